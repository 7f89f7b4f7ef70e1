"""Hazard curves in the engine's XML, versions 0.3 to 0.5."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.contents import Contents, Format, Hints, Points, Series
from oq_slope.formats.reading.files import File
from oq_slope.hazard.rates.occurrence import Site


def _is_nrml(file: File) -> bool:
    return file.head.lstrip().startswith("<") and bool(re.search(r"<(\w+:)?nrml\b|<!DOCTYPE nrml", file.head))


def _has_curves(file: File) -> bool:
    return _is_nrml(file) and bool(re.search(r"<(\w+:)?hazardCurve(s|Field)\b|<!ENTITY", file.head))


def _named(element: Any, *tags: str) -> Iterator[Any]:
    return (one for one in element.iter() if one.tag.rpartition("}")[2] in tags)


def _list(element: Any, *tags: str) -> Array:
    if (found := next(_named(element, *tags), None)) is None:
        raise ValueError(f"{tags[0]} is missing")
    if not np.isfinite(numbers := np.array((found.text or "").split(), float)).all():
        raise ValueError(f"{tags[0]} has a value that is not a number")
    return numbers


def _series(name: str, curves: Any, shared: dict[str, str]) -> Series:
    levels = _list(curves, "IMLs", "IML")
    about = shared | next(_named(curves, "IMLs", "IML")).attrib | curves.attrib
    nodes = list(_named(curves, "hazardCurve", "HCNode"))
    nodes = [node for node in nodes if next(_named(node, "pos"), None) is not None]
    rows = [_list(node, "poEs", "poE") for node in nodes]
    if not rows or any(len(row) != len(levels) for row in rows):
        raise ValueError(f"each site needs a probability for each of the {len(levels)} levels")
    sites = [Site(index, *_list(node, "pos")[:2].tolist()) for index, node in enumerate(nodes)]
    imt = f"SA({float(about['saPeriod'])})" if about["IMT"] == "SA" else about["IMT"]
    if imt.startswith("SA") and float(about.get("saDamping") or 5) not in (5, 0.05):
        imt += f" at {about['saDamping']}% damping"
    years = about.get("investigationTime") or about.get("investigationTimeSpan")
    keys = ("statistics", "quantileValue", "sourceModelTreePath", "gsimTreePath", "endBranchLabel")
    labels = {key.lower(): about[key] for key in keys if key in about}
    statistic = " ".join(labels.values()).lower()
    return Series(
        f"{name}, {imt}",
        partial(Points, sites, levels, np.array(rows)),
        imt,
        "cm/s" if imt == "PGV" else "g",
        "probability",
        float(years) if years else None,
        statistic=statistic if "statistics" in labels or not statistic else f"realization {statistic}",
        labels=labels,
        headings=("IMLs", "poEs"),
        averages_probabilities=statistic == "mean",
    )


def _read(file: File, hints: Hints, log: RunLog) -> Contents:
    from defusedxml import DefusedXmlException, ElementTree

    text = file.text(log)
    limits.enforce(len(text), limits.MARKUP_BYTES, f"characters in {file.name}", "Export the curves as CSV.")
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*\?>", "", text), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(
            f"{file.name}: this XML declares a DOCTYPE or entities, which NRML never does. Export it again."
        ) from None
    except ElementTree.ParseError as error:
        raise InputError(f"{file.name}: this XML is cut short or damaged ({error}). Export it again.") from None
    shared = {key: value for one in _named(root, "hazardProcessing") for key, value in one.attrib.items()}
    try:
        return Contents([_series(file.name, one, shared) for one in _named(root, "hazardCurves", "hazardCurveField")])
    except (ValueError, KeyError, TypeError) as error:
        problem = f"the attribute {error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{file.name}: its hazard curves cannot be read: {problem}. Export it again.") from None


def _refuse(file: File, hints: Hints, log: RunLog) -> Contents:
    inner = re.search(r"nrml\b[^>]*>\s*(?:<!--.*?-->\s*)*<([\w:]+)", file.head, re.DOTALL)
    raise InputError(
        f"{file.name}: this NRML file holds {inner[1] if inner else 'nothing'}, not hazardCurves. Give hazard curves."
    )


CURVES = Format("NRML hazard curves", _has_curves, _read)
OTHER = Format("NRML", _is_nrml, _refuse, rank=4)
