"""The files that a user gives: one, or those of a folder or a zip. Archives are read in memory, never unpacked."""

import itertools
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

from oq_slope.common import limits
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.reading.text import decode, read_bytes

_START = 400_000  # bytes by which a file is recognised
_SUFFIXES = (".csv", ".txt", ".tsv", ".dat", ".json", ".xml", ".out3", ".xlsx")
_MEASURE_FOLDER = re.compile(r"PG[AV]|SA\d+P\d+", re.IGNORECASE)
EXPORT_NAME = re.compile(r"hazard_curve|(^|_)(mag|trt)(_|-)", re.IGNORECASE)


@dataclass(frozen=True)
class File:
    path: Path
    read: Callable[[int | None], bytes]  # all of it, or its first bytes
    find: Callable[[Path], "File | None"]  # another file, on the same disk or in the same archive
    sheet: str = ""  # for one sheet of a workbook, as CSV

    @property
    def name(self) -> str:
        return f'{self.path}, sheet "{self.sheet}"' if self.sheet else str(self.path)

    @cached_property
    def start(self) -> bytes:
        return self.read(_START)

    @cached_property
    def head(self) -> str:
        """The start of its text. Empty if it is not text."""
        try:
            return decode(self.start, self.name, RunLog())
        except InputError:
            return ""

    def content(self, log: RunLog) -> bytes:
        content = self.start if len(self.start) < _START else self.read(None)
        if not self.sheet:
            log.add_input(self.path, content)
        return content

    def text(self, log: RunLog) -> str:
        return decode(self.content(log), self.name, log)


def on_disk(path: Path) -> File:
    return File(
        path, lambda size: read_bytes(path, start_only=size), lambda other: on_disk(other) if other.is_file() else None
    )


def is_measure_folder(name: str) -> bool:
    return bool(_MEASURE_FOLDER.fullmatch(name))


def _may_hold_hazard(name: str) -> bool:
    return name.lower().endswith(_SUFFIXES) and not name.startswith((".", "~$"))


def folder_files(folder: Path) -> list[File]:
    """Those of the folder and its subfolders, and all that lie under a folder named after a measure."""
    near = [path for pattern in ("*", "*/*") for path in folder.glob(pattern)]
    measures = [path for path in (folder.resolve(), *near) if is_measure_folder(path.name)]
    deep = (path.glob(f"{'*/' * depth}*") for path in measures for depth in range(3))
    by_place = {path.resolve(): path for path in itertools.chain(*deep, near) if _may_hold_hazard(path.name)}
    limits.enforce(len(by_place), limits.ARCHIVE_FILES, f"tables in {folder}", "Put one calculation in a folder.")
    return [on_disk(path) for path in sorted(by_place.values()) if path.is_file()]


def archive_files(path: Path) -> list[File]:
    try:
        archive = zipfile.ZipFile(path)
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise InputError(f"{path}: this is not a readable zip file ({error}). Download or make it again.") from None
    members = archive.infolist()
    names = [member.filename.lower() for member in members]
    if any(name.endswith(".ini") for name in names) and not any(EXPORT_NAME.search(Path(n).name) for n in names):
        raise InputError(
            f"{path}: this archive holds a job, not its exports. Unpack it and give its job.ini, with -c for the slope "
            "file, which `oq zip` leaves out."
        )
    fix = "Zip only the hazard curves and disaggregations."
    limits.enforce(len(members), limits.ARCHIVE_FILES, f"files in {path}", fix)
    limits.enforce(sum(member.file_size for member in members), limits.ARCHIVE_BYTES, f"bytes packed in {path}", fix)

    def read(member: zipfile.ZipInfo, size: int | None) -> bytes:
        if not size:
            limits.enforce(member.file_size, limits.TEXT_FILE_BYTES, f"bytes in {path}/{member.filename}", fix)
        try:
            with archive.open(member) as file:
                return file.read(size or limits.TEXT_FILE_BYTES)
        except (zipfile.BadZipFile, zlib.error, OSError, RuntimeError, EOFError, ValueError) as error:
            raise InputError(f"{path}: {member.filename} cannot be unpacked ({error}). Zip it again.") from None

    named = {Path(f"{path}/" + member.filename.replace("\\", "/")): member for member in members}
    files: dict[Path, File] = {}
    files |= {name: File(name, partial(read, named[name]), files.get) for name in sorted(named)}
    return [file for file in files.values() if _may_hold_hazard(file.path.name)]
