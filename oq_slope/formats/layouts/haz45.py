"""The mean hazard file (.out3) of the program HAZ45."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.contents import NOWHERE, Contents, Format, Hints, Points, Series
from oq_slope.formats.reading.files import File
from oq_slope.formats.reading.headings import plain
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.models.measures import SA

_TOTAL = "wt_total_events/yr"
_NO_E = re.compile(r"(?<=\d)(?=-\d{3}$)")  # Fortran drops the E of a three-digit exponent


@dataclass
class _Block:
    site: Site
    number: str
    period: float
    line: int
    levels: Array | None = None
    rows: list[tuple[str, Array]] = field(default_factory=list)  # the sources, then the total
    complete: bool = False


def _numbers(cells: list[str]) -> Array:
    if not np.isfinite(numbers := np.array([_NO_E.sub("E", cell) for cell in cells], float)).all():
        raise ValueError("a value is not finite")
    return numbers


def _blocks(text: str, name: str) -> Iterator[_Block]:
    site, block = NOWHERE, None
    for number, line in enumerate(text.lower().split("\n"), 1):
        cells = line.split()
        try:
            if cells[:1] == ["site"] and "coordinates:" in cells:
                site = Site(0, *_numbers(cells[-2:]).tolist())
            elif cells[:1] == ["attenuation:"]:
                yield (block := _Block(site, cells[1], float(cells[2]), number))
            elif block and cells[:1] == ["amp:"]:
                block.levels = _numbers(cells[4:])
            elif block and block.levels is not None and cells and not block.complete:
                count = len(block.levels)
                rates = _numbers(cells[-count - 3 :])[3:]  # after its two weights and its distance
                if len(rates) < count:
                    raise ValueError("the row is too short")
                block.complete = cells[0] == _TOTAL
                block.rows.append(("" if block.complete else " ".join(cells[: -count - 3]) or f"line {number}", rates))
        except (ValueError, IndexError) as error:
            raise InputError(f"{name}, line {number}: this is not a row of HAZ45 ({error}). Restore it.") from None


def _read(file: File, hints: Hints, log: RunLog) -> Contents:
    series = []
    for block in list(_blocks(file.text(log), file.name)):
        if not block.complete or block.levels is None:
            raise InputError(f"{file.name}, line {block.line}: this block has no Wt_Total_Events/yr: it is cut short.")
        imt = str(SA(block.period)) if block.period >= 0 else f"period {block.period:g}"
        by_part: dict[str, Array] = {}
        for part, rates in block.rows:  # names are cut short, so two sources may share one
            by_part[part] = by_part.get(part, 0.0) + rates
        series += [
            Series(
                f"{file.name}, line {block.line}",
                partial(Points, [block.site], block.levels, rates),
                imt,
                part=part,
                labels={"attenuation": block.number},
                origin=file.name,
                free_parts=True,
            )
            for part, rates in by_part.items()
        ]
    return Contents(series)


OUT3 = Format("HAZ45 mean hazard", lambda file: "out3 file" in plain(file.head.lstrip().partition("\n")[0]), _read)
