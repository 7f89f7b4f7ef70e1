"""Reading a slope file, and the files that it names, into a `Config`."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from oq_slope.common import limits
from oq_slope.common.run_log import RunLog
from oq_slope.config.conditional_keys import conditional_policies
from oq_slope.config.custom_models import Definitions
from oq_slope.config.map_keys import PATH_KEYS, MapEntry, UnitSoil, check_units
from oq_slope.config.parsing import parse_toml, path_in, validate
from oq_slope.config.schema import DEFAULT_CORRELATION, DEFAULT_MODELS, TOTAL, SlopeEntry, SlopeFile
from oq_slope.config.tables.earthquake_table import EarthquakeGroup, earthquake_groups, read_earthquake_table
from oq_slope.config.tables.slope_table import read_slope_table
from oq_slope.config.tables.unit_table import read_unit_rows
from oq_slope.errors import InputError, located
from oq_slope.formats.reading.text import read_text
from oq_slope.hazard.study import Branches
from oq_slope.models.base import TECTONIC_SETTINGS, Model
from oq_slope.models.catalogue import BUILT_IN, find_model
from oq_slope.models.conditional import Policy
from oq_slope.models.correlation import NAMES, Constant, Correlation, Tabulated, find_correlation
from oq_slope.models.measures import Measure

SlopeFileArgument = str | os.PathLike[str] | Mapping[str, Any]  # a slope file's path, or a dictionary of its keys


@dataclass(frozen=True, kw_only=True)
class Config:
    """A checked slope file, with the models, correlations and tables that it names looked up.

    Attributes
    ----------
    name : str
        What messages call the slope file.
    file : Path or None
        Its absolute path, or None if the keys came as a dictionary.
    folder : Path
        The absolute folder to which its paths are relative.
    text : str
        Its text. A dictionary is written as JSON.
    keys : SlopeFile
        Its checked keys, with their defaults.
    slopes : tuple of SlopeEntry
        Each [[slope]], followed by the rows of `slopes_csv`.
    earthquakes : tuple of EarthquakeGroup
        Each [[earthquake]] and the rows of `earthquakes_csv`, by measure and return period.
    models : mapping
        By tectonic setting, the displacement models, each with its weight.
    correlations : mapping
        By tectonic setting, the correlation of PGV with Sa.
    units : mapping
        The soil of the map's geological units, by name.
    policies : mapping
        By tectonic setting and secondary measure, whether the hazard or a conditional model gives the measure.
    """

    name: str
    file: Path | None
    folder: Path
    text: str
    keys: SlopeFile
    slopes: tuple[SlopeEntry, ...]
    earthquakes: tuple[EarthquakeGroup, ...]
    models: Mapping[str, tuple[tuple[Model, float], ...]]
    correlations: Mapping[str, Correlation]
    units: Mapping[str, UnitSoil]
    policies: Mapping[tuple[str, Measure], Policy]

    def path(self, relative: str) -> Path:
        """Return the path of a file that the slope file names."""
        return path_in(self.folder, relative)

    @property
    def has_soil_branches(self) -> bool:
        """Whether any property of the map's soil has more than one value."""
        if not self.keys.map:
            return False
        units = list(self.units.values()) or [UnitSoil()]
        properties = [value for unit in units for value in self.keys.map.soil_of(unit).values()]
        return any(isinstance(value, Branches) and len(value.values) > 1 for value in properties)

    @property
    def has_map_vs30(self) -> bool:
        """Whether there is a map whose cells have a Vs30 of their own."""
        return bool(self.keys.map and self.keys.map.vs30)

    def portable(self) -> str | dict[str, Any]:
        """Return the configuration in a form that a job.ini can hold, and that means the same in any folder."""
        if self.file:
            return str(self.file)
        return _with_absolute_paths(json.loads(self.text), self)

    @property
    def only_setting(self) -> str | None:
        """The tectonic setting of all the earthquakes, if [models], or else [magnitudes], names exactly one."""
        named = list(self.keys.models or self.keys.magnitudes)
        return named[0] if len(named) == 1 else None


