"""Pairing the columns of a block in which each curve runs down a column of levels and a column of values.

Sa (g), PGA rate, Sa(1.0) rate              one column of levels that the curves share
Return period, PGA (g), Sa(1.0) (g)         one column of values that the curves share
PGA (g), rate, Sa(1.0) (g), rate            pairs of columns side by side, in either order
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.curves.conversion import lines_to_add
from oq_slope.formats.curves.curve_set import to_rates
from oq_slope.formats.layouts.free_table.columns import BlockColumns
from oq_slope.formats.reading.headings import QUANTITIES, Heading
from oq_slope.formats.reading.qualifiers import settled
from oq_slope.formats.reading.words import plain


class ColumnPair(NamedTuple):
    """The two columns of a curve."""

    levels: str
    values: str
    distinctive: str  # whichever of the two tells this curve from the table's other curves, and so names it


def pair_columns(columns: BlockColumns, log: RunLog) -> tuple[list[ColumnPair], set[str]]:
    """Return the columns of each curve that the [[curve]] may want, and all the columns that are understood."""
    table = columns.table
    if len(columns.numeric) < 2:
        raise InputError(
            f"{table.name}, line {table.lines[0]}: a curve needs a column of levels and one of values. The header has: "
            f"{', '.join(table.columns)[:200]}."
        )
    ordered = _with_shared_first(columns)
    shared, holds_values = _shared_column(columns, ordered)
    following = ordered[ordered.index(shared) + 1 :]
    if holds_values:
        pairs = _pairs_sharing_values(columns, [shared, *following])
    else:
        pairs = _pairs_sharing_levels(columns, shared, following)

    if wanted := [pair for pair in pairs if columns.is_wanted(pair.levels) or columns.is_wanted(pair.values)]:
        chosen = _without_unknown_values(columns, wanted)
    elif columns.hints.column is not None:
        chosen = pairs  # the message that there is no such column will list them all
    else:
        chosen = pairs = _without_unknown_values(columns, pairs)
    return _without_repeats(columns, chosen, log), {column for pair in pairs for column in pair}


def _with_shared_first(columns: BlockColumns) -> list[str]:
    """Return the numeric columns, starting with the column that all the curves share if the headings tell it."""
    levels = []
    values = []
    for column in columns.numeric:
        heading = columns.heading(column)
        if not heading.quantity and (heading.unit or heading.names_level):
            levels.append(column)
        if heading.quantity and not heading.imt:
            values.append(column)
    if len(values) == 1 and len(levels) > 1 and sum(map(columns.is_value, columns.numeric)) == 1:
        shared = values[0]
    elif len(levels) == 1 and not values:
        shared = levels[0]
    else:
        return columns.numeric
    return [shared, *(column for column in columns.numeric if column != shared)]


def _shared_column(columns: BlockColumns, ordered: list[str]) -> tuple[str, bool]:
    """Return the column that the curves after it share, and whether it holds their values and not their levels.

    This is the first column whose heading is understood, unless that leaves only the very first to go with it.
    """
    first = ordered[0]
    understood = next((column for column in ordered if columns.is_value(column) or columns.is_level(column)), first)
    heading = columns.heading(understood)
    is_one_curve = len(ordered) == 2

    if heading.quantity:
        if understood != first and not any(map(columns.is_level, ordered)):  # "Aceleración, Annual rate"
            return first, False
        return understood, True  # "Return period, PGA (g)"
    if understood != first and not any(map(columns.is_value, ordered)):
        # An unknown column comes first. It holds the values if the other is surely of levels, as "PGA (g)" is and
        # a bare "PGA" is not, or if the [[curve]] names it.
        holds_values = bool(heading.unit) or (is_one_curve and (heading.names_level or columns.is_wanted(first)))
        return first, holds_values
    # The column is one of levels, or no heading is understood. Then the values are those that the [[curve]] names.
    return understood, is_one_curve and columns.is_wanted(understood) and not columns.is_level(understood)


def _pairs_sharing_values(columns: BlockColumns, ordered: list[str]) -> list[ColumnPair]:
    """Pair each column of levels with the columns of values to its left. The first of `ordered` holds values."""
    are_values = [True] + [
        columns.is_value(column) or _is_named_alike(columns, column, ordered[0]) for column in ordered[1:]
    ]
    last_levels = max((index for index, is_value in enumerate(are_values) if not is_value), default=0)
    # Values that stand between two columns of levels start the next curves, as in "RP, PGA (g), RP, Sa(1.0) (g)".
    runs: list[tuple[list[str], list[str]]] = [([], [])]
    for index, (column, is_value) in enumerate(zip(ordered, are_values, strict=True)):
        if is_value and runs[-1][1] and index < last_levels:
            runs.append(([], []))
        runs[-1][0 if is_value else 1].append(column)

    level_columns = [column for _, of_run in runs for column in of_run]
    if not columns.titles.unit and any(map(columns.is_level, level_columns)):
        level_columns = [column for column in level_columns if columns.is_level(column) or columns.is_wanted(column)]
    kept = set(level_columns)
    return [
        ColumnPair(levels=levels, values=values, distinctive=levels if len(kept) > 1 else values)
        for value_columns, of_run in runs
        for levels in of_run
        if levels in kept
        for values in value_columns
    ]


def _is_named_alike(columns: BlockColumns, column: str, other: str) -> bool:
    return bool(columns.name_of(column)) and plain(columns.name_of(column)) == plain(columns.name_of(other))


def _pairs_sharing_levels(columns: BlockColumns, shared: str, following: list[str]) -> list[ColumnPair]:
    """Pair each column of values with the nearest column of levels to its left, starting with the shared column."""
    if not columns.is_level(shared) and not columns.hints.column and following:
        _require_known_order(columns, shared, following[0])
    pairs = []
    levels = shared
    for column, next_column in zip(following, [*following[1:], None], strict=True):
        if next_column and _starts_new_pair(columns, column, next_column, shared):
            levels = column
            continue
        if next_column:
            _refuse_unnamed_levels(columns, column, next_column, levels)
        pairs.append(ColumnPair(levels=levels, values=column, distinctive=column))
    return pairs


def _starts_new_pair(columns: BlockColumns, column: str, next_column: str, shared: str) -> bool:
    """Tell whether a column holds new levels: it has a unit or the name of the first, or values plainly come next."""
    if not columns.is_value(column) and _is_named_alike(columns, column, shared):
        return True
    if not columns.is_level(column):
        return False
    heading = columns.heading(column)
    next_heading = columns.heading(next_column)
    return bool(
        heading.unit or (next_heading.quantity and (heading.names_level or next_heading.imt in (None, heading.imt)))
    )


def _numbers_or_none(columns: BlockColumns, column: str) -> Array | None:
    """Return the numbers of a whole column, or None if some cell is no number. That is refused only if it is used."""
    table = columns.table
    in_percent = columns.heading(column).quantity == "percent" or columns.heading(column).is_percent
    try:
        return columns.numbers(table, range(len(table)), column, blank=True, in_percent=in_percent)
    except InputError:
        return None


def _decades(numbers: Array | None) -> float:
    """Return the powers of ten by which the positive numbers of a column rise from the first to the last."""
    positive = np.array([]) if numbers is None else numbers[numbers > 0]
    return float(np.log10(positive[-1] / positive[0])) if len(positive) else 0.0


def _require_known_order(columns: BlockColumns, first: str, second: str) -> None:
    """Refuse columns whose headings do not show that the first holds the levels, if anything speaks against that."""
    if columns.is_value(second):
        return
    quantity = columns.hints.quantity or (None if columns.has_header else columns.titles.quantity)
    if quantity == "return_period":
        doubt = "which column holds the return periods"
    elif not columns.has_header and abs(_decades(_numbers_or_none(columns, first))) > abs(
        _decades(_numbers_or_none(columns, second))
    ):
        doubt = "which column holds the rates or probabilities, and the first spans more than levels do"
    else:
        return
    example = f'"{first}"' if columns.has_header else str(columns.block.positions[first] + 1)
    raise InputError(
        f"{columns.table.name}: no heading tells {doubt}. Name the column of those values. "
        + lines_to_add(columns.hints, f"column = {example}")
    )


def _refuse_unnamed_levels(columns: BlockColumns, column: str, next_column: str, levels: str) -> None:
    """Refuse a column of unknown numbers that run as levels do, since the values after it may be at those levels."""
    if columns.is_value(column):
        return
    rise, rise_of_levels, rise_of_next = (
        _decades(_numbers_or_none(columns, name)) for name in (column, levels, next_column)
    )
    runs_as_levels = abs(rise) > 1 and rise * rise_of_levels > 0
    if runs_as_levels and (columns.is_value(next_column) or rise_of_next * rise_of_levels < 0):
        raise InputError(
            f'{columns.table.name}, line {columns.table.header_line}: the column "{column}" may hold the levels of '
            f'"{next_column}". If it does, head it as levels, such as "Level (g)". Otherwise remove it.'
        )


def _without_unknown_values(columns: BlockColumns, pairs: list[ColumnPair]) -> list[ColumnPair]:
    """Leave out the columns that name no quantity beside some that do, unless the title names one for them all."""
    known = [pair for pair in pairs if columns.is_value(pair.values)]
    return known if known and not columns.titles.quantity else pairs


def _without_repeats(columns: BlockColumns, pairs: Sequence[ColumnPair], log: RunLog) -> list[ColumnPair]:
    """Leave out each pair that is another pair's curve in a less exact form, as a return period beside its rate is."""
    by_subject = defaultdict(list)
    for pair in pairs:
        if columns.is_value(pair.values):
            by_subject[pair.levels, _subject(columns.heading(pair.values))].append(pair)
    repeats = set()
    for alike in by_subject.values():
        best = min(alike, key=lambda pair: _inexactness(columns, pair.values))
        for pair in alike:
            is_less_exact = _inexactness(columns, pair.values) > _inexactness(columns, best.values)
            if is_less_exact and _give_same_rates(columns, pair.values, best.values):
                repeats.add(pair)
                text = f'the column "{pair.values}" repeats "{best.values}" less exactly, and is not used.'
                log.note(f"{columns.table.name}: {text}", routine=True)
    return [pair for pair in pairs if pair not in repeats]


