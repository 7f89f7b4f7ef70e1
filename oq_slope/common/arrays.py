"""Array helpers shared by every layer."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oq_slope.errors import InputError

Array = NDArray[Any]


def checked(name: str, value: ArrayLike, *, zero_allowed: bool = False, most: float = np.inf) -> Array:
    """Return a user's number or array as an array of floats, refusing any value that is not finite and positive.

    `name` is what the message calls the value. `zero_allowed` also admits 0, and `most` is the largest value allowed.
    """
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, not {value!r}.") from None
    is_large_enough = array >= 0 if zero_allowed else array > 0
    valid = np.isfinite(array) & is_large_enough & (array <= most)
    if not valid.all():
        low = "0 or more" if zero_allowed else "greater than 0"
        high = f" and at most {most:g}" if np.isfinite(most) else ""
        raise InputError(f"{name} must be {low}{high}, not {array[~valid].flat[0]:g}.")
    return array


def group_rows(*columns: Array) -> tuple[Array, Array]:
    """Return the number of each row's group of equal rows, and one row that stands for each group.

    The columns hold integers. The groups are numbered in the order in which they first appear.

    >>> group, member = group_rows(np.array([7, 3, 7]), np.array([1, 1, 1]))
    >>> group.tolist(), member.tolist()
    ([0, 1, 0], [2, 1])
    """
    import pandas as pd  # hashing is several times faster than the sort inside np.unique

    # A row's key has a digit for each column, in the base of that column's span. All keys are below key_limit.
    key = np.zeros(len(columns[0]), np.int64)
    key_limit = 1
    for column in columns:
        low = int(column.min(initial=0))
        span = int(column.max(initial=0)) - low + 1
        if key_limit * span >= 2**62:  # renumber the keys densely, before they overflow
            key, distinct = pd.factorize(key)
            key_limit = len(distinct)
        key = key * span + (column.astype(np.int64) - low)
        key_limit *= span
    group, distinct = pd.factorize(key)
    member = np.empty(len(distinct), np.intp)
    member[group] = np.arange(len(group))
    return group, member


def weighted_quantiles(values: Array, weights: Array, levels: ArrayLike) -> Array:
    """Return, for each level, the smallest value along the last axis whose share of cumulative weight reaches it.

    `values` is [..., branch], `weights` is [branch], and the result is [level, ...]. Nothing is interpolated.
    """
    order = np.argsort(values, axis=-1)
    cumulative = np.cumsum(weights[order], axis=-1) / weights.sum()
    quantiles = []
    for level in np.atleast_1d(levels):
        # The slack keeps a level that equals a cumulative weight from depending on rounding.
        rank = (cumulative < level - 1e-9).sum(axis=-1, keepdims=True)
        branch = np.take_along_axis(order, rank, -1)  # [..., 1]
        quantiles.append(np.take_along_axis(values, branch, -1)[..., 0])
    return np.array(quantiles)
