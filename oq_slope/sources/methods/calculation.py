"""What the sources that read a calculation through the engine share. The engine is imported on use."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.engine.gate.gate import Gate
from oq_slope.formats.layouts.oq_datastore import makes_fields
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.sources.base import HazardSource, Result
from oq_slope.sources.hazard_input import HazardInput


class JobSource(HazardSource):
    """A job or a calculation that is read through the engine. The gate has established its sites and settings."""

    needs_engine = True
    gate: Gate

    def sites(self) -> Sequence[Site]:
        return self.gate.sites

    def settings(self, sites: Sequence[Site]) -> Iterable[str]:
        return (self.gate.settings or {}).values()


class ClassicalSource(JobSource):
    """A classical or disaggregation calculation."""

    def __init__(self, given: HazardInput, config: Config, log: RunLog) -> None:
        super().__init__(given, config, log)
        self.calculation = given.calculation
        self.name = self.calculation.name
        from oq_slope.engine.calculations.parallel import workers

        given.opened.enter_context(workers(self.calculation))

    @classmethod
    def serves(cls, given: HazardInput) -> bool:
        return given.mode is not None and not makes_fields(given.mode)

    def warm_up(self) -> None:
        from oq_slope.engine.calculations.parallel import start_local_workers

        start_local_workers()

    def spread(self, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]]) -> Iterator[Result]:
        from oq_slope.engine.calculations.parallel import in_order

        return in_order(function, tasks, self.calculation)
