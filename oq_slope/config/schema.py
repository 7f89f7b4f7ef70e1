"""The keys of a slope file. The text under each key is Markdown, from which docs/keys.md is written."""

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
    """Any text. Each slope needs a different name."""
    ky: Ky
    """The yield coefficient in g: the horizontal acceleration at which the slope's factor of safety is 1. Give a number
    above 0, or [branches](slope-file.md#ky-and-ts), or take it [from a job's site model](job.md#many-sites)."""
    ts: Ts
    """The initial fundamental period of the sliding mass in s, where 0 is a rigid block. Give a number, [branches or a
    geometry](slope-file.md#ky-and-ts)."""
    amplification: AmplificationFactor = 1.0
    """A factor on the whole ground motion, for [topography](choosing-a-model.md#topography)."""
    tm: Positive | None = None
    """The mean period of the ground motion in s, for the Rathje-Antonakos models. By default it is estimated from each
    earthquake's magnitude and distance."""
    h_ratio: Positive | None = None
    """The depth of the slide divided by the height of the slope. Only ChoRathje2022 needs it."""
    site: Place = None
    """Where the slope stands: `[lon, lat]`, a job's `custom_site_id`, or a site's name in a table. By default the slope
    is computed at every site of the hazard."""
    damage: DamageStates = ()
    """The slope's [states of damage](decision.md#damage): the name of a published set, or your own states."""


class CurveEntry(Section):
    """The keys of a [[curve]]: a file of hazard curves, and what the file itself does not say."""

    setting: Annotated[str, PlainValidator(_setting_or_total)] = TOTAL
    """The tectonic setting of all the curve's earthquakes, or `"total"` if a [table of earthquakes](hazard-reports.md)
    splits the curve."""
    file: str
    """The file, folder or zip that holds the curves."""
    imt: str | None = None
    """The intensity measure to take from the file, or to assume if the file names none, such as `"SA(0.5)"`. By
    default, all the measures that the file names are read."""
    sheet: Annotated[str | None, BeforeValidator(str)] = None
    """The name of the workbook's sheet to read."""
    column: Annotated[str | None, BeforeValidator(str)] = None
    """The heading of the column to use, or the column's number if it has no heading."""
    where: dict[str, str | Number] = Field(default_factory=dict)
    """The labels of the rows to use, such as `{ statistic = "mean", vs30 = 400 }`. `oq-slope inspect` lists the
    choices."""
    unit: Annotated[str | None, PlainValidator(_unit)] = None
    """The unit of the ground-motion levels, if the file does not say: `"g"`, `"gal"`, `"m/s2"` or `"%g"`."""
    quantity: Annotated[str | None, PlainValidator(_quantity)] = None
    """What the curve's values are, if the file does not say: an annual `"rate"`, a `"return_period"`, or a
    `"probability"` or `"percent"` of exceedance in so many `years`."""
    years: Positive | None = None
    """The time in years to which the probabilities refer, such as 50."""


class TitleBlock(Section):
    """The keys of [report], which head the report and change no result."""

    title: Annotated[Text, Field(max_length=limits.TITLE_LETTERS)] = ""
    """The report's title. By default it names the kind of result."""
    project: Annotated[Text, Field(max_length=limits.TITLE_LETTERS)] = ""
    """The project's name or number."""
    prepared_by: Annotated[Text, Field(max_length=limits.TITLE_LETTERS)] = ""
    """Who prepared the analysis."""
    hazard: Annotated[Text, Field(max_length=limits.TITLE_LETTERS)] = ""
    """Where the hazard comes from, such as a report's title and date. Give it if the hazard's file does not say."""
    notes: Annotated[Text, Field(max_length=limits.NOTE_LETTERS)] = ""
    """Any remarks, such as the load case."""


