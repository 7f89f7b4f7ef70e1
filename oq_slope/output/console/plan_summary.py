"""What `oq-slope check` prints: what a run would compute, and the lines that a job needs for it."""

from oq_slope.config import job_lines
from oq_slope.config.load import Config
from oq_slope.config.plan import Plan
from oq_slope.hazard.results.kinds import SCENARIO
from oq_slope.models.base import secondary_measure
from oq_slope.output.presenters.registry import PRESENTERS


def plan_lines(plan: Plan) -> list[str]:
    """Return the sites, return periods, models and results of a planned run, for each kind of result that it has."""
    planned = [PRESENTERS[kind].planned(plan) for kind in plan.study.kinds]
    counts = [f"Sites: {len(plan.sites):,}.", *(of_kind.count for of_kind in planned if of_kind.count)]
    lines = [" ".join(counts)]
    if plan.study.return_periods:
        lines.append("Return periods: " + ", ".join(f"{years:.10g}" for years in plan.study.return_periods) + " years")
    lines += _displacement_model_lines(plan)
    lines += [line for of_kind in planned for line in of_kind.models]
    lines.append("Results: " + ", ".join(name for of_kind in planned for name in of_kind.results))
    return lines


def _displacement_model_lines(plan: Plan) -> list[str]:
    """Return a line for each displacement model that a slope or the map uses, with the measures that it takes."""
    terms = list(plan.terms())
    if not terms:
        return []
    lines = []
    for setting in plan.settings:
        for model, weight in plan.study.models[setting]:
            primaries = sorted({term.shaking.primary for term in terms if term.model is model})
            measures = ", ".join(map(str, primaries))
            if secondary := secondary_measure(model):
                measures += f" with {secondary}"
            lines.append(f"{setting}: {model.name}, weight {weight:.3g}, from {measures}")
    return lines


def job_advice_lines(config: Config, plan: Plan | None) -> list[str]:
    """Return the job.ini lines for computing a slope file inside a job and, where exports can serve, for those.

    There is no plan if only the slope file was checked.
    """
    lines = ["To compute it inside a job, add to job.ini:", "", *job_lines.step_lines(config)]
    if config.keys.building:
        return [
            *lines,
            "",
            "A building's settlement needs the ruptures of a classical job, so exports cannot serve.",
        ]
    if plan and plan.study.slope_kind == SCENARIO:
        return lines  # a disaggregation would give the hazard, and not this earthquake
    return [
        *lines,
        "",
        "To compute it from exports instead, ask for the CSV exports of a job with these lines:",
        "",
        *job_lines.disaggregation_lines(config),
        "",
        "The last distance edge must reach the job's maximum_distance.",
    ]
