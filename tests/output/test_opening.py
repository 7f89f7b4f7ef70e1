"""The opening of the report and of the console: the verdict, its caveats, and the hazard that went in."""

import datetime
import re
import tomllib

import numpy as np
import pytest
from markupsafe import Markup

import oq_slope
from oq_slope import InputError
from oq_slope.output.presenters.ground_motion import motion_table
from tests import support
from tests.output.test_report import check_labels
from tests.sources.test_shakemap import CRUSTAL, MEDIANS, NODE, SIGMAS, grid_file
from tests.support import DAM, ROOT

pytestmark = pytest.mark.filterwarnings("ignore")

SEATTLE = ROOT / "demo_sites" / "seattle"
CONSULTANT = ROOT / "demo_sites" / "consultants_report" / "hazard_report.xlsx"
EMBANKMENT = {"name": "embankment", "ky": 0.08, "ts": 0.77}


def opening(folder):
    """Return the text of a report, from its title to its first heading."""
    page = (folder / "report.html").read_text("utf-8")
    return Markup(page.partition("<body>")[2].partition("<h2")[0]).striptags()


def test_seattle_s_report_opens_with_the_verdict_the_edition_and_the_pulses(cli, tmp_path):
    before = datetime.date.today()
    done = cli("run", SEATTLE, "-o", "out")
    text = opening(tmp_path / "out")
    verdict = "is 43 cm, which exceeds the allowable 15 cm"
    assert verdict in done.out.splitlines()[2]
    assert text.index(verdict) < text.index("velocity pulses") < text.index("Warning.")
    assert "is 8.87 cm, which is within the allowable 15 cm" in text
    assert "once in 782 years" in text
    assert "0.143 for 15 cm; the slope has 0.08" in text
    assert "Conterminous U.S. 2008" in text
    assert "Vs30 760 m/s" in text
    assert str(before) in text or str(datetime.date.today()) in text
    assert "About 65% of the 2,475-year hazard is computed with MacedoEtAl2023Interface" in text
    assert not re.search(r"\bok\b", done.out)
    assert ">ok<" not in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert set(support.read_output(tmp_path / "out" / "slope_design.csv").status) == {"ok"}


def test_the_ky_and_the_return_period_of_the_verdict_do_meet_the_allowable_displacement():
    tables = oq_slope.run(SEATTLE).tables
    k, years = tables["slope_coefficients"].k.iloc[-1], 1 / tables["slope_allowable"].annual_rate[0]
    for ky, return_period in ((k, 2475), (0.08, years)):
        again = oq_slope.run(SEATTLE, {"slope": [EMBANKMENT | {"ky": ky}], "return_periods": [return_period]})
        assert support.design_cm(again) == pytest.approx([15], rel=0.002)


def test_a_slope_never_passes_on_a_doubtful_number(tmp_path):
    short = support.power_law(tmp_path / "curve.csv", levels=np.geomspace(0.01, 0.3, 12))
    text = repr(oq_slope.run(None, support.curve_config(short, allowable_displacements_cm=[500])))
    assert "(curve_too_short), which is too uncertain to show that the slope meets the allowable 500 cm" in text
    assert "undecided" in text
    assert "within" not in text


def test_a_narrow_miss_shows_its_digits():
    text = repr(oq_slope.run(SEATTLE, {"slope": [EMBANKMENT], "allowable_displacements_cm": [42.96]}))
    assert "is 42.978 cm, which exceeds the allowable 42.96 cm" in text


def test_of_many_slopes_the_verdict_counts_those_that_exceed():
    slopes = [EMBANKMENT | {"name": f"ky {ky}", "ky": ky} for ky in (0.3, 0.05, 0.1, 0.2, 0.25)]
    lines = repr(oq_slope.run(SEATTLE, {"slope": slopes, "allowable_displacements_cm": [15]})).splitlines()
    assert lines[0] == "At 2,475 years, the design displacement exceeds the allowable 15 cm for 2 of the 5 slopes."
    assert '"ky 0.05"' in lines[3]


