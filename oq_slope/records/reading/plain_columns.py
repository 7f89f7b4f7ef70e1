"""Reading a record from plain columns of text: time and acceleration, or acceleration alone.

Above the columns may stand lines of text, which `plain_header` reads, and then a bare count and time step, as DEEPSOIL
writes them. What the file says comes before what the user says, and any difference between the two is reported.
"""

import statistics
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from oq_slope.common import limits
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.reading.cells import clean, is_number
from oq_slope.formats.reading.delimited import DELIMITERS, HeaderLine, cells_of_line, is_comment_line, table_under
from oq_slope.formats.reading.rows import CellKind
from oq_slope.formats.reading.table import Table
from oq_slope.records.agencies.parsing import NotARecordError, is_same_step
from oq_slope.records.reading.plain_header import PlainHeader, read_header
from oq_slope.records.record import Record
from oq_slope.records.units import IN_G, UNIT_NAMES, unit_named

_HEADER_LINES = 100  # the numbers must start within this many lines
_SAMPLE_ROWS = 20  # from which the delimiter and the number of columns are found
_TIME_TOLERANCE = 0.05  # of a step; times are often rounded
_LEAST_COUNT = 10  # a smaller whole number above the columns is not taken for a count of points
_USUAL_STEPS_S = (0.001, 0.002, 0.0025, 0.004, 0.005, 0.008, 0.01, 0.02, 0.025, 0.04, 0.05)


class _Layout(NamedTuple):
    """Where the numbers start in a text, and how they are split."""

    first_row: int  # the index of the first line of numbers
    delimiter: str
    width: int  # the number of columns


class _BareHeader(NamedTuple):
    """A count of points and a time step that stand above the columns without any words."""

    line_count: int = 0
    points: int | None = None
    step_s: float | None = None


def read_columns(text: str, name: str, unit: str | None, dt: float | None, log: RunLog) -> Record:
    """Return the record in a text of one or two columns, which messages call `name`.

    `unit` and the time step `dt` (s) come from the user. They fill in what the text does not say.
    """
    lines = text.split("\n", _HEADER_LINES)  # the last item holds all the rest
    layout = _find_layout(lines[:_HEADER_LINES], name)
    header = read_header(lines[: layout.first_row])
    _refuse_other_contents(header, layout, name)
    bare = _bare_header(lines, layout)
    if bare.step_s:
        header = replace(header, steps_s=[bare.step_s])
    table = _table_of(lines, layout._replace(first_row=layout.first_row + bare.line_count), header, name, log)
    limits.enforce(len(table), limits.RECORD_POINTS, f"points in {name}", "Cut it to the strong shaking.")

    if bare.points is not None and bare.points != len(table):
        raise InputError(
            f"{name}, line {layout.first_row + 1}: the header gives {bare.points:,} points, but the file holds "
            f"{len(table):,}. Download it again, or correct the count if the record was cut on purpose."
        )
    if header.count not in (None, len(table)):
        log.warn(f"{name}: its header gives {header.count:,} points, but it holds {len(table):,}. It may be cut short.")
    step = _step_of_times(table, header, dt, log) if "time" in table else _stated_step(header, dt, name, log)
    acceleration_g = table.numbers("acceleration") * IN_G[_acceleration_unit(header, unit, name, log)]
    if header.mentions_scale_factor:
        log.note(f"{name}: its header mentions a factor. The values are used as they are written, without it.")
    return Record(acceleration=acceleration_g, dt=step, name=name, component=header.component, motion=header.motion)


def _find_layout(lines: Sequence[str], name: str) -> _Layout:
    """Return the layout of the first lines that are mostly rows of numbers, with any of the delimiters."""
    for index, line in enumerate(lines):
        if not any(_numbers_in(line, delimiter) for delimiter in DELIMITERS):
            continue
        sample = [row for row in lines[index : index + _SAMPLE_ROWS] if row.strip() and not is_comment_line(row)]
        counts = {mark: [len(_numbers_in(row, mark)) for row in sample] for mark in DELIMITERS}
        delimiter = max(DELIMITERS, key=lambda mark: sum(counts[mark]))
        widths = [count for count in counts[delimiter] if count]
        if len(widths) > max(1, len(sample) / 2):
            return _Layout(first_row=index, delimiter=delimiter, width=max(statistics.multimode(widths)))
    raise NotARecordError(
        f"{name}: no row of numbers was found. A record is in an agency's format, such as PEER's AT2, or is columns of "
        "time and acceleration with nothing beside them."
    )


