"""How the ground-motion hazard that went into a run is shown. Every kind of result shares this part of the report."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from oq_slope.common.formatting import rounded
from oq_slope.output.results import RunResults
from oq_slope.output.site_motions import site_motions
from oq_slope.output.text.tables import TextTable

if TYPE_CHECKING:
    from oq_slope.output.figures.plotting import NamedFigure

GROUND_MOTION_PART = "ground motion"
_MOST_TARGETS = 6  # the rarest ones are listed


def hazard_origin(results: RunResults) -> str:
    """Return who or what made the hazard, and when, as far as the slope file and the hazard's files say."""
    identity = results.log.hazard_identity
    facts = [results.info.title_block.get("hazard"), *map(identity.get, ("edition", "event", "generated_by"))]
    if date := identity.get("start_date", "").removeprefix("None"):
        facts.append(f"computed on {date[:10]}")
    return "; ".join(filter(None, facts)) or 'Not stated in the hazard. Give it under [report] as hazard = "...".'


def motion_table(results: RunResults) -> TextTable:
    """Return the level of each acceleration that was used, at each target, for comparing with the hazard's source."""
    targets = results.targets[-_MOST_TARGETS:]
    rows = []
    for motions in site_motions(results):
        for measure, curves in motions.used.items():
            if "total" in curves:
                levels = [rounded(curves["total"].level_at(target.exceedance)) for target in targets]
                rows.append([str(motions.site_id), str(measure), *levels])
    return [["Site", "Acceleration (g)", *(target.label for target in targets)], *rows] if rows else []


def motion_figures(results: RunResults) -> Iterator["NamedFigure"]:
    """Yield the figure of each site whose ground motion the results keep. Call it under `style()`."""
    from oq_slope.output.figures.motion_figure import motion_figure
    from oq_slope.output.figures.plotting import NamedFigure

    for motions in site_motions(results):
        caption = f"Site {motions.site_id}. The lines are the hazard that was used."
        if motions.given:
            caption += " The dots are the points that were read, at the nearest periods that the hazard has."
        if motions.has_spectrum:
            caption += " On the spectra, the vertical lines mark the periods at which the models take the motion."
        figure = motion_figure(motions, results.targets, results.kinds[0].exceedance_label)
        yield NamedFigure(f"ground-motion-site{motions.site_id}", caption, figure)
