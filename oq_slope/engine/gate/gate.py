"""The one gate through which every OpenQuake job passes, by any method, before and after the engine runs.

A check that is added here, or to a module that the gate calls, protects all the methods and `oq-slope check` at once.
This module does not need the engine.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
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
    from oq_slope.engine.gmm.support import BranchSupport


@dataclass(frozen=True, kw_only=True)
class SupportedPlan:
    """The part of a plan that lies on the sites of one logic tree, and how that tree's models give what it needs."""

    label: str | None
    plan: Plan
    needs: Mapping[tuple[str, Measure], Need]  # without the optional ones that the models cannot meet
    supports: Sequence["BranchSupport"]


class Gate:
    """Judges the facts of one job for one method.

    Making a Gate checks the job by itself, and establishes its sites and settings. `admit` then checks the job against
    what the slopes need. Both raise InputError for what cannot be used, and warn in the trail of what is doubtful.
    """

    def __init__(self, facts: JobFacts, method: str, config: Config, log: RunLog) -> None:
        self.facts, self.method, self.config, self.log = facts, method, config, log
        features.check_engine_version(facts, log)
        with located(facts.name):
            features.check_job(facts, method, log)
            features.check_sources(facts.source_groups, facts.source_branch_sets, log)
            self.site_array: Array = hazard_sites(facts, method, log)
        # By tectonic region type. None if the regions are not known yet.
        self.settings: dict[str, str] | None = self._settings()
        self._supported: tuple[Plan, list[SupportedPlan]] | None = None

    @cached_property
    def sites(self) -> list[Site]:
        return sites_of(self.site_array, self.site_array.dtype.names)

    @cached_property
    def site_ky(self) -> SiteKy | None:
        """The ky that the job's site model gives each site. Its columns are those of the installed engine."""
        if not self.facts.read_by:
            return None
        from oq_slope.engine.gate.site_model import site_ky

        return site_ky(self.facts.site_model, self.site_array, self.log)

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
                for measure in sorted({one for key, need in _required(plan) for one in (key[1], *need.secondaries)}):
                    self.amplification.columns_for(measure)
            if self.method != "ruptures":
                self._try_listed_measures(plan, used)
        if self.method == "ruptures":
            self.supported_plans(plan)

    def supported_plans(self, plan: Plan) -> list[SupportedPlan]:
        """Return how the ground-motion models give what the ruptures method needs, for each logic tree that is used."""
        from oq_slope.engine.gmm.support import supported_needs

        if self._supported is None or self._supported[0] is not plan:
            supported = []
            with located(self.facts.name):
                for tree, part in self._trees_of(plan):
                    supports = self._supports(tree, part)
                    needs = supported_needs(part, supports, self.amplification, self.facts.has_run, self.log)
                    supported.append(SupportedPlan(label=tree.label, plan=part, needs=needs, supports=supports))
            self._supported = plan, supported
        return self._supported[1]

    def _settings(self) -> dict[str, str] | None:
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
        used: dict[str, set[Measure]] = {setting: set() for setting in plan.settings}
        for (setting, primary), need in _required(plan):
            used[setting] |= {primary, *need.secondaries}
        return used

    def _try_listed_measures(self, plan: Plan, used: Mapping[str, set[Measure]]) -> None:
        for tree, part in self._trees_of(plan):
            if any(branch.gsim for branch in tree.branches):
                from oq_slope.engine.gmm.support import try_listed_measures

                try_listed_measures(self._supports(tree, part), used, self.log)

    def _trees_of(self, plan: Plan) -> list[tuple[ModelTree, Plan]]:
        parts = [(tree, plan.at_sites(tree.site_ids)) for tree in self.facts.trees]
        return [(tree, part) for tree, part in parts if part.sites]

    def _supports(self, tree: ModelTree, plan: Plan) -> list["BranchSupport"]:
        from oq_slope.engine.gmm.support import BranchSupport

        [site] = self.site_array[self.site_array["sids"] == plan.sites[0].id]
        return [
            BranchSupport(
                region=branch.region,
                setting=(self.settings or {})[branch.region],
                maker=branch.maker,
                gsim=branch.gsim,
                counts_at=branch.counts_at,
                site=site,
                trial_mags=branch.trial_mags,
            )
            for branch in tree.branches
        ]


def _required(plan: Plan) -> list[tuple[tuple[str, Measure], Need]]:
    return [(key, need) for key, need in plan.needs.items() if need.required]
