"""Drawing a map from the table of hazard against ky and the terrain, one window of the grid at a time."""

import errno
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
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
from oq_slope.common.run_log import RunLog, checksum_of
from oq_slope.errors import InputError
from oq_slope.hazard.analysis.ky_table import KyTable
from oq_slope.hazard.results.status import WITH_VALUES, CellStatus
from oq_slope.hazard.results.targets import Target
from oq_slope.maps import geotiff
from oq_slope.maps.cells import CellHazard, CellValues
from oq_slope.maps.grid import Grid
from oq_slope.maps.ground.terrain import Patch, Terrain, open_terrain
from oq_slope.maps.inputs import MapInputs
from oq_slope.maps.layers import ComputedWindow, MapLayer, layers_of
from oq_slope.maps.locate import Locator
from oq_slope.maps.overview import MapOverview
from oq_slope.maps.places import Places
from oq_slope.maps.qgis import write_layer_file
from oq_slope.maps.tally import Tally

_THREADS = min(os.cpu_count() or 1, 4)  # each holds a window, so more would pass a gigabyte
_VALUES_AT_ONCE = 200_000  # cells times branches


def _no_overlap(grid: Grid, lon: Array, lat: Array) -> InputError:
    """Return the error for a terrain that lies wholly outside the hazard sites."""
    return InputError(
        f"{grid.name} has no cell among the hazard sites, which span longitude {lon.min():g} to {lon.max():g} and "
        f"latitude {lat.min():g} to {lat.max():g}. Check its coordinate system, put sites around it, or set "
        "reach_km to let cells take the nearest site's hazard."
    )


def check_terrain(inputs: MapInputs, lon: Array, lat: Array) -> None:
    """Raise InputError if a sample of the terrain has a flaw, or misses the sites. Drawing checks all the cells."""
    with open_terrain(inputs, RunLog()) as terrain:
        grid = terrain.grid
        for row, column in np.linspace(0, np.subtract(grid.shape, 1), 8).astype(int).tolist():
            terrain.read(Window(column, row, min(grid.width - column, 64), min(grid.height - row, 64)))
        if not len(lon):  # there is no hazard yet
            return
        lon, lat = np.unique([lon, lat], axis=1)  # a place may have several Vs30
        locator = Locator(lon, lat, grid, inputs.reach_km)
        sample = locator.project(*(np.linspace(0.5, size - 0.5, min(size, 200)) for size in grid.shape))
        with np.errstate(invalid="ignore"):
            column, row = ~grid.transform * grid.to_degrees.transform(lon, lat, direction="INVERSE")
        holds_a_site = ((column >= 0) & (column <= grid.width) & (row >= 0) & (row <= grid.height)).any()
        if not holds_a_site and not locator.locate(sample.reshape(-1, 2)).is_covered.any():
            raise _no_overlap(grid, lon, lat)


def write_maps(
    table: KyTable, inputs: MapInputs, targets: Sequence[Target], path_of: Callable[[str], Path], provenance: str
) -> MapOverview:
    """Write every layer of a map, and return its overview.

    `path_of` gives the path for a file's name, and `provenance` is the text that each file carries in its metadata.
    """
    log = RunLog()
    layers = {path_of(f"{layer.name}.tif"): layer for layer in layers_of(inputs, targets)}
    with open_terrain(inputs, log) as terrain:
        places = Places(table)
        locator = Locator(places.lon, places.lat, terrain.grid, inputs.reach_km)
        hazard = CellHazard(
            table, places, locator, targets, threshold_cm=inputs.threshold_cm, with_failure=bool(inputs.failure)
        )
        try:
            tally, outside_ky_range = _write_drafts(layers, terrain, hazard, inputs, provenance)
            areas = tally.areas(terrain.unit_names)
            _check_coverage(terrain, table, inputs, tally.counts, areas)
            terrain.describe()
            _describe_vs30(table, places, inputs, tally.counts, log)
            _warn_of_doubts(table, inputs, tally.counts, outside_ky_range, log)
            spacing_km = locator.triangles.spacing_km if locator.triangles else 0.0
            site_error = tally.site_errors.describe(
                hazard.site_error, spacing_km, log, can_add_sites=not inputs.is_shakemap
            )
            for path, layer in tracked(layers.items(), "Compressing the layers"):
                geotiff.finish(path, layer)
            write_layer_file(path_of("map.qlr"), layers, terrain.grid.crs)
        except (RasterioError, CPLE_BaseError) as error:
            raise OSError(errno.EIO, f"a map could not be written, as happens on a full disk: {error}") from error
    for name in inputs.paths():
        log.checksums[name] = checksum_of(Path(name))
    return MapOverview(
        counts=tally.counts,
        areas=areas,
        log=log,
        files=[path.name for path in layers],
        status=tally.status,
        shade=tally.shade,
        displacement=tally.displacement,
        setting=tally.setting,
        frame=terrain.grid.frame(),
        site_error=site_error,
    )


