"""Tables of results as rows of text, for the terminal and for pages."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from oq_slope.common.formatting import chance, rounded
from oq_slope.hazard.results.status import OK_IN_WORDS, SOUND
from oq_slope.maps.overview import CLASS_EDGES_CM

TextTable = list[list[str]]  # a header and then the rows. A table without rows has no header either.


def _percent(share: float) -> str:
    return "-" if pd.isna(share) else f"{share:.1%}"


def status_in_words(status: str) -> str:
    """Return a status as a reader sees it."""
    return OK_IN_WORDS if status == "ok" else status


def doubt_suffix(status: str) -> str:
    """Return what follows a number: its status in brackets if that casts doubt, and otherwise nothing."""
    return "" if status in SOUND else f" ({status})"


def levels_to_show(displacements_cm: Sequence[float]) -> list[float]:
    """Return the few displacements that get a column: those that divide a map's classes, or else the first six."""
    return [level for level in displacements_cm if level in CLASS_EDGES_CM] or list(displacements_cm[:6])


# How some columns are shown. Any other number has three significant digits.
_FORMATS: dict[str, Callable[[Any], str]] = {
    "return_period": lambda years: rounded(years, 10),
    "fraction": _percent,
    "fraction_outside": _percent,
    "probability": chance,
    "status": status_in_words,
    "p_zero": lambda probability: rounded(round(probability, 3)),
    "mean_eps": lambda epsilon: rounded(round(epsilon, 2)),
    "hazard": lambda name: name.removeprefix("ground_"),
}


def _cell(column: str, value: Any) -> str:
    if column in _FORMATS:
        return _FORMATS[column](value)
    return rounded(value) if isinstance(value, float) else str(value)


def text_table(table: pd.DataFrame, headings: Mapping[str, str]) -> TextTable:
    """Return some columns of a table as text. `headings` gives the heading of each, by the column's name.

    >>> text_table(pd.DataFrame({"return_period": [2475.0], "k": [0.12345]}), {"return_period": "years", "k": "k"})
    [['years', 'k'], ['2475', '0.123']]
    """
    if table.empty:
        return []
    rows = [[_cell(column, row[column]) for column in headings] for row in table.to_dict("records")]
    return [list(headings.values()), *rows]


def with_capitals(table: TextTable) -> TextTable:
    """Return a table whose headings start with a capital, as they do on a page and do not in the terminal."""
    if not table:
        return []
    header = [heading[:1].upper() + heading[1:] for heading in table[0]]
    return [header, *table[1:]]


def largest_rows(table: pd.DataFrame, column: str, count: int) -> pd.DataFrame:
    """Return the rows with the largest values in a column, from the largest down."""
    return table.sort_values(column, ascending=False, kind="stable").head(count)
