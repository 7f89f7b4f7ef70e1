"""Maps from a DEM, a geological map and uncertain soil, on hazard from a download. None of it needs the engine."""

import itertools
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from pyproj import Geod, Transformer
from rasterio.transform import from_origin
from scipy.ndimage import gaussian_filter
from shapely import Polygon, box, transform

import oq_slope
from oq_slope import InputError
from oq_slope.hazard.results.status import CellStatus
from oq_slope.hazard.study import Branches
from tests import support
from tests.formats import layouts
from tests.maps.test_maps import STRENGTH, raster

X, Y = 552_000, 5_273_000  # Seattle, in UTM zone 10
UTM = {"crs": "EPSG:32610", "transform": from_origin(X, Y, 10, 10)}
SOILS = {"Qal": {"cohesion_kpa": 3, "friction_deg": 30}, "Tv": {"cohesion_kpa": 9, "friction_deg": 36}}
DEFAULTS = {"unit_weight_kn_m3": 19, "depth_m": 3, "saturation": 0.2}
WEST, EAST = box(X, Y - 310, X + 100, Y), box(X + 100, Y - 310, X + 310, Y)


def hills(shape):
    """Return smooth random elevations about 900 m."""
    noise = gaussian_filter(np.random.default_rng(3).normal(size=shape), 6)
    return 900 + 40 * noise / noise.std()


def polygons(path, features, crs="EPSG:32610", field="UNIT"):
    """Write (unit, polygon in UTM) pairs to a vector file in a coordinate system, and return its path."""
    to_file = Transformer.from_crs("EPSG:32610", crs, always_xy=True)
    names, shapes = zip(*features, strict=True)
    moved = transform(shapes, lambda points: np.column_stack(to_file.transform(*points.T)))
    pyogrio.raw.write(
        str(path), shapely.to_wkb(moved), [np.array(names, object)], [field], crs=crs, geometry_type="Polygon"
    )
    return str(path)


@pytest.mark.skipif(not shutil.which("gdaldem"), reason="GDAL's programs are not installed")
def test_slopes_are_those_of_gdaldem_across_windows_tiles_and_holes(draw, tmp_path):
    heights = hills((600, 700))
    heights[100:103, 510:514] = -32768
    dem = raster(tmp_path / "dem.tif", heights, UTM, nodata=-32768)
    subprocess.run(["gdaldem", "slope", "-q", dem, tmp_path / "gdal.tif"], check=True)
    with rasterio.open(tmp_path / "gdal.tif") as file:
        expected = file.read(1, masked=True)
    tiles = [
        raster(
            tmp_path / "east.tif",
            heights[:, 300:],
            UTM | {"transform": from_origin(X + 3000, Y, 10, 10)},
            nodata=-32768,
        ),
        raster(tmp_path / "west.tif", heights[:, :303], UTM),
    ]
    for dem_key in (dem, tiles):
        slopes = draw(dem=dem_key, **STRENGTH)["slope_deg"]
        assert (slopes.mask == expected.mask).all()
        assert np.abs(slopes - expected).max() < 0.01
        assert expected.max() > 45


