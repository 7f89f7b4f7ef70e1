"""A table's cells as text, and turning its columns into numbers."""

import contextlib
import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.reading.cells import (
    MAYBE_THOUSANDS,
    NUMBER,
    clean,
)

DEGREES = dict.fromkeys(("deg", "degrees", "°"), 1.0)  # the `units` of a column of longitudes or latitudes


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
        cells = map(clean, itertools.chain(self.columns, *first_rows))
        unambiguous = [cell for cell in cells if NUMBER.fullmatch(cell) and not MAYBE_THOUSANDS.fullmatch(cell)]
        return {mark for mark in ".," if any(mark in cell for cell in unambiguous)}

    def _number(self, cell: str, row: int, column: str, blank: bool) -> float:
        """Return the number in one cell, or refuse the cell with its line and column."""
        cell = clean(cell)
        if blank and cell.lower() in ("", "nan"):
            return np.nan
        value = float(cell.replace(",", ".")) if NUMBER.fullmatch(cell) else np.nan
        if not np.isfinite(value):
            problem = f'"{cell[:40]}" is not a plain number' if cell else "the cell is empty"
            raise self.error(row, f"{problem} in the column {column}. Write a number, without units or grouping.")
        if MAYBE_THOUSANDS.fullmatch(cell) and not self._has_decimal_mark(cell):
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
