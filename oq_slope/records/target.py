"""The slope, the shaking and the earthquakes that a finished run gives for a return period.

`oq-slope slide --like` reads these from the run's result files, and scales its records to that shaking.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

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
    motions : DataFrame
        A row of slope_design_motions.csv for each tectonic setting, the largest first. Where a setting has rows at
        several periods, it is the row with most of the rate, and its fraction is that of the whole setting.
    """

    slope: str
    return_period: float
    ky: float
    ts: float
    displacement_cm: float
    status: str
    motions: pd.DataFrame

    def sa_period(self, motion: Motion) -> float:
        """Return the period in s of the Sa to which a motion is scaled. Of several, it is the one that weighs most."""
        return _period_of(self._rows_for(motion).imt.iloc[0])

    def scale_factor(self, motion: Motion, log: RunLog) -> float:
        """Return the factor that brings a motion's Sa to its setting's, and warn if its earthquake differs.

        Each setting's Sa is at the period of that setting's model. A motion of no known setting gets the geometric mean
        of the settings' factors, weighted by their fractions of the design rate.
        """
        record = motion[0]
        rows = self._rows_for(motion)
        if record.setting and record.setting not in set(rows.setting):
            log.warn(
                f"{record.name} is {record.setting}, but that setting does not slide this slope at this return period. "
                "Choose a record of another setting."
            )
        elif len(rows) > 1:
            log.note(
                "Records without a setting are scaled to the mean over the settings. To give their settings, list the "
                "records in a table with the column setting."
            )
        mean_mag = _geometric_mean(rows.mean_mag, rows.fraction)
        if record.magnitude is None:
            log.note(
                "Some records have no magnitude, so they cannot be compared with the deaggregation. List them in a "
                "table with the column magnitude."
            )
        elif abs(record.magnitude - mean_mag) > _FAR_MAGNITUDE:
            log.warn(
                f"{record.name} has magnitude {record.magnitude:g}, far from the deaggregation's {mean_mag:.1f}. "
                "Prefer a record nearer to that mean magnitude."
            )
        factors = [row.level_g / spectral_acceleration(motion, _period_of(row.imt)) for row in rows.itertuples()]
        return _geometric_mean(factors, rows.fraction)

    def describe(self) -> str:
        """Return two sentences that give the design displacement and the shaking behind it."""
        levels = ", ".join(
            f"{row.imt} of {row.level_g:.3g} g for {row.setting} ({row.fraction:.0%}, M {row.mean_mag:.1f})"
            for row in self.motions.itertuples()
        )
        return (
            f'The design displacement of "{self.slope}" at {self.return_period:g} years is {self.displacement_cm:.3g} '
            f"cm ({self.status}). It is exceeded at a mean {levels}."
        )

    def _rows_for(self, motion: Motion) -> pd.DataFrame:
        """Return the row of a motion's setting, or all the rows if there is no such row."""
        rows = self.motions[self.motions.setting == motion[0].setting]
        return self.motions if rows.empty else rows


def _period_of(imt: str) -> float:
    measure = parse_measure(imt)
    return measure.period if measure else 0.0


def _geometric_mean(values: ArrayLike, weights: ArrayLike) -> float:
    return float(np.exp(np.average(np.log(values), weights=np.asarray(weights))))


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
            f'"{design.slope}" is {design.status} at {return_period:g} years, so no motion is deaggregated. --like '
            "needs a design displacement above 0."
        )
    properties = _read_result(folder, "properties", log).merge(rows[["slope", "site_id"]]).iloc[0]
    motions = _read_result(folder, "design_motions", log).merge(rows[["slope", "site_id", "return_period"]])
    main_rows = motions.sort_values("fraction", ascending=False).drop_duplicates("setting")
    main_rows = main_rows.assign(fraction=main_rows.setting.map(motions.groupby("setting").fraction.sum()))
    return ScalingTarget(
        slope=design.slope,
        return_period=return_period,
        ky=properties.ky,
        ts=properties.ts,
        displacement_cm=design.displacement_cm,
        status=design.status,
        motions=main_rows.sort_values("fraction", ascending=False),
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
