"""Drawing a map, a window at a time."""

import errno
import hashlib
import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError
from rasterio.windows import Window

from oq_slope.common.arrays import Array
from oq_slope.common.progress import stage, tracked
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.hazard.analysis.ky_table import KyTable
from oq_slope.maps.cells import CellHazard, CellValues
from oq_slope.maps.grid import Grid
from oq_slope.maps.inputs import MapInputs
from oq_slope.maps.layers import NODATA, finish, layers_of, open_draft
from oq_slope.maps.locate import Locator
from oq_slope.maps.overview import WITH_VALUES, CellStatus, MapOverview
from oq_slope.maps.tally import Tally
from oq_slope.maps.terrain import Patch, Terrain, open_terrain

_THREADS = min(os.cpu_count() or 1, 4)  # each holds a window, so more would pass a gigabyte
_VALUES_AT_ONCE = 200_000  # cells times branches


def _no_overlap(grid: Grid, lon: Array, lat: Array) -> InputError:
    return InputError(
        f"{grid.name} has no cell among the hazard sites, which span longitude {lon.min():g} to {lon.max():g} and "
        f"latitude {lat.min():g} to {lat.max():g}. Check its coordinate system, put sites around it, or set "
        "reach_km to let cells take the nearest site's hazard."
    )


def check_terrain(inputs: MapInputs, lon: Array, lat: Array) -> None:
    """A quick look at a sample of the cells. Writing the maps checks all of them."""
    with open_terrain(inputs, RunLog()) as terrain:
        grid = terrain.grid
        for row, column in np.linspace(0, np.subtract(grid.shape, 1), 8).astype(int).tolist():
            terrain.read(Window(column, row, min(grid.width - column, 64), min(grid.height - row, 64)))
        locator = Locator(lon, lat, grid, inputs.reach_km)
        sample = locator.project(*(np.linspace(0.5, size - 0.5, min(size, 200)) for size in grid.shape))
        with np.errstate(invalid="ignore"):
            column, row = ~grid.transform * grid.to_degrees.transform(lon, lat, direction="INVERSE")
        holds_a_site = ((column >= 0) & (column <= grid.width) & (row >= 0) & (row <= grid.height)).any()
        if not holds_a_site and not locator.weights(sample.reshape(-1, 2))[2].any():
            raise _no_overlap(grid, lon, lat)


def _computed(terrain: Terrain, hazard: CellHazard) -> Iterator[tuple[Window, Patch, Array, CellValues]]:
    """Each window with its mean soil's ky and its cells. Files are read in this thread, and the rest in others."""

    def compute(window: Window, patch: Patch) -> tuple[Window, Patch, Array, CellValues]:
        points = hazard.locator.centres(window).reshape(-1, 2)
        size, means, parts = _VALUES_AT_ONCE // (1 + (terrain.soils.branches if terrain.soils else 1)), [], []
        for cells in (slice(start, start + size) for start in range(0, len(points), size)):
            ky, weights = terrain.ky(patch, cells)
            means.append(ky[:, 0])
            parts.append(hazard(ky[:, 1:], weights, points[cells]))
        joined = CellValues.join(parts)
        if "slope_deg" in patch.layers:
            joined.status[(patch.unit >= 0) & (patch.soil < 0) & ~np.isnan(patch.layers["slope_deg"])] = (
                CellStatus.UNKNOWN_UNIT
            )
        return window, patch, np.concatenate(means), joined

    with ThreadPoolExecutor(_THREADS) as pool:
        waiting: deque[Future[tuple[Window, Patch, Array, CellValues]]] = deque()
        for window in terrain.grid.windows():
            waiting.append(pool.submit(compute, window, terrain.read(window)))
            if len(waiting) > _THREADS:
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)


