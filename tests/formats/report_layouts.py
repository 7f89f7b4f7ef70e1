"""The layouts of reports and national tables, each of which can hold several series of one measure.

A writer takes a list of `Tagged` series and returns the rows of a table, or the sheets of a workbook by their titles.
"""

from typing import NamedTuple

import numpy as np

from tests.formats import layouts
from tests.formats.layouts import Hazard

HAZARD = Hazard()
YEARS = np.array([25, 50, 145, 475, 975, 2475, 10000, 50000])
LEVELS = np.round(np.geomspace(0.05, 5, 14), 4)
RATE = "Annual frequency of exceedance"


class Tagged(NamedTuple):
    """A series: the words that set it apart, the heading of a column of such words, and the factor on its motions."""

    tag: str = ""
    heading: str = "Case"
    factor: float = 1.0
    shift: float = 1.0  # on the levels or return periods at which it is tabulated

    def levels(self):
        return np.round(LEVELS * self.shift, 4)

    def years(self):
        return np.round(YEARS * self.shift).astype(int)

    def rates(self, levels, imt="SA(0.5)"):
        return HAZARD.rates(imt, levels=levels / self.factor)

    def motions(self, years, imt="SA(0.5)"):
        return self.factor * HAZARD.level_at(imt, 1 / years)

    def after(self, heading):
        return f"{heading} {self.tag}".strip()


def _side_by_side(columns):
    return [list(row) for row in zip(*columns, strict=True)]


def _spanning(all_series, width):
    return [cell for series in all_series for cell in (series.tag or "Hazard", *[""] * (width - 1))]


def shared_levels(all_series):
    columns = [[series.after(RATE), *series.rates(LEVELS)] for series in all_series]
    return _side_by_side([["Sa(0.5) (g)", *LEVELS], *columns])


def shared_return_periods(all_series):
    columns = [[series.after("Sa(0.5) (g)"), *series.motions(YEARS)] for series in all_series]
    return _side_by_side([["Return period (yr)", *YEARS], *columns])


def one_in_n_rows(all_series):
    columns = [[series.after("Sa(0.5) (g)"), *series.motions(YEARS)] for series in all_series]
    return _side_by_side([["Event", *(f"1 in {years}" for years in YEARS)], *columns])


def pairs_with_own_levels(all_series):
    columns = [["IML", *LEVELS / 2], ["AFE PGA", *HAZARD.rates("PGA", levels=LEVELS / 2)]]
    for series in all_series:
        columns += [["IML", *series.levels()], [series.after("AFE Sa(0.5)"), *series.rates(series.levels())]]
    return [["Accelerations in g"], *_side_by_side(columns)]


def pairs_with_own_return_periods(all_series):
    columns = [["Return period", *YEARS * 2], ["PGA (g)", *HAZARD.level_at("PGA", 0.5 / YEARS)]]
    for series in all_series:
        columns += [["Return period", *series.years()], [series.after("Sa(0.5) (g)"), *series.motions(series.years())]]
    return _side_by_side(columns)


def pairs_under_merged_headings(all_series):
    columns = [one for s in all_series for one in (["Sa(0.5) (g)", *s.levels()], [RATE, *s.rates(s.levels())])]
    return [_spanning(all_series, 2), *_side_by_side(columns)]


def _long_rows(series):
    return [
        [series.tag, years, motion]
        for years, motion in zip(series.years(), series.motions(series.years()), strict=True)
    ]


def long_table(all_series):
    rows = [row for series in all_series for row in _long_rows(series)]
    return [[all_series[0].heading, "Return period (yr)", "Sa(0.5) (g)"], *rows]


def long_table_in_turn(all_series):
    header, *rows = long_table(all_series)
    return [header, *sorted(rows, key=lambda row: row[1])]


def long_table_with_merged_labels(all_series):
    rows = [
        ["" if n else s.tag or ("Horizontal" if s.heading == "Component" else "Base"), *row[1:]]
        for s in all_series
        for n, row in enumerate(_long_rows(s))
    ]
    return [[all_series[0].heading, "Return period (yr)", "Sa(0.5) (g)"], *rows]


def long_table_of_periods(all_series):
    rows = [
        [period, level, rate, series.tag]
        for series in all_series
        for imt, period in layouts.PERIODS.items()
        for level, rate in zip(series.levels(), series.rates(series.levels(), imt), strict=True)
    ]
    return [["Period (s)", "Sa (g)", RATE, all_series[0].heading], *rows]


