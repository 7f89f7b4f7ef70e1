"""An account of what was understood of a hazard file, for `oq-slope inspect` and for the notes of a run."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from oq_slope.common.formatting import some_of
from oq_slope.formats.contents import Contents, Series
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.models.measures import parse_measure

_QUANTITIES = {"rate": "annual rates", "return_period": "return periods", "probability": "probabilities"}
_QUANTITIES |= {"percent": "percent probabilities"}
_MOST = 8


def _distinct(values: Iterable[Any]) -> list[Any]:
    return list(dict.fromkeys(values))


def _quantity(series: Series) -> str:
    if series.quantity is None:
        return f'not said ("{series.headings[1]}")'
    if series.quantity in ("rate", "return_period"):
        return _QUANTITIES[series.quantity]
    span = f"{series.years:g} year{'s' * (series.years != 1)}" if series.years else "a time that is not said"
    return f"{_QUANTITIES[series.quantity]} in {span}"


def _place(site: Site) -> str:
    return " ".join(filter(None, (site.name, "" if np.isnan(site.lon) else f"({site.lon:g}, {site.lat:g})")))


def account(contents: Contents, series: Sequence[Series], sites: Iterable[Site]) -> dict[str, Any]:
    """Of these series of the contents. Lists of text, under the names that `--json` prints."""
    labels: dict[str, list[str]] = {}
    for one in series:
        for key, value in one.labels.items():
            labels.setdefault(key, []).append(value)
    by_level = (f"{one.measure} at {one.return_period:.0f} years" for one in contents.deaggregations)
    return {
        "format": ", ".join(contents.formats),
        "places": _distinct(filter(None, map(_place, sites))),
        "measures": _distinct(str(parse_measure(one.imt or "") or one.imt or "not said") for one in series),
        "units": _distinct(one.unit or f'not said ("{one.headings[0]}")' for one in series),
        "quantity": _distinct(map(_quantity, series)),
        "parts": _distinct(one.part or "Total" for one in series),
        "statistics": _distinct(one.statistic for one in series if one.statistic),
        "choices": {key: _distinct(values) for key, values in labels.items()},
        "deaggregations": _distinct([*by_level, *(f"bins at site {one.site.id}" for one in contents.disaggregations)]),
    }


def full_account(contents: Contents) -> dict[str, Any]:
    one_each = {(one.origin or one.name, tuple(one.labels.items())): one for one in contents.series}
    sites = [site for one in one_each.values() for site in one.points().sites]
    others = [one.site for one in contents.disaggregations] + [one.site for one in contents.deaggregations]
    return account(contents, contents.series, sites or others)


def account_lines(said: dict[str, Any]) -> list[tuple[str, str]]:
    lists = {key: values for key, values in said.items() if isinstance(values, list)} | said["choices"]
    return [("format", said["format"]), *((key, some_of(values, _MOST)) for key, values in lists.items() if values)]


def account_note(name: str, said: dict[str, Any]) -> str:
    return f"Read {name} as " + "; ".join(f"{key}: {text}" for key, text in account_lines(said)) + "."
