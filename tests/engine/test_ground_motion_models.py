"""What the engine's models give is checked, and does not depend on what was done before."""

import h5py
import pytest

import oq_slope
from oq_slope import InputError
from oq_slope.output.files.store import load_if_present
from tests.support import (
    BIN,
    DAM,
    HOOK_LINES,
    design_cm,
    engine_is,
    feature_job,
    last_calculation,
    mean,
    run_job,
    self_check_of,
    succeed,
)

pytestmark = pytest.mark.engine
VECTOR = {"slope": [DAM], "models": {"crustal": "BrayMacedo2019D100"}}
LEVELS = '{"SA(0.429)": logscale(0.005, 3, 20), "PGV": logscale(0.001, 300, 20)}'
MOSTLY_TABULATED = [0.15, 0.2, 0.3, 0.4, 0.429, 0.5, 0.6, 0.75, 1.0]


def job_with(model, folder, **lines):
    """Return a job of one crustal source, whose logic tree has this ground-motion model."""
    job = feature_job("short_period", folder, **lines)
    tree = folder / "gmm_tree.xml"
    tree.write_text(tree.read_text("utf-8").replace("ZhaoEtAl2006Asc", model), "utf-8")
    return job


def test_a_period_that_the_job_lists_leaves_no_stale_coefficients(tmp_path):
    levels = '{"SA(0.429)": logscale(0.005, 3, 20)}'
    job = feature_job("stale_coefficients", tmp_path, intensity_measure_types_and_levels=levels, **HOOK_LINES)
    oq_slope.run(job, {"slope": [DAM | {"ts": 0.35}]})  # another study first, in this process
    succeed(BIN / "oq", "run", job)
    stored = next(load_if_present([last_calculation()]))
    assert list(mean(stored.tables["slope_design"]).displacement_cm) == pytest.approx([4.588, 13.09], rel=0.003)
    assert list(design_cm(oq_slope.run(job))) == pytest.approx([4.588, 13.09], rel=0.003)


def test_only_interpolated_rows_are_forgotten():
    from openquake.hazardlib.gsim.campbell_bozorgnia_2014 import CampbellBozorgnia2014
    from openquake.hazardlib.imt import SA

    from oq_slope.engine.caches import forget_interpolations

    forget_interpolations()
    table = CampbellBozorgnia2014.COEFFS
    published = list(table._coeffs)
    assert len(published) >= 23
    for period in (0.429, 0.45, 0.41):  # the later ones are interpolated from the earlier
        table[SA(period)]
    forget_interpolations()
    assert list(table._coeffs) == published


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("NBCC2015_AA13_activecrust_central", "not to be trusted as cm/s"),
        ("SabettaPugliese1996", "not to be trusted as cm/s"),
        ("BozorgniaCampbell2016", "vertical motion"),
        ("ZhaoEtAl2006Asc", "does not give PGV"),
    ],
)
def test_a_model_that_cannot_be_believed_is_refused_by_name(model, message, tmp_path):
    if model == "SabettaPugliese1996" and engine_is("3.23"):
        pytest.skip("engine 3.23 lacks this model")
    job = job_with(model, tmp_path)
    for source in (job, run_job(job)):
        with pytest.raises(InputError, match=f"{model[:13]}.*{message}"):
            oq_slope.run(source, VECTOR | ({"conditional": {"PGV": {"crustal": "job"}}} if "Zhao" in model else {}))


def test_an_absurd_deviation_is_refused(tmp_path):
    model = "[ModifiableGMPE]\ngmpe.BooreEtAl2014 = {}\nset_scale_total_sigma_scalar.scaling_factor = 10"
    with pytest.raises(InputError, match=r"BooreEtAl2014.*standard deviation of 6"):
        oq_slope.run(run_job(job_with(model, tmp_path)), {"slope": [DAM]})


