"""Replies of the USGS web services: hazard curves in three layouts, and deaggregations."""

import json
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.contents import Contents, Format, Hints, Points, PublishedDeaggregation, Series
from oq_slope.formats.reading.files import File
from oq_slope.formats.reading.headings import read_heading
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.models.measures import parse_measure

_TRUNCATED_AT = 1e-4


def _recognises(file: File) -> bool:
    return file.head.lstrip().startswith("{") and bool(re.search(r'"(status|response|disaggs|summary)"\s*:', file.head))


def _root(file: File) -> Path:
    return file.path.parent.parent if file.path.parent.name == "disagg" else file.path.parent


def _value(item: Any) -> str:
    return str(item["value"] if isinstance(item, dict) else item)


def _numbers(items: Any) -> Array:
    if not np.isfinite(numbers := np.array(items, float)).all():
        raise ValueError("a number is missing")
    return numbers


def _entries(reply: dict[str, Any]) -> Iterator[tuple[dict[str, Any], list[dict[str, Any]]]]:
    """For each measure: all that describes it, and its components."""
    response = reply.get("response", reply)
    if isinstance(response, list):
        return ((entry["metadata"], entry["data"]) for entry in response)
    shared = response.get("metadata", {}) | reply.get("request", {})
    listed = response.get("hazardCurves") or response.get("disaggs") or response["data"]
    return ((shared | {"imt": entry["imt"]}, entry["data"]) for entry in listed)


def _part(component: dict[str, Any]) -> str:
    name = str(component.get("component", "Total")).removeprefix("Source Type:").strip()
    return "" if name.lower() == "total" else name


def _series(name: str, site: Site, about: dict[str, Any], component: dict[str, Any]) -> Series:
    values = component.get("values", {})
    levels = _numbers(values.get("xs") or about.get("xvalues") or about["xvals"])
    rates = _numbers(values.get("ys") or component.get("yvalues") or component["yvals"])
    imt, part = _value(about["imt"]), _part(component)
    if levels.ndim != 1 or levels.shape != rates.shape:
        raise ValueError(f"{imt} has {levels.size} levels and {rates.size} rates")
    headings = str(about.get("xlabel", "")), str(about.get("ylabel", ""))
    of_levels, of_values = map(read_heading, headings)
    return Series(
        f"{name}, {imt} {part}".strip(),
        partial(Points, [site], levels, rates),
        imt,
        "cm/s" if imt == "PGV" else of_levels.unit if headings[0] else "g",
        of_values.quantity if headings[1] else "rate",
        of_values.years,
        part,
        labels={"vs30": _value(about["vs30"])} if "vs30" in about else {},
        origin=name,
        headings=headings,
        continue_from=0.0 if about.get("truncate") and 0 < rates[-1] <= _TRUNCATED_AT else np.inf,
    )


def _deaggregation(
    name: str, site: Site, about: dict[str, Any], components: list[Any]
) -> Iterator[PublishedDeaggregation]:
    if not (measure := parse_measure(_value(about["imt"]))) or not measure.is_acceleration:
        return
    bins = {
        _part(component): _numbers(
            [
                (one.get("mBar", one["m"]), one.get("rBar", one["r"]), sum(share["value"] for share in one["εdata"]))
                for one in component["data"]
            ]
        ).reshape(-1, 3)
        for component in components
        if not _part(component).startswith("GMM")
    }
    total = next(component for component in components if not _part(component))
    targets = next(block["data"] for block in total["summary"] if block["name"].endswith("aggregation targets"))
    if targets[2]["units"] != "g":
        raise ValueError(f"its level is in {targets[2]['units']}")
    level, period = _numbers([targets[2]["value"], targets[0]["value"]]).tolist()
    yield PublishedDeaggregation(
        name, site, measure, level, period, bins, vs30=_value(about["vs30"]) if "vs30" in about else None
    )


def _contents(name: str, reply: dict[str, Any], log: RunLog) -> Contents:
    contents = Contents()
    for about, components in _entries(reply):
        if about.get("maxdir"):
            raise InputError(
                f"{name}: these levels are for the direction of strongest motion (maxdir), which the displacement "
                "models do not use. Download them again with maxdir=false."
            )
        site = Site(0, *_numbers([about["longitude"], about["latitude"]]).tolist())
        if any("summary" in component for component in components):
            contents.deaggregations += _deaggregation(name, site, about, components)
            continue
        if about.get("truncate"):
            log.warn(f"{name} was cut at a rate of {_TRUNCATED_AT:g}. Download it again with truncate=false.")
        contents.series += [_series(name, site, about, component) for component in components]
    return contents


def _read(file: File, hints: Hints, log: RunLog) -> Contents:
    text = file.text(log)
    limits.enforce(len(text), limits.MARKUP_BYTES, f"characters in {file.name}", "Download one site at a time.")
    try:
        reply = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file.name}: this JSON is cut short or damaged ({error}). Download it again.") from None
    if (status := reply.get("status", "success")) != "success":
        said = next(
            (f': "{reply[key][:200]}"' for key in ("message", "response") if isinstance(reply.get(key), str)), ""
        )
        raise InputError(
            f'{file.name}: the service answered with the status "{status!s:.40}", and no hazard{said}. Correct the '
            "request and download it again."
        )
    try:
        contents = _contents(file.name, reply, log)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, StopIteration, RuntimeError) as error:
        problem = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{file.name}: this is not laid out as a USGS hazard or deaggregation reply ({problem}). Save the "
            "service's reply unchanged."
        ) from None
    if isinstance(url := reply.get("url"), str) and contents.series:
        log.hazard_identity["request"] = url[:300]
    return contents


REPLY = Format("USGS web service reply", _recognises, _read, 1, _root)
