"""How often each of the engine's ruptures occurs, and how those of a source group depend on one another."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.engine import compat
from oq_slope.errors import InputError
from oq_slope.hazard.ruptures.dependence import Dependence, Recurrence

_NEARLY_POISSON = 1e-3  # a rupture whose equivalent rate varies by less than this with the level takes its mean rate


def dependence_of(sources: Any, years: float) -> Dependence:
    """Return how the ruptures of one of the engine's source groups depend on one another.

    `years` is the investigation time. As in the engine, grp_probability counts only in a mutually exclusive group.
    """
    exclusive_sources = sources.src_interdep == "mutex"
    exclusive_ruptures = sources.rup_interdep == "mutex"
    occurrence_model = sources.temporal_occurrence_model
    cluster_rate = None
    if sources.cluster:
        cluster_rate = float(occurrence_model.occurrence_rate * occurrence_model.time_span / years)
    return Dependence(
        years=years,
        source_weights=np.array([source.mutex_weight for source in sources], float) if exclusive_sources else None,
        exclusive_ruptures=exclusive_ruptures,
        probability=float(sources.grp_probability) if exclusive_sources or exclusive_ruptures else 1.0,
        cluster_rate=cluster_rate,
    )


def dependent_contexts(maker: Any, sites: Any, sources: list[Any], dependence: Dependence) -> Iterator[Array]:
    """Yield the contexts of a whole dependent group, with two more fields than the engine gives them.

    `member` is the source's number within the group. `rupture_weight` is the rupture's weight among its source's
    mutually exclusive ruptures, or else 1.
    """
    for member, source in enumerate(sources):
        for block in compat.build_contexts(maker, sites, [source]):
            fields = [(name, block.dtype[name]) for name in block.dtype.names]
            labelled = np.ones(len(block), [*fields, ("member", int), ("rupture_weight", float)])
            for name in block.dtype.names:
                labelled[name] = block[name]
            labelled["member"] = member
            if dependence.exclusive_ruptures:
                weights = np.array([rupture.weight for rupture, _ in source.data])
                labelled["rupture_weight"] = weights[block["rup_id"] - source.offset]
            yield labelled


def recurrence_of(contexts: Array, maker: Any, *, each_breaks_once: bool = False) -> Recurrence:
    """Return how often the rupture of each context occurs in the investigation time.

    A rupture has either an annual rate or a list of the probabilities of 0, 1, 2... occurrences. Raises InputError if
    it has neither, unless `each_breaks_once` with its cluster, whose rate it then takes.
    """
    names = contexts.dtype.names or ()
    count = len(contexts)
    chances = _listed_chances(contexts["probs_occur"]) if "probs_occur" in names else np.zeros((count, 0))
    lists_chances = chances.any(axis=1)
    expected = np.where(lists_chances, 0.0, contexts["occurrence_rate"] * maker.investigation_time)
    if not (expected >= 0).all() and not each_breaks_once:
        raise InputError(f'some ruptures of "{maker.trt}" have no rate of occurrence. Check their sources.')
    missing_columns = max(2 - chances.shape[1], 0)
    chances = np.pad(chances, ((0, 0), (0, missing_columns)))
    chances[~lists_chances, 0] = 1
    is_labelled = "member" in names  # by dependent_contexts
    return Recurrence(
        site=contexts["sids"],
        source=contexts["member"] if is_labelled else np.zeros(count, int),
        weight=contexts["rupture_weight"] if is_labelled else np.ones(count),
        expected=expected,
        chances=chances,
    )


def mean_numbers(recurrence: Recurrence) -> Array:
    """Return each independent rupture's mean number of occurrences in the investigation time: [row]."""
    return recurrence.expected + _mean_of_chances(recurrence)


def is_nearly_poissonian(recurrence: Recurrence) -> Array:
    """Return whether its mean number of occurrences describes each independent rupture well enough: [row]."""
    mean = _mean_of_chances(recurrence)
    equivalent = -np.log(np.maximum(recurrence.chances[:, 0], 1e-300))
    return np.abs(equivalent - mean) <= _NEARLY_POISSON * mean


def _mean_of_chances(recurrence: Recurrence) -> Array:
    """Return the mean number of occurrences that the listed probabilities give, which is 0 for a Poissonian rupture."""
    return recurrence.chances @ np.arange(recurrence.chances.shape[1])


def _listed_chances(probs_occur: Array) -> Array:
    """Return the engine's probabilities of n occurrences as [context, n], with zeros for a rupture that lists none."""
    if probs_occur.dtype != object:
        return np.array(probs_occur, float).reshape(len(probs_occur), -1 if probs_occur.size else 0)
    sizes = np.array([len(row) for row in probs_occur])
    chances = np.zeros((len(probs_occur), sizes.max()))
    chances[np.arange(sizes.max()) < sizes[:, None]] = np.concatenate(list(probs_occur))
    return chances
