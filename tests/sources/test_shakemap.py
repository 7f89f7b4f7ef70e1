"""A ShakeMap as a source, by itself and through the engine, against a separate quadrature."""

import json
import shutil
import zipfile

import numpy as np
import pytest
import rasterio
from rasterio.transform import from_origin
from scipy.optimize import brentq

import oq_slope
from oq_slope import InputError
from oq_slope.hazard.results.status import CellStatus
from tests import support
from tests.formats.test_samples import SAMPLES
from tests.maps.test_maps import raster

pytestmark = pytest.mark.filterwarnings("ignore:.*(data range|turning point|Check its unit)")
MEDIANS = {"MMI": 7, "PGA": 45, "PGV": 40, "PSA03": 90, "PSA10": 40, "PSA30": 9, "SVEL": 760}
SIGMAS = {"STDMMI": 0.7, "STDPGA": 0.6, "STDPGV": 0.5, "STDPSA03": 0.6, "STDPSA10": 0.7, "STDPSA30": 0.7}
NODE = [10.1, 45.1]
CRUSTAL = {"models": {"crustal": "BrayMacedo2019"}}


def grid_file(path, columns, west=10.0):
    """Write a ShakeMap of 5 by 4 nodes whose values are the same everywhere."""
    nodes = [((west + 0.05 * i + 180) % 360 - 180, 45.15 - 0.05 * j) for j in range(4) for i in range(5)]
    fields = "".join(
        f'<grid_field index="{n}" name="{name}" units=""/>\n' for n, name in enumerate(["LON", "LAT", *columns], 1)
    )
    rows = "".join(" ".join(f"{value:.4f}" for value in (*node, *columns.values())) + "\n" for node in nodes)
    path.write_text(
        '<?xml version="1.0" encoding="US-ASCII"?>\n'
        '<shakemap_grid xmlns="http://earthquake.usgs.gov/eqcenter/shakemap" '
        'event_id="made-up">\n<event magnitude="6.7"/>\n<grid_specification nlon="5" nlat="4"/>\n'
        f"{fields}<grid_data>\n{rows}</grid_data>\n</shakemap_grid>\n",
        "utf-8",
    )
    return path


@pytest.fixture
def grid(tmp_path):
    (tmp_path / "event").mkdir()
    grid_file(tmp_path / "event" / "uncertainty.xml", SIGMAS)
    return grid_file(tmp_path / "event" / "grid.xml", MEDIANS)


def percentiles(median, sigma, *, model="BrayMacedo2019", pgv=None, **inputs):
    """The 50th and 84th percentiles by Gauss-Hermite quadrature. `pgv` is a median, a sigma and a correlation."""
    z, weights = np.polynomial.hermite_e.hermegauss(40)
    weights = weights / weights.sum()
    if pgv:
        inputs["pgv"] = pgv[0] * np.exp(pgv[1] * (pgv[2] * z + np.sqrt(1 - pgv[2] ** 2) * z[:, None]))
        weights = weights * weights[:, None]
    predicted = oq_slope.get_model(model).predict(sa=median * np.exp(sigma * z), **inputs)
    return [
        brentq(lambda cm, level=level: (weights * predicted.exceedance(cm)).sum() - level, 1e-3, 1e4)
        for level in (0.5, 0.16)
    ]


def slope(source, ts=0.0, site=NODE, **keys):
    results = oq_slope.run(source, CRUSTAL | {"slope": [{"name": "dam", "ky": 0.1, "ts": ts, "site": site}]} | keys)
    return results.scenario[["d50_cm", "d84_cm"]].iloc[0].tolist(), results


def test_the_medians_and_deviations_are_integrated_at_any_period_and_magnitude(grid):
    assert slope(grid)[0] == pytest.approx(percentiles(0.45, 0.6, ky=0.1, ts=0, mag=6.7), rel=0.003)
    share = np.log(0.52 / 0.3) / np.log(1 / 0.3)
    expected = percentiles(0.9 * (0.4 / 0.9) ** share, 0.6 + 0.1 * share, ky=0.1, ts=0.4, mag=7.2)
    found, results = slope(grid, 0.4, magnitudes={"crustal": 7.2})
    assert found == pytest.approx(expected, rel=0.003)
    assert results.method == "shakemap"
    assert any("larger of the two horizontal components" in note for note in results.notes)


