"""Writing tables as the sheets of an .xlsx file, whose format is SpreadsheetML (ECMA-376).

The libraries that do this format each cell by itself, which adds about half to a run of a thousand slopes. Most
of our columns repeat a few values, so here each distinct value is formatted once, as in the CSV files.
"""

import math
import re
import zipfile
from collections.abc import Iterator, Mapping
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from oq_slope.formats.reading.own_output import WORKBOOK_SIGNATURE
from oq_slope.output.files.cells import formatted_cells

MOST_ROWS = 1_048_575  # of a sheet, under its header
_CHUNK_ROWS = 50_000
_NUMBER_WIDTH, _WIDEST = 13, 100  # characters
_LINE_HEIGHT, _TALLEST = 15, 409  # points; Excel allows no taller row
_XML = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f"{_SCHEMAS}/spreadsheetml/2006/main"
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_MEDIA_TYPE = "application/vnd.openxmlformats-officedocument"
# XML cannot hold these characters, so the format writes them as _x0001_, and then such a text's own underscore too.
_NEEDS_CODE = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")

# The style of each kind of cell, in the order of their numbers. Text has a hidden apostrophe, so that it stays text
# when its cell is edited, and is indented, so that it stands apart from a number in the column before.
_TEXT, _LONG_TEXT, _TEXT_HEADING, _NUMBER_HEADING = range(1, 5)  # a number has the style 0
_CELL_STYLES = "".join(
    f'<xf numFmtId="0" fillId="0" borderId="0" xfId="0" {font} applyFont="1" applyAlignment="1">'
    f'<alignment vertical="top" {alignment}/></xf>'
    for font, alignment in (
        ('fontId="0"', 'horizontal="general"'),
        ('fontId="0" quotePrefix="1"', 'horizontal="left" indent="1"'),
        ('fontId="0" quotePrefix="1"', 'horizontal="left" indent="1" wrapText="1"'),
        ('fontId="1"', 'horizontal="left" indent="1"'),
        ('fontId="1"', 'horizontal="right"'),
    )
)
_STYLES = f"""<styleSheet xmlns="{_MAIN}">
<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>
<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>
<fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>
<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>
<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
<cellXfs count="5">{_CELL_STYLES}</cellXfs>
<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>"""


def write_sheets(path: Path, sheets: Mapping[str, pd.DataFrame]) -> None:
    """Write a workbook with a sheet for each table, by its name. A table may have up to 26 columns and MOST_ROWS rows.

    Numbers stay numbers, NaN is an empty cell, and text is never a formula. The same tables give the same bytes.
    """
    texts = _SharedTexts()
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        properties = f'<Properties xmlns="{_SCHEMAS}/officeDocument/2006/extended-properties">'
        archive.writestr(zipfile.ZipInfo("docProps/app.xml"), f"{_XML}{properties}{WORKBOOK_SIGNATURE}</Properties>")
        for name, xml in _package_parts(list(sheets)).items():
            _write_part(archive, name, iter([xml]))
        for number, table in enumerate(sheets.values(), 1):
            _write_part(archive, f"xl/worksheets/sheet{number}.xml", _sheet_xml(table, texts))
        _write_part(archive, "xl/sharedStrings.xml", texts.xml())


def _write_part(archive: zipfile.ZipFile, name: str, pieces: Iterator[str]) -> None:
    with archive.open(name, "w") as part:  # a part that is opened by name has a fixed date
        part.write(_XML.encode())
        for piece in pieces:
            part.write(piece.encode("utf-8"))


class _SharedTexts:
    """The distinct texts of a workbook. A cell holds the number of its text."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}

    def cell(self, text: str, style: int) -> str:
        """Return the end of a cell's XML, from after its address."""
        return f' s="{style}" t="s"><v>{self._numbers.setdefault(text, len(self._numbers))}</v></c>'

    def xml(self) -> Iterator[str]:
        """Yield the part of the workbook that lists the texts."""
        yield f'<sst xmlns="{_MAIN}" uniqueCount="{len(self._numbers)}">'
        for text in self._numbers:
            coded = _NEEDS_CODE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
            yield f'<si><t xml:space="preserve">{escape(coded, quote=False)}</t></si>'
        yield "</sst>"


