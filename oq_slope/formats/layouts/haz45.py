"""The mean hazard file (.out3) of the program HAZ45.

After a line with a site's coordinates, it has a block for each "attenuation", which has one spectral period:

    Attenuation:  2   0.5000                                <- its number and its period in s
    AMP:                 pSeg  al_Wt  MinRrup   0.1   0.2   <- the levels in g
    Big fault           1.000  1.000      5.0  2E-3  6E-4   <- a row of annual rates for each source
    Wt_Total_Events/yr  1.000  1.000      5.0  2E-3  6E-4   <- their total, after which the rest is passed over
"""

import re
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.contents import NOWHERE, Contents, Format, Hints, Points, Series
from oq_slope.formats.reading.files import File
from oq_slope.formats.reading.words import plain
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.models.measures import SA

_TOTAL = "wt_total_events/yr"
_MISSING_E = re.compile(r"(?<=\d)(?=-\d{3}$)")  # in "0.1234-105": Fortran drops the E of a three-digit exponent


@dataclass(kw_only=True)
class _AttenuationBlock:
    """One block of the file, which is filled in as its lines are read."""

    site: Site
    number: str
    period: float
    line: int  # where it starts
    levels: Array | None = None
    rows: list[tuple[str, Array]] = field(default_factory=list)  # each source's name and rates, then "" and the total
    has_total: bool = False


def _recognises(file: File) -> bool:
    first_line = file.head.lstrip().partition("\n")[0]
    return "out3 file" in plain(first_line)


def _numbers(cells: list[str]) -> Array:
    """Return cells that Fortran wrote as numbers, and raise a ValueError unless all are finite."""
    numbers = np.array([_MISSING_E.sub("E", cell) for cell in cells], float)
    if not np.isfinite(numbers).all():
        raise ValueError("a value is not finite")
    return numbers


def _name_and_rates(cells: list[str], level_count: int) -> tuple[str, Array]:
    """Split a source's row. Its name may have spaces, so the numbers are counted from the end."""
    number_count = 3 + level_count  # two weights and a distance come before the rates
    rates = _numbers(cells[-number_count:])[3:]
    if len(rates) < level_count:
        raise ValueError("the row is too short")
    return " ".join(cells[:-number_count]), rates


def _blocks(text: str, name: str) -> list[_AttenuationBlock]:
    """Return the blocks in the text of the file called `name`."""
    blocks = []
    site = NOWHERE
    block = None
    for line_number, line in enumerate(text.lower().split("\n"), 1):
        cells = line.split()
        if not cells:
            continue
        try:
            if cells[0] == "site" and "coordinates:" in cells:
                lon, lat = _numbers(cells[-2:]).tolist()
                site = Site(id=0, lon=lon, lat=lat)
            elif cells[0] == "attenuation:":
                block = _AttenuationBlock(site=site, number=cells[1], period=float(cells[2]), line=line_number)
                blocks.append(block)
            elif block and cells[0] == "amp:":
                block.levels = _numbers(cells[4:])
            elif block and block.levels is not None and not block.has_total:
                source, rates = _name_and_rates(cells, len(block.levels))
                block.has_total = cells[0] == _TOTAL
                part = "" if block.has_total else (source or f"line {line_number}")
                block.rows.append((part, rates))
        except (ValueError, IndexError) as error:
            raise InputError(f"{name}, line {line_number}: this is not a row of HAZ45 ({error}). Restore it.") from None
    return blocks


def _read(file: File, hints: Hints, log: RunLog) -> Contents:
    """Read a series for each source of each block, and one for each block's total."""
    series = []
    for block in _blocks(file.text(log), file.name):
        if not block.has_total or block.levels is None:
            raise InputError(f"{file.name}, line {block.line}: this block has no Wt_Total_Events/yr: it is cut short.")
        imt = str(SA(block.period)) if block.period >= 0 else f"period {block.period:g}"
        by_part: dict[str, Array] = {}
        for part, rates in block.rows:  # names are cut short, so two sources may share one
            by_part[part] = by_part.get(part, 0.0) + rates
        series += [
            Series(
                name=f"{file.name}, line {block.line}",
                points=partial(Points, sites=[block.site], levels=block.levels, values=rates),
                imt=imt,
                part=part,
                labels={"attenuation": block.number},
                origin=file.name,
                parts_are_sources=True,
            )
            for part, rates in by_part.items()
        ]
    return Contents(series=series)


OUT3 = Format(name="HAZ45 mean hazard", recognises=_recognises, read=_read)
