"""Counts, areas and thinned layers, gathered as a map is drawn."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
from rasterio.windows import Window

from oq_slope.common.arrays import Array
from oq_slope.maps.grid import Grid
from oq_slope.maps.overview import CLASS_EDGES_CM, CLASSES, CellStatus
from oq_slope.maps.terrain import Patch

_PREVIEW_CELLS = 900
_KINDS = len(CLASSES) + 256  # the classes, and then the statuses


class Tally:
    def __init__(self, grid: Grid, periods: int) -> None:
        self.counts = np.zeros(256, np.int64)
        self.areas: list[Counter[int]] = [Counter() for _ in range(periods)]  # by unit and kind, in one number
        self.stride = math.ceil(max(grid.shape) / _PREVIEW_CELLS)
        self.shape = tuple(math.ceil(size / self.stride) for size in grid.shape)
        self.previews: dict[str, Array] = {}

    def add(self, patch: Patch, status: Array, displacement: Array) -> None:
        self.counts += np.bincount(status, minlength=256)
        for areas, values in zip(self.areas, displacement.T, strict=True):
            kind = np.where(
                np.isnan(values), status + np.int16(len(CLASSES)), sum(values >= edge for edge in CLASS_EDGES_CM)
            )
            sums = np.bincount((patch.unit + 1) * _KINDS + kind, patch.area_km2)
            found = np.flatnonzero(sums > 0)
            areas.update(dict(zip(found.tolist(), sums[found].tolist(), strict=True)))

    def preview(self, name: str, window: Window, cells: Array) -> None:
        stride = self.stride
        thinned = cells.reshape(window.height, window.width)[
            -window.row_off % stride :: stride, -window.col_off % stride :: stride
        ]
        row, column = -(-window.row_off // stride), -(-window.col_off // stride)
        if name not in self.previews:
            self.previews[name] = np.zeros(self.shape, cells.dtype)
        self.previews[name][row : row + len(thinned), column : column + thinned.shape[1]] = thinned

    def area_rows(self, unit_names: Sequence[str], periods: Sequence[float]) -> pd.DataFrame:
        kinds = dict(enumerate(CLASSES)) | {len(CLASSES) + status: status.name.lower() for status in CellStatus}
        rows = [
            (unit_names[key // _KINDS - 1], period, kinds[key % _KINDS], area)
            for period, areas in zip(periods, self.areas, strict=True)
            for key, area in sorted(areas.items())
            if key % _KINDS != len(CLASSES) + CellStatus.NO_TERRAIN
        ]
        table = pd.DataFrame(rows, columns=["unit", "return_period", "class", "area_km2"])
        return table.sort_values("unit", kind="stable", ignore_index=True)
