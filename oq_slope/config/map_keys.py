"""The keys of [map]."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter, model_validator

from oq_slope.common import limits
from oq_slope.config.quantities import Ts, branches_of
from oq_slope.config.validators import (
    AmplificationFactor,
    Distinct,
    Listed,
    NonNegative,
    Number,
    Positive,
    Section,
    Short,
)
from oq_slope.errors import InputError
from oq_slope.hazard.study import Branches
from oq_slope.models.infinite_slope import SOIL_KEYS, SPANS

PATH_KEYS = ("ky", "slope_deg", "vs30", "geology", "units_csv", *SOIL_KEYS)  # the keys whose text names one file

VS30_SPAN = (50.0, 5000.0)  # in m/s, and wider than any hazard model's

# The keys that mean nothing without another key.
_DEPENDS_ON = {
    "units": "geology",
    "units_csv": "geology",
    "geology_field": "geology",
    "geology_layer": "geology",
    "elevation_unit": "dem",
}
_LENGTH_UNITS = {"metre": "m", "meter": "m", "foot": "ft", "feet": "ft"}


def _soil_branches(value: Any) -> Branches:
    """Return the branches of a property of the soil, which is written as a number or as a table."""
    if isinstance(value, Mapping):
        return branches_of(value)
    return Branches.single(TypeAdapter(Number).validate_python(value))


def _raster_or_branches(value: Any) -> Branches | str:
    """Return a raster's path as it is, and any other property of the soil as branches."""
    return value if isinstance(value, str) else _soil_branches(value)


def _raster_or_vs30(value: Any) -> float | str:
    """Return a raster's path as it is, and anything else as one Vs30 in m/s."""
    if isinstance(value, str):
        return value
    vs30 = TypeAdapter(Number).validate_python(value)
    low, high = VS30_SPAN
    if not low <= vs30 <= high:
        raise ValueError(f"must be from {low:g} to {high:g} m/s, not {vs30:g}. Check its unit.")
    return float(vs30)


SoilBranches = Annotated[Branches | None, PlainValidator(_soil_branches)]
RasterOrBranches = Annotated[Branches | str | None, PlainValidator(_raster_or_branches)]


def _check_spans(soil: Section) -> None:
    """Refuse a property of the soil that has a branch outside its plausible span. Rasters are not read here."""
    for key in SOIL_KEYS:
        branches = getattr(soil, key)
        if not isinstance(branches, Branches):
            continue
        low, high = SPANS[key]
        for value in branches.values:
            if not low <= value <= high:
                raise ValueError(f"{key} holds {value:g}, outside {low:g} to {high:g}. Check its unit or its branches.")


class UnitSoil(Section):
    """The soil of one geological unit. A property that is None takes its value from [map]."""

    cohesion_kpa: SoilBranches = None
    friction_deg: SoilBranches = None
    unit_weight_kn_m3: SoilBranches = None
    depth_m: SoilBranches = None
    saturation: SoilBranches = None

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        _check_spans(self)
        return self


def _length_unit(value: Any) -> str:
    """Return "m" or "ft" for any spelling of those units, and other text for pydantic to refuse."""
    text = str(value).strip().lower().removesuffix("s")
    return _LENGTH_UNITS.get(text, text)


