"""[conditional]: where the hazard's branches get the measures that displacement models take besides Sa."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator

from oq_slope.config.validators import BySetting, known_keys
from oq_slope.errors import InputError, suggest
from oq_slope.models.base import TECTONIC_SETTINGS
from oq_slope.models.conditional import Policy, conditionals_for
from oq_slope.models.measures import CAV, CAV_DP, SECONDARY_MEASURES, Measure

_FROM_THE_JOB = "job"  # in place of a model's name, it insists on the measure of the job's ground-motion models
_MEASURES = (*SECONDARY_MEASURES, CAV, CAV_DP)


def _by_measure(table: Any) -> Any:
    """Return [conditional] with its keys, which are measures, checked and in lower case."""
    return known_keys(table, [str(measure).lower() for measure in _MEASURES])


ConditionalKeys = Annotated[dict[str, Annotated[dict[str, str], BySetting]], BeforeValidator(_by_measure)]


def conditional_policies(keys: Mapping[str, Mapping[str, str]]) -> dict[tuple[str, Measure], Policy]:
    """Return where each measure comes from, by tectonic setting and measure. `keys` is the table [conditional]."""
    return {
        (setting, measure): _policy(setting, measure, keys.get(str(measure).lower(), {}).get(setting))
        for measure in _MEASURES
        for setting in TECTONIC_SETTINGS
    }


def _policy(setting: str, measure: Measure, name: str | None) -> Policy:
    """Return where a setting's branches get a measure, given the name that [conditional] has for it, if any.

    Without a name, a branch takes the measure from its ground-motion model if it can, and else from the setting's first
    conditional model.
    """
    models = conditionals_for(measure, setting)
    if name is None:
        return Policy(own=True, fallback=models[0])
    choices = {model.name: Policy(own=False, fallback=model) for model in models}
    if measure != CAV_DP:
        choices[_FROM_THE_JOB] = Policy(own=True, fallback=None)
    for choice, policy in choices.items():
        if choice.lower() == name.strip().lower():
            return policy
    raise InputError(
        f'conditional.{measure}.{setting}: "{name}" is no {setting} model of {measure}. {suggest(name, choices)}'
    )
