"""[conditional]: where the hazard's branches get the measures that displacement models take besides Sa."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator

from oq_slope.config.validators import BySetting, known_keys
from oq_slope.errors import InputError, suggest
from oq_slope.models.base import TECTONIC_SETTINGS
from oq_slope.models.conditional import Policy, conditionals_for
from oq_slope.models.measures import CAV, CAV_DP, SECONDARY_MEASURES, Measure

_OWN = "job"
_MEASURES = (*SECONDARY_MEASURES, CAV, CAV_DP)


def _by_measure(table: Any) -> Any:
    return known_keys(table, [str(measure).lower() for measure in _MEASURES])


ConditionalKeys = Annotated[dict[str, Annotated[dict[str, str], BySetting]], BeforeValidator(_by_measure)]


def policies(keys: Mapping[str, Mapping[str, str]]) -> dict[tuple[str, Measure], Policy]:
    """By setting and measure."""
    found = {}
    for measure in _MEASURES:
        for setting in TECTONIC_SETTINGS:
            models = conditionals_for(measure, setting)
            choices = {model.name: Policy(False, model) for model in models} | (
                {} if measure == CAV_DP else {_OWN: Policy(True, None)}
            )
            if (name := keys.get(str(measure).lower(), {}).get(setting)) is None:
                found[setting, measure] = Policy(True, models[0])
            elif chosen := [policy for key, policy in choices.items() if key.lower() == name.strip().lower()]:
                found[setting, measure] = chosen[0]
            else:
                raise InputError(
                    f'conditional.{measure}.{setting}: "{name}" is no {setting} model of {measure}. '
                    f"{suggest(name, choices)}"
                )
    return found
