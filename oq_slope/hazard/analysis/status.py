"""How far a slope's result can be trusted, given what the hazard holds."""

from oq_slope.common.arrays import Array
from oq_slope.hazard.rates.simulation import Simulation
from oq_slope.hazard.study import Branches
from oq_slope.hazard.sums.design import ENOUGH_EVENTS, SMALLEST_CM, UNRESOLVED_LIMIT, classify
from oq_slope.hazard.sums.event_sums import effective_events
from oq_slope.hazard.sums.slope_hazard import EndShares, SlopeHazard


def carrying_events(analysis: SlopeHazard, simulation: Simulation, ky: Branches, displacement: float) -> float:
    return effective_events(simulation, analysis.terms, ky, max(displacement, analysis.threshold_cm, SMALLEST_CM))


def end_shares(analysis: SlopeHazard, ky: Branches, displacement: float, period: float) -> EndShares | None:
    return analysis.end_shares(ky, max(displacement, analysis.threshold_cm, SMALLEST_CM), period)


def sample_status(analysis: SlopeHazard, ky: Branches, displacement: float, period: float) -> str | None:
    """If the result hangs on what tabulated curves or a simulated catalogue do not hold."""
    simulation = analysis.hazard.simulation
    # A catalogue this long has enough events even if each one slides the slope for certain or not at all.
    if simulation and simulation.years < ENOUGH_EVENTS * period:
        return (
            "few_events"
            if not displacement or carrying_events(analysis, simulation, ky, displacement) < ENOUGH_EVENTS
            else None
        )
    if (shares := end_shares(analysis, ky, displacement, period)) is None:
        return None
    if shares.first_level + shares.unresolved > UNRESOLVED_LIMIT:
        return "curve_too_short"
    return "extrapolated" if shares.past_table > 1 + UNRESOLVED_LIMIT else None


def judged(analysis: SlopeHazard, solution: Array, period: float, ky: Branches | None = None) -> tuple[float, str]:
    """The displacement to report, and its status. `ky` is the slope's own unless it is given."""
    ky = ky or analysis.slope.ky
    displacement, status = classify(solution, period, analysis.threshold_cm)
    if not analysis.has_hazard:
        simulation = analysis.hazard.simulation
        status = "few_events" if simulation and simulation.years < ENOUGH_EVENTS * period else "no_hazard"
    elif min(ky.values) < analysis.lowest_ky:
        status = "below_turning_point"
    elif status != "beyond_range":
        status = sample_status(analysis, ky, displacement, period) or status
    return displacement, status
