"""Choosing which of a hazard's periods give the acceleration that a slope needs. Periods are never extrapolated."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from oq_slope.common.run_log import RunLog
from oq_slope.models.measures import PEAK_FROM, PGA, PGA_PERIOD, Measure

_NEAR_PERIOD = 0.02  # a period within this fraction of the wanted period stands for it
_CAVEAT_PERIOD_RATIO = 1.5  # between periods that are further apart, a straight line cuts under the spectrum's bend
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

    weights = neighbours(accelerations, wanted)
    below, above = weights
    text = f"{how} between {below} and {above}."
    if above.period / max(below.period, PGA_PERIOD) > _CAVEAT_PERIOD_RATIO:
        log.interpolations[str(wanted)] = f"{below} and {above}"
    if are_far_apart(below, above):
        log.warn(
            f"{text} They are far apart, and a peak of the spectrum between them would be missed, so the displacement "
            "can be too low. Give the hazard at a nearer period."
        )
    else:
        log.note(text)
    return weights


def neighbours(accelerations: Collection[Measure], wanted: Measure) -> dict[Measure, float]:
    """Return the nearest accelerations below and above the wanted one, with their weights in ln T."""
    below = max(measure for measure in accelerations if measure < wanted)
    above = min(measure for measure in accelerations if measure > wanted)
    short, long = max(below.period, PGA_PERIOD), above.period
    weight = float(np.log(max(wanted.period, short) / short) / np.log(long / short)) if long > short else 1.0
    return {below: 1 - weight, above: weight}


def are_far_apart(below: Measure, above: Measure) -> bool:
    """Return whether the spectrum could hide a peak between two accelerations."""
    return above.period / max(below.period, PGA_PERIOD) > WIDE_PERIOD_RATIO


class PeriodWeights(NamedTuple):
    """The weights, in ln T, of the known accelerations that give a wanted one.

    `straight` has its two neighbours, or one that stands for it. Each of the `parabolas` runs through those two and the
    next period on one side, and so shows how the spectrum bends there.
    """

    straight: dict[Measure, float]
    parabolas: tuple[dict[Measure, float], ...] = ()

    @property
    def measures(self) -> list[Measure]:
        """All the accelerations that have a weight."""
        return sorted(set(self.straight).union(*self.parabolas))


def period_weights(accelerations: Collection[Measure], wanted: Measure) -> PeriodWeights:
    """Return the weights for a wanted acceleration, or raise MissingMeasure.

    Unlike in `bracket`, a period within 2% stands in only if no close neighbours can serve.
    """
    known = sorted(accelerations)
    if wanted not in known and known and known[0] < wanted < known[-1]:
        straight = neighbours(known, wanted)
        if not are_far_apart(*straight):
            outer = _outer_periods(known, *straight)
            return PeriodWeights(straight, tuple(_parabola([*straight, third], wanted) for third in outer))
    return PeriodWeights(bracket(known, wanted, RunLog(), ""))


def _outer_periods(known: list[Measure], below: Measure, above: Measure) -> list[Measure]:
    """Return the next of the sorted accelerations on each side of two neighbours that can show the spectrum's bend."""
    if below.period <= PGA_PERIOD:
        return []
    # A period very near to a neighbour would turn any small kink between the two into a wide swing.
    least_gap = below.distance_from(above) / 3
    shorter = [other for other in known if PGA < other < below and not are_far_apart(other, below)]
    shorter = [other for other in shorter if other.distance_from(below) >= least_gap]
    longer = [other for other in known if other > above and not are_far_apart(above, other)]
    longer = [other for other in longer if other.distance_from(above) >= least_gap]
    return [*shorter[-1:], *longer[:1]]


def _parabola(points: list[Measure], wanted: Measure) -> dict[Measure, float]:
    """Return Lagrange's weights of three accelerations."""
    ln_periods = {point: math.log(point.period) for point in points}
    at = math.log(wanted.period)
    return {
        point: math.prod((at - other) / (own - other) for other in ln_periods.values() if other != own)
        for point, own in ln_periods.items()
    }


def acceleration_bracket(available: Collection[Measure], wanted: Measure, log: RunLog) -> dict[Measure, float]:
    """Return the `bracket` of a ground motion, and note any interpolation as one at constant rate."""
    return bracket(available, wanted, log, f"{wanted} is interpolated at constant rate")


def is_period_gap(available: Collection[Measure], wanted: Measure) -> bool:
    """Return whether an acceleration is interpolated from PGA to a period so long that the spectrum peaks between."""
    weights = bracket(available, wanted, RunLog(), "")
    longer = max(weights)
    return min(weights) == PGA and longer.period > PEAK_FROM and weights[longer] > 0
