import itertools
import os
import re
import shutil

import numpy as np
import pytest
from matplotlib.text import Text

import oq_slope
from oq_slope.output import report
from oq_slope.output.deliver import write_all
from oq_slope.output.plotting import style
from tests import support
from tests.output.test_output import AWKWARD
from tests.support import DAM, REFERENCE

pytestmark = pytest.mark.engine
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")

# Lists what the page loaded, and the elements that spill out of their box or the page.
PROBE = """<script>addEventListener("load", () => {
  const page = document.body.getBoundingClientRect().right + 1;
  const spills = [...document.querySelectorAll("td, th, p, li, h2, pre, img, table")].filter(
    (e) => e.scrollWidth > e.clientWidth + 1 || e.getBoundingClientRect().right > page || e.naturalWidth === 0);
  document.title = `spills ${spills.length}, requests ${performance.getEntriesByType("resource").length}`;
})</script>"""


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
        drawn = {name: label_faults(figure) for _, name, _, figure in report.figures(computed, maps)}
    assert drawn and {name: faults for name, faults in drawn.items() if faults} == {}


def test_no_label_is_clipped_or_overlaps_another(dam, tmp_path):
    check_labels(dam._computed)
    check_labels(oq_slope.run(None, support.curve_config(support.power_law(tmp_path / "curve.csv")))._computed)
    with style():
        *_, figure = next(report.figures(dam._computed, None))
        assert AWKWARD in figure.get_suptitle()
        figure.text(0.5, 0.98, "in the way", va="top")
        assert label_faults(figure)


def test_the_report_of_thousands_of_sites_stays_small(tmp_path):
    levels = np.geomspace(0.01, 5, 12)
    rows = [
        f"{n},{10 + n % 40 / 20},{45 + n // 40 / 20}," + ",".join(map(str, (n + 1) * 1e-7 * levels**-2.5))
        for n in range(2000)
    ]
    (table := tmp_path / "grid.csv").write_text("\n".join(["name,lon,lat," + ",".join(map(str, levels)), *rows]))
    results = oq_slope.run(None, support.curve_config(table, return_periods=[2475], displacements_cm=[10]))
    results.write(tmp_path / "out")
    assert (tmp_path / "out" / "report.html").stat().st_size < 1e6
    check_labels(results._computed)


def test_map_figures_are_legible(tmp_path):
    job = support.small_job(tmp_path, sites="-76.6 -12.1, -76.2 -12.1, -76.4 -11.7, -76.4 -11.9")
    computed = oq_slope.run(support.run_job(job), support.ROOT / "job_templates" / "map" / "slope.toml")._computed
    check_labels(computed, write_all(computed, tmp_path / "out", report=True).maps)
    assert "outside_sites" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_the_report_starts_with_the_answer_and_ends_with_the_limits(reference_calculation, tmp_path):
    oq_slope.run(reference_calculation, REFERENCE / "scalar.toml").write(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert re.findall(r"<h2[^>]*>(.*?)</h2>", page) == [
        *("Design displacements", "dam", "Inputs", "Displacement models", "Warnings", "Self-check"),
        *("Versions and checksums", "Limits of the method"),
    ]
    assert "<strong>24.9</strong>" in page and page.count("<img") == len(list(tmp_path.glob("figures/*.png"))) == 7


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_chromium_prints_the_report_without_requests_or_spills(dam, tmp_path):
    dam.write(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert not re.search(r'(src|href)="(?!data:|#)|url\(|@import|<script', page)
    flags = [
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
    ]
    flags += [
        "--disable-sync",
        f"--user-data-dir={tmp_path / 'profile'}",
        *(["--no-sandbox"] if os.geteuid() == 0 else []),
    ]
    support.succeed(CHROMIUM, *flags, f"--print-to-pdf={tmp_path / 'report.pdf'}", (tmp_path / "report.html").as_uri())
    assert (tmp_path / "report.pdf").read_bytes().count(b"/Subtype /Image") >= page.count("<img")
    # The same page, in its print style at the width of A4, and with scripts allowed so that it can be measured.
    printed = re.sub(r"<meta http-equiv[^>]*>", "", page).replace("@media print", "@media all")
    (tmp_path / "probe.html").write_text(
        printed.replace("</head>", f"<style>body {{ width: 174mm }}</style>{PROBE}</head>"), "utf-8"
    )
    assert (
        "<title>spills 0, requests 0</title>"
        in support.succeed(CHROMIUM, *flags, "--dump-dom", (tmp_path / "probe.html").as_uri()).out
    )
