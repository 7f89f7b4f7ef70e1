"""What a map is drawn from, besides the hazard. It is plain data, and is stored as JSON."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

from oq_slope.config.load import Config
from oq_slope.hazard.study import Branches
from oq_slope.models.infinite_slope import SOIL_KEYS

Value = float | str | dict[str, list[float]]  # a number, a raster's absolute path, or values and weights


@dataclass(frozen=True)
class MapInputs:
    layers: dict[str, Value]  # by their keys in [map]
    displacements: list[float]
    threshold_cm: float
    ky_range: list[float]  # common to the models' data
    reach_km: float
    dem: list[str] = field(default_factory=list)
    elevation_unit: str | None = None
    geology: str | None = None
    geology_field: str | None = None
    geology_layer: str | None = None
    units: dict[str, dict[str, Value]] = field(default_factory=dict)  # what each has besides `layers`
    failure: str | None = None

    def paths(self) -> Iterator[str]:
        rasters = (value for value in self.layers.values() if isinstance(value, str))
        return iter((*rasters, *self.dem, *filter(None, [self.geology])))


def terrain_keys(config: Config) -> dict[str, Any]:
    """The fields of MapInputs that can change without another integration."""
    entry = config.keys.map
    assert entry

    def plain(section: Any, keys: tuple[str, ...]) -> dict[str, Value]:
        found: dict[str, Value] = {}
        for key in keys:
            if isinstance(value := getattr(section, key), Branches):
                listed = {name: list(numbers) for name, numbers in asdict(value).items()}
                found[key] = listed if len(value.values) > 1 else value.values[0]
            elif value:
                found[key] = str(config.path(value))
        return found

    return {
        "layers": plain(entry, ("ky", "slope_deg", *SOIL_KEYS)),
        "dem": [str(config.path(tile)) for tile in entry.dem],
        "geology": entry.geology and str(config.path(entry.geology)),
        "units": {name: plain(unit, SOIL_KEYS) for name, unit in config.units.items()},
        **entry.model_dump(include={"reach_km", "elevation_unit", "geology_field", "geology_layer", "failure"}),
    }
