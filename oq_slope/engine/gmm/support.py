"""Whether the job's ground-motion models and site amplification give what the slopes need, and how.

Each model is tried on a trial earthquake (see trial.py). A measure that it lacks may come from a conditional model.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from oq_slope.common.run_log import RunLog
from oq_slope.config.plan import Need, Plan
from oq_slope.engine.calculations.amplification import SiteAmplification
from oq_slope.engine.facts import ModelBranch
from oq_slope.engine.gmm.ground_motion import MeasureBlend, model_name, single_models
from oq_slope.engine.gmm.trial import MeasureNotGiven, ModelTrial
from oq_slope.errors import InputError
from oq_slope.models.conditional import Conditional, Policy, conditionals_for, settlement_im_model
from oq_slope.models.measures import CAV, CAV_DP, PGV, SETTLEMENT_IM, Measure

NeedsByMeasure = dict[tuple[str, Measure], Need]  # by setting and primary measure


@dataclass(frozen=True, kw_only=True)
class BranchToTry:
    """A branch of the ground-motion logic tree, with its tectonic setting and a site for the trial earthquake."""

    branch: ModelBranch
    setting: str
    site: Any  # a row of the job's sites

    def trials(self, mag: float | None, log: RunLog, measures: Sequence[Measure] = ()) -> list[ModelTrial]:
        """Return a trial of each of the branch's single models. ModelTrial explains the arguments."""
        return [
            ModelTrial(maker=self.branch.maker, gsim=gsim, site=self.site, log=log, mag=mag, measures=measures)
            for _, gsim in single_models(self.branch.gsim)
        ]


@dataclass(frozen=True, kw_only=True)
class BranchSupport:
    """How one branch of the ground-motion logic tree gives the measures for which it is needed.

    Attributes
    ----------
    branch : ModelBranch
        The ground-motion model and its region.
    setting : str
        The tectonic setting of that region.
    blends : mapping
        For each measure that the branch gives itself, how each of its single models does so.
    conditionals : mapping
        For each other measure, the conditional model that stands in.
    conditional_inputs : mapping
        For each of those other measures, the measures from which the conditional model estimates it.
    """

    branch: ModelBranch
    setting: str
    blends: Mapping[Measure, Sequence[MeasureBlend]]
    conditionals: Mapping[Measure, Conditional]
    conditional_inputs: Mapping[Measure, Sequence[Measure]]

    def engine_imts(self, measure: Measure) -> set[str]:
        """Return the names of the measures that the model itself is asked for, in order to give this measure."""
        if measure in self.conditionals:
            return {imt for needed in self.conditional_inputs[measure] for imt in self.engine_imts(needed)}
        # The engine asks all the models of an average for the same measures.
        return set.intersection(*(set(blend.weights) for blend in self.blends[measure]))


def find_support(
    plan: Plan, branches: Sequence[BranchToTry], amplification: SiteAmplification | None, has_run: bool, log: RunLog
) -> tuple[NeedsByMeasure, list[BranchSupport]]:
    """Return the plan's needs without the optional needs that are unmet, and how each branch meets them.

    Before the job `has_run`, its magnitudes are not known. Each branch is then tried by itself, at one magnitude after
    another, and no need is dropped. Raises InputError if a model cannot give a required measure.
    """
    searches = [_BranchSearch(branch, plan.policies) for branch in branches]
    if has_run:
        needs = _met_needs(plan, searches, amplification, mag=None, log=log)
    else:
        for search in searches:
            _at_any_magnitude(search.to_try.branch, partial(_met_needs, plan, [search], None), log)
        needs = dict(plan.needs)
    return needs, [search.support() for search in searches]


def try_listed_measures(branches: Sequence[BranchToTry], used: Mapping[str, set[Measure]], log: RunLog) -> None:
    """Raise InputError if a model's values of a measure are not to be believed. `used` has the measures by setting."""

    def try_branch(to_try: BranchToTry, mag: float | None, log: RunLog) -> None:
        for trial in to_try.trials(mag, log):
            for measure in sorted(filter(to_try.branch.counts_at, used.get(to_try.setting, ()))):
                trial.check_as_listed(measure)

    for to_try in branches:
        _at_any_magnitude(to_try.branch, partial(try_branch, to_try), log)


def _at_any_magnitude(branch: ModelBranch, attempt: Callable[[float | None, RunLog], object], log: RunLog) -> None:
    """Make an attempt at each of a branch's trial magnitudes until one succeeds, or else raise the last InputError.

    Only the notes and warnings of the attempt that succeeds reach the log.
    """
    errors = []
    for mag in branch.trial_mags():
        attempt_log = RunLog()
        try:
            attempt(mag, attempt_log)
        except InputError as error:
            errors.append(error)
        else:
            log.repeat(attempt_log)
            return
    raise errors[-1]