def _write_drafts(
    layers: dict[Path, MapLayer], terrain: Terrain, hazard: CellHazard, inputs: MapInputs, provenance: str
) -> tuple[Tally, int]:
    """Write the layers' drafts. Returns their tally, and how many sliding cells have a ky outside the models' data."""
    grid, (lowest_ky, highest_ky) = terrain.grid, inputs.ky_range
    tally, outside_ky_range = Tally(grid, hazard.targets), 0
    with ExitStack() as stack:
        drafts = [
            stack.enter_context(geotiff.open_draft(path, layer, grid, provenance)) for path, layer in layers.items()
        ]
        mapping = stack.enter_context(stage(f"Mapping {grid.width * grid.height:,} cells"))
        for computed in _computed_windows(terrain, hazard):
            for draft, layer in zip(drafts, layers.values(), strict=True):
                geotiff.write_window(draft, layer, computed)
            tally.add(computed.window, computed.patch, computed.cells)
            slides = computed.cells.values[:, len(hazard.targets) - 1] > 0
            outside_ky_range += int((slides & ((computed.mean_ky < lowest_ky) | (computed.mean_ky > highest_ky))).sum())
            mapping.reach(tally.counts.sum() / (grid.width * grid.height))
    return tally, outside_ky_range


def _computed_windows(terrain: Terrain, hazard: CellHazard) -> Iterator[ComputedWindow]:
    """Yield the grid's windows in order. Files are read in this thread, and the cells are computed in others."""
    with ThreadPoolExecutor(_THREADS) as pool:
        waiting: deque[Future[ComputedWindow]] = deque()
        for window in terrain.grid.windows():
            waiting.append(pool.submit(_compute_window, window, terrain.read(window), terrain, hazard))
            if len(waiting) > _THREADS:
                yield waiting.popleft().result()
        for future in waiting:
            yield future.result()


def _compute_window(window: Window, patch: Patch, terrain: Terrain, hazard: CellHazard) -> ComputedWindow:
    """Return the values of one window's cells, which are computed in parts that fit the processor's cache."""
    points = hazard.locator.centres(window).reshape(-1, 2)
    has_unknown_unit = np.zeros(len(points), bool)
    if "slope_deg" in patch.layers:
        has_unknown_unit = (patch.unit >= 0) & (patch.soil < 0) & ~np.isnan(patch.layers["slope_deg"])
    soil_branches = terrain.soils.branches if terrain.soils else 1
    size = _VALUES_AT_ONCE // (1 + soil_branches)
    mean_ky, parts = [], []
    for start in range(0, len(points), size):
        cells = slice(start, start + size)
        ky, weights = terrain.ky(patch, cells)  # the first column of ky is that of the mean soil
        mean_ky.append(ky[:, 0])
        vs30 = patch.layers["vs30"][cells] if "vs30" in patch.layers else None
        parts.append(hazard(ky[:, 1:], weights, points[cells], has_unknown_unit[cells], vs30))
    return ComputedWindow(window=window, patch=patch, mean_ky=np.concatenate(mean_ky), cells=CellValues.join(parts))


