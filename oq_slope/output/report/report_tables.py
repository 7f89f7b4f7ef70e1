"""The report's tables, each as rows of text under a header. One without rows has no header either."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from oq_slope.common.formatting import rounded
from oq_slope.output.cases import Case

TextTable = list[list[str]]

_MOST_SOURCES = 5
_EPSILON = "\N{GREEK SMALL LETTER EPSILON}"


def _percent(share: float) -> str:
    return "-" if pd.isna(share) else f"{share:.1%}"


_FORMATS: dict[str, Callable[[Any], str]] = {
    "return_period": lambda period: rounded(period, 10),
    "fraction": _percent,
    "fraction_outside": _percent,
    "mean_eps": lambda epsilon: rounded(round(epsilon, 2)),
    "hazard": lambda name: name.removeprefix("ground_"),
}


def text_rows(table: pd.DataFrame, **headings: str) -> TextTable:
    """Of these columns."""

    def cell(column: str, value: Any) -> str:
        return _FORMATS.get(column, rounded if isinstance(value, float) else str)(value)

    rows = [[cell(column, row[column]) for column in headings] for row in table.to_dict("records")]
    return rows and [list(headings.values()), *rows]


def _who(table: pd.DataFrame, name: str = "slope") -> dict[str, str]:
    return {name: name.capitalize()} | ({"site_id": "Site"} if table.site_id.nunique() > 1 else {})


def design_rows(answers: pd.DataFrame, most: int) -> TextTable:
    """The largest, if there are too many."""
    who = _who(answers)
    if len(answers) > most:
        answers = answers.sort_values("displacement_cm", ascending=False, kind="stable").head(most)
    dominant = ["-" if pd.isna(row.setting) else f"{row.setting} ({row.fraction:.0%})" for row in answers.itertuples()]
    return text_rows(
        answers.assign(dominant=dominant),
        **who,
        return_period="Years",
        displacement_cm="Displacement (cm)",
        status="Status",
        dominant="Dominant setting",
        pseudo_probabilistic_cm="Pseudo-probabilistic (cm)",
    )


def coefficient_rows(table: pd.DataFrame, most: int) -> TextTable:
    headings = {"return_period": "Years", "allowable_cm": "Allowable displacement (cm)", "k": "k", "status": "Status"}
    return text_rows(table.head(most), **_who(table), **headings)


def _quantile_rows(design: pd.DataFrame) -> TextTable:
    if design.stat.nunique() < 2:
        return []
    header = ["Years", *(stat.removeprefix("quantile-") for stat in design.stat.unique())]
    return [header] + [
        [
            rounded(period, 10),
            *(rounded(row.displacement_cm) + f" ({row.status})" * (row.status != "ok") for row in rows.itertuples()),
        ]
        for period, rows in design.groupby("return_period")
    ]


def case_details(case: Case) -> dict[str, Any]:
    tables, validity, years = case.tables, case.tables["slope_validity"], {"return_period": "Years"}
    earthquake = {"mag": "M", "dist": "R (km)", "eps": _EPSILON}
    return {
        "name": case.name,
        "properties": tables["slope_properties"].to_dict("records")[0],
        "quantiles": _quantile_rows(tables["slope_design"]),
        "scenarios": text_rows(
            tables["slope_scenarios"].sort_values("return_period", kind="stable"),
            **years,
            hazard="Hazard",
            setting="Setting",
            fraction="Share",
            **{
                f"{of}_{key}": f"{of.capitalize()} {name}"
                for of in ("mean", "modal")
                for key, name in earthquake.items()
            },
        ),
        "pseudo": text_rows(
            tables["slope_pseudo_probabilistic"],
            **years,
            setting="Setting",
            model="Model",
            imt="Motion",
            level_g="Level (g)",
            mag="M",
            displacement_cm="Median (cm)",
        ),
        "sources": text_rows(
            tables["slope_sources"].groupby("return_period").head(_MOST_SOURCES),
            **years,
            source="Source",
            setting="Setting",
            fraction="Share of the design rate",
        ),
        "validity": text_rows(
            validity[(validity.fraction_outside >= 0.0005) & (validity["limit"] != "any")],
            **years,
            setting="Setting",
            model="Model",
            limit="Range",
            fraction_outside="Share of the design rate outside",
        ),
        "assessed": bool(len(validity)),
    }


def with_capitals(rows: TextTable) -> TextTable:
    """One of the terminal's tables, whose headers have none."""
    return rows and [[heading[:1].upper() + heading[1:] for heading in rows[0]], *rows[1:]]
