"""A cell's hazard: the sites' table, interpolated in ky and in space, and averaged over the soil's branches."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oq_slope.common.array_rows import ArrayRows
from oq_slope.common.arrays import Array
from oq_slope.hazard.analysis.ky_table import REFINEMENT, KyTable
from oq_slope.hazard.sums.design import DISPLACEMENTS, LARGEST_CM, LOWEST_RATE, SMALLEST_CM
from oq_slope.maps.locate import Locator
from oq_slope.maps.overview import WITH_VALUES, CellStatus
from oq_slope.models.base import KY_MAX, TECTONIC_SETTINGS

_SMALLEST_RATE = 1e-24  # keeps products clear of denormal numbers, which are very slow


@dataclass(frozen=True)
class CellValues(ArrayRows):
    status: Array  # [cell]
    values: Array  # [cell, layer]: each return period's displacement, then each rate; NaN unless the status has values
    setting: Array  # [cell, return period]: 0 for none, 1 for crustal and so on; 255 unless the status has values
    unstable: Array  # [cell]: the weight of the branches that fail without an earthquake


class CellHazard:
    def __init__(
        self, table: KyTable, locator: Locator, periods: list[float], threshold_cm: float, failure: bool
    ) -> None:
        self.table, self.locator, self.periods = table, locator, len(periods)
        self.threshold_cm = max(threshold_cm, SMALLEST_CM)
        self.targets = np.maximum(1 / np.array(periods), LOWEST_RATE).astype(np.float32)
        self.too_rare = 1 / max(periods) < LOWEST_RATE
        self.lowest_ky, self.steps = float(table.lowest_ky[0]), table.displacement.shape[1]
        self.rates = np.dstack([table.rate, table.failure]) if failure and table.failure is not None else table.rate
        # A row for each site and ky, so that one look-up fetches every layer.
        self.values = np.concatenate([table.displacement, self.rates], axis=2).reshape(len(table.lon) * self.steps, -1)
        self.percent = table.percent.reshape(len(self.values), -1)

    @cached_property
    def _coarse(self) -> tuple[Array, Array]:
        assert self.table.curves is not None
        rates = np.concatenate([self.table.curves, self.rates[:, ::REFINEMENT]], axis=2)
        return np.maximum(rates, _SMALLEST_RATE) ** np.float32(1 / 8), self.table.percent[:, ::REFINEMENT].copy()

    def _place(self, ky: Array) -> Array:
        """In steps of the table."""
        per_step = np.float32((self.steps - 1) / np.log(KY_MAX / self.lowest_ky))
        return np.log(np.clip(ky, self.lowest_ky, KY_MAX) / np.float32(self.lowest_ky)) * per_step

    def _single(self, ky: Array, sites: Array, weights: Array) -> tuple[Array, Array, Array]:
        """The values, the dominant settings, and whether a displacement is past the table's largest."""
        place = self._place(ky)
        lower = np.clip(place.astype(np.int32), 0, self.steps - 2)
        upper_share = (place - lower).astype(np.float32)[:, None]
        values = np.zeros((len(ky), self.values.shape[1]), np.float32)
        percent = np.zeros((len(ky), self.percent.shape[1]), np.float32)
        capped = np.zeros(len(ky), bool)
        for site, weight in zip(sites.T, weights.T[..., None], strict=True):
            row = site * self.steps + lower
            weaker = self.values.take(row, axis=0)
            values += weight * (weaker + upper_share * (self.values.take(row + 1, axis=0) - weaker))
            percent += weight * self.percent.take(row, axis=0)
            capped |= (weight[:, 0] > 0) & (weaker[:, self.periods - 1] >= LARGEST_CM * (1 - 1e-6))
        return values, 1 + percent.reshape(len(ky), self.periods, len(TECTONIC_SETTINGS)).argmax(axis=2), capped

    def _mixed(self, ky: Array, shares: Array, sites: Array, weights: Array) -> tuple[Array, Array, Array]:
        """The same from the mean of the branches' curves, as a site run takes it."""
        from oq_slope.maps.mixture import mix

        values, dominant = (
            np.empty((len(ky), self.values.shape[1]), np.float32),
            np.empty((len(ky), self.periods), np.uint8),
        )
        place, last = np.maximum(self._place(ky), 0) / np.float32(REFINEMENT), len(DISPLACEMENTS) - 1
        mix(*self._coarse, place, shares, sites.astype(np.int32), weights, self.targets, last + 1, values, dominant)
        found = values[:, : self.periods].copy()
        values[:, : self.periods] = (
            (found >= 0) * SMALLEST_CM * np.exp(found * np.float32(np.log(LARGEST_CM / SMALLEST_CM) / last))
        )
        values[values < 1e6 * _SMALLEST_RATE] = 0
        return values, dominant, found[:, -1] >= last

    def __call__(self, ky: Array, shares: Array, points: Array) -> CellValues:
        """`ky` and its weights `shares` are [cell, branch]."""
        ones = np.ones(ky.shape[1], np.float32)  # a product sums a short axis several times faster
        stable = shares * (ky > 0)
        standing, missing = stable @ ones, np.isnan(ky[:, 0])
        unstable = np.where(missing, np.nan, (shares - stable) @ ones)
        status = np.select(
            [missing, standing == 0], [CellStatus.NO_TERRAIN, CellStatus.UNSTABLE], CellStatus.OK
        ).astype(np.uint8)
        cells = np.flatnonzero(status == CellStatus.OK)
        sites, weights, covered = self.locator.weights(points[cells])
        status[cells[~covered]] = CellStatus.OUTSIDE_SITES
        cells, sites, weights = cells[covered], sites[covered], weights[covered]
        ky, shares = ky[cells], stable[cells] / standing[cells, None]

        turning = np.maximum.reduce(
            [self.table.turning_ky[site] * (weight > 0) for site, weight in zip(sites.T, weights.T, strict=True)]
        )
        turned = (shares * (ky < turning[:, None])) @ ones
        usable = np.maximum(ky, turning[:, None].astype(np.float32))
        values, dominant, capped = (
            self._single(ky[:, 0], sites, weights) if len(ones) == 1 else self._mixed(usable, shares, sites, weights)
        )
        displacement = values[:, : self.periods]
        displacement[displacement < self.threshold_cm] = 0
        if self.table.doubtful is not None:
            row = np.round(self._place((usable * shares) @ ones)).astype(np.int32).clip(0, self.steps - 1)
            status[cells[(self.table.doubtful[sites, row[:, None]] & (weights > 0)).any(axis=1)]] = (
                CellStatus.DOUBTFUL_HAZARD
            )
        status[cells[turned > 0]] = CellStatus.WEAK_BRANCHES
        too_strong = (shares * (ky <= KY_MAX)) @ ones == 0
        status[cells[capped | self.too_rare | (too_strong & (displacement[:, -1] > 0))]] = CellStatus.BEYOND_RANGE
        status[cells[turned > 1 - 1e-6]] = CellStatus.BELOW_TURNING_POINT

        all_values = np.full((len(status), values.shape[1]), np.nan, np.float32)
        all_settings = np.full((len(status), self.periods), CellStatus.NO_TERRAIN, np.uint8)
        good = np.isin(status[cells], WITH_VALUES)
        all_values[cells[good]] = np.maximum(values[good], 0)
        all_settings[cells[good]] = (dominant * (displacement > 0))[good]
        return CellValues(status, all_values, all_settings, unstable)
