"""Soundings as cones record them give the settlement of the ground that they sound, or say what is wrong."""

import json

import numpy as np
import pytest

from oq_slope import settlement
from oq_slope.common import limits
from tests.formats import layouts

pytest.importorskip("liquepy")

BUILDING = ("--q", 100, "--b", 12, "--cav", 1, "--sa1", 0.6, "--embedment", 1, "--water-depth", 1.5)
EARTHQUAKE = ("--pga", 0.35, "--mag", 7)
SEPARATE_MM = 99.7  # by a separate calculation of Boulanger and Idriss (2014), Zhang et al. (2004) and eqs. 5.7 and 5.9
HEADER = ["depth_m", "qc_mpa", "fs_kpa"]


def ground(depths=None):
    """Return rows of depth in m, qc in MPa and fs in kPa, for loose sand from 1.9 to 7.9 m between denser sand."""
    depths = np.round(np.arange(1, 61) * 0.2, 1) if depths is None else depths
    return [[depth, *((6, 40) if depth < 1.9 else (4.5, 25) if depth < 7.9 else (18, 110))] for depth in depths]


@pytest.fixture
def settle(cli, tmp_path):
    def run(rows=None, delimiter=",", name="cpt.csv"):
        if rows is not None:
            layouts.write(tmp_path / name, rows, delimiter)
        return cli("settlement", "--cpt", name, *BUILDING, *EARTHQUAKE, "--json")

    return run


def median_mm(done):
    assert done.status == 0, done.err
    return json.loads(done.out)["median_mm"]


@pytest.mark.parametrize(
    ("header", "factors"),
    [
        (HEADER, (1, 1, 1)),
        (["Depth (ft)", "qc (tsf)", "fs (tsf)"], (1 / 0.3048, 10.4427, 0.0104427)),
        (["Depth [m]", "Cone resistance qc [bar]", "Sleeve friction fs [kg/cm2]"], (1, 10, 0.0101972)),
        (["Depth (m)", "Tip Resistance (MN/m2)", "Sleeve Friction (kN/m²)"], (1, 1, 1)),
        (["z (cm)", "qt (psi)", "fs (psf)"], (100, 145.038, 20.8854)),
    ],
)
def test_units_as_they_are_usually_headed(settle, header, factors):
    done = settle([header, *(np.array(ground()) * factors)], "\t")
    assert median_mm(done) == pytest.approx(SEPARATE_MM, rel=0.01)
    assert "Warning" not in done.err


def test_a_sounding_under_a_block_of_text_with_ragged_rows(settle):
    rows = [[*row, 0.1, *[12.5] * (n % 5 == 0)] for n, row in enumerate(ground())]
    rows[0][1:3] = 0, -0.3
    rows[1][2] = -0.1
    rows[-1][2] = -32768
    about = [["File name:", "X01"], ['"Total depth, m:"', 12], ['"Water depth, m:"', 2.5], []]
    header = ["Depth (m)", "Tip Resistance (MN/m2)", "Sleeve Friction (kN/m2)", "Inclination (degree)", "Time (ms)"]
    done = settle([*about, header, *rows], "\t")
    assert median_mm(done) == pytest.approx(SEPARATE_MM, rel=0.01)
    for words in ("at 0.2 m (line 6)", "at 12 m (line 65)", "below 0 at 0.4 m (line 7)", "water depth of 2.5 m"):
        assert words in done.err


@pytest.mark.parametrize("mark", [9999, -9999, -999999, 999.99, -32768, "", "NaN", "-"])
@pytest.mark.parametrize("column", [1, 2])
def test_void_readings_are_named_and_never_taken_for_soil(settle, mark, column):
    rows = ground()
    for row in rows[14:29]:
        row[column] = mark
    done = settle([HEADER, *rows])
    assert median_mm(done) == pytest.approx(SEPARATE_MM, rel=0.015)
    assert f"{HEADER[column]} is empty, void or beyond what a cone reads at 3 to 5.8 m (lines 16 to 30)" in done.err
    assert "no readings from 2.8 to 6 m" in done.err


def test_a_lone_9999_kpa_is_a_reading_and_a_run_of_them_is_not(settle):
    rows = [[depth, 1000 * qc, fs] for depth, qc, fs in ground()]
    rows[50][1] = 9999
    assert "void" not in settle([["depth_m", "qc_kpa", "fs_kpa"], *rows]).err
    rows[51][1] = 9999
    assert "void" in settle([["depth_m", "qc_kpa", "fs_kpa"], *rows]).err


def test_a_void_pore_pressure_corrects_nothing(settle):
    done = settle([[*HEADER, "u2_kpa"], *([*row, -9999] for row in ground())])
    assert median_mm(done) == median_mm(settle([HEADER, *ground()]))
    assert "u2_kpa is empty or void throughout" in done.err


