"""Which earthquakes make up a rate: the convolution's sum left open (Bray and Macedo 2023, eq. 17)."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from oq_slope.common.arrays import Array, group_rows
from oq_slope.errors import InputError
from oq_slope.hazard.rates.grids import Shaking
from oq_slope.hazard.rates.occurrence import DIST_BIN, MAG_BIN, Occurrence, bin_index
from oq_slope.hazard.results import tables as rows
from oq_slope.hazard.study import Term
from oq_slope.hazard.sums.convolution import cell_inputs, probabilities
from oq_slope.hazard.sums.rate_table import RateTable, tabulate
from oq_slope.hazard.sums.slope_hazard import SiteTables, SlopeHazard
from oq_slope.models.base import TECTONIC_SETTINGS, describe_range, outside, turning_ky, unused_pgv_limit

# Columns of a deaggregation: setting, source, the bin's magnitude, distance and epsilon, its rate, and then
# its rate times its true mean magnitude, distance and epsilon.
_SETTING, _SOURCE, _AXES, _RATE = 0, 1, (2, 3, 4), 5

# By setting and measure: for each cell of the table, the probability of each outcome of interest.
Kernels = Mapping[tuple[str, Shaking], Array]


class DesignContributions:
    """What each cell of each term adds to the rate of exceeding some displacements."""

    def __init__(self, analysis: SlopeHazard, displacements: Array) -> None:
        self.kernels: dict[tuple[str, Shaking], Array] = {}
        self.by_setting = np.zeros((len(TECTONIC_SETTINGS), len(displacements)))
        self.outside: dict[tuple[str, str, str], Any] = defaultdict(float)  # by setting, model and limit
        for term in analysis.terms:
            key, model = (term.setting, term.shaking), term.model
            table = analysis.tables.mean(*key)
            fast = _above_pgv_limit(analysis, term)
            for ky, ky_weight in analysis.slope.ky.items():
                chance = term.weight * ky_weight * probabilities(table, term, ky, displacements)
                self.kernels[key] = self.kernels.get(key, 0.0) + chance
                self.by_setting[TECTONIC_SETTINGS.index(term.setting)] += table.rates[0] @ chance
                found = {
                    limit: (table.rates[0] * beyond) @ chance for limit, beyond in _limits(table, term, ky).items()
                }
                if fast is not None:
                    chance = term.weight * ky_weight * probabilities(fast, term, ky, displacements)
                    found[describe_range("pgv", model.ranges["pgv"])] = fast.rates[0] @ chance
                    found["any"] = found.pop("any") + (fast.rates[0] * ~_limits(fast, term, ky)["any"]) @ chance
                for limit, rates in found.items():
                    self.outside[term.setting, model.name, limit] += rates


def _limits(table: RateTable, term: Term, ky: float) -> dict[str, Array]:
    """The cells that lie outside each of the model's ranges."""
    model, inputs = term.model, cell_inputs(table, term, ky)
    limits = {
        describe_range(name, bounds): outside(bounds, inputs[name])
        for name, bounds in model.ranges.items()
        if name in model.inputs or name == "mag"
    }
    limits["ky above the turning point"] = ky < turning_ky(model, term.ts, table.motion)
    return limits | {"any": np.any(np.broadcast_arrays(*limits.values()), axis=0)}


def _above_pgv_limit(analysis: SlopeHazard, term: Term) -> RateTable | None:
    if not analysis.study.deaggregate or term.shaking.secondary or (limit := unused_pgv_limit(term.model)) is None:
        return None
    try:
        rho = analysis.study.correlations[term.setting](term.shaking.primary.period)
    except InputError:  # its table does not reach this period
        return None
    if (blocks := analysis.hazard.above_pgv(term.setting, term.shaking, limit, rho)) is None:
        return None
    return tabulate(blocks, term.shaking).combined(analysis.realizations.branch_weights(term.shaking.primary))


def design_motions(tables: SiteTables, kernels: Kernels, periods: Sequence[float]) -> Iterator[rows.DesignMotions]:
    """The geometric mean of the accelerations that cause each outcome, by setting and measure."""
    sums: dict[tuple[str, str], Any] = defaultdict(float)
    for (setting, shaking), kernel in kernels.items():
        table = tables.mean(setting, shaking)
        sums[setting, str(shaking.primary)] += (
            table.rates[0] * [np.log(table.motion), table.mag, np.ones(len(table.mag))] @ kernel
        )
    totals = np.sum([found[-1] for found in sums.values()], axis=0)
    for index, period in enumerate(periods):
        for key, found in sums.items():
            ln_level, mag, rate = found[:, index]
            if rate > 0:
                yield rows.DesignMotions(period, *key, np.exp(ln_level / rate), mag / rate, rate / totals[index])


