"""report.html: one file, which loads nothing else."""

import platform
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy
from matplotlib.figure import Figure

from oq_slope.hazard.design import STATUS_MEANINGS
from oq_slope.hazard.rows import Tables
from oq_slope.maps.overview import MapOverview
from oq_slope.output.building_figures import building_figures
from oq_slope.output.html import image, render
from oq_slope.output.map_figures import raster_maps, site_maps
from oq_slope.output.plotting import png, style
from oq_slope.output.results import Computed
from oq_slope.output.site_figures import site_figures
from oq_slope.output.summary import CASE, answers, area_rows, building_rows, scenario_rows, system_rows

_MOST_CASES, _MOST_ROWS, _MOST_SOURCES, _MOST_INPUTS = 12, 40, 5, 30
_MAPPED_SITES = 4  # from here on, the sites get a map
_MOST_CONFIG = 20_000  # characters


@dataclass(frozen=True)
class Case:
    """A slope at a site."""

    name: str
    prefix: str  # of its figures' files
    tables: Tables


def _cases(computed: Computed) -> list[Case]:
    tables = computed.tables
    detailed = tables["plot_curves"][CASE].drop_duplicates()
    several_sites = tables["design"].site_id.nunique() > 1
    cases = []
    for number, (slope, site) in enumerate(detailed.head(_MOST_CASES).itertuples(index=False), 1):
        own = {
            name: table[(table.slope == slope) & (table.site_id == site)]
            for name, table in tables.items()
            if "slope" in table
        }
        letters = unicodedata.normalize("NFKD", slope).encode("ascii", "ignore").decode()
        words = re.findall(r"[a-z0-9]+", letters.lower()[:40])
        prefix = "-".join([str(number), *words, *([f"site{site}"] if several_sites else [])])
        cases.append(Case(f"{slope}, site {site}" if several_sites else slope, prefix, own))
    return cases


def figures(computed: Computed, maps: MapOverview | None) -> Iterator[tuple[str, str, str, Figure]]:
    """The case's prefix ("" for maps), file name, caption and figure. Call under `style()`."""
    if maps:
        yield from (("", *drawn) for drawn in raster_maps(maps, computed.info.return_periods, computed.info.scenario))
    if computed.tables["design"].site_id.nunique() >= _MAPPED_SITES:
        yield from (("", *drawn) for drawn in site_maps(answers(computed)))
    yield from (("buildings", *drawn) for drawn in building_figures(computed.tables))
    for case in _cases(computed):
        for name, caption, figure in site_figures(case.tables, case.name):
            yield case.prefix, f"{case.prefix}-{name}", f"{case.name}. {caption}", figure


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.to_dict("records")


def _case_context(case: Case) -> dict[str, Any]:
    tables = case.tables
    design, validity = tables["design"], tables["validity"]
    stats = list(design.stat.unique())
    return {
        "name": case.name,
        "prefix": case.prefix,
        "properties": _records(tables["properties"])[0],
        "stats": stats if len(stats) > 1 else [],
        "quantiles": [(period, _records(rows)) for period, rows in design.groupby("return_period")],
        "scenarios": _records(tables["scenarios"].sort_values("return_period", kind="stable")),
        "pseudo": _records(tables["pseudo_probabilistic"]),
        "sources": _records(tables["sources"].groupby("return_period").head(_MOST_SOURCES)),
        "validity": _records(validity[(validity.fraction_outside >= 0.0005) & (validity["limit"] != "any")]),
        "assessed": bool(len(validity)),
    }


def write_report(computed: Computed, maps: MapOverview | None, path: Path, figure_folder: Path) -> None:
    images: dict[str, list[dict[str, str]]] = {}
    with style():
        for prefix, name, caption, figure in figures(computed, maps):
            content = png(figure)
            figure_folder.mkdir(exist_ok=True)
            (figure_folder / f"{name}.png").write_bytes(content)
            images.setdefault(prefix, []).append(image(content, caption))

    design, coefficients = answers(computed), computed.tables["coefficients"]
    shown = design
    if len(design) > _MOST_ROWS:
        shown = design.sort_values("displacement_cm", ascending=False, kind="stable").head(_MOST_ROWS)
    statuses = (
        set(computed.tables["design"].status) | set(coefficients.status) | set(computed.tables["scenario"].status)
    )
    checksums = computed.trail.checksums | (maps.trail.checksums if maps else {})
    page = render(
        "report",
        info=computed.info,
        trail=computed.trail,
        warnings=computed.trail.warnings + (maps.trail.warnings if maps else []),
        notes=computed.trail.notes + (maps.trail.notes if maps else []),
        areas=[area_rows(maps), *([area_rows(maps, by_unit=True)] if maps.areas.unit.any() else [])] if maps else [],
        design=_records(shown.fillna({"setting": ""})),
        design_count=len(design),
        coefficients=_records(coefficients.head(_MOST_ROWS)),
        coefficient_count=len(coefficients),
        statuses={status: meaning for status, meaning in STATUS_MEANINGS.items() if status in statuses},
        cases=[_case_context(case) for case in _cases(computed)],
        case_count=len(computed.tables["properties"]),
        scenario=scenario_rows(computed, _MOST_ROWS),
        system=system_rows(computed),
        buildings=building_rows(computed, _MOST_ROWS),
        images=images,
        maps=maps,
        config_text=computed.info.config_text[:_MOST_CONFIG],
        checksums=[(Path(name).name, digest) for name, digest in checksums.items()][:_MOST_INPUTS],
        input_count=len(checksums),
        libraries=f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}",
    )
    path.write_text(page, "utf-8")
