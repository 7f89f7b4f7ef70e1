"""The Python interface to a hazard run."""

import logging
import os
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from oq_slope.config.load import SlopeFileArgument
from oq_slope.maps.overview import MapOverview
from oq_slope.output.console.summary import summary_lines
from oq_slope.output.deliver import draw_maps, write_all
from oq_slope.output.result_tables import TablesByFile
from oq_slope.output.results import RunResults
from oq_slope.plugin.hook import register
from oq_slope.runner.request import RunRequest
from oq_slope.sources.hazard_input import HazardArgument

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results:
    """What `run` returns. The DataFrames have the columns of the CSV files of the same names."""

    def __init__(self, results: RunResults) -> None:
        self._run_results = results
        self._maps: MapOverview | None = None
        self.curves: pd.DataFrame = results.tables["slope_curves"]
        self.design: pd.DataFrame = results.tables["slope_design"]
        self.deagg: pd.DataFrame = results.tables["slope_deagg"]
        self.coefficients: pd.DataFrame = results.tables["slope_coefficients"]
        self.scenario: pd.DataFrame = results.tables["slope_scenario"]
        self.system: pd.DataFrame = results.tables["slope_system"]
        self.settlement: pd.DataFrame = results.tables["settlement_design"]
        self.tables = TablesByFile(results, self._drawn_map)
        self.method: str = results.info.method
        self.notes: list[str] = results.log.notes
        self.warnings: list[str] = results.log.warnings

    def __repr__(self) -> str:
        return "\n".join([*summary_lines(self._run_results), *(f"Warning: {text}" for text in self.warnings)])

    def _repr_html_(self) -> str:
        from oq_slope.output.report.notebook import summary_html

        return summary_html(self._run_results)

    def plot_curves(self, name: str | None = None, *, site: int | None = None) -> "Figure":
        """The hazard curves of a slope or a building. `name` and `site` choose among several."""
        from oq_slope.output.report.notebook import plot_curves

        return plot_curves(self._run_results, name, site)

    def plot_deaggregation(
        self, name: str | None = None, *, site: int | None = None, return_period: float | None = None
    ) -> "Figure":
        """The earthquakes behind its design value, by default at the longest return period."""
        from oq_slope.output.report.notebook import plot_deaggregation

        return plot_deaggregation(self._run_results, name, site, return_period)

    def plot_map(self, *, return_period: float | None = None) -> "Figure":
        """The displacement of the `[map]`, or else of the sites. Before `write`, this works through the terrain."""
        from oq_slope.output.report.notebook import plot_map

        return plot_map(self._run_results, self._drawn_map(), return_period)

    def _drawn_map(self) -> MapOverview | None:
        if self._maps is None:
            with tempfile.TemporaryDirectory() as folder:
                self._keep(draw_maps(self._run_results, Path(folder).joinpath))
        return self._maps

    def write(self, folder: str | os.PathLike[str], *, report: bool = True) -> list[Path]:
        """Write the tables, any maps and the report, all or none. Returns the files' paths."""
        delivered = write_all(self._run_results, Path(folder), report)
        self._keep(delivered.maps)
        return delivered.paths

    def _keep(self, maps: MapOverview | None) -> None:
        self._maps = maps
        for warning in maps.log.warnings if maps else ():
            logging.getLogger("oq_slope").warning(warning)


def run(
    source: HazardArgument = None, config: SlopeFileArgument | None = None, *, method: str | None = None
) -> Results:
    """Compute displacement hazard.

    `source` is a job.ini, a calculation id, a calc_N.hdf5, or a hazard file, folder or zip; it is None when the
    slope file lists curves. `config` is the slope file's path, or a dictionary with the same keys.
    """
    results = RunRequest(source, config, method).run(attach_step=register)
    for warning in results.log.warnings:
        logging.getLogger("oq_slope").warning(warning)
    return Results(results)
