"""Damage states. A state is reached when the displacement passes a capacity that is lognormal."""

from typing import NamedTuple

_CM_PER_INCH = 2.54
_HAZUS_BETA = 0.7
_HAZUS_STATES = ("slight", "moderate", "extensive")


class DamageState(NamedTuple):
    """One state of damage, with the displacement that causes it."""

    name: str
    median_cm: float
    beta: float  # the standard deviation of the logarithm of that displacement


def _hazus(*medians_inches: float) -> tuple[DamageState, ...]:
    return tuple(
        DamageState(name=name, median_cm=inches * _CM_PER_INCH, beta=_HAZUS_BETA)
        for name, inches in zip(_HAZUS_STATES, medians_inches, strict=True)
    )


# Hazus's states for roads under permanent ground deformation. The Hazus manual was not seen. Two programs agree on
# these values, of which one is NHERI-SimCenter's DamageAndLossModelLibrary.
NAMED_STATES = {"HazusMajorRoad": _hazus(12, 24, 60), "HazusUrbanRoad": _hazus(6, 12, 24)}
