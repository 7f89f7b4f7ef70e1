"""The two inner loops over ruptures, in NumPy, with the choice of their compiled twins in kernels.py.

The twins are several times faster, but numba is not part of a plain install, and importing it takes longer than a whole
run at one site. So they are used only where numba is loaded already, as it is wherever the engine runs.
"""

import sys

import numpy as np

from oq_slope.common.arrays import Array


def _numba_is_loaded() -> bool:
    return sys.modules.get("numba") is not None


def second_differences(*, first_z: Array, z_step: Array, scale: Array, limit: float, table: Array, width: int) -> Array:
    """Return the second differences of a function of z, times each row's `scale`: [row, point].

    Each row has `width` points, from `first_z` in steps of `z_step`. `table` holds the function from -limit to limit,
    and a spare value. Below that span the function falls with a slope of -1, and above it the function is 0.
    """
    if _numba_is_loaded():
        from oq_slope.hazard.rates import kernels

        return kernels.second_differences(first_z, z_step, scale, limit, table, width)
    z = first_z[:, None] + np.arange(-1, width + 1) * z_step[:, None]
    place = (np.clip(z, -limit, limit) + limit) * ((len(table) - 2) / (2 * limit))
    index = place.astype(np.intp)
    values = table[index] + (place - index) * np.diff(table)[index] + np.maximum(-limit - z, 0.0)
    return np.maximum(values[:, :-2] - 2 * values[:, 1:-1] + values[:, 2:], 0.0) * scale[:, None]


def sum_by_epsilon(
    *,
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
    if _numba_is_loaded():
        from oq_slope.hazard.rates import kernels

        # One memory layout for each array, so that the loop is compiled only once.
        kernels.sum_by_epsilon(
            rate=np.ascontiguousarray(rate, float),
            epsilon=np.ascontiguousarray(epsilon, float),
            probability=np.ascontiguousarray(probability, float),
            lookup_row=np.array(lookup_row, np.int64, order="C"),
            lookup_column=np.array(lookup_column, np.int64, order="C"),
            group=np.array(group, np.int64, order="C"),
            weights=weights,
            sums=sums,
        )
        return
    bins, columns = sums.shape[2], rate.shape[1]
    inner_edges = np.arange(1, bins) - bins / 2
    step = epsilon[:, 1:2] - epsilon[:, :1]
    inner_places = np.clip((inner_edges - epsilon[:, :1]) / step + 0.5, 0, columns)  # [row, edge], in columns
    places = np.column_stack([np.zeros(len(rate)), inner_places, np.full(len(rate), columns)])
    for of_outcome, outcome_sums in zip(probability, sums, strict=True):
        values = rate * of_outcome[lookup_row[:, None], lookup_column]
        by_bin = _sums_between(values, places)[..., None] * weights[:, None]  # [row, bin, weight]
        times_epsilon = _sums_between(values * epsilon, places) * weights[:, :1]
        np.add.at(outcome_sums, group, np.dstack([by_bin, times_epsilon]))


def _sums_between(values: Array, places: Array) -> Array:
    """Return the sums of each row's values between its rising places, where a fraction splits a column: [row, gap]."""
    column = np.minimum(places.astype(np.intp), values.shape[1] - 1)
    before = np.cumsum(values, axis=1) - values
    up_to = np.take_along_axis(before, column, 1) + (places - column) * np.take_along_axis(values, column, 1)
    return np.diff(up_to, axis=1)
