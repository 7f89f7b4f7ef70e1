"""Replies of the USGS web services: hazard curves in four layouts, and deaggregations.

A reply has an entry for each measure. An entry has metadata, such as the site, and components: the total hazard, and
the share of each source type. The dynamic service of the 2018 and 2023 models adds a curve for each magnitude. The
static and the dynamic service, and the older and the newer version of each, use different keys for the same things.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.contents import (
    Contents,
    Format,
    Hints,
    MagnitudeCurves,
    Points,
    PublishedDeaggregation,
    Requests,
    Series,
)
from oq_slope.formats.reading.files import File
from oq_slope.formats.reading.headings import read_heading
from oq_slope.formats.reading.qualifiers import SITE_CLASS
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.models.measures import parse_measure

_TRUNCATED_AT = 1e-4  # the annual rate at which the option truncate cuts a curve
_SERVICE = "https://earthquake.usgs.gov/ws/nshmp/conus-2023/dynamic"
_MAGNITUDES_MISFIT = 0.03  # by which the curves by magnitude may miss their total
_MODEL_IN_ADDRESS = re.compile(r"/nshmp/([a-z]+-\d{4}[\w.]*)/")  # the "conus-2023" of a request
_KEY_OF_A_REPLY = re.compile(r'"(status|response|disaggs|summary)"\s*:')  # '"status":'


def _recognises(file: File) -> bool:
    return file.head.lstrip().startswith("{") and bool(_KEY_OF_A_REPLY.search(file.head))


def _root(file: File) -> Path:
    """Return a file's folder, or for a file in a folder named disagg, the folder above, where the curves are."""
    return file.path.parent.parent if file.path.parent.name == "disagg" else file.path.parent


def _value(item: Any) -> str:
    """Return an item of metadata as text, whether it is bare or wrapped as {"value": ...}."""
    return str(item["value"] if isinstance(item, dict) else item)


def _numbers(items: Any) -> Array:
    """Return a list of the reply as an array, and raise a ValueError unless it holds only finite numbers."""
    numbers = np.array(items, float)
    if not np.isfinite(numbers).all():
        raise ValueError("a number is missing")
    return numbers


class _Entry(NamedTuple):
    """What a reply has for one measure."""

    metadata: dict[str, Any]  # with its keys in lower case, since the services differ in that
    components: list[dict[str, Any]]
    magnitudes: list[dict[str, Any]]


def _entry(metadata: dict[str, Any], content: dict[str, Any]) -> _Entry:
    """Return an entry. The newer static service has a single curve in place of a list of components."""
    data = content["data"]
    components = [{"values": data}] if isinstance(data, dict) else data
    return _Entry({key.lower(): value for key, value in metadata.items()}, components, content.get("magnitudes") or [])


def _entries(response: Any, request: dict[str, Any]) -> Iterator[_Entry]:
    """Yield the entry of each measure in the response to a request."""
    if isinstance(response, list):
        for item in response:
            yield from _entries(item, request)
        return
    metadata = request | response.get("metadata", {})
    measures = response.get("hazardCurves") or response.get("disaggs") or response["data"]
    if isinstance(measures, list) and all("imt" in measure for measure in measures):
        for measure in measures:
            yield _entry(response.get("metadata", {}) | request | {"imt": measure["imt"]}, measure)
    else:
        yield _entry(metadata, response)


def _requests(site: Site, metadata: dict[str, Any]) -> Requests:
    """Return the requests that give all periods, the source types and the magnitudes at a reply's site."""
    vs30 = _value(metadata.get("vs30", "VS30")).removesuffix(".0")
    place = f"{site.lon:g}/{site.lat:g}/{vs30}"
    other_model = "For another model, change conus-2023."
    if "vs30" not in metadata:
        other_model = f"Put the site's Vs30, in m/s, in place of VS30. {other_model}"
    hazard = f"{_SERVICE}/hazard/{place}"
    return Requests(
        periods=f"The USGS gives every period in reply to {hazard} . {other_model}",
        source_types=f"The USGS gives the source types in reply to {hazard} . {other_model}",
        magnitudes=(
            f"The USGS gives the magnitudes of each source type in reply to {_SERVICE}/disagg/{place}/2475?imt=PGA&"
            f"out=SOURCE,DISAGG_DATA , with imt nearest to the slope's period, such as SA0P5. {other_model} Save that "
            "reply in one folder with the curves, and give the folder."
        ),
    )