def _check_coverage(terrain: Terrain, table: KyTable, inputs: MapInputs, counts: Array, areas: pd.DataFrame) -> None:
    """Raise InputError if no cell could be mapped, and warn of geological units that have no soil."""
    on_terrain = counts.sum() - counts[CellStatus.NO_TERRAIN]
    if not on_terrain:
        raise InputError(
            f"{terrain.grid.name}: no cell has data in every layer. Check their places and their nodata values."
        )
    if counts[CellStatus.UNKNOWN_UNIT]:
        unknown = areas[areas["class"] == "unknown_unit"].drop_duplicates("unit")
        largest = unknown.sort_values("area_km2", ascending=False).head(30)
        listed = ", ".join(f'"{row.unit}" ({row.area_km2:.3g} km2)' for row in largest.itertuples())
        more = f" and {len(unknown) - 30} more in map_areas.csv" if len(unknown) > 30 else ""
        text = f"These units of {inputs.geology} have no soil in [map.units] or units_csv: {listed}{more}."
        if not listed.isascii():
            text += " If those names look garbled, put a .cpg file that names the shapefile's encoding beside it."
        if counts[CellStatus.UNKNOWN_UNIT] == on_terrain:
            raise InputError(f"{text} Add them, or check geology_field.")
        terrain.log.warn(f"{text} Their cells have the status unknown_unit.")
    among_sites = counts[[*WITH_VALUES, CellStatus.BELOW_TURNING_POINT, CellStatus.BEYOND_RANGE]]
    if counts[CellStatus.OUTSIDE_SITES] and not among_sites.any():
        raise _no_overlap(terrain.grid, table.lon, table.lat)


def _describe_vs30(table: KyTable, places: Places, inputs: MapInputs, counts: Array, log: RunLog) -> None:
    """Say on what soil the cells' hazard stands, and warn of the cells whose Vs30 the hazard does not reach."""
    low, high = places.vs30_range
    span = f"{low:.4g} m/s" if low == high else f"{low:.4g} to {high:.4g} m/s"
    if "vs30" in inputs.layers:
        log.note(f"Each cell takes the hazard of its own Vs30, within the hazard's {span}.")
    elif len(places.lon) < len(table.lon):  # only an earlier release can have stored such a table
        log.warn("The hazard has several sites at one place, and the map takes the first. Run it again, with a vs30.")
    elif not np.isnan(low):
        log.note(f"The map takes the ground conditions of the hazard's sites, whose Vs30 is {span}.")
    if counts[CellStatus.OUTSIDE_VS30]:
        log.warn(
            f"{counts[CellStatus.OUTSIDE_VS30]:,} cells (outside_vs30) have a Vs30 outside the range at their sites "
            f"({span} in all), and take the nearest Vs30 in that range. On softer ground the result is usually too "
            "low. Compute the hazard for more values of Vs30, as with override_vs30."
        )


def _warn_of_doubts(table: KyTable, inputs: MapInputs, counts: Array, outside_ky_range: int, log: RunLog) -> None:
    """Warn of the cells whose values are in doubt, and of what the whole map assumes."""
    meanings = {
        CellStatus.WEAK_BRANCHES: (
            "have soil branches below the models' turning point, so their values are lower bounds"
        ),
        CellStatus.DOUBTFUL_HAZARD: "rest on a short or continued curve, a gap in the periods, or few simulated events",
        CellStatus.OUTSIDE_RANGE: "are extrapolated outside the ranges of your own model, so they can err either way",
    }
    for status, meaning in meanings.items():
        if counts[status]:
            log.warn(f"{counts[status]:,} cells ({status.name.lower()}) {meaning}.")
    if inputs.is_shakemap and counts[CellStatus.OUTSIDE_SITES]:
        log.warn(f"{counts[CellStatus.OUTSIDE_SITES]:,} cells (outside_sites) lie beyond the edge of the ShakeMap.")
    elif counts[CellStatus.OUTSIDE_SITES] > (counts.sum() - counts[CellStatus.NO_TERRAIN]) / 2:
        log.warn("Most of the terrain lies outside the hazard sites. Add sites, or raise reach_km.")
    if inputs.is_shakemap and inputs.reach_km:
        log.warn(f"With reach_km, cells up to {inputs.reach_km:g} km beyond the ShakeMap take the shaking at its edge.")
    if np.isnan(table.lon).all():
        log.warn("The hazard curve names no place, and is applied to the whole terrain. That suits a small area only.")
    if outside_ky_range:
        log.warn(
            f"{outside_ky_range:,} sliding cells have a ky outside the data range of a displacement model, so their "
            "values can err either way. Compare them with another model."
        )
    if inputs.failure:
        log.warn(
            "The failure layer uses Jibson et al. (2000), which was fitted to the shallow slides of one earthquake in "
            "southern California, with that paper's own displacements. It never gives a probability above 0.335."
        )
