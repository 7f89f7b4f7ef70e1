"""The keys of a slope file. docs/slope-file.md describes them."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, TypeAdapter

from oq_slope.common import limits
from oq_slope.config.building_keys import BuildingEntry
from oq_slope.config.conditional_keys import ConditionalKeys
from oq_slope.config.custom_models import Definitions
from oq_slope.config.map_keys import MapEntry
from oq_slope.config.quantities import DamageStates, Ky, MagnitudeBranches, Ts
from oq_slope.config.rates_keys import RatesKeys
from oq_slope.config.tables.earthquake_table import EarthquakeEntry
from oq_slope.config.validators import (
    AmplificationFactor,
    BySetting,
    Distinct,
    Listed,
    Name,
    NonNegative,
    Number,
    Place,
    Positive,
    Rho,
    Section,
    Setting,
    Short,
    Text,
    normalised,
)
from oq_slope.errors import suggest
from oq_slope.formats.reading.headings import QUANTITIES, VELOCITIES, read_heading

DEFAULT_MODELS = {
    "crustal": "BrayMacedo2019",
    "interface": "MacedoEtAl2023Interface",
    "intraslab": "MacedoEtAl2023Intraslab",
}
TOTAL = "total"  # in place of a setting, it marks the curves that a table of earthquakes splits
DEFAULT_CORRELATION = "Bradley2012"
DEFAULT_DISPLACEMENTS = (0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300, 500, 1000)
DEFAULT_SETTLEMENTS = (1, 2, 5, 10, 15, 25, 35, 50, 75, 100, 150, 200, 300, 500, 700, 1000, 2000)
DEFAULT_QUANTILES = (0.05, 0.16, 0.5, 0.84, 0.95)


def _unit(value: Any) -> str:
    """Return the standard spelling of a unit of acceleration."""
    heading = read_heading(str(value))
    if heading.unit is None or heading.unit in VELOCITIES or heading.rest:
        raise ValueError(f'must be "g", "gal", "m/s2" or "%g", not {value!r}.')
    return heading.unit


def _quantity(value: Any) -> str:
    """Return the standard spelling of what a curve's values are, such as "return_period"."""
    name = "_".join(str(value).lower().split())
    if name not in QUANTITIES:
        raise ValueError(f'unknown quantity "{value}". {suggest(name, QUANTITIES)}')
    return name


def _setting_or_total(value: Any) -> str:
    return TOTAL if str(value).strip().lower() == TOTAL else TypeAdapter(Setting).validate_python(value)


def _model_weights(weights: dict[str, float]) -> dict[str, float]:
    """Return the models' weights scaled to sum to 1, without the models whose weight is 0."""
    return {name: weight for name, weight in zip(weights, normalised(weights.values()), strict=True) if weight}


def _name_or_rho(value: Any) -> str | float:
    """Return the name of a correlation model, or else a checked correlation coefficient."""
    return value if isinstance(value, str) else TypeAdapter(Rho).validate_python(value)


# A lone name stands for that model with a weight of 1.
ModelWeights = Annotated[
    dict[str, NonNegative],
    BeforeValidator(lambda value: {value: 1.0} if isinstance(value, str) else value),
    AfterValidator(_model_weights),
]


class SlopeEntry(Section):
    """The keys of a [[slope]], or a row of `slopes_csv`."""

    name: Name
    ky: Ky  # the yield coefficient in g, or the name of a way to take it from the site model
    ts: Ts  # the initial period of the sliding mass in s; 0 is a rigid block
    amplification: AmplificationFactor = 1.0  # a topographic factor on the ground motion
    tm: Positive | None = None  # the mean period of the motion in s; by default, from magnitude and distance
    h_ratio: Positive | None = None  # the slide's depth over the slope's height
    site: Place = None  # by default, every site
    damage: DamageStates = ()


