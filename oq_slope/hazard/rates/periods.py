"""Choosing which of a hazard's periods give the acceleration that a slope needs. Periods are never extrapolated."""

from collections.abc import Collection

import numpy as np

from oq_slope.common.run_log import RunLog
from oq_slope.models.measures import PEAK_FROM, PGA, PGA_PERIOD, Measure

_NEAR_PERIOD = 0.02  # a period within this fraction of the wanted period stands for it
WIDE_PERIOD_RATIO = 2.5  # between periods that are further apart, the spectrum could hide a peak


class MissingMeasure(LookupError):
    """A measure is not available, and does not lie between two periods that are."""


def bracket(available: Collection[Measure], wanted: Measure, log: RunLog, how: str) -> dict[Measure, float]:
    """Return the available measures that give the wanted measure, with their weights in ln T.

    They are the measure itself, or a period within 2% of it, or its two neighbours. `how` begins the note on an
    interpolation, as in "SA(0.4) is interpolated". Raises MissingMeasure if there are no such measures.
    """
    if wanted in available:
        return {wanted: 1.0}
    accelerations = sorted(measure for measure in available if measure.is_acceleration)
    if not accelerations or not wanted.is_acceleration:
        raise MissingMeasure(wanted)
    nearest = min(accelerations, key=lambda measure: abs(measure.period - wanted.period))
    if abs(nearest.period - wanted.period) <= _NEAR_PERIOD * wanted.period * (1 + 1e-9):
        log.note(f"{nearest} stands for {wanted}: the periods are within 2%.", routine=True)
        return {nearest: 1.0}
    if not accelerations[0] < wanted < accelerations[-1]:
        raise MissingMeasure(wanted)

    below = max(measure for measure in accelerations if measure < wanted)
    above = min(measure for measure in accelerations if measure > wanted)
    short, long = max(below.period, PGA_PERIOD), above.period
    weight = float(np.log(max(wanted.period, short) / short) / np.log(long / short)) if long > short else 1.0
    text = f"{how} between {below} and {above}."
    if long / short > WIDE_PERIOD_RATIO:
        log.warn(f"{text} They are far apart, and a peak of the spectrum between them would be missed.")
    else:
        log.note(text)
    return {below: 1 - weight, above: weight}


def acceleration_bracket(available: Collection[Measure], wanted: Measure, log: RunLog) -> dict[Measure, float]:
    """Return the `bracket` of a ground motion, and note any interpolation as one at constant rate."""
    return bracket(available, wanted, log, f"{wanted} is interpolated at constant rate")


def is_period_gap(available: Collection[Measure], wanted: Measure) -> bool:
    """Return whether an acceleration is interpolated from PGA to a period so long that the spectrum peaks between."""
    weights = bracket(available, wanted, RunLog(), "")
    longer = max(weights)
    return min(weights) == PGA and longer.period > PEAK_FROM and weights[longer] > 0
