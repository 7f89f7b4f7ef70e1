"""How the settlement hazard of buildings is shown."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from oq_slope.common.formatting import rounded, some_of
from oq_slope.config.plan import Plan
from oq_slope.hazard.results.kinds import BUILDING
from oq_slope.output.cases import Case, many_cases
from oq_slope.output.presenters.base import Finding, PlannedResults, Presenter, TerminalTable, required_figure
from oq_slope.output.text import chart_data, sentences
from oq_slope.output.text.tables import TextTable, text_table, with_capitals

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from oq_slope.output.figures.plotting import NamedFigure

_MOST_FIGURES = 12
_MOST_NAMES = 5  # of buildings that `check` lists
_HEADINGS = {
    "building": "building",
    "site_id": "site",
    "return_period": "years",
    "settlement_mm": "settlement (mm)",
    "status": "status",
    "scenario_mm": "scenario (mm)",
    "liquefaction_period": "liquefies every (years)",
}


class BuildingPresenter(Presenter):
    """The design settlements of buildings on soil that may liquefy."""

    kind = BUILDING
    title = "Building settlement hazard"

    @classmethod
    def planned(cls, plan: Plan) -> PlannedResults:
        buildings = [building for at_site in plan.study.buildings.values() for building in at_site]
        names = some_of(list(dict.fromkeys(f'"{building.name}"' for building in buildings)), _MOST_NAMES)
        return PlannedResults(
            count=f"Building-site pairs: {len(buildings):,}.",
            models=[f"Settlement of {names}: Macedo (2017), from PGA with CAVdp and SA(1.0)"],
            results=["settlement curves", "design settlements", "deaggregation of settlement"],
        )

    def answer(self) -> Iterator[Finding]:
        design = self.tables["settlement_design"]
        opening, keys = sentences.cases_to_tell(design, BUILDING, "settlement_mm", "building-site pairs")
        for case in map(self.case, keys):
            paragraph = [
                *opening,
                *sentences.design_sentences("shear-induced settlement", case, case.tables["settlement_design"]),
                *sentences.cause_sentences(case),
            ]
            yield Finding(sentences=paragraph, caveats=["Volumetric settlement and ejecta come on top."])

    def _design_table(self, most_rows: int) -> TextTable:
        """Return the largest design settlements, in the order of the results."""
        design = self.tables["settlement_design"].merge(self.tables["settlement_summary"])
        design = design.nlargest(most_rows, "settlement_mm").sort_index()
        periods = [rounded(1 / rate) if rate else "-" for rate in design.liquefaction_rate]
        return text_table(design.assign(liquefaction_period=periods), _HEADINGS)

    def terminal_tables(self, most_rows: int) -> list[TerminalTable]:
        return [TerminalTable(rows=self._design_table(most_rows))]

    def notebook_tables(self, most_rows: int) -> list[TextTable]:
        return [with_capitals(self._design_table(most_rows))]

    def report_section(self, most_rows: int) -> dict[str, Any]:
        return {"design": with_capitals(self._design_table(most_rows))}

    def report_figures(self) -> Iterator[tuple[str, "NamedFigure"]]:
        from oq_slope.output.figures.curve_figures import settlement_figure
        from oq_slope.output.figures.plotting import NamedFigure

        for number, key in enumerate(self.case_keys()[:_MOST_FIGURES], 1):
            case = self.case(key)
            if figure := settlement_figure(case):
                caption = f"{case.label}. The mean hazard of settlement, by tectonic setting."
                yield "buildings", NamedFigure(f"building-{number}", caption, figure)

    def chart_entries(self) -> Iterator[chart_data.ChartEntry]:
        wanted = {name: self.tables[name] for name in ("settlement_design", "settlement_curves")}
        places = chart_data.largest_cases(wanted["settlement_design"], BUILDING, "settlement_mm")
        for case, place in zip(many_cases(self.tables, BUILDING, places, wanted), places.values(), strict=True):
            design = case.tables["settlement_design"]
            entry = chart_data.case_entry(case, place, sizes=design.settlement_mm, statuses=design.status)
            yield entry | chart_data.hazard_curve_entry(case.tables["settlement_curves"], BUILDING)

    def curves_figure(self, case: Case) -> "Figure":
        from oq_slope.output.figures.curve_figures import settlement_figure

        return required_figure(settlement_figure(case), "it does not settle")
