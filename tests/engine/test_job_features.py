"""Jobs with one unusual feature each. The right values come from outside this program: see tests/data/jobs."""

import shutil
import sys
from functools import cache

import h5py
import numpy as np
import pytest

import oq_slope
from oq_slope import InputError
from tests import support
from tests.support import BIN, DAM, design_cm, engine_is, feature_job, run_job, self_check_of, shell, succeed

pytestmark = pytest.mark.engine

# The 475- and 2,475-year displacements at the first and the last site.
RIGHT_CM = {
    "basin_term_at_few_sites": [42.12, 208.4],
    "cluster": [34.12, 130.2],
    "conditional_pgv": [5.533, 34.44],
    "multifault_tiles": [24.91, 95.16, 5.789, 28.91],
    "mutex_sources": [16.31, 90.7],
    "pgv_units": [22.61, 152.0],
    "ps_grid_sources": [10.35, 37.57],
    "short_period": [11.54, 52.35],
    "site_amplification": [17.27, 70.19],
    "site_labels": [17.26, 80.94, 12.85, 55.77],
    "stale_coefficients": [4.588, 13.09],
}
NOT_IN_3_23 = ("conditional_pgv", "site_labels")
GRID = ", ".join(f"0 {0.05 * step:g}" for step in range(12))  # too many sites for the engine to keep their contexts


def skip_if_missing(name):
    if name in NOT_IN_3_23 and engine_is("3.23"):
        pytest.skip("engine 3.23 lacks this feature")


@pytest.fixture(scope="module")
def results_of(tmp_path_factory):
    """A function that gives the results of an unchanged job by its name, and runs each job only once."""
    return cache(lambda name: oq_slope.run(feature_job(name, tmp_path_factory.mktemp(name))))


@pytest.mark.parametrize("name", RIGHT_CM)
def test_the_job_gives_the_right_displacements(name, results_of):
    skip_if_missing(name)
    results = results_of(name)
    displacements = design_cm(results)
    first_site, other_sites = displacements[:2], displacements[2:]
    assert [*first_site, *other_sites[-2:]] == pytest.approx(RIGHT_CM[name], rel=0.003)
    assert self_check_of(results)["misfit"] < 0.002


@pytest.mark.parametrize("name", ["basin_term_at_few_sites", "cluster", "mutex_sources"])
def test_a_site_gives_the_same_among_many(name, tmp_path):
    displacements = design_cm(oq_slope.run(feature_job(name, tmp_path, sites=GRID)))
    assert displacements[:2] == pytest.approx(RIGHT_CM[name], rel=0.003)


@pytest.mark.parametrize("amplification", [1, 1.3])
def test_likely_exclusive_ruptures_agree_with_the_engine_s_own_curve(tmp_path, amplification):
    job = feature_job("mutex_sources", tmp_path, investigation_time=50)
    sources = tmp_path / "sources.xml"
    sources.write_text(sources.read_text("utf-8").replace('"0.01"', '"0.7"').replace('time="1"', 'time="50"'), "utf-8")
    config = {"slope": [DAM | {"amplification": amplification}], "magnitudes": {"interface": 8.4}}
    calculation = run_job(job)
    ours, from_curve = (oq_slope.run(calculation, config, method=method) for method in ("ruptures", "curves"))
    assert design_cm(ours) == pytest.approx(design_cm(from_curve), rel=0.003)
    assert any("likely to occur within the job's 50 years" in text for text in ours.warnings)


@pytest.mark.parametrize("name", ["site_amplification", "site_labels"])
def test_stored_rates_follow_the_feature_too(name, tmp_path):
    skip_if_missing(name)
    calculation = run_job(feature_job(name, tmp_path))
    with (tmp_path / "slope.toml").open("a", encoding="utf-8") as file:
        file.write("\n[magnitudes]\ncrustal = 7\n")
    displacements = design_cm(oq_slope.run(calculation, tmp_path / "slope.toml", method="curves"))
    assert displacements == pytest.approx(RIGHT_CM[name], rel=0.01)


