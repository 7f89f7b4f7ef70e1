"""Tables with a row for each site and a column for each level, as several formats have them."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.errors import InputError
from oq_slope.formats.contents import Points
from oq_slope.formats.reading.table import DEGREES, Table, is_number
from oq_slope.hazard.rates.occurrence import Site

_OF_THE_SITE = ("lon", "lat", "depth", "name", "custom_site_id", "site_id", "sids", "")
_LEVEL_COLUMN_UNITS = dict.fromkeys(("g", "1/yr", "1/year", "/yr"), 1.0)


def sites_in(table: Table, rows: Sequence[int]) -> list[Site]:
    names = next((table.text(column) for column in ("custom_site_id", "name") if column in table), [""] * len(table))
    lon, lat = (table.numbers(column, units=DEGREES) for column in ("lon", "lat"))
    for row in np.flatnonzero((np.abs(lon) > 360) | (np.abs(lat) > 90))[:1]:
        raise table.error(row, f"lon {lon[row]:g}, lat {lat[row]:g} is not a place. Give both in degrees.")
    return [Site(index, float(lon[row]), float(lat[row]), names[row]) for index, row in enumerate(rows)]


def row_groups(table: Table, columns: Sequence[str]) -> Iterator[tuple[dict[str, str], list[int]]]:
    """The rows that agree in these columns, with what they have there."""
    groups = defaultdict(list)
    for row, *cells in zip(range(len(table)), *map(table.text, columns), strict=True):
        groups[tuple(cells)].append(row)
    limits.enforce(len(groups), limits.SERIES, f"curves in {table.name}", "Keep the rows that are needed.")
    return ((dict(zip(columns, cells, strict=True)), rows) for cells, rows in groups.items())


def label_columns(columns: Sequence[str], of_levels: Collection[str]) -> list[str]:
    """Any column that is neither a level nor the site may be what tells one row from another."""
    return [column for column in columns if column not in of_levels and column not in _OF_THE_SITE]


def row_points(table: Table, levels: Mapping[str, str], rows: Sequence[int], blank: float | None = None) -> Points:
    """`levels` gives each column's level as it is written. `blank` stands for the empty cells at a row's end."""
    limits.enforce(len(levels), limits.CURVE_LEVELS, f"levels in {table.name}", "Keep fewer.")
    for label in levels.values():
        if not is_number(label):
            raise InputError(f'{table.name}: "{label}" is not an intensity level. Correct it.')
    levels = dict(sorted(levels.items(), key=lambda item: float(item[1].replace(",", "."))))
    part = table.rows(rows)
    values: Array = np.column_stack(
        [part.numbers(one, blank=blank is not None, units=_LEVEL_COLUMN_UNITS) for one in levels]
    )
    for row, column in np.argwhere(np.isnan(values[:, :-1]) & ~np.isnan(values[:, 1:]))[:1]:
        raise part.error(row, f"the cell is empty in the column {list(levels)[column]}. Write a number.")
    return Points(
        sites_in(part, range(len(part))),
        np.array([float(label.replace(",", ".")) for label in levels.values()]),
        np.nan_to_num(values, nan=blank or 0.0),
        [f"{table.name}, line {line}" for line in part.lines],
    )