def load_config(source: SlopeFileArgument, log: RunLog, folder: Path = Path()) -> Config:
    """Read and check a slope file, or raise InputError.

    `source` is the file's path, or a dictionary of its keys. That path, or the dictionary's paths, are relative to
    `folder`.
    """
    if isinstance(source, Mapping):
        name = "the slope configuration"
        file = None
        text = json.dumps(dict(source), indent=1, ensure_ascii=False, default=_as_json)
        table = json.loads(text)
        log.add_input(folder / "configuration", text.encode())
    else:
        path = folder / source
        name = str(path)
        file = path.absolute()
        folder = path.parent
        text = read_text(path, log, limits.SLOPE_FILE_BYTES)
        table = parse_toml(text, name)
    keys = validate(SlopeFile, table, name)
    slopes = _all_slopes(keys, folder, log)
    earthquakes = _all_earthquakes(keys, name, folder, log)
    custom_models, custom_correlations = _custom_definitions(keys, name, folder, log)
    with located(name):
        models = {setting: _models(keys, setting, custom_models) for setting in TECTONIC_SETTINGS}
        correlations = {setting: _correlation(keys, setting, custom_correlations) for setting in TECTONIC_SETTINGS}
        policies = conditional_policies(keys.conditional)
        _check_slopes(slopes, keys, model_branches=math.prod(map(len, models.values())))
        _check_total_curves(keys, has_earthquakes=bool(earthquakes))
    return Config(
        name=name,
        file=file,
        folder=folder.absolute(),
        text=text,
        keys=keys,
        slopes=slopes,
        earthquakes=earthquakes,
        models=models,
        correlations=correlations,
        units=_geological_units(keys.map, folder, name, log) if keys.map else {},
        policies=policies,
    )


def load_slopes(path: Path, log: RunLog) -> tuple[SlopeEntry, ...]:
    """Return a slope file's slopes. Its models are not looked up, since one of them may not have been fitted yet."""
    return _all_slopes(_read_keys(path, log), path.parent, log)


def load_custom_models(path: Path, log: RunLog) -> tuple[Model, ...]:
    """Return the displacement models that a slope file or a model file defines."""
    models, _ = _custom_definitions(_read_keys(path, log), str(path), path.parent, log)
    return models


def _read_keys(path: Path, log: RunLog) -> SlopeFile:
    """Return the checked keys of a slope file, without reading the files that it names."""
    text = read_text(path, log, limits.SLOPE_FILE_BYTES)
    return validate(SlopeFile, parse_toml(text, str(path)), str(path))


def _as_json(value: Any) -> Any:
    """Return a value in a form that JSON can hold. Dictionaries made in Python often hold arrays and paths."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    return str(value)


def _all_slopes(keys: SlopeFile, folder: Path, log: RunLog) -> tuple[SlopeEntry, ...]:
    """Return each [[slope]], followed by the rows of `slopes_csv`."""
    slopes = list(keys.slope)
    if keys.slopes_csv:
        slopes += read_slope_table(path_in(folder, keys.slopes_csv), log)
    return tuple(slopes)


def _all_earthquakes(keys: SlopeFile, name: str, folder: Path, log: RunLog) -> tuple[EarthquakeGroup, ...]:
    """Return each [[earthquake]] and the rows of `earthquakes_csv`, in their groups. `name` is the slope file's."""
    rows = {f"{name}: earthquake[{number}]": entry for number, entry in enumerate(keys.earthquake, 1)}
    if keys.earthquakes_csv:
        rows |= read_earthquake_table(path_in(folder, keys.earthquakes_csv), log)
    return earthquake_groups(rows)


def _check_total_curves(keys: SlopeFile, *, has_earthquakes: bool) -> None:
    """Refuse a total [[curve]] that no table of earthquakes splits, or that stands beside the curve of one setting."""
    totals = [number for number, entry in enumerate(keys.curve, 1) if entry.setting == TOTAL]
    if totals and not has_earthquakes:
        raise InputError(
            f'curve[{totals[0]}].setting: is missing, or is "total". Give the setting of all the curve\'s earthquakes '
            '("crustal", "interface" or "intraslab"), or add [[earthquake]] rows that split the total.'
        )
    if 0 < len(totals) < len(keys.curve):
        raise InputError(
            f"curve[{totals[0]}] is the total hazard, but another [[curve]] has a setting, so some earthquakes would "
            "count twice. List only the total, or give every [[curve]] its setting."
        )


def _geological_units(entry: MapEntry, folder: Path, name: str, log: RunLog) -> dict[str, UnitSoil]:
    """Return the soil of each geological unit in [map.units] and `units_csv`. `name` is the slope file's."""
    units = {unit.strip(): soil for unit, soil in entry.units.items()}
    if entry.units_csv:
        for row in read_unit_rows(path_in(folder, entry.units_csv), log):
            if row.unit in units:
                raise InputError(f'{row.place}: the unit "{row.unit}" is given twice. Remove one.')
            units[row.unit] = row.soil
    with located(f"{name}: map"):
        check_units(entry, units)
    return units


