"""Building settlement in one earthquake, from Python and from the command."""

import json

import numpy as np
import pytest

from oq_slope import InputError, settlement

BUILDING = ["settlement", "--q", 100, "--b", 12, "--cav", 1.0, "--sa1", 0.9, "--json"]
GROUND = {"q": 100, "b": 10, "crust_strength": 40, "residual_strength": 10, "unit_weight": 18, "embedment": 1}


def test_the_command_gives_the_thesis_example(cli):
    done = cli("settlement", "--q", 100, "--b", 29, "--hl", 12, "--lbs", 71, "--cav", 1.0, "--sa1", 0.9, "--json")
    printed = json.loads(done.out)
    assert [round(printed[key], -1) for key in ("median_mm", "d16_mm", "d84_mm")] == [160, 100, 270]
    assert "b is outside the 6 to 24 m" in done.err


def test_layers_count_below_the_foundation_at_their_mid_depth(cli, tmp_path):
    rows = ["top_m,bottom_m,fs,shear_strain_percent", "0,1,0.5,40", "1,3,0.8,20", "3,5,1.0,4", "5,7,1.3,1.2"]
    (tmp_path / "layers.csv").write_text("\n".join(rows), "utf-8")
    printed = json.loads(
        cli(*BUILDING, "--layers", "layers.csv", "--embedment", 2, "--ejecta", 60, "--volumetric", 200).out
    )
    assert (printed["lbs"], printed["hl"]) == pytest.approx((20 / 2.5 + 4 * 2 / 4 + 1.2 * 2 / 6, 5))
    assert printed["total_median_mm"] == pytest.approx(printed["median_mm"] + 260)
    (tmp_path / "layers.csv").write_text("\n".join([*rows, "6,8,1,1"]), "utf-8")
    overlap = "layers.csv, line 6, column top_m: the layer from 6 to 8 m overlaps"
    assert overlap in cli(*BUILDING, "--layers", "layers.csv", "--embedment", 2).err
    (tmp_path / "layers.csv").write_text("\n".join([*rows, "#N/A,9,0.5,30"]), "utf-8")
    assert 'line 6: "#N/A" is not a plain number' in cli(*BUILDING, "--layers", "layers.csv", "--embedment", 2).err


def test_bearing_capacity_follows_the_two_layer_solution():
    adhesion = 40 * (-0.58 / 16 + 0.96 / 4 + 0.612)
    factors = settlement.bearing_safety_factor(crust_thickness=[2, 50], **GROUND)
    assert factors == pytest.approx([(51.4 + 2 * adhesion * 2 / 10 + 18) / 100, (5.14 * 40 + 18) / 100])


def test_a_low_bearing_safety_factor_warns(cli):
    crust = ["--crust-strength", 40, "--residual-strength", 10, "--crust-thickness", 2, "--embedment", 1]
    assert "needs --unit-weight" in cli(*BUILDING, "--hl", 3, "--lbs", 20, *crust).err
    assert "Large movements" in cli(*BUILDING, "--hl", 3, "--lbs", 20, *crust, "--unit-weight", 18).err


def test_a_sounding_finds_its_loose_layer(cli, tmp_path):
    depth = np.arange(0.05, 12, 0.1)
    qc = np.where((depth > 3) & (depth < 6), 2.5, 30)
    (tmp_path / "cpt.csv").write_text(
        "\n".join(["depth_m,qc_mpa,fs_kpa", *(f"{z},{q},{4 * q}" for z, q in zip(depth, qc, strict=True))]), "utf-8"
    )
    done = cli(*BUILDING, "--cpt", "cpt.csv", "--embedment", 1, "--water-depth", 2, "--pga", 0.45, "--mag", 7)
    printed = json.loads(done.out)
    assert printed["hl"] == pytest.approx(3)
    # The layer liquefies fully. Zhang et al. (2004) then give 14.5% at a relative density of 0.7, and 51.2% at most.
    assert 14.5 * np.log(2) < printed["lbs"] < 51.3 * np.log(2)
    with pytest.raises(InputError, match="looks like MPa"):
        settlement.from_cpt(depth=depth, qc=qc, sleeve=qc, water_depth=2, pga=0.4, mag=7, embedment=1)


def test_nothing_liquefied_settles_nothing(cli):
    assert json.loads(cli(*BUILDING, "--hl", 0, "--lbs", 0).out)["median_mm"] == 0
    assert cli(*BUILDING, "--hl", -1, "--lbs", 0).status == 2
