"""The compiled twins of the loops in loops.py, which describes them. Importing this module needs numba."""

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.compiling import compiled


@compiled()
def second_differences(first_z: Array, z_step: Array, scale: Array, limit: float, table: Array, width: int) -> Array:
    """Return what `loops.second_differences` does."""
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
    """Do what `loops.sum_by_epsilon` does."""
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