def _custom_definitions(
    keys: SlopeFile, name: str, folder: Path, log: RunLog
) -> tuple[tuple[Model, ...], tuple[Tabulated, ...]]:
    """Return the models and correlations that the slope file called `name` defines, itself or in its `model_files`."""
    paths = [path_in(folder, relative) for relative in keys.model_files]
    texts = {str(path): read_text(path, log, limits.SLOPE_FILE_BYTES) for path in paths}
    files: dict[str, Definitions] = {name: keys}
    for file, text in texts.items():
        files[file] = validate(Definitions, parse_toml(text, file), file)
    _check_names_are_free(files)

    models: list[Model] = []
    correlations: list[Tabulated] = []
    for definitions in files.values():
        models += [entry.build(key) for key, entry in definitions.custom_models.items()]
        correlations += [entry.build(key) for key, entry in definitions.custom_correlations.items()]
    return tuple(models), tuple(correlations)


def _check_names_are_free(files: Mapping[str, Definitions]) -> None:
    """Refuse a custom model or correlation whose name would hide a built-in or another custom definition."""
    taken = {name.lower() for name in (*BUILT_IN, *NAMES)}
    for file, definitions in files.items():
        names = [("custom_models", name) for name in definitions.custom_models]
        names += [("custom_correlations", name) for name in definitions.custom_correlations]
        for section, name in names:
            if name.lower() in taken:
                raise InputError(f"{file}: {section}.{name}: this name is taken. Choose another.")
            taken.add(name.lower())


def _models(keys: SlopeFile, setting: str, custom: tuple[Model, ...]) -> tuple[tuple[Model, float], ...]:
    """Return the displacement models of a tectonic setting, each with its weight."""
    weights_by_name = keys.models.get(setting, {DEFAULT_MODELS[setting]: 1.0})
    with located(f"models.{setting}"):
        weights = {find_model(name, custom): weight for name, weight in weights_by_name.items()}
        if len(weights) < len(weights_by_name):
            raise InputError("a model is listed twice. Remove one.")
    return tuple(weights.items())


def _correlation(keys: SlopeFile, setting: str, custom: tuple[Tabulated, ...]) -> Correlation:
    """Return a tectonic setting's correlation of PGV with Sa, which the slope file gives as a name or a number."""
    choice = keys.correlation.get(setting, DEFAULT_CORRELATION)
    with located(f"correlation.{setting}"):
        return find_correlation(choice, setting, custom) if isinstance(choice, str) else Constant(rho=choice)


def _check_slopes(slopes: tuple[SlopeEntry, ...], keys: SlopeFile, model_branches: int) -> None:
    """Refuse a slope file with nothing to compute, with a name used twice, or with too many branches for a slope.

    `model_branches` is the number of ways to choose a displacement model for every setting.
    """
    if not slopes and not keys.map and not keys.building:
        raise InputError(
            "there is no slope. Add a [[slope]] with name, ky and ts, a slopes_csv, a [map] or a [[building]]."
        )
    if len({building.name for building in keys.building}) < len(keys.building):
        raise InputError("two buildings have one name. Give each building a different name.")
    names = set()
    for slope in slopes:
        if slope.name in names:
            raise InputError(f'two slopes are named "{slope.name}". Give each its own name.')
        names.add(slope.name)
        ky_branches = 1 if isinstance(slope.ky, str) else len(slope.ky.values)
        count = model_branches * len(slope.ts.values) * ky_branches
        what = f'branches (ky x ts x models) for the slope "{slope.name}"'
        limits.enforce(count, limits.SLOPE_BRANCHES, what, "Use fewer values.")


def _with_absolute_paths(table: dict[str, Any], config: Config) -> dict[str, Any]:
    """Return the dictionary from which `config` was made, with the paths of its tables, models and rasters absolute."""
    keys = config.keys
    table = _with_plain_keys(table)
    table["model_files"] = [str(config.path(relative)) for relative in keys.model_files]
    if keys.slopes_csv:
        table["slopes_csv"] = str(config.path(keys.slopes_csv))
    if keys.earthquakes_csv:
        table["earthquakes_csv"] = str(config.path(keys.earthquakes_csv))
    if keys.building:
        table["building"] = []
        for entry in keys.building:
            soil_files = {"cpt": entry.cpt, "layers": entry.layers}
            absolute = {key: str(config.path(relative)) for key, relative in soil_files.items() if relative}
            table["building"].append(entry.model_dump(exclude_unset=True, warnings=False) | absolute)
    if keys.map:
        table["map"] = _with_plain_keys(table["map"])
        for key in PATH_KEYS:
            value = getattr(keys.map, key)
            if isinstance(value, str):
                table["map"][key] = str(config.path(value))
        table["map"]["dem"] = [str(config.path(tile)) for tile in keys.map.dem]
    return table


def _with_plain_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    """Return a table with its keys as the schema spells them, so that setting a key cannot give it twice."""
    return {key.strip().lower(): value for key, value in table.items()}
