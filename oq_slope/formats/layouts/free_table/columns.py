"""Working out what the columns of a table of free form are: which hold levels, which values, and which go together.

The curves of a table can be arranged in three ways:

    Sa (g), PGA rate, Sa(1.0) rate              one column of levels that the curves share
    Return period, PGA (g), Sa(1.0) (g)         one column of values that the curves share
    PGA (g), rate, Sa(1.0) (g), rate            pairs of columns side by side

In a long table, further columns say which curve each row belongs to, such as its period or its site.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.contents import Hints
from oq_slope.formats.curves.curve_set import to_rates
from oq_slope.formats.curves.site_rows import row_groups
from oq_slope.formats.layouts.free_table.blocks import Block
from oq_slope.formats.reading.cells import is_number
from oq_slope.formats.reading.headings import QUANTITIES, Heading, read_heading
from oq_slope.formats.reading.table import Table
from oq_slope.formats.reading.words import plain, same_label

# The headings of the columns that say which curve a row belongs to, by what each says.
_ROLES = {
    # "imt", "period (s)" or "t [s]"
    "imt": r"imt|(intensity )?measure|(spectral |oscillator )?period\W*(s|sec|seconds)?\W*|t\W+(s|sec)\W*",
    "statistic": r"statistic|stat|agg|fractile|quantile|percentile",  # "fractile"
    "part": r"source( type)?|component|setting|part",  # "source type"
    "name": r"site( name| id)?|name|location|custom site id",  # "site name"
    "lon": r"lon(g|gitude)?\W*(deg\w*)?\W*",  # "longitude (degrees)"
    "lat": r"lat(itude)?\W*(deg\w*)?\W*",  # "lat"
    "vs30": r"vs ?30.*",  # "vs30 (m/s)"
}
# The headings of numbers that are no curve: "no.", "mean magnitude", "distance (km)" or "m bar".
_NO_CURVE = r"(mean |modal )?(no?|id|row|index|mw?|mag(nitude)?|r|rrup|dist(ance)?|eps(ilon)?|\w+ bar)\b\W*(km)?\W*"


class ColumnPair(NamedTuple):
    """The two columns of a curve."""

    levels: str
    values: str
    distinctive: str  # whichever of the two tells this curve from the table's other curves, and so names it


@dataclass(frozen=True, kw_only=True)
class FreeColumns:
    """The columns of one block of a table of free form, and what their headings show them to be.

    Attributes
    ----------
    block : Block
        The block of numbers, with its headings.
    title : Heading
        What the lines above the block and the name of its sheet agree on. It counts where the headings are silent.
    hints : Hints
        What the [[curve]] says, which may name a column.
    """

    block: Block
    title: Heading
    hints: Hints

    @property
    def table(self) -> Table:
        """The block's cells, under their full headings."""
        return self.block.table

    @cached_property
    def headings(self) -> dict[str, Heading]:
        """What the heading of each column says."""
        return {column: read_heading(column) for column in self.table.columns}

    @cached_property
    def roles(self) -> dict[str, str]:
        """The columns that say which curve a row belongs to, by their role: "imt", "statistic", "part" and so on."""
        if len(self.table.columns) <= 2:
            return {}
        roles = {}
        for role, pattern in _ROLES.items():
            for column, name in zip(self.table.columns, self.block.names, strict=True):
                heading = column if role == "imt" else name  # a period's unit matters
                if re.fullmatch(pattern, plain(heading)):
                    roles[role] = column
        return roles

    @cached_property
    def numeric(self) -> list[str]:
        """The columns that may hold a curve's levels or values."""
        if len(self.table.columns) == 2:
            return self.table.columns
        without_role = [column for column in self.table.columns if column not in self.roles.values()]
        return [
            column
            for column in filter(self._is_mostly_numbers, without_role)
            if self.is_wanted(column) or not re.fullmatch(_NO_CURVE, plain(column))
        ]

    def _is_mostly_numbers(self, column: str) -> bool:
        cells = list(filter(None, self.table.text(column)))
        return 2 * sum(map(is_number, cells)) >= len(cells)

    def is_wanted(self, column: str) -> bool:
        """Tell whether the [[curve]] names this column, by its full heading or by its name alone."""
        if self.hints.column is None:
            return False
        name = self.block.names[self.table.columns.index(column)]
        return same_label(column, self.hints.column) or same_label(name, self.hints.column)

    def is_level(self, column: str) -> bool:
        """Tell whether a column's heading suggests levels: it has a unit, a measure or such a word, and no quantity."""
        heading = self.headings[column]
        return not heading.quantity and bool(heading.unit or heading.names_level or heading.imt)

    def is_value(self, column: str) -> bool:
        """Tell whether a column's heading names a quantity, such as a rate or a return period."""
        return bool(self.headings[column].quantity)

    def pairs(self, log: RunLog) -> list[ColumnPair]:
        """Return the columns of each curve in the block, and note the numeric columns that are left out."""
        if len(self.numeric) < 2:
            raise InputError(
                f"{self.table.name}, line {self.table.lines[0]}: a curve needs a column of levels and one of values. "
                f"The header has: {', '.join(self.table.columns)[:200]}."
            )
        columns = self._with_shared_first()
        shared, holds_values = self._shared_column(columns)
        following = columns[columns.index(shared) + 1 :]
        if holds_values:
            pairs = self._pairs_sharing_values(shared, following, log)
        else:
            pairs = self._pairs_sharing_levels(shared, following)

        if wanted := [pair for pair in pairs if self.is_wanted(pair.levels) or self.is_wanted(pair.values)]:
            pairs = wanted
        elif self.hints.column is not None:
            return pairs  # the message that there is no such column will list them all
        pairs = self._without_unknown_values(pairs, log)
        return [pair for pair in pairs if not any(self._repeats(pair, other) for other in pairs)]

    def _with_shared_first(self) -> list[str]:
        """Return the numeric columns, starting with the column that all the curves share if the headings tell it."""
        levels = []
        values = []
        for column in self.numeric:
            heading = self.headings[column]
            if not heading.quantity and (heading.unit or heading.names_level):
                levels.append(column)
            if heading.quantity and not heading.imt:
                values.append(column)
        if len(values) == 1 and len(levels) > 1:
            shared = values[0]
        elif len(levels) == 1 and not values:
            shared = levels[0]
        else:
            return self.numeric
        return [shared, *(column for column in self.numeric if column != shared)]

    def _shared_column(self, columns: list[str]) -> tuple[str, bool]:
        """Return the column that the curves after it share, and whether it holds their values and not their levels.

        This is the first column whose heading is understood, unless that leaves only the very first to go with it.
        """
        first = columns[0]
        understood = next((column for column in columns if self.is_value(column) or self.is_level(column)), first)
        heading = self.headings[understood]
        is_one_curve = len(columns) == 2

        if heading.quantity:
            if understood != first and not any(map(self.is_level, columns)):  # "Aceleración, Annual rate"
                return first, False
            return understood, True  # "Return period, PGA (g)"
        if understood != first and not any(map(self.is_value, columns)):
            # An unknown column comes first. It holds the values if the other is surely of levels, as "PGA (g)" is and
            # a bare "PGA" is not, or if the [[curve]] names it.
            holds_values = bool(heading.unit) or (is_one_curve and (heading.names_level or self.is_wanted(first)))
            return first, holds_values
        # The column is one of levels, or no heading is understood. Then the values are those that the [[curve]] names.
        return understood, is_one_curve and self.is_wanted(understood) and not self.is_level(understood)

    def _pairs_sharing_values(self, shared: str, following: list[str], log: RunLog) -> list[ColumnPair]:
        """Pair each column of levels with the shared column of values, and with any other column of values."""
        value_columns = [shared, *filter(self.is_value, following)]
        level_columns = [column for column in following if column not in value_columns]
        if not self.title.unit and any(map(self.is_level, level_columns)):
            kept = [column for column in level_columns if self.is_level(column) or self.is_wanted(column)]
            self._note_unused([column for column in level_columns if column not in kept], log)
            level_columns = kept
        return [
            ColumnPair(levels=levels, values=values, distinctive=levels if len(level_columns) > 1 else values)
            for levels in level_columns
            for values in value_columns
        ]

    def _pairs_sharing_levels(self, shared: str, following: list[str]) -> list[ColumnPair]:
        """Pair each column of values with the nearest column of levels to its left, starting with the shared column."""
        if self.hints.quantity == "return_period" and not self.is_level(shared) and not self.hints.column:
            raise InputError(
                f"{self.table.name}: the headings do not tell which column holds the return periods. Add to its "
                f'[[curve]] the one that does, such as:\n    column = "{shared.strip()}"'
            )
        pairs = []
        levels = shared
        for column, next_column in zip(following, [*following[1:], None], strict=True):
            if next_column and self._starts_new_pair(column, next_column):
                levels = column
            else:
                pairs.append(ColumnPair(levels=levels, values=column, distinctive=column))
        return pairs

    def _starts_new_pair(self, column: str, next_column: str) -> bool:
        """Tell whether a column holds new levels: it has a unit, or it seems to and plain values come next."""
        if not self.is_level(column):
            return False
        next_heading = self.headings[next_column]
        return bool(self.headings[column].unit or (next_heading.quantity and not next_heading.imt))

    def _without_unknown_values(self, pairs: list[ColumnPair], log: RunLog) -> list[ColumnPair]:
        """Leave out the columns that name no quantity beside some that do, unless the title names one for them all."""
        known = [pair for pair in pairs if self.is_value(pair.values)]
        if not known or self.title.quantity:
            return pairs
        self._note_unused([pair.values for pair in pairs if pair not in known], log)
        return known

    def _note_unused(self, columns: Sequence[str], log: RunLog) -> None:
        if columns:
            names = ", ".join(f'"{column.strip()}"' for column in dict.fromkeys(columns))
            log.note(f"{self.table.name}: these columns are not understood as curves, and are not used: {names}.")

    def _repeats(self, pair: ColumnPair, other: ColumnPair) -> bool:
        """Tell whether a pair is another pair's curve in a less exact form, as a return period beside its rate is."""
        heading = self.headings[pair.values]
        other_heading = self.headings[other.values]
        if not heading.quantity or not other_heading.quantity:
            return False
        return (
            pair.levels == other.levels
            and _subject(heading) == _subject(other_heading)
            and _inexactness(heading) > _inexactness(other_heading)
            and self._give_same_rates(pair.values, other.values)
        )

    def _give_same_rates(self, column: str, other_column: str) -> bool:
        """Tell whether two columns of values agree within about 10%. Columns that cannot be compared count as equal."""
        rates = []
        for name in (column, other_column):
            heading = self.headings[name]
            try:
                values = self.table.numbers(name, blank=True)
            except InputError:  # such as "inf" or "2,475": the better column is enough
                return True
            if heading.quantity in ("probability", "percent") and not heading.years:
                return True
            rates.append(to_rates(values, heading.years, heading.quantity or ""))
        comparable = (np.min(rates, axis=0) > 0) & (np.max(rates, axis=0) < 0.2)
        if not comparable.any():
            return True
        return abs(float(np.median(np.log(rates[0][comparable] / rates[1][comparable])))) < 0.1

    def rows_of_each_curve(self, level_column: str) -> list[tuple[dict[str, str], list[int]]]:
        """Group the rows of a long table into curves. Return the cells that mark each curve, and its rows' indices.

        The columns with a role mark the curves. Other text counts only if the levels repeat without it.
        """
        table = self.table
        groups = row_groups(table, list(self.roles.values()))
        levels = table.text(level_column)
        levels_repeat = any(len({levels[row] for row in rows}) < len(rows) for _, rows in groups)
        if len(table.columns) <= 2 or not levels_repeat:
            return groups
        repetitive = [column for column in table.columns if len(set(table.text(column))) <= len(table) / 3]
        marking = {*self.roles.values(), *repetitive} - {*self.numeric}
        return row_groups(table, [column for column in table.columns if column in marking])


def _subject(heading: Heading) -> tuple[str | None, str, str]:
    """Return what a column of values is a curve of: its measure, its part and its statistic."""
    return heading.imt, heading.rest, heading.statistic or "mean"


def _inexactness(heading: Heading) -> tuple[int, float]:
    """Return a key that sorts columns of values from the most exact to the least: by quantity, then by years."""
    return QUANTITIES.index(heading.quantity or ""), heading.years or 0
