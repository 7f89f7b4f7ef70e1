"""Users' own displacement models and correlations. They are data: no code is run."""

import itertools
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter, model_validator

from oq_slope.config.validators import NonNegative, Number, Positive, Rho, Section, Setting, known_keys
from oq_slope.errors import InputError, located
from oq_slope.models.base import Model
from oq_slope.models.bray_form import TERMS, Branch, Polynomial, ZeroProbability, bray_model
from oq_slope.models.correlation import Tabulated

_MOST_BRANCHES = 50


def _split_table(value: Any, extra_keys: tuple[str, ...]) -> tuple[dict[str, float], dict[str, Any]]:
    """Return a table's coefficients by term, and apart from them the `extra_keys` that it has."""
    if not isinstance(value, Mapping):
        raise InputError("must be a table of coefficients.")
    try:
        table = known_keys(value, [*TERMS, *extra_keys])
    except ValueError as error:
        raise InputError(str(error)) from None
    others = {key: table.pop(key) for key in extra_keys if key in table}
    for term, coefficient in table.items():
        if type(coefficient) not in (int, float) or not abs(coefficient) < 1e6:
            raise InputError(f"{term} must be a number, not {coefficient!r}.")
    return table, others


def _polynomial(value: Any) -> Polynomial:
    """Return the polynomial that a table gives: its coefficients, and `branches` that add more `when` they apply."""
    common, others = _split_table(value, ("branches",))
    entries = others.get("branches", [])
    if not isinstance(entries, list) or len(entries) > _MOST_BRANCHES:
        raise InputError(f"branches must be a list of at most {_MOST_BRANCHES} tables.")
    branches = []
    for number, entry in enumerate(entries, 1):
        with located(f"branches[{number}]"):
            coefficients, condition = _split_table(entry, ("when",))
            if twice := sorted(coefficients.keys() & common.keys()):
                raise InputError(f"{twice[0]} is also given outside the branches. Give it in one place.")
            branches.append(Branch(str(condition.get("when", "")), **coefficients))
    polynomial = Polynomial(*branches, **common)
    if not any(polynomial.uses(term) for term in TERMS):
        raise InputError(f"has no coefficients. Give some of: {', '.join(TERMS)}.")
    return polynomial


class _Link(Section):
    """The keys of `p_zero` that turn its polynomial into a probability, and say of what."""

    link: Literal["probit", "logit"]
    gives: Literal["zero", "nonzero"]


def _zero_probability(value: Any) -> ZeroProbability:
    """Return the probability of negligible displacement that the table `p_zero` describes."""
    coefficients, others = _split_table(value, ("link", "gives", "branches"))
    branches = others.pop("branches", [])
    link = TypeAdapter(_Link).validate_python(others)
    return ZeroProbability(link=link.link, gives=link.gives, z=_polynomial({**coefficients, "branches": branches}))


class CustomModel(Section):
    """The keys of [custom_models.NAME]: a displacement model of the Bray form. docs/models.md describes them."""

    setting: Setting
    """The tectonic setting for which the model was fitted."""
    reference: str
    """Where the model comes from. The report prints this text."""
    period_ratio: Annotated[Positive, Field(le=10)]
    """The model takes Sa at this many times Ts."""
    threshold_cm: NonNegative
    """The model calls a displacement up to this negligible."""
    sigma: Annotated[Number, Field(ge=0.1, le=5)]
    """The standard deviation of ln D."""
    reference_mag: NonNegative = 0.0
    """A magnitude that is subtracted from the earthquake's magnitude in the equations."""
    ranges: Annotated[
        dict[str, tuple[Number, Number]],
        BeforeValidator(lambda table: known_keys(table, ("ky", "ts", "sa", "pgv", "mag"))),
    ] = Field(default_factory=dict)
    """The ranges of the model's data, such as `{ mag = [5.5, 7.6] }`, for any of `ky`, `ts`, `sa`, `pgv` and `mag`."""
    ln_d: Annotated[Polynomial, PlainValidator(_polynomial)]
    """The [coefficients](models.md#your-own-models) of ln D, with D in cm."""
    p_zero: Annotated[ZeroProbability | None, PlainValidator(_zero_probability)] = None
    """The coefficients of the probability of a negligible displacement, with its `link` and `gives`. By default that
    probability is 0."""

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        """Refuse a range whose ends are in the wrong order."""
        for name, (low, high) in self.ranges.items():
            if low > high:
                raise ValueError(f"ranges.{name} must be [low, high], not [{low:g}, {high:g}].")
        return self

    def build(self, name: str) -> Model:
        """Return the displacement model, under the name of its table."""
        return bray_model(name, remark="Entered by the user.", **dict(self))


class CustomCorrelation(Section):
    """The keys of [custom_correlations.NAME]: the correlation of PGV with Sa at some periods in s."""

    periods: Annotated[list[NonNegative], Field(min_length=1)]
    """Rising periods in s, with 0 for PGA."""
    rho: list[Rho]
    """The correlation of ln PGV with ln Sa at each period."""

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        """Refuse lists of different lengths, and periods that do not rise."""
        if len(self.periods) != len(self.rho):
            raise ValueError(f"there are {len(self.periods)} periods and {len(self.rho)} values of rho. Give one each.")
        if any(earlier >= later for earlier, later in itertools.pairwise(self.periods)):
            raise ValueError("periods must rise from one to the next.")
        return self

    def build(self, name: str) -> Tabulated:
        """Return the correlation, under the name of its table."""
        return Tabulated(name=name, periods=tuple(self.periods), rho=tuple(self.rho))


class Definitions(Section):
    """The keys of a file that `model_files` names. A slope file may hold these keys too."""

    custom_models: dict[str, CustomModel] = Field(default_factory=dict)
    """[Your own displacement models](models.md#your-own-models), each written as `[custom_models.NAME]`."""
    custom_correlations: dict[str, CustomCorrelation] = Field(default_factory=dict)
    """Your own correlations of PGV with Sa, each written as `[custom_correlations.NAME]`."""