def _part(component: dict[str, Any]) -> str:
    """Return the name of a component's source type, or "" for the total."""
    name = str(component.get("component", "Total")).removeprefix("Source Type:").strip()
    return "" if name.lower() == "total" else name


def _series(name: str, site: Site, metadata: dict[str, Any], component: dict[str, Any]) -> Series:
    """Return the hazard curve of one component. Without labels for its axes, it holds annual rates against g."""
    values = component.get("values", {})
    levels = _numbers(values.get("xs") or metadata.get("xvalues") or metadata["xvals"])
    rates = _numbers(values.get("ys") or component.get("yvalues") or component["yvals"])
    imt = _value(metadata["imt"])
    part = _part(component)
    if levels.ndim != 1 or levels.shape != rates.shape:
        raise ValueError(f"{imt} has {levels.size} levels and {rates.size} rates")
    level_label = str(metadata.get("xlabel", ""))
    value_label = str(metadata.get("ylabel", ""))
    value_heading = read_heading(value_label)
    unit = read_heading(level_label).unit if level_label else "g"
    return Series(
        name=f"{name}, {imt} {part}".strip(),
        points=partial(Points, sites=[site], levels=levels, values=rates),
        imt=imt,
        unit="cm/s" if imt == "PGV" else unit,
        quantity=value_heading.quantity if value_label else "rate",
        years=value_heading.years,
        part=part,
        qualifiers={SITE_CLASS: _value(metadata["siteclass"])} if metadata.get("siteclass") else {},
        labels={"vs30": _value(metadata["vs30"])} if "vs30" in metadata else {},
        origin=name,
        headings=(level_label, value_label),
        continue_from=0.0 if metadata.get("truncate") and 0 < rates[-1] <= _TRUNCATED_AT else np.inf,
    )


def _bins(component: dict[str, Any]) -> Array:
    """Return a component's bins as `[bin, 3]`: magnitude, distance, and the percent summed over epsilon."""
    rows = []
    for cell in component["data"] or []:
        magnitude = cell.get("mBar", cell["m"])  # the mean within the bin, if it is given
        distance = cell.get("rBar", cell["r"])
        rows.append((magnitude, distance, sum(share["value"] for share in cell["εdata"])))
    return _numbers(rows).reshape(-1, 3)


def _deaggregations(
    name: str, site: Site, metadata: dict[str, Any], components: list[Any]
) -> Iterator[PublishedDeaggregation]:
    """Yield one measure's deaggregation by source type, or nothing if the measure is not an acceleration."""
    measure = parse_measure(_value(metadata["imt"]))
    if not measure or not measure.is_acceleration:
        return
    bins = {_part(component): _bins(component) for component in components if not _part(component).startswith("GMM")}
    total = next(component for component in components if not _part(component))
    # The targets are the return period, the rate and the level, in that order.
    targets = next(block["data"] for block in total["summary"] if block["name"].endswith("aggregation targets"))
    if targets[2]["units"] != "g":
        raise ValueError(f"its level is in {targets[2]['units']}")
    level, return_period = _numbers([targets[2]["value"], targets[0]["value"]]).tolist()
    yield PublishedDeaggregation(
        name=name,
        site=site,
        measure=measure,
        level=level,
        return_period=return_period,
        bins=bins,
        vs30=_value(metadata["vs30"]) if "vs30" in metadata else None,
    )


