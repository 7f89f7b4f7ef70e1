"""The terrain of a map, read a window at a time."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import numpy as np
import rasterio
from rasterio.windows import Window

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.maps.dem import Dem
from oq_slope.maps.geology import open_geology
from oq_slope.maps.grid import cell_areas
from oq_slope.maps.inputs import MapInputs
from oq_slope.maps.rasters import Raster
from oq_slope.maps.soil import Soils
from oq_slope.models.infinite_slope import SOIL_KEYS, SPANS

_SPANS = {**SPANS, "ky": (-5.0, np.inf)}  # a lower ky is a nodata value that the file does not declare


@dataclass(frozen=True)
class Patch:
    """A window's cells, in rows."""

    layers: dict[str, Array]  # what the rasters and the DEM give, by key
    unit: Array  # index of its name, or -1
    soil: Array  # its row of Soils, or -1
    area_km2: Array
    shade: Array | None  # 0 to 1


class Terrain:
    def __init__(self, inputs: MapInputs, stack: ExitStack, log: RunLog) -> None:
        self.log, self.dem = log, Dem(inputs.dem, inputs.elevation_unit, stack) if inputs.dem else None
        rasters = {key: Raster(key, path, stack) for key, path in inputs.layers.items() if isinstance(path, str)}
        self.grid = (self.dem or rasters.get("ky") or rasters["slope_deg"]).grid
        self.rasters = {key: raster.onto(self.grid, log) for key, raster in rasters.items()}
        if (ky := rasters.get("ky")) and np.issubdtype(ky.file.dtypes[0], np.integer) and ky.file.scales[0] == 1:
            raise InputError(
                f"{ky.name} holds whole numbers, which cannot be ky in g. Convert it, or set the band's scale."
            )
        self.geology = open_geology(inputs, self.grid, stack, log)
        self.soils = None if ky else Soils(inputs)
        self.largest = dict.fromkeys(rasters, -np.inf)
        if self.soils:
            self.largest["cohesion_kpa"] = float(np.fmax.reduce(self.soils.values[0], axis=None, initial=-np.inf))

    @property
    def unit_names(self) -> list[str]:
        return self.geology.names if self.geology else [""]

    def read(self, window: Window) -> Patch:
        layers, sides, shade = {key: self._checked(key, window) for key in self.rasters}, self.grid.sides(window), None
        if self.dem:
            east, north = (part.ravel() for part in self.dem.gradient(window, sides))
            steepness = east**2 + north**2
            layers["slope_deg"] = np.degrees(np.arctan(np.sqrt(steepness)))
            shade = np.maximum(0.7071 + 0.5 * (east - north), 0) / np.sqrt(1 + steepness)  # lit from the north-west
        elif "slope_deg" in layers:
            shade = 0.85 * np.cos(np.radians(layers["slope_deg"])) ** 2
        unit = self.geology.units(window).ravel() if self.geology else np.zeros(window.width * window.height, int)
        rows = [self.soils.row.get(name, -1) if self.soils else 0 for name in self.unit_names]
        return Patch(layers, unit, np.array([*rows, -1])[unit], cell_areas(sides).ravel() / 1e6, shade)

    def ky(self, patch: Patch, cells: slice) -> tuple[Array, Array]:
        """[cell, 1 + branch], with the value for the mean soil first; and the weights [cell, branch]."""
        if not self.soils:
            ky = patch.layers["ky"][cells, None]
            return np.hstack([ky, ky]), np.ones_like(ky)
        rows, rasters = patch.soil[cells], {key: patch.layers[key][cells] for key in SOIL_KEYS if key in patch.layers}
        return self.soils.ky(patch.layers["slope_deg"][cells], rows, rasters), self.soils.weights.take(rows, axis=0)

    def _checked(self, key: str, window: Window) -> Array:
        values, (low, high) = self.rasters[key].read(window).ravel(), _SPANS[key]
        slack = 1e-6 * abs(min(high, 1e6))  # resampling rounds
        if (wrong := (values < np.float32(low - 1e-6)) | (values > np.float32(high + slack))).any():
            raise InputError(
                f"{self.rasters[key].name} holds {values[wrong][0]:g}, outside {low:g} to {high:g}. Check its unit, "
                "or declare that value as the raster's nodata."
            )
        self.largest[key] = float(np.fmax.reduce(values, initial=self.largest[key]))
        return values

    def describe(self) -> None:
        """What has been read, with any sign of a wrong unit."""
        if self.dem:
            self.dem.describe(self.log)
        if 0 < self.largest.get("slope_deg", 0) < 1.6:
            self.log.warn("No slope is steeper than 1.6. The raster is read in degrees, not in radians or m/m.")
        if self.largest.get("cohesion_kpa", 0) > 2000:
            self.log.warn("The cohesion passes 2,000. It is read in kPa, not Pa.")
        if self.largest.get("ky", 0) > 5:
            self.log.warn("The ky raster passes 5. It is read in g, not in percent or m/s2.")


@contextmanager
def open_terrain(inputs: MapInputs, log: RunLog) -> Iterator[Terrain]:
    with ExitStack() as stack:
        stack.enter_context(rasterio.Env(GDAL_CACHEMAX=200_000_000))  # the default grows with the machine
        yield Terrain(inputs, stack, log)
