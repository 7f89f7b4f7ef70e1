"""Monotone interpolation and root finding.

SciPy has both, but importing scipy.interpolate or scipy.optimize takes a fifth of a whole run from exports.
The tests compare these with SciPy's.
"""

from collections.abc import Callable

import numpy as np

from oq_slope.common.arrays import Array


class MonotoneCubic:
    """A smooth curve through some points that never overshoots them: the piecewise cubic known as PCHIP.

    Attributes
    ----------
    x : ndarray
        The abscissas, as [point], in rising order.
    y : ndarray
        The ordinates of one curve or of many, as [..., point].
    slopes : ndarray
        The derivative of each curve at each point, as [..., point].
    """

    def __init__(self, x: Array, y: Array) -> None:
        self.x = x
        self.y = y
        self.slopes = _monotone_slopes(x, y)

    def __call__(self, at: Array) -> Array:
        """Return the curves' values at some abscissas, as [..., *at.shape]. Outside the points, the end values hold."""
        at = np.clip(at, self.x[0], self.x[-1])
        left = np.minimum(self.x.searchsorted(at, "right"), len(self.x) - 1) - 1
        width = self.x[left + 1] - self.x[left]
        t = (at - self.x[left]) / width  # from 0 to 1 across the interval
        start = self.y[..., left]
        bend = width * t * (1 - t) * ((1 - t) * self.slopes[..., left] - t * self.slopes[..., left + 1])
        return start + (self.y[..., left + 1] - start) * t * t * (3 - 2 * t) + bend


def _monotone_slopes(x: Array, y: Array) -> Array:
    """Return the derivative at each point, as [..., point], that keeps every cubic between its two end values."""
    widths = np.diff(x)
    secants = np.diff(y) / widths
    slopes = np.concatenate([secants[..., :1], secants], axis=-1)
    if len(x) <= 2:  # a straight line
        return slopes

    # At an inner point: a weighted harmonic mean of the secants on either side, or 0 at a peak or a trough.
    left, right = secants[..., :-1], secants[..., 1:]
    left_weight = 2 * widths[1:] + widths[:-1]
    right_weight = widths[1:] + 2 * widths[:-1]
    with np.errstate(all="ignore"):
        harmonic = (left_weight + right_weight) / (left_weight / left + right_weight / right)
    slopes[..., 1:-1] = np.where(left * right > 0, harmonic, 0)

    # At an end: extrapolated from the two nearest secants, and held between 0 and three times the nearest.
    for end, inner in ((0, 1), (-1, -2)):
        end_secant = secants[..., end]
        share = widths[end] / (widths[end] + widths[inner])
        estimate = end_secant + share * (end_secant - secants[..., inner])
        slopes[..., end] = np.clip(estimate, np.minimum(3 * end_secant, 0), np.maximum(3 * end_secant, 0))
    return slopes


def find_root(function: Callable[[float], float], low: float, high: float) -> float:
    """Return where a function crosses zero between `low` and `high`, to a relative 1e-7 (Ridders' method).

    The function must be positive at `low`, and not at `high`.
    """
    at_low, at_high = function(low), function(high)
    while high - low > 1e-7 * high:
        middle = (low + high) / 2
        at_middle = function(middle)
        guess = middle + (middle - low) * at_middle / (np.sqrt(at_middle**2 - at_low * at_high) or 1)
        at_guess = function(guess)
        if abs(at_guess) < 1e-10 * at_low:
            return float(guess)
        for point, value in ((middle, at_middle), (guess, at_guess)):
            if not low < point < high:
                continue
            if value > 0:
                low, at_low = point, value
            else:
                high, at_high = point, value
    return float(low + high) / 2