def test_pgv_is_joined_to_the_acceleration_by_the_slope_file_s_correlation(grid):
    model = "SaygiliRathje2008PGV"
    found, _ = slope(grid, models={"crustal": model}, correlation={"crustal": 0.6})
    assert found == pytest.approx(percentiles(0.45, 0.6, model=model, pgv=(40, 0.5, 0.6), ky=0.1, ts=0), rel=0.01)


@pytest.mark.parametrize("form", ["folder", "zip", "two zips", "across 180"])
def test_a_folder_or_a_zip_is_read_as_the_file_is(grid, tmp_path, form):
    expected, source, site = slope(grid)[0], grid.parent, NODE
    if form == "zip":
        source = shutil.make_archive(str(tmp_path / "download"), "zip", grid.parent)
    elif form == "two zips":
        for path in grid.parent.iterdir():
            with zipfile.ZipFile(tmp_path / f"{path.name}.zip", "w") as archive:
                archive.write(path, path.name)
        source = tmp_path / "grid.xml.zip"
    elif form == "across 180":
        grid_file(grid, MEDIANS, 179.9), grid_file(grid.with_name("uncertainty.xml"), SIGMAS, 179.9)
        site = [-179.95, 45.1]
    assert slope(source, site=site)[0] == expected


def test_a_missing_uncertainty_is_named(grid):
    grid.with_name("uncertainty.xml").unlink()
    found, results = slope(grid)
    assert found == pytest.approx(percentiles(0.45, 0, ky=0.1, ts=0, mag=6.7), rel=0.005)
    assert any("median is taken as certain" in text for text in results.warnings)
    _, results = slope(grid_file(grid, MEDIANS | {"STDPGA": 0.6}), 1 / 1.3)
    assert any("so that of PGA stands for it" in text for text in results.warnings)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("grid.xml", "</grid_data>", "", "cut short"),
        ("grid.xml", 'nlon="5"', 'nlon="6"', "not its nlon times nlat"),
        ("grid.xml", "45.0000 7.0000 45.0000", "45.0000 7.0000 x", "damaged"),
        ("grid.xml", '"PGA" units=""', '"PGA" units="gal"', 'unknown unit "gal"'),
        ("grid.xml", 'magnitude="6.7"', "", "gives no magnitude"),
        ("grid.xml", "<shakemap_grid", '<!DOCTYPE a [<!ENTITY b "c">]><shakemap_grid', "damaged"),
        ("uncertainty.xml", "made-up", "another", "does not belong"),
        ("uncertainty.xml", "0.6000", "-1", "not the deviation"),
    ],
)
def test_files_that_cannot_be_trusted_are_refused(grid, name, old, new, message):
    path = grid.with_name(name)
    assert old in path.read_text("utf-8")
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(InputError, match=message):
        slope(grid)


