"""Rates of occurrence from tabulated hazard: the curve of each bin of earthquakes, differenced across levels."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.hazard.rates.conditional_pgv import ConditionalPgv
from oq_slope.hazard.rates.curve import BinnedCurve, Curve, curve_between_periods
from oq_slope.hazard.rates.grids import LN_EDGES, LN_LEVELS, Secondary, Shaking
from oq_slope.hazard.rates.occurrence import CurveEnd, Occurrence, Site, SiteHazard
from oq_slope.hazard.rates.periods import acceleration_bracket
from oq_slope.hazard.rates.realizations import Realizations
from oq_slope.models.measures import SECONDARY_MEASURES, Measure

Spectrum = Mapping[Measure, BinnedCurve]  # a site's hazard curves at all the measures that it has


class LazySpectrum(Mapping[Measure, BinnedCurve]):
    """A spectrum that builds each curve on first use, so that a flaw in a measure that nobody needs does no harm."""

    def __init__(self, measures: Iterable[Measure], build: Callable[[Measure], BinnedCurve]) -> None:
        self.measures = list(measures)
        self.build = cache(build)

    def __iter__(self) -> Iterator[Measure]:
        return iter(self.measures)

    def __len__(self) -> int:
        return len(self.measures)

    def __contains__(self, measure: object) -> bool:
        return measure in self.measures

    def __getitem__(self, measure: Measure) -> BinnedCurve:
        return self.build(measure)


def curve_for(spectrum: Spectrum, wanted: Measure, log: RunLog, name: str) -> BinnedCurve:
    """Return the hazard curve of a measure. Between two periods, the levels are interpolated at constant rate.

    `name` says in an error which hazard this is. Raises MissingMeasure if the spectrum does not reach the measure.
    """
    weights = acceleration_bracket(spectrum, wanted, log)
    short, long = min(weights), max(weights)
    if short == long:
        return spectrum[short]
    curve = curve_between_periods(spectrum[short], spectrum[long], weights[long])
    if curve is None:
        raise InputError(
            f"{name}: the curves of {short} and {long} have no rates in common, so {wanted} cannot be interpolated."
        )
    return curve


@dataclass(frozen=True, kw_only=True)
class TabulatedHazard(SiteHazard):
    """The mean hazard at one site, as a curve for each setting and measure that is split into bins of earthquakes."""

    site: Site
    settings: tuple[str, ...]
    curves: Mapping[tuple[str, Measure], BinnedCurve]  # by setting and measure
    conditional_pgv: Mapping[tuple[str, Measure], ConditionalPgv] = field(
        default_factory=dict
    )  # for want of its curves
    realizations: Realizations = field(default_factory=Realizations.mean_only)
    period_gaps: Collection[Measure] = ()
    conditional_models: Sequence[str] = ()

    def covers(self, setting: str, measure: Measure) -> bool:
        """Return whether there is a curve of this acceleration."""
        return (setting, measure) in self.curves

    def occurrence(self, setting: str, shaking: Shaking) -> Iterator[Occurrence]:
        """Yield one block, with a row for each bin that has any hazard."""
        bins = self.curves[setting, shaking.primary].of_setting(setting)
        exceeding = bins(LN_EDGES - np.log(shaking.amplification))  # [bin, edge]
        block = _block_of(bins, exceeding)
        if not block.rate.any():
            return
        if shaking.secondary and (estimate := self.conditional_pgv.get((setting, shaking.primary))):
            mean, sigma = estimate.moments(shaking.secondary.rho, shaking.amplification)
            block = replace(block, secondary_mean=mean, secondary_sigma=sigma)
        elif shaking.secondary:
            secondary_bins = self.curves[setting, shaking.secondary.measure].of_setting(setting)
            mean, sigma = _secondary_by_copula(
                bins, secondary_bins, exceeding[:, 1:] + block.rate / 2, shaking.secondary
            )
            block = replace(block, secondary_mean=mean + shaking.secondary_shift, secondary_sigma=sigma)
        yield block.take(np.flatnonzero(block.rate.any(axis=1)))

    def above_pgv(self, setting: str, shaking: Shaking, limit: float, rho: float) -> Iterator[Occurrence] | None:
        """Return the rates that come with a PGV above the limit, or None unless a conditional model gives PGV."""
        estimate = self.conditional_pgv.get((setting, shaking.primary))
        if estimate is None:
            return None
        bins = self.curves[setting, shaking.primary].of_setting(setting)
        block = _block_of(bins, bins(LN_EDGES - np.log(shaking.amplification)))
        mean, sigma = estimate.moments(rho, shaking.amplification)
        return iter([replace(block, rate=block.rate * ndtr((mean - np.log(limit)) / sigma))])

    def curve_ends(self, setting: str, shaking: Shaking) -> Iterator[tuple[CurveEnd, Occurrence]]:
        """Yield the rates at the curve's first and last level, and on any part that was continued."""
        curve = self.curves[setting, shaking.primary].curve
        shift = np.log(shaking.amplification)
        for block in self.occurrence(setting, shaking):
            yield CurveEnd.FIRST_LEVEL, _gathered_at(curve.ln_levels[0] + shift, block)
            if curve.ln_zero is None:  # otherwise the table says that nothing lies beyond it
                yield CurveEnd.LAST_LEVEL, _gathered_at(curve.ln_levels[-1] + shift, block)
            if curve.ln_continued is not None:
                share = _share_beyond(curve.ln_continued, curve, LN_EDGES - shift)
                yield CurveEnd.CONTINUED, replace(block, rate=block.rate * share)


