"""Maps of many sites, and of rasters. The size of their files does not depend on the number of sites or cells."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import Affine2D
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from oq_slope.common.arrays import Array
from oq_slope.common.formatting import rounded
from oq_slope.hazard.results.status import SOUND, WITH_VALUES
from oq_slope.hazard.results.targets import Target
from oq_slope.maps.overview import CLASS_COLOURS, CLASS_EDGES_CM, CLASSES, STATUS_COLOURS, STATUS_WORDS, MapOverview
from oq_slope.models.base import TECTONIC_SETTINGS
from oq_slope.output.cases import rows_at
from oq_slope.output.figures.plotting import COLOURS, GREY, NamedFigure, new_figure

_SITE_CLASSES_CM = [0, 0.5, 1, 2, 5, 10, 15, 30, 50, 100, 200]
_MOST_TARGETS = 3  # the rarest ones get a map
_MOST_MARKERS = 2_000  # more are kept as pixels in an SVG
_SHADES = 6  # of the terrain: few shades of few colours keep the picture small
_LEVEL_SHADE = 0.7  # level ground and any that is lit more brightly have the legend's own colours
_DARKEST = 0.82  # of a colour; any darker, and a class could be taken for the next one

_Legend = Mapping[int, tuple[str, str]]  # by a cell's code, the name and the colour of its class


def site_maps(design: pd.DataFrame) -> Iterator[NamedFigure]:
    """Yield a map of the sites for each of the longest return periods, from the rows of `mean_design`."""
    for return_period in sorted(design.return_period.unique())[-_MOST_TARGETS:]:
        if figure := site_map(design, return_period):
            years = rounded(return_period, 10)
            caption = f"The largest {years}-year displacement among the slopes at each site."
            yield NamedFigure(f"sites-{years}y", caption, figure)


def site_map(design: pd.DataFrame, return_period: float) -> Figure | None:
    """Draw the design displacement at each site, or return None if no site has a place."""
    rows = rows_at(design, return_period).dropna(subset=["lon"])
    if rows.empty:
        return None
    if np.ptp(rows.lon) > 180:  # the sites lie across the 180th meridian, or across 0 if counted to 360
        rows = rows.assign(lon=(rows.lon - rows.lon.iloc[0] + 180) % 360 - 180 + rows.lon.iloc[0])
    title = f"Design displacement at the sites, {rounded(return_period, 10)} years"
    figure, axes = _map_axes(title, ("Longitude", "Latitude"))
    is_sound = rows.status.isin([*SOUND, "no_hazard"])
    sound = rows[is_sound].sort_values("displacement_cm")  # the largest at a site is drawn last, so it shows
    flagged = rows[~is_sound]
    size = float(np.clip(30_000 / rows.site_id.nunique(), 2, 60))
    markers = axes.scatter(
        sound.lon,
        sound.lat,
        s=size,
        c=sound.displacement_cm,
        cmap=colormaps["YlGnBu"],
        norm=BoundaryNorm(_SITE_CLASSES_CM, 256, extend="max"),
        linewidths=0,
        rasterized=len(sound) > _MOST_MARKERS,
    )
    figure.colorbar(markers, label="Displacement (cm)", ticks=_SITE_CLASSES_CM, format="%g", shrink=0.9)
    if not flagged.empty:
        axes.scatter(flagged.lon, flagged.lat, s=size, c="#D55E00", marker="x", label="flagged")
        figure.legend(loc="outside lower center")
    axes.set_aspect(1 / np.cos(np.radians(rows.lat.mean())), adjustable="datalim")
    return figure


def raster_maps(maps: MapOverview, targets: Sequence[Target]) -> Iterator[NamedFigure]:
    """Yield a map of the displacement at each of the rarest targets and, for a hazard, one of the dominant setting."""
    for target in targets[-_MOST_TARGETS:]:
        if target.return_period is None:
            name, which = "map-scenario", "median"
        else:
            years = rounded(target.return_period, 10)
            name, which = f"map-{years}y", f"{years}-year"
        caption = f"The {which} displacement. Cells in the legend's further colours have no value."
        yield NamedFigure(name, caption, raster_map(maps, targets, target))
    if targets[-1].return_period is not None:
        yield _setting_map(maps, rounded(targets[-1].return_period, 10))


def raster_map(maps: MapOverview, targets: Sequence[Target], target: Target) -> Figure:
    """Draw the class of each cell's displacement at one of a map's targets, or the cell's status if it has no value."""
    legend = dict(enumerate(zip(CLASSES, CLASS_COLOURS, strict=True)))
    for status, colour in STATUS_COLOURS.items():
        if maps.counts[status] and status not in WITH_VALUES:
            legend[len(CLASSES) + status] = (STATUS_WORDS[status], colour)
    values = maps.displacement[..., targets.index(target)]
    codes = np.where(np.isnan(values), len(CLASSES) + maps.status.astype(int), np.digitize(values, CLASS_EDGES_CM))
    title = "Median displacement"
    if target.return_period is not None:
        title = f"Displacement with a return period of {rounded(target.return_period, 10)} years"
    return _class_map(title, maps, codes, legend)