def _met_needs(
    plan: Plan,
    searches: Sequence["_BranchSearch"],
    amplification: SiteAmplification | None,
    mag: float | None,
    log: RunLog,
) -> NeedsByMeasure:
    """Have each search find the measures that the plan needs of its branch, and return the needs that all can meet.

    `mag` is that of the trial earthquake, and None takes one of the job's own. Raises InputError if a required need is
    not met.
    """
    trials = {}
    for search in searches:
        primaries = [primary for setting, primary in plan.needs if setting == search.to_try.setting]
        trials[search] = search.to_try.trials(mag, log, primaries)

    def find(measure: Measure, among: Sequence[_BranchSearch], log: RunLog) -> None:
        """Have some searches find a measure, which any site amplification must cover too."""
        if amplification:
            amplification.columns_for(measure)  # raises InputError if the amplification does not cover it
        for search in among:
            search.find(measure, trials[search], log)

    def in_setting(setting: str) -> list[_BranchSearch]:
        return [search for search in searches if search.to_try.setting == setting]

    met = {}
    for (setting, primary), need in plan.needs.items():
        weighted = [search for search in in_setting(setting) if search.to_try.branch.counts_at(primary)]
        try:
            for measure in (primary, *need.secondaries):
                find(measure, weighted, log)
            met[setting, primary] = need
        except InputError:
            if need.required:
                raise

    # No result depends on the PGV that only checks a displacement model's range, so it may be missing.
    for setting in {setting for (setting, _), need in met.items() if need.checks_pgv}:
        try:
            find(PGV, in_setting(setting), RunLog())
        except InputError:
            met |= {key: replace(need, checks_pgv=False) for key, need in met.items() if key[0] == setting}
    return met


class _BranchSearch:
    """The search for a way in which one branch gives each measure. It remembers every way that it has found.

    The `policies` say, by setting and secondary measure, whether the branch or a conditional model is to give it.
    """

    def __init__(self, to_try: BranchToTry, policies: Mapping[tuple[str, Measure], Policy]) -> None:
        self.to_try = to_try
        self._policies = policies
        self._blends: dict[Measure, list[MeasureBlend]] = {}
        self._conditionals: dict[Measure, Conditional] = {}
        self._conditional_inputs: dict[Measure, list[Measure]] = {}

    def support(self) -> BranchSupport:
        """Return all that the search has found."""
        return BranchSupport(
            branch=self.to_try.branch,
            setting=self.to_try.setting,
            blends=dict(self._blends),
            conditionals=dict(self._conditionals),
            conditional_inputs=dict(self._conditional_inputs),
        )

    def find(self, measure: Measure, trials: Sequence[ModelTrial], log: RunLog) -> None:
        """Find how the branch gives a measure, itself or through a conditional model, or else raise InputError."""
        if measure in self._conditionals:
            return
        conditional = self._find_blends_or_conditional(measure, trials)
        if conditional is None:
            return
        mags = self._extreme_mags(trials[0])
        inputs = sorted({needed for mag in mags for needed in conditional.linear(mag).slopes})
        for needed in inputs:
            try:
                self._find_blends(needed, trials)
            except MeasureNotGiven:
                raise self._lacks_input(trials[0], measure, conditional, needed) from None
        self._conditionals[measure] = conditional
        self._conditional_inputs[measure] = inputs
        self._note_conditional(measure, conditional, max(mags), log)

    def _find_blends(self, measure: Measure, trials: Sequence[ModelTrial]) -> None:
        self._blends[measure] = [trial.blend_for(measure) for trial in trials]

    def _find_blends_or_conditional(self, measure: Measure, trials: Sequence[ModelTrial]) -> Conditional | None:
        """Find the blends of a measure and return None, or else return the conditional model that is to stand in."""
        setting = self.to_try.setting
        if measure == SETTLEMENT_IM:
            standardised = self._policies[setting, CAV_DP].fallback
            assert standardised
            return settlement_im_model(standardised, self._find_blends_or_conditional(CAV, trials))
        policy = self._policies.get((setting, measure), Policy(own=True, fallback=None))
        if not policy.own:
            return policy.fallback
        try:
            self._find_blends(measure, trials)
        except MeasureNotGiven:
            if policy.fallback is None:
                raise
            return policy.fallback
        return None

    def _extreme_mags(self, trial: ModelTrial) -> list[float]:
        """Return the branch's smallest and largest magnitudes, or the trial's magnitude if those are not known."""
        listed = [float(mag) for mag in self.to_try.branch.maker.mags]
        if listed and not trial.is_guessed:
            return [min(listed), max(listed)]
        return [trial.mag]

    def _lacks_input(
        self, trial: ModelTrial, measure: Measure, conditional: Conditional, needed: Measure
    ) -> InputError:
        """Return the error for a model that gives neither a measure nor an input that its conditional model needs."""
        others = [other.name for other in conditionals_for(measure, self.to_try.setting) if other is not conditional]
        fix = f", or name {' or '.join(others)} under [conditional]" if others else ""
        return InputError(
            f"{trial.label} gives neither {measure} nor {needed}, from which {conditional.name} would estimate it. "
            f"Replace it in the logic tree{fix}."
        )

    def _note_conditional(self, measure: Measure, conditional: Conditional, largest_mag: float, log: RunLog) -> None:
        """Tell the user that a conditional model stands in, and where it falls short."""
        branch = self.to_try.branch
        log.note(
            f'The branch {model_name(branch.gsim)} of "{branch.maker.trt}" takes {measure} from the conditional model '
            f"{conditional.name}.",
            routine=measure == SETTLEMENT_IM,  # which no branch gives itself
        )
        conditional.report_use(largest_mag, log)
        knows_hanging_wall = {"rx", "rjb"} <= set(branch.maker.REQUIRES_DISTANCES)
        if measure != PGV and self.to_try.setting == "crustal" and not knows_hanging_wall:
            log.note(f"The job has no Rx, so {conditional.name} leaves out any hanging-wall term.", routine=True)