class CurveEntry(Section):
    """The keys of a [[curve]]: a file of hazard curves, and what the file itself does not say."""

    setting: Annotated[str, PlainValidator(_setting_or_total)] = TOTAL
    file: str
    imt: str | None = None
    sheet: Annotated[str | None, BeforeValidator(str)] = None
    column: Annotated[str | None, BeforeValidator(str)] = None
    where: dict[str, str | Number] = Field(default_factory=dict)  # the labels that choose among the file's curves
    unit: Annotated[str | None, PlainValidator(_unit)] = None
    quantity: Annotated[str | None, PlainValidator(_quantity)] = None
    years: Positive | None = None  # the time span of the probabilities


class TitleBlock(Section):
    """The keys of [report], which head the report and change no result."""

    title: Annotated[Text, Field(max_length=limits.TITLE_LETTERS)] = ""
    project: Annotated[Text, Field(max_length=limits.TITLE_LETTERS)] = ""
    prepared_by: Annotated[Text, Field(max_length=limits.TITLE_LETTERS)] = ""
    hazard: Annotated[Text, Field(max_length=limits.TITLE_LETTERS)] = ""  # where the hazard comes from
    notes: Annotated[Text, Field(max_length=limits.NOTE_LETTERS)] = ""


class SlopeFile(Definitions):
    """The top-level keys of a slope file, with their defaults.

    `quantiles` and `deaggregation` are None if they are not given, since their defaults depend on the hazard.
    """

    return_periods: Annotated[list[Positive], Listed, Short, Field(min_length=1), Distinct] = Field(
        default=[475.0, 2475.0]
    )
    displacements_cm: Annotated[
        list[Positive], Listed, Field(min_length=1, max_length=limits.DISPLACEMENT_LEVELS), Distinct
    ] = Field(default=[float(level) for level in DEFAULT_DISPLACEMENTS])
    quantiles: Annotated[list[Annotated[Number, Field(gt=0, lt=1)]], Listed, Short, Distinct] | None = None
    allowable_displacements_cm: Annotated[list[Positive], Listed, Short, Distinct] = Field(default_factory=list)
    design_life_years: Positive | None = None
    deaggregation: bool | None = None
    max_branches: Annotated[int, Field(ge=100, le=limits.TREE_BRANCHES)] = 100_000
    seed: Annotated[int, Field(ge=0)] = 42
    max_site_distance_km: NonNegative = 5.0
    slopes_csv: str | None = None
    model_files: Annotated[list[str], Listed, Short] = Field(default_factory=list)
    slope: Annotated[list[SlopeEntry], Listed, Field(max_length=limits.SLOPES)] = Field(default_factory=list)
    building: Annotated[list[BuildingEntry], Listed, Field(max_length=limits.BUILDINGS)] = Field(default_factory=list)
    settlements_mm: Annotated[
        list[Positive], Listed, Field(min_length=1, max_length=limits.DISPLACEMENT_LEVELS), Distinct
    ] = Field(default=[float(level) for level in DEFAULT_SETTLEMENTS])
    models: Annotated[dict[str, ModelWeights], BySetting] = Field(default_factory=dict)
    settings: dict[str, Setting] = Field(default_factory=dict)  # by tectonic region type or type of source
    correlation: Annotated[dict[str, Annotated[str | float, PlainValidator(_name_or_rho)]], BySetting] = Field(
        default_factory=dict
    )
    vs30: Annotated[Number, Field(ge=100, le=3000)] | None = None  # in m/s, to estimate PGV where the hazard has none
    conditional: ConditionalKeys = Field(default_factory=dict)
    magnitudes: Annotated[dict[str, MagnitudeBranches], BySetting] = Field(default_factory=dict)
    earthquake: Annotated[list[EarthquakeEntry], Listed, Field(max_length=limits.EARTHQUAKES)] = Field(
        default_factory=list
    )
    earthquakes_csv: str | None = None
    curve: Annotated[list[CurveEntry], Listed] = Field(default_factory=list)
    map: MapEntry | None = None
    rates: RatesKeys = Field(default_factory=lambda: RatesKeys.model_construct())
    report: TitleBlock = Field(default_factory=TitleBlock)
