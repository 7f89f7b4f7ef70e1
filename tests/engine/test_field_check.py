"""The self-check of ground-motion fields passes a sound calculation, and stops each kind of fault."""

import json
import shutil

import h5py
import numpy as np
import pytest

import oq_slope
from oq_slope import InputError
from tests.support import RIGID, engine_is, feature_job, run_job

pytestmark = [pytest.mark.engine, pytest.mark.filterwarnings("ignore")]

CONFIG = {"slope": [RIGID], "deaggregation": False}
LINES = {"sites": "-0.6 0, -0.3 0, 0.05 0", "ses_per_logic_tree_path": 20_000}
WITH_CURVES = {
    "hazard_curves_from_gmfs": "true",
    "intensity_measure_types": None,
    "intensity_measure_types_and_levels": '{"PGA": logscale(0.005, 3, 20)}',
}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """A calculation with fields at three sites, and no hazard curves."""
    return run_job(feature_job("fields_weights_by_measure", tmp_path_factory.mktemp("plain"), **LINES))


@pytest.fixture(scope="module")
def with_curves(tmp_path_factory):
    """A calculation with fields at three sites, from which the engine has also computed hazard curves."""
    return run_job(feature_job("fields_weights_by_measure", tmp_path_factory.mktemp("curves"), **LINES | WITH_CURVES))


def test_the_summary_says_what_was_checked(plain, with_curves):
    summary = repr(oq_slope.run(plain, CONFIG))
    assert "Self-check: the fields' site numbers, weights and time agree with the job's records" in summary
    assert "Self-check: at PGA, " in summary
    assert "hazard is rebuilt" not in summary
    assert "Self-check: the engine's PGA hazard is rebuilt within 0.001%" in repr(oq_slope.run(with_curves, CONFIG))


def swap_two_sites(file):
    file["gmf_data/sid"][:] = np.array([1, 0, 2])[file["gmf_data/sid"][:]]


def number_a_site_that_is_not_there(file):
    file["gmf_data/sid"][0] = 7


def number_an_event_that_is_not_there(file):
    file["gmf_data/eid"][0] = 10**6


def repeat_a_row(file):
    for name in ("sid", "eid"):
        file["gmf_data"][name][1] = file["gmf_data"][name][0]


def swap_the_weights(file):
    file["weights"][:] = file["weights"][:][::-1]


def name_a_realization_that_is_not_there(file):
    events = file["events"][:]
    events["rlz_id"][0] = 5
    file["events"][:] = events


def record_another_time(file):
    file["gmf_data"].attrs["effective_time"] *= 2


def double_the_job_s_time(file):
    """Double the job's time and the record of it, so that only the events themselves can tell."""
    job = json.loads(file["oqparam"][()]) | {"ses_per_logic_tree_path": 40_000}
    attributes = dict(file["oqparam"].attrs)
    del file["oqparam"]
    file["oqparam"] = json.dumps(job)
    file["oqparam"].attrs.update(attributes)
    record_another_time(file)


@pytest.mark.parametrize(
    ("fault", "finding"),
    [
        (swap_two_sites, r"at site 0 \(-0.6, 0\), \d+% of .* above .* not the motions of that site"),
        (number_a_site_that_is_not_there, "the site number 7"),
        (number_an_event_that_is_not_there, "the event number 1000000"),
        (repeat_a_row, "two motions for one event"),
        (swap_the_weights, "weights of the realizations are not those of the logic tree"),
        (name_a_realization_that_is_not_there, "a realization that has no weight"),
        (record_another_time, "an effective_time of 80,000 years"),
        (double_the_job_s_time, "event sets, where the job has 40,000"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_fault_is_stopped_without_any_hazard_curve(plain, tmp_path, fault, finding):
    copy = shutil.copy(plain, tmp_path)
    with h5py.File(copy, "r+") as file:
        fault(file)
    with pytest.raises(InputError, match=f"the self-check failed: .*{finding}"):
        oq_slope.run(copy, CONFIG)


@pytest.mark.parametrize("factor", [1.02, 1.2])
def test_wrong_rates_miss_the_job_s_hazard_curves(with_curves, monkeypatch, factor):
    from oq_slope.engine.calculations.catalogue import Catalogue

    sound = Catalogue.rates
    monkeypatch.setattr(Catalogue, "rates", lambda *arguments: factor * sound(*arguments))
    if factor > 1.05:
        with pytest.raises(InputError, match="PGA hazard curve, rebuilt from the fields, is off by 16"):
            oq_slope.run(with_curves, CONFIG)
    else:
        warnings = oq_slope.run(with_curves, CONFIG).warnings
        assert any("rebuilt from the fields, is off by 2.0%" in text for text in warnings)


@pytest.mark.skipif(engine_is("3.23"), reason="engine 3.23 keeps the parent's site numbers")
def test_with_the_gate_s_renumbering_undone_a_child_is_still_stopped(tmp_path, monkeypatch):
    parent = run_job(feature_job("child_with_its_own_sites", tmp_path, ses_per_logic_tree_path=20_000))
    child = run_job(tmp_path / "child.ini", parent, ses_per_logic_tree_path="20000")
    monkeypatch.setattr("oq_slope.engine.gate.gate.hazard_sites", lambda facts, method, log: facts.sites)
    with pytest.raises(InputError, match=r"below the ground-motion models' median for that place"):
        oq_slope.run(child, tmp_path / "slope.toml")


@pytest.mark.parametrize("lines", [{"minimum_intensity": 0.05}, {"truncation_level": 0}, {"extreme_gmv": 0.1}], ids=str)
def test_fields_that_the_job_alters_raise_no_false_alarm(tmp_path, lines):
    results = oq_slope.run(run_job(feature_job("fields_weights_by_measure", tmp_path, **LINES | lines)), CONFIG)
    assert "Self-check: at PGA, " in repr(results)
