"""The functional form of the Bray family, shared by the built-in models and users' own."""

import itertools
import math
import operator
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, ndtr

from oq_slope.common.arrays import Array
from oq_slope.errors import InputError
from oq_slope.models.base import Displacement, Model

# Each term is a product of these factors.
TERMS = {
    "const": (),
    "ts": ("ts",),
    "ts2": ("ts", "ts"),
    "ln_ky": ("ln_ky",),
    "ln_ky2": ("ln_ky", "ln_ky"),
    "ts_ln_ky": ("ts", "ln_ky"),
    "ln_ky_ln_sa": ("ln_ky", "ln_sa"),
    "ln_sa": ("ln_sa",),
    "ln_sa2": ("ln_sa", "ln_sa"),
    "mag": ("mag",),
    "ln_pgv": ("ln_pgv",),
}
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_CONDITION = re.compile(r"\s*(ts|pgv)\s*(<=|>=|<|>)\s*(\d+\.?\d*|\.\d+)\s*")


def _sum_terms(coefficients: Mapping[str, float], values: Mapping[str, Any]) -> Any:
    return sum(math.prod((values[name] for name in TERMS[term]), start=c) for term, c in coefficients.items() if c)


class Branch:
    """Coefficients that apply under a condition such as "ts < 0.1 and pgv <= 150"."""

    def __init__(self, when: str, **coefficients: float) -> None:
        self.when = when
        self.coefficients = coefficients
        self.conditions = []
        for part in when.lower().split(" and "):
            if not (match := _CONDITION.fullmatch(part)):
                raise InputError(f'cannot read when = "{when}". Write it like "ts < 0.1 and pgv <= 150".')
            self.conditions.append((match[1], match[2], float(match[3])))

    def __repr__(self) -> str:
        return f"Branch({self.when!r}, **{self.coefficients})"

    def applies(self, values: Mapping[str, Any]) -> Any:
        result = np.True_
        for name, comparison, limit in self.conditions:
            result = result & _COMPARISONS[comparison](values[name], limit)
        return result


class Polynomial:
    """A sum of TERMS. Exactly one branch applies to any input, and adds to the common coefficients."""

    def __init__(self, *branches: Branch, **common: float) -> None:
        self.branches = branches
        self.common = common
        for ts, pgv in itertools.product(self._probes("ts"), self._probes("pgv")):
            count = sum(bool(branch.applies({"ts": ts, "pgv": pgv})) for branch in branches)
            if branches and count != 1:
                case = f"ts = {ts:g}" + (f" and pgv = {pgv:g}" if self.breaks("pgv") else "")
                raise InputError(f"{count} branches apply at {case}. Exactly one must apply to every case.")

    def __repr__(self) -> str:
        return f"Polynomial(*{self.branches}, **{self.common})"

    def breaks(self, name: str) -> list[float]:
        return sorted({limit for b in self.branches for variable, _, limit in b.conditions if variable == name})

    def _probes(self, name: str) -> list[float]:
        """A value on each break and in each interval between them."""
        edges = [0.0, *self.breaks(name)]
        return [*edges, *((low + high) / 2 for low, high in itertools.pairwise(edges)), edges[-1] + 1]

    def uses(self, term: str) -> bool:
        return any(table.get(term) for table in (self.common, *(b.coefficients for b in self.branches)))

    def __call__(self, values: Mapping[str, Any]) -> Any:
        total = _sum_terms(self.common, values)
        for branch in self.branches:
            applies = branch.applies(values)
            if applies.any():
                total = total + applies * _sum_terms(branch.coefficients, values)
        return total

    def _coefficient(self, term: str, values: Mapping[str, Any]) -> Any:
        return self.common.get(term, 0.0) + sum(
            b.coefficients.get(term, 0.0) * b.applies(values) for b in self.branches
        )

    def peak_ky(self, ts: Array, sa: Array, sign: int) -> Array:
        """The highest ky at which sign x this polynomial has a maximum; 0 if it has none."""
        peak = np.array(0.0)
        for pgv in self._probes("pgv"):
            c = {term: self._coefficient(term, {"ts": ts, "pgv": pgv}) for term in TERMS if "ln_ky" in term}
            slope = np.asarray(c["ln_ky"] + c["ts_ln_ky"] * ts + c["ln_ky_ln_sa"] * np.log(sa))
            with np.errstate(all="ignore"):
                peak = np.maximum(
                    peak, np.where(sign * c["ln_ky2"] < 0, np.exp(-slope / np.multiply(2, c["ln_ky2"])), 0)
                )
        return peak


@dataclass(frozen=True)
class ZeroProbability:
    """The link of `z` is the probability of negligible ("zero") displacement, or of "nonzero"."""

    link: str
    gives: str
    z: Polynomial

    @property
    def sliding_sign(self) -> int:
        return 1 if self.gives == "nonzero" else -1

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return {"probit": ndtr, "logit": expit}[self.link](-self.sliding_sign * self.z(values))


@dataclass(frozen=True)
class BrayEquation:
    ln_d: Polynomial
    p_zero: ZeroProbability | None
    sigma: float
    reference_mag: float

    def __call__(
        self, ky: Array, ts: Array, sa: Array, mag: Array | None = None, pgv: Array | None = None
    ) -> Displacement:
        values = {"ts": ts, "ln_ky": np.log(ky), "ln_sa": np.log(sa)}
        if mag is not None:
            values["mag"] = mag - self.reference_mag
        if pgv is not None:
            values |= {"pgv": pgv, "ln_pgv": np.log(pgv)}
        p_zero = self.p_zero(values) if self.p_zero else 0.0
        return Displacement(np.asarray(p_zero), np.asarray(self.ln_d(values)), np.asarray(self.sigma))

    def turning_ky(self, ts: Array, sa: Array) -> Array:
        turning = self.ln_d.peak_ky(ts, sa, 1)
        if self.p_zero:
            turning = np.maximum(turning, self.p_zero.z.peak_ky(ts, sa, self.p_zero.sliding_sign))
        return turning


def bray_model(
    name: str,
    *,
    ln_d: Polynomial,
    p_zero: ZeroProbability | None,
    sigma: float,
    reference_mag: float = 0.0,
    **declarations: Any,
) -> Model:
    """A Model whose inputs and PGV breaks follow from the terms that it uses."""
    polynomials: Sequence[Polynomial] = [ln_d, p_zero.z] if p_zero else [ln_d]
    breaks = tuple(sorted({limit for polynomial in polynomials for limit in polynomial.breaks("pgv")}))
    inputs = ["ky", "ts", "sa"]
    if breaks or any(polynomial.uses("ln_pgv") for polynomial in polynomials):
        inputs.append("pgv")
    if any(polynomial.uses("mag") for polynomial in polynomials):
        inputs.append("mag")
    equation = BrayEquation(ln_d, p_zero, sigma, reference_mag)
    return Model(name, inputs=tuple(inputs), equation=equation, pgv_breaks=breaks, **declarations)
