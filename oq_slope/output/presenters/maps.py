"""How a regional map is shown. There is nothing to show until its layers are drawn, as the results are written."""

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from oq_slope.common.formatting import aligned, rounded
from oq_slope.config.plan import Plan
from oq_slope.hazard.results.kinds import MAP
from oq_slope.hazard.results.status import CellStatus
from oq_slope.hazard.results.targets import Target
from oq_slope.maps.overview import CLASS_EDGES_CM, CLASSES, STATUS_WORDS, MapOverview
from oq_slope.models import written
from oq_slope.models.base import TECTONIC_SETTINGS
from oq_slope.models.formula import described
from oq_slope.output.presenters.base import MAPS_PART, Finding, PlannedResults, Presenter
from oq_slope.output.text import caveats, sentences
from oq_slope.output.text.tables import TextTable, status_in_words, text_table, with_capitals

if TYPE_CHECKING:
    from oq_slope.output.figures.plotting import NamedFigure

_LINE_WIDTH = 110
_INFINITE_SLOPE_SYMBOLS = (
    "a is the slope's angle, f the friction angle, c the cohesion in kPa, w the unit weight in kN/m\xb3, "
    "t the depth normal to the slope in m, and m the submerged part of it."
)


class MapPresenter(Presenter):
    """The layers of a map, and the area that falls in each class of displacement."""

    kind = MAP

    @classmethod
    def planned(cls, plan: Plan) -> PlannedResults:
        return PlannedResults(results=["maps"])

    @property
    def has_results(self) -> bool:
        return self.maps is not None

    @property
    def _overview(self) -> MapOverview:
        assert self.maps is not None
        return self.maps

    @property
    def _has_return_periods(self) -> bool:
        """False for the map of a scenario, whose one target is the median."""
        return self.results.map_targets[0].return_period is not None

    def answer(self) -> Iterator[Finding]:
        areas = self._overview.area_table("return_period")  # km2, [target, class or status]
        paragraph = [
            self._sliding_area_sentence(areas),
            *_left_out_sentences(areas),
            *self._dominant_setting_sentences(),
        ]
        dominant = {name for code, name in enumerate(TECTONIC_SETTINGS, 1) if (self._overview.setting == code).any()}
        # With slopes too, nothing tells the map's interpolated acceleration from theirs.
        measures = self.results.log.interpolations if self.tables["slope_properties"].empty else ()
        doubts = caveats.general_caveats(self.results, dominant, measures)
        if self._overview.site_error:
            doubts.append(self._overview.site_error)
        yield Finding(sentences=paragraph, caveats=doubts)

    def _sliding_area_sentence(self, areas: pd.DataFrame) -> Markup:
        """Return the sentence that says how much ground slides past the lowest class, at the rarest targets."""
        sliding = areas[list(CLASSES[1:])].sum(axis=1).tail(sentences.MOST_RETURN_PERIODS)
        parts = []
        for years, area in sliding.items():
            when = f" at {Target.at_return_period(years).label}" if self._has_return_periods else ""
            parts.append(Markup("<strong>{}\xa0km\xb2</strong>{}").format(rounded(area), when))
        text = Markup("Of the {total}\xa0km\xb2 mapped, the {which} displacement passes {edge}\xa0cm on {parts}.")
        return text.format(
            total=rounded(areas.iloc[0].sum()),
            which="design" if self._has_return_periods else "median",
            edge=CLASS_EDGES_CM[0],
            parts=sentences.listed(parts),
        )

    def _dominant_setting_sentences(self) -> sentences.Paragraph:
        """Return a sentence on the tectonic setting that dominates most cells at the longest return period."""
        codes = self._overview.setting[..., -1].ravel()  # 0 for none, 1 for crustal and so on
        counts = np.bincount(codes, minlength=len(TECTONIC_SETTINGS) + 1)[1 : len(TECTONIC_SETTINGS) + 1]
        if not self._has_return_periods or not counts.any():
            return []
        share = counts.max() / counts.sum()
        where = "throughout" if share > 0.995 else f"in about {share:.0%} of the cells that slide"
        longest = self.results.map_targets[-1]
        return [f"At {longest.label}, {TECTONIC_SETTINGS[counts.argmax()]} earthquakes dominate {where}."]

    def _area_table(self, *, by_unit: bool) -> TextTable:
        """Return the area in km2 of each class, with a row for each target and, if asked, each geological unit."""
        keys = ["unit", "return_period"] if by_unit else ["return_period"]
        areas = self._overview.area_table(*keys).reset_index()
        headings = {column: column for column in areas.columns} | {"return_period": "years"}
        if not self._has_return_periods:
            del headings["return_period"]
        return text_table(areas, headings)

    def _cell_counts(self) -> list[tuple[int, str, int]]:
        """Return the code, the name and the number of cells of each status that any cell has."""
        statuses = self._overview.status_table
        counted = statuses[statuses.cells > 0].itertuples(index=False, name=None)
        return [(code, status_in_words(status), cells) for code, status, cells in counted]

    def terminal_preface(self) -> list[str]:
        cells = ", ".join(f"{count:,} {status}" for _, status, count in self._cell_counts())
        return [
            "Area in km2 by displacement:",
            *aligned(self._area_table(by_unit=False)),
            f"Map cells: {cells}",
            *textwrap.wrap(f"Layers: {', '.join(self._overview.files)}", _LINE_WIDTH, subsequent_indent="  "),
            "",
        ]

    def report_section(self, most_rows: int) -> dict[str, Any]:
        areas = {"Area by class of displacement": with_capitals(self._area_table(by_unit=False))}
        if self._overview.areas.unit.any():
            areas["Area by geological unit"] = with_capitals(self._area_table(by_unit=True))
        return {
            "areas": areas,
            "cell_counts": self._cell_counts(),
            "layers": self._overview.files,
            "models": list(self._terrain_models()),
        }

    def _terrain_models(self) -> Iterator[dict[str, Any]]:
        """Yield the appendix's entries for the models that drawing the map used, which a stored run cannot know."""
        inputs = self.results.map_inputs
        if inputs and "ky" not in inputs.layers:
            yield described("Infinite slope", [written.INFINITE_SLOPE], _INFINITE_SLOPE_SYMBOLS)
        if inputs and inputs.failure:
            yield described("Probability of failure", [written.FAILURE], "Jibson et al. (2000).")

    def report_figures(self) -> Iterator[tuple[str, "NamedFigure"]]:
        from oq_slope.output.figures.map_figures import raster_maps

        for drawn in raster_maps(self._overview, self.results.map_targets):
            yield MAPS_PART, drawn


def _left_out_sentences(areas: pd.DataFrame) -> sentences.Paragraph:
    """Return a sentence with the area of the cells that have no value, by their status, if there are any."""
    by_class = areas.iloc[0]  # a cell that lacks a value lacks it at every target
    if by_class[list(CLASSES)].sum() >= by_class.sum() * (1 - 1e-9):
        return []
    parts = [
        f"{rounded(area)}\xa0km\xb2 {STATUS_WORDS[CellStatus[status.upper()]]}"
        for status, area in by_class.drop(list(CLASSES)).items()
    ]
    return [Markup("That leaves out the cells without a value: {}.").format(sentences.listed(parts))]
