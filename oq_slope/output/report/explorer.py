"""The numbers behind the report's live charts. Its script only interpolates between them."""

import base64
import itertools
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from oq_slope.common.arrays import Array
from oq_slope.common.colours import SETTING_COLOURS
from oq_slope.hazard.results.frames import Tables
from oq_slope.hazard.results.status import SOUND, STATUS_MEANINGS
from oq_slope.models.base import TECTONIC_SETTINGS
from oq_slope.output.cases import CASE, case_name, mean_rows
from oq_slope.output.results import RunResults

_MOST_CASES, _MOST_BYTES = 1_000, 5_000_000
# Numbers are stored in 16 bits, as steps down from a logarithm: its value, and the steps in one unit. The last is 0.
_RATES, _SIZES, _ZERO = (10, 1000), (9, 4000), 65535
_STATUSES = ["ok", *STATUS_MEANINGS]
_PERCENTILES = ("d16_cm", "d50_cm", "d84_cm")

Entry = dict[str, Any]


def _packed(values: Any, packing: tuple[int, int]) -> str:
    top, steps = packing
    codes = np.minimum(steps * (top - np.log(np.maximum(np.asarray(values, float), 1e-300))), _ZERO)
    return base64.b64encode(np.round(codes).astype("<u2").tobytes()).decode()


def _numbers(values: Any) -> list[float | None]:
    return [None if np.isnan(value) else float(f"{value:.6g}") for value in values]


def _letters(statuses: Any) -> str:
    return "".join(chr(ord("a") + _STATUSES.index(one)) for one in statuses)


class _ByCase:
    """Each case's rows of a table, without a search for each."""

    def __init__(self, table: pd.DataFrame, keys: list[str]) -> None:
        self.table, self.rows = table, table.groupby(keys, sort=False).indices

    def __getitem__(self, key: tuple[str, int]) -> pd.DataFrame:
        return self.table.iloc[self.rows.get(key, [])]


def _largest(table: pd.DataFrame, keys: list[str], column: str) -> list[tuple[int, tuple[str, int]]]:
    """Each case's place in the results, and its key, from the one that moves most."""
    sizes = table.groupby(keys, sort=False)[column].max().astype(float)
    return [(int(place), sizes.index[place]) for place in np.argsort(-sizes.to_numpy(), kind="stable")[:_MOST_CASES]]


def _curves(x: Any, rates: Array, parts: int = len(TECTONIC_SETTINGS)) -> Entry:
    return {"x": _numbers(x), "parts": parts, "rates": _packed(rates, _RATES)}


def _fixed_curves(curves: pd.DataFrame, column: str) -> Entry:
    return _curves(curves[column].unique(), curves[curves.setting != "total"].annual_rate)


def _swept(curves: pd.DataFrame, design: pd.DataFrame) -> Entry:
    stops = curves.ky.unique()
    rates = (
        curves[list(TECTONIC_SETTINGS)]
        .to_numpy(float)
        .reshape(len(stops), -1, len(TECTONIC_SETTINGS))
        .transpose(0, 2, 1)
    )
    levels = [rows for _, rows in design.groupby("exceedance", sort=False)]
    return _curves(curves.displacement_cm.unique(), rates) | {
        "span": [stops[0], stops[-1]],
        "sweptSizes": [_packed(rows.displacement_cm, _SIZES) for rows in levels],
        "sweptStatuses": [_letters(rows.status) for rows in levels],
    }


def _slopes(tables: Tables, scenario: bool) -> Iterator[Entry]:
    design = tables["slope_scenario"] if scenario else mean_rows(tables["slope_design"])
    curves = tables["slope_scenario_curves"] if scenario else mean_rows(tables["slope_curves"])
    by_case = [
        _ByCase(table, CASE)
        for table in (
            tables["slope_properties"],
            design,
            curves,
            tables["slope_sweep_curves"],
            tables["slope_sweep_design"],
        )
    ]
    for place, key in _largest(design, CASE, "d84_cm" if scenario else "displacement_cm"):
        properties, own, own_curves, *sweep = (table[key] for table in by_case)
        sizes = own[list(_PERCENTILES)].iloc[0] if scenario else own.displacement_cm
        entry = {"name": case_name(*key, tables), "place": place, "quantity": "Displacement", "unit": "cm"}
        entry |= {
            "ky": properties.ky.iloc[0],
            "sizes": _numbers(sizes),
            "statuses": _letters(np.resize(own.status, len(sizes))),
        }
        if len(sweep[0]):
            yield entry | _swept(*sweep)
        elif scenario:
            yield entry | _curves(own_curves.displacement_cm, own_curves.probability, parts=1)
        else:
            yield entry | _fixed_curves(own_curves, "displacement_cm")


def _buildings(tables: Tables) -> Iterator[Entry]:
    keys = ["building", "site_id"]
    design, curves = (_ByCase(tables[name], keys) for name in ("settlement_design", "settlement_curves"))
    for place, key in _largest(design.table, keys, "settlement_mm"):
        entry = {"name": case_name(*key, tables), "place": place, "quantity": "Settlement", "unit": "mm"}
        entry |= {"sizes": _numbers(design[key].settlement_mm), "statuses": _letters(design[key].status)}
        yield entry | _fixed_curves(curves[key], "settlement_mm")


def explorer_data(results: RunResults) -> Entry | None:
    """None if there is no slope and no building."""
    tables, info = results.tables, results.info
    cases, size = [], 0
    for entry in itertools.chain(_buildings(tables), _slopes(tables, info.scenario)):
        if (size := size + len(json.dumps(entry))) > _MOST_BYTES:
            break
        cases.append(entry)
    if not cases:
        return None
    levels = [{"label": target.label, "rate": target.exceedance} for target in results.targets]
    return {
        "cases": sorted(cases, key=lambda entry: ("ky" not in entry, entry["place"])),
        "count": len(tables["slope_properties"]) + len(tables["settlement_design"]) // len(results.targets),
        "levels": levels,
        "rateLabel": "Probability of exceedance" if info.scenario else "Annual rate of exceedance",
        "colours": SETTING_COLOURS,
        "packing": {"rates": _RATES, "sizes": _SIZES, "zero": _ZERO},
        "statuses": [{"name": name, "doubt": "" if name in SOUND else STATUS_MEANINGS[name]} for name in _STATUSES],
    }
