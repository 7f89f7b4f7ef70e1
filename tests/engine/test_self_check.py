"""The engine's own test cases: the hazard curve is rebuilt, or the job is refused by name."""

import html
import re
import shutil
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import h5py
import numpy as np
import pytest

import oq_slope
from oq_slope import InputError
from tests.support import DAM, RIGID, engine_is, feature_job, last_calculation, run_job, self_check_of, small_job

pytestmark = pytest.mark.engine

PASSING = {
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


WITHOUT_THE_DAM_S_PERIOD = ("classical/case_27", "classical/case_47", "classical/case_80")


@pytest.fixture(scope="module")
def run_case(tmp_path_factory):
    """A function that gives the slope results of one of the engine's cases. The engine runs each case only once.

    No case lists the dam's period, so a sample of sources is checked as well as the curves.
    """

    @cache
    def regions_and_calculation(name):
        from openquake.commonlib import readinput

        job = Path(find_spec("openquake.qa_tests_data").origin).parent / name
        job = job / "job.ini" if job.is_dir() else job
        if not job.exists():
            pytest.skip("this engine does not have the case")
        regions = readinput.get_source_model_lt(readinput.get_oqparam(str(job))).tectonic_region_types
        return regions, run_job(job, export_dir=str(tmp_path_factory.mktemp("case")))

    def run(name):
        regions, calculation = regions_and_calculation(name)
        slopes = [RIGID] if name in WITHOUT_THE_DAM_S_PERIOD else [RIGID, DAM]
        return oq_slope.run(calculation, {"slope": slopes, "settings": dict.fromkeys(regions, "crustal")})

    return run


@pytest.fixture(scope="module", params=[1, 12])
def calculation_at_few_or_many_sites(request, tmp_path_factory):
    """The small job at one site, whose contexts the engine stores, and at too many sites for that."""
    sites = ", ".join(f"-76.4 {-11.9 + 0.02 * step:g}" for step in range(request.param))
    return run_job(small_job(tmp_path_factory.mktemp("sites"), sites=sites))


def assert_self_check_passed(results):
    check = self_check_of(results)
    assert check["points"] > 0
    assert check["misfit"] < 0.01
    if "dam" in set(results.design.slope):
        assert check["sample"]["points"] > 0
        assert check["sample"]["misfit"] < 0.002


@pytest.mark.parametrize("name", PASSING)
def test_the_self_check_passes(name, run_case):
    if name == "classical/case_57" and engine_is("3.25"):
        pytest.skip("engine 3.25 cannot finish this job: it fails to read its own AvgPoeGMPE back")
    assert_self_check_passed(run_case(name))


@pytest.mark.parametrize("name", ["classical/case_27", "classical/case_62", "classical/case_65", "classical/case_75"])
def test_special_sources_pass_without_stored_contexts_too(name, run_case, monkeypatch):
    monkeypatch.setattr("oq_slope.engine.calculations.calculation.Calculation.has_contexts", False)
    assert_self_check_passed(run_case(name))


@pytest.mark.parametrize(("name", "feature"), REFUSED.items())
def test_what_cannot_be_integrated_is_refused_by_name(name, feature, run_case):
    with pytest.raises(InputError, match=feature):
        run_case(name)


def tampered(calculation, folder, factor):
    """Return a copy of a calculation in which the stored ruptures' rates are multiplied by a factor."""
    copy = shutil.copy(calculation, folder)
    with h5py.File(copy, "r+") as file:
        file["rup/occurrence_rate"][:] *= factor
    return copy


def test_the_self_check_notices_wrong_ruptures(small_calculation, tmp_path):
    warnings = oq_slope.run(tampered(small_calculation, tmp_path, 1.02), {"slope": [DAM]}).warnings
    assert any("is off by 2.0%" in text for text in warnings)
    with pytest.raises(InputError, match="the self-check failed"):
        oq_slope.run(tampered(small_calculation, tmp_path, 0.9), {"slope": [DAM]})


def test_a_model_that_sees_another_region_s_site_parameter_is_stopped(tmp_path, monkeypatch):
    """The fault leaves PGA as it is, and the job lists nothing else. Only a check at the slope's period can see it."""
    monkeypatch.setattr("oq_slope.engine.rates.integration.as_shown_to", lambda maker, contexts: contexts)
    finding = r'self-check failed: the SA\(1.04\) rates of the source "megathrust" under ParkerEtAl2020SInter'
    with pytest.raises(InputError, match=finding):
        oq_slope.run(feature_job("basin_term_at_few_sites", tmp_path))
    with h5py.File(last_calculation()) as file:
        assert "slope_design" not in file
    with pytest.raises(InputError, match=finding):
        oq_slope.run(last_calculation(), tmp_path / "slope.toml")


@pytest.mark.parametrize("spoilt", ["SA(0.429)", "PGV"])
def test_a_fault_at_any_measure_that_is_used_is_stopped(calculation_at_few_or_many_sites, monkeypatch, spoilt):
    from oq_slope.engine.gmm import ground_motion

    def evaluate_gmm(maker, gsim, blends, contexts, **options):
        mixture = sound(maker, gsim, blends, contexts, **options)
        mixture.moments[:, 0, [spoilt in blend.weights for blend in blends]] += 0.05
        return mixture

    calculation = calculation_at_few_or_many_sites
    config = {"slope": [DAM], "models": {"crustal": "BrayMacedo2019D50"}}
    assert_self_check_passed(oq_slope.run(calculation, config))
    sound = ground_motion.evaluate_gmm
    monkeypatch.setattr(ground_motion, "evaluate_gmm", evaluate_gmm)
    with pytest.raises(InputError, match=f"self-check failed: the {re.escape(spoilt)} rates"):
        oq_slope.run(calculation, config)


@pytest.mark.parametrize("name", ["cluster", "mutex_sources"])
def test_dependent_ruptures_are_checked_as_a_whole_group(name, tmp_path):
    assert_self_check_passed(oq_slope.run(feature_job(name, tmp_path), {"slope": [DAM | {"ts": 0.5}]}))


def test_magnitudes_closer_together_than_the_contexts_round_them_raise_no_false_alarm(tmp_path):
    job = feature_job("short_period", tmp_path, split_sources="false")
    mags = np.arange(6.9905, 7, 0.001)
    sources = tmp_path / "sources.xml"
    text = sources.read_text("utf-8").replace(">7.0<", f">{' '.join(f'{mag:.4f}' for mag in mags)}<")
    sources.write_text(text.replace(">0.01<", f">{'0.001 ' * len(mags)}<"), "utf-8")
    assert_self_check_passed(oq_slope.run(job, {"slope": [DAM]}))


@pytest.mark.skipif(engine_is("3.23"), reason="engine 3.23 keeps a curve to check against all the same")
def test_a_job_without_a_mean_curve_is_still_checked_at_its_listed_measure(tmp_path):
    results = oq_slope.run(run_job(small_job(tmp_path, mean="false", max="true")), {"slope": [RIGID]})
    assert "Self-check: at PGA, the engine's rates for" in repr(results)
    assert any("no mean hazard curve" in text for text in results.warnings)


def test_the_report_says_what_was_checked_and_at_which_measure(small_calculation, tmp_path):
    oq_slope.run(small_calculation, {"slope": [DAM], "deaggregation": False}).write(tmp_path)
    report = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "The engine's PGA hazard is rebuilt within" in report
    assert "At SA(0.429), the engine's rates for 3 sampled sources are matched within" in report


def test_an_untested_engine_gets_a_warning_and_the_self_check(small_calculation, monkeypatch):
    monkeypatch.setattr("oq_slope.engine.compat.ENGINE_VERSION", "3.99.0")
    results = oq_slope.run(small_calculation, {"slope": [DAM]})
    assert any("3.99.0 is untested" in text for text in results.warnings)
    assert self_check_of(results)["points"] > 0


def test_a_calculation_that_the_engine_cannot_read_gets_advice(small_calculation, tmp_path):
    copy = shutil.copy(small_calculation, tmp_path)
    with h5py.File(copy, "r+") as file:
        file.attrs["engine_version"] = "3.11.0"
        del file["_csm"]
    with pytest.raises(InputError, match=r"cannot read this calculation, made by OpenQuake engine 3\.11\.0"):
        oq_slope.run(copy, {"slope": [DAM]})
