"""What `check` says that a run would compute, for each kind of result."""

import pytest

from tests import support
from tests.maps.test_maps import raster
from tests.sources.test_fields import RUPTURE, scenario_job

pytestmark = pytest.mark.engine
SLOPE = '[[slope]]\nname = "dam"\nky = 0.14\nts = 0.33\n'
BUILDING = '[[building]]\nname = "tower"\nq = 100\nb = 20\nlbs = 30\nhl = 6\n'
EXPORT_LINES = "calculation_mode = disaggregation"


@pytest.fixture
def check(cli, tmp_path):
    def run(slope_file, *source):
        (tmp_path / "slope.toml").write_text(slope_file, "utf-8")
        done = cli("check", *source, "-c", "slope.toml")
        assert done.status == 0, done.err
        return done.out

    return run


def test_a_slope_gets_its_models_and_the_lines_for_exports(check, tmp_path):
    printed = check(SLOPE, support.small_job(tmp_path))
    assert "Sites: 1. Slope-site pairs: 1.\nReturn periods: 475, 2475 years\n" in printed
    assert "crustal: BrayMacedo2019, weight 1, from SA(0.429)\n" in printed
    assert "Results: curves, design displacements, deaggregation, quantiles\n" in printed
    assert EXPORT_LINES in printed


def test_a_building_gets_its_settlement_and_nothing_of_slopes(check, tmp_path):
    printed = check(BUILDING, support.small_job(tmp_path))
    assert "Sites: 1. Building-site pairs: 1.\n" in printed
    assert 'Settlement of "tower"' in printed
    assert "BrayMacedo2019" not in printed
    assert "displacement" not in printed.partition("Results:")[2]
    assert EXPORT_LINES not in printed


def test_a_slope_beside_a_building_gets_both(check, small_calculation):
    printed = check(SLOPE + BUILDING, small_calculation)
    assert "Sites: 1. Slope-site pairs: 1. Building-site pairs: 1.\n" in printed
    assert "design displacements" in printed
    assert "design settlements" in printed
    assert EXPORT_LINES not in printed  # a run on exports would refuse this slope file


def test_a_building_without_a_job_is_not_sent_to_exports(check):
    printed = check(BUILDING)
    assert "settlement needs the ruptures of a classical job" in printed
    assert EXPORT_LINES not in printed


def test_a_map_gets_its_models_and_no_slopes(check, tmp_path):
    raster(tmp_path / "ky.tif", 0.1)
    printed = check('[map]\nky = "ky.tif"\nreach_km = 50\n', support.small_job(tmp_path))
    assert "crustal: BrayMacedo2019, weight 1, from PGA\n" in printed
    assert "Results: maps\n" in printed
    assert "Slope-site pairs" not in printed


def test_a_scenario_gets_percentiles_and_no_return_period(check, tmp_path):
    (tmp_path / "rupture.xml").write_text(RUPTURE, "utf-8")
    job = scenario_job(tmp_path, rupture_model_file="rupture.xml", gsim="BooreEtAl2014")
    printed = check(SLOPE + '[models]\ncrustal = "BrayMacedo2019"\n', job)
    assert "Sites: 3. Slope-site pairs: 3.\n" in printed
    assert "percentiles of displacement" in printed
    assert "Return period" not in printed
    assert EXPORT_LINES not in printed


@pytest.mark.parametrize(
    "keys",
    [
        '[[building]]\nname = "a"\nq = 100\nb = 12\nembedment = 1\nwater_depth = 2\ncpt = "named.csv"',
        '[[building]]\nname = "a"\nq = 100\nb = 12\nembedment = 1\nlayers = "named.csv"',
        '[map]\nky = "named.csv"',
        'slopes_csv = "named.csv"',
    ],
)
def test_check_reads_every_file_that_the_slope_file_names(cli, tmp_path, keys):
    (tmp_path / "slope.toml").write_text(keys, "utf-8")
    for content in (None, "depth_m,qc_mpa,fs_kpa\n1,soft,40\n"):
        if content:
            (tmp_path / "named.csv").write_text(content, "utf-8")
        done = cli("check", "-c", "slope.toml")
        assert done.status == 2
        assert "named.csv" in done.err or "oq-slope[maps]" in done.err
