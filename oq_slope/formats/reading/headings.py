"""What the words of a heading or a title say. Words that could change the meaning make it unknown."""

import re
import unicodedata
from dataclasses import dataclass

from oq_slope.models.measures import CM_PER_G

# To g, or for a velocity to cm/s.
UNITS = {"g": 1.0, "gal": 1 / CM_PER_G, "m/s2": 100 / CM_PER_G, "%g": 0.01, "cm/s": 1.0, "m/s": 100.0}
VELOCITIES = ("cm/s", "m/s")
QUANTITIES = ("rate", "return_period", "probability", "percent")  # from the most exact in a table to the least

_NUMBER = r"((?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d+)?)"
_YEARS = r"(?:years?|yrs?|y|a)\b"
_SECONDS = r"(?:seconds?|secs?|s)\b"
_SQUARED = r" ?/ ?s(?:ec)? ?(?:\^ ?2|\*\*2|2|/ ?s(?:ec)?\b)| ?s ?\^?-2"
_UNIT_WORDS = {
    "%g": r"% ?(?:of )?g\b|\b(?:percent|pct) (?:of )?g\b",
    "gal": rf"\bgals?\b|\bcm(?:{_SQUARED})",
    "m/s2": rf"\bm(?:{_SQUARED})",
    "cm/s": r"\bcm ?/ ?s(?:ec)?\b",
    "m/s": r"\bm ?/ ?s(?:ec)?\b",
    "g": r"(?<![.\w/])g\b(?:'s)?",
}
_SA = r"(?:p?sa|(?:pseudo.?)?spectral acceleration)"
_PERIODS = (
    rf"\b{_SA} ?[(\[] ?(?:t ?= ?)?{_NUMBER} ?(?:{_SECONDS})? ?[)\]]",
    rf"\b(?:t|period) ?= ?{_NUMBER}(?![\d.,]* ?(?:{_YEARS}|ms|e[-+]?\d))(?: ?{_SECONDS})?",
    rf"(?:\b{_SA}|\bt)? ?(?<![\d.,/]){_NUMBER}[ -]?{_SECONDS}",
    rf"\b{_SA} ?(\d+\.\d+)(?![\d.]* ?(?:%|hz|e[-+]?\d))",
)
_OTHER_MEASURES = r"\b(?:avgsa|sa avg|pgd|mmi|cav|arias|psv|sd|displacement)\b"
_LEVEL = rf"\b(?:{_SA}|accelerations?|accel|acc|amplitudes?|levels?|intensity|imls?|im|ground motions?|gm|shaking)\b"
_QUANTITIES = {
    "return_period": r"\b(?:return periods?|returnperiod|recurrence interval|rp|ari|tr)\b",
    "probability": r"\b(?:probabilit(?:y|ies)|prob|poes?|pe|aep|apoe|ape|chance)\b",
    "rate": r"\b(?:rates?|frequenc(?:y|ies)|freq|m?afe|m?afoe|foe|maf|lambda)\b|λ",
}
_PER_YEAR = rf"\b(?:annual(?:ly|i[sz]ed)?|yearly|aep|apoe|ape)\b|(?:\b1 ?/|/|\bper) ?{_YEARS}|\b(?:years?|yrs?) ?\^?-1"
_SPAN = rf"(?:\b(?:in|over|within) )?(?<![\d.,]){_NUMBER}[ -]?{_YEARS}|investigation time ?= ?{_NUMBER}"
_STATISTICS = (
    r"\bmedian\b|\b(?:quantile|fractile|percentile)[ -]?\d+[.,]?\d*|\b\d+[.,]?\d* ?(?:st|nd|rd|th|%)? ?"
    r"(?:percentile|fractile|quantile|%ile)s?\b|\b\d+(?:st|nd|rd|th)\b|\b(?:upper|lower|min|max)\b"
)
_FILLERS = r"\b(?:of|the|for|at|in|exceed[ae]nces?|exceeding|exceed|hazard|curves?|values?|years?|yrs?|spectral)\b"
_TOTAL = r"total|all|all sources|sum|combined"
# With any of these, a number is not what the other words say.
_DOUBTFUL = (
    r"\b(?:log\d*|ln|non|not|per|hz|days?|months?|century|ka|kyr|thousands?|millions?|mg|milli|ft|mm|inch(?:es)?|"
    r"cumulative|occurrence|incremental|normali[sz]ed|ratio|vertical|rotd100|maximum direction)\b|[/^\u00d7\u2030]|"
    r"\d ?e ?[-+]? ?\d|\bx ?10|\b10+\b"
)


def plain(text: str) -> str:
    """Lower case and single spaces, with superscripts as plain characters."""
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").replace("_", " ")
    return " ".join(text.lower().split())


def same_label(written: str, wanted: str | float) -> bool:
    try:
        return float(written.replace(",", ".")) == float(wanted)
    except ValueError:
        return plain(written).replace(" ", "") == plain(str(wanted)).replace(" ", "")


