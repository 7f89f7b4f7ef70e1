"""The figure of the earthquakes behind a design value, beside those behind the ground motion where both are known."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from oq_slope.common.formatting import rounded
from oq_slope.models.base import TECTONIC_SETTINGS
from oq_slope.output.cases import Case, rows_at
from oq_slope.output.figures.plotting import COLOURS, MARKERS, new_figure

_MARKER_AREAS = {"s": 1.0, "o": np.pi / 4, "^": 0.5}  # matplotlib sizes a marker by its bounding square
_LARGEST_MARKER = 90  # square points
_SMALLEST_SHOWN = 1e-3  # of the largest bin's share


def deaggregation_figure(case: Case, return_period: float) -> Figure | None:
    """Draw a case's deaggregation at one return period. Return None if it has none, or its magnitudes are unknown."""
    kind = case.kind
    bins = rows_at(case.tables[kind.deaggregation_table], return_period)
    if bins.empty:
        return None
    panels = {f"{kind.quantity.capitalize()} above {rounded(bins[kind.value_column].iloc[0])} {kind.unit}": bins}
    if kind.motion_deaggregation_table:
        motion = rows_at(case.tables[kind.motion_deaggregation_table], return_period)
        if not motion.empty:
            panels[f"{motion.imt.iloc[0]} above {rounded(motion.level_g.iloc[0])} g"] = motion
    if any(panel.mag.isna().any() for panel in panels.values()):
        return None
    return _draw_panels(panels, f"{case.label}: deaggregation at {rounded(return_period, 10)} years")


def _draw_panels(panels: Mapping[str, pd.DataFrame], title: str) -> Figure:
    """Draw deaggregations side by side, each under its heading: by magnitude and distance if all know both."""
    figure = new_figure(title, 3.7)
    all_axes = figure.subplots(1, len(panels), sharex=True, sharey=True, squeeze=False)[0]
    by_distance = all(panel.dist.notna().all() for panel in panels.values())
    keys = ["setting", "mag", "dist"] if by_distance else ["setting", "mag"]
    summed = [panel.groupby(keys, as_index=False).fraction.sum() for panel in panels.values()]
    largest_share = max(bins.fraction.max() for bins in summed)
    for axes, heading, bins in zip(all_axes, panels, summed, strict=True):
        if by_distance:
            _draw_markers(axes, bins, largest_share)
        else:
            _draw_bars(axes, bins)
        shares = bins.groupby("setting").fraction.sum()
        listed = ", ".join(f"{setting} {shares[setting]:.0%}" for setting in TECTONIC_SETTINGS if setting in shares)
        axes.set_title(f"{heading}\n{listed}", fontsize=8.5)
        axes.grid()
    all_axes[0].set_ylabel("Magnitude" if by_distance else "Fraction of the rate")

    settings = [setting for setting in TECTONIC_SETTINGS if any((bins.setting == setting).any() for bins in summed)]
    handles = [
        Line2D([], [], color=COLOURS[setting], marker=MARKERS[setting], linestyle="", markersize=7)
        for setting in settings
    ]
    note = f"Area is proportional to the share of the rate; the largest is {largest_share:.0%}" if by_distance else None
    figure.legend(handles, settings, loc="outside lower center", ncols=3, title=note)
    return figure


def _draw_markers(axes: Axes, bins: pd.DataFrame, largest_share: float) -> None:
    """Draw a marker for each bin of magnitude and distance, whose area is its share. Smaller settings lie on top."""
    shares = bins.groupby("setting").fraction.sum()
    for setting in shares.sort_values(ascending=False).index:
        shown = bins[(bins.setting == setting) & (bins.fraction > _SMALLEST_SHOWN * largest_share)]
        axes.scatter(
            shown.dist,
            shown.mag,
            s=_LARGEST_MARKER * shown.fraction / largest_share / _MARKER_AREAS[MARKERS[setting]],
            color=COLOURS[setting],
            marker=MARKERS[setting],
            alpha=0.8,
            edgecolors="white",
            linewidths=0.4,
        )
    axes.set_xlabel("Distance (km)")
    axes.margins(0.07)


def _draw_bars(axes: Axes, bins: pd.DataFrame) -> None:
    """Draw a bar for each magnitude, with the shares of the tectonic settings stacked."""
    shares = bins.pivot_table(index="mag", columns="setting", values="fraction", fill_value=0)
    width = 0.8 * np.diff(shares.index).min(initial=0.2)
    bottoms = shares.cumsum(axis=1) - shares
    for setting in shares.columns:
        axes.bar(shares.index, shares[setting], width, bottoms[setting], color=COLOURS[setting], edgecolor="white")
    axes.set(xlabel="Magnitude", xlim=(shares.index.min() - 0.5, shares.index.max() + 0.5))
