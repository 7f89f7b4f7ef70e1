"""Geological units on the map's grid, from polygons or from a raster of codes.

Only polygons need pyogrio and shapely, so those are imported where they are used.
"""

from contextlib import ExitStack
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from pyproj import Transformer
from rasterio.features import rasterize
from rasterio.transform import Affine
from rasterio.windows import Window

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.maps.grid import Grid
from oq_slope.maps.ground.rasters import Raster, open_raster
from oq_slope.maps.ground.vector_files import read_features, unit_name
from oq_slope.maps.inputs import MapInputs

NO_UNIT = -1  # in place of a unit's index
_VECTOR_SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".fgb", ".gdb", ".zip")
_EDGE_PIECES = 50  # a long edge bends in another projection, so none may span more than 1/50 of all the polygons


class Geology(Protocol):
    """A geological map, which gives each cell of the grid a unit.

    Attributes
    ----------
    names : list of str
        The names of the units met so far. The list may grow as windows are read, but a unit keeps its index.
    """

    names: list[str]

    def units(self, window: Window) -> Array:
        """Return each cell's index in `names`, or `NO_UNIT`, as `[row, column]`."""


def open_geology(inputs: MapInputs, grid: Grid, stack: ExitStack, log: RunLog) -> Geology | None:
    """Open the geological map of [map] on a grid, or return None if there is none. `stack` keeps a raster open."""
    if not inputs.geology:
        return None
    if not Path(inputs.geology).exists():
        raise InputError(f"geology: there is no file {inputs.geology}. Check the path.")
    if inputs.geology_field or Path(inputs.geology).suffix.lower() in _VECTOR_SUFFIXES:
        return Polygons(inputs, grid, log)
    raster = open_raster("geology", inputs.geology, stack)
    return CodedRaster(raster.on_grid(grid, stack, log, holds_codes=True))


class CodedRaster:
    """A `Geology` from a raster of whole numbers, each of which is the name of a unit."""

    def __init__(self, raster: Raster) -> None:
        self._raster = raster
        self.names: list[str] = []

    def units(self, window: Window) -> Array:
        """Return each cell's index in `names`, or `NO_UNIT`, and add any new codes to `names`."""
        values = self._raster.read(window, "float64")
        codes = np.unique(values[np.isfinite(values)])
        fractional = codes[codes % 1 != 0]
        if len(fractional):
            raise InputError(f"{self._raster.name} holds {fractional[0]:g}. Give it whole numbers as codes.")
        names_here = [unit_name(code) for code in codes.tolist()]
        self.names += [name for name in names_here if name not in self.names]
        limits.enforce(len(self.names), limits.GEOLOGICAL_UNITS, f"codes in {self._raster.name}", "Is it the geology?")
        indices = [self.names.index(name) for name in names_here]
        return np.array([*indices, NO_UNIT])[codes.searchsorted(values)]  # NaN sorts after every code


class Polygons:
    """A `Geology` from polygons, which are held in the grid's columns and rows.

    A cell takes the unit at its centre. Where polygons overlap, the smallest counts, and `log` gets one warning.
    """

    def __init__(self, inputs: MapInputs, grid: Grid, log: RunLog) -> None:
        import shapely

        path = str(inputs.geology)
        shapes, labels, to_grid = read_features(inputs, grid, log)
        shapes, labels = _valid_polygons(shapes, labels, path, log)
        shapes = _in_cells(shapes, to_grid, grid)
        on_terrain = np.flatnonzero(_touches_grid(shapes, grid))
        if not len(on_terrain):
            raise InputError(f"{path} has no polygon on the terrain of {grid.name}. Check both coordinate systems.")
        # A polygon is drawn over those before it, so this order puts the smallest on top.
        largest_first = on_terrain[np.argsort(-shapely.area(shapes[on_terrain]), kind="stable")]
        names, unit_of_shape = np.unique(labels[largest_first].astype(str), return_inverse=True)
        self.names: list[str] = names.tolist()
        self._shapes = shapes[largest_first]
        self._unit_of_shape = unit_of_shape
        self._tree = shapely.STRtree(self._shapes)
        self._path = path
        self._log = log
        self._has_found_overlap = False

    def units(self, window: Window) -> Array:
        """Return each cell's index in `names`, or `NO_UNIT`, as `[row, column]`."""
        import shapely

        (top, bottom), (left, right) = window.toranges()
        nearby = sorted(self._tree.query(shapely.box(left, top, right, bottom)))  # in the order of drawing
        features = [(self._shapes[index].__geo_interface__, self._unit_of_shape[index]) for index in nearby]
        if not features:
            return np.full((window.height, window.width), NO_UNIT)
        units = _drawn(features, window)
        if not self._has_found_overlap:  # looking for one takes a second drawing
            self._warn_of_overlap(on_top=units, underneath=_drawn(features[::-1], window))
        return units

    def _warn_of_overlap(self, *, on_top: Array, underneath: Array) -> None:
        """Warn if drawing the polygons in the opposite order gives an area another unit."""
        differs = on_top != underneath
        # A centre that lies exactly on a shared edge is in both polygons, so only a block of 2 by 2 cells counts.
        if (differs[1:, 1:] & differs[:-1, :-1] & differs[1:, :-1] & differs[:-1, 1:]).any():
            self._has_found_overlap = True
            self._log.warn(
                f'{self._path}: polygons of different units overlap, such as "{self.names[on_top[differs][0]]}" and '
                f'"{self.names[underneath[differs][0]]}". Where they overlap, the smaller polygon counts.'
            )


