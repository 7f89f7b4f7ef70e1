"""The record formats of PEER, CSMIP, COSMOS, ESM and NIED. Each is checked against its own header."""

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

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
VERTICAL = r"up|dwn|down|u-?d|v|z|ver|vrt|vert|vertical|[behs][nhlg]z"

Reader = Callable[[str, str, RunLog], Iterator[Record]]  # from a text and its name


def _find(pattern: str, text: str, name: str, what: str) -> re.Match[str]:
    if not (match := re.search(pattern, text, re.IGNORECASE | re.MULTILINE)):
        raise InputError(f"{name}: its header does not give {what}. Download it again.")
    return match


def _optional(pattern: str, text: str) -> str:
    return match[1].strip() if (match := re.search(pattern, text, re.IGNORECASE | re.MULTILINE)) else ""


def _values(lines: Sequence[str], first_line: int, name: str, width: int = 0) -> Array:
    """Fields of this width, which can touch; or, without one, numbers that spaces or their signs separate."""
    found: list[float] = []
    for number, line in enumerate(lines, first_line):
        line = line.rstrip().replace("\N{MINUS SIGN}", "-").upper().replace("D", "E")
        cells = (
            [line[start : start + width] for start in range(0, len(line), width)]
            if width
            else re.sub(r"(?<=\d)-", " -", line).split()
        )
        try:
            if not all(map(np.isfinite, row := list(map(float, cells)))) or "_" in line:
                raise ValueError
        except ValueError:
            raise InputError(
                f'{name}, line {number}: "{lines[number - first_line].strip()[:60]}" is not a row of numbers.'
            ) from None
        found += row
        limits.enforce(
            len(found), limits.RECORD_POINTS + 100, f"points or more in {name}", "Cut it to the strong shaking."
        )
    return np.array(found)


def _counted(values: Array, count: int, name: str) -> Array:
    if len(values) != count:
        raise InputError(f"{name}: its header gives {count:,} points, but it holds {len(values):,}. Download it again.")
    return values


def _in_g(values: Array, written: str, name: str) -> Array:
    unit = read_heading(written).unit
    if unit is None or unit in VELOCITIES:
        kind = (
            "raw counts, which no instrument correction has turned into acceleration"
            if "count" in written.lower()
            else f'the unit "{written.strip()}"'
        )
        raise InputError(f"{name} has {kind}. Give the corrected acceleration, in g, cm/s2 or m/s2.")
    return values * UNITS[unit]


def _not_acceleration(name: str, said: str) -> InputError:
    return InputError(f'{name} is not an acceleration: it says "{said.strip()[:70]}". Give the file of accelerations.')


def _check_peak(acceleration: Array, stated_gal: str, name: str) -> None:
    peak = CM_PER_G * np.abs(acceleration).max(initial=0)
    if re.fullmatch(NUMBER, stated_gal) and abs(peak - abs(float(stated_gal))) > 0.02 * peak + 1e-3:
        raise InputError(
            f"{name}: its header gives a peak of {stated_gal} cm/s2, but its data {peak:.4g}. Download it again."
        )


def _magnitude(text: str) -> float | None:
    return float(text) if re.fullmatch(r"\d(\.\d+)?", text) and float(text) > 0 else None


def _peer(text: str, name: str, log: RunLog) -> Iterator[Record]:
    lines = text.split("\n")
    at = next(index for index, line in enumerate(lines) if re.search("NPTS.*DT", line, re.IGNORECASE))
    title, kind = ["", "", *lines[:at]][-2:]
    if "accel" not in kind.lower():
        raise _not_acceleration(name, kind)
    count, dt = _find(
        rf"^\W*(?:NPTS\s*=\s*)?(\d+)[\s,]+(?:DT\s*=\s*)?({NUMBER})", lines[at], name, "NPTS and DT"
    ).groups()
    values = _counted(_values(lines[at + 1 :], at + 2, name), int(count), name)
    unit = _find(r"UNITS\s+OF\s+(\S+?)[.,]?(?:\s|$)", kind, name, "its unit")[1]
    motion, _, component = re.sub(r"\([^)]*\)\s*$", "", title).strip().rpartition(",")
    vertical = bool(re.fullmatch(VERTICAL, component.strip(), re.IGNORECASE))
    yield Record(_in_g(values, unit, name), float(dt), name, vertical=vertical, motion=motion.strip())


