"""The inner loops give the same numbers in NumPy as when they are compiled."""

import sys

import numpy as np
import pytest

from oq_slope.hazard.rates import loops
from oq_slope.hazard.rates.grids import LN_LEVELS, STEP
from oq_slope.hazard.rates.lognormal import node_shares

pytest.importorskip("numba")


def both_ways(compute, monkeypatch):
    compiled = compute()
    monkeypatch.setitem(sys.modules, "numba", None)
    return compiled, compute()


@pytest.mark.parametrize("truncation", [0, 1, 3, 99])
def test_shares_of_the_nodes(truncation, monkeypatch):
    random = np.random.default_rng(1)
    mean, sigma = random.uniform(-6, 1, 200), random.uniform(0.01, 0.9, 200)
    compiled, plain = both_ways(lambda: node_shares(mean, sigma, truncation)[1], monkeypatch)
    assert plain == pytest.approx(compiled, abs=1e-12)
    assert plain.sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize(("truncation", "bins"), [(0.5, 2), (3, 6), (99, 14)])
def test_sums_by_epsilon(truncation, bins, monkeypatch):
    random = np.random.default_rng(2)
    mean, sigma = random.uniform(-4, -2, 200), random.uniform(0.02, 0.7, 200)
    node, rate = node_shares(mean, sigma, truncation)
    arguments = {
        "rate": rate,
        "epsilon": (LN_LEVELS[0] + STEP * node - mean[:, None]) / sigma[:, None],
        "probability": random.random((2, 5, len(LN_LEVELS))),
        "lookup_row": random.integers(5, size=200),
        "lookup_column": node.clip(0, len(LN_LEVELS) - 1),
        "group": random.integers(7, size=200),
        "weights": random.random((200, 3)),
    }

    def summed():
        sums = np.zeros((2, 7, bins, 4))
        loops.sum_by_epsilon(**arguments, sums=sums)
        return sums

    compiled, plain = both_ways(summed, monkeypatch)
    assert compiled[..., 0].sum() > 10
    assert plain == pytest.approx(compiled, abs=1e-11)
