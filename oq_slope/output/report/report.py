"""report.html: one file, which loads nothing else."""

import itertools
import platform
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from matplotlib.figure import Figure

from oq_slope.common.progress import tracked
from oq_slope.common.run_log import RunLog
from oq_slope.hazard.results.status import STATUS_MEANINGS
from oq_slope.maps.overview import MapOverview
from oq_slope.models import written
from oq_slope.models.formula import described, shown
from oq_slope.output.cases import CASE, Case, case_of
from oq_slope.output.console.summary import answers, area_rows, building_rows, scenario_rows, system_rows
from oq_slope.output.figures.building_figures import building_figures
from oq_slope.output.figures.map_figures import raster_maps, site_maps
from oq_slope.output.figures.plotting import style
from oq_slope.output.figures.site_figures import site_figures
from oq_slope.output.report.answer import answer_paragraphs
from oq_slope.output.report.explorer import explorer_data
from oq_slope.output.report.html import render_page, saved_image
from oq_slope.output.report.report_tables import TextTable, case_details, coefficient_rows, design_rows, with_capitals
from oq_slope.output.results import RunResults
from oq_slope.output.text.checks import self_check_lines

_MOST_CASES, _MOST_ROWS, _MOST_INPUTS = 12, 40, 30
_MAPPED_SITES = 4  # from here on, the sites get a map
_MOST_CONFIG = 20_000  # characters
_MOST_IMAGES = 3_500_000  # bytes, so that the report can be mailed

Images = dict[str, list[dict[str, str]]]  # by part of the report


def _cases(results: RunResults) -> dict[str, Case]:
    """Those that are shown in detail, by the start of their figures' names."""
    tables, cases = results.tables, {}
    detailed = tables["slope_plot_curves"][CASE].drop_duplicates()
    several_sites = tables["slope_design"].site_id.nunique() > 1
    for number, (slope, site) in enumerate(detailed.head(_MOST_CASES).itertuples(index=False), 1):
        letters = unicodedata.normalize("NFKD", slope).encode("ascii", "ignore").decode()
        words = re.findall(r"[a-z0-9]+", letters.lower()[:40])
        cases["-".join([str(number), *words, *[f"site{site}"] * several_sites])] = case_of(tables, slope, site)
    return cases


def figures(
    results: RunResults, maps: MapOverview | None, cases: dict[str, Case]
) -> Iterator[tuple[str, str, str, Figure]]:
    """The part of the report, file name, caption and figure. Call under `style()`."""
    if maps:
        info = results.info
        yield from (("maps", *drawn) for drawn in raster_maps(maps, info.return_periods or [2], info.scenario))
    if results.tables["slope_design"].site_id.nunique() >= _MAPPED_SITES:
        yield from (("maps", *drawn) for drawn in site_maps(answers(results)))
    yield from (("buildings", *drawn) for drawn in building_figures(results.tables))
    for prefix, case in tracked(cases.items(), "Drawing the figures"):
        for name, caption, figure in site_figures(case):
            yield prefix, f"{prefix}-{name}", f"{case.name}. {caption}", figure


def _title_block(results: RunResults) -> dict[str, Any]:
    info, given = results.info, results.info.title_block
    only_buildings = len(results.tables["settlement_design"]) and not info.models
    usual = (
        "Building settlement hazard"
        if only_buildings
        else "Seismic slope displacement" + " hazard" * (not info.scenario)
    )
    block = {
        "Project": given.get("project"),
        "Prepared by": given.get("prepared_by"),
        "Computed by": f"oq-slope {info.version}, with the {info.method} method",
        "Hazard": info.hazard_name,
        "Notes": given.get("notes"),
    }
    return {"title": given.get("title") or usual, "title_block": block}


def _terrain_models(results: RunResults) -> Iterator[dict[str, Any]]:
    """They are used as the map is drawn, so they may differ from those of the stored run."""
    inputs = results.map_inputs
    if inputs and "ky" not in inputs.layers:
        symbols = "a is the slope's angle, f the friction angle, c the cohesion in kPa, w the unit weight in kN/m\xb3, "
        symbols += "t the depth normal to the slope in m, and m the submerged part of it."
        yield described("Infinite slope", [written.INFINITE_SLOPE], symbols)
    if inputs and inputs.failure:
        yield described("Probability of failure", [written.FAILURE], "Jibson et al. (2000).")


def _version_rows(results: RunResults, log: RunLog) -> TextTable:
    libraries = f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}"
    return [
        ["What", "Version, or SHA-256 of the file"],
        ["Computed by", f"oq-slope {results.info.version}"],
        ["Report drawn with", libraries],
        *([f"Hazard: {key.replace('_', ' ')}", value] for key, value in log.hazard_identity.items()),
        *([Path(name).name, digest] for name, digest in list(log.checksums.items())[:_MOST_INPUTS]),
    ]


def _embedded(images: Images) -> Images:
    """Whole parts of the report, while there is room."""
    sizes = itertools.accumulate(sum(len(image["source"]) for image in part) for part in images.values())
    return {
        name: images[name] for name, size in zip(images, sizes, strict=True) if size <= _MOST_IMAGES or name == "maps"
    }


def write_report(results: RunResults, maps: MapOverview | None, log: RunLog, path: Path, figure_folder: Path) -> None:
    """`log` is the run's and the map's."""
    images: Images = {}
    cases = _cases(results)
    with style():
        for part, name, caption, figure in figures(results, maps, cases):
            images.setdefault(part, []).append(saved_image(figure, figure_folder / name, caption))
    tables, design, explorer = results.tables, answers(results), explorer_data(results)
    statuses = {
        one
        for name in ("slope_design", "slope_coefficients", "slope_scenario", "settlement_design")
        for one in tables[name].status
    }
    areas = [area_rows(maps), *([area_rows(maps, by_unit=True)] if maps.areas.unit.any() else [])] if maps else []
    page = render_page(
        "report",
        live=bool(explorer),
        **_title_block(results),
        info=results.info,
        log=log,
        self_checks=self_check_lines(log),
        answer=answer_paragraphs(results, maps),
        explorer=explorer,
        design=design_rows(design, _MOST_ROWS),
        design_count=len(design),
        coefficients=coefficient_rows(tables["slope_coefficients"], _MOST_ROWS),
        coefficient_count=len(tables["slope_coefficients"]),
        system=with_capitals(system_rows(results)),
        scenario=with_capitals(scenario_rows(results, _MOST_ROWS)),
        buildings=with_capitals(building_rows(results, _MOST_ROWS)),
        statuses={status: meaning for status, meaning in STATUS_MEANINGS.items() if status in statuses},
        maps=maps,
        areas=list(map(with_capitals, areas)),
        images=_embedded(images),
        drawn=images.keys(),
        figure_folder=figure_folder.name,
        cases={prefix: case_details(case) for prefix, case in cases.items()},
        case_count=len(tables["slope_properties"]),
        exceedance=shown([written.EXCEEDANCE]),
        other_models=[*results.info.other_models, *_terrain_models(results)],
        config_text=results.info.config_text[:_MOST_CONFIG],
        versions=_version_rows(results, log),
        most_inputs=_MOST_INPUTS,
    )
    path.write_text(page, "utf-8")
