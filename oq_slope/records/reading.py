"""Finding and reading the records in files, in folders, and in tables that list them.

A file's format is recognised by its content. `agencies` and `plain_columns` do the parsing.
"""

import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.common.formatting import some_of
from oq_slope.common.progress import tracked
from oq_slope.common.run_log import RunLog, warnings_to_caller
from oq_slope.errors import InputError, located, suggest
from oq_slope.formats.reading.files import is_hidden, on_disk
from oq_slope.formats.reading.own_output import is_own_output
from oq_slope.formats.reading.rows import CellKind
from oq_slope.formats.reading.table import Table
from oq_slope.formats.reading.text import decode, read_bytes
from oq_slope.formats.reading.user_tables import MAGNITUDE, SECONDS, Column, has_header, read_table
from oq_slope.formats.reading.workbook import is_workbook
from oq_slope.models.base import MAG_MAX, TECTONIC_SETTINGS
from oq_slope.models.plausible_motions import RANGES, likely_unit
from oq_slope.records.agencies.parsing import VERTICAL
from oq_slope.records.agencies.registry import find_reader
from oq_slope.records.plain_columns import read_columns
from oq_slope.records.record import Record

_OTHER_SUFFIXES = (".vt2", ".dt2", ".md", ".py", ".toml", ".html", ".png", ".svg", ".pdf", ".v3", ".xlsx")  # no records
_SUITE_COLUMNS = (
    Column(name="record", also="file", kind=CellKind.OTHER, required=True),
    Column(name="magnitude", also="mag", units=MAGNITUDE),
    Column(name="dt", units=SECONDS),
    *(Column(name=name, kind=CellKind.OTHER) for name in ("setting", "pair", "unit")),
)
_GZIP_SIGNATURE = b"\x1f\x8b"


def read_record(
    path: str | os.PathLike[str], *, unit: str | None = None, dt: float | None = None, channel: int | None = None
) -> Record:
    """Read one component of ground motion from a file.

    PEER AT2, CSMIP V2, COSMOS, ESM, K-NET, KiK-net and plain columns are recognised by their content, gzipped or not.
    Plain columns hold time and acceleration, or acceleration alone.

    Parameters
    ----------
    path : str or path-like
        The file.
    unit : {"g", "gal", "m/s2", "%g"}, optional
        The unit of the accelerations, for plain columns whose header does not give it.
    dt : float, optional
        The time step in s, for a single plain column.
    channel : int, optional
        Which of a file's channels to read, counting from 1. The default is the first horizontal channel.

    Returns
    -------
    Record
        The accelerations in g, with the earthquake's magnitude if the header gives it.

    Raises
    ------
    InputError
        If the file cannot be read, has no such channel, or cannot be trusted: a count or a peak that differs from the
        header's, velocities, raw counts, an uneven step, an unknown unit, or a peak above 5 g.

    Warns
    -----
    UserWarning
        If the file has several channels and none was chosen, or if the component is vertical, is uncorrected, or was
        recorded in a borehole.

    Examples
    --------
    >>> from pathlib import Path
    >>> import oq_slope
    >>> rows = ["Time (s),Acceleration (m/s2)", "0.00,0.0", "0.01,1.96", "0.02,-0.98"]
    >>> _ = Path("record.csv").write_text("\\n".join(rows))
    >>> record = oq_slope.read_record("record.csv")
    >>> print(f"{record.pga:.2f} g, every {record.dt} s")
    0.20 g, every 0.01 s
    """
    with warnings_to_caller() as log:
        records = _read_channels(Path(path), unit, dt, log)
        if channel is None:
            record = next((record for record in records if not record.vertical), records[0])
            if len(records) > 1:
                number = records.index(record) + 1
                log.warn(f"{path} has {len(records)} channels, of which this is {number}. Choose with channel=.")
        elif 1 <= channel <= len(records):
            record = records[channel - 1]
        else:
            raise InputError(f"{path} has {len(records)} channel(s), and no channel {channel}.")
        if record.vertical:
            log.warn(f"{record.name} is a vertical component.")
        return record


