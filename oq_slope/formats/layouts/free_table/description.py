"""Making a series of each curve that was found in a block, from all that is said of it.

A curve is described by its headings, by the cells that label its rows and by any subheading. The titles count where
those are silent. Whatever words are left over, or are overruled, become the series' remarks.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.contents import NOWHERE, Points, Series
from oq_slope.formats.curves.titled import followed_by
from oq_slope.formats.layouts.free_table.columns import BlockColumns
from oq_slope.formats.layouts.free_table.roles import Role
from oq_slope.formats.reading.cells import is_number
from oq_slope.formats.reading.headings import Heading, read_heading, read_label
from oq_slope.formats.reading.qualifiers import STATISTIC, merged, settled
from oq_slope.formats.reading.rows import line_list
from oq_slope.formats.reading.titles import Remark, rescaling_remark
from oq_slope.formats.reading.words import plain
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.models.measures import parse_measure

_CODE_RATE = 1 / 2510  # the spectra of building codes end at 2,475 or 2,500 years


class CurveNumbers(NamedTuple):
    """The levels and the values of a curve as they are written, and the line of each point if they differ in that."""

    levels: Array
    values: Array
    lines: Sequence[int] = ()


@dataclass(frozen=True, kw_only=True)
class FoundCurve:
    """The cells of a block that make one curve, with the headings and the labels that go with them.

    Attributes
    ----------
    name : str
        What messages call the curve.
    level_heading, value_heading : Heading
        What is said of its levels and of its values.
    rows : sequence of int
        The indices of its rows in the block.
    label_columns : sequence of str
        The columns whose cells, which agree in all those rows, label the curve.
    read : callable
        Returns its `CurveNumbers`, given whether the levels and whether the values are in percent.
    part : str
        The words of its headings that set it apart from the curves beside it, and may name a type of source.
    other_words : sequence of str
        The words of its headings that are neither understood nor in `part`.
    column : str
        The heading by which the `column` of a [[curve]] chooses it, if any does.
    is_spectrum : bool
        Whether its points are levels at chosen rates, and not rates at chosen levels.
    is_plain : bool
        Whether it is all of a table of two columns with a header, levels first.
    remarks : sequence of Remark
        What was doubtful in finding it.
    """

    name: str
    level_heading: Heading
    value_heading: Heading
    rows: Sequence[int]
    label_columns: Sequence[str]
    read: Callable[[bool, bool], CurveNumbers]
    part: str = ""
    other_words: Sequence[str] = ()
    column: str = ""
    is_spectrum: bool = False
    is_plain: bool = False
    remarks: Sequence[Remark] = ()


@dataclass(kw_only=True)
class _RowLabels:
    """What the cells that label a curve's rows say of it."""

    headings: list[Heading] = field(default_factory=list)  # whose qualifiers count
    imts: list[str] = field(default_factory=list)
    unit: str | None = None
    unknown_unit: str = ""
    value_heading: Heading | None = None  # a label such as "PGA rate", which heads its row
    statistic: str = ""
    part: str = ""
    place: dict[Role, str] = field(default_factory=dict)  # by the roles PLACE, LON and LAT, the column


class _Reading(NamedTuple):
    """How a curve's cells are to be read, which depends on all that is said of it."""

    levels_in_percent: bool
    values_in_percent: bool
    value_factor: float  # 0.01 for rates that are headed as percent


def describe(
    found: Sequence[FoundCurve], columns: BlockColumns, labels: Mapping[str, str], log: RunLog
) -> list[Series]:
    """Return a series for each curve of a block. `labels` tell the block from the file's other blocks."""
    all_series = [_series(curve, columns, labels, log) for curve in found]
    _warn_of_unknown_measures(found, all_series, columns, log)

    other_words = [words for curve in found for words in curve.other_words]
    other_words.append(read_heading(columns.block.header.subheading).rest)
    of_block = columns.titles.remarks(followed_by(all_series), list(dict.fromkeys(other_words)))
    return [replace(series, remarks=[*series.remarks, *of_block]) for series in all_series]


