"""GIS data as surveys publish it, and layers as other programs take them."""

import json
import shutil
import subprocess
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from matplotlib.colors import to_rgb
from pyproj import CRS
from rasterio.transform import Affine, from_origin

from oq_slope import InputError
from oq_slope.hazard.results.status import CellStatus
from oq_slope.maps.overview import CLASS_COLOURS
from tests.maps.test_maps import STRENGTH, raster
from tests.maps.test_terrain import DEFAULTS, EAST, SOILS, UTM, WEST, X, Y, hills, polygons

WEST_AND_EAST = [("Qal", WEST), ("Tv", EAST)]


@pytest.fixture
def ky_of(draw, tmp_path):
    """The ky of the western and the eastern cells of a slope of 20 degrees, under a geological map."""

    def run(geology, units=SOILS, field="unit"):
        slope = raster(tmp_path / "slope.tif", 20, UTM)
        return draw(slope_deg=slope, geology=str(geology), geology_field=field, units=units, **DEFAULTS)["ky"][
            0, [0, -1]
        ]

    return run


def by_hand():
    angle = np.radians(20)
    return [
        soil["cohesion_kpa"] / 57
        + (1 - 0.2 * 9.81 / 19) * np.tan(np.radians(soil["friction_deg"])) * np.cos(angle)
        - np.sin(angle)
        for soil in SOILS.values()
    ]


def layer(path, names, shapes, kind="Polygon", field="unit", **options):
    values = [np.array(names, object)]
    pyogrio.raw.write(str(path), shapely.to_wkb(shapes), values, [field], crs=UTM["crs"], geometry_type=kind, **options)


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("name", ["units.gdb", "units.shp"])
def test_a_geodatabase_or_a_shapefile_is_read_as_it_comes_or_zipped_in_a_folder(ky_of, tmp_path, name, zipped):
    folder = tmp_path / "survey"
    folder.mkdir()
    driver = {"driver": "OpenFileGDB"} if name.endswith("gdb") else {}
    layer(folder / name, list(SOILS), [WEST, EAST], **driver)
    contacts = folder / name.replace("units.shp", "contacts.shp")
    layer(contacts, ["fault"], [shapely.LineString([(X, Y), (X + 9, Y)])], "LineString", layer="contacts", **driver)
    path = shutil.make_archive(str(tmp_path / "map"), "zip", tmp_path, "survey") if zipped else folder / name
    assert ky_of(path).tolist() == pytest.approx(by_hand(), rel=1e-5)


def test_a_zip_without_polygons_is_refused(ky_of, tmp_path):
    with zipfile.ZipFile(tmp_path / "map.zip", "w") as archive:
        archive.writestr("map.pdf", "")
    with pytest.raises(InputError, match="holds no shapefile"):
        ky_of(tmp_path / "map.zip")


@pytest.mark.parametrize(
    ("encoding", "field", "names"),
    [
        ("CP932", "unit", ["花崗岩", "泥岩"]),
        ("CP1251", "слой", ["гранит", "глина"]),
        ("UTF-8", "unit", ["Grès", "Schiste"]),
    ],
)
def test_a_shapefile_without_its_encoding_is_read_by_the_slope_file_s_names(ky_of, tmp_path, encoding, field, names):
    layer(tmp_path / "units.shp", names, [WEST, EAST], field=field, encoding=encoding)
    (tmp_path / "units.cpg").unlink()
    units = dict(zip(names, SOILS.values(), strict=True))
    assert ky_of(tmp_path / "units.shp", units, field).tolist() == pytest.approx(by_hand(), rel=1e-5)


def test_columns_of_mixed_type_are_read(ky_of, tmp_path):
    collection = json.loads(Path(polygons(tmp_path / "units.geojson", WEST_AND_EAST, "EPSG:4326")).read_text("utf-8"))
    for feature, unit, age in zip(collection["features"], (7, "Tv"), (12, "Miocene"), strict=True):
        feature["properties"] = {"unit": unit, "age": age}
    (tmp_path / "units.geojson").write_text(json.dumps(collection), "utf-8")
    assert ky_of(tmp_path / "units.geojson", {"7": SOILS["Qal"], "Tv": SOILS["Tv"]}).tolist() == pytest.approx(
        by_hand(), rel=1e-5
    )


def degrees_from(lon, crs="EPSG:4326"):
    return {"crs": crs, "transform": from_origin(lon, -17, 0.001, 0.001)}


