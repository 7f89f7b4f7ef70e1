"""Reading a design displacement off a hazard curve."""

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.hazard.results.targets import LARGEST_CM, SMALLEST_CM, Target

DISPLACEMENTS = np.geomspace(SMALLEST_CM, LARGEST_CM, 67)  # design values are solved on these, whatever is written
_LN_D = np.log(DISPLACEMENTS)
_CUBIC = np.linalg.inv(np.vander(np.arange(4.0), increasing=True))  # from values at 0, 1, 2, 3 to coefficients


def solve(rates: Array, target: Target) -> Array:
    """Return the displacement in cm at which each curve crosses a target.

    The curves are [..., DISPLACEMENTS], and the result is [...]. It is 0 for a curve that starts below the target, and
    LARGEST_CM for a curve that ends above it. Many curves are solved at once, which no scalar root finder can do.
    """
    exceedance = target.solvable_exceedance
    last = len(DISPLACEMENTS) - 1
    points_above = (rates >= exceedance).sum(axis=-1)
    left = np.clip(points_above - 1, 0, last - 1)  # the point before the crossing
    start = np.clip(left - 1, 0, last - 3)  # the first of the four points around it
    around = np.take_along_axis(rates, start[..., None] + np.arange(4), axis=-1)
    ln_excess = np.log(np.maximum(around, 1e-300) / exceedance)
    linear, cubic = _zero_crossings(ln_excess, left - start)
    steps = np.where(np.isfinite(cubic) & (around[..., 3] > 0), cubic, linear)
    crossing = np.exp(_LN_D[0] + (start + steps) * (_LN_D[1] - _LN_D[0]))
    return np.where(points_above == 0, 0.0, np.where(points_above > last, LARGEST_CM, crossing))


def _zero_crossings(values: Array, left: Array) -> tuple[Array, Array]:
    """Return where [..., 4] values cross zero between the points `left` and `left + 1`: on a line, and on a cubic."""
    above = np.take_along_axis(values, left[..., None], axis=-1)[..., 0]
    below = np.take_along_axis(values, left[..., None] + 1, axis=-1)[..., 0]
    with np.errstate(all="ignore"):
        linear = left + np.clip(np.nan_to_num(above / (above - below)), 0, 1)
        c0, c1, c2, c3 = np.moveaxis(values @ _CUBIC.T, -1, 0)
        x = linear
        for _ in range(4):  # Newton's method
            value, slope = c0 + x * (c1 + x * (c2 + x * c3)), c1 + x * (2 * c2 + x * 3 * c3)
            x = np.clip(x - value / slope, left, left + 1)
    return linear, x
