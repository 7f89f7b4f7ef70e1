"""The one place that decides the status of a result, for slopes, seismic coefficients, buildings and map cells.

Other code gathers the evidence about a number. This module holds the limits by which that evidence is judged, and the
order in which one doubt outranks another.
"""

from enum import IntEnum, StrEnum
from typing import Any, NamedTuple

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.hazard.results.targets import LARGEST_CM, SMALLEST_CM, Target

UNRESOLVED_LIMIT = 0.05  # if more of a design rate hangs on the ends of a hazard curve, the result is only a bound
ENOUGH_EVENTS = 25  # a rate that fewer simulated earthquakes carry has a sampling error above 20%
OUTSIDE_LIMIT = 0.2  # the share of a design rate that may come from outside a model's data
MATTERING_SHARE = 0.2  # of a design rate: a doubt about more of it than this gets a caveat

SOUND = ("ok", "negligible")  # the statuses that cast no doubt
STATUS_MEANINGS = {
    "negligible": "the return period is too short for a displacement above the models' threshold",
    "no_hazard": "no earthquake of the hazard model reaches the site",
    "unstable": "ky is 0 or less, so the slope fails without an earthquake",
    "below_turning_point": "ky is below the lowest that the models can use, so the number is only a bound",
    "beyond_range": f"the solution is past {LARGEST_CM:,.0f} cm, a ky of 5 or a billion years: this is a lower bound",
    "curve_too_short": "the hazard curve stops too early, so the number is a lower bound",
    "extrapolated": "the return period is longer than the spectra's last, so the number rests on their continuation",
    "few_events": f"fewer than {ENOUGH_EVENTS} simulated earthquakes carry the rate, so it is uncertain by over 20%",
    "period_gap": "Sa is interpolated between PGA and a period beyond 0.1 s, which can halve the displacement",
    "outside_range": "the number is extrapolated outside the ranges of your own model, so it can err either way",
}


STATUS_ADVICE = {  # for each status that casts doubt
    "no_hazard": "Check the site's place, and the job's maximum_distance.",
    "unstable": "Check the soil's strength and the slope's angle, and their units.",
    "below_turning_point": "The real displacement is larger. For so weak a slope, slide records instead.",
    "beyond_range": "Check the units of ky and of the hazard.",
    "curve_too_short": "Give the hazard at both stronger and weaker levels of shaking.",
    "extrapolated": "It tends to be too high. Ask for the hazard at longer return periods.",
    "few_events": "It can err either way. Simulate more years, or use a classical job.",
    "period_gap": "Give the hazard at a period nearer to the one that the slope needs.",
    "outside_range": "Fit the model over a wider range, or compare it with a published one.",
}
OK_IN_WORDS = "computed"  # what a reader sees for the status "ok", which could be taken for a verdict on the slope


class Verdict(StrEnum):
    """How a design displacement compares with an allowable one."""

    EXCEEDS = "exceeds"
    WITHIN = "within"
    UNDECIDED = "undecided"  # the displacement is the smaller, but its status casts doubt on it
    UNSTABLE = "unstable"


def judge(displacement_cm: float, allowable_cm: float, status: str) -> Verdict:
    """Return the verdict on a design displacement. A slope never passes on a number that is in doubt.

    >>> judge(12.0, 15.0, "curve_too_short").value
    'undecided'
    """
    if status == "unstable":
        return Verdict.UNSTABLE
    if displacement_cm > allowable_cm:
        return Verdict.EXCEEDS
    return Verdict.WITHIN if status in SOUND else Verdict.UNDECIDED


class EndShares(NamedTuple):
    """How much of a result hangs on the ends of tabulated hazard curves, as shares of the target's annual rate.

    Each field is a number for a slope, and an array for a map.
    """

    first_level: Any  # the rate of sliding if all earthquakes gave just the first level
    last_level: Any  # the rate of sliding by the motions beyond the last level, which count as that level
    unresolved: Any  # the rate of the motions beyond the last level that would slide the slope if they were stronger
    continued: Any  # the rate of sliding by the motions beyond the end of a table that was continued
    past_table: Any  # the rate of the motions beyond the end of that table


class Evidence(NamedTuple):
    """All that is known for or against one number of a slope or a building. The defaults cast no doubt."""

    is_unstable: bool = False
    has_hazard: bool = True
    is_below_turning_point: bool = False
    is_beyond_range: bool = False
    effective_events: float = np.inf  # that carry the rate; they are counted only if `is_catalogue_short`
    curve_ends: EndShares | None = None
    is_outside_range: bool = False  # of a user's own model
    has_period_gap: bool = False
    is_negligible: bool = False


def decide(evidence: Evidence) -> str:
    """Return the status of a number: the gravest doubt that the evidence raises, or else "negligible" or "ok".

    >>> decide(Evidence(has_period_gap=True, effective_events=9))
    'few_events'
    """
    has_few_events = evidence.effective_events < ENOUGH_EVENTS
    if evidence.is_unstable:
        return "unstable"
    if not evidence.has_hazard:
        return "few_events" if has_few_events else "no_hazard"  # a short catalogue may just have missed the site
    if evidence.is_below_turning_point:
        return "below_turning_point"
    if evidence.is_beyond_range:
        return "beyond_range"
    if has_few_events:
        return "few_events"
    if evidence.curve_ends and _is_curve_too_short(evidence.curve_ends):
        return "curve_too_short"
    if evidence.curve_ends and _is_extrapolated(evidence.curve_ends):
        return "extrapolated"
    if evidence.is_outside_range:
        return "outside_range"
    if evidence.has_period_gap:
        return "period_gap"
    return "negligible" if evidence.is_negligible else "ok"


