"""Tabulated hazard curves, whole or split into bins of earthquakes, and their interpolation along level and period."""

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
    """A ground-motion hazard curve. A curve without any points stands for no hazard.

    Attributes
    ----------
    ln_levels : array, [point]
        The rising logarithms of the levels of ground motion.
    rates : array, [point]
        The annual rates of exceeding the levels, which are positive and never rise.
    ln_zero : float, optional
        The logarithm of the level at which the rate is known to be 0.
    ln_continued : float, optional
        The logarithm of the level at which the table ended, if the points were continued beyond it.
    """

    ln_levels: Array
    rates: Array
    ln_zero: float | None = None
    ln_continued: float | None = None

    @classmethod
    def from_points(cls, ln_levels: Array, rates: Array) -> Self:
        """Return the curve through a table's points, whose rates may end in zeros."""
        count = int((rates > 0).sum())
        ln_zero = float(ln_levels[count]) if count < len(rates) else None
        return cls(ln_levels=ln_levels[:count], rates=rates[:count], ln_zero=ln_zero)

    def continued(self) -> "Curve":
        """Return the curve continued on its last log-log slope, to a thousandth of the rate or 20 times the level."""
        slope = np.log(self.rates[-1] / self.rates[-2]) / (self.ln_levels[-1] - self.ln_levels[-2])
        if slope >= 0:
            return self
        steps = np.linspace(0, min(np.log(1e-3) / slope, np.log(20)), 9)[1:]
        return Curve(
            ln_levels=np.append(self.ln_levels, self.ln_levels[-1] + steps),
            rates=np.append(self.rates, self.rates[-1] * np.exp(slope * steps)),
            ln_continued=float(self.ln_levels[-1]),
        )

    @cached_property
    def _spline(self) -> MonotoneCubic:
        return MonotoneCubic(self.ln_levels, np.log(self.rates))

    def __call__(self, ln_level: Array) -> Array:
        """Return the annual rate of exceeding each level.

        Nothing is extrapolated: no motion lies below the first level, and none above the last.
        """
        if not len(self.rates):
            return np.zeros(np.shape(ln_level))
        if len(self.rates) > 1:
            last_slope = self._spline.slopes[-1]
            inside = np.exp(self._spline(ln_level))
        else:
            last_slope = 0.0
            inside = np.full(np.shape(ln_level), self.rates[0])
        last = self.ln_levels[-1]
        beyond = np.maximum(ln_level - last, 0)
        if self.ln_zero is None:
            return np.where(beyond > 1e-9, 0.0, inside)
        # A logarithm cannot reach zero, so the last slope is tapered to the zero that the table gives.
        return inside * np.exp(last_slope * beyond) * np.maximum(1 - beyond / (self.ln_zero - last), 0)

    def level_at(self, rate: Array) -> Array:
        """Return the logarithm of the highest level that has each rate. The rates must lie within the curve's."""
        ln_levels = np.linspace(self.ln_levels[0], self.ln_levels[-1], 2000)[::-1]
        ln_rates, first = np.unique(np.round(np.log(self(ln_levels)), 9), return_index=True)
        return np.interp(np.log(rate), ln_rates, ln_levels[first])


def add_curves(curves: Sequence[Curve]) -> Curve:
    """Return the sum of some hazard curves, over the levels at which every one of them is known."""
    parts = [curve for curve in curves if len(curve.rates)]
    if not parts:
        return curves[0]
    if len(parts) == 1:
        return parts[0]
    zeros = [curve.ln_zero for curve in parts if curve.ln_zero is not None]
    levels = np.unique(np.concatenate([zeros, *(curve.ln_levels for curve in parts)]))
    first = max(curve.ln_levels[0] for curve in parts)
    last = min((curve.ln_levels[-1] for curve in parts if curve.ln_zero is None), default=np.inf)
    if last <= first:
        raise InputError("the curves that add up have no range of levels in common. Give them overlapping levels.")
    levels = levels[(levels >= first) & (levels <= last)]
    total = Curve.from_points(levels, np.sum([curve(levels) for curve in parts], axis=0))
    table_ends = [curve.ln_continued for curve in parts if curve.ln_continued is not None]
    return replace(total, ln_continued=min(table_ends, default=None))


