"""The results of the map kind: each site's hazard against ky, which is all that a map needs, whatever the terrain."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from oq_slope.common.array_rows import ArrayRows
from oq_slope.common.arrays import Array
from oq_slope.common.numerics import MonotoneCubic
from oq_slope.hazard.rates.grids import Shaking
from oq_slope.hazard.rates.occurrence import CurveEnd, Occurrence, SiteHazard
from oq_slope.hazard.results import status
from oq_slope.hazard.results.targets import SMALLEST_CM, Target
from oq_slope.hazard.study import MapRequest, Study, Term, lowest_ky, threshold_cm
from oq_slope.hazard.sums.convolution import convolve_each
from oq_slope.hazard.sums.design import DISPLACEMENTS, solve
from oq_slope.hazard.sums.own_ranges import earthquakes_outside, guarded_terms, is_slope_outside
from oq_slope.hazard.sums.rate_table import NEGLIGIBLE_RATE, tabulate_rows
from oq_slope.hazard.sums.slope_hazard import ON_GRID, REQUESTED, shares_of_target
from oq_slope.models.base import KY_MAX, TECTONIC_SETTINGS
from oq_slope.models.infinite_slope import failure_probability

_LN_KY_STEP = 0.07  # between the ky at which the convolution is done
REFINEMENT = 5  # the stored ky are this much closer, so that a map can interpolate linearly


@dataclass(frozen=True, kw_only=True)
class KyTable(ArrayRows):
    """The displacement hazard at each site, for every ky on a geometric axis from `lowest_ky` to KY_MAX.

    Attributes
    ----------
    lon, lat : array, [site]
        The site's place.
    lowest_ky : array, [site]
        The start of the axis, which is the same for all the sites.
    turning_ky : array, [site]
        Below this ky, the site's displacement falls as the slope weakens, so it cannot be used.
    displacement : array, [site, ky, target]
        In cm, and not yet cut at the models' threshold.
    rate : array, [site, ky, mapped displacement]
        The annual rate of exceedance, or in a scenario the probability.
    percent : array, [site, ky, target, tectonic setting]
        Each setting's share of the target's rate.
    failure : array, [site, ky], optional
        The annual rate of failure. A table that was stored in format 1 lacks this and the rest.
    doubtful : array of bool, [site, ky], optional
        Whether the hazard is in doubt, as `status.is_hazard_doubtful` decides.
    vs30 : array, [site], optional
        The site's Vs30 in m/s, or NaN if the hazard does not state it.
    outside_range : array of bool, [site, ky], optional
        Whether a slope would have the status "outside_range" at any target. Only a user's own model has this.
    curves : array, [site, every REFINEMENT-th ky, DISPLACEMENTS], optional
        The whole hazard curves, if a soil with several branches needs them.
    """

    lon: Array
    lat: Array
    lowest_ky: Array
    turning_ky: Array
    displacement: Array
    rate: Array
    percent: Array
    failure: Array | None = None
    doubtful: Array | None = None
    vs30: Array | None = None
    outside_range: Array | None = None
    curves: Array | None = None

    def ky_axis(self) -> Array:
        """Return the values of ky along the table's second axis."""
        return np.geomspace(self.lowest_ky[0], KY_MAX, self.displacement.shape[1])


