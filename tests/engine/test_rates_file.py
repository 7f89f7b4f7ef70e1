"""A run from a rates file, against the same run on the calculation from which the file was written."""

import re
import tomllib

import pandas as pd
import pytest

import oq_slope
from oq_slope import InputError
from oq_slope.common import limits
from tests import support
from tests.engine.test_job_features import GRID, RIGHT_CM, skip_if_missing
from tests.support import BIN, DAM, RIGID, design_cm, feature_job, run_job, small_job

pytestmark = [pytest.mark.engine, pytest.mark.filterwarnings("ignore")]

KEEP = {"periods": [0, 0.2, 0.3, 0.429, 0.495, 1], "measures": ["PGV", "IA", "settlement"]}
TOWER = {"name": "tower", "q": 100, "b": 20, "lbs": 40, "hl": 6}
WHAT_IFS = {
    "another ky": {"slope": [DAM | {"ky": {"mean": 0.08, "cov": 0.25}}], "allowable_displacements_cm": [15]},
    "another model": {"slope": [DAM], "models": {"interface": "BrayEtAl2018", "crustal": "BrayTravasarou2007"}},
    "Sa and PGV": {"slope": [DAM | {"amplification": 1.2}], "models": {"crustal": "BrayMacedo2019D100"}},
    "Arias intensity": {"slope": [RIGID], "models": {"crustal": "SaygiliRathje2008Ia"}},
    "a building": {"building": [TOWER]},
}


def rates_of(calculation, config, folder):
    oq_slope.run(calculation, config).write(folder, report=False)
    return folder / "hazard_rates.hdf5"


@pytest.fixture(scope="module")
def kept(reference_calculation, tmp_path_factory):
    return rates_of(reference_calculation, {"slope": [RIGID], "rates": KEEP}, tmp_path_factory.mktemp("kept"))


def assert_alike(ours, theirs, name, value, **tolerance):
    """Compare one column of a table, in the rows that the columns of text and the bins identify."""
    tables = [results.tables[name] for results in (ours, theirs)]
    keys = [key for key in tables[0] if key in ("return_period", "mag", "dist", "eps") or tables[0][key].dtype != float]
    both = pd.concat([table.groupby(keys, dropna=False)[value].sum() for table in tables], axis=1).fillna(0)
    assert len(both)
    assert both.iloc[:, 0].to_numpy() == pytest.approx(both.iloc[:, 1].to_numpy(), **tolerance), name


@pytest.mark.parametrize("what_if", WHAT_IFS)
def test_a_what_if_agrees_with_the_calculation(reference_calculation, kept, what_if):
    ours, theirs = (oq_slope.run(source, WHAT_IFS[what_if]) for source in (kept, reference_calculation))
    assert list(ours.tables) == list(theirs.tables)
    if what_if == "a building":
        assert_alike(ours, theirs, "settlement_design", "settlement_mm", rel=0.002)
        assert any("stands on a Vs30 of 760" in text for text in ours.warnings)
        return
    for name in ("slope_design", "slope_sensitivity", "slope_ky_curves"):
        assert_alike(ours, theirs, name, "displacement_cm", rel=0.003, abs=0.005)
    for name in ("slope_deagg", "slope_motion_deagg", "slope_sources"):
        assert_alike(ours, theirs, name, "fraction", rel=0.005, abs=1e-3)
    assert_alike(ours, theirs, "slope_validity", "fraction_outside", abs=0.003)
    assert ours.coefficients.k.tolist() == pytest.approx(theirs.coefficients.k.tolist(), rel=0.001)


@pytest.mark.parametrize("details", [True, False])
def test_periods_between_those_kept_are_within_3_percent(reference_calculation, tmp_path, details):
    keep = {"periods": [0, 0.2, 0.3, 0.5, 0.75, 1], "measures": ["PGV"], "deaggregation": details}
    plain = {"deaggregation": False, "quantiles": []}
    rates = rates_of(reference_calculation, {"slope": [RIGID], "rates": keep} | plain, tmp_path)
    slopes = [DAM | {"name": str(ts), "ts": ts} for ts in (0.19, 0.27, 0.33, 0.47, 0.67)]
    for models in ({}, {"crustal": "BrayMacedo2019D100"}):
        config = {"slope": slopes, "models": models} | plain
        ours = oq_slope.run(rates, config)
        assert design_cm(ours) == pytest.approx(design_cm(oq_slope.run(reference_calculation, config)), rel=0.03)
        assert any("SA(0.351), SA(0.429) between SA(0.3) and SA(0.5)" in note for note in ours.notes)
        assert set(ours.design.status) == {"ok"}


