"""Writing the map layers, a window at a time."""

import errno
import hashlib
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.errors import RasterioError
from rasterio.windows import Window

from oq_slope.common.arrays import Array
from oq_slope.errors import InputError
from oq_slope.hazard.ky_table import KyTable
from oq_slope.maps.cells import CellHazard, Cells
from oq_slope.maps.inputs import MapInputs
from oq_slope.maps.locate import Locator
from oq_slope.maps.overview import MapOverview, Status
from oq_slope.maps.terrain import open_terrain
from oq_slope.models.base import SETTINGS

log = logging.getLogger("oq_slope")

NODATA = -9999.0
_TILE = 256
_PREVIEW_CELLS = 600


@dataclass(frozen=True)
class _Layer:
    name: str
    description: str
    unit: str  # "" for a layer of codes


def profile(grid: Any, dtype: str) -> dict[str, Any]:
    return {
        "driver": "GTiff",
        "count": 1,
        **{key: getattr(grid, key) for key in ("width", "height", "crs", "transform")},
        "dtype": dtype,
        "nodata": NODATA if dtype == "float32" else Status.NO_TERRAIN.value,
        "compress": "deflate",
        "predictor": 3 if dtype == "float32" else 1,
        "tiled": True,
        "blockxsize": _TILE,
        "blockysize": _TILE,
        "bigtiff": "if_safer",
    }


def _layers(periods: Sequence[float], displacements: Sequence[float]) -> list[_Layer]:
    settings = ", ".join(f"{code} {name}" for code, name in enumerate(("none", *SETTINGS)))
    statuses = ", ".join(f"{status.value} {status.name.lower()}" for status in Status)
    return [
        *(_Layer(f"map_{p:.10g}y", f"Displacement with a return period of {p:.10g} years", "cm") for p in periods),
        *(_Layer(f"map_rate_{d:.10g}cm", f"Annual rate of exceeding {d:.10g} cm", "1/year") for d in displacements),
        *(_Layer(f"map_setting_{p:.10g}y", f"Dominant setting at {p:.10g} years: {settings}", "") for p in periods),
        _Layer("map_status", f"Status: {statuses}", ""),
    ]


def _bands(cells: Cells) -> list[Array]:
    """In the order of _layers."""
    numbers = [np.where(cells.status == Status.OK, band, NODATA) for band in (*cells.displacement.T, *cells.rate.T)]
    return [*numbers, *cells.setting.T, cells.status]


def _windows(grid: Any) -> Iterator[Window]:
    for row in range(0, grid.height, _TILE):
        for column in range(0, grid.width, _TILE):
            yield Window(column, row, min(_TILE, grid.width - column), min(_TILE, grid.height - row))


def _no_overlap(grid: Any, lon: Array, lat: Array) -> InputError:
    return InputError(
        f"{grid.name} has no cell among the hazard sites, which span longitude {lon.min():g} to {lon.max():g} and "
        f"latitude {lat.min():g} to {lat.max():g}. Check its coordinate system, put sites around it, or set "
        "reach_km to let cells take the nearest site's hazard."
    )


def check_terrain(inputs: MapInputs, lon: Array, lat: Array) -> None:
    """A quick look at a sample of the cells. Writing the maps checks all of them."""
    with open_terrain(inputs.layers) as terrain:
        grid = terrain.grid
        for row in np.unique(np.linspace(0, grid.height - 1, 10).astype(int)):
            terrain.ky(window=Window(0, row, min(grid.width, 100_000), 1))
        locator = Locator(lon, lat, grid, inputs.reach_km)
        sample = locator.project(*(np.linspace(0.5, size - 0.5, min(size, 200)) for size in grid.shape))
        x, y = locator.to_degrees.transform(lon, lat, direction="INVERSE")
        with np.errstate(invalid="ignore"):
            column, row = ~grid.transform * (x, y)
        holds_a_site = ((column >= 0) & (column <= grid.width) & (row >= 0) & (row <= grid.height)).any()
        if not holds_a_site and not locator.weights(sample.reshape(-1, 2))[2].any():
            raise _no_overlap(grid, lon, lat)