def subheadings(all_series):
    rows = [row for s in all_series for row in ([s.tag or "Sa(0.5)"], *zip(YEARS, s.motions(YEARS), strict=True))]
    return [["Return period (yr)", "Sa(0.5) (g)"], *rows]


def tables_under_each_other(all_series):
    tables = [[[f"Table {n}. {s.tag}"], *shared_levels([s._replace(tag="")]), []] for n, s in enumerate(all_series, 1)]
    return [row for table in tables for row in table]


def sheets(all_series):
    return {
        (series.tag or "Hazard").replace("/", " "): shared_levels([series._replace(tag="")]) for series in all_series
    }


def _spectra(series, years):
    return [series.motions(years, imt) for imt in layouts.PERIODS]


def spectra(all_series):
    columns = [
        [series.after(f"{years}-yr"), *motions]
        for series in all_series
        for years, *motions in zip(series.years(), *_spectra(series, series.years()), strict=True)
    ]
    columns.sort(key=lambda column: int(column[0].partition("-")[0]))
    return [["Uniform hazard spectra (g)"], *_side_by_side([["Period (s)", *layouts.PERIODS.values()], *columns])]


def spectra_under_merged_headings(all_series):
    rows = np.hstack([_spectra(series, series.years()) for series in all_series]).tolist()
    return [
        ["Spectral acceleration (g)"],
        ["", *_spanning(all_series, len(YEARS))],
        ["", *[cell for _ in all_series for cell in ("Return period (years)", *[""] * (len(YEARS) - 1))]],
        ["Period (s)", *(years for series in all_series for years in series.years())],
        *([period, *row] for period, row in zip(layouts.PERIODS.values(), rows, strict=True)),
    ]


def spectra_with_labelled_rows(all_series):
    rows = [
        [series.tag, period, *motions]
        for series in all_series
        for period, motions in zip(["PGA", 0.5, 1], _spectra(series, YEARS), strict=True)
    ]
    return [["Sa in g"], [all_series[0].heading, "Period (s)", *(f"1 in {years}" for years in YEARS)], *rows]


def places_by_probability(all_series):
    rows = [[layouts.LON, layouts.LAT, *s.motions(YEARS), 7, "Seattle", s.tag] for s in all_series]
    return [
        ["Sa(0.5) in g"],
        ["", "", "Annual probability"],
        ["lon", "lat", *-np.expm1(-1 / YEARS), "Ref No.", "Location", all_series[0].heading],
        *rows,
    ]


def places_by_level(all_series):
    rows = [["Seattle", series.tag, *series.rates(LEVELS)] for series in all_series]
    return [[f"{RATE}, Sa(0.5)"], ["City", all_series[0].heading, *(f"{level} g" for level in LEVELS)], *rows]


def usgs_table(all_series):
    rows = [["Seattle", layouts.LON, layouts.LAT, series.tag, *series.rates(LEVELS)] for series in all_series]
    return [["SA(0.5)"], ["name", "lon", "lat", all_series[0].heading, *LEVELS], *rows]


def engine_table(all_series):
    rows = [[layouts.LON, layouts.LAT, series.tag, *-np.expm1(-series.rates(LEVELS))] for series in all_series]
    header = ["lon", "lat", all_series[0].heading, *(f"poe-{level}" for level in LEVELS)]
    return [["# investigation_time=1.0; imt='SA(0.5)'"], header, *rows]


WRITERS = (
    shared_levels,
    shared_return_periods,
    one_in_n_rows,
    pairs_with_own_levels,
    pairs_with_own_return_periods,
    pairs_under_merged_headings,
    long_table,
    long_table_in_turn,
    long_table_with_merged_labels,
    long_table_of_periods,
    subheadings,
    tables_under_each_other,
    sheets,
    spectra,
    spectra_under_merged_headings,
    spectra_with_labelled_rows,
    places_by_probability,
    places_by_level,
    usgs_table,
    engine_table,
)


def saved(folder, table, delimiter=","):
    """Write what a writer returned, and return its path."""
    if isinstance(table, dict):
        return layouts.write_workbook(folder / "hazard.xlsx", table)
    quoted = [[f'"{cell}"' if isinstance(cell, str) and delimiter in cell else cell for cell in row] for row in table]
    return layouts.write(folder / "hazard.csv", quoted, delimiter)
