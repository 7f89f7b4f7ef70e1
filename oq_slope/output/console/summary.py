"""The answer in brief, for the terminal, the engine's log and the top of the report."""

import textwrap

import numpy as np
import pandas as pd

from oq_slope.common.formatting import aligned, rounded
from oq_slope.maps.overview import CLASS_EDGES_CM, MapOverview
from oq_slope.output.cases import CASE, mean_rows
from oq_slope.output.results import RunResults
from oq_slope.output.text.checks import self_check_lines

_MOST_ROWS = 20


def answers(results: RunResults) -> pd.DataFrame:
    """The mean design displacements, with each slope's properties and its dominant setting."""
    tables, keys = results.tables, [*CASE, "return_period"]
    design = mean_rows(tables["slope_design"])
    design = design.merge(tables["slope_properties"].drop(columns=["lon", "lat"]), on=CASE)
    if not len(tables["slope_deagg"]):
        return design.assign(setting=None, fraction=np.nan)
    shares = tables["slope_deagg"].groupby([*keys, "setting"], as_index=False).fraction.sum()
    return design.merge(shares.sort_values("fraction").drop_duplicates(keys, keep="last"), on=keys, how="left")


def area_rows(maps: MapOverview, by_unit: bool = False) -> list[list[str]]:
    """A header, and areas in km2."""
    keys = [*["unit"] * by_unit, "return_period"]
    table, dated = maps.area_table(*keys).reset_index(), bool(maps.areas.return_period.notna().any())
    rows = [[*["unit"] * by_unit, *["years"] * dated, *table.columns[len(keys) :]]]
    for row in table.itertuples(index=False):
        rows.append([*row[:by_unit], *[rounded(row[by_unit], 10)] * dated, *map(rounded, row[len(keys) :])])
    return rows


def map_lines(maps: MapOverview) -> list[str]:
    cells = ", ".join(f"{cells:,} {status}" for _, status, cells in maps.status_table.values.tolist() if cells)
    layers = textwrap.wrap(f"Layers: {', '.join(maps.files)}", 110, subsequent_indent="  ")
    return ["Area in km2 by displacement:", *aligned(area_rows(maps)), f"Map cells: {cells}", *layers, ""]


def scenario_rows(results: RunResults, most: int = _MOST_ROWS) -> list[list[str]]:
    """A header, and the slopes that slide most."""
    table = (
        results.tables["slope_scenario"].sort_values("d84_cm", ascending=False, kind="stable").head(most).sort_index()
    )
    rows = [
        [
            row.slope,
            str(row.site_id),
            *map(rounded, (round(row.p_zero, 3), row.d16_cm, row.d50_cm, row.d84_cm)),
            row.status,
        ]
        for row in table.itertuples()
    ]
    return rows and [["slope", "site", "P(negligible)", "16% (cm)", "median (cm)", "84% (cm)", "status"], *rows]


def system_rows(results: RunResults) -> list[list[str]]:
    """A header, and return periods for a few counts of slopes and a few displacements."""
    if not len(table := results.tables["slope_system"]):
        return []
    rates = table.pivot_table("annual_rate", "at_least", "displacement_cm")
    shown = [level for level in rates.columns if level in CLASS_EDGES_CM] or list(rates.columns[:6])
    counts = [count for count in rates.index if count in (1, 2, 3, 5, 10, 20, rates.index[-1])]
    rows = [
        [str(count), *(rounded(1 / rate) if rate > 1e-7 else "-" for rate in rates.loc[count, shown])]
        for count in counts
    ]
    return [["at least so many slopes", *(f"{level:g} cm" for level in shown)], *rows]


def building_rows(results: RunResults, most: int = _MOST_ROWS) -> list[list[str]]:
    """A header, and the buildings that settle most."""
    if not len(table := results.tables["settlement_design"]):
        return []
    table = table.merge(results.tables["settlement_summary"]).nlargest(most, "settlement_mm").sort_index()
    rows = [["building", "site", "years", "settlement (mm)", "status", "scenario (mm)", "liquefies every (years)"]]
    for row in table.itertuples():
        every = rounded(1 / row.liquefaction_rate) if row.liquefaction_rate else "-"
        rows.append(
            [
                row.building,
                str(row.site_id),
                rounded(row.return_period, 10),
                rounded(row.settlement_mm),
                row.status,
                rounded(row.scenario_mm),
                every,
            ]
        )
    return rows


def summary_lines(results: RunResults) -> list[str]:
    lines = [f"Method: {results.info.method}"]
    lines += [f"Self-check: {line}" for line in self_check_lines(results.log)]
    if 0 < len(coefficients := results.tables["slope_coefficients"]) <= _MOST_ROWS:
        rows = [["slope", "site", "years", "allowable (cm)", "seismic coefficient", "status"]]
        for row in coefficients.itertuples():
            numbers = (rounded(row.return_period, 10), rounded(row.allowable_cm), rounded(row.k))
            rows.append([row.slope, str(row.site_id), *numbers, row.status])
        lines += ["", *aligned(rows)]
    for others in filter(None, (scenario_rows(results), building_rows(results))):
        lines += ["", *aligned(others)]
    design = answers(results)
    if len(design) > _MOST_ROWS:
        lines += ["", f"The {_MOST_ROWS} largest of {len(design):,} design displacements:"]
        design = design.sort_values("displacement_cm", ascending=False, kind="stable").head(_MOST_ROWS)
    if len(design):
        rows = [["slope", "site", "years", "displacement (cm)", "status", "dominant setting"]]
        for row in design.itertuples():
            dominant = "-" if pd.isna(row.setting) else f"{row.setting} ({row.fraction:.0%})"
            numbers = (rounded(row.return_period, 10), rounded(row.displacement_cm), row.status)
            rows.append([row.slope, str(row.site_id), *numbers, dominant])
        lines += ["", *aligned(rows)]
    return lines
