"""Slope from a digital elevation model in one or several tiles, by Horn's method."""

import re
from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np
from pyproj import CRS
from rasterio.transform import Affine
from rasterio.windows import Window

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.maps.grid import Grid
from oq_slope.maps.rasters import Raster

_METRES = {"m": 1.0, "ft": 0.3048}
_LOWEST_M, _HIGHEST_M, _USUAL_NODATA = -11_000.0, 8_900.0, -9999.0
_STEEP_SHARE = 0.1  # of the cells; few landscapes have more above 45 degrees


def _unit_of(tile: Raster, told: str | None) -> str:
    vertical = [axis.unit_name for axis in CRS.from_wkt(tile.file.crs.to_wkt()).axis_info if axis.direction == "up"]
    written = (tile.file.units[0] or next(iter(vertical), "")).strip().lower()
    own = "m" if re.fullmatch(r"m|met(er|re)s?", written) else "ft" if re.search(r"\bft|f(oo|ee)t", written) else None
    if own and told and own != told:
        raise InputError(f'{tile.name} says that its elevations are in "{written}", but elevation_unit is "{told}".')
    in_feet = tile.file.crs.is_projected and tile.file.crs.linear_units_factor[1] != 1
    if not (own or told) and (written or in_feet):
        reason = f'has the unit "{written}"' if written else "has coordinates in feet, and does not say its unit"
        raise InputError(
            f'{tile.name} {reason}. If its elevations are in "m" or "ft", add to [map]:\n    elevation_unit = "..."'
        )
    return own or told or "m"


class Dem:
    def __init__(self, paths: Sequence[str], unit: str | None, stack: ExitStack) -> None:
        self.tiles = [Raster("dem", path, stack) for path in paths]
        self.units = [_unit_of(tile, unit) for tile in self.tiles]
        first, boxes = self.tiles[0].grid, []
        for tile in self.tiles:
            if (offset := first.offset_of(tile.file)) is None:
                raise InputError(
                    f"{tile.name} is not on the grid of {first.name}, so their slopes would not meet. Merge the tiles "
                    "into one raster, for example with gdalwarp."
                )
            boxes.append((*offset, offset[0] + tile.file.width, offset[1] + tile.file.height))
        corner = np.min(boxes, axis=0)[:2]
        self.boxes = np.array(boxes) - np.tile(corner, 2)  # left, top, right, bottom
        width, height = self.boxes[:, 2:].max(axis=0).tolist()
        limits.enforce(width * height, limits.RASTER_CELLS, "cells that the DEM's tiles span", "Map them apart.")
        self.grid = Grid(first.name, first.crs, first.transform * Affine.translation(*corner), width, height)
        self.low, self.high, self.cells, self.steep = np.inf, -np.inf, 0, 0

    def elevations(self, window: Window) -> Array:
        """In metres, with one more cell on each side. Where tiles overlap, the first that has data counts."""
        left, top = window.col_off - 1, window.row_off - 1
        found = np.full((window.height + 2, window.width + 2), np.nan, np.float32)
        for tile, unit, (x0, y0, x1, y1) in zip(self.tiles, self.units, self.boxes.tolist(), strict=True):
            c0, r0, c1, r1 = max(x0, left), max(y0, top), min(x1, left + found.shape[1]), min(y1, top + len(found))
            if c0 >= c1 or r0 >= r1:
                continue
            written = tile.read(Window(c0 - x0, r0 - y0, c1 - c0, r1 - r0))
            metres = written * np.float32(_METRES[unit])
            if (wrong := (metres < _LOWEST_M) | (metres > _HIGHEST_M) | (written == _USUAL_NODATA)).any():
                raise InputError(
                    f"{tile.name} holds {written[wrong][0]:g}, which is no elevation in {unit}. Check elevation_unit, "
                    "or declare that value as the raster's nodata."
                )
            part = found[r0 - top : r1 - top, c0 - left : c1 - left]
            np.copyto(part, metres, where=np.isnan(part))
        self.low = float(np.fmin.reduce(found, axis=None, initial=self.low))
        self.high = float(np.fmax.reduce(found, axis=None, initial=self.high))
        return found

    def gradient(self, window: Window, sides: Array) -> tuple[Array, Array]:
        """The rise to the east and to the north. NaN beside any cell without data."""
        z = self.elevations(window)
        right, down = z[:, 2:] - z[:, :-2], z[2:] - z[:-2]  # differences first, which single precision keeps exact
        per_column = (right[:-2] + 2 * right[1:-1] + right[2:]) / 8 + 0 * z[1:-1, 1:-1]
        per_row = (down[:, :-2] + 2 * down[:, 1:-1] + down[:, 2:]) / 8
        a, b, c, d = np.moveaxis(sides if self.grid.nominal_sides is None else self.grid.nominal_sides, -1, 0)
        area = a * d - b * c
        east, north = (d * per_column - b * per_row) / area, (a * per_row - c * per_column) / area
        self.cells += int(np.isfinite(east).sum())
        self.steep += int((east**2 + north**2 > 1).sum())
        return east, north

    def describe(self, log: RunLog) -> None:
        units = " and ".join(sorted(set(self.units)))
        lengths = "its own metres" if self.grid.nominal_sides is not None else "true distances on the ground"
        log.note(
            f"The DEM is read in {units}, and spans {self.low:,.0f} to {self.high:,.0f} m. Slopes are Horn's, over "
            f"{lengths}."
        )
        if self.steep > _STEEP_SHARE * self.cells:
            log.warn(
                f"{self.steep / self.cells:.0%} of the DEM is steeper than 45 degrees. Its elevations are read in "
                f'{units}: if they are in feet, add elevation_unit = "ft".'
            )