def _series(curve: FoundCurve, columns: BlockColumns, block_labels: Mapping[str, str], log: RunLog) -> Series:
    """Return the series of one curve, with the remarks that concern it alone."""
    titles = columns.titles
    cells = {column: columns.labels[column][curve.rows[0]] for column in curve.label_columns}
    of_rows = _read_row_labels(cells, columns)
    subheading = read_heading(columns.block.header.subheading)
    own = [curve.level_heading, curve.value_heading, subheading]

    unit = _unit(curve, of_rows, subheading, columns)
    value_heading = curve.value_heading
    if of_rows.value_heading and not value_heading.quantity:
        value_heading = of_rows.value_heading
    quantity = value_heading.quantity
    if quantity is None and not value_heading.doubtful:
        quantity = titles.quantity
    title_years = titles.years if quantity in ("probability", "percent") else None
    qualifiers = settled(merged(heading.qualifiers for heading in (*own, *of_rows.headings)), titles.qualifiers)
    statistic = qualifiers.pop(STATISTIC, "")
    labels = dict(block_labels) | {columns.label_key(column): cell for column, cell in cells.items()}
    if curve.column:
        labels["column"] = curve.column

    hints = columns.hints
    is_percent = (quantity or hints.quantity) == "percent"
    reading = _Reading(
        levels_in_percent=(unit or hints.unit) == "%g",
        values_in_percent=is_percent or value_heading.is_percent,
        value_factor=0.01 if value_heading.is_percent and not is_percent else 1.0,
    )
    rescaled = [heading.text for heading in own if heading.rescales]
    return Series(
        name=curve.name,
        points=cache(partial(_points, curve, of_rows, columns, reading)),
        imt=_measure(curve, own, of_rows, columns, is_remark=curve.is_plain and "sheet" not in block_labels, log=log),
        unit=unit,
        quantity=quantity,
        years=value_heading.years or title_years,
        part=of_rows.part or curve.part,
        statistic=of_rows.statistic or statistic,
        qualifiers=qualifiers,
        labels=labels,
        origin=columns.table.name,
        headings=(of_rows.unknown_unit or curve.level_heading.text, curve.value_heading.text),
        has_two_columns=curve.is_plain,
        continue_from=_CODE_RATE if curve.is_spectrum or quantity == "return_period" else np.inf,
        is_total_by_default=not any(heading.is_total for heading in (*own, *of_rows.headings)),
        remarks=[*curve.remarks, *(rescaling_remark(columns.table.name, text) for text in rescaled)],
    )


def _read_row_labels(cells: Mapping[str, str], columns: BlockColumns) -> _RowLabels:
    """Return what some cells of one row say, each according to the role of its column."""
    said = _RowLabels()
    for column, cell in cells.items():
        role = columns.roles.get(column)
        if role in (Role.PLACE, Role.LON, Role.LAT):
            said.place[role] = column
        elif role is Role.ANNOTATION or not cell:
            continue
        elif role is Role.UNIT:
            said.unit = read_heading(cell).unit
            said.unknown_unit = "" if said.unit else cell
        elif role is Role.STATISTIC:
            said.statistic = "mean" if read_heading(cell).qualifiers.get(STATISTIC) == ("mean",) else cell.lower()
        elif role in (Role.MEASURE, Role.FREQUENCY):
            period = f"{cell} Hz" if role is Role.FREQUENCY else f"T = {cell}"
            heading = read_heading(period if is_number(cell) else cell)
            said.headings.append(heading)
            said.unit = said.unit or heading.unit
            if not said.imts:  # a frequency beside the period is the same number, rounded
                said.imts.append(heading.imt or cell)
        else:
            _read_other_label(said, cell, columns.label_key(column), role)
    return said


def _read_other_label(said: _RowLabels, cell: str, key: str, role: Role | None) -> None:
    """Add what a cell says in a column that may hold any qualifier, a measure or a part. `key` is its heading."""
    label = read_label(key, cell)
    said.headings.append(label)
    if role is Role.PART and label.rest:
        said.part = cell
    elif not label.rest:
        said.imts += filter(None, [label.imt])
        if label.imt or label.names_level:
            said.unit = said.unit or label.unit
        if label.quantity and len(cell) > 2:  # "PE" is more likely a province
            said.value_heading = label


