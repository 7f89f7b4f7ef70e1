"""The engine's CSV exports of hazard curves, spectra and realizations, and the tables of toshi-hazard-store."""

import re
from collections import defaultdict
from functools import cache, partial

import numpy as np

from oq_slope.common.run_log import RunLog
from oq_slope.formats.contents import Contents, Format, Hints, Points, Series
from oq_slope.formats.curves.site_rows import label_columns, row_groups, row_points, sites_in
from oq_slope.formats.curves.titled import titles_above, with_titles
from oq_slope.formats.reading.delimited import IsHeader, parse_table, peek_header
from oq_slope.formats.reading.files import File
from oq_slope.formats.reading.oq_comment import ExportComment
from oq_slope.formats.reading.table import Table

_SPECTRUM_COLUMN = re.compile(r"(\d[\d.,]*(?:e-?\d+)?)~(.+)")  # "0.02~sa(1.0)": a probability and a measure
_REALIZATION = re.compile(r"rlz-(\d+)")  # "rlz-003"
# In a file's name: "mean", "rlz-003" or "quantile_curve-0.84".
_STATISTIC_IN_NAME = re.compile(r"mean|rlz-\d+|quantile(_curve|_uhs)?-[\d.]*\d", re.IGNORECASE)


def _is_curve_header(cells: list[str]) -> bool:
    return "lon" in cells and any(cell.startswith("poe-") for cell in cells)


def _is_spectrum_header(cells: list[str]) -> bool:
    return "lon" in cells and any(map(_SPECTRUM_COLUMN.fullmatch, cells))


def _is_weights_header(cells: list[str]) -> bool:
    return {"rlz_id", "weight"} <= set(cells)


def _has_header(is_header: IsHeader, file: File) -> bool:
    return bool(peek_header(file.head, is_header))


def _normal_statistic(text: str) -> str:
    """Return a statistic in lower case, and a realization without leading zeros, as the weights name it."""
    text = text.lower()
    match = _REALIZATION.fullmatch(text)
    return f"rlz-{int(match[1])}" if match else text


def _statistic_of_file(file: File, comment: ExportComment) -> str:
    """Return the statistic that an export's comment line, or else its name, gives. It is empty if neither does."""
    if kind := comment.text("kind"):
        return _normal_statistic(kind)
    in_name = _STATISTIC_IN_NAME.search(file.path.name)
    return _normal_statistic(in_name[0]) if in_name else ""


def _read_curves(file: File, hints: Hints, log: RunLog) -> Contents:
    """Read a table with a row for each site, and a column such as "poe-0.1" for each level.

    An export of the engine holds one series. A table of toshi-hazard-store has further columns, such as imt and agg,
    and holds a series for each combination of them.
    """
    preamble, columns = peek_header(file.head, _is_curve_header) or ("", [])
    comment = ExportComment(file_name=file.name, preamble=preamble)
    comment.log_identity(log)
    levels = {column: column.removeprefix("poe-") for column in columns if column.startswith("poe-")}

    @cache
    def whole_table() -> Table:
        """Read the table, when it is first needed."""
        table = parse_table(file.text(log), file.name, _is_curve_header, "a hazard_curve export", log)
        table.require("lat")
        return table

    def series_of(labels: dict[str, str], rows: list[int] | None) -> Series:
        """Return the series in the rows with these labels, or in every row if `rows` is None."""
        imt = labels.get("imt") or comment.text("imt")
        statistic = _normal_statistic(labels.get("agg") or labels.get("statistic") or _statistic_of_file(file, comment))
        return Series(
            name=file.name,
            points=lambda: row_points(whole_table(), levels, rows or range(len(whole_table()))),
            imt=imt,
            unit="cm/s" if (imt or "").upper() == "PGV" else "g",
            quantity="probability",
            years=comment.years,
            statistic=statistic,
            labels=labels,
            origin=comment.origin,
            headings=("", next(iter(levels))),
            averages_probabilities=statistic == "mean",
        )

    titles = titles_above(file.name, preamble)
    if labelled := label_columns(columns, levels):
        series = [series_of(labels, rows) for labels, rows in row_groups(whole_table(), labelled)]
        return Contents(series=with_titles(series, titles))
    # A folder may hold thousands of the engine's exports, so none is read beyond its header yet.
    series = []
    if len(levels) > 1 or hints.place:
        series.append(series_of({}, None))
    return Contents(series=with_titles(series, titles), one_level=len(levels) == 1)


