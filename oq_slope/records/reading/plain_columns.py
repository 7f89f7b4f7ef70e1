"""Reading a record from plain columns of text: time and acceleration, or acceleration alone."""

import re
from collections.abc import Sequence

import numpy as np

from oq_slope.common import limits
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.reading.cells import is_number
from oq_slope.formats.reading.delimited import DELIMITERS, HeaderLine, split_lines, table_under
from oq_slope.formats.reading.headings import UNITS, VELOCITIES, read_heading
from oq_slope.formats.reading.rows import CellKind
from oq_slope.formats.reading.table import Table
from oq_slope.records.record import Record

_HEADER_LINES = 100  # the numbers must start within this many lines
_SAMPLE_ROWS = 20  # from which the delimiter and the number of columns are found
_TIME_TOLERANCE = 0.05  # of a step; times are often rounded


def read_columns(text: str, name: str, unit: str | None, dt: float | None, log: RunLog) -> Record:
    """Return the record in a text of one or two columns, which messages call `name`.

    `unit` and the time step `dt` (s) come from the user. They fill in what the text does not say, and must agree with
    what it does.
    """
    header, table = _split_header_and_table(text, name, log)
    limits.enforce(len(table), limits.RECORD_POINTS, f"points in {name}", "Cut it to the strong shaking.")
    if "time" in table:
        step = _even_time_step(table)
        if dt is not None and abs(dt / step - 1) > 1e-3:
            raise InputError(f"{name}: its time step is {step:g} s, not {dt:g}. Leave out dt.")
        dt = step
    elif dt is None:
        raise InputError(f"{name} has one column, and no times. Give the step with --dt.")
    acceleration_g = table.numbers("acceleration") * UNITS[_acceleration_unit(header, unit, name)]
    component = "vertical" if re.search(r"\bvertical\b", header, re.IGNORECASE) else ""
    return Record(acceleration=acceleration_g, dt=dt, name=name, component=component)


def _split_header_and_table(text: str, name: str, log: RunLog) -> tuple[str, Table]:
    """Return the text above the numbers, and the numbers as a table with "acceleration" and perhaps "time"."""
    lines = text.split("\n", _HEADER_LINES)  # the last item holds all the rest
    first_row = _first_row_of_numbers(lines[:_HEADER_LINES], name)
    sample = lines[first_row : min(first_row + _SAMPLE_ROWS, _HEADER_LINES)]
    delimiter = max(DELIMITERS, key=lambda mark: sum(_count_numbers(line, mark, name) for line in sample))
    width = max(_count_numbers(line, delimiter, name) for line in sample)
    if width > 2:
        raise InputError(f"{name}, line {first_row + 1}: it has {width} columns. Keep the time and one acceleration.")

    header = "\n".join(lines[:first_row]).strip()
    if width == 1:
        columns = ["acceleration"]
    elif re.search(r"^\W*acc[^\n]*[,;\t ]\W*time[^\n,;]*$", header, re.IGNORECASE | re.MULTILINE):
        columns = ["acceleration", "time"]
    else:
        columns = ["time", "acceleration"]

    if first_row:
        cells_above = _cells(lines[first_row - 1], delimiter, name)
        if len(cells_above) == width and any(map(is_number, cells_above)) and not cells_above[0].startswith("# "):
            first_row -= 1  # a damaged first row is no header: it must be refused, not dropped
    # The columns need have no names in the file, so the line above the numbers stands for their header.
    header_line = HeaderLine(first_row - 1, delimiter, columns, columns, [CellKind.NUMBER for _ in columns])
    return header, table_under(header_line, lines, name, log)


def _first_row_of_numbers(lines: Sequence[str], name: str) -> int:
    """Return the index of the first line that holds nothing but numbers, with any of the delimiters."""
    for index, line in enumerate(lines):
        if any(_count_numbers(line, delimiter, name) for delimiter in DELIMITERS):
            return index
    raise InputError(
        f"{name}: no row of numbers was found. A record is PEER AT2, CSMIP V2, COSMOS, ESM, K-NET, or columns of "
        "time and acceleration with nothing beside them."
    )


def _cells(line: str, delimiter: str, name: str) -> list[str]:
    """Return the cells in the first 1,000 characters of a line."""
    return [cell for _, row in split_lines(line[:1000], delimiter, name) for cell in row]


def _count_numbers(line: str, delimiter: str, name: str) -> int:
    """Return how many numbers a line holds, or 0 if it holds anything else."""
    filled = [cell for cell in _cells(line, delimiter, name) if cell.strip()]
    return len(filled) if all(map(is_number, filled)) else 0


def _even_time_step(table: Table) -> float:
    """Return the step in s of the column "time", and refuse it if it is uneven, naming the line of the worst jump."""
    times = table.numbers("time")
    step = float(times[-1] - times[0]) / max(len(times) - 1, 1)
    if step <= 0 or np.abs(times - times[0] - step * np.arange(len(times))).max() > _TIME_TOLERANCE * step:
        jumps = np.abs(np.diff(times, prepend=times[0] - step) - step)
        row = int((jumps >= 0.9 * jumps.max()).argmax())  # the first of those that are about as large
        raise table.error(row, "the time step is uneven. Resample the record, or check that time is the first column.")
    return step


def _acceleration_unit(header: str, user_unit: str | None, name: str) -> str:
    """Return the key in `UNITS` of the accelerations' unit, from the header or from the user, who must not differ."""
    holds_counts = re.search(r"counts?\b", header, re.IGNORECASE)
    names_other_motion = re.search(
        r"\b(vel|velocity|disp|displ|displacement)\b", header.replace("_", " "), re.IGNORECASE
    )
    if holds_counts or (names_other_motion and "acc" not in header.lower()):
        raise InputError(f'{name} holds counts, velocities or displacements: "{header[-80:]}". Give accelerations.')
    header_units = {read_heading(part).unit for part in re.split(r"[,;\t\n]|\bsec\b ", header)} - {None}
    if user_unit is not None:
        unit = read_heading(user_unit).unit
        if unit is None or unit in VELOCITIES:
            raise InputError(f'unknown unit "{user_unit}". Use one of: g, gal, m/s2, %g.')
        if header_units and unit not in header_units:
            raise InputError(f"{name}: its header says {header_units.pop()}, not {user_unit}. Correct the unit.")
        return unit
    if len(header_units) != 1 or header_units <= set(VELOCITIES):
        raise InputError(
            f"{name}: its header gives no one unit of acceleration. Say it with --unit g, gal, m/s2 or %g."
        )
    return str(header_units.pop())