def test_an_amplification_that_depends_on_the_level_agrees_with_the_engine_s_soil_curve(tmp_path):
    job = feature_job("site_amplification", tmp_path, export_dir="exports")
    rows = "".join(f"A,{level},{factor},0.2\n" for level, factor in ((0.01, 2.5), (0.2, 1.8), (1, 0.9)))
    (tmp_path / "amplification.csv").write_text(
        f'#,,,"vs30_ref=760"\nampcode,level,SA(0.429),sigma_SA(0.429)\n{rows}', "utf-8"
    )
    config = {"slope": [DAM], "models": {"crustal": "BrayMacedo2019"}, "magnitudes": {"crustal": 7}}
    ours = oq_slope.run(run_job(job, exports="csv"), config)
    assert design_cm(ours) == pytest.approx(design_cm(oq_slope.run(tmp_path / "exports", config)), rel=0.01)
    assert np.allclose(ours.deagg.groupby("return_period").fraction.sum(), 1)
    assert ours.deagg.eps.max() > 1


def test_what_the_amplification_does_not_cover_is_refused(tmp_path):
    calculation = run_job(feature_job("site_amplification", tmp_path))
    with pytest.raises(InputError, match=r"amplifies SA\(0.429\), but the slopes need SA\(1.3\)"):
        oq_slope.run(calculation, {"slope": [DAM | {"ts": 1}]})
    with pytest.raises(InputError, match="does not cover PGV"):
        oq_slope.run(calculation, {"slope": [DAM], "models": {"crustal": "BrayMacedo2019D50"}})
    table = tmp_path / "amplification.csv"
    table.write_text(table.read_text("utf-8").replace("1.8", "1.5"), "utf-8")
    with pytest.raises(InputError, match="self-check failed"):
        oq_slope.run(calculation, {"slope": [DAM]})
    table.unlink()
    with pytest.raises(InputError, match=r"amplification\.csv, which is gone"):
        oq_slope.run(calculation, {"slope": [DAM]})


def test_labels_that_are_out_of_order_are_refused(tmp_path):
    skip_if_missing("site_labels")
    job = feature_job("site_labels", tmp_path, site_labels='{"Basin": 2}')
    (tmp_path / "site_model.csv").write_text("lon,lat,vs30,ilabel\n0,0,400,2\n", "utf-8")
    with pytest.raises(InputError, match="goes by their order"):
        oq_slope.run(job)


def test_merged_point_sources_share_one_row(results_of):
    sources = results_of("ps_grid_sources").tables["slope_sources"]
    assert set(sources.source) == {"fault", "point sources merged by ps_grid_spacing"}
    assert list(sources.fraction[sources.source == "fault"]) == pytest.approx([0.0813, 0.0566], abs=0.002)


def test_epsilon_star_exports_give_the_right_displacements(tmp_path):
    run_job(feature_job("epsilon_star", tmp_path), exports="csv")
    results = oq_slope.run(tmp_path / "exports", tmp_path / "slope.toml")
    assert design_cm(results) == pytest.approx([21.43, 102.3], rel=0.005)
    assert any("epsilon_star" in text for text in results.warnings)


def test_a_child_does_not_export_its_parent_s_results(tmp_path):
    parent = run_job(feature_job("hc_stale_export", tmp_path))
    child = run_job(tmp_path / "child.ini", hazard_calculation_id=int(parent.stem[5:]))
    done = shell(BIN / "oq", "export", "slope_design", child.stem[5:], cwd=tmp_path)
    assert done.status
    assert "has no slope results" in done.err
    assert not list(tmp_path.glob("slope_design*"))


@pytest.mark.skipif(engine_is("3.23"), reason="engine 3.23 keeps these rates in the calculation")
def test_rates_that_were_left_behind_are_missed(tmp_path):
    job = feature_job("spilled_rates", tmp_path)
    succeed(sys.executable, "make_sites.py", cwd=tmp_path)
    succeed(BIN / "oq", "run", job)
    calculation = support.last_calculation()
    config = tmp_path / "slope.toml"
    assert design_cm(oq_slope.run(calculation, config, method="curves")) == pytest.approx([9.396, 41.58], rel=0.005)
    with pytest.raises(InputError, match="keeps its rates in the folder"):
        oq_slope.run(shutil.copy(calculation, tmp_path), config, method="curves")


def test_rates_that_are_missing_at_one_site_of_many_are_missed(tmp_path):
    calculation = run_job(feature_job("short_period", tmp_path, sites=GRID))
    config = {"slope": [support.RIGID], "magnitudes": {"crustal": 7}}
    for site in range(12):
        copy = shutil.copy(calculation, tmp_path / f"calc_{site}.hdf5")
        with h5py.File(copy, "r+") as file:
            file["_rates/rate"][:] *= file["_rates/sid"][:] != site
        with pytest.raises(InputError, match="keeps its rates in the folder"):
            oq_slope.run(copy, config, method="curves")