def _refuse_other_contents(header: PlainHeader, layout: _Layout, name: str) -> None:
    """Refuse columns that hold something other than one history of acceleration."""
    if header.other_quantity:
        raise NotARecordError(f"{name} holds {header.other_quantity}. Give accelerations against time.", has_data=True)
    if layout.width > 2:
        text = (
            f"{name}, line {layout.first_row + 1}: it has {layout.width} columns. Keep the time and one acceleration."
        )
        raise InputError(text) if header.names_time else NotARecordError(text, has_data=True)


def _bare_header(lines: Sequence[str], layout: _Layout) -> _BareHeader:
    """Return the count and the step that the first one or two lines of numbers give, if those lines are no samples.

    A count is a whole number that equals the number of rows, or that is far above all that follows it.
    """
    sample = lines[layout.first_row : min(layout.first_row + _SAMPLE_ROWS, _HEADER_LINES)]
    rows = [_bare_numbers(line, layout.delimiter) for line in sample]
    filled_lines = sum(bool(line.strip()) for line in "\n".join(lines[layout.first_row :]).split("\n"))
    for line_count in (2, 1):
        numbers = [_value(cell) for row in rows[:line_count] for cell in row]
        later = [abs(_value(cell)) for row in rows[line_count:] for cell in row]
        counts = [number for number in numbers if number.is_integer() and number >= _LEAST_COUNT]
        steps = [number for number in numbers if 0 < number <= 0.1]
        if len(counts) != 1 or len(steps) > 1 or len(numbers) != 1 + len(steps) or not later:
            continue
        is_exact = counts[0] == filled_lines - line_count
        # A small number on the line after the count could be the first sample, unless the count is exact.
        may_end_with_sample = line_count == 2 and numbers[-1] != counts[0]
        is_far_above = counts[0] > 20 * max(later) and not may_end_with_sample
        if is_far_above or (is_exact and counts[0] > 1.5 * max(later)):
            return _BareHeader(line_count=line_count, points=int(counts[0]), step_s=steps[0] if steps else None)
    if len(rows[0]) == 1 and _looks_like_a_step(rows, layout):
        return _BareHeader(line_count=1, step_s=_value(rows[0][0]))
    return _BareHeader()


def _looks_like_a_step(rows: Sequence[Sequence[str]], layout: _Layout) -> bool:
    """Tell whether a lone first number is a usual time step that is written unlike the samples under it."""
    first = rows[0][0]
    lengths = [len(cell.lstrip("+-")) for row in rows[1:] for cell in row]
    is_unlike_the_rest = layout.width == 2 or (bool(lengths) and len(first) + 2 <= min(lengths))
    return _value(first) in _USUAL_STEPS_S and is_unlike_the_rest


def _table_of(lines: Sequence[str], layout: _Layout, header: PlainHeader, name: str, log: RunLog) -> Table:
    """Return the rows of numbers as a table with the column "acceleration" and perhaps "time"."""
    if layout.width == 1:
        columns = ["acceleration"]
    else:
        columns = ["acceleration", "time"] if header.is_time_last else ["time", "acceleration"]
    first_row = layout.first_row
    if first_row and _is_damaged_row(lines[first_row - 1], layout):
        first_row -= 1  # it must be refused, and not dropped as if it were a header
    # The columns need have no names in the file, so the line above the numbers stands for their header.
    header_line = HeaderLine(first_row - 1, layout.delimiter, columns, columns, [CellKind.NUMBER for _ in columns])
    return table_under(header_line, lines, name, log)


def _is_damaged_row(line: str, layout: _Layout) -> bool:
    """Tell whether the line above the numbers is a row in which one cell is not a number."""
    cells = cells_of_line(line, layout.delimiter)
    if len(cells) != layout.width or sum(map(is_number, cells)) != 1 or layout.width == 1 or cells[0].startswith("# "):
        return False
    header = read_header([line])
    return not (header.steps_s or header.count or header.component)


def _numbers_in(line: str, delimiter: str) -> list[str]:
    """Return the numbers in a line as they are written, or none if the line holds anything else."""
    filled = [clean(cell) for cell in cells_of_line(line[:1000], delimiter) if cell.strip()]
    return filled if all(map(is_number, filled)) else []


