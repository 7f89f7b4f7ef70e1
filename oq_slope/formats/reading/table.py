"""Delimited tables, as programs write them and as spreadsheets save them again."""

import contextlib
import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.reading.text import read_text

DELIMITERS = (",", ";", "\t", "|", " ")
_HEADER_WITHIN = 100  # lines
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # could be thousands
_SPREADSHEET_ERROR = re.compile(r"#[^a-z\d\s][^a-z\s]+")  # #N/A, #DIV/0!, #WERT!, ####
_UNIT = re.compile(
    r"-*|%?g|%|gals?|(c?m|ft|in)(/s(ec)?(\^?2|/s)?)?|mm|km|s|sec|seconds|[kmg]?pa|[pkt]sf|psi|bar|k[ng]/m\^?3|"
    r"deg(rees)?|°|(1?/|per)?(y|yrs?|years?|a)(\^?-1)?"
)
DEGREES = dict.fromkeys(("deg", "degrees", "°"), 1.0)

IsHeader = Callable[[list[str]], bool]
Cells = tuple[Sequence[Sequence[str]], Sequence[int]]  # the cells by column, and each row's line number


def _clean(cell: str) -> str:
    return cell.strip().replace("\N{MINUS SIGN}", "-")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_clean(cell)))


def is_failed_formula(cell: str) -> bool:
    return bool(_SPREADSHEET_ERROR.fullmatch(cell.strip()))


def _unit(cell: str) -> str:
    """Empty for a dash."""
    return re.sub(r"[\s()\[\]_]|^[\s(\[]*-+[\s)\]]*$", "", unicodedata.normalize("NFKC", _clean(cell)).lower())


