"""The results of `oq-slope slide` as text, for the terminal and the report.

This is apart from `output/suite.py` so that printing the table does not import matplotlib.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from oq_slope.common.formatting import rounded
from oq_slope.common.run_log import RunLog
from oq_slope.output.text.tables import TextTable
from oq_slope.records.published import compare_with_published
from oq_slope.records.suite import NEGLIGIBLE_CM, SuiteAnalysis

# The numbers that are shown, by their keys in a row of results.
_HEADINGS = {
    "scale": "scale",
    "pga_g": "PGA (g)",
    "pgv_cm_s": "PGV (cm/s)",
    "arias_m_s": "Ia (m/s)",
    "d5_95_s": "D5-95 (s)",
    "normal_cm": "normal (cm)",
    "inverse_cm": "inverse (cm)",
    "combined_cm": "combined (cm)",
    "published_cm": "published (cm)",
    "strain_percent": "strain (%)",
    "period_s": "softened Ts (s)",
}


class SuiteText(NamedTuple):
    """What is said of one case of `oq-slope slide`."""

    heading: str  # a sentence that describes the analysis
    table: TextTable
    findings: list[str]  # the sentences that give its result


def suite_text(suite: SuiteAnalysis, log: RunLog) -> SuiteText:
    """Return the text for one case, and warn if it lies far from the published model."""
    heading = suite.case.describe()
    pairs = [(motion.combined_cm, motion.published) for motion in suite.motions]
    second_opinion = compare_with_published(pairs, log, about=heading, is_ky_constant=not suite.case.falling_ky)
    findings = [_median_and_scatter(suite), second_opinion]
    return SuiteText(heading=heading, table=_table(suite.rows()), findings=list(filter(None, findings)))


def _table(rows: Sequence[Mapping[str, Any]]) -> TextTable:
    """Return a header and then a row of text for each record, without the columns that no record has."""
    keys = [key for key in _HEADINGS if any(row[key] is not None for row in rows)]
    if "strain_percent" not in keys:  # the period is then the one that was given
        keys.remove("period_s")
    table = [["record", *(_HEADINGS[key] for key in keys)]]
    for row in rows:
        numbers = ["" if row[key] is None else rounded(round(row[key], 4)) for key in keys]
        table.append([row["record"], *numbers])
    return table


def _median_and_scatter(suite: SuiteAnalysis) -> str:
    """Return a sentence or two on the median and the scatter of the motions' combined displacements."""
    displacements = np.array([motion.combined_cm for motion in suite.motions])
    noun = "motions" if len(displacements) > 1 else "motion"
    text = f"Median of {len(displacements)} {noun}: {np.median(displacements):.3g} cm."
    not_negligible = displacements[displacements > NEGLIGIBLE_CM]
    if len(not_negligible) > 1:
        scatter = np.log(not_negligible).std(ddof=1)
        text += f" Of the {len(not_negligible)} above {NEGLIGIBLE_CM:g} cm, ln D has a deviation of {scatter:.2f}."
    return text
