"""Hazard curves at some sites, as annual rates against levels in g, and the checks that make each a usable `Curve`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.hazard.rates.curve import Curve
from oq_slope.hazard.rates.occurrence import Site

_SATURATED = 1 - 1e-5  # nearer to 1, an exported probability has too few digits to give its rate
_ROUNDING = 1e-3  # a relative rise up to this is rounding, not a fault
_COARSE_RATIO = 2.5  # levels are far apart if the median ratio of neighbours is above this
_SAME_PLACE_DEG = 1e-3  # coordinates this near may be one site's, rounded
_SAME_POINT_DEG = 1e-6  # rows whose distances from a site differ by less are equally near


def to_rates(values: Array, years: float | None, quantity: str = "probability") -> Array:
    """Convert values of exceedance to annual rates, which are infinite where a probability is 1.

    `quantity` is "rate", "return_period", or "probability" or "percent" in `years`.
    """
    values = np.asarray(values, np.float64)
    if quantity == "rate":
        return values
    if quantity == "return_period":
        with np.errstate(divide="ignore"):
            return 1 / values
    assert years
    chance = values / 100 if quantity == "percent" else values
    return np.where(chance >= _SATURATED, np.inf, -np.log1p(-np.minimum(chance, _SATURATED)) / years)


@dataclass(frozen=True, kw_only=True)
class CurveSet:
    """One measure's hazard curves at some sites. A site's curve is checked only when `curve` is asked for it.

    Attributes
    ----------
    name : str
        What messages call the curves.
    sites : sequence of Site
        The site of each row.
    levels : array, [point] or [site, point]
        The levels in g (for PGV, in cm/s), in any order. NaN marks a point that is absent.
    rates : array, [site, point]
        The annual rates of exceedance, which are infinite where the probability is 1.
    origin : str
        What identifies the calculation, whose files all list its sites in one order.
    places : sequence of str
        Where each site's curve stands in the file, for messages. Optional.
    continue_from : float
        A curve that ends at this annual rate or above has its last slope continued.
    """

    name: str
    sites: Sequence[Site]
    levels: Array
    rates: Array
    origin: str = ""
    places: Sequence[str] = ()
    continue_from: float = np.inf

    @cached_property
    def _coordinates(self) -> Array:
        return np.array([(site.lon, site.lat) for site in self.sites])

    @property
    def has_places(self) -> bool:
        """Whether the sites have coordinates."""
        return not np.isnan(self.sites[0].lon)

    def index_of(self, site: Site, origin: str = "") -> int | None:
        """Return the row of a site from another file, allowing for rounded coordinates, or None if it has no row.

        `origin` is that of the file from which the site comes.
        """
        if not self.has_places or np.isnan(site.lon):
            return self._index_by_name(site)
        if origin and origin == self.origin and self._has_at_its_id(site):
            return site.id
        return self._index_by_place(site)

    def _index_by_name(self, site: Site) -> int | None:
        """Return the only row with a site's name, in any letter case. Among several rows, Vs30 must decide."""
        rows = [row for row, listed in enumerate(self.sites) if listed.name.lower() == site.name.lower()]
        if len(rows) > 1 and site.vs30:
            rows = [row for row in rows if self.sites[row].vs30 == site.vs30]
        elif not site.name:
            return None
        return rows[0] if len(rows) == 1 else None

    def _has_at_its_id(self, site: Site) -> bool:
        """Tell whether the row whose index is the site's id has that site's place and name."""
        if site.id >= len(self.sites):
            return False
        listed = self.sites[site.id]
        return max(abs(listed.lon - site.lon), abs(listed.lat - site.lat)) < 1e-5 and site.name in ("", listed.name)

    def _index_by_place(self, site: Site) -> int | None:
        """Return the row nearest to a site, if it is near enough. At one point, Vs30 or the name must decide."""
        gaps = np.abs(self._coordinates - (site.lon, site.lat)).max(axis=1)
        nearest = np.flatnonzero(gaps < min(_SAME_PLACE_DEG, gaps.min() + _SAME_POINT_DEG)).tolist()
        if len(nearest) > 1 and site.vs30:
            nearest = [row for row in nearest if self.sites[row].vs30 in (site.vs30, None)]
        if len(nearest) < 2:
            return next(iter(nearest), None)
        named = [row for row in nearest if site.name and self.sites[row].name == site.name]
        if len(named) == 1:
            return named[0]
        raise InputError(
            f"{self.name} has {len(nearest)} rows at ({site.lon:g}, {site.lat:g}), and no name tells which goes with "
            "the other files. Give the sites the same custom_site_id or name in every file."
        )

    def curve(self, index: int, log: RunLog) -> Curve:
        """Return the hazard curve in the row with this index, and refuse one that rises or has too few levels."""
        place = self._place(index)
        levels, rates = self._sorted_points(index, place, log)
        _refuse_rising(levels, rates, place)
        usable = np.isfinite(rates)
        levels, rates = levels[usable], rates[usable]
        if len(rates) < 2:
            raise InputError(f"{place}: fewer than two levels have a probability below 1. Compute higher levels.")
        if not usable.all():
            log.note(f"{self.name}: levels with probability 1 give no rate, and are left out.", routine=True)
        if np.median(levels[1:] / levels[:-1]) > _COARSE_RATIO:
            log.warn(
                f"{self.name}: the levels are far apart, so the result rests on interpolation between them, and can "
                "err either way. Give more levels."
            )
        curve = Curve.from_points(np.log(levels), np.minimum.accumulate(rates))
        if rates[-1] > 0 and rates[-1] >= self.continue_from:
            return curve.continued()
        return curve

    def _place(self, index: int) -> str:
        """Return what messages call the curve in the row with this index."""
        if self.places:
            return self.places[index]
        if len(self.sites) > 1:
            return f"{self.name}, site {self.sites[index].id}"
        return self.name

    def _sorted_points(self, index: int, place: str, log: RunLog) -> tuple[Array, Array]:
        """Return a row's levels in rising order and their rates, without levels that are absent, repeated or zero."""
        levels = self.levels[index] if self.levels.ndim > 1 else self.levels
        rates = self.rates[index]
        present = ~np.isnan(levels) & ~np.isnan(rates)
        levels, rates = levels[present], rates[present]
        distinct, first_point, distinct_of = np.unique(np.round(levels, 10), return_index=True, return_inverse=True)
        differing = ~np.isclose(rates, rates[first_point[distinct_of]], rtol=_ROUNDING, atol=0) & (levels > 0)
        if differing.any():
            raise InputError(
                f"{place}: the level {levels[differing][0]:g} appears twice with different values. Remove the wrong "
                "point."
            )
        kept = first_point[distinct > 0]
        if len(kept) < len(levels):
            log.note(f"{self.name}: repeated or zero levels are left out.", routine=True)
        if len(kept) < 2:
            raise InputError(f"{place}: a curve needs at least two levels above 0.")
        return levels[kept], rates[kept]


