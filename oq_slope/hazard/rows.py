"""The tables of results and their columns."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

KEY = ["slope", "site_id", "lon", "lat"]
COLUMNS = {
    "curves": ["setting", "stat", "displacement_cm", "annual_rate"],
    "design": ["stat", "return_period", "displacement_cm", "pseudo_probabilistic_cm", "status"],
    "deagg": ["return_period", "displacement_cm", "setting", "mag", "dist", "eps", "fraction"],
    "coefficients": ["return_period", "allowable_cm", "k", "status"],
    "motion_deagg": ["return_period", "imt", "level_g", "setting", "mag", "dist", "eps", "fraction"],
    "scenarios": [
        *("return_period", "hazard", "setting", "fraction"),
        *("mean_mag", "mean_dist", "mean_eps", "modal_mag", "modal_dist", "modal_eps"),
    ],
    "pseudo_probabilistic": ["return_period", "setting", "model", "imt", "level_g", "mag", "displacement_cm"],
    "sources": ["return_period", "source", "setting", "fraction"],
    "validity": ["return_period", "setting", "model", "limit", "fraction_outside"],
    "sensitivity": ["return_period", "node", "branch", "displacement_cm", "status"],
    "ky_curves": ["return_period", "ky", "displacement_cm", "status"],
    "curve_ends": ["return_period", "first_level_share", "last_level_share", "unresolved_share"],
    "properties": ["ky", "ts", "amplification", "branches"],
    "plot_curves": ["setting", "stat", "displacement_cm", "annual_rate"],
}
MAIN = ("curves", "design", "deagg", "coefficients")

Tables = dict[str, pd.DataFrame]
Row = tuple[str, tuple[Any, ...]]  # a table's name, and values for its COLUMNS


def to_tables(rows: Iterable[Row]) -> Tables:
    """From rows that already start with the KEY columns."""
    lists: dict[str, list[tuple[Any, ...]]] = {name: [] for name in COLUMNS}
    for name, row in rows:
        lists[name].append(row)
    return {name: pd.DataFrame(lists[name], columns=KEY + COLUMNS[name]) for name in COLUMNS}


def join_tables(parts: list[Tables]) -> Tables:
    joined = to_tables([])
    for name in COLUMNS:
        if filled := [part[name] for part in parts if len(part[name])]:
            joined[name] = pd.concat(filled).sort_values("site_id", kind="stable", ignore_index=True)
    return joined
