"""Ruptures whose rates do not simply add up, because they are not Poissonian, are mutually exclusive, or cluster.

Together they have an equivalent rate of exceedance, -ln(1 - P) / t, as in the engine. By the chain rule, the slope of
that rate against the level is a sum over the ruptures: each rupture's density times a factor that depends on the level.
So the ruptures can enter the convolution one by one, like independent ruptures, once their rates carry that factor.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from oq_slope.common.array_rows import ArrayRows
from oq_slope.common.arrays import Array

_SMALLEST_NON_EXCEEDANCE = 1.11e-16  # the engine's floor on a probability of no exceedance


@dataclass(frozen=True, kw_only=True)
class Recurrence(ArrayRows):
    """How often ruptures occur in the investigation time. The rows are sorted by site, and then by source."""

    site: Array  # [row]
    source: Array  # [row]: the source's number within its group
    weight: Array  # [row]: the rupture's weight among its source's mutually exclusive ruptures
    expected: Array  # [row]: the mean number of occurrences of a Poissonian rupture, and 0 for any other
    chances: Array  # [row, n]: the probability of n occurrences; (1, 0, ...) for a Poissonian rupture


class EquivalentRates(NamedTuple):
    """The equivalent annual rates at which a group of dependent ruptures exceeds some levels."""

    rates: Array  # [site, level], for the sites in rising order
    factors: Array  # [row, level]: the derivative of the site's rate by the rupture's probability of exceedance


class _NonExceedance(NamedTuple):
    """The probability that no rupture of a set exceeds each level. A set is a rupture, a source or a whole group."""

    ln_probability: Array  # [set, level]
    sensitivity: Array  # [row, level]: minus its derivative by each rupture's probability of exceedance


def _runs(*keys: Array) -> tuple[Array, Array]:
    """Return the row at which each run of equal keys starts, and the number of each row's run."""
    is_start = np.append(True, np.any([key[1:] != key[:-1] for key in keys], axis=0))
    return np.flatnonzero(is_start), np.cumsum(is_start) - 1


@dataclass(frozen=True, kw_only=True)
class Dependence:
    """How the ruptures of a source group depend on one another. The defaults describe independent sources."""

    years: float  # the investigation time
    source_weights: Array | None = None  # [source], if the sources are mutually exclusive
    exclusive_ruptures: bool = False  # the ruptures of each source are mutually exclusive
    probability: float = 1.0  # that the group exists
    cluster_rate: float | None = None  # the annual rate at which all the group's sources break together

    def combine(self, rows: Recurrence, exceeding: Array) -> EquivalentRates:
        """Return the group's equivalent rates, given the [row, level] chance that one occurrence exceeds a level."""
        by_source = self._of_sources(rows, self._of_ruptures(rows, exceeding))
        ln_probability, sensitivity = self._of_group(rows, by_source)
        if self.cluster_rate is None:
            return EquivalentRates(rates=-ln_probability / self.years, factors=sensitivity / self.years)
        _, site_of_row = _runs(rows.site)
        return EquivalentRates(
            rates=-self.cluster_rate * np.expm1(ln_probability),
            factors=self.cluster_rate * sensitivity * np.exp(ln_probability)[site_of_row],
        )

    def _of_ruptures(self, rows: Recurrence, exceeding: Array) -> _NonExceedance:
        """Return each rupture's probability of no exceedance, over all the times that it may occur."""
        if self.cluster_rate is not None and not self.exclusive_ruptures:  # each breaks once with the cluster
            probability = np.maximum(1 - exceeding, _SMALLEST_NON_EXCEEDANCE)
            return _NonExceedance(np.log(probability), 1 / probability)
        chances, expected = rows.chances.T[..., None], rows.expected[:, None]
        probability = np.clip(polyval(1 - exceeding, chances, tensor=False), _SMALLEST_NON_EXCEEDANCE, 1)
        derivative = polyval(1 - exceeding, polyder(chances), tensor=False)
        return _NonExceedance(np.log(probability) - expected * exceeding, derivative / probability + expected)

    def _of_sources(self, rows: Recurrence, ruptures: _NonExceedance) -> _NonExceedance:
        """Return each source's probability of no exceedance at each site, from those of its ruptures."""
        starts, source_of_row = _runs(rows.site, rows.source)
        if not self.exclusive_ruptures:
            return _NonExceedance(np.add.reduceat(ruptures.ln_probability, starts), ruptures.sensitivity)
        weight = rows.weight[:, None]
        probability = _of_exclusive(weight, ruptures.ln_probability, starts)
        sensitivity = weight * ruptures.sensitivity * np.exp(ruptures.ln_probability) / probability[source_of_row]
        return _NonExceedance(np.log(probability), sensitivity)

    def _of_group(self, rows: Recurrence, sources: _NonExceedance) -> _NonExceedance:
        """Return the whole group's probability of no exceedance at each site, from those of its sources."""
        source_starts, source_of_row = _runs(rows.site, rows.source)
        site_starts, site_of_source = _runs(rows.site[source_starts])
        if self.source_weights is not None:
            weight = self.probability * self.source_weights[rows.source[source_starts], None]
            probability = _of_exclusive(weight, sources.ln_probability, site_starts)
            by_source = weight * np.exp(sources.ln_probability) / probability[site_of_source]
            return _NonExceedance(np.log(probability), sources.sensitivity * by_source[source_of_row])
        ln_if_it_exists = np.add.reduceat(sources.ln_probability, site_starts)
        if self.probability >= 1:
            return _NonExceedance(ln_if_it_exists, sources.sensitivity)
        probability = 1 + self.probability * np.expm1(ln_if_it_exists)
        by_site = self.probability * np.exp(ln_if_it_exists) / probability
        return _NonExceedance(np.log(probability), sources.sensitivity * by_site[site_of_source[source_of_row]])

    def rare_rates(self, rows: Recurrence) -> Array:
        """Return each rupture's annual rate as it counts at levels that are hardly ever exceeded: [row]."""
        return self.combine(rows, np.zeros((len(rows.site), 1))).factors[:, 0]

    def rate_factors(self, rows: Recurrence, shares: Array) -> Array:
        """Return the factor on each rupture's rare rate at each node, given its probability there: [row, node] each."""
        exceeding = np.minimum(np.cumsum(np.pad(shares, ((0, 0), (0, 1)))[:, ::-1], axis=1)[:, ::-1], 1)  # [row, edge]
        exact = -np.diff(self.combine(rows, exceeding).rates, axis=1)  # [site, node]
        factors = self.combine(rows, (exceeding[:, :-1] + exceeding[:, 1:]) / 2).factors
        # The chain rule holds for small steps only, so scale each node to the rate that it must have.
        starts, site_of_row = _runs(rows.site)
        summed = np.add.reduceat(factors * shares, starts)
        scale = np.where(summed > 1e-11, np.maximum(exact, 0) / np.maximum(summed, 1e-11), 1)
        return factors * scale[site_of_row] / np.maximum(self.rare_rates(rows), 1e-300)[:, None]


def _of_exclusive(weight: Array, ln_probability: Array, starts: Array) -> Array:
    """Return the probability of no exceedance of each run of mutually exclusive rows: [run, level]."""
    return np.maximum(1 + np.add.reduceat(weight * np.expm1(ln_probability), starts), _SMALLEST_NON_EXCEEDANCE)
