"""Which files a run writes, under `oq-slope run` and under the engine's export."""

import io
import shutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import h5py

from oq_slope.common.progress import stage
from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.formats.reading.own_output import NOTES, RATES_FILE
from oq_slope.hazard.results.kinds import BUILDING, SLOPE
from oq_slope.hazard.results.tables import TABLES
from oq_slope.maps.overview import MapOverview
from oq_slope.output.delivery import products
from oq_slope.output.delivery.staging import check_folder, delivered
from oq_slope.output.files import store
from oq_slope.output.files.csv_files import provenance, write_csv
from oq_slope.output.files.geojson import write_geojson
from oq_slope.output.files.workbook import write_workbook
from oq_slope.output.result_tables import MAP_TABLES, TablesByFile
from oq_slope.output.results import RunResults

_REPORT, _WORKBOOK = "report.html", "results.xlsx"
PathOf = Callable[[str], Path]  # from a file's plain name to the path at which it is written


@dataclass(frozen=True, kw_only=True)
class WrittenFiles:
    """The files that a run has written, and what drawing its map added to its results."""

    paths: list[Path]
    maps: MapOverview | None
    log: RunLog  # the run's, followed by the map's
    folder_warnings: list[str]  # about the folder's earlier files, and not about the results


def check_run_folder(folder: Path, config: Config, log: RunLog, *, report: bool) -> None:
    """Raise the error that writing a slope file's results would raise, as far as their names are known beforehand."""
    names = [_REPORT, _WORKBOOK] if report else [NOTES]
    tables = []
    if config.slopes:
        tables += [SLOPE.case_table, *SLOPE.main_tables]
    if config.keys.building:
        tables += BUILDING.main_tables
    if config.keys.map:
        tables += MAP_TABLES
        names += [store.MAP_TABLE, "map_status.tif"]
    check_folder(folder, products.RUN, [*names, *(f"{table}.csv" for table in tables)], log.checksums)


def write_all(results: RunResults, folder: Path, report: bool, engine_log: Path | None = None) -> WrittenFiles:
    """Write all of a run's files into a folder, or none. Without a report, the notes and warnings get a text file."""
    with delivered(folder, products.RUN, _input_files(results)) as delivery, stage("Writing the results"):
        scratch = delivery.scratch
        if engine_log:
            shutil.copyfile(engine_log, scratch / "engine.log")
        _write_tables(results, results.main_tables, scratch.joinpath)
        maps = _write_details(results, scratch.joinpath)
        log = results.whole_log(maps)
        if report:
            _write_report(results, maps, scratch / _REPORT, scratch / "figures")
            _write_workbook(results, maps, scratch / _WORKBOOK)
        else:
            lines = [*(f"Warning: {text}" for text in log.warnings), *(f"Note: {text}" for text in log.notes)]
            (scratch / NOTES).write_text("".join(f"{line}\n" for line in lines), "utf-8")
        if results.ky_table:
            _write_map_table(results, scratch / store.MAP_TABLE)
    return WrittenFiles(paths=delivery.paths, maps=maps, log=log, folder_warnings=delivery.warnings)


def export_one(results: RunResults, key: str, folder: Path, suffix: str) -> list[Path]:
    """Write one of the outputs that the engine lists: a main table, or the report with every other file.

    `suffix` ends each file's name. Like the engine's exports, the files carry the calculation's id.
    """
    with delivered(folder, products.engine_export(key + suffix), _input_files(results)) as delivery:

        def path_of(name: str) -> Path:
            return (delivery.scratch / name).with_stem(Path(name).stem + suffix)

        if key in TABLES:
            _write_tables(results, [key], path_of)
        else:
            maps = _write_details(results, path_of)
            _write_report(results, maps, path_of(f"slope_{_REPORT}"), path_of("slope_figures"))
            _write_workbook(results, maps, path_of(f"slope_{_WORKBOOK}"))
    return delivery.paths


def draw_maps(results: RunResults, path_of: PathOf) -> MapOverview | None:
    """Write the layers of a run's map and return its overview, or return None if the run has no map."""
    if not (results.ky_table and results.map_inputs):
        return None
    from oq_slope.maps.render import write_maps

    return write_maps(results.ky_table, results.map_inputs, results.map_targets, path_of, provenance(results))


def _input_files(results: RunResults) -> list[str]:
    """Return the files that the run read, none of which may be overwritten."""
    terrain = results.map_inputs.paths() if results.map_inputs else []
    return [*results.log.checksums, results.info.hazard_name, *terrain]


def _write_tables(results: RunResults, names: list[str], path_of: PathOf) -> None:
    comment = provenance(results)
    for name in names:
        write_csv(path_of(f"{name}.csv"), results.tables[name], comment)


def _write_details(results: RunResults, path_of: PathOf) -> MapOverview | None:
    """Write the tables besides the main tables, the sites as GeoJSON, any rates file, and any map.

    Returns the map's overview.
    """
    if results.rates_file:
        path_of(RATES_FILE).write_bytes(results.rates_file)
    _write_tables(results, results.other_tables, path_of)
    write_geojson(path_of("slope_sites.geojson"), results)
    maps = draw_maps(results, path_of)
    if maps:
        for name, table_of in MAP_TABLES.items():
            write_csv(path_of(f"{name}.csv"), table_of(maps), provenance(results))
    return maps


def _write_report(results: RunResults, maps: MapOverview | None, path: Path, figure_folder: Path) -> None:
    from oq_slope.output.report.report import write_report  # matplotlib is slow to import

    write_report(results, maps, results.whole_log(maps), path, figure_folder)


def _write_workbook(results: RunResults, maps: MapOverview | None, path: Path) -> None:
    write_workbook(path, TablesByFile(results, lambda: maps), results.info, results.whole_log(maps))


def _write_map_table(results: RunResults, path: Path) -> None:
    """Store the results beside the map, so that it can be drawn again on other terrain."""
    image = io.BytesIO()  # HDF5 copes badly with a full disk, so it writes to memory
    with h5py.File(image, "w") as file:
        store.save(replace(results, rates_file=None), file)  # the rates file lies beside this table
    path.write_bytes(image.getbuffer())
