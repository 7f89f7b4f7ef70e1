"""The engine's CSV exports of hazard curves, spectra and realizations, and the tables of toshi-hazard-store."""

import re
from collections import defaultdict
from functools import cache, partial

import numpy as np

from oq_slope.common.run_log import RunLog
from oq_slope.formats.contents import Contents, Format, Hints, Points, Series
from oq_slope.formats.curves.site_rows import label_columns, row_groups, row_points, sites_in
from oq_slope.formats.reading.files import File
from oq_slope.formats.reading.oq_comment import Metadata
from oq_slope.formats.reading.table import IsHeader, Table, parse_table, peek_header

_SPECTRUM_COLUMN = re.compile(r"(\d[\d.,]*(?:e-?\d+)?)~(.+)")


def _is_curve_header(cells: list[str]) -> bool:
    return "lon" in cells and any(cell.startswith("poe-") for cell in cells)


def _is_spectrum_header(cells: list[str]) -> bool:
    return "lon" in cells and any(map(_SPECTRUM_COLUMN.fullmatch, cells))


def _is_weights_header(cells: list[str]) -> bool:
    return {"rlz_id", "weight"} <= set(cells)


def _has(is_header: IsHeader, file: File) -> bool:
    return bool(peek_header(file.head, is_header))


def _statistic(text: str) -> str:
    text = text.lower()
    return f"rlz-{int(match[1])}" if (match := re.fullmatch(r"rlz-(\d+)", text)) else text


def _kind(file: File, metadata: Metadata) -> str:
    in_name = re.search(r"mean|rlz-\d+|quantile(_curve|_uhs)?-[\d.]*\d", file.path.name, re.IGNORECASE)
    return _statistic(metadata.text("kind") or (in_name[0] if in_name else ""))


def _read_curves(file: File, hints: Hints, log: RunLog) -> Contents:
    preamble, columns = peek_header(file.head, _is_curve_header) or ("", [])
    metadata = Metadata(file.name, preamble)
    metadata.identify(log)
    levels = {column: column.removeprefix("poe-") for column in columns if column.startswith("poe-")}

    @cache
    def table() -> Table:
        found = parse_table(file.text(log), file.name, _is_curve_header, "a hazard_curve export")
        found.require("lat")
        return found

    def series(labels: dict[str, str], rows: list[int] | None) -> Series:
        imt = labels.get("imt") or metadata.text("imt")
        statistic = _statistic(labels.get("agg") or labels.get("statistic") or _kind(file, metadata))
        return Series(
            file.name,
            lambda: row_points(table(), levels, rows or range(len(table()))),
            imt,
            "cm/s" if (imt or "").upper() == "PGV" else "g",
            "probability",
            metadata.years,
            statistic=statistic,
            labels=labels,
            origin=metadata.origin,
            headings=("", next(iter(levels))),
            averages_probabilities=statistic == "mean",
        )

    if not label_columns(columns, levels):  # a folder may hold thousands of these, so none is read yet
        return Contents([series({}, None)] if len(levels) > 1 or hints.place else [], one_level=len(levels) == 1)
    return Contents([series(*group) for group in row_groups(table(), label_columns(columns, levels))])


def _spectrum_points(table: Table, columns: dict[str, float], log: RunLog) -> Points:
    probabilities = np.array(sorted(columns.values(), reverse=True))
    levels = np.column_stack([table.numbers(one, units={"g": 1}) for one in sorted(columns, key=lambda c: -columns[c])])
    # The engine gives the job's highest level for any rarer probability, and 0 for one that is never reached.
    highest = levels == levels.max(axis=1, keepdims=True)
    is_round = np.abs(levels - np.round(levels, 3)) < 1e-7
    clipped = highest & (is_round | (highest.sum(axis=1, keepdims=True) > 1)) & (levels > 0)
    if clipped.any():
        log.warn(f"{table.name}: some spectra stop at the job's highest level. Those points are left out.")
    places = [f"{table.name}, line {line}" for line in table.lines]
    return Points(sites_in(table, range(len(table))), np.where(clipped, np.nan, levels), probabilities, places)


def _read_spectra(file: File, hints: Hints, log: RunLog) -> Contents:
    table = parse_table(file.text(log), file.name, _is_spectrum_header, "a hazard_uhs export")
    metadata = Metadata(file.name, table.preamble)
    metadata.identify(log)
    by_imt: dict[str, dict[str, float]] = defaultdict(dict)
    for match in filter(None, map(_SPECTRUM_COLUMN.fullmatch, table.columns)):
        by_imt[match[2].upper()][match[0]] = float(match[1].replace(",", "."))
    statistic = _kind(file, metadata)
    return Contents(
        [
            Series(
                f"{file.name}, {imt}",
                partial(_spectrum_points, table, columns, log),
                imt,
                "cm/s" if imt == "PGV" else "g",
                "probability",
                metadata.years,
                statistic=statistic,
                origin=metadata.origin,
                headings=("", next(iter(columns))),
                continue_from=0.0,
                averages_probabilities=statistic == "mean",
            )
            for imt, columns in by_imt.items()
        ]
    )


def _read_weights(file: File, hints: Hints, log: RunLog) -> Contents:
    table = parse_table(file.text(log), file.name, _is_weights_header, "a realizations export")
    names = (f"rlz-{number:.0f}" for number in table.numbers("rlz_id"))
    weights = dict(zip(names, table.numbers("weight").tolist(), strict=True))
    return Contents(weights={Metadata(file.name, table.preamble).origin: weights})


CURVES = Format("OpenQuake hazard curves", partial(_has, _is_curve_header), _read_curves, rank=0)
SPECTRA = Format("OpenQuake uniform hazard spectra", partial(_has, _is_spectrum_header), _read_spectra, rank=2)
WEIGHTS = Format("OpenQuake realizations", partial(_has, _is_weights_header), _read_weights, rank=None)