def tabulate_ky(hazards: Sequence[SiteHazard], study: Study, request: MapRequest) -> KyTable:
    """Return the table of some sites' hazard against ky."""
    terms, targets = study.terms(request.response, hazards[0].settings), study.map_targets
    lowest = lowest_ky(terms)
    steps = int(np.ceil(np.log(KY_MAX / lowest) / _LN_KY_STEP))
    coarse_ky = np.geomspace(lowest, KY_MAX, steps + 1)
    fine_ky = np.geomspace(lowest, KY_MAX, steps * REFINEMENT + 1)
    displacements = np.concatenate([DISPLACEMENTS, request.displacements])

    coarse_rates = _convolved(hazards, _mean_occurrence, terms, coarse_ky, displacements).sliding
    rates = _refined(coarse_rates, coarse_ky, fine_ky)  # [site, ky, setting, displacement]
    total = rates.sum(axis=2)
    design_cm = np.stack([solve(total[..., ON_GRID], target) for target in targets], axis=-1)  # [site, ky, target]
    rises_with_ky = (design_cm[:, 1:] > design_cm[:, :-1] * (1 + 1e-4)).any(axis=-1)
    doubtful = _doubtful(hazards, terms, coarse_ky, design_cm[:, ::REFINEMENT], targets)
    nearest_coarse_ky = np.round(np.arange(len(fine_ky)) / REFINEMENT).astype(int)
    outside_range = None
    if guarded := guarded_terms(terms):
        by_earthquakes = _has_much_outside(hazards, terms, coarse_ky, design_cm[:, ::REFINEMENT], targets)
        outside_range = by_earthquakes[:, nearest_coarse_ky] | is_slope_outside(guarded, fine_ky)
    return KyTable(
        lon=np.array([hazard.site.lon for hazard in hazards]),
        lat=np.array([hazard.site.lat for hazard in hazards]),
        lowest_ky=np.full(len(hazards), lowest),
        turning_ky=np.where(rises_with_ky, fine_ky[1:], lowest).max(axis=1),
        displacement=design_cm.astype(np.float32),
        rate=total[..., REQUESTED].astype(np.float32),
        percent=_setting_percent(rates[..., ON_GRID], design_cm),
        failure=(total[..., ON_GRID] @ _failure_weights()).astype(np.float32),
        doubtful=doubtful[:, nearest_coarse_ky],
        vs30=np.array([hazard.site.vs30 or np.nan for hazard in hazards]),
        outside_range=outside_range,
        curves=total[:, ::REFINEMENT, ON_GRID].astype(np.float32) if request.whole_curves else None,
    )


_BlocksOf = Callable[[SiteHazard, str, Shaking], Iterable[Occurrence]]  # a site's rates of one tectonic setting


class _SiteSums(NamedTuple):
    """The annual rates that some blocks of rates give at each site."""

    sliding: Array  # [site, tectonic setting, displacement, ky]
    occurring: Array  # [site]: of the motions themselves


def _mean_occurrence(hazard: SiteHazard, setting: str, shaking: Shaking) -> Iterator[Occurrence]:
    """Yield a site's rates, each times the weight of its branch in the mean."""
    weights = hazard.realizations.branch_weights(shaking.primary)
    for block in hazard.occurrence(setting, shaking):
        yield replace(block, rate=block.rate * weights[block.branch][:, None])


def _at_curve_end(wanted: CurveEnd, hazard: SiteHazard, setting: str, shaking: Shaking) -> Iterator[Occurrence]:
    return (block for end, block in hazard.curve_ends(setting, shaking) if end == wanted)


def _convolved(
    hazards: Sequence[SiteHazard],
    blocks_of: _BlocksOf,
    terms: Sequence[Term],
    all_ky: Array,
    displacements: Array,
    *,
    only_outside: bool = False,
) -> _SiteSums:
    """Return the sums at every site and ky. The sites are the rows of one table, so one convolution serves them all.

    With `only_outside`, the rates of sliding are of the earthquakes outside the ranges of the models alone.
    """
    sliding = np.zeros((len(hazards), len(TECTONIC_SETTINGS), len(displacements), len(all_ky)))
    occurring = np.zeros(len(hazards))
    for setting, shaking in dict.fromkeys((term.setting, term.shaking) for term in terms):
        by_site = (
            (index, block) for index, hazard in enumerate(hazards) for block in blocks_of(hazard, setting, shaking)
        )
        table = tabulate_rows(by_site, shaking)
        sites = table.row_labels
        if not len(sites):
            continue
        for term in [term for term in terms if (term.setting, term.shaking) == (setting, shaking)]:
            occurring[sites] += term.weight * table.rates.sum(axis=1)
            counted = earthquakes_outside(table, term) if only_outside else table
            for ky_index, rates in enumerate(convolve_each(counted, term, all_ky.tolist(), displacements)):
                sliding[sites, TECTONIC_SETTINGS.index(setting), :, ky_index] += term.weight * rates
    return _SiteSums(sliding=sliding, occurring=occurring)


def _refined(rates: Array, coarse_ky: Array, fine_ky: Array) -> Array:
    """Interpolate [site, setting, displacement, coarse ky] rates to [site, fine ky, setting, displacement]."""
    has_rates = rates.any(axis=(0, 2, 3))  # [setting]
    spline = MonotoneCubic(np.log(coarse_ky), np.log(np.maximum(rates[:, has_rates], NEGLIGIBLE_RATE)))
    refined = np.zeros((len(rates), len(fine_ky), *rates.shape[1:3]))
    refined[:, :, has_rates] = np.moveaxis(np.exp(spline(np.log(fine_ky))), -1, 1)
    refined[refined < 2 * NEGLIGIBLE_RATE] = 0
    return refined


