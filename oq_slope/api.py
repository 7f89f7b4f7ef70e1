"""The Python interface to a hazard run."""

import logging
import os
from pathlib import Path

import pandas as pd

from oq_slope.config.load import ConfigSource
from oq_slope.output.deliver import write_all
from oq_slope.output.results import Computed
from oq_slope.plugin.hook import register
from oq_slope.runner.request import Request
from oq_slope.sources.given import Source


class Results:
    """What `run` returns. The DataFrames have the columns of the CSV files of the same names."""

    def __init__(self, computed: Computed) -> None:
        self._computed = computed
        self.curves: pd.DataFrame = computed.tables["curves"]
        self.design: pd.DataFrame = computed.tables["design"]
        self.deagg: pd.DataFrame = computed.tables["deagg"]
        self.coefficients: pd.DataFrame = computed.tables["coefficients"]
        self.scenario: pd.DataFrame = computed.tables["scenario"]
        self.system: pd.DataFrame = computed.tables["system"]
        self.settlement: pd.DataFrame = computed.tables["settlement_design"]
        self.method: str = computed.info.method
        self.notes: list[str] = computed.trail.notes
        self.warnings: list[str] = computed.trail.warnings

    def write(self, folder: str | os.PathLike[str], *, report: bool = True) -> list[Path]:
        """Write the tables, any maps and the report, all or none. Returns the files' paths."""
        delivered = write_all(self._computed, Path(folder), report)
        for warning in delivered.maps.trail.warnings if delivered.maps else ():
            logging.getLogger("oq_slope").warning(warning)
        return delivered.paths


def run(source: Source = None, config: ConfigSource | None = None, *, method: str | None = None) -> Results:
    """Compute displacement hazard.

    `source` is a job.ini, a calculation id, a calc_N.hdf5, or a hazard file, folder or zip; it is None when the
    slope file lists curves. `config` is the slope file's path, or a dictionary with the same keys.
    """
    computed = Request(source, config, method).run(attach_step=register)
    for warning in computed.trail.warnings:
        logging.getLogger("oq_slope").warning(warning)
    return Results(computed)
