"""Results in a notebook: their summary, and the report's figures one at a time."""

from collections.abc import Sequence

from markupsafe import Markup
from matplotlib.figure import Figure

from oq_slope.errors import InputError, suggest
from oq_slope.maps.overview import MapOverview
from oq_slope.output.cases import Case, case_of
from oq_slope.output.console.summary import answers, building_rows, scenario_rows
from oq_slope.output.figures import map_figures, site_figures
from oq_slope.output.figures.building_figures import settlement_figure
from oq_slope.output.figures.plotting import style
from oq_slope.output.report.answer import answer_paragraphs
from oq_slope.output.report.html import render
from oq_slope.output.report.report_tables import coefficient_rows, design_rows, with_capitals
from oq_slope.output.results import RunResults

_MOST_ROWS = 10


def summary_html(results: RunResults) -> str:
    tables = [
        design_rows(answers(results), _MOST_ROWS),
        coefficient_rows(results.tables["slope_coefficients"], _MOST_ROWS),
        *(with_capitals(rows(results, _MOST_ROWS)) for rows in (scenario_rows, building_rows)),
    ]
    answer = answer_paragraphs(results, None) or [Markup("These are the results of a map, which plot_map() shows.")]
    return render("notebook", answer=answer, log=results.log, tables=tables)


def _chosen(results: RunResults, name: str | None, site: int | None) -> Case:
    known = dict.fromkeys(
        (own_name, int(own_site), column)
        for table, column in (("slope_properties", "slope"), ("settlement_design", "building"))
        for own_name, own_site in results.tables[table][[column, "site_id"]].values
    )
    if not known:
        raise InputError("these results have no slope and no building. Use plot_map().")
    named = [one for one in known if name in (None, one[0])]
    if len({one[0] for one in named}) != 1:
        raise InputError(f"name one slope or building. {suggest(name or '', (one[0] for one in known)):.300}")
    if len({one[1] for one in named if site in (None, one[1])}) != 1:
        raise InputError(f'give one site of "{named[0][0]}": {", ".join(str(one[1]) for one in named[:20])}.')
    return case_of(results.tables, *next(one for one in named if site in (None, one[1])))


def _period(periods: Sequence[float], wanted: float | None) -> float:
    if wanted is not None and wanted not in periods:
        raise InputError(
            f"there is no return period {wanted}. Use one of: {', '.join(f'{one:.10g}' for one in periods)}."
        )
    return max(periods) if wanted is None else wanted


def _drawn(figure: Figure | None, reason: str) -> Figure:
    if figure is None:
        raise InputError(f"there is nothing to plot: {reason}.")
    return figure


@style()
def plot_curves(results: RunResults, name: str | None, site: int | None) -> Figure:
    if "settlement_curves" in (case := _chosen(results, name, site)).tables:
        return _drawn(settlement_figure(case), "it does not settle")
    if results.info.scenario:
        return _drawn(site_figures.scenario_figure(case), "the slope is unstable, or does not slide")
    return _drawn(site_figures.curves_figure(case), "the slope is unstable, or does not slide")


@style()
def plot_deaggregation(results: RunResults, name: str | None, site: int | None, period: float | None) -> Figure:
    case, period = _chosen(results, name, site), _period(results.info.return_periods or [2], period)
    reason = (
        "it needs a return period with some displacement, known magnitudes and, past 10 sites, deaggregation = true"
    )
    return _drawn(site_figures.deaggregation_figure(case, period), reason)


@style()
def plot_map(results: RunResults, maps: MapOverview | None, period: float | None) -> Figure:
    periods = results.info.return_periods or [2]
    period = _period(periods, period)
    if maps:
        return map_figures.raster_map(maps, periods.index(period), None if results.info.scenario else period)
    return _drawn(map_figures.site_map(answers(results), period), "it needs a [map], or slopes at known places")
