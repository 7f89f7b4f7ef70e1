"""The settlement hazard of a building: one integral over PGA, which with the magnitude fixes LBS and HL.

Given the PGA, the rest of the thesis's eq. 5.9 is normal in its logarithm, so nothing else needs to be integrated.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from oq_slope.common.arrays import Array
from oq_slope.hazard.rates.grids import LN_LEVELS, STEP, Secondary, Shaking, acceleration_at_rate
from oq_slope.hazard.rates.occurrence import Occurrence, SiteHazard
from oq_slope.hazard.study import Building
from oq_slope.hazard.sums.deaggregation import CellProbabilities, Deaggregation, bin_rates
from oq_slope.models.base import TECTONIC_SETTINGS
from oq_slope.models.building_settlement import ANALYSED, SIGMA, ln_site_term
from oq_slope.models.measures import PGA, SETTLEMENT_IM

# The conditional model of the secondary measure sets its correlation with PGA, so rho is not used.
_SHAKING = Shaking(primary=PGA, secondary=Secondary(measure=SETTLEMENT_IM, rho=0.0))
_WITHIN_NODE = STEP * np.linspace(-0.4, 0.4, 5)  # HL can jump between two nodes, so each is sampled at these offsets
_MAG_STEP, _MEDIAN_STEP, _SIGMA_STEP = 0.05, 0.02, 0.001  # within which cells are pooled
_MEDIANS = np.arange(-12, 14, _MEDIAN_STEP)  # of ln mm


class MedianSettlement(NamedTuple):
    """The median settlement in one earthquake: that with the PGA of a return period, and its mean magnitude."""

    pga_g: float
    mag: float
    lbs: float
    hl: float
    scenario_mm: float


@dataclass(frozen=True, kw_only=True)
class _SettlementBlock:
    """A block of the mean hazard, with the lognormal settlement in each of its cells."""

    setting: str
    occurrence: Occurrence
    ln_median: Array  # [row, column, offset within the node], of mm
    sigma: Array  # [row, 1, 1]
    hl: Array  # [row, column, offset within the node]

    def probabilities(self, settlement_mm: float) -> Array:
        """Return the probability of settling further than this: [row, column, offset]."""
        return ndtr((self.ln_median - np.float32(np.log(settlement_mm))) / self.sigma)

    def rate_of(self, probabilities: Array) -> float:
        """Return the annual rate of an outcome that has these [row, column, offset] probabilities."""
        return float(np.einsum("rc,rcl->", self.occurrence.rate, probabilities, dtype=float)) / len(_WITHIN_NODE)

    def curve(self, settlements_mm: Array) -> Array:
        """Return the annual rate of exceeding each settlement. Cells of nearly one median and deviation are pooled."""
        sigma_steps, sigma_of_row = np.unique(np.round(self.sigma.ravel() / _SIGMA_STEP), return_inverse=True)
        place = np.clip((self.ln_median - _MEDIANS[0]) / _MEDIAN_STEP, 0, len(_MEDIANS) - 1)
        pool = sigma_of_row[:, None, None] * len(_MEDIANS) + np.round(place).astype(np.intp)
        rates = self.occurrence.rate[..., None] * (self.hl > 0) / len(_WITHIN_NODE)
        pool_rates = np.bincount(pool.ravel(), rates.ravel(), len(sigma_steps) * len(_MEDIANS))
        used = np.flatnonzero(pool_rates)
        sigma_index, median_index = np.divmod(used, len(_MEDIANS))
        margin = _MEDIANS[median_index, None] - np.log(settlements_mm)
        return pool_rates[used] @ ndtr(margin / (_SIGMA_STEP * sigma_steps[sigma_index, None]))


class SettlementHazard:
    """The mean settlement hazard of one building at one site."""

    def __init__(self, site_hazard: SiteHazard, building: Building) -> None:
        self.building = building
        self._truncation = site_hazard.truncation
        self._blocks = list(_settlement_blocks(site_hazard, building))

    @property
    def has_hazard(self) -> bool:
        """Whether any earthquake reaches the site."""
        return bool(self._blocks)

    def curves(self, settlements_mm: Array) -> Array:
        """Return the annual rates of exceeding some settlements: [tectonic setting, settlement]."""
        curves = np.zeros((len(TECTONIC_SETTINGS), len(settlements_mm)))
        for block in self._blocks:
            curves[TECTONIC_SETTINGS.index(block.setting)] += block.curve(settlements_mm)
        return curves

    def liquefaction_rate(self) -> float:
        """Return the annual rate at which any of the soil liquefies."""
        return sum(block.rate_of(block.hl > 0) for block in self._blocks)

    def median_settlement(self, return_period: float) -> MedianSettlement:
        """Return the median settlement under the PGA that has this return period."""
        rate, mag_sum, shaking_sum = np.zeros((3, len(LN_LEVELS)))  # by node, with the sums of rate x quantity
        for occurrence in (block.occurrence for block in self._blocks):
            assert occurrence.secondary_mean is not None
            nodes = occurrence.node.ravel()
            rate += np.bincount(nodes, occurrence.rate.ravel(), len(LN_LEVELS))
            mag_sum += np.bincount(nodes, (occurrence.rate * occurrence.mag[:, None]).ravel(), len(LN_LEVELS))
            shaking_sum += np.bincount(nodes, (occurrence.rate * occurrence.secondary_mean).ravel(), len(LN_LEVELS))
        pga = acceleration_at_rate(rate, 1 / return_period)
        if pga == 0:
            return MedianSettlement(pga_g=0.0, mag=np.nan, lbs=np.nan, hl=np.nan, scenario_mm=0.0)

        ln_pga = np.log(pga)
        rate_at_pga = np.interp(ln_pga, LN_LEVELS, rate)
        mag = float(np.interp(ln_pga, LN_LEVELS, mag_sum) / rate_at_pga)
        ln_shaking = np.interp(ln_pga, LN_LEVELS, shaking_sum) / rate_at_pga
        lbs, hl = self.building.liquefaction(np.array(ln_pga), mag)
        median = np.exp(ln_site_term(self.building.q, self.building.b, hl, lbs) + ln_shaking)
        return MedianSettlement(pga_g=pga, mag=mag, lbs=float(lbs), hl=float(hl), scenario_mm=float(median))

    def fraction_outside(self, settlement_mm: float) -> float:
        """Return the share of a settlement's rate that comes from outside the analyses behind the model."""
        for name, value in (("q", self.building.q), ("b", self.building.b)):
            low, high, _ = ANALYSED[name]
            if not low <= value <= high:
                return 1.0
        low, high, _ = ANALYSED["hl"]
        rate_outside = total_rate = 0.0
        for block in self._blocks:
            probabilities = block.probabilities(settlement_mm)
            rate_outside += block.rate_of(probabilities * ((block.hl < low) | (block.hl > high)))
            total_rate += block.rate_of(probabilities)
        return rate_outside / total_rate

    def deaggregation(self, settlement_mm: float) -> Deaggregation:
        """Return the earthquakes that make up the rate of exceeding a settlement."""
        pieces = [
            bin_rates(
                block.occurrence,
                CellProbabilities.for_each_cell(block.probabilities(settlement_mm).mean(axis=2)[None]),
                setting=block.setting,
                row_weights=np.ones(len(block.occurrence.rate)),
                truncation=self._truncation,
            )
            for block in self._blocks
        ]
        return Deaggregation.of_each_outcome(pieces)[0]


