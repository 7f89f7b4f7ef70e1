"""The displacement models, their correlations and numerics, and the commands that use them without a hazard."""

import json
import sys
from importlib.metadata import EntryPoint

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

import oq_slope
from oq_slope import InputError, get_model
from oq_slope.common.numerics import MonotoneCubic, find_root
from oq_slope.hazard.study import Branches
from oq_slope.models import catalogue
from oq_slope.models.base import mean_period, turning_ky
from oq_slope.models.correlation import find_correlation
from oq_slope.models.flexible import flexible_response
from tests import support

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SCENARIO = {"ky": 0.1, "ts": 0.3, "sa": 0.5, "pga": 0.4, "pgv": 40, "mag": 7, "tm": 0.5, "ia": 2, "h_ratio": 0.8}
THESIS = ["scenario", "--model", "BrayEtAl2018", "--ky", 0.14, "--ts", 0.33, "--sa", 0.47, "--mag", 9]


def test_every_built_in_model_has_values_from_outside_this_code():
    """Two models have no row from another program. A model that is added without one fails here."""
    from_programs = set(pd.read_csv(support.DATA / "model_values.csv").model)
    from_programs_in_other_measures = set(pd.read_csv(support.DATA / "measure_values.csv").model)
    from_printed_cases = {"TravasarouEtAl2004"}  # in tests/verification/published.py
    not_verified = {"MacedoEtAl2017"}  # as docs/verification.md says
    assert (
        set(catalogue.BUILT_IN) - from_programs - from_programs_in_other_measures == from_printed_cases | not_verified
    )
    assert from_programs <= set(catalogue.BUILT_IN)


@pytest.mark.parametrize("name", catalogue.BUILT_IN)
def test_arrays_broadcast_and_match_single_cases(name):
    model = get_model(name)
    ky = np.array([[0.05], [0.2], [0.9]])
    ts = np.array([0.02, 0.3, 0.9])
    together = model.predict(**SCENARIO | {"ky": ky, "ts": ts})
    for row, column in np.ndindex(3, 3):
        alone = model.predict(**SCENARIO | {"ky": ky[row, 0], "ts": ts[column]})
        for part in ("p_zero", "median", "sigma"):
            assert getattr(together, part)[row, column] == pytest.approx(getattr(alone, part))


@given(st.sampled_from(list(catalogue.BUILT_IN)), st.floats(0.05, 0.3), st.floats(0.01, 0.99))
def test_quantiles_invert_exceedance(name, ky, level):
    displacement = get_model(name).predict(**SCENARIO | {"ky": ky})
    if level <= displacement.p_zero:
        assert displacement.quantile(level) == 0
    else:
        assert displacement.exceedance(displacement.quantile(level)) == pytest.approx(1 - level)


@pytest.mark.parametrize("name", [name for name, model in catalogue.BUILT_IN.items() if "pga" in model.inputs])
def test_a_block_stronger_than_the_shaking_never_slides(name):
    displacement = get_model(name).predict(**SCENARIO | {"ts": 0, "ky": [0.4, 0.41, 3]})
    assert (displacement.p_zero == 1).all()
    assert not displacement.exceedance(1e-9).any()
    assert not displacement.quantile(0.999).any()


def test_kmax_does_not_fall_above_one_g():
    for ts in (0.05, 0.2, 0.5, 1.5):
        assert (np.diff(flexible_response(np.linspace(1, 6, 50), ts, 0.4)[0]) >= 0).all()


def test_turning_points_are_where_the_equations_turn():
    assert turning_ky(get_model("MacedoEtAl2023Intraslab"), 0.6) == pytest.approx(0.018, abs=0.0005)
    model = get_model("BrayEtAl2018")
    ky = np.geomspace(0.002, 0.1, 2000)
    peak = ky[model.predict(ky=ky, ts=0.3, sa=0.7, mag=8).median.argmax()]
    assert turning_ky(model, 0.3, 0.7) == pytest.approx(peak, rel=0.005)


def test_the_mean_period_stops_growing_at_magnitude_7_25():
    assert mean_period(8, 2) == mean_period(7.25, 2) == pytest.approx(0.46, abs=0.005)  # Rathje and Antonakos's example


@pytest.mark.parametrize(
    ("name", "changes", "text"),
    [
        ("MacedoEtAl2017", {}, "superseded by BrayEtAl2018"),
        ("Jibson2007", {}, "rigid-block"),
        ("BrayTravasarou2007", {"mag": 9}, "mag 5.5 to 7.6"),
        ("BrayMacedo2019", {"ky": 0.002}, "turning point"),
    ],
)
def test_doubtful_use_warns(name, changes, text):
    with pytest.warns(UserWarning, match=text):
        get_model(name).predict(**SCENARIO | changes)


def test_a_warning_points_at_the_caller_s_line():
    with pytest.warns(UserWarning) as caught:
        get_model("MacedoEtAl2017").predict(**SCENARIO)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"ky": 0}, "ky must be greater than 0"),
        ({"sa": np.nan}, "sa must"),
        ({"mag": None}, "needs mag"),
        ({"sa": None}, "1.3 Ts"),
    ],
)
def test_bad_inputs_are_named(changes, text):
    with pytest.raises(InputError, match=text):
        get_model("BrayMacedo2019").predict(**SCENARIO | changes)