def test_a_scenario_s_verdict_is_a_chance(tmp_path):
    grid_file(tmp_path / "uncertainty.xml", SIGMAS)
    slope = {"name": "cut", "ky": 0.1, "ts": 0.4, "site": NODE}
    config = CRUSTAL | {"slope": [slope], "allowable_displacements_cm": [5], "displacements_cm": [5]}
    results = oq_slope.run(grid_file(tmp_path / "grid.xml", MEDIANS), config)
    [probability] = results.tables["slope_scenario_curves"].probability
    assert repr(results).startswith(
        f'In this earthquake, the chance that "cut" exceeds the allowable 5 cm is {probability:.0%}'
    )
    assert "SA(0.52) is interpolated between SA(0.3) and SA(1.0)" in repr(results)
    check_labels(results._run_results)


def test_a_caveat_is_given_only_where_it_matters(tmp_path):
    curve = support.write_curve(
        tmp_path / "total.csv", [0.01, 0.1, 1, 5], [0.5, 0.02, 3e-4, 1e-6], "SA(0.429) (g),rate"
    )
    for share, dist_km, expected in ((0.001, 40, []), (0.9, 40, ["one publication"]), (0.001, 5, ["pulses"])):
        rows = [
            {"setting": "crustal", "return_period": 475, "mag": 7, "dist_km": dist_km, "share": 1 - share},
            {"setting": "intraslab", "return_period": 475, "mag": 7, "dist_km": 80, "share": share},
        ]
        text = repr(oq_slope.run(curve, {"slope": [DAM], "earthquake": rows}))
        caveats = "".join(line for line in text.splitlines() if line.startswith("Caveat"))
        assert [words for words in ("one publication", "pulses", "interpolated") if words in caveats] == expected


def test_the_consultant_s_workbook_is_understood_and_shown_as_it_was_read(tmp_path):
    results = oq_slope.run(CONSULTANT)
    assert [text for text in results.warnings if "too low there" not in text] == []
    results.write(tmp_path / "out")
    assert "made up" in opening(tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "The earthquakes as they were read" in page
    assert (tmp_path / "out" / "figures" / "ground-motion-site0.png").exists()
    check_labels(results._run_results)

    # At a period and at return periods that the workbook lists, the report gives the workbook's numbers back.
    config = {
        "slope": [{"name": "dam", "ky": 0.1, "ts": 0.5 / 1.3, "amplification": 1.5}],
        "earthquakes_csv": CONSULTANT,
    }
    _, (_, imt, *levels) = motion_table(oq_slope.run(CONSULTANT, config)._run_results)
    assert imt == "SA(0.5)"
    assert list(map(float, levels)) == pytest.approx([0.809, 1.58], rel=0.005)


def test_the_form_that_the_pgv_warning_names_is_refused_blank_and_works_filled_in(cli, tmp_path):
    [warning] = oq_slope.run(CONSULTANT).warnings
    program, *arguments = re.search("`(.*)`", warning)[1].split()
    assert (program, cli(*arguments).status) == ("oq-slope", 0)
    assert "exists already" in cli(*arguments).err
    form = tmp_path / arguments[-1]
    config = tomllib.loads(CONSULTANT.with_name("slope.toml").read_text("utf-8")) | {
        "earthquakes_csv": CONSULTANT,
        "model_files": [form],
        "models": {"interface": "MyInterfaceSaPGV", "intraslab": "MyIntraslabSaPGV"},
    }
    with pytest.raises(InputError, match=r"sa_pgv\.toml: custom_models\.MyInterfaceSaPGV\.period_ratio"):
        oq_slope.run(CONSULTANT, config)

    made_up = {"period_ratio": 1.3, "threshold_cm": 0.5, "sigma": 0.6, "ln_sa": 1, "ln_pgv": 0.5, "ln_ky": -1}
    text = re.sub(r'(\w+) = "\?"', lambda key: f"{key[1]} = {made_up.get(key[1], 0)}", form.read_text("utf-8"))
    form.write_text(text.replace('gives = "zero"', 'gives = "nonzero"'), "utf-8")
    results = oq_slope.run(CONSULTANT, config)
    assert all(support.design_cm(results) > 0)
    assert "PGV is estimated from the accelerations by LiuPGVInterface and LiuPGVIntraslab" in repr(results)
