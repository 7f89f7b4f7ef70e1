"""The sentences with which the report and a notebook give the answer. They are HTML, with users' text escaped."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from markupsafe import Markup

from oq_slope.common.formatting import rounded
from oq_slope.hazard.results.kinds import ResultKind
from oq_slope.hazard.results.status import SOUND, STATUS_MEANINGS
from oq_slope.hazard.results.targets import Target
from oq_slope.output.cases import Case, CaseKey, case_keys, rows_at
from oq_slope.output.text.tables import largest_rows

Paragraph = list[str]  # sentences. Those that are not Markup are escaped when the paragraph is joined.

MOST_CASES = 3  # of more cases than this, only the one that moves most gets a paragraph
MOST_RETURN_PERIODS = 4  # that one sentence lists
_MINOR_SHARE = 0.05  # a tectonic setting with less of the hazard is not mentioned


def listed(parts: Sequence[str]) -> Markup:
    """Return some phrases as a list in words, such as "a, b and c"."""
    *others, last = parts
    if not others:
        return Markup.escape(last)
    return Markup("{} and {}").format(Markup(", ").join(others), last)


def plain_text(sentence: str) -> str:
    """Return a sentence for the terminal: without HTML, and with quotes that any encoding has."""
    return Markup.escape(sentence).striptags().replace("\u201c", '"').replace("\u201d", '"')


def amount(value: float, unit: str, status: str, digits: int = 3) -> Markup:
    """Return a displacement or a settlement in bold, followed by its status if that casts doubt on it."""
    text = "undefined" if np.isnan(value) else f"{rounded(value, digits)}\xa0{unit}"
    if status in SOUND:
        return Markup("<strong>{}</strong>").format(text if value else "negligible")
    return Markup("<strong>{}</strong> ({})").format(text, status)


def status_sentences(statuses: pd.Series) -> Paragraph:
    """Return a sentence that explains each of the statuses that casts doubt."""
    return [f"{status} means that {STATUS_MEANINGS[status]}." for status in statuses.unique() if status not in SOUND]


def cases_to_tell(design: pd.DataFrame, kind: ResultKind, column: str, plural: str) -> tuple[Paragraph, list[CaseKey]]:
    """Return the cases that get a paragraph, with the sentence that introduces them if others are left out.

    A few cases are all told. Of many, only the one with the largest value in `column` of the design table is.
    `plural` is what the sentence calls the cases, such as "slopes".
    """
    keys = case_keys(design, kind)
    if len(keys) <= MOST_CASES:
        return [], keys
    doubtful = len(case_keys(design[~design.status.isin(SOUND)], kind))
    doubt = f", and {doubtful:,} of them have a status to check" if doubtful else ""
    opening = f"There are results for {len(keys):,} {plural}{doubt}. The largest follows."
    return [opening], case_keys(largest_rows(design, column, 1), kind)


def design_sentences(quantity: str, case: Case, design: pd.DataFrame) -> Paragraph:
    """Return a case's design values at the longest return periods, with the meaning of any doubtful status.

    `design` has the case's rows for the mean hazard, and `quantity` is what the sentence calls their values.
    """
    shown = design.tail(MOST_RETURN_PERIODS)
    values = []
    for row in shown.to_dict("records"):
        value = amount(row[case.kind.value_column], case.kind.unit, row["status"])
        values.append(Markup("{} at {}").format(value, Target.at_return_period(row["return_period"]).label))
    sentences: Paragraph = [Markup("The {} of \u201c{}\u201d is {}.").format(quantity, case.label, listed(values))]
    if len(shown) < len(design):
        sentences.append("The table below has the shorter return periods.")
    return sentences + status_sentences(shown.status)


def cause_sentences(case: Case) -> Paragraph:
    """Return a sentence on the earthquakes behind a case's hazard at its longest return period, if they are known."""
    deaggregation = case.tables[case.kind.deaggregation_table]
    mean_earthquakes = case.tables.get("slope_scenarios")  # a building has none
    if deaggregation.empty:
        return []
    years = deaggregation.return_period.max()
    by_setting = rows_at(deaggregation, years).groupby("setting")
    shares = by_setting.fraction.sum().sort_values(ascending=False)
    parts: list[str] = []
    for setting, share in shares[shares >= _MINOR_SHARE].items():
        mag, dist = _mean_earthquake(by_setting.get_group(setting), mean_earthquakes)
        where = "" if np.isnan(dist) else f" at {dist:.0f}\xa0km"
        typical = "" if np.isnan(mag) else f" (on average M\xa0{mag:.1f}{where})"
        noun = "ones" if parts else "earthquakes"
        parts.append(f"{share:.0%} from {setting} {noun}{typical}")
    return [
        Markup("The {}-year hazard of \u201c{}\u201d comes {}.").format(f"{years:,.10g}", case.label, listed(parts))
    ]


def _mean_earthquake(bins: pd.DataFrame, mean_earthquakes: pd.DataFrame | None) -> tuple[float, float]:
    """Return the mean magnitude and distance of one setting's bins at one return period. Either may be NaN."""
    if mean_earthquakes is not None:  # these are means over the ruptures, which are better than those over the bins
        rows = rows_at(mean_earthquakes, bins.return_period.iloc[0])
        rows = rows[(rows.setting == bins.setting.iloc[0]) & (rows.hazard == "displacement")]
        if len(rows):
            return rows.mean_mag.iloc[0], rows.mean_dist.iloc[0]
    mag, dist = (float(np.average(bins[axis].astype(float), weights=bins.fraction)) for axis in ("mag", "dist"))
    return mag, dist
