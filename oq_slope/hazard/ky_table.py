"""Hazard against ky at each site: all that a map needs, whatever the terrain."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.numerics import MonotoneCubic
from oq_slope.hazard.convolution import convolve_each
from oq_slope.hazard.design import DISPLACEMENTS, SMALLEST_CM, solve
from oq_slope.hazard.grids import Shaking
from oq_slope.hazard.occurrence import Occurrence, Rows, SiteHazard
from oq_slope.hazard.rate_table import NEGLIGIBLE_RATE, tabulate
from oq_slope.hazard.study import MapRequest, Study, lowest_ky
from oq_slope.models.base import KY_MAX, SETTINGS

_LN_KY_STEP = 0.07  # of the convolution
_REFINEMENT = 5  # the stored steps are this much finer, so that a map can interpolate linearly


@dataclass(frozen=True)
class KyTable(Rows):
    """One row per site. The ky axis is geometric, from the site's `lowest_ky` (the same for all) to KY_MAX."""

    lon: Array
    lat: Array
    lowest_ky: Array
    turning_ky: Array  # below it, this site's displacement falls as the slope weakens
    displacement: Array  # [site, ky, return period], cm, not yet cut at the models' threshold
    rate: Array  # [site, ky, mapped displacement]
    percent: Array  # [site, ky, return period, setting]: share of the design rate


def _mean_occurrence(hazards: Sequence[SiteHazard], setting: str, shaking: Shaking) -> Iterator[Occurrence]:
    """With sites in place of branches, one convolution serves them all."""
    for index, hazard in enumerate(hazards):
        weights = hazard.realizations.branch_weights(shaking.primary)
        for block in hazard.occurrence(setting, shaking):
            rate = block.rate * weights[block.branch][:, None]
            yield replace(block, branch=np.full(len(rate), index), rate=rate)


def tabulate_ky(hazards: Sequence[SiteHazard], study: Study, request: MapRequest) -> KyTable:
    terms = study.terms(request.slope, hazards[0].settings)
    lowest = lowest_ky(terms)
    steps = int(np.ceil(np.log(KY_MAX / lowest) / _LN_KY_STEP))
    coarse, fine = (np.geomspace(lowest, KY_MAX, count + 1) for count in (steps, steps * _REFINEMENT))
    displacements = np.concatenate([DISPLACEMENTS, request.displacements])
    rates = np.zeros((len(hazards), len(SETTINGS), len(displacements), len(coarse)))
    for setting, shaking in dict.fromkeys((term.setting, term.shaking) for term in terms):
        table = tabulate(_mean_occurrence(hazards, setting, shaking), shaking)
        for term in terms:
            if (term.setting, term.shaking) == (setting, shaking):
                for index, convolved in enumerate(convolve_each(table, term, coarse.tolist(), displacements)):
                    rates[table.branches, SETTINGS.index(setting), :, index] += term.weight * convolved

    spline = MonotoneCubic(np.log(coarse), np.log(np.maximum(rates, NEGLIGIBLE_RATE)))
    rates = np.moveaxis(np.exp(spline(np.log(fine))), -1, 1)
    rates[rates < 2 * NEGLIGIBLE_RATE] = 0
    total = rates.sum(axis=2)
    grid = len(DISPLACEMENTS)
    design = np.stack([solve(total[..., :grid], period) for period in study.return_periods], axis=-1)
    rising = (design[:, 1:] > design[:, :-1] * (1 + 1e-4)).any(axis=-1)
    return KyTable(
        lon=np.array([hazard.site.lon for hazard in hazards]),
        lat=np.array([hazard.site.lat for hazard in hazards]),
        lowest_ky=np.full(len(hazards), lowest),
        turning_ky=np.where(rising, fine[1:], lowest).max(axis=1),
        displacement=design.astype(np.float32),
        rate=total[..., grid:].astype(np.float32),
        percent=_setting_percent(rates[..., :grid], design),
    )


def _setting_percent(rates: Array, design: Array) -> Array:
    """From [site, ky, setting, displacement] rates and [site, ky, return period] design values."""
    place = np.interp(np.log(np.maximum(design, SMALLEST_CM)), np.log(DISPLACEMENTS), np.arange(len(DISPLACEMENTS)))
    left = np.minimum(place.astype(int), len(DISPLACEMENTS) - 2)[:, :, None]
    below, above = (np.take_along_axis(rates, left + k, axis=-1) for k in (0, 1))
    at_design = np.swapaxes(below + (place[:, :, None] - left) * (above - below), 2, 3)
    return np.round(100 * at_design / np.maximum(at_design.sum(axis=-1, keepdims=True), 1e-300)).astype(np.uint8)
