"""Reading the polygons of a geological map from a GIS file, with the name of each one's unit."""

import math
import re
import warnings
import zipfile
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from pyproj import Transformer
from pyproj.exceptions import ProjError

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.common.formatting import some_of
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError, suggest
from oq_slope.maps.grid import Grid
from oq_slope.maps.inputs import MapInputs, files_of

# Those that geological surveys use: Unicode, the code pages of Windows, and those of DOS and Russia's older systems.
_ENCODINGS = (
    "UTF-8",
    "CP932",
    "CP936",
    "CP949",
    "CP950",
    "CP874",
    *(f"CP{n}" for n in range(1250, 1258)),
    "CP850",
    "CP866",
)


def unit_name(value: Any) -> str:
    """Return the name of the unit that a code or a field's value stands for. The code 7.0 is the unit "7"."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    is_null = value is None or (isinstance(value, float) and math.isnan(value))  # a field of numbers has NaN for it
    text = "" if is_null else str(value).strip()
    return text or "(blank)"


def read_features(inputs: MapInputs, grid: Grid, log: RunLog) -> tuple[Array, Array, Transformer]:
    """Return each feature's shapely geometry and unit name, and a transformer from their coordinates to the grid's."""
    import shapely
    from pyogrio.errors import DataLayerError, DataSourceError

    path = str(inputs.geology)
    try:
        with warnings.catch_warnings():
            # GDAL remarks on what it mends as it reads, such as an open ring. Its errors are raised.
            warnings.filterwarnings("ignore", module="pyogrio")
            crs, labels, geometries = _read_layer(_data_source(Path(path)), inputs, log)
        shapes = _shapes_of(geometries)
        to_grid = Transformer.from_crs(crs, grid.crs.to_wkt(), always_xy=True)
    except InputError:  # it is a ValueError, but has its message already
        raise
    except (
        DataSourceError,
        DataLayerError,
        ValueError,
        OSError,
        ProjError,
        zipfile.BadZipFile,
        shapely.errors.ShapelyError,
    ) as error:
        reason = str(error).partition(";")[0]  # what follows is advice for programmers
        raise InputError(f"{path} cannot be read as polygons ({reason}). Save it again from a GIS.") from None
    return shapes, np.array(labels, object), to_grid


def _data_source(path: Path) -> str:
    """Return what GDAL is to open for a file, a folder such as a file geodatabase, or a zip of either."""
    fix = "Clip it to the study area."
    if path.suffix.lower() != ".zip":
        size = sum(file.stat().st_size for file in files_of(path))
        limits.enforce(size, limits.POLYGON_BYTES, f"bytes in {path}", fix)
        return str(path)
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    limits.enforce(sum(member.file_size for member in members), limits.POLYGON_BYTES, f"bytes packed in {path}", fix)
    sources = set()
    for member in members:
        inner = PurePosixPath(member.filename)
        if any(part.startswith((".", "__MACOSX")) for part in inner.parts):
            continue
        if inner.parent.suffix.lower() == ".gdb" or inner.suffix.lower() == ".shp":
            sources.add(inner.parent)  # each shapefile of a folder is a layer
        elif inner.suffix.lower() in (".gpkg", ".geojson", ".fgb"):
            sources.add(inner)
    if len(sources) != 1:
        listed = some_of(sorted(map(str, sources)), 5) if sources else "no shapefile, geodatabase or GeoPackage"
        raise InputError(f"{path} holds {listed}. Unzip it, and give the one file or folder that has the units.")
    return f"/vsizip/{path.as_posix()}/{sources.pop()}".removesuffix("/.")


def _shapes_of(geometries: Array) -> Array:
    """Return shapely's geometries for some in WKB. From version 2.1 on, shapely closes a ring that was left open."""
    import shapely

    can_close_rings = not shapely.__version__.startswith("2.0")
    shapes = shapely.from_wkb(geometries, on_invalid="fix" if can_close_rings else "raise")
    if shapely.is_missing(shapes).sum() > sum(geometry is None for geometry in geometries):
        raise ValueError("a ring has too few points")  # mending gives None for it
    return shapes


