"""The hazard logic tree: which branches add up to each realization, and with what weight."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from oq_slope.common.arrays import Array
from oq_slope.models.measures import Measure


@dataclass(frozen=True, kw_only=True)
class Node:
    """One choice in the tree, such as the ground-motion model of a tectonic region type."""

    name: str
    labels: tuple[str, ...]
    choice: Array  # [realization]: index of the label, or -1 where the choice does not arise


@dataclass(frozen=True, kw_only=True)
class Realizations:
    """The realizations of a hazard's logic tree, each of which is a sum of branches.

    A branch is one source group under one ground-motion model. Rates are computed once for each branch, and a tree of
    thousands of realizations then costs only sums.
    """

    membership: sparse.csr_matrix  # [realization, branch], 0 or 1
    base_weights: Array  # [realization]
    # Where weights depend on the measure: by setting and measure's name, a factor on each realization's base weight.
    factors: Mapping[str, Mapping[str, Array]] = field(default_factory=dict)
    nodes: tuple[Node, ...] = ()  # the choices whose sensitivity is reported

    @classmethod
    def mean_only(cls) -> Self:
        """Return the tree of a hazard whose mean alone is known: one realization, of branch 0."""
        return cls(membership=sparse.csr_matrix(np.ones((1, 1))), base_weights=np.ones(1))

    def __len__(self) -> int:
        return len(self.base_weights)

    def weights(self, measures: Mapping[str, Measure] | Measure | str) -> Array:
        """Return each realization's weight, with every tectonic setting taken at one measure or each at its own."""
        weights = self.base_weights
        for setting, by_measure in self.factors.items():
            measure = measures[setting] if isinstance(measures, Mapping) else measures
            weights = weights * by_measure[str(measure)]
        return weights / weights.sum()

    def branch_weights(self, measure: Measure, among: Array | None = None) -> Array:
        """Return each branch's weight in the mean over all the realizations, or over those in the mask `among`."""
        weights = self.weights(measure)
        if among is not None:
            weights = weights * among / (weights @ among)
        return self._transposed @ weights

    @cached_property
    def _transposed(self) -> sparse.csr_matrix:
        return self.membership.T.tocsr()
