"""The format V2 of the California Strong Motion Instrumentation Program (CSMIP)."""

import re
from collections.abc import Iterator

from oq_slope.common.run_log import RunLog
from oq_slope.records.agencies.parsing import (
    NUMBER,
    NotARecordError,
    check_count,
    check_peak,
    first_match,
    in_g,
    magnitude_in,
    optional,
    parse_rows,
    required,
)
from oq_slope.records.record import Record

_CSMIP_FIELD_WIDTH = 10  # characters


def read_csmip(text: str, name: str, log: RunLog) -> Iterator[Record]:
    """Yield each channel of a CSMIP V2 file.

    A channel has a header, then blocks of acceleration, velocity and displacement, and ends with a line that starts
    with "/&". Each block follows a line that announces its count, step and unit.
    """
    lines = text.split("\n")
    pattern = rf"^\s*(\d+)\s+points of accel data equally spaced at\s+({NUMBER})\s+sec\W*(?:in|units:)\s*([^\s.)]+)"
    announcements = {}  # by the index of their line
    for index, line in enumerate(lines):
        if match := re.match(pattern, line, re.IGNORECASE):
            announcements[index] = match.groups()
    if not announcements:
        raise NotARecordError(
            f"{name} has no corrected accelerations as CSMIP lays them out. Give the V2 file.", has_data=True
        )
    header_start = 0
    for index, (count, dt, unit) in announcements.items():
        header = "\n".join(lines[header_start:index])
        data_end = first_match("points of|^/&", lines, start=index + 1)
        number, direction = required(r"^chan\s*(\d+):\s*(\S+)", header, name, "its channel").groups()
        channel_name = f"{name}, channel {number}" if len(announcements) > 1 else name
        values = parse_rows(lines[index + 1 : data_end], name, first_line=index + 2, width=_CSMIP_FIELD_WIDTH)
        check_count(values, int(count), channel_name)
        acceleration = in_g(values, unit, channel_name)
        check_peak(acceleration, optional(r"^peak acceleration\s*=\s*(\S+)", header), channel_name)
        yield Record(
            acceleration=acceleration,
            dt=float(dt),
            name=channel_name,
            component=direction,
            motion=optional(r"^corrected accelerogram\s+(\S+)", header),
            magnitude=magnitude_in(optional(r"\bMw\s*[=:]\s*([\d.]*\d)", header)),
        )
        channel_end = first_match("^/&", lines, start=data_end)
        header_start = channel_end if channel_end < len(lines) else data_end
