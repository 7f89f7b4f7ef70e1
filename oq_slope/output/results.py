"""The results of a run, with all that is needed to write them later."""

from dataclasses import dataclass, field
from typing import Any

from oq_slope.common.run_log import RunLog
from oq_slope.hazard.analysis.ky_table import KyTable
from oq_slope.hazard.results.tables import MAIN, SETTLEMENT_MAIN, Tables
from oq_slope.maps.inputs import MapInputs


@dataclass(frozen=True)
class RunInfo:
    """Plain data, stored as JSON."""

    version: str
    method: str
    source: str
    config_name: str
    config_text: str
    fingerprint: str  # equal for two runs that differ only in their terrain
    return_periods: list[float]
    models: list[dict[str, Any]] = field(default_factory=list)
    scenario: bool = False  # of one earthquake, so with probabilities in place of rates
    title_block: dict[str, str] = field(default_factory=dict)
    other_models: list[dict[str, Any]] = field(default_factory=list)
    slopes: list[list[str]] = field(default_factory=list)
    worked: list[dict[str, Any]] = field(default_factory=list)


@dataclass(frozen=True)
class RunResults:
    tables: Tables
    info: RunInfo
    log: RunLog
    ky_table: KyTable | None = None
    map_inputs: MapInputs | None = None

    @property
    def main_tables(self) -> tuple[str, ...]:
        """Those that are written even when they are empty, and that the engine lists as outputs."""
        return (
            () if self.info.scenario else (*MAIN, *(SETTLEMENT_MAIN if len(self.tables["settlement_design"]) else ()))
        )
