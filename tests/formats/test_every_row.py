"""Every row of every kind of table is used, or a message names its line."""

import re
from typing import NamedTuple

import numpy as np
import pytest

from oq_slope import InputError
from oq_slope.common.run_log import RunLog
from oq_slope.config.tables.slope_table import read_slope_table
from oq_slope.config.tables.unit_table import read_unit_rows
from oq_slope.formats.contents import Hints
from oq_slope.formats.curves.selection import choose
from oq_slope.formats.layouts.soil_tables import read_layers
from oq_slope.formats.layouts.soundings import read_cpt
from oq_slope.formats.registry import read_hazard
from oq_slope.models.measures import PGA
from oq_slope.records.reading.suites import read_suite
from oq_slope.runner.scenarios import read_cases
from tests.formats import layouts

# Labels that look like units, comments or numbers, and what people do to a row.
AWKWARD_LABELS = ["A", "a", "g", "m", "s", "#1", "# 2", "#x", "# old", "(b)", "[c]", "%", "in", "2", "1/yr", "Ts"]
SLIPS = [
    lambda cells: ["#" + cells[0], *cells[1:]],
    lambda cells: ["# " + cells[0], *cells[1:]],
    lambda cells: ['"' + cells[0], *cells[1:]],
    lambda cells: ["#N/A", *cells[1:]],
    lambda cells: ["n/a", *cells[1:]],
    lambda cells: ["", *cells[1:]],
    lambda cells: [*cells[:-1], ""],
    lambda cells: [*cells[:-1], "-"],
    lambda cells: [*cells[:-1], "-9999"],
    lambda cells: [cells[0], *[""] * (len(cells) - 1)],
]
ROW_COUNT = 8


def hazard_curves(path, log):
    hints = Hints(place="curve", measure=PGA if "usgs" in path.name else None)
    choices = choose(read_hazard(path, hints, log), hints, path.name, log)
    return [choice.curves for choice in choices]


def points_of_curves(path, log):
    return sum(np.isfinite(curves.rates + curves.levels).sum() for curves in hazard_curves(path, log))


def count_of_curves(path, log):
    return sum(len(curves.sites) for curves in hazard_curves(path, log))


def suite(path, log):
    for name in (*AWKWARD_LABELS, *(f"r{n}" for n in range(ROW_COUNT))):
        if "/" not in name:
            (path.parent / name).write_text("time,acceleration (g)\n0,0\n0.01,0.1\n0.02,0\n", "utf-8")
    return len(read_suite([path], None, None, log))


class Kind(NamedTuple):
    header: str
    row: object  # gives the cells of the row with a number
    count_used: object
    has_label: bool = True


KINDS = {
    "slopes": Kind("name,lon,lat,ky,ts", lambda n: [f"r{n}", 1, 2, 0.1, 0.3], lambda *a: len(read_slope_table(*a))),
    "cases": Kind("name,ky,sa", lambda n: [f"r{n}", 0.1, 0.8], lambda path, log: len(list(read_cases(path, {}, log)))),
    "numbered": Kind("case,ky", lambda n: [f"r{n}", 0.1], lambda path, log: len(list(read_cases(path, {}, log)))),
    "units": Kind("unit,friction_deg,depth_m", lambda n: [f"r{n}", 30, 2], lambda *a: len(list(read_unit_rows(*a)))),
    "suite": Kind("record,magnitude", lambda n: [f"r{n}", 7], suite),
    "layers": Kind(
        "top_m,bottom_m,fs,shear_strain_percent",
        lambda n: [n, n + 1, 0.5, 9],
        lambda *a: len(read_layers(*a)["fs"]),
        False,
    ),
    "sounding": Kind("depth_m,qc_mpa,fs_kpa", lambda n: [n + 1, 5, 40], lambda *a: len(read_cpt(*a)["qc"]), False),
    "curve": Kind("PGA (g),Annual rate", lambda n: [0.1 * (n + 1), 0.5**n], points_of_curves, False),
    "long": Kind("Period (s),Sa (g),Annual rate", lambda n: [n // 4, 0.1 * (n + 1), 0.5**n], points_of_curves, False),
    "spectra": Kind(
        "Period (s),475 yr (g),2475 yr (g),9975 yr (g)", lambda n: [0.1 * n, 0.3, 0.6, 0.9], count_of_curves, False
    ),
    "places": Kind(
        "Location,PGA 475 yr (g),PGA 2475 yr (g),PGA 9975 yr (g)", lambda n: [f"r{n}", 0.3, 0.6, 0.9], count_of_curves
    ),
    "usgs": Kind("name,lon,lat,0.1,0.2", lambda n: [f"r{n}", n, 2, 0.01, 0.002], count_of_curves),
}


def lines_named(messages):
    named = set()
    for listing in re.findall(r"\blines? ((?:\d+(?: to |, )?)+)", " ".join(messages)):
        for span in listing.split(", "):
            ends = [int(number) for number in re.findall(r"\d+", span)]
            named |= set(range(ends[0], ends[-1] + 1)) if ends else set()
    return named


@pytest.mark.parametrize("name", KINDS)
def test_every_row_is_used_or_its_line_is_named(name, tmp_path):
    kind = KINDS[name]
    random = np.random.default_rng(list(name.encode()))
    path = tmp_path / f"{name}.csv"
    accepted = 0
    for _ in range(150):
        rows = [[cell if isinstance(cell, str) else f"{cell:.6g}" for cell in kind.row(n)] for n in range(ROW_COUNT)]
        # The first and the last row are the likeliest to pass for something else.
        changed = {int(random.choice([0, 0, ROW_COUNT - 1, random.integers(ROW_COUNT)])) for _ in range(2)}
        for row, label in zip(changed, random.choice(AWKWARD_LABELS, 2, replace=False), strict=False):
            if kind.has_label and random.random() < 0.7:
                rows[row][0] = str(label)
            if not kind.has_label or random.random() < 0.6:
                rows[row] = SLIPS[random.integers(len(SLIPS))](rows[row])
        layouts.write(path, [[kind.header], *rows])
        changed_lines = {row + 2 for row in changed}
        data_lines = {row + 2 for row, cells in enumerate(rows) if any(cells)}
        try:
            used = kind.count_used(path, log := RunLog())
        except InputError as error:
            # A row of text among the numbers is noticed at the numbers under it.
            assert lines_named([str(error)]) & {*changed_lines, *(line + 1 for line in changed_lines)}, (
                f"{error}\n{rows}"
            )
            continue
        accepted += 1
        named = lines_named([*log.notes, *log.warnings]) & changed_lines
        assert used + len(named) >= len(data_lines), f"{log}\n{rows}"
        assert used >= len(data_lines - changed_lines), f"{log}\n{rows}"
    assert accepted >= 5
