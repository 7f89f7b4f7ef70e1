"""Tables of soil layers and CPT soundings, as arguments for the settlement module."""

from pathlib import Path
from typing import Any

from oq_slope.common.trail import Trail
from oq_slope.errors import InputError
from oq_slope.formats.table import read_table

_LAYER_COLUMNS = {"top": "top_m", "bottom": "bottom_m", "fs": "fs", "shear_strain": "shear_strain_percent"}
_TO_KPA = {"kpa": 1, "mpa": 1000}


def read_layers(path: Path, trail: Trail) -> dict[str, Any]:
    table = read_table(path, trail, header_has=list(_LAYER_COLUMNS.values()))
    return {name: table.numbers(column) for name, column in _LAYER_COLUMNS.items()}


def read_cpt(path: Path, trail: Trail) -> dict[str, Any]:
    """Each pressure's column names its unit, since soundings mix kPa and MPa."""
    pressures = {"qc": "qc", "sleeve": "fs", "u2": "u2"}
    known = ["depth_m", *(f"{stem}_{unit}" for stem in pressures.values() for unit in _TO_KPA)]
    table = read_table(path, trail, header_has=known)
    table.warn_unused(known, trail)
    found = {"depth": table.numbers("depth_m")}
    for name, stem in pressures.items():
        units = [unit for unit in _TO_KPA if f"{stem}_{unit}" in table]
        if units:
            found[name] = table.numbers(f"{stem}_{units[0]}") * _TO_KPA[units[0]]
        elif name != "u2":
            raise InputError(f"{path}: add the column {stem}_kpa or {stem}_mpa.")
    return found
