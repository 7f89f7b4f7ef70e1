import contextlib
import shutil

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import oq_slope
from oq_slope import InputError
from oq_slope.common.run_log import RunLog
from oq_slope.config.load import load_config
from oq_slope.config.planning import make_plan
from oq_slope.hazard.analysis.batch import analyse
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.hazard.rates.realizations import Realizations
from oq_slope.hazard.results.frames import join_tables
from oq_slope.hazard.ruptures.motions import Motions
from oq_slope.hazard.ruptures.rupture_hazard import RuptureHazard
from oq_slope.models.base import TECTONIC_SETTINGS, evaluate, mean_period, secondary_measure
from oq_slope.models.catalogue import BUILT_IN
from oq_slope.models.measures import PGV
from oq_slope.runner.request import RunRequest
from tests import support

SITE = Site(0, 0.0, 0.0)
seeds, names = st.integers(0, 10_000), st.sampled_from(list(BUILT_IN))
few = settings(max_examples=15)


def ruptures(seed, count=12, scale=1.0, secondary=PGV):
    random = np.random.default_rng(seed)
    zeros, mean = np.zeros(count, int), random.uniform(-2.5, -0.5, count)
    spans = ((5.5, 8), (1, 150), (0.5, 0.8), (4, 5) if secondary == PGV else (1, 2), (0.5, 0.7))
    mag, dist, sigma, offset, pgv_sigma = (random.uniform(*span, count) for span in spans)
    rate = scale * 10 ** random.uniform(-4, -2, count)
    return Motions(
        site=zeros,
        branch=zeros,
        source=zeros,
        rate=rate,
        mag=mag,
        dist=dist,
        mean=mean,
        sigma=sigma,
        secondary_mean=(mean + offset)[:, None],
        secondary_sigma=pgv_sigma[:, None],
    )


def tables(seed, name, ky=0.1, ts=0.3, scale=1.0, truncation=3.0, **keys):
    slope = {"name": "slope", "ky": ky, "ts": ts, "h_ratio": 0.8}
    secondary = secondary_measure(BUILT_IN[name]) or PGV
    config = load_config({"slope": [slope], "models": {"crustal": name}, "deaggregation": False} | keys, RunLog())
    plan = make_plan(config, [SITE], lambda _: TECTONIC_SETTINGS, RunLog())
    motions = {
        key: [ruptures(seed + TECTONIC_SETTINGS.index(key[0]), scale=scale, secondary=secondary).pooled(True)]
        for key in plan.needs
    }
    hazard = RuptureHazard(
        site=SITE,
        settings=TECTONIC_SETTINGS,
        realizations=Realizations.mean_only(),
        motions=motions,
        truncation=truncation,
        secondaries=dict.fromkeys(motions, (secondary,)),
    )
    return join_tables([analyse([hazard], plan.slopes, plan.study).tables])


def curves(found):
    return found["slope_curves"].pivot(index=["stat", "displacement_cm"], columns="setting", values="annual_rate")


@few
@given(seeds, names, st.floats(0.03, 0.3), st.floats(0, 1.2))
def test_curves_never_rise_and_parts_make_the_whole(seed, name, ky, ts):
    found = tables(seed, name, {"mean": ky, "cov": 0.2}, ts, quantiles=[0.16, 0.84], deaggregation=True)
    rates = curves(found)
    assert (rates.groupby("stat").diff().fillna(0) <= 1e-18).all(axis=None)
    assert rates.loc["mean", list(TECTONIC_SETTINGS)].sum(axis=1).to_numpy() == pytest.approx(
        rates.loc["mean", "total"].to_numpy()
    )
    for table in ("slope_deagg", "slope_motion_deagg"):
        assert np.allclose(found[table].groupby("return_period").fraction.sum(), 1)
    assert len(found["slope_motion_deagg"])


@few
@given(seeds, names)
def test_doubling_the_rates_doubles_the_result(seed, name):
    once, twice = (curves(tables(seed, name, scale=scale)).to_numpy() for scale in (1, 2))
    assert twice == pytest.approx(2 * once, rel=1e-6, abs=1e-11)


@few
@given(seeds, names, st.floats(0.05, 0.25), st.floats(1.02, 1.2), st.floats(0, 1.2))
def test_a_stronger_slope_never_slides_more(seed, name, ky, factor, ts):
    weak, strong = (curves(tables(seed, name, value, ts)).to_numpy() for value in (ky, ky * factor))
    assert (strong <= weak + 1e-11).all()


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("truncation", [2, 99])
def test_the_grids_agree_with_a_plain_sum(name, truncation):
    rho, levels, model = 0.7, np.array([1, 10, 100]), BUILT_IN[name]
    found = tables(1, name, truncation=truncation, displacements_cm=levels.tolist(), correlation={"crustal": rho})
    rows, limit = ruptures(1, secondary=secondary_measure(model) or PGV), min(truncation, 7)
    rho = 0.83 if "ia" in model.inputs else rho  # Bradley's, which [correlation] does not change
    epsilon = (np.arange(500)[:, None, None] + 0.5) / 250 * limit - limit
    other = np.linspace(-5, 5, 801 if secondary_measure(model) else 1)[:, None]
    weights = np.exp(-(epsilon**2 + other**2) / 2)
    motion = np.exp(rows.mean + rows.sigma * epsilon)
    pgv = np.exp(rows.secondary_mean[:, 0] + rows.secondary_sigma[:, 0] * (rho * epsilon + np.sqrt(1 - rho**2) * other))
    inputs = {"ky": 0.1, "ts": 0.3, "sa": motion, "pga": motion, "pgv": pgv, "ia": pgv, "h_ratio": 0.8, "mag": rows.mag}
    predicted = evaluate(model, inputs | {"tm": mean_period(rows.mag, rows.dist)})
    expected = [(weights * rows.rate * predicted.exceedance(d)).sum() / weights.sum() for d in levels]
    assert curves(found).loc["mean", "crustal"].to_numpy() == pytest.approx(expected, rel=0.005)


