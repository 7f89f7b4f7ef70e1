"""The ground motion that a displacement model needs, and the grids on which its rates are laid out."""

import itertools
import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.models.measures import SECONDARY_MEASURES, Measure

STEP = 0.05  # between two nodes, in the logarithm of an acceleration
LN_LEVELS = np.log(1e-4) + STEP * np.arange(266)  # the nodes, from 0.0001 to 57 g; the end nodes take what lies beyond
LN_EDGES = np.append(LN_LEVELS - STEP / 2, 50)  # the last node takes all that lies above it
# A known motion has no scatter to smooth the grid's error, so its rate lies on nodes that are this much closer.
SUBSTEPS = 3

_PANEL = 0.3  # the widest quadrature panel, in the logarithm of a secondary measure


@dataclass(frozen=True, kw_only=True)
class Secondary:
    """A secondary intensity measure, such as PGV, which is integrated jointly with the acceleration."""

    measure: Measure
    rho: float  # the correlation of the logarithms of the two measures
    breaks: tuple[float, ...] = ()  # the values of the measure at which a displacement model jumps


@dataclass(frozen=True, kw_only=True)
class Shaking:
    """All that a displacement model asks of the ground motion. Models that ask for the same share a table of rates."""

    primary: Measure  # PGA, or Sa at the model's period
    amplification: float = 1.0  # the slope's factor on the whole motion
    secondary: Secondary | None = None
    by_distance: bool = False  # the model takes a mean period, which depends on the earthquake's distance

    @property
    def secondary_shift(self) -> float:
        """What the amplification adds to the logarithm of the secondary measure."""
        if not self.secondary or self.amplification == 1:
            return 0.0
        return SECONDARY_MEASURES[self.secondary.measure].power * math.log(self.amplification)


@cache
def quadrature(measure: Measure, breaks: tuple[float, ...]) -> tuple[Array, Array]:
    """Return the nodes and weights for integrating over the logarithm of a secondary measure.

    Each panel has two Gauss points. A panel ends on each break, so that none straddles a jump of the model.
    """
    low, high = SECONDARY_MEASURES[measure].span
    corners = np.log([low, *(value for value in breaks if low < value < high), high])
    pieces = [
        np.linspace(start, stop, math.ceil((stop - start) / _PANEL) + 1)[1:]
        for start, stop in itertools.pairwise(corners)
    ]
    edges = np.concatenate([corners[:1], *pieces])
    half_widths = np.diff(edges) / 2
    nodes = (edges[:-1] + half_widths)[:, None] + half_widths[:, None] * np.array([-1, 1]) / np.sqrt(3)
    return nodes.ravel(), np.repeat(half_widths, 2)


def acceleration_at_rate(rates_by_node: Array, annual_rate: float) -> float:
    """Return the acceleration in g that is exceeded at an annual rate, or 0 if earthquakes are rarer than that.

    `rates_by_node` holds the annual rate of occurrence at each node of LN_LEVELS.
    """
    exceeding = np.maximum(rates_by_node[::-1].cumsum(), 1e-300)  # from the highest level down
    if exceeding[-1] <= annual_rate:
        return 0.0
    return float(np.exp(np.interp(np.log(annual_rate), np.log(exceeding), LN_LEVELS[::-1] - STEP / 2)))
