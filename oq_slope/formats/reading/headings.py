"""Understanding the words of a column's heading or a table's title: its measure, unit, quantity and qualifiers.

Each phrase that is recognised is taken out of the text, and what remains is kept as the heading's `rest`, so that no
word is lost. A remaining word that could change the meaning, such as "log", makes the unit and the quantity unknown, so
that the user is asked for them.

The patterns here are matched against the text as `plain` gives it: in lower case, with single spaces.
"""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from oq_slope.formats.reading.qualifiers import STATISTIC, Qualifiers, merged, take_qualifiers
from oq_slope.formats.reading.words import UnreadWords, plain
from oq_slope.models.measures import CM_PER_G

# The factor that turns each unit into g, or for a velocity into cm/s.
UNITS = {"g": 1.0, "gal": 1 / CM_PER_G, "m/s2": 100 / CM_PER_G, "%g": 0.01, "cm/s": 1.0, "m/s": 100.0}
VELOCITIES = ("cm/s", "m/s")
# What the values of a hazard curve can be, from the most exact in a table to the least.
QUANTITIES = ("rate", "return_period", "probability", "percent")

_LONGEST = 2_000  # characters of a title that are read

# Pieces of the patterns below.
_NUMBER = r"((?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d+)?)"  # "50", "0,2", ".5" or "1e-3", as a group
_YEARS = r"(?:years?|yrs?|y|a)\b"  # "years" or "yr"
_SECONDS = r"(?:seconds?|secs?|s)\b"  # "sec" or "s"
PER_SECOND_SQUARED = r" ?/ ?s(?:ec)? ?(?:\^ ?2|\*\*2|2|/ ?s(?:ec)?\b)| ?s ?\^?-2"  # "/s2", "/sec/sec" or " s^-2"
_SA = r"(?:p?sa|(?:pseudo.?)?spectral acceleration)"  # "sa", "psa" or "pseudo-spectral acceleration"

_TABLE_NUMBER = (
    r"\b(?:table|figure|fig\.) ?(?:[a-z]?[.-]?\d+(?:[.-]\d+)*[a-z]?|[a-z])\b(?![.,]?\d| ?s\b)"  # "table 4-1"
)

# These are taken in order, so that "cm/s2" is not read as "cm/s", nor "%g" as "g".
_UNIT_WORDS = {
    "%g": r"% ?(?:of )?g\b|\b(?:percent|pct) (?:of )?g\b",  # "%g" or "percent of g"
    "gal": rf"\bgals?\b|\bcm(?:{PER_SECOND_SQUARED})",  # "gal" or "cm/s2"
    "m/s2": rf"\bm(?:{PER_SECOND_SQUARED})",  # "m/s^2"
    "cm/s": r"\bcm ?/ ?s(?:ec)?\b",  # "cm/sec"
    "m/s": r"\bm ?/ ?s(?:ec)?\b",  # "m/s"
    "g": r"(?<![.\w/])g\b(?:'s)?",  # "(g)" or "g's", but not the end of "e.g."
}

