"""Finding records in files, folders and tables, and reading plain columns."""

import gzip
import io
import os
import re
import warnings
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from oq_slope.common import limits
from oq_slope.common.formatting import some_of
from oq_slope.common.progress import tracked
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError, suggest
from oq_slope.formats.reading.files import on_disk
from oq_slope.formats.reading.headings import UNITS, VELOCITIES, read_heading
from oq_slope.formats.reading.table import DELIMITERS, is_number, parse_table, peek_header, split_lines, table_under
from oq_slope.formats.reading.text import decode, read_bytes
from oq_slope.models.base import MAG_MAX, TECTONIC_SETTINGS
from oq_slope.records.agency_formats import READERS, VERTICAL
from oq_slope.records.record import Record

_HEADER_LINES = 100
_UNEVEN = 0.05  # of a step; times are often rounded
_STRONGEST_G = 5.0
_NOT_RECORDS = (".vt2", ".dt2", ".md", ".py", ".toml", ".html", ".png", ".pdf", ".v3", ".xlsx")
_SUITE_COLUMNS = ("record", "file", "magnitude", "mag", "setting", "pair", "unit", "dt")


def _text(path: Path, log: RunLog) -> str:
    content = read_bytes(path, limits.RECORD_BYTES)
    log.add_input(path, content)
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limits.RECORD_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path}: cannot be unpacked ({error}). Download it again.") from None
        limits.enforce(len(content), limits.RECORD_BYTES, f"bytes or more packed in {path}", "Is it a record?")
    return decode(content, str(path), log).replace("\N{NO-BREAK SPACE}", " ")


def _unit(header: str, told: str | None, name: str) -> str:
    if re.search(r"counts?\b", header, re.IGNORECASE) or (
        re.search(r"\b(vel|velocity|disp|displ|displacement)\b", header.replace("_", " "), re.IGNORECASE)
        and "acc" not in header.lower()
    ):
        raise InputError(f'{name} holds counts, velocities or displacements: "{header[-80:]}". Give accelerations.')
    said = {read_heading(part).unit for part in re.split(r"[,;\t\n]|\bsec\b ", header)} - {None}
    if told is not None:
        if (unit := read_heading(told).unit) is None or unit in VELOCITIES:
            raise InputError(f'unknown unit "{told}". Use one of: g, gal, m/s2, %g.')
        if said and unit not in said:
            raise InputError(f"{name}: its header says {said.pop()}, not {told}. Correct the unit.")
        return unit
    if len(said) != 1 or said <= set(VELOCITIES):
        raise InputError(
            f"{name}: its header gives no one unit of acceleration. Say it with --unit g, gal, m/s2 or %g."
        )
    return str(said.pop())


def _columns(text: str, name: str, unit: str | None, dt: float | None) -> Record:
    """Time and acceleration, or acceleration alone."""
    lines = text.split("\n", _HEADER_LINES)

    def numbers_in(line: str, delimiter: str) -> int:
        cells = [cell for _, row in split_lines(line[:1000], delimiter, name) for cell in row if cell.strip()]
        return len(cells) if all(map(is_number, cells)) else 0

    first = next(
        (at for at, line in enumerate(lines[:_HEADER_LINES]) if any(numbers_in(line, one) for one in DELIMITERS)), None
    )
    if first is None:
        raise InputError(
            f"{name}: no row of numbers was found. A record is PEER AT2, CSMIP V2, COSMOS, ESM, K-NET, or columns of "
            "time and acceleration with nothing beside them."
        )
    sample = lines[first : min(first + 20, _HEADER_LINES)]
    delimiter = max(DELIMITERS, key=lambda one: sum(numbers_in(line, one) for line in sample))
    width = max(numbers_in(line, delimiter) for line in sample)
    if width > 2:
        raise InputError(f"{name}, line {first + 1}: it has {width} columns. Keep the time and one acceleration.")
    header = "\n".join(lines[:first]).strip()
    if re.search(r"^\W*acc[^\n]*[,;\t ]\W*time[^\n,;]*$", header, re.IGNORECASE | re.MULTILINE):
        columns = ["acceleration", "time"][:width]
    else:
        columns = ["time", "acceleration"][-width:]
    above = [cell for _, row in split_lines(lines[first - 1][:1000], delimiter, name) for cell in row] if first else []
    if len(above) == width and any(map(is_number, above)) and not above[0].startswith("# "):
        first -= 1  # a damaged first row is no header
    table = table_under([*lines[:first], "", *lines[first:]], first, delimiter, columns, name)
    table = replace(table, lines=[line - 1 for line in table.lines])
    limits.enforce(len(table), limits.RECORD_POINTS, f"points in {name}", "Cut it to the strong shaking.")
    if width == 2:
        times = table.numbers("time")
        step = float(times[-1] - times[0]) / max(len(times) - 1, 1)
        if step <= 0 or np.abs(times - times[0] - step * np.arange(len(times))).max() > _UNEVEN * step:
            jumps = np.abs(np.diff(times, prepend=times[0] - step) - step)
            row = int((jumps >= 0.9 * jumps.max()).argmax())
            raise table.error(
                row, "the time step is uneven. Resample the record, or check that time is the first column."
            )
        if dt is not None and abs(dt / step - 1) > 1e-3:
            raise InputError(f"{name}: its time step is {step:g} s, not {dt:g}. Leave out dt.")
        dt = step
    elif dt is None:
        raise InputError(f"{name} has one column, and no times. Give the step with --dt.")
    said_vertical = re.search(r"\bvertical\b", header, re.IGNORECASE)
    return Record(
        table.numbers("acceleration") * UNITS[_unit(header, unit, name)], dt, name, vertical=bool(said_vertical)
    )


