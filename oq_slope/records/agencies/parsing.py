"""What the readers of the agencies' formats share: finding a header's fields, reading numbers, and checking them."""

import re
from collections.abc import Sequence

import numpy as np

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.records.units import IN_G, unit_named

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"  # Fortran writes D for an exponent


class NotARecordError(InputError):
    """The refusal of a file that holds no accelerogram, as opposed to a damaged one. A folder passes such a file over.

    `has_data` says that the file has numbers which the user may have meant to be run.
    """

    def __init__(self, message: str, *, has_data: bool = False) -> None:
        super().__init__(message)
        self.has_data = has_data


def is_same_step(first: float, second: float) -> bool:
    """Tell whether two time steps are equal, apart from rounding."""
    return abs(first - second) <= 1e-3 * second


def first_match(pattern: str, lines: Sequence[str], *, start: int) -> int:
    """Return the index of the first line from `start` on that holds a pattern, or the number of lines if none does."""
    for index in range(start, len(lines)):
        if re.search(pattern, lines[index], re.IGNORECASE):
            return index
    return len(lines)


def required(pattern: str, header: str, name: str, meaning: str) -> re.Match[str]:
    """Return a pattern's match in a header, or refuse the file, saying that it does not give `meaning`."""
    match = re.search(pattern, header, re.IGNORECASE | re.MULTILINE)
    if not match:
        raise InputError(f"{name}: its header does not give {meaning}. Download it again.")
    return match


def optional(pattern: str, header: str) -> str:
    """Return what a pattern's first group matches in a header, or "" if the pattern is not there."""
    match = re.search(pattern, header, re.IGNORECASE | re.MULTILINE)
    return match[1].strip() if match else ""


def magnitude_in(text: str) -> float | None:
    """Return the magnitude in a header's field, or None if the field holds no positive number below 10."""
    return float(text) if re.fullmatch(r"\d(\.\d+)?", text) and float(text) > 0 else None


def parse_rows(lines: Sequence[str], name: str, *, first_line: int, width: int = 0) -> Array:
    """Return the numbers in these lines, of which the first has the number `first_line` in the file.

    With a `width`, each number fills a field of that many characters, and fields can touch. Without it, spaces or
    their minus signs separate the numbers.
    """
    whole = None if width else _parse_clean_text(" ".join(lines))
    if whole is not None:
        return whole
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


def _parse_clean_text(text: str) -> Array | None:
    """Return the numbers in a text the quick way, or None unless all are plain, finite and apart, and not too many."""
    cells = text.split(maxsplit=limits.RECORD_POINTS)
    try:
        values = np.array(cells, float)
    except ValueError:
        return None
    return values if "_" not in text and np.isfinite(values).all() else None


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


def in_g(values: Array, written_unit: str, name: str) -> Array:
    """Convert accelerations to g from the unit that a header writes, and refuse a unit of anything else."""
    unit = unit_named(written_unit)
    if unit is None:
        if "count" in written_unit.lower():
            problem = "raw counts, which no instrument correction has turned into acceleration"
        else:
            problem = f'the unit "{written_unit.strip()}"'
        raise InputError(f"{name} has {problem}. Give the corrected acceleration, in g, cm/s2 or m/s2.")
    return values * IN_G[unit]


def not_acceleration(name: str, line: str) -> InputError:
    """Return the error for a file of another quantity, quoting the header's line that shows it."""
    said = line.strip()[:70]
    return NotARecordError(f'{name} is not an acceleration: it says "{said}". Give the file of accelerations.')


def check_count(values: Array, count: int, name: str) -> None:
    """Refuse data that have more or fewer points than their header gives."""
    if len(values) != count:
        raise InputError(f"{name}: its header gives {count:,} points, but it holds {len(values):,}. Download it again.")


def check_peak(acceleration_g: Array, stated: str, name: str, *, unit: str = "cm/s2") -> None:
    """Refuse data whose peak differs by over 2% from the header's. A header that gives no number is not checked."""
    if not re.fullmatch(NUMBER, stated):
        return
    peak = np.abs(acceleration_g).max(initial=0) / in_g(np.array(1.0), unit, name)
    if abs(peak - abs(float(stated))) > 0.02 * peak + 1e-3:
        raise InputError(
            f"{name}: its header gives a peak of {stated} {unit}, but its data {peak:.4g}. Download it again."
        )


def warn_of_no_correction(name: str, log: RunLog) -> None:
    """Warn of a record whose header says that it is uncorrected."""
    log.warn(f"{name} is uncorrected, so it may drift. Use the corrected record.")
