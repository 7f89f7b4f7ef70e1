"""How often each of the engine's ruptures occurs, and how those of a source group depend on one another."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.engine import compat
from oq_slope.errors import InputError
from oq_slope.hazard.rates.dependence import Dependence, Recurrence

_NEARLY_POISSON = 1e-3  # a rupture whose equivalent rate varies by less than this with the level takes its mean rate


def dependence_of(sources: Any, years: float) -> Dependence:
    """Of one of the engine's source groups. As in the engine, grp_probability counts only in a mutex group."""
    exclusive_sources, exclusive_ruptures = sources.src_interdep == "mutex", sources.rup_interdep == "mutex"
    clock = sources.temporal_occurrence_model
    return Dependence(
        years,
        np.array([source.mutex_weight for source in sources], float) if exclusive_sources else None,
        exclusive_ruptures,
        float(sources.grp_probability) if exclusive_sources or exclusive_ruptures else 1.0,
        float(clock.occurrence_rate * clock.time_span / years) if sources.cluster else None,
    )


def dependent_contexts(maker: Any, sites: Any, sources: list[Any], dependence: Dependence) -> Iterator[Array]:
    """A whole group's contexts, with each one's source in the group (`member`) and its `rupture_weight`."""
    for member, source in enumerate(sources):
        for block in compat.build_contexts(maker, sites, [source]):
            kinds = [(name, block.dtype[name]) for name in block.dtype.names]
            labelled = np.ones(len(block), [*kinds, ("member", int), ("rupture_weight", float)])
            for name, _ in kinds:
                labelled[name] = block[name]
            labelled["member"] = member
            if dependence.exclusive_ruptures:
                weights = np.array([rupture.weight for rupture, _ in source.data])
                labelled["rupture_weight"] = weights[block["rup_id"] - source.offset]
            yield labelled


def recurrence(contexts: Array, maker: Any, in_cluster: bool = False) -> Recurrence:
    names, count = contexts.dtype.names or (), len(contexts)
    chances = _chances(contexts["probs_occur"]) if "probs_occur" in names else np.zeros((count, 0))
    listed = chances.any(axis=1)
    expected = np.where(listed, 0.0, contexts["occurrence_rate"] * maker.investigation_time)
    if not (expected >= 0).all() and not in_cluster:
        raise InputError(f'some ruptures of "{maker.trt}" have no rate of occurrence. Check their sources.')
    chances = np.pad(chances, ((0, 0), (0, max(2 - chances.shape[1], 0))))
    chances[~listed, 0] = 1
    if "member" in names:
        return Recurrence(contexts["sids"], contexts["member"], contexts["rupture_weight"], expected, chances)
    return Recurrence(contexts["sids"], np.zeros(count, int), np.ones(count), expected, chances)


def _chances(listed: Array) -> Array:
    """[context, n], with zeros for a rupture that lists none."""
    if listed.dtype != object:
        return np.array(listed, float).reshape(len(listed), -1 if listed.size else 0)
    sizes = np.array([len(row) for row in listed])
    chances = np.zeros((len(listed), sizes.max()))
    chances[np.arange(sizes.max()) < sizes[:, None]] = np.concatenate(list(listed))
    return chances


def mean_numbers(rows: Recurrence) -> tuple[Array, Array]:
    """Each independent rupture's mean number in the investigation time, and whether that describes it well enough."""
    listed = rows.chances @ np.arange(rows.chances.shape[1])
    equivalent = -np.log(np.maximum(rows.chances[:, 0], 1e-300))
    return rows.expected + listed, np.abs(equivalent - listed) <= _NEARLY_POISSON * listed