def _bare_numbers(line: str, delimiter: str) -> list[str]:
    """Return the numbers in a line, which as a header may be split otherwise than the columns under it."""
    return next(filter(None, (_numbers_in(line, mark) for mark in (delimiter, *DELIMITERS))), [])


def _value(cell: str) -> float:
    return float(cell.replace(",", "."))


def _step_of_times(table: Table, header: PlainHeader, user_dt: float | None, log: RunLog) -> float:
    """Return the step in s of the column "time", which must be even, and check it against any other that is given."""
    times = table.numbers("time") / (1000 if header.is_time_in_ms else 1)
    step = float(times[-1] - times[0]) / max(len(times) - 1, 1)
    if step <= 0 or np.abs(times - times[0] - step * np.arange(len(times))).max() > _TIME_TOLERANCE * step:
        raise _uneven_step(table, header)
    if user_dt is not None and not is_same_step(user_dt, step):
        raise InputError(f"{table.name}: its time step is {step:g} s, not {user_dt:g}. Leave out dt.")
    if header.steps_s and not any(is_same_step(stated, step) for stated in header.steps_s):
        log.warn(
            f"{table.name}: its header gives a time step of {header.steps_s[0]:g} s, but its times are {step:g} s "
            "apart. The times are used. Correct whichever is wrong."
        )
    return step


def _uneven_step(table: Table, header: PlainHeader) -> InputError:
    """Return the error that names the worst jump in time. Columns that are uneven throughout are no record at all."""
    steps = np.diff(table.numbers("time"))
    usual_step = float(np.median(steps)) if len(steps) else 0.0
    jumps = np.abs(np.append(0.0, steps - usual_step))
    row = int((jumps >= 0.9 * jumps.max()).argmax())  # the first of those that are about as large
    error = table.error(row, "the time step is uneven. Resample the record, or check that time is the first column.")
    is_mostly_even = usual_step > 0 and np.mean(jumps <= _TIME_TOLERANCE * usual_step) > 0.9
    return error if header.names_time or is_mostly_even else NotARecordError(str(error), has_data=True)


def _stated_step(header: PlainHeader, user_dt: float | None, name: str, log: RunLog) -> float:
    """Return the time step in s of a single column: the one step that its header states, or else the user's."""
    mentioned = [*header.steps_s, *header.earlier_steps_s]
    listed = " and ".join(f"{step:g} s" for step in mentioned)
    if user_dt is not None and any(is_same_step(user_dt, step) for step in header.steps_s):
        return user_dt
    if len(header.steps_s) == 1:
        [step] = header.steps_s
        if user_dt is not None:
            log.warn(f"{name}: its header gives a time step of {step:g} s, which is used in place of {user_dt:g} s.")
        return step
    if user_dt is None:
        doubt = f" Its header mentions {listed}, but not plainly as the step of this column." if mentioned else ""
        raise InputError(f"{name} has one column, and no times.{doubt} Give the step with --dt.")
    if mentioned and not any(is_same_step(user_dt, step) for step in mentioned):
        log.warn(f"{name}: its header mentions a time step of {listed}, but the given {user_dt:g} s is used.")
    return user_dt


def _acceleration_unit(header: PlainHeader, user_unit: str | None, name: str, log: RunLog) -> str:
    """Return the key in `IN_G` of the accelerations' unit, from the header or from the user, who must not differ."""
    if header.strange_unit:
        raise InputError(
            f'{name}: the unit in "{header.strange_unit[:80]}" is not known. Convert the values to one of '
            f"{UNIT_NAMES}, and correct the heading."
        )
    if user_unit is None:
        if len(header.units) != 1:
            raise InputError(
                f"{name}: its header gives no unit of acceleration, or more than one. Say it with --unit, as one of "
                f"{UNIT_NAMES}."
            )
        return header.units[0]
    unit = unit_named(user_unit)
    if unit is None:
        raise InputError(f'unknown unit "{user_unit}". Use one of: {UNIT_NAMES}.')
    if header.units and unit not in header.units:
        raise InputError(f"{name}: its header says {header.units[0]}, not {user_unit}. Correct the unit.")
    if not header.units and header.mentioned_units and unit not in header.mentioned_units:
        log.warn(f"{name}: its header mentions {header.mentioned_units[0]}, but the given unit {user_unit} is used.")
    return unit
