"""Jobs whose fields are easy to misread. The right values are direct sums over the fields: see tests/data/jobs."""

import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import oq_slope
from tests import support
from tests.support import RIGID, design_cm, edit_job, engine_is, feature_job, rates, run_job

pytestmark = [pytest.mark.engine, pytest.mark.filterwarnings("ignore")]

# Another engine draws other fields, and 200,000 years of them give these displacements to a few percent.
CLOSE = 0.003 if engine_is("3.25") else 0.1
FRAGILITY = """<?xml version="1.0" encoding="utf-8"?>
<nrml xmlns="http://openquake.org/xmlns/nrml/0.5">
<fragilityModel id="houses" assetCategory="buildings" lossCategory="structural">
<description>One function</description><limitStates>collapse</limitStates>
<fragilityFunction id="house" format="discrete"><imls imt="PGA" noDamageLimit="0.01">0.02 0.5 2</imls>
<poes ls="collapse">0.01 0.2 0.9</poes></fragilityFunction></fragilityModel></nrml>
"""
FOR_DAMAGE = {"structural_vulnerability_file": None, "structural_fragility_file": "fragility.xml"}
CLASSICAL = {"ses_per_logic_tree_path": None, "intensity_measure_types_and_levels": '{"PGA": logscale(0.005, 4, 30)}'}


def test_fields_take_the_weights_of_the_slope_s_measure(tmp_path):
    results = oq_slope.run(feature_job("fields_weights_by_measure", tmp_path))
    assert design_cm(results) == pytest.approx([28.12, 95.66], rel=CLOSE)
    assert "The fields take the logic tree's own weights for PGA." in results.notes


def test_a_measure_without_weights_of_its_own_takes_the_default_ones_in_the_same_run(tmp_path):
    lines = {"intensity_measure_types": "PGA, SA(0.429)", "ses_per_logic_tree_path": 20_000}
    job = feature_job("fields_weights_by_measure", tmp_path, **lines)
    config = {"slope": [support.DAM, RIGID], "displacements_cm": [5]}
    weighted = rates(oq_slope.run(job, config))
    tree = tmp_path / "gmm_tree.xml"
    text = tree.read_text(encoding="utf-8")
    tree.write_text(re.sub(r'<uncertaintyWeight imt="PGA">.*?</uncertaintyWeight>', "", text), encoding="utf-8")
    plain = rates(oq_slope.run(job, config))
    assert weighted[0] == pytest.approx(plain[0], rel=1e-6)
    assert weighted[1] > 1.2 * plain[1]


def test_with_one_gsim_the_sources_keep_their_region(tmp_path):
    results = oq_slope.run(feature_job("fields_with_one_gsim", tmp_path))
    assert design_cm(results) == pytest.approx([27.08, 136.7], rel=CLOSE)
    assert set(results.deagg.setting) == {"interface"}


@pytest.mark.skipif(not engine_is("3.25"), reason="the other engines cannot run one gsim on several regions")
def test_with_one_gsim_each_of_several_regions_keeps_its_own_sources(tmp_path):
    lines = {"calculation_mode": "event_based", "ses_per_logic_tree_path": 20_000}
    job = support.small_job(tmp_path, gsim_logic_tree_file=None, gsim="BooreEtAl2014", **lines)
    sources = oq_slope.run(job, {"slope": [RIGID | {"ky": 0.02}]}).tables["slope_sources"]
    settings = dict(zip(sources.source, sources.setting, strict=True))
    assert settings == {"crust": "crustal", "interface": "interface", "slab": "intraslab"}


@pytest.fixture(scope="module")
def parent_and_child(tmp_path_factory):
    """A calculation with fields, a child of it with sites of its own, and their slope file."""
    folder = tmp_path_factory.mktemp("child")
    parent = run_job(feature_job("child_with_its_own_sites", folder))
    return parent, run_job(folder / "child.ini", parent), folder / "slope.toml"


def test_a_child_s_site_takes_the_parent_s_fields_at_its_place(parent_and_child):
    parent, child, config = parent_and_child
    results = oq_slope.run(child, config)
    assert design_cm(results) == pytest.approx([32.29, 95.66], rel=CLOSE)
    assert design_cm(results) == pytest.approx(design_cm(oq_slope.run(parent, config)), rel=1e-9)


def test_a_job_that_names_its_parent_runs(parent_and_child, tmp_path):
    parent, _, config = parent_and_child
    feature_job("child_with_its_own_sites", tmp_path)
    child = edit_job(tmp_path / "child.ini", hazard_calculation_id=parent.stem[5:])
    assert design_cm(oq_slope.run(child, config)) == pytest.approx([32.29, 95.66], rel=CLOSE)


