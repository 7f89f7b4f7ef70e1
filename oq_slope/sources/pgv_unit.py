"""Refusing a hazard whose PGV is not in cm/s.

Some of the engine's ground-motion models give PGV in another unit, and its outputs do not say so. Both checks here
compare PGV with an acceleration, against the same limits. They differ because curves give one ratio for the whole
hazard, whereas fields give a ratio for each earthquake, with all its scatter.
"""

from collections.abc import Mapping

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.errors import InputError
from oq_slope.hazard.rates.curve import Curve
from oq_slope.hazard.rates.plausibility import pgv_ratio_limits
from oq_slope.models.measures import PGV, Measure

_CHECK_THE_UNIT = "Check the ground-motion models' PGV unit"
_AVOID_PGV = "choose a displacement model without PGV."

_DESIGN_RATE = 1e-3  # per year: the curves are compared here, or as near as both reach
_SCATTER_FACTOR = 20  # by which a single field may lie beyond the limits
_MOST_ABSURD_SHARE = 0.02  # of the fields


def check_pgv_of_curves(pgv: Curve, acceleration: Curve, measure: Measure) -> None:
    """Refuse a PGV curve that is out of proportion to the curve of the acceleration `measure`, at one rate."""
    if not len(pgv.rates) or not len(acceleration.rates):
        return
    highest = min(pgv.rates[0], acceleration.rates[0])
    lowest = max(pgv.rates[-1], acceleration.rates[-1])
    rate = np.clip(np.array(_DESIGN_RATE), lowest, highest)
    ratio = float(np.exp(pgv.level_at(rate) - acceleration.level_at(rate)))
    low, high = pgv_ratio_limits(measure.period, mag=6.0)
    if not low <= ratio <= high:
        raise InputError(
            f"at the same rate, the hazard has a PGV of {ratio:.3g} for each g of {measure}, where {low:.0f} "
            f"to {high:.0f} cm/s is plausible. {_CHECK_THE_UNIT}. Give the calculation, or {_AVOID_PGV}"
        )


def check_pgv_of_fields(motions: Mapping[Measure, Array], measure: Measure) -> None:
    """Refuse fields in many of which PGV is out of proportion to the stored acceleration nearest to `measure`."""
    accelerations = [stored for stored in motions if stored.is_acceleration]
    nearest = min(accelerations, key=lambda stored: abs(stored.period - measure.period))
    ratios = motions[PGV] / np.maximum(motions[nearest], 1e-10)
    low, high = pgv_ratio_limits(nearest.period, mag=5.0)
    # One branch in another unit shows as a group of absurd values, which scatter alone does not give.
    is_absurd = (ratios < low / _SCATTER_FACTOR) | (ratios > high * _SCATTER_FACTOR)
    if len(ratios) and is_absurd.mean() > _MOST_ABSURD_SHARE:
        raise InputError(
            f"in many fields PGV is out of all proportion to {nearest}. {_CHECK_THE_UNIT}, or {_AVOID_PGV}"
        )
