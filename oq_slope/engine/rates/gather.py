"""From one source group's rupture-site contexts to pooled ground motions. This runs on the workers."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.config.plan import Need
from oq_slope.engine import compat
from oq_slope.engine.checks.probes import Probe
from oq_slope.engine.gmm.contexts import by_magnitude
from oq_slope.engine.gmm.ground_motion import BranchModel, Mixture
from oq_slope.engine.rates.recurrence import dependent_contexts, mean_numbers, recurrence
from oq_slope.errors import InputError
from oq_slope.hazard.rates.dependence import Dependence, Recurrence
from oq_slope.hazard.rates.lognormal import exceedance, node_probabilities
from oq_slope.hazard.rates.motions import Motions
from oq_slope.models.measures import PGV, Measure, parse_measure

_WAITING_ROWS = 2_000_000  # to be pooled, over all measures
_POOL_AT_ONCE = 20_000  # rows
_MOMENTS = 4_000_000  # contexts x measures evaluated at once
_DEPENDENT_ROWS = 4_000  # whose probabilities at every node are held at once, unless one site has more

SettingAndMeasure = tuple[str, Measure]  # setting and measure


@dataclass
class RuptureSums:
    """Sums that do not depend on how the sources were split into tasks."""

    by_distance: Mapping[SettingAndMeasure, bool]
    # Independent ruptures are kept apart from the others, which carry rate factors.
    motions: dict[tuple[SettingAndMeasure, bool], list[Motions]] = field(default_factory=lambda: defaultdict(list))
    check_rates: dict[Probe, Array] = field(default_factory=dict)  # [checked site, level]
    likeliest: float = 0.0  # the largest expected number of ruptures that are not Poissonian, at a site

    def add_motions(self, key: SettingAndMeasure, motions: Motions) -> None:
        parts = self.motions[key, motions.rate_factor is not None]
        parts.append(motions)
        if sum(len(part.rate) for part in parts[1:]) > max(_WAITING_ROWS / len(self.by_distance), len(parts[0].rate)):
            self._pool(key, parts)

    def _pool(self, key: SettingAndMeasure, parts: list[Motions]) -> None:
        parts[:] = [Motions.join(parts).pooled(self.by_distance[key])]

    def pool_all(self) -> None:
        for (key, _), parts in self.motions.items():
            self._pool(key, parts)

    def add_check(self, probe: Probe, rates: Array) -> None:
        self.check_rates[probe] = self.check_rates.get(probe, 0.0) + rates

    def add(self, other: "RuptureSums") -> None:
        for (key, _), parts in other.motions.items():
            for part in parts:
                self.add_motions(key, part)
        for probe, rates in other.check_rates.items():
            self.add_check(probe, rates)
        self.likeliest = max(self.likeliest, other.likeliest)

    def pop_pooled(self, key: SettingAndMeasure) -> Iterator[Motions]:
        for has_rate_factors in (False, True):
            if parts := self.motions.pop((key, has_rate_factors), None):
                yield Motions.join(parts).pooled(self.by_distance[key]) if len(parts) > 1 else parts[0]


@dataclass(frozen=True)
class Ruptures:
    """Contexts in runs of one magnitude. If they depend on one another, also how, in the order of `order`."""

    runs: Sequence[Array]
    rates: Array
    recurrence: Recurrence | None = None
    order: Array | slice = field(default_factory=lambda: slice(None))

    def column(self, name: str) -> Array:
        return np.concatenate([run[name] for run in self.runs])[self.order]

    def counted_by(self, probe: Probe) -> Array:
        """Return whether each rupture counts for a self-check's probe."""
        return np.concatenate([probe.rows(run) for run in self.runs])[self.order]

    def joined(self, by_run: list[Mixture]) -> Mixture:
        moments = np.concatenate([part.moments for part in by_run], axis=-1) if len(by_run) > 1 else by_run[0].moments
        return Mixture(by_run[0].weights, moments[..., self.order])


