"""PEER's format AT2."""

import re
from collections.abc import Iterator

from oq_slope.common.run_log import RunLog
from oq_slope.records.agencies.parsing import (
    NUMBER,
    check_count,
    first_match,
    in_g,
    not_acceleration,
    parse_rows,
    required,
)
from oq_slope.records.components import Direction, NamedComponent, component_in_name, direction_of
from oq_slope.records.record import Record


def read_peer(text: str, name: str, log: RunLog) -> Iterator[Record]:
    """Yield the record in a PEER AT2 file.

    The header ends with three lines: a title such as "earthquake, date, station, component", the quantity with its
    unit, and the count and step (NPTS and DT), whose older form has the numbers first.
    """
    lines = text.split("\n")
    count_line = first_match("^[^#]*NPTS.*DT", lines, start=1)
    title = lines[count_line - 2] if count_line >= 2 else ""
    quantity = lines[count_line - 1] if count_line >= 1 else ""
    if "accel" not in quantity.lower():
        raise not_acceleration(name, quantity)
    count_and_step = rf"^\W*(?:NPTS\s*=\s*)?(\d+)[\s,]+(?:DT\s*=\s*)?({NUMBER})"
    count, dt = required(count_and_step, lines[count_line], name, "NPTS and DT").groups()
    values = parse_rows(lines[count_line + 1 :], name, first_line=count_line + 2)
    check_count(values, int(count), name)
    unit = required(r"UNITS\s+OF\s+(\S+?)[.,]?(?:\s|$)", quantity, name, "its unit")[1]
    component, motion = _split_title(title)
    yield Record(
        acceleration=in_g(values, unit, name),
        dt=float(dt),
        name=name,
        component=component,
        motion=motion,
    )


def _split_title(title: str) -> NamedComponent:
    """Return the last field of a title, which names the component, and the fields before it, which name the motion.

    Commas or semicolons part the fields. The agency may follow in brackets, as in "..., TCU138, E, (CWB)".
    """
    title = re.sub(r"\([^)]*\)?\s*$", "", title).strip(" \t,;")  # a long title is cut before its bracket closes
    *earlier_fields, last_field = (field.strip() for field in re.split("[,;]", title))
    if not earlier_fields:
        return component_in_name(title)
    if direction_of(last_field) is Direction.UNKNOWN and component_in_name(last_field).component:
        return component_in_name(title)  # the station and the component share a field
    return NamedComponent(component=last_field, motion=", ".join(earlier_fields))