def _block_of(bins: BinnedCurve, exceeding: Array) -> Occurrence:
    """Return the rates of occurrence of some bins, from their [bin, edge] rates of exceeding the nodes' edges."""
    rate = np.maximum(-np.diff(exceeding, axis=1), 0)  # [bin, node]
    return Occurrence(
        branch=np.zeros(len(rate), int),
        source=np.zeros(len(rate), int),
        mag=bins.mag,
        dist=bins.dist,
        node=np.broadcast_to(np.arange(len(LN_LEVELS)), rate.shape),
        rate=rate,
    )


def _gathered_at(ln_level: float, block: Occurrence) -> Occurrence:
    """Return the rates of all the motions from a level upward, placed on the node of that level."""
    node = np.clip(LN_EDGES.searchsorted(ln_level) - 1, 0, len(LN_LEVELS) - 1)
    rate = np.zeros_like(block.rate)
    rate[:, node] = block.rate[:, node:].sum(axis=1)
    return replace(block, rate=rate)


def _share_beyond(ln_level: float, curve: Curve, ln_edges: Array) -> Array:
    """Return the share of each node's rate that lies above a level: [node]."""
    beyond = -np.diff(curve(np.maximum(ln_edges, ln_level)))
    return beyond / np.maximum(-np.diff(curve(ln_edges)), 1e-300)


def _secondary_by_copula(
    primary_bins: BinnedCurve, secondary_bins: BinnedCurve, exceeding: Array, secondary: Secondary
) -> tuple[Array, Array]:
    """Return the mean and deviation of the secondary measure's logarithm at each acceleration: [bin, node] each.

    A Gaussian copula joins the two curves of each bin. `exceeding` is the [bin, node] rate of exceeding each node.
    """
    if not len(secondary_bins.curve.rates):
        raise InputError(f"there is acceleration hazard, but the {secondary.measure} hazard is zero. Check its levels.")
    low, high = SECONDARY_MEASURES[secondary.measure].span
    ln_levels = np.linspace(np.log(low / 20), np.log(1.5 * high), 400)
    # The rate at the lowest disaggregated level stands for the rate of the bin's earthquakes.
    earthquake_rates = np.maximum(
        primary_bins(primary_bins.ln_share_levels[:1]), secondary_bins(secondary_bins.ln_share_levels[:1])
    )
    earthquake_rates = np.maximum(earthquake_rates, 1e-300)

    def normal_score(rates: Array) -> Array:
        return -ndtri(np.clip(rates / earthquake_rates, 1e-7, 1 - 1e-3))

    points, weights = np.polynomial.hermite_e.hermegauss(7)
    rho = secondary.rho
    scores_given_primary = rho * normal_score(exceeding)[..., None] + np.sqrt(1 - rho**2) * points  # [bin, node, point]
    ln_secondary = np.empty_like(scores_given_primary)
    for index, scores in enumerate(normal_score(secondary_bins(ln_levels))):
        # Keep the rising part, with one point of each flat end.
        start = max(int(scores.searchsorted(scores[0], "right")) - 1, 0)
        stop = max(int(scores.searchsorted(scores[-1])), start) + 1
        ln_secondary[index] = np.interp(scores_given_primary[index], scores[start:stop], ln_levels[start:stop])
        if scores[0] == scores[-1]:  # the bin reaches no tabulated level
            ln_secondary[index] = secondary_bins.ln_share_levels[0]
    mean = ln_secondary @ weights / weights.sum()
    return mean, np.sqrt((ln_secondary - mean[..., None]) ** 2 @ weights / weights.sum())