def read_suite(paths: Sequence[Path], unit: str | None, dt: float | None, log: RunLog) -> list[Record]:
    """Return the horizontal components in these files, folders and tables of records.

    `unit` and the time step `dt` (s) are for plain columns that do not give them.
    """
    records = []
    points = 0
    for path in paths:
        for record in _records_at(path, unit, dt, log):
            records.append(record)
            points += len(record.acceleration)
            limits.enforce(points, limits.SUITE_POINTS, "points or more in the suite", "Give fewer records.")
    if not records:
        raise InputError(f"{', '.join(map(str, paths))}: there are no records here.")
    vertical_names = [record.name for record in records if record.vertical]
    if vertical_names:
        listed = some_of(vertical_names, 10)
        if len(vertical_names) == len(records):
            raise InputError(f"{listed}: this is vertical motion, and a slope slides under horizontal motion.")
        log.warn(f"Vertical components are left out: {listed}.")
    return [record for record in records if not record.vertical]


def _records_at(path: Path, unit: str | None, dt: float | None, log: RunLog) -> Iterator[Record]:
    """Yield the records of a file, a table or a folder. In a folder, any tables of records stand for all the files."""
    files = _files_in(path, log) if path.is_dir() else [path]
    tables = list(filter(_is_suite_table, files))
    if tables and path.is_dir():
        log.note(f"The records of {path} are those that {' and '.join(table.name for table in tables)} lists.")
    read = _read_listed_records if tables else _read_channels
    for file in tracked(tables or files, "Reading the records"):
        yield from read(file, unit, dt, log)


def _files_in(folder: Path, log: RunLog) -> list[Path]:
    """Return a folder's files, without hidden files, our own results, and those whose suffix is not a record's."""
    visible = sorted(path for path in folder.iterdir() if path.is_file() and not is_hidden(path))
    skipped_suffixes = sorted({path.suffix for path in visible if path.suffix.lower() in _OTHER_SUFFIXES})
    if skipped_suffixes:
        log.note(f"{folder}: files that end in {', '.join(skipped_suffixes)} are not read.")
    files = [path for path in visible if path.suffix not in skipped_suffixes]
    limits.enforce(len(files), limits.RECORDS, f"files in {folder}", "Give fewer.")
    return [path for path in files if not is_own_output(path.name, read_bytes(path, start_only=200))]


def _is_suite_table(path: Path) -> bool:
    """Tell whether a file is a table that lists records. A workbook can be nothing else."""
    file = on_disk(path)
    return is_workbook(file) or has_header(file.head[:5000], _SUITE_COLUMNS)


def _read_listed_records(path: Path, unit: str | None, dt: float | None, log: RunLog) -> Iterator[Record]:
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
            records = _read_channels(file, units[row] or unit, row_dt, log)
        for record in records:
            magnitude = record.magnitude if np.isnan(magnitudes[row]) else float(magnitudes[row])
            yield replace(record, magnitude=magnitude, setting=setting or None, motion=pairs[row] or record.motion)


def _optional_numbers(table: Table, column: str) -> Array:
    """Return a column's numbers, with NaN for a blank cell, and in every row if the table lacks the column."""
    return table.numbers(column, blank=True) if column in table else np.full(len(table), np.nan)


def _optional_text(table: Table, column: str) -> list[str]:
    """Return a column's cells, which are all empty if the table lacks the column."""
    return table.text(column) if column in table else ["" for _ in range(len(table))]


def _read_channels(path: Path, unit: str | None, dt: float | None, log: RunLog) -> list[Record]:
    """Return every channel of one record file, whatever its format."""
    text = _read_text(path, log)
    reader = find_reader(text)
    if reader:
        records = list(reader(text, str(path), log))
        if unit or dt:
            log.note("A record whose format states its unit and its time step keeps those.")
    else:
        record = read_columns(text, str(path), unit, dt, log)
        if re.search(rf"[-_.]({VERTICAL})$", path.stem, re.IGNORECASE):  # a name such as station-UP.txt
            record = replace(record, vertical=True)
        records = [record]
    for record in records:
        if record.pga > RANGES["pga"].impossible:
            raise InputError(
                f"{record.name} reaches {record.pga:.3g} g, which no ground has. Check its unit. "
                + likely_unit("pga", record.pga)
            )
    return records


def _read_text(path: Path, log: RunLog) -> str:
    """Return a file's text, unpacked if it is gzipped, and add the file's checksum to the log."""
    content = read_bytes(path, limits.RECORD_BYTES)
    log.add_input(path, content)
    if content.startswith(_GZIP_SIGNATURE):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limits.RECORD_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path}: cannot be unpacked ({error}). Download it again.") from None
        limits.enforce(len(content), limits.RECORD_BYTES, f"bytes or more packed in {path}", "Is it a record?")
    return decode(content, str(path), log).replace("\N{NO-BREAK SPACE}", " ")
