"""Sorting the columns of one block into those that may hold a curve's numbers, and those that label its rows."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.formats.contents import Hints
from oq_slope.formats.layouts.free_table.blocks import Block
from oq_slope.formats.layouts.free_table.roles import Role, role_of
from oq_slope.formats.layouts.free_table.stated_points import StatedPoint, stated_rate, without_grouping
from oq_slope.formats.reading.cells import is_number_or_percentage
from oq_slope.formats.reading.headings import Heading, read_heading
from oq_slope.formats.reading.table import BLANKS, Table
from oq_slope.formats.reading.titles import Titles
from oq_slope.formats.reading.words import plain, same_label

ANNUAL_RATE = read_heading("annual rate")  # the heading of rates that were worked out from words such as "1 in 475"


@dataclass(frozen=True, kw_only=True)
class BlockColumns:
    """The columns of one block, and what their headings and cells show them to be.

    Attributes
    ----------
    block : Block
        The block of numbers, with its headings.
    titles : Titles
        The text around the block, which counts where the headings are silent.
    hints : Hints
        What the [[curve]] says, which may name a column.
    """

    block: Block
    titles: Titles
    hints: Hints

    @property
    def table(self) -> Table:
        """The block's cells."""
        return self.block.table

    @property
    def has_header(self) -> bool:
        """Whether any column has a heading."""
        return bool(self.block.header.names)

    def name_of(self, column: str) -> str:
        """Return a column's heading without its merged headings and its row of units."""
        return self.block.header.parts_of(self.block.positions[column])[1]

    def text_of(self, column: str) -> str:
        """Return a column's heading in full, which is empty if it has none."""
        return self.block.header.full_heading(self.block.positions[column])

    def heading(self, column: str) -> Heading:
        """Return what a column's heading says."""
        return ANNUAL_RATE if column in self._rates_in_words else read_heading(self.text_of(column))

    def is_level(self, column: str) -> bool:
        """Tell whether a column's heading suggests levels: it has a unit, a measure or such a word, and no quantity."""
        heading = self.heading(column)
        return not heading.quantity and bool(heading.unit or heading.names_level or heading.imt)

    def is_value(self, column: str) -> bool:
        """Tell whether a column's heading names a quantity, such as a rate or a return period."""
        return bool(self.heading(column).quantity)

    def is_wanted(self, column: str) -> bool:
        """Tell whether the [[curve]] names this column: by its full heading, its name, or its number if it has none."""
        if self.hints.column is None:
            return False
        name = self.name_of(column) or str(self.block.positions[column] + 1)
        return any(same_label(written, self.hints.column) for written in (column, self.text_of(column), name))

    @cached_property
    def roles(self) -> dict[str, Role]:
        """The role of each column whose heading gives it one. Two columns alone are a curve, whatever their names."""
        roles = {}
        has_rates_in_headings = sum(bool(stated_rate(column)) for column in self.table.columns) > 1
        for column in self.table.columns if len(self.table.columns) > 2 else []:
            group, name, unit = self.block.header.parts_of(self.block.positions[column])
            role = role_of(f"{name or group} {unit}") or role_of(name)
            if has_rates_in_headings and plain(column) in ("t", "tn"):  # elsewhere, T may be a return period
                roles[column] = Role.MEASURE
            is_return_period = role is Role.MEASURE and not role_of(f"{name or group} {unit}")  # "Period", in years
            if role and not is_return_period and not (role is Role.ANNOTATION and self.is_wanted(column)):
                roles[column] = role
        return roles

    @cached_property
    def _rates_in_words(self) -> dict[str, list[StatedPoint | None]]:
        """The rates of each column in which most filled cells state one, as "1 in 475" and "2% in 50 years" do."""
        found = {}
        for column in self.table.columns:
            heading = self.text_of(column)
            cells = self.table.text(column)
            if 2 * sum(bool(stated_rate(cell)) for cell in cells) > sum(map(bool, cells)):
                # Under "AEP", the "1 in 100" of a cell is a probability.
                is_probability = read_heading(heading).quantity in ("probability", "percent")
                found[column] = [stated_rate(cell, is_probability) for cell in cells]
        return found

    @cached_property
    def numeric(self) -> list[str]:
        """The columns that may hold a curve's levels or values."""
        if len(self.table.columns) == 2:
            return self.table.columns
        without_role = [column for column in self.table.columns if column not in self.roles]
        numeric = [column for column in without_role if column in self._rates_in_words or self.has_numbers(column)]
        of_curves = [column for column in numeric if not self._numbers_few_groups(column)]
        return of_curves if len(of_curves) > 1 else numeric

    def has_numbers(self, column: str) -> bool:
        """Tell whether at least half the filled cells of a column are numbers."""
        cells = list(filter(None, self.table.text(column)))
        return 2 * sum(map(is_number_or_percentage, cells)) >= len(cells)

    def _numbers_few_groups(self, column: str) -> bool:
        """Tell whether a column of unknown numbers only labels a few groups of rows, as 1, 1, 1, 2, 2, 2 does."""
        if self.is_level(column) or self.is_value(column) or self.is_wanted(column):
            return False
        if is_number_or_percentage(self.name_of(column)) or stated_rate(self.text_of(column)):
            return False
        cells = self.labels[column]
        counts = np.unique(cells, return_counts=True)[1]
        has_zero = any(same_label(cell, 0) for cell in set(cells))  # as a source that does not reach the site has
        return bool(counts.min() >= max(len(counts), 3)) and not has_zero

    @cached_property
    def labels(self) -> dict[str, list[str]]:
        """The cells of every column, as labels of the rows. Of a rate in words, the label is its other words."""
        labels = {column: _filled_down(self.table.text(column)) for column in self.table.columns}
        for column, points in self._rates_in_words.items():
            labels[column] = [point.remainder if point else "" for point in points]
        return labels

    def has_rates_in_words(self, column: str) -> bool:
        """Tell whether a column's cells state rates in words, which may have other words beside them."""
        return column in self._rates_in_words

    def label_key(self, column: str) -> str:
        """Return the key under which the `where` of a [[curve]] chooses by a column."""
        if self.roles.get(column) is Role.VS30:
            return "vs30"
        # A merged heading reaches further than it was meant to, since nothing marks its end.
        group, name, unit = self.block.header.parts_of(self.block.positions[column])
        return plain(f"{name} {unit}" if group and name else column)

    def is_chosen_by(self, column: str) -> bool:
        """Tell whether the `where` of the [[curve]] chooses by this column."""
        return self.label_key(column) in map(plain, self.hints.where)

    def has_percent_signs(self, column: str) -> bool:
        """Tell whether the first filled cell of a column has a percent sign."""
        return next(filter(None, self.table.cells_of(column))).endswith("%")

    def numbers(self, rows: Table, indices: Sequence[int], column: str, *, blank: bool, in_percent: bool) -> Array:
        """Return the numbers of a column in some `rows` of the block, which have these `indices` in it.

        With `blank`, an empty cell gives NaN. See `Table.numbers_as_written` for `in_percent`.
        """
        if column in self._rates_in_words:
            points = [self._rates_in_words[column][index] for index in indices]
            for row, (point, cell) in enumerate(zip(points, rows.text(column), strict=True)):
                if point is None and (cell or not blank):
                    raise rows.error(
                        row, f'"{cell[:40]}" states no rate. Write it as "1 in 475" or "475 years".', column
                    )
            return np.array([point.number if point else np.nan for point in points])
        if self.heading(column).quantity == "return_period":
            cells = [without_grouping(cell, self.grouping_marks) for cell in rows.text(column)]
            rows = replace(rows, columns=[column], cells=[cells], whole=self.table)
        return rows.numbers_as_written(column, blanks=BLANKS if blank else (), in_percent=in_percent)

    @property
    def grouping_marks(self) -> str:
        """The mark that can only group thousands, since the table's decimal mark is the other. It may be empty."""
        return "".join({",", "."} - self.table.decimal_marks) if self.table.decimal_marks else ""


def _filled_down(cells: list[str]) -> list[str]:
    """Return a column of labels in which each merged cell, saved in its first row only, stands in all its rows.

    A label that comes twice running was not merged, so the empty cells beside it are a label of their own.
    """
    repeats_itself = any(cell == following for cell, following in itertools.pairwise(filter(None, cells)))
    if all(cells) or not cells[0] or repeats_itself or len(cells) < 3:
        return cells
    filled = [cells[0]]
    for cell in cells[1:]:
        filled.append(cell or filled[-1])
    return filled
