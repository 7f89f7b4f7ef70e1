"""Rates of occurrence: the one form to which every source of hazard is reduced, and all that the convolution reads."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from oq_slope.common.array_rows import ArrayRows
from oq_slope.common.arrays import Array
from oq_slope.hazard.rates.grids import Shaking
from oq_slope.hazard.rates.realizations import Realizations
from oq_slope.hazard.rates.simulation import Simulation
from oq_slope.models.measures import Measure
from oq_slope.models.pulses import NEAR_FAULT_KM

# The widths of the deaggregation's bins, in magnitude units and km. Ruptures are never pooled across their edges.
MAG_BIN, DIST_BIN = 0.2, 10.0


def bin_index(values: Array, width: float) -> Array:
    """Return the number of each value's bin. A value on an edge belongs to the bin above, whatever its rounding."""
    return np.floor(values / width + 1e-6).astype(np.int64)


@dataclass(frozen=True)
class Site:
    """A place at which the ground-motion hazard is known."""

    id: int
    lon: float  # NaN for a curve that names no place
    lat: float
    name: str = ""
    vs30: float | None = None  # in m/s, if the hazard states it


@dataclass(frozen=True, kw_only=True)
class Occurrence(ArrayRows):
    """The annual rates at which some earthquakes give each level of acceleration at a site.

    A row is an earthquake, or a pool of similar earthquakes. Its motion is spread over some nodes of the grid
    `grids.LN_LEVELS`, with a column for each. These are rates of occurrence and not of exceedance, so a row's columns
    add up to the rate of its earthquakes. The accelerations include the slope's amplification.

    Attributes
    ----------
    branch : array of int, [row]
        The branch of the hazard's logic tree: a source group under one ground-motion model. It is 0 for a mean hazard.
    source : array of int, [row]
        The index of the seismic source in `SiteHazard.source_names`, or 0 if the sources are not known.
    mag, dist : array, [row]
        The moment magnitude, and the rupture distance in km. Each is NaN if it is not known.
    node : array of int, [row, column]
        The index of the acceleration in LN_LEVELS.
    rate : array, [row, column]
        The annual rate of that acceleration, or in a scenario its probability.
    epsilon : array, [row, column], optional
        The number of standard deviations by which the acceleration lies above the earthquake's median.
    secondary_mean, secondary_sigma : array, [row, column], optional
        The mean and deviation of the logarithm of the secondary measure, given the acceleration. They are needed if the
        `Shaking` has a secondary measure. The deviation may also be [row, 1].
    substep : array of int, [row], optional
        The row's accelerations lie this many times STEP / SUBSTEPS above their nodes.
    """

    branch: Array
    source: Array
    mag: Array
    dist: Array
    node: Array
    rate: Array
    epsilon: Array | None = None
    secondary_mean: Array | None = None
    secondary_sigma: Array | None = None
    substep: Array | None = None


class CurveEnd(IntEnum):
    """The parts of a tabulated hazard curve at which the table leaves the hazard in doubt."""

    FIRST_LEVEL = 0  # all the earthquakes that exceed the first level, as if each gave just that level
    LAST_LEVEL = 1  # all the earthquakes that exceed the last level, as if each gave just that level
    CONTINUED = 2  # the motions on the part of the curve that was continued beyond its table


class SiteHazard(ABC):
    """The ground-motion hazard at one site, which a source of hazard hands to the convolution.

    A subclass sets `site`, `settings` and `realizations`, and implements `covers` and `occurrence`. That is enough for
    every result. The other members are optional: their defaults describe a hazard that is exact and complete.

    Attributes
    ----------
    site : Site
        The place.
    settings : tuple of str
        The tectonic settings that have earthquakes.
    realizations : Realizations
        The logic tree that `Occurrence.branch` refers to. `Realizations.mean_only()` serves a mean hazard.
    source_names : sequence of str
        The names of the seismic sources, if the deaggregation is to list them.
    truncation : float
        The number of standard deviations at which the ground motion is cut.
    period_gaps : collection of Measure
        The accelerations that were interpolated under the spectrum's peak. Results that use one are flagged.
    conditional_models : sequence of str
        The names of the conditional models that estimate a measure which the hazard lacks.
    """

    site: Site
    settings: tuple[str, ...]
    realizations: Realizations
    source_names: Sequence[str] = ()
    truncation: float = np.inf
    period_gaps: Collection[Measure] = ()
    conditional_models: Sequence[str] = ()

    @abstractmethod
    def covers(self, setting: str, measure: Measure) -> bool:
        """Return whether the hazard has this acceleration for this tectonic setting."""

    @abstractmethod
    def occurrence(self, setting: str, shaking: Shaking) -> Iterator[Occurrence]:
        """Yield the rates of occurrence of one tectonic setting, in blocks of at most a few thousand rows."""

    # Parts of the rates, for the warnings about a model's range.

    def near_fault(self, setting: str, shaking: Shaking) -> Iterator[Occurrence]:
        """Yield the part of the rates that comes from earthquakes known to lie within NEAR_FAULT_KM."""
        for block in self.occurrence(setting, shaking):
            near = np.flatnonzero(block.dist <= NEAR_FAULT_KM)
            if len(near):
                yield block.take(near)

    def above_pgv(self, setting: str, shaking: Shaking, limit: float, rho: float) -> Iterator[Occurrence] | None:
        """Return the part of the rates that comes with a PGV above `limit` in cm/s, or None if PGV is not known.

        `rho` is the correlation of ln PGV with the logarithm of the acceleration.
        """
        return None

    # What the hazard may lack, from which a result's status is decided.

    def curve_ends(self, setting: str, shaking: Shaking) -> Iterator[tuple[CurveEnd, Occurrence]]:
        """Yield the rates at each end of the hazard's table. There are none unless the hazard is tabulated."""
        return iter(())

    @property
    def simulation(self) -> Simulation | None:
        """The simulated earthquakes of which the rates are a sample, or None if the rates are not a sample."""
        return None

    # Speed.

    def mixture(self, setting: str, measure: Measure) -> Mapping[Measure, float] | None:
        """Return the weights of other accelerations, if the rates at this one are just the weighted sum of theirs."""
        return None

    def only(self, measures: Collection[Measure]) -> Self:
        """Return a hazard that has at least these accelerations. A smaller one is sent to a worker more quickly."""
        return self
