"""What each cell of the rate tables adds to a design displacement, and how much lies outside the models' data."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.errors import InputError
from oq_slope.hazard.rates.grids import Shaking
from oq_slope.hazard.results.tables import DesignMotionRow
from oq_slope.hazard.study import Term
from oq_slope.hazard.sums.convolution import cell_inputs, probabilities
from oq_slope.hazard.sums.deaggregation import OutcomeProbabilities
from oq_slope.hazard.sums.rate_table import RateTable
from oq_slope.hazard.sums.site_tables import SiteRateTables
from oq_slope.hazard.sums.slope_hazard import SlopeHazard
from oq_slope.models.base import TECTONIC_SETTINGS, describe_range, outside, turning_ky, unused_pgv_limit


@dataclass(frozen=True, kw_only=True)
class DesignContributions:
    """The parts of the mean rates of exceeding some displacements.

    Attributes
    ----------
    probabilities : mapping
        The probability of exceeding each displacement in each cell, averaged over the slope's branches.
    by_setting : array, [tectonic setting, displacement]
        The annual rates of exceedance.
    outside : dict
        By setting, model and limit, the [displacement] rates that come from beyond that limit of the model's data. The
        limit "any" has the rates from beyond at least one limit.
    """

    probabilities: OutcomeProbabilities
    by_setting: Array
    outside: dict[tuple[str, str, str], Array]


def design_contributions(slope_hazard: SlopeHazard, displacements: Array) -> DesignContributions:
    """Return the parts of a slope's mean rates of exceeding some displacements in cm."""
    by_cell: dict[tuple[str, Shaking], Any] = defaultdict(float)
    by_setting = np.zeros((len(TECTONIC_SETTINGS), len(displacements)))
    outside_limits: dict[tuple[str, str, str], Any] = defaultdict(float)
    for term in slope_hazard.terms:
        table, high_pgv = slope_hazard.mean_table(term), _above_pgv_limit(slope_hazard, term)
        for ky, ky_weight in slope_hazard.slope.ky.items():
            weight = term.weight * ky_weight
            probability = weight * probabilities(table, term, ky, displacements)
            by_cell[term.setting, term.shaking] += probability
            by_setting[TECTONIC_SETTINGS.index(term.setting)] += table.rates[0] @ probability

            by_limit = {
                limit: (table.rates[0] * is_outside) @ probability
                for limit, is_outside in _cells_outside(table, term, ky).items()
            }
            if high_pgv is not None:
                probability = weight * probabilities(high_pgv, term, ky, displacements)
                by_limit[describe_range("pgv", term.model.ranges["pgv"])] = high_pgv.rates[0] @ probability
                is_otherwise_inside = ~_cells_outside(high_pgv, term, ky)["any"]
                by_limit["any"] = by_limit.pop("any") + (high_pgv.rates[0] * is_otherwise_inside) @ probability
            for limit, rates in by_limit.items():
                outside_limits[term.setting, term.model.name, limit] += rates
    return DesignContributions(probabilities=dict(by_cell), by_setting=by_setting, outside=dict(outside_limits))


def _cells_outside(table: RateTable, term: Term, ky: float) -> dict[str, Array]:
    """Return, by each limit of the model's data and then for "any" of them, which cells lie beyond it: [cell]."""
    model, inputs = term.model, cell_inputs(table, term, ky)
    by_limit = {
        describe_range(name, bounds): outside(bounds, inputs[name])
        for name, bounds in model.ranges.items()
        if name in model.inputs or name == "mag"
    }
    by_limit["ky above the turning point"] = ky < turning_ky(model, term.ts, table.motion)
    return by_limit | {"any": np.any(np.broadcast_arrays(*by_limit.values()), axis=0)}


def _above_pgv_limit(slope_hazard: SlopeHazard, term: Term) -> RateTable | None:
    """Return the mean rates that come with a PGV above the range of a model that does not take PGV as an input.

    The result is None if the model has no such range, or if the range cannot be assessed.
    """
    limit = unused_pgv_limit(term.model)
    if limit is None or term.shaking.secondary or not slope_hazard.study.deaggregate:
        return None
    correlation = slope_hazard.study.correlations[term.setting]
    try:
        return slope_hazard.rate_tables.above_pgv(term.setting, term.shaking, limit, correlation)
    except InputError:  # the correlation's table does not reach this period
        return None


def design_motions(
    rate_tables: SiteRateTables, by_cell: OutcomeProbabilities, return_periods: Sequence[float]
) -> Iterator[DesignMotionRow]:
    """Yield the geometric mean of the accelerations that cause each design displacement, by setting and measure."""
    sums: dict[tuple[str, str], Any] = defaultdict(float)  # [rate x ln motion, rate x magnitude or rate; return period]
    for (setting, shaking), probability in by_cell.items():
        table = rate_tables.mean(setting, shaking)
        weighted = table.rates[0] * [np.log(table.motion), table.mag, np.ones(len(table.mag))]
        sums[setting, str(shaking.primary)] += weighted @ probability
    total_rates = np.sum([rates for _, _, rates in sums.values()], axis=0)
    for index, return_period in enumerate(return_periods):
        for (setting, imt), by_period in sums.items():
            ln_motion_sum, mag_sum, rate = by_period[:, index]
            if rate > 0:
                yield DesignMotionRow(
                    return_period=return_period,
                    setting=setting,
                    imt=imt,
                    level_g=np.exp(ln_motion_sum / rate),
                    mean_mag=mag_sum / rate,
                    fraction=rate / total_rates[index],
                )
