"""What a map is drawn from, besides the hazard. It is plain data, and is stored as JSON."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from oq_slope.config.load import Config
from oq_slope.hazard.study import Branches
from oq_slope.models.infinite_slope import SOIL_KEYS

Value = float | str | dict[str, list[float]]  # a number, a raster's absolute path, or values and weights


@dataclass(frozen=True, kw_only=True)
class MapInputs:
    """The terrain and the soil of a map as the slope file gives them, and the limits that the models set."""

    layers: dict[str, Value]  # by their keys in [map]
    displacements: list[float]  # in cm: the rates of exceeding these are mapped
    threshold_cm: float  # a smaller displacement is mapped as 0
    ky_range: list[float]  # common to the models' data
    reach_km: float  # how far outside the sites a cell may take the nearest site's hazard
    dem: list[str] = field(default_factory=list)
    elevation_unit: str | None = None
    geology: str | None = None
    geology_field: str | None = None
    geology_layer: str | None = None
    units: dict[str, dict[str, Value]] = field(default_factory=dict)  # each geological unit's soil besides `layers`
    failure: str | None = None
    is_shakemap: bool = False  # the sites are the nodes of a ShakeMap, so the user can add none

    def paths(self) -> list[str]:
        """Return the absolute paths of all the files that the map reads."""
        rasters = [value for value in self.layers.values() if isinstance(value, str)]
        geology = map(str, files_of(Path(self.geology))) if self.geology else []
        return [*rasters, *self.dem, *geology]


def files_of(path: Path) -> list[Path]:
    """Return the files of a data source, which is one file, or a folder such as a file geodatabase."""
    return sorted(file for file in path.iterdir() if file.is_file()) if path.is_dir() else [path]


def terrain_keys(config: Config) -> dict[str, Any]:
    """Return the fields of MapInputs that can change without the hazard being integrated again."""
    entry = config.keys.map
    assert entry
    return {
        "layers": _plain_inputs(entry, ("ky", "slope_deg", "vs30", *SOIL_KEYS), config),
        "dem": [str(config.path(tile)) for tile in entry.dem],
        "geology": str(config.path(entry.geology)) if entry.geology else None,
        "units": {name: _plain_inputs(unit, SOIL_KEYS, config) for name, unit in config.units.items()},
        **entry.model_dump(include={"reach_km", "elevation_unit", "geology_field", "geology_layer", "failure"}),
    }


def _plain_inputs(section: Any, keys: tuple[str, ...], config: Config) -> dict[str, Value]:
    """Return those of some keys that a section of the slope file gives, as plain data."""
    inputs: dict[str, Value] = {}
    for key in keys:
        value = getattr(section, key)
        if isinstance(value, Branches) and len(value.values) == 1:
            inputs[key] = value.values[0]
        elif isinstance(value, Branches):
            inputs[key] = {"values": list(value.values), "weights": list(value.weights)}
        elif isinstance(value, float):
            inputs[key] = value
        elif value:
            inputs[key] = str(config.path(value))
    return inputs
