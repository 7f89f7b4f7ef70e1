"""What the self-checks ask of the integration: rates of exceeding ground motions, which the engine can also give."""

from dataclasses import dataclass

import numpy as np

from oq_slope.common.arrays import Array

_RUPTURES_IN_A_SOURCE = 2**30  # the engine stores a rupture's number with its source's id in the higher bits


@dataclass(frozen=True, kw_only=True)
class RuptureSample:
    """The largest ruptures of one of the engine's sources."""

    source_id: int
    numbers: range  # of the source's ruptures; the fragments of an area or a fault share one id
    above_mag: float

    def holds(self, contexts: Array) -> Array:
        """Return whether each context is of a rupture in the sample."""
        number = contexts["rup_id"] % _RUPTURES_IN_A_SOURCE
        return (
            (contexts["src_id"] == self.source_id)
            & (number >= self.numbers.start)
            & (number < self.numbers.stop)
            & (contexts["mag"] > self.above_mag)
        )


@dataclass(frozen=True, kw_only=True)
class Probe:
    """A request for one source group's annual rates of exceedance, under one ground-motion model at one measure."""

    group: int  # the source group's id
    branch: int  # the engine's number for the model in that group
    imt: str  # as the model itself gives it, with nothing converted
    ln_levels: tuple[float, ...]
    truncation: float  # in standard deviations
    sample: RuptureSample | None = None  # None takes all the group's ruptures

    def counts(self, contexts: Array) -> Array:
        """Return whether each context counts for this probe."""
        return self.sample.holds(contexts) if self.sample else np.ones(len(contexts), bool)

    def concerns(self, run: Array) -> bool:
        """Return whether any of these contexts, which share one magnitude, counts for this probe."""
        if self.sample is None:
            return True
        if not len(run) or run["mag"][0] < self.sample.above_mag:
            return False
        return bool(self.sample.holds(run).any())
