"""The ground motions of ruptures, as lognormal distributions, and the pooling of ruptures that are nearly alike."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from oq_slope.common.array_rows import ArrayRows
from oq_slope.common.arrays import Array, group_rows
from oq_slope.hazard.rates.occurrence import DIST_BIN, bin_index

# Ruptures that agree within these widths are pooled.
POOL_WIDTHS = {"mag": 0.05, "mean": 0.1, "sigma": 0.02, "secondary_mean": 0.1, "secondary_sigma": 0.05}


@dataclass(frozen=True, kw_only=True)
class Motions(ArrayRows):
    """Ruptures as a site sees them through a ground-motion model, at one acceleration.

    Attributes
    ----------
    site, branch, source : array of int, [row]
        The site's id, the branch of the logic tree, and the index of the seismic source.
    rate, mag, dist : array, [row]
        The annual rate, the moment magnitude, and the rupture distance in km.
    mean, sigma : array, [row]
        The mean and the standard deviation of the logarithm of the acceleration in g.
    secondary_mean, secondary_sigma : array, [row, secondary measure], optional
        The mean and the deviation of the logarithm of each secondary measure.
    secondary_rise : array, [row, secondary measure], optional
        How much that logarithm rises with each epsilon of the acceleration, where a conditional model sets it. It is
        NaN where the slope file's correlation sets it.
    pgv_mean, pgv_sigma : array, [row], optional
        The mean and the deviation of ln PGV, for a check of a model's range. They play no part in the pooling.
    rate_factor : array, [row, node], optional
        For ruptures that are not independent, a factor on the rate at each node of LN_LEVELS.
    """

    site: Array
    branch: Array
    source: Array
    rate: Array
    mag: Array
    dist: Array
    mean: Array
    sigma: Array
    secondary_mean: Array | None = None
    secondary_sigma: Array | None = None
    secondary_rise: Array | None = None
    pgv_mean: Array | None = None
    pgv_sigma: Array | None = None
    rate_factor: Array | None = None

    def pooled(self, by_distance: bool) -> "Motions":
        """Return one row for each pool of similar ruptures. A pool keeps its ruptures' rate, mean and variance.

        With `by_distance`, ruptures in different distance bins stay apart.
        """
        pools = _Pools(self._pool_keys(by_distance), self.rate)
        mean, sigma = pools.moments(self.mean, self.sigma)
        pooled = Motions(
            site=self.site[pools.member],
            branch=self.branch[pools.member],
            source=self.source[pools.member],
            rate=pools.rate,
            mag=pools.average(self.mag),
            dist=pools.average(self.dist),
            mean=mean,
            sigma=sigma,
        )
        if self.secondary_mean is not None and self.secondary_sigma is not None:
            by_measure = list(map(pools.moments, self.secondary_mean.T, self.secondary_sigma.T))
            secondary_mean, secondary_sigma = np.stack(by_measure, axis=-1)
            pooled = replace(pooled, secondary_mean=secondary_mean, secondary_sigma=secondary_sigma)
        if self.pgv_mean is not None and self.pgv_sigma is not None:
            pgv_mean, pgv_sigma = pools.moments(self.pgv_mean, self.pgv_sigma)
            pooled = replace(pooled, pgv_mean=pgv_mean, pgv_sigma=pgv_sigma)
        if self.secondary_rise is not None:
            pooled = replace(pooled, secondary_rise=np.column_stack(list(map(pools.average, self.secondary_rise.T))))
        if self.rate_factor is not None:
            pooled = replace(pooled, rate_factor=pools.average_rows(self.rate_factor).astype(np.float32))
        return pooled

    def _pool_keys(self, by_distance: bool) -> list[Array]:
        """Return the integer columns in which the ruptures of one pool agree."""
        keys = [self.site, self.branch, self.source]
        for name, width in POOL_WIDTHS.items():
            column = getattr(self, name)
            if column is not None:
                keys += list(np.atleast_2d(bin_index(column, width).T))
        if self.secondary_rise is not None:
            keys += list(np.isnan(self.secondary_rise).T)
        if by_distance:
            keys.append(bin_index(self.dist, DIST_BIN))
        return keys


class _Pools:
    """Averages, weighted by the annual rate, over the ruptures that have the same keys."""

    def __init__(self, keys: list[Array], rupture_rates: Array) -> None:
        self.pool, self.member = group_rows(*keys)
        self.rupture_rates = rupture_rates
        self.rate = np.bincount(self.pool, rupture_rates, len(self.member))

    def average(self, values: Array) -> Array:
        """Return each pool's mean of some [rupture] values."""
        return np.bincount(self.pool, self.rupture_rates * values, len(self.member)) / self.rate

    def average_rows(self, values: Array) -> Array:
        """Return each pool's mean of some [rupture, column] values."""
        shares = self.rupture_rates / self.rate[self.pool]
        return sparse.csr_matrix((shares, (self.pool, np.arange(len(self.pool))))) @ values

    def moments(self, mean: Array, sigma: Array) -> tuple[Array, Array]:
        """Return the mean and the deviation of each pool's mixture of normal distributions."""
        pool_mean = self.average(mean)
        return pool_mean, np.sqrt(self.average(sigma**2 + (mean - pool_mean[self.pool]) ** 2))
