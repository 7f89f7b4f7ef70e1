"""Fewer evaluations of a ground-motion model, where it proves smooth in distance or in period.

Nothing is taken on trust: an interval is interpolated only if its middle, evaluated too, lies on the line. The moments
that a model gives are arrays of any leading shape, and then [measure, context].
"""

import itertools
import math
from collections.abc import Callable, Collection, Sequence

import numpy as np
import pandas as pd

from oq_slope.common.arrays import Array, group_rows
from oq_slope.models.measures import ROUND_PERIODS

_TOLERANCE = 2e-4  # in the mean and the deviation of ln Sa
_PERIOD_TOLERANCE = 1e-3  # before the middle joins the line, which leaves a quarter of that
_DISTANCE_STEP = 0.02  # in asinh(km), so 2% of any but the shortest distances
_WORTH_FROM = 2_000  # contexts
_MOST_NODES = 0.6  # as a share of the contexts; with more, interpolating saves too little
_SPOT_CHECKS = 50


def across_distance(
    evaluate: Callable[[Array], Array], contexts: Array, distance: str, parameters: Collection[str]
) -> Array | None:
    """Return a model's moments at all the contexts, interpolated in distance, or None if that would not serve.

    The model declares one `distance` and these other `parameters`, and `evaluate` gives its moments at any contexts.
    Contexts that share a step of distance and all the parameters form a cell. The model is evaluated at the near end,
    the middle and the far end of each cell, and a parabola through those three gives the values between.
    """
    if len(contexts) < _WORTH_FROM:
        return None
    place = np.arcsinh(contexts[distance]) / _DISTANCE_STEP
    step = np.floor(place)
    columns = (contexts[name] for name in parameters)
    varying = [pd.factorize(values)[0] for values in columns if (values != values[0]).any()]
    cell, member = group_rows(step, *varying)
    cell_count = len(member)
    if 3 * cell_count > _MOST_NODES * len(contexts):
        return None

    nodes = contexts[np.tile(member, 3)]
    nodes[distance] = np.sinh(_DISTANCE_STEP * (step[member] + np.array([[0], [0.5], [1]]))).ravel()
    spots = np.linspace(0, len(contexts) - 1, _SPOT_CHECKS).astype(np.intp)
    evaluated = evaluate(np.concatenate([nodes, contexts[spots]]))
    near, middle, far, at_spots = np.split(evaluated, [cell_count, 2 * cell_count, 3 * cell_count], axis=-1)

    bow = middle - (near + far) / 2  # how far the middle lies off the line: [..., cell]
    share = place - step  # of the way across the cell: [context]
    moments = near.take(cell, -1) + share * ((far - near).take(cell, -1) + (1 - share) * (4 * bow).take(cell, -1))
    is_rough_cell = np.abs(bow).reshape(-1, cell_count).max(axis=0) > _TOLERANCE
    rough = np.flatnonzero(is_rough_cell[cell])
    if len(rough):
        moments[..., rough] = evaluate(contexts[rough])
    # A model may use more than it declares.
    agrees_at_spots = np.abs(moments[..., spots] - at_spots).max() <= 2 * _TOLERANCE
    return moments if agrees_at_spots else None


def across_periods(evaluate: Callable[[list[float]], Array], periods: Sequence[float]) -> Array:
    """Return a model's moments at rising periods above 0 s, interpolated in ln T where that proves right.

    `evaluate` gives the moments at any periods. Coefficients are linear in ln T between a model's own periods, which
    are round, so the first intervals end at round periods. An interval whose middle is off the line is halved.
    """
    corners = [period for period in ROUND_PERIODS if periods[0] < period < periods[-1]]
    if len(periods) <= 2 * len(corners) + 3:
        return evaluate(list(periods))

    def by_period(wanted: list[float]) -> dict[float, Array]:
        """Evaluate the model in one call, and return its moments by period."""
        if not wanted:
            return {}
        return dict(zip(wanted, np.moveaxis(evaluate(wanted), -2, 0), strict=True))

    ends = [periods[0], *corners, periods[-1]]
    known = by_period(ends)

    def on_line(low: float, high: float, period: float) -> Array:
        """Return the moments at a period, on the line in ln T between two known periods."""
        return known[low] + (known[high] - known[low]) * (math.log(period / low) / math.log(high / low))

    intervals = list(itertools.pairwise(ends))
    while intervals:
        inside = {(low, high): [period for period in periods if low < period < high] for low, high in intervals}
        # With one or two periods left, a trial in the middle would save nothing.
        middles = {
            (low, high): round(math.sqrt(low * high), 5) for low, high in intervals if len(inside[low, high]) > 2
        }
        last_few = [period for interval in intervals if interval not in middles for period in inside[interval]]
        known.update(by_period([*middles.values(), *last_few]))
        intervals = []
        for (low, high), middle in middles.items():
            if np.abs(known[middle] - on_line(low, high, middle)).max() > _PERIOD_TOLERANCE:
                intervals += [(low, middle), (middle, high)]
                continue
            for period in inside[low, high]:
                known[period] = on_line(low, middle, period) if period < middle else on_line(middle, high, period)
    return np.stack([known[period] for period in periods], axis=-2)
