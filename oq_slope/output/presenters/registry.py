"""The presenter of each kind of result."""

from typing import Any

from markupsafe import Markup

from oq_slope.hazard.results.kinds import ResultKind
from oq_slope.maps.overview import MapOverview
from oq_slope.output.presenters.base import Presenter
from oq_slope.output.presenters.buildings import BuildingPresenter
from oq_slope.output.presenters.maps import MapPresenter
from oq_slope.output.presenters.scenarios import ScenarioPresenter
from oq_slope.output.presenters.slopes import SlopePresenter
from oq_slope.output.results import RunResults

PRESENTERS: dict[ResultKind, type[Presenter]] = {
    presenter.kind: presenter for presenter in (SlopePresenter, ScenarioPresenter, BuildingPresenter, MapPresenter)
}


def presenters_of(results: RunResults, maps: MapOverview | None = None) -> list[Presenter]:
    """Return a presenter for each kind of which a run has anything to show, in the order of the run's kinds."""
    presenters = [PRESENTERS[kind](results, maps) for kind in results.kinds]
    return [presenter for presenter in presenters if presenter.has_results]


def opening_of(presenters: list[Presenter]) -> dict[str, Any]:
    """Return what `answer.html.jinja` shows of a whole run: the verdicts, and the findings with their caveats."""
    findings = [finding for presenter in presenters for finding in presenter.answer()]
    return {
        "verdicts": [Markup(" ").join(paragraph) for presenter in presenters for paragraph in presenter.verdict()],
        "findings": [(Markup(" ").join(finding.sentences), finding.caveats) for finding in findings],
    }
