"""What a map is drawn from, besides the hazard."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MapInputs:
    layers: dict[str, float | str]  # numbers and absolute raster paths, by their keys in [map]
    displacements: list[float]
    threshold_cm: float
    ky_range: list[float]  # common to the models' data
    reach_km: float
