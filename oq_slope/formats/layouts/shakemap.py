"""The USGS's ShakeMap: grid.xml with the median motions of one earthquake, and uncertainty.xml with their deviations.

Each file has a short header in XML, and then a row of plain numbers for each node of a regular grid.
"""

import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.common.formatting import some_of
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.reading.files import ZIP_SIGNATURE, File, archive_files, folder_files, on_disk
from oq_slope.formats.reading.text import decode, read_bytes
from oq_slope.formats.reading.workbook import is_workbook
from oq_slope.models.measures import PGA, PGV, SA, Measure

COMPONENT_NOTE = (
    "A ShakeMap gives the larger of the two horizontal components, while the displacement models take their average. "
    "The motions are used as they are, so the displacements err on the high side."
)

# The factors to g and to cm/s. A blank unit stands for ShakeMap's usual one.
_ACCELERATION_UNITS = {"": 0.01, "pctg": 0.01, "%g": 0.01, "g": 1.0}
_VELOCITY_UNITS = {"": 1.0, "cms": 1.0, "cm/s": 1.0}
_LARGEST_SIGMA = 3.0  # of a natural logarithm
_LONGEST_HEADER = 1_000_000  # characters
_AGAIN = "Download it again."


@dataclass(frozen=True, kw_only=True)
class ShakeMap:
    """The motions of one earthquake at the nodes of a grid. Every array is `[node]`.

    Attributes
    ----------
    name : str
        What messages call the file of medians.
    identity : dict
        The event, the version and the date of the ShakeMap, as far as the file gives them.
    magnitude : float or None
        The earthquake's magnitude.
    lon, lat : array
        The nodes in degrees. The longitudes run on past 180 if the grid does.
    medians : mapping
        By measure, the median in g, or for PGV in cm/s.
    sigmas : mapping
        By measure, the standard deviation of the natural logarithm. A measure may lack it.
    vs30 : array or None
        The Vs30 in m/s for which the motions hold.
    """

    name: str
    identity: dict[str, str]
    magnitude: float | None
    lon: Array
    lat: Array
    medians: Mapping[Measure, Array]
    sigmas: Mapping[Measure, Array]
    vs30: Array | None

    @property
    def spacing_deg(self) -> tuple[float, float]:
        """The distance between neighbouring nodes in longitude and in latitude."""
        lon, lat = (np.ptp(axis) / max(len(np.unique(axis)) - 1, 1) for axis in (self.lon, self.lat))
        return float(lon), float(lat)

    def beside(self, lon: Array) -> Array:
        """Return longitudes moved by whole turns to lie nearest to the grid."""
        return lon + 360 * np.round((self.lon.mean() - lon) / 360)

    def covers(self, lon: Array, lat: Array) -> Array:
        """Tell for each place whether it lies within the grid, which reaches half a spacing past its last nodes."""
        lon_margin, lat_margin = np.array(self.spacing_deg) / 2 + 1e-4
        lon = self.beside(lon)
        is_within_lon = (lon >= self.lon.min() - lon_margin) & (lon <= self.lon.max() + lon_margin)
        return is_within_lon & (lat >= self.lat.min() - lat_margin) & (lat <= self.lat.max() + lat_margin)

    def describe_extent(self) -> str:
        """Return the grid's edges in words."""
        lon, lat = self.lon, self.lat
        return f"longitude {lon.min():g} to {lon.max():g} and latitude {lat.min():g} to {lat.max():g}"


class _Grid(NamedTuple):
    """One file of a ShakeMap."""

    root: Any  # its header, as an XML element
    columns: dict[str, Array]  # by the field's name in capitals
    units: dict[str, str]


def shakemap_files(path: Path) -> list[File]:
    """Return the files of a ShakeMap that a path is, or holds as a folder or a zip. There are none for other paths."""
    if path.is_dir():
        zips = sorted([*path.glob("*grid*.zip"), *path.glob("*uncertainty*.zip")])
        files = folder_files(path, [".xml"]) + [file for each in zips for file in archive_files(each, [".xml"])]
    elif (file := on_disk(path)).start.startswith(ZIP_SIGNATURE) and not is_workbook(file):
        files = archive_files(path, [".xml"])
    else:
        files = [file]
    return [file for file in files if re.search(r"<(?:\w+:)?shakemap_grid\b", file.head[:5000])]


