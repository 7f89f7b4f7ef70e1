"""Reading _SearchResults.csv, the report that comes with a download from PEER's ground-motion database.

One of the report's tables has a row for each recording, with its earthquake, its distance and its three files.
"""

import itertools
import re
from pathlib import Path

from oq_slope.common.formatting import some_of
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.reading.cells import is_number
from oq_slope.formats.reading.delimited import DELIMITERS, cells_of_line
from oq_slope.formats.reading.files import on_disk
from oq_slope.formats.reading.text import read_text
from oq_slope.formats.reading.words import plain
from oq_slope.models.base import MAG_MAX
from oq_slope.records.reading.suite_tables import ListedFile

_TITLE = "peer ground motion database"
_COMPONENT_OF_COLUMN = {
    "horizontal-1 acc. filename": "H1",
    "horizontal-2 acc. filename": "H2",
    "vertical acc. filename": "vertical",
}


def is_peer_report(path: Path) -> bool:
    """Tell whether a file is the report of a search in PEER's database."""
    start = plain(on_disk(path).head[:1000])
    return _TITLE in start and "search report" in start


def read_peer_report(path: Path, log: RunLog) -> list[ListedFile]:
    """Return the files that a report lists, with PEER's scale factors, whether or not the files are there."""
    # PEER puts a space before an opening quotation mark, where it would not count as one.
    lines = re.sub(r'([,;]) +"', r'\1"', read_text(path, log)).split("\n")
    header_index = next((index for index, line in enumerate(lines) if "horizontal-1 acc" in plain(line)), None)
    if header_index is None:
        raise InputError(f"{path}: this report of PEER's has no table of files. Download it again, or remove it.")
    delimiter = max(DELIMITERS[:-1], key=lines[header_index].count)  # a spreadsheet may have saved it again
    headings = [plain(cell) for cell in cells_of_line(lines[header_index], delimiter)]
    first_file_column = next(index for index, heading in enumerate(headings) if "horizontal-1 acc" in heading)
    # NGA-West2 holds only crustal earthquakes, whereas the subduction database mixes two settings.
    setting = "crustal" if "nga-west" in plain(" ".join(lines[:header_index])) else None
    rows = (cells_of_line(line, delimiter) for line in lines[header_index + 1 :])
    listed = []
    for line_number, cells in enumerate(itertools.takewhile(any, rows), header_index + 2):
        place = f"{path}, line {line_number}"
        if any(cells[len(headings) :]) or len(cells) <= first_file_column:
            raise InputError(f"{place}: its cells do not match the header. Download the report again.")
        row = dict(zip(headings, cells, strict=False))
        magnitude = _number(row.get("magnitude", ""))
        for column, component in _COMPONENT_OF_COLUMN.items():
            file_name = row.get(column, "").strip("-")  # dashes stand for a component that was not recorded
            if file_name:
                entry = ListedFile(
                    path=path.parent / file_name,
                    place=place,
                    scale=_number(row.get("scale factor", "")) or 1.0,
                    magnitude=magnitude if magnitude and magnitude <= MAG_MAX else None,
                    rrup=_number(row.get("rrup (km)", "")),
                    setting=setting,
                    pair=place,
                    component=component,
                )
                listed.append(entry)
    return listed


def _number(cell: str) -> float | None:
    """Return the number in a cell, or None for a dash or for the -999 by which PEER marks an unknown value."""
    value = float(cell.replace(",", ".")) if is_number(cell) else -1.0
    return value if value >= 0 else None


def present_files(listed: list[ListedFile], report: Path, log: RunLog) -> list[ListedFile]:
    """Return the files of a report that are beside it, gzipped or not, and name the horizontal ones that are not."""
    files = {path.name.lower().removesuffix(".gz"): path for path in sorted(report.parent.iterdir(), reverse=True)}
    missing = [
        entry.path.name for entry in listed if entry.path.name.lower() not in files and entry.component != "vertical"
    ]
    if missing:
        log.note(f"{report} lists {len(missing)} horizontal records that are not beside it: {some_of(missing, 3)}.")
    return [entry._replace(path=files[entry.path.name.lower()]) for entry in listed if entry.path.name.lower() in files]
