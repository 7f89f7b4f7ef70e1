"""Each geological unit's branches of soil, and the ky that they give a cell.

A branch is one combination of the values of a unit's uncertain properties, which vary independently.
"""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.maps.inputs import MapInputs, Value
from oq_slope.models.infinite_slope import SOIL_KEYS, ky_from_resistance, resistance

NO_SOIL = -1  # the row of a cell that has no soil


class SoilTable:
    """The soil properties of each geological unit. A map without geology has a single unit, named "".

    The table has a row for each unit, and a last row, `NO_SOIL`, which has no weight.

    Attributes
    ----------
    row_of_unit : dict
        Each unit's row, by its name.
    branches : int
        The most branches that any unit has. A unit with fewer is filled up with its mean soil, at no weight.
    values : ndarray
        `[property, row, 1 + branch]`, in the order of `SOIL_KEYS`: the mean soil first, and then the branches. A
        property that comes from a raster is NaN.
    weights : ndarray
        The weight of each branch, `[row, branch]`.
    """

    def __init__(self, inputs: MapInputs) -> None:
        units = inputs.units if inputs.geology else {"": {}}
        by_unit = [_soil_branches(inputs.layers | unit_keys) for unit_keys in units.values()]
        self.row_of_unit = {name: row for row, name in enumerate(units)}
        self.branches = max((len(weights) for _, weights in by_unit), default=1)
        self.values = np.full((len(SOIL_KEYS), len(units) + 1, 1 + self.branches), np.nan, np.float32)
        self.weights = np.zeros((len(units) + 1, self.branches), np.float32)
        for row, (values, weights) in enumerate(by_unit):
            self.weights[row, : len(weights)] = weights
            self.values[:, row] = (weights @ values)[:, None]
            self.values[:, row, 1 : 1 + len(weights)] = values.T

    def ky(self, slope_deg: Array, rows: Array, rasters: Mapping[str, Array]) -> Array:
        """Return the ky of an infinite slope in g, `[cell, 1 + branch]`, with that of the mean soil first.

        `slope_deg` is each cell's angle, and `rows` its row in this table. `rasters` has, by key, each cell's value of
        the properties that come from rasters. All are `[cell]`. A cell without soil gets NaN.
        """
        if rasters:
            properties = dict(zip(SOIL_KEYS, self.values[:, rows], strict=True))
            for key, from_raster in rasters.items():  # a unit's value comes before the raster's
                properties[key] = np.where(np.isnan(properties[key]), from_raster[:, None], properties[key])
            cohesion_term, friction_term = resistance(**properties)
        else:  # the resistance is the same all over a unit, so it is computed once for each
            unit_cohesion_term, unit_friction_term = resistance(**dict(zip(SOIL_KEYS, self.values, strict=True)))
            cohesion_term = unit_cohesion_term.take(rows, axis=0)
            friction_term = unit_friction_term.take(rows, axis=0)
        ky = ky_from_resistance(slope_deg[:, None], cohesion_term, friction_term)
        ky[rows == NO_SOIL] = np.nan
        return ky


def _soil_branches(keys: Mapping[str, Value]) -> tuple[Array, Array]:
    """Return the values, `[branch, property]`, and the weights, `[branch]`, of every combination of a unit's keys."""
    alternatives = [_values_and_weights(keys[key]) for key in SOIL_KEYS]
    combinations = np.array(list(itertools.product(*alternatives)))  # [branch, property, value or weight]
    return combinations[..., 0], combinations[..., 1].prod(axis=1)


def _values_and_weights(value: Value) -> list[tuple[float, float]]:
    """Return each value that a soil property can take, with its weight. NaN stands for a raster."""
    if isinstance(value, dict):
        return list(zip(value["values"], value["weights"], strict=True))
    if isinstance(value, str):
        return [(math.nan, 1.0)]
    return [(value, 1.0)]
