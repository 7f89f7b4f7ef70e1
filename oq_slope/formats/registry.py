"""The list of file formats, and reading a file, a folder or a zip with whichever format recognises it."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from oq_slope.common.formatting import some_of
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.contents import USUAL_SUFFIXES, Contents, Format, Hints
from oq_slope.formats.layouts import (
    haz45,
    nrml,
    nz_curves,
    oq_curves,
    oq_disaggregation,
    usgs_folder,
    usgs_json,
)
from oq_slope.formats.layouts.free_table.reader import FREE_TABLE
from oq_slope.formats.reading.cells import is_number
from oq_slope.formats.reading.files import (
    EXPORT_NAME,
    ZIP_SIGNATURE,
    File,
    archive_files,
    folder_files,
    has_suffix,
    on_disk,
)
from oq_slope.formats.reading.own_output import is_own_output
from oq_slope.formats.reading.workbook import is_workbook, sheet_address, sheets_of

# The first that recognises a file reads it. The table of free form is not listed: `_formats_to_try` puts it last.
FORMATS: tuple[Format, ...] = (
    usgs_json.REPLY,
    nrml.CURVES,
    nrml.OTHER,
    haz45.OUT3,
    oq_curves.CURVES,
    oq_disaggregation.BINS,
    oq_curves.SPECTRA,
    oq_curves.WEIGHTS,
    nz_curves.CURVES,
    nz_curves.SPECTRUM,
    usgs_folder.CURVES,
    usgs_folder.DEAGGREGATION,
)
_OTHER_WORKBOOKS = (".xls", ".xlsm", ".ods")  # in a folder these are only named, as files that are not used
_SEE_THE_LAYOUTS = "docs/hazard-files.md lists the layouts that are read."


def read_hazard(path: Path, hints: Hints, log: RunLog) -> Contents:
    """Return the hazard in a file, a workbook, a folder or a zip, and refuse one that holds none.

    `hints` is what a [[curve]] says about the path, or `Hints()` if no [[curve]] names it.
    """
    suffixes = {suffix for format in _formats_to_try() for suffix in format.suffixes} | set(_OTHER_WORKBOOKS)
    if path.is_dir():
        contents = _read_folder_or_zip(path, folder_files(path, suffixes), hints, log)
    elif _is_zip(file := on_disk(path)):
        contents = _read_folder_or_zip(path, archive_files(path, suffixes), hints, log)
    else:
        contents = _read_file(file, hints, log)
    if contents.series or contents.disaggregations or contents.deaggregations or contents.no_disaggregation:
        return contents
    if contents.one_level:
        raise InputError(f"{path}: a curve needs at least two levels above 0.")
    raise InputError(
        f"{path}: no hazard curves or disaggregations were found here. A table needs rows of plain numbers, without "
        f"units in their cells. {_SEE_THE_LAYOUTS}"
    )


def _is_zip(file: File) -> bool:
    return file.path.suffix.lower() == ".zip" or (file.start.startswith(ZIP_SIGNATURE) and not is_workbook(file))


def _formats_to_try() -> list[Format]:
    """Return all formats in the order of trying. The table of free form is last, since it fits many others' files."""
    return [*FORMATS, FREE_TABLE]


def _format_of(file: File, *, check_suffix: bool = False) -> Format | None:
    """Return the first format that recognises a file, or None if none does or the file is not text.

    With `check_suffix`, only the formats that declare the file's suffix are tried.
    """
    if not file.head:
        return None
    for format in _formats_to_try():
        if check_suffix and not has_suffix(file.path, format.suffixes):
            continue
        if format.recognises(file):
            return format
    return None


def _read_as(format: Format, file: File, hints: Hints, log: RunLog) -> Contents:
    """Read a file in one format, and label what it holds with the format's name and the sheet's title."""
    contents = format.read(file, hints, log)
    if file.sheet:
        contents.series = [replace(series, labels={"sheet": file.sheet, **series.labels}) for series in contents.series]
    return replace(contents, formats=[format.name])


def _read_file(file: File, hints: Hints, log: RunLog) -> Contents:
    """Read a file that the user gave by name. If no format recognises it, try it as a table of free form."""
    if is_workbook(file):
        return _read_workbook(file, hints, log)
    if hints.sheet is not None:
        raise InputError(f"{hints.place}: {file.name} is not a workbook, so it has no sheets. Remove sheet.")
    if format := _format_of(file):
        return _read_as(format, file, hints, log)
    if markup := _kind_of_markup(file.head):
        raise InputError(f"{file.name}: this is {markup}, but not of a known hazard service. {_SEE_THE_LAYOUTS}")
    return _read_as(FREE_TABLE, file, hints, log)


def _kind_of_markup(text: str) -> str | None:
    """Return what a message calls a text that starts like XML or JSON, or None for any other text."""
    first = text.lstrip()[:1]
    if first == "<":
        return "XML or a web page"
    starts_json_list = first == "[" and text.lstrip("[ \n\t")[:1] in ("{", '"', "")  # a heading may start with [ too
    if first == "{" or starts_json_list:
        return "JSON"
    return None


