"""The yield coefficient of an infinite slope."""

import numpy as np

from oq_slope.common.arrays import Array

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
SOIL_KEYS = tuple(SPANS)[1:]


def resistance(
    cohesion_kpa: Array, friction_deg: Array, unit_weight_kn_m3: Array, depth_m: Array, saturation: Array
) -> tuple[Array, Array]:
    """What cohesion and friction each add to the ky of level ground."""
    friction = (1 - saturation * WATER_UNIT_WEIGHT / unit_weight_kn_m3) * np.tan(np.radians(friction_deg))
    return cohesion_kpa / (unit_weight_kn_m3 * depth_m), friction


def failure_probability(displacement_cm: Array) -> Array:
    """Of a shallow slide, by Jibson et al. (2000)."""
    return -0.335 * np.expm1(-0.048 * displacement_cm**1.565)


def infinite_slope_ky(
    slope_deg: Array,
    cohesion_kpa: Array,
    friction_deg: Array,
    unit_weight_kn_m3: Array,
    depth_m: Array,
    saturation: Array,
) -> Array:
    """(FS - 1) sin(angle), multiplied out so that flat ground needs no special case.

    The depth is normal to the slope, and `saturation` is the submerged part of it. 0 or less is unstable.
    """
    angle = np.radians(slope_deg)
    cohesion, friction = resistance(cohesion_kpa, friction_deg, unit_weight_kn_m3, depth_m, saturation)
    return cohesion + friction * np.cos(angle) - np.sin(angle)