def deaggregate(tables: SiteTables, kernels: Kernels) -> list["Deaggregation"]:
    """For each outcome."""
    pieces = []
    for (setting, shaking), kernel in kernels.items():
        table = tables.mean(setting, shaking)
        weights = tables.hazard.realizations.branch_weights(shaking.primary)
        unfolded = table.unfold(kernel)
        for block, _, key, secondary_shares in tables.placed(setting, shaking):
            slot, node = table.scenario_keys.searchsorted(key).clip(max=len(table.scenario_keys) - 1), block.node
            if secondary_shares is None:
                chance = unfolded[..., 0]
            else:
                chance = np.array(
                    [np.einsum("rcv,rcv->rc", one[slot[:, None], node], secondary_shares) for one in unfolded]
                )
                slot, node = np.arange(len(slot)), np.broadcast_to(np.arange(node.shape[1]), node.shape)
            pieces.append(
                binned(
                    block,
                    TECTONIC_SETTINGS.index(setting),
                    weights[block.branch],
                    chance,
                    slot,
                    node,
                    tables.hazard.truncation,
                )
            )
    by_outcome = np.concatenate(pieces, axis=1) if pieces else ()
    return [Deaggregation.of(parts) for parts in by_outcome]


def binned(
    block: Occurrence, setting: int, weight: Array, chance: Array, slot: Array, node: Array, truncation: float
) -> Array:
    """[outcome, part, column]. A cell's probability of an outcome is chance[outcome, slot of its row, its node]."""
    weights = np.column_stack([weight, weight * block.mag, weight * block.dist])
    if block.epsilon is None:  # the scenarios are bins already
        rates = np.einsum("rc,orc->or", block.rate, chance[:, slot[:, None], node])
        labels = np.column_stack([block.source, block.mag, block.dist, np.full(len(weight), np.nan)])
        sums = rates[..., None] * np.column_stack([weights, labels[:, -1]])
    else:
        from oq_slope.hazard.rates.kernels import sum_by_epsilon

        mag, dist = bin_index(block.mag, MAG_BIN), bin_index(block.dist, DIST_BIN)
        group, member = group_rows(block.source, mag, dist)
        count = len(member)
        last_edge = max(np.ceil(min(truncation, 7) - 1e-6), 1)
        centres = np.arange(-last_edge, last_edge) + 0.5
        labels = np.empty((count, len(centres), 4))
        labels[group, :, :3] = np.column_stack(
            [block.source, np.round((mag + 0.5) * MAG_BIN, 6), (dist + 0.5) * DIST_BIN]
        )[:, None]
        labels[..., 3] = centres
        sums = np.zeros((len(chance), count, len(centres), 4))
        # One layout for each array, so that the loop is compiled only once.
        floats = (np.ascontiguousarray(array, float) for array in (block.rate, block.epsilon, chance))
        integers = (np.array(array, np.int64, order="C") for array in (slot, node, group))
        sum_by_epsilon(*floats, *integers, weights, sums)
    parts = np.zeros((len(chance), labels.size // 4, _RATE + 4))
    parts[..., _SETTING] = setting
    parts[..., _SOURCE:_RATE], parts[..., _RATE:] = labels.reshape(-1, 4), sums.reshape(len(chance), -1, 4)
    return parts


def _summed(parts: Array, labels: Sequence[int]) -> Array:
    """Merge the rows that agree in these columns, and sort them by those."""
    keys = np.round(np.nan_to_num(parts[:, labels], nan=-99) * 1e4)
    order = np.lexsort(keys.T[::-1])
    starts = np.flatnonzero(np.append(True, np.diff(keys[order], axis=0).any(axis=1)))
    parts = parts[order]
    merged = parts[starts]
    merged[:, _RATE:] = np.add.reduceat(parts[:, _RATE:], starts)
    return merged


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

    @classmethod
    def of(cls, parts: Array) -> "Deaggregation":
        return cls(parts[parts[:, _RATE] > 0])

    @cached_property
    def _bins(self) -> Array:
        return _summed(self.parts, (_SETTING, *_AXES))

    def bin_fractions(self) -> BinFractions:
        bins = self._bins[self._bins[:, _RATE] > 1e-12 * self._bins[:, _RATE].sum()]  # rounding noise
        mag, dist, eps = bins[:, _AXES].T
        return BinFractions(_setting_names(bins), mag, dist, eps, bins[:, _RATE] / bins[:, _RATE].sum())

    def scenarios(self, return_period: float, hazard: str) -> Iterator[rows.Scenarios]:
        parts = self._bins
        groups = {name: parts[parts[:, _SETTING] == index] for index, name in enumerate(TECTONIC_SETTINGS)}
        for name, bins in (groups | {"total": _summed(parts, _AXES)}).items():
            if len(bins):
                rate, *sums = bins[:, _RATE:].sum(axis=0)
                means, modal = np.divide(sums, rate), bins[bins[:, _RATE].argmax(), _AXES]
                yield rows.Scenarios(return_period, hazard, name, rate / parts[:, _RATE].sum(), *means, *modal)

    def source_fractions(self, return_period: float, names: Sequence[str]) -> rows.Sources:
        """The largest first."""
        sources = _summed(self.parts, (_SOURCE, _SETTING))
        sources = sources[np.argsort(-sources[:, _RATE], kind="stable")]
        named = np.array(names, object)[sources[:, _SOURCE].astype(int)]
        return rows.Sources(return_period, named, _setting_names(sources), sources[:, _RATE] / sources[:, _RATE].sum())


def _setting_names(parts: Array) -> Array:
    return np.array(TECTONIC_SETTINGS, object)[parts[:, _SETTING].astype(int)]
