import json
import shutil
import sys
from dataclasses import replace

import h5py
import numpy as np
import pytest
import rasterio
from pyproj import Transformer
from rasterio.transform import from_origin

import oq_slope
from oq_slope import InputError
from oq_slope.hazard.results.status import CellStatus
from oq_slope.output.deliver import write_all
from oq_slope.output.files import store
from tests import support
from tests.support import RIGID, run_job, small_job

pytestmark = pytest.mark.engine
SITES = [(round(-76.6 + 0.1 * i, 1), round(-12.0 + 0.1 * j, 1)) for i in range(4) for j in range(4)]
DEGREES = {"crs": "EPSG:4326", "transform": from_origin(-76.605, -11.695, 0.01, 0.01)}  # 31 x 31 cells span the sites
STRENGTH = {"cohesion_kpa": 8, "friction_deg": 34, "unit_weight_kn_m3": 19, "depth_m": 3, "saturation": 0.3}


def raster(path, values, grid=DEGREES, dtype="float32", scale=1, **options):
    values = np.broadcast_to(values, np.shape(values) if np.ndim(values) == 2 else (31, 31))
    with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, dtype=dtype, **grid, **options) as file:
        file.write(values.astype(dtype), 1)
        file.scales = (scale,)
    return str(path)


@pytest.fixture(scope="module")
def calculation(tmp_path_factory):
    """Its step has stored the table of hazard against ky."""
    folder = tmp_path_factory.mktemp("map")
    job = small_job(folder, sites=", ".join(f"{lon} {lat}" for lon, lat in SITES), **support.HOOK_LINES)
    (folder / "slope.toml").write_text(f'[map]\nky = "{raster(folder / "ky.tif", 0.1)}"\n', "utf-8")
    return run_job(job)


@pytest.fixture
def draw(calculation, tmp_path):
    def run(keys=None, **table):
        oq_slope.run(calculation, {"map": table} | (keys or {})).write(tmp_path / "out", report=False)
        layers = {}
        for path in (tmp_path / "out").glob("map_*.tif"):
            with rasterio.open(path) as file:
                layers[path.stem.removeprefix("map_")] = file.read(1, masked=path.stem != "map_status")
        return layers

    return run


@pytest.mark.parametrize("models", [{}, {"crustal": "SaygiliRathje2008PGV"}], ids=["scalar", "vector"])
def test_a_cell_on_a_site_agrees_with_a_site_run(calculation, draw, tmp_path, models):
    ky, cells = np.full((31, 31), 0.1), [(round((-11.7 - lat) * 100), round((lon + 76.6) * 100)) for lon, lat in SITES]
    ky[tuple(zip(*cells, strict=True))] = values = np.geomspace(0.025, 0.6, len(SITES))
    layers = draw({"models": models}, ky=raster(tmp_path / "ky.tif", ky))
    slopes = [
        RIGID | {"name": str(n), "ky": value, "site": site}
        for n, (value, site) in enumerate(zip(values, SITES, strict=True))
    ]
    exact = oq_slope.run(calculation, {"slope": slopes, "models": models})
    for row in exact.design.itertuples():
        assert layers[f"{row.return_period:g}y"][cells[int(row.slope)]] == pytest.approx(row.displacement_cm, rel=0.02)
    for row in exact.curves.query("setting == 'total' and displacement_cm in (5, 15)").itertuples():
        assert layers[f"rate_{row.displacement_cm:g}cm"][cells[int(row.slope)]] == pytest.approx(
            row.annual_rate, rel=0.02
        )
    for row in exact.deagg.query("fraction > 0.52").itertuples():
        code = 1 + ["crustal", "interface", "intraslab"].index(row.setting)
        assert layers[f"setting_{row.return_period:g}y"][cells[int(row.slope)]] == code
    assert {"ok", "negligible"} == set(exact.design.status)


def test_between_two_sites_the_map_is_their_average(draw, tmp_path):
    layer = draw(ky=raster(tmp_path / "ky.tif", 0.1))["2475y"]
    assert layer[10, 15] == pytest.approx((layer[10, 10] + layer[10, 20]) / 2, rel=1e-3) != layer[10, 10]