def test_a_period_under_the_spectrum_s_peak_is_flagged(small_calculation, tmp_path):
    rates = rates_of(small_calculation, {"slope": [RIGID, DAM]}, tmp_path)
    results = oq_slope.run(rates, {"slope": [DAM | {"ts": 0.15}]})
    assert set(results.design.status) == {"period_gap"}
    assert any("far apart" in text for text in results.warnings)


@pytest.mark.parametrize("name", ["cluster", "conditional_pgv", "mutex_sources", "site_amplification", "site_labels"])
def test_a_job_s_features_survive(name, tmp_path):
    skip_if_missing(name)
    first = oq_slope.run(feature_job(name, tmp_path))
    first.write(tmp_path / "results", report=False)
    again = oq_slope.run(tmp_path / "results" / "hazard_rates.hdf5", tmp_path / "slope.toml")
    assert design_cm(again) == pytest.approx(design_cm(first), rel=1e-5)
    assert design_cm(again)[:2] == pytest.approx(RIGHT_CM[name][:2], rel=0.003)


@pytest.mark.parametrize("name", ["cluster", "mutex_sources", "site_amplification"])
def test_dependent_ruptures_and_soil_are_interpolated_too(name, tmp_path):
    calculation = run_job(feature_job(name, tmp_path))
    if name == "site_amplification":  # the job's own period keeps its factor, so the self-check still holds
        table = '#,,,,,,"vs30_ref=760"\nampcode,SA(0.3),sigma_SA(0.3),SA(0.429),sigma_SA(0.429),SA(0.6),sigma_SA(0.6)\n'
        factor, sigma = (tmp_path / "amplification.csv").read_text("utf-8").split()[-1].split(",")[-2:]
        (tmp_path / "amplification.csv").write_text(f"{table}A,1.5,0.1,{factor},{sigma},2.2,0.1\n", "utf-8")
    rates = rates_of(calculation, {"slope": [DAM | {"ts": 0.4}], "rates": {"periods": [0.58]}}, tmp_path / "results")
    config = {"slope": [DAM | {"ts": 0.42}]}
    # Between these periods, the models' own medians lie up to 0.7% off a straight line.
    assert design_cm(oq_slope.run(rates, config)) == pytest.approx(
        design_cm(oq_slope.run(calculation, config)), rel=0.01
    )


def test_weights_that_depend_on_the_period_are_kept(tmp_path):
    job = feature_job("short_period", tmp_path)
    weights = '<uncertaintyWeight>{0}</uncertaintyWeight><uncertaintyWeight imt="SA(0.5)">{1}</uncertaintyWeight>'
    branches = "".join(
        f'<logicTreeBranch branchID="{model}"><uncertaintyModel>{model}</uncertaintyModel>{weights.format(*pair)}'
        "</logicTreeBranch>"
        for model, pair in {"BooreEtAl2014": (0.5, 1), "AkkarEtAlRjb2014": (0.5, 0)}.items()
    )
    tree = tmp_path / "gmm_tree.xml"
    text = re.sub("<logicTreeBranch .*</logicTreeBranch>", branches, tree.read_text("utf-8"), flags=re.DOTALL)
    tree.write_text(text, "utf-8")
    calculation = run_job(job)
    rates = rates_of(calculation, {"slope": [RIGID], "rates": {"periods": [0.4, 0.5]}}, tmp_path / "results")
    ends = {"slope": [DAM | {"name": str(period), "ts": period / 1.3} for period in (0.4, 0.5)]}
    at_ends = design_cm(oq_slope.run(rates, ends))
    assert at_ends == pytest.approx(design_cm(oq_slope.run(calculation, ends)), rel=1e-4)
    between = oq_slope.run(rates, {"slope": [DAM | {"ts": 0.45 / 1.3}]})
    assert design_cm(between) == pytest.approx((at_ends[:2] + at_ends[2:]) / 2, rel=0.03)
    assert any("depend on the period" in text for text in between.warnings)


