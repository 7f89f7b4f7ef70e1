"""The files that tell QGIS how to show a map's layers."""

from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from oq_slope.maps.layers import MapLayer


def write_style(path: Path, layer: MapLayer) -> None:
    """Write a layer's legend as a QGIS style, which QGIS applies when it opens the layer."""
    root = Element("qgis", version="3.22", styleCategories="Symbology")
    renderer_type = "singlebandpseudocolor" if layer.unit else "paletted"
    renderer = SubElement(SubElement(root, "pipe"), "rasterrenderer", type=renderer_type, band="1", opacity="0.8")
    if layer.unit:
        legend = SubElement(SubElement(renderer, "rastershader"), "colorrampshader", colorRampType="DISCRETE")
        entry_tag = "item"
    else:
        legend = SubElement(renderer, "colorPalette")
        entry_tag = "paletteEntry"
    for value, label, colour in layer.legend:
        SubElement(legend, entry_tag, value=f"{value:g}", label=label, color=colour, alpha="255")
    indent(root)
    ElementTree(root).write(path, "utf-8")
