"""The one convolution: occurrence rates times the probability of sliding further than d."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from oq_slope.arrays import Array
from oq_slope.errors import InputError
from oq_slope.hazard.rate_table import NEGLIGIBLE_RATE, RateTable
from oq_slope.hazard.study import Term
from oq_slope.models.base import Displacement, evaluate, mean_period

_MEDIAN_STEP = 0.02
_POOL_ABOVE = 100_000  # cells x displacements; below this, pooling costs more than it saves
_CHUNK = 20_000


def cell_inputs(table: RateTable, term: Term, ky: float) -> dict[str, Any]:
    inputs = {
        "ky": ky,
        "ts": term.ts,
        "sa": table.motion,
        "pga": table.motion,
        "pgv": table.pgv,
        "mag": table.mag,
    }
    if "tm" in term.model.inputs:
        inputs["tm"] = term.tm or mean_period(table.mag, table.dist)
    return inputs


def _predict(table: RateTable, term: Term, ky: float) -> Displacement:
    result = evaluate(term.model, cell_inputs(table, term, ky))
    p_zero, ln_median = (np.broadcast_to(part, table.mag.shape) for part in (result.p_zero, result.ln_median))
    if not np.all((p_zero == 1) | ((p_zero >= 0) & (p_zero < 1) & np.isfinite(ln_median) & (result.sigma > 0))):
        raise InputError(
            f"{term.model.name} gives no valid distribution for ky = {ky:g} and Ts = {term.ts:g} at some ground "
            "motions. Check its definition."
        )
    return Displacement(p_zero, np.where(p_zero == 1, -np.inf, ln_median), result.sigma)


def probabilities(table: RateTable, term: Term, ky: float, displacements: Array) -> Array:
    """P(D > d) in each cell: [cell, d]."""
    return _predict(table, term, ky).exceedance(displacements[:, None]).T


def convolve(table: RateTable, term: Term, ky: float, displacements: Array) -> Array:
    """The annual rate of exceeding each displacement: [row of the table, d]."""
    predicted = _predict(table, term, ky)
    sliding = 1 - predicted.p_zero
    cells = np.flatnonzero(table.rates.max(axis=0, initial=0) * sliding > NEGLIGIBLE_RATE)
    rates, ln_median = table.rates[:, cells] * sliding[cells], predicted.ln_median[cells]
    ln_d = np.log(displacements)
    if np.ndim(predicted.sigma) == 0 and predicted.sigma > 0.1 and len(cells) * len(ln_d) > _POOL_ABOVE:
        rates, ln_median, sigma = _pool_medians(rates, ln_median, float(predicted.sigma), ln_d)
    else:
        sigma = np.broadcast_to(predicted.sigma, sliding.shape)[cells]
    total = np.zeros((len(rates), len(ln_d)))
    for start in range(0, len(ln_median), _CHUNK):
        part = slice(start, start + _CHUNK)
        total += rates[:, part] @ ndtr((ln_median[part, None] - ln_d) / sigma[part, None])
    return total


def _pool_medians(rates: Array, ln_median: Array, sigma: float, ln_d: Array) -> tuple[Array, Array, Array]:
    """With one deviation for all cells only the median tells them apart, so move them onto a grid of medians."""
    # Nine deviations from every displacement, the probability is 0 or 1 to rounding.
    place = np.clip(ln_median, ln_d.min() - 9 * sigma, ln_d.max() + 9 * sigma) / _MEDIAN_STEP
    lower = np.floor(place).astype(np.intp)
    nodes = np.arange(lower.min(), lower.max() + 2)
    shares = np.column_stack([lower + 1 - place, place - lower])
    targets = (lower - nodes[0])[:, None] + np.arange(2)
    starts = np.arange(0, shares.size + 1, 2)
    sharing = sparse.csc_matrix((shares.ravel(), targets.ravel(), starts), shape=(len(nodes), len(lower)))
    narrowed = np.sqrt(sigma**2 - _MEDIAN_STEP**2 / 6)  # the sharing adds this much variance
    return (sharing @ rates.T).T, nodes * _MEDIAN_STEP, np.full(len(nodes), narrowed)
