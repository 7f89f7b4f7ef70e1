"""What people add to a file that a program wrote, or write in other units, is heeded and never dropped."""

import numpy as np
import pytest

import oq_slope
from oq_slope import InputError
from tests.support import RIGID, design_cm, write_curve

CONFIG = {"slope": [RIGID], "magnitudes": {"crustal": 7}}
LEVELS = np.geomspace(0.01, 5, 20)


def engine_curve(path, comment):
    probabilities = -np.expm1(-1e-4 * LEVELS**-2.0)
    header = ",".join(["lon,lat,depth", *(f"poe-{level:.5f}" for level in LEVELS)])
    path.write_text(f"{comment}\n{header}\n10,45,0,{','.join(map(str, probabilities))}\n", "utf-8")
    return path


def test_words_added_to_the_engine_s_comment_are_heeded(tmp_path):
    comment = "# imt='PGA', investigation_time=1"
    assert not oq_slope.run(engine_curve(tmp_path / "plain.csv", comment), CONFIG).warnings
    with pytest.raises(InputError, match="vertical"):
        oq_slope.run(engine_curve(tmp_path / "vertical.csv", f"{comment}, vertical component"), CONFIG)
    fractile = oq_slope.run(engine_curve(tmp_path / "fractile.csv", f"{comment}, 84th percentile"), CONFIG)
    assert any("84th percentile, not the mean" in text for text in fractile.warnings)


@pytest.mark.parametrize("title", ["Vs30 = 2500 ft/s", "Vs30 (ft/s): 2500", "Vs30 = 762 m/s"])
def test_a_vs30_in_feet_is_converted(tmp_path, title):
    path = write_curve(tmp_path / "curve.csv", LEVELS, 1e-4 * LEVELS**-2.0, f"{title}\nPGA (g),annual rate")
    assert oq_slope.run(path, CONFIG)._run_results.info.ground == "Vs30 762 m/s"


def test_a_column_added_to_the_engine_s_spectra_keeps_its_rows_apart(tmp_path):
    start = "# kind='mean', investigation_time=50\nlon,lat,0.5~PGA,0.1~PGA,0.02~PGA"
    horizontal = "10,45,0.1011,0.3011,0.6011"
    (tmp_path / "one.csv").write_text(f"{start}\n{horizontal}\n", "utf-8")
    (tmp_path / "two.csv").write_text(
        f"{start},component\n10,45,0.0511,0.2011,0.4011,vertical\n{horizontal},horizontal\n", "utf-8"
    )
    one, two = (design_cm(oq_slope.run(tmp_path / name, CONFIG)) for name in ("one.csv", "two.csv"))
    assert list(two) == list(one)


def test_an_option_that_changes_nothing_is_named(cli):
    building = ["settlement", "--q", "100", "--b", "20", "--cav", "1", "--sa1", "0.5", "--hl", "10", "--lbs", "70"]
    assert "change nothing without --cpt: --pga" in cli(*building, "--pga", "0.4").err
    assert "change nothing" not in cli(*building).err