_LETTER_FOR_POINT = r"(?<=\d)pt?(?=\d)"  # the "p" of "sa0p2" or "0p2s", where a name can have no point
# Numbers of seconds that are no spectral period, or of which a part could be taken for one.
_NOT_A_PERIOD = (
    rf"{_NUMBER} ?(?:-|\u2013|to) ?{_NUMBER} ?{_SECONDS}"  # a range, "0.1 to 1 s"
    rf"|(?<![\d.,])\d+[^\d.,;()\[\]]\d+ ?{_SECONDS}"  # "0 1s", which was "0_1s"
    rf"|(?<![\d.,])0\d+ ?{_SECONDS}"  # "02s"
    rf"|\b(?:ts|tm|tp|td|dt|duration)(?: ?[=:] ?| ){_NUMBER} ?{_SECONDS}"  # "ts = 0.33 s"
)
_PERIODS = (
    # "sa(0.2)" or "psa [t = 1 s]"
    rf"\b{_SA} ?[(\[] ?(?:t ?= ?)?{_NUMBER} ?(?:{_SECONDS})? ?[)\]]",
    # "t = 0.2 s" or "period = 1", but not "period = 475 years" or "t = 200 ms"
    rf"\b(?:t|period) ?= ?{_NUMBER}(?![\d.,]* ?(?:{_YEARS}|ms|e[-+]?\d))(?: ?{_SECONDS})?",
    # "sa 0.5s" or "1-second"
    rf"(?:\b{_SA}|\bt)? ?(?<![\d.,/]){_NUMBER}[ -]?{_SECONDS}",
    # "sa 0.2", but not "sa 5.0%" or "sa 2.5 hz"
    rf"\b(?:{_SA} ?|t)(\d+\.\d+)(?![\d.]* ?(?:%|hz|e[-+]?\d))",
    # "period (s) 0.2", as a merged heading and the number under it give
    rf"\b(?:t|periods?),? ?[(\[]{_SECONDS}[)\]][ =:,]*{_NUMBER}(?![\d.,]* ?(?:%|{_YEARS}))",
)
_FREQUENCY = rf"{_NUMBER} ?hz\b"  # "5 hz"
_PEAK_MEASURES = {
    "PGA": r"\bpga\b|\bpeak (?:ground )?acceleration\b",  # "pga" or "peak ground acceleration"
    "PGV": r"\bpgv\b|\bpeak (?:ground )?velocity\b",  # "pgv" or "peak velocity"
}
_OTHER_MEASURES = r"\b(?:avgsa|sa avg|pgd|mmi|cav|arias|psv|sd|displacement)\b"  # the "avgsa" of "avgsa 1 s"
# A word for the levels of a curve, such as "acceleration" or "ground motion".
_LEVEL = rf"\b(?:{_SA}|accelerations?|accel|acc|amplitudes?|levels?|intensity|imls?|im|ground motions?|gm|shaking)\b"

_QUANTITY_WORDS = {
    "return_period": r"\b(?:return periods?|returnperiod|recurrence interval|rp|ari|tr)\b",  # "return period"
    "probability": r"\b(?:probabilit(?:y|ies)|prob|poes?|pe|aep|apoe|ape|chance)\b",  # "probability" or "poe"
    "rate": r"\b(?:rates?|frequenc(?:y|ies)|freq|m?afe|m?afoe|foe|maf|lambda)\b|λ",  # "frequency" or "afe"
}
_CANADIAN_PERCENT = r"\bpoe50\b"  # "poe50", the name that Canada's service gives to percent in 50 years
_PERCENT = r"%|\bpercent\b"  # "(%)" or "percent"
_PERCENT_AS_UNIT = r"(?<!\d)(?<!\d )(?:%|\bpercent\b)"  # "(%)", but not "84%"
_ANNUAL_PROBABILITY = r"\b(?:aep|apoe|ape)\b"  # "aep"
# "annual", "1/yr", "per year" or "yr^-1"
_PER_YEAR = rf"\b(?:annual(?:ly|i[sz]ed)?|yearly)\b|(?:\b1 ?/|/|\bper) ?{_YEARS}|\b(?:years?|yrs?) ?\^?-1"
# "in 50 years", "50-yr" or "investigation time = 50"
_TIME_SPAN = rf"(?:\b(?:in|over|within) )?(?<![\d.,]){_NUMBER}[ -]?{_YEARS}|investigation time ?= ?{_NUMBER}"

