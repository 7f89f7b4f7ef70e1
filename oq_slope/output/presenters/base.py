"""The interface through which every kind of result is shown."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

from oq_slope.config.plan import Plan
from oq_slope.errors import InputError
from oq_slope.hazard.results.kinds import ResultKind
from oq_slope.maps.overview import MapOverview
from oq_slope.output.cases import Case, CaseKey, case_keys, case_of
from oq_slope.output.results import RunResults
from oq_slope.output.text.chart_data import ChartEntry
from oq_slope.output.text.sentences import Paragraph
from oq_slope.output.text.tables import TextTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from oq_slope.output.figures.plotting import NamedFigure

MAPS_PART = "maps"  # the part of the report that holds the figures of maps, of any kind of result


@dataclass(frozen=True, kw_only=True)
class TerminalTable:
    """A table of the terminal's summary. The headline table comes last, where it stays in view."""

    rows: TextTable
    caption: str = ""
    is_headline: bool = False


@dataclass(frozen=True, kw_only=True)
class PlannedResults:
    """What `oq-slope check` says that a run would compute, for one kind of result.

    Attributes
    ----------
    count : str
        A sentence that counts the cases, such as "Slope-site pairs: 3."
    models : list of str
        A line for each model besides the displacement models, which slopes and maps share.
    results : list of str
        The names of the results, such as "design displacements".
    """

    count: str = ""
    models: list[str] = field(default_factory=list)
    results: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Finding:
    """What the report and a notebook say of one case, or of a whole map: its numbers, and then their caveats."""

    sentences: Paragraph
    caveats: list[str] = field(default_factory=list)


class Presenter:
    """The words, tables and figures of one kind of result.

    A subclass overrides what its kind has to show, and `registry.py` lists it. Its parts of the report are the macros
    of `report/templates/kinds/<name of the kind>.html.jinja`. A method that draws imports the figures' modules itself,
    because matplotlib is slow to import and most runs of the terminal or of the engine do without it.

    Parameters
    ----------
    results : RunResults
        All the results of the run.
    maps : MapOverview or None
        The run's map, if it has one and that has been drawn.
    """

    kind: ClassVar[ResultKind]
    title: ClassVar[str] = ""  # of a report that shows this kind alone, or that starts with it

    def __init__(self, results: RunResults, maps: MapOverview | None) -> None:
        self.results = results
        self.tables = results.tables
        self.maps = maps

    @classmethod
    def planned(cls, plan: Plan) -> PlannedResults:
        """Return what a run would compute for this kind."""
        raise NotImplementedError

    @property
    def has_results(self) -> bool:
        """Whether there is anything to show. A run of buildings or of a map may have no slope."""
        return not self.tables[self.kind.case_table].empty

    def case_keys(self) -> list[CaseKey]:
        """Return all the cases of this kind."""
        return case_keys(self.tables[self.kind.case_table], self.kind) if self.kind.case_table else []

    def case(self, key: CaseKey) -> Case:
        """Return the results of one case."""
        return case_of(self.tables, self.kind, key)

    def verdict(self) -> Iterator[Paragraph]:
        """Yield the paragraphs that compare the results with what is allowable. They come before all else."""
        yield from ()

    def answer(self) -> Iterator[Finding]:
        """Yield the findings with which the report and a notebook give the answer."""
        raise NotImplementedError

    def terminal_caveats(self) -> list[str]:
        """Return a line with the caveats of the largest result, if it has any, to print under the verdicts."""
        return []

    def terminal_preface(self) -> list[str]:
        """Return the lines that come before the rest of the terminal's summary."""
        return []

    def terminal_tables(self, most_rows: int) -> list[TerminalTable]:
        """Return the tables of the terminal's summary."""
        return []

    def notebook_tables(self, most_rows: int) -> list[TextTable]:
        """Return the tables that a notebook shows under the answer."""
        return []

    def report_section(self, most_rows: int) -> dict[str, Any]:
        """Return the values that the kind's template shows."""
        raise NotImplementedError

    def report_figures(self) -> Iterator[tuple[str, "NamedFigure"]]:
        """Yield each figure of the report, with the part of the report that shows it. Call it under `style()`."""
        yield from ()

    def chart_entries(self) -> Iterator[ChartEntry]:
        """Yield the data of each case's live chart, from the case that moves most."""
        yield from ()

    def curves_figure(self, case: Case) -> "Figure":
        """Return the figure of a case's curves. Raises InputError if there is nothing to plot."""
        raise NotImplementedError


def required_figure(figure: "Figure | None", reason: str) -> "Figure":
    """Return a figure that a user has asked for, or raise InputError with the reason why there is none."""
    if figure is None:
        raise InputError(f"there is nothing to plot: {reason}.")
    return figure
