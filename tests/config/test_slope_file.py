"""Reading and checking a slope file, and telling tectonic settings from names."""

import codecs

import pytest

import oq_slope
from oq_slope import InputError
from oq_slope.common.run_log import RunLog
from oq_slope.config.load import load_config
from oq_slope.config.regions import recognised_setting, setting_of_part, settings_of
from tests import support
from tests.support import DAM

SLOPE = '[[slope]]\nname = "Peña"\nky = 0.14\nts = 0.33\n'
MODEL = {
    "setting": "crustal",
    "reference": "A test",
    "period_ratio": 1.3,
    "threshold_cm": 0.5,
    "sigma": 0.7,
    "ln_d": {"const": 1, "ln_sa": 2},
}


def load(tmp_path, text):
    (path := tmp_path / "slope.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_config(path, RunLog())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("return_period = [475]\n" + SLOPE, 'unknown key "return_period". Did you mean "return_periods"'),
        (SLOPE + "amplifcation = 1.2", r'slope\[1\]: unknown key "amplifcation". Did you mean "amplification"'),
        (SLOPE.replace("0.14", "0"), r"slope\[1\].ky: must be greater than 0"),
        (SLOPE.replace("0.14", "nan"), "ky"),
        (SLOPE.replace("0.14", "true"), "must be a number"),
        (SLOPE.replace("0.14", "0,14"), "line 3.*decimals with a point"),
        (SLOPE.replace("0.14", "{ values = [0.1, 0.2], weights = [0.5, 0.4] }"), "weights sum to 0.9"),
        (SLOPE.replace("0.14", "{ values = [0.1, 0.2], weights = [1] }"), "2 values and 1 weights"),
        (SLOPE.replace("0.14", "{ mean = 0.1 }"), "ky.cov: is missing"),
        (SLOPE.replace("0.33", "-1"), "ts: must be a period"),
        (SLOPE.replace("0.33", "{ height = 57, vs = 450 }"), "shape: is missing"),
        (SLOPE.replace('"Peña"', "\u201cdam\u201d"), "straight quotes"),
        (SLOPE + "site = [-11.9, -176.4]", r"site: must be \[lon, lat\]"),
        (SLOPE + SLOPE, 'two slopes are named "Peña"'),
        (SLOPE + '[models]\ncrustal = "BrayMacedo"', 'models.crustal: unknown model "BrayMacedo". Did you mean'),
        (SLOPE + "[models]\ncrustal = { Jibson2007 = 0.6, Jibson2007Mag = 0.6 }", "models.crustal: the weights sum"),
        (SLOPE + '[models]\nslab = "Jibson2007"', 'unknown key "slab"'),
        (SLOPE + "[correlation]\ncrustal = 1.5", "correlation.crustal"),
        ("quantiles = [16]\n" + SLOPE, r"quantiles\[1\]: must be less than 1"),
        ('[map]\nslope_deg = "slope.tif"', "add cohesion_kpa"),
        ("", "there is no slope"),
    ],
)
def test_errors_name_the_file_the_place_and_the_fix(tmp_path, text, message):
    with pytest.raises(InputError, match=f"(?s)slope.toml: .*{message}"):
        load(tmp_path, text)


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + SLOPE.encode(),
        SLOPE.encode("utf-16"),
        SLOPE.encode("utf-16-le"),
        SLOPE.encode("cp1252"),
        SLOPE.replace("\n", "\r").encode(),
        SLOPE.replace("ky", " KY").replace("slope", "Slope").encode(),
        SLOPE.replace("[[slope]]", "[slope]").encode(),
    ],
)
def test_a_slope_file_reads_however_it_was_saved(tmp_path, content):
    assert load(tmp_path, content).slopes == load(tmp_path, SLOPE).slopes


