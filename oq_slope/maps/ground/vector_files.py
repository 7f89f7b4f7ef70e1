"""Reading the polygons of a geological map from a GIS file, with the name of each one's unit."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import Transformer
from pyproj.exceptions import ProjError

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.errors import InputError, suggest
from oq_slope.maps.grid import Grid
from oq_slope.maps.inputs import MapInputs


def unit_name(value: Any) -> str:
    """Return the name of the unit that a code or a field's value stands for. The code 7.0 is the unit "7"."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    is_null = value is None or (isinstance(value, float) and math.isnan(value))  # a field of numbers has NaN for it
    text = "" if is_null else str(value).strip()
    return text or "(blank)"


def read_features(path: str, inputs: MapInputs, grid: Grid) -> tuple[Array, Array, Transformer]:
    """Return each feature's shapely geometry and unit name, and a transformer from their coordinates to the grid's."""
    import shapely
    from pyogrio.errors import DataLayerError, DataSourceError

    limits.enforce(Path(path).stat().st_size, limits.POLYGON_BYTES, f"bytes in {path}", "Clip it to the study area.")
    try:
        with warnings.catch_warnings():
            # GDAL remarks on what it mends as it reads, such as an open ring. Its errors are raised.
            warnings.filterwarnings("ignore", module="pyogrio")
            crs, labels, geometries = _read_layer(path, inputs.geology_field, inputs.geology_layer)
        shapes = _shapes_of(geometries)
        to_grid = Transformer.from_crs(crs, grid.crs.to_wkt(), always_xy=True)
    except InputError:  # it is a ValueError, but has its message already
        raise
    except (DataSourceError, DataLayerError, ValueError, OSError, ProjError, shapely.errors.ShapelyError) as error:
        reason = str(error).partition(";")[0]  # what follows is advice for programmers
        raise InputError(f"{path} cannot be read as polygons ({reason}). Save it again from a GIS.") from None
    return shapes, np.array(labels, object), to_grid


def _shapes_of(geometries: Array) -> Array:
    """Return shapely's geometries for some in WKB. From version 2.1 on, shapely closes a ring that was left open."""
    import shapely

    can_close_rings = not shapely.__version__.startswith("2.0")
    shapes = shapely.from_wkb(geometries, on_invalid="fix" if can_close_rings else "raise")
    if shapely.is_missing(shapes).sum() > sum(geometry is None for geometry in geometries):
        raise ValueError("a ring has too few points")  # mending gives None for it
    return shapes


def _read_layer(path: str, field: str | None, layer: str | None) -> tuple[str, list[str], Array]:
    """Return a layer's coordinate system, and each feature's unit name and its geometry as WKB (which may be None).

    `field` and `layer` are the `geology_field` and `geology_layer` of [map].
    """
    import pyogrio

    layer = _chosen_layer(path, layer)
    info = pyogrio.read_info(path, layer=layer, force_feature_count=True)
    matches = [name for name in info["fields"] if name.lower() == (field or "").strip().lower()]
    if not matches:
        problem = f'has no field "{field}"' if field else "needs geology_field, the field that names the units"
        raise InputError(f"{path} {problem}. Its fields are: {', '.join(info['fields'])}.")
    if info["geometry_type"] is None:
        raise InputError(f"{path} holds a table, and no polygons. Give the map of the units.")
    if not info["crs"] or "Undefined" in info["crs"][:40]:
        fix = "Put its .prj file beside it" if path.lower().endswith(".shp") else "Assign one in a GIS"
        raise InputError(f"{path} has no coordinate system. {fix}.")
    limits.enforce(info["features"], limits.POLYGONS, f"features in {path}", "Clip it to the study area.")
    _, _, geometries, [values] = pyogrio.raw.read(path, layer=layer, columns=matches[:1], force_2d=True)
    return info["crs"], [unit_name(value) for value in values.tolist()], geometries


def _chosen_layer(path: str, layer: str | None) -> str:
    """Return the layer that `geology_layer` names, or else the file's only layer apart from its table of styles."""
    import pyogrio

    layers = [name for name, _ in pyogrio.list_layers(path)]
    if layer is not None:
        if layer not in layers:
            raise InputError(f'{path} has no layer "{layer}". {suggest(layer, layers)}')
        return layer
    layers = [name for name in layers if name != "layer_styles"]
    if len(layers) > 1:
        raise InputError(f'{path} has the layers {", ".join(layers)}. Add to [map]:\n    geology_layer = "..."')
    if not layers:
        raise InputError(f"{path} holds no layer. Give the map of the units.")
    return layers[0]
