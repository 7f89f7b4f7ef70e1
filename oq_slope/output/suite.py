"""What `slide` and `fit` write."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from oq_slope.common.progress import tracked
from oq_slope.common.run_log import RunLog
from oq_slope.output.figures.plotting import COLOURS, GREY, label_numbers, new_figure, style
from oq_slope.output.files.csv_files import write_csv
from oq_slope.output.files.staging import staged
from oq_slope.output.report.html import render_page, saved_image
from oq_slope.output.suite_table import suite_table
from oq_slope.records.sliding import Sliding
from oq_slope.records.slope_model import SlopeModel
from oq_slope.records.suite import MotionAnalysis
from oq_slope.version import __version__

_MOST_FIGURES = 40
_POLARITIES = {"normal": (COLOURS["interface"], "-"), "inverse": (COLOURS["crustal"], "--")}


def _histories(pair: tuple[Sliding, Sliding]) -> pd.DataFrame:
    columns = {"time_s": pair[0].time, "ground_g": pair[0].record.acceleration}
    for name, one in zip(_POLARITIES, pair, strict=True):
        columns |= {
            f"{name}_mass_g": one.acceleration,
            f"{name}_velocity_cm_s": one.velocity,
            f"{name}_cm": one.displacement,
        }
    return pd.DataFrame(columns)


def _history_figure(title: str, table: pd.DataFrame, ky: float) -> Figure:
    figure = new_figure(title, 4.6)
    top, middle, bottom = figure.subplots(3, sharex=True)
    top.plot(table.time_s, table.ground_g, color="#999999", linewidth=0.5, label="ground")
    top.plot(table.time_s, table.normal_mass_g, color=COLOURS["interface"], linewidth=0.6)
    top.axhline(ky, color="black", linewidth=0.7, linestyle=":", label="ky")
    for name, (colour, dashes) in _POLARITIES.items():
        middle.plot(table.time_s, table[f"{name}_velocity_cm_s"], dashes, color=colour, linewidth=0.8)
        bottom.plot(table.time_s, table[f"{name}_cm"], dashes, color=colour, label=f"mass, {name} polarity")
    top.set(ylabel="Acceleration (g)", xlim=(0, table.time_s.max()))
    middle.set(ylabel="Slip velocity (cm/s)")
    bottom.set(ylabel="Slip (cm)", xlabel="Time (s)")
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def write_suite(
    folder: Path, analysed: Sequence[MotionAnalysis], rows: list[dict[str, Any]], said: Sequence[str], log: RunLog
) -> list[Path]:
    """`said` describes the analysis and its result."""
    written: list[Path] = []
    comment, images = f"generated_by='oq-slope {__version__}', {said[0]}", []
    with staged(folder, log.checksums, written, tag="-slide") as scratch, style():
        write_csv(scratch / "sliding.csv", pd.DataFrame(rows), comment)
        (scratch / "histories").mkdir()
        pairs = [pair for one in analysed for pair in one.slidings]
        for number, (row, pair) in enumerate(zip(rows, tracked(pairs, "Writing the histories"), strict=True), 1):
            stem = scratch / "histories" / "-".join([str(number), *re.findall(r"[A-Za-z0-9]+", row["record"][:80])])
            write_csv(stem.with_suffix(".csv"), table := _histories(pair), comment)
            if number <= _MOST_FIGURES:
                title = f"{row['record']}, scaled by {row['scale']:.3g}"
                caption = "{record} slides {normal_cm:.3g} cm as given, and {inverse_cm:.3g} cm inverted.".format(**row)
                images.append(saved_image(_history_figure(title, table, float(pair[0].ky)), stem, caption))
        page = render_page(
            "suite",
            title="Sliding-block analysis",
            title_block={"Computed by": f"oq-slope {__version__}"},
            answer=[" ".join(said)],
            log=log,
            rows=suite_table(rows, capitals=True),
            images=images,
            checksums=[["File", "SHA-256"], *([Path(name).name, digest] for name, digest in log.checksums.items())],
        )
        (scratch / "sliding_report.html").write_text(page, "utf-8")
    return written


def _residual_figure(name: str, model: SlopeModel) -> Figure:
    figure = new_figure(f"Residuals of {name}, for the analyses that slide", 3.2)
    labels = {"sa": "Sa(1.3 Ts) (g)", "ky": "ky", "scale": "Scale factor"}
    for axes, (column, label) in zip(figure.subplots(1, 3, sharey=True), labels.items(), strict=True):
        values = model.analyses[column]
        axes.scatter(values, model.fit.residuals, 5, COLOURS["interface"], alpha=0.35, linewidths=0)
        for level, dashes in ((0, "-"), (model.fit.sigma, ":"), (-model.fit.sigma, ":")):
            axes.axhline(level, color=GREY, linewidth=0.8, linestyle=dashes)
        axes.set(xscale="log", xlabel=label)
        label_numbers(axes.xaxis, 2 * np.ptp(np.log10(values)))
    figure.axes[0].set_ylabel("ln D, analysed less fitted")
    return figure


def write_model(path: Path, name: str, setting: str, model: SlopeModel, log: RunLog) -> list[Path]:
    written: list[Path] = []
    with staged(path.parent, log.checksums, written, tag="-fit") as scratch, style():
        (scratch / path.name).write_text(model.toml(name, setting), "utf-8")
        saved_image(_residual_figure(name, model), scratch / f"{path.stem}-residuals", "")
        table = model.analyses.assign(residual=model.fit.residuals)
        write_csv(scratch / f"{path.stem}-analyses.csv", table, f"generated_by='oq-slope {__version__}'")
    return written
