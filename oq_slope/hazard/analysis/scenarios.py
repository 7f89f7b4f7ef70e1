"""The results of the scenario kind: the distribution of one slope's displacement in one earthquake.

The convolution is that of a hazard, with each ground-motion field's probability in place of an annual rate.
"""

import numpy as np

from oq_slope.hazard.analysis.evidence import is_outside_range
from oq_slope.hazard.analysis.ky_sweep import sweep_rows
from oq_slope.hazard.results import status
from oq_slope.hazard.results.status import Evidence
from oq_slope.hazard.results.tables import ResultRow, ScenarioCurveRows, ScenarioRow
from oq_slope.hazard.results.targets import PERCENTILE_84, SCENARIO_TARGETS, Target
from oq_slope.hazard.sums.design import solve
from oq_slope.hazard.sums.slope_hazard import ON_GRID, REQUESTED, SlopeHazard

_ANY_SLIDING_CM = 1e-30


def scenario_rows(slope_hazard: SlopeHazard) -> tuple[list[ResultRow], dict[Target, float]]:
    """Return all the rows of one slope, and its 84th percentile in cm, which stands for it in the checks."""
    if slope_hazard.slope.is_unstable:
        unstable = status.decide(Evidence(is_unstable=True))
        return [ScenarioRow(p_zero=np.nan, d16_cm=np.nan, d50_cm=np.nan, d84_cm=np.nan, status=unstable)], {}

    ky = slope_hazard.slope.ky
    curve = slope_hazard.mean_curves.sum(axis=0)
    p_sliding = float(ky.weights @ slope_hazard.rates_for(ky.values, np.array([_ANY_SLIDING_CM]))[:, 0])
    d16, d50, d84 = (float(solve(curve[ON_GRID], target)) for target in SCENARIO_TARGETS)
    evidence = Evidence(
        has_hazard=slope_hazard.has_hazard,
        is_below_turning_point=min(ky.values) < slope_hazard.lowest_ky,
        is_beyond_range=status.is_beyond_range(d84, PERCENTILE_84),
        is_outside_range=is_outside_range(slope_hazard, ky, d84, PERCENTILE_84),
        has_period_gap=slope_hazard.has_period_gap,
    )
    rows = [
        ScenarioRow(p_zero=max(1 - p_sliding, 0.0), d16_cm=d16, d50_cm=d50, d84_cm=d84, status=status.decide(evidence)),
        ScenarioCurveRows(displacement_cm=np.array(slope_hazard.study.displacements), probability=curve[REQUESTED]),
        *sweep_rows(slope_hazard, threshold_cm=0.0),  # a percentile is given as it is, however small
    ]
    return rows, {PERCENTILE_84: d84}
