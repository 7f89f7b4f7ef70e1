"""Write dem.tif from the real elevations that matplotlib ships, and geology.geojson, which is made up from them."""

import json
from pathlib import Path

import numpy as np
import rasterio
from matplotlib import cbook
from rasterio.features import shapes, sieve
from rasterio.transform import from_origin
from scipy.ndimage import gaussian_filter
from shapely import coverage_simplify, set_precision
from shapely.geometry import shape

UNITS = ("valley fill", "shale", "sandstone")
CONTACTS_M = (380, 700)


def main():
    sample = cbook.get_sample_data("jacksboro_fault_dem.npz")
    heights, cell = sample["elevation"], float(sample["dx"])
    transform = from_origin(float(sample["xmin"]), max(float(sample["ymin"]), float(sample["ymax"])), cell, cell)
    grid = {"crs": "EPSG:4326", "transform": transform, "dtype": "int16", "compress": "deflate", "predictor": 2}
    with rasterio.open("dem.tif", "w", "GTiff", *heights.shape[::-1], 1, **grid) as dem:
        dem.write(heights, 1)
        dem.units = ("metre",)
    codes = sieve(np.digitize(gaussian_filter(heights.astype(float), 4), CONTACTS_M).astype("uint8"), 200)
    found = list(shapes(codes, transform=transform))
    outlines = set_precision(coverage_simplify([shape(outline) for outline, _ in found], 2 * cell), 1e-5)
    features = [
        {"type": "Feature", "properties": {"unit": UNITS[int(code)]}, "geometry": outline.__geo_interface__}
        for outline, (_, code) in zip(outlines, found, strict=True)
    ]
    collection = {"type": "FeatureCollection", "features": features}
    Path("geology.geojson").write_text(json.dumps(collection, separators=(",", ":")) + "\n", "utf-8")


if __name__ == "__main__":
    main()
