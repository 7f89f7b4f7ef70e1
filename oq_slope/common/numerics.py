"""Monotone interpolation and root finding.

SciPy has both, but importing scipy.interpolate or scipy.optimize takes a fifth of a whole run from exports.
The tests compare these with SciPy's.
"""

from collections.abc import Callable

import numpy as np

from oq_slope.common.arrays import Array


class MonotoneCubic:
    """PCHIP along the last axis of `y`: a smooth curve through the points that never overshoots them."""

    def __init__(self, x: Array, y: Array) -> None:
        self.x, self.y = x, y
        widths = np.diff(x)
        secants = np.diff(y) / widths
        self.slopes = np.concatenate([secants[..., :1], secants], axis=-1)
        if len(x) > 2:
            left, right = secants[..., :-1], secants[..., 1:]
            left_weight, right_weight = 2 * widths[1:] + widths[:-1], widths[1:] + 2 * widths[:-1]
            with np.errstate(all="ignore"):
                harmonic = (left_weight + right_weight) / (left_weight / left + right_weight / right)
            self.slopes[..., 1:-1] = np.where(left * right > 0, harmonic, 0)
            for end, inner in ((0, 1), (-1, -2)):
                own, share = secants[..., end], widths[end] / (widths[end] + widths[inner])
                estimate = own + share * (own - secants[..., inner])
                self.slopes[..., end] = np.clip(estimate, np.minimum(3 * own, 0), np.maximum(3 * own, 0))

    def __call__(self, at: Array) -> Array:
        """Held at its end values outside the points."""
        at = np.clip(at, self.x[0], self.x[-1])
        left = np.minimum(self.x.searchsorted(at, "right"), len(self.x) - 1) - 1
        width = self.x[left + 1] - self.x[left]
        t, start = (at - self.x[left]) / width, self.y[..., left]
        bend = width * t * (1 - t) * ((1 - t) * self.slopes[..., left] - t * self.slopes[..., left + 1])
        return start + (self.y[..., left + 1] - start) * t * t * (3 - 2 * t) + bend


def find_root(function: Callable[[float], float], low: float, high: float) -> float:
    """Where a function that is positive at `low` and not at `high` crosses zero, to 1e-7 (Ridders' method)."""
    at_low, at_high = function(low), function(high)
    while high - low > 1e-7 * high:
        middle = (low + high) / 2
        at_middle = function(middle)
        guess = middle + (middle - low) * at_middle / (np.sqrt(at_middle**2 - at_low * at_high) or 1)
        if abs(at_guess := function(guess)) < 1e-10 * at_low:
            return float(guess)
        for point, value in ((middle, at_middle), (guess, at_guess)):
            if low < point < high:
                low, at_low, high, at_high = (point, value, high, at_high) if value > 0 else (low, at_low, point, value)
    return float(low + high) / 2
