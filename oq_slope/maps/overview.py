"""What the report and the terminal show of a map that has been drawn."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.hazard.results.status import CellStatus

CLASS_EDGES_CM = (5, 15, 30, 100)
CLASSES = (
    f"under {CLASS_EDGES_CM[0]} cm",
    *(f"{low} to {high} cm" for low, high in itertools.pairwise(CLASS_EDGES_CM)),
    f"over {CLASS_EDGES_CM[-1]} cm",
)
CLASS_COLOURS = ("#ffffcc", "#fed976", "#fd8d3c", "#e31a1c", "#800026")
STATUS_COLOURS = {
    CellStatus.OK: "#ffffff",
    CellStatus.UNSTABLE: "#000000",
    CellStatus.BELOW_TURNING_POINT: "#6a3d9a",
    CellStatus.OUTSIDE_SITES: "#a6cee3",
    CellStatus.BEYOND_RANGE: "#f781bf",
    CellStatus.UNKNOWN_UNIT: "#1f78b4",
    CellStatus.WEAK_BRANCHES: "#cab2d6",
    CellStatus.DOUBTFUL_HAZARD: "#b2df8a",
    CellStatus.OUTSIDE_RANGE: "#fdbf6f",
    CellStatus.OUTSIDE_VS30: "#b15928",
}
STATUS_WORDS = {  # for legends
    CellStatus.OK: "computed",
    CellStatus.UNSTABLE: "unstable without shaking",
    CellStatus.BELOW_TURNING_POINT: "too weak for the models",
    CellStatus.OUTSIDE_SITES: "outside the hazard's sites",
    CellStatus.BEYOND_RANGE: "too large to compute",
    CellStatus.UNKNOWN_UNIT: "no soil given",
    CellStatus.WEAK_BRANCHES: "a lower bound",
    CellStatus.DOUBTFUL_HAZARD: "hazard in doubt",
    CellStatus.OUTSIDE_RANGE: "outside the model's range",
    CellStatus.OUTSIDE_VS30: "outside the hazard's Vs30",
}


class Frame(NamedTuple):
    """How a figure shows the map's grid."""

    extent: tuple[float, float, float, float]  # left, right, bottom and top, in the units of the axes
    # The affine map (a, b, c, d, e, f) to the axes, from the shares of the grid's width and height: x = a u + b v + c.
    placement: tuple[float, ...]
    axis_labels: tuple[str, str]
    aspect: float
    width_km: float
    north_deg: float  # clockwise from the top of the page


@dataclass(frozen=True, kw_only=True)
class MapOverview:
    """A drawn map in brief. Its size does not depend on the number of cells.

    Attributes
    ----------
    counts : array
        The number of cells with each `CellStatus`, indexed by its code.
    areas : DataFrame
        The columns unit, return_period, class and area_km2. A class is one of CLASSES, or a status without values.
    log : RunLog
        The notes, warnings and checksums of drawing the map.
    files : list of str
        The names of the layers' files.
    status, shade : array, [row, column]
        Thinned copies of the status layer and of the terrain's shading, for figures.
    displacement, setting : array, [row, column, target]
        Thinned copies of those layers. The setting is 0 for none, 1 for crustal and so on.
    frame : Frame
        How a figure shows them.
    site_error : str
        A sentence on the error from interpolating between sites, or "" if no cell slides far enough to matter.
    """

    counts: Array
    areas: pd.DataFrame
    log: RunLog
    files: list[str]
    status: Array
    shade: Array
    displacement: Array
    setting: Array
    frame: Frame
    site_error: str

    @property
    def status_table(self) -> pd.DataFrame:
        """The code, the name and the number of cells of each status."""
        rows = [(status.value, status.name.lower(), int(self.counts[status])) for status in CellStatus]
        return pd.DataFrame(rows, columns=["code", "status", "cells"])

    def area_table(self, *keys: str) -> pd.DataFrame:
        """Return the area in km2 with a column for each class, and a row for each value of these columns of `areas`."""
        table = self.areas.groupby([*keys, "class"], dropna=False).area_km2.sum().unstack(fill_value=0.0)
        without_values = [status.name.lower() for status in CellStatus if status.name.lower() in table]
        return table.reindex(columns=[*CLASSES, *without_values], fill_value=0.0)
