"""Whether the job's ground-motion models and site amplification give what the slopes need."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from oq_slope.common.run_log import RunLog
from oq_slope.config.plan import Need, Plan
from oq_slope.engine.calculations.amplification import SiteAmplification
from oq_slope.engine.gmm.ground_motion import MeasureBlend, model_name, single_models
from oq_slope.engine.gmm.trial import MeasureNotGiven, ModelTrial
from oq_slope.errors import InputError
from oq_slope.models.conditional import Conditional, Policy, conditionals_for, settlement_im_model
from oq_slope.models.measures import CAV, CAV_DP, PGV, SETTLEMENT_IM, Measure

Policies = Mapping[tuple[str, Measure], Policy]


@dataclass(kw_only=True)
class BranchSupport:
    """A ground-motion model of the logic tree. `blends` is filled for the measures for which it is needed."""

    region: str
    setting: str
    maker: Any
    gsim: Any
    counts_at: Callable[[Measure], bool]  # whether it has any weight for a measure
    site: Any  # a row of the job's sites, for the trial earthquake
    trial_mags: Callable[[], Iterable[float | None]]  # as in ModelBranch
    blends: dict[Measure, list[MeasureBlend]] = field(default_factory=dict)
    conditionals: dict[Measure, Conditional] = field(default_factory=dict)
    conditional_inputs: dict[Measure, list[Measure]] = field(default_factory=dict)

    def engine_imts(self, measure: Measure) -> set[str]:
        """Return the names of the measures that the model itself is asked for, in order to give this one."""
        if measure in self.conditionals:
            return {imt for given in self.conditional_inputs[measure] for imt in self.engine_imts(given)}
        # The engine asks all the models of an average for the same measures.
        return set.intersection(*(set(blend.weights) for blend in self.blends[measure]))


def supported_needs(
    plan: Plan, supports: Sequence[BranchSupport], amplification: SiteAmplification | None, has_run: bool, log: RunLog
) -> dict[tuple[str, Measure], Need]:
    """Return the plan's needs without the optional ones that are unmet, and fill in each support's blends.

    Raises InputError if a model cannot give a required measure.
    """
    if has_run:
        return _supported_at(None, plan, supports, amplification, log)
    for support in supports:
        attempt = partial(_supported_at, plan=plan, supports=[support], amplification=None)
        _at_any_magnitude(support, attempt, log)
    return dict(plan.needs)


def try_listed_measures(supports: Sequence[BranchSupport], used: Mapping[str, set[Measure]], log: RunLog) -> None:
    """Raise InputError if a model's values of a measure are not to be believed. `used` has the measures by setting."""

    def try_model(support: BranchSupport, mag: float | None, log: RunLog) -> None:
        for trial in _trials(support, mag, log):
            for measure in sorted(filter(support.counts_at, used.get(support.setting, ()))):
                trial.check_as_listed(measure)

    for support in supports:
        _at_any_magnitude(support, partial(try_model, support), log)


def _trials(support: BranchSupport, mag: float | None, log: RunLog) -> list[ModelTrial]:
    return [ModelTrial(support.maker, gsim, support.site, log, mag) for _, gsim in single_models(support.gsim)]


def _at_any_magnitude(support: BranchSupport, attempt: Callable[..., object], log: RunLog) -> None:
    """Make an attempt at each of the support's trial magnitudes, until one succeeds."""
    errors = []
    for mag in support.trial_mags():
        remarks = RunLog()
        try:
            attempt(mag, log=remarks)
        except InputError as error:
            errors.append(error)
        else:
            log.repeat(remarks)
            return
    raise errors[-1]


def _supported_at(
    mag: float | None,
    plan: Plan,
    supports: Sequence[BranchSupport],
    amplification: SiteAmplification | None,
    log: RunLog,
) -> dict[tuple[str, Measure], Need]:
    """`mag` is that of the trial earthquake. None takes one of the job's own."""
    needs, policies = plan.needs, plan.policies
    trials = [_trials(support, mag, log) for support in supports]
    for support, own in zip(supports, trials, strict=True):
        for trial in own:
            trial.try_spectrum([measure for setting, measure in needs if setting == support.setting])
    supported = {}
    for (setting, measure), need in needs.items():
        try:
            for wanted in (measure, *need.secondaries):
                if amplification:
                    amplification.columns_for(wanted)
                for support, own in zip(supports, trials, strict=True):
                    if support.setting == setting and support.counts_at(measure):
                        _provide(support, own, wanted, policies, log)
            supported[setting, measure] = need
        except InputError:
            if need.required:
                raise
    for setting in {key[0] for key, need in supported.items() if need.checks_pgv}:
        try:
            if amplification:
                amplification.columns_for(PGV)
            for support, own in zip(supports, trials, strict=True):
                if support.setting == setting:
                    _provide(support, own, PGV, policies, RunLog())
        except InputError:  # no result depends on it
            supported |= {key: replace(need, checks_pgv=False) for key, need in supported.items() if key[0] == setting}
    return supported


def _stand_in(
    support: BranchSupport, trials: Sequence[ModelTrial], wanted: Measure, policies: Policies
) -> Conditional | None:
    """None if the branch gives the measure itself."""
    if wanted == SETTLEMENT_IM:
        standardised = policies[support.setting, CAV_DP].fallback
        assert standardised
        return settlement_im_model(standardised, _stand_in(support, trials, CAV, policies))
    policy = policies.get((support.setting, wanted), Policy(True, None))
    if policy.own:
        try:
            support.blends[wanted] = [trial.blend_for(wanted) for trial in trials]
            return None
        except MeasureNotGiven:
            if policy.fallback is None:
                raise
    return policy.fallback


def _provide(
    support: BranchSupport, trials: Sequence[ModelTrial], wanted: Measure, policies: Policies, log: RunLog
) -> None:
    if wanted in support.conditionals or not (model := _stand_in(support, trials, wanted, policies)):
        return
    name, listed = model_name(support.gsim), [float(mag) for mag in support.maker.mags]
    mags = [min(listed), max(listed)] if listed and not trials[0].is_guessed else [trials[0].mag]
    inputs = sorted({one for mag in mags for one in model.linear(mag).slopes})
    for given in inputs:
        try:
            support.blends[given] = [trial.blend_for(given) for trial in trials]
        except MeasureNotGiven:
            others = [other.name for other in conditionals_for(wanted, support.setting) if other is not model]
            fix = f", or name {' or '.join(others)} under [conditional]" if others else ""
            raise InputError(
                f"{trials[0].label} gives neither {wanted} nor {given}, from which {model.name} would estimate it. "
                f"Replace it in the logic tree{fix}."
            ) from None
    support.conditionals[wanted], support.conditional_inputs[wanted] = model, inputs
    log.note(
        f'The branch {name} of "{support.maker.trt}" takes {wanted} from the conditional model {model.name}.',
        routine=wanted == SETTLEMENT_IM,  # which no branch gives itself
    )
    model.report_use(max(mags), log)
    if wanted != PGV and support.setting == "crustal" and not {"rx", "rjb"} <= set(support.maker.REQUIRES_DISTANCES):
        log.note(f"The job has no Rx, so {model.name} leaves out any hanging-wall term.", routine=True)
