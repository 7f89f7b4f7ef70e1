"""Hazard curves at some sites, as annual rates against levels in g."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.hazard.rates.curve import Curve
from oq_slope.hazard.rates.occurrence import Site

_SATURATED = 1 - 1e-5  # nearer to 1, an exported probability has too few digits to give its rate
_ROUNDING = 1e-3  # a rise up to this is rounding, not a fault
_COARSE_RATIO = 2.5
_SAME_PLACE_DEG, _SAME_POINT_DEG = 1e-3, 1e-6


def to_rates(values: Array, years: float | None, quantity: str = "probability") -> Array:
    """Infinite where a probability is 1."""
    values = np.asarray(values, np.float64)
    if quantity == "rate":
        return values
    if quantity == "return_period":
        with np.errstate(divide="ignore"):
            return 1 / values
    assert years
    chance = values / 100 if quantity == "percent" else values
    return np.where(chance >= _SATURATED, np.inf, -np.log1p(-np.minimum(chance, _SATURATED)) / years)


@dataclass(frozen=True)
class CurveSet:
    """One measure's curves."""

    name: str
    sites: Sequence[Site]
    levels: Array  # [point] or [site, point], in any order; NaN for a point that is absent
    rates: Array  # [site, point]; infinite where the probability is 1
    origin: str = ""  # what identifies the calculation, whose files all list its sites in one order
    places: Sequence[str] = ()  # of each site's curve, for messages
    continue_from: float = np.inf

    @cached_property
    def _coordinates(self) -> Array:
        return np.array([(site.lon, site.lat) for site in self.sites])

    @property
    def has_places(self) -> bool:
        return not np.isnan(self.sites[0].lon)

    def index_of(self, site: Site, origin: str = "") -> int | None:
        """The row of the same site, allowing for rounded coordinates. `origin` is that of the site's own file."""
        if not self.has_places or np.isnan(site.lon):
            named = [
                index for index, own in enumerate(self.sites) if site.name and own.name.lower() == site.name.lower()
            ]
            return named[0] if len(named) == 1 else None
        if origin and origin == self.origin and site.id < len(self.sites):
            own = self.sites[site.id]
            if max(abs(own.lon - site.lon), abs(own.lat - site.lat)) < 1e-5 and site.name in ("", own.name):
                return site.id
        gaps = np.abs(self._coordinates - (site.lon, site.lat)).max(axis=1)
        near = np.flatnonzero(gaps < min(_SAME_PLACE_DEG, gaps.min() + _SAME_POINT_DEG)).tolist()
        if len(near) < 2:
            return next(iter(near), None)
        if len(named := [index for index in near if site.name and self.sites[index].name == site.name]) == 1:
            return named[0]
        raise InputError(
            f"{self.name} has {len(near)} rows at ({site.lon:g}, {site.lat:g}), and no name tells which goes with the "
            "other files. Give the sites the same custom_site_id or name in every file."
        )

    def _points(self, index: int, place: str, log: RunLog) -> tuple[Array, Array]:
        """Sorted, without the levels that repeat or are zero."""
        levels, rates = self.levels[index] if self.levels.ndim > 1 else self.levels, self.rates[index]
        present = ~np.isnan(levels) & ~np.isnan(rates)
        levels, rates = levels[present], rates[present]
        distinct, first, which = np.unique(np.round(levels, 10), return_index=True, return_inverse=True)
        differing = ~np.isclose(rates, rates[first[which]], rtol=_ROUNDING, atol=0) & (levels > 0)
        if differing.any():
            raise InputError(f"{place}: the level {levels[differing][0]:g} appears twice with different values.")
        keep = first[distinct > 0]
        if len(keep) < len(levels):
            log.note(f"{self.name}: repeated or zero levels are left out.", routine=True)
        if len(keep) < 2:
            raise InputError(f"{place}: a curve needs at least two levels above 0.")
        return levels[keep], rates[keep]

    def curve(self, index: int, log: RunLog) -> Curve:
        place = self.places[index] if self.places else self.name
        if not self.places and len(self.sites) > 1:
            place += f", site {self.sites[index].id}"
        levels, rates = self._points(index, place, log)
        values = np.nan_to_num(rates, posinf=1e30)
        rising = np.flatnonzero(values[1:] > np.minimum.accumulate(values)[:-1] * (1 + _ROUNDING) + 1e-12)
        if len(rising):
            low, high = levels[rising[0] : rising[0] + 2]
            raise InputError(
                f"{place}: the curve rises between the levels {low:g} and {high:g}. A hazard curve holds rates of "
                "exceedance, which never rise. Check the columns and the values."
            )
        usable = np.isfinite(rates)
        levels, rates = levels[usable], rates[usable]
        if len(rates) < 2:
            raise InputError(f"{place}: fewer than two levels have a probability below 1. Compute higher levels.")
        if not usable.all():
            log.note(f"{self.name}: levels with probability 1 give no rate, and are left out.", routine=True)
        if np.median(levels[1:] / levels[:-1]) > _COARSE_RATIO:
            log.warn(f"{self.name}: the levels are far apart, so the result rests on interpolation between them.")
        curve = Curve.from_points(np.log(levels), np.minimum.accumulate(rates))
        return curve.continued() if rates[-1] > 0 and rates[-1] >= self.continue_from else curve


def side_by_side(sets: Sequence[CurveSet]) -> CurveSet:
    """One set from several that hold different sites."""
    if len(sets) == 1:
        return sets[0]
    width = max(one.rates.shape[1] for one in sets)

    def stacked(arrays: Sequence[Array]) -> Array:
        return np.vstack([np.pad(one, ((0, 0), (0, width - one.shape[1])), constant_values=np.nan) for one in arrays])

    sites = (site for one in sets for site in one.sites)
    return CurveSet(
        sets[0].name,
        [Site(index, site.lon, site.lat, site.name) for index, site in enumerate(sites)],
        stacked([np.broadcast_to(one.levels, one.rates.shape) for one in sets]),
        stacked([one.rates for one in sets]),
        places=[place for one in sets for place in one.places or [one.name] * len(one.sites)],
        continue_from=max(one.continue_from for one in sets),
    )
