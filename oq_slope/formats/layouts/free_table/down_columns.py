"""Finding the curves of a block in which each runs down a pair of columns.

In a long table, further columns say which curve each row belongs to, such as its period or its site class. Rows whose
labels differ are different curves, unless the labels are plainly remarks on the points of one curve.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.common.formatting import some_of
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.layouts.free_table.column_pairs import ColumnPair, pair_columns
from oq_slope.formats.layouts.free_table.columns import BlockColumns
from oq_slope.formats.layouts.free_table.description import CurveNumbers, FoundCurve
from oq_slope.formats.layouts.free_table.roles import Role
from oq_slope.formats.reading.cells import clean, is_number_or_percentage
from oq_slope.formats.reading.headings import read_heading
from oq_slope.formats.reading.rows import line_list
from oq_slope.formats.reading.table import Table
from oq_slope.formats.reading.titles import Remark

_SHORTEST_RUN = 3  # points that count as a curve of their own, where the levels start again
_MOST_UNKNOWN_LABELS = 20  # columns that are tried as labels of the rows

Rows = list[int]  # indices in the block


def curves_down_columns(columns: BlockColumns, log: RunLog) -> tuple[list[FoundCurve], set[str]]:
    """Return a curve for each pair of columns and each group of rows, and the columns that are understood."""
    pairs, understood = pair_columns(columns, log)
    if not pairs:
        return [], understood
    others = [
        column for column in columns.table.columns if column not in understood or columns.has_rates_in_words(column)
    ]
    label_columns = _label_columns(columns, others, pairs[0])
    groups = _groups(columns, label_columns)
    limits.enforce(
        len(pairs) * len(groups), limits.SERIES, f"curves in {columns.table.name}", "Keep those that are needed."
    )
    remarks = _remarks_on_merging(columns, [column for column in others if column not in label_columns], groups)

    # Words that a merged heading puts over all the curves are a title's, and name no source.
    has_several = len(understood) > 2 and (
        len({columns.heading(pair.distinctive).rest for pair in pairs}) > 1
        or any(read_heading(columns.name_of(pair.distinctive)).rest for pair in pairs)
    )
    curves = []
    for pair in pairs:
        part, other_words = _sort_other_words(columns, pair, has_several=has_several)
        is_whole_table = columns.table.columns == [pair.levels, pair.values]
        is_wanted = columns.is_wanted(pair.levels) or columns.is_wanted(pair.values)
        for rows in groups:
            curve = FoundCurve(
                name=columns.table.name if is_whole_table else f'{columns.table.name}, column "{pair.distinctive}"',
                level_heading=columns.heading(pair.levels),
                value_heading=columns.heading(pair.values),
                rows=rows,
                label_columns=label_columns,
                read=partial(_numbers_of_pair, columns, pair, rows, log),
                part=part,
                other_words=other_words,
                column=(columns.hints.column or "") if is_wanted else pair.distinctive,
                is_spectrum=_values_first(columns, pair) or pair.distinctive == pair.levels,
                is_plain=is_whole_table and columns.has_header and not columns.has_percent_signs(pair.values),
                remarks=remarks,
            )
            curves.append(curve)
    return curves, {*understood, *label_columns}


def _sort_other_words(columns: BlockColumns, pair: ColumnPair, *, has_several: bool) -> tuple[str, list[str]]:
    """Return the words of a pair's headings that may name a type of source, and those that are only left over.

    Words name a source only in the heading that is this curve's alone, in a block that has other curves too.
    """
    heading = columns.heading(pair.distinctive)
    other_column = pair.values if pair.distinctive == pair.levels else pair.levels
    other_words = columns.heading(other_column).rest
    if not has_several or not heading.rest:
        return "", [heading.rest, other_words]
    if heading.quantity or heading.imt or heading.unit or heading.qualifiers:
        return heading.rest, [other_words] * (other_words != heading.rest)
    return heading.text, [other_words]  # a heading that is nothing but a name is kept as it is written


# Which rows make a curve


def _groups(columns: BlockColumns, label_columns: Sequence[str]) -> list[Rows]:
    """Return the groups of rows that agree in some columns."""
    groups = defaultdict(list)
    for row, *cells in zip(
        range(len(columns.table)), *(columns.labels[column] for column in label_columns), strict=True
    ):
        groups[tuple(cell.casefold() for cell in cells)].append(row)
    return list(groups.values())


def _label_columns(columns: BlockColumns, others: Sequence[str], pair: ColumnPair) -> list[str]:
    """Return those of the `others`, which hold no curve, that say which curve a row belongs to.

    A column counts if its heading or its cells say what kind of curve a row is of. Any other column counts if points
    come twice without it, or if its labels mark rows that span the same levels.
    """
    labels = [column for column in others if _is_label(columns, column)]
    undecided = [column for column in others if column not in labels and _has_groups(columns.labels[column])]
    del undecided[_MOST_UNKNOWN_LABELS:]
    while undecided:
        repeats = {column: _count_repeats(columns, [*labels, column], pair) for column in undecided}
        best = min(undecided, key=lambda column: repeats[column])
        if repeats[best] >= _count_repeats(columns, labels, pair):
            break
        labels.append(best)
        undecided.remove(best)
    unknown = [column for column in undecided if column not in columns.roles]
    groups = _groups(columns, labels)
    labels += [column for column in unknown if any(_labels_overlap(columns, column, rows, pair) for rows in groups)]
    return [column for column in others if column in labels]


def _is_label(columns: BlockColumns, column: str) -> bool:
    """Tell whether a column labels curves beyond doubt: by its role, its single value, or what its cells say."""
    role = columns.roles.get(column)
    if columns.is_chosen_by(column) or role not in (None, Role.ANNOTATION):
        return True
    distinct = set(columns.labels[column])
    if role is Role.ANNOTATION or distinct == {""}:
        return False
    if len(distinct) == 1:
        return True
    headings = [read_heading(cell) for cell in distinct] if _has_groups(columns.labels[column]) else []
    return any((heading.qualifiers or heading.imt) and not heading.rest for heading in headings)


def _has_groups(cells: Sequence[str]) -> bool:
    """Tell whether a column's cells repeat enough to label curves, each of which has at least two rows."""
    return 1 < len(set(cells)) <= len(cells) / 2 + 1


