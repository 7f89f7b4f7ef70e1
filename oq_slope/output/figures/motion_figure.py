"""The figure of the ground-motion hazard that went in at one site: its curves, and its spectra if it has any."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from oq_slope.hazard.results.targets import Target
from oq_slope.models.base import TECTONIC_SETTINGS
from oq_slope.models.measures import PGA_PERIOD, Measure
from oq_slope.output.figures.plotting import COLOURS, DASHES, GREY, label_numbers, label_powers, new_figure
from oq_slope.output.site_motions import SiteMotions

_MOST_SPECTRA = 4  # of the rarest targets
_OTHER_MEASURE_COLOURS = ("#CC79A7", "#56B4E9")
_GIVEN_MARKERS = ("o", "s")
_SPECTRUM_SHADES = ("#000000", "#555555", "#888888", "#b0b0b0")  # from the rarest


def motion_figure(motions: SiteMotions, targets: Sequence[Target], exceedance_label: str) -> Figure:
    """Draw a site's hazard curves, and beside them its uniform hazard spectra."""
    figure = new_figure(f"Site {motions.site_id}: the ground motion, as it was understood", 4.2)
    panels = figure.add_gridspec(1, 2 if motions.has_spectrum else 1)
    curves = figure.add_subplot(
        panels[0], xscale="log", yscale="log", xlabel="Acceleration (g)", ylabel=exceedance_label
    )
    _draw_curves(curves, motions, targets)
    columns = 2 if motions.has_spectrum else 4
    curves.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=columns, fontsize=8)
    if motions.has_spectrum:
        spectra = figure.add_subplot(
            panels[1], xscale="log", xlabel=f"Period (s), with PGA at {PGA_PERIOD:g}", ylabel="Sa (g)"
        )
        _draw_spectra(spectra, motions, targets[::-1][:_MOST_SPECTRA])
        spectra.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, fontsize=8)
    return figure


def _draw_curves(axes: Axes, motions: SiteMotions, targets: Sequence[Target]) -> None:
    """Draw the first acceleration by tectonic setting, the others' totals, and the points that were read."""
    (first, by_setting), *others = motions.used.items()
    if "total" in by_setting:
        axes.plot(*by_setting["total"], color=COLOURS["total"], linewidth=1.8, label=f"{first}, total")
    settings = [setting for setting in TECTONIC_SETTINGS if setting in by_setting]
    if len(settings) > 1 or "total" not in by_setting:
        for setting in settings:
            axes.plot(*by_setting[setting], DASHES[setting], color=COLOURS[setting], label=f"{first}, {setting}")
    for (measure, curves), colour in zip(others, _OTHER_MEASURE_COLOURS, strict=False):
        name = "total" if "total" in curves else next(iter(curves))
        axes.plot(*curves[name], color=colour, linewidth=1.2, label=f"{measure}, {name}")
    for measure, marker in zip(_neighbours(first, list(motions.given)), _GIVEN_MARKERS, strict=False):
        axes.plot(
            *motions.given[measure], marker, label=f"{measure}, as read", color=GREY, markersize=3.5, fillstyle="none"
        )

    highest = max(curve.exceedance[0] for curve in by_setting.values())
    bottom = min(min(target.exceedance for target in targets), highest) / 100
    levels = np.concatenate([curve.levels_g[curve.exceedance >= bottom] for curve in by_setting.values()])
    falling = [curve.levels_g[curve.exceedance < 0.98 * curve.exceedance[0]] for curve in by_setting.values()]
    right = 1.5 * levels.max()
    left = max(min(np.concatenate(falling).min(initial=right) / 1.5, right / 10), right / 1000)
    axes.set(xlim=(left, right), ylim=(bottom, 2 * max(highest, *(target.exceedance for target in targets))))
    for target in targets:
        axes.axhline(target.exceedance, color=GREY, linewidth=0.6)
    label_numbers(
        axes.xaxis, np.log10(right / left) * (2 if motions.has_spectrum else 1)
    )  # half the width, half the room
    label_powers(axes.yaxis)
    axes.grid()


def _neighbours(measure: Measure, given: list[Measure]) -> list[Measure]:
    """Return a measure if it is among the given measures, and otherwise the nearest on either side."""
    if measure in given:
        return [measure]
    return [other for other in given if other < measure][-1:] + [other for other in given if other > measure][:1]


def _draw_spectra(axes: Axes, motions: SiteMotions, targets: Sequence[Target]) -> None:
    """Draw the given level of each period at each target, and mark the periods and the levels that were used."""
    periods = [max(measure.period, PGA_PERIOD) for measure in motions.given]
    for target, shade in zip(targets, _SPECTRUM_SHADES, strict=False):
        levels = [curve.level_at(target.exceedance) for curve in motions.given.values()]
        axes.plot(periods, levels, "o-", color=shade, markersize=3, linewidth=1, label=target.label)
    for number, (measure, curves) in enumerate(motions.used.items()):
        period = max(measure.period, PGA_PERIOD)
        axes.axvline(period, color="#b4450e", linewidth=0.8)
        if "total" in curves:
            levels = [curves["total"].level_at(target.exceedance) for target in targets]
            label = None if number else "used"
            axes.plot([period for _ in levels], levels, "D", color="#b4450e", markersize=4, label=label)
    axes.set_ylim(bottom=0)
    label_numbers(axes.xaxis, 2 * np.log10(max(periods) / min(periods)))
    axes.grid()
