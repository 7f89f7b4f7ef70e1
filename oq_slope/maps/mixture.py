"""The compiled loop that averages a cell's hazard curves over its soil branches and its sites."""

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


@compiled(fastmath=True)
def mix(
    roots: Array,
    percent: Array,
    place: Array,
    weights: Array,
    sites: Array,
    site_weights: Array,
    targets: Array,
    grid: int,
    values: Array,
    dominant: Array,
) -> None:
    """Average each cell's rates over its branches and sites, and find where its mean curve meets each target rate.

    Parameters
    ----------
    roots : ndarray
        `[site, ky, column]`: the eighth root of a rate, which is nearly linear along ky. The first `grid` columns are
        a displacement hazard curve, and the others are further rates to be averaged.
    percent : ndarray
        `[site, ky, target, setting]`: each tectonic setting's part of the rate.
    place : ndarray
        `[cell, branch]`: the ky of each soil branch, counted in steps along the ky axis of `roots`.
    weights : ndarray
        `[cell, branch]`: the weight of each soil branch.
    sites, site_weights : ndarray
        `[cell, 3]`: the indices of the three sites around each cell, and their weights.
    targets : ndarray
        `[target]`: the rates at which the curve is read, from the highest down.
    grid : int
        The number of points on the hazard curve.
    values : ndarray
        `[cell, target + further rate]`, which is filled. First comes the place of each target on the mean curve,
        counted in its points, or -1 if the curve starts below the target. Then come the means of the further rates.
    dominant : ndarray
        `[cell, target]`, which is filled with 1 + the index of the setting that gives the most, or with 0 if the curve
        starts below the target. It is judged at the site that has the largest weight.
    """
    ky_steps, columns = roots.shape[1:]
    mean_rates = np.empty(columns, np.float32)
    by_setting = np.empty(percent.shape[3], np.float32)
    for cell in range(len(place)):
        # Average the rates, each interpolated along ky.
        mean_rates[:] = 0
        for corner in range(3):
            site = sites[cell, corner]
            for branch in range(place.shape[1]):
                weight = weights[cell, branch] * site_weights[cell, corner]
                if weight > 0:
                    lower = min(int(place[cell, branch]), ky_steps - 2)
                    share = np.float32(place[cell, branch] - lower)
                    _add_rates(mean_rates, roots[site, lower], roots[site, lower + 1], share, weight)

        main_site = sites[cell, np.argmax(site_weights[cell])]
        points_above = 0  # of the curve, at or above the target; the targets fall, so the count carries on
        for target, target_rate in enumerate(targets):
            # Find the target on the curve, by interpolating the logarithm of the rate.
            while points_above < grid and mean_rates[points_above] >= target_rate:
                points_above += 1
            values[cell, target] = points_above - 1
            dominant[cell, target] = 0
            if points_above == 0:
                continue
            if points_above < grid:
                above = mean_rates[points_above - 1]
                below = max(mean_rates[points_above], 1e-30)
                values[cell, target] += np.log(above / target_rate) / np.log(above / below)

            # Share the rate at the last point above the target among the settings, taking each branch's nearest ky.
            by_setting[:] = 0
            for branch in range(place.shape[1]):
                nearest = min(int(place[cell, branch] + 0.5), ky_steps - 1)
                branch_rate = weights[cell, branch] * roots[main_site, nearest, points_above - 1] ** 8
                for setting in range(len(by_setting)):
                    by_setting[setting] += branch_rate * percent[main_site, nearest, target, setting]
            dominant[cell, target] = 1 + np.argmax(by_setting)
        values[cell, len(targets) :] = mean_rates[grid:]
