"""Reading a table that lists the records of a suite."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import located, suggest
from oq_slope.formats.reading.files import on_disk
from oq_slope.formats.reading.rows import CellKind
from oq_slope.formats.reading.table import Table
from oq_slope.formats.reading.user_tables import MAGNITUDE, SECONDS, Column, has_header, read_table
from oq_slope.formats.reading.workbook import is_workbook
from oq_slope.models.base import MAG_MAX, TECTONIC_SETTINGS
from oq_slope.records.reading.files import read_channels
from oq_slope.records.record import Record

_SUITE_COLUMNS = (
    Column(name="record", also="file", kind=CellKind.OTHER, required=True),
    Column(name="magnitude", also="mag", units=MAGNITUDE),
    Column(name="dt", units=SECONDS),
    *(Column(name=name, kind=CellKind.OTHER) for name in ("setting", "pair", "unit")),
)


def is_suite_table(path: Path) -> bool:
    """Tell whether a file is a table that lists records. A workbook can be nothing else."""
    file = on_disk(path)
    return is_workbook(file) or has_header(file.head[:5000], _SUITE_COLUMNS)


def read_listed_records(path: Path, unit: str | None, dt: float | None, log: RunLog) -> Iterator[Record]:
    """Yield the records that a table lists, by paths relative to itself.

    A row's magnitude and pair replace those in the record's header. Its unit and dt replace the arguments.
    """
    table = read_table(path, _SUITE_COLUMNS, log)
    magnitudes = _optional_numbers(table, "magnitude")
    steps = _optional_numbers(table, "dt")
    settings = _optional_text(table, "setting")
    pairs = _optional_text(table, "pair")
    units = _optional_text(table, "unit")
    for row, name in enumerate(table.text("record")):
        setting = settings[row].lower()
        if setting and setting not in TECTONIC_SETTINGS:
            raise table.error(
                row, f'unknown setting "{settings[row]}". {suggest(setting, TECTONIC_SETTINGS)}', "setting"
            )
        if magnitudes[row] <= 0 or magnitudes[row] > MAG_MAX:  # a blank cell is NaN, and passes
            raise table.error(row, f"{magnitudes[row]:g} is not a magnitude.", "magnitude")
        if not name:
            raise table.error(row, "the cell is empty. Name the record's file, or delete the row.", "record")
        file = path.parent / name.replace("\\", "/")
        row_dt = dt if np.isnan(steps[row]) else steps[row]
        with located(table.place(row, "record")):
            records = read_channels(file, units[row] or unit, row_dt, log)
        for record in records:
            magnitude = record.magnitude if np.isnan(magnitudes[row]) else float(magnitudes[row])
            yield replace(record, magnitude=magnitude, setting=setting or None, motion=pairs[row] or record.motion)


def _optional_numbers(table: Table, column: str) -> Array:
    """Return a column's numbers, with NaN for a blank cell, and in every row if the table lacks the column."""
    return table.numbers(column, blank=True) if column in table else np.full(len(table), np.nan)


def _optional_text(table: Table, column: str) -> list[str]:
    """Return a column's cells, which are all empty if the table lacks the column."""
    return table.text(column) if column in table else ["" for _ in range(len(table))]