def test_cells_that_have_no_answer_are_flagged_counted_and_empty(draw, tmp_path):
    ky = np.full((31, 45), 0.1)
    ky[5, 1:8] = [-1, np.nan, 0, -0.2, 0.004, 50, np.inf]
    layers = draw(ky=raster(tmp_path / "ky.tif", ky, nodata=-1))
    status = layers.pop("status")
    assert list(status[5, 1:8]) == [
        255,
        255,
        CellStatus.UNSTABLE,
        CellStatus.UNSTABLE,
        CellStatus.BELOW_TURNING_POINT,
        0,
        0,
    ]
    assert (status[:, 31:] == CellStatus.OUTSIDE_SITES).all()
    assert layers["2475y"][5, 6] == 0
    assert all((layers.pop(name).mask == (status == 255)).all() for name in ("ky", "unstable_probability"))
    assert layers.pop("site_error").mask[status != CellStatus.OK].all()
    assert all((layer.mask == (status != CellStatus.OK)).all() for layer in layers.values())
    counts = support.read_output(tmp_path / "out" / "map_status.csv")
    assert list(counts.cells) == [(status == code).sum() for code in counts.code]
    assert counts.cells.sum() == ky.size


def test_layers_are_tiled_compressed_and_labelled(draw, tmp_path):
    draw(
        ky=raster(
            tmp_path / "ky.tif",
            np.full((300, 300), 0.1),
            DEGREES | {"transform": from_origin(-76.6, -11.7, 0.001, 0.001)},
        )
    )
    with rasterio.open(tmp_path / "out" / "map_475y.tif") as file:
        assert (file.profile["tiled"], file.profile["compress"], file.units, file.nodata) == (
            True,
            "deflate",
            ("cm",),
            -9999,
        )
        assert file.crs == "EPSG:4326"
        assert np.abs(np.diff(file.read(1)[5:-5, 5:-5], axis=1)).max() < 0.1


@pytest.mark.parametrize("crs", ["EPSG:32718", "EPSG:3857", "+proj=tmerc +lon_0=-76 +units=us-ft"])
def test_the_coordinate_system_does_not_matter(draw, tmp_path, crs):
    expected = draw(ky=raster(tmp_path / "degrees.tif", 0.1))["2475y"][13, 17]
    x, y = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(-76.43, -11.83)
    grid = {"crs": crs, "transform": from_origin(x - 20.5 * 30, y + 9.5 * 30, 30, 30)}
    assert draw(ky=raster(tmp_path / "other.tif", 0.1, grid))["2475y"][9, 20] == pytest.approx(expected, rel=1e-4)


def test_integer_slopes_with_strengths_equal_their_ky(draw, tmp_path):
    degrees = np.arange(31) * 2.0
    angle, friction = np.radians(degrees[1:]), np.tan(np.radians(34))
    safety = 8 / (19 * 3 * np.sin(angle)) + friction / np.tan(angle) * (1 - 0.3 * 9.81 / 19)
    expected = draw(ky=raster(tmp_path / "ky.tif", [5, *((safety - 1) * np.sin(angle))]))
    layers = STRENGTH | {"saturation": raster(tmp_path / "wet.tif", 30, dtype="uint8", scale=0.01)}
    found = draw(slope_deg=raster(tmp_path / "slope.tif", degrees, dtype="int16"), **layers)
    assert (found["status"] == expected["status"]).all()
    assert CellStatus.UNSTABLE in found["status"]
    assert np.ma.allclose(found["2475y"], expected["2475y"], rtol=1e-3)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": {"transform": DEGREES["transform"]}}, "no coordinate system"),
        ({"grid": DEGREES | {"transform": from_origin(10, 50, 0.01, 0.01)}}, "no cell among the hazard sites"),
        ({"values": 100, "dtype": "int16"}, "whole numbers"),
        ({"values": -9999}, "declare that value as the raster's nodata"),
        ({"values": np.nan}, "no cell has data"),
    ],
)
def test_a_raster_that_cannot_be_mapped_gets_a_clear_message(draw, tmp_path, options, message):
    with pytest.raises(InputError, match=f"ky.tif.*{message}"):
        draw(ky=raster(tmp_path / "ky.tif", **{"values": 0.1} | options))
    assert not list(tmp_path.glob("out/*"))


def test_rasters_must_have_sensible_units(draw, tmp_path):
    slope = raster(tmp_path / "slope.tif", 20)
    with pytest.raises(InputError, match="unit_weight_kn_m3 holds 1900"):
        draw(slope_deg=slope, **STRENGTH | {"unit_weight_kn_m3": 1900})


