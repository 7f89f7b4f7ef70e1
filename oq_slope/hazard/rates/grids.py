"""The ground motion that a model needs, and the grids on which its rates are laid out."""

import itertools
import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.models.measures import SECONDARY_MEASURES, Measure

STEP = 0.05
LN_LEVELS = np.log(1e-4) + STEP * np.arange(266)  # 0.0001 to 57 g; the end nodes take what lies beyond
LN_EDGES = np.append(LN_LEVELS - STEP / 2, 50)  # the last node takes all that lies above it
# A known motion has no scatter to smooth the grid's error, so its rate lies on nodes that are this much closer.
SUBSTEPS = 3

_PANEL = 0.3  # in the logarithm of a secondary measure


@dataclass(frozen=True)
class Secondary:
    """A measure that is integrated jointly with the acceleration."""

    measure: Measure
    rho: float  # the correlation of their logarithms
    breaks: tuple[float, ...] = ()  # where a model jumps


@dataclass(frozen=True)
class Shaking:
    """All that a model asks of the ground motion."""

    primary: Measure  # an acceleration
    amplification: float = 1.0
    secondary: Secondary | None = None
    by_distance: bool = False  # the model's Tm depends on distance

    @property
    def secondary_shift(self) -> float:
        """What the amplification adds to the logarithm of the secondary measure."""
        if not self.secondary or self.amplification == 1:
            return 0.0
        return SECONDARY_MEASURES[self.secondary.measure].power * math.log(self.amplification)


@cache
def quadrature(measure: Measure, breaks: tuple[float, ...]) -> tuple[Array, Array]:
    """Nodes and weights in the logarithm of a secondary measure: two-point Gauss panels that end on each break."""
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
