"""The ruptures method gives the same, right numbers however the job is set up."""

import os
import re
import sys

import numpy as np
import pytest

import oq_slope
from oq_slope.models.correlation import Bradley2012
from tests import support
from tests.support import DAM, REFERENCE, design_cm, rates, run_job, small_job
from tests.verification import integrals

pytestmark = pytest.mark.engine
CONFIG = {"slope": [DAM], "magnitudes": {"crustal": 6.7, "interface": 8.4, "intraslab": 7.5}}
SA_LEVELS = '{"SA(0.429)": logscale(0.002, 8, 50), "PGV": logscale(0.1, 500, 50)}'


def test_the_reference_quadrature_is_reproduced(reference_calculation):
    assert [check for check in integrals.ruptures(reference_calculation) if not check.agrees] == []


def test_a_slope_with_ky_equal_to_k_slides_the_allowable_distance(reference_calculation):
    config = {"slope": [DAM | {"ts": {"mean": 0.33, "cov": 0.15}}], "deaggregation": False, "quantiles": []}
    coefficients = oq_slope.run(reference_calculation, config | {"allowable_displacements_cm": [15, 30]}).coefficients
    slopes = [config["slope"][0] | {"name": str(row.Index), "ky": row.k} for row in coefficients.itertuples()]
    again = oq_slope.run(reference_calculation, config | {"slope": slopes}).design.set_index(["slope", "return_period"])
    for row in coefficients.itertuples():
        assert again.displacement_cm[str(row.Index), row.return_period] == pytest.approx(row.allowable_cm, rel=1e-3)


@pytest.mark.parametrize("lines", [{"investigation_time": 50}, {"intensity_measure_types_and_levels": SA_LEVELS}])
def test_the_time_span_and_the_listed_measures_do_not_matter(small_calculation, tmp_path, lines):
    other = oq_slope.run(run_job(small_job(tmp_path, **lines)), REFERENCE / "vector.toml")
    assert rates(other) == pytest.approx(rates(oq_slope.run(small_calculation, REFERENCE / "vector.toml")), rel=1e-9)


def test_two_runs_give_identical_numbers(small_calculation, tmp_path):
    first, second = (
        oq_slope.run(path, REFERENCE / "tree.toml") for path in (small_calculation, run_job(small_job(tmp_path)))
    )
    assert first.curves.equals(second.curves)
    assert first.design.equals(second.design)
    assert first.deagg.equals(second.deagg)


def test_doubling_the_source_rates_doubles_the_result(small_calculation, tmp_path):
    job = small_job(tmp_path)
    sources = tmp_path / "sources.xml"
    sources.write_text(
        re.sub(r'aValue="([\d.]+)"', lambda a: f'aValue="{float(a[1]) + np.log10(2)}"', sources.read_text("utf-8")),
        "utf-8",
    )
    doubled = oq_slope.run(run_job(job), CONFIG)
    assert rates(doubled) == pytest.approx(2 * rates(oq_slope.run(small_calculation, CONFIG)), rel=1e-5)


def test_a_site_out_of_reach_has_no_hazard(tmp_path):
    calculation = run_job(small_job(tmp_path, sites="-76.4 -11.9, -60 -11.9"))
    results = oq_slope.run(calculation, CONFIG | {"allowable_displacements_cm": [15]})
    far = results.design[results.design.lon == -60]
    assert set(far.status) == {"no_hazard"}
    assert not far.displacement_cm.any()
    assert results.design.notna().all(axis=None)
    assert list(results.coefficients.sort_values("lon").status) == ["ok", "ok", "no_hazard", "no_hazard"]
    assert results.write(tmp_path / "out")


def test_slopes_take_their_own_sites_and_periods(tmp_path):
    (tmp_path / "sites.csv").write_text("custom_site_id,lon,lat\nwest,-76.8,-11.9\neast,-76.1,-11.9\n", "utf-8")
    (tmp_path / "slopes.csv").write_text("name,lon,lat,ky,ts\nbank,-76.1,-11.9,0.2,0.1\n", "utf-8")
    calculation = run_job(small_job(tmp_path, sites=None, sites_csv="sites.csv"))
    together = oq_slope.run(calculation, {"slope": [DAM | {"site": "west"}], "slopes_csv": tmp_path / "slopes.csv"})
    everywhere = oq_slope.run(calculation, {"slope": [DAM, {"name": "bank", "ky": 0.2, "ts": 0.1}]})
    assert set(zip(together.design.slope, together.design.lon, strict=True)) == {("dam", -76.8), ("bank", -76.1)}
    both = together.design.merge(everywhere.design, on=["slope", "site_id", "stat", "return_period"])
    assert len(both) == len(together.design)
    assert np.allclose(both.displacement_cm_x, both.displacement_cm_y)