def _channels(text: str, path: Path, unit: str | None, dt: float | None, log: RunLog) -> list[Record]:
    start = "\n".join(text[:20_000].split("\n")[:70])
    reader = next(
        (read for sign, read in READERS.items() if re.search(sign, start, re.IGNORECASE | re.MULTILINE)), None
    )
    records = list(reader(text, str(path), log)) if reader else [_columns(text, str(path), unit, dt)]
    if reader and (unit or dt):
        log.note("A record whose format states its unit and its time step keeps those.")
    if len(records) == 1 and re.search(rf"[-_.]({VERTICAL})$", path.stem, re.IGNORECASE) and not reader:
        records = [replace(records[0], vertical=True)]
    for record in records:
        if record.pga > _STRONGEST_G:
            raise InputError(f"{record.name} reaches {record.pga:.3g} g, which no ground has. Check its unit.")
    return records


def read_record(
    path: str | os.PathLike[str], *, unit: str | None = None, dt: float | None = None, channel: int | None = None
) -> Record:
    """One component from a record file. `unit` and `dt` are for plain columns that do not say them.

    Of several channels, numbered from 1, the default is the first horizontal one.
    """
    log = RunLog()
    records = _channels(_text(Path(path), log), Path(path), unit, dt, log)
    if channel is not None and not 1 <= channel <= len(records):
        raise InputError(f"{path} has {len(records)} channel(s), and no channel {channel}.")
    record = records[channel - 1] if channel else min(records, key=lambda one: one.vertical)
    if len(records) > 1 and not channel:
        log.warn(
            f"{path} has {len(records)} channels, of which this is {records.index(record) + 1}. Choose with channel=."
        )
    if record.vertical:
        log.warn(f"{record.name} is a vertical component.")
    for warning in log.warnings:
        warnings.warn(warning, stacklevel=2)
    return record


def _is_suite_header(cells: list[str]) -> bool:
    return bool({"record", "file"} & set(cells)) and 2 * sum(cell in _SUITE_COLUMNS for cell in cells) > len(cells) - 1


def _listed(text: str, path: Path, unit: str | None, dt: float | None, log: RunLog) -> Iterator[Record]:
    table = parse_table(text, str(path), _is_suite_header, "the column record")
    table.warn_unused(_SUITE_COLUMNS, log)
    blank = np.full(len(table), np.nan)
    mags = next((table.numbers(column, blank=True) for column in ("magnitude", "mag") if column in table), blank)
    steps = table.numbers("dt", blank=True, units={"s": 1.0}) if "dt" in table else blank
    settings, pairs, units = (
        table.text(key) if key in table else [""] * len(table) for key in ("setting", "pair", "unit")
    )
    for row, name in enumerate(table.text("record" if "record" in table else "file")):
        if (setting := settings[row].lower()) not in ("", *TECTONIC_SETTINGS):
            raise table.error(row, f'unknown setting "{settings[row]}". {suggest(setting, TECTONIC_SETTINGS)}')
        if mags[row] <= 0 or mags[row] > MAG_MAX:
            raise table.error(row, f"{mags[row]:g} is not a magnitude.")
        file = path.parent / name.replace("\\", "/")
        for one in _channels(
            _text(file, log), file, units[row] or unit, dt if np.isnan(steps[row]) else steps[row], log
        ):
            magnitude = one.magnitude if np.isnan(mags[row]) else float(mags[row])
            yield replace(one, magnitude=magnitude, setting=setting or None, motion=pairs[row] or one.motion)


def read_suite(paths: Sequence[Path], unit: str | None, dt: float | None, log: RunLog) -> list[Record]:
    """The horizontal components in these files, folders and tables of records."""
    records: list[Record] = []
    points = 0
    for path in paths:
        files = [path]
        if path.is_dir():
            inside = sorted(one for one in path.iterdir() if one.is_file() and not one.name.startswith("."))
            files = [one for one in inside if one.suffix.lower() not in _NOT_RECORDS]
            if len(files) < len(inside):
                log.note(
                    f"{path}: files that end in "
                    f"{', '.join(sorted({one.suffix for one in inside if one not in files}))} are not read."
                )
            limits.enforce(len(files), limits.RECORDS, f"files in {path}", "Give fewer.")
        tables = [file for file in files if peek_header(on_disk(file).head[:5000], _is_suite_header)]
        if tables and path.is_dir():
            log.note(f"The records of {path} are those that {' and '.join(one.name for one in tables)} lists.")
        for file in tracked(tables or files, "Reading the records"):
            for record in (_listed if tables else _channels)(_text(file, log), file, unit, dt, log):
                records.append(record)
                points += len(record.acceleration)
                limits.enforce(points, limits.SUITE_POINTS, "points or more in the suite", "Give fewer records.")
    if vertical := [record.name for record in records if record.vertical]:
        listed = some_of(vertical, 10)
        if len(vertical) == len(records):
            raise InputError(f"{listed}: this is vertical motion, and a slope slides under horizontal motion.")
        log.warn(f"Vertical components are left out: {listed}.")
    if not records:
        raise InputError(f"{', '.join(map(str, paths))}: there are no records here.")
    return [record for record in records if not record.vertical]
