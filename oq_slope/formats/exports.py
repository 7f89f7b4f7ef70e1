"""A folder or zip of the engine's CSV exports. Archives are read in memory, never unpacked."""

import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from oq_slope.common import limits
from oq_slope.common.trail import Trail
from oq_slope.errors import InputError
from oq_slope.formats.curve_set import CurveSet, is_export_header, parse_curves
from oq_slope.formats.oq_comment import Metadata
from oq_slope.formats.oq_disaggregation import Rung, is_disaggregation_header, parse_disaggregation, single_measure
from oq_slope.formats.published import ASK_FOR_BINS, Disaggregation, Published
from oq_slope.formats.table import peek_header
from oq_slope.formats.text import decode, read_bytes
from oq_slope.hazard.occurrence import Site
from oq_slope.models.measures import Measure, parse_measure

_START = 400_000  # bytes that hold any export's comment and header
_EXPORT_NAME = re.compile(r"hazard_curve|(^|_)(mag|trt)(_|-)", re.IGNORECASE)

Reader = Callable[[int | None], bytes]  # the whole file, or its first bytes


@dataclass(frozen=True)
class _Export:
    path: Path
    read: Reader
    metadata: Metadata
    columns: list[str]

    def text(self, trail: Trail) -> str:
        content = self.read(None)
        trail.add_input(self.path, content)
        return decode(content, str(self.path), trail)


def read_exports(source: Path, trail: Trail) -> Published:
    files = _folder_files(source) if source.is_dir() else _archive_files(source)
    exports = [export for path, read in files.items() if (export := _recognise(path, read))]
    if not exports:
        raise InputError(
            f"{source}: there are no OpenQuake hazard_curve or disaggregation exports here. USGS tables and "
            "two-column curves are listed as [[curve]] in the slope file, and need no source."
        )
    # Subfolders count only when the folder itself has no exports.
    depth = min(len(export.path.parts) for export in exports)
    exports = [export for export in exports if len(export.path.parts) == depth]
    imts = {export.path: single_measure(export.metadata) for export in exports if "imt" not in export.columns}
    others = {path: imt for path, imt in imts.items() if imt and parse_measure(imt) is None}
    exports = [export for export in exports if export.path not in others]
    if not exports:
        raise InputError(
            f"{source}: the exports are for {', '.join(sorted(set(others.values())))}. The displacement models "
            "need PGA or SA(T); `oq-slope check` prints the job's lines."
        )
    _check_one_calculation(source, exports, trail)
    curves = _mean_curves([export for export in exports if is_export_header(export.columns)], trail)
    binned = [export for export in exports if not is_export_header(export.columns)]
    usable, reason = _usable(binned)
    by_site = defaultdict(list)
    for export in usable:
        by_site[_site_id(export)].append(export)
    sites = tuple(_disaggregation(site, by_site[site], curves, trail) for site in sorted(by_site))
    return Published(str(source), curves, sites, reason)


def _is_table(name: str) -> bool:
    return name.lower().endswith((".csv", ".txt")) and not name.startswith((".", "~$"))


def _folder_files(folder: Path) -> dict[Path, Reader]:
    paths = sorted(path for pattern in ("*", "*/*") for path in folder.glob(pattern) if _is_table(path.name))
    limits.enforce(len(paths), limits.ARCHIVE_FILES, f"tables in {folder}", "Put one calculation in a folder.")
    return {path: partial(_read_file, path) for path in paths if path.is_file()}


def _read_file(path: Path, size: int | None) -> bytes:
    return read_bytes(path, start_only=size)


def _archive_files(path: Path) -> dict[Path, Reader]:
    try:
        archive = zipfile.ZipFile(path)
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise InputError(f"{path}: this is not a readable zip file ({error}). Download or make it again.") from None
    members = archive.infolist()
    names = [member.filename.lower() for member in members]
    if any(name.endswith(".ini") for name in names) and not any(_EXPORT_NAME.search(Path(n).name) for n in names):
        raise InputError(
            f"{path}: this archive holds a job, not its exports. Unpack it and give its job.ini, with -c for the slope "
            "file, which `oq zip` leaves out."
        )
    fix = "Zip only the hazard_curve and disaggregation exports."
    limits.enforce(len(members), limits.ARCHIVE_FILES, f"files in {path}", fix)
    limits.enforce(sum(member.file_size for member in members), limits.ARCHIVE_BYTES, f"bytes packed in {path}", fix)

    def read(member: zipfile.ZipInfo, size: int | None) -> bytes:
        if not size:
            limits.enforce(member.file_size, limits.TEXT_FILE_BYTES, f"bytes in {path}/{member.filename}", fix)
        try:
            with archive.open(member) as file:
                return file.read(size or limits.TEXT_FILE_BYTES)
        except (zipfile.BadZipFile, zlib.error, OSError, RuntimeError, EOFError, ValueError) as error:
            raise InputError(f"{path}: {member.filename} cannot be unpacked ({error}). Zip it again.") from None

    named = {Path(f"{path}/" + member.filename.replace("\\", "/")): member for member in members}
    return {name: partial(read, named[name]) for name in sorted(named) if _is_table(name.name)}


