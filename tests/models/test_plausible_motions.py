"""A motion in the wrong unit is warned of or refused wherever it is given, and the likely unit is named."""

import numpy as np
import pytest

import oq_slope
from oq_slope import settlement
from tests.support import curve_config, power_law

SCENARIO = ("scenario", "--model", "BrayMacedo2019D50", "--ts", 0.3, "--mag", 7)
SETTLEMENT = ("settlement", "--q", 100, "--b", 12, "--hl", 5, "--lbs", 30)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ((*SCENARIO, "--ky", 0.1, "--sa", 785, "--pgv", 90), 2, "If it is in gal (cm/s2), that is 0.8 g."),
        ((*SCENARIO, "--ky", 0.1, "--sa", 80, "--pgv", 90), 2, "If it is in %g, that is 0.8 g."),
        ((*SCENARIO, "--ky", 0.1, "--sa", 7.85, "--pgv", 90), 0, "If it is in m/s2, that is 0.8 g."),
        ((*SCENARIO, "--allowable", 15, "--sa", 0.8, "--pgv", 0.9), 0, "If it is in m/s, that is 90 cm/s."),
        ((*SCENARIO, "--ky", 0.1, "--sa", 0.8, "--pgv", 900), 0, "If it is in mm/s, that is 90 cm/s."),
        ((*SETTLEMENT, "--cav", 981, "--sa1", 0.9), 2, "If it is in cm/s, that is 1 g-s."),
        ((*SETTLEMENT, "--cav", 9.81, "--sa1", 0.9), 0, "If it is in m/s, that is 1 g-s."),
        ((*SETTLEMENT, "--cav", 1, "--sa1", 90), 2, "--sa1 is 90, but it must be in g"),
        ((*SETTLEMENT, "--cav", 1, "--sa1", 0.9, "--pga", 343), 2, "--pga is 343"),
        (("slide", "none.AT2", "--ky", 0.1, "--scale-to-sa", 785), 2, "--scale-to-sa is 785"),
    ],
)
def test_on_the_command_line(cli, arguments, status, message):
    done = cli(*arguments)
    assert done.status == status
    assert message in done.err


def test_strong_motions_pass_without_a_word(cli):
    assert "unit" not in cli(*SCENARIO, "--ky", 0.1, "--sa", 3, "--pgv", 200).err
    assert "unit" not in cli(*SETTLEMENT, "--cav", 4, "--sa1", 2).err


@pytest.mark.filterwarnings("ignore:.*(outside|turning point)")
def test_python_only_warns_since_a_script_may_sweep_beyond_any_earthquake():
    with pytest.warns(UserWarning, match="If it is in gal"):
        oq_slope.get_model("BrayMacedo2019").predict(ky=0.1, ts=0.3, sa=[490, 785], mag=7)
    with pytest.warns(UserWarning, match="If it is in cm/s"):
        settlement.shear_settlement(q=100, b=12, hl=5, lbs=30, cav=981, sa1=0.9)


@pytest.mark.parametrize(
    ("heading", "factor", "message"), [("Sa (g)", 980.665, "If they are in gal"), ("Sa (gal)", 1, "Is it in g?")]
)
def test_a_hazard_curve_in_another_unit_than_its_heading(tmp_path, heading, factor, message):
    levels = factor * 0.01 * 1.5 ** np.arange(16)
    path = power_law(tmp_path / "curve.csv", scale=1e-4 * factor**2.5, levels=levels)
    path.write_text(path.read_text("utf-8").replace("sa_g", heading), "utf-8")
    assert any(message in text for text in oq_slope.run(None, curve_config(path)).warnings)
