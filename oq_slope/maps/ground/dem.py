"""Slope from a digital elevation model (DEM) in one or several tiles, by Horn's method."""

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
from oq_slope.maps.grid import Grid, cell_areas
from oq_slope.maps.ground.dem_voids import VoidFinder
from oq_slope.maps.ground.raster_checks import nodata_advice
from oq_slope.maps.ground.rasters import Raster, open_raster

_METRES_PER_UNIT = {"m": 1.0, "ft": 0.3048}
# An elevation beyond these is in another unit, or is a nodata value that the file does not declare.
_LOWEST_M = -11_000.0
_HIGHEST_M = 8_900.0
_USUAL_NODATA = -9999.0
_STEEP_SHARE = 0.1  # of the cells; few landscapes have more above 45 degrees


class Dem:
    """The tiles of a DEM, joined on one grid. It keeps count of what has been read, for `describe`.

    Parameters
    ----------
    paths : sequence of str
        The tiles, whose cells must line up.
    unit : str or None
        The `elevation_unit` of [map]: "m", "ft", or None to go by the files.
    stack : ExitStack
        It keeps the files open.

    Attributes
    ----------
    grid : Grid
        The smallest grid that holds all the tiles.
    """

    def __init__(self, paths: Sequence[str], unit: str | None, stack: ExitStack) -> None:
        self._tiles = [open_raster("dem", path, stack) for path in paths]
        self._units = [_elevation_unit(tile, unit) for tile in self._tiles]
        self.grid, self._boxes = _joined_grid(self._tiles)
        # These cover the windows that have been read so far.
        self._lowest_m = np.inf
        self._highest_m = -np.inf
        self._cells_with_slope = 0
        self._steep_cells = 0
        self._voids = VoidFinder()

    def gradient(self, window: Window, sides: Array) -> tuple[Array, Array]:
        """Return the rise per metre to the east and to the north, each `[row, column]`.

        `sides` is `Grid.sides` of the window. The gradient is NaN at and beside any cell without data.
        """
        z = self._elevations(window, cell_size_m=float(np.sqrt(cell_areas(sides[0, 0]))))
        # Horn's method weights three differences 1, 2, 1. They are taken first, which single precision keeps exact.
        across = z[:, 2:] - z[:, :-2]
        down = z[2:] - z[:-2]
        missing_centre = 0 * z[1:-1, 1:-1]  # NaN where the cell itself has no data, which the differences would skip
        rise_per_column = (across[:-2] + 2 * across[1:-1] + across[2:]) / 8 + missing_centre
        rise_per_row = (down[:, :-2] + 2 * down[:, 1:-1] + down[:, 2:]) / 8

        # Solve for the gradient that gives those two rises along the cell's two sides.
        if self.grid.nominal_sides is not None:
            sides = self.grid.nominal_sides
        column_east, column_north, row_east, row_north = np.moveaxis(sides, -1, 0)
        determinant = column_east * row_north - column_north * row_east
        east = (row_north * rise_per_column - column_north * rise_per_row) / determinant
        north = (column_east * rise_per_row - row_east * rise_per_column) / determinant
        self._cells_with_slope += int(np.isfinite(east).sum())
        self._steep_cells += int((east**2 + north**2 > 1).sum())
        return east, north

    def describe(self, log: RunLog) -> None:
        """Note how the elevations were read, and warn if the windows read so far suggest voids, or feet as metres."""
        units = " and ".join(sorted(set(self._units)))
        lengths = "its own metres" if self.grid.nominal_sides is not None else "true distances on the ground"
        log.note(
            f"The DEM is read in {units}, and spans {self._lowest_m:,.0f} to {self._highest_m:,.0f} m. Slope angles "
            f"use Horn's (1981) method, over {lengths}."
        )
        self._voids.describe(log)
        if self._steep_cells > _STEEP_SHARE * self._cells_with_slope:
            log.warn(
                f"{self._steep_cells / self._cells_with_slope:.0%} of the DEM is steeper than 45 degrees. Its "
                f'elevations are read in {units}: if they are in feet, add elevation_unit = "ft".'
            )

    def _elevations(self, window: Window, cell_size_m: float) -> Array:
        """Return a window's elevations in metres, with one more cell on each side, and NaN where no tile has data.

        Where tiles overlap, the first that has data counts.
        """
        elevations = np.full((window.height + 2, window.width + 2), np.nan, np.float32)
        first_row = window.row_off - 1
        first_column = window.col_off - 1
        for tile, unit, box in zip(self._tiles, self._units, self._boxes, strict=True):
            # The edges of the part that the tile and the widened window share, on the joined grid.
            tile_left, tile_top, tile_right, tile_bottom = box
            left = max(tile_left, first_column)
            top = max(tile_top, first_row)
            right = min(tile_right, first_column + elevations.shape[1])
            bottom = min(tile_bottom, first_row + elevations.shape[0])
            if left >= right or top >= bottom:
                continue
            written = tile.read(Window(left - tile_left, top - tile_top, right - left, bottom - top))
            metres = _in_metres(written, unit, tile.name)
            self._voids.add(written, cell_size_m / _METRES_PER_UNIT[unit])
            shared = elevations[top - first_row : bottom - first_row, left - first_column : right - first_column]
            np.copyto(shared, metres, where=np.isnan(shared))
        self._lowest_m = float(np.fmin.reduce(elevations, axis=None, initial=self._lowest_m))
        self._highest_m = float(np.fmax.reduce(elevations, axis=None, initial=self._highest_m))
        return elevations