def test_one_site_serves_the_cells_within_reach(small_calculation, tmp_path):
    config = {"map": {"ky": raster(tmp_path / "ky.tif", 0.1), "reach_km": 3}, "slope": [RIGID]}
    results = oq_slope.run(small_calculation, config)
    results.write(tmp_path / "out")
    with rasterio.open(tmp_path / "out" / "map_475y.tif") as file:
        values = file.read(1, masked=True).compressed()
    assert 19 <= len(values) <= 29
    assert values == pytest.approx(support.design_cm(results)[0], rel=0.02)
    [feature] = json.loads((tmp_path / "out" / "slope_sites.geojson").read_text("utf-8"))["features"]
    assert feature["geometry"]["coordinates"] == [-76.4, -11.9]
    assert feature["properties"]["displacement_cm_475y"] == support.design_cm(results)[0]


def test_new_terrain_needs_no_integration_and_no_engine(calculation, tmp_path, cli):
    def run(ts, ky):
        (tmp_path / "new.toml").write_text(f'[map]\nts = {ts}\nky = "{raster(tmp_path / "new.tif", ky)}"\n', "utf-8")
        return "run", calculation, "-c", tmp_path / "new.toml", "-o", tmp_path / "out", "--no-report"

    without_engine = (sys.executable, "-c", support.WITHOUT_ENGINE)
    assert "was reused" in support.succeed(*without_engine, *run(0, 0.2)).err  # from the datastore
    assert "needs the OpenQuake engine" in support.shell(*without_engine, *run(0.2, 0.2)).err
    assert "was reused" not in cli(*run(0.2, 0.2)).err
    assert "was reused" in support.succeed(*without_engine, *run(0.2, 0.3)).err  # from the output folder


KILL_WHILE_MAPPING = """
import os
from unittest.mock import patch
from oq_slope.cli import main
with patch("oq_slope.maps.geotiff.finish", lambda *_: os._exit(9)):
    main()
"""
LIMITS_FILES = support.needs_posix("it has no limit on a file's size")
SMALL_DISK = (
    "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({0}, {0})); from oq_slope.cli import main; main()"
)


@pytest.mark.parametrize(
    "code",
    [KILL_WHILE_MAPPING, *(pytest.param(SMALL_DISK.format(size), marks=LIMITS_FILES) for size in (100_000, 600_000))],
    ids=["killed", "full early", "full late"],
)
def test_an_interrupted_run_leaves_no_half_written_map(calculation, tmp_path, cli, code):
    copy, grid = shutil.copy(calculation, tmp_path), DEGREES | {"transform": from_origin(-76.6, -11.7, 0.0006, 0.0006)}
    (tmp_path / "slope.toml").write_text('[map]\nky = "ky.tif"\n', "utf-8")
    command = ("run", copy, "-c", "slope.toml", "-o", "out", "--no-report")
    raster(tmp_path / "ky.tif", 0.1)
    assert cli(*command).status == 0
    before = support.snapshot(tmp_path / "out")
    raster(tmp_path / "ky.tif", np.random.default_rng(1).uniform(0.05, 0.2, (500, 500)), grid)
    done = support.shell(sys.executable, "-c", code, *command, cwd=tmp_path)
    assert done.status in (9, 1)
    assert "Traceback" not in done.err
    assert support.without_leftovers(tmp_path / "out") == before
    assert cli(*command).status == 0
    assert support.snapshot(tmp_path / "out").keys() == before.keys()
    assert (tmp_path / calculation.name).read_bytes() == calculation.read_bytes()


def test_a_table_of_format_1_opens_and_redraws(tmp_path):
    """Commit 973c3a0 wrote it, and the values, for a ky raster of 0.1."""
    with h5py.File(support.DATA / "map_table_format_1.hdf5") as file:
        stored = store.load(file)
    inputs = replace(stored.map_inputs, layers={"ky": raster(tmp_path / "ky.tif", 0.1)})
    write_all(replace(stored, map_inputs=inputs), tmp_path / "out", report=True)
    for name, value in {"475y": 2.722370148, "2475y": 26.422357559, "rate_5cm": 0.001618202}.items():
        with rasterio.open(tmp_path / "out" / f"map_{name}.tif") as file:
            assert file.read(1)[15, 15] == pytest.approx(value, rel=1e-5)
