"""Reading tables with a row for each site and a column for each level, as several formats have them."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.errors import InputError
from oq_slope.formats.contents import Points
from oq_slope.formats.reading.cells import is_number
from oq_slope.formats.reading.table import DEGREES, Table
from oq_slope.hazard.rates.occurrence import Site

_SITE_COLUMNS = ("lon", "lat", "depth", "name", "custom_site_id", "site_id", "sids", "")
_LEVEL_COLUMN_UNITS = dict.fromkeys(("g", "1/yr", "1/year", "/yr"), 1.0)  # what a row of units may say under a level


def sites_in(table: Table) -> list[Site]:
    """Return the site of each row, from the columns lon and lat, with its name if the table has names."""
    name_column = next((column for column in ("custom_site_id", "name") if column in table), None)
    names = table.text(name_column) if name_column else ["" for _ in table.lines]
    lon = table.numbers("lon", units=DEGREES)
    lat = table.numbers("lat", units=DEGREES)
    off_the_globe = (np.abs(lon) > 360) | (np.abs(lat) > 90)
    if off_the_globe.any():
        row = int(off_the_globe.argmax())
        raise table.error(row, f"lon {lon[row]:g}, lat {lat[row]:g} is not a place. Give both in degrees.")
    return [Site(id=row, lon=float(lon[row]), lat=float(lat[row]), name=names[row]) for row in range(len(table))]


def row_groups(table: Table, columns: Sequence[str]) -> list[tuple[dict[str, str], list[int]]]:
    """Group the rows that agree in these columns. Return each group's cells by column, and its rows' indices."""
    groups = defaultdict(list)
    for row, *cells in zip(range(len(table)), *map(table.text, columns), strict=True):
        groups[tuple(cells)].append(row)
    limits.enforce(len(groups), limits.SERIES, f"curves in {table.name}", "Keep the rows that are needed.")
    return [(dict(zip(columns, cells, strict=True)), rows) for cells, rows in groups.items()]


def label_columns(columns: Sequence[str], level_columns: Collection[str]) -> list[str]:
    """Return the columns that give neither a level nor the site, since any of them may tell one row from another."""
    return [column for column in columns if column not in level_columns and column not in _SITE_COLUMNS]


def row_points(table: Table, levels: Mapping[str, str], rows: Sequence[int], blank: float | None = None) -> Points:
    """Return the curves in some rows of a table, with their levels in rising order.

    `levels` gives each column's level as it is written, such as {"poe-0.1": "0.1"}. `blank` is the value that stands
    for the empty cells at a row's end. Without it, an empty cell is refused.
    """
    limits.enforce(len(levels), limits.CURVE_LEVELS, f"levels in {table.name}", "Keep fewer.")
    for written in levels.values():
        if not is_number(written):
            raise InputError(f'{table.name}: "{written}" is not an intensity level. Correct it.')
    level_of = {column: float(written.replace(",", ".")) for column, written in levels.items()}
    columns = sorted(levels, key=lambda column: level_of[column])

    chosen = table.rows(rows)
    by_column = [chosen.numbers(column, blank=blank is not None, units=_LEVEL_COLUMN_UNITS) for column in columns]
    values: Array = np.column_stack(by_column)  # [site, level]
    gaps = np.argwhere(np.isnan(values[:, :-1]) & ~np.isnan(values[:, 1:]))  # empty cells with a number after them
    if len(gaps):
        row, index = gaps[0]
        raise chosen.error(row, f"the cell is empty in the column {table.heading(columns[index])}. Write a number.")
    return Points(
        sites=sites_in(chosen),
        levels=np.array([level_of[column] for column in columns]),
        values=np.nan_to_num(values, nan=blank or 0.0),
        places=[f"{table.name}, line {line}" for line in chosen.lines],
    )
