"""The output folders of nshmp-haz, in which a file's place tells its measure and its source type."""

import json
import re
from pathlib import Path

import numpy as np

from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.contents import Contents, Format, Hints, PublishedDeaggregation, Series
from oq_slope.formats.curves.site_rows import label_columns, row_groups, row_points
from oq_slope.formats.reading.files import File, is_measure_folder
from oq_slope.formats.reading.table import is_number, parse_table, peek_header
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.models.measures import parse_measure

_TYPES = "Grid|Fault|System|Cluster|Area|Zone|Interface|Slab"
_SUBFOLDERS = ("source", "gmm", "magnitude", "deagg", "disagg")
_VALUE_FORMATS = {"ANNUAL_RATE": ("rate", None), "POISSON_PROBABILITY": ("probability", 1.0)}


def _place(file: File) -> tuple[Path | None, list[str]]:
    """The measure's folder, and the path from there in lower case."""
    path = file.path.absolute()
    folder = next((parent for parent in path.parents[:4] if is_measure_folder(parent.name)), None)
    if folder and folder != path.parent and path.relative_to(folder).parts[0].lower() not in _SUBFOLDERS:
        folder = None
    return folder, [name.lower() for name in (path.relative_to(folder) if folder else path).parts[-4:]]


def _root(file: File) -> Path:
    folder, _ = _place(file)
    return folder.parent if folder else file.path.parent


def _is_header(cells: list[str]) -> bool:
    return "lon" in cells and "lat" in cells and sum(map(is_number, cells)) >= 2


def _quantity(file: File, hints: Hints, log: RunLog) -> tuple[str | None, float | None]:
    """A table of probabilities looks like one of rates: only the run's configuration tells."""
    up = len(file.path.absolute().parts) - len(_root(file).absolute().parts)
    root = file.path.parents[up - 1] if up <= len(file.path.parents) else _root(file)
    config = file.find(root / "calc-config.json") or file.find(root / "config.json")
    if config is None:
        if hints.quantity:
            return None, None
        log.note(f"There is no config.json with the tables of {root}, so they hold annual rates, as by default.")
        return _VALUE_FORMATS["ANNUAL_RATE"]
    try:
        written = json.loads(config.text(log)).get("hazard", {}).get("valueFormat", "ANNUAL_RATE")
        return _VALUE_FORMATS[written]
    except (ValueError, AttributeError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f"{config.name}: its hazard.valueFormat cannot be read ({error}). Restore the run's own file."
        ) from None


def _read_curves(file: File, hints: Hints, log: RunLog) -> Contents:
    folder, steps = _place(file)
    if steps[-1] in ("map.csv", "curves-truncated.csv") and not hints.place:
        return Contents()
    if steps[-1] == "map.csv":
        raise InputError(f"{file.name}: this holds a map's levels, not curves. Give curves.csv.")
    split = next((index for index, name in enumerate(steps[:-1]) if name in ("source", "gmm")), None)
    share = "" if split is None else Path(file.path.absolute().parts[split - len(steps) + 1]).stem
    by_model = split is not None and steps[split] == "gmm" and folder is not None
    if folder and not hints.place and (by_model or "magnitude" in steps[:-1]):  # other splits of the same total
        return Contents()
    if not by_model and not folder and not re.fullmatch(_TYPES, share, re.IGNORECASE):
        share = ""
    table = parse_table(file.text(log), file.name, _is_header, "a USGS table (name, lon, lat, levels)")
    table.require("lon")
    levels = {column: column for column in table.columns if is_number(column)}
    quantity, years = _quantity(file, hints, log)
    imt = str(parse_measure(folder.name)) if folder else None
    return Contents(
        [
            Series(
                file.name,
                lambda rows=rows: row_points(table, levels, rows),  # type: ignore[misc]
                imt,
                "cm/s" if imt == "PGV" else None if hints.unit and not folder else "g",
                quantity,
                years,
                part=f"ground-motion model {share}" if by_model else share.title(),
                labels=labels,
                origin=str(_root(file).absolute()) if folder else "",
                measure_from=f"its folder, {folder.name}" if folder else "",
            )
            for labels, rows in row_groups(table, label_columns(table.columns, levels))
        ]
    )


def _is_bin_header(cells: list[str]) -> bool:
    return len(cells) > 4 and cells[0] == "r" and cells[2] == "m" and cells[1][:1] + cells[3][:1] == "rm"


def _is_deaggregation(file: File) -> bool:
    return file.head.lstrip('" ').lower().startswith("r") and _is_bin_header(_first_cells(file.head))


def _first_cells(text: str) -> list[str]:
    return [cell.strip('" ').lower() for cell in re.split(r"[,;\t]", text.partition("\n")[0])]


def _target(summary: str, pattern: str, name: str) -> float:
    block = re.search(r"(?:De|Dis)aggregation targets:(.*?)Recovered targets", summary, re.DOTALL | re.IGNORECASE)
    if not (match := block and re.search(pattern + r": *(\d[\d.]*(?:E-?\d+)?) *(?:g|yrs)\b", block[1], re.IGNORECASE)):
        raise InputError(f'{name}: "Deaggregation targets" does not give the {pattern}. Restore the run\'s own file.')
    return float(match[1])


def _read_deaggregation(file: File, hints: Hints, log: RunLog) -> Contents:
    folder, steps = _place(file)
    measure = parse_measure(folder.name) if folder else None
    if {"gmm", "source"} & set(steps[:-1]) or (measure and not measure.is_acceleration):
        return Contents()
    summary_file = file.find(file.path.with_name(re.sub(r"data\.csv$", "summary.txt", file.path.name)))
    if measure is None or summary_file is None or summary_file.path == file.path:
        raise InputError(
            f"{file.name}: a deaggregation holds shares, not a curve, and needs its summary.txt and its measure's "
            "folder. Give the whole output folder."
        )
    header, _, body = file.text(log).partition("\n")
    # The bar of the bins' means is a combining character, which some programs drop.
    delimiter = max(",;\t", key=header.count)
    columns = ["r", "mean_r", "m", "mean_m", "percent", *map(str, range(header.count(delimiter) - 4))]
    body = re.sub(r"(?<![A-Za-z])T(?![A-Za-z])", "0", body)  # a trace: under 0.01%
    table = parse_table(f"{delimiter.join(columns)}\n{body}", file.name, lambda cells: "mean_m" in cells, "bins")
    bins = np.column_stack([table.numbers(column) for column in ("mean_m", "mean_r", "percent")])
    summary = summary_file.text(log)
    part_percent: dict[str, float] = {}
    for part, percent in re.findall(rf"^\S.*? ({_TYPES}) +(\d+\.\d+) *$", summary, re.MULTILINE):
        part_percent[part] = part_percent.get(part, 0.0) + float(percent)
    name = file.path.name.removesuffix("data.csv").removesuffix("-") or file.path.parent.name
    level, period = (_target(summary, what, summary_file.name) for what in ("ground motion", "return period"))
    site = Site(0, np.nan, np.nan, name)
    return Contents(
        deaggregations=[PublishedDeaggregation(file.name, site, measure, level, period, {"": bins}, part_percent)]
    )


CURVES = Format("USGS nshmp-haz tables", lambda file: bool(peek_header(file.head, _is_header)), _read_curves, 1, _root)
DEAGGREGATION = Format("USGS deaggregation (text)", _is_deaggregation, _read_deaggregation, 1, _root)
