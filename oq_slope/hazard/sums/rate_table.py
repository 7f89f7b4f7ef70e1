"""Rates of occurrence, summed over everything that a displacement model cannot tell apart.

A displacement model sees only an earthquake's magnitude, its ground motion and perhaps its distance. So the rates of
thousands of ruptures are summed into cells of those, once, and every slope is then convolved with the cells.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from oq_slope.common.arrays import Array
from oq_slope.hazard.rates.grids import LN_LEVELS, STEP, SUBSTEPS, Secondary, Shaking, quadrature
from oq_slope.hazard.rates.occurrence import Occurrence

NEGLIGIBLE_RATE = 1e-15  # per year and cell; results are not reported below 1e-9

# An earthquake's rate is shared linearly between the two nearest nodes of magnitude, and of distance.
_MAG_STEP, _DIST_STEP = 0.05, 10.0
_DIST_NODES = 10_000
_LN_SMALLEST_SHARE = -18.0  # a secondary measure is followed to six deviations
_VECTOR_ROWS = 64  # keeps the [row, column, secondary node] arrays in the processor's cache


@dataclass(frozen=True, kw_only=True)
class RateTable:
    """Annual rates of occurrence by cell. A cell is one magnitude, distance, acceleration and secondary measure.

    Attributes
    ----------
    rates : array, [row, cell]
        The annual rates. Only the cells that have a rate in some row are kept.
    row_labels : array of int, [row]
        What each row stands for: a branch of the logic tree, unless `tabulate_rows` was given other labels.
    mag, dist, motion, secondary : array, [cell]
        The cell's magnitude, distance in km, acceleration in g and secondary measure. Each is NaN if it is not used.
    scenario_keys : array of int, [scenario]
        The sorted keys of the combinations of magnitude and distance that occur.
    position : array of int, [cell]
        The cell's place in the flattened [scenario, acceleration node, secondary node] array.
    """

    shaking: Shaking
    rates: Array
    row_labels: Array
    mag: Array
    dist: Array
    motion: Array
    secondary: Array
    scenario_keys: Array
    position: Array

    @property
    def node(self) -> Array:
        """The index of each cell's acceleration in LN_LEVELS: [cell]."""
        return self.position // len(_secondary_nodes(self.shaking)) % len(LN_LEVELS)

    def combined(self, branch_weights: Array) -> "RateTable":
        """Return the weighted sum of the branches, as a table of one row."""
        mean_rates = branch_weights[self.row_labels] @ self.rates
        return replace(self, row_labels=np.zeros(1, int), rates=mean_rates[None])

    def unfold(self, values: Array) -> Array:
        """Lay out [cell, n] values as [n, scenario, acceleration node, secondary node], with 0 for the other cells."""
        shape = (len(self.scenario_keys), len(LN_LEVELS), len(_secondary_nodes(self.shaking)))
        dense = np.zeros((values.shape[1], int(np.prod(shape))), np.float32 if self.shaking.secondary else float)
        dense[:, self.position] = values.T
        return dense.reshape(values.shape[1], *shape)


class KeyedBlock(NamedTuple):
    """A block of rates whose rows lie on the nodes of magnitude and distance, with each row's place in a table."""

    block: Occurrence
    row_label: Array  # [row]: the row of the table to which it adds
    scenario_key: Array  # [row]
    secondary_shares: Array | None  # [row, column, secondary node]: the probability of each, given the acceleration


def tabulate(blocks: Iterable[Occurrence], shaking: Shaking) -> RateTable:
    """Return the table of some blocks of rates, with a row for each branch of the logic tree."""
    return tabulate_keyed(keyed_blocks(blocks, shaking), shaking)


def tabulate_rows(labelled_blocks: Iterable[tuple[int, Occurrence]], shaking: Shaking) -> RateTable:
    """Return a table with a row for each label, such as a site's number. The blocks' branches are added as they are."""
    parts = (
        part._replace(row_label=np.full(len(part.row_label), label))
        for label, block in labelled_blocks
        for part in keyed_blocks([block], shaking)
    )
    return tabulate_keyed(parts, shaking)


def keyed_blocks(blocks: Iterable[Occurrence], shaking: Shaking) -> Iterator[KeyedBlock]:
    """Yield the blocks with their earthquakes moved onto the nodes of magnitude and, if it matters, of distance."""
    for block in blocks:
        block, mag_node, _ = _split_between_nodes(block, block.mag, _MAG_STEP)
        dist_node = np.zeros_like(mag_node)
        if shaking.by_distance:
            block, dist_node, original_rows = _split_between_nodes(block, block.dist, _DIST_STEP)
            mag_node = mag_node[original_rows]
        key = _scenario_key(mag_node, dist_node, 0 if block.substep is None else block.substep)
        if not shaking.secondary:
            yield KeyedBlock(block, block.branch, key, None)
            continue
        order = np.lexsort((key, block.branch))
        for start in range(0, len(key), _VECTOR_ROWS):
            rows = order[start : start + _VECTOR_ROWS]
            piece = block.take(rows)
            yield KeyedBlock(piece, piece.branch, key[rows], _secondary_shares(piece, shaking.secondary))


