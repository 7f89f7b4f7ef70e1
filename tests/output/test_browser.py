"""The reports in Chromium."""

import re
import shutil
import sys
from contextlib import contextmanager

import numpy as np
import pytest

import oq_slope
from tests import support
from tests.output.test_report import worked_values
from tests.sources.test_fields import CRUSTAL, RUPTURE, scenario_job
from tests.support import DAM, DEMO_EXPORTS, RIGID, ROOT

sync_playwright = pytest.importorskip("playwright.sync_api").sync_playwright
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = [pytest.mark.engine, pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")]

HOSTILE = (
    """</script><script>document.title = "ran"</script><!-- <img src=x onerror='document.title = 1'> "$é$" &amp;"""
)
WEIGHTS = [0.3, 0.4, 0.3]
# The elements that spill out of their box or the page. A table may be wider than the frame in which it scrolls.
SPILLS = """(scrolling) => [...document.querySelectorAll("td, th, p, li, h1, h2, dd, pre, img, table, canvas, select")]
  .filter((e) => e.offsetParent && !(scrolling && e.closest(".scroll")))
  .filter((e) => (e.tagName !== "SELECT" && e.scrollWidth > e.clientWidth + 1) || e.naturalWidth === 0
    || e.getBoundingClientRect().right > document.body.getBoundingClientRect().right + 1)
  .map((e) => e.outerHTML.slice(0, 80))"""


@pytest.fixture(scope="module")
def opened():
    """Opens a page, and fails if it makes a request or a script fails."""

    @contextmanager
    def open_page(path, width=1200, **options):
        page, faults = browser.new_page(viewport={"width": width, "height": 900}, offline=True, **options), []
        page.on("request", lambda one: one.url.startswith(("data:", path.as_uri())) or faults.append(one.url))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: faults.append(message.text))
        page.goto(path.as_uri())
        yield page
        page.close()
        assert faults == []

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu", "--disable-quic"])
        yield open_page
        browser.close()


def written(results, folder):
    results.write(folder)
    return folder / "report.html"


def branched(ky):
    return {"values": [0.75 * ky, ky, 1.25 * ky], "weights": WEIGHTS}


@pytest.fixture(scope="module")
def site(reference_calculation, tmp_path_factory):
    slopes = [DAM | {"name": HOSTILE, "ky": branched(0.14)}, DAM | {"name": "A long name, " * 12, "ky": 0.1, "ts": 0}]
    config = {
        "slope": slopes,
        "allowable_displacements_cm": [15],
        "report": dict.fromkeys(("title", "project", "prepared_by", "notes"), HOSTILE),
    }
    return written(oq_slope.run(reference_calculation, config), tmp_path_factory.mktemp("site"))


def shown_cm(page):
    return [float(text.split()[0]) for text in page.locator("#explore-values td:nth-child(2)").all_inner_texts()]


def hovered(page):
    """The displacement under the pointer, and the rates there: the total, and each setting's."""
    page.hover("#explore-hazard .u-over")
    page.wait_for_function("() => /\\d/.test(document.querySelector('#explore-hazard .u-value').textContent)")
    return [float(text) for text in page.locator("#explore-hazard .u-value").all_inner_texts()[:5]]


def test_the_check_for_requests_and_failures_can_fail(opened, tmp_path):
    for text in ('<img src="missing.png">', "<script>missing()</script>"):
        (tmp_path / "page.html").write_text(text, "utf-8")
        with pytest.raises(AssertionError, match="missing"), opened(tmp_path / "page.html") as page:
            page.wait_for_timeout(100)


@pytest.mark.parametrize(("case", "form", "ts"), [(0, branched, 0.33), (1, float, 0)], ids=["branches", "one ky"])
def test_the_slider_agrees_with_separate_runs(opened, site, reference_calculation, case, form, ts):
    with opened(site) as page:
        page.select_option("#explore-case", index=case)
        given = page.locator("table.data strong").all_inner_texts()[2 * case : 2 * case + 2]
        assert shown_cm(page) == [float(text) for text in given]
        for ky in (0.061, 0.163, 0.251):
            page.fill("#explore-ky", str(ky))
            displacement, *rates = hovered(page)
            config = {"slope": [DAM | {"ky": form(ky), "ts": ts}], "displacements_cm": [displacement]}
            separate = oq_slope.run(reference_calculation, config | {"deaggregation": False, "quantiles": []})
            assert shown_cm(page) == pytest.approx(support.design_cm(separate), rel=0.02)
            right = [support.rates(separate, name)[0] for name in ("total", "crustal", "interface", "intraslab")]
            assert rates == pytest.approx(right, rel=0.02)


def test_the_keyboard_does_everything(opened, site):
    with opened(site) as page:

        def after(*keys):
            for key in keys:
                page.keyboard.press(key)
            return page.inner_text("#explore-value"), page.inner_text("#explore-at")

        given, drawing = after(), page.locator("#explore-hazard canvas").screenshot()
        assert given[1] == "2,475 years, ky 0.14"
        assert after("Tab", "Tab", "ArrowUp")[1] == "475 years, ky 0.14"
        stronger = after("ArrowDown", "Tab", *["ArrowRight"] * 10)
        assert stronger[1] == "2,475 years, ky 0.15"
        assert float(stronger[0][:-3]) < float(given[0][:-3])
        assert page.locator("#explore-hazard canvas").screenshot() != drawing
        assert after("Tab", *"0.2")[1] == "2,475 years, ky 0.2"
        assert after("Control+a", "9")[1].endswith("ky 0.2")
        assert "0.035 to 0.56" in page.inner_text("#explore-doubt")
        assert after("Tab", "Enter") == given
        assert page.inner_text("#explore-doubt") == ""
        assert after(*["Shift+Tab"] * 4, "ArrowDown")[1] == "2,475 years, ky 0.1"


