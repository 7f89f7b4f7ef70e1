"""Array helpers shared by every layer."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oq_slope.errors import InputError

Array = NDArray[Any]


def checked(name: str, value: ArrayLike, *, zero_allowed: bool = False, most: float = np.inf) -> Array:
    """The value as floats, refused unless all are finite and positive."""
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, not {value!r}.") from None
    valid = np.isfinite(array) & (array >= 0 if zero_allowed else array > 0) & (array <= most)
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

    key, size = np.zeros(len(columns[0]), np.int64), 1
    for column in columns:
        low = int(column.min(initial=0))
        span = int(column.max(initial=0)) - low + 1
        if size * span >= 2**62:
            key, distinct = pd.factorize(key)
            size = len(distinct)
        key, size = key * span + (column.astype(np.int64) - low), size * span
    group, distinct = pd.factorize(key)
    member = np.empty(len(distinct), np.intp)
    member[group] = np.arange(len(group))
    return group, member


def weighted_quantiles(values: Array, weights: Array, levels: ArrayLike) -> Array:
    """Along the last axis, the smallest value whose cumulative weight reaches each level: [level, ...]."""
    order = np.argsort(values, axis=-1)
    cumulative = np.cumsum(weights[order], axis=-1) / weights.sum()
    picked = []
    for level in np.atleast_1d(levels):
        # The slack keeps a level that equals a cumulative weight from depending on rounding.
        rank = (cumulative < level - 1e-9).sum(axis=-1, keepdims=True)
        picked.append(np.take_along_axis(values, np.take_along_axis(order, rank, -1), -1)[..., 0])
    return np.array(picked)
