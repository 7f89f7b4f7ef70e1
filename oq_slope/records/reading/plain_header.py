"""Understanding the lines of text above a record's plain columns: the unit, the time step and the component.

Such lines have no fixed form, and their titles mention other numbers and units, as in "scaled to 0.15 g". So a fact is
taken only from words that state it of the columns, such as "Acc (ft/s2)" or "dt = 0.005 s".
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from oq_slope.formats.reading.words import plain
from oq_slope.records.components import Direction, NamedComponent, component_in_name, direction_of
from oq_slope.records.units import ANY_UNIT, unit_named

# The patterns are for text as `plain` gives it.
_NUMBER = r"(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[-+]?\d+)?"
_UNIT = rf"(?<![\w./%])({ANY_UNIT})(?![\w/^'])"
_GIVES = r" ?[=:,;]? ?"  # between a key and its value
_ACCELERATION = r"\b(?:acc(?:el(?:erations?|erograms?)?|n)?|a|ag)\b"
_TIME = r"\b(?:time|t)\b(?! ?(?:series|histor|step|incr|interval))"
_OTHER_MOTION = r"\b(?:vel|velocity|velocities|disp|displ|displacements?)\b"
_SPECTRUM = r"\b(?:periods?|freq|frequency|p?sa|spectral acceleration)\b"

# A clause with one of these words is about a peak, a spectrum or an earlier version, and not about the columns.
_ABOUT_ANOTHER_THING = (
    r"\b(?:peak|max|maximum|min|minimum|rms|pg[avd]|p?sa|spectr(?:um|a|al)|target|yield|ky|shear|vs\d*|threshold"
    r"|trigger|full scale|resolution)\b"
)
_ABOUT_THE_PAST = r"\b(?:original(?:ly)?|seed|source|was|were|from|before|raw|recorded)\b"
_CLAUSE_END = r"[;|]|, |\. |,(?=[a-z])"

_UNIT_STATEMENTS = (
    rf"{_ACCELERATION}[a-z\- ]{{0,30}}?(?: ?[(\[=:]| in| units? of)+ ?{_UNIT}",  # "acceleration time history in g"
    rf"\bacc[a-z]*,? {_UNIT}(?! ?=)",  # "acc g", which was "acc_g"
    rf"\bunits?(?: of| are)?{_GIVES}[(\[]?{_UNIT}",  # "units: cm/s2"
    rf"\b(?:data|values) (?:are |is )?in {_UNIT}",
)
_TIMES_OR_OVER = r"(?:x|\u00d7|\*|/) ?\d"
# A unit with a factor, such as "(0.001 g)", "(g/10)" or "(gal) x 100".
_SCALED_UNIT = (
    rf"(?:[(\[]|\bunits?(?: of)?{_GIVES})[x\u00d7]? ?\d[-+\d.,e^*/x\u00d7 ]*(?:{ANY_UNIT})(?: ?[)\]]|$)"
    rf"|(?<![\w./%])(?:{ANY_UNIT})[)\]]? ?[(\[]?{_TIMES_OR_OVER}"
)
_SECONDS = r"(ms|msec|milliseconds?|s|secs?|seconds?)\b"
_STEP_KEY = r"(?:\bdt|\bdelta ?t|\u03b4t|\btime ?(?:step|increment|interval)|\bsampl\w+ (?:interval|period)|\bstep)"
_STEP_STATEMENTS = (
    rf"{_STEP_KEY}(?: of| is)?(?: ?[(\[]?(?:in )?{_SECONDS}[)\]]?)?{_GIVES}({_NUMBER})(?: ?{_SECONDS})?",
    rf"\b(?:every|spaced at|intervals of) ()({_NUMBER}) ?{_SECONDS}",
    rf"()({_NUMBER}) ?{_SECONDS} (?:intervals?|steps?)",
)
_RATE_STATEMENTS = (
    rf"\b(?:sampl\w+ (?:rate|freq\w*)|sampled at|fs|sps)(?: ?[(\[]\w+[)\]])?{_GIVES}({_NUMBER})",
    rf"({_NUMBER}) ?(?:sps\b|(?:samples|points) ?(?:/|per) ?s)",
)
_COUNT_STATEMENT = rf"\b(?:npts|n ?points|n ?samples|(?:number|no\.?) of (?:data )?(?:points|samples)){_GIVES}(\d+)"
_COMPONENT_STATEMENT = r"(?<![a-z])(?:comp|component|direction|orientation)[\s_=:.,;]+([a-z0-9-]+)"
_IN_HEADINGS = ("up", "ud", "z", "vert", "ns", "ew", "x", "y", "h1", "h2")  # components, as in "Acc Z (g)"


@dataclass(frozen=True, kw_only=True)
class PlainHeader:
    """What the text above a record's columns says.

    Attributes
    ----------
    units : list of str
        The units that it states for the accelerations, as keys of `units.IN_G`. Several contradict each other.
    mentioned_units : list of str
        The units that it mentions without saying what they are of.
    strange_unit : str
        Words that give the accelerations a unit which is not known, or which has a factor.
    steps_s : list of float
        The time steps that it states.
    earlier_steps_s : list of float
        The time steps in clauses about an earlier version of the record, such as "resampled from dt = 0.02 s".
    count : int or None
        The number of points that it states.
    other_quantity : str
        What the columns hold, if that is not a history of acceleration.
    names_time, is_time_last, is_time_in_ms : bool
        Whether its headings have a column of time, whether that follows the acceleration, and its unit.
    mentions_scale_factor : bool
        Whether it gives a factor, of which it cannot be known whether the values include it.
    component, motion : str
        As `Record` has them.
    """

    units: list[str]
    mentioned_units: list[str]
    strange_unit: str
    steps_s: list[float]
    earlier_steps_s: list[float]
    count: int | None
    other_quantity: str
    names_time: bool
    is_time_last: bool
    is_time_in_ms: bool
    mentions_scale_factor: bool
    component: str
    motion: str


def read_header(written_lines: Sequence[str]) -> PlainHeader:
    """Return what some lines of text say about the columns under them."""
    written = [line[:500].strip("#!/*\"' \t,;-=") for line in written_lines]
    written = [line for line in written if line]
    lines = [plain(line.replace("\t", " | ").replace('"', "")) for line in written]
    clauses = [clause for line in lines for clause in re.split(_CLAUSE_END, line)]
    on_topic = [clause for clause in clauses if not re.search(_ABOUT_ANOTHER_THING, clause)]
    earlier = [clause for clause in on_topic if re.search(_ABOUT_THE_PAST, clause)]
    current = [clause for clause in on_topic if clause not in earlier]
    headings = _headings(lines)
    without_numbers = [re.sub(rf"{_NUMBER} ?(?:{ANY_UNIT})", "", clause) for clause in on_topic]
    all_steps = _steps_in(lines)
    earlier_steps = [step for step in _steps_in(earlier) if step not in _steps_in(current)]
    count = re.search(_COUNT_STATEMENT, "\n".join(line for line in lines if not re.search(_ABOUT_THE_PAST, line)))
    named = _component_in(written, headings)
    return PlainHeader(
        units=_units_in(_UNIT, [headings]) or _units_in("|".join(_UNIT_STATEMENTS), current) or _lone_units(current),
        mentioned_units=_units_in(_UNIT, without_numbers),
        strange_unit=_strange_unit(headings, current),
        steps_s=[step for step in all_steps if step not in earlier_steps],
        earlier_steps_s=earlier_steps,
        count=int(count[1]) if count else None,
        other_quantity=_other_quantity(headings, on_topic),
        names_time=bool(re.search(_TIME, headings)),
        is_time_last=bool(re.search(rf"{_ACCELERATION}.*{_TIME}", headings)),
        is_time_in_ms=bool(re.search(rf"{_TIME}\W*(?:in )?(?:ms|msec|milliseconds)\b|\n\W*ms\b", headings)),
        mentions_scale_factor=any(re.search(r"\b(?:scal\w+|conversion) factor|\bmultipl", line) for line in lines),
        component=named.component,
        motion=named.motion,
    )


def _headings(lines: Sequence[str]) -> str:
    """Return the line that heads the columns, with any row of units under it, or "" if the lines are only titles."""
    heading_word = "|".join([_TIME, _ACCELERATION, _OTHER_MOTION, _SPECTRUM, _UNIT, r"\b(?:s|sec|ms|seconds)\b"])
    found: list[str] = []
    for line in reversed(lines[-2:]):
        if not re.search(heading_word, line) or not _is_worded_as_headings(line):
            break
        found.insert(0, line)
        if re.search(f"{_TIME}|{_ACCELERATION}", line):
            break
    return "\n".join(found)


def _is_worded_as_headings(line: str) -> bool:
    """Tell whether a line names columns. A title has more words, or values, or speaks of something else."""
    outside_brackets = re.sub(r"[(\[][^)\]]*[)\]]", " ", line)
    words = re.findall(r"[\w./^%'-]+", re.sub(_UNIT, " ", outside_brackets))
    names_columns = bool(re.search(rf"^\W*(?:{_TIME}|{_SPECTRUM})(?! ?[=:])", line))
    has_values = any(re.fullmatch(rf"-?{_NUMBER}\w*", word) for word in words) or bool(re.search("[=:]", line))
    if names_columns:
        return not re.search("[=:]", line)
    is_about_something_else = re.search(f"{_ABOUT_ANOTHER_THING}|{_ABOUT_THE_PAST}", line)
    is_only_units = not set(words) - {"s", "sec", "ms", "seconds"}
    is_marked = re.search(rf"[(\[]|^\W*(?:{_ACCELERATION}|{_OTHER_MOTION})", line) or is_only_units
    return bool(is_marked) and len(words) <= 4 and not has_values and not is_about_something_else


def _units_in(pattern: str, texts: Sequence[str]) -> list[str]:
    """Return the distinct units that a pattern's groups match in some texts, unless a number stands before them."""
    units = []
    for text in texts:
        for match in re.finditer(pattern, re.sub(rf"(?<![\w/^]){_NUMBER} ?(?:{ANY_UNIT})(?!\w)", " ", text)):
            units += [unit_named(group) for group in match.groups() if group]
    return list(dict.fromkeys(unit for unit in units if unit))