def write_maps(
    table: KyTable,
    inputs: MapInputs,
    periods: list[float],
    named: Callable[[str], Path],
    provenance: str,
    scenario: bool = False,
) -> MapOverview:
    layers, log, count = layers_of(inputs, periods, scenario), RunLog(), len(periods)
    paths = [named(f"{layer.name}.tif") for layer in layers]
    with open_terrain(inputs, log) as terrain:
        grid = terrain.grid
        locator = Locator(table.lon, table.lat, grid, inputs.reach_km)
        hazard = CellHazard(table, locator, periods, inputs.threshold_cm, bool(inputs.failure))
        tally, off_range = Tally(grid, count), 0
        try:
            with ExitStack() as stack:
                files = [
                    stack.enter_context(open_draft(*pair, grid, provenance)) for pair in zip(paths, layers, strict=True)
                ]
                mapping = stack.enter_context(stage(f"Mapping {grid.width * grid.height:,} cells"))
                for window, patch, ky, cells in _computed(terrain, hazard):
                    bands = [*cells.values.T, *(() if scenario else cells.setting.T), cells.status, ky, cells.unstable]
                    for file, band in zip(files, [*bands, patch.layers.get("slope_deg")], strict=False):
                        assert band is not None
                        filled = band if band.dtype == np.uint8 else np.where(np.isnan(band), np.float32(NODATA), band)
                        file.write(filled.reshape(window.height, window.width), 1, window=window)
                    tally.add(patch, cells.status, cells.values[:, :count])
                    mapping.reach(tally.counts.sum() / (grid.width * grid.height))
                    beyond_data = (ky < inputs.ky_range[0]) | (ky > inputs.ky_range[1])
                    off_range += int((beyond_data & (cells.values[:, count - 1] > 0)).sum())
                    tally.preview("status", window, cells.status)
                    tally.preview("shade", window, np.full_like(ky, np.nan) if patch.shade is None else patch.shade)
                    for index in range(count):
                        tally.preview(f"displacement {index}", window, cells.values[:, index])
                        tally.preview(f"setting {index}", window, cells.setting[:, index])
            areas = tally.area_rows(terrain.unit_names, [np.nan] if scenario else periods)
            _review(terrain, table, inputs, tally.counts, areas, off_range)
            for path, layer in tracked(list(zip(paths, layers, strict=True)), "Compressing the layers"):
                finish(path, layer)
        except (RasterioError, CPLE_BaseError) as error:
            raise OSError(errno.EIO, f"a map could not be written, as happens on a full disk: {error}") from error
    for name in inputs.paths():
        with Path(name).open("rb") as file:
            log.checksums[name] = hashlib.file_digest(file, "sha256").hexdigest()
    displacement, setting = (
        np.dstack([tally.previews[f"{name} {index}"] for index in range(count)]) for name in ("displacement", "setting")
    )
    status, shade = tally.previews["status"], tally.previews["shade"]
    return MapOverview(
        tally.counts, areas, log, [path.name for path in paths], status, displacement, setting, shade, grid.frame()
    )


def _review(
    terrain: Terrain, table: KyTable, inputs: MapInputs, counts: Array, areas: pd.DataFrame, off_range: int
) -> None:
    log, grid = terrain.log, terrain.grid
    on_terrain = counts.sum() - counts[CellStatus.NO_TERRAIN]
    if not on_terrain:
        raise InputError(f"{grid.name}: no cell has data in every layer. Check their places and their nodata values.")
    if counts[CellStatus.UNKNOWN_UNIT]:
        unknown = (
            areas[areas["class"] == "unknown_unit"].drop_duplicates("unit").sort_values("area_km2", ascending=False)
        )
        listed = ", ".join(f'"{row.unit}" ({row.area_km2:.3g} km2)' for row in unknown.head(30).itertuples())
        more = f" and {len(unknown) - 30} more in map_areas.csv" if len(unknown) > 30 else ""
        text = f"These units of {inputs.geology} have no soil in [map.units] or units_csv: {listed}{more}."
        if counts[CellStatus.UNKNOWN_UNIT] == on_terrain:
            raise InputError(f"{text} Add them, or check geology_field.")
        log.warn(f"{text} Their cells have the status unknown_unit.")
    if (
        counts[CellStatus.OUTSIDE_SITES]
        and not counts[[*WITH_VALUES, CellStatus.BELOW_TURNING_POINT, CellStatus.BEYOND_RANGE]].any()
    ):
        raise _no_overlap(grid, table.lon, table.lat)
    terrain.describe()
    meanings = {
        CellStatus.WEAK_BRANCHES: "have soil branches below the models' turning point, "
        "so their values are lower bounds",
        CellStatus.DOUBTFUL_HAZARD: "rest on a short or continued curve, a gap in the periods, or few simulated events",
    }
    for status, meaning in meanings.items():
        if counts[status]:
            log.warn(f"{counts[status]:,} cells ({status.name.lower()}) {meaning}.")
    if counts[CellStatus.OUTSIDE_SITES] > on_terrain / 2:
        log.warn("Most of the terrain lies outside the hazard sites. Add sites, or raise reach_km.")
    if np.isnan(table.lon).all():
        log.warn("The hazard curve names no place, and is applied to the whole terrain.")
    if off_range:
        log.warn(f"{off_range:,} sliding cells have a ky outside the data range of a displacement model.")
    if inputs.failure:
        log.warn(
            "The failure layer uses Jibson et al. (2000), which was fitted to the shallow slides of one earthquake in "
            "southern California, with that paper's own displacements. It never gives a probability above 0.335."
        )