@dataclass(frozen=True)
class Heading:
    text: str
    imt: str | None
    unit: str | None
    quantity: str | None
    years: float | None
    statistic: str
    names_level: bool  # it has a word such as "acceleration"
    rest: str  # the words that say none of these
    doubtful: bool


class _Words:
    """A text from which recognised phrases are taken out."""

    def __init__(self, text: str) -> None:
        self.text = text

    def take(self, pattern: str) -> list[re.Match[str]]:
        found = list(re.finditer(pattern, self.text))
        self.text = re.sub(pattern, " ", self.text)
        return found

    def take_numbers(self, pattern: str) -> set[float]:
        return {float(next(filter(None, match.groups())).replace(",", ".")) for match in self.take(pattern)}


def _measures(words: _Words) -> set[str]:
    periods = {float(f"{match[1]}.{match[2]}") for match in words.take(r"\bsa ?(\d+)p(\d+)\b")}
    for pattern in _PERIODS:
        periods |= words.take_numbers(pattern)
    periods |= {round(1 / hertz, 6) for hertz in words.take_numbers(rf"{_NUMBER} ?hz\b") if hertz}
    found = {f"SA({period})" if period else "PGA" for period in periods}
    for name, word in (("PGA", "acceleration"), ("PGV", "velocity")):
        if words.take(rf"\b{name.lower()}\b|\bpeak (?:horizontal )?(?:ground )?{word}\b"):
            found.add(name)
    return {match[0].upper() for match in words.take(_OTHER_MEASURES)} or found


def _quantity(words: _Words) -> tuple[str | None, float | None]:
    if words.take(r"\bpoe50\b"):  # the name that Canada's service gives to percent in 50 years
        words.take("%")
        return "percent", 50.0
    exceeds, annual = "exceed" in words.text, bool(words.take(_PER_YEAR))
    spans = words.take_numbers(_SPAN)
    kinds = [kind for kind, pattern in _QUANTITIES.items() if words.take(pattern)]
    percent = bool(words.take(r"%|\bpercent\b"))
    if not kinds and spans and (exceeds or percent):
        kinds = ["probability"]
    spans |= {1.0} if annual else set()
    if kinds == ["probability"] and len(spans) < 2:
        return "percent" if percent else "probability", next(iter(spans), None)
    if len(kinds) == 1 and kinds != ["probability"] and spans <= {1.0} and not percent:
        return kinds[0], None
    if kinds or percent or spans - {1.0}:
        words.text += " / "  # words that contradict each other
    return None, None


def read_heading(text: str) -> Heading:
    """
    >>> heading = read_heading("Exceedance in 50 years (%), Sa 0.5s")
    >>> heading.imt, heading.quantity, heading.years
    ('SA(0.5)', 'percent', 50.0)
    """
    words = _Words(plain(text[:500]))
    words.take(r"\b5 ?%[ -]?damp\w*|\bdamping(?: ratio)? ?[=:]? ?5 ?%|\bvs ?,?30 ?[=:]? ?\d+ ?(?:m/s)?|\btable [\w.-]+")
    words.take(r"\b(?:geometric mean|geomean|rotd50|horizontal)\b(?! ground| acceleration)")
    units = [unit for unit, pattern in _UNIT_WORDS.items() if words.take(pattern)]
    measures = _measures(words)
    statistics = [match[0] for match in words.take(_STATISTICS)] or [match[0] for match in words.take(r"\bmean\b")]
    quantity, years = _quantity(words)
    names_level = bool(words.take(_LEVEL))
    doubtful = bool(re.search(_DOUBTFUL, words.text))
    words.take(_FILLERS)
    rest = " ".join(re.sub(r"[^\w.]+|\.(?!\d)", " ", words.text).split())
    return Heading(
        text.strip(),
        imt=measures.pop() if len(measures) == 1 else None,
        unit=units[0] if len(units) == 1 and not doubtful else None,
        quantity=None if doubtful else quantity,
        years=years,
        statistic=statistics[0] if len(statistics) == 1 else "",
        names_level=names_level,
        rest="" if re.fullmatch(_TOTAL, rest) else rest,
        doubtful=doubtful or len(units) > 1,
    )


def rate_in_heading(text: str, title: Heading) -> tuple[str, float, float | None] | None:
    """The quantity, value and years of a heading such as "475 years" or "2% in 50 years"."""
    text = re.sub(r"(?<=\d),(?=\d{3}\b)", "", plain(text))
    if match := re.search(rf"{_NUMBER} ?% ?(?:poe |pe )?(?:in|/) ?{_NUMBER} ?{_YEARS}", text):
        return "percent", float(match[1].replace(",", ".")), float(match[2])
    bare = r"^(\d+)$" if title.quantity == "return_period" else r"(?!)()"
    match = re.search(rf"(?<![\d.,%])(?<!in )(\d+)[ -]?{_YEARS}|\b(?:rp|tr|return period) ?=? ?(\d+)\b|{bare}", text)
    return ("return_period", float(next(filter(None, match.groups()))), None) if match and "%" not in text else None
