"""Reading design displacements off a hazard curve."""

import numpy as np
from numpy.typing import ArrayLike

from oq_slope.common.arrays import Array

SMALLEST_CM, LARGEST_CM = 0.01, 5000.0
DISPLACEMENTS = np.geomspace(SMALLEST_CM, LARGEST_CM, 67)  # design values are solved here, whatever is written
LOWEST_RATE = 1e-9
UNRESOLVED_LIMIT = 0.05  # past this share from the ends of a hazard curve, a result is only a bound
ENOUGH_EVENTS = 25  # a rate that fewer carry has a sampling error above 20%
SCENARIO_CHANCES = (0.84, 0.5, 0.16)  # of exceeding its 16th, 50th and 84th percentile

SOUND = ("ok", "negligible")  # the statuses that cast no doubt
STATUS_MEANINGS = {
    "negligible": "the return period is too short for a displacement above the models' threshold",
    "no_hazard": "no earthquake of the hazard model reaches the site",
    "unstable": "ky is 0 or less, so the slope fails without an earthquake",
    "below_turning_point": "ky is below the lowest that the models can use, so the number is only a bound",
    "beyond_range": f"the solution is past {LARGEST_CM:,.0f} cm, a ky of 5 or a billion years: this is a lower bound",
    "curve_too_short": "the hazard curve stops too early, so the number is a lower bound",
    "extrapolated": "the return period is longer than the spectra's last, so the number rests on their continuation",
    "few_events": f"fewer than {ENOUGH_EVENTS} simulated earthquakes carry the rate, so it is uncertain by over 20%",
    "period_gap": "Sa is interpolated between PGA and a period beyond 0.1 s, which can halve the displacement",
}

_LN_D = np.log(DISPLACEMENTS)
_CUBIC = np.linalg.inv(np.vander(np.arange(4.0), increasing=True))


def solve(rates: Array, return_period: float) -> Array:
    """Where curves [..., DISPLACEMENTS] cross the return period: 0 before their start, LARGEST_CM past their end."""
    target = max(1 / return_period, LOWEST_RATE)
    last = len(DISPLACEMENTS) - 1
    reached = (rates >= target).sum(axis=-1)
    left = np.clip(reached - 1, 0, last - 1)
    start = np.clip(left - 1, 0, last - 3)
    near = np.take_along_axis(rates, start[..., None] + np.arange(4), axis=-1)
    excess = np.log(np.maximum(near, 1e-300) / target)
    offset = left - start
    above, below = (np.take_along_axis(excess, (offset + k)[..., None], axis=-1)[..., 0] for k in (0, 1))
    with np.errstate(all="ignore"):
        linear = x = offset + np.clip(np.nan_to_num(above / (above - below)), 0, 1)
        c0, c1, c2, c3 = np.moveaxis(excess @ _CUBIC.T, -1, 0)
        for _ in range(4):  # Newton on the cubic through four points of the log-log curve
            x = np.clip(x - (c0 + x * (c1 + x * (c2 + x * c3))) / (c1 + x * (2 * c2 + x * 3 * c3)), offset, offset + 1)
    x = np.where(np.isfinite(x) & (near[..., 3] > 0), x, linear)
    crossing = np.exp(_LN_D[0] + (start + x) * (_LN_D[1] - _LN_D[0]))
    return np.where(reached == 0, 0.0, np.where(reached > last, LARGEST_CM, crossing))


def classify(displacement: ArrayLike, return_period: float, threshold_cm: float) -> tuple[float, str]:
    """The number to report for one solution, and its status."""
    value = float(np.asarray(displacement))
    if value < max(threshold_cm, SMALLEST_CM):
        return 0.0, "beyond_range" if 1 / return_period < LOWEST_RATE else "negligible"
    if value >= LARGEST_CM * (1 - 1e-9) or 1 / return_period < LOWEST_RATE:
        return value, "beyond_range"
    return value, "ok"