def is_units_row(cells: Sequence[str]) -> bool:
    """A cell in brackets is a unit, known or not."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    return bool(filled) and all(_UNIT.fullmatch(_unit(cell)) or re.fullmatch(r"[(\[].*[)\]]", cell) for cell in filled)


def column_name(cell: str) -> str:
    return "_".join(cell.lower().split())


@dataclass(frozen=True)
class Table:
    name: str
    preamble: str  # what stands above the header
    columns: list[str]  # in lower case, with _ for spaces
    cells: Sequence[Sequence[str]]  # by column
    lines: Sequence[int]
    delimiter: str
    units: Mapping[str, str] = field(default_factory=dict)  # by column, from a row under the header
    whole: "Table | None" = None  # of which these are some rows

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def error(self, row: int, text: str) -> InputError:
        return InputError(f"{self.name}, line {self.lines[row]}: {text}")

    def require(self, *columns: str) -> None:
        if missing := [column for column in columns if column not in self]:
            found = ", ".join(self.columns)[:200]
            raise InputError(f"{self.name}: add the column {', '.join(missing)}. The header has: {found}.")
        if not self.lines:
            raise InputError(f"{self.name}: there are no rows under the header.")

    def warn_unused(self, used: Collection[str], log: RunLog) -> None:
        if unused := [column for column in self.columns if column and column not in used]:
            log.warn(f"{self.name}: these columns are not used: {', '.join(unused)}.")

    def rows(self, rows: Sequence[int]) -> "Table":
        if len(rows) == len(self):
            return self
        cells = [[column[row] for row in rows] for column in self.cells]
        return replace(self, cells=cells, lines=[self.lines[row] for row in rows], whole=self)

    def measured(self, stem: str, units: Mapping[str, float]) -> Array | None:
        """A quantity whose unit must be said: in its column's name, as in depth_m, or in the row of units."""
        for unit, factor in units.items():
            if (column := f"{stem}_{unit}") in self:
                return factor * self.numbers(column, units=dict.fromkeys([unit, *["%"] * (unit == "percent")], 1.0))
        return self.numbers(stem, units=units) if stem in self.units else None

    def text(self, column: str) -> list[str]:
        self.require(column)
        return list(map(str.strip, self.cells[self.columns.index(column)]))

    def numbers(self, column: str, *, blank: bool = False, units: Mapping[str, float] | None = None) -> Array:
        """Finite numbers; with `blank`, NaN for an empty cell. `units` has the factor for each that may be stated."""
        if not (unit := self.units.get(column)):
            return self._numbers(column, blank)
        if unit not in (units or {}):
            fix = f"Give it in {' or '.join(units)}" if units else "Leave that cell empty"
            raise InputError(f'{self.name}: the column {column} has the unit "{unit}", which it cannot take. {fix}.')
        return self._numbers(column, blank) * (units or {})[unit]

    def _numbers(self, column: str, blank: bool) -> Array:
        self.require(column)
        cells = self.cells[self.columns.index(column)]
        if "," not in self._decimal_marks and "_" not in "".join(cells):
            with contextlib.suppress(ValueError):  # the quick way, for a clean file
                if np.isfinite(values := np.array(cells, float)).all():
                    return values
        return np.array([self._number(cell, row, column, blank) for row, cell in enumerate(cells)])

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that the first rows show, beyond doubt, to be decimal."""
        if self.whole is not None:
            return self.whole._decimal_marks
        cells = map(_clean, itertools.chain(self.columns, *(column[:200] for column in self.cells[:100])))
        sure = [cell for cell in cells if _NUMBER.fullmatch(cell) and not _GROUPED.fullmatch(cell)]
        return {mark for mark in ".," if any(mark in cell for cell in sure)}

    def _number(self, cell: str, row: int, column: str, blank: bool) -> float:
        cell = _clean(cell)
        if blank and cell.lower() in ("", "nan"):
            return np.nan
        if not _NUMBER.fullmatch(cell) or not np.isfinite(value := float(cell.replace(",", "."))):
            problem = f'"{cell[:40]}" is not a plain number' if cell else "the cell is empty"
            raise self.error(row, f"{problem} in the column {column}. Write a number, without units or grouping.")
        if _GROUPED.fullmatch(cell):
            mark, other = (",", ".") if "," in cell else (".", ",")
            usual = mark == "." or self.delimiter == ";"
            if other in self._decimal_marks or not (usual or mark in self._decimal_marks):
                raise self.error(
                    row,
                    f'"{cell}" in the column {column} could be a decimal or thousands. Use one decimal mark '
                    "throughout, and no grouping.",
                )
        return value


def _split(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Line numbers and cells, without trailing empty cells."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        while cells and not cells[-1].strip():
            cells.pop()
        yield reader.line_num, cells


def split_lines(text: str, delimiter: str, name: str) -> list[tuple[int, list[str]]]:
    try:
        return list(_split(text, delimiter))
    except csv.Error as error:
        raise InputError(f"{name}: cannot be read as a table ({error}). Look for an unclosed quote.") from None


def _names_in(line: str, delimiter: str) -> list[str]:
    if len(line) > 100_000:  # no header, and more than the csv module takes in one cell
        return []
    return [column_name(cell) for _, row in _split(line, delimiter) for cell in row]


def _find_header(lines: Sequence[str], is_header: IsHeader) -> tuple[int, str, list[str]] | None:
    for number, line in enumerate(lines):
        if line.lstrip(" \t\"'").startswith("#"):
            continue
        for delimiter in DELIMITERS:
            cells = _names_in(line, delimiter)
            if is_header(cells):
                return number, delimiter, cells
    return None


def peek_header(text: str, is_header: IsHeader) -> tuple[str, list[str]] | None:
    """The preamble and the column names, if the text has such a header."""
    lines = text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN]
    found = _find_header(lines, is_header)
    return ("\n".join(lines[: found[0]]), found[2]) if found else None


def parse_table(text: str, name: str, is_header: IsHeader, expected: str) -> Table:
    """Rows above the header, blank rows and comment rows are not data."""
    lines = text.split("\n", _HEADER_WITHIN)
    if not (found := _find_header(lines[:_HEADER_WITHIN], is_header)):
        raise InputError(f"{name}: no header row was found. Expected {expected}.")
    return table_under(lines, *found, name)


def table_under(lines: Sequence[str], start: int, delimiter: str, columns: list[str], name: str) -> Table:
    """`start` is the header's index in `lines`, whose last item holds the rest of the text."""
    if twice := [column for column, same in itertools.groupby(sorted(columns)) if column and len(list(same)) > 1]:
        raise InputError(f"{name}, line {start + 1}: the column {twice[0]} appears twice. Remove one.")
    body, first_line = "\n".join(lines[start + 1 :]), start + 2
    units: dict[str, str] = {}
    if is_units_row(under := _names_in(body.partition("\n")[0], delimiter)):
        units = {column: _unit(cell) for column, cell in zip(columns, under, strict=False) if _unit(cell)}
        body, first_line = body.partition("\n")[2], first_line + 1
    cells = max(body.count(delimiter), len(columns) * body.count("\n"))
    limits.enforce(cells, limits.TABLE_CELLS, f"cells in {name}", "Export fewer sites, levels or bins.")
    found_cells = _split_plain(body, delimiter, len(columns), first_line)
    by_column, numbers = found_cells or _split_rows(body, delimiter, columns, first_line, name)
    return Table(name, "\n".join(lines[:start]), columns, by_column, numbers, delimiter, units)


