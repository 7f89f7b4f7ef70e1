"""Reading one record file, whose format is recognised by its content."""

import gzip
import io
import os
import zlib
from dataclasses import replace
from pathlib import Path

from oq_slope.common import limits
from oq_slope.common.run_log import RunLog, warnings_to_caller
from oq_slope.errors import InputError
from oq_slope.formats.reading.text import decode, read_bytes
from oq_slope.models.plausible_motions import RANGES, likely_unit
from oq_slope.records.agencies.binary import binary_format, read_binary
from oq_slope.records.agencies.parsing import NotARecordError, is_same_step
from oq_slope.records.agencies.registry import find_reader
from oq_slope.records.components import Direction, component_in_file_name, direction_of
from oq_slope.records.reading.plain_columns import read_columns
from oq_slope.records.record import Record

_GZIP_SIGNATURE = b"\x1f\x8b"


def read_record(
    path: str | os.PathLike[str], *, unit: str | None = None, dt: float | None = None, channel: int | None = None
) -> Record:
    """Read one component of ground motion from a file.

    PEER AT2, CSMIP V2, COSMOS, ESM, K-NET, KiK-net, GeoNet V2A, USGS SMC and plain columns are recognised by their
    content, gzipped or not. So are SAC and miniSEED, which need ObsPy. Plain columns hold time and acceleration, or
    acceleration alone.

    Parameters
    ----------
    path : str or path-like
        The file.
    unit : {"g", "%g", "mg", "gal", "m/s2", "mm/s2", "ft/s2", "in/s2"}, optional
        The unit of the accelerations, for SAC, miniSEED, and plain columns whose header does not give it.
    dt : float, optional
        The time step in s, for a single plain column whose header does not give it.
    channel : int, optional
        Which of a file's channels to read, counting from 1. The default is the first horizontal channel.

    Returns
    -------
    Record
        The accelerations in g, with the earthquake's magnitude if the header gives it.

    Raises
    ------
    InputError
        If the file cannot be read, has no such channel, or cannot be trusted: a count or a peak that differs from the
        header's, velocities, raw counts, an uneven step, an unknown unit, or a peak above 5 g.

    Warns
    -----
    UserWarning
        If the file has several channels and none was chosen, or if the component is vertical, has a name of no
        known direction, is uncorrected, or was recorded in a borehole.

    Examples
    --------
    >>> from pathlib import Path
    >>> import oq_slope
    >>> rows = ["Time (s),Acceleration (m/s2)", "0.00,0.0", "0.01,1.96", "0.02,-0.98"]
    >>> _ = Path("record.csv").write_text("\\n".join(rows))
    >>> record = oq_slope.read_record("record.csv")
    >>> print(f"{record.pga:.2f} g, every {record.dt} s")
    0.20 g, every 0.01 s
    """
    with warnings_to_caller() as log:
        records = read_channels(Path(path), unit, dt, log)
        if channel is None:
            record = next((record for record in records if not record.vertical), records[0])
            if len(records) > 1:
                number = records.index(record) + 1
                log.warn(f"{path} has {len(records)} channels, of which this is {number}. Choose with channel=.")
        elif 1 <= channel <= len(records):
            record = records[channel - 1]
        else:
            raise InputError(f"{path} has {len(records)} channel(s), and no channel {channel}.")
        if record.vertical:
            log.warn(f"{record.name} is a vertical component.")
        elif record.component and direction_of(record.component) is Direction.UNKNOWN:
            log.warn(f'{record.name}: could not tell whether the component "{record.component}" is horizontal.')
        return record


def read_channels(path: Path, unit: str | None, dt: float | None, log: RunLog) -> list[Record]:
    """Return every channel of one record file, whatever its format."""
    records = _parse(_unpacked(path, log), str(path), unit, dt, log)
    for record in records:
        if record.pga > RANGES["pga"].impossible:
            raise InputError(
                f"{record.name} reaches {record.pga:.3g} g, which no ground motion does. Check its unit. "
                + likely_unit("pga", record.pga)
            )
    if len(records) == 1:
        records = [_with_component_of_file_name(records[0], path, log)]
    return [replace(record, vertical=direction_of(record.component) is Direction.VERTICAL) for record in records]


def _parse(content: bytes, name: str, unit: str | None, dt: float | None, log: RunLog) -> list[Record]:
    """Return the channels in a file's bytes, by the reader of the format that they show."""
    if format_name := binary_format(content):
        records = list(read_binary(content, name, format_name=format_name, unit=unit, log=log))
    else:
        text = _decoded(content, name, log)
        reader = find_reader(text, name)
        if reader is None:
            return [read_columns(text, name, unit, dt, log)]
        records = list(reader(text, name, log))
        if unit:
            log.note(f"The given unit {unit} is not applied to records whose format states their unit.")
    if dt and not is_same_step(dt, records[0].dt):
        log.warn(f"{name}: its header gives a time step of {records[0].dt:g} s, which is used in place of {dt:g} s.")
    return records


def _decoded(content: bytes, name: str, log: RunLog) -> str:
    """Return a file's bytes as text. A file that is not text, such as a picture, is no record."""
    try:
        return decode(content, name, log).replace("\N{NO-BREAK SPACE}", " ")
    except InputError as error:
        raise NotARecordError(str(error)) from None


def _with_component_of_file_name(record: Record, path: Path, log: RunLog) -> Record:
    """Return a record with the component that its file's name gives, if its header gives no known one."""
    by_name = component_in_file_name(path)
    if not by_name.component:
        return record
    in_header = direction_of(record.component)
    if in_header is Direction.UNKNOWN:
        return replace(record, component=by_name.component, motion=record.motion or by_name.motion)
    if in_header is not direction_of(by_name.component):
        log.warn(
            f'{path}: the header names the component "{record.component}", which is {in_header.value}, but the '
            f'file\'s name has "{by_name.component}". The header is followed. Check which of them is right.'
        )
    return record


def _unpacked(path: Path, log: RunLog) -> bytes:
    """Return a file's bytes, unpacked if it is gzipped, and add the file's checksum to the log."""
    content = read_bytes(path, limits.RECORD_BYTES)
    log.add_input(path, content)
    if content.startswith(_GZIP_SIGNATURE):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limits.RECORD_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path}: cannot be unpacked ({error}). Download it again.") from None
        limits.enforce(len(content), limits.RECORD_BYTES, f"bytes or more packed in {path}", "Is it a record?")
    return content
