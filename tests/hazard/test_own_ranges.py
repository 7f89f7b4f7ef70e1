"""The ranges of a user's own model guard every result that it gives."""

import numpy as np
import pytest

import oq_slope
from oq_slope.hazard.results.status import CellStatus
from tests import support

pytestmark = pytest.mark.filterwarnings("ignore")
WIDE = {"ky": [0.001, 5], "ts": [0, 0], "sa": [0.001, 100], "mag": [5, 8]}


@pytest.fixture
def run(tmp_path):
    """Run a rigid slope of ky 0.1 under a made-up model, with some of its ranges narrowed."""

    def with_ranges(ts=0, keys=None, **ranges):
        model = {"setting": "crustal", "reference": "Made up", "period_ratio": 1.3, "threshold_cm": 0.5, "sigma": 0.7}
        model |= {"ranges": WIDE | ranges, "ln_d": {"const": -0.5, "ln_ky": -1.8, "ln_sa": 1.8}}
        config = support.curve_config(
            support.power_law(tmp_path / "curve.csv"), imt=f"SA({1.3 * ts:.4f})" if ts else "PGA", return_periods=[2475]
        )
        config |= {"slope": [{"name": "dam", "ky": 0.1, "ts": ts}], "allowable_displacements_cm": [1, 5]}
        config |= {"custom_models": {"Own": model}, "models": {"crustal": "Own"}, "magnitudes": {"crustal": 7}}
        return oq_slope.run(None, config | (keys or {}))

    return with_ranges


def test_nothing_is_flagged_within_the_ranges(run):
    results = run()
    assert {*results.design.status, *results.coefficients.status} == {"ok"}


def test_a_coefficient_outside_the_range_of_ky_is_flagged_although_the_slope_is_inside(run):
    strong, weak = run().coefficients.k
    assert weak < 0.9 * strong and strong > 0.12
    results = run(ky=[0.9 * min(weak, 0.1), 0.95 * strong])
    assert set(results.design.status) == {"ok"}
    assert list(results.coefficients.status) == ["outside_range", "ok"]
    assert any("coefficient(s) lie outside the data range of Own (ky" in text for text in results.warnings)


def test_the_curve_against_ky_and_the_slider_are_flagged_past_the_range(run):
    tables = run(ky=[0.05, 0.2])._run_results.tables
    for rows in (tables["slope_ky_curves"], tables["slope_sweep_design"]):
        is_outside = (rows.ky < 0.0499) | (rows.ky > 0.2001)
        assert 0 < is_outside.sum() < len(rows)
        assert list(rows.status == "outside_range") == list(is_outside)


@pytest.mark.parametrize("narrowed", [{"ts": 0.3}, {"mag": [5.5, 6.5]}, {"sa": [0.001, 0.2]}], ids=str)
def test_another_period_magnitude_or_motion_flags_the_design_and_the_coefficients(run, narrowed):
    results = run(**narrowed)
    assert {*results.design.status, *results.coefficients.status} == {"outside_range"}


def test_a_coefficient_outside_a_built_in_model_s_range_gets_a_warning(run):
    results = run(keys={"models": {"crustal": "SaygiliRathje2008"}, "return_periods": [50_000]})
    assert results.coefficients.k.max() > 0.3
    assert any("coefficient(s) lie outside the data range of SaygiliRathje2008" in text for text in results.warnings)


@pytest.mark.parametrize(("ranges", "flagged"), [({"ky": [0.05, 0.2]}, [1, 0, 1]), ({"mag": [5, 6]}, [1, 1, 1])])
def test_the_cells_of_a_map_are_flagged_and_keep_their_values(run, tmp_path, ranges, flagged):
    rasterio = pytest.importorskip("rasterio")
    from tests.maps.test_maps import raster

    ky = raster(tmp_path / "ky.tif", np.array([[0.03, 0.1, 0.3]]))
    run(keys={"map": {"ky": ky}}, **ranges).write(tmp_path / "out", report=False)
    with rasterio.open(tmp_path / "out" / "map_status.tif") as status:
        assert status.read(1)[0].tolist() == [CellStatus.OUTSIDE_RANGE * flag for flag in flagged]
    with rasterio.open(tmp_path / "out" / "map_2475y.tif") as layer:
        assert layer.read(1)[0, 0] > 1
