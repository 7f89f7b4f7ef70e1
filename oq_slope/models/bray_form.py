"""The functional form of the Bray family, shared by the built-in models and those that users enter.

ln D is a sum of coefficients times `TERMS`, and so is z, from which the probability of negligible displacement follows.
Some coefficients change with Ts or PGV. A `Branch` holds those for one range of Ts and PGV.
"""

import itertools
import math
import operator
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, ndtr

from oq_slope.common.arrays import Array
from oq_slope.errors import InputError
from oq_slope.models.base import ALWAYS_SLIDES_LINE, SYMBOLS, Displacement, DisplacementEquation, Model
from oq_slope.models.formula import Line, added, measured_from, sum_of

# Each term is a product of these factors. The report prints the terms in this order.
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
_LINKS = {"probit": ndtr, "logit": expit}
_P_ZERO_TEXT = {  # by the link, and by the probability that it gives
    ("probit", "zero"): "Phi(z)",
    ("probit", "nonzero"): "1 - Phi(z)",
    ("logit", "zero"): "1 / (1 + exp(-z))",
    ("logit", "nonzero"): "1 / (1 + exp(z))",
}


def _sum_terms(coefficients: Mapping[str, float], values: Mapping[str, Any]) -> Any:
    """Return the sum of each coefficient times its term, from the values of the terms' factors."""
    return sum(
        math.prod((values[factor] for factor in TERMS[term]), start=coefficient)
        for term, coefficient in coefficients.items()
        if coefficient
    )


def _terms_text(coefficients: Mapping[str, float], symbols: Mapping[str, str]) -> str:
    """Return the sum of each coefficient times its term as text, from the symbols of the terms' factors."""
    terms = []
    for term, factors in TERMS.items():
        if len(factors) == 2 and factors[0] == factors[1]:
            product = f"{symbols[factors[0]]}**2"
        else:
            product = " * ".join(symbols[factor] for factor in factors)
        terms.append((coefficients.get(term, 0), product))
    return sum_of(terms)


class _BranchCondition(NamedTuple):
    """One comparison in a branch's condition, such as ts < 0.1."""

    variable: str  # "ts" or "pgv"
    comparison: str
    limit: float


class Branch:
    """The coefficients that apply in one range of Ts and PGV.

    Parameters
    ----------
    when : str
        The range, such as "ts < 0.1 and pgv <= 150", with Ts in s and PGV in cm/s.
    **coefficients : float
        The coefficients, by their names in `TERMS`.
    """

    def __init__(self, when: str, **coefficients: float) -> None:
        self.when = when
        self.coefficients = coefficients
        self.conditions = []
        for part in when.lower().split(" and "):
            match = _CONDITION.fullmatch(part)
            if not match:
                raise InputError(f'cannot read when = "{when}". Write it like "ts < 0.1 and pgv <= 150".')
            self.conditions.append(_BranchCondition(variable=match[1], comparison=match[2], limit=float(match[3])))

    def __repr__(self) -> str:
        return f"Branch({self.when!r}, **{self.coefficients})"

    def applies(self, values: Mapping[str, Any]) -> Any:
        """Return whether the branch applies to each of the values of "ts" and "pgv"."""
        result = np.True_
        for variable, comparison, limit in self.conditions:
            result = result & _COMPARISONS[comparison](values[variable], limit)
        return result

    def condition_text(self) -> str:
        """Return the branch's range in the report's symbols."""
        return " and ".join(
            f"{SYMBOLS[variable]} {comparison} {limit:.10g}" for variable, comparison, limit in self.conditions
        )


class Polynomial:
    """A sum of coefficients times `TERMS`.

    Parameters
    ----------
    *branches : Branch
        The coefficients that change with Ts or PGV. If there are any, exactly one must apply to every Ts and PGV.
    **common : float
        The coefficients that always apply, by their names in `TERMS`. A branch's terms are added to these.
    """

    def __init__(self, *branches: Branch, **common: float) -> None:
        self.branches = branches
        self.common = common
        if branches:
            self._refuse_gaps_and_overlaps()

    def __repr__(self) -> str:
        return f"Polynomial(*{self.branches}, **{self.common})"

    def _refuse_gaps_and_overlaps(self) -> None:
        """Raise an error unless exactly one branch applies to every Ts and PGV."""
        for ts, pgv in itertools.product(self._sample_values("ts"), self._sample_values("pgv")):
            count = sum(bool(branch.applies({"ts": ts, "pgv": pgv})) for branch in self.branches)
            if count != 1:
                case = f"ts = {ts:g}"
                if self.breaks("pgv"):
                    case += f" and pgv = {pgv:g}"
                raise InputError(f"{count} branches apply at {case}. Exactly one must apply to every case.")

    def breaks(self, name: str) -> list[float]:
        """Return the values of "ts" or "pgv" at which one branch gives way to another, in rising order."""
        conditions = [condition for branch in self.branches for condition in branch.conditions]
        return sorted({condition.limit for condition in conditions if condition.variable == name})

    def _sample_values(self, name: str) -> list[float]:
        """Return values of "ts" or "pgv" that reach every branch: one on each break, and one in each interval."""
        edges = [0.0, *self.breaks(name)]
        middles = [(low + high) / 2 for low, high in itertools.pairwise(edges)]
        return [*edges, *middles, edges[-1] + 1]

    def uses(self, term: str) -> bool:
        """Return whether a term has a coefficient other than 0, in common or in any branch."""
        return bool(self.common.get(term)) or any(branch.coefficients.get(term) for branch in self.branches)

    def __call__(self, values: Mapping[str, Any]) -> Any:
        """Return the sum. `values` holds the factors of the terms, and "pgv" if a branch depends on it."""
        total = _sum_terms(self.common, values)
        for branch in self.branches:
            applies = branch.applies(values)
            if applies.any():
                total = total + applies * _sum_terms(branch.coefficients, values)
        return total

    def lines(self, name: str, *, branch_name: str, symbols: Mapping[str, str]) -> list[Line]:
        """Return the sum as lines of text that define `name`, given the symbol of each factor.

        If there are both branches and common terms, the part that differs between the branches is called `branch_name`.
        """
        has_common = any(self.common.values())
        lines = [
            Line(
                branch_name if has_common else name, _terms_text(branch.coefficients, symbols), branch.condition_text()
            )
            for branch in self.branches
        ]
        if has_common:
            common = _terms_text(self.common, symbols)
            lines.append(Line(name, added(branch_name, common) if self.branches else common))
        return lines

    def _coefficient(self, term: str, ts: Array, pgv: float) -> Any:
        """Return the coefficient that a term has at each Ts, for one PGV."""
        values = {"ts": ts, "pgv": pgv}
        from_branches = sum(branch.coefficients.get(term, 0.0) * branch.applies(values) for branch in self.branches)
        return self.common.get(term, 0.0) + from_branches

    def peak_ky(self, ts: Array, sa: Array, sign: int) -> Array:
        """Return the ky at which `sign` times the sum has a maximum, or 0 if it has none.

        The sum is a parabola in ln ky, so this is its vertex. Of the vertices for different PGV, the highest is taken.
        """
        peak = np.array(0.0)
        for pgv in self._sample_values("pgv"):
            quadratic = self._coefficient("ln_ky2", ts, pgv)
            linear = np.asarray(
                self._coefficient("ln_ky", ts, pgv)
                + self._coefficient("ts_ln_ky", ts, pgv) * ts
                + self._coefficient("ln_ky_ln_sa", ts, pgv) * np.log(sa)
            )
            with np.errstate(all="ignore"):
                vertex = np.exp(-linear / np.multiply(2, quadratic))
                peak = np.maximum(peak, np.where(sign * quadratic < 0, vertex, 0))
        return peak