def _recognise(path: Path, read: Reader) -> _Export | None:
    """None for the other tables that share the folder. A file named like an export must be one."""
    named_so = bool(_EXPORT_NAME.search(path.name)) and not path.name.startswith("slope_")
    try:
        text = decode(read(_START), str(path), Trail())
    except InputError:
        if named_so:
            raise
        return None
    found = peek_header(text, lambda cells: is_export_header(cells) or is_disaggregation_header(cells))
    if not found:
        if named_so:
            raise InputError(f"{path}: no header row was found. Export the file again, or move it out of the folder.")
        return None
    return _Export(path, read, Metadata(str(path), found[0]), found[1])


def _check_one_calculation(source: Path, exports: Sequence[_Export], trail: Trail) -> None:
    by_checksum = {export.metadata.text("checksum"): export for export in exports}
    by_checksum.pop(None, None)
    by_id = {match[1]: export for export in exports if (match := re.search(r"_(\d+)\.\w+$", export.path.name))}
    for distinct in (by_checksum, by_id):
        if len(distinct) > 1:
            first, second, *_ = (export.path.name for export in distinct.values())
            raise InputError(
                f"{source}: {first} and {second} come from different calculations. Keep one calculation's exports "
                "in a folder."
            )
    for key in ("generated_by", "start_date", "checksum"):
        if value := exports[0].metadata.text(key):
            trail.source[key] = value


def _mean_curves(exports: Sequence[_Export], trail: Trail) -> dict[Measure, CurveSet]:
    by_measure = defaultdict(list)
    for export in exports:
        if (measure := parse_measure(export.metadata.text("imt") or "")) is None:
            raise InputError(f"{export.path}: the first line gives no imt. Restore the export's comment line.")
        by_measure[measure].append(export)
    curves = {}
    for measure, group in by_measure.items():
        kinds = [(export.metadata.text("kind") or export.path.name).lower() for export in group]
        means = [export for export, kind in zip(group, kinds, strict=True) if "mean" in kind]
        if len(chosen := means or group) > 1:
            problem = "are both the mean curve. Remove one" if means else "are not the mean. Export the mean curve"
            raise InputError(f"{chosen[0].path} and {chosen[1].path.name} {problem}.")
        curves[measure] = parse_curves(chosen[0].text(trail), str(chosen[0].path), trail)
    return curves


def _usable(exports: Sequence[_Export]) -> tuple[list[_Export], str]:
    """The files that can be convolved, or the reason why there are none."""
    plain = [export for export in exports if "traditional" not in export.path.name.lower()]
    with_mag = [export for export in plain if "mag" in export.columns]
    if with_mag or not exports:
        return with_mag, ""
    if plain:
        return [], f"{plain[0].path} has no magnitude axis. {ASK_FOR_BINS}"
    return [], (
        f'{exports[0].path} is a "traditional" export, which holds fractions instead of probabilities. Export '
        "disagg-stats or disagg-rlzs instead."
    )


def _site_id(export: _Export) -> int:
    match = re.search(r"sid-(\d+)|-(\d+)(?:_\d+)?\.\w+$", export.path.name, re.IGNORECASE)
    return int(match[1] or match[2]) if match else 0


def _disaggregation(
    site_id: int, exports: Sequence[_Export], curves: dict[Measure, CurveSet], trail: Trail
) -> Disaggregation:
    def merit(export: _Export) -> tuple[bool, bool, bool, int]:
        columns = export.columns
        axes = len({"eps", "lon", "lat"} & set(columns))
        return "trt" in columns, "mean" in columns, "dist" in columns, -axes

    best = max(exports, key=merit)
    chosen = [export for export in exports if merit(export) == merit(best)]
    if "imt" in best.columns and len(chosen) > 1:
        same = [export for export in chosen if export.columns == best.columns]
        if len(same) > 1:
            raise InputError(f"{same[0].path} and {same[1].path.name} are both for site {site_id}. Remove one.")
        chosen = same
    lon, lat = (best.metadata.number(key) for key in ("lon", "lat"))
    site = Site(site_id, np.nan, np.nan) if lon is None or lat is None else Site(site_id, round(lon, 5), round(lat, 5))
    for curve_set in list(curves.values())[:1]:
        if (index := curve_set.index_of(site)) is not None:
            site = Site(site_id, site.lon, site.lat, curve_set.sites[index].name)

    def read() -> list[Rung]:
        return [rung for one in chosen for rung in parse_disaggregation(one.text(trail), str(one.path), trail)]

    return Disaggregation(site, tuple(best.metadata.items("tectonic_region_types")), "trt" in best.columns, read)