def test_a_child_takes_the_time_in_which_its_parent_sampled_the_ruptures(tmp_path):
    short = {"ses_per_logic_tree_path": 20_000}
    parent = run_job(feature_job("child_with_its_own_sites", tmp_path, ground_motion_fields="false", **short))
    lines = {"ground_motion_fields": "true", "sites": "-0.6 0.0, -0.3 0.0, 0.05 0.0"}
    child = run_job(edit_job(tmp_path / "child.ini", **lines | short), parent)
    same_time = oq_slope.run(child, tmp_path / "slope.toml")
    child = run_job(edit_job(tmp_path / "child.ini", ses_per_logic_tree_path=5000), parent)
    other_time = oq_slope.run(child, tmp_path / "slope.toml")
    assert design_cm(other_time) == pytest.approx(design_cm(same_time), rel=1e-9)
    assert any("These results take the parent's" in text for text in other_time.warnings)


def to_be_imported(folder, calculation):
    """Put a calculation where risk.ini imports it. Engine 3.23 opens it only under a calculation's name."""
    name = "calc_1.hdf5" if engine_is("3.23") else "fields.hdf5"
    edit_job(folder / "risk.ini", gmfs_file=name)
    return Path(shutil.copy(calculation, folder / name))


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    """A risk calculation that imports another's fields. Returns it with the file that it imports."""
    folder = tmp_path_factory.mktemp("imported")
    fields = to_be_imported(folder, run_job(feature_job("imported_fields_time", folder)))
    results = oq_slope.run(folder / "risk.ini", folder / "slope.toml")
    assert design_cm(results) == pytest.approx([37.41, 105.1], rel=CLOSE)
    return support.last_calculation(), fields


@pytest.mark.parametrize("fate", ["kept", "gone", "replaced"])
def test_imported_fields_keep_their_own_time(imported, fate):
    calculation, fields = imported
    folder = fields.parent
    kept = shutil.copy(fields, folder / "kept.hdf5")
    if fate == "gone":
        fields.unlink()
    if fate == "replaced":
        with h5py.File(fields, "r+") as file:
            file["gmf_data/PGA" if "gmf_data/PGA" in file else "gmf_data/gmv_0"][:] *= 2
    try:
        results = oq_slope.run(calculation, folder / "slope.toml")
    finally:
        shutil.copy(kept, fields)
    assert design_cm(results) == pytest.approx([37.41, 105.1], rel=CLOSE)
    has_lost_weights = any("effective_time of 200,000 years" in text for text in results.warnings)
    assert has_lost_weights == (fate != "kept")


def test_imported_fields_keep_their_weights_while_their_calculation_is_there(tmp_path):
    job = feature_job("imported_fields_time", tmp_path, ses_per_logic_tree_path=10_000)
    tree = tmp_path / "gmm_tree.xml"
    text = tree.read_text(encoding="utf-8")
    tree.write_text(text.replace(">0.5<", ">0.9<", 1).replace(">0.5<", ">0.1<"), encoding="utf-8")
    original = to_be_imported(tmp_path, run_job(job))
    risk = edit_job(tmp_path / "risk.ini", ses_per_logic_tree_path=10_000)
    by_import, by_origin = (oq_slope.run(source, tmp_path / "slope.toml") for source in (risk, original))
    assert rates(by_import) == pytest.approx(rates(by_origin), rel=1e-9)


@pytest.mark.parametrize(
    ("mode", "lines"),
    [
        ("event_based_risk", {}),
        ("event_based_damage", FOR_DAMAGE),
        ("classical_risk", CLASSICAL),
        ("classical_damage", CLASSICAL | FOR_DAMAGE),
    ],
)
def test_a_risk_or_damage_job_runs_with_the_measures_of_its_functions(mode, lines, tmp_path, monkeypatch):
    from oq_slope.plugin import step

    steps = []
    run_step = step.run_step
    monkeypatch.setattr(step, "run_step", lambda *arguments: steps.append(run_step(*arguments)))
    job = feature_job("risk_job_measures", tmp_path, calculation_mode=mode, **lines)
    (tmp_path / "fragility.xml").write_text(FRAGILITY, encoding="utf-8")
    # A classical job has no sampling error, and 100,000 years of fields have a few percent.
    tolerance = 0.1 if mode.startswith("classical") else CLOSE
    assert design_cm(oq_slope.run(job)) == pytest.approx([31.11, 89.78], rel=tolerance)
    assert len(steps) == 1


def test_slopes_of_one_period_hear_nothing_of_periods_drawn_apart(parent_and_child):
    slopes = [RIGID | {"name": name, "site": [0.05, 0]} for name in ("upstream", "downstream")]
    results = oq_slope.run(parent_and_child[0], {"slope": slopes})
    assert np.all(results.system.annual_rate > 0)
    assert not [text for text in results.warnings if "slope_system.csv" in text]


def test_a_classical_child_without_a_logic_tree_of_its_own_keeps_its_parent_s_settings(tmp_path):
    job = feature_job("basin_term_at_few_sites", tmp_path)
    parent = run_job(job)
    child = run_job(edit_job(job, source_model_logic_tree_file=None, gsim_logic_tree_file=None), parent)
    config = {"slope": [RIGID], "magnitudes": {"crustal": 6.5, "interface": 8.5}}
    of_child, of_parent = (oq_slope.run(source, config, method="curves") for source in (child, parent))
    assert design_cm(of_child) == pytest.approx(design_cm(of_parent), rel=1e-9)
