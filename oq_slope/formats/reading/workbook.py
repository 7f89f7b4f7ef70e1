"""Reading an .xlsx workbook as one CSV text for each sheet, so that the formats need to know only text."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from oq_slope.common import limits
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError, suggest
from oq_slope.formats.reading.files import ZIP_SIGNATURE, File
from oq_slope.formats.reading.words import same_label

_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"  # the first bytes of an .xls file, and of any workbook with a password
_FIX = "Copy the tables that are needed to a new workbook, or save them as CSV."
# In the XML of a sheet, the tags that open a cell and a formula.
_CELL_TAG = re.compile(rb"<(?:\w+:)?c[ >/]")
_FORMULA_TAG = re.compile(rb"<(?:\w+:)?f[ >/]")


def is_workbook(file: File) -> bool:
    """Tell whether a file is an Excel workbook. An .xlsx file is a zip archive with a folder named xl."""
    if file.start.startswith(ZIP_SIGNATURE):
        return b"xl/" in file.start or file.path.suffix.lower() == ".xlsx"
    return file.start.startswith(_OLD_WORKBOOK)


def _cell_text(cell: Any) -> str:
    """Return the value of an openpyxl cell as the text of a CSV cell."""
    if cell.value is None:
        return ""
    if isinstance(cell.value, bool) or not isinstance(cell.value, int | float):
        return " ".join(str(cell.value).split())
    # A quoted or escaped % in the cell's format is only a label. A bare % shows the value times 100.
    if "%" in (cell.number_format or "").replace('"%"', "").replace("\\%", ""):
        return f"{100 * cell.value:.13g}%"  # the sign stays, so that a table reads 2% as the stored 0.02
    text = repr(cell.value)
    decimals = text.partition(".")[2]
    if len(decimals) == 3:  # 1.125 could be taken for grouped thousands, and 1.1250 cannot
        return f"{text}0"
    return text


def _rows(values: Any, formulas: Any, name: str) -> Iterator[list[str]]:
    """Yield the rows of a sheet as text, and refuse a formula that has no stored value.

    `values` and `formulas` are one sheet opened twice, since openpyxl gives either the values or the formulas.
    `formulas` is None for a sheet that has none.
    """
    cell_count = 0
    for sheet in filter(None, (values, formulas)):
        sheet.reset_dimensions()  # the stated size may be wrong, or the whole grid
    formula_rows = formulas.iter_rows() if formulas else itertools.repeat(())
    for value_row, formula_row in zip(values.iter_rows(), formula_rows, strict=False):
        cell_count += max(len(value_row), 1)
        limits.enforce(cell_count, limits.WORKBOOK_CELLS, f"cells in {name}", _FIX)
        for value, formula in zip(value_row, formula_row, strict=False):
            if value.value is None and formula.data_type == "f" and value.data_type not in ("s", "str"):
                raise InputError(
                    f"{name}, cell {formula.coordinate}: this formula has no stored value. Open the workbook in a "
                    "spreadsheet and save it, so that it is computed."
                )
        yield [_cell_text(cell) for cell in value_row]


def _chosen_titles(titles: list[str], wanted: str | None, name: str) -> list[str]:
    """Return the titles of the sheets to read: the exact title if there is one, and else the loose matches."""
    if wanted in titles:
        chosen = [title for title in titles if title == wanted]
    else:
        chosen = [title for title in titles if wanted is None or same_label(title, wanted)]
    if not chosen:
        raise InputError(f'{name} has no sheet "{wanted}". {suggest(str(wanted), titles)}')
    return chosen


def _first_bytes(content: bytes, size: int | None) -> bytes:
    return content[:size]


def _sheets(file: File, content: bytes, wanted: str | None, log: RunLog) -> Iterator[File]:
    """Yield each chosen sheet of the workbook whose bytes are `content`, as a file of CSV text."""
    from openpyxl import load_workbook
    from openpyxl.reader.excel import ExcelReader

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked_size = sum(member.file_size for member in archive.infolist() if "/media/" not in member.filename)
    limits.enforce(unpacked_size, limits.MARKUP_BYTES, f"bytes packed in {file.name}", _FIX)
    reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True)
    reader.read_manifest()
    reader.read_workbook()
    members = {sheet.name: link.target for sheet, link in reader.parser.find_sheets() if "chartsheet" not in link.Type}
    hidden = {sheet.name for sheet in reader.parser.sheets if sheet.state != "visible"}
    has_formulas = {}
    for title in _chosen_titles(list(members), wanted, file.name):
        if wanted is None and title in hidden:
            log.note(f'{file.name}: the hidden sheet "{title}" is not read.')
            continue
        # The cells are counted in the XML, which takes a hundredth of the time that parsing them does.
        xml = reader.archive.read(members[title])
        limits.enforce(
            len(_CELL_TAG.findall(xml)), limits.WORKBOOK_CELLS, f'cells in {file.name}, sheet "{title}"', _FIX
        )
        has_formulas[title] = bool(_FORMULA_TAG.search(xml))

    values = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    formulas = load_workbook(io.BytesIO(content), read_only=True) if any(has_formulas.values()) else {}
    for title in has_formulas:
        text = io.StringIO()
        rows = _rows(values[title], formulas[title] if has_formulas[title] else None, f'{file.name}, sheet "{title}"')
        csv.writer(text, lineterminator="\n").writerows(rows)
        yield replace(file, read=partial(_first_bytes, text.getvalue().encode("utf-8")), sheet=title)


def sheet_address(sheet: File) -> str:
    """Return a text that is the same for one sheet of one workbook, however the workbook's path was written."""
    return f"{sheet.path.resolve()}, sheet {sheet.sheet}"


def sheets_of(file: File, wanted: str | None, log: RunLog) -> list[File]:
    """Return the sheet named `wanted`, or without a name every visible sheet, each as a file of CSV text."""
    if file.start.startswith(_OLD_WORKBOOK):
        raise InputError(
            f"{file.name}: this is an old .xls workbook, or one with a password. Save it as a plain .xlsx or as CSV."
        )
    content = file.content(log)
    try:
        with warnings.catch_warnings(action="ignore"):  # openpyxl warns of styles and extensions
            return list(_sheets(file, content, wanted, log))
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways
        raise InputError(f"{file.name}: this workbook cannot be read ({error!s:.200}). Save it again.") from None
