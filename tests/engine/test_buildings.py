"""Settlement hazard, against sampling the whole chain and against the scenario procedure."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

import oq_slope
from oq_slope import InputError, settlement
from oq_slope.common.run_log import RunLog
from oq_slope.formats.layouts.soundings import read_cpt
from oq_slope.hazard.analysis.buildings import building_rows
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.hazard.rates.realizations import Realizations
from oq_slope.hazard.ruptures.motions import Motions
from oq_slope.hazard.ruptures.rupture_hazard import RuptureHazard
from oq_slope.hazard.study import Building, Study
from oq_slope.models.conditional import CONDITIONALS, S1, Earthquake
from oq_slope.models.correlation import between
from oq_slope.models.measures import CAV, PGA, SETTLEMENT_IM
from tests import support
from tests.engine.test_conditional import crustal_branches
from tests.support import run_job, small_job

pytestmark = [pytest.mark.engine, pytest.mark.filterwarnings("ignore:.*(outside the|read in percent)")]
CPT = support.ROOT / "demo_sites" / "building" / "sounding.csv"
TOWER = {"name": "tower", "q": 100, "b": 20}
FIXED, SOUNDED = {"lbs": 40, "hl": 6}, {"cpt": str(CPT), "embedment": 1, "water_depth": 2}
LEVELS = [10, 50, 150, 400]


def from_sounding(pga, mag):
    pytest.importorskip("liquepy")
    return settlement.from_cpt(**read_cpt(CPT, RunLog()), water_depth=2, embedment=1, pga=pga, mag=mag)


@pytest.mark.parametrize("ground", [FIXED, SOUNDED], ids=["fixed", "sounding"])
def test_the_rates_agree_with_sampling_the_whole_chain(small_calculation, ground):
    sampler, rho, grid = qmc.Sobol(4, seed=1), between(PGA, S1), np.geomspace(0.05, 2, 90)
    sampled, liquefying, tables = np.zeros(len(LEVELS)), 0.0, {}
    for rows, rates, moments in crustal_branches(small_calculation, lambda mag: {PGA, S1}):
        mag, draws = round(float(rows.mag[0]), 3), sampler.random(8192).T[..., None]
        epsilon, normal = ndtri(ndtr(-3) + (1 - 2 * ndtr(-3)) * draws[0]), ndtri(draws[1:])
        over_fault = np.where(rows.rx > 0, rows.rjb, np.inf) if "rx" in rows.dtype.names else np.inf
        quake = Earthquake(mag, rows.rrup, 760.0, over_fault, rows.dip if "dip" in rows.dtype.names else 90.0)
        ln_pga = moments[PGA][0] + moments[PGA][1] * epsilon
        ln_s1 = moments[S1][0] + moments[S1][1] * (rho * epsilon + np.sqrt(1 - rho**2) * normal[0])
        cav, standardised = (CONDITIONALS[name].equation(quake) for name in ("MacedoEtAl2021", "CampbellBozorgnia2011"))
        ln_cav = cav.constant + cav.slopes[PGA] * ln_pga + cav.sigma * normal[1]
        ln_dp = standardised.constant + standardised.slopes[CAV] * ln_cav + standardised.sigma * normal[2]
        soil = ground
        if ground is SOUNDED:
            table = tables[mag] = tables.get(mag) or [from_sounding(pga, mag) for pga in grid]
            soil = {
                key: np.interp(ln_pga, np.log(grid), column)
                for key, column in zip(FIXED, np.transpose(table), strict=True)
            }
        median = settlement.shear_settlement(q=100, b=20, cav=np.exp(ln_dp), sa1=np.exp(ln_s1), **soil).median_mm
        sampled += ndtr(np.log((median + 1e-9) / np.array(LEVELS)[:, None, None]) / 0.5).mean(axis=1) @ rates
        liquefying += (median > 0).mean(axis=0) @ rates
    config = {
        "building": [TOWER | ground],
        "settlements_mm": LEVELS,
        "conditional": {"CAV": {"crustal": "MacedoEtAl2021"}},
    }
    results = oq_slope.run(small_calculation, config)
    curves = results.tables["settlement_curves"].query("setting == 'crustal'")
    assert curves.annual_rate.to_numpy() == pytest.approx(sampled, rel=0.02)
    assert results.tables["settlement_summary"].liquefaction_rate[0] > liquefying
    assert any("which is rock's" in text for text in results.warnings)


def test_one_rupture_without_scatter_gives_the_scenario_procedure():
    pytest.importorskip("liquepy")
    from oq_slope.config.building_keys import BuildingEntry

    shaking = 0.84 * np.log(1.1) + 0.41 * np.log(0.5)
    rupture = {"site": 0, "branch": 0, "source": 0, "rate": 0.01, "mag": 7.0, "dist": 10.0}
    rupture |= {"mean": np.log(0.33), "sigma": 1e-3}
    rupture |= {"secondary_mean": [shaking], "secondary_sigma": [1e-3], "secondary_rise": [0.0]}
    motions = Motions(**{name: np.array([value]) for name, value in rupture.items()})
    secondaries = {("crustal", PGA): (SETTLEMENT_IM,)}
    hazard = RuptureHazard(
        site=Site(0, 0, 0),
        settings=("crustal",),
        realizations=Realizations.mean_only(),
        motions={("crustal", PGA): [motions]},
        truncation=3.0,
        secondaries=secondaries,
    )
    study = Study(
        models={},
        correlations={},
        return_periods=tuple(100 / ndtr([0.0, -1.0])),
        max_branches=100,
        seed=0,
        settlements=(50.0,),
    )
    sounded = BuildingEntry(**TOWER | SOUNDED).build(lambda _: CPT, RunLog())
    for building, soil in (
        (Building(name="", q=100, b=20, ground=settlement.Liquefaction(**FIXED)), FIXED),
        (sounded, from_sounding(0.33, 7)._asdict()),
    ):
        expected = settlement.shear_settlement(q=100, b=20, cav=1.1, sa1=0.5, **soil)
        found = {
            name: [row for row in building_rows(hazard, building, study) if name in type(row).__name__]
            for name in ("Design", "Summary")
        }
        assert [row.settlement_mm for row in found["Design"]] == pytest.approx(
            [expected.median_mm, expected.d84_mm], rel=0.02
        )
        assert found["Summary"][0].scenario_mm == pytest.approx(expected.median_mm, rel=0.02)
        assert found["Summary"][0].liquefaction_rate == pytest.approx(0.01)


def test_a_branchs_own_cav_is_of_the_same_size_as_the_conditional_one(tmp_path):
    lines = {"gsim_logic_tree_file": None, "gsim": "CampbellBozorgnia2019", "reference_vs30_value": 300}
    calculation = run_job(small_job(tmp_path, source_id="crust", **lines))
    own, derived = (
        oq_slope.run(calculation, {"building": [TOWER | FIXED], "conditional": {"CAV": {"crustal": name}}})
        for name in ("job", "MacedoEtAl2021")
    )
    assert any("on its own CAV" in note for note in own.notes)
    assert not any("rock" in text for text in own.warnings)
    assert own.settlement.settlement_mm.to_numpy() == pytest.approx(
        derived.settlement.settlement_mm.to_numpy(), rel=0.35
    )


def test_the_step_stores_and_exports_settlements(tmp_path):
    job = small_job(tmp_path, **support.HOOK_LINES)
    (tmp_path / "slope.toml").write_text('[[building]]\nname = "=tower"\nq = 100\nb = 29\nlbs = 40\nhl = 6\n', "utf-8")
    run_job(job, exports="csv", export_dir=str(tmp_path / "out"))
    design, deagg, summary = (
        support.read_output(next(tmp_path.glob(f"out/settlement_{name}_*.csv")))
        for name in ("design", "deagg", "summary")
    )
    assert list(design.building) == ["'=tower"] * 2
    assert (summary.fraction_outside == 1).all()
    assert deagg.groupby("return_period").fraction.sum().to_numpy() == pytest.approx(1)
    assert "Shear-induced settlement of buildings" in next(tmp_path.glob("out/slope_report_*.html")).read_text("utf-8")


def test_what_a_building_cannot_do_without_is_asked_for(small_calculation):
    with pytest.raises(InputError, match="give lbs and hl; or cpt"):
        oq_slope.run(small_calculation, {"building": [TOWER | {"lbs": 40}]})
    with pytest.raises(InputError, match="needs the ruptures method"):
        oq_slope.run(support.DEMO_EXPORTS, {"building": [TOWER | FIXED]})