class MapEntry(Section):
    """The keys of [map].

    Each cell's ky comes from a raster of ky, or else from the ground's slope and its soil.
    """

    ky: str | None = None
    """A raster of ky in g. It takes the place of the terrain, the geology and the soil."""
    slope_deg: str | None = None
    """A raster of slope angles in degrees, in place of `dem`."""
    dem: Annotated[list[str], Listed, Field(max_length=limits.DEM_TILES)] = Field(default_factory=list)
    """A raster of elevations, or a list of tiles that share one grid."""
    elevation_unit: Annotated[Literal["m", "ft"] | None, BeforeValidator(_length_unit)] = None
    """The unit of the elevations, `"m"` or `"ft"`. By default it is the unit that the raster states, or else metres. It
    is required if the raster states none and its coordinates are in feet."""
    geology: str | None = None
    """The geological map: polygons (GeoPackage, shapefile, GeoJSON or file geodatabase, zipped or not), or a raster of
    whole-number codes."""
    geology_field: str | None = None
    """The field of the polygons that names their geological unit."""
    geology_layer: str | None = None
    """The layer to read, if the file has several layers of polygons."""
    units: dict[str, UnitSoil] = Field(default_factory=dict)
    """The soil of each geological unit, written as `[map.units.NAME]` with any of the five soil keys below. What a unit
    leaves out is taken from `[map]`."""
    units_csv: str | None = None
    """A file with a table of geological units. It has the column `unit`, and a column for each soil key."""
    cohesion_kpa: RasterOrBranches = None
    """The soil's cohesion. Each of the five soil keys takes a number, [branches](slope-file.md#ky-and-ts) or a
    raster."""
    friction_deg: RasterOrBranches = None
    """The soil's friction angle."""
    unit_weight_kn_m3: RasterOrBranches = None
    """The soil's unit weight."""
    depth_m: RasterOrBranches = None
    """The thickness of the sliding layer, measured normal to the slope and not vertically."""
    saturation: RasterOrBranches = None
    """The part of that thickness which lies below the water table, from 0 to 1."""
    vs30: Annotated[float | str | None, PlainValidator(_raster_or_vs30)] = None
    """[Each cell's Vs30](maps.md#vs30) in m/s: a raster on any grid, or one number."""
    failure: Literal["JibsonEtAl2000"] | None = None
    """`"JibsonEtAl2000"` adds a layer with the annual rate of failure."""
    ts: Ts = Branches.single(0.0)
    """The period of the sliding mass in every cell, as for a slope. By default it is 0, which is a rigid block."""
    amplification: AmplificationFactor = 1.0
    """A factor on the whole ground motion, as for a slope."""
    tm: Positive | None = None
    """The mean period of the ground motion in s, as for a slope."""
    h_ratio: Positive | None = None
    """The depth of the slide divided by the height of the slope, as for a slope."""
    displacements_cm: Annotated[list[Positive], Listed, Short, Distinct] = Field(default=[5.0, 15.0])
    """The displacements whose annual rates of exceedance are mapped."""
    reach_km: NonNegative = 0.0
    """A cell outside the hazard's sites takes the hazard of the nearest site if it is within this distance. A download
    for a single place needs it."""

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        """Refuse keys that contradict each other, that lack another key, or that are implausible."""
        self._check_source_of_ky()
        for key, other in _DEPENDS_ON.items():
            if getattr(self, key) and not getattr(self, other):
                raise ValueError(f"has {key} but no {other}. Add {other}, or remove {key}.")
        _check_spans(self)
        return self

    def _check_source_of_ky(self) -> None:
        """Refuse a map that has more than one way to each cell's ky, or no complete way."""
        terrain_keys = [key for key in ("slope_deg", "dem", "geology", *SOIL_KEYS) if getattr(self, key)]
        if self.ky:
            if terrain_keys:
                raise ValueError(
                    f"has both ky and {terrain_keys[0]}. Give a ky raster, or a DEM or slope raster with soil."
                )
            return
        if self.dem and self.slope_deg:
            raise ValueError("has both dem and slope_deg. Give one.")
        missing = []
        if not self.dem and not self.slope_deg:
            missing.append("dem or slope_deg")
        if not self.geology:
            missing += [key for key in SOIL_KEYS if key not in terrain_keys]
        if missing:
            raise ValueError(f"give a ky raster, or add {', '.join(missing)}.")

    def soil_of(self, unit: UnitSoil) -> dict[str, Branches | str]:
        """Return the known properties of a geological unit's soil, with the keys of [map] as their defaults."""
        soil = {key: getattr(unit, key) or getattr(self, key) for key in SOIL_KEYS}
        return {key: value for key, value in soil.items() if value}


def check_units(entry: MapEntry, units: Mapping[str, UnitSoil]) -> None:
    """Refuse too many geological units, a unit whose soil is incomplete, or a soil with too many branches."""
    limits.enforce(len(units), limits.GEOLOGICAL_UNITS, "geological units", "Merge those of like soil.")
    if not units:
        _check_branch_count(entry.soil_of(UnitSoil()), "")
    for name, unit in units.items():
        soil = entry.soil_of(unit)
        if missing := [key for key in SOIL_KEYS if key not in soil]:
            raise InputError(
                f'the unit "{name}" has no {", ".join(missing)}. Add what is missing to that unit, or to [map] for all '
                "units."
            )
        _check_branch_count(soil, name)


def _check_branch_count(soil: Mapping[str, Branches | str], unit: str) -> None:
    """Refuse a soil whose properties combine in too many ways. `unit` is empty for the soil of the whole map."""
    count = math.prod(len(value.values) for value in soil.values() if isinstance(value, Branches))
    what = f"soil branches in the unit {unit}" if unit else "soil branches"
    limits.enforce(count, limits.SOIL_BRANCHES, what, "Use fewer values.")
