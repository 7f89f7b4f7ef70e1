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
from oq_slope.output.results import RunResults

NOTES = "slope_notes.txt"
Namer = Callable[[str], Path]  # from a file's plain name to its path


@dataclass(frozen=True)
class WrittenFiles:
    paths: list[Path]
    maps: MapOverview | None
    log: RunLog  # the run's and the map's


def _inputs(results: RunResults) -> list[str]:
    return [
        *results.log.checksums,
        results.info.source,
        *(results.map_inputs.paths() if results.map_inputs else ()),
    ]


def _whole_log(results: RunResults, maps: MapOverview | None) -> RunLog:
    return results.log.followed_by(maps.log) if maps else results.log


def write_all(results: RunResults, folder: Path, report: bool, engine_log: Path | None = None) -> WrittenFiles:
    paths: list[Path] = []
    with staged(folder, _inputs(results), paths) as scratch, stage("Writing the results"):
        if engine_log:
            shutil.copyfile(engine_log, scratch / "engine.log")
        for name in results.main_tables:
            write_csv(scratch / f"{full_name(name)}.csv", results.tables[name], provenance(results))
        maps = _write_rest(results, scratch.joinpath, "report.html" if report else None, "figures")
        if results.ky_table:
            image = io.BytesIO()  # HDF5 copes badly with a full disk, so it writes to memory
            with h5py.File(image, "w") as file:
                store.save(results, file)
            (scratch / store.MAP_TABLE).write_bytes(image.getbuffer())
        log = _whole_log(results, maps)
        if not report:
            lines = [*(f"Warning: {text}" for text in log.warnings), *(f"Note: {text}" for text in log.notes)]
            (scratch / NOTES).write_text("".join(f"{line}\n" for line in lines), "utf-8")
    return WrittenFiles(paths, maps, log)


def export_one(results: RunResults, key: str, folder: Path, suffix: str) -> list[Path]:
    """One of the engine's outputs. Like its own, the files carry the calculation's id."""
    paths: list[Path] = []
    with staged(folder, _inputs(results), paths, tag=f"-{key}{suffix}") as scratch:

        def named(name: str) -> Path:
            return (scratch / name).with_stem(Path(name).stem + suffix)

        if (table := key.removeprefix("slope_")) in COLUMNS:
            write_csv(named(f"{key}.csv"), results.tables[table], provenance(results))
        else:
            _write_rest(results, named, "slope_report.html", "slope_figures")
    return paths


def draw_maps(results: RunResults, named: Namer) -> MapOverview | None:
    if not (results.ky_table and results.map_inputs):
        return None
    from oq_slope.maps.render import write_maps

    info, comment = results.info, provenance(results)
    return write_maps(results.ky_table, results.map_inputs, info.return_periods, named, comment, info.scenario)


def _write_rest(results: RunResults, named: Namer, report: str | None, figures: str) -> MapOverview | None:
    comment = provenance(results)
    for name in COLUMNS:
        if name not in (*results.main_tables, *REPORT_ONLY) and len(results.tables[name]):
            write_csv(named(f"{full_name(name)}.csv"), results.tables[name], comment)
    write_geojson(named("slope_sites.geojson"), results)
    if maps := draw_maps(results, named):
        write_csv(
            named("map_status.csv"),
            pd.DataFrame(maps.status_rows(), columns=["code", "status", "cells"]),
            comment,
        )
        write_csv(named("map_areas.csv"), maps.areas, comment)
    if report:
        from oq_slope.output.report.report import write_report

        write_report(results, maps, _whole_log(results, maps), named(report), named(figures))
    return maps
