"""The simulated earthquakes at a site, for the results that need each earthquake and not only the summed rates."""

from collections.abc import Mapping
from dataclasses import dataclass

from oq_slope.common.array_rows import ArrayRows
from oq_slope.common.arrays import Array
from oq_slope.models.measures import Measure


@dataclass(frozen=True, kw_only=True)
class SiteEvents(ArrayRows):
    """The simulated earthquakes of one tectonic setting that shake one site, sorted by their number."""

    number: Array  # [event]: an earthquake has the same number at every site
    mag: Array
    source: Array  # the index of the seismic source's name
    is_near_fault: Array  # whether the rupture is known to lie within NEAR_FAULT_KM of the site


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """A catalogue of simulated earthquakes, and the motion that each gives at one site.

    Attributes
    ----------
    events : mapping
        The earthquakes, by tectonic setting.
    ln_motions : mapping
        By setting and measure, the logarithm of each earthquake's motion: [event].
    rates : mapping
        By setting and measure, each earthquake's annual rate, or in a scenario its probability: [event]. The rates can
        differ from measure to measure, because a logic tree's weights can.
    years : float
        The length of a catalogue of equally likely earthquakes that would be as good a sample. It is infinite for a
        scenario, which has no rates to sample.
    """

    events: Mapping[str, SiteEvents]
    ln_motions: Mapping[tuple[str, Measure], Array]
    rates: Mapping[tuple[str, Measure], Array]
    years: float
