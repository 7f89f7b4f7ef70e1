"""The whole logic tree of a slope: the hazard's realizations, with the branches of ky, Ts and the models."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.hazard.sums.slope_hazard import SlopeHazard
from oq_slope.models.base import TECTONIC_SETTINGS


class BranchCurves(NamedTuple):
    """The hazard curves of the end branches of a slope's logic tree, from which quantiles are taken."""

    rates: Array  # [tectonic setting, displacement, end branch]
    weights: Array  # [end branch]


class CertainBranch(NamedTuple):
    """The mean total hazard curve if one branch of one node of the logic tree were certain."""

    node: str
    branch: str
    rates: Array  # [displacement]


class _SlopeBranch(NamedTuple):
    """One choice of ky, Ts and the displacement models, which each realization of the hazard joins."""

    weight: float
    ky_index: int
    term_indices: tuple[int, ...]  # the term that is chosen in each tectonic setting


def count_branches(slope_hazard: SlopeHazard) -> int:
    """Return the number of end branches in a slope's logic tree."""
    slope, models = slope_hazard.slope, slope_hazard.study.models
    model_choices = math.prod(len(models[setting]) for setting in slope_hazard.site_hazard.settings)
    return len(slope_hazard.realizations) * len(slope.ky.values) * len(slope.response.ts.values) * model_choices


def _slope_branches(slope_hazard: SlopeHazard) -> Iterator[_SlopeBranch]:
    """Yield every choice of ky, Ts and models. One Ts holds in all the settings, whose models are independent."""
    terms = slope_hazard.terms
    for ts, ts_weight in slope_hazard.slope.response.ts.items():
        choices_by_setting = [
            [index for index, term in enumerate(terms) if (term.setting, term.ts) == (setting, ts)]
            for setting in slope_hazard.site_hazard.settings
        ]
        for chosen in itertools.product(*choices_by_setting):
            weight = ts_weight * math.prod(terms[index].model_weight for index in chosen)
            for ky_index, ky_weight in enumerate(slope_hazard.slope.ky.weights):
                yield _SlopeBranch(weight=weight * ky_weight, ky_index=ky_index, term_indices=chosen)


def branch_curves(slope_hazard: SlopeHazard) -> BranchCurves:
    """Return the curves of every end branch, or of a seeded sample if there are more than the study's max_branches."""
    study, realizations = slope_hazard.study, slope_hazard.realizations
    slope_branches = list(_slope_branches(slope_hazard))
    is_sampled = count_branches(slope_hazard) > study.max_branches
    random = np.random.default_rng(study.seed)
    if is_sampled:
        chances = np.array([branch.weight for branch in slope_branches])
        counts = random.multinomial(study.max_branches, chances / chances.sum())
    else:
        counts = np.full(len(slope_branches), len(realizations))

    rates = np.zeros((len(TECTONIC_SETTINGS), len(slope_hazard.displacements), counts.sum()))
    weights = np.ones(counts.sum())
    for branch, count, stop in zip(slope_branches, counts, counts.cumsum(), strict=True):
        terms = [slope_hazard.terms[index] for index in branch.term_indices]
        realization_weights = realizations.weights({term.setting: term.shaking.primary for term in terms})
        end_branches, membership = slice(stop - count, stop), realizations.membership
        if is_sampled:
            membership = membership[random.choice(len(realizations), count, p=realization_weights)]
        else:
            weights[end_branches] = branch.weight * realization_weights
        for term, index in zip(terms, branch.term_indices, strict=True):
            by_realization = membership @ slope_hazard.branch_rates[index][branch.ky_index]
            rates[TECTONIC_SETTINGS.index(term.setting), :, end_branches] = by_realization.T
    return BranchCurves(rates=rates, weights=weights)


def certain_branches(slope_hazard: SlopeHazard) -> Iterator[CertainBranch]:
    """Yield the curve for each branch of each node that offers a choice, which shows what that choice is worth."""
    yield from _certain_slope_branches(slope_hazard)
    yield from _certain_hazard_branches(slope_hazard)


def _certain_slope_branches(slope_hazard: SlopeHazard) -> Iterator[CertainBranch]:
    """Yield the curves for each ky, each Ts and each displacement model."""
    ky, ts = slope_hazard.slope.ky, slope_hazard.slope.response.ts
    by_ky = list(slope_hazard.term_means())
    means = [(term, ky.weights @ rates) for term, rates in by_ky]
    if len(ky.values) > 1:
        for index, value in enumerate(ky.values):
            parts = [term.weight * rates[index] for term, rates in by_ky]
            yield CertainBranch("ky", f"{value:.4g}", np.sum(parts, axis=0))
    if len(ts.values) > 1:
        for value in ts.values:
            parts = [term.model_weight * rates for term, rates in means if term.ts == value]
            yield CertainBranch("Ts", f"{value:.4g}", np.sum(parts, axis=0))
    for setting in slope_hazard.site_hazard.settings:
        models = slope_hazard.study.models[setting]
        if len(models) == 1:
            continue
        other_settings = [term.weight * rates for term, rates in means if term.setting != setting]
        for model, _ in models:
            parts = [term.ts_weight * rates for term, rates in means if term.setting == setting and term.model is model]
            yield CertainBranch(f"displacement model: {setting}", model.name, np.sum(other_settings + parts, axis=0))


def _certain_hazard_branches(slope_hazard: SlopeHazard) -> Iterator[CertainBranch]:
    """Yield the curves for each branch of the hazard's logic tree that has weight at all the slope's periods."""
    realizations, ky_weights = slope_hazard.realizations, slope_hazard.slope.ky.weights
    measures = {term.shaking.primary for term in slope_hazard.terms}
    for node in realizations.nodes:
        for index, label in enumerate(node.labels):
            among = node.choice == index
            if all(realizations.weights(measure) @ among > 0 for measure in measures):
                parts = [term.weight * (ky_weights @ rates) for term, rates in slope_hazard.term_means(among)]
                yield CertainBranch(node.name, label, np.sum(parts, axis=0))
