"""Disaggregation exports, in every layout since engine 3.7."""

import re

import numpy as np
import pandas as pd

from oq_slope.common import limits
from oq_slope.common.arrays import Array, group_rows
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.contents import ASK_FOR_BINS, Contents, DisaggregatedLevel, Disaggregation, Format, Hints
from oq_slope.formats.curves.curve_set import to_rates
from oq_slope.formats.reading.files import File
from oq_slope.formats.reading.oq_comment import Metadata
from oq_slope.formats.reading.table import Table, parse_table, peek_header
from oq_slope.hazard.rates.occurrence import Site


def is_disaggregation_header(cells: list[str]) -> bool:
    has_values = "poe" in cells or "mean" in cells
    return has_values and bool({"mag", "dist", "trt"} & set(cells) or {"lon", "lat"} <= set(cells))


def _read(file: File, hints: Hints, log: RunLog) -> Contents:
    preamble, columns = peek_header(file.head, is_disaggregation_header) or ("", [])
    if "traditional" in file.path.name.lower():
        return Contents(
            no_disaggregation=f'{file.name} is a "traditional" export, which holds fractions instead of '
            "probabilities. Export disagg-stats or disagg-rlzs instead."
        )
    if "mag" not in columns:
        return Contents(no_disaggregation=f"{file.name} has no magnitude axis. {ASK_FOR_BINS}")
    metadata = Metadata(file.name, preamble)
    metadata.identify(log)
    in_name = re.search(r"sid-(\d+)|-(\d+)(?:_\d+)?\.\w+$", file.path.name, re.IGNORECASE)
    lon, lat = (metadata.number(key) for key in ("lon", "lat"))
    place = (np.nan, np.nan) if lon is None or lat is None else (round(lon, 5), round(lat, 5))
    found = Disaggregation(
        file.name,
        Site(int(in_name[1] or in_name[2]) if in_name else 0, *place),
        frozenset(columns),
        tuple(metadata.items("tectonic_region_types")),
        lambda: parse_disaggregation(file.text(log), file.name, log),
        metadata.origin,
        None if "imt" in columns else single_measure(metadata),
    )
    return Contents(disaggregations=[found])


def parse_disaggregation(text: str, name: str, log: RunLog) -> list[DisaggregatedLevel]:
    table = parse_table(text, name, is_disaggregation_header, "a disaggregation export")
    table.require("mag")
    metadata = Metadata(name, table.preamble)
    years = metadata.investigation_time
    rates, realization = _mean_rates(table, metadata, log)
    regions = table.text("trt") if "trt" in table else [""] * len(table)
    mags = table.numbers("mag")
    dists = table.numbers("dist") if "dist" in table else np.full(len(table), -1.0)
    for row in np.flatnonzero((mags <= 0) | (mags > 11) | (dists > 1e4) | ((dists < 0) & ("dist" in table)))[:1]:
        raise table.error(row, f"magnitude {mags[row]:g} at {dists[row]:g} km is not an earthquake. Check the row.")
    bin_of, first_rows = _distinct(regions, mags, dists)
    limits.enforce(len(first_rows), limits.DISAGGREGATION_BINS, f"bins in {name}", "Use wider bins.")
    bins = [(regions[row], float(mags[row]), float(dists[row])) for row in first_rows]
    level_of, levels = _levels(table, metadata)
    limits.enforce(len(levels), limits.CURVE_LEVELS, f"disaggregated levels in {name}", "Keep fewer.")
    _check_rows(table, level_of, bin_of)
    rungs = []
    for index, (imt, level, poe) in enumerate(levels):
        rows = level_of == index
        summed = np.bincount(bin_of[rows], rates[rows], len(bins))  # epsilon and lon-lat bins add up
        target = float(to_rates(np.array(poe), years)) if poe is not None and 0 < poe < 1 else None
        rungs.append(
            DisaggregatedLevel(name, imt, level, target, dict(zip(bins, summed.tolist(), strict=True)), realization)
        )
    return rungs


def _distinct(*columns: Array | list[str]) -> tuple[Array, Array]:
    """Each row's number among the distinct rows, and the first row of each of those."""
    ids, _ = group_rows(*(pd.factorize(np.array(c, object) if isinstance(c, list) else c)[0] for c in columns))
    return ids, np.unique(ids, return_index=True)[1]


def _check_rows(table: Table, level_of: Array, bin_of: Array) -> None:
    ids, first_rows = _distinct(level_of, bin_of, *(table.text(c) for c in ("eps", "lon", "lat") if c in table))
    for row in np.flatnonzero(first_rows[ids] != np.arange(len(ids)))[:1]:
        raise table.error(row, "this bin appears twice, and would count twice. Export the file again.")
    if np.ptp(sizes := np.bincount(level_of)):
        raise InputError(
            f"{table.name}: some levels have {sizes.min()} rows and others {sizes.max()}, so the file is cut short "
            "or filtered. Export it again."
        )


def _levels(table: Table, metadata: Metadata) -> tuple[Array, list[tuple[str, float | None, float | None]]]:
    """Each row's level number, and each level's measure, intensity and target probability."""
    if "imt" not in table:  # up to engine 3.12: one file per measure and level
        if not (imt := single_measure(metadata)):
            raise InputError(f"{table.name}: neither its name nor its first line gives the measure.")
        return np.zeros(len(table), int), [(imt, metadata.number("iml"), metadata.number("poe"))]
    imts, poes = table.text("imt"), table.numbers("poe", blank=True)
    levels = table.numbers("iml") if "iml" in table else np.full(len(table), np.nan)
    level_of, first_rows = _distinct(imts, levels, poes)

    def known(value: float) -> float | None:
        return None if np.isnan(value) else float(value)

    return level_of, [(imts[row], known(levels[row]), known(poes[row])) for row in first_rows]


def single_measure(metadata: Metadata) -> str | None:
    """The measure of an export that holds just one. In engine 3.7 only the file's name gives the period."""
    in_name = re.search(r"rlz-\d+-([^/\\]+)-sid-\d+[^/\\]*$", metadata.name, re.IGNORECASE)
    return in_name[1] if in_name else metadata.text("imt")


def _mean_rates(table: Table, metadata: Metadata, log: RunLog) -> tuple[Array, str | None]:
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
    log.note(f"{len(columns)} realizations are averaged by their weights.", routine=True)
    return np.average([rates_of(column) for column in named], axis=0, weights=weights), None


BINS = Format(
    "OpenQuake disaggregation", lambda file: bool(peek_header(file.head, is_disaggregation_header)), _read, rank=0
)
