"""Reading a slope file and the files that it names."""

import json
import math
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from oq_slope.common import limits
from oq_slope.common.run_log import RunLog
from oq_slope.config.conditional_keys import policies
from oq_slope.config.custom_models import Definitions
from oq_slope.config.map_keys import PATH_KEYS, MapEntry, UnitSoil, check_units, unit_rows
from oq_slope.config.schema import DEFAULT_CORRELATION, DEFAULT_MODELS, SlopeEntry, SlopeFile
from oq_slope.config.validators import Section
from oq_slope.errors import InputError, located
from oq_slope.formats.reading.headings import UNITS, VELOCITIES
from oq_slope.formats.reading.table import DEGREES, read_table
from oq_slope.formats.reading.text import read_text
from oq_slope.hazard.study import Branches
from oq_slope.models.base import TECTONIC_SETTINGS, Model
from oq_slope.models.catalogue import BUILT_IN, find_model
from oq_slope.models.conditional import Policy
from oq_slope.models.correlation import NAMES, Constant, Correlation, Tabulated, find_correlation
from oq_slope.models.measures import Measure

SlopeFileArgument = str | os.PathLike[str] | Mapping[str, Any]
SectionT = TypeVar("SectionT", bound=Section)


@dataclass(frozen=True)
class Config:
    """A checked slope file, with its names resolved."""

    name: str
    file: Path | None  # None for a dictionary
    folder: Path
    text: str
    keys: SlopeFile
    slopes: tuple[SlopeEntry, ...]
    models: Mapping[str, tuple[tuple[Model, float], ...]]
    correlations: Mapping[str, Correlation]
    units: Mapping[str, UnitSoil]  # the map's, by name
    policies: Mapping[tuple[str, Measure], Policy]  # by setting and secondary measure

    def path(self, relative: str) -> Path:
        return _beside(self.folder, relative)

    @property
    def has_soil_branches(self) -> bool:
        entry = self.keys.map
        soils = [entry.soil_of(unit) for unit in [*self.units.values()] or [UnitSoil()]] if entry else []
        return any(isinstance(value, Branches) and len(value.values) > 1 for soil in soils for value in soil.values())

    def portable(self) -> str | dict[str, Any]:
        """The same configuration, in a form that a job.ini can hold and that means the same in any folder."""
        if self.file:
            return str(self.file)
        return _with_absolute_paths(json.loads(self.text), self)

    @property
    def only_setting(self) -> str | None:
        """The setting of all the earthquakes, if the file names just one."""
        named = list(self.keys.models or self.keys.magnitudes)
        return named[0] if len(named) == 1 else None


def load_config(source: SlopeFileArgument, log: RunLog, folder: Path = Path()) -> Config:
    """From a path, or from a dictionary whose paths are relative to `folder`."""
    if isinstance(source, Mapping):
        name, file = "the slope configuration", None
        text = json.dumps(dict(source), indent=1, ensure_ascii=False, default=_plain)
        table = json.loads(text)
        log.add_input(folder / "configuration", text.encode())
    else:
        path = folder / source
        name, folder, text = str(path), path.parent, read_text(path, log, limits.SLOPE_FILE_BYTES)
        file, table = path.absolute(), _parse_toml(text, name)
    keys = _validate(SlopeFile, table, name)
    slopes = _slopes(keys, folder, log)
    files = {name: keys} | _model_files([_beside(folder, relative) for relative in keys.model_files], log)
    custom_models, custom_correlations = _build_definitions(files)
    with located(name):
        models = {setting: _models(keys, setting, custom_models) for setting in TECTONIC_SETTINGS}
        correlations = {setting: _correlation(keys, setting, custom_correlations) for setting in TECTONIC_SETTINGS}
        chosen = policies(keys.conditional)
        _check_slopes(slopes, keys, math.prod(map(len, models.values())))
    units = _units(keys.map, folder, name, log) if keys.map else {}
    return Config(name, file, folder.absolute(), text, keys, slopes, models, correlations, units, chosen)


