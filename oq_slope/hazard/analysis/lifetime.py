"""How often a slope passes its allowable displacements and its damage states, and the chances in a design life.

A slope's ky and Ts are uncertain, but stay the same from one earthquake to the next. So a probability is found for each
of their branches, and then averaged (Travasarou et al. 2004, eqs. 6 to 8). That is lower than the probability of the
mean rate.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.hazard.analysis.evidence import hazard_evidence
from oq_slope.hazard.results import status
from oq_slope.hazard.results.kinds import SCENARIO
from oq_slope.hazard.results.status import Evidence
from oq_slope.hazard.results.tables import (
    AllowableRow,
    DamageRow,
    DamageStateRow,
    LifetimeDoubtRow,
    LifetimeRows,
    ResultRow,
)
from oq_slope.hazard.results.targets import LOWEST_RATE, Target
from oq_slope.hazard.study import Term
from oq_slope.hazard.sums.convolution import convolve_capacities
from oq_slope.hazard.sums.slope_hazard import REQUESTED, SlopeHazard


class _Chances(NamedTuple):
    """How likely some outcomes are. NaN marks what has no meaning."""

    annual_rate: Array  # [outcome]; a scenario has none
    probability: Array  # [outcome]: in the design life, or in a scenario's earthquake


class _Outcome(NamedTuple):
    """How likely one capacity is to be passed."""

    annual_rate: float
    probability: float
    status: str


def lifetime_rows(slope_hazard: SlopeHazard) -> Iterator[ResultRow]:
    """Yield a slope's rows for its allowable displacements, its damage states and its design life."""
    study, states = slope_hazard.study, slope_hazard.slope.damage
    exceeded = _passing(slope_hazard, [(allowable_cm, 0.0) for allowable_cm in study.allowable])
    for allowable_cm, outcome in zip(study.allowable, exceeded, strict=True):
        yield AllowableRow(allowable_cm=allowable_cm, **outcome._asdict())
    reached = _passing(slope_hazard, [(state.median_cm, state.beta) for state in states])
    for state, outcome in zip(states, reached, strict=True):
        yield DamageRow(state=state.name, annual_rate=outcome.annual_rate, probability=outcome.probability)
        yield DamageStateRow(state=state.name, median_cm=state.median_cm, beta=state.beta, status=outcome.status)
    if study.design_life_years:
        yield from _design_life_rows(slope_hazard, study.design_life_years)


def _design_life_rows(slope_hazard: SlopeHazard, years: float) -> Iterator[ResultRow]:
    """Yield the probability of exceeding each of the study's displacements, and any doubts about those."""
    levels = np.array(slope_hazard.study.displacements)
    if slope_hazard.slope.is_unstable:
        yield LifetimeRows(years=years, displacement_cm=levels, probability=np.full(len(levels), np.nan))
        return
    by_term = ((term, rates[:, REQUESTED]) for term, rates in slope_hazard.term_means())
    rates, probabilities = _chances(slope_hazard, by_term, len(levels))
    yield LifetimeRows(years=years, displacement_cm=levels, probability=probabilities)
    for level, rate, probability in zip(levels.tolist(), rates.tolist(), probabilities.tolist(), strict=True):
        if (doubt := _status(slope_hazard, level, rate)) not in status.SOUND:
            yield LifetimeDoubtRow(displacement_cm=level, probability=probability, status=doubt)


def _passing(slope_hazard: SlopeHazard, capacities: list[tuple[float, float]]) -> list[_Outcome]:
    """Return how likely each capacity is to be passed. A capacity is given as its median in cm and its beta."""
    if slope_hazard.slope.is_unstable or not capacities:
        return [_Outcome(np.nan, np.nan, status.decide(Evidence(is_unstable=True))) for _ in capacities]
    medians, betas = np.transpose(capacities)
    by_term = (
        (term, convolve_capacities(slope_hazard.mean_table(term), term, slope_hazard.slope.ky.values, medians, betas))
        for term in slope_hazard.terms
    )
    chances = _chances(slope_hazard, by_term, len(capacities))
    exceedances = np.where(np.isnan(chances.annual_rate), chances.probability, chances.annual_rate)
    statuses = [_status(slope_hazard, *point) for point in zip(medians.tolist(), exceedances.tolist(), strict=True)]
    return list(map(_Outcome, chances.annual_rate.tolist(), chances.probability.tolist(), statuses))


def _chances(slope_hazard: SlopeHazard, by_term: Iterable[tuple[Term, Array]], count: int) -> _Chances:
    """Return the chances of `count` outcomes, from each term's [ky, outcome] rates of them."""
    slope, years = slope_hazard.slope, slope_hazard.study.design_life_years
    periods = slope.response.ts
    rates = np.zeros((len(periods.values), len(slope.ky.values), count))  # [Ts, ky, outcome]
    for term, of_term in by_term:
        rates[periods.values.index(term.ts)] += term.model_weight * of_term
    weights = np.outer(periods.weights, slope.ky.weights)
    mean, unknown = np.tensordot(weights, rates, 2), np.full(count, np.nan)
    if slope_hazard.study.slope_kind == SCENARIO:
        return _Chances(annual_rate=unknown, probability=mean)
    probability = np.tensordot(weights, -np.expm1(-years * rates), 2) if years else unknown
    return _Chances(annual_rate=mean, probability=probability)


def _status(slope_hazard: SlopeHazard, displacement_cm: float, exceedance: float) -> str:
    """Return the status of a displacement's rate, which is judged as a design displacement at that rate would be."""
    exceedance = max(exceedance, LOWEST_RATE)
    target = Target.at_return_period(1 / exceedance)
    if slope_hazard.study.slope_kind == SCENARIO:
        target = Target(exceedance=exceedance, return_period=None, label="")
    ky = slope_hazard.slope.ky
    evidence = hazard_evidence(slope_hazard, ky, displacement_cm, target)
    return status.decide(evidence._replace(is_below_turning_point=min(ky.values) < slope_hazard.lowest_ky))
