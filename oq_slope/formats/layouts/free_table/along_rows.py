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

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from oq_slope.common import limits
from oq_slope.common.formatting import some_of
from oq_slope.common.run_log import RunLog
from oq_slope.formats.layouts.free_table.bare_numbers import headings_are_values
from oq_slope.formats.layouts.free_table.columns import ANNUAL_RATE, BlockColumns
from oq_slope.formats.layouts.free_table.description import CurveNumbers, FoundCurve
from oq_slope.formats.layouts.free_table.point_columns import PointColumn, StatedKind, cells_of_row, heading_numbers
from oq_slope.formats.layouts.free_table.roles import Role
from oq_slope.formats.layouts.free_table.stated_points import stated_rate
from oq_slope.formats.reading.headings import Heading, read_heading
from oq_slope.formats.reading.rows import line_list
from oq_slope.formats.reading.table import BLANKS, Table
from oq_slope.formats.reading.titles import Remark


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
        has_value_headings = stated is StatedKind.RATE or (
            stated is StatedKind.BARE_NUMBER and headings_are_values(group, heading, columns)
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
                if stated is StatedKind.RATE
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
        log.note(f"{table.name}, {line_list(lines)}: a cell is empty, so the curve of that row has one point fewer.")


def _groups(points: Sequence[PointColumn], columns: BlockColumns) -> tuple[list[list[PointColumn]], list[Remark]]:
    """Group the columns whose headings agree in all but their number. A repeated number starts another group."""
    units_differ = len({point.heading.unit for point in points} - {None}) > 1
    groups = defaultdict(list)
    seen: Counter[object] = Counter()
    for point in points:
        heading = point.heading
        words = heading.imt, heading.rest, heading.is_total, heading.doubtful, tuple(sorted(heading.qualifiers.items()))
        values = (heading.quantity, heading.years) if point.stated is not StatedKind.RATE else None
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


def _numbers_of_row(
    columns: BlockColumns,
    row: int,
    group: Sequence[PointColumn],
    has_value_headings: bool,
    levels_in_percent: bool,
    values_in_percent: bool,
) -> CurveNumbers:
    """Read the curve along one row."""
    cells = cells_of_row(columns, row, group, levels_in_percent if has_value_headings else values_in_percent)
    if has_value_headings:
        return CurveNumbers(levels=cells, values=heading_numbers(group, values_in_percent))
    return CurveNumbers(levels=heading_numbers(group, levels_in_percent), values=cells)
