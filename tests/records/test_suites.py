"""The commands `slide` and `fit`."""

import json
import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest

import oq_slope
from oq_slope.config.custom_models import CustomModel
from oq_slope.records.regression import fit_model
from tests import support
from tests.records.test_reading import at2
from tests.records.test_sliding import noise

pytestmark = pytest.mark.filterwarnings("ignore:.*(data range|turning point)")
SEATTLE = support.ROOT / "demo_sites" / "seattle"
SLOPE = '[[slope]]\nname = "dam"\nky = 0.08\nts = 0.77\n'


@pytest.fixture
def suite(tmp_path):
    """The folder of the demo's twelve synthetic records, with the table that lists them."""
    runpy.run_path(str(support.ROOT / "demo_sites" / "records" / "make_records.py"))["main"](tmp_path / "records")
    return tmp_path / "records"


def test_two_components_are_averaged_by_polarity_and_scaled_together(tmp_path, cli):
    pair = [oq_slope.Record(noise(seed, 400).acceleration, 0.01) for seed in (1, 2)]
    for name, record in zip(("000", "090"), pair, strict=True):
        (tmp_path / f"{name}.AT2").write_text(at2(record.acceleration, name), "utf-8")
    (tmp_path / "copy.AT2").write_text(at2(-2 * pair[0].acceleration, "180"), "utf-8")
    done = cli("slide", tmp_path, "--ky", 0.05, "--ts", 0.2, "--scale-to-sa", 0.9, "--json", "-o", "out")
    rows = json.loads(done.out)
    factor = 0.9 / np.sqrt(pair[0].sa(0.26) * pair[1].sa(0.26))
    expected = np.array(
        [
            [oq_slope.slide(record.scaled(sign * factor), 0.05, 0.2).displacement_cm for sign in (1, -1)]
            for record in pair
        ]
    )
    assert np.array([[row["normal_cm"], row["inverse_cm"]] for row in rows]) == pytest.approx(expected, rel=1e-4)
    assert rows[0]["combined_cm"] == pytest.approx(expected.mean(axis=0).max(), rel=1e-4)
    assert "is a copy of" in done.err
    history = support.read_output(tmp_path / "out" / "histories" / "2-090-AT2.csv")
    assert history.inverse_cm.to_numpy() == pytest.approx(
        oq_slope.slide(pair[1].scaled(-factor), 0.05, 0.2).displacement, abs=0.01
    )
    assert history.inverse_cm.max() < 0.99 * expected[1, 1]
    assert "090.AT2 ends while the mass slides" in done.err
    assert (tmp_path / "out" / "sliding_report.html").read_text("utf-8").count("<img") == 2


def test_like_scales_to_the_motion_of_the_displacement_deaggregation(suite, tmp_path, cli):
    results = oq_slope.run(
        None, support.curve_config(support.power_law(tmp_path / "curve.csv", 1e-3), magnitudes={"crustal": 7.2})
    )
    results.write(tmp_path / "results", report=False)
    edges = np.geomspace(0.01, 40, 4000)
    sa = np.sqrt(edges[1:] * edges[:-1])
    chance = (
        oq_slope.get_model("BrayMacedo2019")
        .predict(ky=0.14, ts=0.33, sa=sa, mag=7.2)
        .exceedance(support.design_cm(results)[1])
    )
    expected = np.exp(np.average(np.log(sa), weights=-np.diff(edges**-2.5) * chance))
    done = cli("slide", suite, "--like", "results", "--return-period", 2475, "--json")
    assert [row["sa_g"] for row in json.loads(done.out)] == pytest.approx([expected] * 12, rel=0.005)
    assert "magnitude 6.3, far from the deaggregation's 7.2" in done.err
    assert "magnitude 7, far" not in done.err
    assert "Scale factors outside" in done.err
    assert "It has: 475, 2475" in cli("slide", suite, "--like", "results", "--return-period", 1000).err


def test_the_regression_recovers_a_known_model():
    random = np.random.default_rng(1)
    model = oq_slope.get_model("BrayMacedo2019")
    count = 60_000
    ky, sa, mag = (np.exp(random.uniform(*np.log(span), count)) for span in ((0.05, 0.3), (0.05, 2.5), (5.5, 7.9)))
    known = model.predict(ky=ky, ts=0.4, sa=sa, mag=mag)
    sampled = (random.random(count) > known.p_zero) * np.exp(known.ln_median + known.sigma * random.normal(size=count))
    fit = fit_model({"ln_ky": np.log(ky), "ln_sa": np.log(sa), "mag": mag}, sampled, 0.5)
    keys = {"setting": "crustal", "reference": "", "period_ratio": 1.3, "threshold_cm": 0.5, "sigma": fit.sigma}
    fitted = CustomModel(**keys, ln_d=fit.ln_d, p_zero={"link": "probit", "gives": "nonzero", **fit.sliding}).build(
        "fitted"
    )
    cases = {"ky": np.array([[0.07], [0.12], [0.2]]), "ts": 0.4, "sa": np.array([0.5, 1, 2]), "mag": 7}
    assert fitted.predict(**cases).median == pytest.approx(model.predict(**cases).median, rel=0.05)
    assert fit.sigma == pytest.approx(known.sigma[0], rel=0.05)


