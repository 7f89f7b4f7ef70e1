"""Which earthquakes make up a rate: the sum of the convolution, left open (Bray and Macedo 2023, eq. 17).

An "outcome" is anything whose rate is deaggregated, such as exceeding a design displacement or a level of Sa.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from oq_slope.common.array_rows import ArrayRows
from oq_slope.common.arrays import Array, group_rows
from oq_slope.hazard.rates.grids import Shaking
from oq_slope.hazard.rates.loops import sum_by_epsilon
from oq_slope.hazard.rates.occurrence import DIST_BIN, MAG_BIN, Occurrence, bin_index
from oq_slope.hazard.results.tables import MeanEarthquakeRow, SeismicSourceRows
from oq_slope.hazard.sums.rate_table import KeyedBlock, RateTable
from oq_slope.hazard.sums.site_tables import SiteRateTables
from oq_slope.models.base import TECTONIC_SETTINGS

# By tectonic setting and shaking, the probability of each outcome in each cell of the mean table: [cell, outcome].
OutcomeProbabilities = Mapping[tuple[str, Shaking], Array]


@dataclass(frozen=True, kw_only=True)
class BinRates(ArrayRows):
    """The annual rates of some outcomes, by bin of earthquakes. Several rows may belong to one bin.

    Attributes
    ----------
    setting, source : array of int, [bin]
        The indices of the tectonic setting and of the seismic source.
    mag, dist, eps : array, [bin]
        The centre of the bin in magnitude, distance in km and epsilon. Each is NaN if it is not known.
    rate : array, [bin, outcome]
        The annual rate of each outcome.
    moments : array, [bin, outcome, 3]
        That rate times the true mean magnitude, distance and epsilon of the bin's earthquakes.
    """

    setting: Array
    source: Array
    mag: Array
    dist: Array
    eps: Array
    rate: Array
    moments: Array

    def merged_by(self, *columns: str) -> "BinRates":
        """Return one row for each combination of these columns, sorted by them. Other labels lose their meaning."""
        if not len(self.rate):
            return self
        # Centres that agree to four decimals are one bin, and an unknown centre sorts first.
        keys = np.column_stack([getattr(self, name) for name in columns])
        keys = np.where(np.isnan(keys), -np.inf, np.round(keys * 1e4))
        order = np.lexsort(keys.T[::-1])
        keys = keys[order]
        starts = np.flatnonzero(np.append(True, (keys[1:] != keys[:-1]).any(axis=1)))
        return replace(
            self.take(order[starts]),
            rate=np.add.reduceat(self.rate[order], starts),
            moments=np.add.reduceat(self.moments[order], starts),
        )

    def of_outcome(self, outcome: int) -> "BinRates":
        """Return the bins that have any rate of one outcome, without the axis of the outcomes."""
        alone = replace(self, rate=self.rate[:, outcome], moments=self.moments[:, outcome])
        return alone.take(np.flatnonzero(alone.rate > 0))

    @property
    def setting_names(self) -> Array:
        """The name of each bin's tectonic setting: [bin]."""
        return np.array(TECTONIC_SETTINGS, object)[self.setting]


class CellProbabilities(NamedTuple):
    """The probability of each outcome in each cell of a block of rates, as a look-up that saves copying.

    For a cell of the block it is `values[outcome, lookup_row[row], lookup_column[row, column]]`.
    """

    values: Array
    lookup_row: Array  # [row]
    lookup_column: Array  # [row, column]

    @classmethod
    def for_each_cell(cls, values: Array) -> "CellProbabilities":
        """Return the look-up for probabilities that are [outcome, row, column] already."""
        _, rows, columns = values.shape
        return cls(values, np.arange(rows), np.broadcast_to(np.arange(columns), (rows, columns)))


class BinFractions(NamedTuple):
    """Each bin's share of one outcome's rate, under the names of the deaggregation tables' columns."""

    setting: Array
    mag: Array
    dist: Array
    eps: Array
    fraction: Array


