"""The one gate through which every OpenQuake job passes, by any method, before and after the engine runs.

A check that is added here, or to a module that the gate calls, protects all the methods and `oq-slope check` at once.
This module does not need the engine.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import LogPart, RunLog
from oq_slope.config.load import Config
from oq_slope.config.plan import Need, Plan, SiteKy
from oq_slope.config.regions import only_setting, recognised_setting, settings_of
from oq_slope.engine.facts import NO_MODEL, NO_REGION, JobFacts, ModelTree
from oq_slope.engine.gate import features, motion_parameters
from oq_slope.engine.gate.listed_measures import listed_measures_used
from oq_slope.engine.gate.site_numbers import hazard_sites
from oq_slope.engine.gmm import model_names
from oq_slope.errors import InputError, located
from oq_slope.formats.layouts.oq_datastore import sites_of
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.models.measures import Measure

if TYPE_CHECKING:
    from oq_slope.engine.calculations.amplification import SiteAmplification
    from oq_slope.engine.gmm.support import BranchSupport, BranchToTry


@dataclass(frozen=True, kw_only=True)
class SupportedPlan:
    """The part of a plan that lies on the sites of one logic tree, and how that tree's models give what it needs."""

    label: str | None  # one of the job's site_labels, or None for the default tree
    plan: Plan
    needs: Mapping[tuple[str, Measure], Need]  # without the optional needs that the models cannot meet
    supports: Sequence["BranchSupport"]  # for each branch of the tree


class _SupportAnswer(NamedTuple):
    """A whole plan, and the supported parts that the gate has found for it."""

    plan: Plan
    parts: list[SupportedPlan]


