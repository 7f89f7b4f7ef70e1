"""Rates of occurrence from ruptures, each of which has a truncated lognormal ground motion."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.special import ndtr

from oq_slope.common.arrays import Array
from oq_slope.hazard.rates.grids import LN_LEVELS, STEP, Shaking
from oq_slope.hazard.rates.lognormal import node_shares
from oq_slope.hazard.rates.occurrence import Occurrence, Site, SiteHazard
from oq_slope.hazard.rates.realizations import Realizations
from oq_slope.hazard.ruptures.motions import Motions
from oq_slope.models.measures import Measure
from oq_slope.models.pulses import NEAR_FAULT_KM

_BLOCK_ROWS = 2_000
_TABLE_REACH, _TABLE_STEP = 8.0, 0.001  # in standard deviations
_NDTR_TABLE = ndtr(np.arange(-_TABLE_REACH, _TABLE_REACH, _TABLE_STEP))


@dataclass(frozen=True, kw_only=True)
class RuptureHazard(SiteHazard):
    """The hazard at one site, as the ruptures of a calculation under each branch of its logic tree."""

    site: Site
    settings: tuple[str, ...]
    realizations: Realizations
    motions: Mapping[tuple[str, Measure], Sequence[Motions]]  # by setting and measure; empty if no rupture is in reach
    truncation: float = np.inf
    source_names: Sequence[str] = ()
    # By setting and measure, the secondary measures in the order of the motions' columns.
    secondaries: Mapping[tuple[str, Measure], Sequence[Measure]] = field(default_factory=dict)
    by_distance: Collection[tuple[str, Measure]] = ()  # the motions whose pools each lie within one distance bin
    # By setting and measure, the rungs of a ladder of periods that give a measure which has no motions of its own.
    mixtures: Mapping[tuple[str, Measure], Mapping[Measure, float]] = field(default_factory=dict)
    period_gaps: Collection[Measure] = ()
    conditional_models: Sequence[str] = ()

    def covers(self, setting: str, measure: Measure) -> bool:
        """Return whether the ground-motion models were evaluated at this acceleration, or at rungs that give it."""
        return (setting, measure) in self.motions or (setting, measure) in self.mixtures

    def mixture(self, setting: str, measure: Measure) -> Mapping[Measure, float] | None:
        """Return the weights of the rungs that give an acceleration, or None if it has motions of its own."""
        return self.mixtures.get((setting, measure))

    def only(self, measures: Collection[Measure]) -> Self:
        """Return the hazard without the motions that these accelerations do not need."""
        mixtures = {key: rungs for key, rungs in self.mixtures.items() if key[1] in measures}
        needed = set(measures).union(*mixtures.values())
        motions = {key: parts for key, parts in self.motions.items() if key[1] in needed}
        return replace(self, motions=motions, mixtures=mixtures)

    def _parts(self, setting: str, measure: Measure) -> Sequence[Motions]:
        """Return the motions at an acceleration, which are those of its rungs if it has none of its own."""
        if (setting, measure) in self.motions:
            return self.motions[setting, measure]
        rungs = self.mixtures[setting, measure].items()
        return [
            replace(part, rate=weight * part.rate) for rung, weight in rungs for part in self.motions[setting, rung]
        ]

    def occurrence(self, setting: str, shaking: Shaking) -> Iterator[Occurrence]:
        """Yield each rupture's rate, spread over the accelerations that it can give."""
        for ruptures in _in_blocks(self._parts(setting, shaking.primary)):
            yield self._spread(ruptures, setting, shaking)

    def near_fault(self, setting: str, shaking: Shaking) -> Iterator[Occurrence]:
        """Yield the rates of the near ruptures. They are selected first, which saves spreading all the others."""
        key = setting, shaking.primary
        near = [part.take(np.flatnonzero(part.dist <= NEAR_FAULT_KM)) for part in self._parts(*key)]
        return replace(self, motions={key: near}).occurrence(setting, shaking)

    def above_pgv(self, setting: str, shaking: Shaking, limit: float, rho: float) -> Iterator[Occurrence] | None:
        """Return the rates that come with a PGV above the limit, or None if any rupture's PGV is not known."""
        parts = self._parts(setting, shaking.primary)
        if any(part.pgv_mean is None or np.isnan(part.pgv_mean).any() for part in parts):
            return None
        return (self._spread_above_pgv(ruptures, setting, shaking, limit, rho) for ruptures in _in_blocks(parts))

    def _spread_above_pgv(
        self, ruptures: Motions, setting: str, shaking: Shaking, limit: float, rho: float
    ) -> Occurrence:
        """Return the spread rates times the probability, given each acceleration, that PGV exceeds the limit."""
        block = self._spread(ruptures, setting, shaking)
        assert ruptures.pgv_mean is not None and ruptures.pgv_sigma is not None and block.epsilon is not None
        margin = (ruptures.pgv_mean + np.log(shaking.amplification / limit)) / ruptures.pgv_sigma
        spread = np.sqrt(1 - rho**2)
        return replace(
            block, rate=block.rate * _tabulated_ndtr((margin / spread)[:, None] + rho / spread * block.epsilon)
        )

    def _spread(self, ruptures: Motions, setting: str, shaking: Shaking) -> Occurrence:
        """Return the rates of some ruptures on the grid, with any secondary measure's distribution at each node."""
        shift = np.log(shaking.amplification)
        node, rate = node_shares(ruptures.mean + shift, ruptures.sigma, self.truncation, ruptures.rate)
        epsilon = node * (STEP / ruptures.sigma)[:, None]
        epsilon += ((LN_LEVELS[0] - shift - ruptures.mean) / ruptures.sigma)[:, None]
        if ruptures.rate_factor is not None:
            rate *= interpolated_along_rows(ruptures.rate_factor, node - shift / STEP)
        np.clip(node, 0, len(LN_LEVELS) - 1, out=node)

        secondary_mean = secondary_sigma = None
        if shaking.secondary:
            column = self.secondaries[setting, shaking.primary].index(shaking.secondary.measure)
            mean, rise, secondary_sigma = _secondary_given_epsilon(ruptures, column, shaking.secondary.rho)
            secondary_mean = mean + shaking.secondary_shift + rise * epsilon
        return Occurrence(
            branch=ruptures.branch,
            source=ruptures.source,
            mag=ruptures.mag,
            dist=ruptures.dist,
            node=node,
            rate=rate,
            epsilon=epsilon,
            secondary_mean=secondary_mean,
            secondary_sigma=secondary_sigma,
        )


