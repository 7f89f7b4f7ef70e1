"""The terrain of a map: its slopes, geology and soil, read a window at a time, and the ky that they give each cell."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import numpy as np
import rasterio
from rasterio.windows import Window

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.maps.grid import cell_areas
from oq_slope.maps.ground.dem import Dem
from oq_slope.maps.ground.geology import open_geology
from oq_slope.maps.ground.rasters import Raster, open_raster
from oq_slope.maps.ground.soil import NO_SOIL, SoilTable
from oq_slope.maps.inputs import MapInputs
from oq_slope.models.infinite_slope import SOIL_KEYS, SPANS

_VALID_SPANS = {**SPANS, "ky": (-5.0, np.inf)}  # a lower ky is a nodata value that the file does not declare


@dataclass(frozen=True, kw_only=True)
class Patch:
    """The terrain in one window. Every array is `[cell]`, with the window's rows one after another.

    Attributes
    ----------
    layers : dict
        What the rasters and the DEM give, by their keys in [map], with NaN for no data. A DEM gives "slope_deg".
    unit : ndarray
        The index of the geological unit in `Terrain.unit_names`, or -1 outside the geological map.
    soil : ndarray
        The row in the `SoilTable`, or -1 if the cell has no unit or its unit has no soil.
    area_km2 : ndarray
        The cell's area on the ground.
    shade : ndarray or None
        The brightness of the ground in a figure, from 0 to 1. It is None for a map that is drawn from a ky raster.
    """

    layers: dict[str, Array]
    unit: Array
    soil: Array
    area_km2: Array
    shade: Array | None


class Terrain:
    """The open rasters, geology and soil of a map, on one grid. Use `open_terrain` to get it.

    Attributes
    ----------
    grid : Grid
        The grid of the DEM, or else of the ky or slope raster. The other rasters are resampled to it.
    soils : SoilTable or None
        The soil of each unit. It is None if a raster gives ky.
    log : RunLog
        It receives the notes and warnings about the terrain.
    """

    def __init__(self, inputs: MapInputs, stack: ExitStack, log: RunLog) -> None:
        self.log = log
        self._dem = Dem(inputs.dem, inputs.elevation_unit, stack) if inputs.dem else None
        rasters = {key: open_raster(key, path, stack) for key, path in inputs.layers.items() if isinstance(path, str)}
        self.grid = (self._dem or rasters.get("ky") or rasters["slope_deg"]).grid
        self._rasters = {key: raster.on_grid(self.grid, stack, log) for key, raster in rasters.items()}
        if "ky" in rasters:
            _check_ky_is_fractional(rasters["ky"])
        self._geology = open_geology(inputs, self.grid, stack, log)
        self.soils = None if "ky" in rasters else SoilTable(inputs)
        # By key, the largest value met so far, in which `describe` looks for a wrong unit.
        self._largest = dict.fromkeys(rasters, -np.inf)
        if self.soils:
            self._largest["cohesion_kpa"] = self.soils.largest_cohesion_kpa

    @property
    def unit_names(self) -> list[str]:
        """The names of the geological units met so far. A map without geology has a single unit, named ""."""
        return self._geology.names if self._geology else [""]

    def read(self, window: Window) -> Patch:
        """Read the terrain in one window from the files."""
        layers = {key: self._read_raster(key, window) for key in self._rasters}
        sides = self.grid.sides(window)
        shade = None
        if self._dem:
            east, north = self._dem.gradient(window, sides)
            layers["slope_deg"], shade = _slope_and_shade(east.ravel(), north.ravel())
        elif "slope_deg" in layers:  # without directions, steeper ground is simply darker
            shade = 0.85 * np.cos(np.radians(layers["slope_deg"])) ** 2
        unit = self._geology.units(window).ravel() if self._geology else np.zeros(window.width * window.height, int)
        return Patch(
            layers=layers, unit=unit, soil=self._soil_rows(unit), area_km2=cell_areas(sides).ravel() / 1e6, shade=shade
        )

    def ky(self, patch: Patch, cells: slice) -> tuple[Array, Array]:
        """Return the ky in g of some cells of a patch, and the weights of their soil branches.

        ky is `[cell, 1 + branch]`, with the value for the mean soil first. The weights are `[cell, branch]`.
        A ky raster has one branch.
        """
        if not self.soils:
            ky = patch.layers["ky"][cells, None]
            return np.hstack([ky, ky]), np.ones_like(ky)
        rows = patch.soil[cells]
        soil_rasters = {key: patch.layers[key][cells] for key in SOIL_KEYS if key in patch.layers}
        ky = self.soils.ky(patch.layers["slope_deg"][cells], rows, soil_rasters)
        return ky, self.soils.weights.take(rows, axis=0)

    def describe(self) -> None:
        """Log how the DEM was read, and any sign of a wrong unit in the windows that have been read so far."""
        if self._dem:
            self._dem.describe(self.log)
        if 0 < self._largest.get("slope_deg", 0) < 1.6:
            self.log.warn("No slope is steeper than 1.6. The raster is read in degrees, not in radians or m/m.")
        if self._largest.get("cohesion_kpa", 0) > 2000:
            self.log.warn("The cohesion passes 2,000. It is read in kPa, not Pa.")
        if self._largest.get("ky", 0) > 5:
            self.log.warn("The ky raster passes 5. It is read in g, not in percent or m/s2.")

    def _read_raster(self, key: str, window: Window) -> Array:
        """Return one raster's values in a window, `[cell]`, and refuse any outside the valid span of its key."""
        raster = self._rasters[key]
        values = raster.read(window).ravel()
        low, high = _VALID_SPANS[key]
        slack = 1e-6 * abs(min(high, 1e6))  # resampling rounds
        outside = (values < np.float32(low - 1e-6)) | (values > np.float32(high + slack))
        if outside.any():
            raise InputError(
                f"{raster.name} holds {values[outside][0]:g}, outside {low:g} to {high:g}. Check its unit, "
                "or declare that value as the raster's nodata."
            )
        self._largest[key] = float(np.fmax.reduce(values, initial=self._largest[key]))
        return values

    def _soil_rows(self, unit: Array) -> Array:
        """Return each cell's row in the soil table, from the index of its unit."""
        if self.soils:
            rows = [self.soils.row_of_unit.get(name, NO_SOIL) for name in self.unit_names]
        else:
            rows = [0 for _ in self.unit_names]
        return np.array([*rows, NO_SOIL])[unit]  # a cell with no unit has the index -1, and so takes the last


def _check_ky_is_fractional(ky: Raster) -> None:
    """Refuse a ky raster of integers that has no scale to turn them into fractions of g."""
    if np.issubdtype(ky.file.dtypes[0], np.integer) and ky.file.scales[0] == 1:
        raise InputError(
            f"{ky.name} holds whole numbers, which cannot be ky in g. Convert it, or set the band's scale."
        )


def _slope_and_shade(east: Array, north: Array) -> tuple[Array, Array]:
    """Return the slope in degrees, and the shade of ground that is lit from the north-west, from its gradient."""
    tangent_squared = east**2 + north**2
    slope_deg = np.degrees(np.arctan(np.sqrt(tangent_squared)))
    shade = np.maximum(0.7071 + 0.5 * (east - north), 0) / np.sqrt(1 + tangent_squared)
    return slope_deg, shade


@contextmanager
def open_terrain(inputs: MapInputs, log: RunLog) -> Iterator[Terrain]:
    """Yield the terrain of a map, and close its files afterwards."""
    with ExitStack() as stack:
        stack.enter_context(rasterio.Env(GDAL_CACHEMAX=200_000_000))  # the default grows with the machine
        yield Terrain(inputs, stack, log)
