"""The format of Japan's networks K-NET and KiK-net, which NIED runs."""

from collections.abc import Iterator

from oq_slope.common.run_log import RunLog
from oq_slope.models.measures import CM_PER_G
from oq_slope.records.agencies.parsing import (
    NUMBER,
    check_count,
    check_peak,
    optional,
    parse_rows,
    required,
)
from oq_slope.records.record import Record

_NIED_HEADER_LINES = 17
_KIK_NET_DIRECTIONS = {"1": "N-S", "2": "E-W", "3": "U-D", "4": "N-S", "5": "E-W", "6": "U-D"}


def read_nied(text: str, name: str, log: RunLog) -> Iterator[Record]:
    """Yield the record in a K-NET or KiK-net file, which holds counts, and a scale factor in its header.

    K-NET names the direction. KiK-net numbers it: 1 to 3 in the borehole, 4 to 6 at the surface, the vertical last.
    """
    lines = text.split("\n")
    memo_lines = [index for index, line in enumerate(lines[:30]) if line.lower().startswith("memo")]
    data_start = memo_lines[0] + 1 if memo_lines else _NIED_HEADER_LINES
    header = "\n".join(lines[:data_start])
    hertz = float(required(r"^Sampling Freq\S*\s+([1-9]\d*)", header, name, "the sampling frequency")[1])
    duration_s = float(required(rf"^Duration Time\S*\s+({NUMBER})", header, name, "the duration")[1])
    scale = required(rf"^Scale Factor\s+({NUMBER})\(gal\)/([1-9]\d*)", header, name, "a scale in gal")
    scale_gal, scale_counts = map(float, scale.groups())
    direction = required(r"^Dir\.\s+(\S+)", header, name, "the direction")[1].upper()
    counts = parse_rows(lines[data_start:], name, first_line=data_start + 1)
    check_count(counts, round(hertz * duration_s), name)
    acceleration = (counts - counts.mean()) * scale_gal / scale_counts / CM_PER_G
    check_peak(acceleration, optional(r"^Max\. Acc\. \(gal\)\s+(\S+)", header), name)
    log.note("K-NET and KiK-net records are unfiltered. Their counts are scaled, and their mean is removed.")
    station = optional(r"^Station Code\s+(.*)", header)
    origin_time = optional(r"^Origin Time\s+(.*)", header)
    motion = f"{station} {origin_time}"
    if direction in ("1", "2", "3"):
        log.warn(
            f"{name} was recorded in a borehole, not at the surface, where shaking is usually stronger. Use the "
            "surface record."
        )
        motion += " borehole"
    component = _KIK_NET_DIRECTIONS.get(direction, direction)
    yield Record(acceleration=acceleration, dt=1 / hertz, name=name, component=component, motion=motion)
