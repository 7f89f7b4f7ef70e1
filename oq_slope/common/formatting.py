"""Numbers and tables as text."""

import math
from collections.abc import Sequence

import numpy as np


def rounded(value: float, digits: int = 3) -> str:
    """Significant digits, without an exponent. A dash where there is no number."""
    return "-" if math.isnan(value) else np.format_float_positional(value, digits, fractional=False, trim="-")


def some_of(items: Sequence[object], most: int) -> str:
    """
    >>> some_of("abcd", 2)
    'a, b and 2 more'
    """
    return ", ".join(map(str, items[:most])) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]


def quoted(text: str) -> str:
    """A CSV cell that a spreadsheet shows as text, and does not run as a formula."""
    guard = "'" if text.lstrip().startswith(("=", "+", "-", "@")) else ""
    return '"' + guard + " ".join(text.splitlines()).replace('"', '""') + '"'
