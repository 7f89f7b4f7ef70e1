"""Recognising an agency's format by the first lines of a file."""

import re
from collections.abc import Callable, Iterator

from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.records.agencies.cosmos import read_cosmos
from oq_slope.records.agencies.csmip import read_csmip
from oq_slope.records.agencies.esm import read_esm
from oq_slope.records.agencies.geonet import GEONET_SIGNATURE, read_geonet
from oq_slope.records.agencies.nied import read_nied
from oq_slope.records.agencies.peer import read_peer
from oq_slope.records.agencies.smc import SMC_SIGNATURE, read_smc
from oq_slope.records.record import Record

# A reader takes a file's text, its name for messages, and a log. It yields a record for each channel.
RecordReader = Callable[[str, str, RunLog], Iterator[Record]]

# By a pattern in the file's first lines. The first pattern that matches decides.
_READERS: dict[str, RecordReader] = {
    r"\(Format v\d": read_cosmos,
    GEONET_SIGNATURE: read_geonet,
    SMC_SIGNATURE: read_smc,
    r"^\W*(un)?corrected accelerogram": read_csmip,
    r"^SAMPLING_INTERVAL_S:": read_esm,
    r"^Sampling Freq\(Hz\)": read_nied,
    r"UNITS\s+OF.*\n[^#\n]*NPTS.*DT": read_peer,
}
# The formats that are recognised only so that their refusal can name them.
_UNREAD_FORMATS = {
    r"\A\* VOL[\s\S]*^COMP": "Iran's BHRC",
    r"\A#Earthquake Information": "Taiwan's CWB",
    r"STRONG GROUND MOTION RECORDS OF TURKIYE": "Turkey's NSMN",
    r"UNIVERSIDAD DE CHILE - RENADIC": "Chile's RENADIC",
    r"ARCHIVO ESTANDAR DE ACELERACION": "Mexico's UNAM (ASA)",
}


def find_reader(text: str, name: str) -> RecordReader | None:
    """Return the reader of the agency's format that a file's first lines show, or None if they show none.

    A file in a format that is known but not read is refused, with the way to convert it.
    """
    first_lines = "\n".join(text[:20_000].split("\n")[:70])
    for signature, agency in _UNREAD_FORMATS.items():
        if re.search(signature, first_lines, re.IGNORECASE | re.MULTILINE):
            raise InputError(
                f"{name} is in the format of {agency}, which is not read. The USGS's program gmprocess reads it. Save "
                'each corrected component from there as two columns headed "Time (s),Acceleration (cm/s2)".'
            )
    for signature, reader in _READERS.items():
        if re.search(signature, first_lines, re.IGNORECASE | re.MULTILINE):
            return reader
    return None
