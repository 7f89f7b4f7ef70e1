"""Turning the rows of results into DataFrames, one for each table that `tables` declares."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from oq_slope.common.arrays import Array
from oq_slope.hazard.results.tables import TABLES, ResultRow

Tables = dict[str, pd.DataFrame]  # by the table's name


class RowKey(NamedTuple):
    """The columns with which a row starts, which say whose row it is."""

    name: str  # of the slope or the building
    site_id: int
    lon: float
    lat: float


def to_tables(keyed_rows: Iterable[tuple[RowKey | tuple[()], ResultRow]]) -> Tables:
    """Return the tables that have any of these rows. A row of a table without a subject has an empty key."""
    name_of_class = {table.row_class: name for name, table in TABLES.items()}
    by_name = defaultdict(list)
    for key, row in keyed_rows:
        by_name[name_of_class[type(row)]].append(key + row)
    return {name: _frame(rows, TABLES[name].columns) for name, rows in by_name.items()}


def _frame(rows: Sequence[tuple[Any, ...]], columns: Sequence[str]) -> pd.DataFrame:
    """Return the DataFrame of some rows, in which a single value is repeated for each element of the row's arrays."""
    lengths = [len(row[-1]) if isinstance(row[-1], np.ndarray) else 1 for row in rows]

    def column(values: tuple[Any, ...]) -> Array:
        if isinstance(values[0], np.ndarray):
            return np.concatenate(values)
        return np.repeat(np.array(values, object if isinstance(values[0], str) else None), lengths)

    by_column = zip(columns, zip(*rows, strict=True), strict=True)
    return pd.DataFrame({name: column(values) for name, values in by_column}, copy=False)


def join_tables(parts: Sequence[Tables]) -> Tables:
    """Return every declared table, with the rows of all the parts in the order of their sites. Some may be empty."""
    joined = {}
    for name, table in TABLES.items():
        frames = [part[name] for part in parts if name in part]
        if not frames:
            joined[name] = pd.DataFrame(np.zeros((0, len(table.columns)), object), columns=table.columns)
            continue
        frame = pd.concat(frames, ignore_index=True) if len(frames) > 1 else frames[0]
        if table.subject and not frame.site_id.is_monotonic_increasing:
            frame = frame.sort_values("site_id", kind="stable", ignore_index=True)
        joined[name] = frame
    return joined
