"""From a calculation's ruptures to each site's pooled ground motions, a tile of sites at a time."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from openquake.baselib.general import block_splitter
from openquake.hazardlib.tom import PoissonTOM

from oq_slope.common.arrays import Array
from oq_slope.common.progress import tracked
from oq_slope.config.plan import Plan
from oq_slope.engine.calculations.calculation import Calculation, Group
from oq_slope.engine.calculations.logic_tree import LogicTree
from oq_slope.engine.calculations.parallel import in_order
from oq_slope.engine.checks.probes import Probe
from oq_slope.engine.checks.sample_check import SampleCheck, sampled_measures
from oq_slope.engine.checks.self_check import SelfCheck
from oq_slope.engine.gate.gate import Gate, SupportedPlan
from oq_slope.engine.gmm.contexts import as_shown_to, stored_contexts
from oq_slope.engine.gmm.ground_motion import BranchModel, has_weight
from oq_slope.engine.rates.gather import GroupTask, RuptureSums, gather_sources
from oq_slope.engine.rates.recurrence import dependence_of
from oq_slope.errors import InputError, located
from oq_slope.hazard.rates.motions import Motions
from oq_slope.hazard.rates.occurrence import Site, SiteHazard
from oq_slope.hazard.rates.realizations import Realizations
from oq_slope.hazard.rates.rupture_hazard import RuptureHazard
from oq_slope.models.measures import Measure

# Sites are taken a tile at a time, and only pooled motions are kept, so memory does not grow with their number.
_TILE_NEEDS, _DETAILED_TILE_NEEDS = 2000, 150  # (site, setting, period) triples in a tile
_TASK_PAIRS, _MOST_TASKS = 1_000_000, 2000  # rupture-site pairs in a task; tasks in a tile
_RUPTURE_OVERHEAD = 100  # building a rupture costs about as much as this many sites


_ADVICE = (
    "The job is unfinished, has a mixture_model whose logic tree file is gone, or uses a feature that the ruptures "
    "method does not know. Use --method disaggregation or curves."
)
_STIFF_VS30 = 360.0
_LIKELY = 0.2  # occurrences in the investigation time


def integrate_ruptures(calculation: Calculation, gate: Gate, plan: Plan) -> Iterator[list[SiteHazard]]:
    """Checks all that it can at once, and integrates as the result is iterated."""
    supported_plans = gate.supported_plans(plan)
    with located(calculation.name):
        parts = [_Integration(calculation.with_label(part.label), gate, part) for part in supported_plans]
    return itertools.chain.from_iterable(part.tiles() for part in parts)


class _Integration:
    """For the sites that share one ground-motion logic tree."""

    def __init__(self, calculation: Calculation, gate: Gate, supported: SupportedPlan) -> None:
        plan, settings, amplification, log = supported.plan, gate.settings or {}, gate.amplification, gate.log
        self.calculation, self.settings, self.plan, self.log = calculation, settings, plan, log
        self.amplification, self.needs = amplification, supported.needs
        self.supports = {(support.branch.region, support.branch.gsim): support for support in supported.supports}
        self.tree = LogicTree(calculation, settings)
        if not calculation.has_contexts:
            _check_sections(calculation.groups)
        if calculation.label:
            log.note(f"Sites labelled {calculation.label} take that label's ground-motion logic tree.", routine=True)
        study = plan.study
        self.keep_branches = study.deaggregate or bool(study.quantiles)
        imts = {str(measure) for _, measure in self.needs}
        self.realizations = self.tree.realizations(imts, with_nodes=study.deaggregate)
        if self.tree.weighted_measures and (plain := sorted(imts - self.tree.weighted_measures)):
            log.note(
                f"The logic tree has no weights of its own for {', '.join(plain)}: its defaults apply.", routine=True
            )
        own = {site.id for site in plan.sites} & study.buildings.keys()
        if own and (stiffest := self._vs30[list(own)].max()) > _STIFF_VS30:
            log.warn(
                f"A building stands on a Vs30 of {stiffest:g} m/s, which is rock's or that of very stiff soil. "
                "Settlement needs the motion at the surface of the soil that liquefies: give the job that Vs30."
            )
        used = {measure for (_, measure), need in self.needs.items() if need.required}
        used |= {secondary for need in self.needs.values() for secondary in need.secondaries}
        self.check = SelfCheck(self.tree, plan.sites, used, amplification, log)

    def _unlisted_imts(self, group: Group, gsim: Any) -> list[str]:
        """Return the measures that the results take from one model, and that no hazard curve of the job checks."""
        support, setting = self.supports[group.region, gsim], self.settings[group.region]
        needs = {key[1]: need for key, need in self.needs.items() if key[0] == setting and need.required}
        used = set()
        for primary, need in needs.items():
            if support.branch.counts_at(primary):
                used |= {primary, *need.secondaries}
        unlisted = [measure for measure in used if str(measure) not in self.check.levels]
        imts = {imt for measure in sampled_measures(unlisted, self.log) for imt in support.engine_imts(measure)}
        return sorted(imt for imt in imts if imt not in self.check.levels and has_weight(gsim, imt))

    @cached_property
    def _vs30(self) -> Array:
        """The engine keeps it on the sites only if a ground-motion model asks for it."""
        if not any(support.conditionals for support in self.supports.values()):
            return np.zeros(0)
        sites, job = self.calculation.sitecol.array, self.calculation.job
        reference = np.nan if "site_model" in job.inputs else job.reference_vs30_value
        vs30 = np.array(sites["vs30"] if "vs30" in sites.dtype.names else [reference] * len(sites), float)
        if not (vs30 > 0).all() and any(need.secondaries for need in self.needs.values()):
            raise InputError(
                "a conditional model needs each site's Vs30. Give the job a reference_vs30_value, or vs30 in its site "
                "model."
            )
        return vs30

    @cached_property
    def _period_gaps(self) -> set[Measure]:
        """The accelerations that any branch interpolates under the spectrum's peak."""
        return {
            measure
            for support in self.supports.values()
            for measure, blends in support.blends.items()
            if any(blend.is_period_gap for blend in blends)
        }

    @cached_property
    def _conditional_models(self) -> list[str]:
        """The names of the conditional models on which results rest, which the report's appendix writes out."""
        names: list[str] = []
        for (setting, _), need in self.needs.items():
            for measure, support in itertools.product(need.secondaries, self.supports.values()):
                if support.setting == setting and measure in support.conditionals:
                    names += support.conditionals[measure].chain_names
        return list(dict.fromkeys(names))

    def tiles(self) -> Iterator[list[SiteHazard]]:
        totals = RuptureSums({})
        sample_check = SampleCheck(self.calculation, self.check.sites, self._unlisted_imts, self.log)
        sites = self.plan.sites
        load = sum(len(need.sites) * (3 if need.secondaries else 1) for need in self.needs.values())
        count = min(math.ceil(load / (_DETAILED_TILE_NEEDS if self.keep_branches else _TILE_NEEDS)), len(sites))
        for number in range(count):
            tile = sites[number * len(sites) // count : (number + 1) * len(sites) // count]
            sums = self._gather(tile, sample_check)
            totals.add(replace(sums, motions={}))
            yield self._hazards(tile, sums)
        by_branch: dict[tuple[str, int], Any] = defaultdict(float)
        for probe, rates in totals.check_rates.items():
            if probe.imt in self.check.levels:
                by_branch[probe.imt, probe.branch] += rates
        self.check.compare(by_branch, "the same ruptures", _ADVICE)
        sample_check.compare(totals.check_rates)
        self._describe_dependence(totals.likeliest)

    def _describe_dependence(self, likeliest: float) -> None:
        log, years = self.log, self.calculation.job.investigation_time
        if any(group.sources.cluster for group in self.calculation.groups):
            log.note("A cluster counts as one event, which slides the slope as its strongest motion does.")
        if likeliest:
            log.note(
                "Ruptures that are mutually exclusive or not Poissonian enter at the engine's equivalent annual rate, "
                f"-ln(1 - P) / {years:g} years."
            )
        if likeliest > _LIKELY:
            log.warn(
                f"Some ruptures that are not Poissonian are likely to occur within the job's {years:g} years. Their "
                "equivalent rates hold for that span only, and err on the high side at short return periods."
            )

    def _task(self, group: Group, ids: set[int], sample_check: SampleCheck) -> GroupTask:
        setting = self.settings[group.region]
        needs = {
            measure: replace(need, sites=need.sites & ids)
            for (need_setting, measure), need in self.needs.items()
            if need_setting == setting and need.sites & ids
        }
        branches = [
            BranchModel(
                number=branch, gsim=gsim, blends=support.blends, conditionals=support.conditionals, vs30=self._vs30
            )
            for branch, gsim, members in group.branches()
            if len(members) and self.tree.has_weight(group.region, gsim)
            for support in [self.supports[group.region, gsim]]
        ]
        curve_probes = [
            Probe(
                group=group.id,
                branch=branch.number,
                imt=imt,
                ln_levels=tuple(levels.tolist()),
                truncation=group.maker.truncation_level,
            )
            for imt, levels in self.check.levels.items()
            for branch in branches
            if has_weight(branch.gsim, imt)
        ]
        return GroupTask(
            maker=group.maker,
            setting=setting,
            dependence=dependence_of(group.sources, self.calculation.job.investigation_time),
            is_dependent=group.is_dependent,
            branches=branches,
            needs=needs,
            weights={measure: self.realizations.branch_weights(measure) for measure in needs},
            keep_branches=self.keep_branches,
            source_index=self.calculation.sources[1] if self.plan.study.deaggregate else None,
            probes=[*curve_probes, *sample_check.probes(group)],
            check_sites=self.check.sites,
        )

    @cached_property
    def _stored_contexts(self) -> dict[int, Any]:
        calculation = self.calculation
        sources = (source for group in calculation.groups if not group.is_dependent for source in group.sources)
        poisson = all(
            type(getattr(source, "temporal_occurrence_model", None)) is PoissonTOM and source.code != b"F"
            for source in sources
        )
        with calculation.reading():
            return stored_contexts(calculation.dstore, calculation.sitecol.array, with_probabilities=not poisson)

    def _gather(self, tile: Sequence[Site], sample_check: SampleCheck) -> RuptureSums:
        calculation, ids = self.calculation, {site.id for site in tile}
        tasks = [(self._task(group, ids, sample_check), group) for group in calculation.groups]
        sites = calculation.sitecol.filtered(sorted(ids))
        if calculation.has_contexts:
            return self._summed((self._from_stored(task, group, sites) for task, group in tasks), len(tasks))

        def cost(source: Any) -> float:
            return max(source.num_ruptures, 1) * (len(ids) + _RUPTURE_OVERHEAD)

        size = max(_TASK_PAIRS, sum(cost(source) for _, group in tasks for source in group.sources) / _MOST_TASKS)
        blocks = [
            (task, list(block), sites)
            for task, group in tasks
            for block in ([group.sources] if group.is_dependent else block_splitter(group.sources, size, cost))
        ]
        return self._summed(in_order(gather_sources, blocks, calculation), len(blocks))

    def _from_stored(self, task: GroupTask, group: Group, sites: Any) -> RuptureSums:
        if group.is_dependent:  # the engine stores neither all such ruptures nor their sources
            return gather_sources(task, list(group.sources), sites)
        if (rows := self._stored_contexts.get(group.id)) is None:
            return task.gather([])
        if len(sites) < len(sites.complete):
            rows = rows[np.isin(rows.sids, sites.sids)]
        return task.gather([as_shown_to(group.maker, rows)])

    def _summed(self, parts: Iterator[RuptureSums], count: int) -> RuptureSums:
        total = RuptureSums({key: self.plan.study.deaggregate or need.by_distance for key, need in self.needs.items()})
        with located(self.calculation.name):
            for part in tracked(parts, "Integrating the ruptures", count):
                total.add(part)
        return total

    def _hazards(self, tile: Sequence[Site], sums: RuptureSums) -> list[SiteHazard]:
        by_site: dict[int, dict[tuple[str, Measure], list[Motions]]] = {site.id: {} for site in tile}
        for key, need in self.needs.items():
            splits = [_split_by_site(motions) for motions in sums.pop_pooled(key)]
            for site_id in need.sites & by_site.keys():
                by_site[site_id][key] = [split[site_id] for split in splits if site_id in split]
        realizations = self.realizations if self.keep_branches else Realizations.mean_only()
        names = self.calculation.sources[0] if self.plan.study.deaggregate else ()
        truncation = float(self.calculation.groups[0].maker.truncation_level)
        secondaries = {key: need.secondaries for key, need in self.needs.items()}
        hazards: list[SiteHazard] = [
            RuptureHazard(
                site,
                self.plan.settings,
                realizations,
                by_site[site.id],
                truncation,
                names,
                secondaries,
                period_gaps=self._period_gaps,
                conditional_models=self._conditional_models,
            )
            for site in tile
        ]
        if self.amplification:
            hazards = [self.amplification.on_soil(rock, {p for _, p in by_site[rock.site.id]}) for rock in hazards]
        return hazards


def _check_sections(groups: Sequence[Group]) -> None:
    for path in {getattr(source, "hdf5path", None) for group in groups for source in group.sources} - {None, ""}:
        if not Path(str(path)).exists():
            raise InputError(
                f"its multi-fault sources keep their sections in {path}, which is gone. Run the job again."
            )


def _split_by_site(motions: Motions) -> dict[int, Motions]:
    motions = motions.take(np.lexsort((np.round(motions.mag, 2), motions.branch, motions.site)))
    sites, starts = np.unique(motions.site, return_index=True)
    stops = [*starts[1:], len(motions.site)]
    return {site: motions.take(slice(*span)) for site, *span in zip(sites.tolist(), starts, stops, strict=True)}