def test_the_job_s_warnings_are_repeated_but_not_the_slopes(tmp_path):
    calculation = run_job(small_job(tmp_path, truncation_level=1))
    first = oq_slope.run(calculation, {"slope": [DAM | {"ky": 1.6}]})
    first.write(tmp_path / "results", report=False)
    later = oq_slope.run(tmp_path / "results" / "hazard_rates.hdf5", {"slope": [DAM]})
    assert any("ky reaches" in text for text in first.warnings)
    assert not any("ky reaches" in text for text in later.warnings)
    assert any(text.startswith("When the rates were computed: The job has truncation_level") for text in later.warnings)
    assert support.self_check_of(later) == support.self_check_of(first)


@pytest.fixture(scope="module")
def many_sites(tmp_path_factory):
    return run_job(feature_job("short_period", tmp_path_factory.mktemp("many"), sites=GRID))


@pytest.mark.parametrize(
    ("first", "later", "says"),
    [
        ({"slope": [DAM | {"site": [0, 0]}]}, {"slope": [DAM | {"site": [0, 0.05]}]}, r"rates at site 1 \(0, 0.05\)"),
        ({"slope": [DAM]}, {"slope": [DAM], "deaggregation": True}, "sources and distances"),
        ({"slope": [DAM]}, {"slope": [DAM], "models": {"crustal": "BrayMacedo2019D50"}}, "without PGV"),
        ({"slope": [DAM]}, {"slope": [DAM], "models": {"crustal": "RathjeAntonakos2011"}}, "with distances"),
        ({"slope": [DAM]}, {"slope": [DAM | {"name": str(n), "ts": n / 60} for n in range(10, 55)]}, r"keep SA\(0.2"),
    ],
)
def test_the_advised_lines_work(many_sites, tmp_path, first, later, says):
    with pytest.raises(InputError, match=says) as refusal:
        oq_slope.run(rates_of(many_sites, first, tmp_path), later)
    advice = tomllib.loads(str(refusal.value).partition("\n")[2])
    results = oq_slope.run(rates_of(many_sites, first | advice, tmp_path), later)
    assert design_cm(results) == pytest.approx(design_cm(oq_slope.run(many_sites, later)), rel=0.02, abs=0.02)


def test_a_file_without_distances_gives_no_false_deaggregation(many_sites, tmp_path):
    results = oq_slope.run(rates_of(many_sites, {"slope": [DAM]}, tmp_path), {"slope": [DAM | {"site": [0, 0]}]})
    assert results.deagg.dist.isna().all()
    assert set(results.design.stat) == {"mean"}
    assert any("by tectonic setting alone" in note for note in results.notes)


def test_a_large_file_is_written_only_if_asked_for(small_calculation, tmp_path, monkeypatch):
    def outcome(**keys):
        results = oq_slope.run(small_calculation, {"slope": [DAM], "rates": keys})
        written = [path.name for path in results.write(tmp_path, report=False)]
        return "hazard_rates.hdf5" in written, " ".join(
            text for text in results.notes + results.warnings if "MB" in text
        )

    assert outcome() == (True, "")
    assert outcome(write=False) == (False, "")
    monkeypatch.setattr(limits, "UNASKED_RATES_FILE_BYTES", 100)
    assert outcome()[0] is False
    assert "set write = true" in outcome()[1]
    assert outcome(write=True)[0] is True
    assert "For a smaller file" in outcome(write=True)[1]
    monkeypatch.setattr(limits, "RATES_FILE_BYTES", 100)
    assert outcome(write=True)[0] is False


def test_a_what_if_may_go_to_the_folder_of_its_rates_file(small_calculation, tmp_path):
    rates = rates_of(small_calculation, {"slope": [DAM]}, tmp_path)
    content = rates.read_bytes()
    oq_slope.run(rates, {"slope": [DAM | {"ky": 0.1}]}).write(tmp_path, report=False)
    assert rates.read_bytes() == content
    assert rates_of(small_calculation, {"slope": [RIGID]}, tmp_path).read_bytes() != content


def test_the_engine_exports_the_file_of_a_job_s_step(tmp_path):
    calculation = run_job(small_job(tmp_path, **support.HOOK_LINES))
    number = calculation.stem[5:]
    support.succeed(BIN / "oq", "export", "slope_report", number, cwd=tmp_path)
    [exported] = tmp_path.rglob(f"hazard_rates_{number}.hdf5")
    ours, theirs = (oq_slope.run(source, tmp_path / "slope.toml") for source in (exported, calculation))
    assert design_cm(ours) == pytest.approx(design_cm(theirs), rel=1e-5)
