"""The names, the version and the description of a rates file, which its writer and its reader share.

A change to the layout needs a new FORMAT_VERSION, and a reader that still opens every earlier format.
"""

import unicodedata
from dataclasses import asdict, dataclass
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from oq_slope.common.run_log import RunLog
from oq_slope.models.measures import IA, PGV, SETTLEMENT_IM

FORMAT_NAME = b"oq-slope hazard rates"
FORMAT_VERSION = 1

# The secondary measures, by the names that the file's columns and the slope file's [rates] give them.
SECONDARY_NAMES = {"settlement": SETTLEMENT_IM, "IA": IA, "PGV": PGV}
INDEPENDENT, DEPENDENT = "ruptures", "dependent_ruptures"  # the two tables of ruptures


def _printable(text: str) -> str:
    """Return a stranger's text without the control codes that could steer a terminal."""
    return "".join(letter for letter in text if letter == "\n" or unicodedata.category(letter) not in ("Cc", "Cs"))


# The reader has pydantic check the description against these annotations.
Text = Annotated[str, Field(max_length=20_000), AfterValidator(_printable)]
Key = Annotated[str, Field(pattern=r"^[a-z_]{1,40}$")]
Misfit = Annotated[float, Field(ge=0, le=1)]


@dataclass(frozen=True, kw_only=True)
class NodeNames:
    """The name of one choice in a logic tree, and the labels of its branches."""

    name: Text
    labels: list[Text]


@dataclass(frozen=True, kw_only=True)
class TreeNames:
    """The names that belong to the arrays of one logic tree."""

    branches: Annotated[int, Field(ge=1, le=100_000)]
    nodes: list[NodeNames]  # for each row of `choices`
    factors: list[tuple[Text, Text]]  # for each row of `factors`, the tectonic setting and the measure


@dataclass(frozen=True, kw_only=True)
class SampleRecord:
    """The record of the self-check on sampled sources."""

    imts: list[Text]
    sources: int
    points: int
    misfit: Misfit


@dataclass(frozen=True, kw_only=True)
class SelfCheckRecord:
    """The record of the self-checks, as `RunLog.self_check` has it."""

    imt: Text = ""
    points: int = 0
    sites: int = 0
    misfit: Misfit = 0.0
    sample: SampleRecord | None = None


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """Where the rates came from, and what the run that computed them said of the job."""

    written_by: Text
    calculation: Text  # the name of its file
    identity: dict[Key, Text]  # the engine's version, the date and the job's checksum
    regions: dict[Text, Text]  # the setting of each tectonic region type
    conditional: dict[Text, dict[Text, Text]]  # the slope file's [conditional]
    periods_asked: list[float]  # under the slope file's [rates]
    measures_asked: list[Text]
    measures_with_weights: list[Text]  # for which the logic tree has particular weights
    self_check: SelfCheckRecord
    notes: list[Text]
    routine_notes: list[Text]
    warnings: list[Text]

    def repeat_in(self, log: RunLog) -> None:
        """Add the job's identity, self-check, notes and warnings to the log of a later run."""
        log.hazard_identity |= self.identity | {"calculation": self.calculation, "rates_written_by": self.written_by}
        log.self_check |= {name: value for name, value in asdict(self.self_check).items() if value is not None}
        earlier = RunLog(notes=self.notes, routine=self.routine_notes, warnings=self.warnings)
        log.repeat(earlier, about="When the rates were computed")


@dataclass(frozen=True, kw_only=True)
class RatesDescription:
    """All that a rates file holds besides its arrays. It is stored as JSON."""

    provenance: Provenance
    settings: list[Text]
    truncation: Annotated[float, Field(ge=0)]
    has_tree: bool  # the branches of the logic tree were kept apart
    has_deaggregation: bool  # so were the seismic sources and the distances
    site_names: list[Text]
    source_names: list[Text]
    conditional_models: list[Text]
    trees: list[TreeNames]


def holds_rates(attributes: Any) -> bool:
    """Return whether these attributes of an HDF5 file's root are those of a rates file."""
    if "format" not in attributes or attributes.get_id("format").dtype.kind != "S":
        return False
    return bool(attributes.get_id("format").shape == () and attributes["format"] == FORMAT_NAME)