def _at_design(sums: _SiteSums, design_cm: Array, terms: Sequence[Term]) -> Array:
    """Return the rates of sliding over DISPLACEMENTS at the design displacements. Both are [site, ky, target]."""
    assessed_at = DISPLACEMENTS.searchsorted(np.maximum(design_cm, threshold_cm(terms)))
    curves = np.swapaxes(sums.sliding.sum(axis=1), 1, 2)  # [site, ky, displacement]
    return np.take_along_axis(curves, assessed_at.clip(max=len(DISPLACEMENTS) - 1), axis=2)


def _has_much_outside(
    hazards: Sequence[SiteHazard], terms: Sequence[Term], all_ky: Array, design_cm: Array, targets: Sequence[Target]
) -> Array:
    """Return where much of any target's rate comes from outside the ranges of a user's own model: [site, ky]."""
    sums = _convolved(hazards, _mean_occurrence, guarded_terms(terms), all_ky, DISPLACEMENTS, only_outside=True)
    exceedances = np.array([target.exceedance for target in targets])
    return (_at_design(sums, design_cm, terms) > status.OUTSIDE_LIMIT * exceedances).any(axis=2)


def _doubtful(
    hazards: Sequence[SiteHazard], terms: Sequence[Term], all_ky: Array, design_cm: Array, targets: Sequence[Target]
) -> Array:
    """Return where the hazard is in doubt, as [site, ky], given the [site, ky, target] design displacements."""
    sliding, occurring = [], []
    for end in CurveEnd:
        sums = _convolved(hazards, partial(_at_curve_end, end), terms, all_ky, DISPLACEMENTS)
        sliding.append(_at_design(sums, design_cm, terms))
        occurring.append(sums.occurring[:, None, None])
    exceedances = np.array([target.exceedance for target in targets])

    def has_short_catalogue(hazard: SiteHazard) -> bool:
        simulation = hazard.simulation
        return simulation is not None and any(status.is_catalogue_short(simulation.years, at) for at in targets)

    def has_period_gap(hazard: SiteHazard) -> bool:
        return any(term.shaking.primary in hazard.period_gaps for term in terms)

    return status.is_hazard_doubtful(
        curve_ends=shares_of_target(np.array(sliding), np.array(occurring), exceedances),
        has_short_catalogue=np.array([has_short_catalogue(hazard) for hazard in hazards]),
        has_period_gap=np.array([has_period_gap(hazard) for hazard in hazards]),
    )


def _failure_weights() -> Array:
    """Return the weights on a hazard curve over DISPLACEMENTS whose sum is the annual rate of failure.

    By parts, that rate is the hazard curve integrated over the rise of the probability of failure.
    """
    ln_step, nudge = np.log(DISPLACEMENTS[1] / DISPLACEMENTS[0]), 1e-4
    above = failure_probability(DISPLACEMENTS * np.exp(nudge))
    below = failure_probability(DISPLACEMENTS * np.exp(-nudge))
    return ln_step * (above - below) / (2 * nudge)


def _setting_percent(rates: Array, design_cm: Array) -> Array:
    """Return each tectonic setting's percentage of the rate at the design displacements: [site, ky, target, setting].

    `rates` is [site, ky, setting, DISPLACEMENTS], and `design_cm` is [site, ky, target].
    """
    place = np.interp(np.log(np.maximum(design_cm, SMALLEST_CM)), np.log(DISPLACEMENTS), np.arange(len(DISPLACEMENTS)))
    place = place[:, :, None]  # [site, ky, 1, target]
    left = np.minimum(place.astype(int), len(DISPLACEMENTS) - 2)
    below = np.take_along_axis(rates, left, axis=-1)  # [site, ky, setting, target]
    above = np.take_along_axis(rates, left + 1, axis=-1)
    at_design = np.swapaxes(below + (place - left) * (above - below), 2, 3)
    return np.round(100 * at_design / np.maximum(at_design.sum(axis=-1, keepdims=True), 1e-300)).astype(np.uint8)
