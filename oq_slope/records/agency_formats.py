"""The record formats of PEER, CSMIP, COSMOS, ESM and NIED (K-NET and KiK-net).

Each reader checks the data against the count of points in the file's header, and against the peak if it has one.
To add a format, write a `RecordReader` and list it in `_READERS`.
"""

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.reading.headings import UNITS, VELOCITIES, read_heading
from oq_slope.models.measures import CM_PER_G
from oq_slope.records.record import Record

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"  # Fortran writes D for an exponent
VERTICAL = r"up|dwn|down|u-?d|v|z|ver|vrt|vert|vertical|[behs][nhlg]z"  # the names of a vertical component

# A reader takes a file's text, its name for messages, and a log. It yields a record for each channel.
RecordReader = Callable[[str, str, RunLog], Iterator[Record]]

_CSMIP_FIELD_WIDTH = 10  # characters
# Places in the two numerical headers of a COSMOS channel, counted from 0.
_COSMOS_ORIENTATION = 53  # among the integers
_COSMOS_STEP_MS = 61  # among the reals
_COSMOS_VERTICAL_CODES = (400, 401, 402)  # of the orientation
_NIED_HEADER_LINES = 17


def find_reader(text: str) -> RecordReader | None:
    """Return the reader of the agency's format that a file's first lines show, or None if they show none."""
    first_lines = "\n".join(text[:20_000].split("\n")[:70])
    for signature, reader in _READERS.items():
        if re.search(signature, first_lines, re.IGNORECASE | re.MULTILINE):
            return reader
    return None


def _read_peer(text: str, name: str, log: RunLog) -> Iterator[Record]:
    """Yield the record in a PEER AT2 file.

    The header ends with three lines: a title such as "earthquake, date, station, component", the quantity with its
    unit, and the count and step (NPTS and DT), whose older form has the numbers first.
    """
    lines = text.split("\n")
    count_line = _first_match("NPTS.*DT", lines, start=0)
    title = lines[count_line - 2] if count_line >= 2 else ""
    quantity = lines[count_line - 1] if count_line >= 1 else ""
    if "accel" not in quantity.lower():
        raise _not_acceleration(name, quantity)
    count_and_step = rf"^\W*(?:NPTS\s*=\s*)?(\d+)[\s,]+(?:DT\s*=\s*)?({_NUMBER})"
    count, dt = _required(count_and_step, lines[count_line], name, "NPTS and DT").groups()
    values = _parse_rows(lines[count_line + 1 :], name, first_line=count_line + 2)
    _check_count(values, int(count), name)
    unit = _required(r"UNITS\s+OF\s+(\S+?)[.,]?(?:\s|$)", quantity, name, "its unit")[1]
    title = re.sub(r"\([^)]*\)\s*$", "", title).strip()  # without a remark in brackets at its end
    motion, _, component = title.rpartition(",")
    yield Record(
        acceleration=_in_g(values, unit, name),
        dt=float(dt),
        name=name,
        vertical=_is_vertical(component.strip()),
        motion=motion.strip(),
    )


def _read_csmip(text: str, name: str, log: RunLog) -> Iterator[Record]:
    """Yield each channel of a CSMIP V2 file.

    A channel has a header, then blocks of acceleration, velocity and displacement, and ends with a line that starts
    with "/&". Each block follows a line that announces its count, step and unit.
    """
    lines = text.split("\n")
    pattern = rf"^\s*(\d+)\s+points of accel data equally spaced at\s+({_NUMBER})\s+sec\W*(?:in|units:)\s*([^\s.)]+)"
    announcements = {}  # by the index of their line
    for index, line in enumerate(lines):
        if match := re.match(pattern, line, re.IGNORECASE):
            announcements[index] = match.groups()
    if not announcements:
        raise InputError(f"{name} has no corrected accelerations. Give the V2 file.")
    header_start = 0
    for index, (count, dt, unit) in announcements.items():
        header = "\n".join(lines[header_start:index])
        data_end = _first_match("points of|^/&", lines, start=index + 1)
        number, direction = _required(r"^chan\s*(\d+):\s*(\S+)", header, name, "its channel").groups()
        channel_name = f"{name}, channel {number}" if len(announcements) > 1 else name
        values = _parse_rows(lines[index + 1 : data_end], name, first_line=index + 2, width=_CSMIP_FIELD_WIDTH)
        _check_count(values, int(count), channel_name)
        acceleration = _in_g(values, unit, channel_name)
        _check_peak(acceleration, _optional(r"^peak acceleration\s*=\s*(\S+)", header), channel_name)
        yield Record(
            acceleration=acceleration,
            dt=float(dt),
            name=channel_name,
            vertical=_is_vertical(direction),
            motion=_optional(r"^corrected accelerogram\s+(\S+)", header),
            magnitude=_magnitude(_optional(r"\bMw\s*[=:]\s*([\d.]*\d)", header)),
        )
        channel_end = _first_match("^/&", lines, start=data_end)
        header_start = channel_end if channel_end < len(lines) else data_end