RAMP = 500 + 30.0 * np.arange(20)[:, None] * np.ones(20)


@pytest.mark.parametrize(
    ("west", "east", "east_crs"),
    [(179.98, -180, "EPSG:4326"), (-60.02, 300, "EPSG:4326"), (10, 10.02, CRS("EPSG:4326").to_wkt("WKT1_ESRI"))],
    ids=["across 180", "0 to 360", "ESRI's spelling"],
)
def test_neighbouring_tiles_are_joined_however_their_places_are_written(draw, tmp_path, west, east, east_crs):
    tiles = [
        raster(tmp_path / "w.tif", RAMP, degrees_from(west)),
        raster(tmp_path / "e.tif", RAMP, degrees_from(east, east_crs)),
    ]
    slope = draw(dem=tiles, **STRENGTH)["slope_deg"]
    assert (slope.shape, slope.count()) == ((20, 40), 18 * 38)


def test_tiles_on_different_grids_get_advice_that_names_the_resampling(draw, tmp_path):
    tiles = [raster(tmp_path / f"{lon}.tif", RAMP, degrees_from(lon)) for lon in (10, 10.0205)]
    with pytest.raises(InputError, match="-r bilinear"):
        draw(dem=tiles, **STRENGTH)


@pytest.mark.parametrize("lon", [179.99, 239.99])
def test_geology_and_soil_are_found_across_180_and_from_0_to_360(draw, tmp_path, lon):
    seam = round(lon + 0.01)
    halves = [
        shapely.box(seam - 1 - 360 * (seam > 180), -18, seam - 360 * (seam > 180), -16),
        shapely.box(seam - 360, -18, seam - 359, -16),
    ]
    path = str(tmp_path / "units.geojson")
    pyogrio.raw.write(
        path,
        shapely.to_wkb([shapely.MultiPolygon(halves)]),
        [np.array(["Qal"], object)],
        ["unit"],
        crs="EPSG:4326",
        geometry_type="MultiPolygon",
    )
    soil = DEFAULTS | {"depth_m": raster(tmp_path / "depth.tif", np.full((20, 20), 3.0), degrees_from(lon - 360))}
    slope = raster(tmp_path / "slope.tif", np.full((20, 20), 20.0), degrees_from(lon))
    assert draw(slope_deg=slope, geology=path, geology_field="unit", units=SOILS, **soil)["ky"].count() == 400


def test_a_layer_that_misses_much_of_the_terrain_is_named(draw, tmp_path):
    keys = {"geology": polygons(tmp_path / "units.gpkg", [("Qal", WEST)]), "geology_field": "unit", "units": SOILS}
    assert (
        "geology has no data on 68%"
        in draw(slope_deg=raster(tmp_path / "s.tif", 20, UTM), **keys, **DEFAULTS)["logged"]
    )


def with_one(values, extreme):
    values = np.array(np.broadcast_to(values, (31, 31)))
    values[15, 15] = extreme
    return values


@pytest.mark.parametrize(
    ("key", "values", "message"),
    [
        ("slope_deg", with_one(np.linspace(0.2, 0.9, 31), 2.5), "gradient in m/m"),
        ("slope_deg", with_one(np.linspace(20, 85, 31), 5), "in percent"),
        ("friction_deg", with_one(0.6, 35), "radians"),
        ("cohesion_kpa", with_one(8000.0, 8), "not Pa"),
        ("depth_m", with_one(300.0, 3), "not cm"),
        ("friction_deg", np.pad(np.full((25, 25), 34.0), 3), "nodata"),
        ("slope_deg", np.pad(np.full((25, 25), 20.0), 3), "nodata"),
        ("cohesion_kpa", with_one(8.0, 8000), None),
        ("slope_deg", with_one(np.linspace(0, 40, 31), 85), None),
    ],
)
def test_a_raster_is_judged_by_most_of_its_values_and_not_by_one(draw, tmp_path, key, values, message):
    keys = (
        STRENGTH | {"slope_deg": raster(tmp_path / "s.tif", 20, UTM)} | {key: raster(tmp_path / "x.tif", values, UTM)}
    )
    about_it = [text for text in draw(**keys)["results"].warnings if "x.tif" in text]
    assert [message in text for text in about_it] == [True] * bool(message)


def test_a_typed_friction_in_radians_is_doubted_too(draw, tmp_path):
    assert "radians" in draw(slope_deg=raster(tmp_path / "s.tif", 5, UTM), **STRENGTH | {"friction_deg": 0.6})["logged"]


