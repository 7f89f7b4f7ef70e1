"""A slope's `damage`: the name of a published set of damage states, or the user's own states."""

import itertools
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, PlainValidator, TypeAdapter

from oq_slope.common import limits
from oq_slope.config.validators import Name, NonNegative, Positive, Section
from oq_slope.errors import suggest
from oq_slope.models.damage import NAMED_STATES, DamageState

_LARGEST_BETA = 3.0
_EXAMPLE = "{ cracked = { median_cm = 30, beta = 0.6 } }"


class _Capacity(Section):
    """The keys of one damage state."""

    median_cm: Positive
    beta: Annotated[NonNegative, Field(le=_LARGEST_BETA)]


def _states(value: Any) -> tuple[DamageState, ...]:
    """Return the damage states that a name or a table gives, from the mildest."""
    if isinstance(value, str):
        for name, states in NAMED_STATES.items():
            if name.lower() == value.strip().lower():
                return states
        raise ValueError(f'unknown damage states "{value}". {suggest(value, NAMED_STATES)} Or give yours: {_EXAMPLE}')
    if not isinstance(value, Mapping) or not 0 < len(value) <= limits.LIST_LENGTH:
        raise ValueError(
            f'must be a name, such as "HazusUrbanRoad", or a table of 1 to {limits.LIST_LENGTH} states: {_EXAMPLE}'
        )
    capacities = TypeAdapter(dict[Name, _Capacity]).validate_python(value)
    if len(capacities) < len(value):
        raise ValueError("two states have one name. Give each state its own name.")
    states = tuple(DamageState(name, capacity.median_cm, capacity.beta) for name, capacity in capacities.items())
    for milder, graver in itertools.pairwise(states):
        if graver.median_cm <= milder.median_cm:
            raise ValueError(
                f'the states are out of order: "{graver.name}" ({graver.median_cm:g} cm) comes after "{milder.name}" '
                f"({milder.median_cm:g} cm). List the mildest first, so that each median is larger than the last."
            )
    return states


DamageStates = Annotated[tuple[DamageState, ...], PlainValidator(_states)]
