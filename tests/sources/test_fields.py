"""Event-based and scenario jobs, against direct sums and sampling over the same fields."""

import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
import rasterio

import oq_slope
from oq_slope import InputError
from oq_slope.config.schema import DEFAULT_MODELS
from tests import support
from tests.maps.test_maps import raster
from tests.support import DAM, RIGID, design_cm, rates, run_job, small_job

pytestmark = [pytest.mark.engine, pytest.mark.filterwarnings("ignore:.*(data range|turning point)")]
YEARS = 200_000
PLACES = [[-76.4, -11.9], [-76.35, -11.9], [-76.3, -11.85]]
SITES = ", ".join(f"{lon} {lat}" for lon, lat in PLACES)
TECTONIC_SETTINGS = {
    "Active Shallow Crust": "crustal",
    "Subduction Interface": "interface",
    "Subduction IntraSlab": "intraslab",
}
FIELDS = {
    "intensity_measure_types_and_levels": None,
    "intensity_measure_types": "PGA, SA(0.3), SA(0.429), SA(0.6), PGV",
}
ROUTE = [RIGID | {"name": f"km {n}", "ky": 0.08 + 0.03 * n, "site": place} for n, place in enumerate(PLACES)]


def event_job(folder, years=YEARS, **lines):
    sampled = {"number_of_logic_tree_samples": 40, "investigation_time": 50, "ses_per_logic_tree_path": years // 2000}
    lines = FIELDS | sampled | {"calculation_mode": "event_based", "sites": SITES} | lines
    return small_job(folder, **lines)


@pytest.fixture(scope="module")
def calculation(tmp_path_factory):
    folder = tmp_path_factory.mktemp("events")
    job = event_job(folder, **support.HOOK_LINES)
    (folder / "slope.toml").write_text('[[slope]]\nname = "rigid"\nky = 0.1\nts = 0\n', encoding="utf-8")
    return run_job(job)


def fields(path):
    """Return each stored motion with its earthquake, read without the plugin."""
    with h5py.File(path) as file:
        group = file["gmf_data"]
        imts = group.attrs["imts"].split()
        table = pd.DataFrame({imt: group[imt if imt in group else f"gmv_{n}"][:] for n, imt in enumerate(imts)}).astype(
            float
        )
        table = table.assign(site=group["sid"][:], event=group["eid"][:])
        if not len(file.get("ruptures", ())):
            return table
        events = pd.DataFrame(file["events"][:]).set_index("id")
        ruptures = pd.DataFrame({key: file["ruptures"][key] for key in ("id", "mag", "trt_smr")}).set_index("id")
        regions = np.array(list(file["full_lt"].attrs["trts"]))
    of_rows = ruptures.loc[events.rup_id[table.event]]
    return table.assign(
        mag=of_rows.mag.to_numpy(float),
        region=regions[of_rows.trt_smr.to_numpy() // 2**24],
        rlz=events.rlz_id[table.event].to_numpy(),
    )


def predicted(table, slope, models=DEFAULT_MODELS):
    for region, rows in table.groupby("region"):
        model = oq_slope.get_model(models[TECTONIC_SETTINGS[region]])
        motions = {"sa": rows["SA(0.429)" if slope["ts"] else "PGA"], "pga": rows.PGA, "pgv": rows.PGV}
        yield rows, model.predict(ky=slope["ky"], ts=slope["ts"], mag=rows.mag, **motions)


def sampled(prediction, random, draws):
    shape = (draws, len(prediction.p_zero))
    sliding = random.random(shape) > prediction.p_zero
    return sliding * np.exp(prediction.ln_median + prediction.sigma * random.normal(size=shape))


@pytest.mark.parametrize(
    ("slope", "models"),
    [
        (DAM, DEFAULT_MODELS),
        (RIGID, dict.fromkeys(DEFAULT_MODELS, "RathjeSaygili2009")),
        (RIGID, dict.fromkeys(DEFAULT_MODELS, "SaygiliRathje2008PGV")),
    ],
    ids=["flexible", "rigid", "vector"],
)
def test_the_rates_are_a_direct_sum_over_the_fields(calculation, slope, models):
    levels = [1, 5, 15, 50]
    results = oq_slope.run(
        calculation, {"slope": [slope | {"site": PLACES[1]}], "models": models, "displacements_cm": levels}
    )
    parts = [prediction for _, prediction in predicted(fields(calculation).query("site == 1"), slope, models)]
    direct = sum(part.exceedance(np.array(levels)[:, None]).sum(axis=1) for part in parts) / YEARS
    assert results.method == "fields"
    assert rates(results) == pytest.approx(direct, rel=0.01)
    chances = np.concatenate([part.exceedance(design_cm(results)[1]) for part in parts])
    assert results.tables["slope_events"].events[1] == pytest.approx(chances.sum() ** 2 / (chances @ chances), rel=0.01)
    assert any("from fields are low" in text for text in results.warnings) == ("PGV" in models["crustal"])


@pytest.mark.parametrize("samples", [0, 40], ids=["enumerated", "sampled"])
def test_fields_agree_with_ruptures_within_sampling_error(calculation, tmp_path, samples):
    config = {"slope": [DAM | {"site": PLACES[0]}], "quantiles": []}
    classical = run_job(small_job(tmp_path / "classical", number_of_logic_tree_samples=samples))
    if not samples:
        calculation = run_job(
            event_job(tmp_path / "events", number_of_logic_tree_samples=0, ses_per_logic_tree_path=300)
        )
    results = oq_slope.run(calculation, config)
    exact = oq_slope.run(classical, config | {"displacements_cm": design_cm(results).tolist()})
    errors = 1 / np.sqrt(results.tables["slope_events"].events.to_numpy())
    assert (np.abs(rates(exact) * [475, 2475] - 1) < 3 * errors).all()
    assert errors.max() < 0.12
    sources = (run.tables["slope_sources"].query("return_period == 475").source.iloc[0] for run in (results, exact))
    assert len(set(sources)) == 1
    assert set(results.design.status) == {"ok"}


def test_a_period_between_two_is_interpolated_at_constant_rate(calculation, tmp_path):
    copy = shutil.copy(calculation, tmp_path)
    with h5py.File(copy, "r+") as file:
        file["gmf_data"].attrs["imts"] = file["gmf_data"].attrs["imts"].replace("SA(0.429)", "MMI")
    between, stored = (oq_slope.run(path, {"slope": [DAM | {"site": PLACES[0]}]}) for path in (copy, calculation))
    assert design_cm(between) == pytest.approx(design_cm(stored), rel=0.15)
    with pytest.raises(InputError, match=r"need SA\(1.3\).*intensity_measure_types"):
        oq_slope.run(calculation, {"slope": [DAM | {"ts": 1}]})


def test_a_rate_that_few_events_carry_has_its_own_status(calculation):
    results = oq_slope.run(calculation, {"slope": ROUTE[:1], "return_periods": [475, 100_000]})
    assert list(results.design.status) == ["ok", "few_events"]


def test_the_system_rates_agree_with_sampling_three_slopes(calculation):
    results = oq_slope.run(calculation, {"slope": ROUTE, "displacements_cm": [1, 5, 15]})
    table, random, draws = fields(calculation), np.random.default_rng(1), 100
    table = table[table.event.isin(table.event[table.PGA > 0.04])]
    events = np.unique(table.event)
    slid = np.zeros((len(ROUTE), draws, len(events)))
    for site, slope in enumerate(ROUTE):
        for rows, prediction in predicted(table[table.site == site], slope):
            slid[site][:, events.searchsorted(rows.event)] = sampled(prediction, random, draws)
    assert len(results.system) == 9
    for row in results.system.itertuples():
        count = ((slid > row.displacement_cm).sum(axis=0) >= row.at_least).sum()
        assert row.annual_rate == pytest.approx(count / draws / YEARS, rel=4 / np.sqrt(count) + 0.002)


def test_the_step_stores_and_exports_its_results(calculation, tmp_path, cli):
    from openquake.calculators.export import export
    from openquake.commonlib import datastore

    with datastore.read(str(calculation)) as dstore:
        dstore.export_dir = str(tmp_path)
        names = [path.rpartition("/")[2].rpartition("_")[0] for path in export(("slope_report", "csv"), dstore)]
    assert {"slope_system", "slope_events", "slope_report"} <= set(names)
    assert "does not allow --method ruptures" in cli("run", calculation, "--method", "ruptures").err


def test_a_job_that_lacks_the_period_is_refused_before_it_runs(tmp_path):
    with pytest.raises(InputError, match=r"job\.ini: the slopes need SA\(1.3\)"):
        oq_slope.run(event_job(tmp_path), {"slope": [DAM | {"ts": 1}]})


RUPTURE = """<?xml version="1.0" encoding="utf-8"?>
<nrml xmlns:gml="http://www.opengis.net/gml" xmlns="http://openquake.org/xmlns/nrml/0.5"><simpleFaultRupture>
<magnitude>7.1</magnitude><rake>90</rake><hypocenter lat="-11.9" lon="-76.5" depth="10"/><simpleFaultGeometry>
<gml:LineString><gml:posList>-76.5 -12.1 -76.5 -11.7</gml:posList></gml:LineString><dip>60</dip>
<upperSeismoDepth>2</upperSeismoDepth><lowerSeismoDepth>18</lowerSeismoDepth></simpleFaultGeometry>
</simpleFaultRupture></nrml>
"""
CRUSTAL = {"models": {"crustal": "BrayMacedo2019"}}


def scenario_job(folder, **lines):
    unused = dict.fromkeys(
        ["source_model_logic_tree_file", "gsim_logic_tree_file", "investigation_time", "pointsource_distance"]
    )
    common = {"calculation_mode": "scenario", "sites": SITES, "number_of_ground_motion_fields": 2000}
    return small_job(folder, **FIELDS | unused | common | lines)


def check_scenario(results, table, mag):
    random = np.random.default_rng(2)
    for row, slope in zip(results.scenario.itertuples(), ROUTE, strict=True):
        pga = table.PGA[table.site == row.site_id]
        values = sampled(oq_slope.get_model("BrayMacedo2019").predict(ky=slope["ky"], pga=pga, mag=mag), random, 2000)
        assert row.p_zero == pytest.approx((values == 0).mean(), abs=0.002)
        assert [row.d16_cm, row.d50_cm, row.d84_cm] == pytest.approx(np.quantile(values, [0.16, 0.5, 0.84]), rel=0.02)


def test_a_scenario_gives_percentiles_at_slopes_and_as_maps(tmp_path, cli):
    job = scenario_job(tmp_path, rupture_model_file="rupture.xml", gsim="BooreEtAl2014")
    (tmp_path / "rupture.xml").write_text(RUPTURE, encoding="utf-8")
    config = CRUSTAL | {"slope": ROUTE, "map": {"ky": raster(tmp_path / "ky.tif", 0.08), "failure": "JibsonEtAl2000"}}
    results = oq_slope.run(job, config)
    check_scenario(results, fields(support.last_calculation()), 7.1)
    names = {path.name for path in results.write(tmp_path / "out")}
    assert {
        "slope_scenario.csv",
        "map_failure_probability.tif",
        "report.html",
    } <= names
    assert "slope_design.csv" not in names
    assert (
        results.plot_map().get_suptitle() == results.plot_map(return_period=2).get_suptitle() == "Median displacement"
    )
    with pytest.raises(InputError, match="a scenario has no return period"):
        results.plot_map(return_period=475)
    curve = support.read_output(tmp_path / "out" / "slope_scenario_curves.csv").query(
        "site_id == 0 and displacement_cm == 5"
    )
    for name, value in (("scenario", results.scenario.d50_cm[0]), ("probability_5cm", curve.probability.item())):
        with rasterio.open(tmp_path / "out" / f"map_{name}.tif") as file:
            assert next(file.sample([PLACES[0]]))[0] == pytest.approx(value, rel=0.02)
