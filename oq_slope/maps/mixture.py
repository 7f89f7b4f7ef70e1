"""The compiled loop that averages a cell's hazard curves over its soil branches, and the results over its sites."""

import numpy as np
from numba import njit

from oq_slope.common.arrays import Array
from oq_slope.common.compiling import compiled


@njit(inline="always")  # it is compiled as a part of `mix`, with the options of `mix`
def _add_rates(total: Array, weaker: Array, stronger: Array, share: float, weight: float) -> None:
    """Add to `total` the weighted rates at a ky that lies `share` of the way from one row of roots to the next."""
    for column in range(len(total)):
        root = weaker[column] + share * (stronger[column] - weaker[column])
        root *= root  # three squarings undo the eighth root
        root *= root
        total[column] += weight * root * root


@njit(inline="always")
def _displacement_at(rates: Array, points_above: int, target_rate: float, levels_cm: Array) -> float:
    """Return where a curve meets a rate, by interpolating logarithms after the last of its points above that rate."""
    last = points_above - 1
    if points_above == len(levels_cm):
        return levels_cm[last]
    share = np.log(rates[last] / target_rate) / np.log(rates[last] / max(rates[points_above], np.float32(1e-30)))
    return levels_cm[last] * (levels_cm[points_above] / levels_cm[last]) ** share


@compiled(fastmath=True)
def mix(
    roots: Array,
    percent: Array,
    place: Array,
    weights: Array,
    sites: Array,
    site_weights: Array,
    targets: Array,
    levels_cm: Array,
    values: Array,
    dominant: Array,
    is_capped: Array,
) -> None:
    """Find each cell's displacements at each of its sites, from the mean curve of its branches, and average them.

    Parameters
    ----------
    roots : ndarray
        `[site, ky, column]`: the eighth root of a rate, which is nearly linear along ky. The first columns are
        a displacement hazard curve at `levels_cm`, and the others are further rates to be averaged.
    percent : ndarray
        `[site, ky, target, setting]`: each tectonic setting's part of the rate.
    place : ndarray
        `[cell, branch]`: the ky of each soil branch, counted in steps along the ky axis of `roots`.
    weights : ndarray
        `[cell, branch]`: the weight of each soil branch.
    sites, site_weights : ndarray
        `[cell, corner]`: the indices of the sites around each cell, and their weights.
    targets : ndarray
        `[target]`: the rates at which the curve is read, from the highest down.
    levels_cm : ndarray
        `[point]`: the displacements of the hazard curve.
    values : ndarray
        `[cell, target + further rate]`, which is filled: the displacement in cm at each target, and the further rates.
    dominant : ndarray
        `[cell, target]`, which is filled with 1 + the index of the setting that gives the most.
    is_capped : ndarray
        `[cell]`, which is filled with whether a displacement lies past the curve's end at any of the cell's sites.
    """
    ky_steps, columns = roots.shape[1:]
    grid = len(levels_cm)
    mean_rates = np.empty(columns, np.float32)
    by_setting = np.empty((len(targets), percent.shape[3]), np.float32)
    for cell in range(len(place)):
        values[cell] = 0
        is_capped[cell] = False
        by_setting[:] = 0
        for corner in range(sites.shape[1]):
            site, site_weight = sites[cell, corner], site_weights[cell, corner]
            if site_weight <= 0:
                continue
            # Average the site's rates over the branches, each interpolated along ky.
            mean_rates[:] = 0
            for branch in range(place.shape[1]):
                if weights[cell, branch] > 0:
                    lower = min(int(place[cell, branch]), ky_steps - 2)
                    share = np.float32(place[cell, branch] - lower)
                    _add_rates(mean_rates, roots[site, lower], roots[site, lower + 1], share, weights[cell, branch])
            for column in range(grid, columns):
                values[cell, len(targets) + column - grid] += site_weight * mean_rates[column]

            points_above = 0  # of the curve, at or above the target; the targets fall, so the count carries on
            for target, target_rate in enumerate(targets):
                while points_above < grid and mean_rates[points_above] >= target_rate:
                    points_above += 1
                if points_above == 0:
                    continue
                values[cell, target] += site_weight * _displacement_at(mean_rates, points_above, target_rate, levels_cm)
                is_capped[cell] |= points_above == grid
                # Share the rate at the last point above the target among the settings, at each branch's nearest ky.
                for branch in range(place.shape[1]):
                    nearest = min(int(place[cell, branch] + 0.5), ky_steps - 1)
                    branch_rate = weights[cell, branch] * roots[site, nearest, points_above - 1] ** 8
                    for setting in range(by_setting.shape[1]):
                        by_setting[target, setting] += (
                            site_weight * branch_rate * percent[site, nearest, target, setting]
                        )
        for target in range(len(targets)):
            dominant[cell, target] = 1 + np.argmax(by_setting[target])
