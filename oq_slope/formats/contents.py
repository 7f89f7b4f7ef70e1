"""The interface of a file format: a `Format` recognises a file and reads it into `Contents`.

A format gives back only what the file says, in the file's own units, with None for the rest. Choosing among curves,
converting their units and asking the user for what is missing are shared by all formats, in curves/.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.formats.reading.files import File
from oq_slope.formats.reading.titles import Remark
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.models.measures import Measure

ASK_FOR_BINS = "Ask for disagg_outputs = TRT_Mag_Dist; `oq-slope check` prints all the job's lines."
NOWHERE = Site(id=0, lon=float("nan"), lat=float("nan"))  # the site of a curve whose file names no place
# People rename and save files freely, so unless a format declares its own suffixes, it is tried on all of these.
USUAL_SUFFIXES = (".csv", ".txt", ".tsv", ".dat", ".json", ".xml", ".out3", ".xlsx")

Bin = tuple[str, float, float]  # tectonic region type ("" if not given), magnitude, distance in km (-1 if not given)


@dataclass(frozen=True, kw_only=True)
class Hints:
    """What a [[curve]] of the slope file says about its file. None stands for a key that is left out.

    Most formats can ignore the hints, since the shared code applies them to the series that a format returns.

    Attributes
    ----------
    place : str
        Where the [[curve]] stands, such as "slope.toml: curve[1]", for messages. It is empty for a file that no
        [[curve]] names, which includes each file of a listed folder.
    file : str
        The absolute path of the file or folder, for a message that shows how to list it as a [[curve]].
    measure : Measure or None
        The intensity measure to take from the file, or to assume if the file names none.
    sheet : str or None
        The title of the workbook's sheet to read.
    column : str or None
        The heading of the column to use.
    where : mapping
        The labels that the wanted series has, such as ``{"vs30": 400}``. See `Series.labels`.
    unit, quantity, years
        As in `Series`. They fill in what the file does not say, and may not contradict it.
    takes_every_vs30 : bool
        Whether curves that differ only in Vs30 are all wanted, as separate sites. A map that has a Vs30 wants that.
    """

    place: str = ""
    file: str = ""
    measure: Measure | None = None
    sheet: str | None = None
    column: str | None = None
    where: Mapping[str, str | float] = field(default_factory=dict)
    unit: str | None = None
    quantity: str | None = None
    years: float | None = None
    takes_every_vs30: bool = False


class Points(NamedTuple):
    """The numbers of a series, as they are written in the file.

    Attributes
    ----------
    sites : sequence of Site
        The sites that have a curve, with ids that count from 0. Give ``[NOWHERE]`` if the file names no place.
    levels : array, [point] or [site, point]
        The ground-motion levels, in the series' unit and in any order. NaN marks a point that is absent.
    values : array, [point] or [site, point]
        How often each level is exceeded, as the series' quantity. NaN marks a point that is absent.
    places : sequence of str
        Where each site's curve stands, such as "curves.csv, line 3", for messages. Optional.
    lines : sequence of int
        The line number of each point, where a curve runs down a column, for messages. Optional.
    """

    sites: Sequence[Site]
    levels: Array
    values: Array
    places: Sequence[str] = ()
    lines: Sequence[int] = ()


@dataclass(frozen=True, kw_only=True)
class Series:
    """One measure's hazard curve at some sites, as a file gives it. None stands for what the file does not say.

    Only the first three attributes are required. Check the defaults of `unit` and `quantity` against the file.

    Attributes
    ----------
    name : str
        What messages call the series. It starts with the file's name.
    points : callable
        Returns the `Points`. Reading them is put off, since most series of a file may not be wanted.
    imt : str or None
        The intensity measure, such as "PGA" or "SA(1.0)".
    unit : str or None
        The unit of the levels: "g", "gal", "m/s2" or "%g", or for PGV "cm/s" or "m/s".
    quantity : str or None
        What the values are: an annual "rate", a "return_period" in years, or a "probability" or "percent" in `years`.
    years : float or None
        The time in which the probabilities apply.
    part : str
        The type of seismic source whose share of the hazard this is, such as "Slab". It is empty for the total.
    statistic : str
        "mean", a realization such as "rlz-0", or any other word. It is empty if there is just one curve.
    qualifiers : mapping
        Its "component", "damping", "site class" and "vs30", as far as the file states them. See reading/qualifiers.py.
    labels : mapping
        Whatever else tells it from the file's other series, such as ``{"vs30": "400"}``. A [[curve]] chooses by these.
    origin : str
        A text that is the same for all that one calculation wrote.
    headings : tuple of two str
        The file's own headings of the levels and of the values, which messages quote.
    has_two_columns : bool
        Whether it is from a table of just two columns, levels first. Such a table may be read as annual rates against
        g, with a warning, when its headings are not understood.
    continue_from : float
        If the curve ends at this annual rate or above, its last slope is continued. By default it never is.
    averages_probabilities : bool
        Whether it is a mean of probabilities, whose rate can be below the mean rate.
    parts_are_sources : bool
        Whether the file's parts are single sources, whose names tell no setting.
    measure_from : str
        Where the measure is stated, if not in the file, such as "its folder, SA1P0", for messages.
    is_total_by_default : bool
        Whether it counts as the total only because its heading names no part.
    remarks : sequence of Remark
        What is to be said of how it was read, such as the words of its title that were not understood.
    """

    name: str
    points: Callable[[], Points]
    imt: str | None
    unit: str | None = "g"
    quantity: str | None = "rate"
    years: float | None = None
    part: str = ""
    statistic: str = ""
    qualifiers: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    origin: str = ""
    headings: tuple[str, str] = ("", "")
    has_two_columns: bool = False
    continue_from: float = float("inf")
    averages_probabilities: bool = False
    parts_are_sources: bool = False
    measure_from: str = ""
    is_total_by_default: bool = False
    remarks: Sequence[Remark] = ()


@dataclass(frozen=True, kw_only=True)
class DisaggregatedLevel:
    """The engine's disaggregation of one measure at one ground-motion level.

    Attributes
    ----------
    name : str
        What messages call the file.
    imt : str
        The intensity measure, such as "SA(1.0)".
    level : float or None
        The ground-motion level, in the engine's unit. It is None in the layouts that do not record it.
    target_rate : float or None
        The annual rate of exceedance for which the engine chose the level, if the file records it.
    bins : dict
        The annual rate at which the earthquakes of each `Bin` exceed the level.
    realization : str or None
        The realization's name, when the bins are one realization's and not the mean.
    """

    name: str
    imt: str
    level: float | None
    target_rate: float | None
    bins: dict[Bin, float]
    realization: str | None


@dataclass(frozen=True, kw_only=True)
class Disaggregation:
    """One file of the engine's disaggregation bins, at one site.

    Attributes
    ----------
    name : str
        What messages call the file.
    site : Site
        The site, with its id in the calculation.
    columns : frozenset of str
        The columns, named as in an export: "trt", "mag", "dist", "eps", "mean" and so on.
    regions : tuple of str
        The calculation's tectonic region types, if they are known.
    read : callable
        Returns a `DisaggregatedLevel` for each measure and level. This is put off, since most sites may have no slope.
    origin : str
        A text that is the same for all that one calculation wrote.
    imt : str or None
        The intensity measure, if the file holds just one.
    """

    name: str
    site: Site
    columns: frozenset[str]
    regions: tuple[str, ...]
    read: Callable[[], list[DisaggregatedLevel]]
    origin: str = ""
    imt: str | None = None


@dataclass(frozen=True, kw_only=True)
class PublishedDeaggregation:
    """The earthquakes behind one level of one hazard curve, as the USGS publishes them: as shares, not rates.

    Attributes
    ----------
    name : str
        What messages call the file.
    site : Site
        The site, by its place or by its name.
    measure : Measure
        The intensity measure, which is an acceleration.
    level : float
        The ground-motion level, in g.
    return_period : float
        The return period of that level, in years.
    bins : mapping
        By part, with "" for the total, an array `[bin, 3]` of magnitude, distance in km and percent of the total.
    part_percent : mapping
        Each part's percent of the total, where the parts have no bins of their own.
    vs30 : str or None
        The site's Vs30, as the file writes it.
    """

    name: str
    site: Site
    measure: Measure
    level: float
    return_period: float
    bins: Mapping[str, Array]
    part_percent: Mapping[str, float] = field(default_factory=dict)
    vs30: str | None = None


@dataclass(frozen=True, kw_only=True)
class MagnitudeCurves:
    """One measure's total hazard at one site, split into a curve for each magnitude, as the USGS gives it.

    Attributes
    ----------
    name : str
        What messages call the file.
    site : Site
        The site, by its place.
    measure : Measure
        The intensity measure, which is an acceleration.
    levels : array, [point]
        The rising ground-motion levels, in g.
    magnitudes : array, [bin]
        The rising magnitudes.
    rates : array, [bin, point]
        The annual rates of exceedance, which add up to the total.
    """

    name: str
    site: Site
    measure: Measure
    levels: Array
    magnitudes: Array
    rates: Array


class Requests(NamedTuple):
    """For a download, sentences that say which request to its service gives what the download may lack."""

    periods: str = ""
    source_types: str = ""
    magnitudes: str = ""


@dataclass
class Contents:
    """All the hazard that a file, a folder or a zip holds. A format of hazard curves fills in only `series`.

    Attributes
    ----------
    series : list of Series
        The hazard curves.
    disaggregations : list of Disaggregation
        The engine's disaggregations, which hold rates.
    deaggregations : list of PublishedDeaggregation
        The published deaggregations, which hold shares and give a curve its magnitudes.
    magnitude_curves : list of MagnitudeCurves
        The curves by magnitude, which give a curve its magnitudes too.
    requests : Requests
        How to download what is lacking, for messages.
    weights : dict
        The weights of the logic tree's realizations, by `Series.origin` and then by `Series.statistic`.
    formats : list of str
        The names of the formats that were read. The registry fills this in.
    no_disaggregation : str
        A message that says why there is no disaggregation to use, if there is a known reason.
    one_level : bool
        Whether curves of a single level were passed over, as an iml_disagg job exports them.
    """

    series: list[Series] = field(default_factory=list)
    disaggregations: list[Disaggregation] = field(default_factory=list)
    deaggregations: list[PublishedDeaggregation] = field(default_factory=list)
    magnitude_curves: list[MagnitudeCurves] = field(default_factory=list)
    requests: Requests = field(default_factory=Requests)
    weights: dict[str, dict[str, float]] = field(default_factory=dict)
    formats: list[str] = field(default_factory=list)
    no_disaggregation: str = ""
    one_level: bool = False

    def add(self, other: "Contents") -> None:
        """Add the contents of another file to these."""
        self.series += other.series
        self.disaggregations += other.disaggregations
        self.deaggregations += other.deaggregations
        self.magnitude_curves += other.magnitude_curves
        self.requests = self.requests if any(self.requests) else other.requests
        self.one_level |= other.one_level
        self.weights |= other.weights
        self.formats += [name for name in other.formats if name not in self.formats]
        self.no_disaggregation = self.no_disaggregation or other.no_disaggregation


class Format(NamedTuple):
    """A layout of hazard files: how to recognise one, and how to read it. List it in `registry.FORMATS`.

    Attributes
    ----------
    name : str
        What `oq-slope inspect` and the notes of a run call the format.
    recognises : callable
        Tells whether a `File` is of this format, by its content, for which `file.head` is usually enough. It is asked
        about other formats' text files too, and should simply answer False for them.
    read : callable
        Takes the `File`, the `Hints` and the `RunLog`, and returns the `Contents`. For a faulty file it raises an
        `InputError` that names the file and the fix.
    rank : int or None
        Of the formats in a folder, only those of the lowest rank are read, and those whose rank is None. The engine's
        curves and disaggregations have rank 0, other curves 1, the engine's spectra 2, tables of free form 3, and
        files that are recognised only to be refused 4.
    root : callable
        Returns the folder of the output to which a `File` belongs, by default the file's own folder. Within one rank,
        only the files whose roots are least deep are read.
    suffixes : tuple of str
        In a folder or a zip, the format is tried only on the files whose names end in one of these, such as
        ``(".haz",)``. The default is `USUAL_SUFFIXES`. A file that is given by name is tried whatever its suffix.
    """

    name: str
    recognises: Callable[[File], bool]
    read: Callable[[File, Hints, RunLog], Contents]
    rank: int | None = 1
    root: Callable[[File], Path] = lambda file: file.path.parent
    suffixes: tuple[str, ...] = USUAL_SUFFIXES
