"""Rebuilding one of the engine's own hazard curves from the ruptures that the slope step used."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from oq_slope.arrays import Array
from oq_slope.engine.calculation import Calculation
from oq_slope.engine.gather import CheckRequest
from oq_slope.engine.logic_tree import LogicTree
from oq_slope.errors import InputError
from oq_slope.hazard.measure import parse_imt
from oq_slope.hazard.occurrence import Site
from oq_slope.record import Record

WARN_ABOVE, REFUSE_ABOVE = 0.01, 0.05
_MOST_SITES = 10
# Outside these, the engine's single-precision probabilities do not give its rates to 0.1%.
_LOWEST_RATE, _HIGHEST_PROBABILITY = 1e-7, 0.999


def request_check(calculation: Calculation, sites: Sequence[Site], periods: set[float]) -> CheckRequest | None:
    """Prefer a measure that the slopes use, then any acceleration."""
    job = calculation.job
    if "mean" not in job.hazard_stats() and "hcurves-rlzs" not in calculation.dstore:
        return None
    imt = min(job.imtls, key=lambda name: (parse_imt(name) not in periods, not name.startswith(("PGA", "SA"))))
    # From the site with the least hazard to the one with the most.
    ids = np.array([site.id for site in sites])
    stored, index = _stored_curves(calculation)
    ranked = ids[np.argsort(stored[:, index, list(job.imtls).index(imt)].sum(axis=-1)[ids], kind="stable")]
    picks = ranked[np.linspace(0, len(ids) - 1, _MOST_SITES).round().astype(int)]
    return CheckRequest(imt, np.array(calculation.groups[0].maker.loglevels[imt], float), np.unique(picks))


def _stored_curves(calculation: Calculation) -> tuple[Any, int]:
    """The engine's [site, curve, measure, level] dataset, and the mean's index if it holds statistics."""
    stats = list(calculation.job.hazard_stats())
    if "mean" in stats and "hcurves-stats" in calculation.dstore:
        return calculation.dstore["hcurves-stats"], stats.index("mean")
    return calculation.dstore["hcurves-rlzs"], 0


def _engine_probabilities(calculation: Calculation, request: CheckRequest, weights: Array) -> Array:
    stored, index = _stored_curves(calculation)
    measure = list(calculation.job.imtls).index(request.imt)
    curves = np.array([stored[site, :, measure] for site in request.sites], float)
    return curves[:, index] if stored.name.endswith("stats") else weights @ curves


def check_closure(
    tree: LogicTree,
    request: CheckRequest | None,
    rates: Mapping[int, Array],
    non_poisson: bool,
    record: Record,
) -> None:
    calculation = tree.calculation
    if request is None:
        record.warn("There was no self-check: the job has no mean hazard curve. Set mean = true.")
        return
    years = calculation.job.investigation_time
    realizations = tree.realizations({0.0: request.imt})
    weights = realizations.weights(0.0)
    by_branch = np.zeros((len(request.sites), calculation.branch_count, len(request.ln_levels)))
    for branch, part in rates.items():
        by_branch[:, branch] = part
    ours = np.zeros((len(request.sites), len(request.ln_levels)))
    for index, site_rates in enumerate(by_branch):
        expected = years * (realizations.membership @ site_rates)
        # Average as the engine did, so that any misfit is a real one.
        ours[index] = -np.expm1(-weights @ expected) if calculation.job.use_rates else weights @ -np.expm1(-expected)
    theirs = _engine_probabilities(calculation, request, weights)
    usable = np.minimum(ours, theirs) < _HIGHEST_PROBABILITY
    ours, theirs = (-np.log1p(-np.minimum(part, 1 - 1e-12)) / years for part in (ours, theirs))
    usable &= np.maximum(ours, theirs) > _LOWEST_RATE
    # With use_rates, the engine subtracts from 1 in single precision.
    resolution = np.finfo(np.float32).eps / years if calculation.job.use_rates else 0.0
    misfits = np.maximum(np.abs(ours - theirs) - resolution, 0)[usable] / np.maximum(theirs[usable], _LOWEST_RATE)
    misfit = float(misfits.max(initial=0))
    record.self_check = {
        "imt": request.imt,
        "sites": len(request.sites),
        "points": len(misfits),
        "misfit": misfit,
    }

    found = f"the engine's {request.imt} hazard curve, rebuilt from the same ruptures, is off by {misfit:.1%}"
    if non_poisson and misfit > WARN_ABOVE:
        raise InputError(
            f"{calculation.name}: the model has non-parametric, multi-fault or negative-binomial sources whose "
            f"probabilities are too large to be treated as annual rates: {found}. Use --method disaggregation or "
            "curves, or a Poisson version of the model."
        )
    if misfit > REFUSE_ABOVE:
        raise InputError(
            f"{calculation.name}: the self-check failed: {found}. The job is unfinished, has a "
            "mixture_model whose logic tree file is gone, or uses a feature that the ruptures method does not know. "
            "Use --method disaggregation or curves."
        )
    if misfit > WARN_ABOVE:
        record.warn(f"Self-check: {found}. The displacement rates may be off by as much.")
    if non_poisson:
        record.note("Ruptures that are not Poissonian enter at their mean annual rate over the investigation time.")
    if not len(misfits) and ours.any():
        record.warn(f"The self-check found no {request.imt} level with a rate to compare. Widen the job's levels.")