def test_ts_may_be_given_as_geometry():
    dam, layer = {"height": 57, "vs": 450, "shape": "triangular"}, {"height": 20, "vs": 400, "shape": "layer"}
    slices = {"slices": [{"height": 10, "vs": 200, "mass": 1}, {"height": 30, "vs": 300, "mass": 3}]}
    ts = {"values": [dam, layer, slices], "weights": [0.5, 0.25, 0.25]}
    [slope] = load_config({"slope": [DAM | {"ts": ts}]}, RunLog()).slopes
    assert slope.ts.values == pytest.approx((2.6 * 57 / 450, 0.2, (0.2 + 3 * 0.4) / 4))


CLEAN_TABLE = "name,lon,lat,ky,ts\nPeña,-76.4,-11.9,0.14,0.33\n#2 bank,-76.5,-11.8,0.125,0\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN_TABLE.replace(",", ";").replace(".", ",").encode("cp1252"),
        CLEAN_TABLE.replace(",", "\t").encode("utf-16"),
        ("sep=;\n" + CLEAN_TABLE.replace(",", ";")).encode(),
        ("Slopes of the east bank,,,,\n,,,,\n" + CLEAN_TABLE.replace("\n", "\r\n,,,,\r\n")).encode(),
        ('"# ky, ts from the 2020 study",,,,\n' + CLEAN_TABLE.replace(",", " , ")).encode(),
        CLEAN_TABLE.replace("name,lon,lat,ky,ts", "Name,LON,Lat,Ky,Ts").replace("\n", "\r\r\n").encode(),
        CLEAN_TABLE.replace("0.14", '"0.14"').replace("-", "\N{MINUS SIGN}").encode(),
    ],
)
def test_a_slope_table_reads_however_it_was_saved(tmp_path, content):
    def slopes(saved):
        (tmp_path / "slopes.csv").write_bytes(saved)
        return load(tmp_path, 'slopes_csv = "slopes.csv"').slopes

    assert slopes(content) == slopes(CLEAN_TABLE.encode())
    assert [slope.name for slope in slopes(content)] == ["Peña", "#2 bank"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (CLEAN_TABLE.replace("0.125", "-1"), "line 3: ky: must be greater than 0"),
        (CLEAN_TABLE.replace("0.14", ""), "line 2: the cell is empty in the column ky"),
        (CLEAN_TABLE.replace("0.14", "0.14 g"), 'line 2: "0.14 g" is not a plain number'),
        (CLEAN_TABLE.replace("0.14", "0,14"), "line 2: 6 cells under a header of 5"),
        (CLEAN_TABLE.replace("0.33", '"1,250"'), "decimal or thousands"),
        (CLEAN_TABLE.replace("ts", "period"), "add the column ts"),
        ("PK\x03\x04", "a workbook"),
    ],
)
def test_a_bad_slope_table_names_its_line(tmp_path, table, message):
    (tmp_path / "slopes.csv").write_text(table, "utf-8")
    with pytest.raises(InputError, match=f"slopes.csv.*{message}"):
        load(tmp_path, 'slopes_csv = "slopes.csv"')


@pytest.mark.parametrize(
    ("setting", "regions"),
    [
        ("crustal", ["Active Shallow Crust", "active shallow crust normal", "Shallow Default", "Active Shallow Fault"]),
        ("interface", ["Subduction Interface LAN", "subduction interface megathrust"]),
        ("intraslab", ["Subduction IntraSlab55", "Subduction Inslab", "Subduction IntraSlab - North East Correction"]),
    ],
)
def test_obvious_region_types_need_no_help(setting, regions):
    log = RunLog()
    assert settings_of(regions, load_config({"slope": [DAM]}, log), log) == dict.fromkeys(regions, setting)
    assert not log.warnings


@pytest.mark.parametrize("region", ["Stable Shallow Crust", "Craton", "Shield"])
def test_stable_regions_are_crustal_with_a_warning(region):
    log = RunLog()
    assert settings_of([region], load_config({"slope": [DAM]}, log), log) == {region: "crustal"}
    assert "no displacement model of its own" in log.warnings[0]