def _magnitude_curves(name: str, site: Site, entry: _Entry, log: RunLog) -> Iterator[MagnitudeCurves]:
    """Yield an acceleration's curves by magnitude, if it has them and they add up to its total."""
    measure = parse_measure(_value(entry.metadata["imt"]))
    total = next(
        (component["values"] for component in entry.components if entry.magnitudes and not _part(component)), None
    )
    if total is None or not measure or not measure.is_acceleration:
        return
    by_magnitude = sorted(entry.magnitudes, key=lambda curve: curve["magnitude"])
    total_rates = _numbers(total["ys"])
    rates = np.zeros((len(by_magnitude), len(total_rates)))
    is_known = np.ones(len(total_rates), bool)
    for row, curve in zip(rates, by_magnitude, strict=True):
        own = _numbers(curve["values"]["ys"])[: len(row)]
        row[: len(own)] = own
        is_known[len(own) :] &= own[-1] == 0  # a curve that was cut short says nothing of the higher levels
    magnitudes = _numbers([curve["magnitude"] for curve in by_magnitude])
    is_compared = is_known & (total_rates > 1e-7)
    adds_up = np.allclose(rates.sum(axis=0)[is_compared], total_rates[is_compared], rtol=_MAGNITUDES_MISFIT, atol=0)
    if not adds_up or not is_known.all() or (rates < 0).any() or magnitudes[0] < 3 or magnitudes[-1] > 10:
        log.warn(f"{name}: its curves by magnitude are cut short or do not add up to the total, so they are not used.")
        return
    levels = _numbers(total["xs"])
    yield MagnitudeCurves(name=name, site=site, measure=measure, levels=levels, magnitudes=magnitudes, rates=rates)


def _contents(name: str, reply: dict[str, Any], log: RunLog) -> Contents:
    """Return the curves and deaggregations in a successful reply."""
    contents = Contents()
    request = reply.get("request")
    for entry in _entries(reply.get("response", reply), request if isinstance(request, dict) else {}):
        metadata = entry.metadata
        if metadata.get("maxdir"):
            raise InputError(
                f"{name}: these levels are for the direction of strongest motion (maxdir), which the displacement "
                "models do not use. Download them again with maxdir=false."
            )
        lon, lat = _numbers([metadata["longitude"], metadata["latitude"]]).tolist()
        site = Site(id=0, lon=lon, lat=lat)
        contents.requests = _requests(site, metadata)
        if any("summary" in component for component in entry.components):
            if not any(component.get("data") for component in entry.components):
                raise InputError(
                    f"{name}: this disaggregation has a summary, but no bins. {contents.requests.magnitudes}"
                )
            contents.deaggregations += _deaggregations(name, site, metadata, entry.components)
            continue
        if metadata.get("truncate"):
            log.warn(f"{name} was cut at a rate of {_TRUNCATED_AT:g}. Download it again with truncate=false.")
        contents.series += [_series(name, site, metadata, component) for component in entry.components]
        contents.magnitude_curves += _magnitude_curves(name, site, entry, log)
    return contents


def _require_success(reply: dict[str, Any], name: str) -> None:
    """Refuse a reply whose status is not success, and quote the service's explanation if it gives one."""
    status = reply.get("status", "success")
    if status == "success":
        return
    explanations = [reply[key] for key in ("message", "response") if isinstance(reply.get(key), str)]
    quoted = f': "{explanations[0][:200]}"' if explanations else ""
    raise InputError(
        f'{name}: the service answered with the status "{status!s:.40}", and no hazard{quoted}. Correct the '
        "request and download it again."
    )


def _read(file: File, hints: Hints, log: RunLog) -> Contents:
    """Read a saved reply, and record the address of its request in the log."""
    text = file.text(log)
    limits.enforce(len(text), limits.MARKUP_BYTES, f"characters in {file.name}", "Download one site at a time.")
    try:
        reply = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file.name}: this JSON is cut short or damaged ({error}). Download it again.") from None
    _require_success(reply, file.name)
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
    url = reply.get("url")
    if isinstance(url, str) and contents.series:
        log.hazard_identity["request"] = url[:300]
    if contents.series and (edition := _edition(reply)):
        log.hazard_identity["edition"] = f"USGS {edition}"[:300]
    return contents


def _edition(reply: dict[str, Any]) -> str:
    """Return the hazard model that a reply names, if any. Each generation of the service names it in another place."""
    names = _MODEL_IN_ADDRESS.findall(str(reply.get("url", "")))
    with suppress(LookupError, TypeError):
        edition = reply["response"][0]["metadata"]["edition"]
        names.append(str(edition.get("display") or edition["value"]) if isinstance(edition, dict) else str(edition))
    with suppress(LookupError, TypeError):
        for repository in reply["metadata"]["repositories"]:
            if str(repository["projectName"]).startswith("nshm-"):
                names.append(f"{repository['projectName']}, version {repository['version']}")
    return ", ".join(names)


REPLY = Format(name="USGS web service reply", recognises=_recognises, read=_read, root=_root)
