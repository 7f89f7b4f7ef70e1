"""Understanding the words of a column's heading or a table's title: its measure, unit, quantity and statistic.

Each phrase that is recognised is taken out of the text, and what remains is judged last. A remaining word that could
change the meaning, such as "log", makes the unit and the quantity unknown, so that the user is asked for them.

The patterns here are matched against the text as `plain` gives it: in lower case, with single spaces.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

from oq_slope.formats.reading.words import UnreadWords, number_in, plain
from oq_slope.models.measures import CM_PER_G

# The factor that turns each unit into g, or for a velocity into cm/s.
UNITS = {"g": 1.0, "gal": 1 / CM_PER_G, "m/s2": 100 / CM_PER_G, "%g": 0.01, "cm/s": 1.0, "m/s": 100.0}
VELOCITIES = ("cm/s", "m/s")
# What the values of a hazard curve can be, from the most exact in a table to the least.
QUANTITIES = ("rate", "return_period", "probability", "percent")

# Pieces of the patterns below.
_NUMBER = r"((?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d+)?)"  # "50", "0,2", ".5" or "1e-3", as a group
_YEARS = r"(?:years?|yrs?|y|a)\b"  # "years" or "yr"
_SECONDS = r"(?:seconds?|secs?|s)\b"  # "sec" or "s"
_PER_SECOND_SQUARED = r" ?/ ?s(?:ec)? ?(?:\^ ?2|\*\*2|2|/ ?s(?:ec)?\b)| ?s ?\^?-2"  # "/s2", "/sec/sec" or " s^-2"
_SA = r"(?:p?sa|(?:pseudo.?)?spectral acceleration)"  # "sa", "psa" or "pseudo-spectral acceleration"

# Remarks whose numbers and words would be mistaken for something else.
_REMARKS = (
    r"\b5 ?%[ -]?damp\w*"  # "5%-damped"
    r"|\bdamping(?: ratio)? ?[=:]? ?5 ?%"  # "damping ratio = 5%"
    r"|\bvs ?,?30 ?[=:]? ?\d+ ?(?:m/s)?"  # "vs30 = 760 m/s"
    r"|\btable [\w.-]+"  # "table 4-1."
)
# "geometric mean" or "rotd50", but not the "horizontal" of "peak horizontal acceleration", which names a measure.
_USUAL_COMPONENT = r"\b(?:geometric mean|geomean|rotd50|horizontal)\b(?! ground| acceleration)"

# These are taken in order, so that "cm/s2" is not read as "cm/s", nor "%g" as "g".
_UNIT_WORDS = {
    "%g": r"% ?(?:of )?g\b|\b(?:percent|pct) (?:of )?g\b",  # "%g" or "percent of g"
    "gal": rf"\bgals?\b|\bcm(?:{_PER_SECOND_SQUARED})",  # "gal" or "cm/s2"
    "m/s2": rf"\bm(?:{_PER_SECOND_SQUARED})",  # "m/s^2"
    "cm/s": r"\bcm ?/ ?s(?:ec)?\b",  # "cm/sec"
    "m/s": r"\bm ?/ ?s(?:ec)?\b",  # "m/s"
    "g": r"(?<![.\w/])g\b(?:'s)?",  # "(g)" or "g's", but not the end of "e.g."
}

_USGS_PERIOD = r"\bsa ?(\d+)p(\d+)\b"  # "sa0p2", which is 0.2 s
_PERIODS = (
    # "sa(0.2)" or "psa [t = 1 s]"
    rf"\b{_SA} ?[(\[] ?(?:t ?= ?)?{_NUMBER} ?(?:{_SECONDS})? ?[)\]]",
    # "t = 0.2 s" or "period = 1", but not "period = 475 years" or "t = 200 ms"
    rf"\b(?:t|period) ?= ?{_NUMBER}(?![\d.,]* ?(?:{_YEARS}|ms|e[-+]?\d))(?: ?{_SECONDS})?",
    # "sa 0.5s" or "1-second"
    rf"(?:\b{_SA}|\bt)? ?(?<![\d.,/]){_NUMBER}[ -]?{_SECONDS}",
    # "sa 0.2", but not "sa 5.0%" or "sa 2.5 hz"
    rf"\b{_SA} ?(\d+\.\d+)(?![\d.]* ?(?:%|hz|e[-+]?\d))",
)
_FREQUENCY = rf"{_NUMBER} ?hz\b"  # "5 hz"
_PEAK_MEASURES = {
    "PGA": r"\bpga\b|\bpeak (?:horizontal )?(?:ground )?acceleration\b",  # "pga" or "peak ground acceleration"
    "PGV": r"\bpgv\b|\bpeak (?:horizontal )?(?:ground )?velocity\b",  # "pgv" or "peak horizontal velocity"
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
# "annual", "aep", "1/yr", "per year" or "yr^-1"
_PER_YEAR = rf"\b(?:annual(?:ly|i[sz]ed)?|yearly|aep|apoe|ape)\b|(?:\b1 ?/|/|\bper) ?{_YEARS}|\b(?:years?|yrs?) ?\^?-1"
# "in 50 years", "50-yr" or "investigation time = 50"
_TIME_SPAN = rf"(?:\b(?:in|over|within) )?(?<![\d.,]){_NUMBER}[ -]?{_YEARS}|investigation time ?= ?{_NUMBER}"

_MEAN = r"\bmean\b"  # the "mean" of "mean annual rate"
_OTHER_STATISTICS = (
    r"\bmedian\b"  # "median"
    r"|\b(?:quantile|fractile|percentile)[ -]?\d+[.,]?\d*"  # "quantile-0.84"
    r"|\b\d+[.,]?\d* ?(?:st|nd|rd|th|%)? ?(?:percentile|fractile|quantile|%ile)s?\b"  # "84th percentile"
    r"|\b\d+(?:st|nd|rd|th)\b"  # "84th"
    r"|\b(?:upper|lower|min|max)\b"  # "upper"
)

# Words that add nothing, such as the "of" and "exceedance" that "rate of exceedance" leaves behind.
_FILLERS = r"\b(?:of|the|for|at|in|exceed[ae]nces?|exceeding|exceed|hazard|curves?|values?|years?|yrs?|spectral)\b"
_PUNCTUATION = r"[^\w.]+|\.(?!\d)"  # the brackets and the last point of "(zone 1.2).", but not its decimal point
_TOTAL = r"total|all|all sources|sum|combined"  # "all sources": a name for the whole hazard
# With any of these left over, a number is not what the other words say.
_DOUBTFUL = (
    # "log10", "non-exceedance", "per century" or "vertical"
    r"\b(?:log\d*|ln|non|not|per|hz|days?|months?|century|ka|kyr|thousands?|millions?|mg|milli|ft|mm|inch(?:es)?|"
    r"cumulative|occurrence|incremental|normali[sz]ed|ratio|vertical|rotd100|maximum direction)\b"
    r"|[/^\u00d7\u2030]"  # "/", "^", or the sign for times or per mille
    r"|\d ?e ?[-+]? ?\d|\bx ?10|\b10+\b"  # a scale: "1e-3", "x10" or "1000"
)

# Headings that give a rate of exceedance themselves, as in a table of spectra.
_THOUSANDS_COMMA = r"(?<=\d),(?=\d{3}\b)"  # the comma of "2,475"
_PERCENT_IN_YEARS = rf"{_NUMBER} ?% ?(?:poe |pe )?(?:in|/) ?{_NUMBER} ?{_YEARS}"  # "2% in 50 years" or "10%/50yr"
# "475 years" or "rp = 475", but not "in 50 years"
_RETURN_PERIOD = rf"(?<![\d.,%])(?<!in )(\d+)[ -]?{_YEARS}|\b(?:rp|tr|return period) ?=? ?(\d+)\b"
_WHOLE_NUMBER = r"(\d+)"  # "475"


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
    statistic : str
        A word such as "mean" or "84th percentile". It is empty if there is none.
    names_level : bool
        Whether it has a word for the levels, such as "acceleration".
    rest : str
        The words that say none of these things, such as the name of a source. It is empty if they only say "total".
    doubtful : bool
        Whether it has words that could change the meaning of the numbers, or words that contradict each other.
    """

    text: str
    imt: str | None
    unit: str | None
    quantity: str | None
    years: float | None
    statistic: str
    names_level: bool
    rest: str
    doubtful: bool