def _refuse_rising(levels: Array, rates: Array, place: str) -> None:
    """Refuse a curve whose rate rises with the level by more than rounding explains."""
    rates = np.nan_to_num(rates, posinf=1e30)
    rising = np.flatnonzero(rates[1:] > np.minimum.accumulate(rates)[:-1] * (1 + _ROUNDING) + 1e-12)
    if len(rising):
        low, high = levels[rising[0] : rising[0] + 2]
        raise InputError(
            f"{place}: the curve rises between the levels {low:g} and {high:g}. A hazard curve holds rates of "
            "exceedance, which never rise. Check the columns and the values."
        )


def join_sites(curve_sets: Sequence[CurveSet]) -> CurveSet:
    """Join sets of curves at different sites into one set, whose sites are numbered afresh."""
    if len(curve_sets) == 1:
        return curve_sets[0]
    width = max(curves.rates.shape[1] for curves in curve_sets)

    def stacked(arrays: Sequence[Array]) -> Array:
        """Stack `[site, point]` arrays, filling the shorter rows with NaN."""
        padded = [np.pad(array, ((0, 0), (0, width - array.shape[1])), constant_values=np.nan) for array in arrays]
        return np.vstack(padded)

    sites = [site for curves in curve_sets for site in curves.sites]
    places: list[str] = []
    for curves in curve_sets:
        places += curves.places or [curves.name for _ in curves.sites]
    return CurveSet(
        name=curve_sets[0].name,
        sites=[replace(site, id=index) for index, site in enumerate(sites)],
        levels=stacked([np.broadcast_to(curves.levels, curves.rates.shape) for curves in curve_sets]),
        rates=stacked([curves.rates for curves in curve_sets]),
        places=places,
        continue_from=max(curves.continue_from for curves in curve_sets),
    )