def _lone_units(clauses: Sequence[str]) -> list[str]:
    """Return the units that fill a clause, as in "El Centro, cm/s2", apart from a bare "g", which may be a label."""
    units = [unit_named(clause) for clause in clauses if clause.strip() != "g"]
    return list(dict.fromkeys(unit for unit in units if unit))


def _strange_unit(headings: str, clauses: Sequence[str]) -> str:
    """Return the words that give the accelerations an unknown unit or a factor, or "" if there are none."""
    about_acceleration = [clause for clause in clauses if re.search(rf"{_ACCELERATION}|\bunits?\b", clause)]
    for text in (headings, *about_acceleration):
        if re.search(_SCALED_UNIT, text):
            return text.strip()
    for bracket in re.findall(rf"{_ACCELERATION}[a-z\- ]*[(\[]([^)\]]*)[)\]]", headings):
        if re.search(r"/|\^|\b(?:[cm]?m|ft|[mnu\u03bc]\w*g(?:al)?|m?v|volts?)$", bracket) and not unit_named(bracket):
            return str(bracket)
    return ""


def _steps_in(texts: Sequence[str]) -> list[float]:
    """Return the distinct time steps in s that some texts state, as steps or as rates of sampling."""
    steps = []
    for text in texts:
        for pattern in _STEP_STATEMENTS:
            for unit_before, number, unit_after in re.findall(pattern, text):
                in_ms = (unit_before or unit_after).startswith("m")
                steps.append(float(number.replace(",", ".")) / (1000 if in_ms else 1))
        for pattern in _RATE_STATEMENTS:
            rates = [float(number.replace(",", ".")) for number in re.findall(pattern, text)]
            steps += [1 / rate for rate in rates if rate]
    return list(dict.fromkeys(round(step, 9) for step in steps if 0 < step < 1))  # "step 2" is no time step


