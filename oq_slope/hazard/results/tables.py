"""The tables of results: one class for each, whose fields are its columns.

A field may hold an array, and the row then stands for many.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from oq_slope.common.arrays import Array

Number = float | Array
Text = str | Array


class Key(NamedTuple):
    """The columns with which every table starts."""

    slope: str
    site_id: int
    lon: float
    lat: float


class Curves(NamedTuple):
    setting: str
    stat: str
    displacement_cm: Array
    annual_rate: Array


class Design(NamedTuple):
    stat: str
    return_period: float
    displacement_cm: float
    pseudo_probabilistic_cm: float
    status: str


class Deagg(NamedTuple):
    return_period: float
    displacement_cm: float
    setting: Text
    mag: Number
    dist: Number
    eps: Number
    fraction: Number


class Coefficients(NamedTuple):
    return_period: float
    allowable_cm: float
    k: float
    status: str


class MotionDeagg(NamedTuple):
    return_period: float
    imt: str
    level_g: float
    setting: Array
    mag: Array
    dist: Array
    eps: Array
    fraction: Array


class Scenarios(NamedTuple):
    return_period: float
    hazard: str
    setting: str
    fraction: float
    mean_mag: float
    mean_dist: float
    mean_eps: float
    modal_mag: float
    modal_dist: float
    modal_eps: float


class DesignMotions(NamedTuple):
    return_period: float
    setting: str
    imt: str
    level_g: float
    mean_mag: float
    fraction: float


class PseudoProbabilistic(NamedTuple):
    return_period: float
    setting: str
    model: str
    imt: str
    level_g: float
    mag: float
    displacement_cm: float


class Sources(NamedTuple):
    return_period: float
    source: Array
    setting: Array
    fraction: Array


class Validity(NamedTuple):
    return_period: float
    setting: str
    model: str
    limit: str
    fraction_outside: float


class Sensitivity(NamedTuple):
    return_period: float
    node: str
    branch: str
    displacement_cm: float
    status: str


class KyCurves(NamedTuple):
    return_period: float
    ky: float
    displacement_cm: float
    status: str


class CurveEnds(NamedTuple):
    return_period: float
    first_level_share: float
    last_level_share: float
    unresolved_share: float
    continued_share: float


class Events(NamedTuple):
    return_period: float
    events: float


class Scenario(NamedTuple):
    p_zero: float
    d16_cm: float
    d50_cm: float
    d84_cm: float
    status: str


class ScenarioCurves(NamedTuple):
    displacement_cm: Array
    probability: Array


class System(NamedTuple):
    """Of all the slopes together, so without a key."""

    displacement_cm: Array
    at_least: Array
    annual_rate: Array


class SettlementCurves(NamedTuple):
    setting: str
    stat: str
    settlement_mm: Array
    annual_rate: Array


class SettlementDesign(NamedTuple):
    stat: str
    return_period: float
    settlement_mm: float
    pseudo_probabilistic_cm: float
    status: str


class SettlementDeagg(NamedTuple):
    return_period: float
    settlement_mm: float
    setting: Array
    mag: Array
    dist: Array
    eps: Array
    fraction: Array


class SettlementSummary(NamedTuple):
    return_period: float
    liquefaction_rate: float
    fraction_outside: float
    pga_g: float
    mag: float
    lbs: float
    hl: float
    scenario_mm: float


class Properties(NamedTuple):
    ky: float
    ts: float
    amplification: float
    branches: int


class PlotCurves(Curves):
    """On a finer grid, for the figures."""


class SweepCurves(NamedTuple):
    """The mean rates by setting, if the slope's branches of ky were scaled to this mean."""

    ky: Array
    displacement_cm: Array
    crustal: Array
    interface: Array
    intraslab: Array


class SweepDesign(NamedTuple):
    return_period: float  # for a scenario, the inverse of a chance
    ky: Array
    displacement_cm: Array
    status: Array


Row = Any  # an instance of one of these
_KINDS: tuple[Row, ...] = (
    *(Curves, Design, Deagg, Coefficients, MotionDeagg, Scenarios, PseudoProbabilistic, Sources, Validity),
    *(Sensitivity, KyCurves, CurveEnds, DesignMotions, Events, Scenario, ScenarioCurves, System, Properties),
    *(PlotCurves, SweepCurves, SweepDesign, SettlementCurves, SettlementDesign, SettlementDeagg, SettlementSummary),
)
_NAMES = {kind: re.sub(r"\B([A-Z])", r"_\1", kind.__name__).lower() for kind in _KINDS}

KEY = list(Key._fields)
MAIN = ("curves", "design", "deagg", "coefficients")
REPORT_ONLY = ("plot_curves", "sweep_curves", "sweep_design")
SETTLEMENT_MAIN = ("settlement_curves", "settlement_design", "settlement_deagg")


def full_name(table: str) -> str:
    """Of its file, and of the engine's output."""
    return table if table.startswith("settlement_") else f"slope_{table}"


def _key_of(table: str) -> list[str]:
    return [] if table == "system" else ["building", *KEY[1:]] if full_name(table) == table else KEY


COLUMNS = {name: [*_key_of(name), *kind._fields] for kind, name in _NAMES.items()}

Tables = dict[str, pd.DataFrame]


def to_tables(rows: Iterable[tuple[Key, Row]]) -> Tables:
    """Only those that have rows."""
    by_name = defaultdict(list)
    for key, row in rows:
        by_name[_NAMES[type(row)]].append(key + row)
    return {name: _table(found, COLUMNS[name]) for name, found in by_name.items()}


def _table(rows: list[tuple[Any, ...]], names: list[str]) -> pd.DataFrame:
    sizes = [len(row[-1]) if isinstance(row[-1], np.ndarray) else 1 for row in rows]

    def column(values: tuple[Any, ...]) -> Array:
        if isinstance(values[0], np.ndarray):
            return np.concatenate(values)
        return np.repeat(np.array(values, object if isinstance(values[0], str) else None), sizes)

    return pd.DataFrame(dict(zip(names, map(column, zip(*rows, strict=True)), strict=True)), copy=False)


def join_tables(parts: list[Tables]) -> Tables:
    """Every table, in the order of the sites."""
    joined = {}
    for name, columns in COLUMNS.items():
        filled = [part[name] for part in parts if name in part]
        table = pd.concat(filled, ignore_index=True) if len(filled) > 1 else next(iter(filled), None)
        if table is None:
            table = pd.DataFrame(np.zeros((0, len(columns)), object), columns=columns)
        elif "site_id" in table and not table.site_id.is_monotonic_increasing:
            table = table.sort_values("site_id", kind="stable", ignore_index=True)
        joined[name] = table
    return joined
