"""Probabilities of occurrence from one earthquake whose motion at a site is lognormal, as a ShakeMap gives it."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from oq_slope.hazard.rates.grids import LN_LEVELS, Shaking
from oq_slope.hazard.rates.lognormal import node_shares
from oq_slope.hazard.rates.occurrence import Occurrence, Site, SiteHazard
from oq_slope.hazard.rates.realizations import Realizations
from oq_slope.models.measures import Measure

_LEAST_SIGMA = 1e-3  # stands for a motion that is known exactly


@dataclass(frozen=True, kw_only=True)
class ShakeMapHazard(SiteHazard):
    """One earthquake at one site.

    Attributes
    ----------
    motions : mapping
        By measure, the mean and the standard deviation of its natural logarithm.
    magnitudes : sequence
        The values that the magnitude may have, each with its weight. The value is NaN if it is not known.
    """

    site: Site
    settings: tuple[str, ...]
    motions: Mapping[Measure, tuple[float, float]]
    magnitudes: Sequence[tuple[float, float]]
    realizations: Realizations = field(default_factory=Realizations.mean_only)
    period_gaps: Collection[Measure] = ()

    def covers(self, setting: str, measure: Measure) -> bool:
        """Return whether the ShakeMap gives this acceleration."""
        return measure in self.motions

    def occurrence(self, setting: str, shaking: Shaking) -> Iterator[Occurrence]:
        """Yield one block, with a row for each magnitude."""
        mag, weights = np.array(self.magnitudes).T
        mean, sigma = self.motions[shaking.primary]
        mean, sigma = mean + np.log(shaking.amplification), max(sigma, _LEAST_SIGMA)
        node, probability = node_shares(np.full(len(mag), mean), np.full(len(mag), sigma), np.inf, weights)
        node = np.clip(node, 0, len(LN_LEVELS) - 1)
        secondary_mean = secondary_sigma = None
        if shaking.secondary:
            own_mean, own_sigma = self.motions[shaking.secondary.measure]
            # Without scatter in the acceleration, its nodes say nothing of the secondary measure.
            rho = shaking.secondary.rho if sigma > _LEAST_SIGMA else 0.0
            secondary_mean = own_mean + shaking.secondary_shift + rho * own_sigma * (LN_LEVELS[node] - mean) / sigma
            secondary_sigma = np.full((len(mag), 1), own_sigma * np.sqrt(1 - rho**2))
        yield Occurrence(
            branch=np.zeros(len(mag), int),
            source=np.zeros(len(mag), int),
            mag=mag,
            dist=np.full(len(mag), np.nan),
            node=node,
            rate=probability,
            secondary_mean=secondary_mean,
            secondary_sigma=secondary_sigma,
        )
