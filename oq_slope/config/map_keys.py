"""The keys of [map], and its table of soil by geological unit."""

import math
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter, model_validator

from oq_slope.common import limits
from oq_slope.common.run_log import RunLog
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
from oq_slope.formats.reading.table import DEGREES, read_table
from oq_slope.formats.reading.text import read_bytes
from oq_slope.hazard.study import Branches
from oq_slope.models.infinite_slope import SOIL_KEYS, SPANS

PATH_KEYS = ("ky", "slope_deg", "geology", "units_csv", *SOIL_KEYS)
_COLUMN_UNITS = {"cohesion_kpa": {"kpa": 1.0}, "friction_deg": DEGREES, "depth_m": {"m": 1.0}}
_COLUMN_UNITS |= {"unit_weight_kn_m3": {"kn/m3": 1.0}, "saturation": {"%": 0.01}}


def _uncertain(value: Any) -> Branches:
    return (
        branches_of(value)
        if isinstance(value, Mapping)
        else Branches.single(TypeAdapter(Number).validate_python(value))
    )


Uncertain = Annotated[Branches | None, PlainValidator(_uncertain)]
LayerValue = Annotated[
    Branches | str | None, PlainValidator(lambda value: value if isinstance(value, str) else _uncertain(value))
]


def _check_spans(soil: Section) -> None:
    for key in SOIL_KEYS:
        low, high = SPANS[key]
        for value in given.values if isinstance(given := getattr(soil, key), Branches) else ():
            if not low <= value <= high:
                raise ValueError(f"{key} holds {value:g}, outside {low:g} to {high:g}. Check its unit or its branches.")


class UnitSoil(Section):
    cohesion_kpa: Uncertain = None
    friction_deg: Uncertain = None
    unit_weight_kn_m3: Uncertain = None
    depth_m: Uncertain = None
    saturation: Uncertain = None

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        _check_spans(self)
        return self


def _length_unit(value: Any) -> Any:
    names = {"metre": "m", "meter": "m", "foot": "ft", "feet": "ft"}
    return names.get(text := str(value).strip().lower().removesuffix("s"), text)


class MapEntry(Section):
    ky: str | None = None
    slope_deg: str | None = None
    dem: Annotated[list[str], Listed, Field(max_length=limits.DEM_TILES)] = Field(default_factory=list)
    elevation_unit: Annotated[Literal["m", "ft"] | None, BeforeValidator(_length_unit)] = None
    geology: str | None = None
    geology_field: str | None = None
    geology_layer: str | None = None
    units: dict[str, UnitSoil] = Field(default_factory=dict)
    units_csv: str | None = None
    cohesion_kpa: LayerValue = None
    friction_deg: LayerValue = None
    unit_weight_kn_m3: LayerValue = None
    depth_m: LayerValue = None
    saturation: LayerValue = None
    failure: Literal["JibsonEtAl2000"] | None = None
    ts: Ts = Branches.single(0.0)
    amplification: AmplificationFactor = 1.0
    tm: Positive | None = None
    h_ratio: Positive | None = None
    displacements_cm: Annotated[list[Positive], Listed, Short, Distinct] = Field(default=[5.0, 15.0])
    reach_km: NonNegative = 0.0

    @model_validator(mode="after")
    def _one_source_of_ky(self) -> Self:
        given = [key for key in ("slope_deg", "dem", "geology", *SOIL_KEYS) if getattr(self, key)]
        if self.ky and given:
            raise ValueError(f"has both ky and {given[0]}. Give a ky raster, or a DEM or slope raster with soil.")
        if self.dem and self.slope_deg:
            raise ValueError("has both dem and slope_deg. Give one.")
        needed = [*(() if self.dem else ["slope_deg"]), *(() if self.geology else SOIL_KEYS)]
        if not self.ky and (missing := [key for key in needed if key not in given]):
            raise ValueError(f"give a ky raster, or add {', '.join(missing).replace('slope_deg', 'dem or slope_deg')}.")
        needs = dict.fromkeys(("units", "units_csv", "geology_field", "geology_layer"), "geology")
        for key, other in (needs | {"elevation_unit": "dem"}).items():
            if getattr(self, key) and not getattr(self, other):
                raise ValueError(f"has {key} but no {other}. Add {other}, or remove {key}.")
        _check_spans(self)
        return self

    def soil_of(self, unit: UnitSoil) -> dict[str, Branches | str]:
        """With this table's keys as the defaults."""
        return {key: value for key in SOIL_KEYS if (value := getattr(unit, key) or getattr(self, key))}


def check_units(entry: MapEntry, units: Mapping[str, UnitSoil]) -> None:
    limits.enforce(len(units), limits.GEOLOGICAL_UNITS, "geological units", "Merge those of like soil.")
    for name, unit in (units or {"": UnitSoil()}).items():
        soil = entry.soil_of(unit)
        if units and (missing := [key for key in SOIL_KEYS if key not in soil]):
            raise InputError(
                f'the unit "{name}" has no {", ".join(missing)}. Give it there, or in [map] for all units.'
            )
        count = math.prod(len(value.values) for value in soil.values() if isinstance(value, Branches))
        limits.enforce(
            count, limits.SOIL_BRANCHES, f"soil branches {name and 'in the unit '}{name}".strip(), "Use fewer values."
        )


def unit_rows(path: Path, log: RunLog) -> list[tuple[str, str, dict[str, Any]]]:
    """Each row's place, unit and keys. A blank cell takes the default, and a column such as depth_m_cov adds a cov."""
    read_bytes(path, limits.SLOPE_FILE_BYTES)
    table = read_table(path, log, header_has=("unit", *SOIL_KEYS))
    table.warn_unused(["unit", *SOIL_KEYS, *(f"{key}_cov" for key in SOIL_KEYS)], log)
    rows: list[dict[str, Any]] = [{} for _ in table.text("unit")]
    for key in filter(table.__contains__, SOIL_KEYS):
        for row, cell in enumerate(table.text(key)):
            one = table.rows([row])
            if cell.startswith("{"):
                try:
                    rows[row][key] = tomllib.loads(f"cell = {cell}")["cell"]
                except ValueError as error:
                    raise table.error(row, f"{key} is not written as in a slope file ({error}).") from None
            elif cell:
                mean = float(one.numbers(key, units=_COLUMN_UNITS[key])[0])
                cov = float(one.numbers(f"{key}_cov", blank=True)[0]) if f"{key}_cov" in table else 0.0
                rows[row][key] = {"mean": mean, "cov": cov} if mean and cov and not math.isnan(cov) else mean
    return list(zip((f"{path}, line {line}" for line in table.lines), table.text("unit"), rows, strict=True))
