"""The figures of one slope at one site."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from oq_slope.common.formatting import rounded
from oq_slope.hazard.results.frames import Tables
from oq_slope.models.base import TECTONIC_SETTINGS
from oq_slope.output.cases import Case, mean_rows
from oq_slope.output.figures.plotting import COLOURS, DASHES, GREY, MARKERS, label_numbers, label_powers, new_figure

_MOST_PERIODS = 4  # with figures of their own
_MOST_NODES = 10
_MARKER_AREAS = {"s": 1.0, "o": np.pi / 4, "^": 0.5}  # matplotlib sizes a marker by its bounding square


def site_figures(case: Case) -> Iterator[tuple[str, str, Figure]]:
    """File name, caption and figure."""
    tables, name = case.tables, case.name
    curves, design = tables["slope_plot_curves"], mean_rows(tables["slope_design"])
    if not (figure := curves_figure(case)):
        return
    yield "curves", "Mean displacement hazard, by tectonic setting.", figure
    if curves.stat.nunique() > 1:
        yield "quantiles", "Quantiles of the total over the logic tree.", _quantiles(curves, design, name)
    sliding = design[design.displacement_cm > 0].tail(_MOST_PERIODS)
    for period in sliding.return_period:
        if figure := deaggregation_figure(case, period):
            years = rounded(period, 10)
            caption = f"The earthquakes behind the displacement and behind the ground motion, at {years} years."
            yield f"deaggregation-{years}y", caption, figure
    if (tables["slope_ky_curves"].status == "ok").any():
        caption = "Design displacement if ky were known exactly. Diamonds are the seismic coefficients."
        yield "ky", caption, _against_ky(tables, name)
    for row in sliding.itertuples():
        if len(nodes := _at(tables["slope_sensitivity"], row.return_period)):
            years = rounded(row.return_period, 10)
            caption = f"The {years}-year displacement when one branch of a node is taken as certain."
            yield (
                f"tornado-{years}y",
                caption,
                _tornado(nodes, row.displacement_cm, f"{name}: sensitivity at {years} years"),
            )


def curves_figure(case: Case) -> Figure | None:
    curves = case.tables["slope_plot_curves" if len(case.tables["slope_plot_curves"]) else "slope_curves"]
    mean, design = mean_rows(curves), mean_rows(case.tables["slope_design"])
    return _by_setting(mean, design, case.name) if mean.annual_rate.any() else None


def scenario_figure(case: Case) -> Figure | None:
    if not (curve := case.tables["slope_scenario_curves"]).probability.any():
        return None
    figure = new_figure(f"{case.name}: displacement in the scenario")
    axes = figure.add_subplot(xscale="log", xlabel="Displacement (cm)", ylabel="Probability of exceedance", ylim=(0, 1))
    axes.plot(curve.displacement_cm, curve.probability, color="black", marker=".")
    label_numbers(axes.xaxis, np.ptp(np.log10(curve.displacement_cm.to_numpy())))
    axes.grid()
    return figure


def deaggregation_figure(case: Case, period: float) -> Figure | None:
    """None unless the magnitudes are known."""
    settles = "settlement_deagg" in case.tables
    if not len(bins := _at(case.tables["settlement_deagg" if settles else "slope_deagg"], period)):
        return None
    quantity, unit = ("settlement", "mm") if settles else ("displacement", "cm")
    panels = {f"{quantity.capitalize()} above {rounded(bins[f'{quantity}_{unit}'].iloc[0])} {unit}": bins}
    if not settles and len(motion := _at(case.tables["slope_motion_deagg"], period)):
        panels[f"{motion.imt.iloc[0]} above {rounded(motion.level_g.iloc[0])} g"] = motion
    if any(panel.mag.isna().any() for panel in panels.values()):
        return None
    return _deaggregation(panels, f"{case.name}: deaggregation at {rounded(period, 10)} years")


def _at(table: pd.DataFrame, period: float) -> pd.DataFrame:
    return table[table.return_period == period]


def _hazard_axes(curves: pd.DataFrame, design: pd.DataFrame, title: str) -> tuple[Figure, Axes]:
    figure = new_figure(title)
    axes = figure.add_subplot(
        xscale="log", yscale="log", xlabel="Displacement (cm)", ylabel="Annual rate of exceedance"
    )
    sliding = design[design.displacement_cm > 0]
    left = 0.1 if (sliding.displacement_cm < 2).any() or not len(sliding) else 0.5
    right = min(5000, max([100, *(10 * sliding.displacement_cm)]))
    top = 2 * max(curves.annual_rate[curves.displacement_cm >= left].max(), 1 / design.return_period.min())
    bottom = max(min(0.03 / design.return_period.max(), top / 100, curves.annual_rate.max() / 30), 1e-12)
    axes.set(xlim=(left, right), ylim=(bottom, top))
    label_numbers(axes.xaxis, np.log10(right / left))
    label_powers(axes.yaxis)
    axes.grid()
    labelled = np.inf
    for row in design.itertuples():
        rate = 1 / row.return_period
        if rate > bottom:
            axes.axhline(rate, color=GREY, linewidth=0.6)
            axes.plot(row.displacement_cm, rate, "o", color="black", markersize=4, zorder=5)
            if np.log(labelled / rate) > 0.05 * np.log(top / bottom):  # room for a line of text
                text = f" {rounded(row.return_period, 10)} years: {rounded(row.displacement_cm)} cm"
                axes.text(1, rate, text, transform=axes.get_yaxis_transform(), va="center")
                labelled = rate
    return figure, axes


def _line(axes: Axes, points: pd.DataFrame, **look: Any) -> None:
    axes.plot(points.displacement_cm, points.annual_rate.where(points.annual_rate > 0), **look)


def _by_setting(mean: pd.DataFrame, design: pd.DataFrame, name: str) -> Figure:
    figure, axes = _hazard_axes(mean, design, f"{name}: displacement hazard")
    for setting in ("total", *TECTONIC_SETTINGS):
        if (points := mean[mean.setting == setting]).annual_rate.any():
            _line(axes, points, color=COLOURS[setting], linestyle=DASHES[setting], linewidth=1.8, label=setting)
    figure.legend(loc="outside lower center", ncols=5)
    return figure


def _quantiles(curves: pd.DataFrame, design: pd.DataFrame, name: str) -> Figure:
    total = curves[curves.setting == "total"]
    figure, axes = _hazard_axes(total, design, f"{name}: uncertainty of the displacement hazard")
    _line(axes, mean_rows(total), color="black", linewidth=1.8, label="mean")
    stats = [stat for stat in total.stat.unique() if stat != "mean"]
    labels = {stat: f"{float(stat.removeprefix('quantile-')) * 100:g}%" for stat in stats}
    for depth in range(min(len(stats) // 2, 3)):
        low, high = (total[total.stat == stats[index]] for index in (depth, -1 - depth))
        label = f"{labels[stats[depth]]} to {labels[stats[-1 - depth]]}"
        band = np.maximum([low.annual_rate, high.annual_rate], 1e-30)
        axes.fill_between(low.displacement_cm, *band, color=str(0.87 - 0.15 * depth), linewidth=0, label=label)
    if len(stats) % 2:
        middle = stats[len(stats) // 2]
        _line(axes, total[total.stat == middle], color=GREY, linestyle="--", linewidth=1, label=labels[middle])
    figure.legend(loc="outside lower center", ncols=5)
    return figure


def _deaggregation(panels: Mapping[str, pd.DataFrame], title: str) -> Figure:
    figure = new_figure(title, 3.7)
    all_axes = figure.subplots(1, len(panels), sharex=True, sharey=True, squeeze=False)[0]
    by_distance = all(panel.dist.notna().all() for panel in panels.values())
    keys = ["setting", "mag", "dist"] if by_distance else ["setting", "mag"]
    summed = [panel.groupby(keys, as_index=False).fraction.sum() for panel in panels.values()]
    largest = max(bins.fraction.max() for bins in summed)
    for axes, heading, bins in zip(all_axes, panels, summed, strict=True):
        shares = bins.groupby("setting").fraction.sum()
        if by_distance:
            for setting in shares.sort_values(ascending=False).index:
                own = bins[(bins.setting == setting) & (bins.fraction > 1e-3 * largest)]
                look = {
                    "color": COLOURS[setting],
                    "marker": MARKERS[setting],
                    "edgecolors": "white",
                    "linewidths": 0.4,
                }
                sizes = 90 * own.fraction / largest / _MARKER_AREAS[MARKERS[setting]]
                axes.scatter(own.dist, own.mag, sizes, alpha=0.8, **look)
            axes.set_xlabel("Distance (km)")
            axes.margins(0.07)
        else:
            stacked = bins.pivot_table(index="mag", columns="setting", values="fraction", fill_value=0)
            width = 0.8 * np.diff(stacked.index).min(initial=0.2)
            for setting, bottom in (stacked.cumsum(axis=1) - stacked).items():
                axes.bar(stacked.index, stacked[setting], width, bottom, color=COLOURS[setting], edgecolor="white")
            axes.set(xlabel="Magnitude", xlim=(stacked.index.min() - 0.5, stacked.index.max() + 0.5))
        listed = ", ".join(f"{setting} {shares[setting]:.0%}" for setting in TECTONIC_SETTINGS if setting in shares)
        axes.set_title(f"{heading}\n{listed}", fontsize=8.5)
        axes.grid()
    all_axes[0].set_ylabel("Magnitude" if by_distance else "Fraction of the rate")
    present = [setting for setting in TECTONIC_SETTINGS if any((bins.setting == setting).any() for bins in summed)]
    handles = [Line2D([], [], color=COLOURS[s], marker=MARKERS[s], linestyle="", markersize=7) for s in present]
    note = f"Area is proportional to the share of the rate; the largest is {largest:.0%}" if by_distance else None
    figure.legend(handles, present, loc="outside lower center", ncols=3, title=note)
    return figure


def _against_ky(tables: Tables, name: str) -> Figure:
    figure = new_figure(f"{name}: displacement against ky", 3.6)
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="Yield coefficient ky (g)", ylabel="Displacement (cm)")
    solved = tables["slope_ky_curves"][tables["slope_ky_curves"].status == "ok"]
    groups = list(solved.groupby("return_period"))[-_MOST_PERIODS:]
    for (period, points), dashes in zip(groups, ("-", "--", "-.", ":"), strict=False):
        axes.plot(
            points.ky,
            points.displacement_cm,
            color="black",
            linestyle=dashes,
            label=f"{rounded(period, 10)} years",
        )
    found = tables["slope_coefficients"][tables["slope_coefficients"].status == "ok"]
    if len(found):
        axes.plot(found.k, found.allowable_cm, "D", color="#CC79A7", label="seismic coefficient")
    axes.axvline(tables["slope_properties"].ky.iloc[0], color=GREY, linewidth=0.8, label="the slope's mean ky")
    for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
        label_numbers(axis, np.log10(high / low))
    axes.grid()
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def _tornado(nodes: pd.DataFrame, design_cm: float, title: str) -> Figure:
    ordered = [rows.sort_values("displacement_cm") for _, rows in nodes.groupby("node")]
    ordered = sorted(ordered, key=lambda rows: np.ptp(rows.displacement_cm.to_numpy()))[-_MOST_NODES:]
    figure = new_figure(title, 0.9 + 0.5 * len(ordered))
    axes = figure.add_subplot(xlabel=f"Displacement (cm); mean hazard: {rounded(design_cm)}")
    labels = []
    for position, rows in enumerate(ordered):
        low, high = rows.iloc[0], rows.iloc[-1]
        axes.barh(position, high.displacement_cm - low.displacement_cm, 0.5, low.displacement_cm, color="#999999")
        ends = " to ".join(_shortened(end.branch, 24) for end in (low, high))
        labels.append(f"{_shortened(low.node, 50)}\n{ends}")
    axes.set_yticks(range(len(ordered)), labels, fontsize=8)
    axes.axvline(design_cm, color="black", linewidth=1)
    axes.use_sticky_edges = False
    axes.locator_params(axis="x", nbins=6)
    axes.grid(axis="x")
    return figure


def _shortened(text: str, width: int) -> str:
    return text if len(text) <= width else f"{text[: width // 2]}\N{HORIZONTAL ELLIPSIS}{text[1 - width // 2 :]}"
