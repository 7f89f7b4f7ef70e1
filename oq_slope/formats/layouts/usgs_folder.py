"""The output folders of the USGS program nshmp-haz, in which a file's place tells its measure and its source type.

    In 2017                                 Later
    config.json                             calc-config.json
    SA1P0/total.csv                         SA1P0/curves.csv
    SA1P0/source/Slab.csv                   SA1P0/source/SLAB/curves.csv
    SA1P0/gmm/BA_08.csv                     SA1P0/gmm/BA_08/curves.csv
    SA1P0/deagg/Seattle WA-data.csv         SA1P0/deagg/Seattle WA/data.csv

A deaggregation's data.csv has a summary.txt beside it.
"""

import json
import re
from functools import partial
from pathlib import Path

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.contents import Contents, Format, Hints, PublishedDeaggregation, Series
from oq_slope.formats.curves.site_rows import label_columns, row_groups, row_points
from oq_slope.formats.curves.titled import titles_above, with_titles
from oq_slope.formats.reading.cells import is_number
from oq_slope.formats.reading.delimited import parse_table, peek_header
from oq_slope.formats.reading.files import File, is_measure_folder
from oq_slope.formats.reading.headings import VELOCITIES
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.models.measures import parse_measure

_SUBFOLDERS = ("source", "gmm", "magnitude", "deagg", "disagg")  # of a measure's folder
# The quantity and the years that each hazard.valueFormat of the configuration stands for.
_VALUE_FORMATS = {"ANNUAL_RATE": ("rate", None), "POISSON_PROBABILITY": ("probability", 1.0)}

_SOURCE_TYPES = (
    "Grid|Fault|(?:Fault_?)?System|(?:Fault_?)?Cluster|Area|Zone|Interface|Slab"  # any one source type, such as "Slab"
)
_CELL_SEPARATOR = re.compile(r"[,;\t]")  # the comma of "r, m"
_DATA_FILE_ENDING = re.compile(r"data\.csv$")  # in "Seattle WA-data.csv"
_TRACE = re.compile(r"(?<![A-Za-z])T(?![A-Za-z])")  # the "T" of "0.52, T, 0.00", which is a share under 0.01%
# In a summary: the lines between "Deaggregation targets:" and "Recovered targets".
_TARGETS = re.compile(r"(?:De|Dis)aggregation targets:(.*?)Recovered targets", re.DOTALL | re.IGNORECASE)
_TARGET_VALUE = r": *(\d[\d.]*(?:E-?\d+)?) *(?:g|yrs)\b"  # ":  2475.0 yrs" or ":  0.52 g"
# In a summary, a set of sources with its type and percent: "pnwdeep.in    Slab    31.65".
_CONTRIBUTOR = re.compile(rf"^\S.*? ({_SOURCE_TYPES}) +(\d+\.\d+) *$", re.MULTILINE)


def _locate(file: File) -> tuple[Path | None, list[str]]:
    """Return the measure's folder that holds a file, and the names from there down to the file, in lower case.

    For a file outside such a folder, return None and the last four names of its path.
    """
    path = file.path.absolute()
    folder = next((parent for parent in path.parents[:4] if is_measure_folder(parent.name)), None)
    if folder and folder != path.parent and path.relative_to(folder).parts[0].lower() not in _SUBFOLDERS:
        folder = None
    names = path.relative_to(folder).parts if folder else path.parts
    return folder, [name.lower() for name in names[-4:]]


def _root(file: File) -> Path:
    """Return the output folder to which a file belongs, which holds the measures' folders."""
    folder, _ = _locate(file)
    return folder.parent if folder else file.path.parent


def _is_curve_header(cells: list[str]) -> bool:
    return "lon" in cells and "lat" in cells and sum(map(is_number, cells)) >= 2


