"""From hazard on rock to hazard on soil, through a lognormal amplification that depends on the rock motion."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.hazard.rates.grids import LN_LEVELS, Shaking
from oq_slope.hazard.rates.lognormal import node_probabilities
from oq_slope.hazard.rates.occurrence import Occurrence, SiteHazard
from oq_slope.models.measures import Measure


@dataclass(frozen=True)
class SiteResponse:
    """The moments of ln(soil / rock), at each rock motion of LN_LEVELS."""

    mean: Array
    sigma: Array


class SoilHazard(SiteHazard):
    """Scalar measures only: the amplification of PGV is not known."""

    def __init__(self, rock: SiteHazard, responses: Mapping[Measure, SiteResponse]) -> None:
        self.rock, self.responses = rock, responses  # by measure
        self.site, self.settings = rock.site, rock.settings
        self.realizations, self.source_names = rock.realizations, rock.source_names
        self.period_gaps, self.conditional_models = rock.period_gaps, rock.conditional_models

    def covers(self, setting: str, measure: Measure) -> bool:
        return measure in self.responses and self.rock.covers(setting, measure)

    def occurrence(self, setting: str, shaking: Shaking) -> Iterator[Occurrence]:
        return self._amplified(self.rock.occurrence(setting, replace(shaking, amplification=1.0)), shaking)

    def curve_ends(self, setting: str, shaking: Shaking) -> Iterator[Occurrence]:
        return self._amplified(self.rock.curve_ends(setting, replace(shaking, amplification=1.0)), shaking)

    def _amplified(self, blocks: Iterable[Occurrence], shaking: Shaking) -> Iterator[Occurrence]:
        assert not shaking.secondary
        response, size = self.responses[shaking.primary], len(LN_LEVELS)
        soil_levels = LN_LEVELS + response.mean + np.log(shaking.amplification)
        transfer = node_probabilities(soil_levels, response.sigma, np.inf)  # [rock node, soil node]
        for block in blocks:
            cells = size * np.arange(len(block.rate))[:, None] + block.node
            rate = np.bincount(cells.ravel(), block.rate.ravel(), size * len(cells)).reshape(-1, size) @ transfer
            node = np.broadcast_to(np.arange(size), rate.shape)
            yield replace(block, node=node, rate=rate, epsilon=None if block.epsilon is None else _epsilon(rate))


def _epsilon(rate: Array) -> Array:
    """By the mean and deviation of each row's own motion on soil."""
    shares = rate / np.maximum(rate.sum(axis=1, keepdims=True), 1e-300)
    residual = LN_LEVELS - (shares @ LN_LEVELS)[:, None]
    return residual / np.sqrt(np.maximum((shares * residual**2).sum(axis=1, keepdims=True), 1e-6))
