"""The results of `oq-slope slide` as a table of text, for the terminal and the report.

This is apart from `output/suite.py` so that printing the table does not import matplotlib.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from oq_slope.common.formatting import rounded
from oq_slope.output.text.tables import TextTable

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
}


def suite_table(rows: Sequence[Mapping[str, Any]]) -> TextTable:
    """Return a header and then a row of text for each record. `rows` come from `MotionAnalysis.rows`."""
    table = [["record", *_HEADINGS.values()]]
    for row in rows:
        numbers = [rounded(round(row[key], 4)) for key in _HEADINGS]
        table.append([row["record"], *numbers])
    return table
