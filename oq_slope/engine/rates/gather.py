"""The heart of the ruptures method: from one source group's contexts to pooled ground motions. It runs on the workers.

Start at `GroupTask.gather`. It takes the ruptures in batches (see batches.py), and for each branch of the logic tree:

1. evaluates the ground-motion model, and derives the measures that come from conditional models (`_evaluate`);
2. joins the motions to the ruptures' rates, at each acceleration (`_motions`);
3. gives dependent ruptures their rate factors, and pools the ruptures that are alike (`_pooled`);
4. answers the probes of the self-checks, from the same evaluation where it can (`_add_probe_rates`).

A primary measure is an acceleration that a displacement model takes, and a secondary measure, such as PGV, is taken
together with it. In the shapes of arrays, a row is one rupture as one site sees it. Every method whose name begins with
`_add` adds to the `sums` that it is given, and changes nothing else.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.config.plan import Need
from oq_slope.engine.checks.probes import Probe
from oq_slope.engine.gmm.ground_motion import BranchModel, Mixture
from oq_slope.engine.rates.alike_points import build_contexts
from oq_slope.engine.rates.batches import ContextBatch, Ruptures, context_batches
from oq_slope.engine.rates.recurrence import dependent_contexts
from oq_slope.engine.rates.rupture_sums import RuptureSums
from oq_slope.errors import InputError
from oq_slope.hazard.rates.lognormal import exceedance, node_probabilities
from oq_slope.hazard.ruptures.dependence import Dependence, Recurrence
from oq_slope.hazard.ruptures.motions import Motions
from oq_slope.models.conditional import Linear
from oq_slope.models.measures import PGV, Measure, parse_measure

_POOL_AT_ONCE = 20_000  # rows; fewer wait in the sums, to be pooled with others
_MOST_MOMENTS = 4_000_000  # rows x measures evaluated at once
_DEPENDENT_ROWS = 4_000  # whose probabilities at every node are held at once, unless one site has more


@dataclass(frozen=True, kw_only=True)
class _BranchEvaluation:
    """What one branch's ground-motion model gives for some ruptures.

    Attributes
    ----------
    mixture : Mixture
        The distribution of the motions. Its moments are [lognormal, mean or deviation, measure, row].
    columns : mapping
        Each measure's place in those moments.
    equations : mapping
        By secondary measure, the conditional model's equation, where that sets the correlation with the accelerations.
    """

    mixture: Mixture
    columns: Mapping[Measure, int]
    equations: Mapping[Measure, Linear]

    @cached_property
    def pgv(self) -> Array:
        """The moments of ln PGV, for the check of a model's range: [mean or deviation, row]. NaN if unknown."""
        if PGV not in self.columns:
            return np.full((2, self.mixture.moments.shape[-1]), np.nan)
        return np.tensordot(self.mixture.weights, self.mixture.moments[:, :, self.columns[PGV]], 1)

    def secondary_rise(self, moments: Array, primary: Measure, secondaries: Sequence[Measure]) -> Array:
        """Return how much each secondary measure's logarithm rises with each epsilon of the primary: [row, secondary].

        `moments` are those of one lognormal. The rise is NaN for a measure that has no entry in `equations`.
        """
        by_measure = {measure: moments[:, column] for measure, column in self.columns.items()}
        rises = []
        for secondary in secondaries:
            if secondary in self.equations:
                rises.append(self.equations[secondary].rise(by_measure, primary))
            else:
                rises.append(np.full(moments.shape[-1], np.nan))
        return np.column_stack(rises)


