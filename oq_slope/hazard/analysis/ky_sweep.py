"""A slope's results if it were weaker or stronger, between which the report's slider interpolates."""

from collections.abc import Iterator

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.numerics import MonotoneCubic
from oq_slope.hazard.analysis.evidence import design_value
from oq_slope.hazard.results import status
from oq_slope.hazard.results.status import Evidence
from oq_slope.hazard.results.tables import ResultRow, SweepCurveRows, SweepDesignRows
from oq_slope.hazard.results.targets import Target
from oq_slope.hazard.sums.design import DISPLACEMENTS, solve
from oq_slope.hazard.sums.slope_hazard import SlopeHazard
from oq_slope.models.base import KY_MAX

KY_FACTORS = 2 ** np.arange(-2, 2.1, 0.5)  # on the slope's ky, at which its curves are computed
_REFINEMENT = 16  # design values are this much closer than the factors, since they fall steeply as they near 0
_DRAWN = slice(10, None, 2)  # of DISPLACEMENTS: from 0.07 cm


def sweep_rows(slope_hazard: SlopeHazard, *, threshold_cm: float) -> Iterator[ResultRow]:
    """Yield a slope's curves and design values with all its branches of ky scaled alike, as far as the models allow.

    A displacement below `threshold_cm` is reported as negligible.
    """
    ky, study = slope_hazard.slope.ky, slope_hazard.study
    is_usable = (KY_FACTORS * min(ky.values) >= slope_hazard.lowest_ky) & (KY_FACTORS * max(ky.values) <= KY_MAX)
    factors = KY_FACTORS[is_usable]
    if not study.sweeps_ky or 1 not in factors or len(factors) < 2 or not slope_hazard.has_hazard:
        return
    by_ky = slope_hazard.curves_for(np.outer(factors, ky.values).ravel().tolist())
    by_branch = by_ky.reshape(len(factors), len(ky.values), *by_ky.shape[1:])
    curves = np.einsum("b,fbsd->sfd", ky.weights, by_branch)  # [setting, factor, displacement]
    drawn = DISPLACEMENTS[_DRAWN]
    crustal, interface, intraslab = curves[..., _DRAWN].reshape(len(curves), -1).astype(np.float32)
    yield SweepCurveRows(
        ky=np.repeat(ky.mean * factors, len(drawn)),
        displacement_cm=np.tile(drawn, len(factors)),
        crustal=crustal,
        interface=interface,
        intraslab=intraslab,
    )

    fine_factors = np.geomspace(factors[0], factors[-1], _REFINEMENT * (len(factors) - 1) + 1)
    ln_total = np.log(np.maximum(curves.sum(axis=0), 1e-30))
    total = np.exp(MonotoneCubic(np.log(factors), ln_total.T)(np.log(fine_factors))).T  # [fine factor, displacement]
    for target in study.targets:
        solutions = solve(total, target)
        values = [status.reported_cm(solution, threshold_cm) for solution in solutions.tolist()]
        at_factors = [
            design_value(slope_hazard, solution, target, ky.scaled(factor)).status
            for solution, factor in zip(solutions[::_REFINEMENT], factors, strict=True)
        ]
        yield SweepDesignRows(
            exceedance=target.exceedance,
            ky=ky.mean * fine_factors,
            displacement_cm=np.array(values),
            status=_statuses_between(at_factors, values, target, slope_hazard.has_period_gap),
        )


def _statuses_between(at_factors: list[str], values_cm: list[float], target: Target, has_period_gap: bool) -> Array:
    """Return the status at each fine factor, given the statuses at the factors that were computed."""
    statuses = []
    for index, value in enumerate(values_cm):
        before, past_it = divmod(index, _REFINEMENT)
        after = before + 1 if past_it else before
        evidence = Evidence(
            is_beyond_range=status.is_beyond_range(value, target),
            has_period_gap=has_period_gap,
            is_negligible=value == 0,
        )
        statuses.append(status.decide_between(evidence, (at_factors[before], at_factors[after])))
    return np.array(statuses, object)
