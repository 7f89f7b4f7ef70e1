"""Numbers and tables as text."""

import math
from collections.abc import Sequence

import numpy as np


def rounded(value: float, digits: int = 3) -> str:
    """Return a number as text, to some significant digits and without an exponent. NaN becomes a dash."""
    if math.isnan(value):
        return "-"
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def chance(probability: float) -> str:
    """Return a probability as a percentage, which never claims certainty. NaN becomes a dash.

    >>> chance(0.07232), chance(1e-9), chance(0.999)
    ('7.2%', 'under 0.001%', 'over 99%')
    """
    if math.isnan(probability):
        return "-"
    if probability < 1e-5:
        return "under 0.001%"
    return "over 99%" if probability > 0.99 else f"{rounded(100 * probability, 2)}%"


def years_between(annual_rate: float) -> str:
    """Return the return period of an annual rate, to three digits. NaN becomes a dash.

    >>> years_between(1.5015e-3), years_between(3.577e-5), years_between(0)
    ('666', '28,000', 'over 10,000,000')
    """
    if math.isnan(annual_rate):
        return "-"
    return "over 10,000,000" if annual_rate < 1e-7 else f"{float(rounded(1 / annual_rate)):,.10g}"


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
