"""Result tables as CSV files, each of which starts with a comment that says where it came from."""

import hashlib
from pathlib import Path
from typing import Any

import pandas as pd

from oq_slope.common.formatting import quoted
from oq_slope.output.files.cells import formatted_cells
from oq_slope.output.results import RunResults

_USERS_TEXT = {"slope", "source", "model", "node", "branch", "unit", "building", "record", "state"}
_LISTED_INPUTS = 12
_CHUNK_ROWS = 100_000


def provenance(results: RunResults) -> str:
    """Return the version, the method, the hazard and the inputs' checksums, in the form of the engine's comments."""
    info, log = results.info, results.log
    checksums = [(Path(path).name, digest[:16]) for path, digest in log.checksums.items()]
    if len(checksums) > _LISTED_INPUTS:
        rest = hashlib.sha256(repr(checksums[_LISTED_INPUTS:]).encode()).hexdigest()[:16]
        checksums[_LISTED_INPUTS:] = [(f"{len(checksums) - _LISTED_INPUTS} more", rest)]
    items: dict[str, Any] = {"generated_by": f"oq-slope {info.version}", "method": info.method}
    items |= {f"hazard_{key}": value for key, value in log.hazard_identity.items()}
    items["sha256"] = [f"{name}:{digest}" for name, digest in checksums]
    return ", ".join(f"{key}={value!r}" for key, value in items.items())


def _users_text(value: Any) -> str:
    return quoted(str(value))


def _plain_cell(value: Any) -> str:
    return f"{value:.8g}" if isinstance(value, float) else str(value)


def write_csv(path: Path, table: pd.DataFrame, comment: str) -> None:
    """Write a table under a comment line. Users' text is quoted, so that no spreadsheet runs it as a formula."""
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write("#" + "," * (len(table.columns) - 1) + quoted(comment) + "\n" + ",".join(table.columns) + "\n")
        for start in range(0, len(table), _CHUNK_ROWS):
            part = table.iloc[start : start + _CHUNK_ROWS]
            columns = [
                formatted_cells(part[name], _users_text if name in _USERS_TEXT else _plain_cell, missing="")
                for name in table.columns
            ]
            file.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")
