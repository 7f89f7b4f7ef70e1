"""Tables of soil layers and CPT soundings, as arguments for the settlement module."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.reading.table import Table, read_table

_METRES = {"m": 1.0, "cm": 0.01, "ft": 0.3048}
_KPA = {"kpa": 1.0, "mpa": 1000.0}


def _required(table: Table, stem: str, units: Mapping[str, float]) -> Array:
    if (values := table.measured(stem, units)) is None:
        names = " or ".join(f"{stem}_{unit}" for unit in units if unit not in ("%", "cm", "ft"))
        raise InputError(f"{table.name}: add the column {names}, or give its unit in a row under the header.")
    return values


def read_layers(path: Path, log: RunLog) -> dict[str, Any]:
    table = read_table(path, log, header_has=["top_m", "bottom_m", "fs", "shear_strain_percent"])
    strain = _required(table, "shear_strain", {"percent": 1.0, "%": 1.0})
    return {key: _required(table, key, _METRES) for key in ("top", "bottom")} | {
        "fs": table.numbers("fs"),
        "shear_strain": strain,
    }


def read_cpt(path: Path, log: RunLog) -> dict[str, Any]:
    """Each pressure must have its unit said, since soundings mix kPa and MPa."""
    stems = ("qc", "fs", "u2")
    known = ["depth_m", *(f"{stem}_{unit}" for stem in stems for unit in _KPA)]
    table = read_table(path, log, header_has=known)
    table.warn_unused([*known, "depth_cm", "depth_ft", *({"depth", *stems} & set(table.units))], log)
    found = {"depth": _required(table, "depth", _METRES), "qc": _required(table, "qc", _KPA)}
    found["sleeve"] = _required(table, "fs", _KPA)
    return found if (u2 := table.measured("u2", _KPA)) is None else found | {"u2": u2}
