"""The slope, the motion and the earthquakes that a finished run gives for a return period."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError, suggest
from oq_slope.formats.reading.table import read_table
from oq_slope.hazard.results.tables import COLUMNS
from oq_slope.models.measures import parse_measure
from oq_slope.records.suite import Motion, spectral_acceleration

_FAR_MAGNITUDE = 0.5
_TEXT = ("slope", "stat", "status", "setting", "imt")


def _table(folder: Path, name: str, log: RunLog) -> pd.DataFrame:
    """As `oq-slope run` writes it, or as the engine exports it."""
    paths = [*folder.glob(f"slope_{name}.csv"), *folder.glob(f"slope_{name}_[0-9]*.csv")]
    if len(paths) != 1:
        raise InputError(
            f"{folder} has {'several' if paths else 'no'} slope_{name}.csv. Give the folder of one run, made with "
            "deaggregation = true, in which the slope slides."
        )
    table = read_table(paths[0], log, COLUMNS[name])
    return pd.DataFrame(
        {key: table.text(key) if key in _TEXT else table.numbers(key, blank=True) for key in COLUMNS[name]}
    )


@dataclass(frozen=True)
class Target:
    slope: str
    return_period: float
    ky: float
    ts: float
    displacement_cm: float
    status: str
    period: float  # at which most of the design rate's Sa is taken
    motions: pd.DataFrame  # by setting, at that period

    def _of(self, setting: str | None, column: str) -> float:
        """The setting's own, or the mean of all."""
        own = self.motions[self.motions.setting == setting]
        rows = own if len(own) else self.motions
        return float(np.exp(np.average(np.log(rows[column]), weights=rows.fraction)))

    def scale(self, motion: Motion, log: RunLog) -> float:
        record = motion[0]
        if record.setting and record.setting not in set(self.motions.setting):
            log.warn(f"{record.name} is {record.setting}, but that setting does not slide this slope at this period.")
        wanted = self._of(record.setting, "mean_mag")
        if record.magnitude is None:
            log.note("Some records have no magnitude, so it cannot be compared. List them in a table that gives it.")
        elif abs(record.magnitude - wanted) > _FAR_MAGNITUDE:
            log.warn(f"{record.name} has magnitude {record.magnitude:g}, far from the deaggregation's {wanted:.1f}.")
        return self._of(record.setting, "level_g") / spectral_acceleration(motion, self.period)

    def describe(self) -> str:
        levels = ", ".join(
            f"{row.level_g:.3g} g for {row.setting} ({row.fraction:.0%}, M {row.mean_mag:.1f})"
            for row in self.motions.itertuples()
        )
        return (
            f'The design displacement of "{self.slope}" at {self.return_period:g} years is {self.displacement_cm:.3g} '
            f"cm ({self.status}). It is exceeded at a mean {self.motions.imt.iloc[0]} of "
            f"{self._of(None, 'level_g'):.3g} g: {levels}."
        )


def read_target(folder: Path, return_period: float, slope: str | None, site: int | None, log: RunLog) -> Target:
    design = _table(folder, "design", log).query("stat == 'mean'")
    names = list(design.slope.unique())
    chosen = [name for name in names if slope is None or slope in (name, name.removeprefix("'"))]
    if len(chosen) != 1:
        raise InputError(f"{folder}: name one slope with --slope. {suggest(slope or '', names[:50])}")
    design = design[(design.slope == chosen[0]) & (True if site is None else design.site_id == site)]
    if design.site_id.nunique() != 1:
        raise InputError(f'{folder}: choose one of the sites of "{chosen[0]}" with --site, by its site_id.')
    if not len(rows := design[np.isclose(design.return_period, return_period)]):
        periods = ", ".join(f"{period:g}" for period in design.return_period)
        raise InputError(f"{folder} has no return period of {return_period:g} years. It has: {periods}.")
    if not (found := rows.iloc[0]).displacement_cm > 0:
        raise InputError(f'"{chosen[0]}" is {found.status} at {return_period:g} years, so no motion is deaggregated.')
    properties = _table(folder, "properties", log).merge(rows[["slope", "site_id"]]).iloc[0]
    motions = _table(folder, "design_motions", log).merge(rows[["slope", "site_id", "return_period"]])
    imt = motions.groupby("imt").fraction.sum().idxmax()
    measure = parse_measure(imt)
    return Target(
        chosen[0],
        return_period,
        properties.ky,
        properties.ts,
        found.displacement_cm,
        found.status,
        measure.period if measure else 0.0,
        motions[motions.imt == imt],
    )
