"""Hazard curves and spectra in tables of free form, as consultants deliver them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.contents import NOWHERE, Contents, Format, Hints, Points, Series
from oq_slope.formats.curves.curve_set import to_rates
from oq_slope.formats.curves.site_rows import row_groups
from oq_slope.formats.reading.blocks import Block, find_blocks
from oq_slope.formats.reading.files import File
from oq_slope.formats.reading.headings import QUANTITIES, Heading, plain, rate_in_heading, read_heading, same_label
from oq_slope.formats.reading.table import Table, is_number
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.models.measures import parse_measure

_CODE_RATE = 1 / 2510  # the spectra of building codes end at 2,475 or 2,500 years
_ROLES = {
    "imt": r"imt|(intensity )?measure|(spectral |oscillator )?period\W*(s|sec|seconds)?\W*|t\W+(s|sec)\W*",
    "statistic": r"statistic|stat|agg|fractile|quantile|percentile",
    "part": r"source( type)?|component|setting|part",
    "name": r"site( name| id)?|name|location|custom site id",
    "lon": r"lon(g|gitude)?\W*(deg\w*)?\W*",
    "lat": r"lat(itude)?\W*(deg\w*)?\W*",
    "vs30": r"vs ?30.*",
}
_NO_CURVE = r"(mean |modal )?(no?|id|row|index|mw?|mag(nitude)?|r|rrup|dist(ance)?|eps(ilon)?|\w+ bar)\b\W*(km)?\W*"


def _title(lines: Sequence[str]) -> Heading:
    """What the lines above a table, and the name of its sheet, agree on."""
    said = [read_heading(line) for line in lines]

    def agreed(key: str) -> object:
        values = {getattr(one, key) for one in said} - {None, ""}
        return values.pop() if len(values) == 1 else None

    keys = ("imt", "unit", "quantity", "years")
    found = {key: agreed(key) for key in keys} | {"statistic": agreed("statistic") or ""}
    return replace(read_heading(""), text="; ".join(lines), **found)  # type: ignore[arg-type]


@dataclass
class _Reader:
    block: Block
    title: Heading
    labels: dict[str, str]
    hints: Hints
    log: RunLog

    @property
    def table(self) -> Table:
        return self.block.table

    @cached_property
    def said(self) -> dict[str, Heading]:
        return {column: read_heading(column) for column in self.table.columns}

    @cached_property
    def roles(self) -> dict[str, str]:
        """The columns that say which curve a row belongs to, by what they say."""
        pairs = [
            (role, column)
            for role, pattern in _ROLES.items()
            for column, name in zip(self.table.columns, self.block.names, strict=True)
            if re.fullmatch(pattern, plain(column if role == "imt" else name))  # a period's unit matters
        ]
        return dict(pairs) if len(self.table.columns) > 2 else {}

    @cached_property
    def numeric(self) -> list[str]:
        def holds_numbers(column: str) -> bool:
            cells = list(filter(None, self.table.text(column)))
            return 2 * sum(map(is_number, cells)) >= len(cells)

        if len(self.table.columns) == 2:
            return self.table.columns
        others = [one for one in self.table.columns if one not in self.roles.values() and holds_numbers(one)]
        return [one for one in others if self.is_wanted(one) or not re.fullmatch(_NO_CURVE, plain(one))]

    def is_wanted(self, column: str) -> bool:
        names = (column, self.block.names[self.table.columns.index(column)])
        return self.hints.column is not None and any(same_label(name, self.hints.column) for name in names)

    def is_level(self, column: str) -> bool:
        said = self.said[column]
        return not said.quantity and bool(said.unit or said.names_level or said.imt)

    def series(self) -> list[Series]:
        if (spectra := self._spectra_by_period()) is not None:
            return spectra
        if len(self.numeric) < 2:
            raise InputError(
                f"{self.table.name}, line {self.table.lines[0]}: a curve needs a column of levels and one of values. "
                f"The header has: {', '.join(self.table.columns)[:200]}."
            )
        pairs = self._without_repeats(list(self._pairs()))
        return [self._one(*pair, labels, rows) for pair in pairs for labels, rows in self._groups(pair[0])]

    def _axis_first(self) -> list[str]:
        """The numeric columns, starting with the one that all the curves share if the headings tell it."""
        levels = [
            one for one in self.numeric if self.is_level(one) and (self.said[one].unit or self.said[one].names_level)
        ]
        values = [one for one in self.numeric if self.said[one].quantity and not self.said[one].imt]
        shared = values if len(values) == 1 < len(levels) else levels if len(levels) == 1 and not values else []
        return [*shared, *(one for one in self.numeric if one not in shared)]

    def _pairs(self) -> Iterator[tuple[str, str, str]]:
        """The columns of each curve's levels and values, and which of the two is its own."""
        columns, said = self._axis_first(), self.said
        known = next((one for one in columns if said[one].quantity or self.is_level(one)), columns[0])
        unknown_first = known != columns[0] and not any(said[one].quantity for one in columns)
        axis = columns[0] if unknown_first else known
        rest = columns[columns.index(axis) + 1 :]
        by_value = bool(said[axis].quantity) or (unknown_first and bool(said[known].unit))
        if len(columns) == 2 and (self.is_wanted(axis) or unknown_first) and not self.is_level(axis):
            by_value = by_value or self.is_wanted(axis) or said[known].names_level
        if said[axis].quantity and axis != columns[0] and not any(map(self.is_level, columns)):
            axis, rest, by_value = columns[0], columns[1:], False
        if by_value:
            values = [axis, *(one for one in rest if said[one].quantity)]
            levels = [one for one in rest if one not in values]
            if not self.title.unit and any(map(self.is_level, levels)):
                self._note_unused([one for one in levels if not self.is_level(one) and not self.is_wanted(one)])
                levels = [one for one in levels if self.is_level(one) or self.is_wanted(one)]
            yield from ((level, value, level if len(levels) > 1 else value) for level in levels for value in values)
            return
        if self.hints.quantity == "return_period" and not self.is_level(axis) and not self.hints.column:
            raise InputError(
                f"{self.table.name}: the headings do not tell which column holds the return periods. Add to its "
                f'[[curve]] the one that does, such as:\n    column = "{axis.strip()}"'
            )
        for column, following in zip(rest, [*rest[1:], None], strict=True):
            starts_pair = following and said[following].quantity and not said[following].imt and self.is_level(column)
            if len(columns) > 2 and (starts_pair or (said[column].unit and not said[column].quantity and following)):
                axis = column
            else:
                yield axis, column, column

    def _note_unused(self, columns: Sequence[str]) -> None:
        if names := ", ".join(f'"{column.strip()}"' for column in dict.fromkeys(columns)):
            self.log.note(f"{self.table.name}: these columns are not understood as curves, and are not used: {names}.")

    def _without_repeats(self, pairs: list[tuple[str, str, str]]) -> list[tuple[str, str, str]]:
        """A return period beside its rate is the same curve, rounded. Columns beside a known curve are no curves."""
        if wanted := [pair for pair in pairs if self.is_wanted(pair[0]) or self.is_wanted(pair[1])]:
            pairs = wanted
        elif self.hints.column is not None:
            return pairs
        known = [pair for pair in pairs if self.said[pair[1]].quantity]
        if known and not self.title.quantity and len(known) < len(pairs):
            self._note_unused([pair[1] for pair in pairs if pair not in known])
            pairs = known

        def repeats(pair: tuple[str, str, str], better: tuple[str, str, str]) -> bool:
            own, other = self.said[pair[1]], self.said[better[1]]
            if (
                not own.quantity
                or not other.quantity
                or pair[0] != better[0]
                or (own.imt, own.rest) != (other.imt, other.rest)
            ):
                return False
            same_statistic = (own.statistic or "mean") == (other.statistic or "mean")
            ranks = [(QUANTITIES.index(one.quantity or ""), one.years or 0) for one in (own, other)]
            return same_statistic and ranks[0] > ranks[1] and self._agree(pair[1], better[1])

        return [pair for pair in pairs if not any(repeats(pair, better) for better in pairs)]

    def _agree(self, *columns: str) -> bool:
        rates = []
        for column in columns:
            said = self.said[column]
            try:
                values = self.table.numbers(column, blank=True)
            except InputError:  # such as "inf" or "2,475": the better column is enough
                return True
            if said.quantity in ("probability", "percent") and not said.years:
                return True
            rates.append(to_rates(values, said.years, said.quantity or ""))
        both = (np.min(rates, axis=0) > 0) & (np.max(rates, axis=0) < 0.2)
        return not both.any() or abs(float(np.median(np.log(rates[0][both] / rates[1][both])))) < 0.1

    def _groups(self, levels: str) -> list[tuple[dict[str, str], list[int]]]:
        """In a long table, the rows of each curve. Other text counts only if the levels repeat without it."""
        groups = list(row_groups(self.table, list(self.roles.values())))
        cells = self.table.text(levels)
        if len(self.table.columns) > 2 and any(len({cells[row] for row in rows}) < len(rows) for _, rows in groups):
            few = [one for one in self.table.columns if len(set(self.table.text(one))) <= len(self.table) / 3]
            return list(row_groups(self.table, list({*self.roles.values(), *few} - {*self.numeric})))
        return groups

    def _one(self, levels: str, values: str, own: str, cells: dict[str, str], rows: list[int]) -> Series:
        of_levels, of_values, title, table = self.said[levels], self.said[values], self.title, self.table
        role = {key: cells.get(column, "") for key, column in self.roles.items()}
        is_plain = table.columns == [levels, values]
        imts = {of_levels.imt, of_values.imt, _row_measure(role.get("imt", ""))} - {None}
        if len(imts) > 1:
            raise InputError(f'{table.name}: "{levels.strip()}" and "{values.strip()}" name different measures.')
        imt = next(iter(imts), title.imt)
        if is_plain and not imts and self.hints.measure and imt and not self.labels.get("sheet"):
            if parse_measure(imt) != self.hints.measure:  # a title is a remark, and the slope file overrules it
                self.log.warn(f"{table.name}: its title mentions {imt}, but it is taken as {self.hints.measure}.")
            imt = None
        quantity = of_values.quantity or (None if of_values.doubtful else title.quantity)
        part = role.get("part") or ("" if len(self.numeric) == 2 else self._part(own))
        values_first = table.columns.index(values) < table.columns.index(levels)
        is_spectrum = values_first or own == levels or quantity == "return_period"
        return Series(
            table.name if is_plain else f'{table.name}, column "{own.strip()}"',
            partial(self._points, levels, values, rows, role),
            imt,
            of_levels.unit or (None if of_levels.doubtful else title.unit),
            quantity,
            of_values.years or (title.years if quantity in ("probability", "percent") else None),
            part if read_heading(part).rest else "",
            (role.get("statistic") or self.said[own].statistic or title.statistic).lower(),
            self.labels
            | {"vs30" if key == self.roles.get("vs30") else plain(key): cell for key, cell in cells.items()}
            | {
                "column": self.hints.column
                if self.hints.column and any(map(self.is_wanted, (levels, values)))
                else own.strip()
            },
            origin=table.name,
            headings=(levels.strip(), values.strip()),
            plain=is_plain,
            continue_from=_CODE_RATE if is_spectrum else np.inf,
        )

    def _part(self, column: str) -> str:
        """A heading that is nothing but a name is kept as it is written."""
        said = self.said[column]
        return said.rest if said.quantity or said.imt or said.unit else said.text if said.rest else ""

    def _points(self, levels: str, values: str, rows: list[int], role: dict[str, str]) -> Points:
        table = self.table.rows(rows)
        pair = [table.numbers(column, blank=len(self.table.columns) > 2) for column in (levels, values)]
        filled = np.flatnonzero(~np.isnan(pair[0] + pair[1]))
        for row in filled[:-1][np.diff(filled) > 1][:1]:
            raise table.error(row + 1, f'a cell is empty within the curve of "{values.strip()}". Write a number.')
        site = replace(NOWHERE, name=role.get("name", ""))
        if "lon" in role and "lat" in role:
            lon, lat = (float(table.numbers(self.roles[key])[0]) for key in ("lon", "lat"))
            site = Site(0, lon, lat, site.name)
        return Points([site], pair[0], pair[1], lines=table.lines)

    def _spectra_by_period(self) -> list[Series] | None:
        """A row for each period and a column for each return period."""
        rates = {column: rate_in_heading(column, self.title) for column in self.numeric}
        if "imt" not in self.roles or len(rates) < 2 or not all(rates.values()):
            return None
        by_column = [to_rates(np.array(value), years, kind) for kind, value, years in filter(None, rates.values())]
        units = {read_heading(column.replace("%", "", 1) if " in " in column else column).unit for column in rates}
        units = {unit or _unit_in(column) or self.title.unit for unit in units for column in rates}
        imt_column = self.roles["imt"]

        def points(row: int) -> Points:
            levels: Array = np.array([self.table.rows([row]).numbers(column, blank=True)[0] for column in rates])
            return Points([NOWHERE], levels, np.array(by_column))

        return [
            Series(
                f"{self.table.name}, line {self.table.lines[row]}",
                partial(points, row),
                _row_measure(cell),
                next(iter(units)) if len(units) == 1 else None,
                statistic=self.title.statistic,
                labels=self.labels | {plain(one): self.table.text(one)[row] for one in self.roles.values()},
                origin=self.table.name,
                headings=(next(iter(rates)).strip(), imt_column),
                continue_from=_CODE_RATE,
            )
            for row, cell in enumerate(self.table.text(imt_column))
        ]


