"""What the titles and footnotes of a table say, and the remarks on whatever of that its curves do not follow."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

from oq_slope.common.formatting import some_of
from oq_slope.formats.reading.headings import VELOCITIES, Heading, read_heading
from oq_slope.formats.reading.qualifiers import COMPONENT, DAMPING, Qualifiers, is_usual, merged

_Stated = TypeVar("_Stated")

# Words that a title may have without saying anything about its numbers.
_IDLE_WORDS = re.compile(
    r"\b(?:uniform|spectra|spectrum|uhs|response|seismic|probabilistic|psha|results?|data|table|sheet ?\d*|and|by|a|"
    r"source types?|periods?)\b"
)
_LONGEST_EXPOSURE = 100  # years; a longer time in a title is a return period


class Remark(NamedTuple):
    """A note or a warning about how a curve was read. It is logged only if the curve is used."""

    text: str
    is_warning: bool


def _agreed(values: Iterable[_Stated | None]) -> _Stated | None:
    """Return the single value that is stated, however often, or None if none or several are."""
    stated = {value for value in values if value is not None}
    return stated.pop() if len(stated) == 1 else None


@dataclass(frozen=True, kw_only=True)
class Titles:
    """The text around a table. Each property is what the titles agree on, which counts where the headings are silent.

    Attributes
    ----------
    name : str
        What messages call the file.
    lines : sequence of str
        The name of the table's sheet, and the lines above its header.
    asides : sequence of str
        Text that may or may not be about this table: the footnotes, and the titles of the file's first table. It never
        changes how the table is read, but it earns a warning if it would.
    footnotes : sequence of str
        Those of the `asides` that stand under this table, whose other words are reported too.
    """

    name: str
    lines: Sequence[str]
    asides: Sequence[str] = ()
    footnotes: Sequence[str] = ()

    @cached_property
    def _headings(self) -> list[Heading]:
        return [read_heading(line) for line in self.lines]

    @cached_property
    def imt(self) -> str | None:
        """The intensity measure."""
        return _agreed(heading.imt for heading in self._headings)

    @cached_property
    def unit(self) -> str | None:
        """The unit of the levels."""
        return _agreed(heading.unit for heading in self._headings)

    @cached_property
    def quantity(self) -> str | None:
        """What the values are."""
        return _agreed(heading.quantity for heading in self._headings)

    @cached_property
    def years(self) -> float | None:
        """The time in which a probability applies."""
        timed = [heading for heading in self._headings if heading.quantity or (heading.years or 0) <= _LONGEST_EXPOSURE]
        return _agreed(heading.years for heading in timed)

    @cached_property
    def qualifiers(self) -> Qualifiers:
        """All the statistics, components and so on that the titles state."""
        return merged(heading.qualifiers for heading in self._headings)

    def remarks(self, followed: Mapping[str, Collection[str | None]], other_words: Sequence[str] = ()) -> list[Remark]:
        """Return the remarks on all that the titles say and the table's curves do not follow.

        `followed` has the values that the curves were given, under "imt", "unit", "quantity" and each qualifier's key.
        `other_words` are the words of the headings that were not understood.
        """
        remarks = []
        unused = list(other_words)
        own_lines = {*self.lines, *self.footnotes}
        for line in dict.fromkeys([*self.lines, *self.asides]):
            heading = read_heading(line)
            is_own = line in own_lines
            if unheeded := list(_serious_statements(heading, followed, is_own=is_own)):
                text = (
                    f'{self.name}: the text "{line[:200]}" says {" and ".join(unheeded)}, but the table is not read '
                    "so. If that text holds for its numbers, say it in their headings."
                )
                remarks.append(Remark(text, is_warning=True))
            if is_own and heading.rescales:
                remarks.append(rescaling_remark(self.name, line))
            if is_own:
                unused += _unused_words(heading, followed)
        if unused := list(dict.fromkeys(filter(None, unused))):
            quoted = some_of([f'"{words[:100]}"' for words in unused], 12)
            remarks.append(
                Remark(f"{self.name}: these words do not change how it is read: {quoted}.", is_warning=False)
            )
        return remarks


def rescaling_remark(name: str, text: str) -> Remark:
    """Return the warning for a title or a heading that has words such as "log" or "x 1000"."""
    return Remark(
        f'{name}: "{text[:200]}" has words that may change what its numbers mean, but they are read as they stand. '
        "If they are scaled, or are not of exceedance, convert them first.",
        is_warning=True,
    )


def _serious_statements(
    heading: Heading, followed: Mapping[str, Collection[str | None]], is_own: bool
) -> Iterator[str]:
    """Yield the unit and the qualifiers that a text states and no curve has, if they would change the result."""
    units = set(followed.get("unit", ())) - {None}
    if is_own and units and heading.unit and heading.unit not in (*units, *VELOCITIES):
        yield f"the unit {heading.unit}"
    for key, values in heading.qualifiers.items():
        of_curves = {one for text in followed.get(key, ()) if text for one in text.split(" and ")}
        for value in values:
            if (
                value not in of_curves
                and not is_usual(key, value)
                and (is_own or (key in (COMPONENT, DAMPING) and not of_curves))
            ):
                yield f"the {key} {value}"


def _unused_words(heading: Heading, followed: Mapping[str, Collection[str | None]]) -> list[str]:
    """Return the words of a title that are not understood, and any measure or quantity that its table lacks."""
    words = [" ".join(_IDLE_WORDS.sub(" ", heading.rest).split())]
    for key, value in (("imt", heading.imt), ("quantity", heading.quantity)):
        if value and value not in followed.get(key, ()):
            words.append(value.replace("_", " "))
    return words
