"""Reading the engine's logic tree as the hazard layer's Realizations.

A realization is one path through the tree: a source model, and a ground-motion model for each tectonic region type.
The engine either enumerates all the paths or samples some. A ground-motion model has a default weight, and may have
other weights for particular intensity measures.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from oq_slope.common.arrays import Array
from oq_slope.engine.calculations.calculation import Calculation
from oq_slope.errors import InputError
from oq_slope.hazard.rates.realizations import Node, Realizations
from oq_slope.models.measures import Measure

_NOT_APPLICABLE = "."  # the engine's mark in a path for a source-model branch set that does not apply to it


class LogicTree:
    """A calculation's logic tree: which branches make up each realization, and with what weight.

    Parameters
    ----------
    calculation : Calculation
        A classical or disaggregation calculation.
    settings : mapping
        The setting of each tectonic region type that has sources in reach of the sites.

    Attributes
    ----------
    full_lt : FullLogicTree
        The engine's tree.
    regions : list of str
        The tectonic region types of the ground-motion logic tree, whether or not they have sources in reach.
    """

    def __init__(self, calculation: Calculation, settings: Mapping[str, str]) -> None:
        self.calculation = calculation
        self.settings = settings
        self.full_lt = calculation.full_lt
        self.regions = list(self.full_lt.gsim_lt.values)

    @cached_property
    def _paths(self) -> Any:
        """The engine's realizations, each of which knows its path through the tree."""
        return self.full_lt.get_realizations()

    @cached_property
    def _membership(self) -> sparse.csr_matrix:
        """A matrix that is 1 where a realization takes a branch (see `Group`), and else 0: [realization, branch]."""
        realizations_by_branch = {
            branch: realizations for group in self.calculation.groups for branch, _, realizations in group.branches()
        }
        rows = np.concatenate(list(realizations_by_branch.values()))
        counts = [len(realizations) for realizations in realizations_by_branch.values()]
        columns = np.repeat(list(realizations_by_branch), counts)
        shape = (len(self.full_lt.weights), self.calculation.branch_count)
        return sparse.csr_matrix((np.ones(len(rows)), (rows, columns)), shape=shape)

    @cached_property
    def weighted_measures(self) -> set[str]:
        """The names of the measures for which the tree has weights other than the default weights."""
        return measures_with_weights(self.full_lt)

    def has_weight(self, region: str, gsim: Any) -> bool:
        """Return whether a region's ground-motion model has a weight above 0 for any measure."""
        return has_tree_weight(self.full_lt, region, gsim)

    def realizations(self, measures: Iterable[Measure | str], with_nodes: bool = False) -> Realizations:
        """Return the tree's realizations, with weights for the `measures` that will be asked for.

        `with_nodes` adds the tree's choices, such as a region's ground-motion model, and what each realization chose.
        """
        nodes = tuple(self._nodes()) if with_nodes else ()
        if not self.weighted_measures:
            default_weights = np.array(self.full_lt.weights[:, -1], float)
            return Realizations(membership=self._membership, base_weights=default_weights, nodes=nodes)
        base_weights, factors = self._weights_by_measure(set(map(str, measures)))
        return Realizations(membership=self._membership, base_weights=base_weights, factors=factors, nodes=nodes)

    def _weights_by_measure(self, imts: set[str]) -> tuple[Array, dict[str, dict[str, Array]]]:
        """Return the part of each realization's weight that is the same at all measures, and the factors on it.

        The factors are by setting and measure, since each setting may take another measure. A factor is the product of
        the weights of the realization's ground-motion models in the setting's regions: [realization].
        """
        base_weights = _source_model_weights(self.full_lt, self._paths)
        factors: dict[str, dict[str, Array]] = defaultdict(dict)
        for region in self.regions:
            branches, choice = _model_choices(self.full_lt, self._paths, region)
            if region not in self.settings:  # no source is in reach, so any weights that sum to 1 serve
                base_weights = base_weights / len(branches)
                continue
            for imt in imts:
                weights = np.array([branch.weight[imt] for branch in branches])
                if not weights.sum():
                    raise InputError(f'{self.calculation.name}: no model of "{region}" has a weight for {imt}.')
                by_measure = factors[self.settings[region]]
                by_measure[imt] = by_measure.get(imt, 1.0) * weights[choice]
        return base_weights, dict(factors)

    def _nodes(self) -> Iterator[Node]:
        """Yield each choice in the tree on which the realizations differ."""
        yield from self._ground_motion_nodes()
        yield from self._source_model_nodes()

    def _ground_motion_nodes(self) -> Iterator[Node]:
        """Yield the choice of a ground-motion model for each region that has sources in reach and several models."""
        for region in self.regions:
            if region not in self.settings:
                continue
            branches, choice = _model_choices(self.full_lt, self._paths, region)
            names = [type(branch.gsim).__name__ for branch in branches]
            if len(set(names)) < len(names):
                names = [f"{name} ({branch.id})" for name, branch in zip(names, branches, strict=True)]
            if len(set(choice)) > 1:
                yield Node(name=f"ground-motion model: {region}", labels=tuple(names), choice=choice)

    def _source_model_nodes(self) -> Iterator[Node]:
        """Yield the choice at each level of the source-model logic tree at which the realizations differ."""
        branch_sets = getattr(self.full_lt.source_model_lt, "branchsets", [])
        paths = [path.sm_lt_path for path in self._paths]
        for level in range(max(map(len, paths))):
            taken = [path[level] if level < len(path) else _NOT_APPLICABLE for path in paths]
            # A branch set that does not apply is no branch to take as certain.
            labels = sorted(set(taken) - {_NOT_APPLICABLE})
            if len(labels) > 1:
                choice = np.array([-1 if label == _NOT_APPLICABLE else labels.index(label) for label in taken])
                branch_set = branch_sets[level] if level < len(branch_sets) else None
                name = getattr(branch_set, "id", level + 1)
                yield Node(name=f"source model: {name}", labels=tuple(labels), choice=choice)