@dataclass(frozen=True, kw_only=True)
class GroupTask:
    """All that a worker needs to integrate the ruptures of one source group, at one tile of sites.

    Attributes
    ----------
    maker : ContextMaker
        The engine's maker of the group's contexts.
    setting : str
        The tectonic setting of the group.
    dependence : Dependence
        How the group's ruptures depend on one another.
    is_dependent : bool
        Whether the sources or ruptures are mutually exclusive, or a cluster. Then all the sources come in one task.
    branches : sequence of BranchModel
        The group's ground-motion models.
    needs : mapping
        By primary measure, what the slopes need with it, and at which sites.
    weights : mapping
        By primary measure, each branch's weight in the mean: [branch].
    keep_branches : bool
        Whether the branches stay apart. Otherwise they are merged into the mean at once.
    source_index : array or None, [source id]
        The index of each source's name, or None if sources are not told apart.
    probes : sequence of Probe
        The rates of exceedance that the self-checks ask for.
    checked_sites : array, [checked site]
        The ids of the sites at which the probes are answered, sorted.
    """

    maker: Any
    setting: str
    dependence: Dependence
    is_dependent: bool
    branches: Sequence[BranchModel]
    needs: Mapping[Measure, Need]
    weights: Mapping[Measure, Array]
    keep_branches: bool
    source_index: Array | None
    probes: Sequence[Probe]
    checked_sites: Array

    def gather(self, contexts: Iterable[Any]) -> RuptureSums:
        """Return the pooled motions of some of the group's contexts, with their part of the answer to each probe."""
        sums = RuptureSums(by_distance={(self.setting, primary): self._by_distance(primary) for primary in self.needs})
        for batch in context_batches(contexts, self.maker, self.dependence, is_dependent=self.is_dependent):
            unanswered = [probe for probe in self.probes if any(map(probe.concerns, batch.runs))]
            for ruptures, primaries, covers_checked_sites in self._portions(batch):
                # What is evaluated anyway is also checked, if it covers the checked sites.
                answered = self._add_ruptures(sums, ruptures, primaries, unanswered if covers_checked_sites else [])
                unanswered = [probe for probe in unanswered if probe not in answered]
            self._add_remaining_probes(sums, batch, unanswered)
        sums.pool_all()
        return sums

    def _portions(self, batch: ContextBatch) -> Iterator[tuple[Ruptures, list[Measure], bool]]:
        """Yield the work on a batch in portions that fit in memory.

        A portion is the ruptures at some sites, primary measures that all those sites need, and whether those sites
        include every checked site.
        """
        primaries_by_sites = defaultdict(list)
        for primary, need in self.needs.items():
            primaries_by_sites[frozenset(need.sites)].append(primary)
        for site_ids, primaries in primaries_by_sites.items():
            ruptures = batch.ruptures_at(list(site_ids))
            if ruptures is None:
                continue
            covers_checked_sites = site_ids >= set(self.checked_sites.tolist())
            step = max(_MOST_MOMENTS // len(ruptures.rates), 1)
            for start in range(0, len(primaries), step):
                yield ruptures, primaries[start : start + step], covers_checked_sites

    def _add_ruptures(
        self, sums: RuptureSums, ruptures: Ruptures, primaries: Sequence[Measure], probes: Sequence[Probe]
    ) -> set[Probe]:
        """Take some ruptures through the four steps under each branch. Return the probes that this has answered."""
        source_labels = self._source_labels(ruptures)
        only_checked_sites = np.isin(ruptures.site, self.checked_sites).all()
        answered = set()
        for branch in self.branches:
            weighted = [primary for primary in primaries if self.weights[primary][branch.number] > 0]
            if not weighted:
                continue
            probed = _probed_measures(branch, probes)
            for_probes = []
            if only_checked_sites:  # one call of the model is cheaper than two
                for_probes = [measure for probe, measure in probed.items() if probe.sample is None]

            evaluation = self._evaluate(branch, ruptures, weighted, for_probes)
            branch_labels = np.full(len(ruptures.rates), branch.number if self.keep_branches else 0, np.int32)
            for primary in weighted:
                weight = 1.0 if self.keep_branches else self.weights[primary][branch.number]
                lognormals = self._motions(
                    ruptures,
                    evaluation,
                    primary,
                    weight=weight,
                    branch_labels=branch_labels,
                    source_labels=source_labels,
                )
                for motions in self._pooled(ruptures, lognormals, evaluation.mixture.weights, primary):
                    sums.add_motions((self.setting, primary), motions)
            for probe, measure in probed.items():
                if measure in evaluation.columns:
                    self._add_probe_rates(sums, ruptures, probe, evaluation.mixture, evaluation.columns[measure])
                    answered.add(probe)
        sums.most_occurrences = max(sums.most_occurrences, self._most_occurrences(ruptures))
        return answered

    # Step 1: the ground-motion model, and the conditional models.

    def _evaluate(
        self, branch: BranchModel, ruptures: Ruptures, primaries: Sequence[Measure], for_probes: Collection[Measure]
    ) -> _BranchEvaluation:
        """Return a branch's motions at some primary measures, at all that those need, and at the probes' measures."""
        wanted = set(primaries)
        for primary in primaries:
            wanted.update(self.needs[primary].secondaries)
        # PGV keeps its published correlation: a conditional model's residual is far from independent of Sa.
        equations = {
            measure: conditional.linear(float(ruptures.mag[0]))
            for measure, conditional in branch.conditionals.items()
            if measure != PGV and measure in wanted
        }
        for equation in equations.values():
            wanted.update(equation.slopes)
        wanted.update(for_probes)

        def evaluation_at(measures: list[Measure]) -> _BranchEvaluation:
            columns = {measure: column for column, measure in enumerate(measures)}
            return _BranchEvaluation(
                mixture=self._mixture(branch, ruptures, measures), columns=columns, equations=equations
            )

        if any(self.needs[primary].checks_pgv for primary in primaries):
            with suppress(InputError):  # that PGV only serves a check, so a model may fail on it
                return evaluation_at(sorted(wanted | {PGV}))
        return evaluation_at(sorted(wanted))

    def _mixture(self, branch: BranchModel, ruptures: Ruptures, measures: Sequence[Measure]) -> Mixture:
        """Return a branch's distribution of some sorted measures. Its model is called for one magnitude at a time."""
        return ruptures.joined([branch.mixture(self.maker, run, measures) for run in ruptures.runs])

    # Step 2: motions with rates.

    def _motions(
        self,
        ruptures: Ruptures,
        evaluation: _BranchEvaluation,
        primary: Measure,
        *,
        weight: float,
        branch_labels: Array,
        source_labels: Array,
    ) -> list[Motions]:
        """Return the ruptures' motions at one primary measure, in one record for each lognormal of the branch's model.

        `weight` multiplies the rates. Rows whose [row] labels differ stay apart in the pooling.
        """
        need = self.needs[primary]
        rates = ruptures.rates * weight
        lognormals = []
        for share, moments in zip(evaluation.mixture.weights, evaluation.mixture.moments, strict=True):
            means, sigmas = moments  # [measure, row] each
            motions = Motions(
                site=ruptures.site,
                branch=branch_labels,
                source=source_labels,
                rate=share * rates,
                mag=ruptures.mag,
                dist=ruptures.dist,
                mean=means[evaluation.columns[primary]],
                sigma=sigmas[evaluation.columns[primary]],
            )
            if need.secondaries:
                columns = [evaluation.columns[secondary] for secondary in need.secondaries]
                motions = replace(motions, secondary_mean=means[columns].T, secondary_sigma=sigmas[columns].T)
            if any(secondary != PGV for secondary in need.secondaries):
                motions = replace(motions, secondary_rise=evaluation.secondary_rise(moments, primary, need.secondaries))
            if need.checks_pgv:
                motions = replace(motions, pgv_mean=evaluation.pgv[0], pgv_sigma=evaluation.pgv[1])
            lognormals.append(motions)
        return lognormals

    def _source_labels(self, ruptures: Ruptures) -> Array:
        """Return the index of each row's source, which is 0 throughout if sources are not told apart."""
        if self.source_index is None:
            return np.zeros(len(ruptures.rates), np.int32)
        return self.source_index[ruptures.column("src_id")]

    # Step 3: rate factors and pooling.

    def _pooled(
        self, ruptures: Ruptures, lognormals: list[Motions], shares: Array, primary: Measure
    ) -> Iterator[Motions]:
        """Yield the motions that have a rate, ready for the sums. Small parts are left for the sums to pool.

        `lognormals` are the motions under each lognormal of one model, and `shares` their weights: [lognormal].
        """
        by_distance = self._by_distance(primary)
        parts = lognormals
        if ruptures.recurrence is not None:
            parts = list(self._with_rate_factors(lognormals, shares, ruptures.recurrence, by_distance))
        elif ruptures.occurring_rows is not None:
            parts = [part.take(ruptures.occurring_rows) for part in lognormals]
        for part in parts:
            if len(part.rate) > _POOL_AT_ONCE and part.rate[0]:
                yield part.pooled(by_distance)
            elif part.rate.any():
                yield part

    def _with_rate_factors(
        self, lognormals: list[Motions], shares: Array, recurrence: Recurrence, by_distance: bool
    ) -> Iterator[Motions]:
        """Yield the pooled motions of dependent ruptures, with the [row, node] factors that let their rates add up."""
        truncation = self.maker.truncation_level
        for rows in _slices_of_whole_sites(recurrence.site):
            parts = [motions.take(rows) for motions in lognormals]
            # [lognormal, row, node]
            probabilities = [node_probabilities(part.mean, part.sigma, truncation) for part in parts]
            rate_factor = self.dependence.rate_factors(recurrence.take(rows), np.tensordot(shares, probabilities, 1))
            for part in parts:
                if part.rate.any():
                    yield replace(part, rate_factor=rate_factor).take(np.flatnonzero(part.rate)).pooled(by_distance)

    def _by_distance(self, primary: Measure) -> bool:
        """Return whether ruptures in different distance bins must stay apart in the pooling."""
        return self.source_index is not None or self.needs[primary].by_distance

    def _most_occurrences(self, ruptures: Ruptures) -> float:
        """Return the largest expected number of ruptures that are not Poissonian, at a site. A cluster gives 0."""
        if ruptures.recurrence is None or self.dependence.cluster_rate is not None:
            return 0.0
        rates = np.bincount(ruptures.site, ruptures.rates) if self.is_dependent else ruptures.rates
        return float(rates.max()) * self.dependence.years

    # Step 4: the probes of the self-checks.

    def _add_probe_rates(
        self, sums: RuptureSums, ruptures: Ruptures, probe: Probe, mixture: Mixture, column: int
    ) -> None:
        """Add the ruptures' rates of exceedance to a probe's answer. `column` is its measure's place in `mixture`."""
        rows = np.flatnonzero(np.isin(ruptures.site, self.checked_sites) & ruptures.counted_by(probe))
        if not len(rows):
            return
        ln_levels = np.array(probe.ln_levels)
        by_lognormal = [
            exceedance(mean, sigma, ln_levels, probe.truncation) for mean, sigma in mixture.moments[:, :, column, rows]
        ]
        # [row, level]
        exceeding = np.tensordot(mixture.weights, by_lognormal, 1) if len(by_lognormal) > 1 else by_lognormal[0]
        site = ruptures.site[rows]
        if ruptures.recurrence is None:
            is_at_site = site == self.checked_sites[:, None]  # [checked site, row]
            rates = (is_at_site * ruptures.rates[rows]) @ exceeding
        else:
            by_site = self.dependence.combine(ruptures.recurrence.take(rows), exceeding).rates  # [reached site, level]
            is_same_site = np.unique(site) == self.checked_sites[:, None]  # [checked site, reached site]
            rates = is_same_site @ by_site
        sums.add_probe_rates(probe, rates)

    def _add_remaining_probes(self, sums: RuptureSums, batch: ContextBatch, probes: Sequence[Probe]) -> None:
        """Evaluate the models for the probes that the slopes' own measures and sites have not answered."""
        branches = {branch.number: branch for branch in self.branches}
        probes_by_sample = defaultdict(list)
        for probe in probes:
            probes_by_sample[probe.sample].append(probe)
        for sample, sample_probes in probes_by_sample.items():
            ruptures = batch.of_sample(sample).ruptures_at(self.checked_sites)
            if ruptures is None:
                continue
            for probe in sample_probes:
                by_run = [branches[probe.branch].as_given(self.maker, run, probe.imt) for run in ruptures.runs]
                self._add_probe_rates(sums, ruptures, probe, ruptures.joined(by_run), column=0)


def gather_sources(task: GroupTask, sources: list[Any], sites: Any) -> RuptureSums:
    """Build the contexts of some of a group's sources at the engine's collection of `sites`, and return their sums."""
    if task.is_dependent:
        return task.gather(dependent_contexts(task.maker, sites, sources, task.dependence))
    return task.gather(build_contexts(task.maker, sites, sources))


def _probed_measures(branch: BranchModel, probes: Sequence[Probe]) -> dict[Probe, Measure]:
    """Return the probes that a branch's motions can answer, with their measures.

    A probe asks for what the engine itself computed, so a converted or interpolated measure does not answer it.
    """
    measures = {probe: parse_measure(probe.imt) for probe in probes if probe.branch == branch.number}
    return {probe: measure for probe, measure in measures.items() if measure and branch.is_as_given(measure)}


def _slices_of_whole_sites(site: Array) -> list[slice]:
    """Return slices of about _DEPENDENT_ROWS rows that split no site, given the rows' sorted site ids."""
    site_starts = np.flatnonzero(np.diff(site.astype(int), prepend=-1))
    _, first_in_slice = np.unique(site_starts // _DEPENDENT_ROWS, return_index=True)
    starts = site_starts[first_in_slice]
    stops = [*starts[1:], None]
    return [slice(start, stop) for start, stop in zip(starts, stops, strict=True)]
