"""Hazard curves and spectra in tables of free form, as consultants deliver them.

reading/blocks.py finds the blocks of numbers, free_table_columns.py pairs the columns of each block, and this module
makes a series of each pair. A block with a row for each period and a column for each return period is read by rows.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.contents import NOWHERE, Contents, Format, Hints, Points, Series
from oq_slope.formats.curves.curve_set import to_rates
from oq_slope.formats.layouts.free_table.blocks import find_blocks
from oq_slope.formats.layouts.free_table.columns import ColumnPair, FreeColumns
from oq_slope.formats.reading.cells import is_number
from oq_slope.formats.reading.files import File
from oq_slope.formats.reading.headings import Heading, rate_in_heading, read_heading
from oq_slope.formats.reading.table import Table
from oq_slope.formats.reading.words import plain
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.models.measures import parse_measure

_Stated = TypeVar("_Stated")

_CODE_RATE = 1 / 2510  # the spectra of building codes end at 2,475 or 2,500 years
_LAST_BRACKETS_OR_WORD = re.compile(r"[(\[]([^)\]]*)[)\]]\s*$| (\S+)\s*$")  # the "g" of "475 yr (g)" or "475 yr g"


def _recognises(file: File) -> bool:
    """Tell whether a file has a table whose headings are understood, and is not one of our own results.

    A file that is given by name is tried as such a table even if this says no.
    """
    if "generated_by='oq-slope" in file.head[:2000]:
        return False
    try:
        return any(map(_is_understood, _columns_of_each_block(file.head, file, Hints())))
    except InputError:
        return False


def _is_understood(columns: FreeColumns) -> bool:
    """Tell whether a block's headings show spectra by period, or show both a quantity and levels."""
    if "imt" in columns.roles and any(rate_in_heading(column, columns.title) for column in columns.numeric):
        return True
    names_quantity = bool(columns.title.quantity) or any(map(columns.is_value, columns.table.columns))
    return names_quantity and any(map(columns.is_level, columns.numeric))


def _read(file: File, hints: Hints, log: RunLog) -> Contents:
    """Read every block of a file. Where there are several, the label "table" has each block's number."""
    blocks = list(_columns_of_each_block(file.text(log), file, hints))
    if len(blocks) > 1 and "table" not in hints.where:
        for columns in blocks:
            _require_known_header(columns, file)
    series = []
    for number, columns in enumerate(blocks, 1):
        block_labels = {}
        if len(blocks) > 1:
            block_labels["table"] = str(number)
        if file.sheet:
            block_labels["sheet"] = file.sheet
        if _has_spectra_by_period(columns):
            series += _series_by_row(columns, block_labels)
        else:
            series += _series_by_column(columns, block_labels, log)
    return Contents(series=series)


def _columns_of_each_block(text: str, file: File, hints: Hints) -> Iterator[FreeColumns]:
    """Yield the columns of each block in a text, which is the file's whole text or its start."""
    for block in find_blocks(text, file.name):
        titles = [file.sheet, *block.titles] if file.sheet else block.titles
        yield FreeColumns(block=block, title=_read_titles(titles), hints=hints)


def _read_titles(lines: Sequence[str]) -> Heading:
    """Return what the lines above a table, and the name of its sheet, agree on."""
    headings = [read_heading(line) for line in lines]
    return Heading(
        text="; ".join(lines),
        imt=_agreed(heading.imt for heading in headings),
        unit=_agreed(heading.unit for heading in headings),
        quantity=_agreed(heading.quantity for heading in headings),
        years=_agreed(heading.years for heading in headings),
        statistic=_agreed(heading.statistic or None for heading in headings) or "",
        names_level=False,
        rest="",
        doubtful=False,
    )


def _agreed(values: Iterable[_Stated | None]) -> _Stated | None:
    """Return the single value that is stated, however often, or None if none or several are."""
    stated = {value for value in values if value is not None}
    return stated.pop() if len(stated) == 1 else None


def _require_known_header(columns: FreeColumns, file: File) -> None:
    """Refuse one of several blocks if no heading of it is understood, since stray text may have cut a curve in two."""
    for heading in columns.headings.values():
        if heading.quantity or heading.imt or heading.unit or heading.names_level:
            return
    raise InputError(
        f'{file.name}, line {columns.table.lines[0]}: these numbers follow the text "'
        f'{", ".join(columns.table.columns)[:80]}", which is not a header that is understood. Remove that '
        "text, or choose one table in the [[curve]], such as:\n    where = { table = 1 }"
    )


