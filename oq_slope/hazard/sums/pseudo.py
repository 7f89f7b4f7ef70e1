"""The pseudo-probabilistic displacement: one scenario at the ground motion's return period (thesis 3.8.2)."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.hazard.rates.grids import LN_LEVELS, STEP, Shaking
from oq_slope.hazard.rates.occurrence import MAG_BIN, bin_index
from oq_slope.hazard.study import Slope, Term
from oq_slope.hazard.sums.convolution import cell_inputs
from oq_slope.hazard.sums.deaggregation import Kernels
from oq_slope.hazard.sums.rate_table import RateTable
from oq_slope.hazard.sums.slope_hazard import SlopeHazard
from oq_slope.models.base import evaluate
from oq_slope.models.measures import Measure


def central_terms(terms: Iterable[Term], slope: Slope) -> list[Term]:
    """The terms at the best-estimate Ts. The total hazard is wanted at each of their periods."""
    return [term for term in terms if term.ts == slope.ts.central]


def _exceeds(table: RateTable, level: float) -> Array:
    """The part of each cell that lies above the level."""
    return np.clip(np.log(table.motion / level) / STEP + 0.5, 0, 1)


class Scenario(NamedTuple):
    term: Term
    level_g: float
    mag: float
    displacement_cm: float


class PseudoProbabilistic(NamedTuple):
    displacement_cm: float
    scenarios: tuple[Scenario, ...] = ()  # one for each of the dominant setting's models


class GroundMotionHazard:
    """The total mean hazard, at the period that carries most weight among the slope's models."""

    def __init__(self, analysis: SlopeHazard) -> None:
        self.analysis = analysis
        self._rates_above: dict[Measure, Array] = {}  # from the highest level down
        self.terms = central_terms(analysis.terms, analysis.slope)
        weights: Counter[Measure] = Counter()
        for term in self.terms:
            weights[term.shaking.primary] += round(term.model_weight * 1e6)
        self.measure = max(sorted(weights), key=lambda measure: (self._covered(measure), weights[measure]))

    def _covered(self, measure: Measure) -> bool:
        return all(self.analysis.hazard.covers(setting, measure) for setting in self.analysis.hazard.settings)

    def _tables(self, measure: Measure) -> dict[str, RateTable]:
        shaking = Shaking(measure, self.analysis.slope.amplification)
        return {setting: self.analysis.tables.mean(setting, shaking) for setting in self.analysis.hazard.settings}

    def level(self, measure: Measure, return_period: float) -> float:
        """The acceleration with this return period: 0 if earthquakes are rarer, NaN if a setting lacks the period."""
        if not self._covered(measure):
            return np.nan
        if measure not in self._rates_above:
            rates = np.zeros(len(LN_LEVELS))
            for table in self._tables(measure).values():
                rates += np.bincount(table.node, table.rates[0], len(LN_LEVELS))
            self._rates_above[measure] = np.maximum(rates[::-1].cumsum(), 1e-300)
        above = self._rates_above[measure]
        if above[-1] <= 1 / return_period:
            return 0.0
        return float(np.exp(np.interp(-np.log(return_period), np.log(above), LN_LEVELS[::-1] - STEP / 2)))

    def kernels(self, levels: Iterable[float]) -> Kernels:
        return {
            (setting, table.shaking): np.column_stack([_exceeds(table, level) for level in levels])
            for setting, table in self._tables(self.measure).items()
        }

    def pseudo_probabilistic(self, return_period: float) -> PseudoProbabilistic:
        """The median displacement for the dominant setting's modal magnitude, averaged over its models."""
        level = self.level(self.measure, return_period)
        if not level > 0:
            return PseudoProbabilistic(level)
        tables = self._tables(self.measure)
        rates = {setting: table.rates[0] * _exceeds(table, level) for setting, table in tables.items()}
        dominant = max(rates, key=lambda setting: rates[setting].sum())
        bins = bin_index(np.nan_to_num(tables[dominant].mag), MAG_BIN)
        modal_bin = int(np.bincount(bins, rates[dominant]).argmax())
        terms = [term for term in self.terms if term.setting == dominant]
        scenarios = tuple(self._scenario(term, return_period, modal_bin) for term in terms)
        return PseudoProbabilistic(sum(one.term.model_weight * one.displacement_cm for one in scenarios), scenarios)

    def _scenario(self, term: Term, return_period: float, modal_bin: int) -> Scenario:
        level = self.level(term.shaking.primary, return_period)
        if not level > 0:
            return Scenario(term, level, np.nan, level)
        table = self.analysis.tables.mean(term.setting, term.shaking)
        # Magnitude, Tm and any secondary measure are those of the modal bin's cells at the design level.
        weights = table.rates[0] / (1e-3 + np.log(table.motion / level) ** 2) ** 3
        in_bin = bin_index(np.nan_to_num(table.mag), MAG_BIN) == modal_bin
        weights = weights * in_bin if weights @ in_bin > 0 else weights
        inputs = cell_inputs(table, term, self.analysis.slope.ky.mean) | {"sa": level, "pga": level}
        for name in {"mag"} | (set(term.model.inputs) - {"ky", "ts", "sa", "pga"}):
            inputs[name] = np.exp(np.average(np.log(np.broadcast_to(inputs[name], weights.shape)), weights=weights))
        return Scenario(term, level, float(inputs["mag"]), float(evaluate(term.model, inputs).quantile(0.5)))
