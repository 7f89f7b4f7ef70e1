"""The engine's own test cases: the hazard curve is rebuilt, or the job is refused by name."""

import shutil
from importlib.util import find_spec
from pathlib import Path

import h5py
import pytest

import oq_slope
from oq_slope import InputError
from tests.support import DAM, RIGID, engine_is, run_job

pytestmark = pytest.mark.engine

CLOSING = {
    "classical/case_01": "several sites",
    "classical/case_02": "one gsim for all sources",
    "classical/case_18": "table-based models",
    "classical/case_22": "many sites, most without hazard",
    "classical/case_27": "mutually exclusive sources",
    "classical/case_29": "likely non-parametric ruptures",
    "classical/case_35": "a cluster",
    "classical/case_37": "a rupture parameter that is a flag",
    "classical/case_40": "many sites, and a job that lists PGV",
    "classical/case_47": "a mixture model",
    "classical/case_49": "site amplification by convolution",
    "classical/case_50": "site amplification by kernel",
    "classical/case_57": "a model of averaged probabilities",
    "classical/case_62": "non-parametric ruptures",
    "classical/case_65": "a multi-fault source",
    "classical/case_66": "many sites",
    "classical/case_72": "a collapsed national model",
    "classical/case_75": "likely multi-fault ruptures",
    "classical/case_80": "clusters of mutually exclusive ruptures",
    "classical/case_91": "a model of average acceleration that also gives Sa",
    "classical_damage/case_1a/job_haz.ini": "a classical job that the engine renames",
    "logictree/case_07": "several source models, and truncation at the median",
    "logictree/case_12": "rates in single precision",
    "logictree/case_13": "many sites and realizations",
    "logictree/case_16": "a sampled tree",
    "logictree/case_17": "a sampled tree",
    "logictree/case_19": "several tectonic region types, and the mean of rates",
    "logictree/case_30": "weights of its own for another measure",
    "logictree/case_39": "weights of its own for the checked measure",
}
REFUSED = {"aftershock/case_1": "aftershock rates", "classical/case_74": "BaylessAbrahamson2018.* does not give PGA"}


def run_case(name, folder):
    from openquake.commonlib import readinput

    job = Path(find_spec("openquake.qa_tests_data").origin).parent / name
    job = job / "job.ini" if job.is_dir() else job
    if not job.exists():
        pytest.skip("this engine does not have the case")
    regions = readinput.get_source_model_lt(readinput.get_oqparam(str(job))).tectonic_region_types
    calculation = run_job(job, export_dir=str(folder))
    return oq_slope.run(calculation, {"slope": [RIGID], "settings": dict.fromkeys(regions, "crustal")})


@pytest.mark.parametrize("name", CLOSING)
def test_the_self_check_closes(name, tmp_path):
    if name == "classical/case_57" and engine_is("3.25"):
        pytest.skip("engine 3.25 cannot finish this job: it fails to read its own AvgPoeGMPE back")
    check = run_case(name, tmp_path)._computed.trail.self_check
    assert check["points"] > 0 and check["misfit"] < 0.01


@pytest.mark.parametrize("name", ["classical/case_27", "classical/case_62", "classical/case_65", "classical/case_75"])
def test_special_sources_close_without_stored_contexts_too(name, tmp_path, monkeypatch):
    monkeypatch.setattr("oq_slope.engine.calculation.Calculation.has_contexts", False)
    check = run_case(name, tmp_path)._computed.trail.self_check
    assert check["points"] > 0 and check["misfit"] < 0.01


@pytest.mark.parametrize(("name", "feature"), REFUSED.items())
def test_what_cannot_be_integrated_is_refused_by_name(name, feature, tmp_path):
    with pytest.raises(InputError, match=feature):
        run_case(name, tmp_path)


def tampered(calculation, folder, factor):
    copy = shutil.copy(calculation, folder)
    with h5py.File(copy, "r+") as file:
        file["rup/occurrence_rate"][:] *= factor
    return copy


def test_the_self_check_notices_wrong_ruptures(small_calculation, tmp_path):
    warnings = oq_slope.run(tampered(small_calculation, tmp_path, 1.02), {"slope": [DAM]}).warnings
    assert any("is off by 2.0%" in text for text in warnings)
    with pytest.raises(InputError, match="the self-check failed"):
        oq_slope.run(tampered(small_calculation, tmp_path, 0.9), {"slope": [DAM]})


def test_an_untested_engine_gets_a_warning_and_the_self_check(small_calculation, monkeypatch):
    monkeypatch.setattr("oq_slope.engine.compat.ENGINE_VERSION", "3.99.0")
    results = oq_slope.run(small_calculation, {"slope": [DAM]})
    assert any("3.99.0 is untested" in text for text in results.warnings)
    assert results._computed.trail.self_check["points"] > 0


def test_a_calculation_that_the_engine_cannot_read_gets_advice(small_calculation, tmp_path):
    with h5py.File(copy := shutil.copy(small_calculation, tmp_path), "r+") as file:
        file.attrs["engine_version"] = "3.11.0"
        del file["_csm"]
    with pytest.raises(InputError, match=r"cannot read this calculation, made by OpenQuake engine 3\.11\.0"):
        oq_slope.run(copy, {"slope": [DAM]})
