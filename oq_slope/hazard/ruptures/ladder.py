"""A ladder of periods, by which many slopes with different Ts share the rates at a few of their periods.

Only the rungs are integrated. The rates at a period between two rungs are a mixture of theirs, so its tables are sums
of tables that exist already. Nothing is taken on trust: the rungs come in spans of three, and a span serves only if the
mixture of its ends gives the hazard at its middle within TOLERANCE. The middle then halves the span, which leaves about
a quarter of that misfit. The periods of a span that fails are integrated one by one.
"""

import bisect
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.hazard.rates.grids import LN_LEVELS
from oq_slope.hazard.rates.lognormal import node_shares
from oq_slope.hazard.rates.periods import neighbours
from oq_slope.hazard.ruptures.motions import Motions
from oq_slope.models.measures import ROUND_PERIODS, Measure

TOLERANCE = 0.005  # in the rate at which a level of the ground motion is exceeded
FEWEST_PERIODS = 30  # at a site; with fewer, every period is integrated
_WIDEST_SPAN = 1.045  # the ratio of its longest period to its shortest


class Span(NamedTuple):
    """Three rungs, and the periods between them that take their rates."""

    rungs: tuple[Measure, Measure, Measure]
    between: tuple[Measure, ...]

    def mixtures(self) -> dict[Measure, dict[Measure, float]]:
        """Return the weights of the two nearest rungs, for each period between."""
        return {measure: neighbours(self.rungs, measure) for measure in self.between}

    def misfit(self, exceeding: Sequence[Array], scale: Array) -> float:
        """Return how far the mixture of the ends misses the middle, if that lay halfway between them.

        `exceeding` has each rung's [level] rates of exceedance, and the misfit is relative to the [level] `scale`.
        """
        low, middle, high = self.rungs
        weights = neighbours([low, high], middle)
        mixed = weights[low] * exceeding[0] + weights[high] * exceeding[2]
        return float(np.max(np.abs(mixed - exceeding[1]) / scale)) / (4 * weights[low] * weights[high])


def spans_of(measures: Sequence[Measure]) -> Iterator[Span]:
    """Yield the spans of some sorted accelerations above 0 s. No span reaches across a period where spectra bend."""
    if len(measures) < FEWEST_PERIODS:
        return
    periods = [measure.period for measure in measures]
    first = 0
    while first < len(periods) - 1:
        corner = next((period for period in ROUND_PERIODS if period > periods[first]), math.inf)
        last = bisect.bisect_right(periods, min(corner, _WIDEST_SPAN * periods[first])) - 1
        inner = list(measures[first + 1 : last])
        if len(inner) > 1:
            centre = math.sqrt(periods[first] * periods[last])
            middle = inner.pop(int(np.argmin([abs(measure.period - centre) for measure in inner])))
            yield Span(rungs=(measures[first], middle, measures[last]), between=tuple(inner))
        first = max(last, first + 1)


def exceedance_rates(parts: Sequence[Motions], branch_weights: Array, truncation: float) -> Array:
    """Return the mean annual rate at which some ruptures reach or exceed each node of LN_LEVELS."""
    by_node = np.zeros(len(LN_LEVELS))
    for part in parts:
        node, rate = node_shares(part.mean, part.sigma, truncation, part.rate * branch_weights[part.branch])
        by_node += np.bincount(node.clip(0, len(LN_LEVELS) - 1).ravel(), rate.ravel(), len(LN_LEVELS))
    return by_node[::-1].cumsum()[::-1]
