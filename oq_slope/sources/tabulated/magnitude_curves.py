"""The magnitudes of one tectonic setting, from curves that split the total hazard by magnitude and not by setting.

Giving every setting the whole mixture of magnitudes would be far off at a subduction site. So the curves serve only
where the evidence separates the settings: for a setting that has nearly all the hazard, for the interface if the
largest magnitudes account for it, and for a setting that has nearly all of what then remains.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.formats.contents import MagnitudeCurves
from oq_slope.hazard.rates.curve import Curve

# Shares of the rate, beyond which a setting without magnitudes of its own takes those of the whole hazard.
NEARLY_ALL = 0.95
NEARLY_NONE = 0.01
_DESIGN_RATES = (1e-4, 1e-2)  # per year: a setting's share is judged where the total lies between these
_MEGATHRUST_MAG = 7.5  # the interface takes the largest magnitudes only if nearly all its rate then lies above this


class SettingMagnitudes(NamedTuple):
    """The rates by magnitude that stand for one setting."""

    rates: Array  # [bin, point], at the levels of the curves by magnitude
    is_borrowed: bool  # the setting has nearly none of the hazard, and takes the magnitudes of the others


def magnitudes_of_setting(
    by_magnitude: MagnitudeCurves, curves: Mapping[str, Curve], setting: str
) -> SettingMagnitudes | None:
    """Return the rates by magnitude that stand for a setting, or None if they cannot be told from the others'.

    `curves` has the hazard of each setting at the measure of `by_magnitude`.
    """
    ln_levels = np.log(by_magnitude.levels)
    total = by_magnitude.rates.sum(axis=0)
    is_judged = (total >= _DESIGN_RATES[0]) & (total <= _DESIGN_RATES[1])
    if not is_judged.any():
        is_judged = total > 0
    own = curves[setting](ln_levels)[is_judged]
    if np.all(own > NEARLY_ALL * total[is_judged]) and ("interface" not in curves or setting == "interface"):
        return SettingMagnitudes(by_magnitude.rates, is_borrowed=False)

    remaining = by_magnitude.rates
    if "interface" in curves:
        largest = _largest_magnitudes(by_magnitude.rates, curves["interface"](ln_levels))
        of_megathrust = largest[by_magnitude.magnitudes >= _MEGATHRUST_MAG].sum(axis=0)
        if np.all((of_megathrust >= NEARLY_ALL * largest.sum(axis=0))[is_judged]):
            if setting == "interface":
                return SettingMagnitudes(largest, is_borrowed=False)
            remaining = by_magnitude.rates - largest
    shares = own / np.maximum(remaining.sum(axis=0)[is_judged], 1e-300)
    if np.all(shares > NEARLY_ALL):
        return SettingMagnitudes(remaining, is_borrowed=False)
    if np.all(shares < NEARLY_NONE):
        return SettingMagnitudes(remaining, is_borrowed=True)
    return None


def _largest_magnitudes(rates: Array, wanted: Array) -> Array:
    """Return the part of the `rates` [bin, point] that makes up the `wanted` rates [point], from the top bin down."""
    of_larger = np.cumsum(rates[::-1], axis=0)[::-1] - rates
    return np.clip(wanted - of_larger, 0, rates)
