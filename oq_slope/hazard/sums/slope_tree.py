"""The full logic tree of a slope: quantiles over its branches, and what each choice is worth."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.hazard.sums.slope_hazard import SlopeHazard
from oq_slope.models.base import TECTONIC_SETTINGS


@dataclass(frozen=True)
class BranchCurves:
    rates: Array  # [setting, displacement, branch]
    weights: Array


def count_branches(analysis: SlopeHazard) -> int:
    models = math.prod(len(analysis.study.models[setting]) for setting in analysis.hazard.settings)
    return len(analysis.realizations) * len(analysis.slope.ky.values) * len(analysis.slope.ts.values) * models


def _slope_branches(analysis: SlopeHazard) -> Iterator[tuple[float, int, tuple[int, ...]]]:
    """Weight, index of ky, and index of the term chosen in each setting."""
    terms = analysis.terms
    for ts, ts_weight in analysis.slope.ts.items():
        options = [
            [index for index, term in enumerate(terms) if (term.setting, term.ts) == (setting, ts)]
            for setting in analysis.hazard.settings
        ]
        for chosen in itertools.product(*options):
            weight = ts_weight * math.prod(terms[index].model_weight for index in chosen)
            for ky_index, ky_weight in enumerate(analysis.slope.ky.weights):
                yield weight * ky_weight, ky_index, chosen


def branch_curves(analysis: SlopeHazard) -> BranchCurves:
    """Every branch's curves, or a seeded sample of them when there are more than `max_branches`."""
    study, realizations = analysis.study, analysis.realizations
    slope_branches = list(_slope_branches(analysis))
    sampled = count_branches(analysis) > study.max_branches
    random = np.random.default_rng(study.seed)
    if sampled:
        chances = np.array([weight for weight, _, _ in slope_branches])
        counts = random.multinomial(study.max_branches, chances / chances.sum())
    else:
        counts = np.full(len(slope_branches), len(realizations))
    rates = np.zeros((len(TECTONIC_SETTINGS), len(analysis.displacements), counts.sum()))
    weights = np.ones(counts.sum())
    for (weight, ky_index, chosen), count, stop in zip(slope_branches, counts, counts.cumsum(), strict=True):
        terms = [analysis.terms[index] for index in chosen]
        realization_weights = realizations.weights({term.setting: term.shaking.primary for term in terms})
        part, membership = slice(stop - count, stop), realizations.membership
        if sampled:
            membership = membership[random.choice(len(realizations), count, p=realization_weights)]
        else:
            weights[part] = weight * realization_weights
        for term, index in zip(terms, chosen, strict=True):
            rates[TECTONIC_SETTINGS.index(term.setting), :, part] = (
                membership @ analysis.branch_rates[index][ky_index]
            ).T
    return BranchCurves(rates, weights)


def conditional_curves(analysis: SlopeHazard) -> Iterator[tuple[str, str, Array]]:
    """Node, branch, and the mean total curve when that branch is taken as certain."""
    slope = analysis.slope
    by_ky = list(analysis.term_means())
    means = [(term, slope.ky.weights @ rates) for term, rates in by_ky]
    if len(slope.ky.values) > 1:
        for index, ky in enumerate(slope.ky.values):
            yield "ky", f"{ky:.4g}", np.sum([term.weight * rates[index] for term, rates in by_ky], axis=0)
    if len(slope.ts.values) > 1:
        for ts in slope.ts.values:
            yield (
                "Ts",
                f"{ts:.4g}",
                np.sum([t.model_weight * rates for t, rates in means if t.ts == ts], axis=0),
            )
    for setting in analysis.hazard.settings:
        if len(analysis.study.models[setting]) > 1:
            others = [term.weight * rates for term, rates in means if term.setting != setting]
            for model, _ in analysis.study.models[setting]:
                own = [t.ts_weight * rates for t, rates in means if t.setting == setting and t.model is model]
                yield f"displacement model: {setting}", model.name, np.sum(others + own, axis=0)
    measures = {term.shaking.primary for term in analysis.terms}
    for node in analysis.realizations.nodes:
        for index, label in enumerate(node.labels):
            among = node.choice == index
            if all(analysis.realizations.weights(measure) @ among > 0 for measure in measures):
                parts = [term.weight * (slope.ky.weights @ rates) for term, rates in analysis.term_means(among)]
                yield node.name, label, np.sum(parts, axis=0)