def _measure_in_cell(cell: str) -> str | None:
    """Return the measure in a cell of the column of periods or measures. A bare number is a period in seconds."""
    if not cell:
        return None
    return read_heading(f"T = {cell}" if is_number(cell) else cell).imt or cell


# Curves that run down the columns


def _series_by_column(columns: FreeColumns, block_labels: dict[str, str], log: RunLog) -> list[Series]:
    """Return a series for each pair of columns and, in a long table, for each group of rows."""
    return [
        _column_series(columns, pair, marks=marks, rows=rows, block_labels=block_labels, log=log)
        for pair in columns.pairs(log)
        for marks, rows in columns.rows_of_each_curve(pair.levels)
    ]


def _column_series(
    columns: FreeColumns,
    pair: ColumnPair,
    *,
    marks: dict[str, str],
    rows: list[int],
    block_labels: dict[str, str],
    log: RunLog,
) -> Series:
    """Return the series in some rows of a pair of columns. The title says what the headings do not.

    `marks` has, by column, the cells that set these rows apart in a long table.
    """
    table = columns.table
    title = columns.title
    level_heading = columns.headings[pair.levels]
    value_heading = columns.headings[pair.values]
    by_role = {role: marks.get(column, "") for role, column in columns.roles.items()}
    is_plain = table.columns == [pair.levels, pair.values]

    imt = _measure_of_columns(columns, pair, by_role.get("imt", ""))
    if imt is None:
        imt = _measure_of_title(columns, is_remark=is_plain and "sheet" not in block_labels, log=log)
    unit = level_heading.unit
    if unit is None and not level_heading.doubtful:
        unit = title.unit
    quantity = value_heading.quantity
    if quantity is None and not value_heading.doubtful:
        quantity = title.quantity
    title_years = title.years if quantity in ("probability", "percent") else None
    statistic = by_role.get("statistic") or columns.headings[pair.distinctive].statistic or title.statistic

    values_come_first = table.columns.index(pair.values) < table.columns.index(pair.levels)
    is_spectrum = values_come_first or pair.distinctive == pair.levels or quantity == "return_period"
    return Series(
        name=table.name if is_plain else f'{table.name}, column "{pair.distinctive.strip()}"',
        points=partial(_column_points, columns, pair, rows, by_role.get("name", "")),
        imt=imt,
        unit=unit,
        quantity=quantity,
        years=value_heading.years or title_years,
        part=_part(columns, pair, by_role.get("part", "")),
        statistic=statistic.lower(),
        labels=block_labels | _column_labels(columns, pair, marks),
        origin=table.name,
        headings=(pair.levels.strip(), pair.values.strip()),
        has_two_columns=is_plain,
        continue_from=_CODE_RATE if is_spectrum else np.inf,
    )


def _measure_of_columns(columns: FreeColumns, pair: ColumnPair, measure_cell: str) -> str | None:
    """Return the measure that a pair's headings or its rows' cell of the period name. They must not differ."""
    imts = {columns.headings[pair.levels].imt, columns.headings[pair.values].imt, _measure_in_cell(measure_cell)}
    imts.discard(None)
    if len(imts) > 1:
        raise InputError(
            f'{columns.table.name}: "{pair.levels.strip()}" and "{pair.values.strip()}" name different measures.'
        )
    return next(iter(imts), None)


def _measure_of_title(columns: FreeColumns, *, is_remark: bool, log: RunLog) -> str | None:
    """Return the measure in a block's title, or None if the title is a mere remark that the [[curve]] overrules."""
    imt = columns.title.imt
    hinted = columns.hints.measure
    if not (imt and hinted and is_remark):
        return imt
    if parse_measure(imt) != hinted:
        log.warn(f"{columns.table.name}: its title mentions {imt}, but it is taken as {hinted}.")
    return None


def _part(columns: FreeColumns, pair: ColumnPair, part_cell: str) -> str:
    """Return the source type that a curve's rows or its heading name, or "" for the total."""
    heading = columns.headings[pair.distinctive]
    if part_cell:
        part = part_cell
    elif len(columns.numeric) == 2 or not heading.rest:
        part = ""
    elif heading.quantity or heading.imt or heading.unit:
        part = heading.rest
    else:
        part = heading.text  # a heading that is nothing but a name is kept as it is written
    return part if read_heading(part).rest else ""  # a word such as "Total" names no part


