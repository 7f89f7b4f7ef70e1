"""Occurrence rates: the one form to which every source of hazard is reduced."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from oq_slope.common.array_rows import ArrayRows
from oq_slope.common.arrays import Array
from oq_slope.hazard.rates.grids import Shaking
from oq_slope.hazard.rates.realizations import Realizations
from oq_slope.models.measures import Measure
from oq_slope.models.pulses import NEAR_FAULT_KM

# Bins of the deaggregation. Ruptures are never pooled across their edges.
MAG_BIN, DIST_BIN = 0.2, 10.0


def bin_index(values: Array, width: float) -> Array:
    """A value on an edge belongs to the bin above it, whatever its rounding."""
    return np.floor(values / width + 1e-6).astype(np.int64)


@dataclass(frozen=True)
class Site:
    id: int
    lon: float  # NaN for a curve that names no place
    lat: float
    name: str = ""


@dataclass(frozen=True)
class Occurrence(ArrayRows):
    """For each earthquake scenario (row), the annual rate of ground motion at some nodes of LN_LEVELS."""

    branch: Array  # [row]: a source group under one ground-motion model
    source: Array  # [row]: index of the source's name
    mag: Array  # [row]: NaN if unknown
    dist: Array  # [row]: NaN if unknown
    node: Array  # [row, column]
    rate: Array  # [row, column]
    epsilon: Array | None = None  # [row, column]
    secondary_mean: Array | None = (
        None  # [row, column]: the secondary measure's logarithm is normal, given the node's motion
    )
    secondary_sigma: Array | None = None  # [row, column or 1]
    substep: Array | None = None  # [row]: its motions lie so many SUBSTEPS of a STEP above their nodes


class SiteHazard(ABC):
    """Ground-motion hazard at one site."""

    site: Site
    settings: tuple[str, ...]
    realizations: Realizations
    source_names: Sequence[str] = ()
    truncation: float = np.inf
    simulated_years: float = np.inf  # if its rates come from a catalogue of simulated earthquakes
    period_gaps: Collection[Measure] = ()  # accelerations that were interpolated under the spectrum's peak
    conditional_models: Sequence[str] = ()  # the names of those that estimate a measure which the hazard lacks

    @abstractmethod
    def covers(self, setting: str, measure: Measure) -> bool:
        """Whether this acceleration is available for this setting."""

    @abstractmethod
    def occurrence(self, setting: str, shaking: Shaking) -> Iterator[Occurrence]:
        """The rates, in blocks of modest size."""

    def only(self, measures: Collection[Measure]) -> Self:
        """It may drop the other accelerations, so as to be sent to a worker more quickly."""
        return self

    def near_fault(self, setting: str, shaking: Shaking) -> Iterator[Occurrence]:
        """The part of the rates that comes from earthquakes known to lie within NEAR_FAULT_KM."""
        for block in self.occurrence(setting, shaking):
            if len(near := np.flatnonzero(block.dist <= NEAR_FAULT_KM)):
                yield block.take(near)

    def above_pgv(self, setting: str, shaking: Shaking, limit: float, rho: float) -> Iterator[Occurrence] | None:
        """The part of the rates that comes with a PGV above the limit, if that is known."""
        return None

    def curve_ends(self, setting: str, shaking: Shaking) -> Iterator[Occurrence]:
        """For tabulated hazard: the rate of exceeding the first level (branch 0) and the last (branch 1).

        Branch 2 has the motions on the part of a curve that was continued beyond its table.
        """
        return iter(())