@dataclass(frozen=True)
class GroupTask:
    maker: Any
    setting: str
    dependence: Dependence
    is_dependent: bool  # so all its sources come in one task
    branches: Sequence[BranchModel]
    needs: Mapping[Measure, Need]
    weights: Mapping[Measure, Array]  # by measure: [branch]
    keep_branches: bool  # otherwise they are merged into the mean at once
    source_index: Array | None  # None when sources are not told apart
    probes: Sequence[Probe]  # for the self-checks
    check_sites: Array  # sorted

    def gather(self, contexts: Iterable[Any]) -> RuptureSums:
        detailed = self.source_index is not None
        sums = RuptureSums({(self.setting, p): detailed or need.by_distance for p, need in self.needs.items()})
        by_sites = defaultdict(list)
        for measure, need in self.needs.items():
            by_sites[frozenset(need.sites)].append(measure)
        for runs, alone in self._batches(contexts):
            unchecked = [probe for probe in self.probes if any(map(probe.concerns, runs))]
            for sites, measures in by_sites.items():
                if ruptures := self._at_sites(runs, list(sites), alone):
                    # What is evaluated anyway is also checked, if it covers the checked sites.
                    covered = unchecked if sites >= set(self.check_sites.tolist()) else []
                    step = max(_MOMENTS // len(ruptures.rates), 1)
                    for start in range(0, len(measures), step):
                        self._add_motions(sums, ruptures, measures[start : start + step], covered)
            self._answer_probes(sums, runs, alone, unchecked)
        sums.pool_all()
        return sums

    def _answer_probes(self, sums: RuptureSums, runs: list[Array], alone: bool, probes: Sequence[Probe]) -> None:
        """Evaluate the models for the probes that the slopes' own measures and sites have not answered."""
        branches = {branch.number: branch for branch in self.branches}
        for sample in dict.fromkeys(probe.sample for probe in probes):
            sampled = [run[sample.holds(run)] for run in runs] if sample else runs
            if not (ruptures := self._at_sites(sampled, self.check_sites, alone)):
                continue
            for probe in (probe for probe in probes if probe.sample == sample):
                by_run = [branches[probe.branch].as_given(self.maker, run, probe.imt) for run in ruptures.runs]
                self._add_check(sums, ruptures, probe, ruptures.joined(by_run), 0)

    def _batches(self, contexts: Iterable[Any]) -> Iterator[tuple[list[Array], bool]]:
        """Runs that must be taken together, and whether each of their ruptures simply has a rate."""
        if self.is_dependent:
            yield list(by_magnitude(contexts)), False
            return
        for run in by_magnitude(contexts):
            _, alone = mean_numbers(recurrence(run, self.maker))
            yield from [([run], True)] if alone.all() else [([run[alone]], True), ([run[~alone]], False)]

    def _at_sites(self, runs: list[Array], sites: Any, alone: bool) -> Ruptures | None:
        wanted = [np.isin(run["sids"], sites) for run in runs]
        runs = [run if own.all() else run[own] for run, own in zip(runs, wanted, strict=True) if own.any()]
        if not runs:
            return None
        each_breaks_once = self.dependence.cluster_rate is not None and not self.dependence.exclusive_ruptures
        parts = [recurrence(run, self.maker, each_breaks_once) for run in runs]
        if alone:
            return Ruptures(runs, mean_numbers(parts[0])[0] / self.dependence.years)
        width = max(part.chances.shape[1] for part in parts)
        parts = [replace(p, chances=np.pad(p.chances, ((0, 0), (0, width - p.chances.shape[1])))) for p in parts]
        rows = Recurrence.join(parts)
        order = np.lexsort((rows.source, rows.site))
        return Ruptures(runs, self.dependence.rare_rates(rows.take(order)), rows.take(order), order)

    def _add_motions(
        self, sums: RuptureSums, ruptures: Ruptures, primaries: list[Measure], unchecked: list[Probe]
    ) -> None:
        site, mag, dist = (ruptures.column(name) for name in ("sids", "mag", "rrup"))
        source = np.zeros(len(site), np.int32)
        if self.source_index is not None:
            source = self.source_index[ruptures.column("src_id")]
        all_checked = np.isin(site, self.check_sites).all()
        occurring = slice(None) if ruptures.rates.all() else np.flatnonzero(ruptures.rates)
        for branch in self.branches:
            weighted = [primary for primary in primaries if self.weights[primary][branch.number] > 0]
            if not weighted:
                continue
            checked = {
                probe: measure
                for probe in unchecked
                if probe.branch == branch.number
                and (measure := parse_measure(probe.imt))
                and branch.is_as_given(measure)
            }
            measures = sorted(
                {*weighted, *(secondary for primary in weighted for secondary in self.needs[primary].secondaries)}
            )
            # PGV keeps its published correlation: a conditional model's residual is far from independent of Sa.
            derived = {
                one: model.linear(float(mag[0]))
                for one, model in branch.conditionals.items()
                if one != PGV and one in measures
            }
            measures = sorted({*measures, *(given for linear in derived.values() for given in linear.slopes)})
            if all_checked:  # one call of the model is cheaper than two
                measures = sorted({*measures, *(one for probe, one in checked.items() if not probe.sample)})
            mixture = ruptures.joined([branch.mixture(self.maker, run, measures) for run in ruptures.runs])
            column = {measure: index for index, measure in enumerate(measures)}
            pgv = self._pgv(branch, ruptures) if any(self.needs[one].checks_pgv for one in weighted) else None
            labels = site, np.full(len(site), branch.number if self.keep_branches else 0, np.int32), source
            for primary in weighted:
                key, secondaries = (
                    (self.setting, primary),
                    [column[secondary] for secondary in self.needs[primary].secondaries],
                )
                rates = ruptures.rates * (1.0 if self.keep_branches else self.weights[primary][branch.number])
                parts = [
                    Motions(
                        *labels, share * rates, mag, dist, *moments[:, column[primary]], *_columns(moments, secondaries)
                    )
                    for share, moments in zip(*mixture, strict=True)
                ]
                if pgv is not None and self.needs[primary].checks_pgv:
                    parts = [replace(part, pgv_mean=pgv[0], pgv_sigma=pgv[1]) for part in parts]
                if set(wanted := self.needs[primary].secondaries) - {PGV}:
                    for index, moments in enumerate(mixture.moments):
                        given, unset = {one: moments[:, at] for one, at in column.items()}, np.full(len(site), np.nan)
                        rises = [derived[one].rise(given, primary) if one in derived else unset for one in wanted]
                        parts[index] = replace(parts[index], secondary_rise=np.column_stack(rises))
                if ruptures.recurrence is not None:
                    parts = list(
                        self._with_rate_factors(parts, mixture.weights, ruptures.recurrence, sums.by_distance[key])
                    )
                elif not isinstance(occurring, slice):
                    parts = [part.take(occurring) for part in parts]
                for part in parts:
                    if len(part.rate) > _POOL_AT_ONCE and part.rate[0]:
                        sums.add_motions(key, part.pooled(sums.by_distance[key]))
                    elif part.rate.any():
                        sums.add_motions(key, part)
            for probe, measure in checked.items():
                if measure in column:
                    unchecked.remove(probe)
                    self._add_check(sums, ruptures, probe, mixture, column[measure])
        if ruptures.recurrence is not None and self.dependence.cluster_rate is None:
            likeliest = np.bincount(site, ruptures.rates).max() if self.is_dependent else ruptures.rates.max()
            sums.likeliest = max(sums.likeliest, float(likeliest) * self.dependence.years)

    def _pgv(self, branch: BranchModel, ruptures: Ruptures) -> Array:
        """The mean and deviation of ln PGV. It only serves a check, so a model that fails gives NaN."""
        try:
            weights, moments = ruptures.joined([branch.mixture(self.maker, run, [PGV]) for run in ruptures.runs])
        except InputError:
            return np.full((2, len(ruptures.rates)), np.nan)
        return np.tensordot(weights, moments[:, :, 0], 1)

    def _with_rate_factors(
        self, parts: list[Motions], weights: Array, rows: Recurrence, by_distance: bool
    ) -> Iterator[Motions]:
        """`parts` are the lognormals of one model, with these weights."""
        site_starts = np.flatnonzero(np.diff(rows.site.astype(int), prepend=-1))
        starts = site_starts[np.unique(site_starts // _DEPENDENT_ROWS, return_index=True)[1]]
        for chunk in map(slice, starts, [*starts[1:], None]):
            own = [part.take(chunk) for part in parts]
            shares = [node_probabilities(part.mean, part.sigma, self.maker.truncation_level) for part in own]
            rate_factor = self.dependence.rate_factors(rows.take(chunk), np.tensordot(weights, shares, 1))
            for part in own:
                if part.rate.any():
                    yield replace(part, rate_factor=rate_factor).take(np.flatnonzero(part.rate)).pooled(by_distance)

    def _add_check(self, sums: RuptureSums, ruptures: Ruptures, probe: Probe, mixture: Mixture, column: int) -> None:
        site = ruptures.column("sids")
        if not len(rows := np.flatnonzero(np.isin(site, self.check_sites) & ruptures.counted_by(probe))):
            return
        levels, truncation = np.array(probe.ln_levels), probe.truncation
        parts = [exceedance(mean, sigma, levels, truncation) for mean, sigma in mixture.moments[:, :, column, rows]]
        exceeding = np.tensordot(mixture.weights, parts, 1) if len(parts) > 1 else parts[0]
        if ruptures.recurrence is None:
            rates = ((site[rows] == self.check_sites[:, None]) * ruptures.rates[rows]) @ exceeding
        else:
            combined = self.dependence.combine(ruptures.recurrence.take(rows), exceeding).rates
            rates = (np.unique(site[rows]) == self.check_sites[:, None]) @ combined
        sums.add_check(probe, rates)


def _columns(moments: Array, secondaries: list[int]) -> list[Array]:
    """The means and the deviations of the secondary measures, each as [context, measure]."""
    return [moment[secondaries].T for moment in moments] if secondaries else []


def gather_sources(task: GroupTask, sources: list[Any], sites: Any) -> RuptureSums:
    if task.is_dependent:
        return task.gather(dependent_contexts(task.maker, sites, sources, task.dependence))
    return task.gather(compat.build_contexts(task.maker, sites, sources))
