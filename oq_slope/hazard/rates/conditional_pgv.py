"""PGV given the slope's acceleration, when all that is known is hazard curves and the earthquakes behind them.

A conditional model gives ln PGV = c + b ln X, with a deviation s, from an acceleration X at some other period. The
uniform hazard spectrum gives X at the rate of the slope's acceleration, so at about the same epsilon. Taking that
epsilon out gives the earthquake's median PGV, and the correlation of PGV with Sa puts the right part of it back:

    mean of ln PGV = c + b (ln X - epsilon x sigma) + rho x epsilon x sigma_pgv,    sigma_pgv = hypot(s, b x sigma)

This is what the ruptures method does with a conditional model. Curves do not say what sigma is, but its two terms
largely cancel, so a usual value serves.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from oq_slope.common.arrays import Array
from oq_slope.hazard.rates.curve import Curve
from oq_slope.hazard.rates.grids import LN_LEVELS, STEP

SIGMA = 0.6  # our choice for the deviation of ln Sa, low in the usual range: a larger one lowers the displacement

# For lognormal motions, a hazard curve's log-log slope times sigma is this function of epsilon.
_EPSILONS = np.linspace(-2, 3, 101)
_SLOPES = np.exp(-(_EPSILONS**2) / 2) / np.sqrt(2 * np.pi) / ndtr(-_EPSILONS)


@dataclass(frozen=True, kw_only=True)
class ConditionalPgv:
    """The distribution of PGV in each bin of one setting's earthquakes, at each acceleration of LN_LEVELS."""

    uniform_ln_pgv: Array  # [bin, node]: c + b ln X, with X from the uniform hazard spectrum
    slope: Array  # [bin]: b
    sigma: Array  # [bin]: s
    epsilon: Array  # [node]

    def moments(self, rho: float, amplification: float) -> tuple[Array, Array]:
        """Return the mean of ln PGV as [bin, node] and its deviation as [bin, 1], after a factor on the whole motion.

        `rho` is the correlation of ln PGV with the logarithm of the acceleration.
        """
        sigma_pgv = np.hypot(self.sigma, self.slope * SIGMA)[:, None]
        mean = self.uniform_ln_pgv + (rho * sigma_pgv - self.slope[:, None] * SIGMA) * self.epsilon
        if shift := np.log(amplification):
            mean = shift + np.array([np.interp(LN_LEVELS - shift, LN_LEVELS, of_bin) for of_bin in mean])
        return mean, sigma_pgv * np.sqrt(1 - rho**2)


def epsilons(curve: Curve) -> Array:
    """Return the typical epsilon at each node, from the steepness of a hazard curve: [node]."""
    first, last = curve.ln_levels[[0, -1]]
    # Over a step this wide, the kinks of a coarse table hardly show.
    low = np.clip(LN_LEVELS - 4 * STEP, first, max(last - 8 * STEP, first))
    high = np.minimum(low + 8 * STEP, last)
    steepness = np.log(curve(low) / curve(high)) / np.maximum(high - low, 1e-9)
    return np.interp(steepness * SIGMA, _SLOPES, _EPSILONS)


def uniform_levels(curve: Curve, other: Curve) -> Array | None:
    """Return the logarithm of the level at which `other` has the rate that `curve` has at each node: [node].

    Beyond the rates that both curves have, the ratio of the two levels is held. The result is None if they have none.
    """
    if not len(other.rates):
        return None
    highest, lowest = min(curve.rates[0], other.rates[0]), max(curve.rates[-1], other.rates[-1])
    if highest < lowest:
        return None
    rates = np.clip(curve(LN_LEVELS), lowest, highest)
    return LN_LEVELS + other.level_at(rates) - curve.level_at(rates)
