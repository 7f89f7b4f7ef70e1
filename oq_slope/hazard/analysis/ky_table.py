"""Hazard against ky at each site: all that a map needs, whatever the terrain."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from oq_slope.common.array_rows import ArrayRows
from oq_slope.common.arrays import Array
from oq_slope.common.numerics import MonotoneCubic
from oq_slope.hazard.rates.grids import Shaking
from oq_slope.hazard.rates.occurrence import Occurrence, SiteHazard
from oq_slope.hazard.study import MapRequest, Study, Term, lowest_ky, threshold_cm
from oq_slope.hazard.sums.convolution import convolve_each
from oq_slope.hazard.sums.design import DISPLACEMENTS, ENOUGH_EVENTS, SMALLEST_CM, UNRESOLVED_LIMIT, solve
from oq_slope.hazard.sums.rate_table import NEGLIGIBLE_RATE, tabulate_rows
from oq_slope.models.base import KY_MAX, TECTONIC_SETTINGS
from oq_slope.models.infinite_slope import failure_probability

_LN_KY_STEP = 0.07  # of the convolution
REFINEMENT = 5  # the stored steps are this much finer, so that a map can interpolate linearly


@dataclass(frozen=True)
class KyTable(ArrayRows):
    """One row per site. The ky axis is geometric, from the site's `lowest_ky` (the same for all) to KY_MAX."""

    lon: Array
    lat: Array
    lowest_ky: Array
    turning_ky: Array  # below it, this site's displacement falls as the slope weakens
    displacement: Array  # [site, ky, return period], cm, not yet cut at the models' threshold
    rate: Array  # [site, ky, mapped displacement]
    percent: Array  # [site, ky, return period, setting]: share of the design rate
    # Tables stored in format 1 have none of these.
    failure: Array | None = None  # [site, ky]: annual rate
    doubtful: Array | None = None  # [site, ky]
    curves: Array | None = None  # [site, every REFINEMENT-th ky, DISPLACEMENTS]

    def ky_axis(self) -> Array:
        return np.geomspace(self.lowest_ky[0], KY_MAX, self.displacement.shape[1])


Blocks = Callable[[SiteHazard, str, Shaking], Iterable[Occurrence]]


def _mean_occurrence(hazard: SiteHazard, setting: str, shaking: Shaking) -> Iterator[Occurrence]:
    weights = hazard.realizations.branch_weights(shaking.primary)
    return (replace(one, rate=one.rate * weights[one.branch][:, None]) for one in hazard.occurrence(setting, shaking))


def _curve_end(end: int, hazard: SiteHazard, setting: str, shaking: Shaking) -> Iterator[Occurrence]:
    return (block for which, block in hazard.curve_ends(setting, shaking) if which == end)


def _convolved(
    hazards: Sequence[SiteHazard], blocks: Blocks, terms: Sequence[Term], all_ky: Array, displacements: Array
) -> tuple[Array, Array]:
    """[site, setting, displacement, ky] rates of sliding, and each site's rate of the motions themselves."""
    rates, occurring = (
        np.zeros((len(hazards), len(TECTONIC_SETTINGS), len(displacements), len(all_ky))),
        np.zeros(len(hazards)),
    )
    for key in dict.fromkeys((term.setting, term.shaking) for term in terms):
        # With sites in place of branches, one convolution serves them all.
        by_site = ((index, block) for index, hazard in enumerate(hazards) for block in blocks(hazard, *key))
        table = tabulate_rows(by_site, key[1])
        for term in (term for term in terms if (term.setting, term.shaking) == key and len(table.row_labels)):
            occurring[table.row_labels] += term.weight * table.rates.sum(axis=1)
            for index, convolved in enumerate(convolve_each(table, term, all_ky.tolist(), displacements)):
                rates[table.row_labels, TECTONIC_SETTINGS.index(term.setting), :, index] += term.weight * convolved
    return rates, occurring


