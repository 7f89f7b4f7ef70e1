"""Reading the table of soil by geological unit that `units_csv` names."""

import math
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from oq_slope.common import limits
from oq_slope.common.run_log import RunLog
from oq_slope.config.map_keys import UnitSoil
from oq_slope.config.parsing import validate
from oq_slope.formats.reading.rows import CellKind
from oq_slope.formats.reading.table import DEGREES, Table
from oq_slope.formats.reading.user_tables import METRES, Column, read_table

# The column for each key of a unit's soil. Its heading may be the key itself, as "depth_m" is "depth" in m.
_PROPERTIES = {
    "cohesion_kpa": Column(name="cohesion", units={"kpa": 1.0, "kn/m2": 1.0, "psf": 0.04788}, needs_unit=True),
    "friction_deg": Column(name="friction", also="friction angle", units=DEGREES, needs_unit=True),
    "unit_weight_kn_m3": Column(name="unit_weight", units={"kn/m3": 1.0, "knm3": 1.0, "pcf": 0.1571}, needs_unit=True),
    "depth_m": Column(name="depth", units=METRES, needs_unit=True),
    "saturation": Column(name="saturation", units={"%": 0.01}),
}
_COLUMNS = (
    Column(name="unit", kind=CellKind.OTHER, required=True),
    *_PROPERTIES.values(),
    *(Column(name=f"{key}_cov", units={"%": 0.01}) for key in _PROPERTIES),
)


class SoilRow(NamedTuple):
    """One row of `units_csv`."""

    place: str  # the file and the line, for messages
    unit: str  # the geological unit's name
    soil: UnitSoil


def read_unit_rows(path: Path, log: RunLog) -> Iterator[SoilRow]:
    """Yield the checked rows of a table of soil by geological unit. A blank cell takes the default of [map]."""
    table = read_table(path, _COLUMNS, log, most_bytes=limits.SLOPE_FILE_BYTES)
    limits.enforce(len(table), limits.GEOLOGICAL_UNITS, f"geological units in {path}", "Merge those of like soil.")
    headings = {key: table.heading(column.name) for key, column in _PROPERTIES.items()}
    for row, unit in enumerate(table.text("unit")):
        one_row = table.rows([row])
        values = {key: _soil_value(one_row, key, log) for key in _PROPERTIES}
        soil = {key: value for key, value in values.items() if value is not None}
        yield SoilRow(place=table.place(row), unit=unit, soil=validate(UnitSoil, soil, table.place(row), headings))


def _soil_value(one_row: Table, key: str, log: RunLog) -> Any:
    """Return a property of a row as a slope file would write it, or None. Its cell holds a number or a TOML table.

    A column such as depth_m_cov adds a coefficient of variation to the numbers of depth_m.
    """
    column = _PROPERTIES[key].name
    cov_column = f"{key}_cov"
    cell = one_row.text(column)[0] if column in one_row else ""
    cov = float(one_row.numbers(cov_column, blank=True)[0]) if cov_column in one_row else math.nan
    has_cov = bool(cov) and not math.isnan(cov)
    if cell and not cell.startswith("{"):
        mean = float(one_row.numbers(column)[0])
        return {"mean": mean, "cov": cov} if mean and has_cov else mean

    if has_cov:
        log.warn(f"{one_row.place(0, cov_column)}: this is not used, since the row has no number for {key}.")
    if not cell:
        return None
    if one_row.unit_factor(column) != 1:
        raise one_row.error(0, f"values in braces cannot be converted. Give this column as {key}.", column)
    try:
        return tomllib.loads(f"cell = {cell}")["cell"]
    except ValueError as error:
        raise one_row.error(0, f"{one_row.heading(column)} is not written as in a slope file ({error}).") from None
