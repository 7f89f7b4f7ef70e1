"""Writing a map's layers as cloud-optimised GeoTIFFs, with a QGIS style beside each."""

from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.errors import RasterioError

from oq_slope.hazard.results.status import CellStatus
from oq_slope.maps.grid import TILE, Grid
from oq_slope.maps.layers import ComputedWindow, MapLayer
from oq_slope.maps.qgis import write_style

NODATA = -9999.0
COG = {"driver": "COG", "compress": "deflate", "overview_resampling": "nearest", "bigtiff": "if_safer"}


def _draft_of(path: Path) -> Path:
    return path.with_suffix(".draft")


def open_draft(path: Path, layer: MapLayer, grid: Grid, provenance: str) -> Any:
    """Open a plain GeoTIFF for a layer, which `finish` copies. A cloud-optimised file cannot be written by windows."""
    file = rasterio.open(
        _draft_of(path),
        "w",
        driver="GTiff",
        count=1,
        width=grid.width,
        height=grid.height,
        crs=grid.crs,
        transform=grid.transform,
        dtype="float32" if layer.unit else "uint8",
        nodata=NODATA if layer.unit else CellStatus.NO_TERRAIN.value,
        compress="zstd",
        zstd_level=1,
        tiled=True,
        blockxsize=TILE,
        blockysize=TILE,
        bigtiff="if_safer",
    )
    file.descriptions = (layer.description,)
    file.units = (layer.unit or "code",)
    file.update_tags(PROVENANCE=provenance)
    return file


def write_window(draft: Any, layer: MapLayer, computed: ComputedWindow) -> None:
    """Write one window of a layer into its draft."""
    values, window = layer.values_in(computed), computed.window
    if layer.unit:
        values = np.where(np.isnan(values), np.float32(NODATA), values)
    draft.write(values.reshape(window.height, window.width), 1, window=window)


def finish(path: Path, layer: MapLayer) -> None:
    """Turn a layer's closed draft into its cloud-optimised file, and write its style."""
    draft = _draft_of(path)
    _check_complete(draft)
    rasterio.shutil.copy(draft, path, predictor="yes" if layer.unit else "no", num_threads="all_cpus", **COG)
    _check_complete(path)
    draft.unlink()
    write_style(path.with_suffix(".qml"), layer)


def _check_complete(path: Path) -> None:
    """Raise RasterioError if a file lacks a tile. GDAL writes its last tiles on closing, and hides a failure then."""
    with rasterio.open(path) as file:
        for (row, column), _ in file.block_windows(1):
            start = int(file.get_tag_item(f"BLOCK_OFFSET_{column}_{row}", "TIFF", 1) or 0)
            size = int(file.get_tag_item(f"BLOCK_SIZE_{column}_{row}", "TIFF", 1) or 0)
            if not size or start + size > path.stat().st_size:
                raise RasterioError(f"{path.name} is incomplete")