def _unit_in(heading: str) -> str | None:
    bracketed = re.search(r"[(\[]([^)\]]*)[)\]]\s*$| (\S+)\s*$", heading)
    return read_heading(bracketed[1] or bracketed[2] or "").unit if bracketed else None


def _row_measure(cell: str) -> str | None:
    """From a cell of the column of periods or measures."""
    return (read_heading(f"T = {cell}" if is_number(cell) else cell).imt or cell) if cell else None


def _readers(text: str, file: File, hints: Hints, log: RunLog) -> Iterator[_Reader]:
    blocks = find_blocks(text, file.name)
    for number, block in enumerate(blocks, 1):
        labels = {"table": str(number)} if len(blocks) > 1 else {}
        title = _title([*filter(None, [file.sheet]), *block.titles])
        yield _Reader(block, title, labels | ({"sheet": file.sheet} if file.sheet else {}), hints, log)


def _is_understood(reader: _Reader) -> bool:
    said = [reader.title, *reader.said.values()]
    by_period = "imt" in reader.roles and any(rate_in_heading(one, reader.title) for one in reader.numeric)
    return by_period or (any(one.quantity for one in said) and any(map(reader.is_level, reader.numeric)))


def _recognises(file: File) -> bool:
    """Only by its headings. A file that is given by name is tried as such a table even without them."""
    try:
        return "generated_by='oq-slope" not in file.head[:2000] and any(
            map(_is_understood, _readers(file.head, file, Hints(), RunLog()))
        )
    except InputError:
        return False


def _read(file: File, hints: Hints, log: RunLog) -> Contents:
    readers = list(_readers(file.text(log), file, hints, log))
    if len(readers) > 1 and "table" not in hints.where:
        for reader in readers:
            if not any(one.quantity or one.imt or one.unit or one.names_level for one in reader.said.values()):
                raise InputError(
                    f'{file.name}, line {reader.table.lines[0]}: these numbers follow the text "'
                    f'{", ".join(reader.table.columns)[:80]}", which is not a header that is understood. Remove that '
                    "text, or choose one table in the [[curve]], such as:\n    where = { table = 1 }"
                )
    return Contents([series for reader in readers for series in reader.series()])


TABLE = Format("table", _recognises, _read, rank=3)
