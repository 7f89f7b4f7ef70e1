"""The engine's total hazard curves with a small table of earthquakes, against the ruptures behind them."""

import json

import h5py
import numpy as np
import pytest

import oq_slope
from tests import support
from tests.support import DAM, design_cm, engine_is, feature_job, run_job

pytestmark = [pytest.mark.engine, pytest.mark.filterwarnings("ignore")]

REPORTED_YEARS = [100, 475, 975, 2475, 10_000]
PERIODS = [0, 0.2, 0.39, 0.75, 1, 1.5, 2, 3]
LEVELS = np.geomspace(0.002, 6, 40)


def total_curves(calculation, levels_by_imt, path):
    """Write the engine's mean curves, whose investigation time is one year, as a report's table."""
    with h5py.File(calculation) as file:
        probabilities = file["hcurves-stats"][0, 0].astype(float)
    lines = ["imt,level (g),annual rate"]
    for (imt, levels), of_imt in zip(levels_by_imt.items(), probabilities, strict=True):
        if levels is not None:
            lines += [f"{imt},{x:.6g},{-np.log1p(-p):.6g}" for x, p in zip(levels, of_imt, strict=True)]
    path.write_text("\n".join(lines), "utf-8")
    return path


def mean_earthquakes(calculation, slope):
    """Return a row for each setting and return period, with the mean earthquake behind the ground motion."""
    config = {"slope": [slope], "return_periods": REPORTED_YEARS, "quantiles": []}
    table = oq_slope.run(calculation, config).tables["slope_scenarios"]
    table = table[(table.hazard == "ground_motion") & (table.setting != "total")]
    return [
        {
            "setting": row.setting,
            "return_period": row.return_period,
            "mag": round(row.mean_mag, 1),
            "dist_km": round(row.mean_dist, 1),
            "share": round(row.fraction, 2),
        }
        for row in table.itertuples()
    ]


@pytest.fixture(scope="module")
def reference_report(reference_calculation, tmp_path_factory):
    """The reference model as a consultant would report it: a file of total curves, and the rows of a deaggregation."""
    levels = {"PGA": np.geomspace(0.005, 4, 30), "PGV": None}
    levels |= dict.fromkeys(["SA(0.429)", "SA(0.495)"], np.geomspace(0.005, 5, 30))
    with h5py.File(reference_calculation) as file:
        order = json.loads(file["hcurves-stats"].attrs["json"])["imt"]
    path = tmp_path_factory.mktemp("report") / "total.csv"
    curves = total_curves(reference_calculation, {imt: levels[imt] for imt in order}, path)
    return curves, mean_earthquakes(reference_calculation, DAM)


@pytest.mark.parametrize("ky", [0.05, 0.14, 0.25])
def test_total_curves_and_a_table_give_the_design_values_of_the_ruptures(reference_calculation, reference_report, ky):
    curves, rows = reference_report
    config = {"slope": [DAM | {"ky": ky}], "return_periods": [475, 2475, 10_000], "quantiles": []}
    exact = oq_slope.run(reference_calculation, config)
    reported = oq_slope.run(curves, config | {"earthquake": rows})
    assert design_cm(reported) == pytest.approx(design_cm(exact), rel=0.05)

    shares = [results.deagg.groupby(["return_period", "setting"]).fraction.sum() for results in (exact, reported)]
    assert np.allclose(*shares, atol=0.05)
    assert reported.deagg.dist.notna().all()


def test_a_calculation_s_curves_by_setting_take_the_table_s_magnitudes(reference_calculation, reference_report):
    config = {"slope": [DAM], "earthquake": reference_report[1], "quantiles": []}
    exact = oq_slope.run(reference_calculation, config)
    assert any("table of earthquakes is not used" in text for text in exact.warnings)
    from_curves = oq_slope.run(reference_calculation, config, method="curves")
    assert design_cm(from_curves) == pytest.approx(design_cm(exact), rel=0.03)
    assert not [text for text in from_curves.warnings if "table" in text]


@pytest.fixture(scope="module", params=["2 km", "10 km"])
def fault_report(request, tmp_path_factory):
    """A site beside a single fault: its calculation, its file of total curves, and the rows of its deaggregation."""
    if engine_is("3.23"):
        pytest.skip("engine 3.23 needs a logic tree of source models")
    folder = tmp_path_factory.mktemp("fault")
    levels = {f"SA({float(period)})" if period else "PGA": LEVELS for period in PERIODS}
    job = feature_job(
        "near_a_fault", folder, intensity_measure_types_and_levels={k: v.tolist() for k, v in levels.items()}
    )
    if request.param == "10 km":
        support.edit_job(job, sites="-84.351 36.561")
    calculation = run_job(job)
    rows = mean_earthquakes(calculation, {"name": "s", "ky": 0.1, "ts": 0.3})
    return calculation, total_curves(calculation, levels, folder / "total.csv"), rows


@pytest.mark.parametrize("model", ["BrayMacedo2019D100", "BrayMacedo2019D50"])
@pytest.mark.parametrize("conditional", ["AbrahamsonBhasin2020", "AbrahamsonBhasin2020SA1"])
@pytest.mark.parametrize("amplification", [1, 1.3])
def test_a_pulse_model_from_curves_agrees_with_the_ruptures(fault_report, model, conditional, amplification):
    calculation, curves, rows = fault_report
    config = {
        "slope": [{"name": "s", "ky": 0.1, "ts": 0.3, "amplification": amplification}],
        "models": {"crustal": model},
        "conditional": {"PGV": {"crustal": conditional}},
    }
    exact = oq_slope.run(calculation, config)
    reported = oq_slope.run(curves, config | {"earthquake": rows, "vs30": 760})
    assert design_cm(reported) == pytest.approx(design_cm(exact), rel=0.1)
    assert any(f"PGV is estimated by {conditional} " in text for text in reported.notes)


def test_the_share_above_a_model_s_range_of_pgv_agrees_with_the_ruptures(fault_report):
    calculation, curves, rows = fault_report
    config = {
        "slope": [{"name": "s", "ky": 0.1, "ts": 0.3}],
        "models": {"crustal": "MacedoEtAl2023Interface"},  # for the sake of its range
        "conditional": {"PGV": {"crustal": "AbrahamsonBhasin2020"}},
    }
    shares = []
    for results in (
        oq_slope.run(calculation, config),
        oq_slope.run(curves, config | {"earthquake": rows, "vs30": 760}),
    ):
        validity = results.tables["slope_validity"]
        shares.append(validity[validity["limit"].str.startswith("pgv")].fraction_outside.to_numpy())
    assert len(shares[0]) == 2
    assert shares[1] == pytest.approx(shares[0], abs=0.1)