def _units(entry: MapEntry, folder: Path, name: str, log: RunLog) -> dict[str, UnitSoil]:
    units = {unit.strip(): soil for unit, soil in entry.units.items()}
    for place, unit, keys in unit_rows(_beside(folder, entry.units_csv), log) if entry.units_csv else ():
        if unit in units:
            raise InputError(f'{place}: the unit "{unit}" is given twice. Remove one.')
        units[unit] = _validate(UnitSoil, keys, place)
    with located(f"{name}: map"):
        check_units(entry, units)
    return units


def _slopes(keys: SlopeFile, folder: Path, log: RunLog) -> tuple[SlopeEntry, ...]:
    return (*keys.slope, *(_table_slopes(_beside(folder, keys.slopes_csv), log) if keys.slopes_csv else ()))


def _read_keys(path: Path, log: RunLog) -> SlopeFile:
    return _validate(SlopeFile, _parse_toml(read_text(path, log, limits.SLOPE_FILE_BYTES), str(path)), str(path))


def load_slopes(path: Path, log: RunLog) -> tuple[SlopeEntry, ...]:
    """Without the models, one of which may not have been fitted yet."""
    return _slopes(_read_keys(path, log), path.parent, log)


def load_custom_models(path: Path, log: RunLog) -> tuple[Model, ...]:
    """The models that a slope file or a model file defines."""
    keys = _read_keys(path, log)
    others = _model_files([_beside(path.parent, relative) for relative in keys.model_files], log)
    return _build_definitions({str(path): keys} | others)[0]


def _plain(value: Any) -> Any:
    """Dictionaries made in Python often hold arrays and paths."""
    return value.tolist() if hasattr(value, "tolist") else dict(value) if isinstance(value, Mapping) else str(value)


def _with_absolute_paths(table: dict[str, Any], config: Config) -> dict[str, Any]:
    table, keys = {key.strip().lower(): value for key, value in table.items()}, config.keys
    table["model_files"] = [str(config.path(relative)) for relative in keys.model_files]
    if keys.slopes_csv:
        table["slopes_csv"] = str(config.path(keys.slopes_csv))
    if keys.building:
        table["building"] = [
            entry.model_dump(exclude_unset=True, warnings=False)
            | {key: str(config.path(path)) for key in ("cpt", "layers") if (path := getattr(entry, key))}
            for entry in keys.building
        ]
    if keys.map:
        table["map"] = {key.strip().lower(): value for key, value in table["map"].items()}
        for key in PATH_KEYS:
            if isinstance(value := getattr(keys.map, key), str):
                table["map"][key] = str(config.path(value))
        table["map"]["dem"] = [str(config.path(tile)) for tile in keys.map.dem]
    return table


def _beside(folder: Path, relative: str) -> Path:
    return folder / relative.strip().replace("\\", "/")


def _parse_toml(text: str, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:200] if place else ""
        hints = {
            "[\u201c\u201d\u2018\u2019]": "Use straight quotes.",
            r"=\s*\d+,\d": "Write decimals with a point.",
            r"[^\x00-\x7f]\\": "Save the file as UTF-8.",  # some Asian code pages use the backslash's byte
            r"\\": "Write paths with / instead of \\.",
            r"=\s*[A-Za-z]": "Put text in quotes.",
        }
        hint = next((text for pattern, text in hints.items() if re.search(pattern, line)), "Correct the TOML syntax.")
        raise InputError(f"{name}: {error}. {hint}" + (f"\n    {line}" if line else "")) from None


def _validate(section: type[SectionT], table: Any, place: str) -> SectionT:
    try:
        return section.model_validate(table)
    except ValidationError as error:
        raise InputError("\n".join(f"{place}: {_describe(problem)}" for problem in error.errors()[:5])) from None


def _describe(problem: Mapping[str, Any]) -> str:
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in problem["loc"]).lstrip(".")
    context = problem.get("ctx", {})
    if problem["type"] == "value_error":
        text = str(context["error"])
    elif problem["type"] == "missing":
        text = "is missing. Add it."
    elif problem["type"] == "too_long":
        text = f"has {context['actual_length']} items; the limit is {context['max_length']}. Give fewer."
    elif problem["type"] in ("model_type", "dict_type"):
        text = f"must be a table, not {problem['input']!r:.60}."
    else:
        text = f"{problem['msg'].replace('Input should', 'must')}, not {problem['input']!r:.60}."
    return f"{key}: {text}" if key else text


