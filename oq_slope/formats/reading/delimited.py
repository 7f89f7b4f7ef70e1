"""Reading delimited text into a table, as programs write it and as spreadsheets save it again.

`parse_table` serves the layouts that programs write. The caller says what the header looks like. The first line that
fits, under any delimiter, is the header, and that settles the delimiter too. For a table that people fill in, see
user_tables.py, and for one whose header is not known beforehand, see layouts/free_table/.
"""

import csv
import io
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from oq_slope.common import limits
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.reading.cells import bare_unit, is_number, padded
from oq_slope.formats.reading.rows import (
    CellKind,
    NumberedRow,
    is_comment,
    is_units_row,
    report_comments,
    report_names_like_comments,
)
from oq_slope.formats.reading.table import Table

DELIMITERS = (",", ";", "\t", "|", " ")
LONGEST_LINE = 100_000  # characters; a longer line may be more than the csv module takes in one cell
HEADER_WITHIN = 100  # lines

# The columns of the programs' layouts that do not hold numbers.
_TEXT_COLUMNS = {
    **dict.fromkeys(("name", "custom_site_id", "slope"), CellKind.NAME),
    **dict.fromkeys(("imt", "trt", "agg", "statistic", "period", "branch_path"), CellKind.OTHER),
}

IsHeader = Callable[[list[str]], bool]  # tells whether a line's cells, in lower case with _ for spaces, make the header


def _split(text: str, delimiter: str) -> Iterator[NumberedRow]:
    """Yield each row, without the empty cells at its end."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        while cells and not cells[-1].strip():
            cells.pop()
        yield NumberedRow(reader.line_num, cells)


def split_lines(text: str, delimiter: str, name: str) -> list[NumberedRow]:
    """Return the rows of a text. `name` is the file's name, for messages."""
    try:
        return list(_split(text, delimiter))
    except csv.Error as error:
        raise InputError(f"{name}: cannot be read as a table ({error}). Look for an unclosed quote.") from None


def rows_of(text: str, delimiter: str, name: str, first_line: int = 1) -> Iterator[NumberedRow]:
    """Yield the rows of a text that are not blank, and refuse a stray quote, into which rows would vanish."""
    start = first_line
    for line_in_text, cells in split_lines(text if text.endswith("\n") else text + "\n", delimiter, name):
        end = first_line + line_in_text - 1
        if any(_holds_rows(cell, delimiter) for cell in cells if "\n" in cell):
            raise InputError(
                f"{name}, line {start}: a quote that opens here takes in the rows down to line {end}. Close it or "
                "remove it."
            )
        if cells:
            yield NumberedRow(end, cells)
        start = end + 1


def _holds_rows(cell: str, delimiter: str) -> bool:
    """Tell whether a line of a cell of several lines looks like a row of a table: half its pieces are numbers."""
    lines = [line.split(delimiter) for line in cell.split("\n") if delimiter in line]
    return any(2 * sum(map(is_number, pieces)) >= len(pieces) for pieces in lines)


def cells_of_line(line: str, delimiter: str) -> list[str]:
    """Return the cells of one line, with single spaces. A line that is too long for a header has none."""
    if len(line) > LONGEST_LINE:
        return []
    return [" ".join(cell.split()) for _, row in _split(line, delimiter) for cell in row]


def is_comment_line(line: str) -> bool:
    """Tell whether a line starts with #, even after a spreadsheet has put it in quotes."""
    return line.lstrip(" \t\"'").startswith("#")


class HeaderLine(NamedTuple):
    """Where a table's header stands, how it splits, and what its columns are."""

    position: int  # among the lines, from 0
    delimiter: str
    headings: list[str]  # as they are written
    columns: list[str]  # as the code knows them
    kinds: list[CellKind]


def _find_header(lines: Sequence[str], is_header: IsHeader) -> HeaderLine | None:
    """Return the first line, other than a comment, that is a header under some delimiter."""
    for position, line in enumerate(lines[:HEADER_WITHIN]):
        if is_comment_line(line):
            continue
        for delimiter in DELIMITERS:
            headings = cells_of_line(line, delimiter)
            columns = [heading.lower().replace(" ", "_") for heading in headings]
            if is_header(columns):
                kinds = [_TEXT_COLUMNS.get(column, CellKind.NUMBER) for column in columns]
                return HeaderLine(position, delimiter, headings, columns, kinds)
    return None