@pytest.mark.parametrize(
    ("mark", "cells"), [(0, np.s_[:9, :9]), (-999, np.s_[15, 15]), (0, np.s_[20:, :]), (-1, np.s_[5:9, 5:9])]
)
def test_a_void_in_a_dem_is_named_but_the_sea_is_not(draw, tmp_path, mark, cells):
    ground = hills((60, 60))
    coast = np.maximum(ground - 900, 0)
    ground[cells] = mark
    assert f"-a_nodata {mark}" in draw(dem=raster(tmp_path / "dem.tif", ground, UTM), **STRENGTH)["logged"]
    for sound, options in ((ground, {"nodata": mark}), (coast, {})):
        assert "nodata" not in draw(dem=raster(tmp_path / "dem.tif", sound, UTM, **options), **STRENGTH)["logged"]


def test_the_layers_have_no_vertical_system(draw, tmp_path):
    draw(dem=raster(tmp_path / "dem.tif", hills((40, 40)), UTM | {"crs": "EPSG:32610+6360"}), **STRENGTH)
    for path in (tmp_path / "out").glob("*.tif"):
        with rasterio.open(path) as file:
            assert file.crs.to_epsg() == 32610


IN_QGIS = """
import os, sys, tempfile
from qgis.core import QgsApplication, QgsLayerDefinition, QgsProject
application = QgsApplication([], False, tempfile.mkdtemp())
application.initQgis()
project = QgsProject.instance()
QgsLayerDefinition.loadLayerDefinition(sys.argv[1], project, project.layerTreeRoot())
for node in project.layerTreeRoot().findLayers():
    layer = node.layer()
    first_label = layer.renderer().legendSymbologyItems()[0][0]
    print(layer.isValid(), node.isVisible(), layer.crs().isValid(), first_label, flush=True)
os._exit(0)
"""


def test_qgis_stacks_unstable_ground_above_the_displacement(draw, tmp_path):
    draw(ky=raster(tmp_path / "ky.tif", 0.1, UTM))
    renderer = ElementTree.parse(tmp_path / "out" / "map_475y.qml").find("pipe/rasterrenderer")
    assert (renderer.get("classificationMin"), renderer.get("classificationMax")) == ("0", "100")
    if not Path("/usr/lib/python3/dist-packages/qgis").is_dir():
        pytest.skip("QGIS is not installed")
    command = ["/usr/bin/python3", "-c", IN_QGIS, tmp_path / "out" / "map.qlr"]
    done = subprocess.run(
        command, env={"QT_QPA_PLATFORM": "offscreen"}, capture_output=True, encoding="utf-8", check=True
    )
    assert done.stdout.splitlines() == [
        "True True True unstable without shaking",
        "True True True under 5 cm",
        "True False True under 5 cm",
    ]


@pytest.mark.parametrize(
    "transform",
    [
        UTM["transform"],
        Affine(10, 0, X, 0, 10, Y - 310),
        Affine(0, 10, X, -10, 0, Y),
        Affine(-10, 0, X + 310, 0, -10, Y),
    ],
    ids=["usual", "rows from the south", "rows and columns swapped", "columns from the east"],
)
def test_the_figure_has_north_up_and_a_legend_in_words_that_fits(draw, tmp_path, transform):
    columns, rows = np.meshgrid(np.arange(31) + 0.5, np.arange(31) + 0.5)
    x, y = transform * (columns, rows)
    ky = np.where((x < X + 155) & (y > Y - 155), -0.1, 1.0)  # the north-west is unstable
    ky[15, 15] = 0.002
    layers = draw(ky=raster(tmp_path / "ky.tif", ky, UTM | {"transform": transform}))
    assert CellStatus.BELOW_TURNING_POINT in layers["status"]
    figure = layers["results"].plot_map()
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255

    def colour_at(share_across, share_up):
        column, row = figure.axes[0].transAxes.transform((share_across, share_up)).astype(int)
        return pixels[row, column].tolist()

    assert colour_at(0.25, 0.75) == [0, 0, 0]
    assert colour_at(0.75, 0.7) == colour_at(0.25, 0.3) == pytest.approx(to_rgb(CLASS_COLOURS[0]))
    [legend] = figure.legends
    assert not [text for text in legend.get_texts() if "_" in text.get_text()]
    assert 0 <= legend.get_window_extent().x0 < legend.get_window_extent().x1 <= figure.bbox.x1
