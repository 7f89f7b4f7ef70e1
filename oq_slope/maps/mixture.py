"""The compiled loop that averages a cell's hazard curves over its soil branches and its sites."""

import numpy as np
from numba import njit

from oq_slope.common.arrays import Array


@njit(cache=True, nogil=True, fastmath=True)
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
    """`roots[site, ky, column]` is the eighth root of a rate, which is nearly linear along ky.

    Its first `grid` columns are a hazard curve. `values` takes the place on that curve of each target rate (-1 before
    its start), and then the other columns. `place[cell, branch]` counts steps of ky.
    """
    steps, columns = roots.shape[1:]
    total, shares = np.empty(columns, np.float32), np.empty(percent.shape[3], np.float32)
    for cell in range(len(place)):
        total[:] = 0
        for corner in range(3):
            for branch in range(place.shape[1]):
                weight = weights[cell, branch] * site_weights[cell, corner]
                if weight > 0:
                    lower = min(int(place[cell, branch]), steps - 2)
                    share = np.float32(place[cell, branch] - lower)
                    weaker, stronger = roots[sites[cell, corner], lower], roots[sites[cell, corner], lower + 1]
                    for column in range(columns):
                        root = weaker[column] + share * (stronger[column] - weaker[column])
                        root *= root
                        root *= root
                        total[column] += weight * root * root
        site, reached = sites[cell, np.argmax(site_weights[cell])], 0
        for period, target in enumerate(targets):  # from the highest rate down
            while reached < grid and total[reached] >= target:
                reached += 1
            values[cell, period], dominant[cell, period] = reached - 1, 0
            if reached == 0:
                continue
            if reached < grid:
                above, below = total[reached - 1], max(total[reached], 1e-30)
                values[cell, period] += np.log(above / target) / np.log(above / below)
            shares[:] = 0
            for branch in range(place.shape[1]):
                row = min(int(place[cell, branch] + 0.5), steps - 1)
                carried = weights[cell, branch] * roots[site, row, reached - 1] ** 8
                for setting in range(len(shares)):
                    shares[setting] += carried * percent[site, row, period, setting]
            dominant[cell, period] = 1 + np.argmax(shares)
        values[cell, len(targets) :] = total[grid:]