def _split_plain(body: str, delimiter: str, width: int, first_line: int) -> Cells | None:
    """The quick way, for a table that has nothing but full rows without quotes."""
    rows = body.rstrip("\n").split("\n")
    if delimiter == " " or '"' in body or "#" in body or {row.count(delimiter) for row in rows} != {width - 1}:
        return None
    cells = delimiter.join(rows).split(delimiter)
    if not all(map(str.strip, cells[::width])):
        return None
    return [cells[index::width] for index in range(width)], range(first_line, first_line + len(rows))


def _is_comment(row: list[str], first_column: str) -> bool:
    """A name may well start with #, and so does a formula that failed."""
    if not row[0].startswith("#") or (is_failed_formula(row[0]) and len(row) > 1):
        return False
    return not (first_column in ("name", "custom_site_id") and any(map(is_number, row[1:])))


def _split_rows(body: str, delimiter: str, columns: list[str], first_line: int, name: str) -> Cells:
    rows, numbers = [], []
    try:
        for number, row in _split(body, delimiter):
            if not row or _is_comment(row, columns[0]):
                continue
            numbers.append(first_line + number - 1)
            if len(row) > len(columns):
                raise InputError(
                    f"{name}, line {numbers[-1]}: {len(row)} cells under a header of {len(columns)}. Quote text that "
                    "holds the delimiter; with decimal commas, separate the cells by semicolons."
                )
            rows.append(row + [""] * (len(columns) - len(row)))
    except csv.Error as error:
        raise InputError(f"{name}: cannot be read as a table ({error}). Look for an unclosed quote.") from None
    return list(zip(*rows, strict=True)), numbers


def _without_unit(column: str) -> tuple[str, str]:
    match = re.fullmatch(r"(.+?)_?[(\[](.+)[)\]]", column)
    return (match[1], _unit(match[2])) if match else (column, "")


def read_table(path: Path, log: RunLog, header_has: Sequence[str]) -> Table:
    """A table whose header holds at least two of these columns. A unit may stand in brackets, or in the next row."""
    text = read_text(path, log)
    stems = {column: re.sub(r"_(m|[km]pa|percent)$", "", column) for column in header_has}

    def count(cells: list[str]) -> int:
        names = {_without_unit(cell)[0] for cell in cells}
        return len({stem for column, stem in stems.items() if column in names or stem in names})

    # A title may mention some of the columns, so a row that has them all is preferred.
    every = len(set(stems.values()))
    needed = every if peek_header(text, lambda cells: count(cells) == every) else 2
    table = parse_table(text, str(path), lambda cells: count(cells) >= needed, f"the columns {', '.join(header_has)}")
    split = {column: _without_unit(column) for column in table.columns}
    if len({name for name, _ in split.values()}) < len(split):
        return table
    units = {name: unit or table.units.get(column, "") for column, (name, unit) in split.items()}
    return replace(table, columns=[split[one][0] for one in table.columns], units={k: v for k, v in units.items() if v})
