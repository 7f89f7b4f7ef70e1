"""Disaggregation exports, in every layout since engine 3.7."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from oq_slope import limits
from oq_slope.arrays import Array
from oq_slope.errors import InputError
from oq_slope.readers.curves import to_rates
from oq_slope.readers.metadata import Metadata
from oq_slope.readers.table import Table, parse_table
from oq_slope.record import Record

Bin = tuple[str, float, float]  # tectonic region type ("" if not given), magnitude, distance (-1 if not given)


@dataclass(frozen=True)
class Rung:
    """The disaggregation of one measure at one level."""

    name: str
    imt: str
    level: float | None  # None in the layouts that do not record it
    target_rate: float | None
    bins: dict[Bin, float]  # annual rates of exceedance
    realization: str | None  # set when the bins are one realization's, not the mean


def is_disaggregation_header(cells: list[str]) -> bool:
    has_values = "poe" in cells or "mean" in cells
    return has_values and bool({"mag", "dist", "trt"} & set(cells) or {"lon", "lat"} <= set(cells))


def parse_disaggregation(text: str, name: str, record: Record) -> list[Rung]:
    table = parse_table(text, name, is_disaggregation_header, "a disaggregation export")
    table.require("mag")
    metadata = Metadata(name, table.preamble)
    years = metadata.investigation_time
    rates, realization = _mean_rates(table, metadata, record)
    regions = table.text("trt") if "trt" in table else [""] * len(table)
    mags = table.numbers("mag")
    dists = table.numbers("dist") if "dist" in table else np.full(len(table), -1.0)
    for row in np.flatnonzero((mags <= 0) | (mags > 11) | (dists > 1e4) | ((dists < 0) & ("dist" in table)))[:1]:
        raise table.error(row, f"magnitude {mags[row]:g} at {dists[row]:g} km is not an earthquake. Check the row.")
    bins = list(zip(regions, mags.tolist(), dists.tolist(), strict=True))
    _check_rows(table, bins)
    rungs = []
    for imt, level, poe, rows in _levels(table, metadata):
        summed: dict[Bin, float] = {}
        for row in rows:  # epsilon and lon-lat bins add up
            summed[bins[row]] = summed.get(bins[row], 0.0) + rates[row]
        limits.enforce(len(summed), limits.DISAGGREGATION_BINS, f"bins in {name}", "Use wider bins.")
        target = float(to_rates(np.array(poe), years)) if poe is not None and 0 < poe < 1 else None
        rungs.append(Rung(name, imt, level, target, summed, realization))
    limits.enforce(len(rungs), limits.CURVE_LEVELS, f"disaggregated levels in {name}", "Keep fewer.")
    return rungs


def _check_rows(table: Table, bins: list[Bin]) -> None:
    """A row pasted twice would count twice."""
    others = [table.text(column) for column in ("imt", "iml", "eps", "lon", "lat") if column in table]
    if "imt" in table:
        others.append(table.text("poe"))
    seen = set()
    for row, key in enumerate(zip(bins, *others, strict=True)):
        if key in seen:
            raise table.error(row, "this bin appears twice. Export the file again.")
        seen.add(key)


def _levels(table: Table, metadata: Metadata) -> Iterator[tuple[str, float | None, float | None, list[int]]]:
    """Measure, level, target probability and rows."""
    if "imt" not in table:  # up to engine 3.12: one file per measure and level
        in_name = re.search(r"rlz-\d+-(.+)-sid-\d+", table.name, re.IGNORECASE)
        imt = in_name[1] if in_name else metadata.text("imt")
        if not imt:
            raise InputError(f"{table.name}: neither its name nor its first line gives the measure.")
        yield imt, metadata.number("iml"), metadata.number("poe"), list(range(len(table)))
        return
    levels = table.numbers("iml") if "iml" in table else np.full(len(table), np.nan)
    poes = table.numbers("poe", blank=True)
    groups: dict[tuple[str, float, float], list[int]] = {}
    keys = zip(table.text("imt"), *(np.nan_to_num(part, nan=-1).tolist() for part in (levels, poes)), strict=True)
    for row, key in enumerate(keys):
        groups.setdefault(key, []).append(row)
    sizes = {len(rows) for rows in groups.values()}
    if len(sizes) > 1:
        raise InputError(
            f"{table.name}: some levels have {min(sizes)} rows and others {max(sizes)}, so the file is cut short "
            "or filtered. Export it again."
        )
    for (imt, level, poe), rows in groups.items():
        yield imt, level if level >= 0 else None, poe if poe >= 0 else None, rows


def _mean_rates(table: Table, metadata: Metadata, record: Record) -> tuple[Array, str | None]:
    def rates_of(column: str) -> Array:
        values = table.numbers(column)
        for row in np.flatnonzero((values < -1e-12) | (values > 1))[:1]:
            raise table.error(row, f"{values[row]:g} in the column {column} is not a probability.")
        return to_rates(np.maximum(values, 0), metadata.investigation_time)

    if "imt" not in table:
        number = re.search(r"rlz-(\d+)-", table.name, re.IGNORECASE)
        return rates_of("poe"), f"rlz{number[1]}" if number else "one realization"
    if "mean" in table:
        return rates_of("mean"), None
    columns = [column for column in table.columns if re.fullmatch(r"rlz\d+", column)]
    if not columns:
        raise InputError(f"{table.name}: there is no mean or rlz column. Export the file again.")
    if len(columns) == 1:
        return rates_of(columns[0]), columns[0]
    ids, weights = metadata.numbers("rlz_ids"), np.array(metadata.numbers("weights"))
    named = [f"rlz{number:.0f}" for number in ids]
    if sorted(named) != sorted(columns) or len(weights) != len(ids) or not ((weights > 0) & (weights <= 1)).all():
        raise InputError(
            f"{table.name}: the first line's rlz_ids and weights do not match the rlz columns, so they cannot be "
            "averaged. Export the file again."
        )
    record.note(f"{len(columns)} realizations are averaged by their weights.")
    return np.average([rates_of(column) for column in named], axis=0, weights=weights), None
