"""Downloads from the site of New Zealand's National Seismic Hazard Model."""

import re
from functools import partial

from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.contents import Contents, Format, Hints, Series
from oq_slope.formats.curves.site_rows import label_columns, row_groups, row_points
from oq_slope.formats.reading.files import File
from oq_slope.formats.reading.table import parse_table, peek_header

_LEVEL = re.compile(r"annual_poe_?-_?(.+?)_?g")


def _is_header(cells: list[str]) -> bool:
    return {"lat", "lon"} <= set(cells) and any(map(_LEVEL.fullmatch, cells))


def _read(file: File, hints: Hints, log: RunLog) -> Contents:
    table = parse_table(file.text(log), file.name, _is_header, "New Zealand's hazard-curves.csv")
    table.require("period", "statistic")
    levels = {match[0]: match[1] for match in map(_LEVEL.fullmatch, table.columns) if match}
    labelled = label_columns(table.columns, levels)
    for column in labelled:
        if "poe" in column:
            raise InputError(f'{file.name}: the heading "{column}" is not like the others. Download the file again.')
    if version := re.search(r"model version: *([\w.-]+)", table.preamble, re.IGNORECASE):
        log.hazard_identity["generated_by"] = f"New Zealand NSHM {version[1]}"
    return Contents(
        [
            Series(
                file.name,
                partial(row_points, table, levels, rows, blank=0.0),  # its writer leaves out the zeros
                labels["period"],
                quantity="probability",
                years=1.0,
                statistic=labels["statistic"].lower(),
                labels=labels,
            )
            for labels, rows in row_groups(table, labelled)
        ]
    )


def _is_spectrum_header(cells: list[str]) -> bool:
    return {"lat", "lon", "vs30", "statistic", "poe_(%_in_50_years)"} <= set(cells)


def _is_single_spectrum(file: File) -> bool:
    if not peek_header(file.head, _is_spectrum_header):
        return False
    table = parse_table(file.head.rpartition("\n")[0], file.name, _is_spectrum_header, "UHS-curves.csv")
    return not len(table) or len(set(table.text("poe_(%_in_50_years)"))) < 2


def _refuse_spectrum(file: File, hints: Hints, log: RunLog) -> Contents:
    raise InputError(
        f"{file.name}: this is a spectrum at a single probability, which makes no hazard curve. Download "
        "hazard-curves.csv from the same page."
    )


CURVES = Format("New Zealand NSHM hazard curves", lambda file: bool(peek_header(file.head, _is_header)), _read)
SPECTRUM = Format("New Zealand NSHM spectrum", _is_single_spectrum, _refuse_spectrum, rank=4)
