"""Comparing labels, and taking the phrases that are understood out of a heading."""

import re
import unicodedata


def plain(text: str) -> str:
    """Return text in lower case with single spaces, with underscores as spaces and superscripts as plain characters."""
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").replace("_", " ")
    return " ".join(text.lower().split())


def same_label(written: str, wanted: str | float) -> bool:
    """Tell whether a file's label is the wanted one: an equal number, or equal text apart from case and spaces."""
    try:
        return float(written.replace(",", ".")) == float(wanted)
    except ValueError:
        return plain(written).replace(" ", "") == plain(str(wanted)).replace(" ", "")


class UnreadWords:
    """The part of a heading that is not yet understood, from which each recognised phrase is taken out."""

    def __init__(self, text: str) -> None:
        self.text = text

    def take(self, pattern: str) -> list[re.Match[str]]:
        """Remove every match of a pattern from the text, and return the matches."""
        matches = list(re.finditer(pattern, self.text))
        if matches:
            self.text = " ".join(re.sub(pattern, " ", self.text).split())
        return matches

    def take_numbers(self, pattern: str) -> set[float]:
        """Remove every match of a pattern from the text, and return the numbers in them."""
        return {number_in(match) for match in self.take(pattern)}


def number_in(match: re.Match[str]) -> float:
    """Return the number in the first group that took part in a match. It may have a decimal comma."""
    return float(next(filter(None, match.groups())).replace(",", "."))
