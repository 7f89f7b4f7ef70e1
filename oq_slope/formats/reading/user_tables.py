"""Reading the tables that people fill in: slopes, cases, soil units, layers, soundings and suites of records.

A reader declares its columns, and `read_table` does the rest by the same rules for all of them. The table may be text
or a workbook. A heading may be written in any case, with its unit after it ("depth_m"), in brackets ("Depth (m)") or
in the next row. Whatever is not used, be it a title, a column or a sheet, is named in the log.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from oq_slope.common import limits
from oq_slope.common.formatting import some_of
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.reading.cells import bare_unit, headings_between_spaces, is_number
from oq_slope.formats.reading.delimited import (
    DELIMITERS,
    HEADER_WITHIN,
    HeaderLine,
    cells_of_line,
    is_comment_line,
    table_under,
)
from oq_slope.formats.reading.files import on_disk
from oq_slope.formats.reading.headings import UNITS, VELOCITIES
from oq_slope.formats.reading.rows import CellKind, line_list
from oq_slope.formats.reading.table import Table
from oq_slope.formats.reading.text import read_text
from oq_slope.formats.reading.words import plain
from oq_slope.formats.reading.workbook import is_workbook, sheet_address, sheets_of

# The `units` of columns that several tables have. The first of each is the unit of the results.
ACCELERATION = {unit: factor for unit, factor in UNITS.items() if unit not in VELOCITIES} | {
    "cm/s2": UNITS["gal"],
    "cm/s^2": UNITS["gal"],
    "m/s^2": UNITS["m/s2"],
}
SECONDS = dict.fromkeys(("s", "sec", "seconds"), 1.0)
METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 0.01, "ft": 0.3048, "feet": 0.3048}
MAGNITUDE = {"mw": 1.0, "m": 1.0}

_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")  # the "(m)" of "depth (m)"
_LONGEST_HEADING = 60  # characters; a longer cell is a sentence


@dataclass(frozen=True, kw_only=True)
class Column:
    """A column that a reader knows.

    Attributes
    ----------
    name : str
        The name by which the reader asks for it. With spaces for underscores, it is a heading too.
    also : str
        A pattern for its other headings, in lower case and without a unit, such as "tip resistance|cone resistance".
    kind : CellKind
        What its cells hold.
    units : mapping
        The factor for each unit that the table may state. Where it states none, the numbers are taken as they are.
    needs_unit : bool
        Whether the table must state the unit, because no unit is usual enough to be assumed.
    required : bool
        Whether a table without it is refused.
    suffices : bool
        Whether it makes a table by itself, however many unknown columns stand beside it.
    """

    name: str
    also: str = ""
    kind: CellKind = CellKind.NUMBER
    units: Mapping[str, float] = field(default_factory=dict)
    needs_unit: bool = False
    required: bool = False
    suffices: bool = False

    @property
    def example(self) -> str:
        """A heading that would be understood, with the unit if one is needed."""
        unit = next(iter(self.units), "")
        return f"{self.name}_{unit}" if self.needs_unit else self.name

    def is_called(self, words: str) -> bool:
        """Tell whether some words, as `plain` gives them, are a heading of this column without its unit."""
        return words == plain(self.name) or bool(self.also and re.fullmatch(self.also, words))


class _Match(NamedTuple):
    """A heading that stands for a known column."""

    column: Column
    position: int  # in the header
    units: list[str]  # that the heading states
    is_proper_name: bool  # as "name" is, and "case" is not


def _matches(heading: str, position: int, columns: Sequence[Column]) -> Iterator[_Match]:
    """Yield the columns that a heading may stand for, starting with those whose names take up most of its words."""
    text = plain(heading)
    if len(text) > _LONGEST_HEADING:
        return
    words = _BRACKETS.sub(" ", text).replace(",", " ").split()
    for count in range(len(words), 0, -1):
        name = " ".join(words[:count])
        trailing_unit = bare_unit(" ".join(words[count:]).removeprefix("in "))
        for column in columns:
            if column.is_called(name) and (not trailing_unit or trailing_unit in column.units):
                bracketed = [bare_unit(inside) for inside in _BRACKETS.findall(text) if not column.is_called(inside)]
                units = list(filter(None, [trailing_unit, *bracketed]))
                yield _Match(column, position, units, is_proper_name=name == plain(column.name))


def _preference(match: _Match) -> tuple[bool, int, int]:
    """Return a key that sorts several headings of one column: its proper name first, then by the order of its units."""
    units = [*match.column.units, ""] if match.column.needs_unit else ["", *match.column.units]
    unit = next(iter(match.units), "")
    return not match.is_proper_name, units.index(unit) if unit in units else len(units), match.position


def _known_columns(headings: Sequence[str], columns: Sequence[Column]) -> dict[str, _Match]:
    """Return, by the name of each column that a header has, the heading that is used for it."""
    found = [next(_matches(heading, position, columns), None) for position, heading in enumerate(headings)]
    known: dict[str, _Match] = {}
    for match in sorted(filter(None, found), key=_preference):
        known.setdefault(match.column.name, match)
    return known


class _Candidate(NamedTuple):
    """A line that could be the header, under one delimiter."""

    position: int
    delimiter: str
    headings: list[str]
    known: dict[str, _Match]


def _candidates(position: int, line: str, columns: Sequence[Column]) -> Iterator[_Candidate]:
    """Yield each way to split a line in which it could be a header."""
    for delimiter in DELIMITERS:
        headings = cells_of_line(line, delimiter)
        if delimiter == " ":
            headings = headings_between_spaces(" ".join(headings))
        if headings and is_comment_line(line):
            headings[0] = headings[0].lstrip("# ") or "#"
        known = _known_columns(headings, columns)
        # A title may mention a column or two, but is mostly other words. A row of data has numbers.
        is_mostly_known = 2 * len(known) >= len(list(filter(None, headings)))
        if known and (is_mostly_known or (len(known) > 1 and delimiter != " ") or _suffices_alone(known, delimiter)):
            yield _Candidate(position, delimiter, headings, known)


def _suffices_alone(known: Mapping[str, _Match], delimiter: str) -> bool:
    """Tell whether a header with a single known column could do.

    That is so in a table of cases that varies only ky, and in a list of records whose other columns only describe them.
    """
    [match, *others] = known.values()
    is_optional_number = match.column.kind is CellKind.NUMBER and not match.column.required
    return not others and delimiter != " " and (is_optional_number or match.column.suffices)


def _find_header(lines: Sequence[str], columns: Sequence[Column]) -> _Candidate | None:
    """Return the line with most of the known columns. A comment counts only if no other line does."""
    required = {column.name for column in columns if column.required}

    def merit(candidate: _Candidate) -> tuple[bool, bool, bool, int]:
        is_complete = required <= candidate.known.keys()
        has_numbers = any(map(is_number, candidate.headings))
        return is_complete, not is_comment_line(lines[candidate.position]), not has_numbers, len(candidate.known)

    best = None
    for position, line in enumerate(lines[:HEADER_WITHIN]):
        if best and all(merit(best)[:3]) and any(map(is_number, cells_of_line(line, best.delimiter))):
            break  # the rows have begun, so a later header belongs to another table
        for candidate in _candidates(position, line, columns):
            if best is None or merit(candidate) > merit(best):
                best = candidate
    return best


def first_cells(text: str, columns: Sequence[Column], name: str) -> list[str]:
    """Return the filled cells of the column `name` in the first lines of a text, or none if it has no such column."""
    lines = text.split("\n")[:HEADER_WITHIN]
    header = _find_header(lines, columns)
    if header is None or name not in header.known:
        return []
    position = header.known[name].position
    rows = [cells_of_line(line, header.delimiter) for line in lines[header.position + 1 :]]
    return [cells[position] for cells in rows if position < len(cells) and cells[position]]


def read_table(path: Path, columns: Sequence[Column], log: RunLog, most_bytes: int = limits.TEXT_FILE_BYTES) -> Table:
    """Read the table with these columns from a text file of at most `most_bytes`, or from a workbook.

    The result has the columns under their declared names, and its `numbers` converts their units. It has at least one
    row, and every required column.
    """
    name, text = _text_of(path, columns, log, most_bytes)
    lines = text.split("\n", HEADER_WITHIN)
    header = _find_header(lines, columns)
    if header is None:
        raise _no_header(name, columns)
    table = table_under(_as_header_line(header), lines, name, log)
    table = _with_units(table, header.known)
    _report_preamble(table, log)
    _report_unused_columns(table, header, log)
    if missing := [column for column in columns if column.required and column.name not in table]:
        raise InputError(
            f"{name}, line {table.header_line}: add the column {', '.join(column.example for column in missing)}. "
            f"The header has: {', '.join(header.headings)[:200]}."
        )
    table.require()
    return table


def filled_cells(table: Table, columns: Sequence[Column]) -> list[dict[str, float | str]]:
    """Return each row's cells in some columns, by the column's name. Blank cells and absent columns are left out."""
    rows: list[dict[str, float | str]] = [{} for _ in range(len(table))]
    for column in columns:
        if column.name not in table:
            continue
        if column.kind is CellKind.NUMBER:
            numbers = table.numbers(column.name, blank=not column.required).tolist()
            filled = {row: number for row, number in enumerate(numbers) if not math.isnan(number)}
        else:
            filled = {row: text for row, text in enumerate(table.text(column.name)) if text}
        for row, cell in filled.items():
            rows[row][column.name] = cell
    return rows


def _no_header(name: str, columns: Sequence[Column]) -> InputError:
    expected = [column.example for column in columns if column.required] or [column.example for column in columns]
    return InputError(f"{name}: no header row was found. Expected the columns {', '.join(expected)}.")


def _text_of(path: Path, columns: Sequence[Column], log: RunLog, most_bytes: int) -> tuple[str, str]:
    """Return what messages call a table, and its text. Of a workbook, that is the only sheet with such a header."""
    file = on_disk(path)
    if not is_workbook(file):
        return str(path), read_text(path, log, most_bytes)
    sheets = sheets_of(file, None, log)
    headers = {sheet.sheet: _find_header(sheet.head.split("\n", HEADER_WITHIN), columns) for sheet in sheets}
    required = {column.name for column in columns if column.required}
    with_header = [sheet for sheet in sheets if headers[sheet.sheet]]
    complete = [sheet for sheet in with_header if (header := headers[sheet.sheet]) and required <= header.known.keys()]
    chosen = complete or with_header[:1]
    if not chosen:
        raise _no_header(str(path), columns)
    if len(chosen) > 1:
        titles = some_of([f'"{sheet.sheet}"' for sheet in chosen], 10)
        raise InputError(f"{path}: the sheets {titles} each hold such a table. Hide all but one, or save one as CSV.")
    if others := [f'"{sheet.sheet}"' for sheet in sheets if sheet is not chosen[0] and sheet.head.strip()]:
        text = f'{path}: the table is read from the sheet "{chosen[0].sheet}", and not from {some_of(others, 10)}.'
        log.note(text, routine=True)
    log.sheets_read.append(sheet_address(chosen[0]))
    return chosen[0].name, chosen[0].text(log)


def _as_header_line(header: _Candidate) -> HeaderLine:
    """Return a header in which the known columns have their declared names, and the others names that none has."""
    names = [f"unused {position}" for position in range(len(header.headings))]
    kinds = [CellKind.OTHER for _ in names]
    for match in header.known.values():
        names[match.position] = match.column.name
        kinds[match.position] = match.column.kind
    for match in header.known.values():
        for position, heading in enumerate(header.headings):
            if plain(heading) == plain(header.headings[match.position]):
                names[position] = match.column.name  # so that a heading which is repeated exactly is refused
    return HeaderLine(header.position, header.delimiter, header.headings, names, kinds)


def _with_units(table: Table, known: Mapping[str, _Match]) -> Table:
    """Return the table with each column's unit, from its heading or from the row of units, which must agree.

    An optional column that lacks a needed unit is made unknown.
    """
    units = {}
    columns = list(table.columns)
    headings = dict(table.headings)
    for name, (column, position, in_heading, _) in known.items():
        if column.kind is not CellKind.NUMBER:
            continue
        stated = list(filter(None, [*in_heading, table.units.get(name)]))
        place = f"{table.name}, line {table.header_line}: the column {table.heading(name)}"
        if len({column.units.get(unit, unit) for unit in stated}) > 1:
            raise InputError(f'{place} has the unit "{stated[0]}" and the unit "{stated[-1]}". Remove the wrong one.')
        if stated:
            units[name] = stated[0]
        elif column.needs_unit and column.required:
            usual = " or ".join(f"{name}_{unit}" for unit in list(column.units)[:2])
            raise InputError(f"{place} does not say its unit. Head it {usual}, or give the unit in the next row.")
        elif column.needs_unit:
            columns[position] = f"unused {position}"
            headings[columns[position]] = f"{table.heading(name)} (which does not say its unit)"
    accepted_units = {name: match.column.units for name, match in known.items()}
    return replace(table, columns=columns, headings=headings, units=units, accepted_units=accepted_units)


def _report_preamble(table: Table, log: RunLog) -> None:
    """Name the lines above the header. Those that look like rows of the table get a warning."""
    texts = {}
    like_rows = []
    for number, line in enumerate(table.preamble.split("\n"), 1):
        cells = list(filter(None, cells_of_line(line, table.delimiter)))
        if sum(map(is_number, cells)) > 1 and 2 * sum(map(is_number, cells)) >= len(cells):
            like_rows.append(number)
        elif cells:
            texts[number] = " ".join(cells)
    if like_rows:
        log.warn(f"{table.name}, {line_list(like_rows)}: these numbers stand above the header, and are not used.")
    if texts:
        quoted = some_of([f'"{text[:100]}"' for text in texts.values()], 3)
        log.note(f"{table.name}, {line_list(list(texts))}: the text above the header is not used: {quoted}.")


def _report_unused_columns(table: Table, header: _Candidate, log: RunLog) -> None:
    """Warn of the columns that are not known, unless they have neither a heading nor any cells."""
    unused = []
    for position, column in enumerate(table.columns):
        if column in header.known:
            continue
        if table.heading(column):
            unused.append(table.heading(column))
        elif len(table) and any(table.text(column)):
            unused.append(f"column {position + 1}, which has no heading")
    if unused:
        log.warn(f"{table.name}: these columns are not used: {some_of(unused, 30)}.")