# Words that add nothing, such as the "of" and "exceedance" that "rate of exceedance" leaves behind.
_FILLERS = (
    r"\b(?:of|the|for|at|in|exceed[ae]nces?|exceeding|exceed|hazard|curves?|values?|years?|yrs?|spectral|components?)\b"
)
_PUNCTUATION = r"[^\w.]+|\.(?!\d)"  # the brackets and the last point of "(zone 1.2).", but not its decimal point
_TOTAL = r"total|all|all sources|sum|combined"  # "all sources": a name for the whole hazard
_DIRECTIONS = {"h": "horizontal", "v": "vertical", "fn": "fault normal", "fp": "fault parallel"}
# A statistic if it stands alone, which it is not in "Upper San Fernando Dam".
_LONE_STATISTICS = {"average": "mean", **{word: word for word in ("upper", "lower", "min", "max")}}
# With any of these left over, the numbers may be scaled, or of something other than exceedance.
_RESCALING = (
    # "log10", "non-exceedance" or "per century"
    r"\b(?:log\d*|ln|non.?exceed\w*|per (?:day|month|century|ka))\b"
    r"|\b(?:kyr|thousands?|millions?|mg|milli|incremental|normali[sz]ed)\b"
    r"|\d ?e ?[-+]? ?\d|(?:\bx|\u00d7) ?10|\b10 ?\^|\u2030"  # "1e-3", "x 1000", "10^-3" or the sign for per mille
)
# With any of these left over, the unit and the quantity are not certain enough to be used without asking.
_DOUBTFUL = (
    rf"{_RESCALING}|\b(?:non|not|per|hz|days?|months?|century|ka|ft|mm|inch(?:es)?|cumulative|occurrence|ratio)\b"
    r"|[/^\u00d7]|\b10+\b"  # "/", "^", the sign for times, or "1000"
)


@dataclass(frozen=True, kw_only=True)
class Heading:
    """What a heading or a title says. None stands for what it leaves unsaid, or says in more than one way.

    Attributes
    ----------
    text : str
        The heading as it is written.
    imt : str or None
        The intensity measure, such as "PGA" or "SA(0.5)".
    unit : str or None
        The unit of the levels, as a key of `UNITS`.
    quantity : str or None
        What the values are, as one of `QUANTITIES`.
    years : float or None
        The time in which a probability applies.
    is_percent : bool
        Whether the values are in percent although `quantity` does not say so, as under "Annual rate (%)".
    qualifiers : mapping
        The statistics, components, dampings, site classes and Vs30 values that it names. See qualifiers.py.
    names_level : bool
        Whether it has a word for the levels, such as "acceleration".
    is_total : bool
        Whether its only other word is one such as "total".
    rest : str
        The words that say none of these things, such as the name of a source.
    doubtful : bool
        Whether it has words that could change the meaning of the numbers, or words that contradict each other.
    rescales : bool
        Whether some of those words are such as "log" or "x 1000", which no unit or quantity can account for.
    """

    text: str
    imt: str | None
    unit: str | None
    quantity: str | None
    years: float | None
    is_percent: bool
    qualifiers: Qualifiers
    names_level: bool
    is_total: bool
    rest: str
    doubtful: bool
    rescales: bool


def _take_measures(words: UnreadWords) -> set[str]:
    """Take out and return the intensity measures. A period beside a word such as "AvgSA" is not that of an SA."""
    periods: set[float] = set()
    for pattern in _PERIODS:
        periods |= words.take_numbers(pattern)
    periods |= {round(1 / hertz, 6) for hertz in words.take_numbers(_FREQUENCY) if hertz}
    measures = {f"SA({period})" if period else "PGA" for period in periods}
    for name, pattern in _PEAK_MEASURES.items():
        if words.take(pattern):
            measures.add(name)
    if measures:
        words.take(rf"\b(?:t|periods?),? ?[(\[]{_SECONDS}[)\]]")  # as in "period (s) pga"
    other_measures = {match[0].upper() for match in words.take(_OTHER_MEASURES)}
    return other_measures or measures


class _StatedQuantity(NamedTuple):
    """What a heading says that the values are."""

    quantity: str | None = None
    years: float | None = None
    contradictory: bool = False  # its words cannot all be true, as in "rate in 50 years"
    is_scaled: bool = False  # they are a rate in several years
    is_percent: bool = False  # they are in percent, although the quantity is not "percent"


