"""The text format of the European Engineering Strong-Motion database (ESM) and of ITACA."""

import re
from collections.abc import Iterator

from oq_slope.common.run_log import RunLog
from oq_slope.records.agencies.parsing import (
    NUMBER,
    check_count,
    check_peak,
    in_g,
    magnitude_in,
    not_acceleration,
    optional,
    parse_rows,
    required,
)
from oq_slope.records.record import Record


def read_esm(text: str, name: str, log: RunLog) -> Iterator[Record]:
    """Yield the record in an ESM file, which has a header of "KEY: value" lines, and then one value on each line."""
    lines = text.split("\n")
    data_start = next((index for index, line in enumerate(lines) if re.fullmatch(NUMBER, line.strip())), len(lines))
    header = "\n".join(lines[:data_start])

    def field(key: str) -> str:
        return optional(rf"^{key}:(.*)$", header)

    if field("DATA_TYPE").upper() != "ACCELERATION":
        raise not_acceleration(name, f"DATA_TYPE: {field('DATA_TYPE')}")
    count = int(required(r"^NDATA:\s*(\d+)", header, name, "NDATA")[1])
    dt = float(required(rf"^SAMPLING_INTERVAL_S:\s*({NUMBER})", header, name, "SAMPLING_INTERVAL_S")[1])
    values = parse_rows(lines[data_start:], name, first_line=data_start + 1)
    check_count(values, count, name)
    acceleration = in_g(values, field("UNITS"), name)
    check_peak(acceleration, field(r"PGA_CM/S\^2"), name)
    stream = field("STREAM")  # such as HNE: two letters for the instrument, and one for the direction
    yield Record(
        acceleration=acceleration,
        dt=dt,
        name=name,
        component=stream,
        motion=" ".join([field("EVENT_ID"), field("NETWORK"), field("STATION_CODE"), field("LOCATION"), stream[:2]]),
        magnitude=magnitude_in(field("MAGNITUDE_W")),
    )