def test_epsilon_bins_agree_with_a_plain_sum():
    found = tables(3, "BrayMacedo2019", return_periods=[2475], deaggregation=True)["slope_deagg"].query(
        "setting == 'crustal'"
    )
    rows, epsilon = ruptures(3), (np.arange(600)[:, None] + 0.5) / 100 - 3
    inputs = {"ky": 0.1, "ts": 0.3, "sa": np.exp(rows.mean + rows.sigma * epsilon), "mag": rows.mag}
    chance = evaluate(BUILT_IN["BrayMacedo2019"], inputs).exceedance(found.displacement_cm.iloc[0])
    expected = (np.exp(-(epsilon**2) / 2) * rows.rate * chance).reshape(6, -1).sum(axis=1)
    ours = found.groupby("eps").fraction.sum()
    assert set(ours.index) <= set(np.arange(-2.5, 3))
    assert ours.reindex(np.arange(-2.5, 3), fill_value=0).to_numpy() / ours.sum() == pytest.approx(
        expected / expected.sum(), abs=0.003
    )


PIECES = [
    b"",
    b",",
    b";",
    b'"',
    b"\n",
    b"\r",
    b"#",
    b"-",
    b"0",
    b"9",
    b"e9",
    b"e999",
    b".",
    b"nan",
    b"\x00",
    b"\xff",
    b"[",
    b"=",
    b" ",
]
edits = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(PIECES)), min_size=1, max_size=4)


def mutated(content, changes):
    for place, length, piece in changes:
        start = int(place**3 * len(content))  # most often near the header
        content = content[:start] + piece + content[start + length :]
    return content


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mutated")
    for path in shutil.copytree(support.DEMO_EXPORTS, folder / "exports").glob("TRT*"):
        comment, header, *rows = path.read_text("utf-8").splitlines()
        path.write_text(
            "\n".join([comment, header, *(row for row in rows if "SA(0.429)" in row and ",6.25000E+01," in row)]),
            "utf-8",
        )
    shutil.make_archive(folder / "exports", "zip", folder / "exports")
    support.power_law(folder / "curve.csv", levels=np.geomspace(0.01, 5, 12))
    (folder / "usgs.csv").write_text("name,lon,lat,0.01,0.1,1,3\nA,-76.4,-11.9,0.1,0.01,0.0001,0\n", "utf-8")
    (folder / "slopes.csv").write_text("name,lon,lat,ky,ts\nbank,-76.4,-11.9,0.1,0.33\n", "utf-8")
    (folder / "slope.toml").write_text('slopes_csv = "slopes.csv"\ndeaggregation = false\n', "utf-8")
    listed = "".join(
        f'[[curve]]\nsetting = "crustal"\nfile = "{name}.csv"\nimt = "SA(0.429)"\n' for name in ("curve", "usgs")
    )
    slope = '[[slope]]\nname = "a"\nky = { mean = 0.1, cov = 0.2 }\nts = 0.33\n[magnitudes]\ncrustal = 7.0\n'
    (folder / "curves.toml").write_text(f"return_periods = [475]\ndeaggregation = false\n{slope}{listed}", "utf-8")
    return folder


@settings(max_examples=100, suppress_health_check=list(HealthCheck))
@pytest.mark.parametrize(
    ("pattern", "source"),
    [
        *((name, None) for name in ("curves.toml", "curve.csv", "usgs.csv")),
        *((name, "exports") for name in ("slopes.csv", "exports/TRT*", "exports/*0.429*")),
        ("exports.zip", "exports.zip"),
    ],
)
@given(changes=edits)
def test_mutated_files_raise_only_input_errors(study, pattern, source, changes):
    [path] = study.glob(pattern)
    original = path.read_bytes()
    arguments = (study / source, study / "slope.toml") if source else (None, study / "curves.toml")
    try:
        path.write_bytes(mutated(original, changes))
        with contextlib.suppress(InputError):
            assert np.isfinite(oq_slope.run(*arguments).curves.annual_rate).all()
    finally:
        path.write_bytes(original)


def test_the_files_that_are_mutated_start_out_valid(study):
    for arguments in ((None, study / "curves.toml"), (study / "exports.zip", study / "slope.toml")):
        assert RunRequest(*arguments, None).check()
