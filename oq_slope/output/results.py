"""The results of a run, with all that is needed to write and to show them later."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from oq_slope.common.run_log import RunLog
from oq_slope.hazard.analysis.ky_table import KyTable
from oq_slope.hazard.results.frames import Tables
from oq_slope.hazard.results.kinds import KINDS, ResultKind
from oq_slope.hazard.results.tables import TABLES
from oq_slope.hazard.results.targets import Target
from oq_slope.hazard.study import curve_targets, map_targets
from oq_slope.maps.inputs import MapInputs
from oq_slope.maps.overview import MapOverview


@dataclass(frozen=True, kw_only=True)
class RunInfo:
    """The description of a run. It is plain data, and is stored as JSON.

    Attributes
    ----------
    version, method : str
        The version of oq-slope, and the method by which the hazard was read.
    hazard_name : str
        The job, calculation or files that the user gave.
    ground, date : str
        The Vs30 or the site class for which the hazard holds, in words, and the day of the run. Either is empty in the
        results of an earlier release.
    config_name, config_text : str
        The name and the text of the slope file.
    fingerprint : str
        A hash that is equal for two runs that differ only in their terrain.
    kinds : list of str
        The names of the kinds of result. The first is "slope" or "scenario".
    return_periods : list of float
        In years. A scenario has none.
    title_block : dict
        The slope file's [report].
    models, other_models, slopes, earthquakes, worked : list
        The report's appendix, as `runner/appendix.py` writes it: the displacement models, any other models, the slopes
        and the table of earthquakes as they were read, and the lines to check on a calculator.
    rates_checksum : str
        The SHA-256 of the rates file that the run wrote, if any. A later run from that file lists it among its inputs.
    """

    version: str
    method: str
    hazard_name: str
    config_name: str
    config_text: str
    fingerprint: str
    kinds: list[str]
    return_periods: list[float]
    ground: str = ""
    date: str = ""
    title_block: dict[str, str] = field(default_factory=dict)
    models: list[dict[str, Any]] = field(default_factory=list)
    other_models: list[dict[str, Any]] = field(default_factory=list)
    slopes: list[list[str]] = field(default_factory=list)
    earthquakes: list[list[str]] = field(default_factory=list)
    worked: list[dict[str, Any]] = field(default_factory=list)
    rates_checksum: str = ""


@dataclass(frozen=True, kw_only=True)
class RunResults:
    """All that a run computes. It is what is stored in a datastore, and what every output is made from.

    Attributes
    ----------
    tables : dict of DataFrame
        Every declared table, by its name. Those that the run's kinds do not fill are empty.
    info : RunInfo
        The description of the run.
    log : RunLog
        Its notes, warnings, inputs and self-checks.
    ky_table, map_inputs : KyTable and MapInputs, or None
        What a map is drawn from. Its layers are drawn when the results are written.
    rates_file : bytes or None
        The content of hazard_rates.hdf5.
    """

    tables: Tables
    info: RunInfo
    log: RunLog
    ky_table: KyTable | None = None
    map_inputs: MapInputs | None = None
    rates_file: bytes | None = field(default=None, repr=False)

    @property
    def kinds(self) -> list[ResultKind]:
        """The kinds of result that the run has."""
        return [KINDS[name] for name in self.info.kinds]

    @property
    def targets(self) -> Sequence[Target]:
        """Where the curves of the slopes and the buildings were read."""
        return curve_targets(self.kinds[0], self.info.return_periods)

    @property
    def map_targets(self) -> Sequence[Target]:
        """Where the curves of the map's cells were read."""
        return map_targets(self.kinds[0], self.info.return_periods)

    def whole_log(self, maps: MapOverview | None) -> RunLog:
        """Return the run's log, followed by that of drawing its map if that has been drawn."""
        return self.log.followed_by(maps.log) if maps else self.log

    @property
    def main_tables(self) -> list[str]:
        """The names of the tables that are written even when they are empty, and that the engine lists as outputs."""
        return [name for kind in self.kinds for name in kind.main_tables]

    @property
    def other_tables(self) -> list[str]:
        """The names of the other tables that are written, which are those that have a file and any rows."""
        return [
            name
            for name, table in TABLES.items()
            if table.has_file and len(self.tables[name]) and name not in self.main_tables
        ]