class Deaggregation:
    """One outcome's rate by tectonic setting, seismic source and bin, and the results that are read off it."""

    def __init__(self, *, by_bin: BinRates, by_source: BinRates, outcome: int) -> None:
        self._bins = by_bin.of_outcome(outcome)
        self._sources = by_source.of_outcome(outcome)

    @classmethod
    def of_each_outcome(cls, pieces: Sequence[BinRates]) -> list[Self]:
        """Return the deaggregation of each outcome of some rates. The bins are sorted once for them all."""
        rates = BinRates.join(pieces)
        rates = rates.take(np.flatnonzero(rates.rate.any(axis=1)))
        by_bin, by_source = rates.merged_by("setting", "mag", "dist", "eps"), rates.merged_by("source", "setting")
        return [cls(by_bin=by_bin, by_source=by_source, outcome=outcome) for outcome in range(rates.rate.shape[1])]

    def bin_fractions(self) -> BinFractions:
        """Return each bin's share of the rate. Bins that hold only rounding noise are left out."""
        bins = self._bins.take(np.flatnonzero(self._bins.rate > 1e-12 * self._bins.rate.sum()))
        return BinFractions(
            setting=bins.setting_names, mag=bins.mag, dist=bins.dist, eps=bins.eps, fraction=bins.rate / bins.rate.sum()
        )

    def mean_earthquakes(self, return_period: float, hazard: str) -> Iterator[MeanEarthquakeRow]:
        """Yield the mean and modal earthquake of each tectonic setting, and of the total. `hazard` labels the rows."""
        groups = {
            name: self._bins.take(np.flatnonzero(self._bins.setting == index))
            for index, name in enumerate(TECTONIC_SETTINGS)
        }
        groups["total"] = self._bins.merged_by("mag", "dist", "eps")
        for name, bins in groups.items():
            if not len(bins.rate):
                continue
            mean_mag, mean_dist, mean_eps = bins.moments.sum(axis=0) / bins.rate.sum()
            mode = bins.rate.argmax()
            yield MeanEarthquakeRow(
                return_period=return_period,
                hazard=hazard,
                setting=name,
                fraction=bins.rate.sum() / self._bins.rate.sum(),
                mean_mag=mean_mag,
                mean_dist=mean_dist,
                mean_eps=mean_eps,
                modal_mag=bins.mag[mode],
                modal_dist=bins.dist[mode],
                modal_eps=bins.eps[mode],
            )

    def source_fractions(self, return_period: float, names: Sequence[str]) -> SeismicSourceRows:
        """Return each seismic source's share of the rate, the largest first."""
        sources = self._sources.take(np.argsort(-self._sources.rate, kind="stable"))
        return SeismicSourceRows(
            return_period=return_period,
            source=np.array(names, object)[sources.source],
            setting=sources.setting_names,
            fraction=sources.rate / sources.rate.sum(),
        )


def deaggregate(rate_tables: SiteRateTables, probabilities: OutcomeProbabilities) -> list[Deaggregation]:
    """Return the deaggregation of each outcome over the mean hazard.

    A table has forgotten the sources, distances and epsilons of its rates. So this goes through the blocks from which
    the table was summed, and looks up each of their cells' probabilities in it.
    """
    site_hazard, pieces = rate_tables.site_hazard, []
    for (setting, shaking), by_cell in probabilities.items():
        table = rate_tables.mean(setting, shaking)
        unfolded = table.unfold(by_cell)
        branch_weights = site_hazard.realizations.branch_weights(shaking.primary)
        for part, weight in rate_tables.blocks(setting, shaking):
            piece = bin_rates(
                part.block,
                _probabilities_in(part, table, unfolded),
                setting=setting,
                row_weights=weight * branch_weights[part.block.branch],
                truncation=site_hazard.truncation,
            )
            pieces.append(piece)
    return Deaggregation.of_each_outcome(pieces) if pieces else []


