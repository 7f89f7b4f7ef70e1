"""The format of the Consortium of Organizations for Strong-Motion Observation Systems (COSMOS)."""

import re
from collections.abc import Iterator, Sequence

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.records.agencies.parsing import (
    check_count,
    check_peak,
    in_g,
    magnitude_in,
    not_acceleration,
    optional,
    parse_rows,
    required,
    warn_of_no_correction,
)
from oq_slope.records.components import Direction, direction_of
from oq_slope.records.record import Record

# Places in the two numerical headers of a COSMOS channel, counted from 0.
_COSMOS_ORIENTATION = 53  # among the integers
_COSMOS_STEP_MS = 61  # among the reals
_COSMOS_VERTICAL_CODES = (400, 401, 402)  # of the orientation


def read_cosmos(text: str, name: str, log: RunLog) -> Iterator[Record]:
    """Yield each channel of a COSMOS file. A channel starts with a line that gives the format's version."""
    lines = text.split("\n")
    starts = [index for index, line in enumerate(lines) if re.search(r"\(Format v\d", line, re.IGNORECASE)]
    stops = [*starts[1:], len(lines)]
    for number, (start, stop) in enumerate(zip(starts, stops, strict=True), 1):
        channel_name = f"{name}, channel {number}" if len(starts) > 1 else name
        yield _cosmos_channel(lines, range(start, stop), log, file_name=name, name=channel_name)


def _cosmos_channel(lines: Sequence[str], span: range, log: RunLog, *, file_name: str, name: str) -> Record:
    """Return the channel in a span of a COSMOS file's lines: a text header, and blocks of integers, reals and data."""
    blocks = [index for index in span if re.match(r"\s*\d+ .*Format\s*=", lines[index], re.IGNORECASE)]
    if len(blocks) != 3:
        raise InputError(f"{name}: it lacks its integer header, its real header or its data. Download it again.")
    header = "\n".join(lines[span.start : blocks[2]])
    data_announcement = lines[blocks[2]]
    unit = required(r"units\s*=\s*([^\s(,]+)", data_announcement, name, "its unit")[1]
    if "accel" not in data_announcement.lower() and "count" not in unit.lower():  # `in_g` explains raw counts
        raise not_acceleration(name, data_announcement)
    integers, reals, values = (_cosmos_block(lines, index, file_name) for index in blocks)
    acceleration = in_g(values, unit, name)
    if len(reals) <= _COSMOS_STEP_MS or len(integers) <= _COSMOS_ORIENTATION:
        raise InputError(f"{name}: its headers are too short to give the time step. Download it again.")
    if lines[span.start].lower().startswith(("uncor", "raw")):
        warn_of_no_correction(name, log)
    check_peak(acceleration, optional(r"^processed.*Max\s*=\s*(\S+)\s*cm/sec2", header), name)

    footer = "\n".join(lines[span.stop - 3 : span.stop])
    names = [optional(r"^Sta Cha\w*:?\s*\S+:\s*(\w+)", header), optional(r"Chan\s*(\w+) accel", footer)]
    station = optional(r"Code:\s*(\S+)", header)
    origin_time = optional(r"^Origin:(.*)", header)
    return Record(
        acceleration=acceleration,
        dt=reals[_COSMOS_STEP_MS] / 1000,
        name=name,
        component=_component(integers[_COSMOS_ORIENTATION], names),
        motion=f"{station} {origin_time}".strip(),
        magnitude=magnitude_in(optional(r"\bMw\s*=\s*([\d.]*\d)", header)),
    )


def _cosmos_block(lines: Sequence[str], index: int, name: str) -> Array:
    """Return the values under the line at `index`, which gives their count and a Fortran format such as (8F10.5)."""
    announcement = required(r"^\s*(\d+).*Format\s*=\s*\((\d+)[IFE](\d+)", lines[index], name, "a format")
    count, per_line, width = map(int, announcement.groups())
    row_count = -(-count // max(per_line, 1))  # rounded up
    rows = lines[index + 1 : index + 1 + row_count]
    rows = [line for line in rows if not re.match(r"/&|end-of-data", line, re.IGNORECASE)]
    # A further row of numbers is read too, so that a block that is longer than announced fails the count.
    following = index + 1 + len(rows)
    if following < len(lines) and re.fullmatch(r"[-+\d.eE\s]+", lines[following]):
        rows.append(lines[following])
    values = parse_rows(rows, name, first_line=index + 2, width=width)
    check_count(values, count, name)
    return values


def _component(orientation: float, names: Sequence[str]) -> str:
    """Return the name of a channel's component, from its code of orientation and from the names in its text.

    The code is an azimuth for a horizontal channel. Any sign of a vertical channel counts first.
    """
    if orientation in _COSMOS_VERTICAL_CODES:
        return "vertical"
    candidates = [*names, f"{orientation:g}"]
    for direction in (Direction.VERTICAL, Direction.HORIZONTAL):
        for name in candidates:
            if direction_of(name) is direction:
                return name
    return next(filter(None, names), "")
