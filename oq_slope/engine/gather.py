"""From one source group's rupture-site contexts to pooled ground motions. This runs on the workers."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from oq_slope.arrays import Array
from oq_slope.config.plan import Need
from oq_slope.engine import compat
from oq_slope.engine.ground_motion import MotionModel, has_weight, model_name
from oq_slope.errors import InputError
from oq_slope.hazard.measure import PGV, imt_name
from oq_slope.hazard.ruptures import Motions, exceedance

_BATCH_CONTEXTS = 500_000
_SLICE_CONTEXTS = 50_000  # of one magnitude, per call of a model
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

    def gather(self, contexts: Iterable[Any]) -> Gathered:
        detailed = self.source_index is not None
        gathered = Gathered({(self.setting, p): detailed or need.by_distance for p, need in self.needs.items()})
        models: dict[tuple[int, tuple[str, ...]], MotionModel] = {}
        for ruptures in _by_magnitude(contexts):
            rates = self._annual_rates(ruptures, gathered)
            for period, need in self.needs.items():
                imts = (imt_name(period), imt_name(PGV)) if need.pgv else (imt_name(period),)
                branches = [(branch, gsim) for branch, gsim in self.branches if self.weights[period][branch] > 0]
                wanted = np.isin(ruptures.sids, list(need.sites)) & (rates > 0)
                parts = []
                for branch, motions in self._motions(ruptures, rates, wanted, branches, imts, models):
                    if not self.keep_branches:
                        motions.rate[:] *= self.weights[period][branch]
                        motions.branch[:] = 0
                    parts.append(motions)
                if parts:
                    key = (self.setting, period)
                    gathered.add_motions(key, Motions.join(parts).pooled(gathered.by_distance[key]))
            if check := self.check:
                wanted = np.isin(ruptures.sids, check.sites)
                branches = [(branch, gsim) for branch, gsim in self.branches if has_weight(gsim, check.imt)]
                for branch, motions in self._motions(ruptures, rates, wanted, branches, (check.imt,), models):
                    at_site = motions.site == check.sites[:, None]
                    gathered.add_check(
                        branch, at_site @ exceedance(motions, check.ln_levels, self.maker.truncation_level)
                    )
        return gathered

    def _annual_rates(self, ruptures: Any, gathered: Gathered) -> Array:
        """A rupture with probabilities of 0, 1, 2, ... occurrences takes their mean over the time span."""
        rates, chances = np.array(ruptures.occurrence_rate, float), ruptures.probs_occur
        if chances.size:
            if chances.dtype == object:
                listed = np.flatnonzero([len(row) for row in chances])
                counts = np.array([row @ np.arange(len(row)) for row in chances[listed]], float)
            else:
                listed, counts = np.arange(len(rates)), chances @ np.arange(chances.shape[1])
            rates[listed] = counts / self.maker.investigation_time
            gathered.non_poisson |= bool(len(listed))
        if not (rates >= 0).all():
            raise InputError(f'some ruptures of "{self.maker.trt}" have no rate of occurrence. Check their sources.')
        return rates

    def _motions(
        self,
        ruptures: Any,
        rates: Array,
        wanted: Array,
        branches: list[tuple[int, Any]],
        imts: tuple[str, ...],
        models: dict[tuple[int, tuple[str, ...]], MotionModel],
    ) -> Iterator[tuple[int, Motions]]:
        if not wanted.any():
            return
        if not wanted.all():
            ruptures, rates = ruptures[wanted], rates[wanted]
        site, mag, dist = (np.array(ruptures[name]) for name in ("sids", "mag", "rrup"))
        source = np.zeros(len(site), np.int32) if self.source_index is None else self.source_index[ruptures.src_id]
        for branch, gsim in branches:
            if (branch, imts) not in models or hasattr(gsim, "set_tables"):
                models[branch, imts] = MotionModel(self.maker, gsim, list(imts))
            for weight, mean, sigma in models[branch, imts].components(ruptures):
                if not (np.isfinite(mean).all() and np.isfinite(sigma).all()):
                    raise InputError(
                        f"the ground-motion model {model_name(gsim)} gives no number for {' or '.join(imts)} at "
                        f"magnitude {mag[0]:g}. Check its site parameters and its range."
                    )
                moments = [part for pair in zip(mean, np.maximum(sigma, 1e-9), strict=True) for part in pair]
                numbers = np.full(len(site), branch, np.int32)
                yield branch, Motions(site, numbers, source, weight * rates, mag, dist, *moments)


def _by_magnitude(contexts: Iterable[Any]) -> Iterator[Any]:
    """Regroup contexts into long runs of one magnitude, which is what the models are fast at."""
    waiting: dict[tuple[Any, float], list[Any]] = defaultdict(list)
    count = 0

    def runs() -> Iterator[Any]:
        for (dtype, _), parts in waiting.items():
            if len(parts) > 1:  # as raw bytes, because numpy joins records field by field
                parts = [np.frombuffer(bytearray().join(part.tobytes() for part in parts), dtype)]
            for start in range(0, len(parts[0]), _SLICE_CONTEXTS):
                yield parts[0][start : start + _SLICE_CONTEXTS].view(np.recarray)
        waiting.clear()

    for block in contexts:
        block = np.asarray(block)
        block["mag"] = np.round(block["mag"], 3)
        order = np.argsort(block["mag"], kind="stable")
        mags, starts = np.unique(block["mag"][order], return_index=True)
        for mag, rows in zip(mags.tolist(), np.split(order, starts[1:]), strict=False):
            waiting[block.dtype, mag].append(block if len(mags) == 1 else block[rows])
        count += len(block)
        if count > _BATCH_CONTEXTS:
            yield from runs()
            count = 0
    yield from runs()


def gather_sources(task: GroupTask, sources: list[Any], sites: Any) -> Gathered:
    return task.gather(compat.build_contexts(task.maker, sites, sources))
