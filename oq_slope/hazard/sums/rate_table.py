"""Occurrence rates summed over everything that a displacement model cannot tell apart."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from oq_slope.common.arrays import Array
from oq_slope.hazard.rates.grids import LN_LEVELS, STEP, SUBSTEPS, Secondary, Shaking, quadrature
from oq_slope.hazard.rates.occurrence import Occurrence

NEGLIGIBLE_RATE = 1e-15  # per year and cell; results are not reported below 1e-9

# A scenario is shared linearly between its two nearest nodes. A `scenario key` packs the two node numbers, and the
# substep of its motions.
_MAG_STEP, _DIST_STEP = 0.05, 10.0
_DIST_NODES = 10_000
_LN_SMALLEST_SHARE = -18.0  # a secondary measure is followed to six deviations
_VECTOR_ROWS = 64  # keeps the [row, column, secondary node] arrays in the processor's cache


@dataclass(frozen=True)
class RateTable:
    """`rates[row, cell]`: a row is a branch; a cell is one magnitude, distance, Sa and secondary measure."""

    shaking: Shaking
    branches: Array
    rates: Array
    mag: Array
    dist: Array
    motion: Array
    secondary: Array
    keys: Array  # the scenario keys, sorted
    position: Array  # of each cell in the flattened [scenario key, Sa node, secondary node] array

    def combined(self, branch_weights: Array) -> "RateTable":
        """The weighted sum of the branches, as a table of one row."""
        return replace(self, branches=np.zeros(1, int), rates=(branch_weights[self.branches] @ self.rates)[None])

    def unfold(self, values: Array) -> Array:
        """Lay out [cell, n] values as [n, scenario key, Sa node, secondary node]."""
        shape = (len(self.keys), len(LN_LEVELS), len(_secondary_nodes(self.shaking)))
        dense = np.zeros((values.shape[1], int(np.prod(shape))), np.float32 if self.shaking.secondary else float)
        dense[:, self.position] = values.T
        return dense.reshape(values.shape[1], *shape)


def _secondary_nodes(shaking: Shaking) -> Array:
    secondary = shaking.secondary
    return quadrature(secondary.measure, secondary.breaks)[0] if secondary else np.array([np.nan])


def _between_nodes(block: Occurrence, values: Array, step: float) -> tuple[Occurrence, Array, Array]:
    """Split rows that lie between nodes. Returns them, their nodes (0: unknown) and their original rows."""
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
    assert block.secondary_mean is not None and block.secondary_sigma is not None
    nodes, widths = quadrature(secondary.measure, secondary.breaks)
    # Single precision is ample for shares, and several times faster.
    mean, sigma = np.clip(block.secondary_mean, nodes[0], nodes[-1]), np.maximum(block.secondary_sigma, 0.05)
    shares = nodes.astype(np.float32) - mean.astype(np.float32)[..., None]
    shares *= shares
    shares *= (-0.5 / sigma**2).astype(np.float32)[..., None]
    np.exp(np.maximum(shares, _LN_SMALLEST_SHARE, out=shares), out=shares)
    shares -= shares.dtype.type(np.exp(_LN_SMALLEST_SHARE) * 1.01)
    np.maximum(shares, 0, out=shares)
    shares *= widths.astype(np.float32)
    shares /= np.einsum("rcv->rc", shares)[..., None]
    return shares


class KeyedBlock(NamedTuple):
    block: Occurrence
    key: Array  # each row's scenario key
    secondary_shares: Array | None  # [row, column, secondary node]


def placed(blocks: Iterable[Occurrence], shaking: Shaking) -> Iterator[KeyedBlock]:
    for block in blocks:
        block, mag_node, _ = _between_nodes(block, block.mag, _MAG_STEP)
        key = mag_node * _DIST_NODES
        if shaking.by_distance:
            block, dist_node, rows = _between_nodes(block, block.dist, _DIST_STEP)
            key = key[rows] + dist_node
        key = key * SUBSTEPS + (0 if block.substep is None else block.substep)
        if not shaking.secondary:
            yield KeyedBlock(block, key, None)
            continue
        order = np.lexsort((key, block.branch))
        for start in range(0, len(key), _VECTOR_ROWS):
            rows = order[start : start + _VECTOR_ROWS]
            piece = block.take(rows)
            yield KeyedBlock(piece, key[rows], _secondary_shares(piece, shaking.secondary))


def tabulate(blocks: Iterable[Occurrence], shaking: Shaking) -> RateTable:
    return tabulate_keyed(placed(blocks, shaking), shaking)


def tabulate_keyed(parts: Iterable[KeyedBlock], shaking: Shaking) -> RateTable:
    ln_secondary = _secondary_nodes(shaking)
    size = len(LN_LEVELS) * len(ln_secondary)
    sums: dict[tuple[int, int], Array] = {}
    for block, key, secondary_shares in parts:
        pairs, pair = np.unique(block.branch.astype(np.int64) << 32 | key, return_inverse=True)
        cell = (pair[:, None] * len(LN_LEVELS) + block.node).ravel()
        if secondary_shares is None:
            totals = np.bincount(cell, block.rate.ravel(), len(pairs) * size)
        else:
            shape = (len(pairs) * len(LN_LEVELS), len(cell))
            summing = sparse.csc_matrix((block.rate.ravel(), cell, np.arange(len(cell) + 1)), shape=shape)
            totals = summing @ secondary_shares.reshape(len(cell), -1)
        for packed, total in zip(pairs.tolist(), totals.reshape(len(pairs), size), strict=True):
            label = divmod(packed, 1 << 32)
            sums[label] = sums.get(label, 0.0) + total

    branches, keys = (np.unique(np.array([label[axis] for label in sums], int)) for axis in (0, 1))
    slot_of, row_of = ({value: index for index, value in enumerate(axis.tolist())} for axis in (keys, branches))
    occupied = np.zeros((len(keys), size), bool)
    for (_, scenario), total in sums.items():
        occupied[slot_of[scenario]] |= total > NEGLIGIBLE_RATE
    position = np.flatnonzero(occupied)
    starts = position.searchsorted(size * np.arange(len(keys) + 1)).tolist()
    rates = np.zeros((len(branches), len(position)))
    for (branch, scenario), total in sums.items():
        slot = slot_of[scenario]
        rates[row_of[branch], starts[slot] : starts[slot + 1]] = total[occupied[slot]]

    slots, within = np.divmod(position, size)
    scenario_key, substep = np.divmod(keys[slots], SUBSTEPS)
    mag_node, dist_node = np.divmod(scenario_key, _DIST_NODES)
    node, secondary_node = np.divmod(within, len(ln_secondary))
    mag = np.where(mag_node, (mag_node - 1) * _MAG_STEP, np.nan)
    dist = np.where(dist_node, (dist_node - 1) * _DIST_STEP, np.nan)
    motion, secondary = np.exp(LN_LEVELS[node] + substep * (STEP / SUBSTEPS)), np.exp(ln_secondary)[secondary_node]
    return RateTable(shaking, branches, rates, mag, dist, motion, secondary, keys, position)
