"""A slope's hazard if it were weaker or stronger, which the report's slider shows."""

from collections.abc import Iterator

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.numerics import MonotoneCubic
from oq_slope.hazard.analysis.status import judged
from oq_slope.hazard.results import tables as rows
from oq_slope.hazard.sums.design import DISPLACEMENTS, SCENARIO_CHANCES, SOUND, classify, solve
from oq_slope.hazard.sums.slope_hazard import SlopeHazard
from oq_slope.models.base import KY_MAX

KY_FACTORS = 2 ** np.arange(-2, 2.1, 0.5)
_REFINEMENT = 16  # design values are this much closer than the factors, since they fall steeply as they near 0
_DRAWN = slice(10, None, 2)  # of DISPLACEMENTS: from 0.07 cm


def sweep_rows(analysis: SlopeHazard) -> Iterator[rows.Row]:
    """All the branches of ky are scaled alike, as far as the models allow."""
    ky, study = analysis.slope.ky, analysis.study
    factors = KY_FACTORS[(KY_FACTORS * min(ky.values) >= analysis.lowest_ky) & (KY_FACTORS * max(ky.values) <= KY_MAX)]
    if not study.sweeps_ky or 1 not in factors or len(factors) < 2 or not analysis.has_hazard:
        return
    each = analysis.curves_for(np.outer(factors, ky.values).ravel().tolist())
    curves = np.einsum("b,fbsd->sfd", ky.weights, each.reshape(len(factors), len(ky.values), *each.shape[1:]))
    drawn = DISPLACEMENTS[_DRAWN]
    yield rows.SweepCurves(
        np.repeat(ky.mean * factors, len(drawn)),
        np.tile(drawn, len(factors)),
        *curves[..., _DRAWN].reshape(len(curves), -1).astype(np.float32),
    )
    fine = np.geomspace(factors[0], factors[-1], _REFINEMENT * (len(factors) - 1) + 1)
    ln_total = np.log(np.maximum(curves.sum(axis=0), 1e-30))
    total = np.exp(MonotoneCubic(np.log(factors), ln_total.T)(np.log(fine))).T
    for period in [1 / chance for chance in SCENARIO_CHANCES] if study.scenario else study.return_periods:
        values, statuses = zip(*_design_values(analysis, solve(total, period), factors, period), strict=True)
        yield rows.SweepDesign(period, ky.mean * fine, np.array(values), np.array(statuses, object))


def _design_values(
    analysis: SlopeHazard, solutions: Array, factors: Array, period: float
) -> Iterator[tuple[float, str]]:
    """Between two factors, a doubt about either holds."""
    if analysis.study.scenario:
        yield from (classify(solution, period, 0.0) for solution in solutions)
        return
    computed = [
        judged(analysis, solution, period, analysis.slope.ky.scaled(factor))[1]
        for solution, factor in zip(solutions[::_REFINEMENT], factors, strict=True)
    ]
    for index, solution in enumerate(solutions.tolist()):
        value, status = classify(solution, period, analysis.threshold_cm)
        neighbours = computed[index // _REFINEMENT], computed[-(-index // _REFINEMENT)]
        yield value, next((doubt for doubt in neighbours if doubt not in SOUND), status)
