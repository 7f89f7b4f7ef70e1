"""The parts of the raster benchmark, each run as a process of its own by run.py."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyogrio
import rasterio
import shapely
from rasterio.transform import from_origin
from scipy.ndimage import gaussian_filter

SIDE = 3163  # cells: ten million in all


def terrain(path):
    """A rough field of ky, in UTM, inside the sites of job_map.ini."""
    noise = gaussian_filter(np.random.default_rng(1).normal(size=(SIDE, SIDE)), 4)
    ky = 0.2 * np.exp(0.6 * noise / noise.std()) - 0.03
    grid = {"crs": "EPSG:32718", "transform": from_origin(290_000, 8_732_000, 28, 28)}
    with rasterio.open(
        path, "w", "GTiff", SIDE, SIDE, 1, dtype="float32", compress="deflate", tiled=True, **grid
    ) as file:
        file.write(ky.astype("float32"), 1)


def vs30(path):
    """A rough field of Vs30 from 350 to 760 m/s, on a coarser grid of degrees, as a published map has."""
    noise = gaussian_filter(np.random.default_rng(2).normal(size=(1200, 1200)), 3)
    grid = {"crs": "EPSG:4326", "transform": from_origin(-77.05, -11.35, 0.001, 0.001)}
    with rasterio.open(path, "w", "GTiff", 1200, 1200, 1, dtype="float32", compress="deflate", **grid) as file:
        file.write(np.clip(520 * np.exp(0.2 * noise / noise.std()), 350, 760).astype("float32"), 1)


def landscape(side):
    """A DEM of this many cells a side on the same ground, and 1,000 polygons of 20 units."""
    side, random = int(side), np.random.default_rng(1)
    cell = 28 * SIDE / side
    noise = gaussian_filter(random.normal(size=(SIDE, SIDE)), 6, mode="wrap")
    heights = (2000 + 2.2 * cell * noise / noise.std()).astype("float32")
    grid = {"crs": "EPSG:32718", "transform": from_origin(290_000, 8_732_000, cell, cell), "bigtiff": "yes"}
    with rasterio.open(
        "dem.tif", "w", "GTiff", side, side, 1, dtype="float32", compress="deflate", tiled=True, **grid
    ) as file:
        for _, window in file.block_windows(1):
            rows, columns = (np.arange(*span) % SIDE for span in window.toranges())
            file.write(heights[np.ix_(rows, columns)], 1, window=window)
    centres = shapely.multipoints(np.array([290_000, 8_732_000]) + random.random((1000, 2)) * 28 * SIDE * [1, -1])
    outlines = shapely.segmentize(shapely.get_parts(shapely.voronoi_polygons(centres)), 100)
    units = np.arange(len(outlines)) % 20
    pyogrio.raw.write(
        "units.gpkg", shapely.to_wkb(outlines), [units], ["unit"], crs="EPSG:32718", geometry_type="Polygon"
    )


def draw(calculation):
    from oq_slope.maps.render import write_maps
    from oq_slope.output.files.store import load_if_present

    [stored] = load_if_present([Path(calculation)])
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        write_maps(stored.ky_table, stored.map_inputs, stored.map_targets, Path(folder).joinpath, "")
        print(time.perf_counter() - start)


def copy(source, maps):
    """Time reading the terrain and writing the very same layers, with nothing computed."""
    from oq_slope.maps.geotiff import COG

    start = time.perf_counter()
    with rasterio.open(source) as file:
        file.read(1)
    seconds = time.perf_counter() - start
    with tempfile.TemporaryDirectory() as folder:
        for path in Path(maps).glob("*.tif"):
            with rasterio.open(path) as file:
                band = file.read(1)
                profile = file.meta | COG | {"predictor": "yes" if band.dtype == "float32" else "no"}
            start = time.perf_counter()
            with rasterio.open(Path(folder, path.name), "w", **profile) as file:
                file.write(band, 1)
            seconds += time.perf_counter() - start
    print(seconds)


if __name__ == "__main__":
    {"terrain": terrain, "vs30": vs30, "landscape": landscape, "draw": draw, "copy": copy}[sys.argv[1]](*sys.argv[2:])
