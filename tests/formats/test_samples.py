"""Other people's files. They cannot be distributed with this project, so the tests skip without them."""

import os
import shutil
from fnmatch import fnmatch
from pathlib import Path

import pytest

import oq_slope
from oq_slope import InputError
from tests.support import RIGID, ROOT, curve_config, design_cm, rates, write_curve

SAMPLES = Path(os.environ.get("OQ_SLOPE_SAMPLES", ROOT.parent / "shared" / "samples"))
USGS = SAMPLES / "usgs" / "nshm2008_wus"
pytestmark = pytest.mark.skipif(not SAMPLES.is_dir(), reason="the sample files are not here")

# Each export by itself: the first pattern that fits its path, and the reason for refusing it (None: it runs).
OUTCOMES = {
    "*AvgSA*": "the exports are for AvgSA",
    "*traditional*": "holds fractions",
    "*_india/*": None,
    "*_TRT.csv": "no magnitude axis",
    "*case_7/TRT-0.csv": "no magnitude axis",
    "*case_2/Mag-0.csv": "neither the level nor the probability",
    "*case_10/Mag-0.csv": "neither the level nor the probability",
    "*3.1[46].*": "do not give their levels",
    "*case_4/*mean-1.csv": "the bins are all zero",
    "*case_4/*mean-0.csv": None,  # two levels, so a bound
    "*3.26.2*": "do not make a hazard curve by themselves",
    "*haselrec*": "do not make a hazard curve by themselves",
}


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("openquake/**/*.csv")), ids=lambda path: "/".join(path.parts[-2:]))
def test_an_export_is_read_or_refused_with_the_true_reason(path, tmp_path):
    shutil.copy(path, tmp_path)
    reason = next(reason for pattern, reason in OUTCOMES.items() if fnmatch(str(path), pattern))
    period = 0.2 if "SA(0.2)" in path.name else 0.1 if path.parent.name[-6:] in ("case_2", "case_8") else 0
    config = {
        "slope": [RIGID | {"ts": period / 1.3}],
        "magnitudes": {"crustal": 7},
        "settings": {"Deep Seismicity": "crustal"},
    }
    if reason:
        with pytest.raises(InputError, match=reason):
            oq_slope.run(tmp_path, config)
    else:
        results = oq_slope.run(tmp_path, config)
        assert rates(results).max() > 0
        assert results.method == "curves" or "curve_too_short" in set(results.design.status)


def test_the_levels_of_engine_3_7_make_a_bound(tmp_path):
    for path in SAMPLES.glob("openquake/v3.7_haselrec/*"):
        shutil.copy(path, tmp_path)
    results = oq_slope.run(tmp_path, {"slope": [RIGID], "models": {"crustal": "Jibson2007Mag"}})
    assert results.method == "disaggregation"
    assert set(results.design.status) == {"curve_too_short"}


@pytest.mark.parametrize("path", sorted(USGS.glob("**/*.csv")), ids=lambda path: "/".join(path.parts[-3:]))
def test_every_usgs_table_is_read(path):
    period = {"PGA": 0, "SA0P2": 0.2, "SA1P0": 1.0}[path.relative_to(USGS).parts[0]]
    results = oq_slope.run(None, curve_config(path, None, slope=[RIGID | {"ts": period / 1.3}], deaggregation=False))
    assert results.design.site_id.nunique() == 4
    assert rates(results).max() > 0


def test_san_francisco_is_near_the_thesis():
    slope = {"name": "SF", "ky": 0.1, "ts": 0.6667, "site": "San Francisco CA"}
    keys = {"slope": [slope], "models": {"crustal": "BrayTravasarou2007"}, "magnitudes": {"crustal": 7.5}}
    results = oq_slope.run(None, curve_config(USGS / "SA1P0" / "total.csv", "SA(1.0)", **keys))
    assert design_cm(results) == pytest.approx([18, 72], rel=0.03)


def test_seattle_runs_by_setting():
    files = {"Fault": "crustal", "Grid": "crustal", "Interface": "interface", "Slab": "intraslab"}
    curves = [
        {"setting": setting, "file": str(USGS / folder / "source" / f"{name}.csv"), "imt": imt}
        for name, setting in files.items()
        for folder, imt in (("SA0P2", "SA(0.2)"), ("SA1P0", "SA(1.0)"))
    ]
    slope = {"name": "Seattle", "ky": 0.1, "ts": 0.6667, "site": [-122.3, 47.6]}
    magnitudes = {"crustal": 7, "interface": 9, "intraslab": 7}
    results = oq_slope.run(None, {"slope": [slope], "curve": curves, "magnitudes": magnitudes})
    shares = results.deagg.query("return_period == 2475").set_index("setting").fraction
    assert set(results.design.status) == {"ok"}
    assert len(shares) == 3
    assert shares.idxmax() == "interface"


@pytest.mark.parametrize(
    ("place", "magnitudes", "cm"),
    [
        # By separate convolutions with Bray and Macedo (2019) and Macedo et al. (2023).
        ("memphis", {}, [1.752, 41.07]),
        ("seattle", {"crustal": 6.7, "interface": 9.0, "intraslab": 6.9}, [5.003, 28.13]),
    ],
)
def test_replies_of_the_usgs_2023_model(place, magnitudes, cm):
    path = SAMPLES / "usgs" / "nshm_2023" / f"conus2023_{place}.json"
    assert design_cm(oq_slope.run(path, {"slope": [RIGID], "magnitudes": magnitudes})) == pytest.approx(cm, rel=0.005)


def test_canadas_table_runs_for_one_named_place(tmp_path):
    [path] = (SAMPLES / "canada").glob("*.csv")
    slope = RIGID | {"ts": 0.5 / 1.3, "site": "Abbotsford"}
    config = curve_config(path, None, slope=[slope])
    config["curve"][0]["unit"] = "g"
    _, _, _, header, _, row = (line.split(",") for line in path.read_text("utf-8").splitlines()[:6])
    plain = write_curve(tmp_path / "plain.csv", map(float, row[3:13]), map(float, header[3:13]), "Sa (g),AEP")
    by_hand = oq_slope.run(None, curve_config(plain, "SA(0.5)", slope=[RIGID | {"ts": 0.5 / 1.3}]))
    assert design_cm(oq_slope.run(None, config)) == pytest.approx(design_cm(by_hand))