def _sheet_xml(table: pd.DataFrame, texts: _SharedTexts) -> Iterator[str]:
    """Yield the XML of a sheet, whose first row has the column names and stays in view."""
    letters = [chr(ord("A") + index) for index in range(len(table.columns))]
    assert len(letters) <= 26 and len(table) <= MOST_ROWS
    yield f'<worksheet xmlns="{_MAIN}"><dimension ref="A1:{letters[-1]}{len(table) + 1}"/>'
    yield '<sheetViews><sheetView workbookViewId="0">'
    yield '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews><cols>'
    for number, (name, column) in enumerate(table.items(), 1):
        yield f'<col min="{number}" max="{number}" width="{_width(name, column)}" customWidth="1"/>'
    yield "</cols><sheetData>"

    # The row's number fills field 0 of this template, its height field 1, and the ends of its cells the others.
    cells = "".join(f'<c r="{letter}{{0}}"{{{field}}}' for field, letter in enumerate(letters, 2))
    row_xml = f'<row r="{{0}}"{{1}}>{cells}</row>'.format
    styles = {name: _NUMBER_HEADING if is_numeric_dtype(column) else _TEXT_HEADING for name, column in table.items()}
    yield row_xml(1, "", *(texts.cell(name, style) for name, style in styles.items()))
    for start in range(0, len(table), _CHUNK_ROWS):
        chunk = table.iloc[start : start + _CHUNK_ROWS]
        row_numbers = map(str, range(start + 2, start + 2 + len(chunk)))
        by_column = [formatted_cells(column, partial(_cell_end, texts), missing="/>") for _, column in chunk.items()]
        yield "".join(map(row_xml, row_numbers, _row_heights(chunk), *by_column))
    yield "</sheetData></worksheet>"


def _row_heights(rows: pd.DataFrame) -> list[str]:
    """Return the attribute that gives each row room for its wrapped text. LibreOffice would show just one line."""
    lines = np.ones(len(rows), int)
    for name, column in rows.items():
        if _width(name, column) == _WIDEST:
            lines = np.maximum(lines, 1 + np.array([len(str(value)) for value in column]) // _WIDEST)
    heights = np.minimum(_LINE_HEIGHT * lines, _TALLEST)
    return [f' ht="{height}" customHeight="1"' if height > _LINE_HEIGHT else "" for height in heights.tolist()]


def _cell_end(texts: _SharedTexts, value: Any) -> str:
    """Return the end of a cell's XML, from after its address."""
    if isinstance(value, str) or not math.isfinite(value):  # a spreadsheet has no infinity
        text = str(value)
        return texts.cell(text, _LONG_TEXT if len(text) > _WIDEST else _TEXT)
    return f"><v>{value}</v></c>"


def _width(name: str, column: pd.Series) -> int:
    """Return the width of a column in characters, which shows its name and its values whole."""
    if is_numeric_dtype(column):
        widest = _NUMBER_WIDTH
    else:
        widest = max((len(str(value)) for value in column.unique()), default=0)
    return min(max(widest, len(name)) + 3, _WIDEST)


def _package_parts(sheet_names: list[str]) -> dict[str, str]:
    """Return the parts that tie a workbook together, by their paths in the archive."""
    numbers = range(1, len(sheet_names) + 1)
    # The workbook refers to these by their place in the list: the path under xl/, and the kind of part.
    inner_parts = [(f"worksheets/sheet{number}.xml", "worksheet") for number in numbers]
    inner_parts += [("styles.xml", "styles"), ("sharedStrings.xml", "sharedStrings")]
    media_types = {f"/xl/{part}": f"spreadsheetml.{kind}" for part, kind in inner_parts}
    media_types |= {"/xl/workbook.xml": "spreadsheetml.sheet.main", "/docProps/app.xml": "extended-properties"}
    overrides = "".join(
        f'<Override PartName="{part}" ContentType="{_MEDIA_TYPE}.{kind}+xml"/>' for part, kind in media_types.items()
    )
    sheets = "".join(
        f'<sheet name="{escape(name)}" sheetId="{number}" r:id="rId{number}"/>'
        for number, name in enumerate(sheet_names, 1)
    )
    return {
        "[Content_Types].xml": (
            f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
            '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
            f'<Default Extension="xml" ContentType="application/xml"/>{overrides}</Types>'
        ),
        "_rels/.rels": _relations([("xl/workbook.xml", "officeDocument"), ("docProps/app.xml", "extended-properties")]),
        "xl/workbook.xml": (
            f'<workbook xmlns="{_MAIN}" xmlns:r="{_RELATIONS}"><bookViews><workbookView/></bookViews>'
            f"<sheets>{sheets}</sheets></workbook>"
        ),
        "xl/_rels/workbook.xml.rels": _relations(inner_parts),
        "xl/styles.xml": _STYLES,
    }


def _relations(targets: list[tuple[str, str]]) -> str:
    """Return a part that lists other parts, each given as its path and its kind."""
    listed = "".join(
        f'<Relationship Id="rId{number}" Type="{_RELATIONS}/{kind}" Target="{target}"/>'
        for number, (target, kind) in enumerate(targets, 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{listed}</Relationships>'
