"""Ruptures whose rates do not simply add up: not Poissonian, mutually exclusive, or in a cluster.

Together they have an equivalent rate of exceedance, -ln(1 - P) / t, as in the engine. By the chain rule its slope
against the level is a sum over the ruptures, each one's own density times a factor that depends on the level.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from oq_slope.common.arrays import Array
from oq_slope.hazard.rates.occurrence import ArrayRows

_SUREST = 1.11e-16  # the engine's smallest probability of no exceedance


@dataclass(frozen=True)
class Recurrence(ArrayRows):
    """How often ruptures occur in the investigation time. The rows are sorted by site, then by source."""

    site: Array
    source: Array  # its number within the group
    weight: Array  # among its source's mutually exclusive ruptures
    expected: Array  # the mean number of a Poissonian rupture, else 0
    chances: Array  # [row, n]: the probability of n occurrences; (1, 0, ...) for a Poissonian rupture


class Combined(NamedTuple):
    rates: Array  # [site, level], for the sites in rising order
    factors: Array  # [row, level]: the derivative of the site's rate by the row's probability of exceedance


def _runs(*keys: Array) -> tuple[Array, Array]:
    """Where each run of equal keys starts, and each row's run."""
    new = np.append(True, np.any([key[1:] != key[:-1] for key in keys], axis=0))
    return np.flatnonzero(new), np.cumsum(new) - 1


@dataclass(frozen=True)
class Dependence:
    """How the ruptures of a source group depend on one another. The defaults are independence."""

    years: float
    source_weights: Array | None = None  # of mutually exclusive sources
    exclusive_ruptures: bool = False
    probability: float = 1.0  # that the group exists
    cluster_rate: float | None = None  # a year, of all its sources breaking together

    def combine(self, rows: Recurrence, exceeding: Array) -> Combined:
        """`exceeding` is the [row, level] probability that one occurrence exceeds the level."""
        ln_spared, hazard = self._ruptures(rows, exceeding)
        starts, source = _runs(rows.site, rows.source)
        if self.exclusive_ruptures:
            weight = rows.weight[:, None]
            spared = np.maximum(1 + np.add.reduceat(weight * np.expm1(ln_spared), starts), _SUREST)
            hazard, ln_spared = weight * hazard * np.exp(ln_spared) / spared[source], np.log(spared)
        else:
            ln_spared = np.add.reduceat(ln_spared, starts)

        site_starts, site = _runs(rows.site[starts])
        if self.source_weights is not None:
            weight = self.probability * self.source_weights[rows.source[starts], None]
            spared = np.maximum(1 + np.add.reduceat(weight * np.expm1(ln_spared), site_starts), _SUREST)
            hazard, ln_spared = hazard * (weight * np.exp(ln_spared) / spared[site])[source], np.log(spared)
        else:
            ln_spared = np.add.reduceat(ln_spared, site_starts)
            if self.probability < 1:
                spared = 1 + self.probability * np.expm1(ln_spared)
                hazard = hazard * (self.probability * np.exp(ln_spared) / spared)[site[source]]
                ln_spared = np.log(spared)

        if self.cluster_rate is None:
            return Combined(-ln_spared / self.years, hazard / self.years)
        return Combined(
            -self.cluster_rate * np.expm1(ln_spared), self.cluster_rate * hazard * np.exp(ln_spared)[site[source]]
        )

    def _ruptures(self, rows: Recurrence, exceeding: Array) -> tuple[Array, Array]:
        """The logarithm of each rupture's probability of no exceedance, and minus its derivative."""
        if self.cluster_rate is not None and not self.exclusive_ruptures:  # each breaks once with the cluster
            spared = np.maximum(1 - exceeding, _SUREST)
            return np.log(spared), 1 / spared
        chances, expected = rows.chances.T[..., None], rows.expected[:, None]
        spared = np.clip(polyval(1 - exceeding, chances, tensor=False), _SUREST, 1)
        slope = polyval(1 - exceeding, polyder(chances), tensor=False)
        return np.log(spared) - expected * exceeding, slope / spared + expected

    def rare_rates(self, rows: Recurrence) -> Array:
        """Each rupture's annual rate, as it counts at levels that are hardly ever exceeded."""
        return self.combine(rows, np.zeros((len(rows.site), 1))).factors[:, 0]

    def rate_factors(self, rows: Recurrence, shares: Array) -> Array:
        """The factor on each rupture's rare rate at each node, given its [row, node] probabilities of that motion."""
        exceeding = np.minimum(np.cumsum(np.pad(shares, ((0, 0), (0, 1)))[:, ::-1], axis=1)[:, ::-1], 1)
        exact = -np.diff(self.combine(rows, exceeding).rates, axis=1)
        factors = self.combine(rows, (exceeding[:, :-1] + exceeding[:, 1:]) / 2).factors
        # The chain rule holds for small steps only, so scale each node to the rate that it must have.
        starts, site = _runs(rows.site)
        summed = np.add.reduceat(factors * shares, starts)
        scale = np.where(summed > 1e-11, np.maximum(exact, 0) / np.maximum(summed, 1e-11), 1)
        return factors * scale[site] / np.maximum(self.rare_rates(rows), 1e-300)[:, None]