def test_what_the_shakemap_does_not_cover_is_refused_or_flagged(grid, tmp_path, cli):
    for keys, message in (
        ({"site": [10.1, 45.19]}, "beyond the edge"),
        ({"ts": 3}, r"need SA\(3.9\)"),
        ({"models": {}}, "setting"),
    ):
        with pytest.raises(InputError, match=message):
            slope(grid, **keys)
    ky = raster(
        tmp_path / "ky.tif",
        np.full((10, 1), 0.1),
        {"crs": "EPSG:4326", "transform": from_origin(10.1, 45.2, 0.01, 0.01)},
    )
    results = oq_slope.run(grid, CRUSTAL | {"map": {"ky": ky}})
    results.write(tmp_path / "out")
    with rasterio.open(tmp_path / "out" / "map_status.tif") as file:
        assert file.read(1)[:, 0].tolist() == [CellStatus.OUTSIDE_SITES] * 4 + [0] * 6
    assert any("beyond the edge of the ShakeMap" in text for text in results.warnings)
    assert "PGA up to 0.45 g" in json.loads(cli("inspect", grid, "--json").out)["measures"]


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the sample files are not here")
def test_the_whole_loma_prieta_shakemap_agrees_with_a_quadrature_at_ten_nodes(tmp_path):
    folder = SAMPLES / "shakemap" / "loma_prieta"
    medians, sigmas = (
        np.loadtxt((folder / name).read_text("utf-8").split("<grid_data>")[1].split("<")[0].splitlines())
        for name in ("grid.xml", "uncertainty.xml")
    )
    cells = {"crs": "EPSG:4326", "transform": from_origin(-122.5025, 37.2025, 0.005, 0.005)}
    ky = raster(tmp_path / "ky.tif", np.full((141, 241), 0.05), cells)
    written = oq_slope.run(folder, CRUSTAL | {"map": {"ky": ky}}).write(tmp_path / "out")
    assert "report.html" in {path.name for path in written}
    nodes = np.random.default_rng(1).choice(np.flatnonzero(medians[:, 2] > 15), 10, replace=False)
    with rasterio.open(tmp_path / "out" / "map_scenario.tif") as file:
        mapped = [value.item() for value in file.sample(medians[nodes, :2])]
    expected = [percentiles(medians[node, 2] / 100, sigmas[node, 2], ky=0.05, ts=0, mag=6.9)[0] for node in nodes]
    assert mapped == pytest.approx(expected, rel=0.005)


def engine_job(grid, places, **lines):
    uri = {"kind": "usgs_xml", "grid_url": "grid.xml", "uncertainty_url": "uncertainty.xml"}
    assets = "".join(
        f'<asset id="a{n}" number="1" taxonomy="slope"><location lon="{lon}" lat="{lat}"/></asset>'
        for n, (lon, lat) in enumerate(places)
    )
    grid.with_name("exposure.xml").write_text(
        '<nrml xmlns="http://openquake.org/xmlns/nrml/0.5"><exposureModel id="route" category="slopes">'
        f"<description>A route</description><conversions><costTypes/></conversions><assets> {assets}</assets>"
        "</exposureModel></nrml>",
        "utf-8",
    )
    job = grid.with_name("job.ini")
    job.write_text("[general]\ncalculation_mode = scenario\nintensity_measure_types = PGA\n", "utf-8")
    usual = {"number_of_ground_motion_fields": 20_000, "truncation_level": 5, "exposure_file": "exposure.xml"}
    return support.edit_job(job, shakemap_uri=uri, spatial_correlation="no", cross_correlation="no", **usual | lines)


@pytest.mark.engine
@pytest.mark.skipif(support.engine_is("3.23"), reason="only its risk jobs take a ShakeMap")
def test_through_the_engine_the_medians_are_the_same_or_the_run_is_refused(grid):
    directly = slope(grid)[0]
    calculation = support.run_job(engine_job(grid, [NODE, (10.1, 45.22)]))
    with pytest.raises(InputError, match=r"\[magnitudes\]\n    crustal"):
        slope(calculation)
    magnitude = {"magnitudes": {"crustal": 6.7}}
    assert slope(calculation, **magnitude)[0] == pytest.approx(directly, rel=0.03)
    with pytest.raises(InputError, match="beyond the edge of the ShakeMap"):
        slope(calculation, site=[10.1, 45.22], **magnitude)
    with pytest.raises(InputError, match="only from an exposure"):
        slope(engine_job(grid, [NODE], exposure_file=None, sites="10.1 45.1"), **magnitude)
    grid_file(grid, MEDIANS | {"PGA": 50})
    with pytest.raises(InputError, match="do not have the medians"):
        slope(calculation, **magnitude)
    grid.unlink()
    found, results = slope(calculation, **magnitude)
    assert found == pytest.approx(directly, rel=0.03)
    assert any("could not be checked" in text for text in results.warnings)
