"""Reading a CPT sounding from a table or a GEF file, as arguments for the settlement module."""

import io
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from oq_slope.common import limits
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError, located
from oq_slope.formats.reading.cells import bare_unit
from oq_slope.formats.reading.files import on_disk
from oq_slope.formats.reading.table import BLANKS, Table
from oq_slope.formats.reading.text import read_text
from oq_slope.formats.reading.user_tables import METRES, Column, read_table
from oq_slope.models.cone.readings import Channel, usable_readings

_TO_KPA = {
    "kpa": 1.0,
    "mpa": 1000.0,
    **dict.fromkeys(("kn/m2", "kn/m^2"), 1.0),
    **dict.fromkeys(("mn/m2", "mn/m^2", "n/mm2"), 1000.0),
    **dict.fromkeys(("tsf", "ton/ft2", "tons/ft2"), 95.7605),
    **dict.fromkeys(("kg/cm2", "kgf/cm2"), 98.0665),
    "bar": 100.0,
    "ksf": 47.8803,
    "psf": 0.0478803,
    "psi": 6.89476,
}
_HEAD_TO_KPA = {"m": 9.80665, "ft": 2.98907}  # a pore pressure may be given as a head of water
_COLUMNS = (
    Column(name="depth", also="z|penetration( length)?", units=METRES, needs_unit=True, required=True),
    Column(
        name="qc",
        also="q c|(cone |tip |cone tip )(resistance|stress)( q ?c)?|tip|q ?t",
        units=_TO_KPA,
        needs_unit=True,
        required=True,
    ),
    Column(
        name="fs",
        also="f s|(sleeve|local) (friction|resistance|stress)( f ?s)?|sleeve",
        units=_TO_KPA,
        needs_unit=True,
        required=True,
    ),
    Column(name="u2", also="u( 2)?|pore (water )?pressure( u ?2)?", units=_TO_KPA | _HEAD_TO_KPA, needs_unit=True),
)
_NO_READING = (*BLANKS, "-", "--", "na", "n/a", "#n/a", "null", "void")
_CORRECTED_TIP = re.compile(r"q[ _]?t(?![a-z])", re.IGNORECASE)  # "qt (MPa)"
_WATER_DEPTH = re.compile(r"water depth\W+m\W+(\d+(?:\.\d+)?)", re.IGNORECASE)  # "Water depth, m: 1.5"

# The number that the GEF standard gives to each quantity, and the name of its column in pygef.
_GEF_COLUMNS = {
    "length": (1, "penetrationLength"),
    "depth": (11, "depth"),  # corrected for the rods' inclination
    "qc": (2, "coneResistance"),
    "sleeve": (3, "localFriction"),
    "u2": (6, "porePressureU2"),
}


class _Recorded(NamedTuple):
    """A sounding as its file has it."""

    channels: dict[str, Channel]  # "depth", "qc", "sleeve" and perhaps "u2"
    lines: list[int]
    area_ratio: float | None = None


def read_cpt(path: Path, log: RunLog, water_depth: float | None = None) -> dict[str, Any]:
    """Return a sounding's usable "depth" in m, its "qc", "sleeve" and any "u2" in kPa, and any "area_ratio".

    Each pressure must have its unit stated, since soundings mix kPa and MPa. `water_depth` is the user's, in m, which
    is compared with any that the file gives.
    """
    is_gef = on_disk(path).head.lstrip().upper().startswith("#GEFID")
    recorded = _read_gef(path, log) if is_gef else _read_columns(path, water_depth, log)
    repairs = RunLog()
    with located(path):
        readings = usable_readings(**recorded.channels, lines=recorded.lines, log=repairs)
    log.repeat(repairs, about=str(path))
    sounding: dict[str, Any] = {key: getattr(readings, key) for key in recorded.channels}
    if recorded.area_ratio:
        sounding["area_ratio"] = recorded.area_ratio
    return sounding


def _read_columns(path: Path, water_depth: float | None, log: RunLog) -> _Recorded:
    """Read a sounding from a table."""
    table = read_table(path, _COLUMNS, log)
    _compare_water_depth(table, water_depth, log)
    columns = {"depth": "depth", "qc": "qc", "sleeve": "fs", "u2": "u2"}
    if _CORRECTED_TIP.match(table.heading("qc")):
        log.note(f"{table.name}: {table.heading('qc')} is used as qc. It is corrected already, so u2 is not used.")
        del columns["u2"]
    channels = {}
    for key, column in columns.items():
        if column in table:
            values = table.numbers_as_written(column, blanks=() if key == "depth" else _NO_READING)
            channels[key] = Channel(values, table.heading(column), table.unit_factor(column))
    return _Recorded(channels, list(table.lines))


