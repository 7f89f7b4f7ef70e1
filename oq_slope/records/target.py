"""The slope, the shaking and the earthquakes that a finished run gives for a return period.

`oq-slope slide --like` reads these from the run's result files, and scales its records to that shaking.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError, suggest
from oq_slope.formats.reading.delimited import parse_table
from oq_slope.formats.reading.text import read_text
from oq_slope.hazard.results.tables import TABLES
from oq_slope.models.measures import parse_measure
from oq_slope.records.motions import Motion, spectral_acceleration

_FAR_MAGNITUDE = 0.5  # a record further than this from the deaggregation's mean magnitude gets a warning
_TEXT_COLUMNS = ("slope", "stat", "status", "setting", "imt")


@dataclass(frozen=True, kw_only=True)
class ScalingTarget:
    """The shaking that causes a slope's design displacement, to which records are scaled.

    Attributes
    ----------
    slope : str
        The slope's name.
    return_period : float
        The return period of the design displacement, in years.
    ky, ts : float
        The slope's mean yield coefficient in g, and its mean period in s.
    displacement_cm : float
        The design displacement.
    status : str
        The status of the design displacement, such as "ok".
    sa_period : float
        The period in s at which most of the design rate's Sa is taken. It is 0 for PGA.
    motions : DataFrame
        The rows of slope_design_motions.csv at that period, one for each tectonic setting.
    """

    slope: str
    return_period: float
    ky: float
    ts: float
    displacement_cm: float
    status: str
    sa_period: float
    motions: pd.DataFrame

    def scale_factor(self, motion: Motion, log: RunLog) -> float:
        """Return the factor that brings a motion's Sa to the target's, and warn if its earthquake differs."""
        record = motion[0]
        if record.setting and record.setting not in set(self.motions.setting):
            log.warn(f"{record.name} is {record.setting}, but that setting does not slide this slope at this period.")
        mean_mag = self._geometric_mean("mean_mag", record.setting)
        if record.magnitude is None:
            log.note("Some records have no magnitude, so it cannot be compared. List them in a table that gives it.")
        elif abs(record.magnitude - mean_mag) > _FAR_MAGNITUDE:
            log.warn(f"{record.name} has magnitude {record.magnitude:g}, far from the deaggregation's {mean_mag:.1f}.")
        return self._geometric_mean("level_g", record.setting) / spectral_acceleration(motion, self.sa_period)

    def describe(self) -> str:
        """Return two sentences that give the design displacement and the shaking behind it."""
        levels = ", ".join(
            f"{row.level_g:.3g} g for {row.setting} ({row.fraction:.0%}, M {row.mean_mag:.1f})"
            for row in self.motions.itertuples()
        )
        return (
            f'The design displacement of "{self.slope}" at {self.return_period:g} years is {self.displacement_cm:.3g} '
            f"cm ({self.status}). It is exceeded at a mean {self.motions.imt.iloc[0]} of "
            f"{self._geometric_mean('level_g', setting=None):.3g} g: {levels}."
        )

    def _geometric_mean(self, column: str, setting: str | None) -> float:
        """Return a setting's value in a column of `motions`, or, if it has no row, the mean over all settings.

        The mean is geometric, and is weighted by each setting's fraction of the design rate.
        """
        rows = self.motions[self.motions.setting == setting]
        if rows.empty:
            rows = self.motions
        return float(np.exp(np.average(np.log(rows[column]), weights=rows.fraction)))


def read_target(folder: Path, return_period: float, slope: str | None, site: int | None, log: RunLog) -> ScalingTarget:
    """Read the target for one return period from a folder of results.

    `slope` is a slope's name and `site` a site_id. Either may be None if the run leaves no choice.
    """
    mean_design = _read_result(folder, "design", log).query("stat == 'mean'")
    at_site = _rows_of_one_site(mean_design, folder, slope, site)
    rows = at_site[np.isclose(at_site.return_period, return_period)]
    if rows.empty:
        periods = ", ".join(f"{period:g}" for period in at_site.return_period)
        raise InputError(f"{folder} has no return period of {return_period:g} years. It has: {periods}.")
    design = rows.iloc[0]
    if not design.displacement_cm > 0:  # it may be NaN
        raise InputError(
            f'"{design.slope}" is {design.status} at {return_period:g} years, so no motion is deaggregated.'
        )
    properties = _read_result(folder, "properties", log).merge(rows[["slope", "site_id"]]).iloc[0]
    motions = _read_result(folder, "design_motions", log).merge(rows[["slope", "site_id", "return_period"]])
    main_imt = motions.groupby("imt").fraction.sum().idxmax()
    measure = parse_measure(main_imt)
    return ScalingTarget(
        slope=design.slope,
        return_period=return_period,
        ky=properties.ky,
        ts=properties.ts,
        displacement_cm=design.displacement_cm,
        status=design.status,
        sa_period=measure.period if measure else 0.0,
        motions=motions[motions.imt == main_imt],
    )


def _rows_of_one_site(design: pd.DataFrame, folder: Path, slope: str | None, site: int | None) -> pd.DataFrame:
    """Return the design table's rows for the chosen slope and site, and refuse a choice that is not clear."""
    names = list(design.slope.unique())
    # A name that a spreadsheet would run as a formula is written with an apostrophe in front.
    matches = [name for name in names if slope is None or slope in (name, name.removeprefix("'"))]
    if len(matches) != 1:
        raise InputError(f"{folder}: name one slope with --slope. {suggest(slope or '', names[:50])}")
    rows = design[design.slope == matches[0]]
    if site is not None:
        rows = rows[rows.site_id == site]
    if rows.site_id.nunique() != 1:
        raise InputError(f'{folder}: choose one of the sites of "{matches[0]}" with --site, by its site_id.')
    return rows


def _read_result(folder: Path, name: str, log: RunLog) -> pd.DataFrame:
    """Read the result table slope_NAME.csv, as `oq-slope run` writes it or as the engine exports it, with a number."""
    paths = [*folder.glob(f"slope_{name}.csv"), *folder.glob(f"slope_{name}_[0-9]*.csv")]
    if len(paths) != 1:
        raise InputError(
            f"{folder} has {'several' if paths else 'no'} slope_{name}.csv. Give the folder of one run, made with "
            "deaggregation = true, in which the slope slides."
        )
    columns = TABLES[f"slope_{name}"].columns
    expected = f"the columns {', '.join(columns)}"
    table = parse_table(read_text(paths[0], log), str(paths[0]), lambda cells: "slope" in cells, expected, log)
    return pd.DataFrame(
        {key: table.text(key) if key in _TEXT_COLUMNS else table.numbers(key, blank=True) for key in columns}
    )
