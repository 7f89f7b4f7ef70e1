"""PEER's format AT2."""

import re
from collections.abc import Iterator

from oq_slope.common.run_log import RunLog
from oq_slope.records.agencies.parsing import (
    NUMBER,
    check_count,
    first_match,
    in_g,
    is_vertical_name,
    not_acceleration,
    parse_rows,
    required,
)
from oq_slope.records.record import Record


def read_peer(text: str, name: str, log: RunLog) -> Iterator[Record]:
    """Yield the record in a PEER AT2 file.

    The header ends with three lines: a title such as "earthquake, date, station, component", the quantity with its
    unit, and the count and step (NPTS and DT), whose older form has the numbers first.
    """
    lines = text.split("\n")
    count_line = first_match("NPTS.*DT", lines, start=0)
    title = lines[count_line - 2] if count_line >= 2 else ""
    quantity = lines[count_line - 1] if count_line >= 1 else ""
    if "accel" not in quantity.lower():
        raise not_acceleration(name, quantity)
    count_and_step = rf"^\W*(?:NPTS\s*=\s*)?(\d+)[\s,]+(?:DT\s*=\s*)?({NUMBER})"
    count, dt = required(count_and_step, lines[count_line], name, "NPTS and DT").groups()
    values = parse_rows(lines[count_line + 1 :], name, first_line=count_line + 2)
    check_count(values, int(count), name)
    unit = required(r"UNITS\s+OF\s+(\S+?)[.,]?(?:\s|$)", quantity, name, "its unit")[1]
    title = re.sub(r"\([^)]*\)\s*$", "", title).strip()  # without a remark in brackets at its end
    motion, _, component = title.rpartition(",")
    yield Record(
        acceleration=in_g(values, unit, name),
        dt=float(dt),
        name=name,
        vertical=is_vertical_name(component.strip()),
        motion=motion.strip(),
    )
