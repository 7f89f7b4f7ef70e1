"""Telling horizontal components from vertical ones, by the names that headers and files give them.

A direction is only ever recognised from a known name. A name that is not known is never taken to mean horizontal.
"""

import re
from enum import Enum
from pathlib import Path
from typing import NamedTuple

# The first two letters of a SEED channel code give the band and the instrument, and the third the direction. Two
# digits for the sensor's location may follow, as in "BHZ00".
_SEED_SENSOR = r"[bcdefghlms][nhlg]"
_SEED_LOCATION = r"(?:\.?\d\d)?"
_VERTICAL = (
    r"up|dwn|down|u|u-?d[12]?|v1?|z|ver|vrt|vert|vertical"  # "UD2" is KiK-net's, and "V1" is used in Iran
    rf"|{_SEED_SENSOR}[zu]{_SEED_LOCATION}"
)
_HORIZONTAL = (
    r"[nsew]|north|south|east|west|(?:n-?s|s-?n|e-?w|w-?e)[12]?|north-?south|east-?west|[ns]\d\d?[ew]"  # or "N28W"
    r"|[lt]1?|ln|tr|lng|long|longitudinal|trn|tran|trans|transverse|radial"
    r"|[xy]|h[12]?|hor|horiz|horizontal ?[12]?|f[np]|fault[- ](?:normal|parallel)"
    rf"|{_SEED_SENSOR}[en12rt]{_SEED_LOCATION}"
)
_AZIMUTH = r"(\d{1,3}(?:\.\d+)?) ?(?:deg|degrees?)?"

# PEER and SLAMMER end a name with a station's code and the component, as in "ELC180", "TAK-090" or "ORRDWN". The
# capitals tell such a name from "motion-120" or "motion_v1", and a number from 001 to 009 is taken for a serial number.
_STATION_AND_COMPONENT = re.compile(r"(?<![A-Za-z])[A-Z][A-Z0-9]{2,}[-_]?(000|0[1-9]\d|[1-3]\d\d|UP|DWN|[LTV]1)$")
_LAST_WORD = re.compile(r"(?:^|(?<=[-_.\s]))([NSEWU]-[NSEWD]|[A-Za-z][A-Za-z0-9]*)$", re.IGNORECASE)
_ONLY_AFTER_A_STATION = ("v1", "l1", "t1")  # alone, these are as likely to be versions or trials
# Within a name, only words that can mean nothing else are taken.
_WORD_WITHIN = re.compile(
    r"(?<![A-Za-z0-9])(UP|DWN|UD|NS|EW|H[12]|[BEHS][NHLG][ZEN12]|(?i:vert|vertical|horizontal))(?![A-Za-z0-9])"
)


class Direction(Enum):
    """The direction of a component of ground motion."""

    HORIZONTAL = "horizontal"
    VERTICAL = "vertical"
    UNKNOWN = "unknown"


class NamedComponent(NamedTuple):
    """A title or a file's name, split into the component and the rest. Both are "" if it names no component."""

    component: str = ""
    motion: str = ""  # the rest, which the other components of the instrument share


def direction_of(component: str) -> Direction:
    """Return the direction that a component's name stands for.

    >>> [direction_of(name).value for name in ("090", "N28W", "BHZ00", "XXX")]
    ['horizontal', 'horizontal', 'vertical', 'unknown']
    """
    name = component.strip().lower()
    if re.fullmatch(_VERTICAL, name):
        return Direction.VERTICAL
    azimuth = re.fullmatch(_AZIMUTH, name)
    if re.fullmatch(_HORIZONTAL, name) or (azimuth and float(azimuth[1]) <= 360):
        return Direction.HORIZONTAL
    return Direction.UNKNOWN


def component_in_name(name: str) -> NamedComponent:
    """Return the component that a name mentions, if it is a known one.

    >>> component_in_name("Kobe 1995 - TAK-090")
    NamedComponent(component='090', motion='Kobe 1995 - TAK-*')
    """
    name = name.strip()
    last_word = _LAST_WORD.search(name)
    if last_word and last_word[1].lower() in _ONLY_AFTER_A_STATION:
        last_word = None
    for match in (last_word, _STATION_AND_COMPONENT.search(name), _WORD_WITHIN.search(name)):
        if match and direction_of(match[1]) is not Direction.UNKNOWN:
            return NamedComponent(component=match[1], motion=f"{name[: match.start(1)]}*{name[match.end(1) :]}")
    return NamedComponent()


def component_in_file_name(path: Path) -> NamedComponent:
    """Return the component that a file's name mentions. The motion includes the folder, since names can repeat."""
    name = Path(path.name.removesuffix(".gz"))
    found = component_in_name(name.stem)
    if not found.component and len(name.suffix) > 2:  # as in "AKT013.NS"
        found = component_in_name(name.name)
    return found._replace(motion=str(path.parent / found.motion)) if found.component else found
