"""Building blocks of the slope file's schema.

Each annotated type here tells pydantic how to check one kind of value. A check raises ValueError with the end of a
sentence, such as "must be a number", and `parsing.validate` puts the file and the key in front.
"""

import unicodedata
from collections.abc import Iterable, Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, model_validator

from oq_slope.common import limits
from oq_slope.errors import suggest
from oq_slope.hazard.study import Branches
from oq_slope.models.base import TECTONIC_SETTINGS

_WEIGHT_ROUNDING = 5e-4


def _not_boolean(value: Any) -> Any:
    """Refuse true and false, which would otherwise pass as the numbers 1 and 0."""
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false.")
    return value


def as_list(value: Any) -> Any:
    """Return a lone value as a list, so that `475` serves for `[475]`, and [slope] for [[slope]]."""
    return [value] if isinstance(value, int | float | str | Mapping) else value


def known_keys(table: Any, known: Iterable[str]) -> Any:
    """Return a table with its keys in lower case. Refuse a key that is not among the `known` keys, or is repeated."""
    if not isinstance(table, Mapping):
        return table  # pydantic says that it must be a table
    cleaned: dict[str, Any] = {}
    for key, value in table.items():
        name = str(key).strip().lower()
        if name not in known:
            raise ValueError(f'unknown key "{key}". {suggest(name, known)}')
        if name in cleaned:
            raise ValueError(f'the key "{key}" is given twice. Remove one.')
        cleaned[name] = value
    return cleaned


def _setting(name: str) -> str:
    """Return the tectonic setting that a name stands for, whatever its case."""
    setting = name.strip().lower()
    if setting not in TECTONIC_SETTINGS:
        raise ValueError(f'unknown setting "{name}". {suggest(name, TECTONIC_SETTINGS)}')
    return setting


def normalised(weights: Iterable[float]) -> tuple[float, ...]:
    """Return weights scaled to sum to exactly 1. They may miss it by rounding (0.3333 three times), but no more."""
    weights = tuple(weights)
    if abs(sum(weights) - 1) > _WEIGHT_ROUNDING:
        raise ValueError(f"the weights sum to {sum(weights):g}. Make them sum to 1.")
    return tuple(weight / sum(weights) for weight in weights)


def _site(value: Any) -> tuple[float, float] | str:
    """Return a place, as (lon, lat) in degrees or as the name of a site."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, list | tuple) and len(value) == 2:
        lon, lat = map(number_of, value)
        if abs(lon) <= 360 and abs(lat) <= 90:
            return lon, lat
    raise ValueError(f"must be [lon, lat] in degrees or a custom_site_id in quotes, not {value!r}.")


def _name(value: Any) -> str:
    """Return the name of a slope or a building, as one line with single spaces."""
    name = " ".join(str(value).split()) if isinstance(value, str | int) else ""
    has_control_codes = any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name)
    if not 0 < len(name) <= 200 or has_control_codes:
        raise ValueError("must be a line of text of 1 to 200 characters.")
    return name


def _text(value: Any) -> str:
    """Return a value as text. A project's whole number may come without quotes, but 24.10 would lose its last digit."""
    if type(value) not in (str, int):
        raise ValueError(f"must be text in quotes, not {value!r:.60}.")
    return str(value).strip()


Text = Annotated[str, BeforeValidator(_text)]
Name = Annotated[str, PlainValidator(_name)]
Place = Annotated[tuple[float, float] | str | None, PlainValidator(_site)]
Number = Annotated[float, BeforeValidator(_not_boolean), Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Rho = Annotated[Number, Field(ge=-0.99, le=0.99)]  # a correlation coefficient
AmplificationFactor = Annotated[Number, Field(ge=0.1, le=10)]
Setting = Annotated[str, AfterValidator(_setting)]

# These go inside the Annotated[...] of a list or a table.
Listed = BeforeValidator(as_list)  # a lone value stands for a list
Distinct = AfterValidator(lambda values: sorted(set(values)))  # the values are sorted, and repeats are dropped
Short = Field(max_length=limits.LIST_LENGTH)
BySetting = BeforeValidator(lambda table: known_keys(table, TECTONIC_SETTINGS))  # the keys are tectonic settings


class Section(BaseModel):
    """A table of a slope file. Its keys may be in any case, and an unknown key is an error."""

    model_config = ConfigDict(frozen=True, defer_build=True, protected_namespaces=())

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, table: Any) -> Any:
        return known_keys(table, cls.model_fields)


class Listing(Section):
    """Branches that are written out, as in `{ values = [0.1, 0.2], weights = [0.4, 0.6] }`."""

    values: Annotated[list[Number], Short]
    weights: list[NonNegative]

    def branches(self) -> Branches:
        """Return the branches, with equal values merged and weights of 0 left out."""
        if len(self.values) != len(self.weights):
            raise ValueError(f"there are {len(self.values)} values and {len(self.weights)} weights. Give one each.")
        merged: dict[float, float] = {}
        for value, weight in zip(self.values, normalised(self.weights), strict=True):
            if weight:
                merged[value] = merged.get(value, 0.0) + weight
        return Branches(values=tuple(merged), weights=tuple(merged.values()))


def number_of(value: Any) -> float:
    """Return a value as a number, for a key that also takes a table."""
    try:
        return float(_not_boolean(value))
    except (TypeError, ValueError):
        raise ValueError(f"must be a number or a table, not {value!r}.") from None


def keys_of(value: Any) -> set[str]:
    """Return a table's keys in lower case. A value that is not a table has no keys."""
    return {str(key).strip().lower() for key in value} if isinstance(value, Mapping) else set()
