"""Many slopes with different periods, which share a ladder, against the same slopes with every period integrated."""

import numpy as np
import pytest

import oq_slope
from oq_slope.hazard.ruptures import ladder
from tests.support import DAM, design_cm, feature_job, run_job

pytestmark = [pytest.mark.engine, pytest.mark.filterwarnings("ignore")]


def slopes(low, high, count):
    """Slopes in no order, with different ky."""
    random = np.random.default_rng(3)
    return [
        DAM | {"name": f"slope {number}", "ts": random.uniform(low, high), "ky": random.uniform(0.05, 0.15)}
        for number in range(count)
    ]


def with_and_without_ladder(calculation, config, monkeypatch):
    shared = oq_slope.run(calculation, config)
    monkeypatch.setattr(ladder, "FEWEST_PERIODS", 10**9)
    return shared, oq_slope.run(calculation, config)


def shared_count(results):
    notes = [note for note in results.notes if note.startswith("Of the slopes'")]
    return int(notes[0].split(", ")[1].split()[0]) if notes else 0


def test_every_table_agrees_within_half_a_percent(small_calculation, monkeypatch):
    config = {"slope": slopes(0.5, 0.7, 50), "allowable_displacements_cm": [15]}
    shared, exact = with_and_without_ladder(small_calculation, config, monkeypatch)
    assert shared_count(shared) > 15
    assert shared_count(exact) == 0
    assert shared.design.slope.unique().tolist() == [slope["name"] for slope in config["slope"]]
    for name, column, floor in [
        ("slope_design", "displacement_cm", 0.005),
        ("slope_coefficients", "k", 0),
        ("slope_curves", "annual_rate", 5e-9),
        ("slope_sensitivity", "displacement_cm", 0.005),
        ("slope_scenarios", "mean_eps", 0.002),
        ("slope_sources", "fraction", 1e-5),
        ("slope_validity", "fraction_outside", 1e-3),
    ]:
        ours, theirs = (results.tables[name][column].to_numpy() for results in (shared, exact))
        assert ours == pytest.approx(theirs, rel=0.005, abs=floor), name
    bins = ["slope", "return_period", "setting", "mag", "dist", "eps"]
    ours, theirs = (results.deagg.set_index(bins).fraction for results in (shared, exact))
    assert ours.sub(theirs, fill_value=0).abs().max() < 0.001


def test_a_span_that_misses_its_middle_is_integrated_exactly(tmp_path, monkeypatch):
    calculation = run_job(feature_job("short_period", tmp_path))
    config = {"slope": slopes(0.2, 0.6, 40), "deaggregation": False}
    monkeypatch.setattr(ladder, "_WIDEST_SPAN", 2)
    monkeypatch.setattr(ladder, "ROUND_PERIODS", ())
    with monkeypatch.context() as trusting:
        trusting.setattr("oq_slope.engine.rates.shared_periods.TOLERANCE", 1)
        unchecked = oq_slope.run(calculation, config)
    shared, exact = with_and_without_ladder(calculation, config, monkeypatch)
    assert np.abs(design_cm(unchecked) / design_cm(exact) - 1).max() > 0.005
    assert design_cm(shared) == pytest.approx(design_cm(exact), rel=0.003)


def test_the_rates_file_of_a_ladder_serves_the_same_slopes(small_calculation, tmp_path):
    config = {"slope": slopes(0.5, 0.6, 32), "deaggregation": False}
    first = oq_slope.run(small_calculation, config)
    first.write(tmp_path, report=False)
    assert shared_count(first) > 10
    assert design_cm(oq_slope.run(tmp_path / "hazard_rates.hdf5", config)) == pytest.approx(design_cm(first), rel=0.003)
