"""Jobs with too many sites for the engine to keep their contexts."""

import os
from functools import cache

import numpy as np
import pandas as pd
import pytest

import oq_slope
from oq_slope import InputError
from tests import support
from tests.support import BIN, HOOK_LINES, REFERENCE, RIGID, run_job, small_job

pytestmark = pytest.mark.engine
GRID = {"sites": None, "region": "-76.7 -12.2, -76.7 -11.6, -76.1 -11.6, -76.1 -12.2", "region_grid_spacing": 5}


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    return run_job(small_job(tmp_path_factory.mktemp("grid"), **GRID))


@pytest.fixture(scope="module")
def calculation_at(tmp_path_factory):
    """A function that gives the small job's calculation at some sites, and runs each job only once."""
    return cache(lambda sites: run_job(small_job(tmp_path_factory.mktemp("few"), sites=sites)))


@pytest.mark.parametrize("name", ["scalar", "vector", "rigid"])
def test_a_site_s_curve_is_the_same_alone_or_among_many(grid, calculation_at, name):
    many = oq_slope.run(grid, REFERENCE / f"{name}.toml")
    assert set(many.curves.stat) == {"mean"}
    assert many.deagg.mag.isna().all()
    assert np.allclose(many.deagg.groupby(["site_id", "return_period"]).fraction.sum(), 1)
    places = many.design.drop_duplicates("site_id").iloc[[3, 70, 150]]
    few = calculation_at(", ".join(f"{row.lon} {row.lat}" for row in places.itertuples()))
    alone = support.mean(oq_slope.run(few, REFERENCE / f"{name}.toml").curves)
    both = alone.merge(many.curves, on=["lon", "lat", "setting", "displacement_cm"])
    assert len(both) == len(alone)
    assert np.allclose(both.annual_rate_x, both.annual_rate_y, rtol=0.005, atol=0)


def test_contexts_that_share_an_evaluation_give_the_same_curves(grid, monkeypatch):
    monkeypatch.setattr("oq_slope.engine.gmm.contexts._SHARE_FROM", 10**9)
    monkeypatch.setattr("oq_slope.engine.gmm.interpolation._WORTH_FROM", 10**9)
    exact = oq_slope.run(grid, {"slope": [RIGID]}).curves.annual_rate
    monkeypatch.setattr("oq_slope.engine.gmm.contexts._SHARE_FROM", 1)
    monkeypatch.setattr("oq_slope.engine.gmm.interpolation._WORTH_FROM", 1)
    monkeypatch.setattr("oq_slope.engine.rates.integration._TILE_NEEDS", 400)  # and in two tiles
    shared = oq_slope.run(grid, {"slope": [RIGID]}).curves.annual_rate
    assert not shared.equals(exact)
    assert np.allclose(shared, exact, rtol=0.002, atol=1e-10)


def test_details_come_on_request_or_for_a_few_chosen_sites(grid):
    place = [-76.4, -11.9]
    chosen = oq_slope.run(grid, {"slope": [RIGID | {"site": place}]})
    assert chosen.deagg.eps.notna().all()
    assert chosen.design.stat.nunique() == 6
    slopes = [RIGID | {"name": str(index), "site": [-76.65 + 0.047 * index, -11.9]} for index in range(11)]
    asked = oq_slope.run(grid, {"slope": slopes, "quantiles": [0.84], "deaggregation": True})
    assert asked.deagg.dropna().site_id.nunique() == 11
    assert set(asked.design.stat) == {"mean", "quantile-0.84"}


def test_every_distribution_mode_gives_the_same_numbers(tmp_path):
    job = small_job(tmp_path, **GRID | HOOK_LINES | {"region_grid_spacing": 9})
    tables = []
    for mode in ("no", "processpool", "zmq"):
        support.succeed(
            BIN / "oq",
            "run",
            job,
            "-e",
            "csv",
            "-p",
            f"export_dir={tmp_path / mode}",
            env=os.environ | {"OQ_DISTRIBUTE": mode},
        )
        tables.append(support.read_output(*(tmp_path / mode).glob("slope_curves*")))
    assert tables[0].site_id.nunique() > 40
    assert tables[0].equals(tables[1])
    assert tables[0].equals(tables[2])


