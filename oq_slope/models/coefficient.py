"""Solving for the seismic coefficient: the ky at which a displacement is just allowable."""

from collections.abc import Callable, Mapping

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.numerics import find_root
from oq_slope.models.base import KY_MAX, Model, evaluate, turning_ky


def largest_root(excess: Callable[[float], float], lowest_ky: float) -> tuple[float, str]:
    """The largest ky at which `excess` is zero, and a status.

    Searching downward from the strongest slope, and stopping at `lowest_ky`, keeps the answer off the
    far side of a model's turning point.
    """
    if excess(KY_MAX) > 0:
        return KY_MAX, "beyond_range"
    high = KY_MAX
    for low in np.geomspace(KY_MAX, lowest_ky, 13)[1:]:
        if excess(low) > 0:
            return find_root(excess, low, high), "ok"
        high = low
    return lowest_ky, "below_turning_point"


def scenario_coefficient(
    model: Model, given: Mapping[str, Array], allowable_cm: float, epsilon: float
) -> tuple[float, str]:
    """Solve ln(median) + epsilon = ln(allowable). As in the papers, P0 is left out, on the safe side."""

    def excess(ky: float) -> float:
        found = evaluate(model, {**given, "ky": ky})
        can_slide = found.p_zero < 1 or model.threshold_cm > 0  # a rigid block stops for good at ky = PGA
        return float(can_slide * found.median * np.exp(epsilon) - allowable_cm)

    return largest_root(excess, float(turning_ky(model, given.get("ts", 0.0), given.get("sa", 1.0))))
