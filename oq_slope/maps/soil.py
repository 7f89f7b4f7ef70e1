"""Each geological unit's branches of soil, and the ky that they give a cell."""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.maps.inputs import MapInputs, Value
from oq_slope.models.infinite_slope import SOIL_KEYS, resistance


def _choices(value: Value) -> list[tuple[float, float]]:
    """Values and weights. NaN stands for a raster."""
    if isinstance(value, dict):
        return list(zip(value["values"], value["weights"], strict=True))
    return [(math.nan if isinstance(value, str) else value, 1.0)]


class Soils:
    """The keys of a unit vary independently. A last row without weight stands for a cell that has no soil."""

    def __init__(self, inputs: MapInputs) -> None:
        units = inputs.units if inputs.geology else {"": {}}
        self.row = {name: index for index, name in enumerate(units)}
        choices = [[_choices((inputs.layers | own)[key]) for key in SOIL_KEYS] for own in units.values()]
        combinations = [np.array(list(itertools.product(*unit))) for unit in choices]  # [branch, key, value or weight]
        self.branches = max(map(len, combinations), default=1)
        # The first column holds the mean values, and the branches follow.
        self.values = np.full((len(SOIL_KEYS), len(units) + 1, 1 + self.branches), np.nan, np.float32)
        self.weights = np.zeros((len(units) + 1, self.branches), np.float32)
        for row, found in enumerate(combinations):
            self.weights[row, : len(found)] = weights = found[..., 1].prod(axis=1)
            self.values[:, row] = (weights @ found[..., 0])[:, None]
            self.values[:, row, 1 : 1 + len(found)] = found[..., 0].T

    def ky(self, slope_deg: Array, rows: Array, rasters: Mapping[str, Array]) -> Array:
        """[cell, 1 + branch]."""
        if rasters:
            values = dict(zip(SOIL_KEYS, self.values[:, rows], strict=True))
            values |= {key: np.where(np.isnan(values[key]), own[:, None], values[key]) for key, own in rasters.items()}
            cohesion, friction = resistance(**values)
        else:
            cohesion, friction = (part.take(rows, axis=0) for part in resistance(*self.values))
        angle = np.radians(slope_deg)[:, None]
        ky = cohesion + friction * np.cos(angle) - np.sin(angle)
        ky[rows < 0] = np.nan
        return ky
