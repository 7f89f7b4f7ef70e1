"""Opening the user's rasters, and reading them on the map's grid."""

import warnings
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import rasterio
from rasterio.enums import Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.vrt import WarpedVRT
from rasterio.windows import Window

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.maps.grid import Grid


class Raster:
    """One band, as numbers with NaN for no data."""

    def __init__(self, key: str, path: str, stack: ExitStack) -> None:
        self.name, self.stack = f"{key} ({path})", stack
        if not Path(path).is_file():
            raise InputError(f"{key}: there is no file {path}. Give a number or a raster's path.")
        try:
            with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
                self.file = self.view = file = stack.enter_context(rasterio.open(Path(path)))
        except RasterioError as error:
            raise InputError(
                f"{key}: {path} is not a raster that can be read ({error}). Save it as a GeoTIFF."
            ) from None
        limits.enforce(file.width * file.height, limits.RASTER_CELLS, f"cells in {self.name}", "Split it into tiles.")
        if file.count != 1:
            raise InputError(f"{self.name} has {file.count} bands. Save the one that holds {key} by itself.")
        if not file.crs or file.transform.is_identity:
            raise InputError(
                f"{self.name} has no coordinate system or position. Assign them, for example with gdal_translate."
            )
        self.grid = Grid(path, file.crs, file.transform, file.width, file.height)

    def onto(self, grid: Grid, log: RunLog, codes: bool = False) -> "Raster":
        if self.grid.shape != grid.shape or grid.offset_of(self.file) != (0, 0):
            _ = self.grid.to_degrees  # raises for a local coordinate system
            how = Resampling.nearest if codes else Resampling.bilinear
            frame = {key: getattr(grid, key) for key in ("crs", "transform", "width", "height")}
            view = WarpedVRT(self.file, resampling=how, dtype="float64", nodata=np.nan, tolerance=0.01, **frame)
            self.view = self.stack.enter_context(view)
            log.note(f"{self.name} is resampled to the terrain's grid ({how.name}).", routine=True)
        return self

    def read(self, window: Window, dtype: str = "float32") -> Array:
        try:
            values = self.view.read(1, window=window, masked=True, out_dtype=dtype).filled(np.nan)
        except RasterioError as error:
            raise InputError(f"{self.name} is damaged ({error.__cause__ or error}). Save it again.") from None
        return values * values.dtype.type(self.file.scales[0]) + values.dtype.type(self.file.offsets[0])