def _compare_water_depth(table: Table, water_depth: float | None, log: RunLog) -> None:
    """Warn if the lines above a sounding give another depth of the water table than the user does."""
    in_file = _WATER_DEPTH.search(table.preamble)
    if in_file and water_depth is not None and abs(float(in_file[1]) - water_depth) > 0.1:
        log.warn(f"{table.name} gives a water depth of {in_file[1]} m, but {water_depth:g} m is used, as you gave it.")


def _read_gef(path: Path, log: RunLog) -> _Recorded:
    """Read a sounding from a GEF file, without the rows that lie in the pre-drilled hole."""
    text = read_text(path, log, limits.GEF_BYTES).lstrip()
    cpt = _parse_gef(text, path)
    # Each COLUMNINFO has a column's number, its unit, its name and the number of its quantity.
    described = {int(info[3]): (info[1].strip(), info[2].strip()) for info in cpt.raw_headers["COLUMNINFO"]}
    channels = {}
    for key, (quantity, column) in _GEF_COLUMNS.items():
        if quantity not in described:
            continue
        unit, name = described.pop(quantity)
        factors = METRES if key in ("length", "depth") else _TO_KPA
        if bare_unit(unit) not in factors:
            raise InputError(f'{path}: the column "{name}" has the unit "{unit}". Give it in {next(iter(factors))}.')
        try:
            values = np.array(cpt.data[column].to_list(), float)
        except ValueError:
            raise InputError(f'{path}: the column "{name}" holds something other than numbers. Correct it.') from None
        # pygef has taken the sign off the depths, and so off their void marks.
        void = cpt.column_void_mapping[column]
        values[values == (abs(void) if key in ("length", "depth") else void)] = np.nan
        channels[key] = Channel(values, f'"{name}"', factors[bare_unit(unit)])
    for key, noun in (("qc", "cone resistance"), ("sleeve", "local friction")):
        if key not in channels:
            raise InputError(f"{path}: it has no column of {noun}, which is GEF quantity {_GEF_COLUMNS[key][0]}.")
    if described:
        names = ", ".join(name for _, name in described.values())
        log.note(f"{path}: these columns are not used: {names}.", routine=True)

    length = channels.pop("length")
    if "depth" not in channels or np.isnan(channels["depth"].values).any():
        channels["depth"] = length
    is_in_hole = length.values * length.factor < (cpt.predrilled_depth or 0)
    if is_in_hole.any():
        log.note(f"{path}: the rows above {cpt.predrilled_depth:g} m lie in the pre-drilled hole, and are not used.")
    if np.isnan(length.values).any():
        log.warn(f"{path}: {np.isnan(length.values).sum()} row(s) have a void depth, and are not used.")
    is_kept = ~is_in_hole & ~np.isnan(length.values)
    kept = {key: channel._replace(values=channel.values[is_kept]) for key, channel in channels.items()}
    return _Recorded(kept, [], _area_ratio(cpt.cone_surface_quotient, path, log))


def _parse_gef(text: str, path: Path) -> Any:
    """Return pygef's reading of a file's text, with every row and void mark still in it."""
    try:
        import pygef
    except ImportError:
        raise InputError(f'{path}: a GEF file needs pygef. Run: pip install "oq-slope[cpt]"') from None
    try:
        content = io.BytesIO(text.encode("utf-8"))
        cpt = pygef.read_cpt(content, engine="gef", replace_column_voids=False, remove_pre_excavated_rows=False)
    except Exception as error:  # a damaged file fails in many ways
        raise InputError(
            f"{path}: this GEF file cannot be read ({error!s:.200}). Export it again, or save its columns as CSV."
        ) from None
    # pygef leaves out a row that lacks a cell, without a word.
    body = re.split(r"#EOH *=?", text, maxsplit=1)[-1]
    separator = cpt.raw_headers.get("RECORDSEPARATOR", [[""]])[0]
    rows = [row for row in body.split("".join(separator).strip() or "\n") if any(map(str.isdigit, row))]
    if len(rows) != len(cpt.data):
        raise InputError(
            f"{path}: only {len(cpt.data)} of its {len(rows)} rows have all their cells. Fill the others with the "
            "void mark, or export it again."
        )
    return cpt


def _area_ratio(stated: float | None, path: Path, log: RunLog) -> float | None:
    """Return the cone's area ratio that a file states, or None if it states none that is possible."""
    if stated is not None and not 0 < stated <= 1:
        log.warn(f"{path}: its cone area ratio of {stated:g} is impossible, and is not used.")
        return None
    return stated
