"""Bringing results that an earlier release stored up to the present format, one format at a time.

A table that a format lacks needs no step here: it opens as empty, by the `since_format` of its declaration. Nor does a
field of the run's description that has a default.
"""

from typing import Any

import numpy as np

from oq_slope.common.arrays import Array

StoredColumns = dict[str, Array]
_Run = dict[str, Any]  # the JSON of `slope_report/run`
_StoredTables = dict[str, StoredColumns]  # by the table's name


def migrate(version: int, run: _Run, tables: _StoredTables) -> tuple[_Run, _StoredTables]:
    """Return the description and the tables of a stored run as the present format has them."""
    if version < 2:
        tables = _with_continued_share(tables)
    if version < 4:
        run = _with_kinds_and_log(run, tables)
        tables = _with_sweep_exceedance(tables)
    return run, tables


def _with_continued_share(tables: _StoredTables) -> _StoredTables:
    """Add the column that format 2 added to the curves' ends. No curve was continued before, so it is 0."""
    ends = tables["slope_curve_ends"]
    return tables | {"slope_curve_ends": ends | {"continued_share": np.zeros(len(ends["slope"]))}}


def _with_kinds_and_log(run: _Run, tables: _StoredTables) -> _Run:
    """Return a run's description as format 4 has it, which records the kinds of result.

    Earlier formats marked a scenario by a flag, and gave it a return period of 2 years for its median.
    """
    info, log = dict(run["info"]), dict(run["record"])
    is_scenario = info.pop("scenario", False)
    info["kinds"] = ["scenario" if is_scenario else "slope"]
    if "settlement_design" in tables:
        info["kinds"].append("building")
    if run["map_inputs"]:
        info["kinds"].append("map")
    if is_scenario:
        info["return_periods"] = []
    info["hazard_name"] = info.pop("source")

    log["hazard_identity"] = log.pop("source")
    log["bin_misfits"] = log.pop("closure")
    for spent in ("period_gaps", "conditionals"):  # the stored statuses and appendix already follow from these
        log.pop(spent, None)
    return {"info": info, "log": log, "map_inputs": run["map_inputs"]}


def _with_sweep_exceedance(tables: _StoredTables) -> _StoredTables:
    """Name the targets of the slider's table by their exceedance, whose inverse format 3 stored as a return period."""
    if "slope_sweep_design" not in tables:
        return tables
    sweep = tables["slope_sweep_design"]
    return tables | {"slope_sweep_design": sweep | {"exceedance": 1 / sweep["return_period"].astype(float)}}