def _read_cosmos(text: str, name: str, log: RunLog) -> Iterator[Record]:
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
    unit = _required(r"units\s*=\s*([^\s(,]+)", data_announcement, name, "its unit")[1]
    if "accel" not in data_announcement.lower() and "count" not in unit.lower():  # `_in_g` explains raw counts
        raise _not_acceleration(name, data_announcement)
    integers, reals, values = (_cosmos_block(lines, index, file_name) for index in blocks)
    acceleration = _in_g(values, unit, name)
    if len(reals) <= _COSMOS_STEP_MS or len(integers) <= _COSMOS_ORIENTATION:
        raise InputError(f"{name}: its headers are too short to give the time step. Download it again.")
    if lines[span.start].lower().startswith(("uncor", "raw")):
        log.warn(f"{name} is uncorrected, so it may drift.")
    _check_peak(acceleration, _optional(r"^processed.*Max\s*=\s*(\S+)\s*cm/sec2", header), name)

    footer = "\n".join(lines[span.stop - 3 : span.stop])
    is_vertical = (
        integers[_COSMOS_ORIENTATION] in _COSMOS_VERTICAL_CODES
        or _is_vertical(_optional(r"^Sta Cha\w*:?\s*\S+:\s*(\w+)", header))
        or _is_vertical(_optional(r"Chan\s*(\w+) accel", footer))
    )
    station = _optional(r"Code:\s*(\S+)", header)
    origin_time = _optional(r"^Origin:(.*)", header)
    return Record(
        acceleration=acceleration,
        dt=reals[_COSMOS_STEP_MS] / 1000,
        name=name,
        vertical=is_vertical,
        motion=f"{station} {origin_time}".strip(),
        magnitude=_magnitude(_optional(r"\bMw\s*=\s*([\d.]*\d)", header)),
    )