def _read_workbook(file: File, hints: Hints, log: RunLog) -> Contents:
    """Read the sheets that some format recognises. If there are none, try every sheet as a table of free form."""
    sheets = sheets_of(file, hints.sheet, log)
    formats = [_format_of(sheet) for sheet in sheets]
    if not any(formats):
        formats = [FREE_TABLE for _ in sheets]
    contents = Contents()
    unused = []
    for sheet, format in zip(sheets, formats, strict=True):
        if format:
            contents.add(_read_as(format, sheet, hints, log))
        elif sheet_address(sheet) not in log.sheets_read:
            unused.append(sheet)
    for sheet in unused:
        text = f"{sheet.name} has no table whose headings are understood, and is not used."
        rows_of_numbers = [line for line in sheet.head.split("\n") if sum(map(is_number, line.split(","))) > 1]
        if len(rows_of_numbers) > 1:
            log.warn(
                f"{text} If its numbers are hazard, name that sheet in a [[curve]] to see what is unclear. If they are "
                "a deaggregation, give the workbook as earthquakes_csv."
            )
        else:
            log.note(text)
    return contents


class _Precedence(NamedTuple):
    """Which files of a folder are read: the lowest in this order.

    So spectra count only when there are no curves, and subfolders only when the folder itself has no such hazard.
    """

    rank: int  # of the file's format
    depth: int  # the number of parts in the path of the file's root


def _precedence(file: File, format: Format) -> _Precedence | None:
    """Return a file's precedence in its folder, or None if files of its format are always read."""
    if format.rank is None:
        return None
    return _Precedence(rank=format.rank, depth=len(format.root(file).absolute().parts))


def _read_folder_or_zip(path: Path, files: Sequence[File], hints: Hints, log: RunLog) -> Contents:
    """Read those of the `files` under `path` that come first in precedence, or its workbooks if it has nothing else."""
    hints = replace(hints, place="")  # no file here was asked for by name
    files = [file for file in files if not is_own_output(file.path.name, file.start)]
    recognised = []
    unrecognised = []
    for file in files:
        if format := _format_of(file, check_suffix=True):
            recognised.append((file, format, _precedence(file, format)))
        else:
            _refuse_damaged_export(file)
            unrecognised.append(file)
    best = min((precedence for _, _, precedence in recognised if precedence is not None), default=None)

    contents = Contents()
    unused = list(unrecognised)
    outranked = []
    for file, format, precedence in recognised:
        if precedence is not None and precedence != best:
            outranked.append(file)
            continue
        of_file = _read_as(format, file, hints, log)
        contents.add(of_file)
        if of_file == Contents(formats=of_file.formats):  # another split of the same total, or a map
            unused.append(file)
    if best is None:
        for file in files:
            if has_suffix(file.path, USUAL_SUFFIXES) and is_workbook(file):
                contents.add(_read_workbook(file, hints, log))
    _name_unused_files(path, unused, outranked, best, log)
    return contents


def _refuse_damaged_export(file: File) -> None:
    """Refuse an unrecognised file that is named like an export of the engine, since its hazard would go missing."""
    name = file.path.name
    if file.path.suffix.lower() in (".csv", ".txt") and EXPORT_NAME.search(name) and not name.startswith("slope_"):
        file.text(RunLog())  # raises a more telling error if it is not text
        raise InputError(f"{file.name}: no header row was found. Export it again, or move it out of the folder.")


def _name_unused_files(
    path: Path, unrecognised: Sequence[File], outranked: Sequence[File], best: _Precedence | None, log: RunLog
) -> None:
    """Name the files under `path` that nothing has read. Those that could be meant as hazard too get a warning."""

    def may_be_meant(file: File) -> bool:
        """Tell whether a file lies beside the hazard, and is a workbook or a table among tables of free form."""
        if best is None or len(file.path.absolute().parts) != best.depth + 1:
            return False
        is_table = best.rank == FREE_TABLE.rank and file.path.suffix.lower() != ".json"
        return is_table or has_suffix(file.path, (".xlsx", *_OTHER_WORKBOOKS))

    def names(files: Sequence[File]) -> str:
        return some_of([Path(os.path.relpath(file.path.resolve(), path.resolve())).as_posix() for file in files], 20)

    unread = [file for file in unrecognised if str(file.path.absolute()) not in log.checksums]
    if doubtful := list(filter(may_be_meant, unread)):
        log.warn(f"{path}: these files are not read as hazard, and are not used: {names(doubtful)}.")
    if others := [file for file in unread if not may_be_meant(file)]:
        log.note(f"{path}: these files are not used: {names(others)}.")
    if outranked:
        log.note(
            f"{path}: these files hold hazard too, but are not used: {names(outranked)}. Curves are preferred to "
            "spectra and free-form tables, and a folder to its subfolders. To use such a file, give it by name."
        )