def test_correlation_tables_are_interpolated_in_log_period():
    table = find_correlation("BakerBradley2017", "crustal")
    assert (table(0), table(0.01), table(0.02)) == (0.6536, 0.6509, 0.6458)
    assert table(np.sqrt(0.01 * 0.02)) == pytest.approx((0.6509 + 0.6458) / 2)
    assert find_correlation("CandiaEtAl2020", "interface")(0) == 0.8105
    assert find_correlation("CandiaEtAl2020", "intraslab")(0) == 0.8298
    with pytest.raises(InputError, match="10 s, not 12 s"):
        table(12)
    with pytest.raises(InputError, match="interface and intraslab only"):
        find_correlation("CandiaEtAl2020", "crustal")


@given(st.floats(0.01, 3), st.floats(0.001, 1))
def test_a_lognormal_keeps_its_mean_and_cov(mean, cov):
    branches = Branches.lognormal(mean, cov)
    deviation = np.sqrt(np.dot((np.array(branches.values) - mean) ** 2, branches.weights))
    assert (branches.mean, deviation / mean) == pytest.approx((mean, cov), rel=1e-6)


@given(st.integers(0, 10_000), st.integers(2, 12))
def test_numerics_agree_with_scipy(seed, count):
    random = np.random.default_rng(seed)
    x = random.uniform(0.1, 1, count).cumsum()
    y = random.normal(size=(3, count)).round(1)
    at = np.linspace(x[0], x[-1], 50)
    assert MonotoneCubic(x, y)(at) == pytest.approx(PchipInterpolator(x, y, axis=1)(at), abs=1e-12)

    def excess(ky):
        return max(1 - ky, 0) ** count - 0.001 * x[0]

    assert find_root(excess, 0.01, 2) == pytest.approx(brentq(excess, 0.01, 2), rel=1e-5)


REGISTERED = oq_slope.Model(
    "Registered",
    setting="crustal",
    reference="A test",
    inputs=("ky", "pga"),
    equation=get_model("Jibson2007").equation,
)


def test_a_package_registers_a_model_through_an_entry_point(tmp_path, monkeypatch):
    metadata = tmp_path / "extra-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: extra\nVersion: 1.0\n", "utf-8")
    entry = EntryPoint("Registered", f"{__name__}:REGISTERED", "oq_slope.models")
    (metadata / "entry_points.txt").write_text(
        f"[{entry.group}]\n{entry.name} = {entry.value}\nBroken = nowhere:x\n", "utf-8"
    )
    monkeypatch.syspath_prepend(tmp_path)
    config = support.curve_config(support.power_law(tmp_path / "pga.csv"), "PGA", slope=[support.RIGID])
    registered = oq_slope.run(None, config | {"models": {"crustal": "registered"}})
    built_in = oq_slope.run(None, config | {"models": {"crustal": "Jibson2007"}})
    assert registered.curves.equals(built_in.curves)
    with pytest.raises(InputError, match="failed to load"):
        get_model("Broken")


def test_scenario_prints_the_documented_keys(cli):
    printed = json.loads(cli(*THESIS, "--threshold", 30, "--allowable", 100, "--epsilon", 0.73, "--json").out)
    assert printed.keys() >= {"p_zero", "median_cm", "sigma_ln", "d16_cm", "d50_cm", "d84_cm", "p_exceed", "k"}
    assert [round(printed[key]) for key in ("d16_cm", "d50_cm", "d84_cm")] == [5, 11, 23]  # thesis 2.8
    assert round(printed["k"], 2) == 0.07


def test_scenario_says_when_no_coefficient_exists(cli):
    assert json.loads(cli(*THESIS, "--allowable", 4000, "--json").out)["k_status"] == "below_turning_point"


def test_scenario_compares_models_on_a_table_of_cases(cli, tmp_path):
    (tmp_path / "cases.csv").write_text("name,ky,ts,sa\n=dam,0.14,0.33,0.47\nbank,0.2,0.1,0.6\n", "utf-8")
    arguments = [
        "scenario",
        "--cases",
        "cases.csv",
        "--mag",
        9,
        "--model",
        "BrayEtAl2018",
        "--model",
        "MacedoEtAl2023Interface",
    ]
    done = cli(*arguments, "--json")
    rows = json.loads(done.out)
    assert [row["case"] for row in rows] == ["=dam", "=dam", "bank", "bank"]
    assert rows[0]["median_cm"] == json.loads(cli(*THESIS, "--json").out)["median_cm"]
    assert "different periods" in done.err
    assert cli(*arguments).out.splitlines()[1].startswith('"\'=dam"')
    (tmp_path / "cases.csv").write_text("ky,ts,sa\n0.1,0.3,0.5\n-1,0.3,0.5\n", "utf-8")
    refused = cli(*arguments)
    assert refused.status == 2
    assert refused.err == "Error: cases.csv, line 3: ky must be greater than 0, not -1.\n"


def test_models_gives_the_source_and_suggests_a_name(cli):
    assert "Eng. Geol. 91" in cli("models", "jibson2007").out
    assert 'Did you mean "BrayMacedo2019"' in cli("models", "BrayMacedo2091").err


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["models"], THESIS])
def test_light_commands_never_import_the_engine(arguments):
    imports = support.succeed(sys.executable, "-X", "importtime", "-m", "oq_slope", *arguments).err
    assert "oq_slope.cli" in imports
    assert "openquake" not in imports


def test_the_public_names_all_load():
    assert all(getattr(oq_slope, name) is not None for name in oq_slope.__all__)
