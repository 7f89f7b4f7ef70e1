"""The hazard of map cells, from the sites' table of hazard against ky.

One rule holds for every soil. A cell's slope is solved at each of the sites around it, as a run at that site would
solve it, and the cell takes the weighted mean of those results.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from oq_slope.common.array_rows import ArrayRows
from oq_slope.common.arrays import Array
from oq_slope.hazard.analysis.ky_table import REFINEMENT, KyTable
from oq_slope.hazard.results.status import WITH_VALUES, CellEvidence, CellStatus, decide_cells
from oq_slope.hazard.results.targets import LARGEST_CM, SMALLEST_CM, Target
from oq_slope.hazard.sums.design import DISPLACEMENTS
from oq_slope.maps.locate import Locator
from oq_slope.maps.places import Places
from oq_slope.maps.site_error import SiteError
from oq_slope.models.base import KY_MAX, TECTONIC_SETTINGS

_SMALLEST_RATE = 1e-24  # keeps products clear of denormal numbers, which are very slow


@dataclass(frozen=True, kw_only=True)
class CellValues(ArrayRows):
    """What the layers of a map hold at some cells.

    Attributes
    ----------
    status : array of uint8, [cell]
        The `CellStatus`.
    values : array, [cell, layer]
        The displacement in cm at each target, and then each mapped rate. They are NaN unless the status has values.
    setting : array of uint8, [cell, target]
        The dominant tectonic setting: 0 for none, 1 for crustal and so on. It is 255 unless the status has values.
    unstable : array, [cell]
        The weight of the soil's branches that fail without an earthquake.
    site_error : array, [cell]
        The estimated relative error of the last displacement, from interpolating between sites. It is NaN if unknown.
    """

    status: Array
    values: Array
    setting: Array
    unstable: Array
    site_error: Array


class _Interpolated(NamedTuple):
    """The hazard of the cells that stand and that lie among the sites."""

    values: Array  # [cell, layer]
    dominant: Array  # [cell, target]: the code of the tectonic setting
    is_capped: Array  # [cell]: a displacement is past the largest that the table holds


class CellHazard:
    """Turns the ky of cells into their values. `with_failure` adds the rate of failure as the last layer."""

    def __init__(
        self,
        table: KyTable,
        places: Places,
        locator: Locator,
        targets: Sequence[Target],
        *,
        threshold_cm: float,
        with_failure: bool,
    ) -> None:
        self.table = table
        self.places = places
        self.locator = locator
        self.targets = targets
        self.threshold_cm = max(threshold_cm, SMALLEST_CM)
        self._lowest_ky = float(table.lowest_ky[0])
        self._ky_count = table.displacement.shape[1]
        self._doubtful = table.doubtful if table.doubtful is not None and table.doubtful.any() else None
        self._rates = table.rate
        if with_failure and table.failure is not None:
            self._rates = np.dstack([table.rate, table.failure])
        # A row for each site and ky, so that one look-up fetches every layer.
        row_count = len(table.lon) * self._ky_count
        self._values = np.concatenate([table.displacement, self._rates], axis=2).reshape(row_count, -1)
        self._percent = table.percent.reshape(row_count, -1)
        self.site_error = None
        if locator.triangles:
            stiffest = places.sites[:, -1]
            self.site_error = SiteError(locator.triangles, table.displacement[stiffest, ::REFINEMENT, -1])

    def __call__(
        self, ky: Array, branch_weights: Array, points: Array, has_unknown_unit: Array, vs30: Array | None
    ) -> CellValues:
        """Return the values of some cells.

        `ky` and `branch_weights` are [cell, branch of the soil], with a ky of NaN where there is no terrain. `points`
        holds the cells' centres as the locator has them, and `has_unknown_unit` and any `vs30` are [cell].
        """
        stable_weights = branch_weights * (ky > 0)
        standing = _summed(stable_weights)
        has_no_terrain = np.isnan(ky[:, 0]) if vs30 is None else np.isnan(ky[:, 0] + vs30)
        unstable = np.where(has_no_terrain, np.nan, _summed(branch_weights - stable_weights))
        cells = np.flatnonzero(~has_no_terrain & (standing != 0))
        located = self.locator.locate(points[cells])
        if not located.is_covered.all():
            cells, located = cells[located.is_covered], located.take(located.is_covered)
        sites, site_weights, is_outside_vs30 = self.places.sites_for(
            located.places, located.weights, None if vs30 is None else vs30[cells]
        )

        # From here on, the arrays have a row for each of those cells, and the weights are of the stable branches alone.
        ky, branch_weights = ky[cells], stable_weights[cells] / standing[cells, None]
        turning_ky = self._turning_ky(sites, site_weights)[:, None]
        usable_ky = np.maximum(ky, turning_ky.astype(np.float32))
        if ky.shape[1] == 1:
            hazard = self._of_one_soil(ky[:, 0], sites, site_weights)
        else:
            hazard = self._of_several_soils(usable_ky, branch_weights, sites, site_weights)
        displacement = hazard.values[:, : len(self.targets)]
        displacement[displacement < self.threshold_cm] = 0

        slides_past_the_table = (_summed(branch_weights * (ky <= KY_MAX)) == 0) & (displacement[:, -1] > 0)
        is_too_rare = any(target.is_too_rare for target in self.targets)
        mean_ky = _summed(usable_ky * branch_weights)
        evidence = CellEvidence(
            has_no_terrain=has_no_terrain,
            has_unknown_unit=has_unknown_unit,
            is_unstable=standing == 0,
            computed=cells,
            weight_below_turning_point=_summed(branch_weights * (ky < turning_ky)),
            is_beyond_range=hazard.is_capped | is_too_rare | slides_past_the_table,
            has_doubtful_hazard=self._is_flagged(self._doubtful, mean_ky, sites, site_weights),
            is_outside_vs30=is_outside_vs30,
            is_outside_range=self._is_outside_range(usable_ky, branch_weights, sites, site_weights),
        )
        site_error = np.full(len(unstable), np.nan, np.float32)
        if self.site_error:
            site_error[cells] = self.site_error.of_cells(located, displacement[:, -1])
        return self._laid_out(hazard, cells, status=decide_cells(evidence), unstable=unstable, site_error=site_error)

    def _laid_out(
        self, hazard: _Interpolated, cells: Array, *, status: Array, unstable: Array, site_error: Array
    ) -> CellValues:
        """Return the values of all the cells, from the hazard of those that were computed."""
        values = np.full((len(status), hazard.values.shape[1]), np.nan, np.float32)
        setting = np.full((len(status), len(self.targets)), CellStatus.NO_TERRAIN, np.uint8)
        has_values = np.isin(status[cells], WITH_VALUES)
        slides = hazard.values[:, : len(self.targets)] > 0
        values[cells[has_values]] = np.maximum(hazard.values[has_values], 0)
        setting[cells[has_values]] = (hazard.dominant * slides)[has_values]
        site_error[cells[~has_values]] = np.nan
        return CellValues(status=status, values=values, setting=setting, unstable=unstable, site_error=site_error)

    def _turning_ky(self, sites: Array, site_weights: Array) -> Array:
        """Return the highest turning point among each cell's sites, which are [cell, corner]."""
        by_corner = zip(sites.T, site_weights.T, strict=True)
        return np.maximum.reduce([self.table.turning_ky[site] * (weight > 0) for site, weight in by_corner])

    def _is_flagged(self, flags: Array | None, ky: Array, sites: Array, site_weights: Array) -> Array:
        """Return whether the table's [site, ky] flags are set at each cell's ky, at any of its sites."""
        if flags is None:
            return np.zeros(len(ky), bool)
        column = np.round(self._place(ky)).astype(np.int32).clip(0, self._ky_count - 1)
        return (flags[sites, column[:, None]] & (site_weights > 0)).any(axis=1)

    def _is_outside_range(self, ky: Array, branch_weights: Array, sites: Array, site_weights: Array) -> Array:
        """Return whether each cell's weakest or strongest branch is outside the ranges of a user's own model."""
        flags = self.table.outside_range
        if flags is None:
            return np.zeros(len(ky), bool)
        weakest = np.where(branch_weights > 0, ky, KY_MAX).min(axis=1)
        strongest = np.where(branch_weights > 0, ky, 0).max(axis=1)
        return self._is_flagged(flags, weakest, sites, site_weights) | self._is_flagged(
            flags, strongest, sites, site_weights
        )

    def _place(self, ky: Array) -> Array:
        """Return the place of each ky along the table's axis, in steps."""
        per_step = np.float32((self._ky_count - 1) / np.log(KY_MAX / self._lowest_ky))
        return np.log(np.clip(ky, self._lowest_ky, KY_MAX) / np.float32(self._lowest_ky)) * per_step

    def _of_one_soil(self, ky: Array, sites: Array, site_weights: Array) -> _Interpolated:
        """Return the hazard of cells that have one ky each, by interpolating the table's values."""
        place = self._place(ky)
        lower = np.clip(place.astype(np.int32), 0, self._ky_count - 2)
        upper_share = (place - lower).astype(np.float32)[:, None]
        values = np.zeros((len(ky), self._values.shape[1]), np.float32)
        percent = np.zeros((len(ky), self._percent.shape[1]), np.float32)
        is_capped = np.zeros(len(ky), bool)
        for site, weight in zip(sites.T, site_weights.T[..., None], strict=True):
            row = site * self._ky_count + lower
            weaker = self._values.take(row, axis=0)
            values += weight * (weaker + upper_share * (self._values.take(row + 1, axis=0) - weaker))
            percent += weight * self._percent.take(row, axis=0)
            is_capped |= (weight[:, 0] > 0) & (weaker[:, len(self.targets) - 1] >= LARGEST_CM * (1 - 1e-6))
        dominant = 1 + percent.reshape(len(ky), len(self.targets), len(TECTONIC_SETTINGS)).argmax(axis=2)
        return _Interpolated(values=values, dominant=dominant, is_capped=is_capped)

    @cached_property
    def _coarse_table(self) -> tuple[Array, Array]:
        """The eighth roots of the curves and the mapped rates, and the settings' shares, at every REFINEMENT-th ky."""
        assert self.table.curves is not None
        rates = np.concatenate([self.table.curves, self._rates[:, ::REFINEMENT]], axis=2)
        return np.maximum(rates, _SMALLEST_RATE) ** np.float32(1 / 8), self.table.percent[:, ::REFINEMENT].copy()

    def _of_several_soils(self, ky: Array, branch_weights: Array, sites: Array, site_weights: Array) -> _Interpolated:
        """Return the hazard of cells whose soil has branches, from the mean of their curves as a site run takes it."""
        from oq_slope.maps.mixture import mix

        roots, percent = self._coarse_table
        values = np.empty((len(ky), self._values.shape[1]), np.float32)
        dominant = np.empty((len(ky), len(self.targets)), np.uint8)
        is_capped = np.empty(len(ky), bool)
        place = np.maximum(self._place(ky), 0) / np.float32(REFINEMENT)
        exceedances = np.array([target.solvable_exceedance for target in self.targets], np.float32)
        mix(
            roots=roots,
            percent=percent,
            place=place,
            weights=branch_weights,
            sites=sites.astype(np.int32),
            site_weights=site_weights,
            targets=exceedances,
            levels_cm=DISPLACEMENTS.astype(np.float32),
            values=values,
            dominant=dominant,
            is_capped=is_capped,
        )
        values[values < 1e6 * _SMALLEST_RATE] = 0
        return _Interpolated(values=values, dominant=dominant, is_capped=is_capped)


def _summed(by_branch: Array) -> Array:
    """Return the sum over the branches of a [cell, branch] array. A product sums a short axis several times faster."""
    return by_branch @ np.ones(by_branch.shape[1], np.float32)
