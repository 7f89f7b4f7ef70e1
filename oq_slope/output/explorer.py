"""The numbers behind the report's live charts. Its script only interpolates between them."""

import base64
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from oq_slope.common.arrays import Array
from oq_slope.common.colours import SETTING_COLOURS
from oq_slope.hazard.design import SCENARIO_CHANCES, SOUND, STATUS_MEANINGS
from oq_slope.hazard.rows import Tables
from oq_slope.models.base import SETTINGS
from oq_slope.output.cases import CASE, case_name, mean_rows
from oq_slope.output.results import Computed

_MOST_CASES, _MOST_BYTES = 1_000, 5_500_000
_LN_TOP, _PER_LN = 10, 1000  # a rate is stored as 16 bits: 1000 (10 - ln rate)
_STATUSES = ["ok", *STATUS_MEANINGS]
_PERCENTILES = ("d16_cm", "d50_cm", "d84_cm")

Entry = dict[str, Any]


def _packed(rates: Array) -> str:
    codes = _PER_LN * (_LN_TOP - np.log(np.maximum(np.asarray(rates, float), 1e-20)))
    return base64.b64encode(np.round(codes).astype("<u2").tobytes()).decode()


def _numbers(values: Any) -> list[float | None]:
    return [None if np.isnan(value) else float(f"{value:.6g}") for value in values]


def _design(values: Any, statuses: Any) -> Entry:
    """One letter stands for each status."""
    return {"values": _numbers(values), "statuses": "".join(chr(ord("a") + _STATUSES.index(one)) for one in statuses)}


class _ByCase:
    """Each case's rows of a table, without a search for each."""

    def __init__(self, table: pd.DataFrame, keys: list[str]) -> None:
        self.table, self.rows = table, table.groupby(keys, sort=False).indices

    def __getitem__(self, key: tuple[str, int]) -> pd.DataFrame:
        return self.table.iloc[self.rows.get(key, [])]


def _largest(table: pd.DataFrame, keys: list[str], column: str) -> list[tuple[str, int]]:
    """The cases that are shown, in their own order."""
    sizes = table.groupby(keys, sort=False)[column].max().astype(float)
    return list(sizes.index[np.sort(np.argsort(-sizes.to_numpy(), kind="stable")[:_MOST_CASES])])


def _fixed_curves(curves: pd.DataFrame, column: str) -> Entry:
    rates = curves[curves.setting != "total"].annual_rate
    return {"x": _numbers(curves[column].unique()), "parts": len(SETTINGS), "rates": _packed(rates)}


def _slopes(tables: Tables, scenario: bool) -> Iterator[Entry]:
    design = tables["scenario"] if scenario else mean_rows(tables["design"])
    curves = tables["scenario_curves"] if scenario else mean_rows(tables["curves"])
    by_case = [_ByCase(table, CASE) for table in (tables["properties"], design, curves)]
    sweep_curves, sweep_design = (_ByCase(tables[name], CASE) for name in ("sweep_curves", "sweep_design"))
    for key in _largest(design, CASE, "d84_cm" if scenario else "displacement_cm"):
        properties, own, own_curves = (table[key] for table in by_case)
        entry = {"name": case_name(*key, tables), "quantity": "Displacement", "unit": "cm", "ky": properties.ky.iloc[0]}
        if len(swept := sweep_curves[key]):
            stops = swept.ky.unique()
            rates = swept[list(SETTINGS)].to_numpy(float).reshape(len(stops), -1, len(SETTINGS)).transpose(0, 2, 1)
            levels = sweep_design[key].groupby("return_period")
            yield entry | {
                "span": [stops[0], stops[-1]],
                "x": _numbers(swept.displacement_cm.unique()),
                "parts": len(SETTINGS),
                "rates": _packed(rates),
                "design": [_design(rows.displacement_cm, rows.status) for _, rows in levels],
            }
        elif scenario:
            chances = {"x": _numbers(own_curves.displacement_cm), "parts": 1, "rates": _packed(own_curves.probability)}
            yield entry | chances | {"design": [_design(own[column], own.status) for column in _PERCENTILES]}
        else:
            values = [_design([row.displacement_cm], [row.status]) for row in own.itertuples()]
            yield entry | _fixed_curves(own_curves, "displacement_cm") | {"design": values}


def _buildings(tables: Tables) -> Iterator[Entry]:
    keys = ["building", "site_id"]
    design, curves = (_ByCase(tables[name], keys) for name in ("settlement_design", "settlement_curves"))
    for key in _largest(design.table, keys, "settlement_mm"):
        values = [_design([row.settlement_mm], [row.status]) for row in design[key].itertuples()]
        entry = {"name": case_name(*key, tables), "quantity": "Settlement", "unit": "mm", "design": values}
        yield entry | _fixed_curves(curves[key], "settlement_mm")


def explorer_data(computed: Computed) -> Entry | None:
    """None if there is no slope and no building."""
    tables, info = computed.tables, computed.info
    cases, size = [], 0
    for entry in (*_buildings(tables), *_slopes(tables, info.scenario)):
        if (size := size + len(json.dumps(entry))) <= _MOST_BYTES:
            cases.append(entry)
    if not cases:
        return None
    levels = [{"label": f"{period:,.10g} years", "rate": 1 / period} for period in info.return_periods]
    if info.scenario:
        levels = [
            {"label": f"{1 - chance:.0%} percentile".replace("%", "th"), "rate": chance} for chance in SCENARIO_CHANCES
        ]
    return {
        "cases": sorted(cases, key=lambda entry: "ky" not in entry),
        "count": len(tables["properties"]) + len(tables["settlement_design"]) // len(info.return_periods),
        "levels": levels,
        "rateLabel": "Probability of exceedance" if info.scenario else "Annual rate of exceedance",
        "colours": SETTING_COLOURS,
        "packing": [_LN_TOP, _PER_LN],
        "statuses": [{"name": name, "doubt": "" if name in SOUND else STATUS_MEANINGS[name]} for name in _STATUSES],
    }