@pytest.fixture(scope="module")
def disaggregated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("disaggregated")
    support.copy_job(support.ROOT / "job_templates" / "common", folder, "sources.xml")
    coarse = {"rupture_mesh_spacing": 25, "area_source_discretization": 50, "investigation_time": 50}
    job = support.copy_job(support.ROOT / "job_templates" / "disaggregation", folder, **coarse)
    return run_job(job, exports="csv"), folder / "exports"


def test_the_three_methods_agree(disaggregated):
    calculation, exports = disaggregated
    config = CONFIG | {"models": dict.fromkeys(CONFIG["magnitudes"], "BrayTravasarou2007NoMag")}
    config["slope"] = [DAM | {"ts": 0.286, "amplification": 1.2}]
    exact = oq_slope.run(calculation, config)
    assert exact.method == "ruptures"
    for source, method in ((calculation, "curves"), (calculation, "disaggregation"), (exports, "disaggregation")):
        assert design_cm(oq_slope.run(source, config, method=method)) == pytest.approx(design_cm(exact), rel=0.01)


def test_a_datastore_s_disaggregation_needs_no_engine(disaggregated, tmp_path):
    calculation, exports = disaggregated
    command = (sys.executable, "-c", support.WITHOUT_ENGINE, "run", calculation, "-o", tmp_path, "--no-report")
    assert "Method: disaggregation" in support.succeed(*command, "-c", exports.parent / "slope.toml").out
    written = support.read_output(tmp_path / "slope_design.csv").displacement_cm
    assert written.to_numpy() == pytest.approx(design_cm(oq_slope.run(exports)), rel=1e-3)


@pytest.mark.parametrize("method", ["ruptures", "disaggregation"])
def test_the_manual_s_custom_model_equals_the_built_in(disaggregated, tmp_path, method):
    [definition] = re.findall(
        r"```toml\n(\[custom_models\.MyD100\].*?)```",
        (support.ROOT / "docs" / "models.md").read_text("utf-8"),
        re.DOTALL,
    )
    (tmp_path / "mine.toml").write_text(definition, "utf-8")
    custom, built_in = (
        oq_slope.run(
            disaggregated[0],
            {"slope": [DAM], "model_files": [tmp_path / "mine.toml"], "models": {"crustal": name}},
            method=method,
        )
        for name in ("MyD100", "BrayMacedo2019D100")
    )
    assert rates(custom, "crustal") == pytest.approx(rates(built_in, "crustal"), rel=1e-12)


def test_bradley_2012_agrees_with_the_engine():
    from openquake.hazardlib import imt

    try:
        from openquake.hazardlib.cross_correlation import Bradley2012 as EnginesOwn
    except ImportError:
        pytest.skip("this engine does not have it")
    for period in (0, 0.02, 0.09, 0.3, 0.74, 1.5, 4, 9):
        theirs = EnginesOwn().get_correlation(imt.PGV(), imt.SA(period) if period else imt.PGA())
        assert Bradley2012()(period) == pytest.approx(theirs)


def test_a_slope_among_many_periods_is_as_it_is_alone(small_calculation, tmp_path):
    slopes = [DAM | {"name": f"s{index}", "ts": ts} for index, ts in enumerate(np.linspace(0.15, 0.5, 70).tolist())]
    (tmp_path / "slope.toml").write_text(
        "".join("[[slope]]\nname = '{name}'\nky = {ky}\nts = {ts}\n".format(**s) for s in slopes), "utf-8"
    )
    command = (support.BIN / "oq-slope", "run", small_calculation, "-c", "slope.toml", "--no-report", "-v")
    done = support.succeed(*command, cwd=tmp_path, env=os.environ | {"OQ_DISTRIBUTE": "processpool"})
    together = support.mean(support.read_output(tmp_path / "slope_results" / "slope_curves.csv"))
    assert "slope_task" in done.err
    assert list(together.slope.unique()) == [slope["name"] for slope in slopes]
    for slope in slopes[3::11]:
        alone = support.mean(oq_slope.run(small_calculation, {"slope": [slope]}).curves).annual_rate
        assert list(together.annual_rate[together.slope == slope["name"]]) == pytest.approx(
            list(alone), rel=0.003, abs=1e-9
        )