def _spectrum_points(table: Table, probability_of: dict[str, float], log: RunLog) -> Points:
    """Read one measure's curves from a table of spectra. `probability_of` has each of that measure's columns."""
    columns = sorted(probability_of, key=lambda column: -probability_of[column])
    levels = np.column_stack([table.numbers(column, units={"g": 1}) for column in columns])  # [site, probability]
    # The engine gives the job's highest level for any rarer probability, and 0 for one that is never reached.
    highest = levels == levels.max(axis=1, keepdims=True)
    is_round = np.abs(levels - np.round(levels, 3)) < 1e-7
    is_repeated = highest.sum(axis=1, keepdims=True) > 1
    clipped = highest & (is_round | is_repeated) & (levels > 0)
    if clipped.any():
        log.warn(f"{table.name}: some spectra stop at the job's highest level. Those points are left out.")
    return Points(
        sites=sites_in(table),
        levels=np.where(clipped, np.nan, levels),
        values=np.array([probability_of[column] for column in columns]),
        places=[f"{table.name}, line {line}" for line in table.lines],
    )


def _read_spectra(file: File, hints: Hints, log: RunLog) -> Contents:
    """Read uniform hazard spectra as a short hazard curve for each measure, with a point for each probability."""
    table = parse_table(file.text(log), file.name, _is_spectrum_header, "a hazard_uhs export", log)
    comment = ExportComment(file_name=file.name, preamble=table.preamble)
    comment.log_identity(log)
    by_imt: dict[str, dict[str, float]] = defaultdict(dict)
    for column in table.columns:
        if match := _SPECTRUM_COLUMN.fullmatch(column):
            probability, imt = match.groups()
            by_imt[imt.upper()][column] = float(probability.replace(",", "."))
    statistic = _statistic_of_file(file, comment)
    labelled = label_columns(table.columns, [column for columns in by_imt.values() for column in columns])
    series = [
        Series(
            name=", ".join([file.name, imt, *labels.values()]),
            points=partial(_spectrum_points, table.rows(rows), probability_of, log),
            labels=labels,
            imt=imt,
            unit="cm/s" if imt == "PGV" else "g",
            quantity="probability",
            years=comment.years,
            statistic=statistic,
            origin=comment.origin,
            headings=("", next(iter(probability_of))),
            continue_from=0.0,
            averages_probabilities=statistic == "mean",
        )
        for labels, rows in row_groups(table, labelled)
        for imt, probability_of in by_imt.items()
    ]
    return Contents(series=with_titles(series, titles_above(file.name, table.preamble)))


def _read_weights(file: File, hints: Hints, log: RunLog) -> Contents:
    """Read the weights of a calculation's realizations, with which their curves give the mean rate."""
    table = parse_table(file.text(log), file.name, _is_weights_header, "a realizations export", log)
    names = [f"rlz-{number:.0f}" for number in table.numbers("rlz_id")]
    weights = dict(zip(names, table.numbers("weight").tolist(), strict=True))
    origin = ExportComment(file_name=file.name, preamble=table.preamble).origin
    return Contents(weights={origin: weights})


CURVES = Format(
    name="OpenQuake hazard curves",
    recognises=partial(_has_header, _is_curve_header),
    read=_read_curves,
    rank=0,
)
SPECTRA = Format(
    name="OpenQuake uniform hazard spectra",
    recognises=partial(_has_header, _is_spectrum_header),
    read=_read_spectra,
    rank=2,
)
WEIGHTS = Format(
    name="OpenQuake realizations",
    recognises=partial(_has_header, _is_weights_header),
    read=_read_weights,
    rank=None,
)
