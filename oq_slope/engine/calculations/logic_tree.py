"""The engine's logic tree, as the hazard layer's Realizations."""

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


class LogicTree:
    def __init__(self, calculation: Calculation, settings: Mapping[str, str]) -> None:
        """`settings` is keyed by tectonic region type."""
        self.calculation, self.settings = calculation, settings
        self.full_lt = calculation.full_lt
        self.regions = list(self.full_lt.gsim_lt.values)

    @cached_property
    def _paths(self) -> Any:
        return self.full_lt.get_realizations()

    @cached_property
    def _membership(self) -> sparse.csr_matrix:
        members = {branch: rows for group in self.calculation.groups for branch, _, rows in group.branches()}
        rows = np.concatenate(list(members.values()))
        columns = np.repeat(list(members), [len(part) for part in members.values()])
        shape = (len(self.full_lt.weights), self.calculation.branch_count)
        return sparse.csr_matrix((np.ones(len(rows)), (rows, columns)), shape=shape)

    @cached_property
    def weighted_measures(self) -> set[str]:
        return measures_with_weights(self.full_lt)

    def has_weight(self, region: str, gsim: Any) -> bool:
        """Whether a model counts at any measure."""
        return has_tree_weight(self.full_lt, region, gsim)

    def realizations(self, measures: Iterable[Measure | str], with_nodes: bool = False) -> Realizations:
        """`measures` are those whose weights will be asked for."""
        imts = set(map(str, measures))
        nodes = tuple(self._nodes()) if with_nodes else ()
        if not self.weighted_measures:
            return Realizations(self._membership, np.array(self.full_lt.weights[:, -1], float), nodes=nodes)
        factors: dict[str, dict[str, Array]] = defaultdict(dict)
        base = _source_model_weights(self.full_lt, self._paths)
        for region in self.regions:
            branches, choice = self._choices(region)
            if region not in self.settings:  # no source is in reach, so any weights that sum to 1 serve
                base = base / len(branches)
                continue
            for imt in imts:
                weights = np.array([branch.weight[imt] for branch in branches])
                if not weights.sum():
                    raise InputError(f'{self.calculation.name}: no model of "{region}" has a weight for {imt}.')
                by_measure = factors[self.settings[region]]
                by_measure[imt] = by_measure.get(imt, 1.0) * weights[choice]
        return Realizations(self._membership, base, dict(factors), nodes)

    def _choices(self, region: str) -> tuple[list[Any], Array]:
        return _choices(self.full_lt, self._paths, region)

    def _nodes(self) -> Iterator[Node]:
        for region in filter(self.settings.__contains__, self.regions):
            branches, choice = self._choices(region)
            names = [type(branch.gsim).__name__ for branch in branches]
            if len(set(names)) < len(names):
                names = [f"{name} ({branch.id})" for name, branch in zip(names, branches, strict=True)]
            if len(set(choice)) > 1:
                yield Node(f"ground-motion model: {region}", tuple(names), choice)
        branch_sets = getattr(self.full_lt.source_model_lt, "branchsets", [])
        paths = [path.sm_lt_path for path in self._paths]
        for level in range(max(map(len, paths))):
            # The engine writes "." where a branch set does not apply. That is no branch to take as certain.
            taken = [path[level] if level < len(path) else "." for path in paths]
            labels = sorted(set(taken) - {"."})
            if len(labels) > 1:
                choice = np.array([labels.index(label) if label != "." else -1 for label in taken])
                name = getattr(branch_sets[level], "id", level + 1) if level < len(branch_sets) else level + 1
                yield Node(f"source model: {name}", tuple(labels), choice)


def has_tree_weight(full_lt: Any, region: str, gsim: Any, measure: Measure | None = None) -> bool:
    """Return whether a model counts for a measure, or at any. A sampled tree has only models that count."""
    branches = [branch for branch in full_lt.gsim_lt.branches if branch.trt == region and branch.gsim == gsim]
    if full_lt.num_samples or not branches:
        return True
    if measure is None:
        return any(weight > 0 for branch in branches for weight in branch.weight.dic.values())
    return any(branch.weight[str(measure)] > 0 for branch in branches)


def measures_with_weights(full_lt: Any) -> set[str]:
    """Return the measures that have weights of their own. The engine ignores such weights when it samples."""
    named = {imt for branch in full_lt.gsim_lt.branches for imt in branch.weight.dic} - {"weight"}
    return set() if full_lt.num_samples else named


def realization_weights(full_lt: Any, imt: str) -> Array:
    """Return the weight of each realization of an enumerated tree at one measure.

    A region with no weight at all for the measure keeps its default ones, or it would zero the other regions' too.
    """
    paths = full_lt.get_realizations()
    weights = _source_model_weights(full_lt, paths)
    for region in full_lt.gsim_lt.values:
        branches, choice = _choices(full_lt, paths, region)
        own, default = (np.array([branch.weight[key] for branch in branches]) for key in (imt, "weight"))
        weights = weights * (own if own.any() else default)[choice]
    return weights / weights.sum()


def _source_model_weights(full_lt: Any, paths: Any) -> Array:
    by_path = {tuple(model.lt_path): float(model.weight) for model in full_lt.sm_rlzs}
    return np.array([by_path[tuple(path.sm_lt_path)] for path in paths])


def _choices(full_lt: Any, paths: Any, region: str) -> tuple[list[Any], Array]:
    """Return a region's branches, and the one that each realization takes."""
    branches = [branch for branch in full_lt.gsim_lt.branches if branch.trt == region]
    by_id = {branch.id: index for index, branch in enumerate(branches)}
    position = list(full_lt.gsim_lt.values).index(region)
    return branches, np.array([by_id.get(path.gsim_rlz.lt_path[position], 0) for path in paths])
