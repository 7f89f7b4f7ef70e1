"""results.xlsx: every table of a run in one workbook, which a spreadsheet reads alike in any language."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from oq_slope.common.run_log import RunLog
from oq_slope.hazard.results.units import unit_of
from oq_slope.output.files import xlsx
from oq_slope.output.results import RunInfo


def write_workbook(path: Path, tables: Mapping[str, pd.DataFrame], info: RunInfo, log: RunLog) -> None:
    """Write a sheet that describes the run, and then a sheet for each of these tables that fits in one."""
    fitting = {name: table for name, table in tables.items() if len(table) <= xlsx.MOST_ROWS}
    about = [("Computed by", f"oq-slope {info.version}"), ("Method", info.method), ("Hazard", info.hazard_name)]
    about += [(f"Hazard: {key.replace('_', ' ')}", value) for key, value in log.hazard_identity.items()]
    about.append(("Slope file", info.config_name))
    about += [("Warning", warning) for warning in log.warnings] or [("Warnings", "There are none.")]
    for name, table in tables.items():
        if name not in fitting:
            about.append(("Left out", f"{name} has {len(table):,} rows, too many for a sheet. It is in {name}.csv."))
    columns = dict.fromkeys(column for table in fitting.values() for column in table.columns)
    about += [(f"Unit of {column}", unit) for column in columns if (unit := unit_of(column))]
    xlsx.write_sheets(path, {"about": pd.DataFrame(about, columns=["item", "value"]), **fitting})
