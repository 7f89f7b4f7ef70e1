"""Solving for the seismic coefficient: the ky at which a displacement is just allowable."""

from collections.abc import Callable, Mapping

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.numerics import find_root
from oq_slope.models.base import KY_MAX, Model, evaluate, turning_ky


def largest_root(excess: Callable[[float], float], lowest_ky: float) -> tuple[float, str]:
    """Return the largest ky at which `excess` is zero, and a status.

    `excess(ky)` is positive for a slope that slides more than is allowed. Searching downward from the strongest slope,
    and stopping at `lowest_ky`, keeps the answer off the far side of a model's turning point.

    The status is "ok"; "beyond_range" if even `KY_MAX` is too weak; or "below_turning_point" if even `lowest_ky` is
    strong enough. With either of the last two, the ky is that end of the search.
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
    model: Model, inputs: Mapping[str, Array], *, allowable_cm: float, epsilon: float
) -> tuple[float, str]:
    """Return the ky at which ln(median) + epsilon = ln(allowable_cm) in one earthquake, and a status.

    `inputs` are the model's checked inputs, whose ky is not used. As in the papers, the probability of negligible
    displacement is left out, which is on the safe side. `largest_root` explains the status.
    """

    def excess(ky: float) -> float:
        """Return by how many cm the displacement at this ky exceeds the allowable displacement."""
        displacement = evaluate(model, {**inputs, "ky": ky})
        can_slide = displacement.p_zero < 1 or model.threshold_cm > 0  # a rigid block stops for good at ky = PGA
        if not can_slide:
            return -allowable_cm
        return float(displacement.median * np.exp(epsilon) - allowable_cm)

    lowest_ky = float(turning_ky(model, inputs.get("ts", 0.0), inputs.get("sa", 1.0)))
    return largest_root(excess, lowest_ky)