def _read_layer(source: str, inputs: MapInputs, log: RunLog) -> tuple[str, list[str], Array]:
    """Return a layer's coordinate system, and each feature's unit name and its geometry as WKB (which may be None)."""
    import pyogrio

    path, field = str(inputs.geology), inputs.geology_field
    layer = _chosen_layer(source, path, inputs.geology_layer)
    info = pyogrio.read_info(source, layer=layer, force_feature_count=True)
    encoding = None
    if info["driver"] == "ESRI Shapefile":
        encoding = _encoding_of_names(source, layer, inputs, log)
        info = pyogrio.read_info(source, layer=layer, force_feature_count=True, encoding=encoding)
    matches = [name for name in info["fields"] if name.lower() == (field or "").strip().lower()]
    if not matches:
        problem = f'has no field "{field}"' if field else "needs geology_field, the field that names the units"
        raise InputError(f"{path} {problem}. Its fields are: {', '.join(info['fields'])}.")
    if info["geometry_type"] is None:
        raise InputError(f"{path} holds a table, and no polygons. Give the map of the units.")
    if not info["crs"] or "Undefined" in info["crs"][:40]:
        fix = "Put its .prj file beside it" if info["driver"] == "ESRI Shapefile" else "Assign one in a GIS"
        raise InputError(f"{path} has no coordinate system. {fix}.")
    limits.enforce(info["features"], limits.POLYGONS, f"features in {path}", "Clip it to the study area.")
    _, _, geometries, [values] = pyogrio.raw.read(
        source, layer=layer, columns=matches[:1], force_2d=True, encoding=encoding
    )
    return info["crs"], [unit_name(value) for value in values.tolist()], geometries


def _encoding_of_names(source: str, layer: str, inputs: MapInputs, log: RunLog) -> str | None:
    """Return the encoding in which a shapefile's text has more of the slope file's names than as GDAL reads it.

    A shapefile without a .cpg file does not say its encoding. The result is None if no encoding does better.
    """
    import pyogrio

    field = (inputs.geology_field or "").strip()
    wanted = {name for name in (field, *inputs.units) if not name.isascii()}
    if not wanted:
        return None

    def known_names(encoding: str | None) -> int:
        try:
            fields = pyogrio.read_info(source, layer=layer, encoding=encoding)["fields"].tolist()
            columns = [name for name in fields if name.lower() == field.lower()][:1]
            *_, values = pyogrio.raw.read(source, layer=layer, columns=columns, read_geometry=False, encoding=encoding)
        except ValueError:  # the bytes are not text in this encoding, or there is no such field
            return 0
        return len(wanted & {*fields, *(unit_name(value) for column in values for value in column.tolist())})

    as_it_is = known_names(None)
    if as_it_is == len(wanted):
        return None
    counts = {encoding: known_names(encoding) for encoding in _ENCODINGS}
    best = max(counts, key=lambda encoding: counts[encoding])
    if counts[best] <= as_it_is:
        return None
    log.note(f"{inputs.geology} is read in the encoding {best}, in which its names are those of the slope file.")
    return best


def _chosen_layer(source: str, path: str, layer: str | None) -> str:
    """Return the layer that `geology_layer` names, or else the only layer, or the only layer of polygons."""
    import pyogrio

    kinds = dict(pyogrio.list_layers(source).tolist())  # of each layer's geometry
    layers = list(kinds)
    if layer is not None:
        if layer not in layers:
            raise InputError(f'{path} has no layer "{layer}". {suggest(layer, layers)}')
        return layer
    layers = [name for name in layers if name != "layer_styles"]
    layers = [name for name in layers if re.search("Polygon|Surface|Unknown", kinds[name] or "")] or layers
    if len(layers) > 1:
        raise InputError(f'{path} has the layers {", ".join(layers)}. Add to [map]:\n    geology_layer = "..."')
    if not layers:
        raise InputError(f"{path} holds no layer. Give the map of the units.")
    return layers[0]
