"""Warning of a job's parameters that alter its ground motions. This module does not need the engine."""

from collections.abc import Collection, Mapping

import numpy as np

from oq_slope.common.formatting import some_of
from oq_slope.common.run_log import RunLog
from oq_slope.config.plan import Plan
from oq_slope.engine.facts import JobFacts
from oq_slope.formats.layouts.oq_datastore import is_scenario
from oq_slope.hazard.rates.periods import bracket
from oq_slope.hazard.study import Slope
from oq_slope.models.measures import PGV, Measure

# The results follow these as the engine does, and a reviewer should know of them.
_FOLLOWED = ("horiz_comp_to_geom_mean", "minimum_distance", "with_betw_ratio")
_TRUNCATIONS = ("truncation_level", "truncation_level_between", "truncation_level_within")
_NARROW_TRUNCATION = 2.0  # standard deviations
# An extreme_gmv above these only removes the outliers of a faulty model.
_HARMLESS_G = 10.0
_HARMLESS_CM_S = 1000.0


def check_parameters(facts: JobFacts, method: str, plan: Plan, used: Mapping[str, set[Measure]], log: RunLog) -> None:
    """Warn of each parameter that biases the results. `used` has the measures that they take, by setting."""
    _note_followed_parameters(facts, log)
    _check_truncation(facts, method, log)
    if method != "fields":  # the engine applies the rest to fields alone
        return
    measures = sorted(set().union(*used.values()))
    _check_extreme_motions(facts.parameters.get("extreme_gmv") or {}, measures, log)
    _check_minimum_intensity(facts, plan, log)
    for secondary in sorted({secondary for need in plan.needs.values() for secondary in need.secondaries}):
        log.warn(
            f"Sa and {secondary} are taken as each field has them. The engine correlates at most their between-event "
            f"parts, so Sa-{secondary} results from fields are low. Use a classical job, which includes the whole "
            "correlation."
        )
    if not is_scenario(facts.mode):
        _check_joint_motions(facts, plan, log)


def _note_followed_parameters(facts: JobFacts, log: RunLog) -> None:
    """Note the parameters and files by which the job alters its motions, and which the results follow."""
    followed = [f"{key} = {facts.parameters[key]}" for key in _FOLLOWED if facts.parameters.get(key)]
    followed += [key for key in ("reqv", "station_data") if key in facts.inputs]
    if followed:
        log.note(
            f"The job alters its ground motions by {', '.join(followed)}, and the results use the altered motions."
        )


def _check_truncation(facts: JobFacts, method: str, log: RunLog) -> None:
    """Warn, once, if the job cuts off the scatter of its motions close to the median."""
    if "gmfs" in facts.inputs:  # imported fields were not drawn by this job
        return
    keys = _TRUNCATIONS if method == "fields" else ("truncation_level",)
    for key in keys:
        level = facts.parameters.get(key)
        if level is not None and level < _NARROW_TRUNCATION:
            log.warn(
                f"The job has {key} = {round(level, 3):g}, which leaves out the strong motions that slide a slope "
                "furthest, so rare displacements come out low. Hazard models usually take 3 or more."
            )
            return


def _check_extreme_motions(limits: Mapping[str, float], measures: Collection[Measure], log: RunLog) -> None:
    """Tell of the job's extreme_gmv, whose `limits` are by measure. It is a warning if real motions can reach them."""
    for measure in measures:
        limit = limits.get(str(measure), limits.get("default", np.inf))
        if np.isinf(limit):
            continue
        text = f"The job's extreme_gmv replaces each {measure} above {limit:g} by the earthquake's median."
        if limit >= (_HARMLESS_CM_S if measure == PGV else _HARMLESS_G):
            log.note(text)
        else:
            log.warn(
                f"{text} Those motions slide a slope furthest, so the displacements can be much too low. Run the job "
                "without extreme_gmv."
            )


def _stable_slopes(plan: Plan) -> list[Slope]:
    """Return the slopes of all the sites, except those that have a ky of 0 or less."""
    return [slope for site_slopes in plan.slopes.values() for slope in site_slopes if min(slope.ky.values) > 0]


def _check_minimum_intensity(facts: JobFacts, plan: Plan, log: RunLog) -> None:
    """Tell of the weak motions that the job drops. It is a warning if they could matter to a slope or a map."""
    effective_ky = [min(slope.ky.values) / slope.response.amplification for slope in _stable_slopes(plan)]
    lowest_ky = min(effective_ky, default=np.inf)
    for imt, minimum in (facts.parameters.get("minimum_intensity") or {}).items():
        if minimum <= 1e-6 or imt == "PGV":
            continue
        if imt != "default" and imt not in facts.oqparam.imtls:
            log.warn(f"The job drops the fields in which {imt} is below {minimum:g}, so the result can be low.")
            continue
        text = (
            f"The job's minimum_intensity drops motions below {minimum:g} g ({imt}), so the result is low for a ky "
            f"under about {2 * minimum:g}."
        )
        if minimum > lowest_ky / 2 or (plan.study.map and minimum > 0.02):
            log.warn(text)
        else:
            log.note(text)


def _check_joint_motions(facts: JobFacts, plan: Plan, log: RunLog) -> None:
    """Warn where the rates of several slopes sliding at once are low, because their motions are too independent."""
    if len(_stable_slopes(plan)) < 2:
        return
    if len(plan.slopes) > 1 and not facts.parameters.get("ground_motion_correlation_model"):
        log.warn(
            "The job has no ground_motion_correlation_model, so nearby sites shake more independently than they do in "
            "nature: in slope_system.csv, the rates of many slopes at once are low."
        )
    periods = _periods_drawn_apart(facts.measures or (), plan)
    if len(periods) > 1:
        log.warn(
            f"The slopes take different periods ({some_of(periods, 4)}), so in slope_system.csv the rates of "
            "several slopes at once are low, often several times. In nature nearby periods shake together, but the "
            "engine draws each period independently, or correlates only their between-event parts. Each slope's own "
            "results are not affected."
        )


def _periods_drawn_apart(listed: Collection[Measure], plan: Plan) -> list[Measure]:
    """Return the largest set of the fields' accelerations that one displacement model takes in one earthquake."""
    if not listed:
        return []
    by_model: dict[tuple[str, str], set[Measure]] = {}  # by setting and the model's name
    for term in plan.terms(with_map=False):
        weights = bracket(listed, term.shaking.primary, RunLog(), "")
        # A period between two listed ones keeps the order of the nearer one's motions.
        by_model.setdefault((term.setting, term.model.name), set()).add(max(weights, key=weights.__getitem__))
    return max((sorted(measures) for measures in by_model.values()), key=len, default=[])