def _has_medians(file: File) -> bool:
    return bool(re.search(r"""<grid_field[^>]*name\s*=\s*["'](?:PGA|PGV|PSA\d+|MMI)["']""", file.head, re.IGNORECASE))


def read_shakemap(path: Path, log: RunLog, uncertainty_path: Path | None = None) -> ShakeMap:
    """Read the ShakeMap at a file, a folder or a zip. By default, its uncertainty is looked for beside it."""
    files = shakemap_files(path)
    grid_file = _only_one([file for file in files if _has_medians(file)], path, "grids of motions")
    if grid_file is None:
        raise InputError(f"{path} holds no ShakeMap's motions, but at most their uncertainty. Give grid.xml.")
    if uncertainty_path:
        files = shakemap_files(uncertainty_path)
    uncertainty_file = _only_one([file for file in files if not _has_medians(file)], path, "files of uncertainty")
    uncertainty_file = uncertainty_file or _uncertainty_beside(path)

    grid = _read_grid(grid_file, log)
    sigmas = _sigmas(grid, grid_file.name)
    if uncertainty_file:
        uncertainty = _read_grid(uncertainty_file, log)
        _check_same_shakemap(grid, uncertainty, f"{uncertainty_file.name} does not belong with {grid_file.name}")
        sigmas |= _sigmas(uncertainty, uncertainty_file.name)
    event = next(iter(grid.root.findall("{*}event")), None)
    about = {} if event is None else event.attrib
    identity = {
        "generated_by": f"ShakeMap {grid.root.get('code_version', '')}".strip(),
        "event": " ".join(filter(None, [about.get("event_description"), grid.root.get("event_id")])),
        "version": grid.root.get("shakemap_version", ""),
        "start_date": grid.root.get("process_timestamp", ""),
    }
    magnitude = about.get("magnitude", "")
    return ShakeMap(
        name=grid_file.name,
        identity={key: value for key, value in identity.items() if value},
        magnitude=float(magnitude) if re.fullmatch(r"[1-9](\.\d*)?", magnitude) else None,
        lon=np.unwrap(grid.columns["LON"], period=360),
        lat=grid.columns["LAT"],
        medians=_medians(grid, grid_file.name),
        sigmas=sigmas,
        vs30=grid.columns.get("SVEL"),
    )


def shakemap_account(shakemap: ShakeMap) -> dict[str, Any]:
    """Return what was understood of a ShakeMap, in the form that `curves.account.account` has for curves."""
    earthquake = [shakemap.identity.get("event"), shakemap.magnitude and f"M {shakemap.magnitude:g}"]
    return {
        "format": "ShakeMap",
        "earthquake": [str(fact) for fact in earthquake if fact],
        "places": [f"{len(shakemap.lon):,} nodes over {shakemap.describe_extent()}"],
        "measures": [
            f"{measure} up to {medians.max():.3g} {'g' if measure.is_acceleration else 'cm/s'}"
            for measure, medians in sorted(shakemap.medians.items())
        ],
        "uncertainty": [str(measure) for measure in sorted(shakemap.sigmas)] or ["none"],
        "choices": {},
    }


def _only_one(files: Sequence[File], path: Path, what: str) -> File | None:
    """Return the only one of some files, which may be there both packed and unpacked, or None if there is none."""
    if len({file.start for file in files}) > 1:
        raise InputError(f"{path} holds several {what}: {some_of([file.name for file in files], 5)}. Keep one.")
    return next(iter(files), None)


def _uncertainty_beside(path: Path) -> File | None:
    """Return the file of uncertainty that lies beside a grid's file or zip, under its usual name."""
    if path.is_dir():
        return None
    names = [path.name.replace("grid", "uncertainty"), "uncertainty.xml", "uncertainty.xml.zip"]
    beside = [file for name in names if (path.parent / name).is_file() for file in shakemap_files(path.parent / name)]
    return next((file for file in beside if not _has_medians(file)), None)