def _table_slopes(path: Path, log: RunLog) -> Iterator[SlopeEntry]:
    table = read_table(path, log, header_has=("name", "ky", "ts"))
    table.require("name", "ky", "ts")
    limits.enforce(len(table), limits.SLOPES, f"slopes in {path}", "Use a [map] or split the table.")
    columns: dict[str, list[Any]] = {"name": table.text("name")}
    seconds = dict.fromkeys(("s", "sec", "seconds"), 1.0)
    units = {"ky": {unit: UNITS[unit] for unit in UNITS if unit not in VELOCITIES}, "ts": seconds, "tm": seconds}
    columns |= {name: table.numbers(name, units=units[name]).tolist() for name in ("ky", "ts")}
    for name in ("amplification", "tm", "h_ratio"):
        if name in table:
            values = table.numbers(name, blank=True, units=units.get(name))
            columns[name] = [None if math.isnan(value) else value for value in values]
    if "lon" in table or "lat" in table:
        columns["site"] = list(
            zip(*(table.numbers(axis, units=DEGREES).tolist() for axis in ("lon", "lat")), strict=True)
        )
    elif "site" in table:
        columns["site"] = table.text("site")
    else:
        raise InputError(f"{path}: the slopes have no place. Add the columns lon and lat, or site.")
    table.warn_unused({*columns, "lon", "lat"}, log)
    for row, line in enumerate(table.lines):
        entry = {name: values[row] for name, values in columns.items() if values[row] is not None}
        yield _validate(SlopeEntry, entry, f"{path}, line {line}")


def _model_files(paths: list[Path], log: RunLog) -> dict[str, Any]:
    texts = {str(path): read_text(path, log, limits.SLOPE_FILE_BYTES) for path in paths}
    return {name: _validate(Definitions, _parse_toml(text, name), name) for name, text in texts.items()}


def _build_definitions(files: Mapping[str, Definitions]) -> tuple[tuple[Model, ...], tuple[Tabulated, ...]]:
    taken = {name.lower() for name in (*BUILT_IN, *NAMES)}
    for file, definitions in files.items():
        for section in ("custom_models", "custom_correlations"):
            for name in getattr(definitions, section):
                if name.lower() in taken:
                    raise InputError(f"{file}: {section}.{name}: this name is taken. Choose another.")
                taken.add(name.lower())
    models = [entry.build(name) for one in files.values() for name, entry in one.custom_models.items()]
    tables = [entry.build(name) for one in files.values() for name, entry in one.custom_correlations.items()]
    return tuple(models), tuple(tables)


def _models(keys: SlopeFile, setting: str, custom: tuple[Model, ...]) -> tuple[tuple[Model, float], ...]:
    weights = keys.models.get(setting, {DEFAULT_MODELS[setting]: 1.0})
    with located(f"models.{setting}"):
        found = {find_model(name, custom): weight for name, weight in weights.items()}
        if len(found) < len(weights):
            raise InputError("a model is listed twice. Remove one.")
    return tuple(found.items())


def _correlation(keys: SlopeFile, setting: str, custom: tuple[Tabulated, ...]) -> Correlation:
    choice = keys.correlation.get(setting, DEFAULT_CORRELATION)
    with located(f"correlation.{setting}"):
        return find_correlation(choice, setting, custom) if isinstance(choice, str) else Constant(choice)


def _check_slopes(slopes: tuple[SlopeEntry, ...], keys: SlopeFile, model_branches: int) -> None:
    if not slopes and not keys.map and not keys.building:
        raise InputError(
            "there is no slope. Add a [[slope]] with name, ky and ts, a slopes_csv, a [map] or a [[building]]."
        )
    if len({building.name for building in keys.building}) < len(keys.building):
        raise InputError("two buildings have one name. Give each its own.")
    seen = set()
    for slope in slopes:
        if slope.name in seen:
            raise InputError(f'two slopes are named "{slope.name}". Give each its own name.')
        seen.add(slope.name)
        count = model_branches * len(slope.ts.values) * (1 if isinstance(slope.ky, str) else len(slope.ky.values))
        what = f'branches (ky x ts x models) for the slope "{slope.name}"'
        limits.enforce(count, limits.SLOPE_BRANCHES, what, "Use fewer values.")