def _tabulated_ndtr(z: Array) -> Array:
    """Return the standard normal distribution function within 0.0002, which is ample for the check of a range."""
    place = z / _TABLE_STEP + (_TABLE_REACH / _TABLE_STEP + 0.5)
    return _NDTR_TABLE.take(place.astype(np.intp), mode="clip")


def _in_blocks(parts: Iterable[Motions]) -> Iterator[Motions]:
    """Yield the ruptures a few thousand at a time, which bounds the memory that their spread rates take."""
    for part in parts:
        for start in range(0, len(part.rate), _BLOCK_ROWS):
            yield part.take(slice(start, start + _BLOCK_ROWS))


def _secondary_given_epsilon(ruptures: Motions, column: int, rho: float) -> tuple[Array, Array, Array]:
    """Return the mean of a secondary measure's logarithm, its rise per epsilon and the deviation left: [row, 1]."""
    assert ruptures.secondary_mean is not None and ruptures.secondary_sigma is not None
    sigma = ruptures.secondary_sigma[:, column, None]
    rise = rho * sigma
    if ruptures.secondary_rise is not None:
        conditional_rise = ruptures.secondary_rise[:, column, None]
        rise = np.where(np.isnan(conditional_rise), rise, conditional_rise)
    return ruptures.secondary_mean[:, column, None], rise, np.sqrt(sigma**2 - rise**2)


def interpolated_along_rows(values: Array, place: Array) -> Array:
    """Return [row, node] values at some [row, column] places between the nodes. The end values are held."""
    place = np.clip(place, 0, values.shape[1] - 1.000001)
    lower = place.astype(np.intp)
    below = np.take_along_axis(values, lower, axis=1)
    above = np.take_along_axis(values, lower + 1, axis=1)
    return below + (place - lower) * (above - below)
