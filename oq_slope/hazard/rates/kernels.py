"""The two inner loops over ruptures, compiled once and cached on disk.

Only hazard from the engine gets here, and the engine brings numba: import this module on use.
"""

import numpy as np
from numba import njit

from oq_slope.common.arrays import Array


@njit(cache=True, nogil=True)
def second_differences(first_z: Array, z_step: Array, scale: Array, limit: float, table: Array, width: int) -> Array:
    """Of a function of z, at `width` evenly spaced points for each row, times the row's `scale`: [row, point].

    `table` holds the function from -limit to limit. It rises with a slope of 1 below them, and is 0 above.
    """
    found = np.empty((len(first_z), width))
    per_z = (len(table) - 2) / (2 * limit)  # the table's last value is a spare
    for row in range(len(first_z)):
        before = middle = 0.0
        for point in range(-1, width + 1):
            z = first_z[row] + point * z_step[row]
            place = (min(max(z, -limit), limit) + limit) * per_z
            index = int(place)
            after = table[index] + (place - index) * (table[index + 1] - table[index]) + max(-limit - z, 0.0)
            if point > 0:
                found[row, point - 1] = max(before - 2 * middle + after, 0.0) * scale[row]
            before, middle = middle, after
    return found


@njit(cache=True, nogil=True)
def sum_by_epsilon(
    rate: Array, epsilon: Array, chance: Array, slot: Array, node: Array, group: Array, weights: Array, sums: Array
) -> None:
    """Add rate x chance to `sums` [outcome, group, unit bin of epsilon, quantity]. A node across an edge is split.

    The quantities are the rate times each of the row's `weights`, and then times epsilon. The first and the last bin
    take what the grid smears past the truncation.
    """
    bins, last = sums.shape[2], weights.shape[1]
    by_bin = np.empty((bins, 2))
    for outcome in range(len(chance)):
        for row in range(len(rate)):
            by_bin[:] = 0
            chances, step = chance[outcome, slot[row]], epsilon[row, 1] - epsilon[row, 0]
            index, edge = 0, 1 - bins / 2
            for column in range(rate.shape[1]):
                value, centre = rate[row, column] * chances[node[row, column]], epsilon[row, column]
                if value == 0:
                    continue
                low, high = centre - step / 2, centre + step / 2
                left = value
                while edge < high and index < bins - 1:
                    if edge > low:
                        part = value * (edge - low) / step
                        by_bin[index, 0] += part
                        by_bin[index, 1] += part * centre
                        left, low = left - part, edge
                    index, edge = index + 1, edge + 1
                by_bin[index, 0] += left
                by_bin[index, 1] += left * centre
            for index in range(bins):
                if by_bin[index, 0] == 0:
                    continue
                for quantity in range(last):
                    sums[outcome, group[row], index, quantity] += by_bin[index, 0] * weights[row, quantity]
                sums[outcome, group[row], index, last] += by_bin[index, 1] * weights[row, 0]
