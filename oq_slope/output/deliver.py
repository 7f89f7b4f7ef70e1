"""Which files a run writes, under `oq-slope run` and under the engine's export."""

import io
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import h5py
import pandas as pd

from oq_slope.common.progress import stage
from oq_slope.common.run_log import RunLog
from oq_slope.hazard.results.tables import COLUMNS, REPORT_ONLY, full_name
from oq_slope.maps.overview import MapOverview
from oq_slope.output.files import store
from oq_slope.output.files.csv_files import provenance, write_csv, write_geojson
from oq_slope.output.files.staging import staged
from oq_slope.output.results import Computed

NOTES = "slope_notes.txt"
Namer = Callable[[str], Path]  # from a file's plain name to its path


@dataclass(frozen=True)
class Delivered:
    paths: list[Path]
    maps: MapOverview | None
    log: RunLog  # the run's and the map's


def _inputs(computed: Computed) -> list[str]:
    return [
        *computed.log.checksums,
        computed.info.source,
        *(computed.map_inputs.paths() if computed.map_inputs else ()),
    ]


def _whole_log(computed: Computed, maps: MapOverview | None) -> RunLog:
    return computed.log.followed_by(maps.log) if maps else computed.log


def write_all(computed: Computed, folder: Path, report: bool, engine_log: Path | None = None) -> Delivered:
    paths: list[Path] = []
    with staged(folder, _inputs(computed), paths) as scratch, stage("Writing the results"):
        if engine_log:
            shutil.copyfile(engine_log, scratch / "engine.log")
        for name in computed.main_tables:
            write_csv(scratch / f"{full_name(name)}.csv", computed.tables[name], provenance(computed))
        maps = _write_rest(computed, scratch.joinpath, "report.html" if report else None, "figures")
        if computed.ky_table:
            image = io.BytesIO()  # HDF5 copes badly with a full disk, so it writes to memory
            with h5py.File(image, "w") as file:
                store.save(computed, file)
            (scratch / store.MAP_TABLE).write_bytes(image.getbuffer())
        log = _whole_log(computed, maps)
        if not report:
            lines = [*(f"Warning: {text}" for text in log.warnings), *(f"Note: {text}" for text in log.notes)]
            (scratch / NOTES).write_text("".join(f"{line}\n" for line in lines), "utf-8")
    return Delivered(paths, maps, log)


def export_one(computed: Computed, key: str, folder: Path, suffix: str) -> list[Path]:
    """One of the engine's outputs. Like its own, the files carry the calculation's id."""
    paths: list[Path] = []
    with staged(folder, _inputs(computed), paths, tag=f"-{key}{suffix}") as scratch:

        def named(name: str) -> Path:
            return (scratch / name).with_stem(Path(name).stem + suffix)

        if (table := key.removeprefix("slope_")) in COLUMNS:
            write_csv(named(f"{key}.csv"), computed.tables[table], provenance(computed))
        else:
            _write_rest(computed, named, "slope_report.html", "slope_figures")
    return paths


def draw_maps(computed: Computed, named: Namer) -> MapOverview | None:
    if not (computed.ky_table and computed.map_inputs):
        return None
    from oq_slope.maps.render import write_maps

    info, comment = computed.info, provenance(computed)
    return write_maps(computed.ky_table, computed.map_inputs, info.return_periods, named, comment, info.scenario)


def _write_rest(computed: Computed, named: Namer, report: str | None, figures: str) -> MapOverview | None:
    comment = provenance(computed)
    for name in COLUMNS:
        if name not in (*computed.main_tables, *REPORT_ONLY) and len(computed.tables[name]):
            write_csv(named(f"{full_name(name)}.csv"), computed.tables[name], comment)
    write_geojson(named("slope_sites.geojson"), computed)
    if maps := draw_maps(computed, named):
        write_csv(
            named("map_status.csv"),
            pd.DataFrame(maps.status_rows(), columns=["code", "status", "cells"]),
            comment,
        )
        write_csv(named("map_areas.csv"), maps.areas, comment)
    if report:
        from oq_slope.output.report.report import write_report

        write_report(computed, maps, _whole_log(computed, maps), named(report), named(figures))
    return maps
