"""How the displacement of slopes in the one earthquake of a scenario is shown."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

from oq_slope.config.plan import Plan
from oq_slope.hazard.results.kinds import SCENARIO
from oq_slope.output.cases import Case, many_cases
from oq_slope.output.presenters import lifetime
from oq_slope.output.presenters.base import Finding, PlannedResults, Presenter, TerminalTable, required_figure
from oq_slope.output.text import caveats, chart_data, sentences, verdicts
from oq_slope.output.text.tables import TextTable, largest_rows, text_table, with_capitals

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADINGS = {
    "slope": "slope",
    "site_id": "site",
    "p_zero": "P(negligible)",
    "d16_cm": "16% (cm)",
    "d50_cm": "median (cm)",
    "d84_cm": "84% (cm)",
    "status": "status",
}


class ScenarioPresenter(Presenter):
    """The percentiles of slopes' displacement in one earthquake."""

    kind = SCENARIO
    title = "Seismic slope displacement"

    @classmethod
    def planned(cls, plan: Plan) -> PlannedResults:
        if not plan.slopes:
            return PlannedResults()
        results = ["probabilities of exceedance in the scenario", "percentiles of displacement"]
        if plan.study.allowable:
            results.append("verdicts")
        if plan.has_damage_states:
            results.append("damage")
        return PlannedResults(count=f"Slope-site pairs: {plan.slope_count:,}.", results=results)

    @cached_property
    def _told(self) -> tuple[sentences.Paragraph, list[Case]]:
        """The cases that get sentences, with the sentence that introduces them if others are left out."""
        opening, keys = sentences.cases_to_tell(self.tables["slope_scenario"], SCENARIO, "d84_cm", "slope-site pairs")
        return opening, [self.case(key) for key in keys]

    def verdict(self) -> Iterator[sentences.Paragraph]:
        if self.tables["slope_allowable"].empty:
            return
        opening, cases = self._told
        for case in cases:
            yield [*opening, *verdicts.scenario_sentences(case)]

    def terminal_caveats(self) -> list[str]:
        case = max(self._told[1], key=lambda case: case.tables["slope_scenario"].d84_cm.fillna(0).max())
        return caveats.in_one_line(case, caveats.scenario_caveats(case, self.results))

    def answer(self) -> Iterator[Finding]:
        opening, cases = self._told
        text = Markup(
            "In this earthquake, the median displacement of \u201c{}\u201d is {}, and the 84th percentile {}."
        )
        for case in cases:
            percentiles = case.tables["slope_scenario"]
            row = percentiles.iloc[0]
            median = sentences.amount(row.d50_cm, "cm", row.status)
            high = sentences.amount(row.d84_cm, "cm", row.status)
            paragraph = [
                *opening,
                text.format(case.label, median, high),
                *sentences.status_sentences(percentiles.status),
            ]
            yield Finding(sentences=paragraph, caveats=caveats.scenario_caveats(case, self.results))
            if damage := lifetime.damage_sentences(case):
                yield Finding(sentences=damage)

    def _percentile_table(self, most_rows: int) -> TextTable:
        """Return the slopes that slide most, in the order of the results."""
        return text_table(largest_rows(self.tables["slope_scenario"], "d84_cm", most_rows).sort_index(), _HEADINGS)

    def terminal_tables(self, most_rows: int) -> list[TerminalTable]:
        tables = [TerminalTable(rows=self._percentile_table(most_rows), is_headline=True)]
        if len(self.tables["slope_damage"]) <= most_rows:
            tables.append(TerminalTable(rows=lifetime.damage_table(self.tables, most_rows)))
        return tables

    def notebook_tables(self, most_rows: int) -> list[TextTable]:
        return [
            with_capitals(self._percentile_table(most_rows)),
            with_capitals(lifetime.damage_table(self.tables, most_rows)),
        ]

    def report_section(self, most_rows: int) -> dict[str, Any]:
        percentiles, damage = self.notebook_tables(most_rows)
        return {
            "percentiles": percentiles,
            "damage": damage,
            "damage_count": len(self.tables["slope_damage"]),
            "damage_caveat": lifetime.DAMAGE_CAVEAT,
        }

    def chart_entries(self) -> Iterator[chart_data.ChartEntry]:
        names = [
            "slope_properties",
            "slope_scenario",
            "slope_scenario_curves",
            "slope_sweep_curves",
            "slope_sweep_design",
        ]
        wanted = {name: self.tables[name] for name in names}
        places = chart_data.largest_cases(wanted["slope_scenario"], SCENARIO, "d84_cm")
        for case, place in zip(many_cases(self.tables, SCENARIO, places, wanted), places.values(), strict=True):
            row, ky = case.tables["slope_scenario"].iloc[0], case.tables["slope_properties"].ky.iloc[0]
            sizes = [row.d16_cm, row.d50_cm, row.d84_cm]
            entry = chart_data.case_entry(case, place, sizes=sizes, statuses=[row.status for _ in sizes], ky=ky)
            if case.tables["slope_sweep_curves"].empty:
                curve = case.tables["slope_scenario_curves"]
                yield entry | chart_data.curve_entry(curve.displacement_cm, curve.probability, parts=1)
            else:
                yield entry | chart_data.slider_entry(
                    case.tables["slope_sweep_curves"], case.tables["slope_sweep_design"]
                )

    def curves_figure(self, case: Case) -> "Figure":
        from oq_slope.output.figures.curve_figures import scenario_figure

        return required_figure(scenario_figure(case), "the slope is unstable, or does not slide")
