"""The answer in brief, for the terminal, the engine's log and the top of the report."""

import numpy as np
import pandas as pd

from oq_slope.common.formatting import aligned, rounded
from oq_slope.output.results import Computed

CASE = ["slope", "site_id"]
_MOST_ROWS = 20


def answers(computed: Computed) -> pd.DataFrame:
    """The mean design displacements, with each slope's properties and its dominant setting."""
    tables, keys = computed.tables, [*CASE, "return_period"]
    design = tables["design"][tables["design"].stat == "mean"]
    design = design.merge(tables["properties"].drop(columns=["lon", "lat"]), on=CASE)
    if not len(tables["deagg"]):
        return design.assign(setting=None, fraction=np.nan)
    shares = tables["deagg"].groupby([*keys, "setting"], as_index=False).fraction.sum()
    return design.merge(shares.sort_values("fraction").drop_duplicates(keys, keep="last"), on=keys, how="left")


def summary_lines(computed: Computed) -> list[str]:
    lines = [f"Method: {computed.info.method}"]
    if (check := computed.trail.self_check).get("points"):
        lines.append(
            f"Self-check: the engine's {check['imt']} hazard is rebuilt within {max(check['misfit'], 1e-5):.3%}"
        )
    if 0 < len(coefficients := computed.tables["coefficients"]) <= _MOST_ROWS:
        rows = [["slope", "site", "years", "allowable (cm)", "seismic coefficient", "status"]]
        for row in coefficients.itertuples():
            numbers = (rounded(row.return_period, 10), rounded(row.allowable_cm), rounded(row.k))
            rows.append([row.slope, str(row.site_id), *numbers, row.status])
        lines += ["", *aligned(rows)]
    design = answers(computed)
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
