"""The files that `oq-slope slide` and `oq-slope fit` write: tables, figures, a report and a model file."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.reading.text import read_text
from oq_slope.output.delivery import products
from oq_slope.output.delivery.staging import check_folder, delivered
from oq_slope.output.figures.plotting import COLOURS, GREY, label_numbers, new_figure, style
from oq_slope.output.files.csv_files import write_csv
from oq_slope.output.report.html import EmbeddedImage, render_page, saved_image
from oq_slope.output.text.suite_table import SuiteText
from oq_slope.output.text.tables import with_capitals
from oq_slope.records.cores import in_processes
from oq_slope.records.slope_model import SlopeModel
from oq_slope.records.suite import ComponentAnalysis, SlidingCase, SuiteAnalysis
from oq_slope.version import __version__

_TABLE, _REPORT = "sliding.csv", "sliding_report.html"
_MOST_FIGURES = 40  # later records get a table of their histories, but no figure
_ROWS_WORTH_PROCESSES = 16
_POLARITY_LINES = {"normal": (COLOURS["interface"], "-"), "inverse": (COLOURS["crustal"], "--")}  # colour and dashes


def check_suite_folder(folder: Path) -> None:
    """Raise the error that `write_suite` would raise for a folder, before any record is analysed."""
    check_folder(folder, products.SUITE, [_TABLE, _REPORT])


class _HistoryFiles(NamedTuple):
    """The files to write for one row of sliding.csv."""

    stem: Path  # their path, without a suffix
    case: SlidingCase
    component: ComponentAnalysis
    is_drawn: bool


def write_suite(
    folder: Path, suites: Sequence[SuiteAnalysis], texts: Sequence[SuiteText], remarks: Sequence[str], log: RunLog
) -> list[Path]:
    """Write sliding.csv, each row's time histories and sliding_report.html, and return the paths of the files.

    `texts` has the text of each of the `suites`, and `remarks` the sentences that hold for all of them.
    """
    rows = [row for suite in suites for row in suite.rows()]
    paragraphs = [*(" ".join([text.heading, *text.findings]) for text in texts), *remarks]
    with delivered(folder, products.SUITE, log.checksums) as delivery:
        scratch = delivery.scratch
        write_csv(scratch / _TABLE, pd.DataFrame(rows), _comment(" ".join(text.heading for text in texts)))
        images = _write_histories(scratch / "histories", suites, log)
        checksums = [[Path(name).name, digest] for name, digest in log.checksums.items()]
        page = render_page(
            "suite",
            title="Sliding-block analysis",
            title_block={"Computed by": f"oq-slope {__version__}"},
            verdicts=[],
            findings=[(paragraph, []) for paragraph in paragraphs],  # none has caveats
            log=log,
            tables=[(text.heading, with_capitals(text.table)) for text in texts],
            row_count=len(rows),
            is_ky_constant=not any(suite.case.falling_ky for suite in suites),
            images=images,
            checksums=[["File", "SHA-256"], *checksums],
        )
        (scratch / _REPORT).write_text(page, encoding="utf-8")
    for warning in delivery.warnings:
        log.warn(warning)
    return delivery.paths


def _comment(description: str) -> str:
    return f"generated_by='oq-slope {__version__}', {description}"


def _write_histories(folder: Path, suites: Sequence[SuiteAnalysis], log: RunLog) -> list[EmbeddedImage]:
    """Write the time histories of each row to a new folder, and return their figures as images for the report."""
    folder.mkdir()
    analyses = [(suite.case, component) for suite in suites for component in suite.components]
    jobs = []
    for number, (case, component) in enumerate(analyses, 1):
        words_of_name = re.findall(r"[A-Za-z0-9]+", Path(component.sliding.record.name).name[:80])
        stem = folder / "-".join([str(number), *words_of_name])
        jobs.append(_HistoryFiles(stem=stem, case=case, component=component, is_drawn=number <= _MOST_FIGURES))
    is_long = len(jobs) >= _ROWS_WORTH_PROCESSES
    images = in_processes(_write_history, jobs, log, "Writing the histories", is_worth_it=is_long)
    return [image for image in images if image]


def _write_history(files: _HistoryFiles, log: RunLog) -> EmbeddedImage | None:
    """Write the time histories of one row, and return their figure if it is to be drawn."""
    case, component = files.case, files.component
    table = _history_table(component, log)
    write_csv(files.stem.with_suffix(".csv"), table, _comment(case.describe()))
    if not files.is_drawn:
        return None
    record = component.sliding.record
    name = Path(record.name).name
    ky = np.full(len(table), case.ky)
    if case.falling_ky:
        ky = np.interp(table.normal_cm, case.falling_ky.displacement_cm, case.falling_ky.ky)
    caption = (
        f"{name} slides {component.normal_cm:.3g} cm as given, and {component.inverse_cm:.3g} cm inverted. "
        f"{case.describe()}"
    )
    with style():
        return saved_image(_history_figure(f"{name}, scaled by {record.scale:.3g}", table, ky), files.stem, caption)


def _history_table(component: ComponentAnalysis, log: RunLog) -> pd.DataFrame:
    """Return the ground's acceleration and the mass's response in each polarity, with a row for each sample."""
    record = component.sliding.record
    columns = {"time_s": record.time, "ground_g": record.acceleration}
    for polarity, history in zip(("normal", "inverse"), component.histories(log), strict=True):
        columns[f"{polarity}_mass_g"] = history.acceleration_g
        columns[f"{polarity}_velocity_cm_s"] = history.velocity_cm_s
        columns[f"{polarity}_cm"] = history.displacement_cm
    return pd.DataFrame(columns)


def _history_figure(title: str, table: pd.DataFrame, ky: Array) -> Figure:
    """Draw the accelerations, the slip's velocity and the slip against time, from a `_history_table`."""
    figure = new_figure(title, 4.6)
    top, middle, bottom = figure.subplots(3, sharex=True)
    top.plot(table.time_s, table.ground_g, color="#999999", linewidth=0.5, label="ground")
    top.plot(table.time_s, table.normal_mass_g, color=COLOURS["interface"], linewidth=0.6)
    top.plot(table.time_s, ky, color="black", linewidth=0.7, linestyle=":", label="ky")
    for polarity, (colour, dashes) in _POLARITY_LINES.items():
        middle.plot(table.time_s, table[f"{polarity}_velocity_cm_s"], dashes, color=colour, linewidth=0.8)
        bottom.plot(table.time_s, table[f"{polarity}_cm"], dashes, color=colour, label=f"mass, {polarity} polarity")
    top.set(ylabel="Acceleration (g)", xlim=(0, table.time_s.max()))
    middle.set(ylabel="Slip velocity (cm/s)")
    bottom.set(ylabel="Slip (cm)", xlabel="Time (s)")
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def check_model_file(path: Path, name: str, log: RunLog) -> None:
    """Raise the error that `write_model` would raise. A model is replaced only by a new fit under its own name."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give -o the name of a file, such as {path / 'model.toml'}.")
    names = [path.name, f"{path.stem}-analyses.csv"]
    check_folder(path.parent, products.fitted_model(path.name), names, log.checksums)
    section = f"[custom_models.{json.dumps(name, ensure_ascii=False)}]"
    if path.exists() and section not in read_text(path, RunLog(), limits.SLOPE_FILE_BYTES):
        raise InputError(f'{path} holds another model than "{name}". Name another file for the new model, with -o.')


def write_model(path: Path, name: str, setting: str, model: SlopeModel, log: RunLog) -> list[Path]:
    """Write a fitted model's file, with its residuals drawn and its analyses listed beside it, and return the paths."""
    check_model_file(path, name, log)  # again, since another fit may have ended meanwhile
    with delivered(path.parent, products.fitted_model(path.name), log.checksums) as delivery, style():
        scratch = delivery.scratch
        (scratch / path.name).write_text(model.toml(name, setting), encoding="utf-8")
        saved_image(_residual_figure(name, model), scratch / f"{path.stem}-residuals", "")
        table = model.analyses.assign(residual=model.fit.residuals)
        write_csv(scratch / f"{path.stem}-analyses.csv", table, f"generated_by='oq-slope {__version__}'")
    for warning in delivery.warnings:
        log.warn(warning)
    return delivery.paths


def _residual_figure(name: str, model: SlopeModel) -> Figure:
    """Draw a model's residuals against Sa, ky and the scale factor, with lines at zero and at one sigma each way."""
    figure = new_figure(f"Residuals of {name}, for the analyses that slide", 3.2)
    labels = {"sa": "Sa(1.3 Ts) (g)", "ky": "ky", "scale": "Scale factor"}
    for axes, (column, label) in zip(figure.subplots(1, 3, sharey=True), labels.items(), strict=True):
        values = model.analyses[column]
        axes.scatter(values, model.fit.residuals, s=5, c=COLOURS["interface"], alpha=0.35, linewidths=0)
        for level, dashes in ((0, "-"), (model.fit.sigma, ":"), (-model.fit.sigma, ":")):
            axes.axhline(level, color=GREY, linewidth=0.8, linestyle=dashes)
        axes.set(xscale="log", xlabel=label)
        label_numbers(axes.xaxis, 2 * np.ptp(np.log10(values)))
    figure.axes[0].set_ylabel("ln D, analysed less fitted")
    return figure