@pytest.mark.parametrize(
    "region", ["Non-Subduction Deep", "Subduction", "Subduction Deep", "Deep Seismicity", "Volcanic", "Zone 7"]
)
def test_other_region_types_are_never_guessed(region):
    with pytest.raises(InputError, match=rf'\[settings\]\n    "{region}" = '):
        settings_of([region], load_config({"slope": [DAM]}, RunLog()), RunLog())
    config = load_config({"slope": [DAM], "settings": {region.upper(): "Intraslab"}}, RunLog())
    assert settings_of([region], config, RunLog()) == {region: "intraslab"}


@pytest.mark.parametrize(
    ("name", "as_region", "as_part"),
    [("Fault", None, "crustal"), ("Slab", None, "intraslab"), ("Subduction Interface LAN", "interface", None)],
)
def test_region_types_and_parts_of_a_curve_are_told_by_different_words(name, as_region, as_part):
    assert recognised_setting(name) == as_region
    assert setting_of_part(name, load_config({"slope": [DAM]}, RunLog())) == as_part


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sigma": -1}, "sigma: must be greater"),
        ({"setting": "slab"}, 'setting: unknown setting "slab"'),
        ({"ln_d": {"ln_saa": 1}}, 'ln_d: unknown key "ln_saa". Did you mean "ln_sa"'),
        ({"ln_d": {"const": "__import__('os')"}}, "ln_d: const must be a number"),
        ({"ln_d": {"branches": [{"when": "ts < 0.1", "const": 1}]}}, "ln_d: 0 branches apply at ts = 0.1"),
        (
            {"ln_d": {"branches": [{"when": w, "const": 1} for w in ("ts <= 1", "ts >= 1")]}},
            "2 branches apply at ts = 1",
        ),
        ({"ln_d": {"branches": [{"when": "ky < 1", "const": 1}]}}, r"ln_d: branches\[1\]: cannot read when"),
        ({"ln_d": {"const": 1, "branches": [{"when": "ts >= 0", "const": 1}]}}, "const is also given"),
        ({"p_zero": {"link": "probit", "const": 1}}, "p_zero.gives: is missing"),
        ({"p_zero": {"link": "tobit", "gives": "zero", "const": 1}}, "p_zero.link: must be 'probit' or 'logit'"),
        ({"ranges": {"ky": [0.4, 0.1]}}, "ranges.ky must be"),
    ],
)
def test_a_malformed_model_names_its_key(changes, message):
    with pytest.raises(InputError, match=f"custom_models.Mine.*{message}"):
        load_config({"slope": [DAM], "custom_models": {"Mine": MODEL | changes}}, RunLog())


def test_a_custom_name_cannot_hide_a_built_in():
    with pytest.raises(InputError, match="this name is taken"):
        load_config({"slope": [DAM], "custom_models": {"jibson2007": MODEL}}, RunLog())


def test_a_correlation_table_serves_like_a_number(reference_exports):
    keys = {"slope": [DAM], "models": {"crustal": "BrayMacedo2019D50"}, "deaggregation": False}
    table = {"periods": [0.429 / 2, 0.429 * 2], "rho": [0.2, 0.4]}

    def crustal(choice):
        config = keys | {"correlation": {"crustal": choice}, "custom_correlations": {"Mine": table}}
        return support.rates(oq_slope.run(reference_exports, config), "crustal")

    assert crustal("Mine") == pytest.approx(crustal(0.3), rel=1e-6)
    assert crustal(0.8)[10] > 1.5 * crustal(0.3)[10]
    table["periods"] = [1, 2]
    with pytest.raises(InputError, match=r"Mine covers 1 to 2 s, not 0\.429 s"):
        crustal("Mine")


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"project": 24.10}, "report.project: must be text in quotes"), ({"titel": "x"}, 'Did you mean "title"')],
)
def test_a_title_block_is_plain_text(keys, message):
    assert load_config({"slope": [DAM], "report": {"project": 117}}, RunLog()).keys.report.project == "117"
    with pytest.raises(InputError, match=message):
        load_config({"slope": [DAM], "report": keys}, RunLog())
