"""Geological units on the map's grid, from polygons or from a raster of codes."""

import logging
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from pyproj import Transformer
from pyproj.exceptions import ProjError
from rasterio.features import rasterize
from rasterio.transform import Affine
from rasterio.windows import Window

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError, suggest
from oq_slope.maps.grid import Grid
from oq_slope.maps.inputs import MapInputs
from oq_slope.maps.rasters import Raster

_VECTOR_SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".fgb")
_PIECES = 50  # a long edge bends in another projection, so none may span more than this part of the whole


class Geology(Protocol):
    names: list[str]  # of the units met so far

    def units(self, window: Window) -> Array:
        """Each cell's index in `names`, or -1."""


def _name(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return ("" if value is None else str(value).strip()) or "(blank)"


class CodedRaster:
    def __init__(self, raster: Raster) -> None:
        self.raster = raster
        self.names: list[str] = []

    def units(self, window: Window) -> Array:
        values = self.raster.read(window, "float64")
        codes = np.unique(values[np.isfinite(values)])
        if (codes % 1).any():
            raise InputError(f"{self.raster.name} holds {codes[codes % 1 != 0][0]:g}. Give it whole numbers as codes.")
        self.names += [name for name in map(_name, codes.tolist()) if name not in self.names]
        limits.enforce(len(self.names), limits.GEOLOGICAL_UNITS, f"codes in {self.raster.name}", "Is it the geology?")
        return np.array([*(self.names.index(_name(code)) for code in codes.tolist()), -1])[codes.searchsorted(values)]


def _read_layer(path: str, field: str | None, layer: str | None) -> tuple[str, list[str], list[Any]]:
    """Its coordinate system, and each feature's unit and geometry."""
    import fiona

    layers = fiona.listlayers(path)
    if layer is not None and layer not in layers:
        raise InputError(f'{path} has no layer "{layer}". {suggest(layer, layers)}')
    if layer is None and len(layers := [name for name in layers if name != "layer_styles"]) > 1:
        raise InputError(f'{path} has the layers {", ".join(layers)}. Add to [map]:\n    geology_layer = "..."')
    with fiona.open(path, layer=layer or layers[0]) as source:
        fields = list(source.schema["properties"])
        if not (chosen := [name for name in fields if name.lower() == (field or "").strip().lower()]):
            problem = f'has no field "{field}"' if field else "needs geology_field, the field that names the units"
            raise InputError(f"{path} {problem}. Its fields are: {', '.join(fields)}.")
        if not source.crs_wkt or "Undefined" in source.crs_wkt[:40]:
            fix = "Put its .prj file beside it" if path.lower().endswith(".shp") else "Assign one in a GIS"
            raise InputError(f"{path} has no coordinate system. {fix}.")
        limits.enforce(len(source), limits.POLYGONS, f"features in {path}", "Clip it to the study area.")
        features = [(_name(one.properties[chosen[0]]), one.geometry) for one in source]
        return source.crs_wkt, [name for name, _ in features], [geometry for _, geometry in features]


class Polygons:
    """Held in the grid's columns and rows."""

    def __init__(self, inputs: MapInputs, grid: Grid, log: RunLog) -> None:
        import shapely
        from shapely.geometry import shape

        path = str(inputs.geology)
        limits.enforce(
            Path(path).stat().st_size, limits.POLYGON_BYTES, f"bytes in {path}", "Clip it to the study area."
        )
        logging.getLogger("fiona").setLevel(logging.CRITICAL)  # its errors are raised too
        try:
            crs, names, features = _read_layer(path, inputs.geology_field, inputs.geology_layer)
            shapes = np.array([one and shape(one) for one in features], object)
            to_grid = Transformer.from_crs(crs, grid.crs.to_wkt(), always_xy=True)
        except InputError:
            raise
        except (ValueError, OSError, IndexError, ProjError, shapely.errors.ShapelyError) as error:
            raise InputError(f"{path} cannot be read as polygons ({error}). Save it again from a GIS.") from None
        is_area = shapely.get_dimensions(shapes) == 2
        if not is_area.any():
            raise InputError(f"{path} holds no polygons. Give the map of the units, not of their boundaries.")
        if not is_area.all():
            log.warn(f"{path}: {(~is_area).sum():,} features are not polygons, and are not used.")
        shapes, labels = shapely.force_2d(shapes[is_area]), np.array(names, object)[is_area]
        if not (valid := shapely.is_valid(shapes)).all():
            log.warn(
                f"{path}: {(~valid).sum():,} invalid polygons were repaired, the first of the unit "
                f'"{labels[~valid][0]}".'
            )
            shapes[~valid] = [_repaired(one) for one in shapes[~valid]]

        def to_cells(points: Array) -> Array:
            return np.column_stack(~grid.transform * to_grid.transform(*points.T))

        left, bottom, right, top = shapely.total_bounds(shapes)
        with np.errstate(invalid="ignore"):
            shapes = shapely.transform(shapely.segmentize(shapes, max(right - left, top - bottom) / _PIECES), to_cells)
            x0, y0, x1, y1 = shapely.bounds(shapes).T
            near = np.isfinite(x0 + y0 + x1 + y1) & (x1 > 0) & (y1 > 0) & (x0 < grid.width) & (y0 < grid.height)
        if not near.any():
            raise InputError(f"{path} has no polygon on the terrain of {grid.name}. Check both coordinate systems.")
        order = np.flatnonzero(near)[np.argsort(-shapely.area(shapes[near]), kind="stable")]  # the smallest on top
        distinct, self.unit = np.unique(labels[order].astype(str), return_inverse=True)
        self.shapes, self.names = shapes[order], distinct.tolist()
        self.tree, self.path, self.log = shapely.STRtree(self.shapes), path, log
        self.warned = False

    def units(self, window: Window) -> Array:
        import shapely

        (top, bottom), (left, right) = window.toranges()
        near = np.sort(self.tree.query(shapely.box(left, top, right, bottom)))
        shapes = [(self.shapes[index].__geo_interface__, self.unit[index]) for index in near]
        if not shapes:
            return np.full((window.height, window.width), -1)
        frame = {"out_shape": (window.height, window.width), "transform": Affine.translation(left, top), "fill": -1}
        units = rasterize(shapes, dtype="int32", **frame)
        if self.warned:
            return units
        differ = units != (under := rasterize(shapes[::-1], dtype="int32", **frame))
        # A centre that lies exactly on a shared edge is in both polygons, so only areas count.
        if (differ[1:, 1:] & differ[:-1, :-1] & differ[1:, :-1] & differ[:-1, 1:]).any():
            self.warned = True
            self.log.warn(
                f'{self.path}: polygons of different units overlap, such as "{self.names[units[differ][0]]}" and '
                f'"{self.names[under[differ][0]]}". There, the smaller polygon counts.'
            )
        return units


def _repaired(polygon: Any) -> Any:
    """Each part by itself, so that where two overlap no hole opens."""
    import shapely

    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapely.get_parts(polygon))))
    return shapely.union_all(parts[shapely.get_dimensions(parts) == 2])


def open_geology(inputs: MapInputs, grid: Grid, stack: ExitStack, log: RunLog) -> Geology | None:
    if not inputs.geology:
        return None
    if not Path(inputs.geology).is_file():
        raise InputError(f"geology: there is no file {inputs.geology}. Check the path.")
    if inputs.geology_field or Path(inputs.geology).suffix.lower() in _VECTOR_SUFFIXES:
        return Polygons(inputs, grid, log)
    return CodedRaster(Raster("geology", inputs.geology, stack).onto(grid, log, codes=True))
