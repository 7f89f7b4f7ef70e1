"""Conditional ground-motion models: a measure that a hazard lacks, estimated from the accelerations that it has.

`base` says what a conditional model is, `forms` has the equations, and `published` their coefficients. `settlement_im`
chains them to give the measure that building settlement takes.
"""

from oq_slope.models.conditional.base import S1, Conditional, Earthquake, Linear, Policy
from oq_slope.models.conditional.published import CONDITIONALS, conditionals_for
from oq_slope.models.conditional.settlement_im import settlement_im_model

__all__ = [
    "CONDITIONALS",
    "S1",
    "Conditional",
    "Earthquake",
    "Linear",
    "Policy",
    "conditionals_for",
    "settlement_im_model",
]
