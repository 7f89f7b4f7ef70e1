"""The words that tell two curves of one measure apart: statistic, component, damping, site class and Vs30.

Convention settles three of them. The displacement models take the mean hazard of the average horizontal component, at
5% damping, so a table that has those among others needs no further choice. No convention settles the ground.

The patterns here are matched against text as `plain` gives it.
"""

import re
from collections.abc import Iterable, Mapping

from oq_slope.formats.reading.words import UnreadWords, number_in

STATISTIC = "statistic"
COMPONENT = "component"
DAMPING = "damping"
SITE_CLASS = "site class"
VS30 = "vs30"

Qualifiers = Mapping[str, tuple[str, ...]]  # by one of the keys above, all the values that some text states

# "Mean annual rate" is said of any fractile too, so it shows the mean only as long as nothing says otherwise.
_MEAN_RATE = "mean rate"
_HORIZONTAL = "horizontal"
_VERTICAL = "vertical"
_USUAL = {
    STATISTIC: ("mean", _MEAN_RATE),
    COMPONENT: (_HORIZONTAL, "geometric mean", "RotD50"),
    DAMPING: ("5%",),
}

# These are taken in order, so that the "mean" of "geometric mean" is gone before the statistics are looked for.
_COMPONENTS = {
    "maximum direction": (
        r"\brot ?d ?100\b|\bmax(?:imum|\.)?[ -]?(?:horizontal |rotated )?(?:dir(?:ection)?|component|rotated)\b"
        r"|\bdirection of (?:maximum|strongest) \w+"
    ),
    "larger component": (
        r"\b(?:larger|largest|stronger|greater|envelope)(?: of(?: the)?(?: two)?)? (?:horizontal|comp)\w*"
    ),
    "fault normal": r"\b(?:fault|strike)[ -]normal\b",
    "fault parallel": r"\b(?:fault|strike)[ -]parallel\b",
    "geometric mean": r"\bgeo(?:metric)?[ .-]*mean\b|\b(?:average|mean) horizontal(?= comp)",
    "RotD50": r"\b(?:gm)?rot ?[di] ?50\b",
    _VERTICAL: r"\bvert(?:ical)?\b",
    _HORIZONTAL: r"\bhoriz(?:ontal)?\b",
}
_METRES_PER_FOOT = 0.3048
_BETWEEN = r" ?[=:,]? ?(?:of )?"  # what stands between a word and its value
_AMOUNT = r"(\d+(?:[.,]\d+)?)"
_DAMPINGS = (
    rf"{_AMOUNT} ?(?:%|percent|pct)[ -]?(?:of critical )?damp\w*",  # "5%-damped"
    # "damping ratio = 0.05" or "damping (%), 10"
    rf"(?:\bdamping(?: ratio)?(?: ?[(\[]%[)\]])?|[ξζ]){_BETWEEN}{_AMOUNT}(?: ?%)?",
)
_VS30 = (
    rf"\bvs ?,?\(?30\)?(?: ?[(\[](?:m|ft)/s(?:ec)?[)\]])?{_BETWEEN}{_AMOUNT}(?: ?(?:m|ft)/s(?:ec)?\b)?"  # "vs30 = 760"
)
# "site class b/c", "ground type d" or "nehrp c"
_SITE_CLASS = (
    rf"\b(?:(?:site|soil|ground|subsoil) (?:class|type|category)|class|nehrp(?: site)?(?: class)?){_BETWEEN}"
    r"([a-f](?:/?[a-f])?|i{1,3}|iv|v|s?\d)\b"
)
_FRACTILES = (
    r"\bmedian\b"  # "median"
    # "mean + 1 sigma"
    r"|\b(?:mean )?(?:[+±-]|plus|minus) ?(?:\d|one|two)? ?(?:sigma|std|sd|\u03c3|standard deviations?)\b"
    r"|\b\d+[.,]?\d*(?:(?:st|nd|rd|th|%)[ -]?|[ -])?(?:percentile|fractile|quantile|%ile)s?\b"  # "84th percentile"
    r"|\b(?:quantile|fractile|percentile)s?[ =:,-]*\d+[.,]?\d*(?:st|nd|rd|th| ?%)?"  # "quantile-0.84"
    r"|\b\d+(?:st|nd|rd|th)\b(?! (?:edition|revision|draft|generation))"  # "84th"
    r"|\b(?:upper|lower) (?:bound|limit|estimate)\b"  # "upper bound"
)


def take_qualifiers(words: UnreadWords) -> Qualifiers:
    """Take the qualifiers out of a heading's words, and return them."""
    found = {COMPONENT: [component for component, pattern in _COMPONENTS.items() if words.take(pattern)]}
    found[DAMPING] = [_damping_text(match) for pattern in _DAMPINGS for match in words.take(pattern)]
    found[VS30] = [_vs30_text(match) for match in words.take(_VS30)]
    found[SITE_CLASS] = [match[1].replace("/", "").upper() for match in words.take(_SITE_CLASS)]
    found[STATISTIC] = [match[0] for match in words.take(_FRACTILES)]
    found[STATISTIC] += [_MEAN_RATE for _ in words.take(r"\bmean\b(?= (?:annual|rate|return|recurrence|frequenc))")]
    found[STATISTIC] += ["mean" for _ in words.take(r"\bmean\b")]
    return merged([{key: tuple(values) for key, values in found.items()}])


def _vs30_text(match: re.Match[str]) -> str:
    """Return a Vs30 in m/s, which is as it was written unless that was in ft/s."""
    return f"{_METRES_PER_FOOT * number_in(match):.0f}" if "ft/s" in match[0] else match[1]


def _damping_text(match: re.Match[str]) -> str:
    """Return a damping in percent. Without a percent sign, a number below 0.5 is a ratio."""
    damping = number_in(match)
    is_ratio = damping < 0.5 and "%" not in match[0]
    return f"{100 * damping if is_ratio else damping:g}%"


def merged(several: Iterable[Qualifiers]) -> Qualifiers:
    """Return all that several texts state. A vague value gives way to one that says more, as "horizontal" does."""
    stated: dict[str, dict[str, None]] = {}
    for qualifiers in several:
        for key, values in qualifiers.items():
            stated.setdefault(key, {}).update(dict.fromkeys(values))
    return {
        key: tuple(value for value in values if not any(_says_more(other, value) for other in values))
        for key, values in stated.items()
        if values
    }


def _says_more(value: str, vague: str) -> bool:
    """Tell whether a value may be what a vague value of the same key means."""
    return value != vague and (vague == _MEAN_RATE or (vague == _HORIZONTAL and value != _VERTICAL))


def is_usual(key: str, value: str) -> bool:
    """Tell whether a value, or all of several joined by "and", is what convention takes. So is the empty text."""
    return not value or all(one in _USUAL.get(key, ()) for one in value.split(" and "))


def settled(own: Qualifiers, of_titles: Qualifiers) -> dict[str, str]:
    """Return one text for each qualifier of a curve, from its own headings or, where they are silent, its titles.

    A title that lists the usual value among others, as "Mean and 84th percentile" does, settles nothing.
    """
    texts = {}
    for key in {**own, **of_titles}:
        values = own.get(key, ())
        in_titles = of_titles.get(key, ())
        is_list = len(in_titles) > 1 and any(is_usual(key, value) for value in in_titles)
        if in_titles and not is_list and all(_says_more(in_titles[0], value) for value in values):
            values = in_titles
        if values and values != (_MEAN_RATE,):
            texts[key] = " and ".join(values)
    return texts
