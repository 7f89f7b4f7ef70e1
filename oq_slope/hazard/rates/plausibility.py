"""How large PGV can be beside an acceleration. Beyond these limits, it is in another unit."""

import numpy as np

from oq_slope.models.measures import PGA_PERIOD

USUAL_PGV_RATIO = (35.0, 300.0)  # PGV in cm/s over Sa(1 s) in g

# Two to three times wider than the spread of the engine's models at magnitude 7, and narrower than a factor of ten.
_PERIODS = (PGA_PERIOD, 0.1, 0.2, 0.5, 1.0, 3.0, 10.0)
_LOWEST = (10.0, 4.0, 5.0, 12.0, 20.0, 60.0, 150.0)
_HIGHEST = (400.0, 300.0, 300.0, 300.0, 500.0, 2500.0, 20000.0)


def pgv_ratio_limits(period: float, mag: float = 7.0) -> tuple[float, float]:
    """Of PGV in cm/s over the acceleration at this period in g. Small earthquakes are poor in long periods."""
    at = np.log(max(period, PGA_PERIOD))
    low, high = (float(np.exp(np.interp(at, np.log(_PERIODS), np.log(limits)))) for limits in (_LOWEST, _HIGHEST))
    smallness = 10 ** (0.3 * max(6.5 - mag, 0))
    return (low, high * smallness) if period >= 0.5 else (low / smallness, high)
