"""The Python interface to a hazard run."""

import logging
import os
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from oq_slope.common.notebook_progress import notebook_progress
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
    """The results of `run`: their tables, their figures, and a way to write them to a folder.

    Each DataFrame has the columns of a CSV file that docs/outputs.md describes. Displacements are in cm, settlements
    in mm, and rates per year. In a notebook, the results show as the answer with its warnings and main tables.

    A map's warnings and tables come from its terrain, which is worked through when the results are written. Showing
    the results, or asking for their notes, their warnings or a map's table before that, works through it once more.

    Attributes
    ----------
    tables : mapping of DataFrame
        Every table that `write` would write, by the name of its CSV file without ".csv".
    curves, design, deagg, coefficients : DataFrame
        The tables slope_curves, slope_design, slope_deagg and slope_coefficients. Each is empty if the run has none.
    scenario, system, settlement : DataFrame
        The tables slope_scenario, slope_system and settlement_design. Each is empty if the run has none.
    method : str
        The method by which the hazard was read, such as "ruptures".
    notes, warnings : list of str
        What the run assumed, and what casts doubt on its results.

    Examples
    --------
    >>> import oq_slope
    >>> results = oq_slope.run("demo_sites/seattle")
    >>> list(results.tables)[:2]
    ['slope_curves', 'slope_design']
    >>> results.tables["slope_properties"].columns.tolist()
    ['slope', 'site_id', 'lon', 'lat', 'ky', 'ts', 'amplification', 'branches']
    """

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

    @property
    def notes(self) -> list[str]:
        """What the run assumed, as the report lists it."""
        return self._run_results.whole_log(self._drawn_map()).notes

    @property
    def warnings(self) -> list[str]:
        """What casts doubt on the results, as the report lists it."""
        return self._run_results.whole_log(self._drawn_map()).warnings

    def __repr__(self) -> str:
        lines = summary_lines(self._run_results, self._drawn_map())
        return "\n".join([*lines, *(f"Warning: {text}" for text in self.warnings)])

    def _repr_html_(self) -> str:
        from oq_slope.output.report.notebook import summary_html

        return summary_html(self._run_results, self._drawn_map())

    def plot_curves(self, name: str | None = None, *, site: int | None = None) -> "Figure":
        """Draw the hazard curves of a slope or a building, or a slope's curve of probability in a scenario.

        Parameters
        ----------
        name : str, optional
            The name of the slope or the building. It may be left out if the run has only one.
        site : int, optional
            The id of the site. It may be left out if the slope or the building stands at only one.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which a notebook shows and `savefig` saves.

        Raises
        ------
        InputError
            If `name` and `site` do not choose exactly one slope or building, or if that never moves.

        Examples
        --------
        >>> import oq_slope
        >>> results = oq_slope.run("demo_sites/seattle", {"slope": [{"name": "dam", "ky": 0.08, "ts": 0.77}]})
        >>> results.plot_curves("dam").get_suptitle()
        'dam: displacement hazard'
        """
        from oq_slope.output.report.notebook import plot_curves

        return plot_curves(self._run_results, name, site)

    def plot_deaggregation(
        self, name: str | None = None, *, site: int | None = None, return_period: float | None = None
    ) -> "Figure":
        """Draw the earthquakes behind a slope's design displacement or a building's design settlement.

        Parameters
        ----------
        name : str, optional
            The name of the slope or the building. It may be left out if the run has only one.
        site : int, optional
            The id of the site. It may be left out if the slope or the building stands at only one.
        return_period : float, optional
            One of the run's return periods, in years. By default it is the longest.

        Returns
        -------
        matplotlib.figure.Figure
            The share of the design rate by magnitude and distance, or by magnitude alone if distances are not known.

        Raises
        ------
        InputError
            If the arguments do not choose exactly one result, or if that has no deaggregation by magnitude.

        Examples
        --------
        >>> import oq_slope
        >>> results = oq_slope.run("demo_sites/seattle", {"slope": [{"name": "dam", "ky": 0.08, "ts": 0.77}]})
        >>> results.plot_deaggregation(return_period=475).get_suptitle()
        'dam: deaggregation at 475 years'
        """
        from oq_slope.output.report.notebook import plot_deaggregation

        return plot_deaggregation(self._run_results, name, site, return_period)

    def plot_map(self, *, return_period: float | None = None) -> "Figure":
        """Draw the displacement of the slope file's [map], or else that of the slopes at their sites.

        Unless `write` has been called, this works through the map's terrain, which can take as long as writing it.

        Parameters
        ----------
        return_period : float, optional
            One of the run's return periods, in years. By default it is the longest. A scenario has none: its map shows
            the median displacement.

        Returns
        -------
        matplotlib.figure.Figure
            The map.

        Raises
        ------
        InputError
            If the run lacks this return period, or has neither a [map] nor slopes at known places.

        Examples
        --------
        >>> import oq_slope
        >>> oq_slope.run("demo_sites/seattle").plot_map().get_suptitle()
        'Design displacement at the sites, 2475 years'
        """
        from oq_slope.output.report.notebook import plot_map

        return plot_map(self._run_results, self._drawn_map(), return_period)

    def write(self, folder: str | os.PathLike[str], *, report: bool = True) -> list[Path]:
        """Write the tables, any map and the report to a folder. Either all of the files appear, or none.

        Parameters
        ----------
        folder : path
            The folder, which is made if need be. The files of an earlier run in it are replaced, and no others.
        report : bool
            Whether to write report.html, its figures and results.xlsx. Without them,
            the notes and warnings get a text file.

        Returns
        -------
        list of Path
            The files that were written.

        Raises
        ------
        InputError
            If the folder cannot be written, if a file of yours is in the way, or if the map's terrain is faulty.
        OSError
            If writing fails, for example on a full disk or because an earlier result is open in another program.

        Examples
        --------
        >>> import oq_slope
        >>> paths = oq_slope.run("demo_sites/seattle").write("results", report=False)
        >>> "slope_design.csv" in [path.name for path in paths]
        True
        """
        with notebook_progress():
            written = write_all(self._run_results, Path(folder), report)
        self._keep_map(written.maps)
        _log_warnings(written.folder_warnings)
        return written.paths

    def _drawn_map(self) -> MapOverview | None:
        """Return the overview of the run's map, drawing it in a temporary folder if need be. None if it has no map."""
        if self._maps is None and self._run_results.map_inputs:
            with notebook_progress(), tempfile.TemporaryDirectory() as folder:
                self._keep_map(draw_maps(self._run_results, Path(folder).joinpath))
        return self._maps

    def _keep_map(self, maps: MapOverview | None) -> None:
        """Keep the overview of a map that has just been drawn, and log its warnings the first time."""
        if maps and not self._maps:
            _log_warnings(maps.log.warnings)
        self._maps = maps


