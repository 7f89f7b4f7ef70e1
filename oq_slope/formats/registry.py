"""The file formats, and reading a file, a folder or a zip with whichever recognises it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from oq_slope.common.formatting import some_of
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.contents import Contents, Format, Hints
from oq_slope.formats.layouts import (
    free_table,
    haz45,
    nrml,
    nz_curves,
    oq_curves,
    oq_disaggregation,
    usgs_folder,
    usgs_json,
)
from oq_slope.formats.reading.files import EXPORT_NAME, File, archive_files, folder_files, on_disk
from oq_slope.formats.reading.workbook import is_workbook, sheets_of

# The first that recognises a file reads it.
FORMATS: tuple[Format, ...] = (
    *(usgs_json.REPLY, nrml.CURVES, nrml.OTHER, haz45.OUT3),
    *(oq_curves.CURVES, oq_disaggregation.BINS, oq_curves.SPECTRA, oq_curves.WEIGHTS),
    *(nz_curves.CURVES, nz_curves.SPECTRUM, usgs_folder.CURVES, usgs_folder.DEAGGREGATION),
    free_table.TABLE,
)
_SEE = "docs/hazard-files.md lists the layouts that are read."


def _format_of(file: File) -> Format | None:
    return next((format for format in FORMATS if file.head and format.recognises(file)), None)


def _read_as(format: Format, file: File, hints: Hints, log: RunLog) -> Contents:
    contents = format.read(file, hints, log)
    if file.sheet:
        contents.series = [replace(one, labels={"sheet": file.sheet, **one.labels}) for one in contents.series]
    return replace(contents, formats=[format.name])


def _read_workbook(file: File, hints: Hints, log: RunLog) -> Contents:
    contents, sheets = Contents(), sheets_of(file, hints.sheet, log)
    known = [(sheet, format) for sheet in sheets if (format := _format_of(sheet))]
    for sheet, format in known:
        contents.add(_read_as(format, sheet, hints, log))
    for sheet in sheets:
        if any(sheet is other for other, _ in known):
            continue
        if known:
            log.note(f"{sheet.name} has no table whose headings are understood, and is not used.")
        else:
            contents.add(_read_as(free_table.TABLE, sheet, hints, log))
    return contents


def _read_file(file: File, hints: Hints, log: RunLog) -> Contents:
    if is_workbook(file):
        return _read_workbook(file, hints, log)
    if hints.sheet is not None:
        raise InputError(f"{hints.place}: {file.name} is not a workbook, so it has no sheets. Remove sheet.")
    format = _format_of(file)
    if format is None and (start := file.head.lstrip()[:1]) in ("{", "[", "<"):
        kind = "XML or a web page" if start == "<" else "JSON"
        if start != "[" or file.head.lstrip("[ \n\t")[:1] in '{"':
            raise InputError(f"{file.name}: this is {kind}, but not of a known hazard service. {_SEE}")
    return _read_as(format or free_table.TABLE, file, hints, log)


def _is_named_like_an_export(path: Path) -> bool:
    is_table = path.suffix.lower() in (".csv", ".txt")
    return is_table and bool(EXPORT_NAME.search(path.name)) and not path.name.startswith("slope_")


def _read_several(source: Path, files: Sequence[File], hints: Hints, log: RunLog) -> Contents:
    found, hints = [], replace(hints, place="")  # no file here was asked for by name
    for file in files:
        if format := _format_of(file):
            found.append((file, format))
        elif _is_named_like_an_export(file.path):
            file.text(RunLog())  # raises if it is not text
            raise InputError(f"{file.name}: no header row was found. Export it again, or move it out of the folder.")
    contents = Contents()
    # Subfolders count only when the folder itself has no hazard, and spectra only when there are no curves.
    order = {file.path: (format.rank, len(format.root(file).absolute().parts)) for file, format in found}
    best = min((key for key in order.values() if key[0] is not None), default=None)
    for file, format in found:
        if order[file.path] == best or format.rank is None:
            contents.add(_read_as(format, file, hints, log))
    for file in filter(is_workbook, files) if best is None else ():
        contents.add(_read_workbook(file, hints, log))
    if best and best[0] == free_table.TABLE.rank:
        tables = [file for file in files if file.path.suffix.lower() != ".json" and file.path not in order]
        if unread := [file.path.name for file in tables if len(file.path.absolute().parts) == best[1] + 1]:
            log.warn(f"{source}: these files are not understood as hazard, and are not used: {some_of(unread, 20)}.")
    return contents


def read_hazard(path: Path, hints: Hints, log: RunLog) -> Contents:
    if path.is_dir():
        contents = _read_several(path, folder_files(path), hints, log)
    else:
        file = on_disk(path)
        is_archive = path.suffix.lower() == ".zip" or (file.start.startswith(b"PK\x03\x04") and not is_workbook(file))
        contents = _read_several(path, archive_files(path), hints, log) if is_archive else _read_file(file, hints, log)
    if contents.series or contents.disaggregations or contents.deaggregations or contents.no_disaggregation:
        return contents
    if contents.one_level:
        raise InputError(f"{path}: a curve needs at least two levels above 0.")
    raise InputError(f"{path}: no hazard curves or disaggregations were found here. {_SEE}")