def test_a_fitted_model_follows_its_analyses_and_runs_unchanged(suite, tmp_path, cli):
    Path("slope.toml").write_text(f'model_files = ["model.toml"]\n{SLOPE}[models]\ncrustal = "Own dam"\n', "utf-8")
    done = cli("fit", suite, "-c", "slope.toml", "--name", "Own dam", "-o", "model.toml")
    assert done.status == 0
    assert "come from 12 motions" in done.err
    assert Path("model-residuals.png").exists()
    model = CustomModel(**tomllib.loads(Path("model.toml").read_text("utf-8"))["custom_models"]["Own dam"]).build("own")
    table = support.read_output("model-analyses.csv")
    predicted = model.predict(ky=table.ky, ts=0.77, sa=table.sa, mag=table.mag)
    for level in (1, 10, 50):
        assert predicted.exceedance(level).mean() == pytest.approx((table.displacement_cm > level).mean(), abs=0.03)
    assert cli("run", SEATTLE, "-c", "slope.toml", "--no-report").status == 0
    assert set(support.read_output("slope_results/slope_design.csv").status) == {"ok"}


def test_too_few_records_are_refused_and_no_input_is_overwritten(suite, cli):
    Path("slope.toml").write_text(SLOPE, "utf-8")
    few = sorted(suite.glob("synthetic*"))[:6]
    assert "6 independent motions" in cli("fit", *few, *few, "-c", "slope.toml", "--name", "A").err
    assert "is an input" in cli("fit", suite, "-c", "slope.toml", "--name", "A", "-o", "slope.toml").err
    assert Path("slope.toml").read_text("utf-8") == SLOPE


def records_in(folder, count):
    folder.mkdir(exist_ok=True)
    for seed in range(count):
        (folder / f"{seed}.AT2").write_text(at2(noise(seed, 400).acceleration, f"{90 * seed:03}"), "utf-8")
    return sorted(folder.iterdir())


@pytest.mark.parametrize("has_manifest", [True, False], ids=["this release", "an earlier release"])
def test_sliding_again_leaves_nothing_of_the_earlier_analysis(tmp_path, cli, has_manifest):
    records = records_in(tmp_path / "records", 2)
    assert cli("slide", *records, "--ky", 0.05, "-o", "out").status == 0
    (tmp_path / "out" / "histories" / "mine.csv").write_text("mine", "utf-8")
    if not has_manifest:
        (tmp_path / "out" / ".oq-slope-slide.json").unlink()
    for folder in ("out", "alone"):
        assert cli("slide", records[1], "--ky", 0.1, "-o", folder).status == 0
    mine = {Path("histories", "mine.csv"): b"mine"}
    assert support.snapshot(tmp_path / "out") == support.snapshot(tmp_path / "alone") | mine


def test_results_and_explorer_s_files_among_the_records_are_not_read(tmp_path, cli):
    records_in(tmp_path / "records", 2)
    for name in ("desktop.ini", "Thumbs.db", "~$suite.csv"):
        (tmp_path / "records" / name).write_bytes(b"[.ShellClassInfo]\r\n")
    first, again = (cli("slide", "records", "--ky", 0.05, "-o", "records", "--json") for _ in range(2))
    assert len(json.loads(first.out)) == 2
    assert again.out == first.out


def test_a_run_and_a_suite_share_a_folder(tmp_path, cli):
    assert cli("run", SEATTLE, "-o", "out", "--no-report").status == 0
    before = support.snapshot(tmp_path / "out")
    assert cli("slide", *records_in(tmp_path / "records", 1), "--ky", 0.05, "-o", "out").status == 0
    assert before.items() < support.snapshot(tmp_path / "out").items()


def test_fit_replaces_only_its_own_fit_of_the_same_name(suite, tmp_path, cli):
    (tmp_path / "slope.toml").write_text(SLOPE, "utf-8")
    model, fit = tmp_path / "model.toml", ("fit", suite, "-c", "slope.toml", "--name")
    model.write_text("# Typed from the 2009 study\n", "utf-8")
    assert "model.toml is in the way" in cli(*fit, "Dam").err
    model.rename("typed.toml")
    assert cli(*fit, "Dam").status == 0
    assert 'holds another model than "Cutting"' in cli(*fit, "Cutting").err
    (tmp_path / ".oq-slope-fit-model.toml.json").unlink()  # as an earlier release left it
    assert cli(*fit, "Dam").status == 0
    edited = model.read_text("utf-8") + "# Checked\n"
    model.write_text(edited, "utf-8")
    assert "kept as model.edited.toml" in cli(*fit, "Dam").err
    assert [path.read_text("utf-8") for path in tmp_path.glob("*edited*")] == [edited]
