"""The tables of slopes' displacement hazard, as text.

A table `on_page` is for the report or a notebook. It has capitals and more columns than the terminal has room for,
and names the site only if there are several.
"""

from typing import Any

import pandas as pd

from oq_slope.common.formatting import rounded, years_between
from oq_slope.output.cases import Case
from oq_slope.output.text.tables import TextTable, doubt_suffix, largest_rows, levels_to_show, text_table, with_capitals

_MOST_SOURCES = 5  # that are listed for each return period
_LEAST_SHARE_OUTSIDE = 0.0005  # a smaller share from outside a model's data is not listed
_SYSTEM_COUNTS = (1, 2, 3, 5, 10, 20)  # of slopes that slide together
_LONGEST_SYSTEM_PERIOD = 1e7  # years
_EPSILON = "\N{GREEK SMALL LETTER EPSILON}"


def _case_headings(table: pd.DataFrame, on_page: bool) -> dict[str, str]:
    """Return the headings of the columns that say whose row it is."""
    if on_page and table.site_id.nunique() <= 1:
        return {"slope": "slope"}
    return {"slope": "slope", "site_id": "site"}


def design_table(design: pd.DataFrame, most_rows: int, *, on_page: bool) -> TextTable:
    """Return the design displacements of `mean_design`, or the largest of them if there are too many."""
    headings = _case_headings(design, on_page) | {
        "return_period": "years",
        "displacement_cm": "displacement (cm)",
        "status": "status",
        "dominant": "dominant setting",
    }
    if len(design) > most_rows:
        design = largest_rows(design, "displacement_cm", most_rows)
    dominant = ["-" if pd.isna(row.setting) else f"{row.setting} ({row.fraction:.0%})" for row in design.itertuples()]
    design = design.assign(dominant=dominant)
    if on_page:
        return with_capitals(text_table(design, headings | {"pseudo_probabilistic_cm": "pseudo-probabilistic (cm)"}))
    return text_table(design, headings)


def verdict_table(verdicts: pd.DataFrame, most_rows: int, *, on_page: bool) -> TextTable:
    """Return the rows of `verdict_rows`, or those of the largest displacements if there are too many."""
    if verdicts.empty:
        return []
    headings = _case_headings(verdicts, on_page) | {
        "return_period": "years",
        "displacement_cm": "displacement (cm)",
        "allowable_cm": "allowable (cm)",
        "verdict": "verdict",
        "once_in": "exceeded once in (years)",
        "k": "seismic coefficient",
        "status": "status",
    }
    if len(verdicts) > most_rows:
        verdicts = largest_rows(verdicts, "displacement_cm", most_rows)
    once_in = [years_between(row.annual_rate) + doubt_suffix(row.rate_status) for row in verdicts.itertuples()]
    if not on_page:  # the table of design displacements follows
        del headings["displacement_cm"]
    table = text_table(verdicts.assign(once_in=once_in), headings)
    return with_capitals(table) if on_page else table


def system_table(system: pd.DataFrame) -> TextTable:
    """Return the return period of one earthquake sliding several slopes, for a few counts and a few displacements."""
    if system.empty:
        return []
    rates = system.pivot_table("annual_rate", index="at_least", columns="displacement_cm")
    levels = levels_to_show(rates.columns)
    table = [["At least so many slopes", *(f"{level:g} cm" for level in levels)]]
    for count in rates.index:
        if count in _SYSTEM_COUNTS or count == rates.index[-1]:
            years = [
                rounded(1 / rate) if rate > 1 / _LONGEST_SYSTEM_PERIOD else "-" for rate in rates.loc[count, levels]
            ]
            table.append([str(count), *years])
    return table


def case_details(case: Case) -> dict[str, Any]:
    """Return what the report shows of one slope at one site, besides its figures."""
    tables = case.tables
    return {
        "name": case.label,
        "properties": tables["slope_properties"].to_dict("records")[0],
        "quantiles": _quantile_table(tables["slope_design"]),
        "mean_earthquakes": _mean_earthquake_table(tables["slope_scenarios"]),
        "pseudo_probabilistic": _pseudo_probabilistic_table(tables["slope_pseudo_probabilistic"]),
        "sources": _source_table(tables["slope_sources"]),
        "validity": _validity_table(tables["slope_validity"]),
        "validity_was_assessed": not tables["slope_validity"].empty,
    }


def _quantile_table(design: pd.DataFrame) -> TextTable:
    """Return a row for each return period, with a column for the mean and for each quantile, if there are any."""
    if design.stat.nunique() < 2:
        return []
    table = [["Years", *(stat.removeprefix("quantile-") for stat in design.stat.unique())]]
    for years, rows in design.groupby("return_period"):
        cells = [rounded(years, 10)]
        for row in rows.itertuples():
            value = rounded(row.displacement_cm)
            cells.append(value if row.status == "ok" else f"{value} ({row.status})")
        table.append(cells)
    return table


def _mean_earthquake_table(earthquakes: pd.DataFrame) -> TextTable:
    """Return the mean and the modal earthquakes, by return period."""
    headings = {
        "return_period": "Years",
        "hazard": "Hazard",
        "setting": "Setting",
        "fraction": "Share",
        "mean_mag": "Mean M",
        "mean_dist": "Mean R (km)",
        "mean_eps": f"Mean {_EPSILON}",
        "modal_mag": "Modal M",
        "modal_dist": "Modal R (km)",
        "modal_eps": f"Modal {_EPSILON}",
    }
    return text_table(earthquakes.sort_values("return_period", kind="stable"), headings)


def _pseudo_probabilistic_table(earthquakes: pd.DataFrame) -> TextTable:
    """Return the earthquake and the motion at which each model gives the pseudo-probabilistic displacement."""
    headings = {
        "return_period": "Years",
        "setting": "Setting",
        "model": "Model",
        "imt": "Motion",
        "level_g": "Level (g)",
        "mag": "M",
        "displacement_cm": "Median (cm)",
    }
    return text_table(earthquakes, headings)


def _source_table(sources: pd.DataFrame) -> TextTable:
    """Return the seismic sources that contribute most at each return period."""
    headings = {
        "return_period": "Years",
        "source": "Source",
        "setting": "Setting",
        "fraction": "Share of the design rate",
    }
    return text_table(sources.groupby("return_period").head(_MOST_SOURCES), headings)


def _validity_table(validity: pd.DataFrame) -> TextTable:
    """Return the limits of the models' data beyond which a design rate has a share that is worth listing."""
    headings = {
        "return_period": "Years",
        "setting": "Setting",
        "model": "Model",
        "limit": "Range",
        "fraction_outside": "Share of the design rate outside",
    }
    is_listed = (validity.fraction_outside >= _LEAST_SHARE_OUTSIDE) & (validity["limit"] != "any")
    return text_table(validity[is_listed], headings)