def _has_curves(file: File) -> bool:
    """Tell whether a file is such a table, and not a national table whose title shows that its numbers are others."""
    header = peek_header(file.head, _is_curve_header)
    if header is None:
        return False
    preamble, _ = header
    titles = titles_above(file.name, preamble)
    is_under_merged_heading = bool(titles.quantity) and preamble.rpartition("\n")[2].startswith((",", ";", "\t"))
    says_otherwise = titles.quantity not in (None, "rate") or titles.unit not in (None, "g", *VELOCITIES)
    return bool(_locate(file)[0]) or not (is_under_merged_heading or says_otherwise)


def _quantity_and_years(file: File, hints: Hints, log: RunLog) -> tuple[str | None, float | None]:
    """Return what a table's values are. Probabilities look like rates, so only the run's configuration tells."""
    # A zip's members are found by their paths as given, so the root is taken from that path where it can be.
    depth = len(file.path.absolute().parts) - len(_root(file).absolute().parts)
    root = file.path.parents[depth - 1] if depth <= len(file.path.parents) else _root(file)
    config = file.find(root / "calc-config.json") or file.find(root / "config.json")
    if config is None:
        if hints.quantity:
            return None, None
        log.note(
            f"There is no config.json with the tables of {root}, so they are read as annual rates, which is the "
            "default."
        )
        return _VALUE_FORMATS["ANNUAL_RATE"]
    try:
        written = json.loads(config.text(log)).get("hazard", {}).get("valueFormat", "ANNUAL_RATE")
        return _VALUE_FORMATS[written]
    except (ValueError, AttributeError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f"{config.name}: its hazard.valueFormat cannot be read ({error}). Restore the run's own file."
        ) from None


def _share_of_total(file: File) -> tuple[str, str]:
    """Return how a table's path splits the hazard ("source" or "gmm") and the name of its share, or two empty texts."""
    _, names = _locate(file)
    as_written = file.path.absolute().parts[-len(names) :]
    for index, name in enumerate(names[:-1]):
        if name in ("source", "gmm"):
            return name, Path(as_written[index + 1]).stem
    return "", ""


def _read_curves(file: File, hints: Hints, log: RunLog) -> Contents:
    """Read a table of curves. Tables that repeat the total in another form are read only if a [[curve]] names them."""
    folder, names = _locate(file)
    is_listed = bool(hints.place)
    if names[-1] in ("map.csv", "curves-truncated.csv") and not is_listed:
        return Contents()
    if names[-1] == "map.csv":
        raise InputError(f"{file.name}: this holds a map's levels, not curves. Give curves.csv.")
    split_by, share = _share_of_total(file)
    if folder and not is_listed and (split_by == "gmm" or "magnitude" in names[:-1]):  # other splits of the same total
        return Contents()
    if folder and split_by == "gmm":
        part = f"ground-motion model {share}"
    elif folder or re.fullmatch(_SOURCE_TYPES, share, re.IGNORECASE):
        part = share.title()
    else:
        part = ""

    table = parse_table(file.text(log), file.name, _is_curve_header, "a USGS table (name, lon, lat, levels)", log)
    table.require("lon")
    levels = {column: column for column in table.columns if is_number(column)}
    quantity, years = _quantity_and_years(file, hints, log)
    titles = titles_above(file.name, table.preamble)
    imt = str(parse_measure(folder.name)) if folder else None
    if not folder and not hints.measure:
        imt = titles.imt
    numbers = [float(level.replace(",", ".")) for level in levels]
    if not folder and numbers == sorted(numbers, reverse=True):
        log.warn(
            f"{file.name}: the numbers in its header fall from left to right, as probabilities do, but are read as "
            'levels in g. If they are not levels, say what they are in a title, such as "Annual probability".'
        )
    unit: str | None = "cm/s" if imt == "PGV" else "g"
    if hints.unit and not folder:
        unit = None  # outside nshmp-haz's folders, the [[curve]] may give another unit
    series = [
        Series(
            name=file.name,
            points=partial(row_points, table, levels, rows),
            imt=imt,
            unit=unit,
            quantity=quantity,
            years=years,
            part=part,
            labels=labels,
            origin=str(_root(file).absolute()) if folder else "",
            measure_from=f"its folder, {folder.name}" if folder else "",
        )
        for labels, rows in row_groups(table, label_columns(table.columns, levels))
    ]
    return Contents(series=with_titles(series, titles))