def peek_header(text: str, is_header: IsHeader) -> tuple[str, list[str]] | None:
    """Return the text above the header and the names of the columns, or None if the text has no such header."""
    lines = text.split("\n", HEADER_WITHIN)
    header = _find_header(lines, is_header)
    if header is None:
        return None
    return "\n".join(lines[: header.position]), header.columns


def parse_table(text: str, name: str, is_header: IsHeader, expected: str, log: RunLog) -> Table:
    """Return the table under the first header in a text.

    `name` is the file's name, and `expected` describes the table for the message that no header was found.
    """
    lines = text.split("\n", HEADER_WITHIN)
    header = _find_header(lines, is_header)
    if header is None:
        raise InputError(f"{name}: no header row was found. Expected {expected}.")
    return table_under(header, lines, name, log)


def table_under(header: HeaderLine, lines: Sequence[str], name: str, log: RunLog) -> Table:
    """Return the table under a header. The last item of `lines` may hold all the rest of the text.

    A row of units, blank rows and comments are not data. The log names the units and the comments.
    """
    header_line = header.position + 1
    columns = header.columns
    headings = dict(zip(columns, header.headings, strict=True))
    if repeated := [column for column, count in Counter(columns).items() if column and count > 1]:
        raise InputError(f"{name}, line {header_line}: the column {headings[repeated[0]]} appears twice. Remove one.")
    body = "\n".join(lines[header_line:])
    first_line = header_line + 1

    units: dict[str, str] = {}
    first_row = cells_of_line(body.partition("\n")[0], header.delimiter)
    if is_units_row(first_row, header.kinds):
        units = {column: bare_unit(cell) for column, cell in zip(columns, first_row, strict=False) if bare_unit(cell)}
        log.note(f"{name}, line {first_line} is read as the row of units.", routine=True)
        body = body.partition("\n")[2]
        first_line += 1

    cell_count = max(body.count(header.delimiter), len(columns) * body.count("\n"))
    limits.enforce(cell_count, limits.TABLE_CELLS, f"cells in {name}", "Export fewer sites, levels or bins.")
    split = _split_regular_body(body, header, first_line) or _split_any_body(body, header, first_line, name, log)
    return Table(
        name=name,
        preamble="\n".join(lines[: max(header.position, 0)]),
        columns=columns,
        cells=split.cells,
        lines=split.lines,
        delimiter=header.delimiter,
        header_line=header_line,
        headings=headings,
        units=units,
    )


class _SplitBody(NamedTuple):
    """The rows of data under a header."""

    cells: Sequence[Sequence[str]]  # [column][row]
    lines: Sequence[int]  # each row's line number


def _split_regular_body(body: str, header: HeaderLine, first_line: int) -> _SplitBody | None:
    """Split the rows the quick way, or return None unless all are as long as the header, without quotes or comments."""
    delimiter = header.delimiter
    width = len(header.columns)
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


def _split_any_body(body: str, header: HeaderLine, first_line: int, name: str, log: RunLog) -> _SplitBody:
    """Split the rows with the csv module, leaving out blank rows and comments, and padding short rows."""
    width = len(header.columns)
    rows = []
    comments = []
    for row in rows_of(body, header.delimiter, name, first_line):
        cells = row.cells
        if is_comment(cells, header.kinds[0]):
            comments.append(row)
        elif len(cells) > width:
            raise InputError(
                f"{name}, line {row.line}: {len(cells)} cells under a header of {width}. Put quotes around text that "
                "contains the delimiter. If the numbers have decimal commas, separate the cells by semicolons."
            )
        else:
            rows.append(row)
    report_comments(name, comments, log)
    report_names_like_comments(name, rows, log)
    by_column = list(zip(*(padded(cells, width) for _, cells in rows), strict=True))
    return _SplitBody(cells=by_column, lines=[line for line, _ in rows])
