"""Telling a table's rows of data from its row of units and its comments.

A row is left out of the data only if it cannot be data, and the log then names its line. What can be data depends on
the kinds of the columns: "#1" is a fine name for a case, but it is no number.
"""

import re
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from oq_slope.common.formatting import some_of
from oq_slope.common.run_log import RunLog
from oq_slope.formats.reading.cells import (
    bare_unit,
    is_failed_formula,
    is_in_brackets,
    is_number_or_percentage,
    is_unit,
)

_NUMBERED = re.compile(r"#\d")  # "#1"
_NUMBERED_LOOSELY = re.compile(r"# ?\d")  # "#1" or "# 1"
_MOST_LINES = 20  # that one message lists


class CellKind(Enum):
    """What the cells of a column hold."""

    NAME = auto()  # text that the user is free to choose, and that names the row
    NUMBER = auto()
    OTHER = auto()  # other text, or the cells of a column that is not known


class NumberedRow(NamedTuple):
    """A row's line number in its file, and its cells."""

    line: int
    cells: list[str]


def line_list(lines: Sequence[int]) -> str:
    """Return rising line numbers in words.

    >>> line_list([3]), line_list([3, 5, 6, 7])
    ('line 3', 'lines 3, 5 to 7')
    """
    spans: list[list[int]] = []
    for line in lines:
        if spans and line == spans[-1][-1] + 1:
            spans[-1][1:] = [line]
        else:
            spans.append([line])
    texts = [" to ".join(map(str, span)) for span in spans]
    return f"{'line' if len(lines) == 1 else 'lines'} {some_of(texts, _MOST_LINES)}"


def is_units_row(cells: Sequence[str], kinds: Sequence[CellKind]) -> bool:
    """Tell whether the row under a header holds units: a unit stands where a number belongs, and no name is given."""
    filled = [(cell, kind) for cell, kind in zip(cells, kinds, strict=False) if cell.strip()]
    if filled and not any(bare_unit(cell) for cell, _ in filled):
        return True  # nothing but dashes
    under_numbers = [cell for cell, kind in filled if kind is CellKind.NUMBER]
    names = [cell for cell, kind in filled if kind is CellKind.NAME]
    has_name = any(bare_unit(cell) not in ("", "unit", "units") and not is_in_brackets(cell) for cell in names)
    return any(map(bare_unit, under_numbers)) and all(map(is_unit, under_numbers)) and not has_name


def _has_numbers(cells: Sequence[str]) -> bool:
    return any(is_number_or_percentage(cell.lstrip("# ")) for cell in cells)


def is_comment(cells: Sequence[str], first_kind: CellKind) -> bool:
    """Tell whether a row is a comment. A name may start with # too, and so does a formula that failed."""
    first = cells[0]
    if not first.startswith("#") or (is_failed_formula(first) and len(cells) > 1):
        return False
    if first_kind is CellKind.NUMBER:
        return True
    if _NUMBERED.match(first):
        return False
    may_be_label = first_kind is CellKind.NAME or _NUMBERED_LOOSELY.match(first)
    return not (may_be_label and _has_numbers(cells[1:]))


def report_comments(name: str, comments: Sequence[NumberedRow], log: RunLog) -> None:
    """Name the comments among the rows of the file called `name`. Those that hold numbers get a warning."""
    if lines := [line for line, cells in comments if _has_numbers(cells)]:
        log.warn(
            f"{name}, {line_list(lines)}: the numbers here are not used, because # starts a comment. To use a row, "
            "remove its #."
        )
    if lines := [line for line, cells in comments if not _has_numbers(cells)]:
        log.note(f"{name}, {line_list(lines)}: this is not used, because # starts a comment.")


def report_names_like_comments(name: str, rows: Sequence[NumberedRow], log: RunLog) -> None:
    """Warn of rows of data that start with #, unless it numbers them, since they may have been meant as comments."""
    lines = [
        line
        for line, (first, *_) in rows
        if first.startswith("#") and not _NUMBERED_LOOSELY.match(first) and not is_failed_formula(first)
    ]
    if lines:
        log.warn(
            f"{name}, {line_list(lines)}: a row that has numbers is used, although its name starts with #. To leave a "
            "row out, delete it."
        )
