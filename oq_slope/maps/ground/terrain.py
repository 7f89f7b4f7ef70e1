"""The terrain of a map: its slopes, geology and soil, read a window at a time, and the ky that they give each cell."""

from collections import Counter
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
from oq_slope.maps.ground.raster_checks import CheckedRaster, warn_of_units
from oq_slope.maps.ground.rasters import Raster, open_raster
from oq_slope.maps.ground.soil import NO_SOIL, SoilTable
from oq_slope.maps.inputs import MapInputs
from oq_slope.models.infinite_slope import SOIL_KEYS

_UNCOVERED_SHARE = 0.2  # of the terrain; a layer that leaves more without data gets a warning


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
        cell_count = self.grid.width * self.grid.height
        self._rasters = {
            key: CheckedRaster(key, raster.on_grid(self.grid, stack, log), cell_count)
            for key, raster in rasters.items()
        }
        if "ky" in rasters:
            _check_ky_is_fractional(rasters["ky"])
        self._geology = open_geology(inputs, self.grid, stack, log)
        self._vs30 = inputs.layers.get("vs30")
        self.soils = None if "ky" in rasters else SoilTable(inputs)
        self._ground_cells = 0  # of those read so far, the cells that have a slope or a ky
        self._uncovered_cells: Counter[str] = Counter()  # of those, by key, the cells that another layer lacks

    @property
    def unit_names(self) -> list[str]:
        """The names of the geological units met so far. A map without geology has a single unit, named ""."""
        return self._geology.names if self._geology else [""]

    def read(self, window: Window) -> Patch:
        """Read the terrain in one window from the files."""
        layers = {key: raster.read(window) for key, raster in self._rasters.items()}
        sides = self.grid.sides(window)
        shade = None
        if self._dem:
            east, north = self._dem.gradient(window, sides)
            layers["slope_deg"], shade = _slope_and_shade(east.ravel(), north.ravel())
        elif "slope_deg" in layers:  # without directions, steeper ground is simply darker
            shade = 0.85 * np.cos(np.radians(layers["slope_deg"])) ** 2
        unit = self._geology.units(window).ravel() if self._geology else np.zeros(window.width * window.height, int)
        self._count_uncovered(layers, unit)
        if isinstance(self._vs30, float):
            layers["vs30"] = np.full(len(unit), self._vs30, np.float32)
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
        for raster in self._rasters.values():
            raster.describe(self.log)
        if self.soils:
            for key, of_units in zip(SOIL_KEYS, self.soils.values[..., 0], strict=True):  # each unit's mean soil
                warn_of_units(key, of_units, f"{key} in the slope file", self.log)
        for key, count in sorted(self._uncovered_cells.items()):
            if count > _UNCOVERED_SHARE * self._ground_cells:
                self.log.warn(
                    f"{key} has no data on {count / self._ground_cells:.0%} of the terrain. Cells that need it there "
                    "have the status no_terrain, and are left out of the areas. Check its extent and its coordinate "
                    "system."
                )

    def _count_uncovered(self, layers: dict[str, Array], unit: Array) -> None:
        """Count the cells that have a slope or a ky, and those of them that each other layer leaves without data."""
        has_ground = ~np.isnan(layers["ky"] if "ky" in layers else layers["slope_deg"])
        self._ground_cells += int(np.count_nonzero(has_ground))
        self._uncovered_cells["geology"] += int(np.count_nonzero(has_ground & (unit < 0)))
        for key in layers.keys() - {"ky", "slope_deg"}:
            self._uncovered_cells[key] += int(np.count_nonzero(has_ground & np.isnan(layers[key])))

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
