"""Results in an HDF5 file: the engine's datastore, or the table kept beside a map.

Each table is a group with one dataset per column. A text column holds integer codes, with its
labels as JSON in `<column>.labels`. The four main tables are top-level groups, which the engine lists as
outputs; everything else is under `slope_report`. Nothing is pickled.

Tables that an earlier format lacks open as empty, and so do fields of the run's description. In format 1 the column
continued_share is missing, and was 0.
"""

import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.hazard.analysis.ky_table import KyTable
from oq_slope.hazard.results.tables import COLUMNS, MAIN, SETTLEMENT_MAIN, full_name, join_tables
from oq_slope.maps.inputs import MapInputs
from oq_slope.output.results import RunInfo, RunResults

FORMAT_VERSION = 3
MAP_TABLE = "map_table.hdf5"
_REPORT, _PARTIAL = "slope_report", "_slope_partial"
_ADDED_IN = {
    2: (
        *("pseudo_probabilistic", "design_motions", "events"),
        *("scenario", "scenario_curves", "system", "settlement_summary"),
    ),
    3: ("sweep_curves", "sweep_design"),
}


def _root(file: h5py.File) -> h5py.Group:
    return h5py.File.__getitem__(file, "/")  # the engine's File class overrides item access


def _place(table: str) -> str:
    return full_name(table) if table in (*MAIN, *SETTLEMENT_MAIN) else f"{_REPORT}/{table}"


def _put(group: h5py.Group, name: str, values: Any) -> None:
    group.create_dataset(name, data=values, compression="gzip" if np.size(values) > 1000 else None)


def _put_json(group: h5py.Group, name: str, value: Any) -> None:
    _put(group, name, np.frombuffer(json.dumps(value).encode(), np.uint8))


def _get_json(group: h5py.Group, name: str) -> Any:
    return json.loads(group[name][:].tobytes())


_STORED_WORDS = {"hazard_identity": "source", "bin_misfits": "closure"}


def _in_stored_words(described: dict[str, Any]) -> dict[str, Any]:
    run = {key: part and asdict(part) for key, part in described.items()}
    run["record"] = {_STORED_WORDS.get(key, key): value for key, value in run["record"].items()}
    run["record"] |= {"period_gaps": [], "conditionals": []}
    return run


def save(results: RunResults, file: h5py.File) -> None:
    """Written aside and then moved, so that the engine never lists half a result."""
    root = _root(file)
    root.pop(_PARTIAL, None)
    partial = root.create_group(_PARTIAL)
    main = results.main_tables  # the engine would list the others too, though they are empty
    for name, table in results.tables.items():
        if name in (*MAIN, *SETTLEMENT_MAIN) and name not in main:
            continue
        group = partial.create_group(_place(name))
        for column, values in table.items():
            if pd.api.types.is_numeric_dtype(values):
                _put(group, column, values.to_numpy())
            else:
                codes, labels = pd.factorize(values)
                _put(group, column, codes.astype(np.int32))
                _put_json(group, f"{column}.labels", list(labels))
    described: dict[str, Any] = {"info": results.info, "record": results.log, "map_inputs": results.map_inputs}
    _put_json(partial[_REPORT], "run", _in_stored_words(described))
    if results.ky_table:
        for field in fields(KyTable):
            if (values := getattr(results.ky_table, field.name)) is not None:
                _put(partial[_REPORT], f"ky_table/{field.name}", values)
    for key in [*map(_place, main), _REPORT]:
        partial[key].attrs["format_version"] = FORMAT_VERSION
        root.pop(key, None)
        root.move(f"{_PARTIAL}/{key}", key)
    del root[_PARTIAL]
    file.flush()


def load(file: h5py.File) -> RunResults:
    root = _root(file)
    if _REPORT not in root:
        raise InputError(f"{file.filename} holds no slope results. Compute them with: oq-slope run {file.filename}")
    report = root[_REPORT]
    if (version := report.attrs["format_version"]) > FORMAT_VERSION:
        raise InputError(f"{file.filename}: its slope results have format {version}, from a newer oq-slope. Upgrade.")

    def column(group: h5py.Group, name: str) -> Any:
        if version == 1 and name == "continued_share":
            return np.zeros(len(group["slope"]))
        labels = f"{name}.labels"
        return np.array(_get_json(group, labels), object)[group[name][:]] if labels in group else group[name][:]

    run = _get_json(report, "run")
    for word, stored_word in _STORED_WORDS.items():
        run["record"][word] = run["record"].pop(stored_word)
    for steering in ("period_gaps", "conditionals"):
        run["record"].pop(steering, None)
    later = [table for added, names in _ADDED_IN.items() if added > version for table in names]
    optional = (*MAIN, *SETTLEMENT_MAIN, *later) if version > 1 else (*SETTLEMENT_MAIN, *later)
    tables = join_tables([]) | {
        table: pd.DataFrame({name: column(root[_place(table)], name) for name in names})
        for table, names in COLUMNS.items()
        if table not in optional or _place(table) in root
    }
    ky_table = KyTable(**{name: data[:] for name, data in report["ky_table"].items()}) if "ky_table" in report else None
    map_inputs = MapInputs(**run["map_inputs"]) if run["map_inputs"] else None
    return RunResults(tables, RunInfo(**run["info"]), RunLog(**run["record"]), ky_table, map_inputs)


def load_if_present(paths: Iterable[Path]) -> Iterator[RunResults]:
    """Results that can be read. The others are passed over, since they can be computed again."""
    for path in paths:
        try:
            with h5py.File(path, "r") as file:
                results = load(file)
        except (OSError, KeyError, InputError):
            continue
        yield results