def decide_between(evidence: Evidence, neighbours: tuple[str, str]) -> str:
    """Return the status of a number that is interpolated between two results. A doubt about either of them holds."""
    for status in neighbours:
        if status not in (*SOUND, "period_gap"):  # a period gap is in the evidence too, and is the least of the doubts
            return status
    return decide(evidence)


def reported_cm(solution_cm: float, threshold_cm: float) -> float:
    """Return the displacement to report: 0 if it is below the threshold under which the models call it negligible."""
    return 0.0 if solution_cm < max(threshold_cm, SMALLEST_CM) else solution_cm


def is_beyond_range(displacement_cm: float, target: Target) -> bool:
    """Return whether a displacement or its target lies past the range in which curves are solved."""
    return displacement_cm >= LARGEST_CM * (1 - 1e-9) or target.is_too_rare


def is_catalogue_short(simulated_years: float, target: Target) -> bool:
    """Return whether a simulated catalogue may hold too few earthquakes for a target.

    A longer catalogue has enough of them even if each one slides the slope either for certain or not at all.
    """
    return target.return_period is not None and simulated_years < ENOUGH_EVENTS * target.return_period


def _is_curve_too_short(ends: EndShares) -> Any:
    return ends.first_level + ends.unresolved > UNRESOLVED_LIMIT


def _is_extrapolated(ends: EndShares) -> Any:
    return ends.past_table > 1 + UNRESOLVED_LIMIT


class CellStatus(IntEnum):
    """The codes of a map's status layer."""

    OK = 0
    UNSTABLE = 1
    BELOW_TURNING_POINT = 2
    OUTSIDE_SITES = 3
    BEYOND_RANGE = 4
    UNKNOWN_UNIT = 5
    WEAK_BRANCHES = 6
    DOUBTFUL_HAZARD = 7
    OUTSIDE_RANGE = 8
    OUTSIDE_VS30 = 9
    NO_TERRAIN = 255


# Other cells show no number.
WITH_VALUES = (
    CellStatus.OK,
    CellStatus.WEAK_BRANCHES,
    CellStatus.DOUBTFUL_HAZARD,
    CellStatus.OUTSIDE_RANGE,
    CellStatus.OUTSIDE_VS30,
)


def is_hazard_doubtful(*, curve_ends: EndShares, has_short_catalogue: Array, has_period_gap: Array) -> Array:
    """Return where a map's hazard is in doubt at any target, for a reason that would flag a slope: [site, ky].

    The shares are [site, ky, target], and the other arrays [site]. A map does not count the earthquakes behind each of
    its many ky, so a short catalogue alone is a doubt. That is the safe side of the rule for a slope.
    """
    by_target = _is_curve_too_short(curve_ends) | _is_extrapolated(curve_ends)
    return by_target.any(axis=2) | (has_short_catalogue | has_period_gap)[:, None]


class CellEvidence(NamedTuple):
    """All that is known for or against the values of some map cells. A cell's soil may have several branches."""

    has_no_terrain: Array  # [cell]
    has_unknown_unit: Array  # [cell]: its geological unit has no soil
    is_unstable: Array  # [cell]: every branch fails without an earthquake
    computed: Array  # the indices of the other cells that lie among the hazard sites
    weight_below_turning_point: Array  # [computed cell]: of its branches
    is_beyond_range: Array  # [computed cell]
    has_doubtful_hazard: Array  # [computed cell]
    is_outside_range: Array  # [computed cell]: of a user's own model
    is_outside_vs30: Array  # [computed cell]: its Vs30 is outside the range of the hazard's


def decide_cells(evidence: CellEvidence) -> Array:
    """Return each cell's `CellStatus`. The doubts rank as they do for a slope: [cell]."""
    status = np.full(len(evidence.has_no_terrain), CellStatus.OUTSIDE_SITES, np.uint8)
    computed = evidence.computed
    # From the least doubt to the gravest, so that the gravest remains.
    status[computed] = CellStatus.OK
    status[computed[evidence.is_outside_range]] = CellStatus.OUTSIDE_RANGE
    status[computed[evidence.has_doubtful_hazard]] = CellStatus.DOUBTFUL_HAZARD
    status[computed[evidence.is_outside_vs30]] = CellStatus.OUTSIDE_VS30
    status[computed[evidence.weight_below_turning_point > 0]] = CellStatus.WEAK_BRANCHES
    status[computed[evidence.is_beyond_range]] = CellStatus.BEYOND_RANGE
    status[computed[evidence.weight_below_turning_point > 1 - 1e-6]] = CellStatus.BELOW_TURNING_POINT
    status[evidence.is_unstable] = CellStatus.UNSTABLE
    status[evidence.has_no_terrain] = CellStatus.NO_TERRAIN
    status[evidence.has_unknown_unit] = CellStatus.UNKNOWN_UNIT
    return status
