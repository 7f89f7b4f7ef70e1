"""Reading the table of slopes that `slopes_csv` names."""

from pathlib import Path
from typing import Any

from oq_slope.common import limits
from oq_slope.common.run_log import RunLog
from oq_slope.config.parsing import validate
from oq_slope.config.schema import SlopeEntry
from oq_slope.errors import InputError
from oq_slope.formats.reading.rows import CellKind
from oq_slope.formats.reading.table import DEGREES, Table
from oq_slope.formats.reading.user_tables import ACCELERATION, SECONDS, Column, filled_cells, read_table

_NUMBERS = (
    Column(name="ky", units=ACCELERATION, required=True),
    Column(name="ts", units=SECONDS, required=True),
    Column(name="amplification"),
    Column(name="tm", units=SECONDS),
    Column(name="h_ratio"),
)
_DAMAGE = Column(name="damage", kind=CellKind.NAME)
_COLUMNS = (
    Column(name="name", kind=CellKind.NAME, required=True),
    *_NUMBERS,
    Column(name="lon", units=DEGREES),
    Column(name="lat", units=DEGREES),
    Column(name="site", kind=CellKind.NAME),
    _DAMAGE,
)


def read_slope_table(path: Path, log: RunLog) -> list[SlopeEntry]:
    """Return a slope for each row of a table, checked as a [[slope]] is. An error names the row's line."""
    table = read_table(path, _COLUMNS, log)
    limits.enforce(len(table), limits.SLOPES, f"slopes in {path}", "Use a [map] or split the table.")
    names, places = table.text("name"), _places(table, log)
    rows = filled_cells(table, (*_NUMBERS, _DAMAGE))
    headings = dict(table.headings)
    if "lon" in table:
        headings["site"] = f"{table.heading('lon')} and {table.heading('lat')}"

    return [
        validate(SlopeEntry, {"name": names[row], "site": places[row], **cells}, table.place(row), headings)
        for row, cells in enumerate(rows)
    ]


def _places(table: Table, log: RunLog) -> list[Any]:
    """Return each row's (lon, lat) in degrees, or else the name of its site."""
    if "lon" not in table and "lat" not in table:
        if "site" in table:
            return table.text("site")
        raise InputError(
            f"{table.name}, line {table.header_line}: the slopes have no place. Add the columns lon and lat, or site."
        )
    if "site" in table:
        log.warn(f"{table.name}: the column {table.heading('site')} is not used, since lon and lat give the places.")
    return list(zip(table.numbers("lon").tolist(), table.numbers("lat").tolist(), strict=True))