def tabulate_keyed(parts: Iterable[KeyedBlock], shaking: Shaking) -> RateTable:
    """Return the table of blocks that `keyed_blocks` has prepared."""
    motion_cells = len(LN_LEVELS) * len(_secondary_nodes(shaking))
    sums: dict[tuple[int, int], Array] = {}  # by row label and scenario key: [motion cell]
    for part in parts:
        for label_and_key, cells, total in _sums_by_label_and_key(part):
            if label_and_key not in sums:
                sums[label_and_key] = np.zeros(motion_cells, total.dtype)
            sums[label_and_key][cells] += total

    row_labels = np.unique(np.array([label for label, _ in sums], int))
    scenario_keys = np.unique(np.array([key for _, key in sums], int))
    position, rates = _occupied_cells(sums, row_labels, scenario_keys, motion_cells)
    return _table_of(shaking, rates=rates, row_labels=row_labels, scenario_keys=scenario_keys, position=position)


def mixed(weighted_tables: Sequence[tuple[RateTable, float]], shaking: Shaking) -> RateTable:
    """Return the weighted sum of some tables as the table of a shaking. They may differ in their rows and cells."""
    tables = [table for table, _ in weighted_tables]
    motion_cells = len(LN_LEVELS) * len(_secondary_nodes(shaking))
    row_labels = np.unique(np.concatenate([table.row_labels for table in tables]))
    scenario_keys = np.unique(np.concatenate([table.scenario_keys for table in tables]))
    sums = np.zeros((len(row_labels), len(scenario_keys) * motion_cells))
    for table, weight in weighted_tables:
        scenario, motion_cell = np.divmod(table.position, motion_cells)
        cells = scenario_keys.searchsorted(table.scenario_keys)[scenario] * motion_cells + motion_cell
        for row, rates in zip(row_labels.searchsorted(table.row_labels), table.rates, strict=True):
            sums[row, cells] += weight * rates
    position = np.flatnonzero(sums.any(axis=0))
    rates = sums.take(position, axis=1)
    return _table_of(shaking, rates=rates, row_labels=row_labels, scenario_keys=scenario_keys, position=position)


def _table_of(shaking: Shaking, *, rates: Array, row_labels: Array, scenario_keys: Array, position: Array) -> RateTable:
    """Return the table of some rates, with each cell's magnitude, distance and motions worked out from its position."""
    ln_secondary = _secondary_nodes(shaking)
    scenario, motion_cell = np.divmod(position, len(LN_LEVELS) * len(ln_secondary))
    node, secondary_node = np.divmod(motion_cell, len(ln_secondary))
    mag, dist, substep = _scenario_of(scenario_keys)
    return RateTable(
        shaking=shaking,
        rates=rates,
        row_labels=row_labels,
        mag=mag[scenario],
        dist=dist[scenario],
        motion=np.exp(LN_LEVELS[node] + substep[scenario] * (STEP / SUBSTEPS)),
        secondary=np.exp(ln_secondary)[secondary_node],
        scenario_keys=scenario_keys,
        position=position,
    )


def _scenario_key(mag_node: Array, dist_node: Array, substep: Array | int) -> Array:
    """Return one integer for each combination of the three, by which rows are sorted and grouped quickly."""
    return (mag_node * _DIST_NODES + dist_node) * SUBSTEPS + substep


def _scenario_of(key: Array) -> tuple[Array, Array, Array]:
    """Return the magnitude, the distance in km and the substep that each scenario key stands for."""
    nodes, substep = np.divmod(key, SUBSTEPS)
    mag_node, dist_node = np.divmod(nodes, _DIST_NODES)
    mag = np.where(mag_node, (mag_node - 1) * _MAG_STEP, np.nan)
    dist = np.where(dist_node, (dist_node - 1) * _DIST_STEP, np.nan)
    return mag, dist, substep


def _secondary_nodes(shaking: Shaking) -> Array:
    """Return the logarithms of the secondary measure's nodes. Without such a measure there is one node, NaN."""
    if not shaking.secondary:
        return np.array([np.nan])
    nodes, _ = quadrature(shaking.secondary.measure, shaking.secondary.breaks)
    return nodes


