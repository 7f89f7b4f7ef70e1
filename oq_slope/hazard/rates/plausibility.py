"""How large PGV can be beside an acceleration. Beyond these limits, it is in another unit."""

import numpy as np

from oq_slope.models.measures import PGA_PERIOD

USUAL_PGV_RATIO = (35.0, 300.0)  # PGV in cm/s over Sa(1 s) in g

# Two to three times wider than the spread of the engine's models at magnitude 7, and narrower than a factor of ten.
_PERIODS = (PGA_PERIOD, 0.1, 0.2, 0.5, 1.0, 3.0, 10.0)
_LOWEST = (10.0, 4.0, 5.0, 12.0, 20.0, 60.0, 150.0)
_HIGHEST = (400.0, 300.0, 300.0, 300.0, 500.0, 2500.0, 20000.0)


def pgv_ratio_limits(period: float, mag: float = 7.0) -> tuple[float, float]:
    """Return the lowest and the highest plausible ratio of PGV in cm/s to the acceleration in g at this period.

    Small earthquakes are poor in long periods, so the limits widen below magnitude 6.5.
    """
    ln_period = np.log(max(period, PGA_PERIOD))
    low = float(np.exp(np.interp(ln_period, np.log(_PERIODS), np.log(_LOWEST))))
    high = float(np.exp(np.interp(ln_period, np.log(_PERIODS), np.log(_HIGHEST))))
    widening = 10 ** (0.3 * max(6.5 - mag, 0))
    if period >= 0.5:
        return low, high * widening
    return low / widening, high
