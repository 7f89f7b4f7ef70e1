"""Terrain rasters, read as ky a window at a time."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.errors import InputError
from oq_slope.models.infinite_slope import SPANS, infinite_slope_ky

_SPANS = {**SPANS, "ky": (-5.0, np.inf)}  # a lower ky is a nodata value that the file does not declare


class Terrain:
    def __init__(self, layers: Mapping[str, Any]) -> None:
        """Each layer is a number or an open raster. The first is a raster."""
        self.layers = layers
        self.grid = next(iter(layers.values()))
        self.largest = dict.fromkeys(layers, -np.inf)

    def ky(self, **window: Any) -> Array:
        """NaN where any layer has no data. `window` goes to rasterio's read."""
        values = {key: self._read(key, window) for key in self.layers}
        return values["ky"] if "ky" in values else infinite_slope_ky(**values)

    def _read(self, key: str, window: Mapping[str, Any]) -> Array:
        layer, name = self.layers[key], key
        if isinstance(layer, float | int):
            values = np.array(layer, np.float32)
        else:
            name = f"{key} ({layer.name})"
            try:
                values = layer.read(1, masked=True, out_dtype="float32", **window).filled(np.nan)
            except RasterioError as error:
                raise InputError(f"{name} is damaged ({error.__cause__ or error}). Save it again.") from None
            values = values * np.float32(layer.scales[0]) + np.float32(layer.offsets[0])
        low, high = _SPANS[key]
        if (wrong := (values < np.float32(low)) | (values > np.float32(high))).any():
            raise InputError(
                f"{name} holds {values[wrong].flat[0]:g}, outside {low:g} to {high:g}. Check its unit, or declare "
                "that value as the raster's nodata."
            )
        self.largest[key] = float(np.fmax.reduce(values, axis=None, initial=self.largest[key]))
        return values

    def doubts(self) -> Iterator[str]:
        """Signs of a wrong unit in what has been read."""
        if 0 < self.largest.get("slope_deg", 0) < 1.6:
            yield "No slope is steeper than 1.6. The raster is read in degrees, not in radians or m/m."
        if self.largest.get("cohesion_kpa", 0) > 2000:
            yield "The cohesion passes 2,000. It is read in kPa, not Pa."
        if self.largest.get("ky", 0) > 5:
            yield "The ky raster passes 5. It is read in g, not in percent or m/s2."


def _open(key: str, path: str) -> Any:
    if not Path(path).is_file():
        raise InputError(f"{key}: there is no file {path}. Give a number or a raster's path.")
    try:
        with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
            return rasterio.open(Path(path))
    except RasterioError as error:
        raise InputError(f"{key}: {path} is not a raster that can be read ({error}). Save it as a GeoTIFF.") from None


def _check(key: str, raster: Any, grid: Any) -> None:
    name = f"{key} ({raster.name})"
    limits.enforce(raster.width * raster.height, limits.RASTER_CELLS, f"cells in {name}", "Split it into tiles.")
    if raster.count != 1:
        raise InputError(f"{name} has {raster.count} bands. Save the one that holds {key} by itself.")
    if not raster.crs or raster.transform.is_identity:
        raise InputError(f"{name} has no coordinate system or position. Assign them, for example with gdal_translate.")
    if key == "ky" and np.issubdtype(raster.dtypes[0], np.integer) and raster.scales[0] == 1:
        raise InputError(f"{name} holds whole numbers, which cannot be ky in g. Convert it, or set the band's scale.")
    corners = [(0, 0), (grid.width, 0), (0, grid.height)]
    shift = max(np.hypot(*np.subtract(~grid.transform * (raster.transform * at), at)) for at in corners)
    if raster.shape != grid.shape or raster.crs != grid.crs or shift > 0.01:
        raise InputError(
            f"{name} is not on the grid of {grid.name}. Resample it to that grid, for example with gdalwarp."
        )


@contextmanager
def open_terrain(layers: Mapping[str, float | str]) -> Iterator[Terrain]:
    with ExitStack() as stack:
        stack.enter_context(rasterio.Env(GDAL_CACHEMAX=200_000_000))  # the default grows with the machine
        rasters = {key: stack.enter_context(_open(key, path)) for key, path in layers.items() if isinstance(path, str)}
        for key, raster in rasters.items():
            _check(key, raster, next(iter(rasters.values())))
        yield Terrain({**layers, **rasters})