class SlopeFile(Definitions):
    """The top-level keys of a slope file, with their defaults.

    `quantiles` and `deaggregation` are None if they are not given, since their defaults depend on the hazard.
    """

    return_periods: Annotated[list[Positive], Listed, Short, Field(min_length=1), Distinct] = Field(
        default=[475.0, 2475.0]
    )
    """The return periods in years at which design displacements are wanted."""
    displacements_cm: Annotated[
        list[Positive], Listed, Field(min_length=1, max_length=limits.DISPLACEMENT_LEVELS), Distinct
    ] = Field(default=[float(level) for level in DEFAULT_DISPLACEMENTS])
    """The displacements at which the hazard curves are written. The design displacements do not depend on them."""
    quantiles: Annotated[list[Annotated[Number, Field(gt=0, lt=1)]], Listed, Short, Distinct] | None = None
    """The quantiles over the logic tree that are wanted besides the mean. The `ruptures` method at up to 10 sites gives
    0.05, 0.16, 0.5, 0.84 and 0.95 by default, and other runs give none."""
    allowable_displacements_cm: Annotated[list[Positive], Listed, Short, Distinct] = Field(default_factory=list)
    """The displacements against which the slopes are judged. Each gets a [verdict](decision.md#the-verdict) and a
    seismic coefficient."""
    design_life_years: Positive | None = None
    """The [design life](decision.md#design-life), for which the probability of each displacement is wanted."""
    deaggregation: bool | None = None
    """Whether each slope gets a full deaggregation, its sensitivities and its figures. If false, the hazard is split by
    tectonic setting only. By default it is true at up to 10 sites."""
    max_branches: Annotated[int, Field(ge=100, le=limits.TREE_BRANCHES)] = 100_000
    """The most branches of the logic tree that the quantiles use. A larger tree is sampled. The mean always uses every
    branch."""
    seed: Annotated[int, Field(ge=0)] = 42
    """The seed of that sample, which makes it repeatable."""
    max_site_distance_km: NonNegative = 5.0
    """How far a slope may be from the nearest site of the hazard. Past 0.1 km the run warns."""
    slopes_csv: str | None = None
    """A file with a [table of slopes](slope-file.md#a-table-of-slopes), in place of `[[slope]]` or beside it."""
    model_files: Annotated[list[str], Listed, Short] = Field(default_factory=list)
    """Files that define [your own models](models.md#your-own-models)."""
    slope: Annotated[list[SlopeEntry], Listed, Field(max_length=limits.SLOPES)] = Field(default_factory=list)
    """The slopes, each written as a `[[slope]]`."""
    building: Annotated[list[BuildingEntry], Listed, Field(max_length=limits.BUILDINGS)] = Field(default_factory=list)
    """The [buildings](settlement.md#settlement-hazard), each written as a `[[building]]`."""
    settlements_mm: Annotated[
        list[Positive], Listed, Field(min_length=1, max_length=limits.DISPLACEMENT_LEVELS), Distinct
    ] = Field(default=[float(level) for level in DEFAULT_SETTLEMENTS])
    """The settlements at which the buildings' hazard curves are written."""
    models: Annotated[dict[str, ModelWeights], BySetting] = Field(default_factory=dict)
    """The table `[models]`. For each tectonic setting it names a [displacement model](choosing-a-model.md), or several
    with weights. The defaults are BrayMacedo2019, MacedoEtAl2023Interface and MacedoEtAl2023Intraslab."""
    settings: dict[str, Setting] = Field(default_factory=dict)
    """The table `[settings]`, which gives the [tectonic setting](slope-file.md#tectonic-settings) of a job's tectonic
    region types or of a file's source types."""
    correlation: Annotated[dict[str, Annotated[str | float, PlainValidator(_name_or_rho)]], BySetting] = Field(
        default_factory=dict
    )
    """The table `[correlation]`. For each tectonic setting it gives the [correlation of PGV with
    Sa](models.md#correlation-of-pgv-with-sa), as a name or as a number from -0.99 to 0.99. The default is
    Bradley2012."""
    vs30: Annotated[Number, Field(ge=100, le=3000)] | None = None
    """The site's Vs30 in m/s. It serves only to estimate PGV, for [hazard
    curves](hazard-reports.md#models-that-need-pgv) or for a [disaggregation](exports.md#without-pgv) that has none."""
    conditional: ConditionalKeys = Field(default_factory=dict)
    """The table `[conditional]`, which chooses the [conditional models](models.md#conditional-models) that estimate a
    missing intensity measure."""
    magnitudes: Annotated[dict[str, MagnitudeBranches], BySetting] = Field(default_factory=dict)
    """The table `[magnitudes]`. For each tectonic setting it gives a magnitude, or `values` and `weights`, for [hazard
    curves](hazard-files.md) or a [ShakeMap](fields.md#a-shakemap)."""
    earthquake: Annotated[list[EarthquakeEntry], Listed, Field(max_length=limits.EARTHQUAKES)] = Field(
        default_factory=list
    )
    """The rows of a report's [table of earthquakes](hazard-reports.md#the-table-of-earthquakes), each written as an
    `[[earthquake]]`."""
    earthquakes_csv: str | None = None
    """A text file or a workbook with such rows, in place of `[[earthquake]]` or beside it."""
    curve: Annotated[list[CurveEntry], Listed] = Field(default_factory=list)
    """[Files of hazard curves](hazard-files.md#curve), each written as a `[[curve]]`. A slope file that lists any is
    run without a source."""
    map: MapEntry | None = None
    """The table `[map]`, which asks for a [map](maps.md)."""
    rates: RatesKeys = Field(default_factory=lambda: RatesKeys.model_construct())
    """The table `[rates]`, which says what the [rates file](rates-file.md) keeps."""
    report: TitleBlock = Field(default_factory=TitleBlock)
    """The table `[report]`, with the text of the [report's](report.md) title block."""