def _count_repeats(columns: BlockColumns, label_columns: Sequence[str], pair: ColumnPair) -> int:
    """Count the rows that repeat a point of their curve, in the column that the table's author chose the points of."""
    chosen_column = pair.levels if pair.distinctive == pair.values and not _values_first(columns, pair) else pair.values
    cells = columns.table.text(chosen_column)
    points = [[cells[row] for row in rows if cells[row]] for rows in _groups(columns, label_columns)]
    return sum(len(of_curve) - len(set(of_curve)) for of_curve in points)


def _values_first(columns: BlockColumns, pair: ColumnPair) -> bool:
    return columns.block.positions[pair.values] < columns.block.positions[pair.levels]


def _labels_overlap(columns: BlockColumns, column: str, rows: Rows, pair: ColumnPair) -> bool:
    """Tell whether two labels of a column each mark several of these rows, over ranges of levels that overlap."""
    cells = columns.table.cells_of(pair.levels)
    levels_by_label = defaultdict(list)
    for row in rows:
        if is_number_or_percentage(cells[row]):
            levels_by_label[columns.labels[column][row]].append(float(clean(cells[row]).rstrip("% ").replace(",", ".")))
    ranges = sorted((min(levels), max(levels)) for levels in levels_by_label.values() if len(levels) > 1)
    return any(low < high for (_, high), (low, _) in itertools.pairwise(ranges))


