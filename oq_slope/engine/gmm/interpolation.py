"""Fewer evaluations of a ground-motion model, where it proves smooth in distance or in period.

Nothing is taken on trust: an interval is interpolated only if its middle, evaluated too, lies on the line.
"""

import itertools
import math
from collections.abc import Callable, Collection, Sequence

import numpy as np
import pandas as pd

from oq_slope.common.arrays import Array, group_rows

_TOLERANCE = 2e-4  # in the mean and the deviation of ln Sa
_PERIOD_TOLERANCE = 1e-3  # before the middle joins the line, which leaves a quarter of that
_DISTANCE_STEP = 0.02  # in asinh(km), so 2% of any but the shortest distances
_WORTH_FROM = 2_000  # contexts
_SPOT_CHECKS = 50
_ROUND_PERIODS = (0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.75, 1, 1.5, 2, 2.5, 3, 4, 5, 7.5)

# Moments are arrays of any leading shape, and then [measure, context].


def across_distance(
    evaluate: Callable[[Array], Array], contexts: Array, distance: str, parameters: Collection[str]
) -> Array | None:
    """For a model that declares one `distance`, and these other `parameters`. None if it would not serve."""
    if len(contexts) < _WORTH_FROM:
        return None
    place = np.arcsinh(contexts[distance]) / _DISTANCE_STEP
    lower = np.floor(place)
    columns = (contexts[name] for name in parameters)
    cell, member = group_rows(lower, *(pd.factorize(values)[0] for values in columns if (values != values[0]).any()))
    count = len(member)
    if 3 * count > 0.6 * len(contexts):
        return None
    nodes = contexts[np.tile(member, 3)]
    nodes[distance] = np.sinh(_DISTANCE_STEP * (lower[member] + np.array([[0], [0.5], [1]]))).ravel()
    spots = np.linspace(0, len(contexts) - 1, _SPOT_CHECKS).astype(np.intp)
    at_nodes = evaluate(np.concatenate([nodes, contexts[spots]]))
    near, middle, far, at_spots = np.split(at_nodes, [count, 2 * count, 3 * count], axis=-1)

    bow, share = middle - (near + far) / 2, place - lower
    moments = near.take(cell, -1) + share * ((far - near).take(cell, -1) + (1 - share) * (4 * bow).take(cell, -1))
    if len(rough := np.flatnonzero((np.abs(bow).reshape(-1, count).max(axis=0) > _TOLERANCE)[cell])):
        moments[..., rough] = evaluate(contexts[rough])
    # A model may use more than it declares.
    return moments if np.abs(moments[..., spots] - at_spots).max() <= 2 * _TOLERANCE else None


def across_periods(evaluate: Callable[[list[float]], Array], periods: Sequence[float]) -> Array:
    """For rising periods above 0. Coefficients are linear in ln T between a model's own periods, which are round."""
    corners = [period for period in _ROUND_PERIODS if periods[0] < period < periods[-1]]
    if len(periods) <= 2 * len(corners) + 3:
        return evaluate(list(periods))
    known: dict[float, Array] = {}

    def learn(wanted: list[float]) -> None:
        if wanted:
            known.update(zip(wanted, np.moveaxis(evaluate(wanted), -2, 0), strict=True))

    def line(low: float, high: float, at: float) -> Array:
        return known[low] + (known[high] - known[low]) * (math.log(at / low) / math.log(high / low))

    learn(ends := [periods[0], *corners, periods[-1]])
    gaps = list(itertools.pairwise(ends))
    while gaps:
        inside = {gap: [period for period in periods if gap[0] < period < gap[1]] for gap in gaps}
        # With one or two periods left, a trial in the middle would save nothing.
        middles = {gap: round(math.sqrt(gap[0] * gap[1]), 5) for gap in gaps if len(inside[gap]) > 2}
        learn([*middles.values(), *(period for gap in gaps if gap not in middles for period in inside[gap])])
        gaps = []
        for (low, high), middle in middles.items():
            if np.abs(known[middle] - line(low, high, middle)).max() > _PERIOD_TOLERANCE:
                gaps += [(low, middle), (middle, high)]
                continue
            for period in inside[low, high]:
                known[period] = line(low, middle, period) if period < middle else line(middle, high, period)
    return np.stack([known[period] for period in periods], axis=-2)
