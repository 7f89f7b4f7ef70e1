"""Truncated lognormal ground motions: their probabilities of exceedance, and their shares of the grid's nodes."""

from functools import cache

import numpy as np
from scipy.special import ndtr

from oq_slope.common.arrays import Array
from oq_slope.hazard.rates.grids import LN_LEVELS, STEP
from oq_slope.hazard.rates.loops import second_differences

_WIDEST_TRUNCATION = 6.5  # the tail beyond holds 4e-11 of the rate
_OVERSHOOT_POINTS = 20_001


def exceedance(mean: Array, sigma: Array, ln_levels: Array, truncation: float) -> Array:
    """Return the exact probability that each truncated normal variable exceeds each level: [row, level]."""
    tail = ndtr(-max(truncation, 1e-9))
    return np.clip((ndtr((mean[:, None] - ln_levels) / sigma[:, None]) - tail) / (1 - 2 * tail), 0, 1)


@cache
def _overshoots(limit: float) -> Array:
    """Return E[max(Z - z, 0)] for a standard normal Z cut at the limit, from z = -limit to limit, and a spare 0."""
    z = np.linspace(-limit, limit, _OVERSHOOT_POINTS)
    tail = ndtr(-limit)
    density = (np.exp(-(z**2) / 2) - np.exp(-(limit**2) / 2)) / np.sqrt(2 * np.pi)
    return np.append((density - z * (ndtr(-z) - tail)) / (1 - 2 * tail), 0.0)


def node_shares(mean: Array, sigma: Array, truncation: float, rate: Array | float = 1.0) -> tuple[Array, Array]:
    """Spread truncated normal variables over the grid, with each value shared between its two nearest nodes.

    Those shares are the second differences of E[max(Y - y, 0)]. They keep the mean however narrow the distribution is,
    and add STEP**2 / 6 to the variance, which is taken off beforehand.

    Returns the nodes, which may lie beyond the grid's ends, and their shares times `rate`: [row, column] each.
    """
    limit = float(np.clip(truncation, 1e-4, _WIDEST_TRUNCATION))
    sigma = np.sqrt(np.maximum(sigma**2 - STEP**2 / 6, sigma**2 / 2))
    reach = int(np.ceil(limit * sigma.max() / STEP))  # in nodes, on either side of the mean
    width = 2 * reach + 2
    first_node = np.floor((mean - LN_LEVELS[0]) / STEP).astype(np.intp) - reach
    first_z = (LN_LEVELS[0] + STEP * first_node - mean) / sigma
    shares = second_differences(
        first_z=first_z,
        z_step=STEP / sigma,
        scale=rate * sigma / STEP,
        limit=limit,
        table=_overshoots(limit),
        width=width,
    )
    return first_node[:, None] + np.arange(width), shares


def node_probabilities(mean: Array, sigma: Array, truncation: float) -> Array:
    """Return the probability of each truncated normal variable at every node of the grid: [row, node]."""
    node, shares = node_shares(mean, np.maximum(sigma, 1e-9), truncation)
    return on_whole_grid(np.clip(node, 0, len(LN_LEVELS) - 1), shares)


def on_whole_grid(node: Array, values: Array) -> Array:
    """Return [row, column] values that lie at some nodes as a [row, node] array of all the nodes."""
    size = len(LN_LEVELS)
    cells = size * np.arange(len(values))[:, None] + node
    return np.bincount(cells.ravel(), values.ravel(), size * len(values)).reshape(-1, size)
