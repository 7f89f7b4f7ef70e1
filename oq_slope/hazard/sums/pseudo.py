"""The pseudo-probabilistic displacement: the median in one earthquake, at the ground motion's return period.

Practice often uses it in place of the displacement's own hazard, so it is given for comparison (Macedo 2017, 3.8.2).
"""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.hazard.rates.grids import LN_LEVELS, STEP, Shaking, acceleration_at_rate
from oq_slope.hazard.rates.occurrence import MAG_BIN, bin_index
from oq_slope.hazard.results.tables import PseudoProbabilisticRow
from oq_slope.hazard.study import Term, central_terms
from oq_slope.hazard.sums.convolution import cell_inputs
from oq_slope.hazard.sums.deaggregation import OutcomeProbabilities
from oq_slope.hazard.sums.rate_table import RateTable
from oq_slope.hazard.sums.slope_hazard import SlopeHazard
from oq_slope.models.base import evaluate
from oq_slope.models.measures import Measure


class PseudoProbabilistic(NamedTuple):
    """The pseudo-probabilistic displacement at one return period, and the rows that it averages."""

    displacement_cm: float
    by_model: tuple[PseudoProbabilisticRow, ...] = ()  # for each model of the dominant tectonic setting


class GroundMotionHazard:
    """The total mean hazard of the ground motion at a slope, with the slope's amplification.

    `measure` is the acceleration that carries most weight among the slope's models, at its best-estimate Ts.
    """

    def __init__(self, slope_hazard: SlopeHazard) -> None:
        self.slope_hazard = slope_hazard
        self.terms = central_terms(slope_hazard.terms, slope_hazard.slope.response)
        self._rates_by_node: dict[Measure, Array] = {}
        weights: Counter[Measure] = Counter()
        for term in self.terms:
            weights[term.shaking.primary] += round(term.model_weight * 1e6)  # as integers, so that ties are exact
        self.measure = max(sorted(weights), key=lambda measure: (self._is_covered(measure), weights[measure]))

    def _is_covered(self, measure: Measure) -> bool:
        """Return whether every tectonic setting has this acceleration, so that its total hazard is known."""
        site_hazard = self.slope_hazard.site_hazard
        return all(site_hazard.covers(setting, measure) for setting in site_hazard.settings)

    def _tables(self, measure: Measure) -> dict[str, RateTable]:
        """Return the mean table of an acceleration alone, by tectonic setting."""
        shaking = Shaking(primary=measure, amplification=self.slope_hazard.slope.response.amplification)
        settings = self.slope_hazard.site_hazard.settings
        return {setting: self.slope_hazard.rate_tables.mean(setting, shaking) for setting in settings}

    def level(self, measure: Measure, return_period: float) -> float:
        """Return the acceleration in g with this return period: 0 if earthquakes are rarer, NaN if it is not known."""
        if not self._is_covered(measure):
            return np.nan
        if measure not in self._rates_by_node:
            rates = np.zeros(len(LN_LEVELS))
            for table in self._tables(measure).values():
                rates += np.bincount(table.node, table.rates[0], len(LN_LEVELS))
            self._rates_by_node[measure] = rates
        return acceleration_at_rate(self._rates_by_node[measure], 1 / return_period)

    def exceedance_by_cell(self, levels: Iterable[float]) -> OutcomeProbabilities:
        """Return the part of each cell that exceeds each level of `measure`, for a deaggregation of the motion."""
        return {
            (setting, table.shaking): np.column_stack([_part_above(table, level) for level in levels])
            for setting, table in self._tables(self.measure).items()
        }

    def pseudo_probabilistic(self, return_period: float) -> PseudoProbabilistic:
        """Return the median displacement at the dominant setting's modal magnitude, averaged over its models."""
        level = self.level(self.measure, return_period)
        if not level > 0:
            return PseudoProbabilistic(displacement_cm=level)
        tables = self._tables(self.measure)
        exceeding = {setting: table.rates[0] * _part_above(table, level) for setting, table in tables.items()}
        dominant = max(exceeding, key=lambda setting: exceeding[setting].sum())
        mag_bins = bin_index(np.nan_to_num(tables[dominant].mag), MAG_BIN)
        modal_bin = int(np.bincount(mag_bins, exceeding[dominant]).argmax())

        terms = [term for term in self.terms if term.setting == dominant]
        rows = tuple(self._median_of(term, return_period, modal_bin) for term in terms)
        mean = sum(term.model_weight * row.displacement_cm for term, row in zip(terms, rows, strict=True))
        return PseudoProbabilistic(displacement_cm=mean, by_model=rows)

    def _median_of(self, term: Term, return_period: float, modal_bin: int) -> PseudoProbabilisticRow:
        """Return one model's median displacement, under the acceleration that has the return period at its period."""
        level = self.level(term.shaking.primary, return_period)
        mag, median = np.nan, level
        if level > 0:
            inputs = self._modal_inputs(term, level, modal_bin)
            mag, median = float(inputs["mag"]), float(evaluate(term.model, inputs).quantile(0.5))
        return PseudoProbabilisticRow(
            return_period=return_period,
            setting=term.setting,
            model=term.model.name,
            imt=str(term.shaking.primary),
            level_g=level,
            mag=mag,
            displacement_cm=median,
        )

    def _modal_inputs(self, term: Term, level: float, modal_bin: int) -> dict[str, float]:
        """Return a model's inputs at a level. Magnitude, Tm and any secondary measure are the modal bin's means."""
        table = self.slope_hazard.mean_table(term)
        weights = table.rates[0] / (1e-3 + np.log(table.motion / level) ** 2) ** 3  # the cells nearest to the level
        in_bin = bin_index(np.nan_to_num(table.mag), MAG_BIN) == modal_bin
        if weights @ in_bin > 0:
            weights = weights * in_bin
        inputs = cell_inputs(table, term, self.slope_hazard.slope.ky.mean) | {"sa": level, "pga": level}
        for name in {"mag"} | (set(term.model.inputs) - {"ky", "ts", "sa", "pga"}):
            inputs[name] = np.exp(np.average(np.log(np.broadcast_to(inputs[name], weights.shape)), weights=weights))
        return inputs


def _part_above(table: RateTable, level: float) -> Array:
    """Return the part of each cell that lies above an acceleration: [cell]."""
    return np.clip(np.log(table.motion / level) / STEP + 0.5, 0, 1)
