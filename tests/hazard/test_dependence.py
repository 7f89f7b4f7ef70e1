"""Ruptures that depend on one another, against simulated catalogues."""

import numpy as np
import pytest

from oq_slope.hazard.ruptures.dependence import Dependence, Recurrence

YEARS, CATALOGUES = 50, 400_000
SOURCE, WEIGHT = np.array([0, 0, 1, 1, 1]), np.array([0.3, 0.7, 0.2, 0.3, 0.5])
CHANCES = np.array([[0.5, 0.4, 0.1], [0.2, 0.8, 0], [1, 0, 0], [0.6, 0.3, 0.1], [0.9, 0.1, 0]])
EXPECTED = np.array([0, 0, 0.7, 0, 0])
ROWS = Recurrence(site=np.zeros(5, int), source=SOURCE, weight=WEIGHT, expected=EXPECTED, chances=CHANCES)
EXCEEDING = np.array([0.5, 0.2, 0.6, 0.1, 0.9])
KINDS = {
    "independent": {},
    "exclusive sources": {"source_weights": np.array([0.4, 0.6]), "probability": 0.7},
    "exclusive ruptures": {"exclusive_ruptures": True, "probability": 0.7},
    "both": {"source_weights": np.array([0.4, 0.6]), "exclusive_ruptures": True},
    "cluster": {"cluster_rate": 0.01},
    "cluster of exclusive ruptures": {"cluster_rate": 0.01, "exclusive_ruptures": True},
}


def simulated_rate(dependence, random):
    counts = np.array([random.choice(3, CATALOGUES, p=row) for row in CHANCES]).T
    counts += random.poisson(EXPECTED, counts.shape)
    if dependence.exclusive_ruptures:
        for source in (0, 1):
            own = np.flatnonzero(source == SOURCE)
            counts[:, own] *= random.choice(own, CATALOGUES, p=WEIGHT[own])[:, None] == own
    elif dependence.cluster_rate:
        counts[:] = 1
    if dependence.source_weights is not None:
        counts *= random.choice(2, CATALOGUES, p=dependence.source_weights)[:, None] == SOURCE
    share = np.mean(
        random.binomial(counts, EXCEEDING).any(axis=1) & (random.random(CATALOGUES) < dependence.probability)
    )
    return dependence.cluster_rate * share if dependence.cluster_rate else -np.log1p(-share) / YEARS


@pytest.mark.parametrize("kind", KINDS)
def test_the_equivalent_rate_is_that_of_simulated_catalogues(kind):
    dependence = Dependence(years=YEARS, **KINDS[kind])
    ours = dependence.combine(ROWS, EXCEEDING[:, None]).rates.item()
    assert ours == pytest.approx(simulated_rate(dependence, np.random.default_rng(1)), rel=0.01)


@pytest.mark.parametrize("kind", KINDS)
def test_the_factors_are_the_rate_s_derivatives(kind):
    dependence, step = Dependence(years=YEARS, **KINDS[kind]), 1e-7
    plain = dependence.combine(ROWS, EXCEEDING[:, None])
    nudged = dependence.combine(ROWS, EXCEEDING[:, None] + step * np.eye(5)).rates
    assert plain.factors[:, 0] == pytest.approx((nudged - plain.rates)[0] / step, rel=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_boosted_rates_add_up_to_the_equivalent_rate_at_every_node(kind):
    dependence, shares = Dependence(years=YEARS, **KINDS[kind]), np.random.default_rng(2).dirichlet(np.ones(8), 5)
    rates = dependence.rare_rates(ROWS) @ (shares * dependence.rate_factors(ROWS, shares))
    exceeding = np.minimum(shares[:, ::-1].cumsum(axis=1)[:, ::-1], 1)
    assert rates[::-1].cumsum()[::-1] == pytest.approx(dependence.combine(ROWS, exceeding).rates[0])
