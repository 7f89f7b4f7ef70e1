"""What a cell takes from the sites around it: its Vs30, one rule for all soils, and the error of interpolating."""

import shutil

import numpy as np
import pytest
from rasterio.transform import from_origin

import oq_slope
from oq_slope import InputError
from oq_slope.hazard.results.status import CellStatus
from tests import support
from tests.formats import layouts
from tests.maps.test_maps import STRENGTH, raster

LEVELS = np.geomspace(0.005, 5, 40)
SQUARE = [(10, 45), (10.1, 45), (10, 45.1), (10.1, 45.1)]
ROW = {"crs": "EPSG:4326", "transform": from_origin(9.995, 45.055, 0.01, 0.01)}  # 11 cells across the square's middle


def table_of(path, rows):
    """Write PGA curves as a long table. Each row is a place, a Vs30 or None, and a scale on the motion."""
    lines = [["lon", "lat", *["Vs30 (m/s)"] * bool(rows[0][1]), "PGA (g)", "Annual rate"]]
    for place, vs30, scale in rows:
        rates = 2e-3 * scale / LEVELS * np.exp(-0.7 * (LEVELS / scale - 1))
        lines += [[*place, *[vs30] * bool(vs30), level, rate] for level, rate in zip(LEVELS, rates, strict=True)]
    path.write_text("".join(",".join(map(str, line)) + "\n" for line in lines), "utf-8")
    return path


def at_a_site(source, site_id, **keys):
    config = {"slope": [{"name": "slope", "ky": 0.14, "ts": 0}]} | keys
    return (
        oq_slope.run(source, config)
        .design.query(f"site_id == {site_id} and return_period == 2475")
        .displacement_cm.item()
    )


def test_a_download_s_rows_give_each_cell_its_vs30(draw, tmp_path):
    scales = {250: 0.55, 400: 0.45, 760: 0.35}
    path = table_of(
        tmp_path / "hazard.csv", [(place, vs30, scale) for place in SQUARE for vs30, scale in scales.items()]
    )
    alone = [
        at_a_site(table_of(tmp_path / "one.csv", [(SQUARE[0], None, scale)]), 0, magnitudes={"crustal": 7})
        for scale in scales.values()
    ]
    ky = raster(tmp_path / "ky.tif", np.full((1, 7), 0.14), ROW | {"transform": from_origin(10.02, 45.05, 0.01, 0.01)})
    all_vs30 = [[250, 400, 760, np.sqrt(400 * 760), 180, 1100, np.nan]]
    vs30 = raster(tmp_path / "vs30.tif", np.array(all_vs30), ROW | {"transform": from_origin(10.02, 45.05, 0.01, 0.01)})
    layers = draw(source=path, ky=ky, vs30=vs30)
    expected = [*alone, (alone[1] + alone[2]) / 2, alone[0], alone[2]]
    assert layers["2475y"][0, :6].tolist() == pytest.approx(expected, rel=0.005)
    assert layers["status"][0].tolist() == [0] * 4 + [CellStatus.OUTSIDE_VS30] * 2 + [CellStatus.NO_TERRAIN]
    assert "2 cells (outside_vs30)" in layers["logged"]
    assert draw(source=path, ky=ky, vs30=400)["2475y"][0, 0] == pytest.approx(alone[1], rel=0.005)
    with pytest.raises(InputError, match=r"told apart by vs30 \(250, 400, 760\). A map can use them all"):
        draw(source=path, ky=ky)


def test_places_may_have_different_vs30(draw, tmp_path):
    rows = [(place, vs30, 0.4) for place in SQUARE for vs30 in ((300, 760) if place[0] == 10 else (300, 500, 1100))]
    grid = ROW | {"transform": from_origin(10.04, 45.05, 0.01, 0.01)}
    keys = {"ky": np.full((1, 2), 0.14), "vs30": np.array([[600, 900]])}
    layers = draw(
        source=table_of(tmp_path / "a.csv", rows),
        **{key: raster(tmp_path / f"{key}.tif", values, grid) for key, values in keys.items()},
    )
    assert layers["status"][0].tolist() == [CellStatus.OK, CellStatus.OUTSIDE_VS30]
    assert layers["2475y"][0, 0] == pytest.approx(layers["2475y"][0, 1], rel=1e-5)


def test_sites_that_nothing_tells_apart_and_a_vs30_that_the_hazard_lacks_are_refused(draw, tmp_path):
    ky = raster(tmp_path / "ky.tif", 0.14)
    (tmp_path / "exports").mkdir()
    layouts.export(tmp_path / "exports", layouts.Hazard(), names=("crest", "toe"))
    with pytest.raises(InputError, match=r'"crest".*"toe".*Keep one site'):
        draw(source=tmp_path / "exports", ky=ky, reach_km=20_000)
    with pytest.raises(InputError, match="does not state its Vs30"):
        draw(ky=ky, vs30=400)


