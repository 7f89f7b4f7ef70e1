"""The verdict: whether a slope's displacement exceeds each allowable one. It is HTML, with users' text escaped.

A verdict is read off the design displacements and the seismic coefficients, so results of any release have one.
"""

import numpy as np
import pandas as pd
from markupsafe import Markup

from oq_slope.common.formatting import chance, rounded, years_between
from oq_slope.hazard.results.frames import Tables
from oq_slope.hazard.results.status import SOUND, Verdict, judge
from oq_slope.hazard.results.targets import Target
from oq_slope.output.cases import Case, mean_rows, rows_at
from oq_slope.output.text.sentences import Paragraph, amount, listed
from oq_slope.output.text.tables import doubt_suffix

NO_VERDICT = "No allowable displacement was given, so there is no verdict. To get one, add allowable_displacements_cm."
_MOST_PERIODS, _MOST_ALLOWABLE = 2, 3  # that the sentences tell; the table has the others
_UNSTABLE = Markup("\u201c{}\u201d <strong>fails without an earthquake</strong>: its ky is 0 or less.")
_RELATIONS = {
    Verdict.EXCEEDS: "<strong>exceeds</strong> the allowable {}",
    Verdict.WITHIN: "is within the allowable {}",
    Verdict.UNDECIDED: "is too uncertain to show that the slope meets the allowable {}",
}


def verdict_rows(tables: Tables) -> pd.DataFrame:
    """Return the seismic coefficients, each with its design displacement, its `verdict` and its allowable one's rate.

    The statuses are in `status` for the coefficient, `design_status` and `rate_status`.
    """
    keys = ["slope", "site_id"]
    rows = tables["slope_coefficients"]
    if rows.empty:
        return rows
    design = mean_rows(tables["slope_design"])[[*keys, "return_period", "displacement_cm", "status"]]
    rows = rows.merge(design.rename(columns={"status": "design_status"}), on=[*keys, "return_period"])
    allowable = tables["slope_allowable"].drop(columns=["lon", "lat"]).rename(columns={"status": "rate_status"})
    if allowable.empty:  # stored before there was such a table
        rows = rows.assign(annual_rate=np.nan, probability=np.nan, rate_status="ok")
    else:
        rows = rows.merge(allowable, on=[*keys, "allowable_cm"])
    return rows.assign(verdict=list(map(judge, rows.displacement_cm, rows.allowable_cm, rows.design_status)))


def _centimetres(values: pd.Series) -> Markup:
    return listed([f"{rounded(value, 6)}\xa0cm" for value in values])


def count_sentences(rows: pd.DataFrame, plural: str) -> Paragraph:
    """Return how many of many cases exceed each allowable displacement. `rows` is from `verdict_rows`."""
    sentences: Paragraph = []
    for years in sorted(rows.return_period.unique(), reverse=True)[:_MOST_PERIODS]:
        for allowable_cm, cases in list(rows_at(rows, years).groupby("allowable_cm"))[:_MOST_ALLOWABLE]:
            counts = cases.verdict.value_counts()
            text = Markup(
                "At {}, the design displacement <strong>exceeds the allowable {}\xa0cm for {:,} of the "
                "{:,} {}</strong>."
            )
            label = Target.at_return_period(years).label
            sentences.append(
                text.format(label, rounded(allowable_cm, 6), counts.get(Verdict.EXCEEDS, 0), len(cases), plural)
            )
            if undecided := counts.get(Verdict.UNDECIDED, 0):
                sentences.append(f"For {undecided:,} more, the status leaves it undecided.")
    if unstable := len(rows[rows.verdict == Verdict.UNSTABLE].drop_duplicates(["slope", "site_id"])):
        sentences.append(f"Besides those, {unstable:,} would fail without an earthquake.")
    return sentences