def _setting_map(maps: MapOverview, years: str) -> NamedFigure:
    """Draw the dominant tectonic setting of each cell at the longest return period."""
    legend = {code: (setting, COLOURS[setting]) for code, setting in enumerate(TECTONIC_SETTINGS, 1)}
    legend[0] = ("negligible", "#f0f0f0")
    figure = _class_map(f"Dominant tectonic setting at {years} years", maps, maps.setting[..., -1], legend)
    caption = f"The setting that gives most of the {years}-year displacement's rate."
    return NamedFigure(f"map-setting-{years}y", caption, figure)


def _map_axes(title: str, labels: tuple[str, str]) -> tuple[Figure, Axes]:
    figure = new_figure(title, 5.6)
    axes = figure.add_subplot(xlabel=labels[0], ylabel=labels[1])
    axes.locator_params(nbins=5)
    return figure, axes


def _class_map(title: str, maps: MapOverview, codes: Array, legend: _Legend) -> Figure:
    """Draw each cell in the colour of its code, over the terrain's shading. A code without a colour is white."""
    figure, axes = _map_axes(title, maps.frame.axis_labels)
    colours = np.ones((len(CLASSES) + 256, 3))  # [code, red green blue]
    colours[list(legend)] = [to_rgb(colour) for _, colour in legend.values()]
    brightness = np.round(_SHADES * np.clip(np.nan_to_num(maps.shade, nan=1.0) / _LEVEL_SHADE, 0, 1)) / _SHADES
    light = _DARKEST + (1 - _DARKEST) * brightness
    pixels = colours[codes] * light[..., None]  # [row, column, red green blue]
    to_axes = Affine2D(np.reshape([*maps.frame.placement, 0, 0, 1], (3, 3))) + axes.transData
    axes.imshow(pixels, extent=(0, 1, 1, 0), aspect=maps.frame.aspect, interpolation="nearest", transform=to_axes)
    axes.set(xlim=maps.frame.extent[:2], ylim=maps.frame.extent[2:])
    axes.ticklabel_format(useOffset=False)
    handles = [Patch(facecolor=colour, edgecolor=GREY, label=name) for name, colour in legend.values()]
    figure.legend(handles=handles, loc="outside lower center", ncols=5 if len(handles) <= 5 else 3)
    _add_scale_bar(axes, maps.frame.width_km)
    _add_north_arrow(axes, maps.frame.north_deg)
    return figure


def _add_scale_bar(axes: Axes, width_km: float) -> None:
    """Add a bar of a round length, of at most a quarter of the map's width."""
    decade = 10 ** np.floor(np.log10(width_km / 4))
    length = max(step * decade for step in (1, 2, 5) if step * decade <= width_km / 4)
    bar = AnchoredSizeBar(axes.transAxes, length / width_km, f"{length:g} km", "lower left", 0.4, size_vertical=0.008)
    bar.patch.set(alpha=0.85, linewidth=0)
    axes.add_artist(bar)


def _add_north_arrow(axes: Axes, north_deg: float) -> None:
    """Add an arrow that points north, which lies so many degrees clockwise from the top of the page."""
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
