"""Finding the records of a suite in files, in folders, and in tables that list them."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from oq_slope.common import limits
from oq_slope.common.formatting import some_of
from oq_slope.common.progress import tracked
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.reading.files import is_hidden
from oq_slope.formats.reading.own_output import is_own_output
from oq_slope.formats.reading.text import read_bytes
from oq_slope.records.components import Direction, direction_of
from oq_slope.records.reading.files import read_channels
from oq_slope.records.reading.suite_tables import is_suite_table, read_listed_records
from oq_slope.records.record import Record

_OTHER_SUFFIXES = (".vt2", ".dt2", ".md", ".py", ".toml", ".html", ".png", ".svg", ".pdf", ".v3", ".xlsx")  # no records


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
    _report_unknown_directions(records, log)
    return [record for record in records if not record.vertical]


def _report_unknown_directions(records: Sequence[Record], log: RunLog) -> None:
    """Name the records that are not known to be horizontal. A strange name is a doubt, and no name is only noted."""
    unknown = [record for record in records if direction_of(record.component) is Direction.UNKNOWN]
    opening = "The run could not tell whether these records are horizontal or vertical, and takes them as horizontal"
    advice = "To settle it, list the records in a table with the column component."
    if strange := [f'{Path(record.name).name} ("{record.component}")' for record in unknown if record.component]:
        log.warn(f"{opening}: {some_of(strange, 10)}. {advice}")
    if unnamed := [Path(record.name).name for record in unknown if not record.component]:
        log.note(f"{opening}: {some_of(unnamed, 10)}. They name no component. {advice}")


def _records_at(path: Path, unit: str | None, dt: float | None, log: RunLog) -> Iterator[Record]:
    """Yield the records of a file, a table or a folder. In a folder, any tables of records stand for all the files."""
    files = _files_in(path, log) if path.is_dir() else [path]
    tables = list(filter(is_suite_table, files))
    if tables and path.is_dir():
        log.note(f"The records of {path} are those that {' and '.join(table.name for table in tables)} lists.")
    read = read_listed_records if tables else read_channels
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
