"""Batches of a source group's ruptures, with their rates, ready for the ground-motion models.

A context is the engine's record of one rupture as one site sees it. A run is an array of contexts that share one
magnitude, which is what a ground-motion model takes in one call.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.engine.checks.probes import Probe, RuptureSample
from oq_slope.engine.gmm.contexts import by_magnitude
from oq_slope.engine.gmm.ground_motion import Mixture
from oq_slope.engine.rates.recurrence import is_nearly_poissonian, mean_numbers, recurrence_of
from oq_slope.hazard.ruptures.dependence import Dependence, Recurrence


@dataclass(frozen=True, kw_only=True)
class Ruptures:
    """Ruptures with their rates, in one row for each context.

    Attributes
    ----------
    runs : sequence of array
        The contexts, in runs of one magnitude.
    rates : array, [row]
        The annual rates. Those of dependent ruptures hold at levels that are hardly ever exceeded.
    recurrence : Recurrence or None
        How often the ruptures occur, if their rates do not simply add up.
    order : array or slice
        For each row, its place among the contexts of all the runs. Dependent ruptures are sorted by site and source.
    """

    runs: Sequence[Array]
    rates: Array
    recurrence: Recurrence | None = None
    order: Array | slice = field(default_factory=lambda: slice(None))

    @cached_property
    def site(self) -> Array:
        """The id of the site: [row]."""
        return self.column("sids")

    @cached_property
    def mag(self) -> Array:
        """The rupture's moment magnitude: [row]."""
        return self.column("mag")

    @cached_property
    def dist(self) -> Array:
        """The rupture distance in km: [row]."""
        return self.column("rrup")

    @cached_property
    def occurring_rows(self) -> Array | None:
        """The rows whose rate is not 0, or None if that is every row."""
        return None if self.rates.all() else np.flatnonzero(self.rates)

    def column(self, name: str) -> Array:
        """Return one field of the contexts: [row]."""
        return np.concatenate([run[name] for run in self.runs])[self.order]

    def counted_by(self, probe: Probe) -> Array:
        """Return whether each row counts for a self-check's probe."""
        return np.concatenate([probe.counts(run) for run in self.runs])[self.order]

    def joined(self, by_run: Sequence[Mixture]) -> Mixture:
        """Return the ground motions of all the rows, given those of each run."""
        moments = np.concatenate([part.moments for part in by_run], axis=-1) if len(by_run) > 1 else by_run[0].moments
        return Mixture(weights=by_run[0].weights, moments=moments[..., self.order])


@dataclass(frozen=True, kw_only=True)
class ContextBatch:
    """Contexts of one source group that must be integrated together.

    Attributes
    ----------
    runs : sequence of array
        The contexts, in runs of one magnitude.
    rates_add_up : bool
        Whether each rupture simply has an annual rate. Such a batch has one run.
    maker : ContextMaker
        The engine's maker of the contexts.
    dependence : Dependence
        How the group's ruptures depend on one another.
    """

    runs: Sequence[Array]
    rates_add_up: bool
    maker: Any
    dependence: Dependence

    def of_sample(self, sample: RuptureSample | None) -> "ContextBatch":
        """Return the batch with only the contexts of a self-check's sample. None takes every context."""
        if sample is None:
            return self
        return replace(self, runs=[run[sample.holds(run)] for run in self.runs])

    def ruptures_at(self, site_ids: Sequence[int] | Array) -> Ruptures | None:
        """Return the ruptures as some sites see them, or None if no rupture reaches those sites."""
        runs = []
        for run in self.runs:
            is_wanted = np.isin(run["sids"], site_ids)
            if is_wanted.any():
                runs.append(run if is_wanted.all() else run[is_wanted])
        if not runs:
            return None

        dependence = self.dependence
        each_breaks_once = dependence.cluster_rate is not None and not dependence.exclusive_ruptures
        by_run = [recurrence_of(run, self.maker, each_breaks_once=each_breaks_once) for run in runs]
        if self.rates_add_up:
            return Ruptures(runs=runs, rates=mean_numbers(by_run[0]) / dependence.years)
        recurrence = _joined_recurrence(by_run)
        order = np.lexsort((recurrence.source, recurrence.site))
        recurrence = recurrence.take(order)
        return Ruptures(runs=runs, rates=dependence.rare_rates(recurrence), recurrence=recurrence, order=order)


def context_batches(
    contexts: Iterable[Any], maker: Any, dependence: Dependence, *, is_dependent: bool
) -> Iterator[ContextBatch]:
    """Yield a source group's contexts in batches.

    A group that `is_dependent` makes a single batch. Any other group makes a batch of each run, and a second batch of
    any ruptures in that run that are far from Poissonian.
    """

    def batch(runs: list[Array], *, rates_add_up: bool) -> ContextBatch:
        return ContextBatch(runs=runs, rates_add_up=rates_add_up, maker=maker, dependence=dependence)

    if is_dependent:
        yield batch(list(by_magnitude(contexts)), rates_add_up=False)
        return
    for run in by_magnitude(contexts):
        has_plain_rate = is_nearly_poissonian(recurrence_of(run, maker))
        if has_plain_rate.all():
            yield batch([run], rates_add_up=True)
        else:
            yield batch([run[has_plain_rate]], rates_add_up=True)
            yield batch([run[~has_plain_rate]], rates_add_up=False)


def _joined_recurrence(parts: Sequence[Recurrence]) -> Recurrence:
    """Return the rows of several records as one record, with zeros for the probabilities that a part does not list."""
    width = max(part.chances.shape[1] for part in parts)
    padded = []
    for part in parts:
        missing_columns = width - part.chances.shape[1]
        padded.append(replace(part, chances=np.pad(part.chances, ((0, 0), (0, missing_columns)))))
    return Recurrence.join(padded)