@pytest.mark.parametrize(
    ("crs", "cell", "unit"),
    [
        ("EPSG:4326", 0.0003, "m"),
        ("EPSG:3857", 30, "m"),
        ("EPSG:3035", 30, "m"),
        ("ESRI:54008", 30, "m"),
        ("+proj=tmerc +lon_0=40 +units=us-ft", 100, "ft"),
    ],
)
def test_a_tilted_plane_at_60_north_has_its_true_angle(draw, tmp_path, crs, cell, unit):
    x, y = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(40, 60)
    columns, rows = np.meshgrid(np.arange(40) + 0.5, np.arange(30) + 0.5)
    lon, lat = Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(x + cell * columns, y - cell * rows)
    bearing, _, metres = Geod(ellps="WGS84").inv(np.full_like(lon, 40), np.full_like(lat, 60), lon, lat)
    heights = 1000 + np.tan(np.radians(31)) * metres * np.cos(np.radians(bearing - 55))
    dem = raster(
        tmp_path / "dem.tif",
        heights / {"m": 1, "ft": 0.3048}[unit],
        {"crs": crs, "transform": from_origin(x, y, cell, cell)},
    )
    layers = draw(dem=dem, elevation_unit=unit, **STRENGTH)
    assert np.abs(layers["slope_deg"] - 31).max() < 0.1
    corners = [lon[0, 0], lon[0, -1], lon[-1, -1], lon[-1, 0]], [lat[0, 0], lat[0, -1], lat[-1, -1], lat[-1, 0]]
    area = abs(Geod(ellps="WGS84").polygon_area_perimeter(*corners)[0]) * 38 * 28 / (39 * 29) / 1e6
    assert layers["areas"].query("return_period == 475").area_km2.sum() == pytest.approx(area, rel=1e-3)


def test_elevations_in_a_doubtful_unit_are_asked_about(draw, tmp_path):
    feet = hills((80, 80)) / 0.3048
    assert "if they are in feet" in draw(dem=raster(tmp_path / "dem.tif", feet, UTM), **STRENGTH)["logged"]
    with pytest.raises(InputError, match="no elevation in m"):
        draw(dem=raster(tmp_path / "dem.tif", feet + 9000, UTM), **STRENGTH)
    dem = raster(tmp_path / "dem.tif", feet, UTM | {"crs": "EPSG:2285"})
    with pytest.raises(InputError, match="coordinates in feet"):
        draw(dem=dem, **STRENGTH)
    with rasterio.open(dem, "r+") as file:
        file.units = ("US survey foot",)
    with pytest.raises(InputError, match='but elevation_unit is "m"'):
        draw(dem=dem, elevation_unit="m", **STRENGTH)


@pytest.mark.parametrize("model", ["BrayMacedo2019", "RathjeSaygili2009"])
def test_a_cell_agrees_with_a_site_run_on_the_same_branches(draw, curves, tmp_path, model):
    angles = np.array([[5.0, 14, 20, 26, 31, 36, 42, 60]])
    models = {"models": {"crustal": model}}
    soil = {"cohesion_kpa": {"mean": 8, "cov": 0.4}, "saturation": {"values": [0, 0.5, 1], "weights": [0.6, 0.3, 0.1]}}
    layers = draw(
        models, slope_deg=raster(tmp_path / "slope.tif", angles, UTM), failure="JibsonEtAl2000", **STRENGTH | soil
    )
    levels = np.geomspace(0.02, 400, 150)
    compared = 0
    for column, angle in enumerate(np.radians(angles[0])):
        branches = itertools.product(Branches.lognormal(8, 0.4).items(), zip(*soil["saturation"].values(), strict=True))
        tan = np.tan(np.radians(34))
        ky, weights = np.array(
            [(c / 57 + (1 - m * 9.81 / 19) * tan * np.cos(angle) - np.sin(angle), u * v) for (c, u), (m, v) in branches]
        ).T
        assert layers["unstable_probability"][0, column] == pytest.approx(weights[ky <= 0].sum(), abs=1e-6)
        assert layers["ky"][0, column] == pytest.approx(ky @ weights, abs=1e-6)
        if (ky <= 0).all():
            assert layers["status"][0, column] == CellStatus.UNSTABLE
            continue
        slope = support.RIGID | {"ky": {"values": ky[ky > 0], "weights": weights[ky > 0] / weights[ky > 0].sum()}}
        site = oq_slope.run(
            None, curves | models | {"slope": [slope], "displacements_cm": [*levels, 5], "deaggregation": False}
        )
        if "below_turning_point" in set(site.design.status):
            assert layers["status"][0, column] in (CellStatus.WEAK_BRANCHES, CellStatus.BELOW_TURNING_POINT)
            continue
        compared += 1
        assert [layers[f"{years}y"][0, column] for years in (475, 2475)] == pytest.approx(
            support.design_cm(site), rel=0.02
        )
        curve = support.mean(site.curves).query("setting == 'total'").set_index("displacement_cm").annual_rate
        assert layers["rate_5cm"][0, column] == pytest.approx(curve[5], rel=0.02)
        failing = 0.335 * (1 - np.exp(-0.048 * (levels[1:] * levels[:-1]) ** (1.565 / 2)))
        direct = failing @ -np.diff(curve[levels]) + 0.335 * curve[levels[-1]]
        assert layers["failure_rate"][0, column] == pytest.approx(direct, rel=0.02)
    assert compared >= 4


