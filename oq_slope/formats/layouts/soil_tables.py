"""Reading tables of soil layers and CPT soundings, as arguments for the settlement module."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.reading.delimited import read_table
from oq_slope.formats.reading.table import Table

# The factor that turns each accepted unit into m, kPa or percent.
_TO_METRES = {"m": 1.0, "cm": 0.01, "ft": 0.3048}
_TO_KPA = {"kpa": 1.0, "mpa": 1000.0}
_TO_PERCENT = {"percent": 1.0, "%": 1.0}


def _required(table: Table, stem: str, units: Mapping[str, float]) -> Array:
    """Return a quantity as `Table.measured` does, and refuse the table if the quantity or its unit is missing."""
    values = table.measured(stem, units)
    if values is None:
        names = " or ".join(f"{stem}_{unit}" for unit in units if unit not in ("%", "cm", "ft"))
        raise InputError(f"{table.name}: add the column {names}, or give its unit in a row under the header.")
    return values


def read_layers(path: Path, log: RunLog) -> dict[str, Any]:
    """Return each layer's "top" and "bottom" in m, its factor of safety "fs", and its "shear_strain" in percent."""
    table = read_table(path, log, header_has=["top_m", "bottom_m", "fs", "shear_strain_percent"])
    shear_strain = _required(table, "shear_strain", _TO_PERCENT)
    return {
        "top": _required(table, "top", _TO_METRES),
        "bottom": _required(table, "bottom", _TO_METRES),
        "fs": table.numbers("fs"),
        "shear_strain": shear_strain,
    }


def read_cpt(path: Path, log: RunLog) -> dict[str, Any]:
    """Return a sounding's "depth" in m, and its "qc", its "sleeve" friction and, if it has one, its "u2" in kPa.

    Each pressure must have its unit stated, since soundings mix kPa and MPa.
    """
    pressures = ("qc", "fs", "u2")
    usual_columns = ["depth_m", *(f"{pressure}_{unit}" for pressure in pressures for unit in _TO_KPA)]
    table = read_table(path, log, header_has=usual_columns)
    with_unit_apart = [stem for stem in ("depth", *pressures) if stem in table.units]
    table.warn_unused([*usual_columns, "depth_cm", "depth_ft", *with_unit_apart], log)
    sounding = {
        "depth": _required(table, "depth", _TO_METRES),
        "qc": _required(table, "qc", _TO_KPA),
        "sleeve": _required(table, "fs", _TO_KPA),
    }
    pore_pressure = table.measured("u2", _TO_KPA)
    if pore_pressure is not None:
        sounding["u2"] = pore_pressure
    return sounding
