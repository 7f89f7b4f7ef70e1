"""Counts, areas and thinned copies of the layers, which are gathered as a map is drawn."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
from rasterio.windows import Window

from oq_slope.common.arrays import Array
from oq_slope.hazard.results.status import CellStatus
from oq_slope.hazard.results.targets import Target
from oq_slope.maps.cells import CellValues
from oq_slope.maps.grid import Grid
from oq_slope.maps.ground.terrain import Patch
from oq_slope.maps.overview import CLASS_EDGES_CM, CLASSES
from oq_slope.maps.site_error import ErrorTally

_PREVIEW_CELLS = 900  # along the longer side
_STATUS_CODES = 256
_CLASS_CODES = len(CLASSES) + _STATUS_CODES  # the classes of displacement, and then the statuses without values


class Tally:
    """The running totals of a map, and its thinned layers. `MapOverview` describes them."""

    def __init__(self, grid: Grid, targets: Sequence[Target]) -> None:
        self.targets = targets
        self.counts = np.zeros(_STATUS_CODES, np.int64)
        self._areas: list[Counter[int]] = [Counter() for _ in targets]  # by geological unit and class, in one code
        self.site_errors = ErrorTally()
        self._stride = math.ceil(max(grid.shape) / _PREVIEW_CELLS)
        shape = tuple(math.ceil(size / self._stride) for size in grid.shape)
        self.status = np.zeros(shape, np.uint8)
        self.shade = np.full(shape, np.nan, np.float32)
        self.displacement = np.zeros((*shape, len(targets)), np.float32)
        self.setting = np.zeros((*shape, len(targets)), np.uint8)

    def add(self, window: Window, patch: Patch, cells: CellValues) -> None:
        """Count the cells of one window."""
        displacement = cells.values[:, : len(self.targets)]
        self.counts += np.bincount(cells.status, minlength=_STATUS_CODES)
        self.site_errors.add(cells.site_error, displacement[:, -1])
        for areas, values in zip(self._areas, displacement.T, strict=True):
            size_class = sum(values >= edge for edge in CLASS_EDGES_CM)
            class_code = np.where(np.isnan(values), cells.status + np.int16(len(CLASSES)), size_class)
            sums = np.bincount((patch.unit + 1) * _CLASS_CODES + class_code, patch.area_km2)
            codes = np.flatnonzero(sums > 0)
            areas.update(dict(zip(codes.tolist(), sums[codes].tolist(), strict=True)))

        self._thin_into(self.status, window, cells.status)
        self._thin_into(self.displacement, window, displacement)
        self._thin_into(self.setting, window, cells.setting)
        if patch.shade is not None:
            self._thin_into(self.shade, window, patch.shade)

    def _thin_into(self, preview: Array, window: Window, by_cell: Array) -> None:
        """Copy into a preview the window's cells whose row and column in the grid are multiples of the stride."""
        stride = self._stride
        in_window = by_cell.reshape(window.height, window.width, *preview.shape[2:])
        thinned = in_window[-window.row_off % stride :: stride, -window.col_off % stride :: stride]
        row, column = math.ceil(window.row_off / stride), math.ceil(window.col_off / stride)
        preview[row : row + len(thinned), column : column + thinned.shape[1]] = thinned

    def areas(self, unit_names: Sequence[str]) -> pd.DataFrame:
        """Return the area in km2 by geological unit, return period and class. A scenario's return period is NaN."""
        class_names = dict(enumerate(CLASSES)) | {len(CLASSES) + status: status.name.lower() for status in CellStatus}
        rows = []
        for target, areas in zip(self.targets, self._areas, strict=True):
            for code, area in sorted(areas.items()):
                unit_number, class_code = divmod(code, _CLASS_CODES)
                if class_code != len(CLASSES) + CellStatus.NO_TERRAIN:
                    rows.append(
                        (unit_names[unit_number - 1], target.return_period or np.nan, class_names[class_code], area)
                    )
        table = pd.DataFrame(rows, columns=["unit", "return_period", "class", "area_km2"])
        return table.sort_values("unit", kind="stable", ignore_index=True)
