import itertools
import re
from html import unescape
from statistics import NormalDist
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.text import Text

import oq_slope
from oq_slope.output.deliver import write_all
from oq_slope.output.figures.plotting import style
from oq_slope.output.presenters.registry import presenters_of
from oq_slope.output.report import report
from tests import support
from tests.output.test_output import AWKWARD
from tests.support import DAM, REFERENCE

pytestmark = pytest.mark.engine


@pytest.fixture(scope="module")
def dam(reference_calculation):
    slope = {"name": AWKWARD, "ky": {"mean": 0.14, "cov": 0.25}, "ts": {"mean": 0.33, "cov": 0.15}}
    long_name = DAM | {"name": "Upstream shell and foundation, section 12+40, after rapid drawdown; " * 2}
    keys = {"return_periods": [100, 475, 500, 10000], "allowable_displacements_cm": [15, 30]}
    return oq_slope.run(reference_calculation, {"slope": [slope, long_name]} | keys)


def label_faults(figure):
    figure.canvas.draw()
    hidden = set()
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        low, high = sorted(axis.get_view_interval())
        hidden |= {
            tick.label1 for tick in (*axis.majorTicks, *axis.minorTicks) if not low <= (tick.get_loc() or 0) <= high
        }
        hidden |= {tick.label1 for tick in axis.majorTicks[len(axis.get_majorticklocs()) :]}
    texts = [text for text in figure.findobj(Text) if text.get_visible() and text.get_text() and text not in hidden]
    boxes = {text: text.get_window_extent() for text in texts}
    faults = [
        text for text, box in boxes.items() if not all(figure.bbox.padded(1).contains(*at) for at in box.corners())
    ]
    return faults + [
        pair for pair in itertools.combinations(boxes, 2) if boxes[pair[0]].padded(-1).overlaps(boxes[pair[1]])
    ]


def check_labels(computed, maps=None):
    with style():
        figures = report.report_figures(computed, presenters_of(computed, maps))
        drawn = {named.name: label_faults(named.figure) for _, named in figures}
    assert drawn
    assert {name: faults for name, faults in drawn.items() if faults} == {}


def test_no_label_is_clipped_or_overlaps_another(dam, tmp_path):
    check_labels(dam._run_results)
    check_labels(oq_slope.run(None, support.curve_config(support.power_law(tmp_path / "curve.csv")))._run_results)
    with style():
        figure = dam.plot_curves(AWKWARD)
        assert AWKWARD in figure.get_suptitle()
        figure.text(0.5, 0.98, "in the way", va="top")
        assert label_faults(figure)


def test_the_report_of_thousands_of_sites_stays_small(tmp_path):
    levels = np.geomspace(0.01, 5, 12)
    rows = [
        f"{n},{10 + n % 40 / 20},{45 + n // 40 / 20}," + ",".join(map(str, (n + 1) * 1e-7 * levels**-2.5))
        for n in range(2000)
    ]
    (table := tmp_path / "grid.csv").write_text(
        "\n".join(["name,lon,lat," + ",".join(map(str, levels)), *rows]), "utf-8"
    )
    results = oq_slope.run(None, support.curve_config(table, return_periods=[2475], displacements_cm=[10]))
    results.write(tmp_path / "out")
    assert (tmp_path / "out" / "report.html").stat().st_size < 1e6
    check_labels(results._run_results)


def test_map_figures_are_legible(tmp_path):
    job = support.small_job(tmp_path, sites="-76.6 -12.1, -76.2 -12.1, -76.4 -11.7, -76.4 -11.9")
    computed = oq_slope.run(support.run_job(job), support.ROOT / "job_templates" / "map" / "slope.toml")._run_results
    check_labels(computed, write_all(computed, tmp_path / "out", report=True).maps)
    assert "outside_sites" in (tmp_path / "out" / "report.html").read_text("utf-8")


def text_of(html):
    return " ".join(unescape(re.sub(r"<[^>]*>", "", html)).split())