def _take_quantity(words: UnreadWords) -> _StatedQuantity:
    """Take out the words that say what the values are, and return what they say together."""
    if words.take(_CANADIAN_PERCENT):
        words.take("%")
        return _StatedQuantity(quantity="percent", years=50.0)
    mentions_exceedance = "exceed" in words.text
    is_annual = bool(words.take(_PER_YEAR) or re.search(_ANNUAL_PROBABILITY, words.text))
    spans = words.take_numbers(_TIME_SPAN)
    quantities = [quantity for quantity, pattern in _QUANTITY_WORDS.items() if words.take(pattern)]
    is_in_percent = bool(re.search(_PERCENT_AS_UNIT, words.text))
    is_percent = bool(words.take(_PERCENT))
    if not quantities and spans and (mentions_exceedance or is_percent):  # "exceedance in 50 years"
        quantities = ["probability"]
    if is_annual:
        spans.add(1.0)
    has_other_span = bool(spans - {1.0})

    if quantities == ["probability"] and len(spans) < 2:
        return _StatedQuantity(quantity="percent" if is_percent else "probability", years=next(iter(spans), None))
    if quantities in (["rate"], ["return_period"]) and not has_other_span and not is_percent:
        return _StatedQuantity(quantity=quantities[0])
    if quantities == ["rate"] and not has_other_span and is_in_percent:
        return _StatedQuantity(quantity="rate", is_percent=True)
    return _StatedQuantity(
        contradictory=bool(quantities) or is_percent or has_other_span,
        is_percent=is_in_percent,
        is_scaled=quantities == ["rate"] and has_other_span,
    )


@lru_cache(maxsize=4096)  # the cells that label a long table's rows repeat
def read_heading(text: str) -> Heading:
    """Return what a column's heading or a table's title says.

    >>> heading = read_heading("Exceedance in 50 years (%), Sa 0.5s")
    >>> heading.imt, heading.quantity, heading.years
    ('SA(0.5)', 'percent', 50.0)
    """
    # The order matters: once "%g", "5% damping" and "84% fractile" are out, a "%" that remains is the quantity's.
    words = UnreadWords(re.sub(_LETTER_FOR_POINT, ".", plain(text[:_LONGEST])))
    words.take(_TABLE_NUMBER)
    qualifiers = take_qualifiers(words)
    units = [unit for unit, pattern in _UNIT_WORDS.items() if words.take(pattern)]
    not_periods = [match[0] for match in words.take(_NOT_A_PERIOD)]
    measures = _take_measures(words)
    stated = _take_quantity(words)
    names_level = bool(words.take(_LEVEL))
    rescales = stated.is_scaled or bool(re.search(_RESCALING, words.text))
    doubtful = stated.contradictory or bool(re.search(_DOUBTFUL, words.text))
    words.take(_FILLERS)
    words.take(_PUNCTUATION)
    if words.text in _LONE_STATISTICS:
        qualifiers = merged([qualifiers, {STATISTIC: (_LONE_STATISTICS[words.text],)}])
        words.take(".+")
    is_total = bool(words.take(f"^(?:{_TOTAL})$"))
    return Heading(
        text=text.strip(),
        imt=measures.pop() if len(measures) == 1 else None,
        unit=units[0] if len(units) == 1 and not doubtful else None,
        quantity=None if doubtful else stated.quantity,
        years=stated.years,
        is_percent=stated.is_percent,
        qualifiers=qualifiers,
        names_level=names_level,
        is_total=is_total,
        rest=" ".join(filter(None, [words.text, *not_periods, "..." * (len(text) > _LONGEST)])),
        doubtful=doubtful or len(units) > 1,
        rescales=rescales,
    )


def read_label(heading: str, cell: str) -> Heading:
    """Return what a cell says in a column that labels rows. "D" says something only under "Site class"."""
    if plain(heading) in ("component", "direction"):
        cell = _DIRECTIONS.get(plain(cell), cell)
    alone = read_heading(cell)
    under_heading = read_heading(f"{heading} {cell}")
    return under_heading if under_heading.qualifiers and not alone.qualifiers else alone
