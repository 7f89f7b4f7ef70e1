"""The `ruptures` method: the hazard integral over a calculation's own ruptures."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from openquake.baselib.general import block_splitter
from openquake.hazardlib.tom import PoissonTOM

from oq_slope.config.plan import Need, Plan
from oq_slope.engine.calculation import Calculation, Group
from oq_slope.engine.contexts import stored_contexts
from oq_slope.engine.gather import Gathered, GroupTask, gather_sources
from oq_slope.engine.ground_motion import check_support
from oq_slope.engine.logic_tree import LogicTree
from oq_slope.engine.parallel import in_order, workers
from oq_slope.engine.self_check import check_closure, request_check
from oq_slope.errors import InputError, located
from oq_slope.hazard.analysis import Analysed, analyse
from oq_slope.hazard.measure import imt_name
from oq_slope.hazard.occurrence import Site
from oq_slope.hazard.realizations import Realizations
from oq_slope.hazard.ruptures import Motions, RuptureHazard
from oq_slope.record import Record

log = logging.getLogger("oq_slope")

# Sites are taken a tile at a time, and only pooled motions are kept, so memory does not grow with their number.
_TILE_NEEDS, _DETAILED_TILE_NEEDS = 2000, 150  # (site, setting, period) triples in a tile
_SITES_PER_ANALYSIS = 40
_TASK_PAIRS, _MOST_TASKS = 1_000_000, 2000  # rupture-site pairs in a task; tasks in a tile
_RUPTURE_OVERHEAD = 100  # building a rupture costs about as much as this many sites


def supported_needs(plan: Plan, makers: Sequence[tuple[str, Any, list[Any]]]) -> dict[tuple[str, float], Need]:
    """Check the plan against each (setting, ContextMaker, models). Optional needs are dropped if unmet."""
    needs = {}
    for (setting, period), need in plan.needs.items():
        try:
            for maker_setting, maker, gsims in makers:
                if maker_setting == setting:
                    check_support(maker, gsims, period, need.pgv)
            needs[setting, period] = need
        except InputError:
            if need.required:
                raise
    return needs


class RuptureMethod:
    def __init__(self, calculation: Calculation, settings: Mapping[str, str], plan: Plan, record: Record) -> None:
        self.calculation, self.settings, self.plan, self.record = calculation, settings, plan, record
        self.tree = LogicTree(calculation, settings)
        with located(calculation.name):
            for group in calculation.groups:
                _check_sources(group, rebuilt=not calculation.has_contexts)
            self.needs = supported_needs(plan, self._models_by_region())
        study = plan.study
        self.keep_branches = study.deaggregate or bool(study.quantiles)
        imts = {period: imt_name(period) for _, period in self.needs}
        self.realizations = self.tree.realizations(imts, with_nodes=study.deaggregate)
        if self.tree.weighted_measures and (plain := sorted(set(imts.values()) - self.tree.weighted_measures)):
            record.note(f"The logic tree has no weights of its own for {', '.join(plain)}: its defaults apply.")
        self.check = request_check(calculation, plan.sites, set(imts))

    def _models_by_region(self) -> list[tuple[str, Any, list[Any]]]:
        used: dict[str, tuple[Any, dict[Any, None]]] = {}
        for group in self.calculation.groups:
            _, gsims = used.setdefault(group.region, (group.maker, {}))
            gsims |= {gsim: None for _, gsim, members in group.branches() if len(members)}
        return [(self.settings[region], maker, list(gsims)) for region, (maker, gsims) in used.items()]

    def run(self) -> Iterator[Analysed]:
        totals = Gathered({})
        sites = self.plan.sites
        load = sum(len(need.sites) * (3 if need.pgv else 1) for need in self.needs.values())
        count = min(math.ceil(load / (_DETAILED_TILE_NEEDS if self.keep_branches else _TILE_NEEDS)), len(sites))
        with workers(self.calculation):
            for number in range(count):
                tile = sites[number * len(sites) // count : (number + 1) * len(sites) // count]
                log.info("Integrating the ruptures at %d site(s), part %d of %d", len(tile), number + 1, count)
                gathered = self._gather(tile)
                totals.add(replace(gathered, motions={}))
                yield from self._analyse(tile, gathered)
        check_closure(self.tree, self.check, totals.check_rates, totals.non_poisson, self.record)

    def _task(self, group: Group, ids: set[int]) -> GroupTask:
        setting = self.settings[group.region]
        needs = {
            period: replace(need, sites=need.sites & ids)
            for (need_setting, period), need in self.needs.items()
            if need_setting == setting and need.sites & ids
        }
        return GroupTask(
            group.maker,
            setting,
            [(branch, gsim) for branch, gsim, members in group.branches() if len(members)],
            needs,
            {period: self.realizations.branch_weights(period) for period in needs},
            self.keep_branches,
            self.calculation.sources[1] if self.plan.study.deaggregate else None,
            self.check,
        )

    @cached_property
    def _stored_contexts(self) -> dict[int, Any]:
        calculation = self.calculation
        sources = (source for group in calculation.groups for source in group.sources)
        poisson = all(
            type(getattr(source, "temporal_occurrence_model", None)) is PoissonTOM and source.code != b"F"
            for source in sources
        )
        with calculation.reading():
            return stored_contexts(calculation.dstore, calculation.sitecol.array, with_probabilities=not poisson)

    def _gather(self, tile: Sequence[Site]) -> Gathered:
        calculation, ids = self.calculation, {site.id for site in tile}
        tasks = [(self._task(group, ids), group) for group in calculation.groups]
        if calculation.has_contexts:
            stored = [(task, self._stored_contexts[g.id]) for task, g in tasks if g.id in self._stored_contexts]
            parts = (
                task.gather([rows if len(ids) == len(calculation.sites) else rows[np.isin(rows.sids, list(ids))]])
                for task, rows in stored
            )
            return self._summed(parts)
        sites = calculation.sitecol.filtered(sorted(ids))

        def cost(source: Any) -> float:
            return max(source.num_ruptures, 1) * (len(ids) + _RUPTURE_OVERHEAD)

        size = max(_TASK_PAIRS, sum(cost(source) for _, group in tasks for source in group.sources) / _MOST_TASKS)
        blocks = [(task, list(block), sites) for task, g in tasks for block in block_splitter(g.sources, size, cost)]
        return self._summed(in_order(gather_sources, blocks, calculation))

    def _summed(self, parts: Iterator[Gathered]) -> Gathered:
        total = Gathered({key: self.plan.study.deaggregate or need.by_distance for key, need in self.needs.items()})
        with located(self.calculation.name):
            for part in parts:
                total.add(part)
        return total

    def _analyse(self, tile: Sequence[Site], gathered: Gathered) -> Iterator[Analysed]:
        by_site: dict[int, dict[tuple[str, float], Motions | None]] = {site.id: {} for site in tile}
        for key, need in self.needs.items():
            split = _split_by_site(gathered.pooled(key))
            del gathered.motions[key]
            for site_id in need.sites & by_site.keys():
                by_site[site_id][key] = split.get(site_id)
        realizations = self.realizations if self.keep_branches else Realizations.mean_only()
        names = self.calculation.sources[0] if self.plan.study.deaggregate else ()
        truncation = float(self.calculation.groups[0].maker.truncation_level)
        hazards = [
            RuptureHazard(site, self.plan.settings, realizations, by_site[site.id], truncation, names) for site in tile
        ]
        tasks = []
        for start in range(0, len(hazards), _SITES_PER_ANALYSIS):
            batch = hazards[start : start + _SITES_PER_ANALYSIS]
            slopes = {hazard.site.id: self.plan.slopes.get(hazard.site.id, ()) for hazard in batch}
            tasks.append((batch, slopes, self.plan.study))
        return in_order(analyse, tasks, self.calculation)


def _check_sources(group: Group, rebuilt: bool) -> None:
    sources = group.sources
    refused = {
        "mutually exclusive sources (src_interdep = mutex)": sources.src_interdep == "mutex",
        "mutually exclusive ruptures (rup_interdep = mutex)": sources.rup_interdep == "mutex",
        "clustered sources (cluster = true)": bool(sources.cluster),
    }
    for feature, used in refused.items():
        if used:
            raise InputError(
                f'"{group.region}" has {feature}, whose rates do not add up rupture by rupture. Use --method '
                "disaggregation or curves."
            )
    for path in {source.hdf5path for source in sources if rebuilt and getattr(source, "hdf5path", None)}:
        if not Path(path).exists():
            raise InputError(
                f"its multi-fault sources keep their sections in {path}, which is gone. Run the job again."
            )


def _split_by_site(motions: Motions | None) -> dict[int, Motions]:
    if motions is None:
        return {}
    motions = motions.take(np.lexsort((np.round(motions.mag, 2), motions.branch, motions.site)))
    sites, starts = np.unique(motions.site, return_index=True)
    stops = [*starts[1:], len(motions.site)]
    return {site: motions.take(slice(*span)) for site, *span in zip(sites.tolist(), starts, stops, strict=True)}
