"""The binary formats SAC and miniSEED, which ObsPy reads.

Neither format states a unit that can be relied on, so the user must give it.
"""

import io
import re
import struct
import warnings
from collections import Counter
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np

from oq_slope.common import limits
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.records.agencies.parsing import NotARecordError, in_g
from oq_slope.records.record import Record

_OBSPY_NAMES = {"SAC": "SAC", "miniSEED": "MSEED"}
_SAC_HEADER_BYTES = 632
_SAC_VERSION_AT = 304  # the byte at which the header gives its version, 6 or 7
_SAC_OTHER_QUANTITIES = {6: "displacements", 7: "velocities", 50: "volts"}  # by the header's code IDEP
_SAC_MOMENT_MAGNITUDE = 55  # as the header's code IMAGTYP


def binary_format(content: bytes) -> str | None:
    """Return "SAC" or "miniSEED" if a file's bytes are in that format, and otherwise None."""
    if re.match(rb"[\d \x00]{6}[DRQM][ \x00]", content) and b"\x00" in content[8:64]:
        return "miniSEED"
    if len(content) >= _SAC_HEADER_BYTES:
        versions = {struct.unpack_from(f"{order}i", content, _SAC_VERSION_AT)[0] for order in "<>"}
        if versions & {6, 7}:
            return "SAC"
    return None


def read_binary(content: bytes, name: str, *, format_name: str, unit: str | None, log: RunLog) -> Iterator[Record]:
    """Yield each channel of a file whose `binary_format` is `format_name`, and whose values are in `unit`."""
    if not find_spec("obspy"):
        raise InputError(f'{name} is in the format {format_name}. To read it, run: pip install "oq-slope[waveforms]"')
    headers = _obspy_traces(content, name, format_name, log, headers_only=True)
    points = sum(trace.stats.npts for trace in headers)
    limits.enforce(points, limits.SUITE_POINTS, f"points in {name}", "Cut it to the strong shaking.")
    traces = _obspy_traces(content, name, format_name, log, headers_only=False)
    if broken := [channel for channel, count in Counter(trace.id for trace in traces).items() if count > 1]:
        raise InputError(f"{name}: the channel {broken[0]} has gaps or overlaps. Give a continuous record.")
    for trace in traces:
        channel_name = f"{name}, channel {trace.id}" if len(traces) > 1 else name
        yield _record_of(trace, channel_name, format_name, unit)


def _obspy_traces(content: bytes, name: str, format_name: str, log: RunLog, *, headers_only: bool) -> list[Any]:
    """Return ObsPy's traces of a file. Its complaints, such as of a file that is cut short, go into the log."""
    with warnings.catch_warnings(record=True) as caught:
        import obspy

        caught.clear()  # what ObsPy says as it is imported is not about this file
        warnings.simplefilter("always", UserWarning)
        try:
            traces = obspy.read(io.BytesIO(content), format=_OBSPY_NAMES[format_name], headonly=headers_only)
        except Exception as error:  # ObsPy raises the base class itself for a damaged file
            raise InputError(f"{name}: this {format_name} file cannot be read ({error}). Download it again.") from None
    for complaint in caught:
        if "Sample spacing" not in str(complaint.message):  # which only says that a step was rounded
            log.warn(f"{name}: ObsPy warns: {complaint.message}")
    return list(traces)


def _record_of(trace: Any, name: str, format_name: str, unit: str | None) -> Record:
    """Return the record in one of ObsPy's traces, and refuse anything but corrected accelerations."""
    sac = trace.stats.get("sac", {})
    if sac.get("idep") in _SAC_OTHER_QUANTITIES:
        raise NotARecordError(f"{name} holds {_SAC_OTHER_QUANTITIES[sac['idep']]}. Give accelerations.", has_data=True)
    values = np.asarray(trace.data, float)
    if (values == values.round()).all():
        raise InputError(
            f"{name}: this {format_name} file holds raw counts. Remove the instrument's response first, for example "
            "with ObsPy or gmprocess, and save the corrected accelerations."
        )
    if unit is None:
        raise InputError(f"{name}: the format {format_name} does not state a unit reliably. Say it with --unit.")
    component = trace.stats.channel
    if sac.get("cmpinc") in (0, 180) and not component:  # the angle from the vertical
        component = "vertical"
    instrument = trace.id[:-1]  # the last letter is the direction
    return Record(
        acceleration=in_g(values, unit, name),
        dt=trace.stats.delta,
        name=name,
        component=component,
        motion=f"{instrument} {str(trace.stats.starttime)[:16]}" if trace.stats.station else "",  # to the minute
        magnitude=round(float(sac["mag"]), 2) if sac.get("imagtyp") == _SAC_MOMENT_MAGNITUDE and "mag" in sac else None,
    )
