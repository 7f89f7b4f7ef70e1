"""The one convolution: rates of occurrence, times the probability of sliding further than a displacement, summed."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import ndtr

from oq_slope.common.arrays import Array
from oq_slope.errors import InputError
from oq_slope.hazard.study import Term
from oq_slope.hazard.sums.rate_table import NEGLIGIBLE_RATE, RateTable
from oq_slope.models.base import Displacement, evaluate
from oq_slope.models.catalogue import BUILT_IN

_MEDIAN_STEP = 0.02  # in ln D, between the medians among which cells are pooled
_POOL_FROM = 10  # displacements; for fewer, pooling costs more than it saves
_CHUNK = 30_000  # cells that are worked on at once


def cell_inputs(table: RateTable, term: Term, ky: float | Array) -> dict[str, Any]:
    """Return the inputs of a term's displacement model in each cell of a table, by name."""
    return term.model_inputs(ky=ky, motion=table.motion, secondary=table.secondary, mag=table.mag, dist=table.dist)


def _predict(table: RateTable, term: Term, ky: float | Array) -> Displacement:
    """Return the distribution of displacement in each cell: [cell], or [ky, cell] for a column of ky.

    A user's model can give NaN where no published model does, and that must not pass as no displacement.
    """
    result = evaluate(term.model, cell_inputs(table, term, ky))
    shape = np.broadcast_shapes(np.shape(ky), table.mag.shape)
    p_zero, ln_median = np.broadcast_to(result.p_zero, shape), np.broadcast_to(result.ln_median, shape)
    if not np.all((p_zero == 1) | ((p_zero >= 0) & (p_zero < 1) & np.isfinite(ln_median) & (result.sigma > 0))):
        raise InputError(
            f"{term.model.name} gives no valid distribution for ky = {np.min(ky):g} and Ts = {term.ts:g} at some "
            "ground motions. Check its definition."
        )
    return Displacement(p_zero=p_zero, ln_median=np.where(p_zero == 1, -np.inf, ln_median), sigma=result.sigma)


def probabilities(table: RateTable, term: Term, ky: float, displacements: Array) -> Array:
    """Return the probability of sliding further than each displacement in cm: [cell, displacement]."""
    return _predict(table, term, ky).exceedance(displacements[:, None]).T


def convolve(table: RateTable, term: Term, ky: float, displacements: Array) -> Array:
    """Return the annual rate of sliding further than each displacement in cm: [row of the table, displacement]."""
    return _convolved(table, _predict(table, term, ky), displacements)


def convolve_each(table: RateTable, term: Term, all_ky: Sequence[float], displacements: Array) -> Iterator[Array]:
    """Yield what `convolve` gives for each ky. On a small table, one evaluation of a built-in model serves several."""
    step = max(_CHUNK // max(len(table.mag), 1), 1) if term.model.name in BUILT_IN else 1
    for start in range(0, len(all_ky), step):
        if step == 1:
            yield convolve(table, term, all_ky[start], displacements)
            continue
        by_ky = _predict(table, term, np.array(all_ky[start : start + step])[:, None])
        sigmas = np.broadcast_to(by_ky.sigma, by_ky.p_zero.shape if np.ndim(by_ky.sigma) else len(by_ky.p_zero))
        for p_zero, ln_median, sigma in zip(by_ky.p_zero, by_ky.ln_median, sigmas, strict=True):
            yield _convolved(table, Displacement(p_zero=p_zero, ln_median=ln_median, sigma=sigma), displacements)


def convolve_capacities(table: RateTable, term: Term, all_ky: Sequence[float], medians: Array, betas: Array) -> Array:
    """Return the annual rate of sliding past each lognormal capacity, for a table of one row: [ky, capacity].

    The medians are in cm. A displacement and a capacity are both lognormal, so their scatters simply combine.
    """
    rates = np.zeros((len(all_ky), len(medians)))
    for of_ky, ky in zip(rates, all_ky, strict=True):
        predicted = _predict(table, term, ky)
        sliding = table.rates[0] * (1 - predicted.p_zero)
        for index, (median, beta) in enumerate(zip(medians, betas, strict=True)):
            of_ky[index] = sliding @ ndtr((predicted.ln_median - np.log(median)) / np.hypot(predicted.sigma, beta))
    return rates


def _convolved(table: RateTable, predicted: Displacement, displacements: Array) -> Array:
    """Return the [row, displacement] rates of exceedance, given the distribution of displacement in each cell."""
    sliding = 1 - predicted.p_zero
    cells = np.flatnonzero(table.rates.max(axis=0, initial=0) * sliding > NEGLIGIBLE_RATE)
    rates, ln_median = table.rates[:, cells] * sliding[cells], predicted.ln_median[cells]
    ln_d, sigma = np.log(displacements), predicted.sigma
    if len(cells) and np.ndim(sigma) == 0 and sigma >= 0.3 and len(ln_d) >= _POOL_FROM:
        medians, exceedance = _exceedance_by_median(float(sigma), tuple(ln_d.tolist()))
        return _shared_among(medians, ln_median, rates) @ exceedance
    sigma = np.broadcast_to(sigma, sliding.shape)[cells]
    total = np.zeros((len(rates), len(ln_d)))
    for start in range(0, len(cells), _CHUNK):
        part = slice(start, start + _CHUNK)
        total += rates[:, part] @ ndtr((ln_median[part, None] - ln_d) / sigma[part, None])
    return total


@lru_cache(maxsize=16)
def _exceedance_by_median(sigma: float, ln_d: tuple[float, ...]) -> tuple[Array, Array]:
    """Return a grid of ln medians, and the [median, displacement] probabilities of exceedance.

    If all cells have one deviation, only the median tells them apart, so one such table serves every slope.
    """
    # Nine deviations from every displacement, the probability is 0 or 1 to rounding.
    low, high = np.floor((min(ln_d) - 9 * sigma) / _MEDIAN_STEP), np.ceil((max(ln_d) + 9 * sigma) / _MEDIAN_STEP)
    medians = _MEDIAN_STEP * np.arange(low, high + 1)
    narrowed = np.sqrt(sigma**2 - _MEDIAN_STEP**2 / 6)  # sharing a cell between two medians adds this variance
    return medians, ndtr((medians[:, None] - ln_d) / narrowed)


def _shared_among(medians: Array, ln_median: Array, rates: Array) -> Array:
    """Share each cell's rate between the two nearest medians: [row, median]."""
    place = np.clip((ln_median - medians[0]) / _MEDIAN_STEP, 0, len(medians) - 1.000001)
    lower = place.astype(np.intp)
    pooled = np.zeros((len(rates), len(medians)))
    for total, row in zip(pooled, rates, strict=True):
        upper = row * (place - lower)
        total += np.bincount(lower, row - upper, len(medians)) + np.bincount(lower + 1, upper, len(medians))
    return pooled
