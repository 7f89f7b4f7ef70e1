"""Settlement hazard of a building: one integral over PGA, which with the magnitude fixes LBS and HL.

Given the PGA, the rest of eq. 5.9 is normal in its logarithm, so nothing else needs to be integrated.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from oq_slope.common.arrays import Array
from oq_slope.hazard.rates.grids import LN_LEVELS, STEP, Secondary, Shaking
from oq_slope.hazard.rates.occurrence import Occurrence, SiteHazard
from oq_slope.hazard.results import tables as rows
from oq_slope.hazard.study import Building, Study
from oq_slope.hazard.sums.deaggregation import Deaggregation, binned
from oq_slope.hazard.sums.design import DISPLACEMENTS, classify, solve
from oq_slope.models.base import TECTONIC_SETTINGS
from oq_slope.models.building_settlement import ANALYSED, SIGMA, ln_site_term
from oq_slope.models.measures import PGA, SETTLEMENT_IM

_SHAKING = Shaking(PGA, secondary=Secondary(SETTLEMENT_IM, rho=0.0))  # its conditional model sets the correlation
_WITHIN_NODE = STEP * np.linspace(-0.4, 0.4, 5)  # HL can jump between two nodes
_MAG_STEP, _MEDIAN_STEP, _SIGMA_STEP = 0.05, 0.02, 0.001
_MEDIANS = np.arange(-12, 14, _MEDIAN_STEP)  # of ln mm
_MM_PER_CM = 10.0


@dataclass(frozen=True)
class _Part:
    """A block of the mean hazard. The arrays are [row, column, level within the node]."""

    setting: int
    block: Occurrence
    ln_median: Array
    sigma: Array
    hl: Array

    def chances(self, settlement_mm: float) -> Array:
        return ndtr((self.ln_median - np.float32(np.log(settlement_mm))) / self.sigma)

    def total(self, values: Array) -> float:
        return float(np.einsum("rc,rcl->", self.block.rate, values, dtype=float)) / len(_WITHIN_NODE)

    def curve(self, settlements: Array) -> Array:
        """Cells that have nearly one median and deviation are pooled first."""
        deviations, which = np.unique(np.round(self.sigma.ravel() / _SIGMA_STEP), return_inverse=True)
        place = np.clip((self.ln_median - _MEDIANS[0]) / _MEDIAN_STEP, 0, len(_MEDIANS) - 1)
        cell = which[:, None, None] * len(_MEDIANS) + np.round(place).astype(np.intp)
        rates = self.block.rate[..., None] * (self.hl > 0) / len(_WITHIN_NODE)
        pooled = np.bincount(cell.ravel(), rates.ravel(), len(deviations) * len(_MEDIANS))
        deviation, median = np.divmod(used := np.flatnonzero(pooled), len(_MEDIANS))
        return pooled[used] @ ndtr(
            (_MEDIANS[median, None] - np.log(settlements)) / (_SIGMA_STEP * deviations[deviation, None])
        )


def _parts(hazard: SiteHazard, building: Building) -> Iterator[_Part]:
    weights, levels = hazard.realizations.branch_weights(PGA), LN_LEVELS[:, None] + _WITHIN_NODE
    for setting in hazard.settings:
        for block in hazard.occurrence(setting, _SHAKING):
            assert block.secondary_mean is not None and block.secondary_sigma is not None
            mags, which = np.unique(np.round(block.mag / _MAG_STEP) * _MAG_STEP, return_inverse=True)
            lbs, hl = np.stack([building.liquefaction(levels, float(mag)) for mag in mags], axis=1)
            cells = which[:, None], block.node
            ln_median = ln_site_term(building.q, building.b, hl, lbs).astype(np.float32)[cells] + block.secondary_mean[
                ..., None
            ].astype(np.float32)
            sigma = np.hypot(SIGMA, block.secondary_sigma)[..., None].astype(np.float32)
            mean_block = replace(block, rate=block.rate * weights[block.branch, None])
            yield _Part(TECTONIC_SETTINGS.index(setting), mean_block, ln_median, sigma, hl.astype(np.float32)[cells])


def _scenario(parts: list[_Part], building: Building, period: float) -> tuple[float, ...]:
    """PGA at this return period, its mean magnitude, LBS and HL there, and the median settlement in mm."""
    by_node = np.zeros((3, len(LN_LEVELS)))
    for block in (part.block for part in parts):
        for sums, factor in zip(by_node, (1.0, block.mag[:, None], block.secondary_mean), strict=True):
            sums += np.bincount(block.node.ravel(), (block.rate * factor).ravel(), len(LN_LEVELS))
    above = np.maximum(by_node[0, ::-1].cumsum(), 1e-300)
    if above[-1] <= 1 / period:
        return 0.0, np.nan, np.nan, np.nan, 0.0
    ln_pga = np.interp(-np.log(period), np.log(above), LN_LEVELS[::-1] - STEP / 2)
    rate, *weighted = (np.interp(ln_pga, LN_LEVELS, one) for one in by_node)
    mag, shaking = np.divide(weighted, rate)
    lbs, hl = building.liquefaction(np.array(ln_pga), float(mag))
    median = np.exp(ln_site_term(building.q, building.b, hl, lbs) + shaking)
    return float(np.exp(ln_pga)), float(mag), float(lbs), float(hl), float(median)


def _outside(parts: list[_Part], building: Building, settlement: float) -> float:
    if not all(ANALYSED[key][0] <= getattr(building, key) <= ANALYSED[key][1] for key in ("q", "b")):
        return 1.0
    low, high, _ = ANALYSED["hl"]
    sums = [
        (one.total(p * ((one.hl < low) | (one.hl > high))), one.total(p))
        for one in parts
        for p in [one.chances(settlement)]
    ]
    return float(np.divide(*np.sum(sums, axis=0)))


def _deaggregation(parts: list[_Part], settlement: float, truncation: float) -> Deaggregation:
    pieces = []
    for part in parts:
        count, width = part.block.rate.shape
        columns = np.broadcast_to(np.arange(width), (count, width))
        chance = part.chances(settlement).mean(axis=2)[None]
        pieces.append(
            binned(part.block, part.setting, np.ones(count), chance, np.arange(count), columns, truncation)[0]
        )
    return Deaggregation.of(np.concatenate(pieces))


def building_rows(hazard: SiteHazard, building: Building, study: Study) -> Iterator[rows.Row]:
    parts, grid = list(_parts(hazard, building)), len(DISPLACEMENTS)
    settlements = np.concatenate([_MM_PER_CM * DISPLACEMENTS, study.settlements])
    curves = np.zeros((len(TECTONIC_SETTINGS), len(settlements)))
    for part in parts:
        curves[part.setting] += part.curve(settlements)
    for setting, rates in zip((*TECTONIC_SETTINGS, "total"), [*curves, total := curves.sum(axis=0)], strict=True):
        yield rows.SettlementCurves(setting, "mean", np.array(study.settlements), rates[grid:])
    liquefying = sum(part.total(part.hl > 0) for part in parts)
    for period in study.return_periods:
        centimetres, status = classify(solve(total[:grid], period), period, 0.0)
        settlement, scenario = _MM_PER_CM * centimetres, _scenario(parts, building, period)
        yield rows.SettlementDesign(
            "mean", period, settlement, scenario[-1] / _MM_PER_CM, status if parts else "no_hazard"
        )
        yield rows.SettlementSummary(
            period, liquefying, _outside(parts, building, settlement) if settlement else np.nan, *scenario
        )
        if settlement:
            yield rows.SettlementDeagg(
                period, settlement, *_deaggregation(parts, settlement, hazard.truncation).bin_fractions()
            )
