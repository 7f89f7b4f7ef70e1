"""How strong a ground motion can be. A number beyond these limits is far more often in another unit.

The same limits serve every motion that a user types or tabulates. They are our choice, and no part of any model.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from oq_slope.common.arrays import Array
from oq_slope.errors import InputError
from oq_slope.models.measures import CM_PER_G


class MotionRange(NamedTuple):
    """The sizes that one measure of ground motion can have, in its `unit`."""

    unit: str
    lowest: float  # a smaller value earns a warning
    usual: float  # of a strong motion; the likeliest other unit is the one that brings a value nearest to this
    doubtful: float  # a larger value earns a warning
    impossible: float  # a larger value is refused
    other_units: Mapping[str, float]  # the factor from each into `unit`


_ACCELERATION_UNITS = {"gal (cm/s2)": 1 / CM_PER_G, "%g": 0.01, "m/s2": 100 / CM_PER_G}
_SA = MotionRange("g", lowest=0, usual=0.6, doubtful=5, impossible=20, other_units=_ACCELERATION_UNITS)
_PGA = MotionRange("g", lowest=0, usual=0.4, doubtful=2.5, impossible=5, other_units=_ACCELERATION_UNITS)

# By the name that the motion has among the inputs of a model.
RANGES = {
    "sa": _SA,
    "sa1": _SA._replace(doubtful=3),
    "pga": _PGA,
    "pgv": MotionRange(
        "cm/s", lowest=2, usual=40, doubtful=300, impossible=1000, other_units={"m/s": 100, "mm/s": 0.1}
    ),
    "ia": MotionRange("m/s", lowest=0, usual=2, doubtful=50, impossible=500, other_units={"cm/s": 0.01}),
    "cav": MotionRange(
        "g-s", lowest=0, usual=1, doubtful=8, impossible=50, other_units={"cm/s": 1 / CM_PER_G, "m/s": 100 / CM_PER_G}
    ),
}
# A hazard curve may go on to any level. But no site has the doubtful Sa once in 1,000 years, or twice it in 10,000.
_IMPOSSIBLE_HAZARD = ((_SA.doubtful, 1e-3), (2 * _SA.doubtful, 1e-4))


def likeliest_unit(name: str, value: float) -> tuple[str, float]:
    """Return the other unit in which a value of the motion with this name would be most usual, and its factor."""
    limits = RANGES[name]
    return min(limits.other_units.items(), key=lambda item: abs(np.log(value * item[1] / limits.usual)))


def likely_unit(name: str, value: float) -> str:
    """Return a sentence on the unit that an implausible value of the motion with this name is likely to be in.

    >>> likely_unit("sa", 785)
    'If it is in gal (cm/s2), that is 0.8 g.'
    """
    unit, factor = likeliest_unit(name, value)
    return f"If it is in {unit}, that is {value * factor:.3g} {RANGES[name].unit}."


def unit_cautions(inputs: Mapping[str, ArrayLike]) -> list[str]:
    """Return a warning for each motion among some named inputs whose largest value is implausible."""
    cautions = []
    for name, limits in RANGES.items():
        largest = float(np.max(inputs.get(name, 0), initial=0))
        if largest > limits.doubtful:
            problem = "stronger than nearly any recorded motion"
        elif 0 < largest < limits.lowest:
            problem = "too weak to matter"
        else:
            continue
        cautions.append(
            f"{name} of {largest:g} {limits.unit} is {problem}. Check its unit. " + likely_unit(name, largest)
        )
    return cautions


def refuse_impossible_motion(name: str, value: float, called: str | None = None) -> None:
    """Refuse a motion that no ground has had. `name` may be that of any input, and `called` is the user's for it."""
    limits = RANGES.get(name)
    if limits and limits.impossible < value < np.inf:
        raise InputError(
            f"{called or name} is {value:g}, but it must be in {limits.unit}, and no ground motion passes "
            f"{limits.impossible:g} {limits.unit}. Check its unit. {likely_unit(name, value)}"
        )


def is_implausible_hazard(levels_g: Array, rates: Array) -> bool:
    """Tell whether some accelerations are exceeded more often, in a year, than they are at any site."""
    return any(bool(((levels_g >= level) & (rates > rate)).any()) for level, rate in _IMPOSSIBLE_HAZARD)