def _take_measures(words: UnreadWords) -> set[str]:
    """Take out and return the intensity measures. A period beside a word such as "AvgSA" is not that of an SA."""
    periods = {float(f"{match[1]}.{match[2]}") for match in words.take(_USGS_PERIOD)}
    for pattern in _PERIODS:
        periods |= words.take_numbers(pattern)
    periods |= {round(1 / hertz, 6) for hertz in words.take_numbers(_FREQUENCY) if hertz}
    measures = {f"SA({period})" if period else "PGA" for period in periods}
    for name, pattern in _PEAK_MEASURES.items():
        if words.take(pattern):
            measures.add(name)
    other_measures = {match[0].upper() for match in words.take(_OTHER_MEASURES)}
    return other_measures or measures


def _take_statistic(words: UnreadWords) -> str:
    """Take out the statistics, and return the statistic if there is just one."""
    matches = words.take(_OTHER_STATISTICS) or words.take(_MEAN)
    return matches[0][0] if len(matches) == 1 else ""


class _StatedQuantity(NamedTuple):
    """What a heading says that the values are."""

    quantity: str | None = None
    years: float | None = None
    contradictory: bool = False  # its words cannot all be true, as in "rate in 50 years"


def _take_quantity(words: UnreadWords) -> _StatedQuantity:
    """Take out the words that say what the values are, and return what they say together."""
    if words.take(_CANADIAN_PERCENT):
        words.take("%")
        return _StatedQuantity(quantity="percent", years=50.0)
    mentions_exceedance = "exceed" in words.text
    is_annual = bool(words.take(_PER_YEAR))
    spans = words.take_numbers(_TIME_SPAN)
    quantities = [quantity for quantity, pattern in _QUANTITY_WORDS.items() if words.take(pattern)]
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
    return _StatedQuantity(contradictory=bool(quantities) or is_percent or has_other_span)


