"""Reading each site's yield coefficient, ky, from the columns of the job's site model."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.geography import nearest
from oq_slope.common.run_log import RunLog
from oq_slope.config.plan import SiteKy
from oq_slope.engine import compat
from oq_slope.errors import InputError
from oq_slope.models.infinite_slope import SPANS, WATER_UNIT_WEIGHT, infinite_slope_ky


class _SoilColumn(NamedTuple):
    """A column of the site model that gives an argument of `infinite_slope_ky`."""

    name: str
    unit: str
    argument: str
    factor: float  # from the column's unit to the argument's


_SOIL_COLUMNS = (
    _SoilColumn(name="cohesion_mid", unit="Pa", argument="cohesion_kpa", factor=1e-3),
    _SoilColumn(name="friction_mid", unit="degrees", argument="friction_deg", factor=1.0),
    _SoilColumn(name="dry_density", unit="kg/m3", argument="unit_weight_kn_m3", factor=WATER_UNIT_WEIGHT / 1000),
    _SoilColumn(name="slab_thickness", unit="m", argument="depth_m", factor=1.0),
    _SoilColumn(name="saturation", unit="a fraction", argument="saturation", factor=1.0),
)
_USUAL_KY = 0.6  # g; a slope that anyone studies is weaker
_STEEPEST = 5.0  # m/m, or 79 degrees


def site_ky(model: Array | None, sites: Array, log: RunLog) -> SiteKy:
    """Return a function that takes "crit_accel" or "infinite_slope", and gives each site's ky in g by that route.

    `model` is the job's site model, and `sites` its site collection. No column is read until the function is called.
    """
    site_model = _SiteModel(model=model, sites=sites, log=log)

    @cache
    def ky(route: str) -> Array:
        if route == "crit_accel":
            return site_model.ky_from_crit_accel()
        return site_model.ky_of_infinite_slope()

    return ky


@dataclass(frozen=True, kw_only=True)
class _SiteModel:
    """A job's site model, read at the job's sites.

    The engine's sites keep only the columns that ground-motion models use, so the others are looked up again here.
    """

    model: Array | None
    sites: Array
    log: RunLog

    def ky_from_crit_accel(self) -> Array:
        """Return the column crit_accel as ky in g, with a warning if it looks like m/s2."""
        self.log.note("ky is the site model's crit_accel, read in g.")
        ky = self._column("crit_accel", "g", -np.inf, np.inf)
        if np.median(ky) > _USUAL_KY or ky.max() > 2 * _USUAL_KY:
            self.log.warn(
                f"The site model's crit_accel reaches {ky.max():.3g}, and is read in g. Site models for engine 3.23 "
                "and before give it in m/s2: if this one does, divide it by 9.81, or the result is far too low."
            )
        return ky

    def ky_of_infinite_slope(self) -> Array:
        """Return ky in g from each site's slope and soil, with a warning for a column that seems in another unit."""
        gradients = self._column("slope", "m/m (not degrees)", 0, _STEEPEST)
        if np.median(gradients) > 1 or gradients.max() > 2:
            self.log.warn(
                f"The site model's slope reaches {gradients.max():.3g}, and is read in m/m, so as "
                f"{np.degrees(np.arctan(gradients.max())):.0f} degrees. If it is in degrees, convert it."
            )
        arguments = {"slope_deg": np.degrees(np.arctan(gradients))}
        for column in _SOIL_COLUMNS:
            low, high = (limit / column.factor for limit in SPANS[column.argument])
            arguments[column.argument] = column.factor * self._column(column.name, column.unit, low, high)
        if 0 < arguments["cohesion_kpa"].max() < 0.5:
            self.log.warn(
                "Every cohesion_mid in the site model is below 500. It is read in Pa, not kPa. If it is in kPa, "
                "multiply it by 1,000, or ky is too low."
            )
        self.log.note("ky is that of an infinite slope, from the site model's slope in m/m and cohesion_mid in Pa.")
        return infinite_slope_ky(**arguments)

    def _column(self, name: str, unit: str, low: float, high: float) -> Array:
        """Return a column's value at each site. Raises InputError if it is missing, or is not from `low` to `high`."""
        fixed = compat.FIXED_SITE_COLUMNS.get(name)
        if fixed:
            self.log.warn(
                f"This engine's site models have no {name}. As in its landslide jobs, it is taken as {fixed:g} {unit}."
            )
            return np.full(len(self.sites), fixed)
        if self.model is None or name not in (self.model.dtype.names or ()):
            raise InputError(f"ky needs the column {name} ({unit}) in the job's site model. Add it.")
        values = np.array(self.model[name][_rows_of_sites(self.model, self.sites)], float)
        in_range = (values >= low) & (values <= high)
        if not in_range.all():
            row = np.flatnonzero(~in_range)[0]
            site = self.sites[row]
            raise InputError(
                f"the site model has {name} = {values[row]:g} at ({site['lon']:g}, {site['lat']:g}). "
                f"Give it in {unit}, from {low:g} to {high:g}."
            )
        return values


def _rows_of_sites(model: Array, sites: Array) -> Array:
    """Return each site's row in the site model, which is the nearest row.

    Sites may share a place, so if the sites are the model's places in the model's order, each keeps its row.
    """
    rows, _ = nearest(model["lon"], model["lat"], sites["lon"], sites["lat"])
    if len(model) == len(sites) and all((model[axis][rows] == model[axis]).all() for axis in ("lon", "lat")):
        return np.arange(len(sites))
    return rows
