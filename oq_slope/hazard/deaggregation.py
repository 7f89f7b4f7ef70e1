"""Which earthquakes make up a rate: the convolution's sum left open (Bray and Macedo 2023, eq. 17)."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from oq_slope.common.arrays import Array, group_ids
from oq_slope.hazard import rows
from oq_slope.hazard.convolution import cell_inputs, probabilities
from oq_slope.hazard.grids import Shaking
from oq_slope.hazard.occurrence import DIST_BIN, MAG_BIN, Occurrence, bin_index
from oq_slope.hazard.rate_table import placed
from oq_slope.hazard.slope_hazard import SiteTables, SlopeHazard
from oq_slope.models.base import SETTINGS, describe_range, outside, turning_ky

# Columns of a deaggregation: setting, source, the bin's magnitude, distance and epsilon, its rate, and then
# its rate times its true mean magnitude, distance and epsilon.
_SETTING, _SOURCE, _AXES, _RATE = 0, 1, (2, 3, 4), 5

# By setting and measure: for each cell of the table, the probability of each outcome of interest.
Kernels = Mapping[tuple[str, Shaking], Array]


class DesignContributions:
    """What each cell of each term adds to the rate of exceeding some displacements."""

    def __init__(self, analysis: SlopeHazard, displacements: Array) -> None:
        self.kernels: dict[tuple[str, Shaking], Array] = {}
        self.by_setting = np.zeros((len(SETTINGS), len(displacements)))
        self.outside: dict[tuple[str, str, str], Any] = defaultdict(float)  # by setting, model and limit
        for term in analysis.terms:
            key, model = (term.setting, term.shaking), term.model
            table = analysis.tables.mean(*key)
            turning = turning_ky(model, term.ts, table.motion)
            for ky, ky_weight in analysis.slope.ky.items():
                chance = term.weight * ky_weight * probabilities(table, term, ky, displacements)
                self.kernels[key] = self.kernels.get(key, 0.0) + chance
                self.by_setting[SETTINGS.index(term.setting)] += table.rates[0] @ chance
                inputs = cell_inputs(table, term, ky)
                limits = {
                    describe_range(name, bounds): outside(bounds, inputs[name])
                    for name, bounds in model.ranges.items()
                    if name in model.inputs or name == "mag"
                }
                limits["ky above the turning point"] = ky < turning
                limits["any"] = np.any(np.broadcast_arrays(*limits.values()), axis=0)
                for limit, beyond in limits.items():
                    self.outside[term.setting, model.name, limit] += (table.rates[0] * beyond) @ chance


def deaggregate(tables: SiteTables, kernels: Kernels) -> list["Deaggregation"]:
    """For each outcome."""
    pieces = defaultdict(list)
    for (setting, shaking), kernel in kernels.items():
        table = tables.mean(setting, shaking)
        weights = tables.hazard.realizations.branch_weights(shaking.primary)
        unfolded = table.unfold(kernel)
        for block, key, second_shares in placed(tables.hazard.occurrence(setting, shaking), shaking):
            slot = table.keys.searchsorted(key)[:, None]
            rate = block.rate * weights[block.branch][:, None]
            for outcome, chance in enumerate(unfolded):
                chance = chance[slot, block.node]
                chance = chance[..., 0] if second_shares is None else np.einsum("rcv,rcv->rc", chance, second_shares)
                pieces[outcome].append(_binned(block, rate * chance, SETTINGS.index(setting), tables.hazard.truncation))
    return [Deaggregation(_summed(np.concatenate(pieces[outcome]), range(_RATE))) for outcome in sorted(pieces)]


def _binned(block: Occurrence, rates: Array, setting: int, truncation: float) -> Array:
    if block.epsilon is None:  # the scenarios are bins already
        row, rate = np.arange(len(rates)), rates.sum(axis=1)
        mag, dist, eps = block.mag, block.dist, np.full(len(rates), np.nan)
        eps_sum = eps
    else:
        row, eps, rate, eps_sum = _by_epsilon(block.epsilon, rates, truncation)
        mag = np.round((bin_index(block.mag[row], MAG_BIN) + 0.5) * MAG_BIN, 6)
        dist = (bin_index(block.dist[row], DIST_BIN) + 0.5) * DIST_BIN
    labels = np.full(len(row), setting), block.source[row], mag, dist, eps
    return np.column_stack([*labels, rate, rate * block.mag[row], rate * block.dist[row], eps_sum])[rate > 0]


def _by_epsilon(epsilon: Array, rates: Array, truncation: float) -> tuple[Array, Array, Array, Array]:
    """Row, bin centre, rate and rate x epsilon, for unit bins. A node across an edge is split."""
    width = epsilon[:, 1:2] - epsilon[:, :1]
    last_edge = max(np.ceil(min(truncation, 7) - 1e-6), 1)
    edges = np.arange(-last_edge, last_edge + 1)
    place = np.clip((edges - epsilon[:, :1]) / width + 0.5, 0, rates.shape[1])
    place[:, 0], place[:, -1] = 0, rates.shape[1]  # the grid smears a little rate past the truncation
    column = np.minimum(place.astype(np.intp), rates.shape[1] - 1)

    def between_edges(values: Array) -> Array:
        through = np.take_along_axis(values.cumsum(axis=1), column, axis=1)
        return np.diff(through - (column + 1 - place) * np.take_along_axis(values, column, axis=1)).ravel()

    row, centre = np.meshgrid(np.arange(len(rates)), edges[:-1] + 0.5, indexing="ij")
    return row.ravel(), centre.ravel(), between_edges(rates), between_edges(rates * epsilon)


def _summed(parts: Array, labels: Sequence[int]) -> Array:
    """Merge the rows that agree in these columns, and sort them by those."""
    ids, count = group_ids(*np.round(np.nan_to_num(parts[:, labels], nan=-99) * 1e4).T)
    merged = np.zeros((count, parts.shape[1]))
    merged[ids] = parts
    for column in range(_RATE, parts.shape[1]):
        merged[:, column] = np.bincount(ids, parts[:, column], count)
    return merged[np.lexsort(merged[:, labels[::-1]].T)]


class BinFractions(NamedTuple):
    setting: Array
    mag: Array
    dist: Array
    eps: Array
    fraction: Array


@dataclass(frozen=True)
class Deaggregation:
    """One outcome's rate by setting, source and bin, with the sums that give mean scenarios."""

    parts: Array  # [part, column]

    def bin_fractions(self) -> BinFractions:
        bins = _summed(self.parts, (_SETTING, *_AXES))
        bins = bins[bins[:, _RATE] > 1e-12 * bins[:, _RATE].sum()]  # rounding noise
        mag, dist, eps = bins[:, _AXES].T
        return BinFractions(_setting_names(bins), mag, dist, eps, bins[:, _RATE] / bins[:, _RATE].sum())

    def scenarios(self, return_period: float, hazard: str) -> Iterator[rows.Scenarios]:
        parts = self.parts
        groups = {name: parts[parts[:, _SETTING] == index] for index, name in enumerate(SETTINGS)} | {"total": parts}
        for name, group in groups.items():
            if len(group):
                rate, *sums = group[:, _RATE:].sum(axis=0)
                bins = _summed(group, _AXES)
                means, modal = np.divide(sums, rate), bins[bins[:, _RATE].argmax(), _AXES]
                yield rows.Scenarios(return_period, hazard, name, rate / parts[:, _RATE].sum(), *means, *modal)

    def source_fractions(self, return_period: float, names: Sequence[str]) -> rows.Sources:
        """The largest first."""
        sources = _summed(self.parts, (_SOURCE, _SETTING))
        sources = sources[np.argsort(-sources[:, _RATE], kind="stable")]
        named = np.array(names, object)[sources[:, _SOURCE].astype(int)]
        return rows.Sources(return_period, named, _setting_names(sources), sources[:, _RATE] / sources[:, _RATE].sum())


def _setting_names(parts: Array) -> Array:
    return np.array(SETTINGS, object)[parts[:, _SETTING].astype(int)]