@pytest.mark.parametrize(
    ("header", "factors", "message"),
    [
        (["depth_m", "qc_mpa", "fs_mpa"], (1, 1, 1), "fs_mpa is 32.5 MPa or so"),
        (["depth_m", "qc_mpa", "fs_kpa"], (1, 1000, 1), "qc_mpa is"),
        (["depth_m", "qc_kpa", "fs_kpa"], (1, 1, 1), "looks like MPa"),
        (["depth_m", "qc_mpa", "fs_kpa"], (1, 1, 0.001), "the friction ratio, fs_kpa over qc_mpa, is about 0.00058%"),
        (["depth_m", "qc_mpa", "fs (tsf)"], (1, 1, 1), "the friction ratio, fs (tsf) over qc_mpa"),
        (HEADER, (100, 1, 1), "line 12: depth_m is 220, but must lie from 0 to 200 m"),
    ],
)
def test_wrong_units_are_refused(settle, header, factors, message):
    done = settle([header, *(np.array(ground()) * factors)])
    assert done.status == 2
    assert message in done.err


def test_depths_that_repeat_are_averaged_and_a_second_sounding_is_refused(settle):
    assert median_mm(settle([HEADER, *ground()[:20], *ground()[19:]])) == median_mm(settle([HEADER, *ground()]))
    assert "line 62: depth_m is 0.2, which is above an earlier reading" in settle([HEADER, *ground(), *ground()]).err


def test_pre_drilling_is_warned_of_only_below_the_water(settle):
    assert "no readings above 4 m" in settle([HEADER, *ground()[19:]]).err
    assert "Warning" not in settle([HEADER, *ground()[6:]]).err


@pytest.mark.parametrize("step", [0.25, 0.5, 1, 2])
def test_a_coarse_sounding_gives_what_a_fine_one_of_the_same_ground_does(step):
    def liquefaction(step):
        depth = np.arange(step / 2, 12, step)
        qc = np.where((depth > 2) & (depth < 8), 4_500, 25_000)
        return settlement.from_cpt(depth=depth, qc=qc, sleeve=qc / 180, water_depth=2, pga=0.35, mag=7, embedment=1)

    assert liquefaction(step) == pytest.approx(liquefaction(0.01), rel=0.02)


def test_the_limit_on_rows(settle):
    depths = np.linspace(0.001, 30, limits.SOIL_LAYERS + 1)
    assert "20,001 readings; the limit is 20,000" in settle([HEADER, *ground(depths)]).err


def gef(rows, *more_lines, friction_unit="MPa"):
    lines = [
        "#GEFID= 1, 1, 0",
        "#COLUMN= 4",
        "#COLUMNINFO= 1, m, penetration length, 1",
        "#COLUMNINFO= 2, MPa, cone resistance, 2",
        f"#COLUMNINFO= 3, {friction_unit}, local friction, 3",
        "#COLUMNINFO= 4, degrees, inclination, 8",
        "#COLUMNVOID= 2, 77",
        "#COLUMNSEPARATOR= ;",
        "#RECORDSEPARATOR= !",
        "#REPORTCODE= GEF-CPT-Report, 1, 1, 2",
        "#XYID= 31000, 1000, 2000",
        "#ZID= 31000, 0.5",
        *more_lines,
        "#EOH=",
    ]
    factor = 0.001 if friction_unit == "MPa" else 1
    return "\r\n".join([*lines, *(f"{z:.2f};{qc:.3f};{factor * fs:.3f};-9999.0;!" for z, qc, fs in rows)])


@pytest.mark.parametrize("friction_unit", ["MPa", "kPa"])
def test_a_gef_file_gives_what_its_columns_do(settle, tmp_path, friction_unit):
    pytest.importorskip("pygef")
    rows = ground()
    rows[55][1] = 77  # the void mark that the file declares
    (tmp_path / "cpt.gef").write_bytes(gef(rows, "#COMMENT= Sondé", friction_unit=friction_unit).encode("cp1252"))
    done = settle(name="cpt.gef")
    assert median_mm(done) == pytest.approx(SEPARATE_MM, rel=0.01)
    assert '"cone resistance" is empty, void or beyond what a cone reads at 11.2 m' in done.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (gef(ground(), "#MEASUREMENTVAR= 13, 4.0, m, pre-excavated depth"), "no readings above 4 m"),
        (gef(ground()).replace("3.00;4.500;", "3.00;;"), "only 59 of its 60 rows have all their cells"),
        (gef(ground()).replace("2, MPa", "2, kN"), 'the column "cone resistance" has the unit "kN"'),
        (gef(ground()).replace("friction, 3", "friction ratio, 4"), "no column of local friction"),
        (gef(ground()).replace("4.500", "soft"), "cpt.gef: "),
        (gef(ground())[:200], "this GEF file cannot be read"),
    ],
    ids=range(6),
)
def test_what_is_wrong_with_a_gef_file_is_named(settle, tmp_path, text, message):
    pytest.importorskip("pygef")
    (tmp_path / "cpt.gef").write_text(text, "utf-8", newline="")
    assert message in settle(name="cpt.gef").err
