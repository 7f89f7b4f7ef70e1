"""Hazard curves in NRML, the engine's XML, versions 0.3 to 0.5.

Where two names are given for a tag or an attribute below, the second is that of version 0.3.
"""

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

_ROOT_TAG = re.compile(r"<(\w+:)?nrml\b|<!DOCTYPE nrml")  # "<nrml" or "<ns0:nrml"
# "<hazardCurves" or "<hazardCurveField". A file with "<!ENTITY" counts too, so that reading refuses it for that.
_CURVES_TAG = re.compile(r"<(\w+:)?hazardCurve(s|Field)\b|<!ENTITY")
_DECLARATION = re.compile(r"^\s*<\?xml[^>]*\?>")  # '<?xml version="1.0" encoding="UTF-8"?>'
# The "sourceModel" of "<nrml> <!-- a comment --> <sourceModel>".
_FIRST_INNER_TAG = re.compile(r"nrml\b[^>]*>\s*(?:<!--.*?-->\s*)*<([\w:]+)", re.DOTALL)

_LABEL_ATTRIBUTES = ("statistics", "quantileValue", "sourceModelTreePath", "gsimTreePath", "endBranchLabel")


def _is_nrml(file: File) -> bool:
    return file.head.lstrip().startswith("<") and bool(_ROOT_TAG.search(file.head))


def _has_curves(file: File) -> bool:
    return _is_nrml(file) and bool(_CURVES_TAG.search(file.head))


def _elements(parent: Any, *tags: str) -> Iterator[Any]:
    """Yield the XML elements at or under `parent` that have one of these tags, in any namespace."""
    return (element for element in parent.iter() if element.tag.rpartition("}")[2] in tags)


def _numbers(parent: Any, *tags: str) -> Array:
    """Return the numbers in the first element that has one of these tags."""
    element = next(_elements(parent, *tags), None)
    if element is None:
        raise ValueError(f"{tags[0]} is missing")
    numbers = np.array((element.text or "").split(), float)
    if not np.isfinite(numbers).all():
        raise ValueError(f"{tags[0]} has a value that is not a number")
    return numbers


def _measure(attributes: dict[str, str]) -> str:
    """Return the measure of some curves. A damping other than 5% becomes part of its name, which no model takes."""
    imt = attributes["IMT"]
    if imt == "SA":
        imt = f"SA({float(attributes['saPeriod'])})"
    if imt.startswith("SA") and float(attributes.get("saDamping") or 5) not in (5, 0.05):
        imt += f" at {attributes['saDamping']}% damping"
    return imt


def _series(name: str, curves: Any, file_attributes: dict[str, str]) -> Series:
    """Return the series in one element of hazard curves. `file_attributes` are those that the whole file shares."""
    levels = _numbers(curves, "IMLs", "IML")
    attributes = file_attributes | next(_elements(curves, "IMLs", "IML")).attrib | curves.attrib
    nodes = [node for node in _elements(curves, "hazardCurve", "HCNode") if list(_elements(node, "pos"))]
    rows = [_numbers(node, "poEs", "poE") for node in nodes]
    if not rows or any(len(row) != len(levels) for row in rows):
        raise ValueError(f"each site needs a probability for each of the {len(levels)} levels")
    # Too few coordinates raise a TypeError here, which the caller reports.
    sites = [Site(index, *_numbers(node, "pos")[:2].tolist()) for index, node in enumerate(nodes)]
    imt = _measure(attributes)
    years = attributes.get("investigationTime") or attributes.get("investigationTimeSpan")
    labels = {key.lower(): attributes[key] for key in _LABEL_ATTRIBUTES if key in attributes}
    statistic = " ".join(labels.values()).lower()
    is_realization = bool(statistic) and "statistics" not in labels
    return Series(
        name=f"{name}, {imt}",
        points=partial(Points, sites=sites, levels=levels, values=np.array(rows)),
        imt=imt,
        unit="cm/s" if imt == "PGV" else "g",
        quantity="probability",
        years=float(years) if years else None,
        statistic=f"realization {statistic}" if is_realization else statistic,
        labels=labels,
        headings=("IMLs", "poEs"),
        averages_probabilities=statistic == "mean",
    )


def _parse(text: str, name: str) -> Any:
    """Return the root element of an XML text. Entities are refused, since they can expand without bound."""
    from defusedxml import DefusedXmlException, ElementTree

    limits.enforce(len(text), limits.MARKUP_BYTES, f"characters in {name}", "Export the curves as CSV.")
    try:
        return ElementTree.fromstring(_DECLARATION.sub("", text), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(
            f"{name}: this XML declares a DOCTYPE or entities, which NRML never does. Export it again."
        ) from None
    except ElementTree.ParseError as error:
        raise InputError(f"{name}: this XML is cut short or damaged ({error}). Export it again.") from None


def _read(file: File, hints: Hints, log: RunLog) -> Contents:
    """Read a series from each element of hazard curves in a file."""
    root = _parse(file.text(log), file.name)
    file_attributes: dict[str, str] = {}
    for element in _elements(root, "hazardProcessing"):
        file_attributes |= element.attrib
    try:
        elements = _elements(root, "hazardCurves", "hazardCurveField")
        return Contents(series=[_series(file.name, curves, file_attributes) for curves in elements])
    except (ValueError, KeyError, TypeError) as error:
        problem = f"the attribute {error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{file.name}: its hazard curves cannot be read: {problem}. Export it again.") from None


def _refuse(file: File, hints: Hints, log: RunLog) -> Contents:
    """Refuse an NRML file that holds something other than hazard curves, such as a source model."""
    inner = _FIRST_INNER_TAG.search(file.head)
    raise InputError(
        f"{file.name}: this NRML file holds {inner[1] if inner else 'nothing'}, not hazardCurves. Give hazard curves."
    )


CURVES = Format(name="NRML hazard curves", recognises=_has_curves, read=_read)
OTHER = Format(name="NRML", recognises=_is_nrml, read=_refuse, rank=4)