def _is_deaggregation(file: File) -> bool:
    """Tell whether a file's first line starts with r, the mean r, m and the mean m, as a deaggregation's does."""
    if not file.head.lstrip('" ').lower().startswith("r"):
        return False
    cells = [cell.strip('" ').lower() for cell in _CELL_SEPARATOR.split(file.head.partition("\n")[0])]
    if len(cells) <= 4:
        return False
    distance, mean_distance, magnitude, mean_magnitude = cells[:4]
    return distance == "r" and mean_distance.startswith("r") and magnitude == "m" and mean_magnitude.startswith("m")


def _bins(text: str, name: str, log: RunLog) -> Array:
    """Return the bins of a data.csv as `[bin, 3]`: the mean magnitude, the mean distance and the percent."""
    header, _, body = text.partition("\n")
    # The header is replaced, because the bar of the bins' means is a combining character, which some programs drop.
    delimiter = max(",;\t", key=header.count)
    epsilon_columns = map(str, range(header.count(delimiter) - 4))
    header = delimiter.join(["r", "mean_r", "m", "mean_m", "percent", *epsilon_columns])
    body = _TRACE.sub("0", body)
    table = parse_table(f"{header}\n{body}", name, lambda cells: "mean_m" in cells, "bins", log)
    return np.column_stack([table.numbers(column) for column in ("mean_m", "mean_r", "percent")])


def _target(summary: str, label: str, name: str) -> float:
    """Return the number after a label, such as "return period", among the targets in the summary called `name`."""
    targets = _TARGETS.search(summary)
    match = re.search(label + _TARGET_VALUE, targets[1], re.IGNORECASE) if targets else None
    if not match:
        raise InputError(f'{name}: "Deaggregation targets" does not give the {label}. Restore the run\'s own file.')
    return float(match[1])


def _read_deaggregation(file: File, hints: Hints, log: RunLog) -> Contents:
    """Read the deaggregation of an acceleration's total hazard from a data.csv and the summary.txt beside it."""
    folder, names = _locate(file)
    measure = parse_measure(folder.name) if folder else None
    if {"gmm", "source"} & set(names[:-1]) or (measure and not measure.is_acceleration):
        return Contents()
    summary_file = file.find(file.path.with_name(_DATA_FILE_ENDING.sub("summary.txt", file.path.name)))
    if measure is None or summary_file is None or summary_file.path == file.path:
        raise InputError(
            f"{file.name}: a deaggregation holds shares, not a curve, and needs its summary.txt and its measure's "
            "folder. Give the whole output folder."
        )
    bins = _bins(file.text(log), file.name, log)
    summary = summary_file.text(log)
    part_percent: dict[str, float] = {}
    for part, percent in _CONTRIBUTOR.findall(summary):
        part_percent[part] = part_percent.get(part, 0.0) + float(percent)
    site_name = file.path.name.removesuffix("data.csv").removesuffix("-") or file.path.parent.name
    deaggregation = PublishedDeaggregation(
        name=file.name,
        site=Site(id=0, lon=np.nan, lat=np.nan, name=site_name),
        measure=measure,
        level=_target(summary, "ground motion", summary_file.name),
        return_period=_target(summary, "return period", summary_file.name),
        bins={"": bins},
        part_percent=part_percent,
    )
    return Contents(deaggregations=[deaggregation])


CURVES = Format(name="USGS nshmp-haz tables", recognises=_has_curves, read=_read_curves, root=_root)
DEAGGREGATION = Format(
    name="USGS deaggregation (text)", recognises=_is_deaggregation, read=_read_deaggregation, root=_root
)
