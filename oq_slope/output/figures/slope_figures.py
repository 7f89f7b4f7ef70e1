"""The report's figures of one slope at one site, with those that show how its design displacement could differ."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from oq_slope.common.formatting import rounded
from oq_slope.output.cases import Case, mean_rows, rows_at
from oq_slope.output.figures.curve_figures import displacement_figure, quantile_figure
from oq_slope.output.figures.deaggregation_figure import deaggregation_figure
from oq_slope.output.figures.plotting import GREY, NamedFigure, label_numbers, new_figure

_MOST_RETURN_PERIODS = 4  # the longest ones get figures
_MOST_NODES = 10  # of the logic tree: those that matter most get a bar


def slope_figures(case: Case) -> Iterator[NamedFigure]:
    """Yield every figure for which a slope has results. A slope that does not slide has none."""
    figure = displacement_figure(case)
    if figure is None:
        return
    yield NamedFigure("curves", "Mean displacement hazard, by tectonic setting.", figure)
    if case.tables["slope_plot_curves"].stat.nunique() > 1:
        yield NamedFigure("quantiles", "Quantiles of the total over the logic tree.", quantile_figure(case))

    design = mean_rows(case.tables["slope_design"])
    sliding = design[design.displacement_cm > 0].tail(_MOST_RETURN_PERIODS)
    for return_period in sliding.return_period:
        if figure := deaggregation_figure(case, return_period):
            years = rounded(return_period, 10)
            caption = f"The earthquakes behind the displacement and behind the ground motion, at {years} years."
            yield NamedFigure(f"deaggregation-{years}y", caption, figure)

    if (case.tables["slope_ky_curves"].status == "ok").any():
        caption = "Design displacement if ky were known exactly. Diamonds are the seismic coefficients."
        yield NamedFigure("ky", caption, _ky_figure(case))

    for row in sliding.itertuples():
        branches = rows_at(case.tables["slope_sensitivity"], row.return_period)
        if not branches.empty:
            years = rounded(row.return_period, 10)
            caption = f"The {years}-year displacement when one branch of a node is taken as certain."
            figure = _tornado_figure(branches, row.displacement_cm, f"{case.label}: sensitivity at {years} years")
            yield NamedFigure(f"tornado-{years}y", caption, figure)


def _ky_figure(case: Case) -> Figure:
    """Draw the design displacement against ky at the longest return periods, with the seismic coefficients."""
    figure = new_figure(f"{case.label}: displacement against ky", 3.6)
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="Yield coefficient ky (g)", ylabel="Displacement (cm)")
    curves = case.tables["slope_ky_curves"].query("status == 'ok'")
    by_period = list(curves.groupby("return_period"))[-_MOST_RETURN_PERIODS:]
    for (return_period, points), dashes in zip(by_period, ("-", "--", "-.", ":"), strict=False):
        label = f"{rounded(return_period, 10)} years"
        axes.plot(points.ky, points.displacement_cm, color="black", linestyle=dashes, label=label)
    coefficients = case.tables["slope_coefficients"].query("status == 'ok'")
    if not coefficients.empty:
        axes.plot(coefficients.k, coefficients.allowable_cm, "D", color="#CC79A7", label="seismic coefficient")
    axes.axvline(case.tables["slope_properties"].ky.iloc[0], color=GREY, linewidth=0.8, label="the slope's mean ky")
    for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
        label_numbers(axis, np.log10(high / low))
    axes.grid()
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def _tornado_figure(branches: pd.DataFrame, design_cm: float, title: str) -> Figure:
    """Draw a bar for each node of the logic tree, from the lowest to the highest displacement of its branches."""
    nodes = [rows.sort_values("displacement_cm") for _, rows in branches.groupby("node")]
    nodes = sorted(nodes, key=lambda rows: np.ptp(rows.displacement_cm.to_numpy()))[-_MOST_NODES:]
    figure = new_figure(title, 0.9 + 0.5 * len(nodes))
    axes = figure.add_subplot(xlabel=f"Displacement (cm); mean hazard: {rounded(design_cm)}")
    labels = []
    for position, rows in enumerate(nodes):
        low, high = rows.iloc[0], rows.iloc[-1]
        span = high.displacement_cm - low.displacement_cm
        axes.barh(position, span, height=0.5, left=low.displacement_cm, color="#999999")
        labels.append(f"{_shortened(low.node, 50)}\n{_shortened(low.branch, 24)} to {_shortened(high.branch, 24)}")
    axes.set_yticks(range(len(nodes)), labels, fontsize=8)
    axes.axvline(design_cm, color="black", linewidth=1)
    axes.use_sticky_edges = False
    axes.locator_params(axis="x", nbins=6)
    axes.grid(axis="x")
    return figure


def _shortened(text: str, width: int) -> str:
    """Return a text with its middle left out, if it is longer than `width`."""
    if len(text) <= width:
        return text
    return f"{text[: width // 2]}\N{HORIZONTAL ELLIPSIS}{text[1 - width // 2 :]}"
