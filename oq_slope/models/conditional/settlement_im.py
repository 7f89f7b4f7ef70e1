"""The measure that building settlement takes, as one conditional model.

Settlement depends on the motion only through a product of powers of CAVdp and Sa(1 s). CAVdp follows from CAV, and CAV
from accelerations. Every step is linear in the logarithms, so the whole chain is linear too.
"""

from dataclasses import dataclass

import numpy as np

from oq_slope.models.building_settlement import CAV_POWER, MOTION_LINE, SA1_POWER
from oq_slope.models.conditional.base import S1, Conditional, ConditionalEquation, Earthquake, Linear
from oq_slope.models.formula import Line
from oq_slope.models.measures import CAV, SETTLEMENT_IM


@dataclass(frozen=True, kw_only=True)
class _SettlementChain(ConditionalEquation):
    """The equations of CAV and of CAVdp, substituted into the settlement's term in the ground motion."""

    cav: ConditionalEquation | None  # None if the ground-motion model gives CAV itself
    standardised: ConditionalEquation

    def __call__(self, quake: Earthquake) -> Linear:
        cav_dp = self.standardised(quake)
        cav = self.cav(quake) if self.cav else Linear(constant=0.0, slopes={CAV: 1.0}, sigma=0.0)
        cav_power = CAV_POWER * cav_dp.slopes[CAV]
        slopes = {measure: cav_power * slope for measure, slope in cav.slopes.items()}
        slopes[S1] = slopes.get(S1, 0.0) + SA1_POWER
        return Linear(
            constant=CAV_POWER * cav_dp.constant + cav_power * cav.constant,
            slopes=slopes,
            sigma=float(np.hypot(CAV_POWER * cav_dp.sigma, cav_power * cav.sigma)),
        )

    def lines(self) -> list[Line]:
        """Return the lines of each link in turn. The report prints the links apart, by `Conditional.chain_names`."""
        cav_lines = self.cav.lines() if self.cav else []
        return [*cav_lines, *self.standardised.lines(), MOTION_LINE]


def settlement_im_model(standardised: Conditional, cav: Conditional | None) -> Conditional:
    """Return the chain of models from a branch's ground motion to the measure that settlement takes.

    `standardised` gives CAVdp from CAV. `cav` gives CAV from accelerations, and is None for a branch whose
    ground-motion model gives CAV itself.
    """
    return Conditional(
        f"{standardised.name} on {cav.name if cav else 'its own CAV'}",
        measure=SETTLEMENT_IM,
        setting="",
        reference=standardised.reference,
        programs=standardised.programs,
        equation=_SettlementChain(cav=cav.equation if cav else None, standardised=standardised.equation),
        links=(cav.name, standardised.name) if cav else (standardised.name,),
    )
