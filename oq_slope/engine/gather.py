"""From one source group's rupture-site contexts to pooled ground motions. This runs on the workers."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.config.plan import Need
from oq_slope.engine import compat
from oq_slope.engine.contexts import by_magnitude, representatives
from oq_slope.engine.ground_motion import BranchModel, Component, has_weight
from oq_slope.engine.recurrence import dependent_contexts, mean_numbers, recurrence
from oq_slope.hazard.dependence import Dependence, Recurrence
from oq_slope.hazard.rupture_hazard import Motions, exceedance, node_probabilities
from oq_slope.models.measures import Measure

_REPOOL_ROWS = 1_000_000
_DEPENDENT_ROWS = 4_000  # whose probabilities at every node are held at once, unless one site has more

Key = tuple[str, Measure]  # setting and measure


@dataclass
class Gathered:
    """Sums that do not depend on how the sources were split into tasks."""

    by_distance: Mapping[Key, bool]
    # Independent ruptures are kept apart from the others, which carry a boost.
    motions: dict[tuple[Key, bool], list[Motions]] = field(default_factory=lambda: defaultdict(list))
    check_rates: dict[tuple[str, int], Array] = field(default_factory=dict)  # by measure and branch: [site, level]
    likeliest: float = 0.0  # the largest expected number of ruptures that are not Poissonian, at a site

    def add_motions(self, key: Key, motions: Motions) -> None:
        parts = self.motions[key, motions.boost is not None]
        parts.append(motions)
        if sum(len(part.rate) for part in parts[1:]) > max(_REPOOL_ROWS, len(parts[0].rate) // 2):
            parts[:] = [Motions.join(parts).pooled(self.by_distance[key])]

    def add_check(self, imt: str, branch: int, rates: Array) -> None:
        self.check_rates[imt, branch] = self.check_rates.get((imt, branch), 0.0) + rates

    def add(self, other: "Gathered") -> None:
        for (key, _), parts in other.motions.items():
            for part in parts:
                self.add_motions(key, part)
        for label, rates in other.check_rates.items():
            self.add_check(*label, rates)
        self.likeliest = max(self.likeliest, other.likeliest)

    def pop_pooled(self, key: Key) -> Iterator[Motions]:
        for boosted in (False, True):
            if parts := self.motions.pop((key, boosted), None):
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
    check_levels: Mapping[str, Array]  # the engine's curves that are to be rebuilt
    check_sites: Array  # sorted

    def gather(self, contexts: Iterable[Any]) -> Gathered:
        detailed = self.source_index is not None
        gathered = Gathered({(self.setting, p): detailed or need.by_distance for p, need in self.needs.items()})
        for runs, alone in self._batches(contexts):
            for measure, need in self.needs.items():
                if ruptures := self._at_sites(runs, list(need.sites), alone):
                    self._add_motions(gathered, ruptures, measure, [measure, *need.seconds])
            if ruptures := self._at_sites(runs, self.check_sites, alone):
                self._add_checks(gathered, ruptures)
        return gathered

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

    def _add_motions(self, gathered: Gathered, ruptures: Ruptures, measure: Measure, measures: list[Measure]) -> None:
        distances = {"rrup", *self.maker.REQUIRES_DISTANCES} - {"clon", "clat"}
        shared = [representatives(run, distances, np.isin(run["sids"], self.check_sites)) for run in ruptures.runs]
        site, mag, dist = (ruptures.column(name) for name in ("sids", "mag", "rrup"))
        source = np.zeros(len(site), np.int32)
        if self.source_index is not None:
            source = self.source_index[ruptures.column("src_id")]
        key, weights, parts = (self.setting, measure), self.weights[measure], []
        for branch in self.branches:
            if weights[branch.number] <= 0:
                continue
            by_run = [_placed(branch.components(self.maker, run, measures), place) for run, place in shared]
            components = _joined(by_run, ruptures.order)
            number, weight = (branch.number, 1.0) if self.keep_branches else (0, weights[branch.number])
            labels = site, np.full(len(site), number, np.int32), source
            motions = [
                Motions(*labels, weight * part.weight * ruptures.rates, mag, dist, *_moments(part))
                for part in components
            ]
            if ruptures.recurrence is None:
                parts += motions
            else:
                parts += self._boosted(motions, components, ruptures.recurrence, gathered.by_distance[key])
        if ruptures.recurrence is not None and self.dependence.cluster_rate is None:
            likeliest = np.bincount(site, ruptures.rates).max() if self.is_dependent else ruptures.rates.max()
            gathered.likeliest = max(gathered.likeliest, float(likeliest) * self.dependence.years)
        if parts and (joined := Motions.join(parts)).rate.any():
            joined = joined if joined.rate.all() else joined.take(np.flatnonzero(joined.rate))
            gathered.add_motions(key, joined.pooled(gathered.by_distance[key]))

    def _boosted(
        self, motions: list[Motions], components: list[Component], rows: Recurrence, by_distance: bool
    ) -> Iterator[Motions]:
        truncation = self.maker.truncation_level
        site_starts = np.flatnonzero(np.diff(rows.site.astype(int), prepend=-1))
        starts = site_starts[np.unique(site_starts // _DEPENDENT_ROWS, return_index=True)[1]]
        for chunk in map(slice, starts, [*starts[1:], None]):
            shares = sum(
                part.weight * node_probabilities(part.mean[0, chunk], part.sigma[0, chunk], truncation)
                for part in components
            )
            boost = self.dependence.boosts(rows.take(chunk), np.asarray(shares))
            for part in motions:
                part = replace(part.take(chunk), boost=boost)
                if part.rate.any():
                    yield part.take(np.flatnonzero(part.rate)).pooled(by_distance)

    def _add_checks(self, gathered: Gathered, ruptures: Ruptures) -> None:
        site, truncation = ruptures.column("sids"), self.maker.truncation_level
        for imt, levels in self.check_levels.items():
            for branch in self.branches:
                if not has_weight(branch.gsim, imt):
                    continue
                parts = _joined([branch.as_given(self.maker, run, imt) for run in ruptures.runs], ruptures.order)
                exceeding = sum(p.weight * exceedance(p.mean[0], p.sigma[0], levels, truncation) for p in parts)
                if ruptures.recurrence is None:
                    rates = ((site == self.check_sites[:, None]) * ruptures.rates) @ exceeding
                else:
                    combined = self.dependence.combine(ruptures.recurrence, np.asarray(exceeding)).rates
                    rates = (np.unique(site) == self.check_sites[:, None]) @ combined
                gathered.add_check(imt, branch.number, rates)


def _placed(components: list[Component], place: Array | slice) -> list[Component]:
    return [Component(part.weight, part.mean[:, place], part.sigma[:, place]) for part in components]


def _joined(by_run: list[list[Component]], order: Array | slice) -> list[Component]:
    return [
        Component(
            parts[0].weight,
            np.hstack([part.mean for part in parts])[:, order],
            np.hstack([part.sigma for part in parts])[:, order],
        )
        for parts in zip(*by_run, strict=True)
    ]


def _moments(component: Component) -> list[Array]:
    """In the order of the fields of Motions."""
    seconds = [component.mean[1:].T, component.sigma[1:].T] if len(component.mean) > 1 else []
    return [component.mean[0], component.sigma[0], *seconds]


def gather_sources(task: GroupTask, sources: list[Any], sites: Any) -> Gathered:
    if task.is_dependent:
        return task.gather(dependent_contexts(task.maker, sites, sources, task.dependence))
    return task.gather(compat.build_contexts(task.maker, sites, sources))
