"""Occurrence rates from tabulated curves: each bin's curve, differenced across levels."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from scipy.special import ndtri

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.hazard.rates.curve import BinnedCurve, curve_between_periods
from oq_slope.hazard.rates.grids import LN_EDGES, LN_LEVELS, Secondary, Shaking
from oq_slope.hazard.rates.occurrence import Occurrence, Site, SiteHazard
from oq_slope.hazard.rates.realizations import Realizations
from oq_slope.models.measures import PEAK_FROM, PGA, PGA_PERIOD, SECONDARY_MEASURES, Measure

_NEAR_PERIOD = 0.02
WIDE_PERIOD_RATIO = 2.5

Spectrum = Mapping[Measure, BinnedCurve]


class LazySpectrum(Mapping[Measure, BinnedCurve]):
    """Built measure by measure on use, so that a flaw in a measure that nobody needs does no harm."""

    def __init__(self, measures: Iterable[Measure], build: Callable[[Measure], BinnedCurve]) -> None:
        self.measures, self.build = list(measures), cache(build)

    def __iter__(self) -> Iterator[Measure]:
        return iter(self.measures)

    def __len__(self) -> int:
        return len(self.measures)

    def __contains__(self, measure: object) -> bool:
        return measure in self.measures

    def __getitem__(self, measure: Measure) -> BinnedCurve:
        return self.build(measure)


class MissingMeasure(LookupError):
    """It is not available, and does not lie between two periods that are."""


def bracket(available: Collection[Measure], wanted: Measure, log: RunLog, how: str) -> dict[Measure, float]:
    """The measures that give this one, with their weights in ln T: itself, one within 2%, or its two neighbours."""
    if wanted in available:
        return {wanted: 1.0}
    known, period = sorted(measure for measure in available if measure.is_acceleration), wanted.period
    if not known or not wanted.is_acceleration:
        raise MissingMeasure(wanted)
    nearest = min(known, key=lambda measure: abs(measure.period - period))
    if abs(nearest.period - period) <= _NEAR_PERIOD * period * (1 + 1e-9):
        log.note(f"{nearest} stands for {wanted}: the periods are within 2%.", routine=True)
        return {nearest: 1.0}
    if not known[0] < wanted < known[-1]:
        raise MissingMeasure(wanted)
    below, above = max(one for one in known if one < wanted), min(one for one in known if one > wanted)
    short, long = max(below.period, PGA_PERIOD), above.period
    weight = float(np.log(max(period, short) / short) / np.log(long / short)) if long > short else 1.0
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


def curve_for(spectrum: Spectrum, wanted: Measure, log: RunLog, name: str) -> BinnedCurve:
    """Between two periods, the levels are interpolated at constant rate."""
    weights = acceleration_bracket(spectrum, wanted, log)
    short, long = min(weights), max(weights)
    curve = spectrum[short] if short == long else curve_between_periods(spectrum[short], spectrum[long], weights[long])
    if curve is None:
        raise InputError(
            f"{name}: the curves of {short} and {long} have no rates in common, so {wanted} cannot be interpolated."
        )
    return curve


@dataclass(frozen=True)
class TabulatedHazard(SiteHazard):
    site: Site
    settings: tuple[str, ...]
    curves: Mapping[tuple[str, Measure], BinnedCurve]  # by setting and measure
    realizations: Realizations = field(default_factory=Realizations.mean_only)
    period_gaps: Collection[Measure] = ()
    conditional_models: Sequence[str] = ()

    def covers(self, setting: str, measure: Measure) -> bool:
        return (setting, measure) in self.curves

    def occurrence(self, setting: str, shaking: Shaking) -> Iterator[Occurrence]:
        shift = np.log(shaking.amplification)
        part = self.curves[setting, shaking.primary].of_setting(setting)
        exceeding = part(LN_EDGES - shift)
        rate = np.maximum(-np.diff(exceeding, axis=1), 0)
        if not rate.any():
            return
        zeros, node = np.zeros(len(rate), int), np.broadcast_to(np.arange(len(LN_LEVELS)), rate.shape)
        block = Occurrence(zeros, zeros, part.mag, part.dist, node, rate)
        if secondary := shaking.secondary:
            other = self.curves[setting, secondary.measure].of_setting(setting)
            mean, sigma = _copula(part, other, exceeding[:, 1:] + rate / 2, secondary)
            block = replace(block, secondary_mean=mean + shaking.secondary_shift, secondary_sigma=sigma)
        yield block.take(np.flatnonzero(rate.any(axis=1)))

    def curve_ends(self, setting: str, shaking: Shaking) -> Iterator[Occurrence]:
        curve = self.curves[setting, shaking.primary].curve
        for block in self.occurrence(setting, shaking):
            for branch, ln_level in enumerate(curve.ln_levels[[0, -1]] + np.log(shaking.amplification)):
                node = np.clip(LN_EDGES.searchsorted(ln_level) - 1, 0, len(LN_LEVELS) - 1)
                rate = np.zeros_like(block.rate)
                if branch == 0 or curve.ln_zero is None:
                    rate[:, node] = block.rate[:, node:].sum(axis=1)
                yield replace(block, branch=block.branch + branch, rate=rate)
            if curve.ln_continued is not None:
                edges = LN_EDGES - np.log(shaking.amplification)
                beyond = -np.diff(curve(np.maximum(edges, curve.ln_continued)))
                share = beyond / np.maximum(-np.diff(curve(edges)), 1e-300)
                yield replace(block, branch=block.branch + 2, rate=block.rate * share)


def _copula(motion: BinnedCurve, other: BinnedCurve, exceeding: Array, secondary: Secondary) -> tuple[Array, Array]:
    """The secondary measure's log mean and deviation at each Sa node, by a Gaussian copula on each bin's two curves."""
    if not len(other.curve.rates):
        raise InputError(f"there is acceleration hazard, but the {secondary.measure} hazard is zero. Check its levels.")
    (low, high), rho = SECONDARY_MEASURES[secondary.measure].span, secondary.rho
    ln_levels = np.linspace(np.log(low / 20), np.log(1.5 * high), 400)
    # The rate at the lowest disaggregated level stands for the rate of the bin's earthquakes.
    counts = np.maximum(motion(motion.ln_share_levels[:1]), other(other.ln_share_levels[:1]))
    counts = np.maximum(counts, 1e-300)

    def score(rates: Array) -> Array:
        return -ndtri(np.clip(rates / counts, 1e-7, 1 - 1e-3))

    nodes, weights = np.polynomial.hermite_e.hermegauss(7)
    wanted = rho * score(exceeding)[..., None] + np.sqrt(1 - rho**2) * nodes
    ln_secondary = np.empty_like(wanted)
    for index, scores in enumerate(score(other(ln_levels))):
        # Keep the rising part, with one point of each flat end.
        start = max(int(scores.searchsorted(scores[0], "right")) - 1, 0)
        stop = max(int(scores.searchsorted(scores[-1])), start) + 1
        ln_secondary[index] = np.interp(wanted[index], scores[start:stop], ln_levels[start:stop])
        if scores[0] == scores[-1]:  # the bin reaches no tabulated level
            ln_secondary[index] = other.ln_share_levels[0]
    mean = ln_secondary @ weights / weights.sum()
    return mean, np.sqrt((ln_secondary - mean[..., None]) ** 2 @ weights / weights.sum())
