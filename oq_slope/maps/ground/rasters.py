"""Opening the user's rasters, and reading them on the map's grid."""

import warnings
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.enums import Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.vrt import WarpedVRT
from rasterio.windows import Window

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.maps.grid import Grid


@dataclass(frozen=True, eq=False, kw_only=True)
class Raster:
    """An open raster of one band, which is read as numbers with NaN for no data.

    Attributes
    ----------
    name : str
        What messages call the raster: its key in [map], and its path.
    file : rasterio dataset
        The file, as it is on disk.
    grid : Grid
        The grid of the file.
    view : rasterio dataset
        What `read` reads: the file, or the file resampled to another grid.
    """

    name: str
    file: Any
    grid: Grid
    view: Any

    def on_grid(self, grid: Grid, stack: ExitStack, log: RunLog, *, holds_codes: bool = False) -> "Raster":
        """Return this raster as seen on another grid, resampled if its cells differ. `stack` closes the result.

        Numbers are interpolated bilinearly. Codes cannot be interpolated, so they come from the nearest cell.
        """
        if self.grid.shape == grid.shape and grid.offset_of(self.grid) == (0, 0):
            return self
        _ = self.grid.to_degrees  # raises for a local coordinate system
        resampling = Resampling.nearest if holds_codes else Resampling.bilinear
        view = WarpedVRT(
            self.file,
            src_crs=self.grid.crs,
            src_transform=self.grid.beside(grid).transform,
            crs=grid.crs,
            transform=grid.transform,
            width=grid.width,
            height=grid.height,
            resampling=resampling,
            dtype="float64",
            nodata=np.nan,
            tolerance=0.01,
        )
        stack.enter_context(view)
        log.note(f"{self.name} is resampled to the terrain's grid ({resampling.name}).", routine=True)
        return replace(self, view=view)

    def read(self, window: Window, dtype: str = "float32") -> Array:
        """Return a window's values, `[row, column]`, with the band's scale and offset applied."""
        try:
            values = self.view.read(1, window=window, masked=True, out_dtype=dtype).filled(np.nan)
        except RasterioError as error:
            raise InputError(f"{self.name} is damaged ({error.__cause__ or error}). Save it again.") from None
        return values * values.dtype.type(self.file.scales[0]) + values.dtype.type(self.file.offsets[0])


def open_raster(key: str, path: str, stack: ExitStack) -> Raster:
    """Open the raster that a key of [map] names, and refuse it unless it has one band and a position on the earth.

    The file stays open until `stack` closes.
    """
    name = f"{key} ({path})"
    if not Path(path).is_file():
        raise InputError(f"{key}: there is no file {path}. Give a number or a raster's path.")
    try:
        with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):  # that is an error below
            file = stack.enter_context(rasterio.open(Path(path)))
    except RasterioError as error:
        raise InputError(f"{key}: {path} is not a raster that can be read ({error}). Save it as a GeoTIFF.") from None
    limits.enforce(file.width * file.height, limits.RASTER_CELLS, f"cells in {name}", "Split it into tiles.")
    if file.count != 1:
        raise InputError(f"{name} has {file.count} bands. Save the one that holds {key} by itself.")
    if not file.crs or file.transform.is_identity:
        raise InputError(f"{name} has no coordinate system or position. Assign them, for example with gdal_translate.")
    grid = Grid(name=path, crs=_horizontal(file.crs), transform=file.transform, width=file.width, height=file.height)
    return Raster(name=name, file=file, grid=grid, view=file)


def _horizontal(crs: Any) -> Any:
    """Return a rasterio system without its vertical part. With one, GDAL would take a layer's values for heights."""
    system = CRS.from_wkt(crs.to_wkt())
    if len(system.axis_info) < 3:
        return crs
    return rasterio.crs.CRS.from_wkt(system.to_2d().to_wkt())
