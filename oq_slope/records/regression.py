"""Fitting a model of the Bray form: a probit for sliding at all, and a truncated regression for how far.

Both parts are fitted by maximum likelihood. Their terms have the names that `models/bray_form.py` gives them.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr

from oq_slope.common.arrays import Array
from oq_slope.errors import InputError
from oq_slope.models.bray_form import TERMS

_RIDGE = 1e-3  # a penalty that keeps the probit finite where sliding follows from ky and Sa alone
_LEAST_SLIDING = 40  # analyses above the threshold
_LEAST_NEGLIGIBLE = 5  # analyses at or below it


@dataclass(frozen=True, kw_only=True)
class Fit:
    """The coefficients of a fitted displacement model.

    Attributes
    ----------
    ln_d : dict
        By term, the coefficients of the mean of ln D, with D in cm.
    sigma : float
        The standard deviation of ln D.
    sliding : dict
        By term, the coefficients of the probit of exceeding the threshold.
    residuals : ndarray
        `[analysis]`: ln D as analysed less ln D as fitted. It is NaN where the displacement is negligible.
    """

    ln_d: dict[str, float]
    sigma: float
    sliding: dict[str, float]
    residuals: Array


def fit_model(predictors: Mapping[str, Array], displacement_cm: Array, threshold_cm: float) -> Fit:
    """Fit a model to the displacements of many analyses, of which those up to `threshold_cm` count as not sliding.

    `predictors` has the arrays "ln_ky" and "ln_sa", and "ts" and "mag" where they vary. Every array is `[analysis]`.
    """
    slides = displacement_cm > threshold_cm
    if slides.sum() < _LEAST_SLIDING or (~slides).sum() < _LEAST_NEGLIGIBLE:
        raise InputError(
            f"{slides.sum()} of {len(slides)} analyses slide more than {threshold_cm:g} cm. A fit needs many that do "
            "and some that do not: widen the range of --scales."
        )
    optional_terms = [term for term in ("ts", "mag") if term in predictors]
    probit = _fit_probit(predictors, ["const", "ln_ky", "ln_sa", *optional_terms], slides)

    where_sliding = {name: column[slides] for name, column in predictors.items()}
    terms = ["const", "ln_ky", "ln_ky2", "ln_ky_ln_sa", "ln_sa", "ln_sa2", *optional_terms]
    if "ts" in predictors and len(np.unique(where_sliding["ts"])) > 2:  # a parabola needs three periods
        terms.append("ts2")
    ln_d = np.log(displacement_cm[slides])
    coefficients, sigma, fitted_ln_d = _fit_truncated(where_sliding, terms, ln_d, np.log(threshold_cm))
    residuals = np.full(len(slides), np.nan)
    residuals[slides] = ln_d - fitted_ln_d
    return Fit(ln_d=coefficients, sigma=sigma, sliding=probit, residuals=residuals)


def _fit_probit(predictors: Mapping[str, Array], terms: Sequence[str], slides: Array) -> dict[str, float]:
    """Return, by term, the coefficients of a probit for whether an analysis slides."""
    basis, to_terms = _orthogonal_basis(predictors, terms)
    sign = np.where(slides, 1.0, -1.0)

    def cost(beta: Array) -> tuple[float, Array]:
        """Return the penalised negative log-likelihood per analysis, and its gradient."""
        z = sign * (basis @ beta)
        value = _RIDGE * beta @ beta - log_ndtr(z).sum()
        gradient = 2 * _RIDGE * beta - (sign * _inverse_mills_ratio(z)) @ basis
        return value / len(z), gradient / len(z)

    best = _minimum(cost, start=np.zeros(basis.shape[1]))
    return dict(zip(terms, (to_terms @ best).tolist(), strict=True))


def _fit_truncated(
    predictors: Mapping[str, Array], terms: Sequence[str], ln_d: Array, ln_threshold: float
) -> tuple[dict[str, float], float, Array]:
    """Fit a normal distribution to values of ln D that are seen only above a threshold.

    Return the coefficients of its mean by term, its standard deviation, and its mean for each analysis.
    """
    basis, to_terms = _orthogonal_basis(predictors, terms)

    def cost(parameters: Array) -> tuple[float, Array]:
        """Return the negative log-likelihood per analysis, and its gradient. The last parameter is ln sigma."""
        ln_sigma = parameters[-1]
        sigma = np.exp(ln_sigma)
        mean = basis @ parameters[:-1]
        z = (ln_d - mean) / sigma
        margin = (mean - ln_threshold) / sigma  # how far the mean lies above the threshold
        mills_ratio = _inverse_mills_ratio(margin)
        gradient = np.append((mills_ratio - z) @ basis / sigma, (1 - z**2 - margin * mills_ratio).sum())
        return float(np.mean(0.5 * z**2 + ln_sigma + log_ndtr(margin))), gradient / len(ln_d)

    least_squares = ln_d @ basis / len(ln_d)
    first_sigma = np.std(ln_d - basis @ least_squares) + 1e-3
    best = _minimum(cost, start=np.append(least_squares, np.log(first_sigma)))
    coefficients = dict(zip(terms, (to_terms @ best[:-1]).tolist(), strict=True))
    return coefficients, float(np.exp(best[-1])), basis @ best[:-1]


def _orthogonal_basis(predictors: Mapping[str, Array], terms: Sequence[str]) -> tuple[Array, Array]:
    """Return orthogonal columns of unit mean square that span the terms, in which the search is easy.

    The columns are `[analysis, column]`. The second result, `[term, column]`, turns coefficients of the columns back
    into coefficients of the terms.
    """
    count = len(predictors["ln_sa"])
    term_values = [math.prod((predictors[name] for name in TERMS[term]), start=np.ones(count)) for term in terms]
    q, r = np.linalg.qr(np.column_stack(term_values))
    diagonal = np.abs(np.diag(r))
    if diagonal.min() < 1e-8 * diagonal.max():
        raise InputError("the analyses that slide are too much alike to fit. Give stronger records or larger scales.")
    return q * np.sqrt(count), np.linalg.inv(r) * np.sqrt(count)


def _inverse_mills_ratio(z: Array) -> Array:
    """Return the standard normal density at z over the probability of lying below z."""
    return np.exp(-0.5 * z**2 - 0.5 * np.log(2 * np.pi) - log_ndtr(z))


def _minimum(cost: Callable[[Array], tuple[float, Array]], start: Array) -> Array:
    """Return the parameters at which a cost is least. `cost` returns its value and its gradient."""
    with np.errstate(all="ignore"):  # a trial step may overflow; the outcome is checked below
        search = minimize(cost, start, jac=True, method="BFGS")
    if not np.isfinite(search.fun) or np.abs(search.jac).max() > 1e-3:
        raise InputError("the regression did not converge. Give more records, or a wider range of scales.")
    return search.x
