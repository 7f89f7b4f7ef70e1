"""Heeding the titles that people add above the header of a layout that a program wrote."""

import re
from collections.abc import Sequence
from dataclasses import replace

from oq_slope.formats.contents import Series
from oq_slope.formats.reading.qualifiers import STATISTIC, settled
from oq_slope.formats.reading.titles import Titles

# The lines that the programs write themselves: the engine's comment, and the date and version of a download.
_PROGRAMS_LINE = re.compile(r"generated_by|checksum|investigation_time|\b(kind|imt) *=|model version", re.IGNORECASE)


def titles_above(name: str, preamble: str) -> Titles:
    """Return the titles in the text above the header of the file called `name`."""
    lines = [line.strip("#,;\t \"'") for line in preamble.split("\n") if not _PROGRAMS_LINE.search(line)]
    return Titles(name=name, lines=list(filter(None, lines)))


def with_titles(all_series: Sequence[Series], titles: Titles) -> list[Series]:
    """Return a file's series with the qualifiers that its titles give, and with remarks on whatever else those say."""
    qualifiers = settled({}, titles.qualifiers)
    statistic = qualifiers.pop(STATISTIC, "")
    titled = [
        replace(series, qualifiers=qualifiers | dict(series.qualifiers), statistic=series.statistic or statistic)
        for series in all_series
    ]
    remarks = titles.remarks(followed_by(titled))
    return [replace(series, remarks=[*series.remarks, *remarks]) for series in titled]


def followed_by(all_series: Sequence[Series]) -> dict[str, set[str | None]]:
    """Return the measures, units, quantities and qualifiers that some series have, as `Titles.remarks` takes them."""
    followed: dict[str, set[str | None]] = {}
    for series in all_series:
        said = {"imt": series.imt, "unit": series.unit, "quantity": series.quantity, STATISTIC: series.statistic}
        for key, value in {**said, **series.qualifiers}.items():
            followed.setdefault(key, set()).add(value)
    return followed
