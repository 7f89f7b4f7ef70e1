"""Occurrence rates from ruptures, each with a truncated lognormal ground motion."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Self

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from oq_slope.common.arrays import Array, group_rows
from oq_slope.hazard.rates.grids import LN_LEVELS, STEP, Shaking
from oq_slope.hazard.rates.occurrence import DIST_BIN, ArrayRows, Occurrence, Site, SiteHazard, bin_index
from oq_slope.hazard.rates.realizations import Realizations
from oq_slope.models.measures import Measure
from oq_slope.models.pulses import NEAR_FAULT_KM

# Ruptures that agree within these widths are pooled. The pool keeps their rate, mean and variance.
_POOL_WIDTHS = {"mag": 0.05, "mean": 0.1, "sigma": 0.02, "secondary_mean": 0.1, "secondary_sigma": 0.05}
_WIDEST_TRUNCATION = 6.5  # the tail beyond holds 4e-11 of the rate
_OVERSHOOT_POINTS = 20_001
_BLOCK_ROWS = 2_000


@dataclass(frozen=True)
class Motions(ArrayRows):
    """Ruptures as seen from a site through a ground-motion model: annual rate, and moments of ln Sa."""

    site: Array
    branch: Array
    source: Array
    rate: Array
    mag: Array
    dist: Array
    mean: Array
    sigma: Array
    secondary_mean: Array | None = None  # [row, secondary measure]
    secondary_sigma: Array | None = None
    secondary_rise: Array | None = (
        None  # per epsilon, where a conditional model sets it; NaN where the correlation does
    )
    pgv_mean: Array | None = None  # for a check of a model's range; ruptures are pooled without regard to it
    pgv_sigma: Array | None = None
    rate_factor: Array | None = None  # [row, node]: for ruptures that are not independent, a factor on the rate

    def pooled(self, by_distance: bool) -> "Motions":
        keys = [self.site, self.branch, self.source]
        for name, width in _POOL_WIDTHS.items():
            if (column := getattr(self, name)) is not None:
                keys += list(np.atleast_2d(bin_index(column, width).T))
        if self.secondary_rise is not None:
            keys += list(np.isnan(self.secondary_rise).T)
        if by_distance:
            keys.append(bin_index(self.dist, DIST_BIN))
        pool, member = group_rows(*keys)
        count = len(member)
        rate = np.bincount(pool, self.rate, count)

        def average(values: Array) -> Array:
            return np.bincount(pool, self.rate * values, count) / rate

        def moments(mean: Array, sigma: Array) -> tuple[Array, Array]:
            centre = average(mean)
            return centre, np.sqrt(average(sigma**2 + (mean - centre[pool]) ** 2))

        labels = self.site[member], self.branch[member], self.source[member]
        pooled = Motions(*labels, rate, average(self.mag), average(self.dist), *moments(self.mean, self.sigma))
        if self.secondary_mean is not None and self.secondary_sigma is not None:
            mean, sigma = np.stack(list(map(moments, self.secondary_mean.T, self.secondary_sigma.T)), axis=-1)
            pooled = replace(pooled, secondary_mean=mean, secondary_sigma=sigma)
        if self.pgv_mean is not None and self.pgv_sigma is not None:
            pgv_mean, pgv_sigma = moments(self.pgv_mean, self.pgv_sigma)
            pooled = replace(pooled, pgv_mean=pgv_mean, pgv_sigma=pgv_sigma)
        if self.secondary_rise is not None:
            pooled = replace(pooled, secondary_rise=np.column_stack(list(map(average, self.secondary_rise.T))))
        if self.rate_factor is not None:
            averaging = sparse.csr_matrix((self.rate / rate[pool], (pool, np.arange(len(pool)))))
            pooled = replace(pooled, rate_factor=(averaging @ self.rate_factor).astype(np.float32))
        return pooled


def exceedance(mean: Array, sigma: Array, ln_levels: Array, truncation: float) -> Array:
    """The probability that each truncated normal variable exceeds each level, with no grid between: [row, level]."""
    tail = ndtr(-max(truncation, 1e-9))
    return np.clip((ndtr((mean[:, None] - ln_levels) / sigma[:, None]) - tail) / (1 - 2 * tail), 0, 1)


@cache
def _overshoots(limit: float) -> Array:
    """E[max(Z - z, 0)] for a standard normal Z cut at the limit, from z = -limit to limit, and one spare value."""
    z, tail = np.linspace(-limit, limit, _OVERSHOOT_POINTS), ndtr(-limit)
    density = (np.exp(-(z**2) / 2) - np.exp(-(limit**2) / 2)) / np.sqrt(2 * np.pi)
    return np.append((density - z * (ndtr(-z) - tail)) / (1 - 2 * tail), 0.0)


def _node_shares(mean: Array, sigma: Array, truncation: float, rate: Array | float = 1.0) -> tuple[Array, Array]:
    """Spread truncated normal variables over the grid, each value shared between its two nearest nodes.

    Those shares are the second differences of E[max(Y - y, 0)]. They keep the mean however narrow the
    distribution is, and add STEP**2 / 6 to the variance, which is taken off beforehand.
    """
    from oq_slope.hazard.rates.kernels import second_differences

    limit = float(np.clip(truncation, 1e-4, _WIDEST_TRUNCATION))
    sigma = np.sqrt(np.maximum(sigma**2 - STEP**2 / 6, sigma**2 / 2))
    reach = int(np.ceil(limit * sigma.max() / STEP))
    first = np.floor((mean - LN_LEVELS[0]) / STEP).astype(np.intp) - reach
    first_z, width = (LN_LEVELS[0] + STEP * first - mean) / sigma, 2 * reach + 2
    shares = second_differences(first_z, STEP / sigma, rate * sigma / STEP, limit, _overshoots(limit), width)
    return first[:, None] + np.arange(width), shares


def node_probabilities(mean: Array, sigma: Array, truncation: float) -> Array:
    """The same shares, over the whole grid: [row, node]."""
    node, shares = _node_shares(mean, np.maximum(sigma, 1e-9), truncation)
    size = len(LN_LEVELS)
    cells = size * np.arange(len(mean))[:, None] + np.clip(node, 0, size - 1)
    return np.bincount(cells.ravel(), shares.ravel(), size * len(mean)).reshape(-1, size)


def _between_nodes(values: Array, place: Array) -> Array:
    place = np.clip(place, 0, values.shape[1] - 1.000001)
    lower = place.astype(np.intp)
    below, above = (np.take_along_axis(values, lower + step, axis=1) for step in (0, 1))
    return below + (place - lower) * (above - below)


@dataclass(frozen=True)
class RuptureHazard(SiteHazard):
    site: Site
    settings: tuple[str, ...]
    realizations: Realizations
    motions: Mapping[tuple[str, Measure], Sequence[Motions]]  # by setting and measure; empty if no rupture is in reach
    truncation: float = np.inf
    source_names: Sequence[str] = ()
    secondaries: Mapping[tuple[str, Measure], Sequence[Measure]] = field(default_factory=dict)  # those of the motions
    period_gaps: Collection[Measure] = ()
    conditional_models: Sequence[str] = ()

    def covers(self, setting: str, measure: Measure) -> bool:
        return (setting, measure) in self.motions

    def only(self, measures: Collection[Measure]) -> Self:
        return replace(self, motions={key: parts for key, parts in self.motions.items() if key[1] in measures})

    def occurrence(self, setting: str, shaking: Shaking) -> Iterator[Occurrence]:
        key = setting, shaking.primary
        column = self.secondaries[key].index(shaking.secondary.measure) if shaking.secondary else 0
        for motions in self.motions[key]:
            for start in range(0, len(motions.rate), _BLOCK_ROWS):
                yield self._spread(motions.take(slice(start, start + _BLOCK_ROWS)), shaking, column)

    def near_fault(self, setting: str, shaking: Shaking) -> Iterator[Occurrence]:
        key = setting, shaking.primary
        near = [part.take(np.flatnonzero(part.dist <= NEAR_FAULT_KM)) for part in self.motions[key]]
        return replace(self, motions={key: near}).occurrence(setting, shaking)

    def above_pgv(self, setting: str, shaking: Shaking, limit: float, rho: float) -> Iterator[Occurrence] | None:
        parts = self.motions[setting, shaking.primary]
        if any(part.pgv_mean is None or np.isnan(part.pgv_mean).any() for part in parts):
            return None

        def blocks() -> Iterator[Occurrence]:
            for rows in (
                part.take(slice(at, at + _BLOCK_ROWS)) for part in parts for at in range(0, len(part.rate), _BLOCK_ROWS)
            ):
                block = self._spread(rows, shaking, 0)
                assert rows.pgv_mean is not None and rows.pgv_sigma is not None and block.epsilon is not None
                margin = (rows.pgv_mean + np.log(shaking.amplification / limit)) / rows.pgv_sigma
                yield replace(
                    block, rate=block.rate * ndtr((margin[:, None] + rho * block.epsilon) / np.sqrt(1 - rho**2))
                )

        return blocks()

    def _spread(self, rows: Motions, shaking: Shaking, column: int) -> Occurrence:
        shift = np.log(shaking.amplification)
        node, rate = _node_shares(rows.mean + shift, rows.sigma, self.truncation, rows.rate)
        epsilon = node * (STEP / rows.sigma)[:, None]
        epsilon += ((LN_LEVELS[0] - shift - rows.mean) / rows.sigma)[:, None]
        given_motion: Sequence[Array] = ()
        if secondary := shaking.secondary:
            assert rows.secondary_mean is not None and rows.secondary_sigma is not None
            mean, sigma = rows.secondary_mean[:, column, None], rows.secondary_sigma[:, column, None]
            rise = secondary.rho * sigma
            if rows.secondary_rise is not None:
                rise = np.where(np.isnan(own := rows.secondary_rise[:, column, None]), rise, own)
            given_motion = mean + shaking.secondary_shift + rise * epsilon, np.sqrt(sigma**2 - rise**2)
        if rows.rate_factor is not None:
            rate *= _between_nodes(rows.rate_factor, node - shift / STEP)
        np.clip(node, 0, len(LN_LEVELS) - 1, out=node)
        return Occurrence(rows.branch, rows.source, rows.mag, rows.dist, node, rate, epsilon, *given_motion)
