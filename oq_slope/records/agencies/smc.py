"""The format SMC of the US Geological Survey, which holds one channel in a file."""

from collections.abc import Iterator

from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.records.agencies.parsing import (
    check_count,
    check_peak,
    in_g,
    not_acceleration,
    optional,
    parse_rows,
    warn_of_no_correction,
)
from oq_slope.records.record import Record

# The first line gives the kind of data, as a digit and in words.
SMC_SIGNATURE = r"\A\s*\d (?:(?:UN)?CORRECTED ACCELEROGRAM|VELOCITY|DISPLACEMENT|RESPONSE SPECTRA|FOURIER AMPLITUDE)"
_INTEGER_LINES = slice(11, 17)  # after 11 lines of text
_REAL_LINES = slice(17, 27)  # comments follow, and then the data
_INTEGER_WIDTH, _REAL_WIDTH, _DATA_WIDTH = 10, 15, 10  # characters
# Places among the integers, counted from 0. The first integer is the one that stands for "unknown".
_ANGLE_FROM_UP, _AZIMUTH, _COMMENT_COUNT, _POINT_COUNT, _PROBLEM_FLAG = 12, 13, 15, 16, 17
# Places among the reals. The first real is the one that stands for "unknown".
_SAMPLES_PER_SECOND, _MOMENT_MAGNITUDE = 1, 5


def read_smc(text: str, name: str, log: RunLog) -> Iterator[Record]:
    """Yield the record in an SMC file, whose accelerations are always in cm/s2."""
    lines = text.lstrip("\n").split("\n")
    if "ACCELEROGRAM" not in lines[0].upper():
        raise not_acceleration(name, lines[0])
    if "UNCORRECTED" in lines[0].upper():
        warn_of_no_correction(name, log)
    integers = parse_rows(lines[_INTEGER_LINES], name, first_line=_INTEGER_LINES.start + 1, width=_INTEGER_WIDTH)
    reals = parse_rows(lines[_REAL_LINES], name, first_line=_REAL_LINES.start + 1, width=_REAL_WIDTH)
    if len(integers) != 48 or len(reals) != 50:
        raise InputError(f"{name}: its SMC header does not have 48 integers and 50 reals. Download it again.")
    if reals[_SAMPLES_PER_SECOND] == reals[0] or reals[_SAMPLES_PER_SECOND] <= 0:
        raise InputError(f"{name}: this SMC file is not sampled at even steps. Give the corrected accelerogram.")
    if integers[_PROBLEM_FLAG] == 1:
        log.warn(f"{name}: its header flags a problem with the record. Read the comments in the file.")

    data_start = _REAL_LINES.stop + max(int(integers[_COMMENT_COUNT]), 0)
    values = parse_rows(lines[data_start:], name, first_line=data_start + 1, width=_DATA_WIDTH)
    check_count(values, int(integers[_POINT_COUNT]), name)
    acceleration = in_g(values, "cm/s2", name)
    header = "\n".join(lines[: _INTEGER_LINES.start])
    stated_peak = optional(r"\bpk\s*=\s*(\S+)", header)
    check_peak(acceleration, stated_peak, name)

    if integers[_ANGLE_FROM_UP] in (0, 180):
        component = "vertical"
    elif integers[_ANGLE_FROM_UP] == 90 and integers[_AZIMUTH] != integers[0]:
        component = f"{integers[_AZIMUTH]:g}"
    else:
        component = optional(r"component\s*=[ \t]*(\S*)", header)
    earthquake, station = lines[3].strip(" *"), optional(r"^station\s*=(.*?)component", header)
    yield Record(
        acceleration=acceleration,
        dt=1 / reals[_SAMPLES_PER_SECOND],
        name=name,
        component=component,
        motion=f"{earthquake} {station}" if station else "",
        magnitude=float(reals[_MOMENT_MAGNITUDE]) if 0 < reals[_MOMENT_MAGNITUDE] < 10 else None,
    )
