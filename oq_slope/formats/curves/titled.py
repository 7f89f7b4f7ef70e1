"""Heeding the titles and the columns of labels that people add to a layout that a program wrote."""

import re
from collections.abc import Sequence
from dataclasses import replace

from oq_slope.formats.contents import Series
from oq_slope.formats.reading.headings import read_label
from oq_slope.formats.reading.qualifiers import STATISTIC, merged, settled
from oq_slope.formats.reading.titles import Titles

# The lines that the programs write themselves: the engine's comment, and the date and version of a download.
_PROGRAMS_LINE = re.compile(r"generated_by|checksum|investigation_time|\b(kind|imt) *=|model version", re.IGNORECASE)
# What the programs put on those lines, such as "imt='PGA'" or "model version: NSHM_v1.0.4".
_PROGRAMS_ENTRY = re.compile(r"(\b(?!vs30|damping)\w+ *=|model version:?) *('[^']*'|[^\s,;]*)", re.IGNORECASE)


def titles_above(name: str, preamble: str) -> Titles:
    """Return the titles in the text above the header of the file called `name`.

    Of a line that a program wrote, the rest counts as a title if someone has added a qualifier, such as "vertical".
    """
    lines = []
    for line in preamble.split("\n"):
        is_programs = bool(_PROGRAMS_LINE.search(line))
        text = (_PROGRAMS_ENTRY.sub("", line) if is_programs else line).strip("#,;\t \"'")
        if text and (not is_programs or Titles(name=name, lines=[text]).qualifiers):
            lines.append(text)
    return Titles(name=name, lines=lines)


def with_titles(all_series: Sequence[Series], titles: Titles) -> list[Series]:
    """Return a file's series with the qualifiers that their labels and titles give, and with remarks on the rest."""
    titled = []
    for series in all_series:
        of_labels = merged(read_label(key, cell).qualifiers for key, cell in series.labels.items())
        qualifiers = settled(of_labels, titles.qualifiers)
        statistic = qualifiers.pop(STATISTIC, "")
        titled.append(replace(series, qualifiers=qualifiers, statistic=series.statistic or statistic))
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