@pytest.mark.engine
@pytest.mark.skipif(support.engine_is("3.23"), reason="engine 3.23 takes only one override_vs30")
def test_a_job_s_two_vs30_agree_with_slopes_at_either(draw, tmp_path):
    places = [(-76.4, -11.9), (-76.3, -11.9), (-76.4, -11.8)]
    job = support.small_job(tmp_path, sites=None, site_model_file="sites.csv", override_vs30="350 760")
    support.edit_job(job, reference_vs30_value=None, reference_vs30_type=None)
    rows = "".join(f"{lon},{lat},-999,1,40,0.6,0\n" for lon, lat in places)
    (tmp_path / "sites.csv").write_text(f"lon,lat,vs30,vs30measured,z1pt0,z2pt5,backarc\n{rows}", "utf-8")
    calculation = support.run_job(job)
    design = oq_slope.run(calculation, {"slope": [{"name": "slope", "ky": 0.14, "ts": 0}]}).design
    soft, stiff = design.query(
        "lon == -76.4 and lat == -11.9 and return_period == 2475 and stat == 'mean'"
    ).displacement_cm
    assert soft > 1.1 * stiff
    grid = {"crs": "EPSG:4326", "transform": from_origin(-76.39999, -11.89997, 0.00001, 0.00001)}
    ky = raster(tmp_path / "ky.tif", np.full((1, 3), 0.14), grid)
    vs30 = raster(tmp_path / "vs30.tif", np.array([[350, 500, 760]]), grid)
    keys = {"magnitudes": {}}
    for source in (calculation, job):
        first, between, last = draw(keys, source, ky=ky, vs30=vs30)["2475y"][0].tolist()
        assert [first, last] == pytest.approx([soft, stiff], rel=0.02)
        assert 1.02 * stiff < between < 0.98 * soft
        with pytest.raises(InputError, match=r"Vs30 350 m/s.*Vs30 760 m/s.*Add vs30"):
            draw(keys, source, ky=ky)


def test_soil_with_and_without_branches_is_interpolated_alike(draw, tmp_path):
    path = table_of(tmp_path / "a.csv", [(place, None, 0.35 if place[0] == 10 else 0.05) for place in SQUARE])
    slope = raster(tmp_path / "slope.tif", np.full((1, 11), 28.0), ROW)
    one = draw(source=path, slope_deg=slope, **STRENGTH)
    two = draw(
        source=path, slope_deg=slope, **STRENGTH | {"friction_deg": {"values": [33.99, 34.01], "weights": [0.5, 0.5]}}
    )
    assert one["2475y"][0, 0] > 5 and one["2475y"][0, -1] == 0
    for name in ("2475y", "rate_5cm", "site_error"):
        assert two[name][0, 1:-1].tolist() == pytest.approx(one[name][0, 1:-1].tolist(), rel=0.02, abs=1e-7)


FAULT = """<?xml version="1.0" encoding="utf-8"?>
<nrml xmlns="http://openquake.org/xmlns/nrml/0.5" xmlns:gml="http://www.opengis.net/gml">
<sourceModel name="a fault"><sourceGroup tectonicRegion="Active Shallow Crust"><simpleFaultSource id="f" name="f">
<simpleFaultGeometry><gml:LineString><gml:posList>{}</gml:posList></gml:LineString><dip>90</dip>
<upperSeismoDepth>0</upperSeismoDepth><lowerSeismoDepth>15</lowerSeismoDepth></simpleFaultGeometry>
<magScaleRel>WC1994</magScaleRel><ruptAspectRatio>4</ruptAspectRatio>
<incrementalMFD minMag="7.1" binWidth="0.1"><occurRates>0.006</occurRates></incrementalMFD><rake>0</rake>
</simpleFaultSource></sourceGroup></sourceModel></nrml>"""
JOB = """[general]
calculation_mode = classical
sites = {}
reference_vs30_value = 760
source_model_file = fault.xml
rupture_mesh_spacing = 3
width_of_mfd_bin = 0.1
gsim = BooreEtAl2014
investigation_time = 1
truncation_level = 3
maximum_distance = 200
intensity_measure_types_and_levels = {{"PGA": logscale(0.005, 4, 20)}}
"""


@pytest.mark.engine
@pytest.mark.parametrize(
    ("trace", "ky", "warns"),
    [("20.25 39.8 20.25 40.4", 0.1, True), ("20.1 39.8 20.45 40.4", 0.1, True), ("20.9 39.8 20.9 40.4", 0.03, False)],
    ids=["a fault between columns", "an oblique fault", "a smooth field"],
)
@pytest.mark.skipif(support.engine_is("3.23"), reason="engine 3.23 needs a logic tree of source models")
def test_the_estimated_error_is_near_the_true_one_where_that_is_largest(draw, tmp_path, trace, ky, warns):
    (tmp_path / "fault.xml").write_text(FAULT.format(trace), "utf-8")
    grid = {"crs": "EPSG:4326", "transform": from_origin(20, 40.2, 0.005, 0.005)}
    maps = []
    for per_step in (1, 4):
        axes = np.meshgrid(np.linspace(20, 20.5, 5 * per_step + 1), np.linspace(40, 40.2, 2 * per_step + 1))
        sites = ", ".join(f"{lon:.4f} {lat:.4f}" for lon, lat in zip(*map(np.ravel, axes), strict=True))
        (tmp_path / "job.ini").write_text(JOB.format(sites), "utf-8")
        shutil.rmtree(tmp_path / "out", ignore_errors=True)
        calculation = support.run_job(tmp_path / "job.ini")
        maps.append(draw({"magnitudes": {}}, calculation, ky=raster(tmp_path / "ky.tif", np.full((40, 100), ky), grid)))
    coarse, dense = maps
    true = np.ma.masked_where(dense["2475y"] < 5, np.abs(coarse["2475y"] / dense["2475y"] - 1))
    worst = np.unravel_index(true.argmax(), true.shape)
    assert 0.5 < coarse["site_error"][worst] / true[worst] < 2
    assert ("Use a spacing of" in coarse["logged"]) == warns
    assert "Use a spacing of" not in dense["logged"]