def _other_quantity(headings: str, clauses: Sequence[str]) -> str:
    """Return what the columns hold in place of accelerations, or "" if nothing speaks against accelerations."""
    if re.search(_SPECTRUM, headings) and not re.search(_TIME, headings):
        return "a spectrum"
    text = " | ".join(clauses)
    if re.search(r"\bcounts\b(?! ?[=:] ?\d)|[(\[]count[)\]]", headings if re.search(_UNIT, headings) else text):
        return "raw counts"
    for words in (headings, text):  # the headings count first
        if re.search(r"\bacc", words):
            return ""
        if re.search(_OTHER_MOTION, words):
            return "velocities or displacements"
    return ""


def _component_in(written_lines: Sequence[str], headings: str) -> NamedComponent:
    """Return the component that a header names. It names a motion only in a title that has more to it."""
    titles = written_lines[: len(written_lines) - len(headings.splitlines())]
    for line in titles:
        stated = re.search(_COMPONENT_STATEMENT, line, re.IGNORECASE)
        if stated and direction_of(stated[1]) is not Direction.UNKNOWN:
            rest = line[: stated.start()]
            return NamedComponent(component=stated[1], motion=rest if re.search(r"\d", rest) else "")
    for line in titles:
        if re.search(r"[A-Z][A-Z0-9]{2,}[-_](?:\d{3}|UP|DWN|[ENVZ]|[LTV]1|NS|EW|UD)$", line):  # "... - TAK-090"
            return component_in_name(line)
    on_topic = [line for line in written_lines if not re.search(_ABOUT_ANOTHER_THING, plain(line))]
    words = {word.lower() for line in on_topic for word in re.findall(r"(?i)\b(?:vertical|horizontal)\b", line)}
    words = words or {word for word in re.findall(r"[a-z]+\d?", re.sub(_UNIT, " ", headings)) if word in _IN_HEADINGS}
    if len(words) > 1:
        return NamedComponent(component=" and ".join(sorted(words)))
    return NamedComponent(component=words.pop()) if words else NamedComponent()
