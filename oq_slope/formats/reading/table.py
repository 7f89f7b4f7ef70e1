"""Reading delimited tables, as programs write them and as spreadsheets save them again.

The caller says what the header looks like. The first line that fits, under any delimiter, is the header, and that
settles the delimiter too. For a table whose header is not known beforehand, see blocks.py.
"""

import contextlib
import csv
import io
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.reading.text import read_text

DELIMITERS = (",", ";", "\t", "|", " ")
DEGREES = dict.fromkeys(("deg", "degrees", "°"), 1.0)  # the `units` of a column of longitudes or latitudes
LONGEST_LINE = 100_000  # characters; a longer line may be more than the csv module takes in one cell
_HEADER_WITHIN = 100  # lines

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)  # "-12", "0,25", ".5" or "1.2E-03"
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # "2,475" or "1.250", but not "0.125"
_SPREADSHEET_ERROR = re.compile(r"#[^a-z\d\s][^a-z\s]+")  # "#N/A", "#DIV/0!", "#WERT!" or "####"
_KNOWN_UNIT = re.compile(
    r"-*"  # "" or "-": no unit
    r"|%?g|%|gals?"  # "g", "%" or "gal"
    r"|(c?m|ft|in)(/s(ec)?(\^?2|/s)?)?|mm|km"  # "ft", "m/s" or "cm/s2"
    r"|s|sec|seconds"  # "sec"
    r"|[kmg]?pa|[pkt]sf|psi|bar|k[ng]/m\^?3"  # "kpa", "tsf" or "kn/m3"
    r"|deg(rees)?|°"  # "deg"
    r"|(1?/|per)?(y|yrs?|years?|a)(\^?-1)?"  # "years", "1/yr" or "yr^-1"
)
_UNIT_PADDING = re.compile(r"[\s()\[\]_]|^[\s(\[]*-+[\s)\]]*$")  # the brackets of "(kpa)", or the whole of "[-]"
_IN_BRACKETS = re.compile(r"[(\[].*[)\]]")  # "(Hz)"
_NAME_AND_BRACKETED_UNIT = re.compile(r"(.+?)_?[(\[](.+)[)\]]")  # "depth_(m)" or "qc[mpa]"
_UNIT_ENDING = re.compile(r"_(m|[km]pa|percent)$")  # the "_kpa" of "qc_kpa"

IsHeader = Callable[[list[str]], bool]  # tells whether a line's cells, written as `Table.columns` are, make the header
NumberedRow = tuple[int, list[str]]  # a line's number, and its cells


def _clean(cell: str) -> str:
    return cell.strip().replace("\N{MINUS SIGN}", "-")


def is_number(cell: str) -> bool:
    """Tell whether a cell holds a plain number, with a decimal point or a decimal comma."""
    return bool(_NUMBER.fullmatch(_clean(cell)))


def is_failed_formula(cell: str) -> bool:
    """Tell whether a cell holds a spreadsheet's error, such as #N/A, which must not pass for a comment."""
    return bool(_SPREADSHEET_ERROR.fullmatch(cell.strip()))


def _bare_unit(cell: str) -> str:
    """Return the unit in a cell, in lower case and without brackets or spaces. A dash gives the empty string."""
    return _UNIT_PADDING.sub("", unicodedata.normalize("NFKC", _clean(cell)).lower())