def test_names_and_notes_stay_text(opened, site):
    with opened(site) as page:
        assert page.title() == page.inner_text("h1") == page.inner_text("#explore-case option") == HOSTILE
        assert page.locator("header dd").all_inner_texts().count(HOSTILE) == 3
        assert HOSTILE in page.inner_text(".answer")
        assert page.locator("script").count() == 3


def test_the_slider_keeps_a_result_s_doubts(opened, tmp_path):
    short = support.power_law(tmp_path / "curve.csv", levels=np.geomspace(0.01, 1.0, 30))
    config = support.curve_config(short, slope=[DAM | {"ky": 0.1}], return_periods=[100, 2475])
    seen = set()
    with opened(written(oq_slope.run(None, config), tmp_path / "out")) as page:
        for ky in (0.025, 0.4):
            page.fill("#explore-ky", str(ky))
            separate = oq_slope.run(None, config | {"slope": [DAM | {"ky": ky}]}).design
            texts = page.locator("#explore-values td:nth-child(2)").all_inner_texts()
            assert [re.sub(r"^[\d.]+ cm$", "ok", text).split("(")[-1].rstrip(")") for text in texts] == [
                *separate.status
            ]
            seen |= {*separate.status}
    assert seen == {"ok", "negligible", "curve_too_short"}


def test_a_scenario_has_percentiles_in_place_of_return_periods(opened, tmp_path):
    job = scenario_job(tmp_path, rupture_model_file="rupture.xml", gsim="BooreEtAl2014", sites="-76.4 -11.9")
    (tmp_path / "rupture.xml").write_text(RUPTURE, "utf-8")
    calculation = support.run_job(job)
    given, weaker = (oq_slope.run(calculation, CRUSTAL | {"slope": [RIGID | {"ky": ky}]}) for ky in (0.06, 0.033))
    with opened(written(given, tmp_path / "out")) as page:
        page.fill("#explore-number", "0.033")
        assert page.inner_text("#explore-at") == "84th percentile, ky 0.033"
        assert shown_cm(page) == pytest.approx(weaker.scenario[["d16_cm", "d50_cm", "d84_cm"]].iloc[0], rel=0.02)
        assert f"median displacement of \u201crigid\u201d is {given.scenario.d50_cm[0]:.3g}" in page.inner_text(
            ".answer"
        )
    assert given.plot_curves().axes[0].get_ylabel() == "Probability of exceedance"


def test_without_scripts_or_on_paper_it_is_a_whole_document(opened, site, tmp_path):
    with opened(site, java_script_enabled=False) as page:
        assert page.locator("#explore-section").is_hidden()
        plain, figures = page.inner_text("main"), page.locator("img:visible").count()
    with opened(site) as page:
        page.emulate_media(media="print")
        assert page.inner_text("main") == plain
        assert page.locator("img:visible").count() == figures > 10
        assert page.locator(".signatures").is_visible()
        assert page.pdf(format="A4").count(b"/Type /Page\n") > 8


def building(folder):
    job = support.small_job(folder, reference_vs30_value=300)
    config = {"building": [{"name": HOSTILE, "q": 100, "b": 20, "lbs": 30, "hl": 8}]}
    results = oq_slope.run(support.run_job(job), config)
    page = written(results, folder / "out")
    scenario_mm = 10 * results.settlement.pseudo_probabilistic_cm.iloc[0]
    assert worked_values(page.read_text("utf-8"))["S"] == pytest.approx(scenario_mm, rel=1e-3)
    assert "Settlement above" in results.plot_deaggregation().axes[0].get_title()
    return page


def terrain(folder):
    soil = {"cohesion_kpa": 6, "friction_deg": 32, "unit_weight_kn_m3": 19, "depth_m": 3, "saturation": 0}
    keys = {"map": {"slope_deg": ROOT / "job_templates" / "map" / "slope.tif", "ts": 0.33, "reach_km": 100} | soil}
    return written(oq_slope.run(DEMO_EXPORTS, keys), folder)


def suite(folder):
    support.succeed(sys.executable, ROOT / "demo_sites" / "records" / "make_records.py", folder)
    records = sorted(folder.glob("synthetic*"))[:3]
    support.succeed(support.BIN / "oq-slope", "slide", *records, "--ky", 0.08, "-o", folder / "out")
    return folder / "out" / "sliding_report.html"


def without_a_slider(folder):
    slopes = [DAM, DAM | {"name": "strong", "ky": 1.4}]
    return written(oq_slope.run(DEMO_EXPORTS, {"slope": slopes, "deaggregation": False}), folder)


@pytest.mark.parametrize("make", [None, building, terrain, suite, without_a_slider])
def test_a_report_fits_a_phone_a_desktop_and_a_sheet(opened, site, tmp_path, make):
    path = make(tmp_path) if make else site
    for width in (360, 1200):
        with opened(path, width) as page:
            for index in range(page.locator("#explore-case option").count()):
                page.select_option("#explore-case", index=index)
                assert re.match(r"\d|negligible", page.inner_text("#explore-value"))
            assert page.evaluate(SPILLS, width < 400) == []
            assert page.inner_text(".answer")
    with opened(path, round(174 / 25.4 * 96)) as page:
        page.emulate_media(media="print")
        assert page.evaluate(SPILLS, False) == []
