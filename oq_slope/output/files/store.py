"""Results in an HDF5 file: the engine's datastore, or the table that is kept beside a map.

Each table is a group with one dataset per column. A text column holds integer codes, with its labels as JSON in
`<column>.labels`. The main tables are top-level groups, which the engine lists as outputs. Everything else is under
`slope_report`: the other tables, the map's `ky_table`, the run's description and log as JSON in `run`, and the bytes of
any rates file in `rates_file`. Nothing is pickled.

A change to this layout, such as a new table, needs a new FORMAT_VERSION. `migrations` reads the earlier formats.
"""

import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from oq_slope.common.arrays import Array
from oq_slope.common.paths import command_line
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.hazard.analysis.ky_table import KyTable
from oq_slope.hazard.results.frames import join_tables
from oq_slope.hazard.results.kinds import KINDS
from oq_slope.hazard.results.tables import TABLES, ResultTable
from oq_slope.maps.inputs import MapInputs
from oq_slope.output.files.migrations import StoredColumns, migrate
from oq_slope.output.results import RunInfo, RunResults

FORMAT_VERSION = 5
MAP_TABLE = "map_table.hdf5"
_REPORT, _PARTIAL = "slope_report", "_slope_partial"
_LABELS = ".labels"


def _root(file: h5py.File) -> h5py.Group:
    return h5py.File.__getitem__(file, "/")  # the engine's File class overrides item access


def _path_of(table: ResultTable) -> str:
    """Return the path of a table's group within the file."""
    return table.name if table.engine_label else f"{_REPORT}/{table.name.removeprefix('slope_')}"


def save(results: RunResults, file: h5py.File) -> None:
    """Store results in an open file. They are written aside and then moved, so the engine never lists half of them."""
    root = _root(file)
    root.pop(_PARTIAL, None)
    partial = root.create_group(_PARTIAL)
    for name, table in TABLES.items():
        if not table.engine_label or name in results.main_tables:  # the engine would list even an empty table
            _put_table(partial.create_group(_path_of(table)), results.tables[name])
    run = {
        "info": asdict(results.info),
        "log": asdict(results.log),
        "map_inputs": asdict(results.map_inputs) if results.map_inputs else None,
    }
    _put_json(partial[_REPORT], "run", run)
    if results.rates_file:
        partial[_REPORT].create_dataset("rates_file", data=np.frombuffer(results.rates_file, np.uint8))
    if results.ky_table:
        for field in fields(KyTable):
            values = getattr(results.ky_table, field.name)
            if values is not None:
                _put(partial[_REPORT], f"ky_table/{field.name}", values)

    for key in [*results.main_tables, _REPORT]:
        partial[key].attrs["format_version"] = FORMAT_VERSION
        root.pop(key, None)
        root.move(f"{_PARTIAL}/{key}", key)
    del root[_PARTIAL]
    file.flush()


def load(file: h5py.File) -> RunResults:
    """Return the results that any release stored in an open file. Raises InputError if there are none."""
    root = _root(file)
    if _REPORT not in root:
        command = command_line(["oq-slope", "run", file.filename])
        raise InputError(f"{file.filename} holds no slope results. Compute them with: {command}")
    report = root[_REPORT]
    version = int(report.attrs["format_version"])
    if version > FORMAT_VERSION:
        raise InputError(f"{file.filename}: its slope results have format {version}, from a newer oq-slope. Upgrade.")

    stored = {name: _get_columns(root[_path_of(table)]) for name, table in TABLES.items() if _path_of(table) in root}
    run, stored = migrate(version, _get_json(report, "run"), stored)
    info = RunInfo(**run["info"])
    main_tables = [name for kind in info.kinds for name in KINDS[kind].main_tables]
    tables = join_tables([])
    for name, table in TABLES.items():
        if name in main_tables or (not table.engine_label and table.since_format <= version):
            tables[name] = pd.DataFrame({column: stored[name][column] for column in table.columns})
    return RunResults(
        tables=tables,
        info=info,
        log=RunLog(**run["log"]),
        ky_table=KyTable(**_get_columns(report["ky_table"])) if "ky_table" in report else None,
        map_inputs=MapInputs(**run["map_inputs"]) if run["map_inputs"] else None,
        rates_file=report["rates_file"][:].tobytes() if "rates_file" in report else None,
    )


def load_if_present(paths: Iterable[Path]) -> Iterator[RunResults]:
    """Yield the results of each file that has any. Other files are passed over, since results can be computed again."""
    for path in paths:
        try:
            with h5py.File(path, "r") as file:
                results = load(file)
        except (OSError, KeyError, InputError):
            continue
        yield results


def _put(group: h5py.Group, name: str, values: Array) -> None:
    group.create_dataset(name, data=values, compression="gzip" if np.size(values) > 1000 else None)


def _put_json(group: h5py.Group, name: str, value: Any) -> None:
    _put(group, name, np.frombuffer(json.dumps(value).encode(), np.uint8))


def _get_json(group: h5py.Group, name: str) -> Any:
    return json.loads(group[name][:].tobytes())


def _put_table(group: h5py.Group, table: pd.DataFrame) -> None:
    """Store each column of a table as a dataset of its group."""
    for column, values in table.items():
        if pd.api.types.is_numeric_dtype(values):
            _put(group, column, values.to_numpy())
        else:
            codes, labels = pd.factorize(values)
            _put(group, column, codes.astype(np.int32))
            _put_json(group, column + _LABELS, list(labels))


def _get_columns(group: h5py.Group) -> StoredColumns:
    """Return the datasets of a group by name, with the codes of a text column turned back into its text."""
    columns = {}
    for name in group:
        if name + _LABELS in group:
            columns[name] = np.array(_get_json(group, name + _LABELS), object)[group[name][:]]
        elif not name.endswith(_LABELS):
            columns[name] = group[name][:]
    return columns
