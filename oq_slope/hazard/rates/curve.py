"""Tabulated hazard curves, whole or split into bins, and interpolation along level and period."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.numerics import MonotoneCubic
from oq_slope.errors import InputError


@dataclass(frozen=True)
class Curve:
    """Positive annual rates of exceedance that never rise. Without any, there is no hazard."""

    ln_levels: Array
    rates: Array
    ln_zero: float | None = None  # the level at which the rate is known to be 0
    ln_continued: float | None = None  # the level at which the table ended, if the points go on beyond it

    @classmethod
    def from_points(cls, ln_levels: Array, rates: Array) -> Self:
        """Rates may end in zeros."""
        count = int((rates > 0).sum())
        return cls(ln_levels[:count], rates[:count], float(ln_levels[count]) if count < len(rates) else None)

    def continued(self) -> "Curve":
        """On along its last log-log slope, until the rate is a thousandth or the level twenty times the last."""
        slope = np.log(self.rates[-1] / self.rates[-2]) / (self.ln_levels[-1] - self.ln_levels[-2])
        if slope >= 0:
            return self
        steps = np.linspace(0, min(np.log(1e-3) / slope, np.log(20)), 9)[1:]
        levels, rates = self.ln_levels[-1] + steps, self.rates[-1] * np.exp(slope * steps)
        return Curve(np.append(self.ln_levels, levels), np.append(self.rates, rates), None, float(self.ln_levels[-1]))

    @cached_property
    def _spline(self) -> MonotoneCubic:
        return MonotoneCubic(self.ln_levels, np.log(self.rates))

    def __call__(self, ln_level: Array) -> Array:
        """Nothing is extrapolated: no motion lies below the first level, and none above the last."""
        if not len(self.rates):
            return np.zeros(np.shape(ln_level))
        last = self.ln_levels[-1]
        slope, inside = 0.0, np.full(np.shape(ln_level), self.rates[0])
        if len(self.rates) > 1:
            slope, inside = self._spline.slopes[-1], np.exp(self._spline(ln_level))
        beyond = np.maximum(ln_level - last, 0)
        if self.ln_zero is None:
            return np.where(beyond > 1e-9, 0.0, inside)
        # A logarithm cannot reach zero, so the last slope is tapered to the zero that the table gives.
        return inside * np.exp(slope * beyond) * np.maximum(1 - beyond / (self.ln_zero - last), 0)

    def level_at(self, rate: Array) -> Array:
        """The highest ln level with this rate, for rates within the curve's own."""
        ln_levels = np.linspace(self.ln_levels[0], self.ln_levels[-1], 2000)[::-1]
        ln_rates, first = np.unique(np.round(np.log(self(ln_levels)), 9), return_index=True)
        return np.interp(np.log(rate), ln_rates, ln_levels[first])


def add_curves(curves: Sequence[Curve]) -> Curve:
    """The sum, over the levels at which every part is known."""
    parts = [curve for curve in curves if len(curve.rates)]
    if len(parts) < 2:
        return (parts or curves)[0]
    zeros = [curve.ln_zero for curve in parts if curve.ln_zero is not None]
    levels = np.unique(np.concatenate([zeros, *(curve.ln_levels for curve in parts)]))
    first = max(curve.ln_levels[0] for curve in parts)
    last = min((curve.ln_levels[-1] for curve in parts if curve.ln_zero is None), default=np.inf)
    if last <= first:
        raise InputError("the curves that add up have no range of levels in common.")
    levels = levels[(levels >= first) & (levels <= last)]
    total = Curve.from_points(levels, np.sum([curve(levels) for curve in parts], axis=0))
    return replace(
        total, ln_continued=min((one.ln_continued for one in parts if one.ln_continued is not None), default=None)
    )


@dataclass(frozen=True)
class BinnedCurve:
    """A curve and each bin's share of it, known on a ladder of levels and held beyond the ladder's ends."""

    curve: Curve
    setting: Array  # [bin]
    mag: Array  # [bin]
    dist: Array  # [bin]
    ln_share_levels: Array  # ln levels
    shares: Array  # [bin, level of the ladder]

    def of_setting(self, setting: str) -> "BinnedCurve":
        own = self.setting == setting
        return BinnedCurve(
            self.curve, self.setting[own], self.mag[own], self.dist[own], self.ln_share_levels, self.shares[own]
        )

    def shares_at(self, ln_level: Array) -> Array:
        if len(self.ln_share_levels) == 1 or not len(self.shares):
            return np.repeat(self.shares[:, :1], len(ln_level), axis=1)
        return np.maximum(MonotoneCubic(self.ln_share_levels, self.shares)(ln_level), 0)

    def __call__(self, ln_level: Array) -> Array:
        """[bin, level] rates of exceedance, for rising levels."""
        rates = self.shares_at(ln_level) * self.curve(ln_level)
        # A bin's curve cannot rise. Where interpolation makes it, take the middle of its two envelopes.
        lower = np.minimum.accumulate(rates, axis=1)
        upper = np.maximum.accumulate(rates[:, ::-1], axis=1)[:, ::-1]
        return (lower + upper) / 2


def curve_between_periods(short: BinnedCurve, long: BinnedCurve, weight: float) -> BinnedCurve | None:
    """Interpolate ln Sa and the shares at constant rate. None if the curves have no rates in common."""
    pair = (short.curve, long.curve)
    if not all(len(curve.rates) for curve in pair):
        return None if any(len(curve.rates) for curve in pair) else short
    highest, lowest = min(curve.rates[0] for curve in pair), max(curve.rates[-1] for curve in pair)
    if highest <= lowest:
        return None

    def blend(at_short: Array, at_long: Array) -> Array:
        return (1 - weight) * at_short + weight * at_long

    rates = np.geomspace(highest, lowest, 200)
    at_short, at_long = (curve.level_at(rates) for curve in pair)
    levels = blend(at_short, at_long)
    zeros = [curve.ln_zero for curve in pair if curve.ln_zero is not None]
    ln_zero = float(blend(*np.array(zeros))) if len(zeros) == 2 else None
    start = blend(*(np.maximum(part.ln_share_levels[0], part.curve.ln_levels[0]) for part in (short, long)))
    on_ladder = levels >= min(start, levels[-1])
    shares = blend(short.shares_at(at_short), long.shares_at(at_long))
    ends = [curve(np.array([curve.ln_continued]))[0] for curve in pair if curve.ln_continued is not None]
    ln_continued = float(np.interp(-np.log(max(ends)), -np.log(rates), levels)) if ends else None
    return replace(
        short,
        curve=Curve(levels, rates, ln_zero, ln_continued),
        ln_share_levels=levels[on_ladder],
        shares=shares[:, on_ladder],
    )
