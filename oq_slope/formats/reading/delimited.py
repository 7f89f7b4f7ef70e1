"""Reading delimited tables, as programs write them and as spreadsheets save them again.

The caller says what the header looks like. The first line that fits, under any delimiter, is the header, and that
settles the delimiter too. For a table whose header is not known beforehand, see blocks.py.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from oq_slope.common import limits
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.reading.cells import (
    bare_unit,
    is_failed_formula,
    is_number,
    is_units_row,
)
from oq_slope.formats.reading.table import Table
from oq_slope.formats.reading.text import read_text

DELIMITERS = (",", ";", "\t", "|", " ")
LONGEST_LINE = 100_000  # characters; a longer line may be more than the csv module takes in one cell
_HEADER_WITHIN = 100  # lines

_NAME_AND_BRACKETED_UNIT = re.compile(r"(.+?)_?[(\[](.+)[)\]]")  # "depth_(m)" or "qc[mpa]"
_UNIT_ENDING = re.compile(r"_(m|[km]pa|percent)$")  # the "_kpa" of "qc_kpa"

IsHeader = Callable[[list[str]], bool]  # tells whether a line's cells, written as `Table.columns` are, make the header
NumberedRow = tuple[int, list[str]]  # a line's number, and its cells


def _column_name(cell: str) -> str:
    return "_".join(cell.lower().split())


def _split(text: str, delimiter: str) -> Iterator[NumberedRow]:
    """Yield the line number and the cells of each row, without the empty cells at its end."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        while cells and not cells[-1].strip():
            cells.pop()
        yield reader.line_num, cells


def _not_a_table(name: str, error: csv.Error) -> InputError:
    return InputError(f"{name}: cannot be read as a table ({error}). Look for an unclosed quote.")


def split_lines(text: str, delimiter: str, name: str) -> list[NumberedRow]:
    """Return the line number and the cells of each row of a text. `name` is the file's name, for messages."""
    try:
        return list(_split(text, delimiter))
    except csv.Error as error:
        raise _not_a_table(name, error) from None


def _names_in(line: str, delimiter: str) -> list[str]:
    """Return the cells of a line, written as the names of columns are."""
    if len(line) > LONGEST_LINE:  # no header is so long
        return []
    return [_column_name(cell) for _, row in _split(line, delimiter) for cell in row]


class _HeaderLine(NamedTuple):
    """Where the header was found, and how it splits."""

    position: int  # among the lines, from 0
    delimiter: str
    columns: list[str]


def _find_header(lines: Sequence[str], is_header: IsHeader) -> _HeaderLine | None:
    """Return the first line, other than a comment, that is a header under some delimiter."""
    for position, line in enumerate(lines[:_HEADER_WITHIN]):
        if line.lstrip(" \t\"'").startswith("#"):
            continue
        for delimiter in DELIMITERS:
            columns = _names_in(line, delimiter)
            if is_header(columns):
                return _HeaderLine(position=position, delimiter=delimiter, columns=columns)
    return None


def peek_header(text: str, is_header: IsHeader) -> tuple[str, list[str]] | None:
    """Return the text above the header and the names of the columns, or None if the text has no such header."""
    lines = text.split("\n", _HEADER_WITHIN)
    header = _find_header(lines, is_header)
    if header is None:
        return None
    return "\n".join(lines[: header.position]), header.columns


def parse_table(text: str, name: str, is_header: IsHeader, expected: str) -> Table:
    """Return the table under the first header in a text. Rows above it, blank rows and comment rows are not data.

    `name` is the file's name, and `expected` describes the table for the message that no header was found.
    """
    lines = text.split("\n", _HEADER_WITHIN)
    header = _find_header(lines, is_header)
    if header is None:
        raise InputError(f"{name}: no header row was found. Expected {expected}.")
    return table_under(lines, header.position, header.delimiter, header.columns, name)


def table_under(lines: Sequence[str], start: int, delimiter: str, columns: list[str], name: str) -> Table:
    """Return the table whose header is `lines[start]`, with `columns` as the names of its columns.

    The last item of `lines` may hold all the rest of the text. A row of units under the header is not data.
    """
    repeated = [column for column, count in Counter(columns).items() if column and count > 1]
    if repeated:
        raise InputError(f"{name}, line {start + 1}: the column {min(repeated)} appears twice. Remove one.")
    body = "\n".join(lines[start + 1 :])
    first_line = start + 2

    units: dict[str, str] = {}
    first_row = _names_in(body.partition("\n")[0], delimiter)
    if is_units_row(first_row):
        units = {column: bare_unit(cell) for column, cell in zip(columns, first_row, strict=False) if bare_unit(cell)}
        body = body.partition("\n")[2]
        first_line += 1

    cell_count = max(body.count(delimiter), len(columns) * body.count("\n"))
    limits.enforce(cell_count, limits.TABLE_CELLS, f"cells in {name}", "Export fewer sites, levels or bins.")
    split = _split_regular_body(body, delimiter, len(columns), first_line)
    if split is None:
        split = _split_any_body(body, delimiter, columns, first_line, name)
    return Table(
        name=name,
        preamble="\n".join(lines[:start]),
        columns=columns,
        cells=split.cells,
        lines=split.lines,
        delimiter=delimiter,
        units=units,
    )