def has_tree_weight(full_lt: Any, region: str, gsim: Any, measure: Measure | None = None) -> bool:
    """Return whether a region's ground-motion model has a weight above 0 for a measure, or by default for any.

    A sampled tree has only models that count.
    """
    branches = [branch for branch in full_lt.gsim_lt.branches if branch.trt == region and branch.gsim == gsim]
    if full_lt.num_samples or not branches:
        return True
    if measure is None:
        return any(weight > 0 for branch in branches for weight in branch.weight.dic.values())
    return any(branch.weight[str(measure)] > 0 for branch in branches)


def measures_with_weights(full_lt: Any) -> set[str]:
    """Return the measures that the tree gives particular weights. The engine ignores such weights when it samples."""
    named = {imt for branch in full_lt.gsim_lt.branches for imt in branch.weight.dic} - {"weight"}
    return set() if full_lt.num_samples else named


def realization_weights(full_lt: Any, imt: str) -> Array:
    """Return the weight of each realization of an enumerated tree at a measure. "weight" gives the default weights.

    A region with no weight at all for the measure keeps its default weights, or it would zero the other regions' too.
    """
    paths = full_lt.get_realizations()
    weights = _source_model_weights(full_lt, paths)
    for region in full_lt.gsim_lt.values:
        branches, choice = _model_choices(full_lt, paths, region)
        model_weights = np.array([branch.weight[imt] for branch in branches])
        if not model_weights.any():
            model_weights = np.array([branch.weight["weight"] for branch in branches])
        weights = weights * model_weights[choice]
    return weights / weights.sum()


def _source_model_weights(full_lt: Any, paths: Any) -> Array:
    """Return the weight of each realization's source model: [realization]."""
    by_path = {tuple(model.lt_path): float(model.weight) for model in full_lt.sm_rlzs}
    return np.array([by_path[tuple(path.sm_lt_path)] for path in paths])


def _model_choices(full_lt: Any, paths: Any, region: str) -> tuple[list[Any], Array]:
    """Return a region's branches in the ground-motion logic tree, and the index of each realization's branch."""
    branches = [branch for branch in full_lt.gsim_lt.branches if branch.trt == region]
    index_by_id = {branch.id: index for index, branch in enumerate(branches)}
    position = list(full_lt.gsim_lt.values).index(region)
    return branches, np.array([index_by_id.get(path.gsim_rlz.lt_path[position], 0) for path in paths])