def _settlement_blocks(site_hazard: SiteHazard, building: Building) -> Iterator[_SettlementBlock]:
    """Yield the mean hazard's blocks of rates, with the building's settlement in each cell."""
    branch_weights = site_hazard.realizations.branch_weights(PGA)
    ln_pga = LN_LEVELS[:, None] + _WITHIN_NODE  # [node, offset]
    for setting in site_hazard.settings:
        for block in site_hazard.occurrence(setting, _SHAKING):
            assert block.secondary_mean is not None and block.secondary_sigma is not None
            mags, mag_of_row = np.unique(np.round(block.mag / _MAG_STEP) * _MAG_STEP, return_inverse=True)
            # Each is [magnitude, node, offset].
            lbs, hl = np.stack([building.liquefaction(ln_pga, float(mag)) for mag in mags], axis=1)
            cells = mag_of_row[:, None], block.node
            of_the_ground = ln_site_term(building.q, building.b, hl, lbs).astype(np.float32)[cells]
            yield _SettlementBlock(
                setting=setting,
                occurrence=replace(block, rate=block.rate * branch_weights[block.branch, None]),
                ln_median=of_the_ground + block.secondary_mean[..., None].astype(np.float32),
                sigma=np.hypot(SIGMA, block.secondary_sigma)[..., None].astype(np.float32),
                hl=hl.astype(np.float32)[cells],
            )
