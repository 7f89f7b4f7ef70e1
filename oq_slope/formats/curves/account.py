"""An account of what was understood of a hazard file, for `oq-slope inspect` and for the notes of a run."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from oq_slope.common.formatting import some_of
from oq_slope.common.run_log import RunLog
from oq_slope.formats.contents import Contents, Series
from oq_slope.formats.curves.selection import labels_of
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.models.measures import parse_measure

_QUANTITY_NAMES = {
    "rate": "annual rates",
    "return_period": "return periods",
    "probability": "probabilities",
    "percent": "percent probabilities",
}
_MOST_LISTED = 8  # items on one line of the account


def _distinct(values: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(values))


def _measure_text(series: Series) -> str:
    return str(parse_measure(series.imt or "") or series.imt or "not said")


def _not_said(heading: str) -> str:
    return f'not said ("{heading}")' if heading else "not said"


def _unit_text(series: Series) -> str:
    return series.unit or _not_said(series.headings[0])


def _quantity_text(series: Series) -> str:
    """Describe the values of a series, such as "probabilities in 50 years"."""
    if series.quantity is None:
        return _not_said(series.headings[1])
    name = _QUANTITY_NAMES[series.quantity]
    if series.quantity in ("rate", "return_period"):
        return name
    if not series.years:
        return f"{name} in a time that is not said"
    if series.years == 1:
        return f"{name} in 1 year"
    return f"{name} in {series.years:g} years"


def _place_text(site: Site) -> str:
    """Describe a site by whichever it has of a name and coordinates."""
    coordinates = "" if np.isnan(site.lon) else f"({site.lon:g}, {site.lat:g})"
    return " ".join(filter(None, (site.name, coordinates)))


def account(contents: Contents, series_used: Sequence[Series], sites: Iterable[Site]) -> dict[str, Any]:
    """Return what was understood of some series of the contents, under the names that `inspect --json` prints.

    Each entry is a list of texts, except that "format" is one text and "choices" has a list for each label.
    """
    choices: dict[str, list[str]] = {}
    for series in series_used:
        for key, value in {**series.qualifiers, **series.labels}.items():
            choices.setdefault(key, []).append(value)
    deaggregations = [
        f"{published.measure} at {published.return_period:.0f} years" for published in contents.deaggregations
    ]
    deaggregations += [f"bins at site {disaggregation.site.id}" for disaggregation in contents.disaggregations]
    deaggregations += [f"{curves.measure} by magnitude" for curves in contents.magnitude_curves]
    return {
        "format": ", ".join(contents.formats),
        "places": _distinct(filter(None, map(_place_text, sites))),
        "measures": _distinct(map(_measure_text, series_used)),
        "units": _distinct(map(_unit_text, series_used)),
        "quantity": _distinct(map(_quantity_text, series_used)),
        "parts": _distinct(series.part or "Total" for series in series_used),
        "statistics": _distinct(series.statistic for series in series_used if series.statistic),
        "choices": {key: _distinct(values) for key, values in choices.items()},
        "deaggregations": _distinct(deaggregations),
    }


def full_account(contents: Contents) -> dict[str, Any]:
    """Return the account of everything in the contents."""
    # Series of one origin with equal labels have the same sites, so only one of them is read.
    samples = {(series.origin or series.name, tuple(series.labels.items())): series for series in contents.series}
    sites = [site for series in samples.values() for site in series.points().sites]
    if not sites:
        sites += [disaggregation.site for disaggregation in contents.disaggregations]
        sites += [published.site for published in contents.deaggregations]
    return account(contents, contents.series, sites)


def account_lines(understood: dict[str, Any]) -> list[tuple[str, str]]:
    """Return an account as pairs of a name and a text, with long lists cut short and empty lists left out."""
    lists = {key: values for key, values in understood.items() if isinstance(values, list)} | understood["choices"]
    lines = [("format", understood["format"])]
    lines += [(key, some_of(values, _MOST_LISTED)) for key, values in lists.items() if values]
    return lines


def account_note(name: str, understood: dict[str, Any]) -> str:
    """Return the account of the file called `name` as one sentence, for the notes of a run."""
    return f"Read {name} as " + "; ".join(f"{key}: {text}" for key, text in account_lines(understood)) + "."


def note_unused_series(name: str, all_series: Iterable[Series], used: Sequence[Series], log: RunLog) -> None:
    """Name the series of the file called `name` that are not among those `used`, each by how it differs from those.

    Another measure is a routine matter. Another statistic or any other label means that a choice was made.
    """
    used_values = defaultdict(set)
    for series in used:
        for key, value in _description(series).items():
            used_values[key].add(value)
    left_out: dict[str, dict[str, None]] = defaultdict(dict)
    for series in all_series:
        description = _description(series)
        if not series.imt:
            del description["measure"]  # a [[curve]] may have said it
        if differing := [key for key, value in description.items() if value not in used_values[key]]:
            left_out[differing[0]][description[differing[0]]] = None
    for key, values in left_out.items():
        text = f"{name}: the curves with the {key} {some_of([value or 'none' for value in values], 30)} are not used."
        log.note(text, routine=key == "measure")


def _description(series: Series) -> dict[str, str]:
    return {"measure": _measure_text(series), **labels_of(series)}
