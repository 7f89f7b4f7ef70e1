"""The results in brief, for the terminal and for the engine's log."""

from oq_slope.common.formatting import aligned
from oq_slope.maps.overview import MapOverview
from oq_slope.output.presenters.registry import presenters_of
from oq_slope.output.results import RunResults
from oq_slope.output.text.checks import self_check_lines
from oq_slope.output.text.sentences import plain_text

_MOST_ROWS = 20


def summary_lines(results: RunResults, maps: MapOverview | None = None) -> list[str]:
    """Return the verdicts and caveats, the areas of a drawn map, the method, the self-checks and the main tables."""
    presenters = presenters_of(results, maps)
    lines = []
    for presenter in presenters:
        for number, paragraph in enumerate(presenter.verdict()):
            if number:
                lines.append("")
            lines += map(plain_text, paragraph)
        lines += map(plain_text, presenter.terminal_caveats())
    if lines:
        lines.append("")
    lines += [line for presenter in presenters for line in presenter.terminal_preface()]
    lines.append(f"Method: {results.info.method}")
    lines += [f"Self-check: {line}" for line in self_check_lines(results.log)]
    tables = [table for presenter in presenters for table in presenter.terminal_tables(_MOST_ROWS) if table.rows]
    for table in sorted(tables, key=lambda table: table.is_headline):
        if table.caption:
            lines += ["", table.caption]
        lines += ["", *aligned(table.rows)]
    return lines