def _subject(heading: Heading) -> tuple[object, ...]:
    """Return what a column of values is a curve of: its measure, its part and its qualifiers."""
    return heading.imt, heading.rest, *sorted(({"statistic": "mean"} | settled(heading.qualifiers, {})).items())


def _inexactness(columns: BlockColumns, column: str) -> tuple[bool, int, float]:
    """Return a key that sorts columns of values from the most exact to the least: by quantity, then by years."""
    heading = columns.heading(column)
    return columns.has_rates_in_words(column), QUANTITIES.index(heading.quantity or ""), heading.years or 0


def _give_same_rates(columns: BlockColumns, column: str, other_column: str) -> bool:
    """Tell whether two columns of values agree within about 10%. Columns that cannot be compared count as equal."""
    rates = []
    for name in (column, other_column):
        heading = columns.heading(name)
        values = _numbers_or_none(columns, name)
        if values is None:  # such as "inf": the better column is enough
            return True
        if heading.quantity in ("probability", "percent") and not heading.years:
            return True
        rates.append(to_rates(values / 100 if heading.is_percent else values, heading.years, heading.quantity or ""))
    comparable = (np.min(rates, axis=0) > 0) & (np.max(rates, axis=0) < 0.2)
    if not comparable.any():
        return True
    return abs(float(np.median(np.log(rates[0][comparable] / rates[1][comparable])))) < 0.1
