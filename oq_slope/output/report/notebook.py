"""Results in a notebook: their summary, and the report's figures one at a time."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from oq_slope.errors import InputError, suggest
from oq_slope.hazard.results.targets import MEDIAN, Target
from oq_slope.maps.overview import MapOverview
from oq_slope.output.cases import Case, mean_design
from oq_slope.output.figures import map_figures
from oq_slope.output.figures.deaggregation_figure import deaggregation_figure
from oq_slope.output.figures.plotting import style
from oq_slope.output.presenters.base import Presenter, required_figure
from oq_slope.output.presenters.registry import opening_of, presenters_of
from oq_slope.output.report.html import render
from oq_slope.output.results import RunResults

_MOST_ROWS = 10
_MOST_LISTED_SITES = 20
_MEDIAN_AS_RETURN_PERIOD = 2  # a released way to ask for a scenario's median


def summary_html(results: RunResults, maps: MapOverview | None) -> str:
    """Return the answer, the warnings and the main tables of a run, as HTML for a notebook's cell."""
    presenters = presenters_of(results, maps)
    tables = [table for presenter in presenters for table in presenter.notebook_tables(_MOST_ROWS)]
    return render("notebook", log=results.whole_log(maps), tables=tables, **opening_of(presenters))


@style()
def plot_curves(results: RunResults, name: str | None, site: int | None) -> Figure:
    """Return the figure of `Results.plot_curves`."""
    presenter, case = _chosen_case(results, name, site)
    return presenter.curves_figure(case)


@style()
def plot_deaggregation(results: RunResults, name: str | None, site: int | None, return_period: float | None) -> Figure:
    """Return the figure of `Results.plot_deaggregation`."""
    _, case = _chosen_case(results, name, site)
    if not case.kind.deaggregation_table:
        return required_figure(None, f"a {case.kind.name} has no deaggregation")
    target = _chosen_target(results.targets, return_period)
    reason = (
        "it needs a return period with some displacement, known magnitudes and, past 10 sites, deaggregation = true"
    )
    return required_figure(deaggregation_figure(case, target.years), reason)


@style()
def plot_map(results: RunResults, maps: MapOverview | None, return_period: float | None) -> Figure:
    """Return the figure of `Results.plot_map`."""
    target = _chosen_target(results.map_targets, return_period)
    if maps:
        return map_figures.raster_map(maps, results.map_targets, target)
    design = mean_design(results.tables)
    figure = None if design.empty else map_figures.site_map(design, target.years)
    return required_figure(figure, "it needs a [map], or slopes at known places")


def _chosen_case(results: RunResults, name: str | None, site: int | None) -> tuple[Presenter, Case]:
    """Return the one case that has this name and site. Either may be left out if it tells no cases apart."""
    cases = [(presenter, key) for presenter in presenters_of(results) for key in presenter.case_keys()]
    if not cases:
        raise InputError("these results have no slope and no building. Use plot_map().")

    named = [(presenter, key) for presenter, key in cases if name in (None, key.name)]
    if len({key.name for _, key in named}) != 1:
        raise InputError(f"name one slope or building. {suggest(name or '', (key.name for _, key in cases)):.300}")

    at_site = [(presenter, key) for presenter, key in named if site in (None, key.site_id)]
    if len({key.site_id for _, key in at_site}) != 1:
        keys = [key for _, key in named[:_MOST_LISTED_SITES]]
        raise InputError(f'give one site of "{keys[0].name}": {", ".join(str(key.site_id) for key in keys)}.')
    presenter, key = at_site[0]
    return presenter, presenter.case(key)


def _chosen_target(targets: Sequence[Target], return_period: float | None) -> Target:
    """Return the target with this return period, or else the rarest."""
    if return_period is None:
        return min(targets, key=lambda target: target.exceedance)
    if MEDIAN in targets:
        if return_period != _MEDIAN_AS_RETURN_PERIOD:
            raise InputError("a scenario has no return period. Leave return_period out.")
        return MEDIAN
    for target in targets:
        if target.return_period == return_period:
            return target
    known = ", ".join(f"{target.years:.10g}" for target in targets)
    raise InputError(f"there is no return period {return_period}. Use one of: {known}.")