def test_a_wrapped_model_s_pgv_is_converted_and_checked_as_the_engine_gave_it(tmp_path):
    job = feature_job("pgv_units", tmp_path, intensity_measure_types_and_levels=LEVELS)
    tree = tmp_path / "gmm_tree.xml"
    wrapped = "[ModifiableGMPE]\ngmpe.MorikawaFujiwara2013Crustal = {}\nset_scale_median_scalar.scaling_factor = 1"
    tree.write_text(tree.read_text("utf-8").replace("MorikawaFujiwara2013Crustal", wrapped), "utf-8")
    results = oq_slope.run(job)
    assert design_cm(results) == pytest.approx([22.61, 152.0], rel=0.003)
    converted = any("multiplied back to cm/s" in text for text in results.notes)
    assert converted == (not engine_is("3.26"))  # which gives this PGV in cm/s itself
    assert self_check_of(results)["imt"] == "PGV, SA(0.429)"


def test_a_disaggregation_is_refused_if_its_engine_gave_pgv_in_another_unit(tmp_path):
    bins = {"mag_bin_width": 1, "distance_bin_width": 100, "coordinate_bin_width": 10, "num_epsilon_bins": 1}
    lines = {"calculation_mode": "disaggregation", "poes_disagg": "0.005 0.002 0.0004", "export_dir": "exports"}
    job = feature_job("pgv_units", tmp_path, intensity_measure_types_and_levels=LEVELS, **bins | lines)
    calculation = run_job(job, exports="csv")
    if engine_is("3.26"):  # which gives this PGV in cm/s
        stored, exported = (
            oq_slope.run(path, VECTOR, method="disaggregation") for path in (calculation, tmp_path / "exports")
        )
        assert design_cm(stored).all()
        assert design_cm(stored) == pytest.approx(design_cm(exported), rel=0.01)
        return
    with pytest.raises(InputError, match="MorikawaFujiwara2013Crustal is not in cm/s"):
        oq_slope.run(calculation, VECTOR, method="disaggregation")
    with pytest.raises(InputError, match=r"PGV of 0\.\d+ for each g"):
        oq_slope.run(tmp_path / "exports", VECTOR)


def test_the_self_check_covers_pgv_whether_the_job_lists_it_or_not(tmp_path):
    unlisted = oq_slope.run(run_job(job_with("BooreEtAl2014", tmp_path / "unlisted")), VECTOR)
    assert "Self-check: at PGV, SA(0.429), the engine's rates for 1 sampled source are matched" in repr(unlisted)
    calculation = run_job(job_with("BooreEtAl2014", tmp_path / "listed", intensity_measure_types_and_levels=LEVELS))
    with h5py.File(calculation, "r+") as file:
        file["hcurves-stats"][:, :, 0] *= 0.8
    assert oq_slope.run(calculation, {"slope": [DAM]})
    with pytest.raises(InputError, match="the engine's PGV hazard curve"):
        oq_slope.run(calculation, VECTOR)


def test_a_period_below_the_first_is_told(tmp_path):
    notes = oq_slope.run(feature_job("short_period", tmp_path)).notes
    assert any("ZhaoEtAl2006Asc has no period below 0.05 s" in text for text in notes)


@pytest.mark.skipif(engine_is("3.23"), reason="engine 3.23 lacks the coastal plain")
def test_a_period_that_a_model_s_table_lacks_is_interpolated_and_told(tmp_path):
    results = oq_slope.run(feature_job("coastal_plain_period", tmp_path))
    assert design_cm(results) == pytest.approx([66.04, 417], rel=0.003)
    assert any("interpolated in ln T between SA(0.4) and SA(0.5)" in text for text in results.notes)

    # Many periods take a shortcut, which must not assume that a model gives those in between.
    slopes = [
        {"name": str(step), "ky": 0.1, "ts": round(period / 1.3, 6)} for step, period in enumerate(MOSTLY_TABULATED)
    ]
    many = oq_slope.run(last_calculation(), {"slope": slopes, "deaggregation": False})
    assert design_cm(many).reshape(-1, 2)[MOSTLY_TABULATED.index(0.429)] == pytest.approx([66.04, 417], rel=0.003)
    with pytest.raises(InputError, match=r"does not give SA\(11.7\)"):
        oq_slope.run(last_calculation(), {"slope": [DAM | {"ts": 9}]})
