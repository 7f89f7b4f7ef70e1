"""The engine's CSV exports of a disaggregation, in every layout since engine 3.7.

Up to engine 3.12 a file holds one measure and level, with its probabilities in the column poe. Later files have the
columns imt and poe to tell the levels apart, and their probabilities in the column mean or in one for each realization.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from oq_slope.common import limits
from oq_slope.common.arrays import Array, group_rows
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.contents import ASK_FOR_BINS, Bin, Contents, DisaggregatedLevel, Disaggregation, Format, Hints
from oq_slope.formats.curves.curve_set import to_rates
from oq_slope.formats.reading.delimited import parse_table, peek_header
from oq_slope.formats.reading.files import File
from oq_slope.formats.reading.oq_comment import ExportComment
from oq_slope.formats.reading.table import Table
from oq_slope.hazard.rates.occurrence import Site

_SITE_IN_NAME = re.compile(r"sid-(\d+)|-(\d+)(?:_\d+)?\.\w+$", re.IGNORECASE)  # the 3 of "sid-3" or "Mag_Dist-3_27.csv"
# The "SA(0.2)" of "rlz-0-SA(0.2)-sid-3_Mag.csv".
_MEASURE_IN_NAME = re.compile(r"rlz-\d+-([^/\\]+)-sid-\d+[^/\\]*$", re.IGNORECASE)
_REALIZATION_IN_NAME = re.compile(r"rlz-(\d+)-", re.IGNORECASE)  # the 0 of "rlz-0-PGA-sid-3_Mag.csv"
_REALIZATION_COLUMN = re.compile(r"rlz\d+")  # "rlz12"


def _is_header(cells: list[str]) -> bool:
    has_values = "poe" in cells or "mean" in cells
    has_bins = bool({"mag", "dist", "trt"} & set(cells)) or {"lon", "lat"} <= set(cells)
    return has_values and has_bins


def _recognises(file: File) -> bool:
    return bool(peek_header(file.head, _is_header))


def _read(file: File, hints: Hints, log: RunLog) -> Contents:
    """Describe an export from its header alone, or say why it cannot be used. Its rows are read when needed."""
    preamble, columns = peek_header(file.head, _is_header) or ("", [])
    if "traditional" in file.path.name.lower():
        return Contents(
            no_disaggregation=f'{file.name} is a "traditional" export, which holds fractions instead of '
            "probabilities. Export disagg-stats or disagg-rlzs instead."
        )
    if "mag" not in columns:
        return Contents(no_disaggregation=f"{file.name} has no magnitude axis. {ASK_FOR_BINS}")
    comment = ExportComment(file_name=file.name, preamble=preamble)
    comment.log_identity(log)
    disaggregation = Disaggregation(
        name=file.name,
        site=_site(file, comment),
        columns=frozenset(columns),
        regions=tuple(comment.items("tectonic_region_types")),
        read=lambda: _disaggregated_levels(file.text(log), file.name, log),
        origin=comment.origin,
        imt=None if "imt" in columns else _single_measure(comment),
    )
    return Contents(disaggregations=[disaggregation])


def _site(file: File, comment: ExportComment) -> Site:
    """Return an export's site, with the id in the file's name and the coordinates in its comment line."""
    in_name = _SITE_IN_NAME.search(file.path.name)
    site_id = int(in_name[1] or in_name[2]) if in_name else 0
    lon = comment.number("lon")
    lat = comment.number("lat")
    if lon is None or lat is None:
        return Site(id=site_id, lon=np.nan, lat=np.nan)
    return Site(id=site_id, lon=round(lon, 5), lat=round(lat, 5))


def _single_measure(comment: ExportComment) -> str | None:
    """Return the measure of an export that holds just one. In engine 3.7 only the file's name gives the period."""
    in_name = _MEASURE_IN_NAME.search(comment.file_name)
    return in_name[1] if in_name else comment.text("imt")


def _disaggregated_levels(text: str, name: str, log: RunLog) -> list[DisaggregatedLevel]:
    """Read the bins at each measure and level from the text of an export, as annual rates."""
    table = parse_table(text, name, _is_header, "a disaggregation export", log)
    table.require("mag")
    comment = ExportComment(file_name=name, preamble=table.preamble)
    years = comment.require_years()
    rates, realization = _mean_rates(table, comment, years, log)
    bin_of_row, bins = _bins(table)
    target_of_row, targets = _targets(table, comment)
    limits.enforce(len(targets), limits.CURVE_LEVELS, f"disaggregated levels in {name}", "Keep fewer.")
    _check_rows(table, target_of_row, bin_of_row)
    levels = []
    for index, target in enumerate(targets):
        rows = target_of_row == index
        summed = np.bincount(bin_of_row[rows], rates[rows], len(bins))  # epsilon and lon-lat bins add up
        target_rate = None
        if target.probability is not None and 0 < target.probability < 1:
            target_rate = float(to_rates(np.array(target.probability), years))
        level = DisaggregatedLevel(
            name=name,
            imt=target.imt,
            level=target.level,
            target_rate=target_rate,
            bins=dict(zip(bins, summed.tolist(), strict=True)),
            realization=realization,
        )
        levels.append(level)
    return levels