def _read_grid(file: File, log: RunLog) -> _Grid:
    """Return a file's header and columns, and refuse a file that is cut short or has anything but numbers."""
    from defusedxml import DefusedXmlException, ElementTree

    content = read_bytes(file.path, limits.SHAKEMAP_BYTES) if file.path.is_file() else file.read(None)
    log.add_input(file.path, content)
    header, opening, rest = decode(content, file.name, log).partition("<grid_data>")
    rows, closing, _ = rest.partition("</grid_data>")
    if not opening or not closing or len(header) > _LONGEST_HEADER:
        raise InputError(f"{file.name}: this ShakeMap is cut short, or has no grid_data. {_AGAIN}")
    try:
        root = ElementTree.fromstring(re.sub(r"<\?xml[^>]*>", "", header) + "</shakemap_grid>", forbid_dtd=True)
        fields = sorted(root.findall("{*}grid_field"), key=lambda field: int(field.get("index", "")))
        values = np.loadtxt(io.StringIO(rows), ndmin=2, comments=None) if rows.strip() else np.zeros((0, len(fields)))
        expected = [
            int(each.get("nlon", "")) * int(each.get("nlat", "")) for each in root.findall("{*}grid_specification")
        ]
    except (DefusedXmlException, ElementTree.ParseError, ValueError) as error:
        reason = str(error).partition(";")[0]  # what follows is advice for programmers
        raise InputError(f"{file.name}: this ShakeMap is damaged ({reason}). {_AGAIN}") from None
    names = [field.get("name", "").upper() for field in fields]
    if values.shape[1] != len(names) or not {"LON", "LAT"} <= set(names):
        raise InputError(f"{file.name}: its rows do not match its grid_field entries, with LON and LAT. {_AGAIN}")
    if not len(values) or expected not in ([], [len(values)]):
        raise InputError(f"{file.name}: it has {len(values):,} nodes, which is not its nlon times nlat. {_AGAIN}")
    columns = dict(zip(names, values.T, strict=True))
    if not ((np.abs(columns["LON"]) <= 360) & (np.abs(columns["LAT"]) <= 90)).all():
        raise InputError(f"{file.name}: some of its nodes are not places on the earth. {_AGAIN}")
    units = {name: field.get("units", "").strip().lower() for name, field in zip(names, fields, strict=True)}
    return _Grid(root=root, columns=columns, units=units)


def _measure_of(field: str) -> Measure | None:
    """Return the measure that a field's name stands for. The digits of "PSA03" are tenths of a second."""
    if match := re.fullmatch(r"PSA(\d{2,3})", field):
        return SA(int(match[1]) / 10)
    return {"PGA": PGA, "PGV": PGV}.get(field)


def _medians(grid: _Grid, name: str) -> dict[Measure, Array]:
    """Return the median of each measure in g or cm/s."""
    medians = {}
    for field, values in grid.columns.items():
        if measure := _measure_of(field):
            factors = _ACCELERATION_UNITS if measure.is_acceleration else _VELOCITY_UNITS
            if grid.units[field] not in factors:
                raise InputError(f'{name}: {field} has the unknown unit "{grid.units[field]}". {_AGAIN}')
            if not (np.isfinite(values) & (values >= 0)).all():
                raise InputError(f"{name}: {field} is negative or not a number at some nodes. {_AGAIN}")
            medians[measure] = values * factors[grid.units[field]]
    return medians


def _sigmas(grid: _Grid, name: str) -> dict[Measure, Array]:
    """Return the standard deviations in a file. A column of nothing but zeros stands for one that was not computed."""
    sigmas = {}
    for field, values in grid.columns.items():
        measure = _measure_of(field.removeprefix("STD")) if field.startswith("STD") else None
        if measure and values.any():
            if not ((values >= 0) & (values <= _LARGEST_SIGMA)).all():
                raise InputError(f"{name}: {field} is not the deviation of a logarithm at some nodes. {_AGAIN}")
            sigmas[measure] = values
    return sigmas


def _check_same_shakemap(grid: _Grid, uncertainty: _Grid, problem: str) -> None:
    """Refuse a file of uncertainty that is of another earthquake, version or grid. `problem` opens the message."""
    for key in ("event_id", "shakemap_version"):
        if grid.root.get(key) != uncertainty.root.get(key):
            raise InputError(f"{problem}: their {key} differs. Download both from one ShakeMap.")
    for axis in ("LON", "LAT"):
        first, second = grid.columns[axis], uncertainty.columns[axis]
        if len(first) != len(second) or not np.allclose(first, second, atol=1e-3, rtol=0):
            raise InputError(f"{problem}: their nodes differ. Download both from one ShakeMap.")
