"""The figures of exceedance curves: a slope's displacement hazard, a scenario, and a building's settlement hazard."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from oq_slope.common.formatting import rounded
from oq_slope.hazard.results.targets import LARGEST_CM
from oq_slope.models.base import TECTONIC_SETTINGS
from oq_slope.output.cases import Case, mean_rows
from oq_slope.output.figures.plotting import COLOURS, DASHES, GREY, label_numbers, label_powers, new_figure

_MOST_BANDS = 3  # between pairs of quantiles
_LOWEST_SETTLEMENT_RATE = 1e-7  # per year: a building's curves end here


def displacement_figure(case: Case) -> Figure | None:
    """Draw a slope's mean displacement hazard by tectonic setting, or return None if it is zero throughout."""
    curves = case.tables["slope_plot_curves"]
    if curves.empty:  # only the slopes that get figures in the report have the finer curves
        curves = case.tables["slope_curves"]
    mean = mean_rows(curves)
    if not mean.annual_rate.any():
        return None
    figure, axes = _displacement_axes(case, mean, "displacement hazard")
    for setting in ("total", *TECTONIC_SETTINGS):
        points = mean[mean.setting == setting]
        if points.annual_rate.any():
            _draw_curve(axes, points, color=COLOURS[setting], linestyle=DASHES[setting], linewidth=1.8, label=setting)
    figure.legend(loc="outside lower center", ncols=5)
    return figure


def quantile_figure(case: Case) -> Figure:
    """Draw a slope's total hazard, with a band between each outer pair of its quantiles and a line for the middle."""
    curves = case.tables["slope_plot_curves"]
    total = curves[curves.setting == "total"]
    figure, axes = _displacement_axes(case, total, "uncertainty of the displacement hazard")
    _draw_curve(axes, mean_rows(total), color="black", linewidth=1.8, label="mean")
    stats = [stat for stat in total.stat.unique() if stat != "mean"]
    labels = {stat: f"{float(stat.removeprefix('quantile-')) * 100:g}%" for stat in stats}
    for depth in range(min(len(stats) // 2, _MOST_BANDS)):
        low_stat, high_stat = stats[depth], stats[-1 - depth]
        low, high = total[total.stat == low_stat], total[total.stat == high_stat]
        lower, upper = np.maximum([low.annual_rate, high.annual_rate], 1e-30)  # a logarithmic axis has no 0
        label = f"{labels[low_stat]} to {labels[high_stat]}"
        axes.fill_between(low.displacement_cm, lower, upper, color=str(0.87 - 0.15 * depth), linewidth=0, label=label)
    if len(stats) % 2:
        middle = stats[len(stats) // 2]
        _draw_curve(axes, total[total.stat == middle], color=GREY, linestyle="--", linewidth=1, label=labels[middle])
    figure.legend(loc="outside lower center", ncols=5)
    return figure


def scenario_figure(case: Case) -> Figure | None:
    """Draw a slope's probability of exceeding each displacement in a scenario, or return None if it does not slide."""
    curve = case.tables["slope_scenario_curves"]
    if not curve.probability.any():
        return None
    figure, axes = _curve_axes(case, "displacement in the scenario", "Displacement (cm)")
    axes.set_ylim(0, 1)
    axes.plot(curve.displacement_cm, curve.probability, color="black", marker=".")
    label_numbers(axes.xaxis, np.ptp(np.log10(curve.displacement_cm.to_numpy())))
    return figure


def settlement_figure(case: Case) -> Figure | None:
    """Draw a building's mean settlement hazard by tectonic setting, or return None if it does not settle."""
    curves, design = case.tables["settlement_curves"], case.tables["settlement_design"]
    curves = curves[curves.annual_rate > _LOWEST_SETTLEMENT_RATE]
    if curves.empty:
        return None
    figure, axes = _hazard_axes(case, "settlement hazard", "Shear-induced settlement (mm)")
    for setting, rows in curves.groupby("setting"):
        axes.plot(rows.settlement_mm, rows.annual_rate, DASHES[setting], color=COLOURS[setting], label=setting)
    settling = design[design.settlement_mm > 0]
    axes.plot(settling.settlement_mm, 1 / settling.return_period, "ko", label="design values")
    label_numbers(axes.xaxis, np.ptp(np.log10(curves.settlement_mm)))
    figure.legend(loc="outside lower center", ncols=5)
    return figure


def _curve_axes(case: Case, subject: str, x_label: str) -> tuple[Figure, Axes]:
    """Return a new figure of exceedance against a logarithmic axis of displacement or settlement."""
    figure = new_figure(f"{case.label}: {subject}")
    axes = figure.add_subplot(xscale="log", xlabel=x_label, ylabel=case.kind.exceedance_label)
    axes.grid()
    return figure, axes


def _hazard_axes(case: Case, subject: str, x_label: str) -> tuple[Figure, Axes]:
    """Return a new figure for hazard curves, whose axis of annual rates is logarithmic too."""
    figure, axes = _curve_axes(case, subject, x_label)
    axes.set_yscale("log")
    label_powers(axes.yaxis)
    return figure, axes


def _displacement_axes(case: Case, curves: pd.DataFrame, subject: str) -> tuple[Figure, Axes]:
    """Return a new figure for some curves of a slope, which frames its design displacements and marks them."""
    figure, axes = _hazard_axes(case, subject, "Displacement (cm)")
    design = mean_rows(case.tables["slope_design"])
    sliding = design.displacement_cm[design.displacement_cm > 0]
    left = 0.1 if sliding.empty or (sliding < 2).any() else 0.5
    right = min(LARGEST_CM, max([100, *(10 * sliding)]))
    top = 2 * max(curves.annual_rate[curves.displacement_cm >= left].max(), 1 / design.return_period.min())
    bottom = max(min(0.03 / design.return_period.max(), top / 100, curves.annual_rate.max() / 30), 1e-12)
    axes.set(xlim=(left, right), ylim=(bottom, top))
    label_numbers(axes.xaxis, np.log10(right / left))
    _mark_design_values(axes, design)
    return figure, axes


def _mark_design_values(axes: Axes, design: pd.DataFrame) -> None:
    """Draw a line and a dot at each return period, with its value in the margin wherever there is room."""
    bottom, top = axes.get_ylim()
    text_height = 0.05 * np.log(top / bottom)
    last_labelled_rate = np.inf
    for row in design.itertuples():
        rate = 1 / row.return_period
        if rate <= bottom:
            continue
        axes.axhline(rate, color=GREY, linewidth=0.6)
        axes.plot(row.displacement_cm, rate, "o", color="black", markersize=4, zorder=5)
        if np.log(last_labelled_rate / rate) > text_height:
            text = f" {rounded(row.return_period, 10)} years: {rounded(row.displacement_cm)} cm"
            axes.text(1, rate, text, transform=axes.get_yaxis_transform(), va="center")
            last_labelled_rate = rate


def _draw_curve(axes: Axes, points: pd.DataFrame, **look: Any) -> None:
    """Draw a displacement hazard curve as far as its rate is above 0."""
    axes.plot(points.displacement_cm, points.annual_rate.where(points.annual_rate > 0), **look)
