"""Figures of many sites, and of rasters. Their size does not depend on the number of either."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from oq_slope.common.arrays import Array
from oq_slope.common.formatting import rounded
from oq_slope.maps.overview import MapOverview, Status
from oq_slope.models.base import SETTINGS
from oq_slope.output.plotting import COLOURS, new_figure

_CLASSES_CM = [0, 0.5, 1, 2, 5, 10, 15, 30, 50, 100, 200]
_SCALE: dict[str, Any] = {
    "cmap": colormaps["YlGnBu"],
    "norm": BoundaryNorm(_CLASSES_CM, 256, extend="max"),
}
_FLAGS = {
    Status.UNSTABLE: "#D55E00",
    Status.BELOW_TURNING_POINT: "#CC79A7",
    Status.OUTSIDE_SITES: "#bbbbbb",
    Status.BEYOND_RANGE: "#000000",
}
_MOST_PERIODS = 3


def _map_axes(title: str, labels: tuple[str, str]) -> tuple[Figure, Axes]:
    figure = new_figure(title, 4.8)
    axes = figure.add_subplot(xlabel=labels[0], ylabel=labels[1])
    axes.locator_params(nbins=5)
    return figure, axes


def _colour_bar(figure: Figure, image: Any) -> None:
    figure.colorbar(image, label="Displacement (cm)", ticks=_CLASSES_CM, format="%g", shrink=0.9)


def site_maps(answers: pd.DataFrame) -> Iterator[tuple[str, str, Figure]]:
    for period, rows in list(answers.dropna(subset=["lon"]).groupby("return_period"))[-_MOST_PERIODS:]:
        years = rounded(period, 10)
        figure, axes = _map_axes(f"Design displacement at the sites, {years} years", ("Longitude", "Latitude"))
        solved = rows.status.isin(["ok", "negligible", "no_hazard"])
        good, flagged = rows[solved].sort_values("displacement_cm"), rows[~solved]
        size = float(np.clip(30_000 / rows.site_id.nunique(), 2, 60))
        _colour_bar(figure, axes.scatter(good.lon, good.lat, size, good.displacement_cm, linewidths=0, **_SCALE))
        if len(flagged):
            axes.scatter(flagged.lon, flagged.lat, size, _FLAGS[Status.UNSTABLE], marker="x", label="flagged")
            figure.legend(loc="outside lower center")
        axes.set_aspect(1 / np.cos(np.radians(rows.lat.mean())), adjustable="datalim")
        yield (
            f"sites-{years}y",
            f"The largest {years}-year displacement among the slopes at each site.",
            figure,
        )


def raster_maps(maps: MapOverview, periods: list[float]) -> Iterator[tuple[str, str, Figure]]:
    flags = {status.value: (status.name.lower(), colour) for status, colour in _FLAGS.items() if maps.counts[status]}
    settings = {code: (name, COLOURS[name]) for code, name in enumerate(SETTINGS, 1)} | {0: ("negligible", "#f0f0f0")}
    frame: dict[str, Any] = {"extent": maps.extent, "aspect": maps.aspect, "interpolation": "nearest"}
    for index, period in list(enumerate(periods))[-_MOST_PERIODS:]:
        years = rounded(period, 10)
        figure, axes = _map_axes(f"Displacement with a return period of {years} years", maps.axis_labels)
        _colour_bar(figure, axes.imshow(maps.displacement[..., index], **frame, **_SCALE))
        _show_codes(figure, axes, maps.status, flags, frame)
        yield f"map-{years}y", f"Displacement at {years} years. Flagged cells have no value.", figure
    figure, axes = _map_axes(f"Dominant tectonic setting at {years} years", maps.axis_labels)
    _show_codes(figure, axes, maps.setting[..., -1], settings, frame)
    yield (
        f"map-setting-{years}y",
        f"The setting that gives most of the {years}-year displacement's rate. White cells have no value.",
        figure,
    )


def _show_codes(
    figure: Figure, axes: Axes, codes: Array, legend: Mapping[int, tuple[str, str]], frame: Mapping[str, Any]
) -> None:
    colours = ListedColormap([legend[code][1] if code in legend else "#ffffff00" for code in range(256)])
    axes.imshow(codes, cmap=colours, vmin=-0.5, vmax=255.5, **frame)
    if legend:
        handles = [Patch(color=colour, label=name) for name, colour in legend.values()]
        figure.legend(handles=handles, loc="outside lower center", ncols=4)
