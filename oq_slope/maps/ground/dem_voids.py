"""Finding a value that stands for "no data" in a DEM that does not declare it, such as the zeros of a collar.

The sea is at 0 too, but the ground meets it gently. A void has a cliff all around it.
"""

from collections import Counter

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.maps.ground.raster_checks import nodata_advice

_HIGH_MARKS = (255, 999, 9999, 32767)  # a void is marked by one of these, by 0, or by a negative value
_ABRUPT_RATIO = 8  # of a step at the edge, to the usual step between neighbouring cells
_ABRUPT_SHARE = 0.6  # of the steps around a void
_LEAST_STEPS = 2


class VoidFinder:
    """Counts of the steps in elevation around each value that could mark a void, over the windows read so far."""

    def __init__(self) -> None:
        self._steps: Counter[float] = Counter()
        self._abrupt_steps: Counter[float] = Counter()

    def add(self, written: Array, cell_size: float) -> None:
        """Count the steps in a window of elevations, `[row, column]`. `cell_size` is in the elevations' unit."""
        lowest, highest = np.fmin.reduce(written, axis=None), np.fmax.reduce(written, axis=None)
        marks = {0.0, float(lowest)} if lowest <= 0 else set()
        if highest in _HIGH_MARKS:
            marks.add(float(highest))
        for mark in marks:
            is_marked = written == mark
            for values, marked in ((written, is_marked), (written.T, is_marked.T)):
                steps = np.abs(np.diff(values, axis=0))
                at_edge = steps[(marked[1:] != marked[:-1]) & ~np.isnan(steps)]
                elsewhere = steps[~marked[1:] & ~marked[:-1] & ~np.isnan(steps)]
                if len(at_edge) and len(elsewhere):
                    limit = max(_ABRUPT_RATIO * float(elsewhere.mean()), cell_size / 2)
                    self._steps[mark] += len(at_edge)
                    self._abrupt_steps[mark] += int((at_edge > limit).sum())

    def describe(self, log: RunLog) -> None:
        """Warn of the value that has most cliffs around it, if it has them nearly all around."""
        for mark, abrupt in self._abrupt_steps.most_common():
            if abrupt >= max(_ABRUPT_SHARE * self._steps[mark], _LEAST_STEPS):
                log.warn(
                    f"The DEM has cells of exactly {mark:g} with cliffs around them, which are mapped as steep or "
                    f"unstable ground. If those cells have no data, as in the corners of a reprojected DEM, "
                    f"{nodata_advice(mark)}"
                )
                return