def _distinct_rows(*columns: Array | list[str]) -> tuple[Array, Array]:
    """Return each row's number among the distinct rows of these columns, and the first row with each number."""
    arrays = [np.array(column, object) if isinstance(column, list) else column for column in columns]
    ids, _ = group_rows(*(pd.factorize(array)[0] for array in arrays))
    return ids, np.unique(ids, return_index=True)[1]


def _bins(table: Table) -> tuple[Array, list[Bin]]:
    """Return the index of each row's bin, and the distinct bins of region, magnitude and distance."""
    regions = table.text("trt") if "trt" in table else ["" for _ in table.lines]
    mags = table.numbers("mag")
    impossible = (mags <= 0) | (mags > 11)
    if "dist" in table:
        dists = table.numbers("dist")
        impossible |= (dists < 0) | (dists > 1e4)
    else:
        dists = np.full(len(table), -1.0)
    if impossible.any():
        row = int(impossible.argmax())
        raise table.error(row, f"magnitude {mags[row]:g} at {dists[row]:g} km is not an earthquake. Check the row.")
    bin_of_row, first_rows = _distinct_rows(regions, mags, dists)
    limits.enforce(len(first_rows), limits.DISAGGREGATION_BINS, f"bins in {table.name}", "Use wider bins.")
    return bin_of_row, [(regions[row], float(mags[row]), float(dists[row])) for row in first_rows]


class _DisaggregationTarget(NamedTuple):
    """The point of a hazard curve that was disaggregated. None stands for what the export does not record."""

    imt: str
    level: float | None
    probability: float | None  # in the investigation time


def _targets(table: Table, comment: ExportComment) -> tuple[Array, list[_DisaggregationTarget]]:
    """Return the index of each row's target, and the distinct targets."""
    if "imt" not in table:  # up to engine 3.12: one file per measure and level
        imt = _single_measure(comment)
        if not imt:
            raise InputError(
                f"{table.name}: neither its name nor its first line gives the measure. Export the file again, and keep "
                "its name."
            )
        target = _DisaggregationTarget(imt=imt, level=comment.number("iml"), probability=comment.number("poe"))
        return np.zeros(len(table), int), [target]
    imts = table.text("imt")
    poes = table.numbers("poe", blank=True)
    levels = table.numbers("iml") if "iml" in table else np.full(len(table), np.nan)
    target_of_row, first_rows = _distinct_rows(imts, levels, poes)
    targets = [
        _DisaggregationTarget(imt=imts[row], level=_unless_nan(levels[row]), probability=_unless_nan(poes[row]))
        for row in first_rows
    ]
    return target_of_row, targets


def _unless_nan(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _check_rows(table: Table, target_of_row: Array, bin_of_row: Array) -> None:
    """Refuse an export that has a row twice, or that has more rows for some targets than for others."""
    other_axes = [table.text(column) for column in ("eps", "lon", "lat") if column in table]
    ids, first_rows = _distinct_rows(target_of_row, bin_of_row, *other_axes)
    is_repeat = first_rows[ids] != np.arange(len(ids))
    if is_repeat.any():
        problem = "this bin appears twice, and would count twice. Export the file again."
        raise table.error(int(is_repeat.argmax()), problem)
    row_counts = np.bincount(target_of_row)
    if row_counts.min() != row_counts.max():
        raise InputError(
            f"{table.name}: some levels have {row_counts.min()} rows and others {row_counts.max()}, so the file is cut "
            "short or filtered. Export it again."
        )


def _rates_in(table: Table, column: str, years: float) -> Array:
    """Return a column of probabilities in `years` as annual rates. A probability a hair below 0 counts as 0."""
    values = table.numbers(column)
    out_of_range = (values < -1e-12) | (values > 1)
    if out_of_range.any():
        row = int(out_of_range.argmax())
        raise table.error(row, f"{values[row]:g} in the column {column} is not a probability.")
    return to_rates(np.maximum(values, 0), years)


def _mean_rates(table: Table, comment: ExportComment, years: float, log: RunLog) -> tuple[Array, str | None]:
    """Return each row's mean annual rate and None, or if the export has a single realization, its rates and name."""
    if "imt" not in table:
        number = _REALIZATION_IN_NAME.search(table.name)
        return _rates_in(table, "poe", years), f"rlz{number[1]}" if number else "one realization"
    if "mean" in table:
        return _rates_in(table, "mean", years), None
    columns = [column for column in table.columns if _REALIZATION_COLUMN.fullmatch(column)]
    if not columns:
        raise InputError(f"{table.name}: there is no mean or rlz column. Export the file again.")
    if len(columns) == 1:
        return _rates_in(table, columns[0], years), columns[0]
    listed = [f"rlz{number:.0f}" for number in comment.numbers("rlz_ids")]
    weights = np.array(comment.numbers("weights"))
    if sorted(listed) != sorted(columns) or len(weights) != len(listed) or not ((weights > 0) & (weights <= 1)).all():
        raise InputError(
            f"{table.name}: the first line's rlz_ids and weights do not match the rlz columns, so they cannot be "
            "averaged. Export the file again."
        )
    log.note(f"{len(columns)} realizations are averaged by their weights.", routine=True)
    return np.average([_rates_in(table, column, years) for column in listed], axis=0, weights=weights), None


BINS = Format(name="OpenQuake disaggregation", recognises=_recognises, read=_read, rank=0)
