"""The grid on which a map is drawn, and what its cells measure on the ground.

A position is counted in cells from the grid's top left corner, so the centre of the first cell is at (0.5, 0.5).

A cell's *sides* are four lengths in metres: how far east and how far north a step to the next column leads, and then
the same for a step to the next row. They describe a cell of any rotation and skew.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from pyproj import Transformer
from pyproj.exceptions import ProjError
from rasterio.transform import Affine
from rasterio.windows import Window

from oq_slope.common.arrays import Array
from oq_slope.errors import InputError
from oq_slope.maps.overview import Frame

TILE = 512  # cells along each side of a window
_SHAPE_LATTICE = 64  # cells; a cell's shape is exact this far apart, and linear in between
_TRUE_TO_SCALE = 0.0025  # a projection this close to the ground is taken at its word, as GIS programs do

# The WGS 84 ellipsoid.
_ECCENTRICITY_SQUARED = 0.00669437999014
_EQUATORIAL_RADIUS_M = 6378137.0
_MERIDIAN_RADIUS_M = 6335439.327  # the radius of a meridian's curvature at the equator


def on_lattice(window: Window, step: int, function: Callable[[Array, Array], Array]) -> Array:
    """Return a smooth function at the centres of a window's cells, interpolated from a coarser lattice of cells.

    `function` takes the positions of rows and of columns, and returns `[row, column, n]`, as this function does. It is
    called only at every `step`-th cell. All windows share the lattice, so the result has no seams.
    """
    row_span, column_span = window.toranges()
    row_node, rows_past_node = np.divmod(np.arange(*row_span), step)
    column_node, columns_past_node = np.divmod(np.arange(*column_span), step)
    lattice = function(
        0.5 + step * np.arange(row_node[0], row_node[-1] + 2),
        0.5 + step * np.arange(column_node[0], column_node[-1] + 2),
    )
    above = row_node - row_node[0]  # for each cell, the lattice's row above it and its column to the left
    left = column_node - column_node[0]
    row_share = (rows_past_node / step).astype(lattice.dtype)
    column_share = (columns_past_node / step).astype(lattice.dtype)
    along_rows = lattice[:, left] + column_share[:, None] * np.diff(lattice, axis=1)[:, left]
    return along_rows[above] + row_share[:, None, None] * np.diff(along_rows, axis=0)[above]


@dataclass(frozen=True, kw_only=True)
class Grid:
    """The cells of a raster, and where they lie on the earth.

    Attributes
    ----------
    name : str
        The path of the raster, for messages.
    crs : rasterio.crs.CRS
        The coordinate system.
    transform : affine.Affine
        The map from a position (column, row) to coordinates (x, y).
    width, height : int
        The numbers of columns and of rows.
    """

    name: str
    crs: Any
    transform: Any
    width: int
    height: int

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return self.height, self.width

    def windows(self) -> Iterator[Window]:
        """Yield windows that cover the grid row by row, each at most `TILE` cells on a side."""
        for row in range(0, self.height, TILE):
            for column in range(0, self.width, TILE):
                yield Window(column, row, min(TILE, self.width - column), min(TILE, self.height - row))

    def offset_of(self, other: "Grid") -> tuple[int, int] | None:
        """Return the column and row of another grid's corner, or None if its cells are not cells of this grid.

        They are if three of its corners are all shifted by the same whole numbers of cells, within 1% of a cell.
        """
        other = other.beside(self)
        corners = np.array([(0, 0), (other.width, 0), (0, other.height)])
        x, y = np.array([other.transform * tuple(corner) for corner in corners]).T
        corners_here = np.column_stack(~self.transform * (x, y))
        shifts = corners_here - corners
        whole_shift = np.round(shifts[0])
        if np.abs(shifts - whole_shift).max() <= 0.01 and self._has_system_of(other, x, y):
            return int(whole_shift[0]), int(whole_shift[1])
        return None

    def _has_system_of(self, other: "Grid", x: Array, y: Array) -> bool:
        """Tell whether some coordinates of another grid mean the same places here, however the system is spelled."""
        if other.crs == self.crs:
            return True
        try:
            same_x, same_y = Transformer.from_crs(other.crs.to_wkt(), self.crs.to_wkt(), always_xy=True).transform(x, y)
        except ProjError:
            return False
        cell_size = math.sqrt(abs(self.transform.determinant))
        return bool(np.hypot(self.shortest_way(same_x - x), same_y - y).max() <= 0.01 * cell_size)

    @property
    def middle_x(self) -> float:
        """The first coordinate of the grid's middle, which in a geographic system is its longitude."""
        return float((self.transform * (self.width / 2, self.height / 2))[0])

    def shortest_way(self, x_steps: Array) -> Array:
        """Return differences of the first coordinate. Longitudes go the short way round the earth."""
        return (x_steps + 180) % 360 - 180 if self.crs.is_geographic else x_steps

    def beside(self, other: "Grid") -> "Grid":
        """Return this grid with its longitudes moved by whole turns to lie nearest to another's, if both have any."""
        if not (self.crs.is_geographic and other.crs.is_geographic):
            return self
        turns = round((other.middle_x - self.middle_x) / 360)
        return replace(self, transform=Affine.translation(360 * turns, 0) * self.transform) if turns else self

    @cached_property
    def to_degrees(self) -> Transformer:
        """The transformer from the grid's coordinates to longitude and latitude."""
        try:
            return Transformer.from_crs(self.crs.to_wkt(), "EPSG:4326", always_xy=True)
        except ProjError:
            raise InputError(f"{self.name} has a local coordinate system. Reproject it to a geographic one.") from None

    def degrees(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """Return the longitude and the latitude, each `[row, column]`, at these positions of rows and columns."""
        column, row = np.meshgrid(columns, rows)
        affine = self.transform
        x = affine.a * column + affine.b * row + affine.c
        y = affine.d * column + affine.e * row + affine.f
        return self.to_degrees.transform(x, y)

    def sides(self, window: Window) -> Array:
        """Return the sides of a window's cells on the ground, `[row, column, 4]`, in metres."""
        return on_lattice(window, _SHAPE_LATTICE, self._exact_sides)

    def _exact_sides(self, rows: Array, columns: Array) -> Array:
        """Return the sides, `[row, column, 4]`, of the cells that are centred on these positions."""
        to_next_column = _metres_between(self.degrees(rows, columns - 0.5), self.degrees(rows, columns + 0.5))
        to_next_row = _metres_between(self.degrees(rows - 0.5, columns), self.degrees(rows + 0.5, columns))
        return np.stack([*to_next_column, *to_next_row], axis=-1).astype(np.float32)

    @cached_property
    def nominal_sides(self) -> Array | None:
        """The sides of a cell in the projection's metres, `[4]`, or None unless those are true all over the grid."""
        if not self.crs.is_projected:
            return None
        affine = self.transform
        metres_per_unit = np.float32(self.crs.linear_units_factor[1])
        nominal = np.array([affine.a, affine.d, affine.b, affine.e], np.float32) * metres_per_unit
        true = self._exact_sides(np.linspace(0.5, self.height - 0.5, 5), np.linspace(0.5, self.width - 0.5, 5))
        width_ratio = np.hypot(true[..., 0], true[..., 1]) / np.hypot(nominal[0], nominal[1])
        height_ratio = np.hypot(true[..., 2], true[..., 3]) / np.hypot(nominal[2], nominal[3])
        skew_ratio = (
            cell_areas(true) / cell_areas(nominal) / width_ratio / height_ratio
        )  # by the angle between the axes
        worst_error = np.abs(np.array([width_ratio, height_ratio, skew_ratio]) - 1).max()
        return nominal if worst_error <= _TRUE_TO_SCALE else None

    def frame(self) -> Frame:
        """Return how a figure shows the grid, in its coordinates and with north up, whichever way its rows run."""
        unit = 1.0 if self.crs.is_geographic else self.crs.linear_units_factor[1] / 1000  # degrees or km
        placement = Affine.scale(unit) * self.transform * Affine.scale(self.width, self.height)
        x, y = np.array([placement * corner for corner in ((0, 0), (1, 0), (0, 1), (1, 1))]).T
        middle = np.array([self.height / 2]), np.array([self.width / 2])
        by_cell = self._exact_sides(*middle)[0, 0].reshape(2, 2).T / 1000  # km [east or north, column or row]
        cell_by_unit = np.linalg.inv(unit * np.reshape(self.transform[:6], (2, 3))[:, :2])
        (x_east, y_east), (x_north, y_north) = (by_cell @ cell_by_unit).tolist()  # km for a unit along each axis
        # Some systems count towards the west and the south.
        x_sign, y_sign = (-1, -1) if y_north < 0 else (1, 1)
        if (x_east * y_north - x_north * y_east) < 0:
            x_sign = -x_sign
        left, right = (x.min(), x.max())[::x_sign]
        bottom, top = (y.min(), y.max())[::y_sign]
        x_km, y_km = math.hypot(x_east, x_north), math.hypot(y_east, y_north)
        return Frame(
            extent=(left, right, bottom, top),
            placement=placement[:6],
            axis_labels=("Longitude", "Latitude") if self.crs.is_geographic else ("Easting (km)", "Northing (km)"),
            aspect=y_km / x_km,
            width_km=abs(right - left) * x_km,
            north_deg=math.degrees(math.atan2(x_sign * x_north / x_km, y_sign * y_north / y_km)),
        )


def _metres_between(start: tuple[Array, Array], end: tuple[Array, Array]) -> tuple[Array, Array]:
    """Return the metres east and north between nearby points, each given as longitude and latitude in degrees."""
    start_lon, start_lat = start
    end_lon, end_lat = end
    with np.errstate(invalid="ignore"):  # a point that a projection cannot place is infinite
        lat = np.radians((start_lat + end_lat) / 2)
        latitude_term = 1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2
        lon_step = (end_lon - start_lon + 180) % 360 - 180  # the short way round
        east = _EQUATORIAL_RADIUS_M * (np.radians(lon_step) * np.cos(lat) / np.sqrt(latitude_term))
        north = _MERIDIAN_RADIUS_M * np.radians(end_lat - start_lat) / latitude_term**1.5
    return east, north


def cell_areas(sides: Array) -> Array:
    """Return the areas of cells in square metres, `[...]`, from their sides, `[..., 4]`."""
    return np.abs(sides[..., 0] * sides[..., 3] - sides[..., 1] * sides[..., 2])