def _column_labels(columns: FreeColumns, pair: ColumnPair, marks: dict[str, str]) -> dict[str, str]:
    """Return the labels by which a [[curve]] can choose a curve of a block: its rows' marks, and its column."""
    labels = {}
    for column, cell in marks.items():
        key = "vs30" if column == columns.roles.get("vs30") else plain(column)
        labels[key] = cell
    if columns.hints.column and (columns.is_wanted(pair.levels) or columns.is_wanted(pair.values)):
        labels["column"] = columns.hints.column
    else:
        labels["column"] = pair.distinctive.strip()
    return labels


def _column_points(columns: FreeColumns, pair: ColumnPair, rows: list[int], site_name: str) -> Points:
    """Read a curve from some rows of a pair of columns. Beside other columns, it may start later or end sooner."""
    table = columns.table.rows(rows)
    may_be_blank = len(table.columns) > 2
    levels = table.numbers(pair.levels, blank=may_be_blank)
    values = table.numbers(pair.values, blank=may_be_blank)
    filled_rows = np.flatnonzero(~np.isnan(levels + values))
    before_gaps = filled_rows[:-1][np.diff(filled_rows) > 1]
    if len(before_gaps):
        problem = f'a cell is empty within the curve of "{pair.values.strip()}". Write a number.'
        raise table.error(before_gaps[0] + 1, problem)
    if "lon" in columns.roles and "lat" in columns.roles:
        lon = float(table.numbers(columns.roles["lon"])[0])
        lat = float(table.numbers(columns.roles["lat"])[0])
        site = Site(id=0, lon=lon, lat=lat, name=site_name)
    else:
        site = replace(NOWHERE, name=site_name)
    return Points(sites=[site], levels=levels, values=values, lines=table.lines)


# Curves that run along the rows


def _has_spectra_by_period(columns: FreeColumns) -> bool:
    """Tell whether a block has a row for each period and a column for each of several return periods."""
    stated_rates = [rate_in_heading(column, columns.title) for column in columns.numeric]
    return "imt" in columns.roles and len(stated_rates) > 1 and all(stated_rates)


def _series_by_row(columns: FreeColumns, block_labels: dict[str, str]) -> list[Series]:
    """Return a series for each row of a block of spectra, whose headings give the rates and whose cells the levels."""
    table = columns.table
    stated_rates = filter(None, (rate_in_heading(column, columns.title) for column in columns.numeric))
    rates = np.array([to_rates(np.array(stated.value), stated.years, stated.quantity) for stated in stated_rates])
    unit = _unit_of_spectra(columns)
    measure_column = columns.roles["imt"]
    return [
        Series(
            name=f"{table.name}, line {table.lines[row]}",
            points=partial(_row_points, table, row, columns.numeric, rates),
            imt=_measure_in_cell(cell),
            unit=unit,
            statistic=columns.title.statistic,
            labels=block_labels | {plain(column): table.text(column)[row] for column in columns.roles.values()},
            origin=table.name,
            headings=(columns.numeric[0].strip(), measure_column),
            continue_from=_CODE_RATE,
        )
        for row, cell in enumerate(table.text(measure_column))
    ]


def _row_points(table: Table, row: int, level_columns: Sequence[str], rates: Array) -> Points:
    """Read a curve along one row. `rates` has the annual rate of each of the `level_columns`."""
    one_row = table.rows([row])
    levels = np.array([one_row.numbers(column, blank=True)[0] for column in level_columns])
    return Points(sites=[NOWHERE], levels=levels, values=rates)


def _unit_of_spectra(columns: FreeColumns) -> str | None:
    """Return the unit of a block of spectra, from its headings or else its title, or None unless they all agree."""
    units: set[str | None] = set()
    for column in columns.numeric:
        heading = column.replace("%", "", 1) if " in " in column else column  # the % of "2% in 50 years" is no unit
        units.add(read_heading(heading).unit)
    if None in units:
        units.remove(None)
        units |= {_unit_at_end(column) or columns.title.unit for column in columns.numeric}
    return units.pop() if len(units) == 1 else None


def _unit_at_end(heading: str) -> str | None:
    """Return the unit in a heading's last brackets or last word, whatever its other words say."""
    match = _LAST_BRACKETS_OR_WORD.search(heading)
    return read_heading(match[1] or match[2] or "").unit if match else None


FREE_TABLE = Format(name="table", recognises=_recognises, read=_read, rank=3)
