"""Design life and damage, against a direct sum over a hazard curve and against values from outside this package."""

import itertools

import numpy as np
import pytest

import oq_slope
from oq_slope import InputError
from tests import support
from tests.sources.test_shakemap import CRUSTAL, MEDIANS, NODE, SIGMAS, grid_file
from tests.support import DAM, ROOT

pytestmark = pytest.mark.filterwarnings("ignore")

SEATTLE = ROOT / "demo_sites" / "seattle"
EMBANKMENT = {"name": "embankment", "ky": 0.08, "ts": 0.77}
KY = {"values": [0.04, 0.12, 0.3], "weights": [0.3, 0.4, 0.3]}
TS = {"values": [0.25, 0.45], "weights": [0.4, 0.6]}
STATES = {"cracked": {"median_cm": 30, "beta": 0.6}, "overtopped": {"median_cm": 200, "beta": 0.4}}
MODELS = {"BrayMacedo2019": (0.7, 1.3), "BrayTravasarou2007": (0.3, 1.5)}  # each with its weight and period ratio
YEARS = 100


def rate_above(sa, period):
    return 3e-3 * (sa * (period / 0.3) ** 0.8) ** -2.5


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    path = tmp_path_factory.mktemp("tree") / "curves.csv"
    lines = [
        f"SA({period}),{sa:.8g},{rate_above(sa, period):.8g}"
        for period in (0.3, 0.5, 0.7)
        for sa in np.geomspace(0.01, 30, 60)
    ]
    path.write_text("\n".join(["imt,level (g),annual rate", *lines]), "utf-8")
    config = {
        "slope": [{"name": "dam", "ky": KY, "ts": TS, "damage": STATES}],
        "models": {"crustal": {name: weight for name, (weight, _) in MODELS.items()}},
        "magnitudes": {"crustal": 7.2},
        "design_life_years": YEARS,
        "displacements_cm": [5, 15, 50, 150],
        "allowable_displacements_cm": [15],
    }
    return oq_slope.run(path, config)


def branch_rates(displacements):
    """Yield the weight of each branch of ky and Ts with its rates of exceedance, by a plain sum over the curve."""
    edges = np.geomspace(0.01, 25, 1500)
    sa = np.sqrt(edges[1:] * edges[:-1])
    for (ky, ky_weight), (ts, ts_weight) in itertools.product(
        zip(*KY.values(), strict=True), zip(*TS.values(), strict=True)
    ):
        rates = 0
        for name, (weight, ratio) in MODELS.items():
            predicted = oq_slope.get_model(name).predict(ky=ky, ts=ts, sa=sa[:, None], mag=7.2)
            rates += weight * -np.diff(rate_above(edges, ratio * ts)) @ predicted.exceedance(displacements)
        yield ky_weight * ts_weight, rates


def test_the_design_life_is_summed_branch_by_branch(tree):
    table = tree.tables["slope_lifetime"]
    assert list(table.columns[4:]) == ["years", "displacement_cm", "probability"]
    branches = list(branch_rates(table.displacement_cm.to_numpy()))
    expected = sum(weight * -np.expm1(-YEARS * rates) for weight, rates in branches)
    assert list(table.probability) == pytest.approx(expected, rel=0.005)
    of_the_mean_rate = -np.expm1(-YEARS * sum(weight * rates for weight, rates in branches))
    assert all(table.probability < of_the_mean_rate)
    assert table.probability[1] < 0.7 * of_the_mean_rate[1]  # so that this tree tells the two apart

    [allowable] = tree.tables["slope_allowable"].itertuples()
    assert allowable.probability == pytest.approx(expected[1], rel=0.005)
    assert allowable.annual_rate == pytest.approx(sum(weight * rates[1] for weight, rates in branches), rel=0.005)


def test_damage_is_the_hazard_integrated_over_the_capacity(tree):
    table = tree.tables["slope_damage"]
    assert list(table.columns[4:]) == ["state", "annual_rate", "probability"]
    assert list(table.state) == list(STATES)
    scores = np.linspace(-6, 6, 121)
    density = np.exp(-(scores**2) / 2) / np.exp(-(scores**2) / 2).sum()
    for row, state in zip(table.itertuples(), STATES.values(), strict=True):
        capacities = state["median_cm"] * np.exp(state["beta"] * scores)
        branches = [(weight, rates @ density) for weight, rates in branch_rates(capacities)]
        assert row.annual_rate == pytest.approx(sum(weight * rate for weight, rate in branches), rel=0.005)
        expected = sum(weight * -np.expm1(-YEARS * rate) for weight, rate in branches)
        assert row.probability == pytest.approx(expected, rel=0.005)


