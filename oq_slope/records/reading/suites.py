"""Finding the records of a suite in files, in folders, and in tables that list them.

A folder is taken as it comes. Its records are read, and every other file is passed over by name. A file that is a
record but cannot be trusted stops the run, since leaving it out would change the suite's median.
"""

from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from oq_slope.common import limits
from oq_slope.common.formatting import some_of
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError, located
from oq_slope.formats.reading.files import is_hidden
from oq_slope.formats.reading.own_output import is_own_output
from oq_slope.formats.reading.text import read_bytes
from oq_slope.records.agencies.parsing import NotARecordError
from oq_slope.records.components import Direction, direction_of
from oq_slope.records.cores import in_processes
from oq_slope.records.reading.files import read_channels
from oq_slope.records.reading.peer_search import is_peer_report, present_files, read_peer_report
from oq_slope.records.reading.suite_tables import ListedFile, is_file, is_suite_table, read_suite_table
from oq_slope.records.record import Record

# A file with one of these suffixes is not even opened: other products of a recording, documents, pictures and archives.
_OTHER_SUFFIXES = (
    *(".vt2", ".dt2", ".v0", ".v0c", ".v3", ".v3c", ".v3a"),
    *(".md", ".py", ".m", ".toml", ".json", ".xml", ".html", ".pdf", ".doc", ".docx", ".xls", ".xlsx", ".log"),
    *(".png", ".svg", ".jpg", ".jpeg", ".zip", ".7z"),
)
_BYTES_WORTH_PROCESSES = 8_000_000
_RECORD_SUFFIXES = (".at2", ".v2", ".v2a", ".v2c")  # such a file is a damaged record if it cannot be read


class _Source(NamedTuple):
    """A file to read, and whether it was only found in a folder, so that it need not be a record."""

    file: ListedFile
    is_optional: bool = False


def read_suite(paths: Sequence[Path], unit: str | None, dt: float | None, log: RunLog) -> list[Record]:
    """Return the horizontal components in these files, folders and tables of records.

    `unit` and the time step `dt` (s) are for files that do not give them.
    """
    sources = [source for path in paths for source in _sources_at(path, log)]
    records: list[Record] = []
    passed_over = []
    points = 0
    read = partial(_read_source, unit=unit, dt=dt)
    size = sum(source.file.path.stat().st_size for source in sources if is_file(source.file.path))
    is_long = size > _BYTES_WORTH_PROCESSES
    outcomes = in_processes(read, sources, log, "Reading the records", is_worth_it=is_long, meanwhile=_load_kernel)
    for source, channels in zip(sources, outcomes, strict=True):
        if not channels:
            passed_over.append(source.file.path.name)
        records += channels
        points += sum(len(record.acceleration) for record in channels)
        limits.enforce(points, limits.SUITE_POINTS, "points or more in the suite", "Give fewer records.")
    if passed_over:
        log.note(f"These files hold no record of acceleration, and are passed over: {some_of(passed_over, 20)}.")
    if not records:
        reasons = " ".join([*log.warnings, *log.notes][:5])
        raise InputError(f"{', '.join(map(str, paths))}: there are no records here. {reasons}".strip())
    return _horizontal_records(records, log)


def _load_kernel() -> None:
    """Import numba and load the compiled analysis, which takes about as long as reading a hundred records."""
    Record(np.zeros(2), dt=0.01).sa(1.0)


def _read_source(source: _Source, log: RunLog, *, unit: str | None, dt: float | None) -> list[Record]:
    """Return the channels of one file as its table describes them, or none if it may be passed over."""
    file = source.file
    if source.is_optional and file.path.stat().st_size > limits.RECORD_BYTES:
        log.warn(f"{file.path} is passed over, since a record may have at most {limits.RECORD_BYTES:,} bytes.")
        return []
    file_log = RunLog()  # what is said of a file that is passed over is of no interest
    try:
        with located(file.place) if file.place else nullcontext():
            channels = read_channels(file.path, file.unit or unit, dt if file.dt is None else file.dt, file_log)
    except NotARecordError as error:
        if not source.is_optional or file.path.suffix.lower() in _RECORD_SUFFIXES:
            raise
        if error.has_data:
            log.warn(f"A file is passed over. {error}")
        return []
    log.repeat(file_log)
    log.checksums.update(file_log.checksums)
    return [file.applied_to(record, log) for record in channels]


def _sources_at(path: Path, log: RunLog) -> list[_Source]:
    """Return the files that one argument stands for."""
    if path.is_dir():
        return _sources_in_folder(path, log)
    if is_peer_report(path):
        log.note(f"{path} is read as the list of the suite, so its scale factors are applied.")
        return [_Source(file) for file in present_files(read_peer_report(path, log), path, log)]
    if is_suite_table(path, is_in_folder=False):
        return [_Source(file) for file in read_suite_table(path, log)]
    return [_Source(ListedFile(path))]


def _sources_in_folder(folder: Path, log: RunLog) -> list[_Source]:
    """Return the files of a folder. Any tables of records in it stand for all the files."""
    files = _files_in(folder, log)
    reports = [path for path in files if is_peer_report(path)]
    files = [path for path in files if path not in reports]
    tables = [path for path in files if is_suite_table(path, is_in_folder=True)]
    if tables:
        log.note(f"The records of {folder} are those that {' and '.join(table.name for table in tables)} lists.")
        listed = [file for table in tables for file in read_suite_table(table, log)]
        used = {*tables, *(file.path for file in listed)}
        if unlisted := [path.name for path in (*reports, *files) if path not in used]:
            log.note(f"{folder}: these files are not listed, and are passed over: {some_of(unlisted, 20)}.")
        return [_Source(file) for file in listed]
    described = {file.path: file for report in reports for file in _described_by_peer(report, log)}
    return [_Source(described.get(path, ListedFile(path)), is_optional=True) for path in files]


def _described_by_peer(report: Path, log: RunLog) -> list[ListedFile]:
    """Return what PEER's report says of the files beside it, apart from its scale factors."""
    files = present_files(read_peer_report(report, log), report, log)
    log.note(f"{report} gives the magnitudes, distances and pairs of {len(files)} files.")
    if any(file.scale != 1 for file in files):
        log.warn(
            f"{report} has scale factors, which are not applied: the records are run as they were recorded. To apply "
            "them, give that file in place of the folder."
        )
    return [file._replace(scale=1.0) for file in files]


def _files_in(folder: Path, log: RunLog) -> list[Path]:
    """Return the files of a folder that could be records or tables, and name the others, apart from hidden ones."""
    visible = sorted(path for path in folder.iterdir() if not is_hidden(path))
    if subfolders := [path.name for path in visible if path.is_dir()]:
        log.note(f"{folder}: the folders within it are not read: {some_of(subfolders, 20)}.")
    all_files = [path for path in visible if path.is_file()]
    files = [path for path in all_files if path.suffix.lower() not in _OTHER_SUFFIXES]
    limits.enforce(len(files), limits.RECORDS, f"files in {folder}", "Give fewer.")
    files = [path for path in files if not is_own_output(path.name, read_bytes(path, start_only=200))]
    if others := sorted(path.name for path in {*all_files} - {*files}):
        log.note(f"{folder}: these files are not records, and are passed over: {some_of(others, 20)}.")
    return files


def _horizontal_records(records: Sequence[Record], log: RunLog) -> list[Record]:
    """Return the records that are not vertical, and name the rest."""
    if vertical_names := [record.name for record in records if record.vertical]:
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
