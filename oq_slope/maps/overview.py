"""What the report and the terminal show of a map."""

import itertools
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import pandas as pd

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog

CLASS_EDGES_CM = (5, 15, 30, 100)
CLASSES = (
    f"under {CLASS_EDGES_CM[0]} cm",
    *(f"{low} to {high} cm" for low, high in itertools.pairwise(CLASS_EDGES_CM)),
    f"over {CLASS_EDGES_CM[-1]} cm",
)
CLASS_COLOURS = ("#ffffcc", "#fed976", "#fd8d3c", "#e31a1c", "#800026")


class CellStatus(IntEnum):
    """The values of the status layer."""

    OK = 0
    UNSTABLE = 1
    BELOW_TURNING_POINT = 2
    OUTSIDE_SITES = 3
    BEYOND_RANGE = 4
    UNKNOWN_UNIT = 5
    WEAK_BRANCHES = 6
    DOUBTFUL_HAZARD = 7
    NO_TERRAIN = 255


WITH_VALUES = (CellStatus.OK, CellStatus.WEAK_BRANCHES, CellStatus.DOUBTFUL_HAZARD)
STATUS_COLOURS = {
    CellStatus.OK: "#ffffff",
    CellStatus.UNSTABLE: "#000000",
    CellStatus.BELOW_TURNING_POINT: "#6a3d9a",
    CellStatus.OUTSIDE_SITES: "#a6cee3",
    CellStatus.BEYOND_RANGE: "#f781bf",
    CellStatus.UNKNOWN_UNIT: "#1f78b4",
    CellStatus.WEAK_BRANCHES: "#cab2d6",
    CellStatus.DOUBTFUL_HAZARD: "#b2df8a",
}


class Frame(NamedTuple):
    """How a figure shows the grid."""

    extent: tuple[float, float, float, float]
    axis_labels: tuple[str, str]
    aspect: float
    width_km: float
    north_deg: float  # clockwise from the top of the page


@dataclass(frozen=True)
class MapOverview:
    counts: Array  # cells, by Status value
    areas: pd.DataFrame  # unit, return_period, class, area_km2; a class is one of CLASSES, or a status without values
    log: RunLog
    files: list[str]  # the layers' names
    # Thinned copies of the layers, for figures.
    status: Array
    displacement: Array  # [row, column, return period]
    setting: Array  # [row, column, return period]: 0 for none, then 1 for crustal and so on
    shade: Array
    frame: Frame

    def status_rows(self) -> list[tuple[int, str, int]]:
        return [(status.value, status.name.lower(), int(self.counts[status])) for status in CellStatus]

    def area_table(self, *rows: str) -> pd.DataFrame:
        """Summed by these columns of `areas`, with a column for each class."""
        table = self.areas.groupby([*rows, "class"], dropna=False).area_km2.sum().unstack(fill_value=0.0)
        flags = [status.name.lower() for status in CellStatus if status.name.lower() in table]
        return table.reindex(columns=[*CLASSES, *flags], fill_value=0.0)
