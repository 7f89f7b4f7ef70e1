"""Finding which of a job's listed measures the slopes use. This module does not need the engine.

It serves every method but `ruptures`. Those methods take the engine's numbers as they are, so they have only the
measures that the job lists, and periods between them.
"""

from collections.abc import Collection

from oq_slope.common.run_log import RunLog
from oq_slope.config.plan import Plan
from oq_slope.errors import InputError
from oq_slope.hazard.rates.periods import MissingMeasure, bracket
from oq_slope.models.measures import PGV, Measure


def listed_measures_used(listed: Collection[Measure], method: str, plan: Plan) -> dict[str, set[Measure]]:
    """Return, by setting, the listed measures that give what the plan needs. Raises InputError if any is missing."""
    used: dict[str, set[Measure]] = {setting: set() for setting in plan.settings}
    missing = set()
    for (setting, primary), need in plan.needs.items():
        if not need.required:
            continue
        secondaries = [
            secondary
            for secondary in need.secondaries
            if _is_taken_from_the_job(secondary, setting, listed, method, plan)
        ]
        for measure in (primary, *secondaries):
            try:
                used[setting] |= set(bracket(listed, measure, RunLog(), ""))
            except MissingMeasure:
                missing.add(measure)
    if missing:
        key = "intensity_measure_types" if method == "fields" else "intensity_measure_types_and_levels"
        holder = "the fields have" if method == "fields" else "the job has"
        raise InputError(
            f"the slopes need {', '.join(map(str, sorted(missing)))}, but {holder} only "
            f"{', '.join(map(str, sorted(listed))) or 'other measures'}. Periods are interpolated, never extrapolated. "
            f"Add the missing measures to {key}."
        )
    return used


def _is_taken_from_the_job(
    secondary: Measure, setting: str, listed: Collection[Measure], method: str, plan: Plan
) -> bool:
    """Return whether a method needs the job to list a secondary measure, such as PGV."""
    if method == "curves":  # which cannot join two measures, and says so itself
        return False
    if method == "disaggregation" and secondary == PGV:
        policy = plan.policies[setting, PGV]
        if policy.fallback:  # a conditional model estimates PGV, unless the job's PGV is both wanted and there
            return policy.own and PGV in listed
    return True
