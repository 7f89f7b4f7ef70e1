"""How deep and how large a tectonic region type's earthquakes are, for suggesting its setting."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np

from oq_slope.config.regions import Seismicity

_SAMPLED_SOURCES, _SAMPLED_RUPTURES = 20, 50


def seismicity(groups: Iterable[Any], region: str) -> Seismicity | None:
    """From a sample of the ruptures in the engine's source groups."""
    sources = [source for group in groups for source in group if source.tectonic_region_type == region]
    if not sources:
        return None
    sample = sources[:: max(len(sources) // _SAMPLED_SOURCES, 1)]
    ruptures = [rupture for source in sample for rupture in islice(source.iter_ruptures(), _SAMPLED_RUPTURES)]
    shallow, deep = np.percentile([rupture.hypocenter.depth for rupture in ruptures], [10, 90])
    return Seismicity(float(shallow), float(deep), max(float(source.get_min_max_mag()[1]) for source in sources))