@pytest.mark.parametrize("mode", ["zmq", "slurm"])
def test_a_finished_calculation_does_not_wait_for_workers_that_are_not_running(grid, monkeypatch, mode):
    monkeypatch.setenv("OQ_DISTRIBUTE", mode)
    with pytest.raises(InputError, match=f"{mode} workers, but none are running"):
        oq_slope.run(grid, {"slope": [RIGID]})


def holds_thickness():
    """Return whether a site model can hold slab_thickness. Engine 3.23 refuses it, and its landslide jobs use 2.5 m."""
    return not support.engine_is("3.23")


def site_model_calculation(folder, **changes):
    columns = {"lon": [-76.4, -76.3, -76.2], "lat": -11.9, "vs30": 760, "vs30measured": 1, "z1pt0": 40, "z2pt5": 0.6}
    columns |= {"crit_accel": [0.1, 0.0001, 0], "slope": [0.5, 0.6, 1.5], "cohesion_mid": 5000, "friction_mid": 32}
    columns |= {"dry_density": 1900, "saturation": 0.2} | ({"slab_thickness": 3} if holds_thickness() else {})
    replaced = ["sites", "reference_vs30_value", "reference_vs30_type"]
    replaced += ["reference_depth_to_1pt0km_per_sec", "reference_depth_to_2pt5km_per_sec"]
    job = small_job(folder, site_model_file="site_model.csv", **dict.fromkeys(replaced))
    pd.DataFrame(columns | changes).to_csv(folder / "site_model.csv", index=False)
    return run_job(job)


def test_ky_comes_from_the_site_model(tmp_path):
    slopes = [RIGID | {"name": name, "ky": name} for name in ("crit_accel", "infinite_slope")]
    results = oq_slope.run(site_model_calculation(tmp_path), {"slope": [*slopes, RIGID], "return_periods": [2475]})
    design = support.mean(results.design).set_index(["slope", "site_id"])
    assert list(design.status["crit_accel"]) == ["ok", "below_turning_point", "unstable"]
    assert design.displacement_cm["crit_accel", 0] == design.displacement_cm["rigid", 0]
    # Jibson et al. (2000), as the engine's landslide jobs write it.
    angle = np.arctan([0.5, 0.6, 1.5])
    friction = np.tan(np.radians(32))
    weight = 9.81 * 1900
    thickness = 3 if holds_thickness() else 2.5
    assert any("no slab_thickness" in text for text in results.warnings) != holds_thickness()
    safety = 5000 / (weight * thickness * np.sin(angle)) + friction / np.tan(angle) * (1 - 0.2 * 9810 / weight)
    used = results.tables["slope_properties"].query("slope == 'infinite_slope'").ky
    assert used.to_numpy() == pytest.approx((safety - 1) * np.sin(angle))
    assert design.status["infinite_slope", 2] == "unstable"
    assert results.write(tmp_path / "out")


def test_a_site_model_in_the_wrong_units_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"slope = 25 .* in m/m \(not degrees\)"):
        oq_slope.run(site_model_calculation(tmp_path, slope=25), {"slope": [RIGID | {"ky": "infinite_slope"}]})


@pytest.mark.parametrize(
    ("column", "values", "ky", "warning"),
    [
        ("crit_accel", [0.98, 1.37], "crit_accel", "m/s2"),
        ("slope", [2.0, 4.5], "infinite_slope", "If it is in degrees"),
    ],
)
def test_a_site_model_in_the_older_units_is_warned_of(column, values, ky, warning):
    from oq_slope.common.run_log import RunLog
    from oq_slope.engine.gate.site_model import site_ky

    usual = {"lon": [0.0, 1.0], "lat": 0.0, "crit_accel": 0.1, "slope": 0.5, "cohesion_mid": 5000, "friction_mid": 32}
    usual |= {"dry_density": 1500, "slab_thickness": 2.5, "saturation": 0.1}
    for columns, warns in ((usual, False), (usual | {column: values}, True)):
        model = pd.DataFrame(columns).to_records()
        log = RunLog()
        site_ky(model, model, log)(ky)
        assert any(warning in text for text in log.warnings) == warns