@dataclass(frozen=True, kw_only=True)
class BinnedCurve:
    """A hazard curve, and the share of its rate that each bin of earthquakes gives.

    The shares are known at a few levels, such as those of a disaggregation. They are interpolated between those levels,
    and held beyond them.
    """

    curve: Curve
    setting: Array  # [bin]
    mag: Array  # [bin]
    dist: Array  # [bin]
    ln_share_levels: Array  # [level]: the logarithms of the levels at which the shares are known
    shares: Array  # [bin, level]

    def of_setting(self, setting: str) -> "BinnedCurve":
        """Return the bins of one tectonic setting. Their shares still refer to the whole curve."""
        kept = self.setting == setting
        return replace(
            self, setting=self.setting[kept], mag=self.mag[kept], dist=self.dist[kept], shares=self.shares[kept]
        )

    def shares_at(self, ln_level: Array) -> Array:
        """Return each bin's share of the rate of exceeding each level: [bin, level]."""
        if len(self.ln_share_levels) == 1 or not len(self.shares):
            return np.repeat(self.shares[:, :1], len(ln_level), axis=1)
        return np.maximum(MonotoneCubic(self.ln_share_levels, self.shares)(ln_level), 0)

    def __call__(self, ln_level: Array) -> Array:
        """Return each bin's annual rate of exceeding some rising levels: [bin, level]."""
        rates = self.shares_at(ln_level) * self.curve(ln_level)
        # A bin's curve cannot rise. Where interpolation makes it rise, take the middle of its two envelopes.
        lower = np.minimum.accumulate(rates, axis=1)
        upper = np.maximum.accumulate(rates[:, ::-1], axis=1)[:, ::-1]
        return (lower + upper) / 2


def curve_between_periods(short: BinnedCurve, long: BinnedCurve, weight: float) -> BinnedCurve | None:
    """Return the curve at a period between two, with ln Sa and the shares interpolated at constant rate.

    `weight` is that of the longer period. The result is None if the two curves have no rates in common.
    """
    pair = (short.curve, long.curve)
    if not any(len(curve.rates) for curve in pair):
        return short
    if not all(len(curve.rates) for curve in pair):
        return None
    highest = min(curve.rates[0] for curve in pair)
    lowest = max(curve.rates[-1] for curve in pair)
    if highest <= lowest:
        return None

    def blend(at_short: Array, at_long: Array) -> Array:
        return (1 - weight) * at_short + weight * at_long

    rates = np.geomspace(highest, lowest, 200)
    short_levels, long_levels = short.curve.level_at(rates), long.curve.level_at(rates)
    ln_levels = blend(short_levels, long_levels)
    ln_zero = None
    if short.curve.ln_zero is not None and long.curve.ln_zero is not None:
        ln_zero = float(blend(np.array(short.curve.ln_zero), np.array(long.curve.ln_zero)))
    ln_continued = None
    rates_at_table_ends = [curve(np.array([curve.ln_continued]))[0] for curve in pair if curve.ln_continued is not None]
    if rates_at_table_ends:
        ln_continued = float(np.interp(-np.log(max(rates_at_table_ends)), -np.log(rates), ln_levels))

    shares = blend(short.shares_at(short_levels), long.shares_at(long_levels))
    first_known = blend(_first_known_share(short), _first_known_share(long))
    is_known = ln_levels >= min(first_known, ln_levels[-1])
    return replace(
        short,
        curve=Curve(ln_levels=ln_levels, rates=rates, ln_zero=ln_zero, ln_continued=ln_continued),
        ln_share_levels=ln_levels[is_known],
        shares=shares[:, is_known],
    )


def _first_known_share(bins: BinnedCurve) -> Array:
    """Return the logarithm of the lowest level at which both the curve and its shares are known."""
    return np.maximum(bins.ln_share_levels[0], bins.curve.ln_levels[0])