def _split_between_nodes(block: Occurrence, values: Array, step: float) -> tuple[Occurrence, Array, Array]:
    """Split each row whose value lies between two nodes into two rows, which share its rate.

    Returns the new block, each new row's node and each new row's original row. Node 0 stands for an unknown value, and
    node n for (n - 1) steps.
    """
    place = np.round(np.nan_to_num(values / step, nan=-1.0), 6) + 1
    lower = np.floor(place).astype(np.int64)
    upper_share = place - lower
    rows, split = np.arange(len(place)), np.flatnonzero(upper_share)
    if not len(split):
        return block, lower, rows
    rows = np.concatenate([rows, split])
    block = block.take(rows)
    shares = np.concatenate([1 - upper_share, upper_share[split]])
    return replace(block, rate=block.rate * shares[:, None]), np.concatenate([lower, lower[split] + 1]), rows


def _secondary_shares(block: Occurrence, secondary: Secondary) -> Array:
    """Return the probability of each node of the secondary measure, given the acceleration: [row, column, node].

    This is the hottest loop of a vector model, so it works in place and in single precision, which is ample for shares.
    """
    assert block.secondary_mean is not None and block.secondary_sigma is not None
    nodes, widths = quadrature(secondary.measure, secondary.breaks)
    mean = np.clip(block.secondary_mean, nodes[0], nodes[-1])
    sigma = np.maximum(block.secondary_sigma, 0.05)
    shares = nodes.astype(np.float32) - mean.astype(np.float32)[..., None]
    shares *= shares
    shares *= (-0.5 / sigma**2).astype(np.float32)[..., None]
    np.exp(np.maximum(shares, _LN_SMALLEST_SHARE, out=shares), out=shares)  # the normal density, but for its scale
    shares -= shares.dtype.type(np.exp(_LN_SMALLEST_SHARE) * 1.01)  # so that the far tails are exactly 0
    np.maximum(shares, 0, out=shares)
    shares *= widths.astype(np.float32)
    shares /= np.einsum("rcv->rc", shares)[..., None]
    return shares


def _sums_by_label_and_key(part: KeyedBlock) -> Iterator[tuple[tuple[int, int], slice, Array]]:
    """Yield each pair of row label and scenario key in a block, with a range of motion cells and its rates there."""
    key_span = 1 << 32  # a pair is sorted as one integer, which is much faster than as two columns
    pairs, pair_of_row = np.unique(part.row_label.astype(np.int64) * key_span + part.scenario_key, return_inverse=True)
    if not part.block.rate.size:
        return
    rates, node = part.block.rate.ravel(), part.block.node
    first_node, node_count = 0, len(LN_LEVELS)
    if part.secondary_shares is not None:  # each node has dozens of cells, so the unused nodes are worth leaving out
        first_node = int(node.min())
        node_count = int(node.max()) + 1 - first_node
    cell = ((pair_of_row * node_count - first_node)[:, None] + node).ravel()
    if part.secondary_shares is None:
        totals = np.bincount(cell, rates, len(pairs) * node_count)
    else:
        entries = rates.astype(np.float32), cell, np.arange(len(cell) + 1)
        summing = sparse.csc_matrix(entries, shape=(len(pairs) * node_count, len(cell)))
        totals = summing @ part.secondary_shares.reshape(len(cell), -1)
    cells_per_node = totals.size // (len(pairs) * node_count)
    cells = slice(first_node * cells_per_node, (first_node + node_count) * cells_per_node)
    for pair, total in zip(pairs.tolist(), totals.reshape(len(pairs), -1), strict=True):
        yield divmod(pair, key_span), cells, total


def _occupied_cells(
    sums: dict[tuple[int, int], Array], row_labels: Array, scenario_keys: Array, motion_cells: int
) -> tuple[Array, Array]:
    """Return the positions of the cells that have a rate in any row, and their [row, cell] rates."""
    row_of_label = {label: row for row, label in enumerate(row_labels.tolist())}
    scenario_of_key = {key: scenario for scenario, key in enumerate(scenario_keys.tolist())}
    occupied = np.zeros((len(scenario_keys), motion_cells), bool)
    for (_, key), total in sums.items():
        occupied[scenario_of_key[key]] |= total > NEGLIGIBLE_RATE
    position = np.flatnonzero(occupied)
    first_cell = position.searchsorted(motion_cells * np.arange(len(scenario_keys) + 1)).tolist()  # of each scenario
    rates = np.zeros((len(row_labels), len(position)))
    for (label, key), total in sums.items():
        scenario = scenario_of_key[key]
        rates[row_of_label[label], first_cell[scenario] : first_cell[scenario + 1]] = total[occupied[scenario]]
    return position, rates
