"""The ranges of a user's own displacement model, which guard every result that the model gives.

A published model is used a little beyond its data as a matter of course, with a warning. A model that was fitted to one
slope, or typed in, is a polynomial that can run anywhere outside its analyses. So a result from there gets a status.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from oq_slope.common.arrays import Array
from oq_slope.hazard.study import Term
from oq_slope.hazard.sums.convolution import cell_inputs
from oq_slope.hazard.sums.rate_table import RateTable
from oq_slope.models.base import outside
from oq_slope.models.catalogue import BUILT_IN

_OF_THE_EARTHQUAKE = ("sa", "pga", "pgv", "ia")


def guarded_terms(terms: Sequence[Term]) -> list[Term]:
    """Return the terms whose models are not built in, and declare ranges."""
    return [term for term in terms if term.model.ranges and term.model.name not in BUILT_IN]


def is_slope_outside(terms: Sequence[Term], ky: ArrayLike) -> Array:
    """Return whether a slope of each ky lies outside the range of ky or Ts of any of these terms' models."""
    is_outside = np.zeros(np.shape(ky), bool)
    for term in terms:
        ranges = term.model.ranges
        is_outside |= outside(ranges.get("ky", (None, None)), ky)
        is_outside |= outside(ranges.get("ts", (None, None)), term.ts)
    return is_outside


def earthquakes_outside(table: RateTable, term: Term) -> RateTable:
    """Return a table with only the rates whose motion or magnitude is outside the ranges of a term's model."""
    inputs = cell_inputs(table, term, 1.0)  # any ky will do, since it is not judged here
    is_outside = np.zeros(table.rates.shape[1], bool)
    for name, bounds in term.model.ranges.items():
        if name == "mag" or (name in _OF_THE_EARTHQUAKE and name in term.model.inputs):
            is_outside |= outside(bounds, inputs[name])
    return replace(table, rates=table.rates * is_outside)
