"""The warning that names the pulse models: near a fault by every method that knows distances, and nowhere else."""

import re

import pytest

import oq_slope
from tests.maps.test_maps import raster
from tests.support import DAM, RIGID, ROOT, design_cm, engine_is, feature_job, run_job

pytestmark = [pytest.mark.engine, pytest.mark.filterwarnings("ignore")]

SLOPE = {"name": "s", "ky": 0.1, "ts": 0.3}
# The fault of this job runs north along 0.1 degrees east and dips east, and a degree is 111 km.
FAULT_JOB = "child_with_its_own_sites"
KM_FROM_THE_FAULT = {"0.05 0": 5.6, "-0.02 0": 13.3, "-0.1 0": 22.2}
LEVELS = {"intensity_measure_types": None, "intensity_measure_types_and_levels": '{"PGA": logscale(0.005, 4, 30)}'}
DISAGGREGATION = LEVELS | {
    "calculation_mode": "disaggregation",
    "poes_disagg": "0.01 0.002 0.0004 0.00005",
    "mag_bin_width": 0.5,
    "distance_bin_width": 5,
    "coordinate_bin_width": 10,
    "num_epsilon_bins": 1,
}


def pulse_warnings(results):
    """Return the warnings that name both pulse models."""
    return [text for text in results.warnings if "BrayMacedo2019D100" in text and "BrayMacedo2019D50" in text]


@pytest.mark.skipif(engine_is("3.23"), reason="engine 3.23 needs a logic tree of source models")
def test_a_slope_beside_a_fault_keeps_its_numbers_and_is_told_of_the_pulse_models(tmp_path):
    calculation = run_job(feature_job("near_a_fault", tmp_path))
    results = oq_slope.run(calculation, {"slope": [SLOPE]})
    assert design_cm(results) == pytest.approx([37.02, 120.0], rel=0.003)
    [warning] = pulse_warnings(results)

    # The share is the one that the deaggregation has in its bins of 0 to 10 km, and in part of the next.
    by_period = results.deagg.groupby("return_period")
    at_least, at_most = (by_period.apply(lambda bins, km=km: bins.fraction[bins.dist < km].sum()) for km in (10, 20))
    share = int(re.search(r"Up to (\d+)%", warning)[1]) / 100
    assert share >= at_least.max() - 0.005
    assert share <= at_most.max() + 0.005

    advised = oq_slope.run(calculation, {"slope": [SLOPE], "models": {"crustal": "BrayMacedo2019D100"}})
    assert design_cm(advised)[1] == pytest.approx(250, rel=0.01)
    assert not pulse_warnings(advised)


@pytest.fixture(scope="module")
def calculations(tmp_path_factory):
    """A calculation of the fault's job for each method that knows distances."""
    sites = {"sites": ", ".join(KM_FROM_THE_FAULT), "ses_per_logic_tree_path": 30_000}
    jobs = {"disaggregation": DISAGGREGATION, "fields": {}}
    by_method = {
        method: run_job(feature_job(FAULT_JOB, tmp_path_factory.mktemp(method), **sites | lines))
        for method, lines in jobs.items()
    }
    return by_method | {"ruptures": by_method["disaggregation"]}


@pytest.mark.parametrize("method", ["ruptures", "disaggregation", "fields"])
@pytest.mark.parametrize("deaggregation", [True, False])
@pytest.mark.parametrize(("site", "km"), KM_FROM_THE_FAULT.items())
def test_each_method_that_knows_distances_warns_within_15_km_only(calculations, method, deaggregation, site, km):
    config = {"slope": [RIGID | {"ky": 0.05, "site": list(map(float, site.split()))}], "deaggregation": deaggregation}
    results = oq_slope.run(calculations[method], config, method=method)
    assert design_cm(results).all()
    assert bool(pulse_warnings(results)) == (km < 15)


def test_near_earthquakes_that_hardly_matter_bring_no_warning(small_calculation):
    results = oq_slope.run(small_calculation, {"slope": [DAM]})
    near = results.deagg.query("setting == 'crustal' and dist < 20")
    assert 0 < near.fraction.sum() < 0.2
    assert not pulse_warnings(results)


def test_a_near_megathrust_brings_no_warning(calculations):
    config = {"slope": [RIGID], "settings": {"Active Shallow Crust": "interface"}}
    assert not pulse_warnings(oq_slope.run(calculations["fields"], config))


def test_a_download_s_deaggregation_brings_the_warning():
    assert pulse_warnings(oq_slope.run(ROOT / "demo_sites" / "seattle"))


def test_a_scenario_and_a_map_bring_the_warning(tmp_path):
    lines = dict.fromkeys(["source_model_logic_tree_file", "investigation_time", "ses_per_logic_tree_path"]) | {
        "calculation_mode": "scenario",
        "number_of_ground_motion_fields": 200,
        "sites": "-76.4 -11.9, -76.35 -11.9, -76.3 -11.85",
        "rupture_dict": "{'lon': -76.45, 'lat': -11.7, 'dep': 9, 'mag': 7.2, 'rake': 0, 'strike': 0, 'dip': 90}",
    }
    calculation = run_job(feature_job(FAULT_JOB, tmp_path, **lines))
    [of_slope] = pulse_warnings(oq_slope.run(calculation, {"slope": [RIGID | {"site": [-76.4, -11.9]}]}))
    assert 'The scenario\'s rupture lies within 15 km of "rigid"' in of_slope  # though its hypocentre is 25 km away
    [of_map] = pulse_warnings(oq_slope.run(calculation, {"map": {"ky": raster(tmp_path / "ky.tif", 0.1)}}))
    assert "within 15 km of the map at site" in of_map


@pytest.mark.parametrize(
    ("model", "km", "warns"),
    [
        ("BrayMacedo2019", 5, True),
        ("BrayMacedo2019", 20, False),
        ("BrayMacedo2019D100", 5, False),
        ("BrayEtAl2018", 5, False),
    ],
)
def test_one_earthquake_at_a_given_distance_brings_the_warning(cli, model, km, warns):
    done = cli("scenario", "--model", model, *f"--ky 0.1 --ts 0.3 --sa 0.8 --pgv 60 --mag 7 --rrup {km}".split())
    assert done.status == 0
    assert ("prescribe their pulse models" in done.err) == warns
