"""Every table of results, declared once as the class of its rows. docs/outputs.md describes the columns.

A row's fields are the table's columns, after those that say whose row it is. Fields may hold arrays of one length, and
the row then stands for many rows; its last field must then be one of the arrays.

The CSV files, the stored results, the engine's outputs and `Results.tables` all follow from these declarations. Every
`oq` command imports this module, so it must stay cheap.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from oq_slope.common.arrays import Array

RowClass = TypeVar("RowClass")
ResultRow = Any  # an instance of any class that is declared here


@dataclass(frozen=True, kw_only=True)
class ResultTable:
    """The declaration of one table of results.

    Attributes
    ----------
    name : str
        The name of its CSV file, without the suffix.
    row_class : type
        The NamedTuple of its rows.
    subject : str or None
        The first column, "slope" or "building", which the site's id and place follow. None for a table without them.
    engine_label : str
        The name under which the engine lists the table as an output. Without one, it is exported with the report.
        A table that has one must be among its kind's `main_tables`, since it is stored only for that kind.
    has_file : bool
        False for a table that only serves the report's figures.
    since_format : int
        The first format of stored results that has the table.
    """

    name: str
    row_class: Any
    subject: str | None = "slope"
    engine_label: str = ""
    has_file: bool = True
    since_format: int = 1

    @property
    def columns(self) -> list[str]:
        """The names of all its columns."""
        key = [self.subject, "site_id", "lon", "lat"] if self.subject else []
        return [*key, *self.row_class._fields]


TABLES: dict[str, ResultTable] = {}  # by name, in the order of their declarations


def _table(name: str, **declarations: Any) -> Callable[[RowClass], RowClass]:
    """Return a decorator that declares a class to be the rows of a table. The keywords are those of `ResultTable`."""

    def declare(row_class: RowClass) -> RowClass:
        TABLES[name] = ResultTable(name=name, row_class=row_class, **declarations)
        return row_class

    return declare


@_table("slope_curves", engine_label="Slope Displacement Hazard Curves")
class CurveRows(NamedTuple):
    """A displacement hazard curve, of one tectonic setting or of their total, for the mean or for a quantile."""

    setting: str
    stat: str
    displacement_cm: Array
    annual_rate: Array


@_table("slope_design", engine_label="Slope Design Displacements")
class DesignRow(NamedTuple):
    """The design displacement at one return period, for the mean hazard or for a quantile."""

    stat: str
    return_period: float
    displacement_cm: float
    pseudo_probabilistic_cm: float
    status: str


@_table("slope_deagg", engine_label="Slope Displacement Deaggregation")
class DeaggregationRows(NamedTuple):
    """The share of a design displacement's rate that each bin of earthquakes gives."""

    return_period: float
    displacement_cm: float
    setting: Array
    mag: Array
    dist: Array
    eps: Array
    fraction: Array


@_table("slope_coefficients", engine_label="Slope Seismic Coefficients")
class CoefficientRow(NamedTuple):
    """The seismic coefficient: the ky at which the design displacement is just the allowable displacement."""

    return_period: float
    allowable_cm: float
    k: float
    status: str


@_table("slope_allowable", since_format=5)
class AllowableRow(NamedTuple):
    """How often an allowable displacement is exceeded, and the chance of that in the design life or in a scenario."""

    allowable_cm: float
    annual_rate: float
    probability: float
    status: str


@_table("slope_lifetime", since_format=5)
class LifetimeRows(NamedTuple):
    """The probability of exceeding each displacement at least once in the design life."""

    years: float
    displacement_cm: Array
    probability: Array


@_table("slope_lifetime_doubts", has_file=False, since_format=5)
class LifetimeDoubtRow(NamedTuple):
    """A displacement whose probability in the design life has a status that casts doubt."""

    displacement_cm: float
    probability: float
    status: str


@_table("slope_damage", since_format=5)
class DamageRow(NamedTuple):
    """How often at least one state of damage is reached, and the chance of that in the design life or in a scenario."""

    state: str
    annual_rate: float
    probability: float


@_table("slope_damage_states", has_file=False, since_format=5)
class DamageStateRow(NamedTuple):
    """A state of damage as the run understood it, with the status of its rate."""

    state: str
    median_cm: float
    beta: float
    status: str


@_table("slope_motion_deagg")
class MotionDeaggregationRows(NamedTuple):
    """The deaggregation of the ground motion at one return period, to compare with that of the displacement."""

    return_period: float
    imt: str
    level_g: float
    setting: Array
    mag: Array
    dist: Array
    eps: Array
    fraction: Array


@_table("slope_scenarios")
class MeanEarthquakeRow(NamedTuple):
    """The mean and the modal earthquake of a deaggregation, for choosing records."""

    return_period: float
    hazard: str  # "displacement" or "ground_motion"
    setting: str
    fraction: float
    mean_mag: float
    mean_dist: float
    mean_eps: float
    modal_mag: float
    modal_dist: float
    modal_eps: float


@_table("slope_pseudo_probabilistic", since_format=2)
class PseudoProbabilisticRow(NamedTuple):
    """The earthquake and the motion at which one model gives the pseudo-probabilistic displacement."""

    return_period: float
    setting: str
    model: str
    imt: str
    level_g: float
    mag: float
    displacement_cm: float


@_table("slope_sources")
class SeismicSourceRows(NamedTuple):
    """The share of a design displacement's rate that each seismic source gives."""

    return_period: float
    source: Array
    setting: Array
    fraction: Array


