"""Reading the table of slopes that `slopes_csv` names."""

import math
from pathlib import Path
from typing import Any

from oq_slope.common import limits
from oq_slope.common.run_log import RunLog
from oq_slope.config.parsing import validate
from oq_slope.config.schema import SlopeEntry
from oq_slope.errors import InputError
from oq_slope.formats.reading.delimited import read_table
from oq_slope.formats.reading.headings import UNITS, VELOCITIES
from oq_slope.formats.reading.table import DEGREES, Table

_REQUIRED_COLUMNS = ("name", "ky", "ts")
_OPTIONAL_COLUMNS = ("amplification", "tm", "h_ratio")

# By column, the factor for each unit that its heading may state.
_SECONDS = dict.fromkeys(("s", "sec", "seconds"), 1.0)
_ACCELERATIONS = {unit: factor for unit, factor in UNITS.items() if unit not in VELOCITIES}
_COLUMN_UNITS = {"ky": _ACCELERATIONS, "ts": _SECONDS, "tm": _SECONDS}


def read_slope_table(path: Path, log: RunLog) -> list[SlopeEntry]:
    """Return a slope for each row of a table, checked as a [[slope]] is. An error names the row's line."""
    table = read_table(path, log, header_has=_REQUIRED_COLUMNS)
    table.require(*_REQUIRED_COLUMNS)
    limits.enforce(len(table), limits.SLOPES, f"slopes in {path}", "Use a [map] or split the table.")
    columns: dict[str, list[Any]] = {"name": table.text("name")}
    for name in ("ky", "ts"):
        columns[name] = table.numbers(name, units=_COLUMN_UNITS[name]).tolist()
    for name in _OPTIONAL_COLUMNS:
        if name in table:
            numbers = table.numbers(name, blank=True, units=_COLUMN_UNITS.get(name))
            columns[name] = [None if math.isnan(number) else number for number in numbers]
    columns["site"] = _places(table, path)
    table.warn_unused({*columns, "lon", "lat"}, log)

    slopes = []
    for row, line in enumerate(table.lines):
        keys = {name: cells[row] for name, cells in columns.items() if cells[row] is not None}
        slopes.append(validate(SlopeEntry, keys, f"{path}, line {line}"))
    return slopes


def _places(table: Table, path: Path) -> list[Any]:
    """Return each row's (lon, lat) in degrees, or else the name of its site."""
    if "lon" in table or "lat" in table:
        lon = table.numbers("lon", units=DEGREES).tolist()
        lat = table.numbers("lat", units=DEGREES).tolist()
        return list(zip(lon, lat, strict=True))
    if "site" in table:
        return table.text("site")
    raise InputError(f"{path}: the slopes have no place. Add the columns lon and lat, or site.")
