"""The data of the report's live charts: which cases have one, and what the charts share."""

import json
from collections.abc import Sequence
from typing import Any

from oq_slope.common.colours import SETTING_COLOURS
from oq_slope.output.presenters.base import Presenter
from oq_slope.output.results import RunResults
from oq_slope.output.text.chart_data import ChartEntry, encodings

_MOST_BYTES = 5_000_000


def explorer_data(results: RunResults, presenters: Sequence[Presenter]) -> dict[str, Any] | None:
    """Return what `templates/explorer.js` reads, or None if the run has no slope and no building."""
    entries = _entries_that_fit(presenters)
    if not entries:
        return None
    return {
        "cases": entries,
        "count": sum(len(presenter.case_keys()) for presenter in presenters),
        "levels": [{"label": target.label, "rate": target.exceedance} for target in results.targets],
        "rateLabel": results.kinds[0].exceedance_label,
        "colours": SETTING_COLOURS,
        **encodings(),
    }


def _entries_that_fit(presenters: Sequence[Presenter]) -> list[ChartEntry]:
    """Return the entries of the cases that move most, as many as there is room for, in the order of the results."""
    entries: list[ChartEntry] = []
    size = 0
    for presenter in reversed(presenters):  # the slopes take their room last, since they can fill all of it
        of_kind = []
        for entry in presenter.chart_entries():
            size += len(json.dumps(entry))
            if size > _MOST_BYTES:
                break
            of_kind.append(entry)
        entries = sorted(of_kind, key=lambda entry: entry["place"]) + entries
    return entries
