"""What stands beside each analysis: the published median, kmax, the strain and the baseline."""

import json
from pathlib import Path

import numpy as np
import pytest

import oq_slope
from tests import support
from tests.records.test_folders import values, write
from tests.records.test_reading import at2

pytestmark = pytest.mark.filterwarnings("ignore:.*data range")


@pytest.fixture
def pair(cli):
    """Two components of one motion, as files and as records."""
    for seed, component in ((1, "000"), (2, "090")):
        write(f"{component}.AT2", at2(values(seed), component))
    return [oq_slope.read_record(f"{component}.AT2") for component in ("000", "090")]


@pytest.mark.parametrize(("setting", "model"), [("", "BrayMacedo2019"), ("interface", "MacedoEtAl2023Interface")])
def test_each_combination_has_a_row_with_the_published_median(cli, pair, setting, model):
    write("suite.csv", f"record,magnitude,setting\n000.AT2,7.5,{setting}\n090.AT2,7.5,{setting}\n")
    options = ("--ky", 0.05, "--ky", 0.1, "--ts", 0.2, "--method", "rigid", "--method", "coupled")
    done = cli("slide", "suite.csv", *options, "-o", "out")
    table = support.read_output("out/sliding.csv")
    assert len(table) == 8 == len(list(Path("out/histories").glob("*.csv")))
    assert "has no period" not in done.err
    for (ky, method), rows in table.groupby(["ky", "method"]):
        ts = 0.2 if method == "coupled" else 0.0
        sa = np.sqrt(pair[0].sa(1.3 * ts) * pair[1].sa(1.3 * ts))
        published = oq_slope.get_model(model).predict(ky=ky, ts=ts, sa=sa, mag=7.5).median
        assert list(rows.published_cm) == pytest.approx([published] * 2, rel=1e-6)
        assert list(rows.normal_cm) == pytest.approx([oq_slope.slide(each, ky, ts).displacement_cm for each in pair])
        assert list(rows.average_cm) == pytest.approx(list((rows.normal_cm + rows.inverse_cm) / 2))
        assert f"gives {rows.combined_cm.iloc[0] / published:.2g} times the published median of {model}" in done.out


def test_an_analysis_far_below_the_published_model_is_called_unsafe(cli, pair):
    write("suite.csv", "record,magnitude\nbrief.AT2,8\n")
    write("brief.AT2", at2(0.5 * np.sin(2 * np.pi * np.arange(400) / 10) * (np.arange(400) < 20)))  # two quick cycles
    assert "unsafe side" in cli("slide", "suite.csv", "--ky", 0.05).err
    done = cli("slide", "000.AT2", "--ky", 0.05, "--json")
    assert json.loads(done.out)[0]["published_cm"] is None and "gets no published_cm" in done.err


def test_kmax_is_the_steady_response_to_a_sine(cli):
    time = np.arange(4000) / 200
    write(
        "a.AT2", at2(0.1 * np.sin(2 * np.pi * time / 0.6) * np.minimum(time / 10, 1), line="NPTS= 4000, DT= .005 SEC")
    )
    rigid, coupled = json.loads(
        cli("slide", "a.AT2", "--ky", 0.05, "--ts", 0.3, "--method", "rigid", "--method", "coupled", "--json").out
    )
    gain = abs(1 + 8 / np.pi**2 * 0.25 / (1 - 0.25 + 2j * 0.05 * 0.5))
    assert (rigid["kmax"], coupled["kmax"]) == pytest.approx((0.1, 0.1 * gain), rel=0.003)


@pytest.mark.parametrize(("scale", "warns"), [(0.3, False), (2, True)])
def test_softened_soil_shows_its_strain_and_period_and_warns_past_one_percent(cli, pair, scale, warns):
    command = ("slide", "000.AT2", "--ky", 0.1, "--height", 5, "--vs", 100, "--soil", "hyperbolic", "--scale", scale)
    [row] = json.loads(cli(*command, "--json").out)
    assert row["period_s"] == pytest.approx(0.2 * np.sqrt(1 + row["strain_percent"] / 0.05))
    done = cli(*command)
    assert "strain (%)" in done.out and "softened Ts (s)" in done.out
    assert ("strain passes 1%" in done.err) == (row["strain_percent"] > 1) == warns
    if warns:
        with pytest.warns(UserWarning, match="strain reaches"):
            oq_slope.slide(pair[0].scaled(scale), 0.1, height=5, vs=100, soil="hyperbolic")


@pytest.mark.parametrize(("offset", "warns"), [(0.0003, False), (0.01, True), (-0.01, True)])
def test_an_offset_of_the_baseline_is_named_only_if_it_changes_the_result(cli, offset, warns):
    write("a.AT2", at2(values(1) + offset))
    assert ("offset of the baseline" in cli("slide", "a.AT2", "--ky", 0.05).err) == warns


def test_like_scales_each_setting_to_its_own_motion_at_its_own_period(cli, pair, tmp_path):
    curves = [
        {"setting": setting, "imt": imt, "file": str(support.power_law(tmp_path / f"{setting}.csv", 1e-3))}
        for setting, imt in (("interface", "SA(0.6)"), ("intraslab", "SA(0.52)"))
    ]
    config = {
        "slope": [{"name": "dam", "ky": 0.1, "ts": 0.4}],
        "curve": curves,
        "models": {"interface": "BrayEtAl2018"},
    }
    oq_slope.run(None, config | {"magnitudes": {"interface": 8.5, "intraslab": 7.2}}).write("run", report=False)
    levels = support.read_output("run/slope_design_motions.csv").query("return_period == 2475").set_index("setting")
    write("suite.csv", "record,magnitude,setting,pair\n000.AT2,8.5,interface,a\n090.AT2,7.2,intraslab,b\n")
    done = cli("slide", "suite.csv", "--like", "run", "--return-period", 2475, "--json")
    expected = [levels.level_g.interface / pair[0].sa(0.6), levels.level_g.intraslab / pair[1].sa(0.52)]
    assert [row["scale"] for row in json.loads(done.out)] == pytest.approx(expected, rel=1e-6)
    assert "does not slide" not in done.err and "far from the deaggregation" not in done.err