class Gate:
    """The judge of one job's facts, for one method.

    Making a Gate checks the job by itself, and establishes its sites and settings. `admit` then checks the job against
    what the slopes need. Both raise InputError for what cannot be used, and warn in the log of what is doubtful.

    Parameters
    ----------
    facts : JobFacts
        What is true of the job, whether it has run or not.
    method : str
        The method that will read the job, such as "ruptures" or "fields".
    config : Config
        The slope file, which may name the setting of each tectonic region type.
    log : RunLog
        Takes the notes and warnings.

    Attributes
    ----------
    log : LogPart
        What has been said of the job, which a rates file keeps for later runs.
    site_array : array, [site]
        The sites of the job's hazard, as rows of the engine's site collection.
    settings : dict or None
        The setting of each tectonic region type, or None if the regions are not known yet.
    """

    def __init__(self, facts: JobFacts, method: str, config: Config, log: RunLog) -> None:
        self.facts = facts
        self.method = method
        self.config = config
        self.log = LogPart(log)
        features.check_engine_version(facts, self.log)
        with located(facts.name):
            features.check_job(facts, method, self.log)
            features.check_sources(facts.source_groups, facts.source_branch_sets, self.log)
            self.site_array: Array = hazard_sites(facts, method, self.log)
        self.settings: dict[str, str] | None = self._settings()
        self._last_answer: _SupportAnswer | None = None  # a cache for `supported_plans`

    @cached_property
    def sites(self) -> list[Site]:
        """The sites of the job's hazard, in the order of `site_array`."""
        return sites_of(self.site_array, self.site_array.dtype.names)

    @cached_property
    def site_ky(self) -> SiteKy | None:
        """The ky that the job's site model gives each site. Its columns are those of the installed engine."""
        if not self.facts.read_by:
            return None
        from oq_slope.engine.gate.site_model import site_ky

        return site_ky(self.facts.site_model, self.site_array, self.log.whole)

    @cached_property
    def amplification(self) -> "SiteAmplification | None":
        """The site amplification that the method must apply. Fields and the kernel method's curves have it already."""
        if "amplification" not in self.facts.inputs or self.method not in ("ruptures", "curves"):
            return None
        if self.method == "curves" and self.facts.parameters.get("amplification_method") == "kernel":
            return None
        from oq_slope.engine.calculations.amplification import SiteAmplification

        return SiteAmplification(self.facts.oqparam, self.site_array, self.log)

    def admit(self, plan: Plan) -> None:
        """Check that the job's measures, models and parameters serve what the plan needs."""
        if self.settings is None and self.facts.measures is None:
            return  # the job builds on one that has not run, so the gate sees the rest afterwards
        with located(self.facts.name):
            features.check_site_labels(self.facts, self.method, self.site_array, plan)
            used = self._used_measures(plan)
            model_names.check_models(self.facts, self.method, self.settings, used, self.log)
            motion_parameters.check_parameters(self.facts, self.method, plan, used, self.log)
            if self.amplification:
                for measure in sorted(set().union(*_required_measures(plan).values())):
                    self.amplification.columns_for(measure)  # raises InputError if the amplification does not cover it
            if self.method != "ruptures":
                self._try_listed_measures(plan, used)
        if self.method == "ruptures":
            self.supported_plans(plan)  # raises InputError if a model cannot give a required measure

    def supported_plans(self, plan: Plan) -> list[SupportedPlan]:
        """Return how the ground-motion models give what the ruptures method needs, for each logic tree that is used.

        Both `admit` and the integration ask this of the same plan. Trying the models takes time, so the last answer is
        kept. It does not matter which of the two asks first.
        """
        if self._last_answer is None or self._last_answer.plan is not plan:
            with located(self.facts.name):
                parts = [self._supported_plan(tree, part) for tree, part in self._trees_of(plan)]
            self._last_answer = _SupportAnswer(plan=plan, parts=parts)
        return self._last_answer.parts

    def _supported_plan(self, tree: ModelTree, plan: Plan) -> SupportedPlan:
        """Try one logic tree's models on the part of the plan that lies on its sites, and return what they give."""
        from oq_slope.engine.gmm.support import find_support

        branches = self._branches_to_try(tree, plan)
        needs, supports = find_support(plan, branches, self.amplification, self.facts.has_run, self.log)
        return SupportedPlan(label=tree.label, plan=plan, needs=needs, supports=supports)

    def _settings(self) -> dict[str, str] | None:
        """Return the setting of each tectonic region type, or None if the regions are not known yet."""
        facts = self.facts
        if facts.regions is None:
            return None
        if list(facts.regions) == [NO_REGION]:
            return {NO_REGION: self._setting_without_a_region()}
        settings = settings_of(facts.regions, self.config, self.log, facts.seismicity)
        has_one_model = facts.parameters.get("gsim", NO_MODEL) != NO_MODEL and "gsim_logic_tree" not in facts.inputs
        if has_one_model and len(set(settings.values())) > 1 and self.method in ("disaggregation", "curves"):
            raise InputError(
                f"{facts.name}: with one gsim for all sources, the rates are not kept by setting. Give the job a "
                "gsim_logic_tree_file, or leave out --method."
            )
        return settings

    def _setting_without_a_region(self) -> str:
        """Return the slope file's one setting, which the region that the models were made for can only question."""
        made_for = {
            recognised_setting(getattr(branch.gsim.DEFINED_FOR_TECTONIC_REGION_TYPE, "value", ""))
            for branch in self.facts.branches
            if branch.gsim
        }
        likely = made_for.pop() if len(made_for) == 1 else None
        problem = f"{self.facts.name} does not say its tectonic region type."
        setting = only_setting(self.config, problem, self.log, example=likely or "crustal")
        if likely and likely != setting:
            self.log.warn(
                f"The job does not say its tectonic region type, and {self.config.name} takes its earthquakes as "
                f"{setting}. But its ground-motion models were made for {likely} earthquakes. If that is the setting, "
                f"name {likely} alone under [models]."
            )
        return setting

    def _used_measures(self, plan: Plan) -> dict[str, set[Measure]]:
        """Return, by setting, the measures that the results take from the ground-motion models."""
        if self.method != "ruptures" and self.facts.measures is not None:
            return listed_measures_used(self.facts.measures, self.method, plan)
        return _required_measures(plan)

    def _try_listed_measures(self, plan: Plan, used: Mapping[str, set[Measure]]) -> None:
        """Raise InputError if a model's values of a measure in `used`, which is by setting, are not believable."""
        for tree, part in self._trees_of(plan):
            if any(branch.gsim for branch in tree.branches):  # there are none without the engine
                from oq_slope.engine.gmm.support import try_listed_measures

                try_listed_measures(self._branches_to_try(tree, part), used, self.log)

    def _trees_of(self, plan: Plan) -> list[tuple[ModelTree, Plan]]:
        """Return each logic tree that some of the plan's sites take, with the part of the plan at those sites."""
        parts = [(tree, plan.at_sites(tree.site_ids)) for tree in self.facts.trees]
        return [(tree, part) for tree, part in parts if part.sites]

    def _branches_to_try(self, tree: ModelTree, plan: Plan) -> list["BranchToTry"]:
        """Return a tree's branches, to be tried at the plan's first site."""
        from oq_slope.engine.gmm.support import BranchToTry

        [site] = self.site_array[self.site_array["sids"] == plan.sites[0].id]
        settings = self.settings or {}
        return [BranchToTry(branch=branch, setting=settings[branch.region], site=site) for branch in tree.branches]


def _required_measures(plan: Plan) -> dict[str, set[Measure]]:
    """Return, by setting, the primary and secondary measures without which the plan cannot be computed."""
    required: dict[str, set[Measure]] = {setting: set() for setting in plan.settings}
    for (setting, primary), need in plan.needs.items():
        if need.required:
            required[setting] |= {primary, *need.secondaries}
    return required
