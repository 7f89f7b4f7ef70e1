"""Fitting a model of the Bray form: a probit for sliding at all, and a truncated regression for how far."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr

from oq_slope.common.arrays import Array
from oq_slope.errors import InputError
from oq_slope.models.bray_form import TERMS

_RIDGE = 1e-3  # keeps the probit finite where sliding follows from ky and Sa alone
_LEAST_SLIDING = 40


@dataclass(frozen=True)
class Fit:
    ln_d: dict[str, float]
    sigma: float
    sliding: dict[str, float]  # the probit of exceeding the threshold
    residuals: Array  # of ln D; NaN where the displacement is negligible


def _design(values: Mapping[str, Array], terms: Sequence[str]) -> tuple[Array, Array]:
    """Orthogonal columns of unit variance, in which the search is easy, and the way back to the terms."""
    ones = np.ones(len(values["ln_sa"]))
    q, r = np.linalg.qr(
        np.column_stack([math.prod((values[name] for name in TERMS[term]), start=ones) for term in terms])
    )
    if np.abs(np.diag(r)).min() < 1e-8 * np.abs(np.diag(r)).max():
        raise InputError("the analyses that slide are too much alike to fit. Give stronger records or larger scales.")
    return q * np.sqrt(len(ones)), np.linalg.inv(r) * np.sqrt(len(ones))


def _hazard(z: Array) -> Array:
    """The normal density over the probability of lying below z."""
    return np.exp(-0.5 * z**2 - 0.5 * np.log(2 * np.pi) - log_ndtr(z))


def _best(cost: Callable[[Array], tuple[float, Array]], start: Array) -> Array:
    found = minimize(cost, start, jac=True, method="BFGS")
    if not np.isfinite(found.fun) or np.abs(found.jac).max() > 1e-3:
        raise InputError("the regression did not converge. Give more records, or a wider range of scales.")
    return found.x


def fit_model(values: Mapping[str, Array], displacement_cm: Array, threshold_cm: float) -> Fit:
    """`values` has ln_ky and ln_sa for each analysis, and ts and mag where they vary."""
    slides = displacement_cm > threshold_cm
    if slides.sum() < _LEAST_SLIDING or (~slides).sum() < 5:
        raise InputError(
            f"{slides.sum()} of {len(slides)} analyses slide more than {threshold_cm:g} cm. A fit needs many that do "
            "and some that do not: widen the range of --scales."
        )
    others = [term for term in ("ts", "mag") if term in values]
    probit_terms = ["const", "ln_ky", "ln_sa", *others]
    x, back = _design(values, probit_terms)
    sign = np.where(slides, 1.0, -1.0)

    def probit_cost(beta: Array) -> tuple[float, Array]:
        z = sign * (x @ beta)
        return (_RIDGE * beta @ beta - log_ndtr(z).sum()) / len(z), (2 * _RIDGE * beta - (sign * _hazard(z)) @ x) / len(
            z
        )

    sliding = dict(zip(probit_terms, (back @ _best(probit_cost, np.zeros(x.shape[1]))).tolist(), strict=True))

    terms = ["const", "ln_ky", "ln_ky2", "ln_ky_ln_sa", "ln_sa", "ln_sa2", *others]
    terms += ["ts2"] if "ts" in values and len(np.unique(values["ts"][slides])) > 2 else []
    x, back = _design({name: column[slides] for name, column in values.items()}, terms)
    y, cut = np.log(displacement_cm[slides]), np.log(threshold_cm)

    def truncated_cost(parameters: Array) -> tuple[float, Array]:
        mean, sigma = x @ parameters[:-1], np.exp(parameters[-1])
        z, above = (y - mean) / sigma, (mean - cut) / sigma
        gradient = np.append((_hazard(above) - z) @ x / sigma, (1 - z**2 - above * _hazard(above)).sum())
        return float(np.mean(0.5 * z**2 + parameters[-1] + log_ndtr(above))), gradient / len(y)

    start = y @ x / len(y)
    best = _best(truncated_cost, np.append(start, np.log(np.std(y - x @ start) + 1e-3)))
    residuals = np.full(len(slides), np.nan)
    residuals[slides] = y - x @ best[:-1]
    return Fit(dict(zip(terms, (back @ best[:-1]).tolist(), strict=True)), float(np.exp(best[-1])), sliding, residuals)