class _SplitBody(NamedTuple):
    """The rows of data under a header."""

    cells: Sequence[Sequence[str]]  # [column][row]
    lines: Sequence[int]  # each row's line number


def _split_regular_body(body: str, delimiter: str, width: int, first_line: int) -> _SplitBody | None:
    """Split the rows the quick way, or return None unless all have `width` cells, without quotes or comments."""
    rows = body.rstrip("\n").split("\n")
    if delimiter == " " or '"' in body or "#" in body:
        return None
    if {row.count(delimiter) for row in rows} != {width - 1}:
        return None
    cells = delimiter.join(rows).split(delimiter)
    if not all(map(str.strip, cells[::width])):  # a row that starts with an empty cell may be blank
        return None
    by_column = [cells[index::width] for index in range(width)]
    return _SplitBody(cells=by_column, lines=range(first_line, first_line + len(rows)))


def _is_comment(row: list[str], first_column: str) -> bool:
    """Tell whether a row is a comment. A site's name may well start with #, and so does a formula that failed."""
    if not row[0].startswith("#"):
        return False
    if is_failed_formula(row[0]) and len(row) > 1:
        return False
    is_named_site = first_column in ("name", "custom_site_id") and any(map(is_number, row[1:]))
    return not is_named_site


def _split_any_body(body: str, delimiter: str, columns: list[str], first_line: int, name: str) -> _SplitBody:
    """Split the rows with the csv module, leaving out blank rows and comments, and padding short rows."""
    rows = []
    lines = []
    try:
        for line_in_body, row in _split(body, delimiter):
            if not row or _is_comment(row, columns[0]):
                continue
            line = first_line + line_in_body - 1
            if len(row) > len(columns):
                raise InputError(
                    f"{name}, line {line}: {len(row)} cells under a header of {len(columns)}. Quote text that "
                    "holds the delimiter; with decimal commas, separate the cells by semicolons."
                )
            rows.append(padded(row, len(columns)))
            lines.append(line)
    except csv.Error as error:
        raise _not_a_table(name, error) from None
    return _SplitBody(cells=list(zip(*rows, strict=True)), lines=lines)


def padded(cells: list[str], width: int) -> list[str]:
    """Return exactly `width` cells, by cutting a row short or adding empty cells to its end."""
    return cells[:width] + [""] * (width - len(cells))


def _name_and_unit(column: str) -> tuple[str, str]:
    """Split a column's name such as "depth_(m)" into "depth" and "m". Without brackets, the unit is empty."""
    match = _NAME_AND_BRACKETED_UNIT.fullmatch(column)
    return (match[1], bare_unit(match[2])) if match else (column, "")


def _count_columns(cells: list[str], expected: Sequence[str]) -> int:
    """Count the expected columns among a line's cells. Columns that differ only in their unit count once."""
    names = {_name_and_unit(cell)[0] for cell in cells}
    stems = {column: _UNIT_ENDING.sub("", column) for column in expected}
    return len({stem for column, stem in stems.items() if column in names or stem in names})


def _with_bracketed_units(table: Table) -> Table:
    """Return the table with the units in brackets moved from its columns' names to its `units`."""
    names_and_units = {column: _name_and_unit(column) for column in table.columns}
    if len({name for name, _ in names_and_units.values()}) < len(names_and_units):
        return table  # only their units tell some columns apart
    units = {name: unit or table.units.get(column, "") for column, (name, unit) in names_and_units.items()}
    return replace(
        table,
        columns=[names_and_units[column][0] for column in table.columns],
        units={name: unit for name, unit in units.items() if unit},
    )


def read_table(path: Path, log: RunLog, header_has: Sequence[str]) -> Table:
    """Read the table in a file whose header holds at least two of the columns in `header_has`.

    A column's unit may stand in brackets after its name, or in the next row.
    """
    text = read_text(path, log)
    distinct_count = len({_UNIT_ENDING.sub("", column) for column in header_has})

    def has_all(cells: list[str]) -> bool:
        return _count_columns(cells, header_has) == distinct_count

    def has_two(cells: list[str]) -> bool:
        return _count_columns(cells, header_has) >= 2

    # A title may mention some of the columns, so a row that has them all is preferred.
    is_header = has_all if peek_header(text, has_all) else has_two
    table = parse_table(text, str(path), is_header, f"the columns {', '.join(header_has)}")
    return _with_bracketed_units(table)
