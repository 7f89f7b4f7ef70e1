"""What the sources that read a calculation through the engine share. The engine is imported on use."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

from oq_slope.common.trail import Trail
from oq_slope.config.load import Config
from oq_slope.config.regions import settings_of
from oq_slope.errors import located
from oq_slope.formats.oq_datastore import makes_fields
from oq_slope.hazard.occurrence import Site
from oq_slope.sources.base import HazardSource, Result
from oq_slope.sources.given import Given


class ClassicalSource(HazardSource):
    """A classical or disaggregation calculation."""

    def __init__(self, given: Given, config: Config, trail: Trail) -> None:
        super().__init__(given, config, trail)
        self.calculation = calculation = given.calculation
        self.name = calculation.name
        from oq_slope.engine import compat, features
        from oq_slope.engine.depths import seismicity
        from oq_slope.engine.parallel import workers
        from oq_slope.engine.site_model import site_ky

        given.opened.enter_context(workers(calculation))
        compat.check_version(trail)
        features.check_job(calculation.job, self.name, trail)
        calculation.check_finished()
        groups, dstore = [group.sources for group in calculation.groups], calculation.dstore
        with located(self.name):
            features.check_sources(groups, getattr(calculation.full_lt.source_model_lt, "branchsets", []), trail)
        regions = (group.region for group in calculation.groups)
        self.by_region = settings_of(regions, config, trail, partial(seismicity, groups))
        model = dstore["site_model"][:] if "site_model" in dstore else None
        self.site_ky = site_ky(model, calculation.sitecol.array, trail)

    @classmethod
    def serves(cls, given: Given) -> bool:
        return given.mode is not None and not makes_fields(given.mode)

    def sites(self) -> Sequence[Site]:
        return self.calculation.sites

    def settings(self, sites: Sequence[Site]) -> Iterable[str]:
        return self.by_region.values()

    def warm_up(self) -> None:
        from oq_slope.engine.parallel import start_local_workers

        start_local_workers()

    def spread(self, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]]) -> Iterator[Result]:
        from oq_slope.engine.parallel import in_order

        return in_order(function, tasks, self.calculation)