def _remarks_on_merging(columns: BlockColumns, unused: Sequence[str], groups: Sequence[Rows]) -> list[Remark]:
    """Return a warning for each unknown column whose few labels differ within a curve, and did not split it."""
    remarks = []
    for column in unused:
        cells = columns.labels[column]
        if column in columns.roles or not _has_groups(cells):
            continue
        if any(len({cells[row] for row in rows}) > 1 for rows in groups):
            values = some_of([f'"{cell}"' for cell in dict.fromkeys(cells)], 8)
            text = (
                f'{columns.table.name}: rows that differ in the column "{column}" ({values}) are taken as one curve, '
                "since they do not cover the same levels. If they are different curves, keep the rows of one."
            )
            remarks.append(Remark(text, is_warning=True))
    return remarks


# Reading one curve


def _numbers_of_pair(
    columns: BlockColumns, pair: ColumnPair, rows: Rows, log: RunLog, levels_in_percent: bool, values_in_percent: bool
) -> CurveNumbers:
    """Read a curve from some rows of a pair of columns. Beside other columns, it may start later or end sooner."""
    table = columns.table.rows(rows, columns=[pair.levels, pair.values])
    may_be_blank = len(columns.table.columns) > 2
    levels = columns.numbers(table, rows, pair.levels, blank=may_be_blank, in_percent=levels_in_percent)
    values = columns.numbers(table, rows, pair.values, blank=may_be_blank, in_percent=values_in_percent)
    _check_empty_cells(table, pair, levels, values, log)
    _refuse_two_curves(table, pair, levels, values, values_are_chosen=_values_first(columns, pair))
    return CurveNumbers(levels=levels, values=values, lines=table.lines)


def _check_empty_cells(table: Table, pair: ColumnPair, levels: Array, values: Array, log: RunLog) -> None:
    """Refuse an empty cell within a curve, or beside a number of this curve alone. Name the rows beyond its ends."""
    is_filled = ~np.isnan(levels + values)
    filled_rows = np.flatnonzero(is_filled)
    own = levels if pair.distinctive == pair.levels else values
    is_faulty = ~is_filled & ~np.isnan(own)
    if len(filled_rows):
        is_faulty[filled_rows[0] : filled_rows[-1]] |= ~is_filled[filled_rows[0] : filled_rows[-1]]
    if is_faulty.any():
        row = int(is_faulty.argmax())
        empty = pair.levels if np.isnan(levels[row]) else pair.values
        raise table.error(row, f'a cell is empty within the curve, in the column "{empty}". Write a number.')
    if not is_filled.all():
        lines = line_list([table.lines[row] for row in np.flatnonzero(~is_filled).tolist()])
        log.note(f'{table.name}, {lines}: the column "{pair.distinctive}" is empty here, so its curve has no point.')


def _refuse_two_curves(
    table: Table, pair: ColumnPair, levels: Array, values: Array, *, values_are_chosen: bool
) -> None:
    """Refuse rows that hold two curves with nothing to tell them apart: one under the other, or row by row in turn."""
    rows = np.flatnonzero(~np.isnan(levels + values))
    points = set(zip(levels[rows].tolist(), values[rows].tolist(), strict=True))
    steps = np.sign(np.diff(levels[rows]))
    restarts = np.flatnonzero(steps == -np.sign(steps.sum())) + 1 if steps.sum() else np.array([], int)
    run_lengths = np.diff([0, *restarts, len(rows)])
    levels_with = Counter(value for _, value in points)
    repeated = [value for value, count in levels_with.items() if count > 1]  # a flat stretch gives only one
    second_start = None
    if len(restarts) and run_lengths.min() >= _SHORTEST_RUN and len(points) > run_lengths.max():
        second_start = rows[restarts[0]]
    elif values_are_chosen and len(repeated) >= max(_SHORTEST_RUN, len(levels_with) / 2):
        first_rows = np.unique(values[rows], return_index=True)[1]
        second_start = np.delete(rows, first_rows)[0]
    if second_start is not None:
        raise InputError(
            f'{table.place(second_start)}: a second curve seems to start here, in the columns "{pair.levels}" and '
            f'"{pair.values}". Add a column that says which curve each row belongs to, or keep the rows of one.'
        )
