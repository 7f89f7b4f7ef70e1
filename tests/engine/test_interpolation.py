"""Interpolating a model saves evaluations, and never smooths over a corner or a jump."""

import numpy as np
import pytest

from oq_slope.engine.gmm.interpolation import across_distance, across_periods

SHAPES = {
    "smooth": lambda x: -1.3 * np.log(x + 5) - 0.004 * x,
    "corner": lambda x: -np.log(np.minimum(x, 70) + 5),
    "jump": lambda x: -np.log(x + 5) + 0.2 * (x > 83.3),
}


@pytest.fixture
def contexts():
    random = np.random.default_rng(3)
    columns = random.uniform(0, 300, 20_000), random.choice([10.0, 30.0], 20_000), random.uniform(0, 1, 20_000)
    return np.asarray(np.rec.fromarrays(columns, names=["rrup", "depth", "hidden"]))


@pytest.mark.parametrize("shape", SHAPES)
def test_a_model_is_interpolated_in_distance_from_few_evaluations(contexts, shape):
    sizes = []

    def model(rows):
        sizes.append(len(rows))
        return (SHAPES[shape](rows["rrup"]) + 0.01 * rows["depth"])[None]

    interpolated = across_distance(model, contexts, "rrup", ["depth"])
    assert sum(sizes) < len(contexts) / 5
    assert np.abs(interpolated - model(contexts)).max() < 2e-4


def test_a_model_that_uses_more_than_it_declares_is_not_interpolated(contexts):
    assert across_distance(lambda rows: (0.01 * rows["hidden"])[None], contexts, "rrup", ["depth"]) is None


@pytest.mark.parametrize("shape", SHAPES)
def test_a_model_is_interpolated_in_period_from_few_evaluations(shape):
    periods = np.linspace(0.2, 1.2, 300).tolist()
    asked = []

    def model(wanted):
        asked.extend(wanted)
        return SHAPES[shape](100 * np.array(wanted))[:, None]

    interpolated = across_periods(model, periods)
    assert len(asked) < 100
    assert np.abs(interpolated - model(periods)).max() < 1e-3
