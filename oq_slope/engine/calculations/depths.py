"""How deep and how large a tectonic region type's earthquakes are, for suggesting its setting."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np

from oq_slope.config.regions import Seismicity

_SAMPLED_SOURCES = 20
_SAMPLED_RUPTURES = 50  # of each sampled source


def seismicity(groups: Iterable[Any], region: str) -> Seismicity | None:
    """Return the depths and the largest magnitude of a region's earthquakes, or None if it has no sources.

    `groups` are the engine's source groups. The depths are the 10th and 90th percentiles of a sample of hypocentres.
    """
    sources = [source for group in groups for source in group if source.tectonic_region_type == region]
    if not sources:
        return None
    sample = sources[:: max(len(sources) // _SAMPLED_SOURCES, 1)]
    ruptures = [rupture for source in sample for rupture in islice(source.iter_ruptures(), _SAMPLED_RUPTURES)]
    shallow, deep = np.percentile([rupture.hypocenter.depth for rupture in ruptures], [10, 90])
    largest_mag = max(float(source.get_min_max_mag()[1]) for source in sources)
    return Seismicity(shallow_km=float(shallow), deep_km=float(deep), largest_mag=largest_mag)