def _probabilities_in(part: KeyedBlock, table: RateTable, unfolded: Array) -> CellProbabilities:
    """Return a block's probabilities, from the table's as [outcome, scenario, acceleration node, secondary node]."""
    scenario = table.scenario_keys.searchsorted(part.scenario_key).clip(max=len(table.scenario_keys) - 1)
    if part.secondary_shares is None:
        return CellProbabilities(values=unfolded[..., 0], lookup_row=scenario, lookup_column=part.block.node)
    over_secondary = [
        np.einsum("rcv,rcv->rc", of_outcome[scenario[:, None], part.block.node], part.secondary_shares)
        for of_outcome in unfolded
    ]
    return CellProbabilities.for_each_cell(np.array(over_secondary))


def bin_rates(
    block: Occurrence, probabilities: CellProbabilities, *, setting: str, row_weights: Array, truncation: float
) -> BinRates:
    """Return the rate of each outcome in one block, by bin. `row_weights` are those of the rows' branches."""
    weighted = np.column_stack([row_weights, row_weights * block.mag, row_weights * block.dist])
    setting_index = TECTONIC_SETTINGS.index(setting)
    if block.epsilon is None:
        return _rows_as_bins(block, probabilities, setting_index, weighted)
    return _binned_by_epsilon(block, probabilities, setting_index, weighted, truncation)


def _rows_as_bins(block: Occurrence, probabilities: CellProbabilities, setting: int, weighted: Array) -> BinRates:
    """Return the rates of a block without epsilons, whose rows are bins already.

    `weighted` is [row, 3]: the row's weight, and that weight times its magnitude and times its distance.
    """
    by_cell = probabilities.values[:, probabilities.lookup_row[:, None], probabilities.lookup_column]
    rates = np.einsum("rc,orc->or", block.rate, by_cell).T  # [row, outcome]
    unknown = np.full(len(rates), np.nan)
    return BinRates(
        setting=np.full(len(rates), setting),
        source=block.source,
        mag=block.mag,
        dist=block.dist,
        eps=unknown,
        rate=rates * weighted[:, :1],
        moments=rates[..., None] * np.column_stack([weighted[:, 1:], unknown])[:, None],
    )


def _binned_by_epsilon(
    block: Occurrence, probabilities: CellProbabilities, setting: int, weighted: Array, truncation: float
) -> BinRates:
    """Return the rates of a block of ruptures, in bins of magnitude, distance and one unit of epsilon."""
    assert block.epsilon is not None
    mag_bin, dist_bin = bin_index(block.mag, MAG_BIN), bin_index(block.dist, DIST_BIN)
    group, member = group_rows(block.source, mag_bin, dist_bin)
    last_edge = max(np.ceil(min(truncation, 7) - 1e-6), 1)
    eps_centres = np.arange(-last_edge, last_edge) + 0.5
    outcomes = len(probabilities.values)
    sums = np.zeros((outcomes, len(member), len(eps_centres), 4))
    sum_by_epsilon(
        rate=block.rate,
        epsilon=block.epsilon,
        probability=probabilities.values,
        lookup_row=probabilities.lookup_row,
        lookup_column=probabilities.lookup_column,
        group=group,
        weights=weighted,
        sums=sums,
    )
    by_bin = sums.reshape(outcomes, -1, 4).swapaxes(0, 1)  # [bin, outcome, quantity]
    row_of_bin = np.repeat(member, len(eps_centres))
    return BinRates(
        setting=np.full(len(row_of_bin), setting),
        source=block.source[row_of_bin],
        mag=np.round((mag_bin[row_of_bin] + 0.5) * MAG_BIN, 6),
        dist=(dist_bin[row_of_bin] + 0.5) * DIST_BIN,
        eps=np.tile(eps_centres, len(member)),
        rate=by_bin[..., 0],
        moments=by_bin[..., 1:],
    )
