"""Which of the measures that a job lists are used by a method that takes the engine's numbers as they are."""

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
            f"Add those to {key}."
        )
    return used


def _is_taken_from_the_job(
    secondary: Measure, setting: str, listed: Collection[Measure], method: str, plan: Plan
) -> bool:
    if method == "curves":  # which cannot join two measures, and says so itself
        return False
    if method == "disaggregation" and secondary == PGV and (policy := plan.policies[setting, PGV]).fallback:
        return policy.own and PGV in listed  # otherwise a conditional model estimates it
    return True