def _cosmos_block(lines: Sequence[str], index: int, name: str) -> Array:
    """Return the values under the line at `index`, which gives their count and a Fortran format such as (8F10.5)."""
    announcement = _required(r"^\s*(\d+).*Format\s*=\s*\((\d+)[IFE](\d+)", lines[index], name, "a format")
    count, per_line, width = map(int, announcement.groups())
    row_count = -(-count // max(per_line, 1))  # rounded up
    rows = lines[index + 1 : index + 1 + row_count]
    rows = [line for line in rows if not re.match(r"/&|end-of-data", line, re.IGNORECASE)]
    # A further row of numbers is read too, so that a block that is longer than announced fails the count.
    following = index + 1 + len(rows)
    if following < len(lines) and re.fullmatch(r"[-+\d.eE\s]+", lines[following]):
        rows.append(lines[following])
    values = _parse_rows(rows, name, first_line=index + 2, width=width)
    _check_count(values, count, name)
    return values


def _read_esm(text: str, name: str, log: RunLog) -> Iterator[Record]:
    """Yield the record in an ESM file, which has a header of "KEY: value" lines, and then one value on each line."""
    lines = text.split("\n")
    data_start = next((index for index, line in enumerate(lines) if re.fullmatch(_NUMBER, line.strip())), len(lines))
    header = "\n".join(lines[:data_start])

    def field(key: str) -> str:
        return _optional(rf"^{key}:(.*)$", header)

    if field("DATA_TYPE").upper() != "ACCELERATION":
        raise _not_acceleration(name, f"DATA_TYPE: {field('DATA_TYPE')}")
    count = int(_required(r"^NDATA:\s*(\d+)", header, name, "NDATA")[1])
    dt = float(_required(rf"^SAMPLING_INTERVAL_S:\s*({_NUMBER})", header, name, "SAMPLING_INTERVAL_S")[1])
    values = _parse_rows(lines[data_start:], name, first_line=data_start + 1)
    _check_count(values, count, name)
    acceleration = _in_g(values, field("UNITS"), name)
    _check_peak(acceleration, field(r"PGA_CM/S\^2"), name)
    stream = field("STREAM")  # such as HNE: two letters for the instrument, and one for the direction
    yield Record(
        acceleration=acceleration,
        dt=dt,
        name=name,
        vertical=stream.upper().endswith(("Z", "U")),
        motion=" ".join([field("EVENT_ID"), field("NETWORK"), field("STATION_CODE"), field("LOCATION"), stream[:2]]),
        magnitude=_magnitude(field("MAGNITUDE_W")),
    )


def _read_nied(text: str, name: str, log: RunLog) -> Iterator[Record]:
    """Yield the record in a K-NET or KiK-net file, which holds counts, and a scale factor in its header.

    K-NET names the direction. KiK-net numbers it: 1 to 3 in the borehole, 4 to 6 at the surface, the vertical last.
    """
    lines = text.split("\n")
    memo_lines = [index for index, line in enumerate(lines[:30]) if line.lower().startswith("memo")]
    data_start = memo_lines[0] + 1 if memo_lines else _NIED_HEADER_LINES
    header = "\n".join(lines[:data_start])
    hertz = float(_required(r"^Sampling Freq\S*\s+([1-9]\d*)", header, name, "the sampling frequency")[1])
    duration_s = float(_required(rf"^Duration Time\S*\s+({_NUMBER})", header, name, "the duration")[1])
    scale = _required(rf"^Scale Factor\s+({_NUMBER})\(gal\)/([1-9]\d*)", header, name, "a scale in gal")
    scale_gal, scale_counts = map(float, scale.groups())
    direction = _required(r"^Dir\.\s+(\S+)", header, name, "the direction")[1].upper()
    counts = _parse_rows(lines[data_start:], name, first_line=data_start + 1)
    _check_count(counts, round(hertz * duration_s), name)
    acceleration = (counts - counts.mean()) * scale_gal / scale_counts / CM_PER_G
    _check_peak(acceleration, _optional(r"^Max\. Acc\. \(gal\)\s+(\S+)", header), name)
    log.note("K-NET and KiK-net records are unfiltered. Their counts are scaled, and their mean is removed.")
    station = _optional(r"^Station Code\s+(.*)", header)
    origin_time = _optional(r"^Origin Time\s+(.*)", header)
    motion = f"{station} {origin_time}"
    if direction in ("1", "2", "3"):
        log.warn(f"{name} was recorded in a borehole, not at the surface.")
        motion += " borehole"
    is_vertical = direction in ("U-D", "3", "6")
    yield Record(acceleration=acceleration, dt=1 / hertz, name=name, vertical=is_vertical, motion=motion)


# By a pattern in the file's first lines. The first pattern that matches decides.
_READERS: dict[str, RecordReader] = {
    r"\(Format v\d": _read_cosmos,
    r"^\W*(un)?corrected accelerogram": _read_csmip,
    r"^SAMPLING_INTERVAL_S:": _read_esm,
    r"^Sampling Freq\(Hz\)": _read_nied,
    r"^[^#\n]*NPTS.*DT": _read_peer,
}


def _first_match(pattern: str, lines: Sequence[str], *, start: int) -> int:
    """Return the index of the first line from `start` on that holds a pattern, or the number of lines if none does."""
    for index in range(start, len(lines)):
        if re.search(pattern, lines[index], re.IGNORECASE):
            return index
    return len(lines)


def _required(pattern: str, header: str, name: str, meaning: str) -> re.Match[str]:
    """Return a pattern's match in a header, or refuse the file, saying that it does not give `meaning`."""
    match = re.search(pattern, header, re.IGNORECASE | re.MULTILINE)
    if not match:
        raise InputError(f"{name}: its header does not give {meaning}. Download it again.")
    return match


def _optional(pattern: str, header: str) -> str:
    """Return what a pattern's first group matches in a header, or "" if the pattern is not there."""
    match = re.search(pattern, header, re.IGNORECASE | re.MULTILINE)
    return match[1].strip() if match else ""


def _is_vertical(direction: str) -> bool:
    return bool(re.fullmatch(VERTICAL, direction, re.IGNORECASE))


def _magnitude(text: str) -> float | None:
    """Return the magnitude in a header's field, or None if the field holds no positive number below 10."""
    return float(text) if re.fullmatch(r"\d(\.\d+)?", text) and float(text) > 0 else None


def _parse_rows(lines: Sequence[str], name: str, *, first_line: int, width: int = 0) -> Array:
    """Return the numbers in these lines, of which the first has the number `first_line` in the file.

    With a `width`, each number fills a field of that many characters, and fields can touch. Without it, spaces or
    their minus signs separate the numbers.
    """
    values: list[float] = []
    for number, line in enumerate(lines, first_line):
        row = _parse_row(line, width)
        if row is None:
            raise InputError(f'{name}, line {number}: "{line.strip()[:60]}" is not a row of numbers.')
        values += row
        limits.enforce(
            len(values), limits.RECORD_POINTS + 100, f"points or more in {name}", "Cut it to the strong shaking."
        )
    return np.array(values)


def _parse_row(line: str, width: int) -> list[float] | None:
    """Return the numbers in one line, or None if it holds anything but finite numbers."""
    line = line.rstrip().replace("\N{MINUS SIGN}", "-").upper().replace("D", "E")
    if "_" in line:  # Python would read 1_0 as 10
        return None
    if width:
        cells = [line[start : start + width] for start in range(0, len(line), width)]
    else:
        cells = re.sub(r"(?<=\d)-", " -", line).split()
    try:
        row = list(map(float, cells))
    except ValueError:
        return None
    return row if all(map(np.isfinite, row)) else None


def _in_g(values: Array, written_unit: str, name: str) -> Array:
    """Convert accelerations to g from the unit that a header writes, and refuse a unit of anything else."""
    unit = read_heading(written_unit).unit
    if unit is None or unit in VELOCITIES:
        if "count" in written_unit.lower():
            problem = "raw counts, which no instrument correction has turned into acceleration"
        else:
            problem = f'the unit "{written_unit.strip()}"'
        raise InputError(f"{name} has {problem}. Give the corrected acceleration, in g, cm/s2 or m/s2.")
    return values * UNITS[unit]


def _not_acceleration(name: str, line: str) -> InputError:
    """Return the error for a file of another quantity, quoting the header's line that shows it."""
    return InputError(f'{name} is not an acceleration: it says "{line.strip()[:70]}". Give the file of accelerations.')


def _check_count(values: Array, count: int, name: str) -> None:
    """Refuse data that have more or fewer points than their header gives."""
    if len(values) != count:
        raise InputError(f"{name}: its header gives {count:,} points, but it holds {len(values):,}. Download it again.")


def _check_peak(acceleration_g: Array, stated_gal: str, name: str) -> None:
    """Refuse data whose peak differs by over 2% from the header's. A header that gives no number is not checked."""
    peak_gal = CM_PER_G * np.abs(acceleration_g).max(initial=0)
    if re.fullmatch(_NUMBER, stated_gal) and abs(peak_gal - abs(float(stated_gal))) > 0.02 * peak_gal + 1e-3:
        raise InputError(
            f"{name}: its header gives a peak of {stated_gal} cm/s2, but its data {peak_gal:.4g}. Download it again."
        )
