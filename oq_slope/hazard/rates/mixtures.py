"""Splitting a hazard curve into bins of earthquakes, when the mixture of earthquakes is known at only a few levels.

A deaggregation says which earthquakes *exceed* a level, and each of its levels may list other earthquakes. The
convolution needs the earthquakes that *give* each level. So the curve's rate is cut into narrow steps of level, and
each step is shared among the earthquakes. Whatever the mixtures are, the bins then add up to the curve.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.numerics import MonotoneCubic
from oq_slope.hazard.rates.curve import BinnedCurve, Curve

_STEPS = 300  # of level, along the whole curve


class EarthquakeMixture(NamedTuple):
    """The earthquakes that exceed one level of a hazard curve."""

    ln_level: float
    setting: Array  # [earthquake]
    mag: Array  # [earthquake]
    dist: Array  # [earthquake], in km; NaN if it is not known
    share: Array  # [earthquake]: above 0, and only their proportions matter


def split_by_mixtures(curve: Curve, mixtures: Sequence[EarthquakeMixture]) -> BinnedCurve:
    """Return a curve with a bin for each earthquake of each mixture. The mixtures' levels must rise.

    The tectonic settings' shares are interpolated between those levels, and held beyond them. Within a setting, one
    mixture's earthquakes give way to the next mixture's as the level rises.
    """
    end = curve.ln_levels[-1] if curve.ln_zero is None else curve.ln_zero
    ln_levels = np.linspace(curve.ln_levels[0], max(end, curve.ln_levels[0] + 1e-6), _STEPS + 1)
    if curve.ln_zero is not None:
        ln_levels = ln_levels[:-1]  # which nothing exceeds
    exceeding = np.maximum(curve(ln_levels), 1e-300)
    by_setting = _steps_by_setting(ln_levels, exceeding, mixtures)
    typical_levels = np.array([_mean_level_above(mixture.ln_level, ln_levels, exceeding) for mixture in mixtures])

    blocks = []  # for each mixture, the [earthquake, step] rates of occurrence
    for number, mixture in enumerate(mixtures):
        block = np.zeros((len(mixture.share), len(ln_levels)))
        for setting in set(mixture.setting):
            having = np.flatnonzero([setting in other.setting for other in mixtures])
            weight = np.interp(ln_levels, typical_levels[having], having == number)
            own = mixture.setting == setting
            block[own] = np.outer(mixture.share[own] / mixture.share[own].sum(), weight * by_setting[setting])
        blocks.append(block)
    bins_exceeding = np.cumsum(np.vstack(blocks)[:, ::-1], axis=1)[:, ::-1]
    return BinnedCurve(
        curve=curve,
        setting=np.concatenate([mixture.setting for mixture in mixtures]),
        mag=np.concatenate([mixture.mag for mixture in mixtures]),
        dist=np.concatenate([mixture.dist for mixture in mixtures]),
        ln_share_levels=ln_levels,
        shares=bins_exceeding / exceeding,
    )


def _steps(exceeding: Array) -> Array:
    """Return the rate from each level to the next, as [..., level]. The last level takes all that lies above it."""
    return np.maximum(-np.diff(exceeding, append=0), 0)


def _steps_by_setting(ln_levels: Array, exceeding: Array, mixtures: Sequence[EarthquakeMixture]) -> dict[str, Array]:
    """Return each tectonic setting's part of the rate in each step of level."""
    settings = sorted({setting for mixture in mixtures for setting in mixture.setting})
    known = np.array([[mixture.share[mixture.setting == name].sum() for mixture in mixtures] for name in settings])
    shares = known / known.sum(axis=0)  # [setting, mixture], and then [setting, level]
    if len(mixtures) > 1:
        shares = np.maximum(MonotoneCubic(np.array([mixture.ln_level for mixture in mixtures]), shares)(ln_levels), 0)
    # A share may rise faster than the curve falls, which no real hazard does. That setting then has no rate there.
    steps = _steps(shares / shares.sum(axis=0) * exceeding)
    steps *= _steps(exceeding) / np.maximum(steps.sum(axis=0), 1e-300)
    return dict(zip(settings, steps, strict=True))


def _mean_level_above(ln_level: float, ln_levels: Array, exceeding: Array) -> float:
    """Return the mean logarithm of the motions that exceed a level, at which that level's earthquakes are typical."""
    above = np.linspace(ln_level, max(ln_levels[-1], ln_level), _STEPS)
    rates = np.interp(above, ln_levels, exceeding)
    return ln_level + float(rates.mean() / rates[0] * (above[-1] - above[0]))


def blended(parts: Sequence[tuple[BinnedCurve, float]]) -> BinnedCurve:
    """Return the weighted mean of several splits that `split_by_mixtures` has made of one curve."""
    return BinnedCurve(
        curve=parts[0][0].curve,
        setting=np.concatenate([bins.setting for bins, _ in parts]),
        mag=np.concatenate([bins.mag for bins, _ in parts]),
        dist=np.concatenate([bins.dist for bins, _ in parts]),
        ln_share_levels=parts[0][0].ln_share_levels,
        shares=np.vstack([weight * bins.shares for bins, weight in parts]),
    )
