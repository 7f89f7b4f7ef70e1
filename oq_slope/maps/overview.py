"""What the report and the terminal show of a map."""

from dataclasses import dataclass
from enum import IntEnum

from oq_slope.common.arrays import Array


class Status(IntEnum):
    """The values of the status layer. Every other layer has data only where this is OK."""

    OK = 0
    UNSTABLE = 1
    BELOW_TURNING_POINT = 2
    OUTSIDE_SITES = 3
    BEYOND_RANGE = 4
    NO_TERRAIN = 255


@dataclass(frozen=True)
class MapOverview:
    counts: Array  # cells, by Status value
    warnings: list[str]
    checksums: dict[str, str]
    # Thinned copies of the layers, for figures.
    status: Array
    displacement: Array  # [row, column, return period]
    setting: Array  # [row, column, return period]: 0 for none, then 1 for crustal and so on
    extent: tuple[float, float, float, float]
    axis_labels: tuple[str, str]
    aspect: float

    def status_rows(self) -> list[tuple[int, str, int]]:
        return [(status.value, status.name.lower(), int(self.counts[status])) for status in Status]
