"""The layers of a map, written as cloud-optimised GeoTIFFs with a QGIS style beside each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import rasterio
import rasterio.shutil
from rasterio.errors import RasterioError

from oq_slope.common.colours import SETTING_COLOURS
from oq_slope.maps.grid import TILE, Grid
from oq_slope.maps.inputs import MapInputs
from oq_slope.maps.overview import CLASS_COLOURS, CLASS_EDGES_CM, CLASSES, STATUS_COLOURS, CellStatus
from oq_slope.models.base import TECTONIC_SETTINGS

NODATA = -9999.0
COG = {"driver": "COG", "compress": "deflate", "overview_resampling": "nearest", "bigtiff": "if_safer"}

Legend = Sequence[tuple[float, str, str]]  # a code, or the top of a class; its label; its colour


@dataclass(frozen=True)
class MapLayer:
    name: str
    description: str
    unit: str  # "" for a layer of codes
    legend: Legend


def _classes(*edges: float, colours: Sequence[str] = CLASS_COLOURS) -> Legend:
    labels = [*(f"up to {edge:g}" for edge in edges), f"over {edges[-1]:g}"]
    return list(zip((*edges, math.inf), labels, colours, strict=True))


def layers_of(inputs: MapInputs, periods: Sequence[float], scenario: bool) -> list[MapLayer]:
    """The displacements, the rates, the settings, the status, and then the terrain's own."""
    sliding = list(zip((*CLASS_EDGES_CM, math.inf), CLASSES, CLASS_COLOURS, strict=True))
    chances, rates = _classes(0.05, 0.16, 0.5, 0.84), _classes(1e-4, 4e-4, 2e-3, 1e-2)
    settings = [
        (0, "none", "#f0f0f0"),
        *((code, name, SETTING_COLOURS[name]) for code, name in enumerate(TECTONIC_SETTINGS, 1)),
    ]
    statuses = [(status.value, status.name.lower(), colour) for status, colour in STATUS_COLOURS.items()]

    def listed(legend: Legend) -> str:
        return ", ".join(f"{code} {label}" for code, label, _ in legend)

    def rate(name: str, of: str) -> MapLayer:
        if scenario:
            return MapLayer(name.replace("rate", "probability"), f"Probability of {of}", "probability", chances)
        return MapLayer(name, f"Annual rate of {of}", "1/year", rates)

    layers = [
        MapLayer(f"map_{p:.10g}y", f"Displacement with a return period of {p:.10g} years", "cm", sliding)
        for p in periods
    ]
    layers = [MapLayer("map_scenario", "Median displacement", "cm", sliding)] if scenario else layers
    layers += [rate(f"map_rate_{d:.10g}cm", f"exceeding {d:.10g} cm") for d in inputs.displacements]
    layers += [rate("map_failure_rate", "failure (Jibson et al. 2000)")] if inputs.failure else []
    for period in () if scenario else periods:
        description = f"Dominant setting at {period:.10g} years: {listed(settings)}"
        layers.append(MapLayer(f"map_setting_{period:.10g}y", description, "", settings))
    layers += [
        MapLayer("map_status", f"Status: {listed(statuses)}, {CellStatus.NO_TERRAIN.value} no_terrain", "", statuses),
        MapLayer(
            "map_ky",
            "Yield coefficient of the mean soil",
            "g",
            _classes(0, 0.05, 0.1, 0.2, colours=CLASS_COLOURS[::-1]),
        ),
        MapLayer(
            "map_unstable_probability", "Weight of the soils that fail without an earthquake", "probability", chances
        ),
    ]
    slope = MapLayer("map_slope_deg", "Slope angle", "degrees", _classes(10, 20, 30, 40))
    return layers if "ky" in inputs.layers else [*layers, slope]


def draft_of(path: Path) -> Path:
    """A cloud-optimised file cannot be written piece by piece, so it is copied from a plain one."""
    return path.with_suffix(".draft")


def open_draft(path: Path, layer: MapLayer, grid: Grid, provenance: str) -> Any:
    frame = {key: getattr(grid, key) for key in ("width", "height", "crs", "transform")}
    cells = (
        {"dtype": "float32", "nodata": NODATA}
        if layer.unit
        else {"dtype": "uint8", "nodata": CellStatus.NO_TERRAIN.value}
    )
    storage = {"tiled": True, "blockxsize": TILE, "blockysize": TILE, "bigtiff": "if_safer"}
    file = rasterio.open(
        draft_of(path), "w", "GTiff", count=1, compress="zstd", zstd_level=1, **frame, **cells, **storage
    )
    file.descriptions, file.units = (layer.description,), (layer.unit or "code",)
    file.update_tags(PROVENANCE=provenance)
    return file


def finish(path: Path, layer: MapLayer) -> None:
    _check_complete(draft_of(path))
    rasterio.shutil.copy(draft_of(path), path, predictor="yes" if layer.unit else "no", num_threads="all_cpus", **COG)
    _check_complete(path)
    draft_of(path).unlink()
    _write_style(path.with_suffix(".qml"), layer)


def _check_complete(path: Path) -> None:
    """GDAL writes its last tiles on closing, and does not report a failure then."""
    with rasterio.open(path) as file:
        for (row, column), _ in file.block_windows(1):
            start, size = (
                int(file.get_tag_item(f"BLOCK_{part}_{column}_{row}", "TIFF", 1) or 0) for part in ("OFFSET", "SIZE")
            )
            if not size or start + size > path.stat().st_size:
                raise RasterioError(f"{path.name} is incomplete")


def _write_style(path: Path, layer: MapLayer) -> None:
    root = Element("qgis", version="3.22", styleCategories="Symbology")
    kind = "singlebandpseudocolor" if layer.unit else "paletted"
    renderer = SubElement(SubElement(root, "pipe"), "rasterrenderer", type=kind, band="1", opacity="0.8")
    if layer.unit:
        parent, tag = (
            SubElement(SubElement(renderer, "rastershader"), "colorrampshader", colorRampType="DISCRETE"),
            "item",
        )
    else:
        parent, tag = SubElement(renderer, "colorPalette"), "paletteEntry"
    for value, label, colour in layer.legend:
        SubElement(parent, tag, value=f"{value:g}", label=label, color=colour, alpha="255")
    indent(root)
    ElementTree(root).write(path, "utf-8")