@pytest.fixture
def by_unit(draw, tmp_path):
    """A function that maps a slope of 20 degrees with a geological map, and the soils of SOILS."""

    def run(geology, **keys):
        table = {"slope_deg": raster(tmp_path / "slope.tif", 20, UTM), "geology": geology, "units": SOILS}
        return draw(**table | DEFAULTS | ({} if geology.endswith(".tif") else {"geology_field": "unit"}) | keys)

    return run


@pytest.fixture
def expected(draw, tmp_path):
    """Qal in the ten western columns, and Tv in the rest."""
    west, east = (
        draw(slope_deg=raster(tmp_path / "slope.tif", 20, UTM), **DEFAULTS | soil)["475y"] for soil in SOILS.values()
    )
    return np.hstack([west[:, :10], east[:, 10:]])


@pytest.mark.parametrize(
    ("name", "crs"), [("units.gpkg", "EPSG:2285"), ("units.shp", "EPSG:3857"), ("units.geojson", "EPSG:4326")]
)
def test_polygons_in_any_system_give_each_unit_its_soil(by_unit, expected, tmp_path, name, crs):
    layers = by_unit(polygons(tmp_path / name, [("Qal", WEST), ("Tv", EAST)], crs))
    assert np.allclose(layers["475y"].filled(-1), expected)
    assert "overlap" not in layers["logged"]
    areas = layers["areas"].query("return_period == 475").set_index("unit").area_km2
    assert dict(areas) == pytest.approx({"Qal": 0.031, "Tv": 0.0651}, rel=0.002)


def test_rasters_on_other_grids_are_resampled(by_unit, expected, tmp_path):
    coarse = UTM | {"transform": from_origin(X - 100, Y + 100, 50, 50)}
    codes = raster(tmp_path / "codes.tif", [[7] * 4 + [12] * 8] * 12, coarse, "int16")
    wet = raster(
        tmp_path / "wet.tif",
        20,
        {"crs": "EPSG:4326", "transform": from_origin(-122.5, 47.8, 0.01, 0.01)},
        "uint8",
        0.01,
    )
    table = tmp_path / "units.csv"
    table.write_text("unit;cohesion_kpa;friction_deg;depth_m\n;kPa;deg;m\n7;3;30;\n12;9;36;3\n", "utf-8")
    assert np.allclose(
        by_unit(codes, units={}, units_csv=str(table), saturation=wet)["475y"].filled(-1), expected, rtol=1e-4
    )


def test_a_table_of_units_takes_uncertain_values(by_unit, tmp_path):
    geology = polygons(tmp_path / "units.gpkg", [("Qal", WEST), ("Tv", EAST)])
    units = {name: {"cohesion_kpa": {"mean": 8, "cov": 0.3}, "friction_deg": 33} for name in SOILS}
    table = tmp_path / "units.csv"
    table.write_text(
        'unit,cohesion_kpa,cohesion_kpa_cov,friction_deg\nQal,8,0.3,33\nTv,"{mean = 8, cov = 0.3}",,33\n', "utf-8"
    )
    assert (by_unit(geology, units={}, units_csv=str(table))["475y"] == by_unit(geology, units=units)["475y"]).all()


