"""A job that has not run yet. It has no rates, but it can tell whether it will serve the slope file."""

from collections.abc import Iterable, Sequence

from oq_slope.common.trail import Trail
from oq_slope.config.load import Config
from oq_slope.config.plan import Plan
from oq_slope.config.regions import settings_of
from oq_slope.formats.oq_datastore import is_scenario
from oq_slope.hazard.occurrence import Site, SiteHazard
from oq_slope.models.measures import parse_measure
from oq_slope.sources.base import HazardSource
from oq_slope.sources.fields import field_recipes
from oq_slope.sources.given import Given, JobFile


class PlannedJob(HazardSource):
    def __init__(self, given: JobFile, config: Config, trail: Trail, method: str) -> None:
        super().__init__(given, config, trail)
        self.job, self.method, self.has_tree = given.job, method, method == "ruptures"
        self.job.check(method, trail)
        self.scenario, self.correlates = is_scenario(self.job.job.calculation_mode), method != "fields"
        # Without a source model the setting shows only once the job has run, which such a job does quickly.
        self.has_sources = method != "fields" or bool(
            {"source_model_logic_tree", "source_model"} & set(self.job.job.inputs)
        )
        self.by_region = {"": config.only_setting or "crustal"}
        if self.has_sources:
            self.by_region = settings_of(self.job.regions, config, trail, self.job.seismicity)
        self.site_ky = self.job.site_ky(trail)

    @classmethod
    def serves(cls, given: Given) -> bool:
        return isinstance(given, JobFile)

    def sites(self) -> Sequence[Site]:
        return self.job.sites

    def settings(self, sites: Sequence[Site]) -> Iterable[str]:
        return self.by_region.values()

    def hazards(self, plan: Plan) -> Iterable[Sequence[SiteHazard]]:
        if self.has_tree:
            self.job.check_support(plan, self.by_region, self.trail)
        elif self.method == "fields" and self.has_sources:
            field_recipes([*filter(None, map(parse_measure, self.job.job.imtls))], plan, self.name, self.trail)
        return ()
