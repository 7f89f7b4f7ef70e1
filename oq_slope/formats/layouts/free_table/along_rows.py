"""Finding the curves of a block in which each runs along a row, so that the headings hold half of its numbers.

    Period (s), 475 years, 2% in 50 years           spectra: the headings are rates, and the cells levels
    Location, 0.1 g, 0.2 g                          the headings are levels, and the cells values

              , Annual probability                  bare numbers, which a merged heading or a title explains
    Location  , 0.01, 0.002

    Return period, 475, 2475                        bare numbers, which the first cell explains
    PGA (g)      , 0.3, 0.6

Each row is a curve of its own, labelled by its other cells. Columns belong to one curve only if their headings agree in
all their other words, so "475-yr mean" and "475-yr 84th percentile" never meet.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

import numpy as np

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.common.formatting import some_of
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.curves.curve_set import to_rates
from oq_slope.formats.layouts.free_table.columns import ANNUAL_RATE, BlockColumns
from oq_slope.formats.layouts.free_table.description import CurveNumbers, FoundCurve
from oq_slope.formats.layouts.free_table.roles import Role
from oq_slope.formats.layouts.free_table.stated_points import StatedPoint, stated_level, stated_rate, without_grouping
from oq_slope.formats.reading.cells import clean, is_number_or_percentage
from oq_slope.formats.reading.headings import UNITS, VELOCITIES, Heading, read_heading
from oq_slope.formats.reading.rows import line_list
from oq_slope.formats.reading.table import BLANKS, Table
from oq_slope.formats.reading.titles import Remark
from oq_slope.models.plausible_motions import is_implausible_hazard

# The names of design earthquakes, which label one return period and not a series.
_DESIGN_EARTHQUAKES = re.compile(r"\b(?:obe|mde|mce|see|sse|dbe|sle|edgm|uhs)\b")
_SAME_RATE = 0.06  # within which "2% in 50 years" and "2,500 years" agree
_DESIGN_RATE = 1 / 400  # a table that is meant for design reaches this annual rate
_LOWEST_LEVEL_G = 1e-5  # no table has a lower level, but many have lower rates
_SAMPLE_ROWS = 50  # on which bare numbers are judged


class _Stated(Enum):
    """What the heading of a column states."""

    RATE = auto()
    LEVEL = auto()
    BARE_NUMBER = auto()


class PointColumn(NamedTuple):
    """A column that holds one point of each row's curve."""

    column: str
    stated: _Stated
    number: float  # in the heading
    has_percent_sign: bool
    heading: Heading  # of the heading's other words

    @property
    def is_rate(self) -> bool:
        """Whether the heading states a rate of exceedance in words."""
        return self.stated is _Stated.RATE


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
    if stated is _Stated.BARE_NUMBER:  # they may as well be the names of curves that share another column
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
            return PointColumn(column, _Stated.RATE, rate.number, False, _heading_of(remainder))
        if level := stated_level(own):
            return PointColumn(column, _Stated.LEVEL, level.number, False, _heading_of(f"{beside} {level.remainder}"))
    is_explained = not any(map(str.isdigit, read_heading(columns.text_of(column)).rest))  # as under "Period (s)"
    # Return periods that were chosen for a table are never given to three decimals.
    are_years = read_heading(group).quantity == "return_period"
    digits = without_grouping(clean(name), ",." if are_years else columns.grouping_marks)
    if not is_number_or_percentage(digits) or is_explained:
        return None
    number = float(digits.rstrip("% ").replace(",", "."))
    return PointColumn(
        column, _Stated.BARE_NUMBER, number, name.endswith("%"), _heading_of(f"{group or _corner(columns)} {unit}")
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


def curves_along_rows(
    columns: BlockColumns, points: Sequence[PointColumn], log: RunLog
) -> tuple[list[FoundCurve], set[str]]:
    """Return the curve of each row under each group of `points`, and the columns that are used for them."""
    groups, remarks = _groups(points, columns)
    limits.enforce(
        len(groups) * len(columns.table), limits.SERIES, f"curves in {columns.table.name}", "Keep fewer rows."
    )
    label_columns = _label_columns(columns, {point.column for point in points})
    _note_empty_cells(columns.table, points, log)
    _warn_of_lost_points(columns, points, log)
    has_common_words = len({group[0].heading.rest for group in groups}) == 1
    curves = []
    for group in groups:
        heading = _common_heading(group)
        stated = group[0].stated
        has_value_headings = stated is _Stated.RATE or (
            stated is _Stated.BARE_NUMBER and _are_values(group, heading, columns)
        )
        first_column = group[0].column if len(groups) > 1 else ""
        if any(columns.is_wanted(point.column) for point in group):
            first_column = columns.hints.column or ""
        for row, line in enumerate(columns.table.lines):
            curve = FoundCurve(
                name=f"{columns.table.name}, line {line}"
                + (f', from the column "{group[0].column}"' * (len(groups) > 1)),
                level_heading=heading if heading.text else replace(heading, text=group[0].column),
                value_heading=ANNUAL_RATE
                if stated is _Stated.RATE
                else replace(heading, text=heading.text or group[0].column),
                rows=[row],
                label_columns=label_columns,
                read=partial(_numbers_of_row, columns, row, group, has_value_headings),
                part="" if has_common_words else heading.rest,
                other_words=[heading.rest] if has_common_words else [],
                column=first_column,
                is_spectrum=has_value_headings,
                remarks=remarks,
            )
            curves.append(curve)
    return curves, {*label_columns, *(point.column for point in points)}


def _warn_of_lost_points(columns: BlockColumns, points: Sequence[PointColumn], log: RunLog) -> None:
    """Warn of columns of numbers whose headings have a number too, but state no point as the others do."""
    taken = {point.column for point in points}
    others = [column for column in columns.numeric if column not in taken]
    if lost := [
        f'"{column}"'
        for column in others
        if any(map(str.isdigit, read_heading(columns.name_of(column)).rest)) or stated_rate(column)
    ]:
        log.warn(
            f'{columns.table.name}, line {columns.table.header_line}: {some_of(lost, 10)} is not written as "'
            f'{points[0].column}" is, so the curves lack that point. Write all the headings alike.'
        )


def _note_empty_cells(table: Table, points: Sequence[PointColumn], log: RunLog) -> None:
    """Name the rows whose curves lack a point."""
    rows = zip(table.lines, *(table.cells_of(point.column) for point in points), strict=True)
    if lines := [line for line, *cells in rows if any(cell.lower() in BLANKS for cell in cells)]:
        log.note(f"{table.name}, {line_list(lines)}: a cell is empty, so the curve of that row has a point less.")


def _groups(points: Sequence[PointColumn], columns: BlockColumns) -> tuple[list[list[PointColumn]], list[Remark]]:
    """Group the columns whose headings agree in all but their number. A repeated number starts another group."""
    units_differ = len({point.heading.unit for point in points} - {None}) > 1
    groups = defaultdict(list)
    seen: Counter[object] = Counter()
    for point in points:
        heading = point.heading
        words = heading.imt, heading.rest, heading.is_total, heading.doubtful, tuple(sorted(heading.qualifiers.items()))
        values = (heading.quantity, heading.years) if point.stated is not _Stated.RATE else None
        said = words, values, heading.unit if units_differ else None
        groups[said, seen[said, point.number]].append(point)
        seen[said, point.number] += 1

    # Where every column has words of its own, and no number comes twice, those words only name the points.
    without_words = [point._replace(heading=replace(point.heading, rest="")) for point in points]
    if len(groups) == len(points) == len({point.number for point in points}) and any(p.heading.rest for p in points):
        regrouped, _ = _groups(without_words, columns)
        quoted = some_of([f'"{point.heading.rest}"' for point in points if point.heading.rest], 12)
        text = (
            f"{columns.table.name}: the columns are taken as points of one curve, although their headings differ in "
            f"the words {quoted}. If those tell different curves apart, keep the columns of one."
        )
        return regrouped, [Remark(text, is_warning=True)]
    return list(groups.values()), []


def _common_heading(group: Sequence[PointColumn]) -> Heading:
    """Return what the headings of a group say. A unit counts only if each of them states it."""
    return next((point.heading for point in group if point.heading.unit is None), group[0].heading)


def _label_columns(columns: BlockColumns, of_points: set[str]) -> list[str]:
    """Return the columns that label the rows. Unknown numbers and remarks count only if rows differ in no other."""
    others = [column for column in columns.table.columns if column not in of_points]
    reserve = [
        column
        for column in others
        if (columns.has_numbers(column) and column not in columns.roles) or columns.roles.get(column) is Role.ANNOTATION
    ]
    labels = [column for column in others if column not in reserve or columns.is_chosen_by(column)]
    distinct_rows = set(zip(*(columns.labels[column] for column in labels), strict=True))
    if max(len(distinct_rows), 1) < len(columns.table):
        labels += [column for column in reserve if column not in labels]
    return labels


def _heading_numbers(group: Sequence[PointColumn], in_percent: bool) -> Array:
    """Return the numbers in the headings. "2%" is 0.02, unless the numbers are `in_percent`."""
    return np.array([point.number / (100 if point.has_percent_sign and not in_percent else 1) for point in group])


def _cells_of_row(columns: BlockColumns, row: int, group: Sequence[PointColumn], in_percent: bool) -> Array:
    """Return the numbers of one row under some columns, with NaN for an empty cell."""
    return columns.table.numbers_of_row(row, [point.column for point in group], in_percent=in_percent)


def _numbers_of_row(
    columns: BlockColumns,
    row: int,
    group: Sequence[PointColumn],
    has_value_headings: bool,
    levels_in_percent: bool,
    values_in_percent: bool,
) -> CurveNumbers:
    """Read the curve along one row."""
    cells = _cells_of_row(columns, row, group, levels_in_percent if has_value_headings else values_in_percent)
    if has_value_headings:
        return CurveNumbers(levels=cells, values=_heading_numbers(group, values_in_percent))
    return CurveNumbers(levels=_heading_numbers(group, levels_in_percent), values=cells)


class _Verdict(Enum):
    """How well the numbers of a block suit one way of reading it."""

    IMPOSSIBLE = auto()
    UNLIKELY = auto()
    LIKELY = auto()


def _are_values(group: Sequence[PointColumn], heading: Heading, columns: BlockColumns) -> bool:
    """Tell whether the bare numbers that head some columns are values, such as return periods, and not levels.

    A merged heading usually names the numbers under it, but it may name the cells. So the numbers must bear it out.
    """
    says_levels = bool(heading.unit or heading.names_level or heading.imt)
    quantity = heading.quantity or columns.titles.quantity or columns.hints.quantity
    if quantity is None:
        return not says_levels  # each row's label may say what its values are, or else the user is asked
    years = heading.years or columns.titles.years or columns.hints.years or 1.0
    unit = heading.unit or columns.titles.unit or columns.hints.unit
    sample = range(min(len(columns.table), _SAMPLE_ROWS))
    verdicts = {}
    for are_values in (True, False):
        in_percent = quantity == "percent", unit == "%g"
        in_headings = _heading_numbers(group, in_percent[not are_values])
        in_cells = np.array([_cells_of_row(columns, row, group, in_percent[are_values]) for row in sample])
        values, levels = np.broadcast_arrays(*((in_headings, in_cells) if are_values else (in_cells, in_headings)))
        verdicts[are_values] = _judge(levels, values, quantity=quantity, years=years, unit=unit)

    likely = [are_values for are_values, verdict in verdicts.items() if verdict is _Verdict.LIKELY]
    says_values = bool(heading.quantity)
    if says_values != says_levels:
        if says_values in likely or not likely:
            return says_values
        if verdicts[says_values] is _Verdict.IMPOSSIBLE:
            return likely[0]
    elif len(likely) == 1:
        return likely[0]
    raise InputError(
        f'{columns.table.name}, line {columns.table.header_line}: nothing shows whether headings such as "'
        f'{columns.name_of(group[0].column)}" are levels of shaking or how often it is exceeded. Write each with its '
        'unit, such as "475 years", "AEP = 0.002" or "0.1 g".'
    )


def _judge(levels: Array, values: Array, *, quantity: str, years: float, unit: str | None) -> _Verdict:
    """Judge some curves, as `[row, point]`, by whether any site could have them and whether they reach design rates."""
    certainty = {"probability": 1, "percent": 100}.get(quantity, np.inf)
    if (values > certainty).any():
        return _Verdict.IMPOSSIBLE
    with np.errstate(all="ignore"):
        rates = to_rates(values, years, quantity)
    if unit and unit not in VELOCITIES and is_implausible_hazard(levels * UNITS[unit], rates):
        return _Verdict.IMPOSSIBLE
    reaches_design = (np.nan_to_num(rates, nan=np.inf).min(axis=1) <= _DESIGN_RATE).mean() >= 0.5
    has_usual_levels = not ((levels > 0) & (levels < _LOWEST_LEVEL_G)).any()
    return _Verdict.LIKELY if reaches_design and has_usual_levels else _Verdict.UNLIKELY
