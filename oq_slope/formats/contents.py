"""What every file format implements, and what it gives back: the file's contents, with only what the file says."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.formats.reading.files import File
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.models.measures import Measure

ASK_FOR_BINS = "Ask for disagg_outputs = TRT_Mag_Dist; `oq-slope check` prints all the job's lines."
NOWHERE = Site(0, float("nan"), float("nan"))

Bin = tuple[str, float, float]  # tectonic region type ("" if not given), magnitude, distance (-1 if not given)


@dataclass(frozen=True)
class Hints:
    """What a [[curve]] says of its file."""

    place: str = ""  # of the [[curve]], for messages; empty for a file that no [[curve]] names
    measure: Measure | None = None
    sheet: str | None = None
    column: str | None = None
    where: Mapping[str, str | float] = field(default_factory=dict)
    unit: str | None = None
    quantity: str | None = None
    years: float | None = None


class Points(NamedTuple):
    """The numbers as they are written. The two arrays broadcast to [site, point]; NaN is a point that is absent."""

    sites: Sequence[Site]
    levels: Array
    values: Array
    places: Sequence[str] = ()  # of each site's curve, for messages
    lines: Sequence[int] = ()  # of each point, where a curve runs down a column


@dataclass(frozen=True)
class Series:
    """One measure's curve at some sites. None stands for what the file does not say."""

    name: str
    points: Callable[[], Points]  # put off, since most series of a file may not be wanted
    imt: str | None
    unit: str | None = "g"
    quantity: str | None = "rate"  # or "probability", "percent", "return_period"
    years: float | None = None
    part: str = ""  # a source type; empty for the total
    statistic: str = ""  # "mean", "rlz-0", or any other; empty if there is just one curve
    labels: Mapping[str, str] = field(default_factory=dict)  # by which a [[curve]] can choose it
    origin: str = ""  # the same for all that one calculation wrote
    headings: tuple[str, str] = ("", "")  # of the levels and the values, in a table of free form
    plain: bool = False  # from a table of two columns, levels first
    continue_from: float = float("inf")  # if it ends at this rate or above, its last slope is continued
    averages_probabilities: bool = False
    free_parts: bool = False  # its parts are single sources, whose names tell no setting
    measure_from: str = ""  # where the measure is said, if not in the file


@dataclass(frozen=True)
class DisaggregatedLevel:
    """The disaggregation of one measure at one level."""

    name: str
    imt: str
    level: float | None  # None in the layouts that do not record it
    target_rate: float | None
    bins: dict[Bin, float]  # annual rates of exceedance
    realization: str | None  # set when the bins are one realization's, not the mean


@dataclass(frozen=True)
class Disaggregation:
    """One file of the engine's bins, at one site."""

    name: str
    site: Site
    columns: frozenset[str]  # as in an export: "trt", "mag", "dist", "eps", "mean" and so on
    regions: tuple[str, ...]  # the calculation's tectonic region types, if known
    read: Callable[[], list[DisaggregatedLevel]]  # put off, since most sites may have no slope
    origin: str = ""
    imt: str | None = None  # if it holds just one


@dataclass(frozen=True)
class PublishedDeaggregation:
    """The earthquakes behind one level of one curve. It holds shares, not rates."""

    name: str
    site: Site
    measure: Measure
    level: float
    return_period: float
    bins: Mapping[str, Array]  # by part, with "" for the total: rows of magnitude, distance and percent of the total
    part_percent: Mapping[str, float] = field(default_factory=dict)  # where parts have no bins of their own
    vs30: str | None = None


@dataclass
class Contents:
    series: list[Series] = field(default_factory=list)
    disaggregations: list[Disaggregation] = field(default_factory=list)
    deaggregations: list[PublishedDeaggregation] = field(default_factory=list)
    weights: dict[str, dict[str, float]] = field(default_factory=dict)  # by origin, then by statistic
    formats: list[str] = field(default_factory=list)
    no_disaggregation: str = ""  # why there is none to use
    one_level: bool = False  # it has curves of a single level, as an iml_disagg job exports them

    def add(self, other: "Contents") -> None:
        self.series += other.series
        self.disaggregations += other.disaggregations
        self.deaggregations += other.deaggregations
        self.one_level |= other.one_level
        self.weights |= other.weights
        self.formats += [name for name in other.formats if name not in self.formats]
        self.no_disaggregation = self.no_disaggregation or other.no_disaggregation


class Format(NamedTuple):
    name: str
    recognises: Callable[[File], bool]  # by its content
    read: Callable[[File, Hints, RunLog], Contents]
    rank: int | None = 1  # of the formats in a folder, those of the lowest rank are read, and those without one
    root: Callable[[File], Path] = lambda file: file.path.parent  # the folder of the output to which a file belongs