def test_the_report_starts_with_the_answer_and_ends_with_the_appendix(reference_calculation, tmp_path):
    results = oq_slope.run(reference_calculation, REFERENCE / "scalar.toml")
    results.write(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert re.findall(r"<h2[^>]*>(.*?)</h2>", page) == [
        *("Explore", "Design displacements", "The ground motion that went in", "dam", "Checks, assumptions and limits"),
        *("Appendix A: equations", "Appendix B: inputs"),
    ]
    opening = text_of(page[page.index("<main>") : page.index("<h2")])
    assert opening.startswith("At 2,475 years, the design displacement of \u201cdam\u201d is 104 cm, which exceeds")
    assert "At 475 years, the design displacement of \u201cdam\u201d is 24.9 cm" in opening
    slab = results.deagg.query("return_period == 2475 and setting == 'intraslab'")
    share, mag = slab.fraction.sum(), np.average(slab.mag, weights=slab.fraction)
    assert f"{share:.0%} from intraslab earthquakes (on average M {mag:.1f}" in opening
    assert results.warnings
    assert all(warning in opening for warning in results.warnings)
    assert all(note in text_of(page) for note in results.notes)
    assert "\u2212 2.482 ln(ky)" in page
    assert page.count("<img") == len(list(tmp_path.glob("figures/*.png"))) == 8
    drawings = [ElementTree.parse(path).getroot() for path in tmp_path.glob("figures/1-*.svg")]
    assert len(drawings) == 7
    assert all("dam: " in "".join(root.itertext()) for root in drawings)
    assert len(page.encode()) < 3e6


def on_a_calculator(typed):
    signs = {"\xd7": "*", "\u2212": "-", "\xb2": "**2", "\xb3": "**3", "\u2074": "**4"}
    keys = {"ln": np.log, "log10": np.log10, "exp": np.exp, "tanh": np.tanh, "\u03a6": NormalDist().cdf}
    return eval(typed.translate(str.maketrans(signs)), keys)


def worked_values(page):
    """Each line's printed result, once its arithmetic has been checked."""
    values = {}
    for step in re.findall(r"<li>(.*?)</li>", re.search(r'class="equations worked">(.*?)</ul>', page)[1]):
        name, *typed, result = unescape(step).split(" = ")
        values[name] = on_a_calculator(result)
        assert [on_a_calculator(one) for one in typed] == pytest.approx([values[name]] * len(typed), rel=1e-3)
    return values


@pytest.mark.parametrize("model", ["BrayMacedo2019D100", "RathjeAntonakos2011PGV", "Jibson2007Mag"])
def test_the_worked_line_can_be_checked_on_a_calculator(small_calculation, tmp_path, model):
    config = {
        "slope": [DAM],
        "models": dict.fromkeys(("crustal", "interface", "intraslab"), model),
        "deaggregation": False,
    }
    oq_slope.run(small_calculation, config).write(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    values = worked_values(page)
    own, total = re.search(r"own P is ([\d.e-]+)\. .* give ([\d.e-]+),", page).groups()
    assert values["P"] == pytest.approx(float(own), rel=1e-4)
    assert float(total) == pytest.approx(1 / 2475, rel=0.01)
    assert 0 < values["weight \xd7 rate \xd7 P"] < float(total)


def test_the_report_of_a_thousand_slopes_has_a_slider_for_each_in_under_10_mb(tmp_path):
    slopes = [DAM | {"name": f"section {index}", "ky": 0.05 + index / 5000} for index in range(1000)]
    oq_slope.run(None, support.curve_config(support.power_law(tmp_path / "curve.csv"), slope=slopes)).write(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert len(page.encode()) < 10e6
    assert page.count('"span":') == 1000
    assert "results for 1,000 slopes. The largest follows. The design displacement of \u201csection 0\u201d" in page


def test_figures_beyond_the_report_s_room_are_only_files(dam, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "_MOST_IMAGES", 1_200_000)
    dam.write(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.count("<img") == len([*tmp_path.glob("figures/1-*.png"), *tmp_path.glob("figures/ground-*.png")])
    assert list(tmp_path.glob("figures/2-*.png"))
    assert page.count("The figures are in the folder figures") == 1
    assert len(page) < 1_500_000