@_table("slope_validity")
class ValidityRow(NamedTuple):
    """The share of a design displacement's rate that comes from outside one limit of a model's data."""

    return_period: float
    setting: str
    model: str
    limit: str
    fraction_outside: float


@_table("slope_near_fault", has_file=False, since_format=5)
class NearFaultRow(NamedTuple):
    """The share of a design displacement's rate that comes from crustal earthquakes near enough to bring a pulse."""

    return_period: float  # NaN in a scenario
    fraction: float


@_table("slope_sensitivity")
class SensitivityRow(NamedTuple):
    """The design displacement if one branch of the logic tree were certain."""

    return_period: float
    node: str
    branch: str
    displacement_cm: float
    status: str


@_table("slope_ky_curves")
class KyCurveRow(NamedTuple):
    """The design displacement if ky were known to be one value."""

    return_period: float
    ky: float
    displacement_cm: float
    status: str


@_table("slope_curve_ends")
class CurveEndsRow(NamedTuple):
    """The shares of a design displacement's rate that hang on the ends of tabulated hazard curves."""

    return_period: float
    first_level_share: float
    last_level_share: float
    unresolved_share: float
    continued_share: float


@_table("slope_design_motions", since_format=2)
class DesignMotionRow(NamedTuple):
    """The geometric mean of the accelerations that cause a design displacement, for scaling records."""

    return_period: float
    setting: str
    imt: str
    level_g: float
    mean_mag: float
    fraction: float


@_table("slope_events", since_format=2)
class EventCountRow(NamedTuple):
    """The effective number of simulated earthquakes that carry a design displacement's rate."""

    return_period: float
    events: float


@_table("slope_scenario", since_format=2)
class ScenarioRow(NamedTuple):
    """The percentiles of a slope's displacement in the earthquake of a scenario job."""

    p_zero: float
    d16_cm: float
    d50_cm: float
    d84_cm: float
    status: str


@_table("slope_scenario_curves", since_format=2)
class ScenarioCurveRows(NamedTuple):
    """The probability of exceeding each displacement in the earthquake of a scenario job."""

    displacement_cm: Array
    probability: Array


@_table("slope_system", subject=None, since_format=2)
class SystemRows(NamedTuple):
    """The annual rate at which one earthquake slides at least so many of the slopes."""

    displacement_cm: Array
    at_least: Array
    annual_rate: Array


@_table("slope_properties")
class PropertiesRow(NamedTuple):
    """A slope's mean ky and Ts as the run understood them, and the size of its logic tree."""

    ky: float
    ts: float
    amplification: float
    branches: int


@_table("slope_plot_curves", has_file=False)
class PlotCurveRows(CurveRows):
    """A displacement hazard curve on a finer grid, for the figures."""


@_table("slope_sweep_curves", has_file=False, since_format=3)
class SweepCurveRows(NamedTuple):
    """The mean rates by tectonic setting if the slope's branches of ky were scaled to another mean, for the slider."""

    ky: Array
    displacement_cm: Array
    crustal: Array
    interface: Array
    intraslab: Array


@_table("slope_sweep_design", has_file=False, since_format=3)
class SweepDesignRows(NamedTuple):
    """The displacement at one target if the slope's branches of ky were scaled to another mean, for the slider."""

    exceedance: float  # of the target
    ky: Array
    displacement_cm: Array
    status: Array


@_table("used_motion_curves", subject=None, has_file=False, since_format=5)
class UsedCurveRows(NamedTuple):
    """A ground-motion hazard curve that entered the convolution, of one tectonic setting or of their total."""

    site_id: int
    imt: str
    setting: str
    level_g: Array
    exceedance: Array  # an annual rate, or a scenario's probability


@_table("given_motion_curves", subject=None, has_file=False, since_format=5)
class GivenCurveRows(NamedTuple):
    """The points of a total ground-motion hazard curve, as they were read from a table."""

    site_id: int
    imt: str
    level_g: Array
    exceedance: Array


@_table("settlement_curves", subject="building", engine_label="Building Settlement Hazard Curves", since_format=2)
class SettlementCurveRows(NamedTuple):
    """A building's mean settlement hazard curve, of one tectonic setting or of their total."""

    setting: str
    stat: str
    settlement_mm: Array
    annual_rate: Array


@_table("settlement_design", subject="building", engine_label="Building Design Settlements", since_format=2)
class SettlementDesignRow(NamedTuple):
    """A building's design settlement at one return period."""

    stat: str
    return_period: float
    settlement_mm: float
    pseudo_probabilistic_cm: float  # a released column: scenario_mm of settlement_summary, but in cm
    status: str


@_table("settlement_deagg", subject="building", engine_label="Building Settlement Deaggregation", since_format=2)
class SettlementDeaggregationRows(NamedTuple):
    """The share of a design settlement's rate that each bin of earthquakes gives."""

    return_period: float
    settlement_mm: float
    setting: Array
    mag: Array
    dist: Array
    eps: Array
    fraction: Array


@_table("settlement_summary", subject="building", since_format=2)
class SettlementSummaryRow(NamedTuple):
    """How often a building's soil liquefies, and its median settlement at the PGA of one return period."""

    return_period: float
    liquefaction_rate: float
    fraction_outside: float
    pga_g: float
    mag: float
    lbs: float
    hl: float
    scenario_mm: float