def _unit(curve: FoundCurve, of_rows: _RowLabels, subheading: Heading, columns: BlockColumns) -> str | None:
    """Return the unit of a curve's levels, from the nearest text that gives one."""
    if of_rows.unit or of_rows.unknown_unit:
        return of_rows.unit
    if curve.level_heading.unit or curve.level_heading.doubtful:
        return curve.level_heading.unit
    return subheading.unit or columns.titles.unit


def _measure(
    curve: FoundCurve,
    own: Sequence[Heading],
    of_rows: _RowLabels,
    columns: BlockColumns,
    *,
    is_remark: bool,
    log: RunLog,
) -> str | None:
    """Return the measure that a curve's headings and labels name, which must not differ, or else its titles'.

    With `is_remark`, the title is a mere remark above two plain columns, which the [[curve]] overrules.
    """
    imts = list(dict.fromkeys([*(heading.imt for heading in own if heading.imt), *of_rows.imts]))
    if len(imts) > 1:
        raise InputError(
            f"{curve.name}: its headings and labels name different measures ({', '.join(imts)}). Correct one."
        )
    if imts:
        return imts[0]
    imt = columns.titles.imt
    hinted = columns.hints.measure
    if not (imt and hinted and is_remark):
        return imt
    if parse_measure(imt) != hinted:
        log.warn(
            f"{columns.table.name}: its title mentions {imt}, but it is taken as {hinted}, as imt says. Check which is "
            "right."
        )
    return None


def _warn_of_unknown_measures(
    found: Sequence[FoundCurve], all_series: Sequence[Series], columns: BlockColumns, log: RunLog
) -> None:
    """Warn of the rows whose period or measure is not understood, since they may be a curve's rows with a slip."""
    lines_by_cell: dict[str, set[int]] = defaultdict(set)
    has_measure_column = bool({Role.MEASURE, Role.FREQUENCY} & set(columns.roles.values()))
    for curve, series in zip(found, all_series, strict=True):
        if has_measure_column and not read_heading(series.imt or "").imt:
            lines_by_cell[series.imt or ""] |= {columns.table.lines[row] for row in curve.rows}
    if lines_by_cell:
        lines = sorted(set().union(*lines_by_cell.values()))
        log.warn(
            f'{columns.table.name}, {line_list(lines)}: "{next(iter(lines_by_cell))[:40]}" is not understood as a '
            'period or a measure, so this is not used. Write it as "0.2" or "PGA".'
        )


def _points(curve: FoundCurve, of_rows: _RowLabels, columns: BlockColumns, reading: _Reading) -> Points:
    """Read a curve's numbers, and its place."""
    numbers = curve.read(reading.levels_in_percent, reading.values_in_percent)
    row = curve.rows[0]
    name = columns.labels[of_rows.place[Role.PLACE]][row] if Role.PLACE in of_rows.place else ""
    site = replace(NOWHERE, name=name)
    if Role.LON in of_rows.place and Role.LAT in of_rows.place:
        lon = _degrees(columns, row, of_rows.place[Role.LON], most=360)
        lat = _degrees(columns, row, of_rows.place[Role.LAT], most=90)
        site = Site(id=0, lon=lon, lat=lat, name=name)
    return Points(
        sites=[site], levels=numbers.levels, values=reading.value_factor * numbers.values, lines=numbers.lines
    )


def _degrees(columns: BlockColumns, row: int, column: str, most: float) -> float:
    """Return the longitude or the latitude in a cell."""
    cell = columns.labels[column][row]
    degrees = float(plain(cell).replace(",", ".")) if is_number(cell) else np.nan
    if not abs(degrees) <= most:
        raise columns.table.error(row, f'"{cell[:40]}" is not a place. Give it in decimal degrees.', column)
    return degrees
