"""A job that has not run yet. It has no rates, but the gate can tell whether it will serve the slope file."""

from collections.abc import Iterable, Sequence

from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.config.plan import Plan
from oq_slope.formats.layouts.oq_datastore import is_scenario
from oq_slope.hazard.rates.occurrence import Site, SiteHazard
from oq_slope.sources.hazard_input import HazardInput, JobFile
from oq_slope.sources.methods.calculation import JobSource
from oq_slope.sources.tabulated.spectra import check_distances, check_tabulated


class PlannedJob(JobSource):
    def __init__(self, given: JobFile, config: Config, log: RunLog, method: str) -> None:
        self.method = method
        super().__init__(given, config, log)
        self.has_tree, self.correlates = method == "ruptures", method != "fields"
        self.serves_buildings = method == "ruptures"
        self.scenario = is_scenario(self.gate.facts.mode)

    @classmethod
    def serves(cls, given: HazardInput) -> bool:
        return isinstance(given, JobFile)

    def settings(self, sites: Sequence[Site]) -> Iterable[str]:
        if self.gate.settings is None:  # only the run can tell, and the gate sees its calculation afterwards
            return [self.config.only_setting or "crustal"]
        return self.gate.settings.values()

    def hazards(self, plan: Plan) -> Iterable[Sequence[SiteHazard]]:
        if self.gate.settings is not None:
            check_tabulated(self.config, plan, self.method)
            check_distances(self.config, plan, has_distance=self.method in ("ruptures", "disaggregation"))
        return ()
