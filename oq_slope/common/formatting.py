"""Numbers and tables as text."""

import math
from collections.abc import Sequence

import numpy as np


def rounded(value: float, digits: int = 3) -> str:
    """Return a number as text, to some significant digits and without an exponent. NaN becomes a dash."""
    if math.isnan(value):
        return "-"
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def some_of(items: Sequence[object], most: int) -> str:
    """Return the first `most` items as a list in words, with a count of the rest.

    >>> some_of("abcd", 2)
    'a, b and 2 more'
    """
    text = ", ".join(map(str, items[:most]))
    if len(items) > most:
        text += f" and {len(items) - most:,} more"
    return text


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Return a line for each row of a table, with the cells padded so that the columns line up."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]


def quoted(text: str) -> str:
    """Return a CSV cell that a spreadsheet shows as text, and does not run as a formula."""
    guard = "'" if text.lstrip().startswith(("=", "+", "-", "@")) else ""
    escaped = " ".join(text.splitlines()).replace('"', '""')
    return f'"{guard}{escaped}"'
