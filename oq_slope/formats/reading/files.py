"""The files that a user gives: one, or those of a folder or a zip. Archives are read in memory, never unpacked."""

import re
import zipfile
import zlib
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

from oq_slope.common import limits
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.reading.text import decode, read_bytes

ZIP_SIGNATURE = b"PK\x03\x04"  # the first bytes of a zip archive, and so of an .xlsx workbook
# The name of one of the engine's exports: "hazard_curve-mean-PGA_27.csv", "TRT_Mag_Dist-0_27.csv" or "Mag-0.csv".
EXPORT_NAME = re.compile(r"hazard_curve|(^|_)(mag|trt)(_|-)", re.IGNORECASE)

_HIDDEN_BY_EXPLORER = ("desktop.ini", "thumbs.db", "ehthumbs.db")
_START_BYTES = 400_000  # a file is recognised by this much of its start
_MEASURE_FOLDER = re.compile(r"PG[AV]|SA\d+P\d+", re.IGNORECASE)  # "PGA" or "SA0P2", as nshmp-haz names its folders
_ARCHIVE_FIX = "Zip only the hazard curves and disaggregations."


@dataclass(frozen=True, kw_only=True)
class File:
    """A file on disk, a member of a zip or a sheet of a workbook, which a format reads in the same way.

    A format recognises a file by its `head`, and reads it with `text`.

    Attributes
    ----------
    path : Path
        Where the file is. For a member of a zip, this is the zip's path followed by the member's.
    read : callable
        Returns so many of the file's first bytes, or all of them when given None.
    find : callable
        Returns the file at another path, on the same disk or in the same archive, or None if there is none.
    sheet : str
        The title of the sheet, if this is one sheet of a workbook, as CSV.
    """

    path: Path
    read: Callable[[int | None], bytes]
    find: Callable[[Path], "File | None"]
    sheet: str = ""

    @property
    def name(self) -> str:
        """What messages call the file."""
        return f'{self.path}, sheet "{self.sheet}"' if self.sheet else str(self.path)

    @cached_property
    def start(self) -> bytes:
        """The first bytes of the file."""
        return self.read(_START_BYTES)

    @cached_property
    def head(self) -> str:
        """The start of the file's text, which is empty if the file is not text."""
        try:
            return decode(self.start, self.name, RunLog())
        except InputError:
            return ""

    def content(self, log: RunLog) -> bytes:
        """Return all the bytes of the file, and record its checksum in the log."""
        content = self.start if len(self.start) < _START_BYTES else self.read(None)
        if not self.sheet:  # a sheet's workbook has been recorded
            log.add_input(self.path, content)
        return content

    def text(self, log: RunLog) -> str:
        """Return the whole text of the file, whatever its encoding, and record its checksum in the log."""
        return decode(self.content(log), self.name, log)


def on_disk(path: Path) -> File:
    """Return the file at a path, without reading it yet."""
    return File(path=path, read=lambda size: read_bytes(path, start_only=size), find=_find_on_disk)


def _find_on_disk(path: Path) -> File | None:
    return on_disk(path) if path.is_file() else None


def is_measure_folder(name: str) -> bool:
    """Tell whether a folder is named after an intensity measure, as in the output of nshmp-haz."""
    return bool(_MEASURE_FOLDER.fullmatch(name))


def has_suffix(path: Path, suffixes: Collection[str]) -> bool:
    """Tell whether a file's name ends in one of the suffixes, in any letter case."""
    return path.name.lower().endswith(tuple(suffix.lower() for suffix in suffixes))


def is_hidden(path: Path) -> bool:
    """Tell whether a file is one that the system or an office program keeps for itself, and that users do not see."""
    return path.name.startswith((".", "~$")) or path.name.lower() in _HIDDEN_BY_EXPLORER or path.name == "Icon\r"


def _may_hold_hazard(path: Path, suffixes: Collection[str]) -> bool:
    """Tell whether a file has one of the suffixes, and is not hidden."""
    return has_suffix(path, suffixes) and not is_hidden(path)


def folder_files(folder: Path, suffixes: Collection[str]) -> list[File]:
    """Return the files with these suffixes in a folder and in its direct subfolders, sorted by path.

    A folder that is named after a measure is searched three levels deep, since nshmp-haz nests its output so.
    """
    near = [*folder.glob("*"), *folder.glob("*/*")]
    deep: list[Path] = []
    for path in (folder.resolve(), *near):
        if is_measure_folder(path.name):
            for pattern in ("*", "*/*", "*/*/*"):
                deep += path.glob(pattern)
    # A file that both searches reach counts once, under the path that starts as the user wrote it.
    by_real_path = {path.resolve(): path for path in deep + near if _may_hold_hazard(path, suffixes)}
    limits.enforce(len(by_real_path), limits.ARCHIVE_FILES, f"tables in {folder}", "Put one calculation in a folder.")
    return [on_disk(path) for path in sorted(by_real_path.values()) if path.is_file()]


def archive_files(path: Path, suffixes: Collection[str]) -> list[File]:
    """Return the members of a zip that have these suffixes, sorted by path."""
    try:
        archive = zipfile.ZipFile(path)
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise InputError(f"{path}: this is not a readable zip file ({error}). Download or make it again.") from None
    _check_members(path, archive.infolist())
    members = {Path(f"{path}/" + member.filename.replace("\\", "/")): member for member in archive.infolist()}
    files: dict[Path, File] = {}
    for member_path in sorted(members):
        read = partial(_read_member, path, archive, members[member_path])
        files[member_path] = File(path=member_path, read=read, find=files.get)
    return [file for file in files.values() if _may_hold_hazard(file.path, suffixes)]


def _check_members(path: Path, members: list[zipfile.ZipInfo]) -> None:
    """Refuse an archive that holds a job in place of its exports, or too many files or bytes."""
    names = [member.filename.lower() for member in members]
    has_job = any(name.endswith(".ini") for name in names)
    if has_job and not any(EXPORT_NAME.search(Path(name).name) for name in names):
        raise InputError(
            f"{path}: this archive holds a job, not its exports. Unpack it and give its job.ini, with -c for the slope "
            "file, which `oq zip` leaves out."
        )
    limits.enforce(len(members), limits.ARCHIVE_FILES, f"files in {path}", _ARCHIVE_FIX)
    unpacked_size = sum(member.file_size for member in members)
    limits.enforce(unpacked_size, limits.ARCHIVE_BYTES, f"bytes packed in {path}", _ARCHIVE_FIX)


def _read_member(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo, size: int | None) -> bytes:
    """Return the first `size` bytes of a member of the archive at `path`, or all of them if `size` is None."""
    if not size:
        limits.enforce(member.file_size, limits.TEXT_FILE_BYTES, f"bytes in {path}/{member.filename}", _ARCHIVE_FIX)
    try:
        with archive.open(member) as file:
            return file.read(size or limits.TEXT_FILE_BYTES)
    except (zipfile.BadZipFile, zlib.error, OSError, RuntimeError, EOFError, ValueError) as error:
        raise InputError(f"{path}: {member.filename} cannot be unpacked ({error}). Zip it again.") from None
