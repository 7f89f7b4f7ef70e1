"""The ground motion that a model needs, and the grids on which its rates are laid out."""

import itertools
import math
import re
from dataclasses import dataclass
from functools import cache

import numpy as np

from oq_slope.common.arrays import Array

STEP = 0.05
LN_LEVELS = np.log(1e-4) + STEP * np.arange(266)  # 0.0001 to 57 g; the end nodes take what lies beyond
PGV = -1.0  # stands for PGV where measures are keyed by period

_PGV_SPAN = (0.2, 2000.0)
_PGV_PANEL = 0.3


@dataclass(frozen=True)
class Measure:
    """Sa at `period` (0 is PGA), jointly with PGV when `rho` is given."""

    period: float
    amplification: float = 1.0
    rho: float | None = None
    pgv_breaks: tuple[float, ...] = ()
    by_distance: bool = False  # the model's Tm depends on distance

    @property
    def is_vector(self) -> bool:
        return self.rho is not None


def imt_name(period: float) -> str:
    return "PGV" if period == PGV else "PGA" if period == 0 else f"SA({float(period)})"


def parse_imt(text: str) -> float | None:
    """The period of "SA(0.2)", 0 for PGA, PGV for PGV, and None for any other measure."""
    text = re.sub(r"\s", "", text).upper()
    if match := re.fullmatch(r"SA\((\d+[.,]?\d*|\.\d+)\)", text):
        return float(match[1].replace(",", "."))
    return {"PGA": 0.0, "PGV": PGV}.get(text)


@cache
def pgv_quadrature(breaks: tuple[float, ...]) -> tuple[Array, Array]:
    """Nodes and weights in ln PGV: two-point Gauss panels that end on each of a model's jumps."""
    low, high = _PGV_SPAN
    corners = np.log([low, *(value for value in breaks if low < value < high), high])
    pieces = [
        np.linspace(start, stop, math.ceil((stop - start) / _PGV_PANEL) + 1)[1:]
        for start, stop in itertools.pairwise(corners)
    ]
    edges = np.concatenate([corners[:1], *pieces])
    half_widths = np.diff(edges) / 2
    nodes = (edges[:-1] + half_widths)[:, None] + half_widths[:, None] * np.array([-1, 1]) / np.sqrt(3)
    return nodes.ravel(), np.repeat(half_widths, 2)