def run(
    source: HazardArgument = None, config: SlopeFileArgument | None = None, *, method: str | None = None
) -> Results:
    """Compute the displacement hazard of the slopes, buildings and map in a slope file.

    Warnings and progress go to the logger "oq_slope". A script that starts a job, or works on many sites, needs the
    usual ``if __name__ == "__main__":`` guard, because the engine starts worker processes.

    Parameters
    ----------
    source : path, int or None
        The ground-motion hazard: a job.ini, which the engine then runs; a calc_N.hdf5 or a calculation's id, where -1
        is the latest; the hazard_rates.hdf5 of an earlier run; or a hazard file, folder or zip. It is None if the slope
        file lists [[curve]] files.
    config : path or dict, optional
        The slope file, or a dictionary of its keys. By default it is the slope file that the job names, or else
        slope.toml beside the source or in the current folder.
    method : str, optional
        "ruptures", "fields", "shakemap", "disaggregation" or "curves". By default it is the most exact that the source
        allows.

    Returns
    -------
    Results
        The tables and figures. Nothing is written until `Results.write` is called.

    Raises
    ------
    InputError
        If an input is faulty, or if the hazard cannot serve the slopes. The message names the file and the fix.

    Examples
    --------
    >>> import oq_slope
    >>> results = oq_slope.run("demo_sites/seattle", {"slope": [{"name": "dam", "ky": 0.08, "ts": 0.77}]})
    >>> results.design[["return_period", "displacement_cm", "status"]].round()
       return_period  displacement_cm status
    0          475.0              9.0     ok
    1         2475.0             43.0     ok
    """
    with notebook_progress():
        results = RunRequest(source, config, method).run(attach_step=register)
    _log_warnings(results.log.warnings)
    return Results(results)


def _log_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        logging.getLogger("oq_slope").warning(warning)