def case_sentences(case: Case, design_life_years: float | None) -> Paragraph:
    """Return one slope's verdict at its longest return periods, how often it is reached, and the ky that meets it."""
    rows = verdict_rows(case.tables)
    if (rows.verdict == Verdict.UNSTABLE).any():
        return [_UNSTABLE.format(case.label)]
    periods = sorted(rows.return_period.unique(), reverse=True)
    sentences = [_comparison(case.label, rows_at(rows, years)) for years in periods[:_MOST_PERIODS]]
    longest = rows_at(rows, periods[0]).head(_MOST_ALLOWABLE)
    ky = float(case.tables["slope_properties"].ky.iloc[0])
    return [*sentences, *_how_often(longest, design_life_years), *_needed_ky(longest, ky)]


def tells_all_of(design: pd.DataFrame) -> bool:
    """Return whether `case_sentences` leaves nothing to say of a slope's design displacements and their statuses."""
    return len(design) <= _MOST_PERIODS and bool(design.status.isin(SOUND).all())


def _comparison(name: str, rows: pd.DataFrame) -> Markup:
    """Return the sentence that compares one design displacement with all the allowable ones."""
    first = rows.iloc[0]
    # A verdict must not read as "15 cm exceeds 15 cm".
    is_close = any(rounded(first.displacement_cm) == rounded(allowable_cm) for allowable_cm in rows.allowable_cm)
    value = amount(first.displacement_cm, "cm", first.design_status, digits=6 if is_close else 3)
    relations = [
        Markup(text).format(_centimetres(rows.allowable_cm[rows.verdict == verdict]))
        for verdict, text in _RELATIONS.items()
        if (rows.verdict == verdict).any()
    ]
    text = Markup("At {}, the design displacement of \u201c{}\u201d is {}, which {}.")
    return text.format(
        Target.at_return_period(first.return_period).label, name, value, Markup(", but ").join(relations)
    )


def _how_often(rows: pd.DataFrame, design_life_years: float | None) -> Paragraph:
    """Return a sentence on how often each allowable displacement is exceeded, if that is known."""
    parts = []
    for row in rows[rows.annual_rate.notna()].itertuples():
        text = f"more than {rounded(row.allowable_cm, 6)}\xa0cm once in {years_between(row.annual_rate)} years"
        text += doubt_suffix(row.rate_status)
        if design_life_years:
            text += f" (a chance of {chance(row.probability)} in {design_life_years:,.10g} years)"
        parts.append(text)
    return [Markup("On average, the slope slides {}.").format(listed(parts))] if parts else []


def _needed_ky(rows: pd.DataFrame, mean_ky: float) -> Paragraph:
    """Return a sentence with the seismic coefficients of one return period."""
    rows = rows[rows.status != "no_hazard"]
    if rows.empty:
        return []
    parts = [
        f"{rounded(row.k)}{doubt_suffix(row.status)} for {rounded(row.allowable_cm, 6)}\xa0cm"
        for row in rows.itertuples()
    ]
    text = Markup("The ky that would just meet the allowable displacement at {} is {}; the slope has {}.")
    sentences: Paragraph = [
        text.format(Target.at_return_period(rows.return_period.iloc[0]).label, listed(parts), rounded(mean_ky))
    ]
    if ((rows.verdict == Verdict.EXCEEDS) & (rows.k <= mean_ky)).any():
        sentences.append("That is the mean of an uncertain ky, whose lower branches make the slope slide further.")
    return sentences


def scenario_sentences(case: Case) -> Paragraph:
    """Return how one slope's displacement in a scenario compares with each allowable one."""
    percentiles = case.tables["slope_scenario"].iloc[0]
    if percentiles.status == "unstable":
        return [_UNSTABLE.format(case.label)]
    sentences: Paragraph = []
    for row in case.tables["slope_allowable"].head(_MOST_ALLOWABLE).itertuples():
        if percentiles.d50_cm > row.allowable_cm:
            finding = "Even the median displacement exceeds it."
        elif percentiles.d84_cm > row.allowable_cm:
            finding = "The median displacement is below it, but the 84th percentile exceeds it."
        else:
            finding = "Both the median displacement and the 84th percentile are below it."
        text = Markup(
            "In this earthquake, the chance that \u201c{}\u201d exceeds the allowable {}\xa0cm is "
            "<strong>{}</strong>{}."
        )
        sentences += [
            text.format(case.label, rounded(row.allowable_cm, 6), chance(row.probability), doubt_suffix(row.status)),
            finding,
        ]
    return sentences
