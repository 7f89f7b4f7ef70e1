"""Occurrence rates from tabulated curves: each bin's curve, differenced across levels."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri

from oq_slope.common.arrays import Array
from oq_slope.common.trail import Trail
from oq_slope.errors import InputError
from oq_slope.hazard.curve import BinnedCurve, between_periods
from oq_slope.hazard.measure import LN_LEVELS, PGV, STEP, Measure, imt_name
from oq_slope.hazard.occurrence import Occurrence, Site, SiteHazard
from oq_slope.hazard.realizations import Realizations
from oq_slope.models.correlation import PGA_PERIOD

_NEAR_PERIOD = 0.02
_WIDE_PERIOD_RATIO = 2.5
_EDGES = np.append(LN_LEVELS - STEP / 2, 50)  # the last node takes all that lies above it
_LN_PGV = np.linspace(np.log(0.01), np.log(3000), 400)

Spectrum = Mapping[float, BinnedCurve]  # by period


class MissingPeriod(LookupError):
    """A period lies outside the available ones."""


def bracket(periods: Collection[float], period: float, trail: Trail, how: str) -> dict[float, float]:
    """The periods that give this one, with their weights in ln T: itself, one within 2%, or its two neighbours."""
    if period in periods:
        return {period: 1.0}
    available = sorted(known for known in periods if known != PGV)
    nearest = min(available, key=lambda known: abs(known - period), default=np.inf)
    if abs(nearest - period) <= _NEAR_PERIOD * period * (1 + 1e-9):
        trail.note(f"{imt_name(nearest)} stands for {imt_name(period)}: the periods are within 2%.")
        return {nearest: 1.0}
    below = [known for known in available if known < period]
    above = [known for known in available if known > period]
    if period == PGV or not below or not above:
        raise MissingPeriod(imt_name(period))
    short, long = max(below[-1], PGA_PERIOD), above[0]
    weight = float(np.log(max(period, short) / short) / np.log(long / short)) if long > short else 1.0
    text = f"{how} between {imt_name(below[-1])} and {imt_name(long)}."
    if long / short > _WIDE_PERIOD_RATIO:
        trail.warn(f"{text} They are far apart, and a peak of the spectrum between them would be missed.")
    else:
        trail.note(text)
    return {below[-1]: 1 - weight, long: weight}


def at_period(spectrum: Spectrum, period: float, trail: Trail) -> BinnedCurve:
    """The curve at a period. Between two periods, the levels are interpolated at constant rate."""
    weights = bracket(spectrum, period, trail, f"{imt_name(period)} is interpolated at constant rate")
    short, long = min(weights), max(weights)
    curve = spectrum[short] if short == long else between_periods(spectrum[short], spectrum[long], weights[long])
    if curve is None:
        raise InputError(
            f"the curves of {imt_name(short)} and {imt_name(long)} have no rates in common, so {imt_name(period)} "
            "cannot be interpolated."
        )
    return curve


@dataclass(frozen=True)
class TabulatedHazard(SiteHazard):
    site: Site
    settings: tuple[str, ...]
    curves: Mapping[tuple[str, float], BinnedCurve]  # by setting and period
    realizations: Realizations = field(default_factory=Realizations.mean_only)

    def covers(self, setting: str, period: float) -> bool:
        return (setting, period) in self.curves

    def occurrence(self, setting: str, measure: Measure) -> Iterator[Occurrence]:
        shift = np.log(measure.amplification)
        part = self.curves[setting, measure.period].of_setting(setting)
        exceeding = part(_EDGES - shift)
        rate = np.maximum(-np.diff(exceeding, axis=1), 0)
        if not rate.any():
            return
        zeros, node = np.zeros(len(rate), int), np.broadcast_to(np.arange(len(LN_LEVELS)), rate.shape)
        block = Occurrence(zeros, zeros, part.mag, part.dist, node, rate)
        if measure.rho is not None:
            velocity = self.curves[setting, PGV].of_setting(setting)
            mean, sigma = _copula(part, velocity, exceeding[:, 1:] + rate / 2, measure.rho)
            block = replace(block, pgv_mean=mean + shift, pgv_sigma=sigma)
        yield block.take(np.flatnonzero(rate.any(axis=1)))

    def curve_ends(self, setting: str, measure: Measure) -> Iterator[Occurrence]:
        curve = self.curves[setting, measure.period].curve
        for block in self.occurrence(setting, measure):
            for branch, ln_level in enumerate(curve.ln_levels[[0, -1]] + np.log(measure.amplification)):
                node = np.clip(_EDGES.searchsorted(ln_level) - 1, 0, len(LN_LEVELS) - 1)
                rate = np.zeros_like(block.rate)
                if branch == 0 or curve.ln_zero is None:
                    rate[:, node] = block.rate[:, node:].sum(axis=1)
                yield replace(block, branch=block.branch + branch, rate=rate)


def _copula(motion: BinnedCurve, velocity: BinnedCurve, exceeding: Array, rho: float) -> tuple[Array, Array]:
    """Mean and deviation of ln PGV at each Sa node, from a Gaussian copula on each bin's two curves."""
    if not len(velocity.curve.rates):
        raise InputError("there is acceleration hazard, but the PGV hazard is zero. Check the job's PGV levels.")
    # The rate at the lowest disaggregated level stands for the rate of the bin's earthquakes.
    counts = np.maximum(motion(motion.ladder[:1]), velocity(velocity.ladder[:1]))
    counts = np.maximum(counts, 1e-300)

    def score(rates: Array) -> Array:
        return -ndtri(np.clip(rates / counts, 1e-7, 1 - 1e-3))

    nodes, weights = np.polynomial.hermite_e.hermegauss(7)
    wanted = rho * score(exceeding)[..., None] + np.sqrt(1 - rho**2) * nodes
    ln_pgv = np.empty_like(wanted)
    for index, scores in enumerate(score(velocity(_LN_PGV))):
        # Keep the rising part, with one point of each flat end.
        start = max(int(scores.searchsorted(scores[0], "right")) - 1, 0)
        stop = max(int(scores.searchsorted(scores[-1])), start) + 1
        ln_pgv[index] = np.interp(wanted[index], scores[start:stop], _LN_PGV[start:stop])
        if scores[0] == scores[-1]:  # the bin reaches no tabulated PGV
            ln_pgv[index] = velocity.ladder[0]
    mean = ln_pgv @ weights / weights.sum()
    return mean, np.sqrt((ln_pgv - mean[..., None]) ** 2 @ weights / weights.sum())
