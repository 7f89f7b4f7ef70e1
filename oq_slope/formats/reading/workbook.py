"""An .xlsx workbook, as one CSV text for each sheet."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from oq_slope.common import limits
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError, suggest
from oq_slope.formats.reading.files import File
from oq_slope.formats.reading.headings import same_label

_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_FIX = "Copy the hazard tables to a new workbook, or save them as CSV."


def is_workbook(file: File) -> bool:
    if file.start.startswith(b"PK\x03\x04"):
        return b"xl/" in file.start or file.path.suffix.lower() == ".xlsx"
    return file.start.startswith(_OLD_WORKBOOK)


def _cell(cell: Any) -> str:
    if cell.value is None:
        return ""
    if isinstance(cell.value, int | float) and not isinstance(cell.value, bool):
        if "%" in (cell.number_format or "").replace('"%"', "").replace("\\%", ""):
            return f"{100 * cell.value:.12e}%"  # as the user sees it
        return repr(cell.value) if len(repr(cell.value).partition(".")[2]) != 3 else f"{cell.value!r}0"  # no grouping
    return " ".join(str(cell.value).split())


def _rows(values: Any, formulas: Any, name: str) -> Iterator[list[str]]:
    count = 0
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # the stated size may be wrong, or the whole grid
    for stored, written in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        count += max(len(stored), 1)
        limits.enforce(count, limits.WORKBOOK_CELLS, f"cells in {name}", _FIX)
        for value, formula in zip(stored, written, strict=True):
            if value.value is None and formula.data_type == "f" and value.data_type not in ("s", "str"):
                raise InputError(
                    f"{name}, cell {formula.coordinate}: this formula has no stored value. Open the workbook in a "
                    "spreadsheet and save it, so that it is computed."
                )
        yield [_cell(cell) for cell in stored]


def _sheets(file: File, content: bytes, wanted: str | None, log: RunLog) -> Iterator[File]:
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist() if "/media/" not in member.filename)
    limits.enforce(unpacked, limits.MARKUP_BYTES, f"bytes packed in {file.name}", _FIX)
    values, formulas = (load_workbook(io.BytesIO(content), read_only=True, data_only=flag) for flag in (True, False))
    titles = [sheet.title for sheet in values.worksheets]
    chosen = [title for title in titles if title == wanted] or [
        title for title in titles if wanted is None or same_label(title, wanted)
    ]
    if not chosen:
        raise InputError(f'{file.name} has no sheet "{wanted}". {suggest(str(wanted), titles)}')
    for title in chosen:
        if wanted is None and values[title].sheet_state != "visible":
            log.note(f'{file.name}: the hidden sheet "{title}" is not read.')
            continue
        text = io.StringIO()
        rows = _rows(values[title], formulas[title], f'{file.name}, sheet "{title}"')
        csv.writer(text, lineterminator="\n").writerows(rows)
        encoded = text.getvalue().encode()
        yield replace(file, read=lambda size, encoded=encoded: encoded[:size], sheet=title)  # type: ignore[misc]


def sheets_of(file: File, wanted: str | None, log: RunLog) -> list[File]:
    if file.start.startswith(_OLD_WORKBOOK):
        raise InputError(
            f"{file.name}: this is an old .xls workbook, or one with a password. Save it as a plain .xlsx or as CSV."
        )
    content = file.content(log)
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            return list(_sheets(file, content, wanted, log))
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways
        raise InputError(f"{file.name}: this workbook cannot be read ({error!s:.200}). Save it again.") from None