def read_heading(text: str) -> Heading:
    """Return what a column's heading or a table's title says.

    >>> heading = read_heading("Exceedance in 50 years (%), Sa 0.5s")
    >>> heading.imt, heading.quantity, heading.years
    ('SA(0.5)', 'percent', 50.0)
    """
    # The order matters: once "%g" and "84% fractile" are out, a "%" that remains belongs to the quantity.
    words = UnreadWords(plain(text[:500]))
    words.take(_REMARKS)
    words.take(_USUAL_COMPONENT)
    units = [unit for unit, pattern in _UNIT_WORDS.items() if words.take(pattern)]
    measures = _take_measures(words)
    statistic = _take_statistic(words)
    stated = _take_quantity(words)
    names_level = bool(words.take(_LEVEL))
    doubtful = stated.contradictory or bool(re.search(_DOUBTFUL, words.text))
    words.take(_FILLERS)
    words.take(_PUNCTUATION)
    other_words = " ".join(words.text.split())
    return Heading(
        text=text.strip(),
        imt=measures.pop() if len(measures) == 1 else None,
        unit=units[0] if len(units) == 1 and not doubtful else None,
        quantity=None if doubtful else stated.quantity,
        years=stated.years,
        statistic=statistic,
        names_level=names_level,
        rest="" if re.fullmatch(_TOTAL, other_words) else other_words,
        doubtful=doubtful or len(units) > 1,
    )


class StatedRate(NamedTuple):
    """A rate of exceedance as a heading states it: a return period, or a percentage in so many years."""

    quantity: str  # "return_period" or "percent"
    value: float
    years: float | None  # of a percentage


def rate_in_heading(text: str, title: Heading) -> StatedRate | None:
    """Return the rate that a heading such as "475 years" or "2% in 50 years" states, or None if it states none.

    A bare number is a return period only if the table's `title` speaks of return periods.
    """
    text = re.sub(_THOUSANDS_COMMA, "", plain(text))
    if match := re.search(_PERCENT_IN_YEARS, text):
        return StatedRate(quantity="percent", value=float(match[1].replace(",", ".")), years=float(match[2]))
    if "%" in text:
        return None
    match = re.search(_RETURN_PERIOD, text)
    if not match and title.quantity == "return_period":
        match = re.fullmatch(_WHOLE_NUMBER, text)
    return StatedRate(quantity="return_period", value=number_in(match), years=None) if match else None
