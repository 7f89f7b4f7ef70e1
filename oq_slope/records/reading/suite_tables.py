"""Reading a table that lists the records of a suite, with what their files do not say."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import suggest
from oq_slope.formats.reading.cells import is_number
from oq_slope.formats.reading.files import on_disk
from oq_slope.formats.reading.rows import CellKind
from oq_slope.formats.reading.table import Table
from oq_slope.formats.reading.user_tables import MAGNITUDE, SECONDS, Column, first_cells, read_table
from oq_slope.formats.reading.workbook import is_workbook
from oq_slope.models.base import MAG_MAX, TECTONIC_SETTINGS
from oq_slope.records.components import Direction, direction_of
from oq_slope.records.record import Record

_HEAD_LETTERS = 20_000
_HEADER_LINE = r"(?im)(?:^|[,;|\t])[ \"#]*(?:record|file)"  # a cell that starts with such a word
_FILE_HEADINGS = "file|file ?name"
_RECORD = Column(name="record", also=_FILE_HEADINGS, kind=CellKind.OTHER, required=True, suffices=True)
_FILE = replace(_RECORD, name="file")  # for a table whose column "record" only numbers its rows
_DESCRIPTIONS = (
    Column(name="magnitude", also="mag|mw|m", units=MAGNITUDE),
    Column(name="rrup", also="r rup|rupture distance", units={"km": 1.0}),
    Column(name="scale", also="scal(?:e|ing) factor|sf"),
    Column(name="dt", units=SECONDS),
    *(Column(name=name, kind=CellKind.OTHER) for name in ("setting", "pair", "unit", "component")),
)


class ListedFile(NamedTuple):
    """A record's file, and what a table says of it. A default stands for something that no table says."""

    path: Path
    place: str = ""  # of its row, for messages
    unit: str | None = None
    dt: float | None = None
    scale: float = 1.0
    magnitude: float | None = None
    rrup: float | None = None
    setting: str | None = None
    pair: str = ""
    component: str = ""
    repeat: int = 0  # how often the table has listed this file before

    def applied_to(self, record: Record, log: RunLog) -> Record:
        """Return one of the file's channels, scaled and described as the table says."""
        direction = direction_of(self.component or record.component)
        if direction_of(record.component) not in (direction, Direction.UNKNOWN):
            log.warn(
                f'{self.place}: the file names the component "{record.component}", but the table has it as '
                f"{direction.value}. The table is followed. Check which of them is right."
            )
        motion = self.pair or record.motion
        if motion and self.repeat and not self.pair:
            motion += f" (listing {self.repeat + 1})"
        return replace(
            record.scaled(self.scale),
            magnitude=self.magnitude or record.magnitude,
            rrup=self.rrup,
            setting=self.setting,
            motion=motion,
            component=self.component or record.component,
            vertical=direction is Direction.VERTICAL,
        )


def is_suite_table(path: Path, *, is_in_folder: bool) -> bool:
    """Tell whether a file is a table that lists records.

    Within a folder it must name a file that exists, since a table of the records' properties may lie there too.
    """
    file = on_disk(path)
    if is_workbook(file):
        return not is_in_folder
    if not re.search(_HEADER_LINE, file.head[:_HEAD_LETTERS]):  # which spares most records the search for a header
        return False
    if any(_names_files(path, column) for column in (_RECORD, _FILE)):
        return True
    cells = first_cells(file.head, (_RECORD, *_DESCRIPTIONS), "record")
    return bool(cells) and not is_in_folder and not any(map(is_number, cells))


def _names_files(path: Path, column: Column) -> bool:
    """Tell whether a table has a column in which some cell names a file, other than the table itself."""
    cells = first_cells(on_disk(path).head, (column, *_DESCRIPTIONS), column.name)
    return any(is_file(_listed_path(path, cell)) for cell in cells if cell != path.name)


def is_file(path: Path) -> bool:
    """Tell whether a path, which may be any text from a table, is that of a file."""
    try:
        return path.is_file()
    except OSError:  # as for a cell that is too long to be a name
        return False


def _listed_path(table_path: Path, cell: str) -> Path:
    return table_path.parent / cell.replace("\\", "/")


def read_suite_table(path: Path, log: RunLog) -> list[ListedFile]:
    """Return the files that a table lists, by paths relative to itself."""
    is_text = not is_workbook(on_disk(path))
    key = _FILE if is_text and _names_files(path, _FILE) else _RECORD
    table = read_table(path, (key, *_DESCRIPTIONS), log)
    numbers = {name: _optional_numbers(table, name) for name in ("magnitude", "rrup", "scale", "dt")}
    words = {name: _optional_text(table, name) for name in ("setting", "pair", "unit", "component")}
    listings: Counter[Path] = Counter()
    listed = []
    for row, name in enumerate(table.text(key.name)):
        if not name:
            raise table.error(row, "the cell is empty. Name the record's file, or delete the row.", key.name)
        given = {column: float(values[row]) for column, values in numbers.items() if not np.isnan(values[row])}
        file = _listed_path(path, name)
        entry = ListedFile(
            path=file,
            place=table.place(row, key.name),
            unit=words["unit"][row] or None,
            dt=given.get("dt"),
            scale=given.get("scale", 1.0),
            magnitude=given.get("magnitude"),
            rrup=given.get("rrup"),
            setting=words["setting"][row].lower() or None,
            pair=words["pair"][row],
            component=words["component"][row],
            repeat=listings[file],
        )
        _check_row(entry, table, row)
        listings[file] += 1
        listed.append(entry)
    return listed


def _check_row(entry: ListedFile, table: Table, row: int) -> None:
    """Refuse a row whose cells cannot be what their columns say."""
    if entry.setting and entry.setting not in TECTONIC_SETTINGS:
        choices = suggest(entry.setting, TECTONIC_SETTINGS)
        raise table.error(row, f'unknown setting "{entry.setting}". {choices}', "setting")
    if entry.magnitude is not None and not 0 < entry.magnitude <= MAG_MAX:
        raise table.error(row, f"{entry.magnitude:g} is not a magnitude.", "magnitude")
    if entry.rrup is not None and entry.rrup < 0:
        raise table.error(row, f"{entry.rrup:g} is not a distance. Leave the cell empty if it is unknown.", "rrup")
    if entry.scale <= 0:
        raise table.error(
            row, f"a scale factor must be above 0, not {entry.scale:g}. Both polarities are run.", "scale"
        )
    if entry.component and direction_of(entry.component) is Direction.UNKNOWN:
        text = f'the component "{entry.component}" is not known. Write horizontal, vertical, or an azimuth such as 090.'
        raise table.error(row, text, "component")


def _optional_numbers(table: Table, column: str) -> Array:
    """Return a column's numbers, with NaN for a blank cell, and in every row if the table lacks the column."""
    return table.numbers(column, blank=True) if column in table else np.full(len(table), np.nan)


def _optional_text(table: Table, column: str) -> list[str]:
    """Return a column's cells, which are all empty if the table lacks the column."""
    return table.text(column) if column in table else ["" for _ in range(len(table))]