@dataclass(frozen=True)
class ZeroProbability:
    """The equation for the probability that the displacement is negligible.

    Attributes
    ----------
    link : {"probit", "logit"}
        Whether the normal or the logistic distribution turns z into a probability.
    gives : {"zero", "nonzero"}
        Whether that is the probability of negligible displacement, or its complement. Papers print it both ways.
    z : Polynomial
        The argument of the link.
    """

    link: str
    gives: str
    z: Polynomial

    @property
    def sliding_sign(self) -> int:
        """The sign of z's effect on sliding: 1 if a larger z makes sliding more likely, and otherwise -1."""
        return 1 if self.gives == "nonzero" else -1

    def __call__(self, values: Mapping[str, Any]) -> Any:
        """Return the probability of negligible displacement, from the values that `Polynomial` takes."""
        return _LINKS[self.link](-self.sliding_sign * self.z(values))

    def lines(self, symbols: Mapping[str, str]) -> list[Line]:
        """Return the lines of text that define z and P0, given the symbol of each factor."""
        return [*self.z.lines("z", branch_name="b", symbols=symbols), Line("P0", _P_ZERO_TEXT[self.link, self.gives])]


@dataclass(frozen=True, kw_only=True)
class BrayEquation(DisplacementEquation):
    """The equations of one model of the Bray family.

    Attributes
    ----------
    ln_d : Polynomial
        The logarithm of the median displacement in cm.
    p_zero : ZeroProbability or None
        The probability of negligible displacement. None if that is always 0.
    sigma : float
        The standard deviation of ln D.
    reference_mag : float
        What is subtracted from the magnitude before it enters a term.
    """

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
        return Displacement(
            p_zero=np.asarray(p_zero), ln_median=np.asarray(self.ln_d(values)), sigma=np.asarray(self.sigma)
        )

    def lines(self) -> list[Line]:
        symbols = {
            "ts": "Ts",
            "ln_ky": "ln(ky)",
            "ln_sa": "ln(Sa)",
            "ln_pgv": "ln(PGV)",
            "mag": measured_from("M", self.reference_mag),
        }
        median_lines = self.ln_d.lines("ln_D", branch_name="c", symbols=symbols)
        p_zero_lines = self.p_zero.lines(symbols) if self.p_zero else [ALWAYS_SLIDES_LINE]
        return [*median_lines, Line("sigma", f"{self.sigma:.10g}"), *p_zero_lines]

    def turning_ky(self, ts: Array, sa: Array) -> Array:
        """Return the ky below which a weaker slope gets a smaller median or a smaller probability of sliding."""
        turning = self.ln_d.peak_ky(ts, sa, sign=1)
        if self.p_zero:
            turning = np.maximum(turning, self.p_zero.z.peak_ky(ts, sa, sign=self.p_zero.sliding_sign))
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
    """Return a model of the Bray form, whose inputs and PGV breaks follow from the terms that it uses.

    `BrayEquation` explains the named arguments. `declarations` are the other arguments of `Model`, such as `setting`.
    """
    polynomials = [ln_d, p_zero.z] if p_zero else [ln_d]
    pgv_breaks = tuple(sorted({limit for polynomial in polynomials for limit in polynomial.breaks("pgv")}))
    inputs = ["ky", "ts", "sa"]
    if pgv_breaks or any(polynomial.uses("ln_pgv") for polynomial in polynomials):
        inputs.append("pgv")
    if any(polynomial.uses("mag") for polynomial in polynomials):
        inputs.append("mag")
    equation = BrayEquation(ln_d=ln_d, p_zero=p_zero, sigma=sigma, reference_mag=reference_mag)
    return Model(name, inputs=tuple(inputs), equation=equation, pgv_breaks=pgv_breaks, **declarations)
