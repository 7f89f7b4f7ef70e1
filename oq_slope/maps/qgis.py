"""The files that tell QGIS how to show a map: a style for each layer, and a layer file that stacks them."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from oq_slope.hazard.results.status import WITH_VALUES
from oq_slope.maps.layers import Legend, MapLayer
from oq_slope.maps.overview import STATUS_COLOURS, STATUS_WORDS

_WITHOUT_VALUES = [
    (status.value, STATUS_WORDS[status], colour)
    for status, colour in STATUS_COLOURS.items()
    if status not in WITH_VALUES
]


def write_style(path: Path, layer: MapLayer) -> None:
    """Write a layer's legend as a QGIS style, which QGIS applies when it opens the layer."""
    root = Element("qgis", version="3.22", styleCategories="Symbology")
    _add_renderer(root, layer.legend, has_codes=not layer.unit)
    _save(root, path)


def write_layer_file(path: Path, layers: Mapping[Path, MapLayer], crs: Any) -> None:
    """Write a QGIS layer file with the displacements, and above them the cells that have no value.

    Unstable ground has no displacement, so in a displacement layer alone the worst ground would be transparent.
    `layers` is keyed by each layer's path, and `crs` is their rasterio coordinate system.
    """
    [status_path] = [file for file, layer in layers.items() if layer.name == "map_status"]
    rarest_first = [(file, layer) for file, layer in layers.items() if layer.unit == "cm"][::-1]
    root = Element("qlr")
    group = SubElement(SubElement(root, "layer-tree-group"), "layer-tree-group", name=path.stem, checked="Qt::Checked")
    definitions = SubElement(root, "maplayers")
    entries: list[tuple[Path, str, Legend, bool]] = [
        (status_path, "Cells without a displacement", _WITHOUT_VALUES, True)
    ]
    entries += [(file, layer.description, layer.legend, False) for file, layer in rarest_first]
    for number, (file, name, legend, has_codes) in enumerate(entries):
        source = f"./{file.name}"
        checked = "Qt::Checked" if number < 2 else "Qt::Unchecked"
        SubElement(
            group, "layer-tree-layer", id=file.stem, name=name, source=source, providerKey="gdal", checked=checked
        )
        definition = SubElement(definitions, "maplayer", type="raster")
        for tag, text in {"id": file.stem, "datasource": source, "layername": name, "provider": "gdal"}.items():
            SubElement(definition, tag).text = text
        SubElement(SubElement(SubElement(definition, "srs"), "spatialrefsys"), "wkt").text = crs.to_wkt()
        _add_renderer(definition, legend, has_codes=has_codes)
    _save(root, path)


def _add_renderer(parent: Element, legend: Legend, *, has_codes: bool) -> None:
    """Add the elements that colour a raster by a legend of codes or of classes."""
    renderer = SubElement(SubElement(parent, "pipe"), "rasterrenderer", band="1", opacity="0.8")
    if has_codes:
        renderer.set("type", "paletted")
        entries, entry_tag = SubElement(renderer, "colorPalette"), "paletteEntry"
    else:
        # Without a stated range, QGIS classifies the layer anew as soon as its properties are opened.
        edges = [value for value, _, _ in legend if math.isfinite(value)]
        low, high = f"{min(0, *edges):g}", f"{max(edges):g}"
        renderer.attrib |= {"type": "singlebandpseudocolor", "classificationMin": low, "classificationMax": high}
        shader = SubElement(renderer, "rastershader")
        entries = SubElement(shader, "colorrampshader", colorRampType="DISCRETE", minimumValue=low, maximumValue=high)
        entry_tag = "item"
    for value, label, colour in legend:
        SubElement(entries, entry_tag, value=f"{value:g}", label=label, color=colour, alpha="255")


def _save(root: Element, path: Path) -> None:
    indent(root)
    ElementTree(root).write(path, "utf-8")
