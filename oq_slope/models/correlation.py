"""Correlation of ln PGV with ln Sa."""

import csv
import math
from dataclasses import dataclass
from importlib import resources

import numpy as np

from oq_slope.errors import InputError, suggest
from oq_slope.models.measures import PGA_PERIOD

NAMES = ("Bradley2012", "BakerBradley2017", "CandiaEtAl2020")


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
        _, a, b, c, d = next(segment for segment in segments if period < segment[0])
        return (a + b) / 2 - (a - b) / 2 * math.tanh(d * math.log(period / c))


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
