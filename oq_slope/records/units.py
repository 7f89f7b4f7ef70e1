"""The units in which records give their accelerations."""

import re

from oq_slope.formats.reading.headings import PER_SECOND_SQUARED
from oq_slope.formats.reading.words import plain
from oq_slope.models.measures import CM_PER_G

_PER_S2 = rf"(?:{PER_SECOND_SQUARED}|[ p]s2)"  # also as in the headings "acc_m_s2" and "acc_mps2"
# By its usual name: the pattern of a unit in text as `plain` gives it, and the unit's size in g.
_UNITS = {
    "%g": (r"% ?(?:of )?g|(?:percent|pct) (?:of )?g", 0.01),
    "mg": (r"mg|milli-?g", 0.001),
    "g": (r"g(?:'?s)?", 1.0),
    "gal": (rf"gals?|cm{_PER_S2}", 1 / CM_PER_G),
    "m/s2": (rf"m{_PER_S2}", 100 / CM_PER_G),
    "mm/s2": (rf"mm{_PER_S2}", 0.1 / CM_PER_G),
    "ft/s2": (rf"(?:ft|feet){_PER_S2}", 30.48 / CM_PER_G),
    "in/s2": (rf"in(?:ch|ches)?{_PER_S2}", 2.54 / CM_PER_G),
}
IN_G = {name: size for name, (_, size) in _UNITS.items()}
ANY_UNIT = "|".join(pattern for pattern, _ in _UNITS.values())
UNIT_NAMES = ", ".join(sorted(_UNITS, key=len))  # for messages


def unit_named(text: str) -> str | None:
    """Return the key in `IN_G` of the unit that a text names, or None unless the whole text is a known unit.

    >>> unit_named("CM/SEC/SEC"), unit_named("0.001 g")
    ('gal', None)
    """
    words = plain(text).strip(" ()[].")
    return next((name for name, (pattern, _) in _UNITS.items() if re.fullmatch(pattern, words)), None)
