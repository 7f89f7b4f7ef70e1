"""Gathering the evidence about a slope's results, from which `results.status` decides their statuses."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from oq_slope.hazard.results import status
from oq_slope.hazard.results.status import EndShares, Evidence
from oq_slope.hazard.results.targets import SMALLEST_CM, Target
from oq_slope.hazard.study import Branches
from oq_slope.hazard.sums.convolution import convolve
from oq_slope.hazard.sums.event_sums import effective_events
from oq_slope.hazard.sums.own_ranges import earthquakes_outside, guarded_terms, is_slope_outside
from oq_slope.hazard.sums.slope_hazard import SlopeHazard


class DesignValue(NamedTuple):
    """A displacement as it is reported, with its status."""

    displacement_cm: float
    status: str


def design_value(
    slope_hazard: SlopeHazard, solution_cm: ArrayLike, target: Target, ky: Branches | None = None
) -> DesignValue:
    """Return what to report for the point at which a curve crosses a target. `ky` is the slope's by default."""
    ky = ky or slope_hazard.slope.ky
    displacement_cm = status.reported_cm(float(np.asarray(solution_cm)), slope_hazard.threshold_cm)
    evidence = hazard_evidence(slope_hazard, ky, displacement_cm, target)._replace(
        is_below_turning_point=min(ky.values) < slope_hazard.lowest_ky,
        is_beyond_range=status.is_beyond_range(displacement_cm, target),
        is_negligible=displacement_cm == 0,
    )
    return DesignValue(displacement_cm, status.decide(evidence))


def hazard_evidence(slope_hazard: SlopeHazard, ky: Branches, displacement_cm: float, target: Target) -> Evidence:
    """Return the evidence on whether the hazard and the models suffice for one point of a slope's curve."""
    events = np.inf
    simulation = slope_hazard.site_hazard.simulation
    if simulation and status.is_catalogue_short(simulation.years, target):
        events = carrying_events(slope_hazard, ky, displacement_cm) if displacement_cm else 0.0
    return Evidence(
        has_hazard=slope_hazard.has_hazard,
        effective_events=events,
        curve_ends=end_shares(slope_hazard, ky, displacement_cm, target),
        is_outside_range=is_outside_range(slope_hazard, ky, displacement_cm, target),
        has_period_gap=slope_hazard.has_period_gap,
    )


def is_outside_range(slope_hazard: SlopeHazard, ky: Branches, displacement_cm: float, target: Target) -> bool:
    """Tell whether the slope, or much of a displacement's rate, lies outside the ranges of a user's own model."""
    terms = guarded_terms(slope_hazard.terms)
    if is_slope_outside(terms, ky.values).any():
        return True
    at_cm = np.array([_assessed_at(slope_hazard, displacement_cm)])
    rate_outside = 0.0
    for term in terms:
        table = earthquakes_outside(slope_hazard.mean_table(term), term)
        rate_outside += term.weight * sum(
            weight * convolve(table, term, value, at_cm).sum() for value, weight in ky.items()
        )
    return rate_outside > status.OUTSIDE_LIMIT * target.exceedance


def carrying_events(slope_hazard: SlopeHazard, ky: Branches, displacement_cm: float) -> float:
    """Return the effective number of simulated earthquakes that carry a displacement's rate."""
    simulation = slope_hazard.site_hazard.simulation
    assert simulation
    return effective_events(simulation, slope_hazard.terms, ky, _assessed_at(slope_hazard, displacement_cm))


def end_shares(slope_hazard: SlopeHazard, ky: Branches, displacement_cm: float, target: Target) -> EndShares | None:
    """Return how much of a displacement's rate hangs on the ends of the hazard's curves, if it has any."""
    return slope_hazard.end_shares(ky, _assessed_at(slope_hazard, displacement_cm), target)


def _assessed_at(slope_hazard: SlopeHazard, displacement_cm: float) -> float:
    """Return the displacement at which a result is assessed. A negligible result is assessed at the threshold."""
    return max(displacement_cm, slope_hazard.threshold_cm, SMALLEST_CM)
