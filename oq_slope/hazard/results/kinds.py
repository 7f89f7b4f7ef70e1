"""The kinds of result, each declared once: a slope's hazard, a scenario, a building and a map.

A run records its kinds. Whatever stores, checks or shows the results loops over those, and never guesses a kind from a
table's name or from a special value. `output/presenters/` has the words and the figures of each kind.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class ResultKind:
    """What was computed, for what, and which tables hold it.

    Attributes
    ----------
    name : str
        The name under which stored results record the kind.
    subject : str
        What has the results. For a slope or a building, this is also the first column of its tables.
    quantity, unit : str
        What moves the subject, and the unit in which that is given.
    exceedance_label, target_label : str
        What the height of its curves is called, and what a place at which they are read is called.
    case_table : str
        A table with a row for every subject at every site. A map has none.
    deaggregation_table, motion_deaggregation_table : str
        The tables of the earthquakes behind the design values and behind the ground motion, if the kind has them.
    main_tables : tuple of str
        The tables that are written even when they are empty, and that the engine lists as outputs.
    status_tables : mapping
        The tables whose statuses are warned about, with what a warning calls one of their rows.
    """

    name: str
    subject: str
    quantity: str = "displacement"
    unit: str = "cm"
    exceedance_label: str = "Annual rate of exceedance"
    target_label: str = "Return period"
    case_table: str = ""
    deaggregation_table: str = ""
    motion_deaggregation_table: str = ""
    main_tables: tuple[str, ...] = ()
    status_tables: Mapping[str, str] = field(default_factory=dict, compare=False)

    @property
    def value_column(self) -> str:
        """The column that holds the quantity, such as "displacement_cm"."""
        return f"{self.quantity}_{self.unit}"

    @property
    def key_columns(self) -> list[str]:
        """The columns that together say whose row it is: the subject's name and the site's id."""
        return [self.subject, "site_id"]


# Every run is of one of the first two kinds, even if it has no slope. Buildings and a map come in addition.
SLOPE = ResultKind(
    name="slope",
    subject="slope",
    case_table="slope_properties",
    deaggregation_table="slope_deagg",
    motion_deaggregation_table="slope_motion_deagg",
    main_tables=("slope_curves", "slope_design", "slope_deagg", "slope_coefficients"),
    status_tables={
        "slope_design": "design displacement",
        "slope_coefficients": "seismic coefficient",
        "slope_damage_states": "damage rate",
    },
)
SCENARIO = ResultKind(
    name="scenario",
    subject="slope",
    exceedance_label="Probability of exceedance",
    target_label="Percentile",
    case_table="slope_properties",
    status_tables={"slope_scenario": "scenario"},
)
BUILDING = ResultKind(
    name="building",
    subject="building",
    quantity="settlement",
    unit="mm",
    case_table="settlement_design",
    deaggregation_table="settlement_deagg",
    main_tables=("settlement_curves", "settlement_design", "settlement_deagg"),
    status_tables={"settlement_design": "design settlement"},
)
MAP = ResultKind(name="map", subject="cell")  # its results are a table against ky, from which layers are drawn

KINDS = {kind.name: kind for kind in (SLOPE, SCENARIO, BUILDING, MAP)}
