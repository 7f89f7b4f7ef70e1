"""From a calculation's ruptures to each site's pooled ground motions, a tile of sites at a time.

This module plans the work, shares it out, and runs the self-checks at the end. The work itself is in gather.py.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from openquake.baselib.general import block_splitter
from openquake.hazardlib.tom import PoissonTOM

from oq_slope.common.arrays import Array
from oq_slope.common.progress import tracked
from oq_slope.config.plan import Need, Plan
from oq_slope.engine.calculations.calculation import Calculation, Group
from oq_slope.engine.calculations.logic_tree import LogicTree
from oq_slope.engine.calculations.parallel import in_order
from oq_slope.engine.checks.probes import Probe
from oq_slope.engine.checks.sample_check import SampleCheck, sampled_measures
from oq_slope.engine.checks.self_check import SelfCheck
from oq_slope.engine.gate.gate import Gate, SupportedPlan
from oq_slope.engine.gmm.contexts import as_shown_to, stored_contexts
from oq_slope.engine.gmm.ground_motion import BranchModel, has_weight
from oq_slope.engine.rates.alike_points import may_share_calls
from oq_slope.engine.rates.gather import GroupTask, gather_sources
from oq_slope.engine.rates.recurrence import dependence_of
from oq_slope.engine.rates.rupture_sums import RuptureSums, SettingAndMeasure
from oq_slope.engine.rates.shared_periods import SharedPeriods
from oq_slope.errors import InputError, located
from oq_slope.hazard.rates.occurrence import Site, SiteHazard
from oq_slope.hazard.rates.realizations import Realizations
from oq_slope.hazard.ruptures.motions import Motions
from oq_slope.hazard.ruptures.rupture_hazard import RuptureHazard
from oq_slope.models.building_settlement import warn_of_stiff_ground
from oq_slope.models.measures import Measure

# Sites are taken a tile at a time, and only pooled motions are kept, so memory does not grow with their number.
_TILE_NEEDS = 2000  # (site, setting, period) triples in a tile
_DETAILED_TILE_NEEDS = 150  # the same, when the branches are kept apart
_SECONDARY_LOAD = 3  # a triple with secondary measures counts as this many

_TASK_PAIRS = 1_000_000  # rupture-site pairs in a task
_MOST_TASKS = 2000  # in a tile
_RUPTURE_OVERHEAD = 100  # building a rupture costs about as much as this many sites

_ADVICE = (
    "The job is unfinished, has a mixture_model whose logic tree file is gone, or uses a feature that the ruptures "
    "method does not know. Use --method disaggregation or curves."
)
_LIKELY_OCCURRENCES = 0.2  # in the investigation time

_Needs = Mapping[SettingAndMeasure, Need]
_MotionsBySite = dict[int, dict[SettingAndMeasure, list[Motions]]]


def integrate_ruptures(calculation: Calculation, gate: Gate, plan: Plan) -> Iterator[list[SiteHazard]]:
    """Return the hazard at the plan's sites, as an iterator over tiles of sites.

    The call checks all that it can at once. The ruptures are integrated as the result is iterated, and the self-checks,
    which may raise InputError, follow the last tile of each logic tree.
    """
    supported_plans = gate.supported_plans(plan)
    with located(calculation.name):
        integrations = [_Integration(calculation.with_label(part.label), gate, part) for part in supported_plans]
    return itertools.chain.from_iterable(integration.tiles() for integration in integrations)


class _Integration:
    """The integration of a calculation's ruptures at the sites that share one ground-motion logic tree."""

    def __init__(self, calculation: Calculation, gate: Gate, supported: SupportedPlan) -> None:
        self.calculation = calculation
        self.settings = gate.settings or {}  # by tectonic region type
        self.amplification = gate.amplification
        self.log = gate.log
        self.plan = supported.plan
        self.needs = supported.needs
        self.supports = {(support.branch.region, support.branch.gsim): support for support in supported.supports}
        self.tree = LogicTree(calculation, self.settings)
        if not calculation.has_contexts:
            _check_sections(calculation.groups)
        if calculation.label:
            self.log.note(
                f"Sites labelled {calculation.label} take that label's ground-motion logic tree.", routine=True
            )

        self.keep_branches = self.plan.keeps_branches
        imts = {str(primary) for _, primary in self.needs}
        self.realizations = self.tree.realizations(imts, with_nodes=self.plan.keeps_sources)
        self.kept_realizations = self.realizations if self.keep_branches else Realizations.mean_only()
        self.by_distance = {key: self.plan.keeps_sources or need.by_distance for key, need in self.needs.items()}
        self._note_default_weights(imts)
        self._warn_of_buildings_on_rock()

        # A ladder mixes rates, so it cannot follow weights or a soil's response that change from period to period.
        can_share = not (self.tree.weighted_measures or self.amplification)
        smooth = {key: need for key, need in self.needs.items() if can_share and key[1] not in self._period_gaps}
        self.shared_periods = SharedPeriods(self.plan, smooth)
        between = self.shared_periods.between
        self.first_needs = {key: need for key, need in self.needs.items() if key not in between}
        self.truncation = float(calculation.groups[0].maker.truncation_level)

        used = {primary for (_, primary), need in self.needs.items() if need.required}
        used |= {secondary for need in self.needs.values() for secondary in need.secondaries}
        self.curve_check = SelfCheck(self.tree, self.plan.sites, used, self.amplification, self.log)

    def tiles(self) -> Iterator[list[SiteHazard]]:
        """Yield the hazards of each tile of sites, and then run the self-checks."""
        sample_check = SampleCheck(self.calculation, self.curve_check.checked_sites, self._unlisted_imts, self.log)
        totals = RuptureSums(by_distance={})
        for tile in self._site_tiles():
            sums = self._gather(tile, self.first_needs, sample_check)
            totals.add_without_motions(sums)
            yield self._hazards(tile, _by_site(tile, self.first_needs, sums))

        by_branch: dict[tuple[str, int], Any] = defaultdict(float)
        for probe, rates in totals.probe_rates.items():
            if probe.imt in self.curve_check.ln_levels:
                by_branch[probe.imt, probe.branch] += rates
        self.curve_check.compare(by_branch, "the same ruptures", _ADVICE)
        sample_check.compare(totals.probe_rates)
        self.shared_periods.describe({primary for _, primary in self.needs}, self.log.whole)
        self._describe_dependence(totals.most_occurrences)

    def _site_tiles(self) -> list[Sequence[Site]]:
        """Split the plan's sites evenly into as few tiles as memory allows."""
        sites = self.plan.sites
        load = sum(len(need.sites) * (_SECONDARY_LOAD if need.secondaries else 1) for need in self.first_needs.values())
        tile_load = _DETAILED_TILE_NEEDS if self.keep_branches else _TILE_NEEDS
        count = min(math.ceil(load / tile_load), len(sites))
        return [sites[number * len(sites) // count : (number + 1) * len(sites) // count] for number in range(count)]

    # Sharing out the work.

    def _gather(self, tile: Sequence[Site], needs: _Needs, sample_check: SampleCheck | None) -> RuptureSums:
        """Return the sums over all the ruptures at one tile of sites. Without a `sample_check`, nothing is probed.

        Contexts that the calculation has stored are integrated in this process. Otherwise workers build them again.
        """
        calculation = self.calculation
        site_ids = {site.id for site in tile}
        tasks = [(self._task(group, site_ids, needs, sample_check), group) for group in calculation.groups]
        sites = calculation.sitecol.filtered(sorted(site_ids))
        if calculation.has_contexts:
            return self._summed((self._from_stored(task, group, sites) for task, group in tasks), len(tasks), needs)

        def cost(group: Group, source: Any) -> float:
            """Return the work that a source takes, in rupture-site pairs."""
            overhead = 0 if may_share_calls(group.maker, source) else _RUPTURE_OVERHEAD
            return max(source.num_ruptures, 1) * (len(site_ids) + overhead)

        total_cost = sum(cost(group, source) for _, group in tasks for source in group.sources)
        block_cost = max(_TASK_PAIRS, total_cost / _MOST_TASKS)
        arguments = []
        for task, group in tasks:
            blocks = (
                [group.sources]
                if group.is_dependent
                else block_splitter(group.sources, block_cost, partial(cost, group))
            )
            arguments += [(task, list(block), sites) for block in blocks]
        return self._summed(in_order(gather_sources, arguments, calculation), len(arguments), needs)

    def _task(self, group: Group, site_ids: set[int], all_needs: _Needs, sample_check: SampleCheck | None) -> GroupTask:
        """Return what a worker needs to integrate one source group at some sites."""
        setting = self.settings[group.region]
        needs = {
            primary: replace(need, sites=need.sites & site_ids)
            for (need_setting, primary), need in all_needs.items()
            if need_setting == setting and need.sites & site_ids
        }
        branches = self._branch_models(group)
        return GroupTask(
            maker=group.maker,
            setting=setting,
            dependence=dependence_of(group.sources, self.calculation.job.investigation_time),
            is_dependent=group.is_dependent,
            branches=branches,
            needs=needs,
            weights={primary: self.realizations.branch_weights(primary) for primary in needs},
            keep_branches=self.keep_branches,
            source_index=self.calculation.sources[1] if self.plan.keeps_sources else None,
            probes=self._curve_probes(group, branches) + sample_check.probes(group) if sample_check else [],
            checked_sites=self.curve_check.checked_sites,
        )

    def _branch_models(self, group: Group) -> list[BranchModel]:
        """Return the group's ground-motion models that some realization takes, and that have any weight."""
        models = []
        for number, gsim, realizations in group.branches():
            if len(realizations) and self.tree.has_weight(group.region, gsim):
                support = self.supports[group.region, gsim]
                model = BranchModel(
                    number=number, gsim=gsim, blends=support.blends, conditionals=support.conditionals, vs30=self._vs30
                )
                models.append(model)
        return models

    @cached_property
    def _vs30(self) -> Array:
        """The Vs30 in m/s for the conditional models: [site id]. It is empty if no branch has such a model.

        The engine keeps Vs30 on the sites only if a ground-motion model asks for it.
        """
        if not any(support.conditionals for support in self.supports.values()):
            return np.zeros(0)
        sites = self.calculation.sitecol.array
        job = self.calculation.job
        reference = np.nan if "site_model" in job.inputs else job.reference_vs30_value
        vs30 = np.array(sites["vs30"], float) if "vs30" in sites.dtype.names else np.full(len(sites), reference, float)
        if not (vs30 > 0).all() and any(need.secondaries for need in self.needs.values()):
            raise InputError(
                "a conditional model needs each site's Vs30. Give the job a reference_vs30_value, or vs30 in its site "
                "model."
            )
        return vs30

    def _from_stored(self, task: GroupTask, group: Group, sites: Any) -> RuptureSums:
        """Return one group's sums at the engine's collection of `sites`, from the calculation's stored contexts."""
        if group.is_dependent:  # the engine stores neither all such ruptures nor their sources
            return gather_sources(task, list(group.sources), sites)
        contexts = self._stored_contexts.get(group.id)
        if contexts is None:
            return task.gather([])
        if len(sites) < len(sites.complete):
            contexts = contexts[np.isin(contexts.sids, sites.sids)]
        return task.gather([as_shown_to(group.maker, contexts)])

    @cached_property
    def _stored_contexts(self) -> dict[int, Any]:
        """The contexts that the calculation has stored, by the id of their source group."""
        calculation = self.calculation
        sources = (source for group in calculation.groups if not group.is_dependent for source in group.sources)
        all_poissonian = all(
            type(getattr(source, "temporal_occurrence_model", None)) is PoissonTOM and source.code != b"F"
            for source in sources
        )
        with calculation.reading():
            return stored_contexts(calculation.dstore, calculation.sitecol.array, with_probabilities=not all_poissonian)

    def _summed(self, parts: Iterator[RuptureSums], count: int, needs: _Needs) -> RuptureSums:
        """Add up the results of `count` tasks as they come, and show the progress."""
        total = RuptureSums(by_distance={key: self.by_distance[key] for key in needs})
        with located(self.calculation.name):
            for part in tracked(parts, "Integrating the ruptures", count):
                total.add(part)
        return total

    # The hazard of each site.

    def _hazards(self, tile: Sequence[Site], by_site: _MotionsBySite) -> list[SiteHazard]:
        """Return the hazard at each site of a tile, on soil if the job has site amplification.

        `by_site` has the motions of the first needs. Any other need that the ladder fails at a site is integrated now.
        """
        mixtures = {
            site_id: self.shared_periods.mixtures_at(motions, self.kept_realizations, self.truncation)
            for site_id, motions in by_site.items()
        }
        unmet = {}
        for key in sorted(self.shared_periods.between):
            if site_ids := {site for site in self.needs[key].sites & by_site.keys() if key not in mixtures[site]}:
                unmet[key] = replace(self.needs[key], sites=site_ids)
        if unmet:
            for site_id, motions in _by_site(tile, unmet, self._gather(tile, unmet, None)).items():
                by_site[site_id] |= motions

        source_names = self.calculation.sources[0] if self.plan.keeps_sources else ()
        secondaries = {key: need.secondaries for key, need in self.needs.items()}
        by_distance = {key for key, is_by_distance in self.by_distance.items() if is_by_distance}
        hazards: list[SiteHazard] = []
        for site in tile:
            hazard: SiteHazard = RuptureHazard(
                site=site,
                settings=self.plan.settings,
                realizations=self.kept_realizations,
                motions=by_site[site.id],
                truncation=self.truncation,
                source_names=source_names,
                secondaries=secondaries,
                by_distance=by_distance,
                mixtures=mixtures[site.id],
                period_gaps=self._period_gaps,
                conditional_models=self._conditional_models,
            )
            if self.amplification:
                hazard = self.amplification.on_soil(hazard, {primary for _, primary in by_site[site.id]})
            hazards.append(hazard)
        return hazards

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

    # What the self-checks ask for.

    def _curve_probes(self, group: Group, branches: Sequence[BranchModel]) -> list[Probe]:
        """Return the probes that give one group's part of the job's own hazard curves."""
        return [
            Probe(
                group=group.id,
                branch=branch.number,
                imt=imt,
                ln_levels=tuple(ln_levels.tolist()),
                truncation=group.maker.truncation_level,
            )
            for imt, ln_levels in self.curve_check.ln_levels.items()
            for branch in branches
            if has_weight(branch.gsim, imt)
        ]

    def _unlisted_imts(self, group: Group, gsim: Any) -> list[str]:
        """Return the measures that the results take from one model, and that no hazard curve of the job checks."""
        support = self.supports[group.region, gsim]
        used = set()
        for (setting, primary), need in self.first_needs.items():
            if setting == self.settings[group.region] and need.required and support.branch.counts_at(primary):
                used |= {primary, *need.secondaries}
        checked_imts = self.curve_check.ln_levels
        unlisted = [measure for measure in used if str(measure) not in checked_imts]
        imts = {imt for measure in sampled_measures(unlisted, self.log) for imt in support.engine_imts(measure)}
        return sorted(imt for imt in imts if imt not in checked_imts and has_weight(gsim, imt))

    # Notes and warnings.

    def _note_default_weights(self, imts: set[str]) -> None:
        """Name the measures that take the default weights, in a tree whose weights depend on the measure."""
        with_defaults = sorted(imts - self.tree.weighted_measures)
        if self.tree.weighted_measures and with_defaults:
            self.log.note(
                f"The logic tree has no weights of its own for {', '.join(with_defaults)}: its defaults apply.",
                routine=True,
            )

    def _warn_of_buildings_on_rock(self) -> None:
        """Warn if the site of a building is too stiff to be the surface of a soil that liquefies."""
        building_sites = {site.id for site in self.plan.sites} & self.plan.study.buildings.keys()
        if building_sites:
            warn_of_stiff_ground(self._vs30[list(building_sites)].max(), self.log.whole)

    def _describe_dependence(self, most_occurrences: float) -> None:
        """Say how clusters and ruptures that are not Poissonian were counted. RuptureSums defines the argument."""
        years = self.calculation.job.investigation_time
        if any(group.sources.cluster for group in self.calculation.groups):
            self.log.note("A cluster counts as one event, which slides the slope as its strongest motion does.")
        if most_occurrences:
            self.log.note(
                "Ruptures that are mutually exclusive or not Poissonian enter at the engine's equivalent annual rate, "
                f"-ln(1 - P) / {years:g} years."
            )
        if most_occurrences > _LIKELY_OCCURRENCES:
            self.log.warn(
                f"Some ruptures that are not Poissonian are likely to occur within the job's {years:g} years. Their "
                "equivalent rates are valid for that span only, and err on the high side at short return periods."
            )


def _check_sections(groups: Sequence[Group]) -> None:
    """Raise InputError if a file in which multi-fault sources keep their sections is gone."""
    paths = {getattr(source, "hdf5path", None) for group in groups for source in group.sources}
    for path in paths:
        if path and not Path(str(path)).exists():
            raise InputError(
                f"its multi-fault sources keep their sections in {path}, which is gone. Run the job again."
            )


def _by_site(tile: Sequence[Site], needs: _Needs, sums: RuptureSums) -> _MotionsBySite:
    """Take the motions out of the sums of a tile, and return them by the id of each site that needs them."""
    by_site: _MotionsBySite = {site.id: {} for site in tile}
    for key, parts in sums.pop_motions():
        splits = [_split_by_site(motions) for motions in parts]
        for site_id in needs[key].sites & by_site.keys():
            by_site[site_id][key] = [split[site_id] for split in splits if site_id in split]
    return by_site


def _split_by_site(motions: Motions) -> dict[int, Motions]:
    """Return the motions by site id, sorted within each site by branch and then by magnitude."""
    motions = motions.take(np.lexsort((np.round(motions.mag, 2), motions.branch, motions.site)))
    site_ids, starts = np.unique(motions.site, return_index=True)
    stops = [*starts[1:], len(motions.site)]
    return {
        site_id: motions.take(slice(start, stop))
        for site_id, start, stop in zip(site_ids.tolist(), starts, stops, strict=True)
    }