def is_units_row(cells: Sequence[str]) -> bool:
    """Tell whether a row holds units and nothing else. A cell in brackets counts as a unit, known or not."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    if not filled:
        return False
    return all(_KNOWN_UNIT.fullmatch(_bare_unit(cell)) or _IN_BRACKETS.fullmatch(cell) for cell in filled)


def _column_name(cell: str) -> str:
    return "_".join(cell.lower().split())


@dataclass(frozen=True, kw_only=True)
class Table:
    """The cells of a table as text, with what it takes to turn a column into numbers or to point at a faulty line.

    `len(table)` is the number of rows, and `"depth" in table` tells whether there is such a column.

    Attributes
    ----------
    name : str
        What messages call the file.
    preamble : str
        The text above the header.
    columns : list of str
        The names of the columns, in lower case, with _ for spaces.
    cells : sequence of sequences of str
        The cells, as `[column][row]`.
    lines : sequence of int
        Each row's line number in the file, counted from 1.
    delimiter : str
        The character between the cells.
    units : mapping
        By column, the unit that a row under the header states.
    whole : Table or None
        The table from which `rows` took this one, whose cells settle the decimal mark.
    """

    name: str
    preamble: str
    columns: list[str]
    cells: Sequence[Sequence[str]]
    lines: Sequence[int]
    delimiter: str
    units: Mapping[str, str] = field(default_factory=dict)
    whole: "Table | None" = None

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def error(self, row: int, text: str) -> InputError:
        """Return an error, for the caller to raise, that names the file and the line of the row with this index."""
        return InputError(f"{self.name}, line {self.lines[row]}: {text}")

    def require(self, *columns: str) -> None:
        """Refuse the table if it lacks any of these columns, or has no rows."""
        if missing := [column for column in columns if column not in self]:
            header = ", ".join(self.columns)[:200]
            raise InputError(f"{self.name}: add the column {', '.join(missing)}. The header has: {header}.")
        if not self.lines:
            raise InputError(f"{self.name}: there are no rows under the header.")

    def warn_unused(self, used: Collection[str], log: RunLog) -> None:
        """Warn of the named columns that are not among the `used` columns."""
        if unused := [column for column in self.columns if column and column not in used]:
            log.warn(f"{self.name}: these columns are not used: {', '.join(unused)}.")

    def rows(self, rows: Sequence[int]) -> "Table":
        """Return a table of just the rows with these indices, which must be distinct and in order."""
        if len(rows) == len(self):
            return self
        cells = [[column[row] for row in rows] for column in self.cells]
        return replace(self, cells=cells, lines=[self.lines[row] for row in rows], whole=self)

    def measured(self, stem: str, units: Mapping[str, float]) -> Array | None:
        """Return a quantity whose unit must be stated, or None if no column has both the quantity and a unit.

        The unit stands in the column's name, as in depth_m for the `stem` "depth", or in the row of units. `units` has
        the factor by which the numbers in each accepted unit are multiplied.
        """
        for unit, factor in units.items():
            column = f"{stem}_{unit}"
            if column in self:
                # The row of units may repeat the unit of the name, but may not contradict it.
                spellings = ["percent", "%"] if unit == "percent" else [unit]
                return factor * self.numbers(column, units=dict.fromkeys(spellings, 1.0))
        if stem in self.units:
            return self.numbers(stem, units=units)
        return None

    def text(self, column: str) -> list[str]:
        """Return the cells of a column, without the spaces around them."""
        self.require(column)
        return list(map(str.strip, self.cells[self.columns.index(column)]))

    def numbers(self, column: str, *, blank: bool = False, units: Mapping[str, float] | None = None) -> Array:
        """Return a column as finite numbers, `[row]`, and refuse any cell that is not one.

        With `blank`, an empty cell gives NaN. `units` has the factor for each unit that the row of units may state for
        this column. Any other stated unit is refused.
        """
        unit = self.units.get(column)
        if not unit:
            return self._numbers_as_written(column, blank)
        if not units or unit not in units:
            fix = f"Give it in {' or '.join(units)}" if units else "Leave that cell empty"
            raise InputError(f'{self.name}: the column {column} has the unit "{unit}", which it cannot take. {fix}.')
        return self._numbers_as_written(column, blank) * units[unit]

    def _numbers_as_written(self, column: str, blank: bool) -> Array:
        """Return a column as numbers, without regard to its unit."""
        self.require(column)
        cells = self.cells[self.columns.index(column)]
        # The quick way, for a clean file. It would read "1_000" as a number, so underscores go the slow way.
        if "," not in self._decimal_marks and "_" not in "".join(cells):
            with contextlib.suppress(ValueError):
                values = np.array(cells, float)
                if np.isfinite(values).all():
                    return values
        return np.array([self._number(cell, row, column, blank) for row, cell in enumerate(cells)])

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks, of "." and ",", that the header and the first rows show beyond doubt to be decimal."""
        if self.whole is not None:
            return self.whole._decimal_marks
        first_rows = (column[:200] for column in self.cells[:100])
        cells = map(_clean, itertools.chain(self.columns, *first_rows))
        unambiguous = [cell for cell in cells if _NUMBER.fullmatch(cell) and not _MAYBE_THOUSANDS.fullmatch(cell)]
        return {mark for mark in ".," if any(mark in cell for cell in unambiguous)}

    def _number(self, cell: str, row: int, column: str, blank: bool) -> float:
        """Return the number in one cell, or refuse the cell with its line and column."""
        cell = _clean(cell)
        if blank and cell.lower() in ("", "nan"):
            return np.nan
        value = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else np.nan
        if not np.isfinite(value):
            problem = f'"{cell[:40]}" is not a plain number' if cell else "the cell is empty"
            raise self.error(row, f"{problem} in the column {column}. Write a number, without units or grouping.")
        if _MAYBE_THOUSANDS.fullmatch(cell) and not self._has_decimal_mark(cell):
            raise self.error(
                row,
                f'"{cell}" in the column {column} could be a decimal or thousands. Use one decimal mark '
                "throughout, and no grouping.",
            )
        return value

    def _has_decimal_mark(self, cell: str) -> bool:
        """Tell whether the mark in a cell such as "2,475" is decimal, judging by the rest of the table."""
        mark, other_mark = (",", ".") if "," in cell else (".", ",")
        if other_mark in self._decimal_marks:
            return False
        is_usual = mark == "." or self.delimiter == ";"  # semicolons go with decimal commas
        return is_usual or mark in self._decimal_marks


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
        units = {column: _bare_unit(cell) for column, cell in zip(columns, first_row, strict=False) if _bare_unit(cell)}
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
    return (match[1], _bare_unit(match[2])) if match else (column, "")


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
