"""What a notebook asks of Results."""

import numpy as np
import pytest

import oq_slope
from oq_slope import InputError
from tests import support
from tests.maps.test_maps import raster
from tests.output.test_output import AWKWARD
from tests.support import DAM, DEMO_EXPORTS, ROOT


@pytest.fixture(scope="module")
def results():
    terrain = {"ts": 0.33, "reach_km": 100, "slope_deg": ROOT / "job_templates" / "map" / "slope.tif"}
    terrain |= {"cohesion_kpa": 6, "friction_deg": 32, "unit_weight_kn_m3": 19, "depth_m": 3, "saturation": 0}
    return oq_slope.run(DEMO_EXPORTS, {"slope": [DAM, DAM | {"name": AWKWARD, "ky": 0.1}], "map": terrain})


def test_the_summary_has_the_answer_and_keeps_names_as_text(results):
    value, html = f"{results.design.displacement_cm.iloc[1]:.3g}", results._repr_html_()
    assert f"<strong>{value}\xa0cm</strong>" in html
    assert "<b>" not in html
    assert "&lt;b&gt;=1+1" in html
    assert value in repr(results)
    assert AWKWARD in repr(results)


def test_the_plots_show_the_results(results, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    curves = results.plot_curves("dam")
    [total] = [line for line in curves.axes[0].lines if line.get_label() == "total"]
    ln_rate = np.interp(np.log(support.design_cm(results)[0]), *np.log(total.get_data()))
    assert np.exp(-ln_rate) == pytest.approx(475, rel=0.01)
    deaggregation, terrain = results.plot_deaggregation(AWKWARD, return_period=475), results.plot_map()
    assert deaggregation.get_suptitle() == f"{AWKWARD}: deaggregation at 475 years"
    assert "2475 years" in terrain.get_suptitle()
    assert terrain.axes[0].images
    assert all(figure._repr_png_().startswith(b"\x89PNG") for figure in (curves, deaggregation, terrain))
    assert not list(tmp_path.iterdir())


def test_a_plot_that_cannot_be_chosen_says_what_there_is(results, tmp_path):
    with pytest.raises(InputError, match=r"name one slope or building\. Use one of: dam, "):
        results.plot_curves()
    with pytest.raises(InputError, match='one site of "dam": 0'):
        results.plot_curves("dam", site=3)
    with pytest.raises(InputError, match="Use one of: 475, 2475"):
        results.plot_map(return_period=1000)
    plain = oq_slope.run(None, support.curve_config(support.power_law(tmp_path / "curve.csv"), deaggregation=False))
    assert plain.plot_curves().axes
    for plot in (plain.plot_map, plain.plot_deaggregation):
        with pytest.raises(InputError, match="nothing to plot"):
            plot()


def test_a_doubtful_zero_is_not_called_negligible():
    slopes = [DAM, DAM | {"name": "weak", "ky": 0.004}]
    html = oq_slope.run(DEMO_EXPORTS, {"slope": slopes, "return_periods": [1]})._repr_html_()
    assert (
        html.count("<strong>negligible</strong>") == html.count("<strong>0\xa0cm</strong> (below_turning_point)") == 1
    )


def test_tables_has_every_csv_file_and_nothing_else(results, tmp_path):
    areas = results.tables["map_areas"]  # before any map is written
    files = [path for path in results.write(tmp_path, report=False) if path.suffix == ".csv"]
    assert set(results.tables) == {path.stem for path in files}
    for path in files:
        written, table = support.read_output(path), results.tables[path.stem]
        assert list(written.columns) == list(table.columns)
        assert len(written) == len(table)
    assert list(areas.area_km2) == pytest.approx(list(support.read_output(tmp_path / "map_areas.csv").area_km2))


def test_a_table_that_the_run_lacks_is_refused_with_those_that_it_has(results):
    with pytest.raises(KeyError, match="only the tables slope_curves, slope_design"):
        results.tables["settlement_design"]


def test_a_map_s_warnings_are_in_the_results_before_and_after_writing(tmp_path):
    config = {"map": {"ky": raster(tmp_path / "ky.tif", np.linspace(0.001, 0.4, 31))}}
    mapped = oq_slope.run(
        None, support.curve_config(support.power_law(tmp_path / "curve.csv"), "PGA", slope=[]) | config
    )
    warnings = mapped.warnings
    assert any("applied to the whole terrain" in warning for warning in warnings)
    assert mapped._repr_html_().count("<strong>Warning.") == len(warnings)
    mapped.write(tmp_path / "out")
    assert mapped.warnings == warnings
    assert (tmp_path / "out" / "report.html").read_text("utf-8").count("<strong>Warning.") == len(warnings)


def test_a_saved_figure_keeps_its_text_editable(results, tmp_path):
    figure = results.plot_curves("dam")
    figure.savefig(tmp_path / "curves.svg")
    figure.savefig(tmp_path / "curves.pdf")
    assert ">dam: displacement hazard</text>" in (tmp_path / "curves.svg").read_text("utf-8")
    assert b"/Type3" not in (tmp_path / "curves.pdf").read_bytes()
