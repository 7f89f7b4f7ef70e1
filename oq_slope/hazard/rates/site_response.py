"""From hazard on rock to hazard on soil, through a lognormal amplification that depends on the rock motion."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.hazard.rates.grids import LN_LEVELS, Shaking
from oq_slope.hazard.rates.lognormal import node_probabilities, on_whole_grid
from oq_slope.hazard.rates.occurrence import CurveEnd, Occurrence, SiteHazard
from oq_slope.models.measures import Measure


@dataclass(frozen=True, kw_only=True)
class SiteResponse:
    """The mean and the standard deviation of ln(soil motion / rock motion), at each rock motion of LN_LEVELS."""

    mean: Array  # [node]
    sigma: Array  # [node]


class SoilHazard(SiteHazard):
    """The hazard on soil, from any hazard on rock. It has no secondary measure, whose amplification is not known."""

    def __init__(self, rock: SiteHazard, responses: Mapping[Measure, SiteResponse]) -> None:
        self.rock = rock
        self.responses = responses
        self.site = rock.site
        self.settings = rock.settings
        self.realizations = rock.realizations
        self.source_names = rock.source_names
        self.period_gaps = rock.period_gaps
        self.conditional_models = rock.conditional_models

    def covers(self, setting: str, measure: Measure) -> bool:
        """Return whether both the rock hazard and the soil's response are known at this acceleration."""
        return measure in self.responses and self.rock.covers(setting, measure)

    def occurrence(self, setting: str, shaking: Shaking) -> Iterator[Occurrence]:
        """Yield the rates on rock, moved to the accelerations that they give on soil."""
        transfer = self._transfer(shaking)
        for block in self.rock.occurrence(setting, replace(shaking, amplification=1.0)):
            yield _on_soil(block, transfer)

    def curve_ends(self, setting: str, shaking: Shaking) -> Iterator[tuple[CurveEnd, Occurrence]]:
        """Yield the rates at the ends of the rock hazard's table, moved to the accelerations on soil."""
        transfer = self._transfer(shaking)
        for end, block in self.rock.curve_ends(setting, replace(shaking, amplification=1.0)):
            yield end, _on_soil(block, transfer)

    def _transfer(self, shaking: Shaking) -> Array:
        """Return the probability of each soil motion given each rock motion: [rock node, soil node].

        The slope's amplification comes after the soil's, since the soil responds to the rock motion as it is.
        """
        assert not shaking.secondary
        response = self.responses[shaking.primary]
        soil_levels = LN_LEVELS + response.mean + np.log(shaking.amplification)
        return node_probabilities(soil_levels, response.sigma, np.inf)


def _on_soil(block: Occurrence, transfer: Array) -> Occurrence:
    """Return a block of rates on rock as rates on soil, with a column for every node."""
    rate = on_whole_grid(block.node, block.rate) @ transfer
    node = np.broadcast_to(np.arange(len(LN_LEVELS)), rate.shape)
    return replace(block, node=node, rate=rate, epsilon=None if block.epsilon is None else _epsilon_on_soil(rate))


def _epsilon_on_soil(rate: Array) -> Array:
    """Return each node's epsilon, measured by the mean and deviation of its row's motion on soil: [row, node]."""
    shares = rate / np.maximum(rate.sum(axis=1, keepdims=True), 1e-300)
    residual = LN_LEVELS - (shares @ LN_LEVELS)[:, None]
    return residual / np.sqrt(np.maximum((shares * residual**2).sum(axis=1, keepdims=True), 1e-6))
