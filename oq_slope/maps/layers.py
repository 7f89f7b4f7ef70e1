"""The layers of a map: the name, description and legend of each, and which of the cells' values it holds."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rasterio.windows import Window

from oq_slope.common.arrays import Array
from oq_slope.common.colours import SETTING_COLOURS
from oq_slope.hazard.results.status import CellStatus
from oq_slope.hazard.results.targets import Target
from oq_slope.maps.cells import CellValues
from oq_slope.maps.ground.terrain import Patch
from oq_slope.maps.inputs import MapInputs
from oq_slope.maps.overview import CLASS_COLOURS, CLASS_EDGES_CM, CLASSES, STATUS_COLOURS, STATUS_WORDS
from oq_slope.models.base import TECTONIC_SETTINGS

Legend = Sequence[tuple[float, str, str]]  # a code, or the top of a class; its label; its colour


class ComputedWindow(NamedTuple):
    """One window of the map's grid, with all that its layers are drawn from."""

    window: Window
    patch: Patch  # the terrain
    mean_ky: Array  # [cell]: that of the mean soil
    cells: CellValues


@dataclass(frozen=True, kw_only=True)
class MapLayer:
    """One GeoTIFF of a map."""

    name: str
    description: str
    unit: str  # "" for a layer of codes
    legend: Legend
    values_in: Callable[[ComputedWindow], Array]  # gives [cell]


def _classes(*edges: float, colours: Sequence[str] = CLASS_COLOURS) -> Legend:
    """Return the legend of the classes between some edges."""
    labels = [*(f"up to {edge:g}" for edge in edges), f"over {edges[-1]:g}"]
    return list(zip((*edges, math.inf), labels, colours, strict=True))


_DISPLACEMENTS = list(zip((*CLASS_EDGES_CM, math.inf), CLASSES, CLASS_COLOURS, strict=True))
_PROBABILITIES = _classes(0.05, 0.16, 0.5, 0.84)
_RATES = _classes(1e-4, 4e-4, 2e-3, 1e-2)
_SETTINGS = [
    (0, "none", "#f0f0f0"),
    *((code, name, SETTING_COLOURS[name]) for code, name in enumerate(TECTONIC_SETTINGS, 1)),
]
_STATUSES = [(status.value, STATUS_WORDS[status], colour) for status, colour in STATUS_COLOURS.items()]


def layers_of(inputs: MapInputs, targets: Sequence[Target]) -> list[MapLayer]:
    """Return a map's layers: the displacements, the rates, the dominant settings, the status, and the terrain's."""
    layers = [_displacement_layer(target, column) for column, target in enumerate(targets)]
    has_rates = targets[0].return_period is not None
    outcomes = {f"{{}}_{level:.10g}cm": f"exceeding {level:.10g} cm" for level in inputs.displacements}
    if inputs.failure:
        outcomes["failure_{}"] = "failure (Jibson et al. 2000)"
    for column, (name, outcome) in enumerate(outcomes.items(), len(targets)):
        layers.append(_exceedance_layer(name, outcome, column, has_rates))
    if has_rates:
        layers += [_setting_layer(target, column) for column, target in enumerate(targets)]
    return [*layers, *_status_and_terrain_layers(inputs)]


def _listed(legend: Legend) -> str:
    return ", ".join(f"{code} {label}" for code, label, _ in legend)


def _displacement_layer(target: Target, column: int) -> MapLayer:
    """Return the layer of the displacement at one target."""
    if target.return_period is None:
        name, description = "map_scenario", "Median displacement"
    else:
        name = f"map_{target.return_period:.10g}y"
        description = f"Displacement with a return period of {target.return_period:.10g} years"
    return MapLayer(
        name=name,
        description=description,
        unit="cm",
        legend=_DISPLACEMENTS,
        values_in=lambda computed: computed.cells.values[:, column],
    )


def _exceedance_layer(name: str, outcome: str, column: int, has_rates: bool) -> MapLayer:
    """Return the layer of an outcome's annual rate, or in a scenario its probability. That word fills {} in `name`."""
    return MapLayer(
        name="map_" + name.format("rate" if has_rates else "probability"),
        description=f"Annual rate of {outcome}" if has_rates else f"Probability of {outcome}",
        unit="1/year" if has_rates else "probability",
        legend=_RATES if has_rates else _PROBABILITIES,
        values_in=lambda computed: computed.cells.values[:, column],
    )


def _setting_layer(target: Target, column: int) -> MapLayer:
    """Return the layer of the tectonic setting that gives most of the rate at one return period."""
    return MapLayer(
        name=f"map_setting_{target.years:.10g}y",
        description=f"Dominant setting at {target.years:.10g} years: {_listed(_SETTINGS)}",
        unit="",
        legend=_SETTINGS,
        values_in=lambda computed: computed.cells.setting[:, column],
    )


def _status_and_terrain_layers(inputs: MapInputs) -> Iterator[MapLayer]:
    """Yield the layers that explain the others: the status, and what the terrain and the soil give."""
    yield MapLayer(
        name="map_status",
        description="Status: " + ", ".join(f"{status.value} {status.name.lower()}" for status in CellStatus),
        unit="",
        legend=_STATUSES,
        values_in=lambda computed: computed.cells.status,
    )
    yield MapLayer(
        name="map_site_error",
        description="Estimated relative error of the rarest displacement, from interpolating between sites",
        unit="fraction",
        legend=_classes(0.05, 0.1, 0.2, 0.5),
        values_in=lambda computed: computed.cells.site_error,
    )
    yield MapLayer(
        name="map_ky",
        description="Yield coefficient of the mean soil",
        unit="g",
        legend=_classes(0, 0.05, 0.1, 0.2, colours=CLASS_COLOURS[::-1]),
        values_in=lambda computed: computed.mean_ky,
    )
    yield MapLayer(
        name="map_unstable_probability",
        description="Weight of the soils that fail without an earthquake",
        unit="probability",
        legend=_PROBABILITIES,
        values_in=lambda computed: computed.cells.unstable,
    )
    if "ky" not in inputs.layers:
        yield MapLayer(
            name="map_slope_deg",
            description="Slope angle",
            unit="degrees",
            legend=_classes(10, 20, 30, 40),
            values_in=lambda computed: computed.patch.layers["slope_deg"],
        )
