"""The grid on which a map is drawn, and what its cells measure on the ground."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pyproj import Transformer
from pyproj.exceptions import ProjError
from rasterio.windows import Window

from oq_slope.common.arrays import Array
from oq_slope.errors import InputError
from oq_slope.maps.overview import Frame

TILE = 512
_SHAPE_LATTICE = 64  # cells; a cell's shape is exact this far apart, and linear in between
_TRUE_TO_SCALE = 0.0025  # a projection this close to the ground is taken at its word, as GIS programs do


def on_lattice(window: Window, step: int, function: Callable[[Array, Array], Array]) -> Array:
    """[row, column, n]: a smooth function of the cells' centres. All windows share the lattice, so it has no seams."""
    (row, row_share), (column, column_share) = (np.divmod(np.arange(*span), step) for span in window.toranges())
    lattice = function(*(0.5 + step * np.arange(index[0], index[-1] + 2) for index in (row, column)))
    row, column = row - row[0], column - column[0]
    across = (
        lattice[:, column] + (column_share / step).astype(lattice.dtype)[:, None] * np.diff(lattice, axis=1)[:, column]
    )
    return across[row] + (row_share / step).astype(lattice.dtype)[:, None, None] * np.diff(across, axis=0)[row]


@dataclass(frozen=True)
class Grid:
    name: str
    crs: Any
    transform: Any
    width: int
    height: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    def windows(self) -> Iterator[Window]:
        for row in range(0, self.height, TILE):
            for column in range(0, self.width, TILE):
                yield Window(column, row, min(TILE, self.width - column), min(TILE, self.height - row))

    def offset_of(self, raster: Any) -> tuple[int, int] | None:
        """The column and row of a raster's corner, if its cells are cells of this grid."""
        corners = np.array([(0, 0), (raster.width, 0), (0, raster.height)])
        shifts = np.array([~self.transform * (raster.transform * tuple(at)) for at in corners]) - corners
        whole = np.round(shifts[0])
        return (
            (int(whole[0]), int(whole[1])) if raster.crs == self.crs and np.abs(shifts - whole).max() <= 0.01 else None
        )

    @cached_property
    def to_degrees(self) -> Transformer:
        try:
            return Transformer.from_crs(self.crs.to_wkt(), "EPSG:4326", always_xy=True)
        except ProjError:
            raise InputError(f"{self.name} has a local coordinate system. Reproject it to a geographic one.") from None

    def degrees(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """Longitude and latitude [row, column], from positions counted in cells."""
        column, row = np.meshgrid(columns, rows)
        t = self.transform
        return self.to_degrees.transform(t.a * column + t.b * row + t.c, t.d * column + t.e * row + t.f)

    def _sides(self, rows: Array, columns: Array) -> Array:
        """[row, column, 4]: metres east and north of a step to the next column, then of one to the next row."""
        sides = []
        for down, right in ((0, 0.5), (0.5, 0)):
            (lon0, lat0), (lon1, lat1) = (self.degrees(rows + sign * down, columns + sign * right) for sign in (-1, 1))
            with np.errstate(invalid="ignore"):
                lat = np.radians((lat0 + lat1) / 2)
                flattened = 1 - 0.00669437999014 * np.sin(lat) ** 2  # the WGS 84 ellipsoid
                east = np.radians((lon1 - lon0 + 180) % 360 - 180) * np.cos(lat) / np.sqrt(flattened)
                sides += [6378137.0 * east, 6335439.327 * np.radians(lat1 - lat0) / flattened**1.5]
        return np.stack(sides, axis=-1).astype(np.float32)

    def sides(self, window: Window) -> Array:
        return on_lattice(window, _SHAPE_LATTICE, self._sides)

    @cached_property
    def nominal_sides(self) -> Array | None:
        """In the projection's own metres, if those are ground metres all over the grid."""
        if not self.crs.is_projected:
            return None
        t = self.transform
        own = np.array([t.a, t.d, t.b, t.e], np.float32) * np.float32(self.crs.linear_units_factor[1])
        true = self._sides(*(np.linspace(0.5, size - 0.5, 5) for size in self.shape))
        ratios = [np.hypot(true[..., k], true[..., k + 1]) / np.hypot(own[k], own[k + 1]) for k in (0, 2)]
        ratios.append(cell_areas(true) / cell_areas(own) / ratios[0] / ratios[1])  # the angle between its axes
        return own if np.abs(np.array(ratios) - 1).max() <= _TRUE_TO_SCALE else None

    def frame(self) -> Frame:
        east, north, east_down, north_down = self._sides(*(np.array([size / 2]) for size in self.shape))[0, 0].tolist()
        (left, top), (right, bottom) = self.transform * (0, 0), self.transform * (self.width, self.height)
        labels, scale = ("Longitude", "Latitude"), 1.0
        if not self.transform.is_rectilinear or self.transform.a == 0:
            labels, (left, right, bottom, top) = ("Column", "Row"), (0, self.width, self.height, 0)
        elif not self.crs.is_geographic:
            labels, scale = ("Easting (km)", "Northing (km)"), self.crs.linear_units_factor[1] / 1000
        extent = (left * scale, right * scale, bottom * scale, top * scale)
        across, down = math.hypot(east, north), math.hypot(east_down, north_down)
        width_km, height_km = across * self.width / 1000, down * self.height / 1000
        aspect = abs(height_km / (extent[3] - extent[2]) / (width_km / (extent[1] - extent[0])))
        return Frame(extent, labels, aspect, width_km, math.degrees(math.atan2(north / across, -north_down / down)))


def cell_areas(sides: Array) -> Array:
    """In square metres."""
    return np.abs(sides[..., 0] * sides[..., 3] - sides[..., 1] * sides[..., 2])
