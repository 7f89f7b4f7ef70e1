"""From one source group's rupture-site contexts to pooled ground motions. This runs on the workers."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from oq_slope.arrays import Array
from oq_slope.config.plan import Need
from oq_slope.engine import compat
from oq_slope.engine.contexts import annual_rates, by_magnitude, representatives
from oq_slope.engine.ground_motion import MotionModel, has_weight, model_name
from oq_slope.errors import InputError
from oq_slope.hazard.measure import PGV, imt_name
from oq_slope.hazard.ruptures import Motions, exceedance

_REPOOL_ROWS = 1_000_000


@dataclass(frozen=True)
class CheckRequest:
    """The engine's own curve that is to be rebuilt."""

    imt: str
    ln_levels: Array
    sites: Array  # sorted


@dataclass
class Gathered:
    """Sums that do not depend on how the sources were split into tasks."""

    by_distance: Mapping[tuple[str, float], bool]
    motions: dict[tuple[str, float], list[Motions]] = field(default_factory=lambda: defaultdict(list))
    check_rates: dict[int, Array] = field(default_factory=dict)  # by branch: [checked site, level]
    non_poisson: bool = False

    def add_motions(self, key: tuple[str, float], motions: Motions) -> None:
        parts = self.motions[key]
        parts.append(motions)
        if sum(len(part.rate) for part in parts[1:]) > max(_REPOOL_ROWS, len(parts[0].rate) // 2):
            self.pooled(key)

    def add_check(self, branch: int, rates: Array) -> None:
        self.check_rates[branch] = self.check_rates.get(branch, 0.0) + rates

    def add(self, other: "Gathered") -> None:
        for key, parts in other.motions.items():
            for part in parts:
                self.add_motions(key, part)
        for branch, rates in other.check_rates.items():
            self.add_check(branch, rates)
        self.non_poisson |= other.non_poisson

    def pooled(self, key: tuple[str, float]) -> Motions | None:
        parts = self.motions[key]
        if len(parts) > 1:
            parts[:] = [Motions.join(parts).pooled(self.by_distance[key])]
        return parts[0] if parts else None


@dataclass(frozen=True)
class GroupTask:
    maker: Any
    setting: str
    branches: list[tuple[int, Any]]  # number and ground-motion model
    needs: Mapping[float, Need]
    weights: Mapping[float, Array]  # by period: [branch]
    keep_branches: bool  # otherwise they are merged into the mean at once
    source_index: Array | None  # None when sources are not told apart
    check: CheckRequest | None
    models: dict[tuple[int, tuple[str, ...]], MotionModel] = field(default_factory=dict)  # filled on use

    def gather(self, contexts: Iterable[Any]) -> Gathered:
        detailed = self.source_index is not None
        gathered = Gathered({(self.setting, p): detailed or need.by_distance for p, need in self.needs.items()})
        for run in by_magnitude(contexts):
            rates, non_poisson = annual_rates(run, self.maker)
            gathered.non_poisson |= non_poisson
            checked = np.isin(run["sids"], self.check.sites if self.check else [])
            unchecked = {branch for branch, gsim in self.branches if self.check and has_weight(gsim, self.check.imt)}
            for period, need in self.needs.items():
                imts = (imt_name(period), imt_name(PGV)) if need.pgv else (imt_name(period),)
                wanted, weights = np.isin(run["sids"], list(need.sites)) & (rates > 0), self.weights[period]
                branches = {branch for branch, _ in self.branches if weights[branch] > 0}
                parts = list(self._motions(run, rates, wanted, checked, branches, imts))
                if self.check and self.check.imt == imts[0] and wanted[checked & (rates > 0)].all():
                    self._add_check(
                        gathered, [part.take(checked[wanted]) for part in parts if part.branch[0] in unchecked]
                    )
                    unchecked -= branches
                if parts:
                    motions, key = Motions.join(parts), (self.setting, period)
                    if not self.keep_branches:
                        motions = replace(
                            motions, rate=motions.rate * weights[motions.branch], branch=0 * motions.branch
                        )
                    gathered.add_motions(key, motions.pooled(gathered.by_distance[key]))
            if self.check and unchecked:
                self._add_check(gathered, self._motions(run, rates, checked, checked, unchecked, (self.check.imt,)))
        return gathered

    def _add_check(self, gathered: Gathered, parts: Iterable[Motions]) -> None:
        assert self.check
        for part in parts:
            if len(part.rate):
                rates = exceedance(part, self.check.ln_levels, self.maker.truncation_level)
                gathered.add_check(int(part.branch[0]), (part.site == self.check.sites[:, None]) @ rates)

    def _motions(
        self, run: Array, rates: Array, wanted: Array, exact: Array, branches: set[int], imts: tuple[str, ...]
    ) -> Iterator[Motions]:
        """One part for each branch, or for each lognormal of a branch that is a mixture."""
        if not wanted.any():
            return
        if not wanted.all():
            run, rates, exact = run[wanted], rates[wanted], exact[wanted]
        site, mag, dist = (np.array(run[name]) for name in ("sids", "mag", "rrup"))
        source = np.zeros(len(site), np.int32) if self.source_index is None else self.source_index[run["src_id"]]
        distinct, place = representatives(run, {"rrup", *self.maker.REQUIRES_DISTANCES} - {"clon", "clat"}, exact)
        for branch, gsim in self.branches:
            if branch not in branches:
                continue
            if (branch, imts) not in self.models or compat.holds_tables(gsim):
                self.models[branch, imts] = MotionModel(self.maker, gsim, list(imts))
            for weight, mean, sigma in self.models[branch, imts].components(distinct.view(np.recarray)):
                if not (np.isfinite(mean).all() and np.isfinite(sigma).all()):
                    raise InputError(
                        f"the ground-motion model {model_name(gsim)} gives no number for {' or '.join(imts)} at "
                        f"magnitude {mag[0]:g}. Check its site parameters and its range."
                    )
                moments = [part[place] for pair in zip(mean, np.maximum(sigma, 1e-9), strict=True) for part in pair]
                yield Motions(site, np.full(len(site), branch, np.int32), source, weight * rates, mag, dist, *moments)


def gather_sources(task: GroupTask, sources: list[Any], sites: Any) -> Gathered:
    return task.gather(compat.build_contexts(task.maker, sites, sources))
