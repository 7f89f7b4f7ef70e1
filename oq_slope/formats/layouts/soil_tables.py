"""Reading a table of soil layers, as arguments for the settlement module."""

from pathlib import Path
from typing import Any

from oq_slope.common import limits
from oq_slope.common.run_log import RunLog
from oq_slope.formats.reading.user_tables import METRES, Column, read_table

_LAYER_COLUMNS = (
    Column(name="top", units=METRES, needs_unit=True, required=True),
    Column(name="bottom", units=METRES, needs_unit=True, required=True),
    Column(name="fs", required=True),
    Column(name="shear_strain", units={"percent": 1.0, "%": 1.0}, needs_unit=True, required=True),
)


def read_layers(path: Path, log: RunLog) -> dict[str, Any]:
    """Return each layer's "top" and "bottom" in m, its factor of safety "fs", and its "shear_strain" in percent."""
    table = read_table(path, _LAYER_COLUMNS, log)
    limits.enforce(len(table), limits.SOIL_LAYERS, f"layers in {path}", "Merge thin layers.")
    layers = {column.name: table.numbers(column.name) for column in _LAYER_COLUMNS}
    for column, values in layers.items():
        if (values < 0).any():
            row = int(values.argmin())
            raise table.error(row, f"{values[row]:g} is negative. Give 0 or more.", column)
    top, bottom = layers["top"], layers["bottom"]
    if (bottom <= top).any():
        raise table.error(int((bottom <= top).argmax()), "the bottom must lie deeper than the top.", "bottom")
    order = top.argsort()
    overlapping = order[1:][top[order[1:]] < bottom[order[:-1]] - 1e-9]
    if len(overlapping):
        row = int(overlapping[0])
        raise table.error(row, f"the layer from {top[row]:g} to {bottom[row]:g} m overlaps the one above.", "top")
    return layers
