"""A report's table of earthquakes: how it splits hazard curves, and what is said of a table that cannot be true."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import oq_slope
from oq_slope import InputError
from oq_slope.hazard.rates.curve import Curve
from oq_slope.hazard.rates.grids import LN_EDGES
from oq_slope.hazard.rates.mixtures import EarthquakeMixture, split_by_mixtures
from tests.support import DAM, ROOT, design_cm, rates, write_curve

pytestmark = pytest.mark.filterwarnings("ignore")

LEVELS = np.geomspace(0.005, 20, 50)
SEATTLE = ROOT / "demo_sites" / "seattle"
EMBANKMENT = {"name": "embankment", "ky": 0.08, "ts": 0.77}


def row(setting="crustal", years=2475, mag=7.0, **keys):
    return {"setting": setting, "return_period": years, "mag": mag, **keys}


def curve_file(folder, name="total", factor=1.0):
    return write_curve(folder / f"{name}.csv", LEVELS, factor * 2e-4 * LEVELS**-2.5, "SA(0.429) (g),annual rate")


def run(source, rows, **keys):
    return oq_slope.run(source, {"slope": [DAM], "earthquake": rows} | keys)


def said(results, pattern):
    return any(re.search(pattern, text) for text in results.warnings)


@pytest.fixture
def total(tmp_path):
    return curve_file(tmp_path)


def test_a_lone_row_is_the_same_as_a_magnitude(total):
    stated = oq_slope.run(total, {"slope": [DAM], "magnitudes": {"intraslab": 7.2}})
    assert rates(run(total, [row("intraslab", mag=7.2)])) == pytest.approx(rates(stated), rel=1e-9)


def test_one_return_period_splits_a_total_as_separate_curves_would(total, tmp_path):
    rows = [row(mag=6.5, share=0.1), row(mag=7.5, share=0.2), row("interface", mag=9, share=0.7)]
    by_setting = {
        "slope": [DAM],
        "magnitudes": {"crustal": {"values": [6.5, 7.5], "weights": [1 / 3, 2 / 3]}, "interface": 9},
        "curve": [
            {"setting": name, "file": str(curve_file(tmp_path, name, share))}
            for name, share in (("crustal", 0.3), ("interface", 0.7))
        ],
    }
    expected = oq_slope.run(None, by_setting)
    listed = run(None, rows, curve=[{"file": str(total)}])
    for results in (run(total, rows), listed, run(None, rows, curve=[{"setting": "Total", "file": str(total)}])):
        for setting in ("crustal", "interface"):
            assert rates(results, setting) == pytest.approx(rates(expected, setting), rel=1e-6)


def test_the_motion_s_deaggregation_gives_the_table_s_shares_back(total):
    shares = {475: 0.3, 975: 0.4, 2475: 0.55}
    rows = [row("interface", years, 9, share=share) for years, share in shares.items()]
    rows += [row("crustal", years, 7, share=1 - share) for years, share in shares.items()]
    bins = run(total, rows, return_periods=list(shares)).tables["slope_motion_deagg"]
    found = bins[bins.setting == "interface"].groupby("return_period").fraction.sum()
    assert found.to_dict() == pytest.approx(shares, abs=0.005)


@pytest.mark.parametrize("seed", range(20))
def test_the_bins_add_up_to_the_curve_whatever_the_mixtures_are(seed):
    random = np.random.default_rng(seed)
    ln_levels = np.log(np.geomspace(0.01, 5, 15))
    values = 0.05 * ndtr(-(ln_levels + random.uniform(1, 3)) / random.uniform(0.5, 1))
    values[-1] *= seed % 2  # a curve may end in a zero
    curve = Curve.from_points(ln_levels, values)
    mixtures = []
    for ln_level in np.sort(random.uniform(-4, 1, random.integers(1, 6))):
        count = random.integers(1, 5)
        settings = random.choice(["crustal", "interface", "intraslab"], count)
        mixtures.append(EarthquakeMixture(ln_level, settings, *random.uniform(0.1, 9, (3, count))))
    exceeding = split_by_mixtures(curve, mixtures)(LN_EDGES)
    assert exceeding.sum(axis=0) == pytest.approx(curve(LN_EDGES), rel=0.003, abs=1e-12)


def test_magnitudes_follow_the_level(total):
    periods = {"return_periods": [20, 1000, 100_000]}
    small, large = (design_cm(run(total, [row(mag=mag)], **periods)) for mag in (6, 8))
    rising = design_cm(run(total, [row(years=475, mag=6), row(years=2475, mag=8)], **periods))
    assert small[1] < rising[1] < large[1]
    assert rising[2] == pytest.approx(large[2], rel=0.02)


def test_rows_of_several_periods_are_interpolated(total):
    rows = [row("crustal", imt="SA(0.2145)"), row("interface", mag=9, imt=0.858)]  # the slope's period is midway
    halves = [row("crustal", share=0.5), row("interface", mag=9, share=0.5)]
    assert rates(run(total, rows)) == pytest.approx(rates(run(total, halves)), rel=1e-6)
    assert said(run(total, [row(imt="PGA")]), "takes the magnitudes of PGA.* too low")


def test_curves_by_setting_keep_their_split_and_a_contradiction_is_named():
    magnitudes = {"crustal": 6.8, "interface": 9.0, "intraslab": 7.0}
    expected = oq_slope.run(SEATTLE / "hazard.json", {"slope": [EMBANKMENT], "magnitudes": magnitudes})
    for shares, contradict in (((0.4, 0.35, 0.25), False), ((0.9, 0.05, 0.05), True)):
        rows = [row(name, mag=mag, share=share) for (name, mag), share in zip(magnitudes.items(), shares, strict=True)]
        results = run(SEATTLE / "hazard.json", rows, slope=[EMBANKMENT])
        assert design_cm(results) == pytest.approx(design_cm(expected), rel=1e-6)
        assert said(results, r"earthquake\[1\].* contradict .* crustal earthquakes have 90% in the table") == contradict


def test_what_the_table_displaces_is_named():
    results = run(SEATTLE, [row(mag=6.5)], slope=[EMBANKMENT], magnitudes={"crustal": 7})
    assert said(results, "deaggregation.json is not used for the crustal earthquakes")
    assert said(results, r"magnitudes\.crustal is not used")


def test_shares_that_fall_a_little_short_are_scaled_and_named(total):
    short = run(total, [row(share=0.45), row("interface", mag=9, share=0.45)])
    assert said(short, "add up to 0.9, and not to 1")
    whole = run(total, [row(share=0.5), row("interface", mag=9, share=0.5)])
    assert not said(whole, "add up")
    assert rates(short) == pytest.approx(rates(whole), rel=1e-9)


def test_rows_beyond_the_curve_are_named(total):
    results = run(total, [row(years=1e8, mag=7), row(years=1e9, mag=8)])
    assert rates(results) == pytest.approx(rates(run(total, [row(mag=7)])), rel=1e-9)
    assert any("1,000,000,000 years lie beyond the hazard curve" in text for text in results.notes)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([row(share=1), row(mag=6, share=-0.2)], r"earthquake\[2\]\.share: cannot be negative"),
        ([row(share=40)], "Write 0.4 for 40%"),
        ([row("intraslap")], r'earthquake\[1\]\.setting: unknown setting "intraslap".*intraslab'),
        ([row(share=0.5), row(share=0.5)], r"earthquake\[2\]: .* given twice, here and in .*earthquake\[1\]"),
        ([row(), row()], "given twice"),
        ([row(share=0.5), row(mag=6)], r"earthquake\[2\]: 2 rows are for 2,475 years, so each needs a share"),
        ([row(share=0.7), row(mag=6, share=0.7)], "add up to 1.4, and must add up to 1"),
        ([row(share=0.4)], "add up to 0.4, and not to 1. Add rows"),
        ([row(share=0)], "add up to 0,"),
        ([row(years=0.02)], "must be a return period in years"),
        ([row(mag=95, dist_km=8.9)], r"earthquake\[1\]\.mag"),
        ([row(imt="PGA"), row(years=475)], r"earthquake\[2\]: this row has no imt"),
        ([row(imt="PGV")], 'must be "PGA"'),
    ],
)
def test_a_table_that_cannot_be_true_is_refused(total, rows, message):
    with pytest.raises(InputError, match=message):
        run(total, rows)


def test_a_listed_curve_must_be_a_total_or_have_a_setting(total):
    rows = [row(share=0.5), row("interface", mag=9, share=0.5)]
    as_total, as_crustal = {"file": str(total)}, {"file": str(total), "setting": "crustal"}
    with pytest.raises(InputError, match='give it setting = "total"'):
        run(None, rows, curve=[as_crustal])
    with pytest.raises(InputError, match="count twice"):
        run(None, rows, curve=[as_total, as_crustal])
    with pytest.raises(InputError, match=r"curve\[1\]\.setting: is missing"):
        run(None, [], curve=[as_total])


@pytest.mark.parametrize(
    "text",
    [
        "setting,return_period,mag,dist_km,share\ncrustal,2475,6.8,16.09344,0.25\ninterface,2475,8.9,80.4672,0.75",
        "Table 5\nSource type;Return period (years);Mean Mw;Distance (mi);Contribution (%)\n"
        "Crustal;2475;6,8;10;25\nInterface;2475;8,9;50;75",
        "Setting\tRP\tM\tR (km)\tShare\tPeriod (s)\nCRUSTAL\t2475\t6.8\t16.09344\t25%\t0.429\n"
        "interface\t2475\t8.9\t80.4672\t75%\t0.429",
    ],
)
def test_a_file_of_earthquakes_reads_as_the_rows_do(total, tmp_path, text):
    (tmp_path / "table.txt").write_text(text, "utf-8")
    rows = [row(mag=6.8, dist_km=16.09344, share=0.25), row("interface", mag=8.9, dist_km=80.4672, share=0.75)]
    from_file = run(total, [], earthquakes_csv=str(tmp_path / "table.txt"))
    pd.testing.assert_frame_equal(from_file.deagg, run(total, rows).deagg)


def test_a_flaw_in_a_file_of_earthquakes_is_named_by_its_line_and_heading(total, tmp_path):
    (tmp_path / "table.csv").write_text("Setting,RP,M,Contribution\ncrustal,475,7,1\ncrustal,475,6,-1", "utf-8")
    with pytest.raises(InputError, match=r"table\.csv, line 3: Contribution: cannot be negative"):
        run(total, [], earthquakes_csv=str(tmp_path / "table.csv"))


def test_pgv_from_curves_asks_for_what_it_lacks_and_the_advice_works(total):
    pulses = {"slope": [EMBANKMENT], "models": {"crustal": "BrayMacedo2019D100"}}
    with pytest.raises(InputError, match="\n    vs30 = 760"):
        oq_slope.run(SEATTLE, pulses)
    results = oq_slope.run(SEATTLE, pulses | {"vs30": 760})
    assert any("crustal PGV is estimated by AbrahamsonBhasin2020SA1" in text for text in results.notes)
    assert not said(results, "prescribe their pulse models")
    assert said(oq_slope.run(SEATTLE, pulses | {"vs30": 400}), "vs30 = 400, but the curves are for 760")

    pulses = {"models": pulses["models"], "vs30": 760}
    with pytest.raises(InputError, match="each with its dist_km"):
        run(total, [row()], **pulses)
    with pytest.raises(InputError, match=r"the hazard has only SA\(0.429\)"):
        run(total, [row(dist_km=5)], **pulses)


def test_with_a_vs30_the_range_of_pgv_is_assessed_and_no_number_changes():
    plain, assessed = (oq_slope.run(SEATTLE, {"slope": [EMBANKMENT]} | keys) for keys in ({}, {"vs30": 760}))
    assert design_cm(assessed) == pytest.approx(design_cm(plain), rel=1e-12)
    assert not plain.tables["slope_validity"]["limit"].str.startswith("pgv").any()
    validity = assessed.tables["slope_validity"]
    of_pgv = validity[validity["limit"].str.startswith("pgv")]
    assert set(of_pgv.setting) == {"intraslab"}  # the interface's PGV needs periods beyond the file's 1 s
    assert of_pgv.fraction_outside.between(0.01, 0.5).all()
