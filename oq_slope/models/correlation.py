"""Correlations of the residual of ln Sa with those of ln PGV, ln Ia, ln CAV and ln Sa at another period.

The correlation with PGV is the user's choice: a `Correlation` is called with a period in s, where 0 is PGA. The others
are fixed.
"""

import csv
import math
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from typing import NamedTuple

import numpy as np

from oq_slope.errors import InputError, suggest
from oq_slope.models.measures import CAV, PGA_PERIOD, Measure

NAMES = ("Bradley2012", "BakerBradley2017", "CandiaEtAl2020")  # the built-in correlations with PGV


class _PeriodSegment(NamedTuple):
    """Bradley's form over one range of periods: rho goes from a to b around the period c, with the steepness d."""

    end: float  # the period, in s, at which the next segment takes over
    a: float
    b: float
    c: float
    d: float


_PGV_SEGMENTS = (
    _PeriodSegment(end=0.1, a=0.73, b=0.54, c=0.045, d=1.8),
    _PeriodSegment(end=0.75, a=0.54, b=0.81, c=0.28, d=1.5),
    _PeriodSegment(end=2.5, a=0.80, b=0.76, c=1.1, d=3.0),
    _PeriodSegment(end=math.inf, a=0.76, b=0.70, c=5.0, d=3.2),
)
_ARIAS_SEGMENTS = (
    _PeriodSegment(end=0.2, a=0.83, b=0.74, c=0.05, d=2.5),
    _PeriodSegment(end=4, a=0.74, b=0.46, c=1, d=1.5),
    _PeriodSegment(end=math.inf, a=0.46, b=0.35, c=5.5, d=6),
)
_CAV_SEGMENTS = (
    _PeriodSegment(end=0.2, a=0.70, b=0.635, c=0.043, d=2.5),
    _PeriodSegment(end=3, a=0.635, b=0.525, c=0.95, d=3),
    _PeriodSegment(end=math.inf, a=0.525, b=0.39, c=6.2, d=4),
)


def _bradley_form(period: float, *, with_pga: float, segments: Sequence[_PeriodSegment]) -> float:
    """Return a measure's correlation with Sa at a period, from the segment that holds the period."""
    if period == 0:
        return with_pga
    _, a, b, c, d = next(segment for segment in segments if period < segment.end)
    return (a + b) / 2 - (a - b) / 2 * math.tanh(d * math.log(period / c))


def with_arias(period: float) -> float:
    """Return the correlation of Sa with the Arias intensity that a ground-motion model gives (Bradley 2015)."""
    return _bradley_form(period, with_pga=0.83, segments=_ARIAS_SEGMENTS)


def between(first: Measure, second: Measure) -> float:
    """Return the correlation of two measures, each an acceleration or the CAV that a ground-motion model gives.

    The correlation of an acceleration with CAV is that of Bradley (2012).
    """
    if CAV not in (first, second):
        return between_accelerations(first.period, second.period)
    if first == second:
        return 1.0
    acceleration = second if first == CAV else first
    return _bradley_form(acceleration.period, with_pga=0.70, segments=_CAV_SEGMENTS)


def between_accelerations(first: float, second: float) -> float:
    """Return the correlation of Sa at two periods in s (Baker and Jayaram 2008), with PGA taken at 0.01 s."""
    short, long = sorted(max(period, PGA_PERIOD) for period in (first, second))
    hinge = 0.109  # in s; the form depends on which side of it each period lies
    above_hinge = 1 - math.cos(math.pi / 2 - 0.366 * math.log(long / max(short, hinge)))
    if short > hinge:
        return above_hinge
    rise = 0.5 * (math.sqrt(max(above_hinge, 0)) - above_hinge) * (1 + math.cos(math.pi * short / hinge))
    across_hinge = above_hinge + rise
    if long >= 0.2:
        return across_hinge
    below_hinge = 1 - 0.105 * (1 - 1 / (1 + math.exp(100 * long - 5))) * (long - short) / (long - 0.0099)
    return below_hinge if long < hinge else min(below_hinge, across_hinge)


@dataclass(frozen=True)
class Constant:
    """A correlation of PGV with Sa that is `rho` at every period."""

    rho: float

    @property
    def name(self) -> str:
        """The value as text, which stands where another correlation's name would."""
        return f"{self.rho:g}"

    def __call__(self, period: float) -> float:
        return self.rho


@dataclass(frozen=True)
class Bradley2012:
    """The correlation of PGV with Sa of Bradley (2012)."""

    name: str = "Bradley2012"

    def __call__(self, period: float) -> float:
        """Return the correlation at a period of up to 10 s."""
        if period > 10:
            raise InputError(f"{self.name} covers periods up to 10 s, not {period:g} s.")
        return _bradley_form(period, with_pga=0.733, segments=_PGV_SEGMENTS)


@dataclass(frozen=True)
class Tabulated:
    """A correlation of PGV with Sa that is given as `rho` at some `periods` in s, and interpolated in ln T.

    Period 0 is PGA. A table without it uses its value at 0.01 s.
    """

    name: str
    periods: tuple[float, ...]
    rho: tuple[float, ...]

    def __call__(self, period: float) -> float:
        """Return the correlation at a period, which must lie within the table."""
        table = dict(zip(self.periods, self.rho, strict=True))
        if period in table:
            return table[period]
        if 0 in table:  # a logarithmic axis has no 0, so PGA stands at 0.01 s unless the table has that period
            with_pga = table.pop(0)
            table.setdefault(PGA_PERIOD, with_pga)
        periods = sorted(table)
        axis_period = max(period, PGA_PERIOD)
        if not periods[0] <= axis_period <= periods[-1]:
            raise InputError(
                f"the correlation {self.name} covers {periods[0]:g} to {periods[-1]:g} s, not {period:g} s. "
                "Extend its table or choose another under [correlation]."
            )
        return float(np.interp(np.log(axis_period), np.log(periods), [table[listed] for listed in periods]))


Correlation = Constant | Bradley2012 | Tabulated


def find_correlation(name: str, setting: str, custom: tuple[Tabulated, ...] = ()) -> Correlation:
    """Return the correlation of PGV with Sa that has this name, in any letter case, for a tectonic setting.

    A slope file's `custom` tables come first. The built-in tables are in pgv_correlations.csv.
    """
    wanted = name.strip().lower()
    for table in custom:
        if table.name.lower() == wanted:
            return table
    if wanted == "bradley2012":
        return Bradley2012()
    text = resources.files(__package__).joinpath("pgv_correlations.csv").read_text(encoding="utf-8")
    rows = [row for row in csv.DictReader(text.splitlines()) if row["model"].lower() == wanted]
    if not rows:
        known = [*NAMES, *(table.name for table in custom)]
        raise InputError(f'unknown correlation "{name}". {suggest(name, known)}')
    settings = sorted({row["setting"] for row in rows})
    if len(settings) > 1:  # a model with a single table serves every setting
        if setting not in settings:
            raise InputError(f"{name} has tables for {' and '.join(settings)} only. Choose another for {setting}.")
        rows = [row for row in rows if row["setting"] == setting]
    return Tabulated(
        name=rows[0]["model"],
        periods=tuple(float(row["period_s"]) for row in rows),
        rho=tuple(float(row["rho"]) for row in rows),
    )
