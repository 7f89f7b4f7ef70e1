"""Shallow slides, as a map treats them: the yield coefficient of an infinite slope, and its probability of failure."""

from dataclasses import dataclass

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.models.formula import Line

WATER_UNIT_WEIGHT = 9.81  # kN/m3

# Each input's valid span. Values outside it are nearly always in the wrong unit.
SPANS = {
    "slope_deg": (0.0, 90.0),
    "cohesion_kpa": (0.0, 1e5),
    "friction_deg": (0.0, 80.0),
    "unit_weight_kn_m3": (5.0, 40.0),
    "depth_m": (0.01, 1000.0),
    "saturation": (0.0, 1.0),
}
SOIL_KEYS = tuple(key for key in SPANS if key != "slope_deg")

# `infinite_slope_ky` as text.
KY_LINE = Line("ky", f"c / (w * t) + (1 - {WATER_UNIT_WEIGHT} * m / w) * tan(f) * cos(a) - sin(a)")


def resistance(
    cohesion_kpa: Array, friction_deg: Array, unit_weight_kn_m3: Array, depth_m: Array, saturation: Array
) -> tuple[Array, Array]:
    """Return what cohesion and what friction add to the ky of level ground, in g."""
    cohesion = cohesion_kpa / (unit_weight_kn_m3 * depth_m)
    friction = (1 - saturation * WATER_UNIT_WEIGHT / unit_weight_kn_m3) * np.tan(np.radians(friction_deg))
    return cohesion, friction


def infinite_slope_ky(
    slope_deg: Array,
    cohesion_kpa: Array,
    friction_deg: Array,
    unit_weight_kn_m3: Array,
    depth_m: Array,
    saturation: Array,
) -> Array:
    """Return the yield coefficient of an infinite slope, in g. A slope with 0 or less is unstable without shaking.

    This is (FS - 1) sin(angle), with the static safety factor FS multiplied out so that flat ground needs no special
    case. The depth is normal to the slope, and `saturation` is the submerged part of the depth.
    """
    cohesion, friction = resistance(
        cohesion_kpa=cohesion_kpa,
        friction_deg=friction_deg,
        unit_weight_kn_m3=unit_weight_kn_m3,
        depth_m=depth_m,
        saturation=saturation,
    )
    return ky_from_resistance(slope_deg, cohesion, friction)


def ky_from_resistance(slope_deg: Array, cohesion: Array, friction: Array) -> Array:
    """Return the yield coefficient in g at a slope angle, from the two terms that `resistance` gives."""
    angle = np.radians(slope_deg)
    return cohesion + friction * np.cos(angle) - np.sin(angle)


@dataclass(frozen=True, kw_only=True)
class FailureCurve:
    """The probability that a shallow slide fails, given its displacement D: ceiling (1 - exp(-factor D^power))."""

    ceiling: float
    factor: float
    power: float

    def __call__(self, displacement_cm: Array) -> Array:
        """Return the probability of failure."""
        return -self.ceiling * np.expm1(-self.factor * displacement_cm**self.power)

    def line(self) -> Line:
        """Return the equation as text."""
        return Line("Pf", f"{self.ceiling} * (1 - exp(-{self.factor} * D**{self.power}))")


failure_probability = FailureCurve(ceiling=0.335, factor=0.048, power=1.565)  # Jibson et al. (2000)
