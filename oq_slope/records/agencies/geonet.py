"""The formats V2A (corrected) and V1A (uncorrected) of New Zealand's GeoNet, which GNS Science runs."""

import math
import re
from collections.abc import Iterator, Sequence

from oq_slope.common.run_log import RunLog
from oq_slope.records.agencies.parsing import (
    NUMBER,
    check_count,
    check_peak,
    in_g,
    magnitude_in,
    optional,
    parse_rows,
    required,
    warn_of_no_correction,
)
from oq_slope.records.record import Record

GEONET_SIGNATURE = r"^\W*(?:un)?corrected accelerogram.*(?:GNS Science|Geological (?:and|&) Nuclear)"
_TEXT_LINES = 16
_NUMERIC_HEADER_LINES = 10
_FIELD_WIDTH = 8  # characters
_FIELDS_PER_LINE = 10


def read_geonet(text: str, name: str, log: RunLog) -> Iterator[Record]:
    """Yield each channel of a GeoNet file.

    A channel has a header of text and one of numbers. Its accelerations follow, then its velocities and displacements.
    """
    lines = text.split("\n")
    starts = [index for index, line in enumerate(lines) if re.match(GEONET_SIGNATURE, line, re.IGNORECASE)]
    if "uncorrected" in lines[starts[0]].lower():
        warn_of_no_correction(name, log)
    for number, (start, stop) in enumerate(zip(starts, [*starts[1:], len(lines)], strict=True), 1):
        channel_name = f"{name}, channel {number}" if len(starts) > 1 else name
        yield _channel(lines[start:stop], first_line=start + 1, name=channel_name)


def _channel(lines: Sequence[str], *, first_line: int, name: str) -> Record:
    """Return the channel in some lines, of which the first has the number `first_line` in the file."""
    header = "\n".join(lines[:_TEXT_LINES])
    count = int(required(r"^Number of points\s+(\d+)", header, name, "the number of points")[1])
    dt = float(required(rf"data at\s+({NUMBER})\s+sec intervals", header, name, "the time step")[1])
    peak, unit = required(rf"^Acceleration:\s+peak\s*({NUMBER})\s*(\S+)", header, name, "its peak").groups()
    data_start = _TEXT_LINES + _NUMERIC_HEADER_LINES
    rows = lines[data_start : data_start + math.ceil(count / _FIELDS_PER_LINE)]
    values = parse_rows(rows, name, first_line=first_line + data_start, width=_FIELD_WIDTH)
    check_count(values, count, name)
    acceleration = in_g(values, unit, name)
    check_peak(acceleration, peak, name, unit=unit)
    return Record(
        acceleration=acceleration,
        dt=dt,
        name=name,
        component=required(r"^Component\s+(\S+)", header, name, "its component")[1],
        motion=optional(r"accelerogram\s+(\S+)", header),
        magnitude=magnitude_in(optional(r"\bMw\s+([\d.]*\d)", header)),
    )