def _elevation_unit(tile: Raster, user_unit: str | None) -> str:
    """Return "m" or "ft" for a tile, from the file or from `elevation_unit`, and refuse a conflict or a doubt."""
    axes = CRS.from_wkt(tile.file.crs.to_wkt()).axis_info
    vertical_axis_unit = next((axis.unit_name for axis in axes if axis.direction == "up"), "")
    written = (tile.file.units[0] or vertical_axis_unit).strip().lower()
    file_unit = None
    if re.fullmatch(r"m|met(er|re)s?", written):
        file_unit = "m"
    elif re.search(r"\bft|f(oo|ee)t", written):
        file_unit = "ft"
    if file_unit and user_unit and file_unit != user_unit:
        raise InputError(
            f'{tile.name} says that its elevations are in "{written}", but elevation_unit is "{user_unit}". Correct or '
            "remove elevation_unit."
        )
    unit = file_unit or user_unit
    has_coordinates_in_feet = tile.file.crs.is_projected and tile.file.crs.linear_units_factor[1] != 1
    if not unit and (written or has_coordinates_in_feet):
        reason = f'has the unit "{written}"' if written else "has coordinates in feet, and does not say its unit"
        raise InputError(
            f'{tile.name} {reason}. If its elevations are in "m" or "ft", add to [map]:\n    elevation_unit = "..."'
        )
    return unit or "m"


def _joined_grid(tiles: Sequence[Raster]) -> tuple[Grid, list[list[int]]]:
    """Return the smallest grid that holds all the tiles, and each tile's left, top, right and bottom edge on it."""
    first = tiles[0].grid
    boxes_on_first = []
    for tile in tiles:
        offset = first.offset_of(tile.grid)
        if offset is None:
            raise InputError(
                f"{tile.name} is not on the grid of {tiles[0].name}, so their slopes would not meet. Merge the tiles "
                "into one raster with bilinear resampling, since the nearest cell would make steps that count as "
                "slopes. For example: gdalwarp -r bilinear -dstnodata -9999 TILES merged.tif"
            )
        left, top = offset
        boxes_on_first.append((left, top, left + tile.file.width, top + tile.file.height))
    corner = np.min(boxes_on_first, axis=0)[:2]
    boxes = np.array(boxes_on_first) - np.tile(corner, 2)
    width, height = boxes[:, 2:].max(axis=0).tolist()
    limits.enforce(width * height, limits.RASTER_CELLS, "cells that the DEM's tiles span", "Map them apart.")
    transform = first.transform * Affine.translation(*corner)
    return Grid(name=first.name, crs=first.crs, transform=transform, width=width, height=height), boxes.tolist()


def _in_metres(written: Array, unit: str, name: str) -> Array:
    """Return some elevations of the tile with this name in metres, and refuse any that no ground has."""
    metres = written * np.float32(_METRES_PER_UNIT[unit])
    impossible = (metres < _LOWEST_M) | (metres > _HIGHEST_M) | (written == _USUAL_NODATA)
    if impossible.any():
        raise InputError(
            f"{name} holds {written[impossible][0]:g}, which is no elevation in {unit}. Check elevation_unit, or "
            f"{nodata_advice(written[impossible][0])}"
        )
    return metres
