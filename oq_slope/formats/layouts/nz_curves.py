"""Downloads from the site of New Zealand's National Seismic Hazard Model."""

import re
from functools import partial

from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.contents import Contents, Format, Hints, Series
from oq_slope.formats.curves.site_rows import label_columns, row_groups, row_points
from oq_slope.formats.curves.titled import titles_above, with_titles
from oq_slope.formats.reading.delimited import parse_table, peek_header
from oq_slope.formats.reading.files import File

_LEVEL_COLUMN = re.compile(r"annual_poe_?-_?(.+?)_?g")  # "annual_poe_-_0.1_g", from the heading "annual poe - 0.1 g"
_MODEL_VERSION = re.compile(r"model version: *([\w.-]+)", re.IGNORECASE)  # in "NSHM model version: NSHM_v1.0.4"
_SPECTRUM_PROBABILITY = "poe_(%_in_50_years)"


def _is_curve_header(cells: list[str]) -> bool:
    return {"lat", "lon"} <= set(cells) and any(map(_LEVEL_COLUMN.fullmatch, cells))


def _has_curves(file: File) -> bool:
    return bool(peek_header(file.head, _is_curve_header))


def _read_curves(file: File, hints: Hints, log: RunLog) -> Contents:
    """Read hazard-curves.csv, which has a row of annual probabilities for each place, Vs30, period and statistic."""
    table = parse_table(file.text(log), file.name, _is_curve_header, "New Zealand's hazard-curves.csv", log)
    table.require("period", "statistic")
    levels = {match[0]: match[1] for match in map(_LEVEL_COLUMN.fullmatch, table.columns) if match}
    labelled = label_columns(table.columns, levels)
    for column in labelled:
        if "poe" in column:
            raise InputError(f'{file.name}: the heading "{column}" is not like the others. Download the file again.')
    if version := _MODEL_VERSION.search(table.preamble):
        log.hazard_identity["generated_by"] = f"New Zealand NSHM {version[1]}"
    series = [
        Series(
            name=file.name,
            points=partial(row_points, table, levels, rows, blank=0.0),  # its writer leaves out the zeros
            imt=labels["period"],
            quantity="probability",
            years=1.0,
            statistic=labels["statistic"].lower(),
            labels=labels,
        )
        for labels, rows in row_groups(table, labelled)
    ]
    return Contents(series=with_titles(series, titles_above(file.name, table.preamble)))


def _is_spectrum_header(cells: list[str]) -> bool:
    return {"lat", "lon", "vs30", "statistic", _SPECTRUM_PROBABILITY} <= set(cells)


def _is_single_spectrum(file: File) -> bool:
    """Tell whether a file is a UHS-curves.csv with just one probability, as it is downloaded."""
    if not peek_header(file.head, _is_spectrum_header):
        return False
    whole_lines = file.head.rpartition("\n")[0]  # the head may end within a line
    table = parse_table(whole_lines, file.name, _is_spectrum_header, "UHS-curves.csv", RunLog())
    return not len(table) or len(set(table.text(_SPECTRUM_PROBABILITY))) < 2


def _refuse_spectrum(file: File, hints: Hints, log: RunLog) -> Contents:
    """Refuse a spectrum at one probability, and name the file to download in its place."""
    raise InputError(
        f"{file.name}: this is a spectrum at a single probability, which makes no hazard curve. Download "
        "hazard-curves.csv from the same page."
    )


CURVES = Format(name="New Zealand NSHM hazard curves", recognises=_has_curves, read=_read_curves)
SPECTRUM = Format(name="New Zealand NSHM spectrum", recognises=_is_single_spectrum, read=_refuse_spectrum, rank=4)
