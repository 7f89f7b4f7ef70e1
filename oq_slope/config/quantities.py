"""The forms in which ky, Ts and magnitudes may be written."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator

from oq_slope.config.validators import Listing, NonNegative, Positive, Section, keys_of, known_keys, number_of
from oq_slope.errors import suggest
from oq_slope.hazard.study import Branches
from oq_slope.models.base import MAG_MAX
from oq_slope.models.sliding_mass import period_from_height, period_from_slices

SITE_MODEL_KY = ("crit_accel", "infinite_slope")
_TS_MAX = 10.0


class _Lognormal(Section):
    mean: Positive
    cov: Annotated[NonNegative, Field(le=1)]


class _Height(Section):
    height: Positive
    vs: Positive
    shape: Annotated[str, BeforeValidator(lambda text: str(text).strip().lower())]


class _Slice(Section):
    height: Positive
    vs: Positive
    mass: Positive


class _Slices(Section):
    slices: Annotated[list[_Slice], Field(min_length=1)]


def _geometric_period(value: Any) -> Any:
    """Replace each description of a sliding mass by its period."""
    keys = keys_of(value)
    if "slices" in keys:
        slices = _Slices.model_validate(value).slices
        return period_from_slices(*zip(*((part.height, part.vs, part.mass) for part in slices), strict=True)).ts
    if keys & _Height.model_fields.keys():
        mass = _Height.model_validate(value)
        return float(period_from_height(mass.height, mass.vs, shape=mass.shape))
    if isinstance(value, Mapping):
        return {key: _geometric_period(item) for key, item in value.items()}
    return [_geometric_period(item) for item in value] if isinstance(value, list) else value


def branches_of(value: Any) -> Branches:
    if not isinstance(value, Mapping):
        return Branches.single(number_of(value))
    table = known_keys(value, [*Listing.model_fields, *_Lognormal.model_fields])
    if table.keys() & _Lognormal.model_fields.keys():
        moments = _Lognormal.model_validate(table)
        return Branches.lognormal(moments.mean, moments.cov)
    return Listing.model_validate(table).branches()


def _ky(value: Any) -> Branches | str:
    if isinstance(value, str) and value.strip()[:1].isalpha():
        if (name := value.strip().lower()) not in SITE_MODEL_KY:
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
    branches = branches_of(_geometric_period(value))
    for ts in branches.values:
        if not 0 <= ts <= _TS_MAX:
            raise ValueError(f"must be a period from 0 (a rigid block) to {_TS_MAX:g} s, not {ts:g}.")
    return branches


def _magnitudes(value: Any) -> Branches:
    branches = Listing.model_validate(value).branches() if isinstance(value, Mapping) else branches_of(value)
    for mag in branches.values:
        if not 0 < mag <= MAG_MAX:
            raise ValueError(f"must be a moment magnitude above 0 and up to {MAG_MAX:g}, not {mag:g}.")
    return branches


Ky = Annotated[Branches | str, PlainValidator(_ky)]
Ts = Annotated[Branches, PlainValidator(_ts)]
MagnitudeBranches = Annotated[Branches, PlainValidator(_magnitudes)]