def write_maps(
    table: KyTable, inputs: MapInputs, periods: list[float], named: Callable[[str], Path], provenance: str
) -> MapOverview:
    layers = _layers(periods, inputs.displacements)
    paths = [named(f"{layer.name}.tif") for layer in layers]
    with open_terrain(inputs.layers) as terrain:
        grid = terrain.grid
        log.info("Mapping %s cells", f"{grid.width * grid.height:,}")
        locator = Locator(table.lon, table.lat, grid, inputs.reach_km)
        hazard = CellHazard(table, locator, periods, inputs.threshold_cm)
        stride = math.ceil(max(grid.shape) / _PREVIEW_CELLS)
        previews = np.zeros((len(layers), *(math.ceil(size / stride) for size in grid.shape)), np.float32)
        counts, off_range = np.zeros(256, np.int64), 0
        try:
            with ExitStack() as stack:
                files = [
                    stack.enter_context(_create(*pair, grid, provenance)) for pair in zip(paths, layers, strict=True)
                ]
                for window in _windows(grid):
                    ky = terrain.ky(window=window).ravel()
                    cells = hazard(ky, locator.centres(window).reshape(-1, 2))
                    counts += np.bincount(cells.status, minlength=256)
                    beyond_data = (ky < inputs.ky_range[0]) | (ky > inputs.ky_range[1])
                    off_range += int((beyond_data & (cells.displacement[:, -1] > 0)).sum())
                    for file, preview, band in zip(files, previews, _bands(cells), strict=True):
                        band = band.reshape(window.height, window.width)
                        file.write(band, 1, window=window)
                        thinned = band[-window.row_off % stride :: stride, -window.col_off % stride :: stride]
                        row, column = -(-window.row_off // stride), -(-window.col_off // stride)
                        preview[row : row + len(thinned), column : column + thinned.shape[1]] = thinned
            for path in paths:
                _check_complete(path)
        except RasterioError as error:
            raise OSError(errno.EIO, f"a map could not be written, as happens on a full disk: {error}") from error
        if counts[Status.NO_TERRAIN] == counts.sum():
            raise InputError(f"{grid.name}: no cell has data in every layer. Check the rasters' nodata values.")
        if (
            counts[Status.OUTSIDE_SITES]
            and not counts[[Status.OK, Status.BELOW_TURNING_POINT, Status.BEYOND_RANGE]].any()
        ):
            raise _no_overlap(grid, table.lon, table.lat)
        warnings = list(terrain.doubts())
        if off_range:
            warnings.append(f"{off_range:,} sliding cells have a ky outside the data range of a displacement model.")
        displacement = np.moveaxis(previews[: len(periods)], 0, -1)
        return MapOverview(
            counts,
            warnings,
            {path: _sha256(path) for path in inputs.layers.values() if isinstance(path, str)},
            previews[-1],
            np.where(displacement == NODATA, np.nan, displacement),
            np.moveaxis(previews[-1 - len(periods) : -1], 0, -1),
            *_frame(grid),
        )


def _create(path: Path, layer: _Layer, grid: Any, provenance: str) -> Any:
    file = rasterio.open(path, "w", **profile(grid, "float32" if layer.unit else "uint8"))
    file.descriptions, file.units = (layer.description,), (layer.unit or "code",)
    file.update_tags(PROVENANCE=provenance)
    return file


def _check_complete(path: Path) -> None:
    """GDAL writes its last tiles on closing, and does not report a failure then."""
    with rasterio.open(path) as file:
        for (row, column), _ in file.block_windows(1):
            start, size = (
                int(file.get_tag_item(f"BLOCK_{part}_{column}_{row}", "TIFF", 1) or 0) for part in ("OFFSET", "SIZE")
            )
            if not size or start + size > path.stat().st_size:
                raise RasterioError(f"{path.name} is incomplete")


def _sha256(path: str) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _frame(grid: Any) -> tuple[tuple[float, float, float, float], tuple[str, str], float]:
    """Extent, axis labels and aspect for a figure."""
    if not grid.transform.is_rectilinear or grid.transform.a == 0:
        return (0, grid.width, grid.height, 0), ("Column", "Row"), 1.0
    (left, top), (right, bottom) = grid.transform * (0, 0), grid.transform * (grid.width, grid.height)
    if grid.crs.is_geographic:
        return (
            (left, right, bottom, top),
            ("Longitude", "Latitude"),
            1 / math.cos(math.radians((top + bottom) / 2)),
        )
    km = grid.crs.linear_units_factor[1] / 1000 if grid.crs.is_projected else 1e-3
    return (left * km, right * km, bottom * km, top * km), ("Easting (km)", "Northing (km)"), 1.0