def _doubtful(
    hazards: Sequence[SiteHazard], terms: Sequence[Term], all_ky: Array, design: Array, study: Study
) -> Array:
    """[site, ky]: where a slope's status would question the hazard, at any return period."""
    periods = np.array(study.return_periods)
    (first, _), (last, beyond), (_, past_table) = (
        _convolved(hazards, partial(_curve_end, end), terms, all_ky, DISPLACEMENTS) for end in range(3)
    )
    at = DISPLACEMENTS.searchsorted(np.maximum(design, threshold_cm(terms))).clip(max=len(DISPLACEMENTS) - 1)
    first, last = (np.take_along_axis(np.swapaxes(one.sum(axis=1), 1, 2), at, axis=2) for one in (first, last))
    short = periods * (first + np.maximum(beyond[:, None, None] - last, 0)) > UNRESOLVED_LIMIT
    few = (
        np.array([hazard.simulation.years if hazard.simulation else np.inf for hazard in hazards])
        < ENOUGH_EVENTS * periods.max()
    )
    return short.any(axis=2) | (few | (past_table * periods.max() > 1 + UNRESOLVED_LIMIT))[:, None]


def tabulate_ky(hazards: Sequence[SiteHazard], study: Study, request: MapRequest) -> KyTable:
    terms = study.terms(request.slope, hazards[0].settings)
    lowest = lowest_ky(terms)
    steps = int(np.ceil(np.log(KY_MAX / lowest) / _LN_KY_STEP))
    coarse, fine = (np.geomspace(lowest, KY_MAX, count + 1) for count in (steps, steps * REFINEMENT))
    displacements = np.concatenate([DISPLACEMENTS, request.displacements])
    rates, _ = _convolved(hazards, _mean_occurrence, terms, coarse, displacements)
    spline = MonotoneCubic(np.log(coarse), np.log(np.maximum(rates, NEGLIGIBLE_RATE)))
    rates = np.moveaxis(np.exp(spline(np.log(fine))), -1, 1)
    rates[rates < 2 * NEGLIGIBLE_RATE] = 0
    total = rates.sum(axis=2)
    grid = len(DISPLACEMENTS)
    design = np.stack([solve(total[..., :grid], period) for period in study.return_periods], axis=-1)
    rising = (design[:, 1:] > design[:, :-1] * (1 + 1e-4)).any(axis=-1)
    doubtful = _doubtful(hazards, terms, coarse, design[:, ::REFINEMENT], study)
    return KyTable(
        lon=np.array([hazard.site.lon for hazard in hazards]),
        lat=np.array([hazard.site.lat for hazard in hazards]),
        lowest_ky=np.full(len(hazards), lowest),
        turning_ky=np.where(rising, fine[1:], lowest).max(axis=1),
        displacement=design.astype(np.float32),
        rate=total[..., grid:].astype(np.float32),
        percent=_setting_percent(rates[..., :grid], design),
        failure=(total[..., :grid] @ _failure_weights()).astype(np.float32),
        doubtful=doubtful[:, np.round(np.arange(len(fine)) / REFINEMENT).astype(int)],
        curves=total[:, ::REFINEMENT, :grid].astype(np.float32) if request.whole_curves else None,
    )


def _failure_weights() -> Array:
    """By parts, the rate of failure is the hazard curve integrated over the rise of the probability of failure."""
    step, small = np.log(DISPLACEMENTS[1] / DISPLACEMENTS[0]), 1e-4
    above, below = (failure_probability(DISPLACEMENTS * np.exp(sign * small)) for sign in (1, -1))
    return step * (above - below) / (2 * small)


def _setting_percent(rates: Array, design: Array) -> Array:
    """From [site, ky, setting, displacement] rates and [site, ky, return period] design values."""
    place = np.interp(np.log(np.maximum(design, SMALLEST_CM)), np.log(DISPLACEMENTS), np.arange(len(DISPLACEMENTS)))
    left = np.minimum(place.astype(int), len(DISPLACEMENTS) - 2)[:, :, None]
    below, above = (np.take_along_axis(rates, left + k, axis=-1) for k in (0, 1))
    at_design = np.swapaxes(below + (place[:, :, None] - left) * (above - below), 2, 3)
    return np.round(100 * at_design / np.maximum(at_design.sum(axis=-1, keepdims=True), 1e-300)).astype(np.uint8)
