"""Recognising an agency's format by the first lines of a file."""

import re
from collections.abc import Callable, Iterator

from oq_slope.common.run_log import RunLog
from oq_slope.records.agencies.cosmos import read_cosmos
from oq_slope.records.agencies.csmip import read_csmip
from oq_slope.records.agencies.esm import read_esm
from oq_slope.records.agencies.nied import read_nied
from oq_slope.records.agencies.peer import read_peer
from oq_slope.records.record import Record

# A reader takes a file's text, its name for messages, and a log. It yields a record for each channel.
RecordReader = Callable[[str, str, RunLog], Iterator[Record]]

# By a pattern in the file's first lines. The first pattern that matches decides.
_READERS: dict[str, RecordReader] = {
    r"\(Format v\d": read_cosmos,
    r"^\W*(un)?corrected accelerogram": read_csmip,
    r"^SAMPLING_INTERVAL_S:": read_esm,
    r"^Sampling Freq\(Hz\)": read_nied,
    r"UNITS\s+OF.*\n[^#\n]*NPTS.*DT": read_peer,
}


def find_reader(text: str) -> RecordReader | None:
    """Return the reader of the agency's format that a file's first lines show, or None if they show none."""
    first_lines = "\n".join(text[:20_000].split("\n")[:70])
    for signature, reader in _READERS.items():
        if re.search(signature, first_lines, re.IGNORECASE | re.MULTILINE):
            return reader
    return None