def _csmip(text: str, name: str, log: RunLog) -> Iterator[Record]:
    lines, start = text.split("\n"), 0
    pattern = rf"^\s*(\d+)\s+points of accel data equally spaced at\s+({NUMBER})\s+sec\W*(?:in|units:)\s*([^\s.)]+)"
    channels = [(at, match) for at, line in enumerate(lines) if (match := re.match(pattern, line, re.IGNORECASE))]
    if not channels:
        raise InputError(f"{name} has no corrected accelerations. Give the V2 file.")
    for at, match in channels:
        header = "\n".join(lines[start:at])
        end = next(
            (n for n in range(at + 1, len(lines)) if re.search("points of|^/&", lines[n], re.IGNORECASE)), len(lines)
        )
        number, direction = _find(r"^chan\s*(\d+):\s*(\S+)", header, name, "its channel").groups()
        own = f"{name}, channel {number}" if len(channels) > 1 else name
        values = _in_g(_counted(_values(lines[at + 1 : end], at + 2, name, 10), int(match[1]), own), match[3], own)
        _check_peak(values, _optional(r"^peak acceleration\s*=\s*(\S+)", header), own)
        motion = _optional(r"^corrected accelerogram\s+(\S+)", header)
        vertical = bool(re.fullmatch(VERTICAL, direction, re.IGNORECASE))
        magnitude = _magnitude(_optional(r"\bMw\s*[=:]\s*([\d.]*\d)", header))
        yield Record(values, float(match[2]), own, vertical=vertical, motion=motion, magnitude=magnitude)
        start = next((n for n in range(end, len(lines)) if lines[n].startswith("/&")), end)


