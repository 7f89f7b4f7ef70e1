"""Recognising the files that oq-slope wrote, so that results beside the inputs are never taken for inputs."""

import re
from pathlib import Path

NOTES = "slope_notes.txt"
RATES_FILE = "hazard_rates.hdf5"
INCOMPLETE_PREFIX = "INCOMPLETE oq-slope "  # of the notice that stands in a folder while its results are replaced
WORKBOOK_SIGNATURE = "<Application>oq-slope</Application>"  # our workbooks hold this near their start, unpacked

_TABLE_SIGNATURE = re.compile(rb"\A[^\n]{0,3}#[,;]*\"?generated_by='oq-slope ")
_SEARCHED_BYTES = 100_000  # a report names the program after its styles


def is_own_output(name: str, start: bytes) -> bool:
    """Return whether a file of this name and these first bytes is a table, a workbook or a text that we wrote."""
    if name == NOTES or name.startswith(INCOMPLETE_PREFIX):
        return True
    return bool(_TABLE_SIGNATURE.match(start)) or WORKBOOK_SIGNATURE.encode() in start


def names_oq_slope(path: Path) -> bool:
    """Return whether there is a file that names a version of oq-slope near its start, as our tables and reports do."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return bool(re.search(rb"(generated_by='|>)oq-slope \d", file.read(_SEARCHED_BYTES)))
