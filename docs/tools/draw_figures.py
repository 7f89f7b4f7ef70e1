"""Draw the manual's pictures: python docs/tools/draw_figures.py [FOLDER]

The sketches are drawn here, and the others by the program itself, from the demos. The map needs the engine.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import oq_slope

ROOT = Path(__file__).resolve().parents[2]
DEMOS = ROOT / "demo_sites"
SOIL, MASS, WATER, FORCE = "#e8dcc3", "#d9a766", "#a9cfe8", "#b4450e"


def sketch(width, height):
    """Return a figure and its one axes, which has no frame and equal scales."""
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = figure.add_subplot(aspect="equal")
    axes.set_axis_off()
    return figure, axes


def arrow(axes, start, end, style="->", colour="black"):
    axes.annotate("", end, start, arrowprops={"arrowstyle": style, "color": colour, "shrinkA": 0, "shrinkB": 0})


def sliding_mass():
    """Draw a dam with the symbols of a [[slope]]."""
    figure, axes = sketch(7.5, 2)
    axes.fill([-20, 0, 125, -20], [0, 0, 50, 50], color=WATER)
    axes.fill([0, 142, 156, 280], [0, 57, 57, 0], facecolor=SOIL, edgecolor="black")
    axes.plot([-20, 330], [0, 0], color="black")
    along = np.linspace(0, 1, 60)
    x, y = 132 + 148 * along, 53 * (1 - along) ** 3.2
    axes.fill([*x, 156, 142], [*y, 57, 57], facecolor=MASS, edgecolor="black")
    arrow(axes, (196, 26), (196, 11), colour=FORCE)
    arrow(axes, (196, 26), (216, 26), colour=FORCE)
    axes.text(198, 13, "W", color=FORCE)
    axes.text(228, 29, "ky \N{MULTIPLICATION SIGN} W just starts the slide", color=FORCE)
    axes.text(163, 33, "sliding\nmass", ha="center", fontsize=9)
    axes.text(110, 14, "Vs", ha="center")
    arrow(axes, (-10, 0), (-10, 57), "<->")
    axes.plot([-16, 138], [57, 57], ":", color="grey")
    axes.text(-6, 27, "H")
    axes.text(155, 66, "Ts = 2.6 H / Vs for a triangular section, and 4 H / Vs for a long layer", ha="center")
    axes.set(xlim=(-22, 335), ylim=(-4, 76))
    return figure


def infinite_slope():
    """Draw the sliding layer of a map's cell, with the keys of [map]."""
    figure, axes = sketch(6.5, 3.4)
    angle = np.radians(22)
    up_slope, normal = np.array([np.cos(angle), np.sin(angle)]), np.array([-np.sin(angle), np.cos(angle)])

    def at(along, above):
        return along * up_slope + above * normal

    def layer(bottom, top, colour):
        axes.fill(*np.transpose([at(0, bottom), at(10, bottom), at(10, top), at(0, top)]), color=colour)

    layer(-0.7, 0, SOIL)
    layer(0, 2, MASS)
    layer(0, 0.9, WATER)
    for above, text in ((0, "the slip surface"), (0.9, "the water table"), (2, "the ground")):
        axes.plot(*np.transpose([at(0, above), at(10, above)]), color="black", linewidth=1)
        axes.text(*at(10.2, above), text, va="center")
    arrow(axes, at(2.5, 0), at(2.5, 2), "<->")
    axes.text(*at(1.2, 2.7), "depth_m, normal to the slope", rotation=22, rotation_mode="anchor")
    arrow(axes, at(4, 0), at(4, 0.9), "<->")
    axes.text(*at(4.2, 0.3), "saturation \N{MULTIPLICATION SIGN} depth_m", rotation=22, rotation_mode="anchor")
    toe = at(0, -0.7)
    axes.plot([toe[0], toe[0] + 4], [toe[1], toe[1]], ":", color="black")
    axes.text(toe[0] + 1.9, toe[1] + 0.2, "slope_deg")
    axes.set(xlim=(-1.2, 12.5))
    return figure


def choice_of_method():
    """Draw which method reads each kind of hazard."""
    routes = [
        ("A classical OpenQuake job, or its rates file", "ruptures", "the most exact"),
        ("An event-based or a scenario job", "fields", "the job's simulated earthquakes"),
        ("A ShakeMap", "shakemap", "one real earthquake"),
        ("The exports of a disaggregation", "disaggregation", "bins of magnitude and distance"),
        ("A consultant's report, or a download", "curves", "with a table of earthquakes"),
    ]
    figure, axes = sketch(8, 2.9)
    axes.text(0, 0.9, "You have", weight="bold")
    axes.text(6.9, 0.9, "The method", weight="bold")
    for row, (hazard, method, remark) in enumerate(routes):
        height = -0.85 * row
        axes.text(0, height, hazard, va="center", bbox={"boxstyle": "round,pad=.4", "fc": SOIL, "ec": "none"})
        arrow(axes, (5.9, height), (6.6, height))
        axes.text(6.9, height, method, va="center", bbox={"boxstyle": "round,pad=.4", "fc": WATER, "ec": "none"})
        axes.text(9.2, height, remark, va="center", color="#444444")
    axes.set(xlim=(-0.3, 13.5), ylim=(-3.9, 1.3))
    return figure


def record_history(target):
    """Slide one of the demo's synthetic records, and copy the figure of its history."""
    with tempfile.TemporaryDirectory() as scratch:
        slide = ["-m", "oq_slope", "slide", "records/synthetic-12.csv", "--ky", "0.08", "--ts", "0.3", "-o", "out"]
        for command in ([DEMOS / "records" / "make_records.py", "records"], slide):
            subprocess.run([sys.executable, *command], cwd=scratch, check=True, capture_output=True)
        shutil.copyfile(next(Path(scratch, "out", "histories").glob("*.png")), target)


def main(folder):
    dam = oq_slope.run(DEMOS / "consultants_report" / "hazard_report.xlsx")
    figures = {
        "sliding-mass": sliding_mass(),
        "infinite-slope": infinite_slope(),
        "choice-of-method": choice_of_method(),
        "hazard-curve": dam.plot_curves(),
        "deaggregation": oq_slope.run(DEMOS / "andean_dam" / "job.ini").plot_deaggregation(),
        "map": oq_slope.run(DEMOS / "hillside_map" / "job.ini").plot_map(),
    }
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=110, metadata={"Software": None})
    record_history(folder / "record-history.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "docs" / "figures")
