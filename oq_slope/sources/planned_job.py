"""Checking a job before it runs, so that the engine does not work for hours on a job that cannot serve the slopes."""

from collections.abc import Iterable, Sequence

from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.config.plan import Plan
from oq_slope.formats.layouts.oq_datastore import is_scenario
from oq_slope.hazard.rates.occurrence import Site, SiteHazard
from oq_slope.sources.base import HazardSource
from oq_slope.sources.coverage import check_needs_no_distance, check_needs_no_secondary
from oq_slope.sources.hazard_input import HazardInput, JobFile
from oq_slope.sources.methods.calculation import JobSource
from oq_slope.sources.tabulated.curve_pgv import check_secondaries


class PlannedJob(JobSource):
    """A stand-in for the source of hazard that will read a job's calculation, once the job has run.

    It declares what that source, `future_source`, declares. So a job passes through the same planning and the same gate
    as its calculation will. It serves only to check a run, and has no rates.
    """

    def __init__(
        self, hazard_input: HazardInput, config: Config, log: RunLog, future_source: type[HazardSource]
    ) -> None:
        self.method = future_source.method  # first, since the gate judges the job for this method
        super().__init__(hazard_input, config, log)
        self.has_tree = future_source.has_tree
        self.writes_rates = future_source.writes_rates
        self.correlates = future_source.correlates
        self.gives_secondary_measures = future_source.gives_secondary_measures
        self.uses_earthquake_table = future_source.uses_earthquake_table
        self.gives_distances = future_source.gives_distances
        self.serves_buildings = future_source.serves_buildings
        self.scenario = is_scenario(self.gate.facts.mode)

    @classmethod
    def serves(cls, hazard_input: HazardInput) -> bool:
        """Return whether the input is a job that has not run."""
        return isinstance(hazard_input, JobFile)

    def settings(self, sites: Sequence[Site]) -> Iterable[str]:
        """Return the job's tectonic settings, or a guess if only the run can tell them."""
        if self.gate.settings is None:  # the gate sees the job's calculation afterwards
            return [self.config.only_setting or "crustal"]
        return self.gate.settings.values()

    def build_hazards(self, plan: Plan) -> Iterable[Sequence[SiteHazard]]:
        """Return no batches, since the job has not run."""
        return ()

    def hazards(self, plan: Plan) -> Iterable[Sequence[SiteHazard]]:
        """Refuse the displacement models that the future source could not serve, unless the settings were guessed."""
        if self.gate.settings is not None:
            if self.uses_earthquake_table:
                check_secondaries(self.config, plan, None, self.log)
            elif not self.gives_secondary_measures:
                check_needs_no_secondary(self.config, plan)
            if not self.gives_distances or (self.uses_earthquake_table and not self.config.earthquakes):
                check_needs_no_distance(self.config, plan)
        return self.build_hazards(plan)