def test_a_unit_without_soil_is_named_with_its_area(by_unit, tmp_path):
    layers = by_unit(polygons(tmp_path / "units.gpkg", [("=Kg", WEST), ("Tv", box(X + 100, Y - 310, X + 300, Y))]))
    assert '"=Kg" (0.031 km2)' in layers["logged"]
    assert "'=Kg" in set(layers["areas"].unit)
    assert list(layers["status"][5, [0, 20, 30]]) == [CellStatus.UNKNOWN_UNIT, CellStatus.OK, CellStatus.NO_TERRAIN]


def test_invalid_and_overlapping_polygons_give_the_right_map_and_a_warning(by_unit, expected, tmp_path):
    spiked = Polygon([(X, Y), (X + 100, Y), (X + 100, Y - 310), (X, Y - 310), (X, Y - 900), (X, Y - 310)])
    layers = by_unit(polygons(tmp_path / "units.gpkg", [("Qal", spiked), ("Tv", WEST | EAST)]))
    assert np.allclose(layers["475y"].filled(-1), expected)
    assert "invalid polygons were repaired" in layers["logged"]
    assert "the smaller polygon counts" in layers["logged"]


def test_geology_that_cannot_be_used_gets_a_clear_message(by_unit, tmp_path):
    path = polygons(tmp_path / "units.shp", [("Qal", WEST)])
    for keys, message in (
        ({"geology_field": "NAME"}, 'no field "NAME". Its fields are: UNIT'),
        ({"units": {"Tv": SOILS["Tv"]}}, 'no soil in .*"Qal"'),
        ({"units": {"Qal": {"cohesion_kpa": 3}}}, '"Qal" has no friction_deg'),
        ({"saturation": {"mean": 0.9, "cov": 0.3}}, "saturation holds 1.4"),
    ):
        with pytest.raises(InputError, match=message):
            by_unit(path, **keys)
    (tmp_path / "units.prj").unlink()
    with pytest.raises(InputError, match=r"its \.prj file"):
        by_unit(path)
    with pytest.raises(InputError, match="no polygon on the terrain"):
        by_unit(polygons(tmp_path / "far.gpkg", [("Qal", box(0, 0, 9, 9))]))
    (tmp_path / "broken.gpkg").write_text("not a database", "utf-8")
    with pytest.raises(InputError, match="cannot be read as polygons"):
        by_unit(str(tmp_path / "broken.gpkg"))


def test_a_download_serves_the_cells_within_reach_and_its_doubts_reach_the_map(draw, tmp_path):
    ky = raster(tmp_path / "ky.tif", 0.1, UTM)
    source = layouts.usgs_static(tmp_path, layouts.Hazard())
    with pytest.raises(InputError, match="reach_km"):
        draw(source=source, ky=ky)
    assert (draw(source=source, ky=ky, reach_km=5)["status"] == CellStatus.OK).all()
    assert (draw(source=source, ky=ky, reach_km=5, ts=0.1)["status"] == CellStatus.DOUBTFUL_HAZARD).all()
    short = support.power_law(tmp_path / "short.csv", levels=np.geomspace(0.002, 0.4, 20))
    assert (draw(support.curve_config(short, "PGA", slope=[]), ky=ky)["status"] == CellStatus.DOUBTFUL_HAZARD).all()


def test_layers_are_cloud_optimised_and_styled(draw, tmp_path):
    draw(dem=raster(tmp_path / "dem.tif", hills((600, 600)), UTM), **STRENGTH)
    for path in (tmp_path / "out").glob("*.tif"):
        with rasterio.open(path) as file:
            assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
            assert file.overviews(1) == [2]
        assert ElementTree.parse(path.with_suffix(".qml")).find("pipe/rasterrenderer") is not None
    classes = ElementTree.parse(tmp_path / "out" / "map_475y.qml").iter("item")
    assert [item.get("value") for item in classes] == ["5", "15", "30", "100", "inf"]
