"""How the displacement hazard of slopes is shown."""

import re
import unicodedata
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from oq_slope.common.progress import tracked
from oq_slope.config.plan import Plan
from oq_slope.hazard.results.kinds import SLOPE
from oq_slope.output.cases import Case, case_keys, many_cases, mean_design, mean_rows
from oq_slope.output.presenters import lifetime, slope_tables
from oq_slope.output.presenters.base import (
    MAPS_PART,
    Finding,
    PlannedResults,
    Presenter,
    TerminalTable,
    required_figure,
)
from oq_slope.output.text import caveats, chart_data, sentences, verdicts
from oq_slope.output.text.tables import TextTable, with_capitals

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from oq_slope.output.figures.plotting import NamedFigure

_MOST_DETAILED_CASES = 12
_MAPPED_SITES = 4  # from so many sites on, the report has a map of them


class SlopePresenter(Presenter):
    """The design displacements, seismic coefficients and deaggregation of slopes."""

    kind = SLOPE
    title = "Seismic slope displacement hazard"

    @classmethod
    def planned(cls, plan: Plan) -> PlannedResults:
        if not plan.slopes:
            return PlannedResults()
        results = ["curves", "design displacements"]
        if plan.study.deaggregate:
            results.append("deaggregation")
        if plan.study.quantiles:
            results.append("quantiles")
        if plan.study.allowable:
            results += ["verdicts", "seismic coefficients"]
        if plan.study.design_life_years:
            results.append("chances in the design life")
        if plan.has_damage_states:
            results.append("damage")
        return PlannedResults(count=f"Slope-site pairs: {plan.slope_count:,}.", results=results)

    @cached_property
    def _design(self) -> pd.DataFrame:
        return mean_design(self.tables)

    @cached_property
    def _verdicts(self) -> pd.DataFrame:
        return verdicts.verdict_rows(self.tables)

    @property
    def _plural(self) -> str:
        return "slopes" if self._design.site_id.nunique() == 1 else "slope-site pairs"

    @cached_property
    def _told(self) -> tuple[sentences.Paragraph, list[Case]]:
        """The cases that get sentences, with the sentence that introduces them if others are left out."""
        opening, keys = sentences.cases_to_tell(self._design, SLOPE, "displacement_cm", self._plural)
        return opening, [self.case(key) for key in keys]

    def verdict(self) -> Iterator[sentences.Paragraph]:
        if self._verdicts.empty:
            return
        others_are_left_out, cases = self._told
        if others_are_left_out:
            yield verdicts.count_sentences(self._verdicts, self._plural)
        for case in cases:
            yield verdicts.case_sentences(case, lifetime.design_life(self.tables))

    def answer(self) -> Iterator[Finding]:
        opening, cases = self._told
        for case in cases:
            design = mean_rows(case.tables["slope_design"])
            paragraph = list(opening)
            if self._verdicts.empty or not verdicts.tells_all_of(design):
                paragraph += sentences.design_sentences("design displacement", case, design)
            paragraph += sentences.cause_sentences(case)
            if paragraph:
                yield Finding(sentences=paragraph, caveats=caveats.slope_caveats(case, self.results))
            if damage := lifetime.damage_sentences(case):
                yield Finding(sentences=damage)

    def terminal_caveats(self) -> list[str]:
        case = max(self._told[1], key=lambda case: case.tables["slope_design"].displacement_cm.fillna(0).max())
        return caveats.in_one_line(case, caveats.slope_caveats(case, self.results))

    def terminal_tables(self, most_rows: int) -> list[TerminalTable]:
        tables = []
        if len(self._verdicts) <= most_rows:
            tables.append(TerminalTable(rows=slope_tables.verdict_table(self._verdicts, most_rows, on_page=False)))
        if (years := lifetime.design_life(self.tables)) and len(self.tables["slope_properties"]) <= most_rows:
            caption = f"The chance of sliding so far in {years:,.10g} years:"
            tables.append(TerminalTable(rows=lifetime.lifetime_table(self.tables, most_rows), caption=caption))
        if len(self.tables["slope_damage"]) <= most_rows:
            tables.append(TerminalTable(rows=lifetime.damage_table(self.tables, most_rows)))
        caption = ""
        if len(self._design) > most_rows:
            caption = f"The {most_rows} largest of {len(self._design):,} design displacements:"
        design = slope_tables.design_table(self._design, most_rows, on_page=False)
        return [*tables, TerminalTable(rows=design, caption=caption, is_headline=True)]

    def notebook_tables(self, most_rows: int) -> list[TextTable]:
        return [
            slope_tables.design_table(self._design, most_rows, on_page=True),
            slope_tables.verdict_table(self._verdicts, most_rows, on_page=True),
            with_capitals(lifetime.lifetime_table(self.tables, most_rows)),
            with_capitals(lifetime.damage_table(self.tables, most_rows)),
        ]

    def report_section(self, most_rows: int) -> dict[str, Any]:
        design, coefficients, chances, damage = self.notebook_tables(most_rows)
        return {
            "design": design,
            "design_count": len(self._design),
            "coefficients": coefficients,
            "coefficient_count": len(self.tables["slope_coefficients"]),
            "no_verdict": verdicts.NO_VERDICT,
            "design_life": lifetime.design_life(self.tables),
            "lifetime": chances,
            "damage": damage,
            "damage_count": len(self.tables["slope_damage"]),
            "damage_caveat": lifetime.DAMAGE_CAVEAT,
            "system": slope_tables.system_table(self.tables["slope_system"]),
            "cases": {part: slope_tables.case_details(case) for part, case in self._detailed_cases.items()},
            "case_count": len(self.tables["slope_properties"]),
        }

    @cached_property
    def _detailed_cases(self) -> dict[str, Case]:
        """The cases that the report shows in detail, by the start of their figures' file names, such as "1-dam"."""
        has_several_sites = self.tables["slope_design"].site_id.nunique() > 1
        keys = case_keys(self.tables["slope_plot_curves"], SLOPE)[:_MOST_DETAILED_CASES]
        cases = {}
        for number, key in enumerate(keys, 1):
            plain_letters = unicodedata.normalize("NFKD", key.name).encode("ascii", "ignore").decode()
            words = [str(number), *re.findall(r"[a-z0-9]+", plain_letters.lower()[:40])]
            if has_several_sites:
                words.append(f"site{key.site_id}")
            cases["-".join(words)] = self.case(key)
        return cases

    def report_figures(self) -> Iterator[tuple[str, "NamedFigure"]]:
        from oq_slope.output.figures.map_figures import site_maps
        from oq_slope.output.figures.slope_figures import slope_figures

        if self.tables["slope_design"].site_id.nunique() >= _MAPPED_SITES:
            for drawn in site_maps(self._design):
                yield MAPS_PART, drawn
        for part, case in tracked(self._detailed_cases.items(), "Drawing the figures"):
            for drawn in slope_figures(case):
                yield part, drawn._replace(name=f"{part}-{drawn.name}", caption=f"{case.label}. {drawn.caption}")

    def chart_entries(self) -> Iterator[chart_data.ChartEntry]:
        wanted = {name: self.tables[name] for name in ("slope_properties", "slope_sweep_curves", "slope_sweep_design")}
        wanted |= {name: mean_rows(self.tables[name]) for name in ("slope_design", "slope_curves")}
        places = chart_data.largest_cases(wanted["slope_design"], SLOPE, "displacement_cm")
        for case, place in zip(many_cases(self.tables, SLOPE, places, wanted), places.values(), strict=True):
            design, ky = case.tables["slope_design"], case.tables["slope_properties"].ky.iloc[0]
            entry = chart_data.case_entry(case, place, sizes=design.displacement_cm, statuses=design.status, ky=ky)
            if case.tables["slope_sweep_curves"].empty:
                yield entry | chart_data.hazard_curve_entry(case.tables["slope_curves"], SLOPE)
            else:
                yield entry | chart_data.slider_entry(
                    case.tables["slope_sweep_curves"], case.tables["slope_sweep_design"]
                )

    def curves_figure(self, case: Case) -> "Figure":
        from oq_slope.output.figures.curve_figures import displacement_figure

        return required_figure(displacement_figure(case), "the slope is unstable, or does not slide")
