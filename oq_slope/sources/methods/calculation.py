"""What the sources that read a job or a calculation through the engine share. The engine is imported on use."""

from collections.abc import Iterable, Sequence

from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.engine.gate.gate import Gate
from oq_slope.formats.layouts.oq_datastore import makes_fields
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.sources.base import HazardSource
from oq_slope.sources.hazard_input import CalculationInput, HazardInput


class JobSource(HazardSource):
    """A job or a calculation that is read through the engine. The gate has established its sites and settings."""

    needs_engine = True
    gate: Gate

    def sites(self) -> Sequence[Site]:
        """Return the job's sites."""
        return self.gate.sites

    def settings(self, sites: Sequence[Site]) -> Iterable[str]:
        """Return the setting of each of the job's tectonic region types."""
        return (self.gate.settings or {}).values()


class CalculationSource(JobSource):
    """A calculation of any mode, which the engine opens."""

    def __init__(self, hazard_input: HazardInput, config: Config, log: RunLog) -> None:
        super().__init__(hazard_input, config, log)
        assert isinstance(hazard_input, CalculationInput)
        self.calculation = hazard_input.calculation
        self.name = self.calculation.name


class ClassicalSource(CalculationSource):
    """A classical or disaggregation calculation."""

    def __init__(self, hazard_input: HazardInput, config: Config, log: RunLog) -> None:
        super().__init__(hazard_input, config, log)
        from oq_slope.engine.calculations.parallel import workers

        hazard_input.opened.enter_context(workers(in_job=self.calculation.in_job))

    @classmethod
    def serves(cls, hazard_input: HazardInput) -> bool:
        """Return whether the input is a calculation of a mode that makes no ground-motion fields."""
        return hazard_input.mode is not None and not makes_fields(hazard_input.mode)
