"""Telling whether the bare numbers that head some columns are levels of shaking, or how often it is exceeded."""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.errors import InputError
from oq_slope.formats.curves.curve_set import to_rates
from oq_slope.formats.layouts.free_table.columns import BlockColumns
from oq_slope.formats.layouts.free_table.point_columns import PointColumn, cells_of_row, heading_numbers
from oq_slope.formats.reading.headings import UNITS, VELOCITIES, Heading
from oq_slope.models.plausible_motions import is_implausible_hazard

_DESIGN_RATE = 1 / 400  # a table that is meant for design reaches this annual rate
_LOWEST_LEVEL_G = 1e-5  # no table has a lower level, but many have lower rates
_SAMPLE_ROWS = 50  # on which bare numbers are judged


class _Verdict(Enum):
    """How well the numbers of a block suit one way of reading it."""

    IMPOSSIBLE = auto()
    UNLIKELY = auto()
    LIKELY = auto()


def headings_are_values(group: Sequence[PointColumn], heading: Heading, columns: BlockColumns) -> bool:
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
        in_headings = heading_numbers(group, in_percent[not are_values])
        in_cells = np.array([cells_of_row(columns, row, group, in_percent[are_values]) for row in sample])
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
