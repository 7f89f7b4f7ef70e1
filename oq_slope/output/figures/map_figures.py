"""Figures of many sites, and of rasters. Their size does not depend on the number of either."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from oq_slope.common.arrays import Array
from oq_slope.common.formatting import rounded
from oq_slope.hazard.results.status import SOUND, WITH_VALUES
from oq_slope.maps.overview import CLASS_COLOURS, CLASS_EDGES_CM, CLASSES, STATUS_COLOURS, MapOverview
from oq_slope.models.base import TECTONIC_SETTINGS
from oq_slope.output.figures.plotting import COLOURS, new_figure

_CLASSES_CM = [0, 0.5, 1, 2, 5, 10, 15, 30, 50, 100, 200]
_SCALE: dict[str, Any] = {
    "cmap": colormaps["YlGnBu"],
    "norm": BoundaryNorm(_CLASSES_CM, 256, extend="max"),
}
_MOST_PERIODS = 3
_MOST_MARKERS = 2_000  # more are kept as pixels in an SVG


def _map_axes(title: str, labels: tuple[str, str]) -> tuple[Figure, Axes]:
    figure = new_figure(title, 5.6)
    axes = figure.add_subplot(xlabel=labels[0], ylabel=labels[1])
    axes.locator_params(nbins=5)
    return figure, axes


def _colour_bar(figure: Figure, image: Any) -> None:
    figure.colorbar(image, label="Displacement (cm)", ticks=_CLASSES_CM, format="%g", shrink=0.9)


def site_map(answers: pd.DataFrame, period: float) -> Figure | None:
    """None if no site has a place."""
    if not len(rows := answers[answers.return_period == period].dropna(subset=["lon"])):
        return None
    figure, axes = _map_axes(
        f"Design displacement at the sites, {rounded(period, 10)} years", ("Longitude", "Latitude")
    )
    solved = rows.status.isin([*SOUND, "no_hazard"])
    good, flagged = rows[solved].sort_values("displacement_cm"), rows[~solved]
    size = float(np.clip(30_000 / rows.site_id.nunique(), 2, 60))
    look: dict[str, Any] = _SCALE | {"linewidths": 0, "rasterized": len(good) > _MOST_MARKERS}
    _colour_bar(figure, axes.scatter(good.lon, good.lat, size, good.displacement_cm, **look))
    if len(flagged):
        axes.scatter(flagged.lon, flagged.lat, size, "#D55E00", marker="x", label="flagged")
        figure.legend(loc="outside lower center")
    axes.set_aspect(1 / np.cos(np.radians(rows.lat.mean())), adjustable="datalim")
    return figure


def site_maps(answers: pd.DataFrame) -> Iterator[tuple[str, str, Figure]]:
    for period in sorted(answers.return_period.unique())[-_MOST_PERIODS:]:
        if figure := site_map(answers, period):
            years = rounded(period, 10)
            yield f"sites-{years}y", f"The largest {years}-year displacement among the slopes at each site.", figure


def raster_map(maps: MapOverview, index: int, period: float | None) -> Figure:
    """`index` is that of the return period. A scenario has none."""
    flags = {
        len(CLASSES) + status: (status.name.lower(), colour)
        for status, colour in STATUS_COLOURS.items()
        if maps.counts[status] and status not in WITH_VALUES
    }
    legend = dict(enumerate(zip(CLASSES, CLASS_COLOURS, strict=True))) | flags
    values = maps.displacement[..., index]
    codes = np.where(np.isnan(values), len(CLASSES) + maps.status.astype(int), np.digitize(values, CLASS_EDGES_CM))
    title = f"Displacement with a return period of {rounded(period, 10)} years" if period else "Median displacement"
    return _class_map(title, maps, codes, legend)


def raster_maps(maps: MapOverview, periods: list[float], scenario: bool) -> Iterator[tuple[str, str, Figure]]:
    for index, period in list(enumerate(periods))[-_MOST_PERIODS:]:
        years, figure = rounded(period, 10), raster_map(maps, index, None if scenario else period)
        name, when = ("scenario", "median") if scenario else (f"{years}y", f"{years}-year")
        yield f"map-{name}", f"The {when} displacement. A cell with a named status has no value.", figure
    if not scenario:
        settings = {code: (name, COLOURS[name]) for code, name in enumerate(TECTONIC_SETTINGS, 1)} | {
            0: ("negligible", "#f0f0f0")
        }
        figure = _class_map(f"Dominant tectonic setting at {years} years", maps, maps.setting[..., -1], settings)
        yield f"map-setting-{years}y", f"The setting that gives most of the {years}-year displacement's rate.", figure


def _class_map(title: str, maps: MapOverview, codes: Array, legend: Mapping[int, tuple[str, str]]) -> Figure:
    figure, axes = _map_axes(title, maps.frame.axis_labels)
    colours = np.ones((len(CLASSES) + 256, 3))
    colours[list(legend)] = [to_rgb(colour) for _, colour in legend.values()]
    # Few shades of few colours keep the picture small.
    light = np.round(12 * np.clip(0.25 + np.nan_to_num(maps.shade, nan=1.0) * 0.9, 0, 1)) / 12
    axes.imshow(
        colours[codes] * light[..., None], extent=maps.frame.extent, aspect=maps.frame.aspect, interpolation="nearest"
    )
    handles = [Patch(facecolor=colour, edgecolor="#555555", label=name) for name, colour in legend.values()]
    figure.legend(handles=handles, loc="outside lower center", ncols=5)
    _scale_and_north(axes, maps.frame.width_km, maps.frame.north_deg)
    return figure


def _scale_and_north(axes: Axes, width_km: float, north_deg: float) -> None:
    decade = 10 ** np.floor(np.log10(width_km / 4))
    length = max(step * decade for step in (1, 2, 5) if step * decade <= width_km / 4)
    bar = AnchoredSizeBar(axes.transAxes, length / width_km, f"{length:g} km", "lower left", 0.4, size_vertical=0.008)
    bar.patch.set(alpha=0.85, linewidth=0)
    axes.add_artist(bar)
    angle = np.radians(north_deg)
    axes.annotate(
        "N",
        (0.94, 0.96),
        (-30 * np.sin(angle), -30 * np.cos(angle)),
        xycoords="axes fraction",
        textcoords="offset points",
        ha="center",
        va="center",
        weight="bold",
        arrowprops={"facecolor": "black", "edgecolor": "white", "width": 3, "headwidth": 9},
        bbox={"boxstyle": "circle,pad=0.2", "facecolor": "white", "linewidth": 0},
    )
