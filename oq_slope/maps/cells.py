"""A cell's hazard: the sites' table, interpolated in ky and in space."""

from dataclasses import dataclass

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.hazard.design import LARGEST_CM, LOWEST_RATE, SMALLEST_CM
from oq_slope.hazard.ky_table import KyTable
from oq_slope.maps.locate import Locator
from oq_slope.maps.overview import Status
from oq_slope.models.base import KY_MAX, SETTINGS


@dataclass(frozen=True)
class Cells:
    status: Array  # [cell]
    displacement: Array  # [cell, return period]; NaN unless the status is OK
    rate: Array  # [cell, mapped displacement]; likewise
    setting: Array  # [cell, return period]: 0 for none, 1 for crustal and so on; 255 unless the status is OK


class CellHazard:
    def __init__(self, table: KyTable, locator: Locator, return_periods: list[float], threshold_cm: float) -> None:
        self.locator, self.turning_ky = locator, table.turning_ky
        self.threshold_cm = max(threshold_cm, SMALLEST_CM)
        self.too_rare = 1 / max(return_periods) < LOWEST_RATE
        self.lowest_ky = float(table.lowest_ky[0])
        _, self.steps, self.periods = table.displacement.shape
        # A row for each site and ky, so that one look-up fetches every layer.
        self.values = np.concatenate([table.displacement, table.rate], axis=2).reshape(len(table.lon) * self.steps, -1)
        self.percent = table.percent.reshape(len(self.values), -1)

    def __call__(self, ky: Array, points: Array) -> Cells:
        status = np.select([np.isnan(ky), ky <= 0], [Status.NO_TERRAIN, Status.UNSTABLE], Status.OK).astype(np.uint8)
        cells = np.flatnonzero(status == Status.OK)
        sites, weights, covered = self.locator.weights(points[cells])
        status[cells[~covered]] = Status.OUTSIDE_SITES
        cells, sites, weights = cells[covered], sites[covered], weights[covered]
        ky = ky[cells]

        place = np.log(np.clip(ky, self.lowest_ky, KY_MAX) / self.lowest_ky) * np.float32(
            (self.steps - 1) / np.log(KY_MAX / self.lowest_ky)
        )
        lower = np.clip(place.astype(np.int32), 0, self.steps - 2)
        upper_share = (place - lower).astype(np.float32)[:, None]
        values = np.zeros((len(cells), self.values.shape[1]), np.float32)
        percent = np.zeros((len(cells), self.percent.shape[1]), np.float32)
        turned, capped = np.zeros(len(cells), bool), np.full(len(cells), self.too_rare)
        for site, weight in zip(sites.T, weights.T[..., None], strict=True):
            row, counts = site * self.steps + lower, weight[:, 0] > 0
            weaker = self.values.take(row, axis=0)
            values += weight * (weaker + upper_share * (self.values.take(row + 1, axis=0) - weaker))
            percent += weight * self.percent.take(row, axis=0)
            turned |= counts & (ky < self.turning_ky[site])
            capped |= counts & (weaker[:, self.periods - 1] >= LARGEST_CM * (1 - 1e-6))

        displacement = values[:, : self.periods]
        displacement[displacement < self.threshold_cm] = 0
        status[cells[capped | ((ky > KY_MAX) & displacement.any(axis=1))]] = Status.BEYOND_RANGE
        status[cells[turned]] = Status.BELOW_TURNING_POINT
        dominant = (1 + percent.reshape(len(cells), self.periods, len(SETTINGS)).argmax(axis=2)) * (displacement > 0)

        all_values = np.full((len(status), values.shape[1]), np.nan, np.float32)
        all_settings = np.full((len(status), self.periods), Status.NO_TERRAIN, np.uint8)
        good = status[cells] == Status.OK
        all_values[cells[good]], all_settings[cells[good]] = np.maximum(values[good], 0), dominant[good]
        return Cells(status, all_values[:, : self.periods], all_values[:, self.periods :], all_settings)
