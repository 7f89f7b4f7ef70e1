"""The forms in which ky, Ts, magnitudes and states of damage may be written."""

import itertools
import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter

from oq_slope.common import limits
from oq_slope.config.validators import Listing, Name, NonNegative, Positive, Section, keys_of, known_keys, number_of
from oq_slope.errors import suggest
from oq_slope.hazard.damage import NAMED_STATES, DamageState
from oq_slope.hazard.study import Branches
from oq_slope.models.base import MAG_MAX
from oq_slope.models.sliding_mass import period_from_height, period_from_slices

SITE_MODEL_KY = ("crit_accel", "infinite_slope")  # the ways to take each site's ky from a job's site model
_TS_MAX = 10.0  # s
_LARGEST_BETA = 3.0
_DAMAGE_EXAMPLE = "{ cracked = { median_cm = 30, beta = 0.6 } }"


class _Lognormal(Section):
    """A lognormal quantity, given by its mean and its coefficient of variation."""

    mean: Positive
    cov: Annotated[NonNegative, Field(le=1)]


class _Height(Section):
    """A sliding mass, given by its height in m, its shear-wave velocity in m/s and its shape."""

    height: Positive
    vs: Positive
    shape: Annotated[str, BeforeValidator(lambda text: str(text).strip().lower())]


class _Slice(Section):
    """A vertical slice of a sliding mass, in m and m/s. Only the proportions of the slices' masses matter."""

    height: Positive
    vs: Positive
    mass: Positive


class _Slices(Section):
    """A sliding mass that is cut into vertical slices."""

    slices: Annotated[list[_Slice], Field(min_length=1)]


def _geometric_period(value: Any) -> Any:
    """Return the value of `ts` with each description of a sliding mass in it replaced by that mass's period."""
    keys = keys_of(value)
    if "slices" in keys:
        slices = _Slices.model_validate(value).slices
        return period_from_slices(
            heights=[part.height for part in slices],
            vs=[part.vs for part in slices],
            masses=[part.mass for part in slices],
        ).ts
    if keys & _Height.model_fields.keys():
        mass = _Height.model_validate(value)
        return float(period_from_height(mass.height, mass.vs, shape=mass.shape))
    if isinstance(value, Mapping):
        return {key: _geometric_period(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_geometric_period(item) for item in value]
    return value


def branches_of(value: Any) -> Branches:
    """Return the branches of a quantity that is written as a number, as values and weights, or as a mean and a cov."""
    if not isinstance(value, Mapping):
        return Branches.single(number_of(value))
    table = known_keys(value, [*Listing.model_fields, *_Lognormal.model_fields])
    if table.keys() & _Lognormal.model_fields.keys():
        moments = _Lognormal.model_validate(table)
        return Branches.lognormal(moments.mean, moments.cov)
    return Listing.model_validate(table).branches()


def _ky(value: Any) -> Branches | str:
    """Return the branches of a yield coefficient in g, or the name in SITE_MODEL_KY that stands for it."""
    if isinstance(value, str) and value.strip()[:1].isalpha():
        name = value.strip().lower()
        if name not in SITE_MODEL_KY:
            raise ValueError(f'"{value}" is neither a number nor a source of ky. {suggest(name, SITE_MODEL_KY)}')
        return name
    branches = branches_of(value)
    for ky in branches.values:
        if not 0 < ky < math.inf:
            raise ValueError(
                f"must be greater than 0, not {ky:g}. A slope with ky <= 0 fails without an earthquake, and no "
                "displacement model applies."
            )
    return branches


def _ts(value: Any) -> Branches:
    """Return the branches of a sliding mass's period in s. A geometry may stand wherever a number does."""
    branches = branches_of(_geometric_period(value))
    for ts in branches.values:
        if not 0 <= ts <= _TS_MAX:
            raise ValueError(f"must be a period from 0 (a rigid block) to {_TS_MAX:g} s, not {ts:g}.")
    return branches


def _magnitudes(value: Any) -> Branches:
    """Return the branches of a moment magnitude. Unlike ky and Ts, it cannot be written as a mean and a cov."""
    branches = Listing.model_validate(value).branches() if isinstance(value, Mapping) else branches_of(value)
    for mag in branches.values:
        if not 0 < mag <= MAG_MAX:
            raise ValueError(f"must be a moment magnitude above 0 and up to {MAG_MAX:g}, not {mag:g}.")
    return branches


class _Capacity(Section):
    """The keys of one damage state."""

    median_cm: Positive
    beta: Annotated[NonNegative, Field(le=_LARGEST_BETA)]


def _damage_states(value: Any) -> tuple[DamageState, ...]:
    """Return the damage states that a name or a table gives, from the mildest."""
    if isinstance(value, str):
        for name, states in NAMED_STATES.items():
            if name.lower() == value.strip().lower():
                return states
        raise ValueError(
            f'unknown damage states "{value}". {suggest(value, NAMED_STATES)} Or give yours: {_DAMAGE_EXAMPLE}'
        )
    if not isinstance(value, Mapping) or not 0 < len(value) <= limits.LIST_LENGTH:
        raise ValueError(
            f'must be a name, such as "HazusUrbanRoad", or a table of 1 to {limits.LIST_LENGTH} states: '
            f"{_DAMAGE_EXAMPLE}"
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


DamageStates = Annotated[tuple[DamageState, ...], PlainValidator(_damage_states)]
Ky = Annotated[Branches | str, PlainValidator(_ky)]
Ts = Annotated[Branches, PlainValidator(_ts)]
MagnitudeBranches = Annotated[Branches, PlainValidator(_magnitudes)]
