"""The equations that the report's appendix prints for a reviewer, gathered under one name.

No coefficient is typed here: each equation writes itself out, next to its computation. tests/models/test_written.py
works out every line, and compares it with what the model computes.
"""

from oq_slope.models import base, building_settlement, infinite_slope
from oq_slope.models.base import DisplacementEquation, Model
from oq_slope.models.conditional import Conditional
from oq_slope.models.formula import Line

SYMBOLS = base.SYMBOLS
EXCEEDANCE = base.EXCEEDANCE_LINE
MEAN_PERIOD = base.mean_period.line()
INFINITE_SLOPE = infinite_slope.KY_LINE
FAILURE = infinite_slope.failure_probability.line()
SETTLEMENT_MOTION = building_settlement.MOTION_LINE
SETTLEMENT = building_settlement.SETTLEMENT_LINES


def displacement_lines(model: Model) -> list[Line]:
    """Return the lines that define a displacement model's ln_D, sigma and P0.

    There are none for a model that another package defines by a plain function.
    """
    if isinstance(model.equation, DisplacementEquation):
        return model.equation.lines()
    return []


def conditional_lines(model: Conditional) -> list[Line]:
    """Return the lines that define the logarithm of a conditional model's measure, and its sigma."""
    return model.equation.lines()