def test_seattle_as_an_urban_road():
    """The values are from a separate integration, with which the engine's classical_damage agrees within 0.04%."""
    config = {"slope": [EMBANKMENT | {"damage": "hazusurbanroad"}]}
    table = oq_slope.run(SEATTLE, config | {"design_life_years": 50}).tables["slope_damage"]
    assert list(table.state) == ["slight", "moderate", "extensive"]
    assert list(table.annual_rate) == pytest.approx([1.5015e-3, 7.666e-4, 3.577e-4], rel=0.001)
    assert list(table.probability) == pytest.approx([0.07232, 0.03760, 0.01773], rel=0.001)

    without_life = oq_slope.run(SEATTLE, config).tables
    assert without_life["slope_damage"].probability.isna().all()
    assert "slope_lifetime" not in without_life


def test_a_scenario_has_probabilities_and_no_rates(tmp_path):
    grid_file(tmp_path / "uncertainty.xml", SIGMAS)
    grid = grid_file(tmp_path / "grid.xml", MEDIANS)
    ts = 0.3 / 1.3
    slope = {"name": "road", "ky": 0.1, "ts": ts, "site": NODE, "damage": "HazusMajorRoad"}
    results = oq_slope.run(grid, CRUSTAL | {"slope": [slope], "design_life_years": 50})
    assert any("design_life_years is not used" in text for text in results.notes)
    table = results.tables["slope_damage"]
    assert table.annual_rate.isna().all()

    random = np.random.default_rng(1)
    sa, capacity = np.exp(random.normal(size=(2, 400_000)) * [[0.6], [0.7]])
    predicted = oq_slope.get_model("BrayMacedo2019").predict(ky=0.1, ts=ts, sa=0.9 * sa, mag=6.7)
    expected = [predicted.exceedance(inches * 2.54 * capacity).mean() for inches in (12, 24, 60)]
    assert list(table.probability) == pytest.approx(expected, rel=0.01)


@pytest.mark.engine
def test_the_methods_agree_on_a_job(reference_calculation, reference_exports):
    config = {"slope": [DAM | {"damage": STATES}], "design_life_years": 50}
    exact, exported = (oq_slope.run(source, config).tables for source in (reference_calculation, reference_exports))
    for name in ("slope_lifetime", "slope_damage"):
        is_compared = exact[name].probability > 5e-3  # rarer displacements hang on the end of the exported curve
        assert np.allclose(exported[name].probability[is_compared], exact[name].probability[is_compared], rtol=0.01)


def test_a_curve_that_starts_too_high_is_named_for_the_probabilities_that_it_spoils(tmp_path):
    config = support.curve_config(support.power_law(tmp_path / "curve.csv", levels=np.geomspace(0.35, 20, 20)))
    results = oq_slope.run(None, config | {"design_life_years": 50})
    assert any(text.startswith("In the design life, the probabilities for 0.5, 1, ") for text in results.warnings)
    assert "(curve_too_short)" in repr(results)


def test_fragility_curves_that_cross_are_named():
    states = {"mild": {"median_cm": 100, "beta": 0.1}, "grave": {"median_cm": 110, "beta": 1.5}}
    results = oq_slope.run(SEATTLE, {"slope": [EMBANKMENT | {"damage": states}]})
    assert any('"grave" more often than the milder state' in text for text in results.warnings)


def test_a_table_of_slopes_names_its_damage_and_a_state_s_name_stays_text(tmp_path):
    (tmp_path / "slopes.csv").write_text(
        "name,ky,ts,lon,lat,damage\nroad,0.1,0.77,-122.3,47.6,HazusMajorRoad\nfield,0.1,0.77,-122.3,47.6,", "utf-8"
    )
    awkward = '=1+1, "<b>"'
    slope = EMBANKMENT | {"damage": {awkward: STATES["cracked"]}}
    results = oq_slope.run(SEATTLE, {"slope": [slope], "slopes_csv": str(tmp_path / "slopes.csv")})
    results.write(tmp_path / "out")
    written = support.read_output(tmp_path / "out" / "slope_damage.csv")
    assert list(written.state) == [f"'{awkward}", "slight", "moderate", "extensive"]
    assert '"<b>"' not in (tmp_path / "out" / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (dict(reversed(STATES.items())), r'slope\[1\]\.damage: the states are out of order: "cracked" \(30 cm\)'),
        ("HazusRoad", 'unknown damage states "HazusRoad".*Hazus'),
        ({"cracked": {"median_cm": 30}}, r"damage\.cracked\.beta: is missing"),
        ({"cracked": {"median_cm": -3, "beta": 0.5}}, r"damage\.cracked\.median_cm: must be greater than 0"),
        ({"cracked": 30}, r"damage\.cracked: must be a table"),
        ({}, "must be a name"),
    ],
)
def test_flawed_states_are_refused(damage, message):
    with pytest.raises(InputError, match=message):
        oq_slope.run(SEATTLE, {"slope": [EMBANKMENT | {"damage": damage}]})
