"""Each site's ky, from the columns of the job's site model."""

from functools import cache

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.geography import nearest
from oq_slope.common.run_log import RunLog
from oq_slope.config.plan import SiteKy
from oq_slope.engine import compat
from oq_slope.errors import InputError
from oq_slope.models.infinite_slope import SPANS, WATER_UNIT_WEIGHT, infinite_slope_ky

# Column: its unit, the input that it gives, and the factor to that input's unit.
_COLUMNS = {
    "cohesion_mid": ("Pa", "cohesion_kpa", 1e-3),
    "friction_mid": ("degrees", "friction_deg", 1.0),
    "dry_density": ("kg/m3", "unit_weight_kn_m3", WATER_UNIT_WEIGHT / 1000),
    "slab_thickness": ("m", "depth_m", 1.0),
    "saturation": ("a fraction", "saturation", 1.0),
}
_USUAL_KY = 0.6  # g; a slope that anyone studies is weaker
_STEEPEST = 5.0  # m/m, or 79 degrees


def site_ky(model: Array | None, sites: Array, log: RunLog) -> SiteKy:
    """The engine keeps only the columns that ground-motion models use on its sites, so look them up again."""

    def column(name: str, unit: str, low: float, high: float) -> Array:
        if fixed := compat.FIXED_SITE_COLUMNS.get(name):
            log.warn(f"This engine's site models have no {name}. As in its landslide jobs, it is {fixed:g} {unit}.")
            return np.full(len(sites), fixed)
        if model is None or name not in (model.dtype.names or ()):
            raise InputError(f"ky needs the column {name} ({unit}) in the job's site model. Add it.")
        rows, _ = nearest(model["lon"], model["lat"], sites["lon"], sites["lat"])
        if len(model) == len(sites) and all((model[axis][rows] == model[axis]).all() for axis in ("lon", "lat")):
            rows = np.arange(len(sites))  # sites may share a place
        values = np.array(model[name][rows], float)
        for row in np.flatnonzero(~((values >= low) & (values <= high)))[:1]:
            raise InputError(
                f"the site model has {name} = {values[row]:g} at ({sites['lon'][row]:g}, {sites['lat'][row]:g}). "
                f"Give it in {unit}, from {low:g} to {high:g}."
            )
        return values

    @cache
    def ky(source: str) -> Array:
        if source == "crit_accel":
            log.note("ky is the site model's crit_accel, read in g.")
            values = column("crit_accel", "g", -np.inf, np.inf)
            if np.median(values) > _USUAL_KY or values.max() > 2 * _USUAL_KY:
                log.warn(
                    f"The site model's crit_accel reaches {values.max():.3g}, and is read in g. Site models for engine "
                    "3.23 and before give it in m/s2: if this one does, divide it by 9.81, or the result is far too "
                    "low."
                )
            return values
        gradients = column("slope", "m/m (not degrees)", 0, _STEEPEST)
        if np.median(gradients) > 1 or gradients.max() > 2:
            log.warn(
                f"The site model's slope reaches {gradients.max():.3g}, and is read in m/m, so as "
                f"{np.degrees(np.arctan(gradients.max())):.0f} degrees. If it is in degrees, convert it."
            )
        inputs = {"slope_deg": np.degrees(np.arctan(gradients))}
        for name, (unit, target, factor) in _COLUMNS.items():
            inputs[target] = factor * column(name, unit, *(limit / factor for limit in SPANS[target]))
        if 0 < inputs["cohesion_kpa"].max() < 0.5:
            log.warn("Every cohesion_mid in the site model is below 500. It is read in Pa, not kPa.")
        log.note("ky is that of an infinite slope, from the site model's slope in m/m and cohesion_mid in Pa.")
        return infinite_slope_ky(**inputs)

    return ky