def _cosmos_block(lines: Sequence[str], at: int, name: str) -> Array:
    """The values that a line announces, with their count and their Fortran format."""
    count, per_line, width = map(
        int, _find(r"^\s*(\d+).*Format\s*=\s*\((\d+)[IFE](\d+)", lines[at], name, "a format").groups()
    )
    rows = lines[at + 1 : at + 1 + -(-count // max(per_line, 1))]
    rows = [line for line in rows if not re.match(r"/&|end-of-data", line, re.IGNORECASE)]
    following = "".join(lines[at + 1 + len(rows) :][:1])
    extra = [following] if re.fullmatch(r"[-+\d.eE\s]+", following) else []
    return _counted(_values([*rows, *extra], at + 2, name, width), count, name)


def _cosmos(text: str, name: str, log: RunLog) -> Iterator[Record]:
    lines = text.split("\n")
    starts = [at for at, line in enumerate(lines) if re.search(r"\(Format v\d", line, re.IGNORECASE)]
    for index, (start, stop) in enumerate(zip(starts, [*starts[1:], len(lines)], strict=True), 1):
        own = f"{name}, channel {index}" if len(starts) > 1 else name
        blocks = [at for at in range(start, stop) if re.match(r"\s*\d+ .*Format\s*=", lines[at], re.IGNORECASE)]
        if len(blocks) != 3:
            raise InputError(f"{own}: it lacks its integer header, its real header or its data. Download it again.")
        said, header = lines[blocks[2]], "\n".join(lines[start : blocks[2]])
        unit = _find(r"units\s*=\s*([^\s(,]+)", said, own, "its unit")[1]
        if "accel" not in said.lower() and "count" not in unit.lower():
            raise _not_acceleration(own, said)
        integers, reals, values = (_cosmos_block(lines, at, name) for at in blocks)
        values = _in_g(values, unit, own)
        if len(reals) < 62 or len(integers) < 54:
            raise InputError(f"{own}: its headers are too short to give the time step. Download it again.")
        if lines[start].lower().startswith(("uncor", "raw")):
            log.warn(f"{own} is uncorrected, so it may drift.")
        _check_peak(values, _optional(r"^processed.*Max\s*=\s*(\S+)\s*cm/sec2", header), own)
        direction = (
            _optional(r"^Sta Cha\w*:?\s*\S+:\s*(\w+)", header),
            _optional(r"Chan\s*(\w+) accel", "\n".join(lines[stop - 3 : stop])),
        )
        vertical = integers[53] in (400, 401, 402) or any(
            re.fullmatch(VERTICAL, one, re.IGNORECASE) for one in direction
        )
        motion = " ".join(_optional(pattern, header) for pattern in (r"Code:\s*(\S+)", r"^Origin:(.*)")).strip()
        magnitude = _magnitude(_optional(r"\bMw\s*=\s*([\d.]*\d)", header))
        yield Record(values, reals[61] / 1000, own, vertical=vertical, motion=motion, magnitude=magnitude)


def _esm(text: str, name: str, log: RunLog) -> Iterator[Record]:
    lines = text.split("\n")
    end = next((at for at, line in enumerate(lines) if re.fullmatch(NUMBER, line.strip())), len(lines))
    header = "\n".join(lines[:end])

    def field(key: str) -> str:
        return _optional(rf"^{key}:(.*)$", header)

    if field("DATA_TYPE").upper() != "ACCELERATION":
        raise _not_acceleration(name, f"DATA_TYPE: {field('DATA_TYPE')}")
    count = int(_find(r"^NDATA:\s*(\d+)", header, name, "NDATA")[1])
    dt = float(_find(rf"^SAMPLING_INTERVAL_S:\s*({NUMBER})", header, name, "SAMPLING_INTERVAL_S")[1])
    values = _in_g(_counted(_values(lines[end:], end + 1, name), count, name), field("UNITS"), name)
    _check_peak(values, field(r"PGA_CM/S\^2"), name)
    motion = " ".join([*map(field, ("EVENT_ID", "NETWORK", "STATION_CODE", "LOCATION")), field("STREAM")[:2]])
    vertical = field("STREAM").upper().endswith(("Z", "U"))
    yield Record(values, dt, name, vertical=vertical, motion=motion, magnitude=_magnitude(field("MAGNITUDE_W")))


def _nied(text: str, name: str, log: RunLog) -> Iterator[Record]:
    lines = text.split("\n")
    end = next((at + 1 for at, line in enumerate(lines[:30]) if line.lower().startswith("memo")), 17)
    header = "\n".join(lines[:end])
    hertz = float(_find(r"^Sampling Freq\S*\s+([1-9]\d*)", header, name, "the sampling frequency")[1])
    seconds = float(_find(rf"^Duration Time\S*\s+({NUMBER})", header, name, "the duration")[1])
    gal, counts = map(
        float, _find(rf"^Scale Factor\s+({NUMBER})\(gal\)/([1-9]\d*)", header, name, "a scale in gal").groups()
    )
    direction = _find(r"^Dir\.\s+(\S+)", header, name, "the direction")[1].upper()
    values = _counted(_values(lines[end:], end + 1, name), round(hertz * seconds), name)
    values = (values - values.mean()) * gal / counts / CM_PER_G
    _check_peak(values, _optional(r"^Max\. Acc\. \(gal\)\s+(\S+)", header), name)
    log.note("K-NET and KiK-net records are unfiltered. Their counts are scaled, and their mean is removed.")
    if borehole := direction in ("1", "2", "3"):
        log.warn(f"{name} was recorded in a borehole, not at the surface.")
    motion = (
        " ".join(_optional(rf"^{key}\s+(.*)", header) for key in ("Station Code", "Origin Time"))
        + " borehole" * borehole
    )
    yield Record(values, 1 / hertz, name, vertical=direction in ("U-D", "3", "6"), motion=motion)


# By a pattern in the file's first lines.
READERS: dict[str, Reader] = {
    r"\(Format v\d": _cosmos,
    r"^\W*(un)?corrected accelerogram": _csmip,
    r"^SAMPLING_INTERVAL_S:": _esm,
    r"^Sampling Freq\(Hz\)": _nied,
    r"^[^#\n]*NPTS.*DT": _peer,
}
