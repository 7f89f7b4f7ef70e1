"""The format of tables of free form: recognising one, and reading each of its blocks into series."""

from collections.abc import Iterator

from oq_slope.common.formatting import some_of
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.contents import Contents, Format, Hints, Series
from oq_slope.formats.curves.conversion import lines_to_add
from oq_slope.formats.layouts.free_table.along_rows import curves_along_rows
from oq_slope.formats.layouts.free_table.blocks import find_blocks
from oq_slope.formats.layouts.free_table.columns import BlockColumns
from oq_slope.formats.layouts.free_table.description import describe
from oq_slope.formats.layouts.free_table.down_columns import curves_down_columns
from oq_slope.formats.layouts.free_table.point_columns import point_columns
from oq_slope.formats.layouts.free_table.row_shapes import is_understood
from oq_slope.formats.reading.files import File
from oq_slope.formats.reading.titles import Titles

_MOST_ASIDES = 20  # lines at the top of a file, and at its foot, that may hold for all its tables


def _recognises(file: File) -> bool:
    """Tell whether a file has a table whose headings are understood, and is not one of our own results.

    A file that is given by name is tried as such a table even if this says no.
    """
    if "generated_by='oq-slope" in file.head[:2000]:
        return False
    try:
        return any(map(_shows_hazard, _columns_of_each_block(file.head, file, Hints(), RunLog())))
    except InputError:
        return False


def _shows_hazard(columns: BlockColumns) -> bool:
    """Tell whether a block's headings state the rates of spectra, or show both a quantity and levels."""
    names_quantity = bool(columns.titles.quantity) or any(map(columns.is_value, columns.table.columns))
    if points := point_columns(columns):
        return names_quantity or points[0].is_rate
    return names_quantity and any(map(columns.is_level, columns.numeric))


def _read(file: File, hints: Hints, log: RunLog) -> Contents:
    """Read every block of a file. Where there are several, the label "table" has each block's number."""
    blocks = list(_columns_of_each_block(file.text(log), file, hints, log))
    series = []
    for number, columns in enumerate(blocks, 1):
        labels = {}
        if len(blocks) > 1:
            labels["table"] = str(number)
            if "table" not in hints.where:
                _require_known_header(columns, file)
        if file.sheet:
            labels["sheet"] = file.sheet
        series += _series_of_block(columns, labels, log)
    return Contents(series=series)


def _columns_of_each_block(text: str, file: File, hints: Hints, log: RunLog) -> Iterator[BlockColumns]:
    """Yield the columns of each block in a text, which is the file's whole text or its start."""
    blocks = find_blocks(text, file.name, log)
    asides = [*blocks[0].header.titles[:_MOST_ASIDES], *blocks[-1].footnotes[:_MOST_ASIDES]] if blocks else []
    for block in blocks:
        titles = Titles(
            name=file.name,
            lines=[*filter(None, [file.sheet]), *block.header.titles],
            asides=[*asides, *block.footnotes],
            footnotes=block.footnotes,
        )
        yield BlockColumns(block=block, titles=titles, hints=hints)


def _require_known_header(columns: BlockColumns, file: File) -> None:
    """Refuse one of several blocks if no heading of it is understood, since stray text may have cut a curve in two."""
    header = columns.block.header
    has_subheading = bool(header.subheading) or (not columns.has_header and bool(columns.titles.imt))
    if has_subheading or point_columns(columns) or any(map(is_understood, map(columns.text_of, columns.table.columns))):
        return
    text = ", ".join(filter(None, header.names)) or "".join(header.titles[-1:])
    raise InputError(
        f'{file.name}, line {columns.table.lines[0]}: these numbers follow the text "{text[:80]}", which is not a '
        "header that is understood. Remove that text, or choose one table. "
        + lines_to_add(columns.hints, "where = { table = 1 }")
    )


def _series_of_block(columns: BlockColumns, labels: dict[str, str], log: RunLog) -> list[Series]:
    """Return the series of one block, and name each of its columns that is not used for them."""
    if points := point_columns(columns):
        found, used = curves_along_rows(columns, points, log)
    else:
        found, used = curves_down_columns(columns, log)
    if unused := [f'"{column}"' for column in columns.table.columns if column not in used]:
        names = some_of(unused, 30)
        log.note(f"{columns.table.name}: these columns are not understood as curves, and are not used: {names}.")
    return describe(found, columns, labels, log)


FREE_TABLE = Format(name="table", recognises=_recognises, read=_read, rank=3)
