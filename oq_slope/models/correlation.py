"""Correlations of ln Sa with ln PGV, with ln Ia and with itself."""

import csv
import math
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources

import numpy as np

from oq_slope.errors import InputError, suggest
from oq_slope.models.measures import CAV, PGA_PERIOD, Measure

NAMES = ("Bradley2012", "BakerBradley2017", "CandiaEtAl2020")


def _in_segments(segments: Sequence[tuple[float, ...]], period: float) -> float:
    """Bradley's form. A segment is the period at which it ends, and four coefficients."""
    _, a, b, c, d = next(segment for segment in segments if period < segment[0])
    return (a + b) / 2 - (a - b) / 2 * math.tanh(d * math.log(period / c))


@dataclass(frozen=True)
class Constant:
    rho: float

    @property
    def name(self) -> str:
        return f"{self.rho:g}"

    def __call__(self, period: float) -> float:
        return self.rho


@dataclass(frozen=True)
class Bradley2012:
    name: str = "Bradley2012"

    def __call__(self, period: float) -> float:
        if period == 0:
            return 0.733
        if period > 10:
            raise InputError(f"{self.name} covers periods up to 10 s, not {period:g} s.")
        segments = (
            (0.1, 0.73, 0.54, 0.045, 1.8),
            (0.75, 0.54, 0.81, 0.28, 1.5),
            (2.5, 0.80, 0.76, 1.1, 3.0),
            (math.inf, 0.76, 0.70, 5.0, 3.2),
        )
        return _in_segments(segments, period)


def with_arias(period: float) -> float:
    """For a ground-motion model's own Arias intensity (Bradley 2015)."""
    segments = ((0.2, 0.83, 0.74, 0.05, 2.5), (4, 0.74, 0.46, 1, 1.5), (math.inf, 0.46, 0.35, 5.5, 6))
    return _in_segments(segments, period) if period else 0.83


def between(first: Measure, second: Measure) -> float:
    """Of two accelerations, or of one and a ground-motion model's own CAV (Bradley 2012)."""
    if CAV not in (first, second):
        return between_accelerations(first.period, second.period)
    if first == second:
        return 1.0
    segments = ((0.2, 0.70, 0.635, 0.043, 2.5), (3, 0.635, 0.525, 0.95, 3), (math.inf, 0.525, 0.39, 6.2, 4))
    return _in_segments(segments, period) if (period := first.period + second.period) else 0.70


def between_accelerations(first: float, second: float) -> float:
    """At two periods (Baker and Jayaram 2008), with PGA at 0.01 s."""
    short, long = sorted(max(period, PGA_PERIOD) for period in (first, second))
    far = 1 - math.cos(math.pi / 2 - 0.366 * math.log(long / max(short, 0.109)))
    if short > 0.109:
        return far
    across = far + 0.5 * (math.sqrt(max(far, 0)) - far) * (1 + math.cos(math.pi * short / 0.109))
    if long >= 0.2:
        return across
    near = 1 - 0.105 * (1 - 1 / (1 + math.exp(100 * long - 5))) * (long - short) / (long - 0.0099)
    return near if long < 0.109 else min(near, across)


@dataclass(frozen=True)
class Tabulated:
    """Interpolated in ln T. Period 0 is PGA; a table without it uses its value at 0.01 s."""

    name: str
    periods: tuple[float, ...]
    rho: tuple[float, ...]

    def __call__(self, period: float) -> float:
        table = dict(zip(self.periods, self.rho, strict=True))
        if period in table:
            return table[period]
        if 0 in table:
            table.setdefault(PGA_PERIOD, table.pop(0))
        periods = sorted(table)
        if not periods[0] <= max(period, PGA_PERIOD) <= periods[-1]:
            raise InputError(
                f"the correlation {self.name} covers {periods[0]:g} to {periods[-1]:g} s, not {period:g} s. "
                "Extend its table or choose another under [correlation]."
            )
        return float(np.interp(np.log(max(period, PGA_PERIOD)), np.log(periods), [table[p] for p in periods]))


Correlation = Constant | Bradley2012 | Tabulated


def find_correlation(name: str, setting: str, custom: tuple[Tabulated, ...] = ()) -> Correlation:
    wanted = name.strip().lower()
    for table in custom:
        if table.name.lower() == wanted:
            return table
    if wanted == "bradley2012":
        return Bradley2012()
    text = resources.files(__package__).joinpath("pgv_correlations.csv").read_text()
    rows = [row for row in csv.DictReader(text.splitlines()) if row["model"].lower() == wanted]
    if not rows:
        raise InputError(f'unknown correlation "{name}". {suggest(name, [*NAMES, *(c.name for c in custom)])}')
    settings = sorted({row["setting"] for row in rows})
    if len(settings) > 1:
        if setting not in settings:
            raise InputError(f"{name} has tables for {' and '.join(settings)} only. Choose another for {setting}.")
        rows = [row for row in rows if row["setting"] == setting]
    periods, rho = (tuple(float(row[column]) for row in rows) for column in ("period_s", "rho"))
    return Tabulated(rows[0]["model"], periods, rho)
