"""Finding the columns whose headings each state one point of a curve, such as "475 years" or "0.1 g"."""

import re
from collections import Counter
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.errors import InputError
from oq_slope.formats.layouts.free_table.columns import BlockColumns
from oq_slope.formats.layouts.free_table.stated_points import StatedPoint, stated_level, stated_rate, without_grouping
from oq_slope.formats.reading.cells import clean, is_number_or_percentage
from oq_slope.formats.reading.headings import Heading, read_heading

# The names of design earthquakes, which label one return period and not a series.
_DESIGN_EARTHQUAKES = re.compile(r"\b(?:obe|mde|mce|see|sse|dbe|sle|edgm|uhs)\b")
_SAME_RATE = 0.06  # within which "2% in 50 years" and "2,500 years" agree


class StatedKind(Enum):
    """What the heading of a column states."""

    RATE = auto()
    LEVEL = auto()
    BARE_NUMBER = auto()


class PointColumn(NamedTuple):
    """A column that holds one point of each row's curve."""

    column: str
    stated: StatedKind
    number: float  # in the heading
    has_percent_sign: bool
    heading: Heading  # of the heading's other words

    @property
    def is_rate(self) -> bool:
        """Whether the heading states a rate of exceedance in words."""
        return self.stated is StatedKind.RATE


def point_columns(columns: BlockColumns) -> list[PointColumn]:
    """Return the columns whose headings state the points of curves along the rows, or nothing if curves run down."""
    candidates = [column for column in columns.table.columns if column not in columns.roles]
    points = [point for column in candidates if (point := _point_column(columns, column))]
    if len(points) < 2:
        return []
    [(stated, count)] = Counter(point.stated for point in points).most_common(1)
    points = [point for point in points if point.stated is stated]
    before = columns.table.columns[: columns.table.columns.index(points[0].column)]
    taken = {point.column for point in points}
    others = [column for column in columns.numeric if column not in taken]
    if stated is StatedKind.BARE_NUMBER:  # they may as well be the names of curves that share another column
        if any(column in before or _names_axis(columns, column) for column in others):
            return []
    elif any(_names_axis(columns, column) for column in others if column in before):
        return []
    return points if count > 1 else []


def _names_axis(columns: BlockColumns, column: str) -> bool:
    """Tell whether a column's name, apart from any merged heading, shows that it holds levels or values."""
    heading = read_heading(columns.name_of(column) or columns.text_of(column))
    return bool(heading.quantity or heading.names_level or heading.unit) or columns.has_rates_in_words(column)


def _point_column(columns: BlockColumns, column: str) -> PointColumn | None:
    """Return the point that a column's heading states, or None if it states none."""
    group, name, unit = columns.block.header.parts_of(columns.block.positions[column])
    is_probability = read_heading(group).quantity in ("probability", "percent")
    for own, beside in ((f"{name} {unit}", group), (group, f"{name} {unit}")):
        if rate := stated_rate(own, is_probability):
            remainder = _without_same_rate(rate, beside, columns, column)
            return PointColumn(column, StatedKind.RATE, rate.number, False, _heading_of(remainder))
        if level := stated_level(own):
            return PointColumn(
                column, StatedKind.LEVEL, level.number, False, _heading_of(f"{beside} {level.remainder}")
            )
    is_explained = not any(map(str.isdigit, read_heading(columns.text_of(column)).rest))  # as under "Period (s)"
    # Return periods that were chosen for a table are never given to three decimals.
    are_years = read_heading(group).quantity == "return_period"
    digits = without_grouping(clean(name), ",." if are_years else columns.grouping_marks)
    if not is_number_or_percentage(digits) or is_explained:
        return None
    number = float(digits.rstrip("% ").replace(",", "."))
    return PointColumn(
        column, StatedKind.BARE_NUMBER, number, name.endswith("%"), _heading_of(f"{group or _corner(columns)} {unit}")
    )


def _corner(columns: BlockColumns) -> str:
    """Return the first column's heading if it names the numbers beside it, as in "Return period, 475, 2475"."""
    first = columns.table.columns[0]
    is_stub = first not in columns.roles and first not in columns.numeric
    return columns.text_of(first) if is_stub and _names_axis(columns, first) else ""


def _without_same_rate(rate: StatedPoint, beside: str, columns: BlockColumns, column: str) -> str:
    """Return the other words of a heading that states a rate. It may state it twice, but not two different rates."""
    words = f"{beside} {rate.remainder}"
    again = stated_rate(words)
    if again is None:
        return words
    if not np.isclose(again.number, rate.number, rtol=_SAME_RATE, atol=0):
        raise InputError(
            f'{columns.table.name}, line {columns.table.header_line}: the heading "{column}" states two different '
            "rates. Correct one."
        )
    return again.remainder


def _heading_of(words: str) -> Heading:
    return read_heading(" ".join(_DESIGN_EARTHQUAKES.sub(" ", words.lower()).split()))


def heading_numbers(group: Sequence[PointColumn], in_percent: bool) -> Array:
    """Return the numbers in the headings. "2%" is 0.02, unless the numbers are `in_percent`."""
    return np.array([point.number / (100 if point.has_percent_sign and not in_percent else 1) for point in group])


def cells_of_row(columns: BlockColumns, row: int, group: Sequence[PointColumn], in_percent: bool) -> Array:
    """Return the numbers of one row under some columns, with NaN for an empty cell."""
    return columns.table.numbers_of_row(row, [point.column for point in group], in_percent=in_percent)
