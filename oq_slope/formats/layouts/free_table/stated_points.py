"""Reading a heading or a cell that states one point of a curve in words, such as "1 in 475" or "0.1 g"."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from oq_slope.formats.curves.curve_set import to_rates
from oq_slope.formats.reading.cells import is_number
from oq_slope.formats.reading.headings import read_heading
from oq_slope.formats.reading.words import plain

_NUMBER = r"(?<![\d.,])((?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d+)?)"  # "2", "0,5" or "1e-3", as a group
# "475", "2,475" or "10'000", as a group. Years are never given to three decimals, so such a mark groups thousands.
_COUNT = r"(?<![\d.,'])([1-9]\d{0,2}(?:[,.']\d{3})+(?!\d)|\d+(?:\.\d+)?)"
_SPACED_THOUSANDS = r"(?:^|(?<=in )|(?<=[=:/] ))([1-9]\d{0,2}) (\d{3})\b"  # "2 475", where no other number can stand
_YEARS = r"(?:years?|yrs?|y|a)\b"
_PROBABILITY_WORDS = r"\b(?:probabilit|prob\b|poe|pe\b|aep|apoe|chance)"

# "2% in 50 years", "10%/50yr" or "2% probability of exceedance in 50 years"
_PERCENT_IN_YEARS = (
    rf"{_NUMBER} ?% ?(?:(?:poe|pe|prob\w*\.?|chance|of|exceed\w*) ?)*(?:in|/) ?(\d+)(?:[ -]?{_YEARS}|(?![\d.,]))"
)
_ONE_IN = rf"(?<![\w.,/])1 ?(?:in|:|/) ?{_COUNT}(?![\d/]| ?(?:s|sec)\b)(?:[ -]?{_YEARS})?"  # "1 in 475" or "1:2,475"
# "aep = 0.002", "afe 1e-3" or "1% aep"
_ANNUAL = rf"\b(aep|apoe|m?afe)(?: ?[=:] ?| ){_NUMBER}( ?%)?(?= ?[(\[]|$)"
_ANNUAL_AFTER = rf"{_NUMBER}( ?%)? ?\b(aep|apoe|m?afe)\b"
_NAMED_RETURN_PERIOD = (
    rf"\b(?:rp|tr|ari|return period) ?[=:]? ?{_COUNT}(?![\d.]| ?(?:s|sec)\b)(?:[ -]?{_YEARS})?"  # "rp 475"
)
_BARE_YEARS = rf"(?:\bt ?= ?)?(?<!in ){_COUNT}[ -]?{_YEARS}"  # "475 years", but not "in 50 years"
_LEVEL = rf"{_NUMBER} ?(g|gals?|% ?g|c?m/s\^?2)(?![\w/])"  # "0.1 g" or "100gal"
_SPACED_DIGITS = re.compile(r"[1-9]\d{0,2}([\s'\u2019]\d{3})+")  # "2 475" or "10'000"
_POINTED_DIGITS = re.compile(r"[1-9]\d{0,2}([.,]\d{3})+")  # "2,475" or "10.000"
_LONGEST = 200  # characters; a longer text is a sentence


class StatedPoint(NamedTuple):
    """An annual rate or a level that a text states, and the other words of that text."""

    number: float
    remainder: str


def without_grouping(cell: str, grouping_marks: str = "") -> str:
    """Return a whole number without the spaces, or any of the `grouping_marks`, that group its thousands.

    >>> without_grouping("2 475"), without_grouping("2,475", ","), without_grouping("2.475", ",")
    ('2475', '2475', '2.475')
    """
    is_grouped = _POINTED_DIGITS.fullmatch(cell) and cell[-4] in grouping_marks
    return re.sub(r"\D", "", cell) if is_grouped or _SPACED_DIGITS.fullmatch(cell) else cell


def _count(text: str) -> float:
    return float(re.sub(r"[,.'](?=\d{3}(?!\d))", "", text))


def _decimal(text: str) -> float:
    return float(text.replace(",", "."))


def _rate_of(value: float, quantity: str, years: float | None = None) -> float:
    return float(to_rates(np.array(value), years, quantity))


def _annual_rate(name: str, number: str, percent_sign: str | None) -> float:
    """Return the rate that an annual probability or frequency states, which `name` tells apart."""
    value = _decimal(number) / (100 if percent_sign else 1)
    return value if name.endswith("afe") else _rate_of(value, "probability", 1)


def _find_rate(text: str, is_probability: bool) -> tuple[float, re.Match[str]] | None:
    """Return the first annual rate that a plain text states, and the words that state it."""
    has_probability_words = bool(re.search(_PROBABILITY_WORDS, text))
    if (match := re.search(_PERCENT_IN_YEARS, text)) and int(match[2]):
        return _rate_of(_decimal(match[1]), "percent", int(match[2])), match
    if (match := re.search(_ONE_IN, text)) and _count(match[1]) > 1:
        chance = 1 / _count(match[1])
        return _rate_of(chance, "probability", 1) if is_probability or has_probability_words else chance, match
    if match := re.search(_ANNUAL, text):
        return _annual_rate(match[1], match[2], match[3]), match
    if match := re.search(_ANNUAL_AFTER, text):
        return _annual_rate(match[3], match[1], match[2]), match
    match = re.search(_NAMED_RETURN_PERIOD, text)
    if not match and not has_probability_words:  # beside such words, the years are those of a probability
        match = re.search(_BARE_YEARS, text)
    if match and _count(match[1]):
        return 1 / _count(match[1]), match
    return None


@lru_cache(maxsize=4096)
def stated_rate(text: str, is_probability: bool = False) -> StatedPoint | None:
    """Return the annual rate of exceedance that a text states, or None if it states none.

    "1 in 100" is a return period, unless the text or `is_probability` says that it is an annual probability.

    >>> stated_rate("1 in 2,500 (mean)")
    StatedPoint(number=0.0004, remainder='(mean)')
    """
    if len(text) > _LONGEST or is_number(text) or not any(map(str.isdigit, text)):
        return None
    if re.search(r"[;|\t]", text):  # these are several cells, cut at the wrong delimiter
        return None
    words = re.sub(_SPACED_THOUSANDS, r"\1\2", plain(text))
    found = _find_rate(words, is_probability)
    if found is None:
        return None
    rate, match = found
    return StatedPoint(rate, " ".join(f"{words[: match.start()]} {words[match.end() :]}".split()))


def stated_level(text: str) -> StatedPoint | None:
    """Return the level that a text such as "PGA > 0.1 g" states, or None. The unit stays in the remainder."""
    words = plain(text[:_LONGEST])
    match = re.search(_LEVEL, words)
    if match is None or not read_heading(match[2]).unit:
        return None
    return StatedPoint(_decimal(match[1]), f"{words[: match.start()]} ({match[2]}) {words[match.end() :]}".strip())
