"""A table's cells as text, and turning its columns into numbers."""

import contextlib
import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.errors import InputError
from oq_slope.formats.reading.cells import MAYBE_THOUSANDS, NUMBER, clean

DEGREES = dict.fromkeys(("deg", "degree", "degrees", "°"), 1.0)  # the `units` of a column of angles
BLANKS = ("", "nan")  # the cells that hold no number, in lower case
_PERCENT_UNITS = ("%", "percent", "%g")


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
        The names by which the code knows the columns.
    cells : sequence of sequences of str
        The cells, as `[column][row]`.
    lines : sequence of int
        Each row's line number in the file, counted from 1.
    delimiter : str
        The character between the cells.
    header_line : int
        The line number of the header.
    headings : mapping
        By column, the heading as the user wrote it, which is what messages show.
    units : mapping
        By column, the unit that its heading or the row under the header states.
    accepted_units : mapping
        By column, the `units` that `numbers` takes by default.
    whole : Table or None
        The table from which `rows` took this one, whose cells settle the decimal mark.
    """

    name: str
    preamble: str
    columns: list[str]
    cells: Sequence[Sequence[str]]
    lines: Sequence[int]
    delimiter: str
    header_line: int = 1
    headings: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    accepted_units: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    whole: "Table | None" = None

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self._positions

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {column: position for position, column in enumerate(self.columns)}

    def heading(self, column: str) -> str:
        """Return a column's heading as the user wrote it."""
        return self.headings.get(column, column)

    def place(self, row: int, column: str | None = None) -> str:
        """Return the file and the line of the row with this index, and the column if one is given, for a message."""
        line = f"{self.name}, line {self.lines[row]}"
        return f"{line}, column {self.heading(column)}" if column else line

    def error(self, row: int, text: str, column: str | None = None) -> InputError:
        """Return an error, for the caller to raise, that starts with the `place` of a row or a cell."""
        return InputError(f"{self.place(row, column)}: {text}")

    def require(self, *columns: str) -> None:
        """Refuse the table if it lacks any of these columns, or has no rows."""
        if missing := [column for column in columns if column not in self]:
            header = ", ".join(map(self.heading, self.columns))[:200]
            raise InputError(
                f"{self.name}, line {self.header_line}: add the column {', '.join(missing)}. The header has: {header}."
            )
        if not self.lines:
            raise InputError(f"{self.name}: there are no rows under the header.")

    def rows(self, rows: Sequence[int], columns: list[str] | None = None) -> "Table":
        """Return a table of the rows with these indices, which must be distinct and in order, and of these columns."""
        if len(rows) == len(self):
            return self
        all_cells = self.cells if columns is None else map(self.cells_of, columns)
        cells = [[of_column[row] for row in rows] for of_column in all_cells]
        lines = [self.lines[row] for row in rows]
        return replace(self, columns=columns or self.columns, cells=cells, lines=lines, whole=self)

    def cells_of(self, column: str) -> Sequence[str]:
        """Return the cells of a column as they are, and refuse the table if it lacks the column or has no rows."""
        self.require(column)
        return self.cells[self._positions[column]]

    def text(self, column: str) -> list[str]:
        """Return the cells of a column, without the spaces around them."""
        return list(map(str.strip, self.cells_of(column)))

    def unit_factor(self, column: str, units: Mapping[str, float] | None = None) -> float:
        """Return the factor in `units` for the unit that the table states for a column, and refuse any other unit."""
        unit = self.units.get(column)
        units = units or self.accepted_units.get(column, {})
        if not unit:
            return 1.0
        if unit not in units:
            fix = f"Give it in {' or '.join(units)}" if units else "It is a pure number, so remove the unit"
            raise InputError(
                f'{self.name}, line {self.header_line}: the column {self.heading(column)} has the unit "{unit}", '
                f"which it cannot take. {fix}."
            )
        return units[unit]

    def numbers(self, column: str, *, blank: bool = False, units: Mapping[str, float] | None = None) -> Array:
        """Return a column as finite numbers, `[row]`, converted by its `unit_factor`. Refuse any other cell.

        With `blank`, an empty cell gives NaN.
        """
        factor = self.unit_factor(column, units)
        in_percent = self.units.get(column) in _PERCENT_UNITS
        return factor * self.numbers_as_written(column, blanks=BLANKS if blank else (), in_percent=in_percent)

    def numbers_as_written(self, column: str, *, blanks: Collection[str] = (), in_percent: bool = False) -> Array:
        """Return a column as numbers, without regard to its unit. A cell that is among the `blanks` gives NaN.

        A cell such as "2%" stands for 0.02, which is the value that a spreadsheet stores for it. In a column that is
        `in_percent` it gives 2.
        """
        cells = self.cells_of(column)
        # The quick way, for a clean file. It would read "1_000" as a number, so underscores go the slow way.
        if "," not in self.decimal_marks and "_" not in "".join(cells):
            with contextlib.suppress(ValueError):
                values = np.array(cells, float)
                if np.isfinite(values).all():
                    return values
        return np.array([self._number(row, column, blanks, in_percent) for row in range(len(self))])

    def numbers_of_row(self, row: int, columns: Sequence[str], *, in_percent: bool = False) -> Array:
        """Return some cells of one row as `numbers_as_written` does, with NaN for an empty cell."""
        return np.array([self._number(row, column, BLANKS, in_percent) for column in columns])

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The marks, of "." and ",", that the header and the first rows show beyond doubt to be decimal."""
        if self.whole is not None:
            return self.whole.decimal_marks
        first_rows = (column[:200] for column in self.cells[:100])
        cells = map(clean, itertools.chain(self.columns, *first_rows))
        unambiguous = [cell for cell in cells if NUMBER.fullmatch(cell) and not MAYBE_THOUSANDS.fullmatch(cell)]
        return {mark for mark in ".," if any(mark in cell for cell in unambiguous)}

    def _number(self, row: int, column: str, blanks: Collection[str], in_percent: bool) -> float:
        """Return the number in one cell, or refuse the cell with its line and column."""
        cell = clean(self.cells[self._positions[column]][row])
        if cell.lower() in blanks:
            return np.nan
        digits = cell.removesuffix("%").rstrip()
        value = float(digits.replace(",", ".")) if NUMBER.fullmatch(digits) else np.nan
        in_column = f"in the column {self.heading(column)}"
        if not math.isfinite(value):
            problem = f'"{cell[:40]}" is not a plain number' if cell else "the cell is empty"
            raise self.error(row, f"{problem} {in_column}. Write a number, without units or thousands separators.")
        if MAYBE_THOUSANDS.fullmatch(cell) and not self._has_decimal_mark(cell):
            raise self.error(
                row,
                f'"{cell}" {in_column} could be a decimal or thousands. Use one decimal mark throughout, and no '
                "thousands separator.",
            )
        return value / 100 if cell.endswith("%") and not in_percent else value

    def _has_decimal_mark(self, cell: str) -> bool:
        """Tell whether the mark in a cell such as "2,475" is decimal, judging by the rest of the table."""
        mark, other_mark = (",", ".") if "," in cell else (".", ",")
        if other_mark in self.decimal_marks:
            return False
        is_usual = mark == "." or self.delimiter == ";"  # semicolons go with decimal commas
        return is_usual or mark in self.decimal_marks
