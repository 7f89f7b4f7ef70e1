"""Write a synthetic raster of slope angles: python make_terrain.py slope.tif CELLS_PER_SIDE"""

import sys

import numpy as np
import rasterio
from rasterio.transform import from_origin
from scipy.ndimage import gaussian_filter

WEST, NORTH, SIDE = 336_000, 8_696_000, 24_000  # metres, UTM zone 18 south


def main(path, cells):
    random = np.random.default_rng(1)
    relief = sum(gaussian_filter(random.normal(size=(cells, cells)), cells / n) / n**2.2 for n in (12, 30, 80))
    steepness = np.hypot(*np.gradient(relief))
    degrees = np.degrees(np.arctan(0.85 * steepness / np.quantile(steepness, 0.99)))
    grid = {"crs": "EPSG:32718", "transform": from_origin(WEST, NORTH, SIDE / cells, SIDE / cells)}
    storage = {"dtype": "uint8", "nodata": 255, "compress": "deflate", "predictor": 2}
    with rasterio.open(path, "w", "GTiff", cells, cells, 1, **grid, **storage) as raster:
        raster.write(degrees.round().astype("uint8"), 1)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