def _drawn(features: list[tuple[Any, int]], window: Window) -> Array:
    """Return the units of a window's cells, `[row, column]`, after drawing each (polygon, unit) over those before."""
    return rasterize(
        features,
        out_shape=(window.height, window.width),
        transform=Affine.translation(window.col_off, window.row_off),
        fill=NO_UNIT,
        dtype="int32",
    )


def _valid_polygons(shapes: Array, labels: Array, path: str, log: RunLog) -> tuple[Array, Array]:
    """Return the shapes that are polygons, in two dimensions and repaired if invalid, with their unit names."""
    import shapely

    is_polygon = shapely.get_dimensions(shapes) == 2
    if not is_polygon.any():
        raise InputError(f"{path} holds no polygons. Give the map of the units, not of their boundaries.")
    if not is_polygon.all():
        log.warn(f"{path}: {(~is_polygon).sum():,} features are not polygons, and are not used.")
    polygons = shapely.force_2d(shapes[is_polygon])
    labels = labels[is_polygon]
    invalid = ~shapely.is_valid(polygons)
    if invalid.any():
        log.warn(
            f'{path}: {invalid.sum():,} invalid polygons were repaired, the first of the unit "{labels[invalid][0]}".'
        )
        polygons[invalid] = [_repaired(polygon) for polygon in polygons[invalid]]
    return polygons, labels


def _repaired(polygon: Any) -> Any:
    """Return a valid polygon. Each part is repaired by itself, so that no hole opens where two parts overlap."""
    import shapely

    repaired = shapely.make_valid(shapely.get_parts(polygon))
    parts = shapely.get_parts(shapely.get_parts(repaired))  # twice, since a repair can nest a collection in another
    return shapely.union_all(parts[shapely.get_dimensions(parts) == 2])


def _in_cells(polygons: Array, to_grid: Transformer, grid: Grid) -> Array:
    """Return polygons with the grid's columns and rows as their coordinates."""
    import shapely

    def to_cells(points: Array) -> Array:
        return np.column_stack(~grid.transform * (points[:, 0], points[:, 1]))

    def to_coordinates(points: Array) -> Array:
        return np.column_stack(to_grid.transform(*points.T))

    left, bottom, right, top = shapely.total_bounds(polygons)
    longest_edge = max(right - left, top - bottom) / _EDGE_PIECES
    with np.errstate(invalid="ignore"):  # a point that the grid's projection cannot place is infinite
        moved = shapely.transform(shapely.segmentize(polygons, longest_edge), to_coordinates)
        if grid.crs.is_geographic:
            moved = np.array([_beside_grid(polygon, grid) for polygon in moved])
        return shapely.transform(moved, to_cells)


def _beside_grid(polygon: Any, grid: Grid) -> Any:
    """Return a polygon in degrees with each part moved by whole turns to lie nearest to the grid.

    A map may count longitudes past 180, while its geology is cut at 180 or counts them from 0 to 360.
    """
    import shapely

    left, _, right, _ = polygon.bounds
    if not np.isfinite(left + right) or max(abs(left - grid.middle_x), abs(right - grid.middle_x)) < 180:
        return polygon

    def moved(ring: Any) -> Array:
        lon, lat = shapely.get_coordinates(ring).T
        lon = np.unwrap(lon, period=360)  # a reprojected ring can jump from 180 to -180
        return np.column_stack([lon + 360 * round((grid.middle_x - (lon.min() + lon.max()) / 2) / 360), lat])

    parts = shapely.get_parts(polygon)
    return shapely.MultiPolygon([(moved(part.exterior), list(map(moved, part.interiors))) for part in parts])


def _touches_grid(polygons: Array, grid: Grid) -> Array:
    """Tell for each polygon, in columns and rows, whether its bounding box is finite and overlaps the grid."""
    import shapely

    with np.errstate(invalid="ignore"):
        left, top, right, bottom = shapely.bounds(polygons).T
        is_finite = np.isfinite(left + top + right + bottom)
        return is_finite & (right > 0) & (bottom > 0) & (left < grid.width) & (top < grid.height)
