"""From a series as it is written to rates against g. What neither the file nor the slope file says is asked for."""

import math
import re
from dataclasses import replace

import numpy as np

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.contents import Hints, Points, Series
from oq_slope.formats.curves.curve_set import CurveSet, to_rates
from oq_slope.formats.reading.headings import UNITS, VELOCITIES, read_heading

_MOST = {"probability": 1.0, "percent": 100.0}
_LINES = {
    "unit": 'unit = "..."       # "g", "gal", "m/s2" or "%g"',
    "quantity": 'quantity = "..."   # "rate", "return_period", or "probability" or "percent" with years = ...',
    "years": "years = ...        # the time in which the probabilities apply, such as 1 or 50",
}
_ASSUMED = {"unit": ("g", "levels in g"), "quantity": ("rate", "annual rates of exceedance")}
_TOO_OFTEN = ((5.0, 1e-3), (10.0, 1e-4))  # no site has these accelerations, in g, at these annual rates


def lines_to_add(hints: Hints, *lines: str) -> str:
    where = f"Add to {hints.place}" if hints.place else "List the file as a [[curve]] in the slope file, with"
    return f"{where}:" + "".join(f"\n    {line}" for line in lines)


def _told(series: Series, hints: Hints) -> Series:
    """With what the slope file says, which must not contradict the file."""
    for key in ("unit", "quantity", "years"):
        own, told = getattr(series, key), getattr(hints, key)
        if told is None or own == told or (own, told) == ("percent", "probability"):
            continue
        if own is not None:
            raise InputError(
                f"{hints.place}: {key} is {told!r}, but {series.name} says {own!r}. Correct or remove {key}."
            )
        series = replace(series, **{key: told})
    if series.quantity not in (*_MOST, None) and hints.years not in (None, 1):
        raise InputError(f"{hints.place}: years applies to probabilities, and {series.name} holds none. Remove years.")
    return series


def _implausible(levels: Array, rates: Array) -> bool:
    return any(bool(((levels >= level) & (rates > rate)).any()) for level, rate in _TOO_OFTEN)


def _levels_off(points: Points) -> bool:
    """As probabilities do, toward 1 or toward 100."""
    known = ~np.isnan(points.levels + points.values) & (points.levels > 0)
    order = np.argsort(points.levels[known])
    levels, values = points.levels[known][order], points.values[known][order]
    if len(values) < 2 or not any(0.9 * most < values[0] <= most for most in _MOST.values()):
        return False
    return bool(values[1] >= values[0] * (levels[1] / levels[0]) ** -0.3)


def _objection(series: Series, points: Points, missing: list[str]) -> str:
    """What speaks against reading a plain table as annual rates against g."""
    for key, text in zip(("unit", "quantity"), series.headings, strict=True):
        said = read_heading(text)
        odd = said.doubtful or re.search(r"\d|%", said.rest) or (key == "quantity" and (said.unit or said.names_level))
        if key in missing and (odd or re.search(r"prob|poe|return|retorno|retour", text.lower())):
            return "It has words or numbers that may change its meaning."
    if "quantity" in missing and _levels_off(points):
        return "The values level off as probabilities do."
    rates = to_rates(points.values, series.years or 1, series.quantity or "rate")
    if _implausible(points.levels * UNITS[series.unit or "g"], rates):
        return "As annual rates against g, the levels are too high to be true."
    return ""


def _settled(series: Series, points: Points, hints: Hints, log: RunLog) -> Series:
    missing = [key for key in ("unit", "quantity") if getattr(series, key) is None]
    headings = dict(zip(("unit", "quantity"), series.headings, strict=True))
    quoted = " and ".join(f'"{headings[key]}"' for key in missing)
    subject = f"{series.name}: the heading {quoted} does not say the {' or the '.join(missing)}"
    if missing and series.plain and hints.place and not (objection := _objection(series, points, missing)):
        lines = ", ".join(f'{key} = "{_ASSUMED[key][0]}"' for key in missing)
        log.warn(
            f"{subject}, so it is read as {' and '.join(_ASSUMED[key][1] for key in missing)}. If that is right, "
            f"settle it in the [[curve]] with {lines}."
        )
        series = replace(series, unit=series.unit or "g", quantity=series.quantity or "rate")
    elif missing:
        reason = f" {objection}" if series.plain and hints.place else ""
        raise InputError(f"{subject}.{reason} {lines_to_add(hints, *(_LINES[key] for key in missing))}")
    if series.quantity in _MOST and series.years is None:
        comment = ""
        if series.headings[1].startswith("poe-") or "~" in series.headings[1]:
            comment = " Its first line gives no investigation_time: restore the export's comment line, or say it."
        raise InputError(
            f'{series.name}: "{series.headings[1]}" holds probabilities, but not in how many years.{comment} '
            + lines_to_add(hints, _LINES["years"])
        )
    return series


def _check_values(series: Series, points: Points) -> None:
    most = _MOST.get(series.quantity or "", math.inf)
    levels, values = np.broadcast_arrays(np.atleast_2d(points.levels), np.atleast_2d(points.values))
    limits.enforce(levels.shape[1], limits.CURVE_LEVELS, f"levels in {series.name}", "Keep fewer.")
    least = 1e-300 if series.quantity == "return_period" else 0
    for site, point in np.argwhere((values < least) | (values > most) | (levels < 0) | (levels >= 1e6))[:1]:
        place = points.places[site] if points.places else series.name
        place += f", line {points.lines[point]}" if points.lines else ""
        if not 0 <= (level := levels[site, point]) < 1e6:
            raise InputError(f'{place}: "{level:g}" is not an intensity level. Correct it.')
        kind = {
            1.0: 'a probability. For percent, put % in the heading or say quantity = "percent"',
            100.0: "a percentage",
        }
        raise InputError(
            f"{place}: {values[site, point]:g} at the level {level:g} must be {kind.get(most, 'positive')}."
        )


def to_curve_set(series: Series, hints: Hints, log: RunLog) -> tuple[CurveSet, Series]:
    """Also the series, with all that was left open filled in."""
    points = series.points()
    series = _settled(_told(series, hints), points, hints, log)
    _check_values(series, points)
    assert series.unit and series.quantity
    is_velocity = (series.imt or "").upper() == "PGV"
    if (series.unit in VELOCITIES) != is_velocity:
        raise InputError(f"{series.name}: {series.unit} is not a unit of {series.imt}. Correct the heading.")
    levels, rates = points.levels * UNITS[series.unit], to_rates(points.values, series.years, series.quantity)
    rates = np.broadcast_to(rates, (len(points.sites), levels.shape[-1]))
    if any(series.headings) and (series.imt or "").upper().startswith(("PGA", "SA")) and _implausible(levels, rates):
        log.warn(f"{series.name}: read in {series.unit}, its accelerations are too high to be true. Check the unit.")
    if series.quantity == "rate" and points.lines and _levels_off(points) and np.nanmax(rates) > 0.98:
        log.warn(f"{series.name}: the values level off as probabilities do, but are read as annual rates.")
    found = CurveSet(series.name, points.sites, levels, rates, series.origin, points.places, series.continue_from)
    return found, series
