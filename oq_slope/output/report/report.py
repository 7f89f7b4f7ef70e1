"""report.html: one file, which loads nothing else."""

import platform
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import scipy

from oq_slope.common.run_log import RunLog
from oq_slope.formats.reading.own_output import RATES_FILE
from oq_slope.hazard.results.status import OK_IN_WORDS, STATUS_MEANINGS
from oq_slope.maps.overview import MapOverview
from oq_slope.models import written
from oq_slope.models.formula import shown
from oq_slope.output.figures.plotting import NamedFigure, style
from oq_slope.output.presenters.base import MAPS_PART, Presenter
from oq_slope.output.presenters.ground_motion import GROUND_MOTION_PART, hazard_origin, motion_figures, motion_table
from oq_slope.output.presenters.registry import PRESENTERS, opening_of, presenters_of
from oq_slope.output.report.explorer import explorer_data
from oq_slope.output.report.html import EmbeddedImage, render_page, saved_image
from oq_slope.output.results import RunResults
from oq_slope.output.text.checks import self_check_lines
from oq_slope.output.text.tables import TextTable

_MOST_ROWS = 40  # of a table of results
_MOST_INPUTS = 30  # files whose checksums are listed
_MOST_CONFIG = 20_000  # characters of the slope file
_MOST_IMAGES = 3_500_000  # bytes, so that the report can be mailed

_Images = dict[str, list[EmbeddedImage]]  # by part of the report


def write_report(results: RunResults, maps: MapOverview | None, log: RunLog, path: Path, figure_folder: Path) -> None:
    """Write the report of a run, and its figures as files. `log` is the run's, followed by the map's."""
    presenters = presenters_of(results, maps)
    images: _Images = {}
    with style():
        for part, drawn in report_figures(results, presenters):
            images.setdefault(part, []).append(saved_image(drawn.figure, figure_folder / drawn.name, drawn.caption))
    explorer = explorer_data(results, presenters)
    page = render_page(
        "report",
        live=bool(explorer),
        title=_title(results, presenters),
        title_block=_title_block(results),
        info=results.info,
        log=log,
        first_kind=results.kinds[0],
        explorer=explorer,
        sections={presenter.kind.name: presenter.report_section(_MOST_ROWS) for presenter in presenters},
        motions=motion_table(results),
        motion_part=GROUND_MOTION_PART,
        statuses=_status_meanings(results),
        images=_images_that_fit(images),
        drawn_parts=images.keys(),
        figure_folder=figure_folder.name,
        self_checks=self_check_lines(log),
        exceedance=shown([written.EXCEEDANCE]),
        slope_count=len(results.tables["slope_properties"]),
        config_text=results.info.config_text[:_MOST_CONFIG],
        versions=_version_table(results, log),
        most_inputs=_MOST_INPUTS,
        **opening_of(presenters),
    )
    path.write_text(page, "utf-8")


def report_figures(results: RunResults, presenters: Sequence[Presenter]) -> Iterator[tuple[str, NamedFigure]]:
    """Yield every figure with its part of the report, in the order in which they take room. Call it under `style()`."""
    for drawn in motion_figures(results):
        yield GROUND_MOTION_PART, drawn
    for presenter in reversed(presenters):  # the slopes come last, since they have the most figures
        yield from presenter.report_figures()


def _images_that_fit(images: _Images) -> _Images:
    """Return the parts of the report whose figures are embedded: the maps, and others while there is room."""
    embedded = {}
    size = 0
    for part, of_part in images.items():
        size += sum(len(image.source) for image in of_part)
        if size <= _MOST_IMAGES or part == MAPS_PART:
            embedded[part] = of_part
    return embedded


def _title(results: RunResults, presenters: Sequence[Presenter]) -> str:
    """Return the title that the slope file gives, or else the usual one for the run's kinds of result."""
    if title := results.info.title_block.get("title"):
        return title
    if len(presenters) == 1 and presenters[0].title:
        return presenters[0].title
    return PRESENTERS[results.kinds[0]].title


def _title_block(results: RunResults) -> dict[str, str | None]:
    """Return the lines under the title, by their labels. The page leaves out those without text."""
    info = results.info
    return {
        "Project": info.title_block.get("project"),
        "Prepared by": info.title_block.get("prepared_by"),
        "Computed by": f"oq-slope {info.version}, with the {info.method} method",
        "Date": info.date,
        "Hazard": info.hazard_name,
        "Origin": hazard_origin(results),
        "Ground": info.ground,
        "Notes": info.title_block.get("notes"),
    }


def _status_meanings(results: RunResults) -> dict[str, str]:
    """Return the meaning of each status that the report's tables hold."""
    present = {
        status for kind in results.kinds for name in kind.status_tables for status in results.tables[name].status
    }
    meanings = {status: meaning for status, meaning in STATUS_MEANINGS.items() if status in present}
    if "ok" in present:
        return {OK_IN_WORDS: "the calculation finished normally. A status is no verdict on what is safe"} | meanings
    return meanings


def _version_table(results: RunResults, log: RunLog) -> TextTable:
    """Return the versions of the programs, the identity of the hazard and the checksums of the input files."""
    libraries = f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}"
    table = [
        ["What", "Version, or SHA-256 of the file"],
        ["Computed by", f"oq-slope {results.info.version}"],
        ["Report drawn with", libraries],
    ]
    table += [[f"Hazard: {key.replace('_', ' ')}", value] for key, value in log.hazard_identity.items()]
    table += [[Path(name).name, digest] for name, digest in list(log.checksums.items())[:_MOST_INPUTS]]
    if results.info.rates_checksum:
        table.append([f"{RATES_FILE}, written by this run", results.info.rates_checksum])
    return table
