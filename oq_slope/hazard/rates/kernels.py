"""The two inner loops over ruptures, compiled once and cached on disk.

Only hazard from the engine gets here, and the engine brings numba: import this module on use.
"""

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.compiling import compiled


@compiled()
def second_differences(first_z: Array, z_step: Array, scale: Array, limit: float, table: Array, width: int) -> Array:
    """Return the second differences of a function of z, times each row's `scale`: [row, point].

    Each row has `width` points, from `first_z` in steps of `z_step`. `table` holds the function from -limit to limit.
    Below that span the function rises with a slope of 1, and above it the function is 0.
    """
    differences = np.empty((len(first_z), width))
    per_z = (len(table) - 2) / (2 * limit)  # the table's last value is a spare
    for row in range(len(first_z)):
        before = middle = 0.0
        for point in range(-1, width + 1):
            z = first_z[row] + point * z_step[row]
            place = (min(max(z, -limit), limit) + limit) * per_z
            index = int(place)
            after = table[index] + (place - index) * (table[index + 1] - table[index]) + max(-limit - z, 0.0)
            if point > 0:
                differences[row, point - 1] = max(before - 2 * middle + after, 0.0) * scale[row]
            before, middle = middle, after
    return differences


@compiled()
def sum_by_epsilon(
    rate: Array,
    epsilon: Array,
    probability: Array,
    lookup_row: Array,
    lookup_column: Array,
    group: Array,
    weights: Array,
    sums: Array,
) -> None:
    """Add each cell's rate times its probability to `sums`, which is [outcome, group, unit bin of epsilon, quantity].

    `rate` and `epsilon` are [row, column], and `group` is [row]. A cell's probability of an outcome is
    `probability[outcome, lookup_row[row], lookup_column[row, column]]`. The quantities are that product times each of
    the row's `weights`, and lastly times its first weight and epsilon.

    A node that straddles the edge of a bin is split. The first and the last bin take what the grid smears past the
    truncation.
    """
    bins, last = sums.shape[2], weights.shape[1]
    by_bin = np.empty((bins, 2))  # of one row: the rate, and the rate times epsilon
    for outcome in range(len(probability)):
        for row in range(len(rate)):
            by_bin[:] = 0
            of_row, step = probability[outcome, lookup_row[row]], epsilon[row, 1] - epsilon[row, 0]
            index, edge = 0, 1 - bins / 2  # the bin that is being filled, and its upper edge
            for column in range(rate.shape[1]):
                value, centre = rate[row, column] * of_row[lookup_column[row, column]], epsilon[row, column]
                if value == 0:
                    continue
                low, high = centre - step / 2, centre + step / 2
                remaining = value
                while edge < high and index < bins - 1:
                    if edge > low:
                        part = value * (edge - low) / step
                        by_bin[index, 0] += part
                        by_bin[index, 1] += part * centre
                        remaining, low = remaining - part, edge
                    index, edge = index + 1, edge + 1
                by_bin[index, 0] += remaining
                by_bin[index, 1] += remaining * centre
            for index in range(bins):
                if by_bin[index, 0] == 0:
                    continue
                for quantity in range(last):
                    sums[outcome, group[row], index, quantity] += by_bin[index, 0] * weights[row, quantity]
                sums[outcome, group[row], index, last] += by_bin[index, 1] * weights[row, 0]
