"""Converting a series as it is written to annual rates against g.

What neither the file nor the slope file says is asked for. The one exception is a table of two plain columns, which is
read as annual rates against g, with a warning, if nothing speaks against that.
"""

import json
import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.contents import Hints, Points, Series
from oq_slope.formats.curves.curve_set import CurveSet, to_rates
from oq_slope.formats.reading.headings import UNITS, VELOCITIES, read_heading
from oq_slope.models.plausible_motions import RANGES, is_implausible_hazard, likeliest_unit

_CERTAINTY = {"probability": 1.0, "percent": 100.0}  # the highest value of each quantity that is a probability
_LEVEL_LIMIT = 1e6  # no intensity level is so high, in any unit
_SMALL_UNITS = ("gal", "%g")  # in which the levels of any hazard curve reach beyond what is possible in g

# The line of a [[curve]] that a message asks for, by what is missing.
_LINES_TO_ASK_FOR = {
    "unit": 'unit = "..."       # "g", "gal", "m/s2" or "%g"',
    "quantity": 'quantity = "..."   # "rate", "return_period", or "probability" or "percent" with years = ...',
    "years": "years = ...        # the time in which the probabilities apply, such as 1 or 50",
}

_DIGIT_OR_PERCENT = re.compile(r"\d|%")  # in "p50" or "tasa (%)"
_NOT_A_RATE = re.compile(r"prob|poe|return|retorno|retour")  # in "probabilidad" or "période de retour"


class _Assumption(NamedTuple):
    """What two plain columns are taken to hold when their headings do not say."""

    value: str
    description: str


_ASSUMED = {
    "unit": _Assumption(value="g", description="levels in g"),
    "quantity": _Assumption(value="rate", description="annual rates of exceedance"),
}


def lines_to_add(hints: Hints, *lines: str) -> str:
    """Return the end of a message that asks for these lines in the file's [[curve]], or in a new one if it has none."""
    if hints.place:
        opening = f"Add to {hints.place}"
    else:
        opening = "List the file in the slope file, and run without a source"
        file_line = f"file = {json.dumps(hints.file or '...', ensure_ascii=False)}"
        setting_line = 'setting = "crustal"   # or "interface" or "intraslab"; or "total", with [[earthquake]] rows'
        lines = ("[[curve]]", setting_line, file_line, *lines)
    return f"{opening}:" + "".join(f"\n    {line}" for line in lines)


def lines_for_the_unsaid(series: Series, hints: Hints) -> list[str]:
    """Return the lines of a [[curve]] that would give the unit and the quantity, where nothing has yet."""
    return [_LINES_TO_ASK_FOR[key] for key in ("unit", "quantity") if not (getattr(series, key) or getattr(hints, key))]


def to_curve_set(series: Series, hints: Hints, log: RunLog) -> tuple[CurveSet, Series]:
    """Read, check and convert a series. Return its curves, and the series with all that was left open filled in."""
    points = series.points()
    log_remarks(series, log)
    series = _with_hints(series, hints)
    series = _with_assumptions(series, points, hints, log)
    _require_years(series, hints)
    _check_numbers(series, points)
    assert series.unit
    assert series.quantity
    is_velocity = (series.imt or "").upper() == "PGV"
    if (series.unit in VELOCITIES) != is_velocity:
        raise InputError(f"{series.name}: {series.unit} is not a unit of {series.imt}. Correct the heading.")

    levels = points.levels * UNITS[series.unit]
    rates = to_rates(points.values, series.years, series.quantity)
    curves = CurveSet(
        name=series.name,
        sites=points.sites,
        levels=levels,
        rates=np.broadcast_to(rates, (len(points.sites), levels.shape[-1])),
        origin=series.origin,
        places=points.places,
        continue_from=series.continue_from,
    )
    _warn_if_mislabelled(series, points, curves, log)
    return curves, series


def log_remarks(series: Series, log: RunLog) -> None:
    """Put what is to be said of how a series was read into the log."""
    for text, is_warning in series.remarks:
        if is_warning:
            log.warn(text)
        else:
            log.note(text)


def _with_hints(series: Series, hints: Hints) -> Series:
    """Return the series with the unit, quantity and years of its [[curve]], which must not contradict the file."""
    for key in ("unit", "quantity", "years"):
        in_file = getattr(series, key)
        hinted = getattr(hints, key)
        if hinted is None or hinted == in_file:
            continue
        if in_file == "percent" and hinted == "probability":  # a percentage is a probability too
            continue
        if in_file is not None:
            raise InputError(
                f"{hints.place}: {key} is {hinted!r}, but {series.name} says {in_file!r}. Correct or remove {key}."
            )
        series = replace(series, **{key: hinted})
    if series.quantity is not None and series.quantity not in _CERTAINTY and hints.years not in (None, 1):
        raise InputError(
            f"{hints.place}: years applies to probabilities, and {series.name} holds none. Remove the key years."
        )
    return series


def _with_assumptions(series: Series, points: Points, hints: Hints, log: RunLog) -> Series:
    """Return the series with a unit and a quantity, assumed where that is allowed. Otherwise, ask for them."""
    level_heading, value_heading = series.headings
    unclear = {}  # the heading that should have said it, by what is missing
    if series.unit is None:
        unclear["unit"] = level_heading
    if series.quantity is None:
        unclear["quantity"] = value_heading
    if not unclear:
        return series

    quoted = " and ".join(f'"{heading}"' for heading in dict.fromkeys(unclear.values()) if heading)
    subject = f"the heading {quoted}" if quoted else "an empty heading"
    if not any(series.headings):
        subject = "there is no header row, so the table"
    problem = f"{series.name}: {subject} does not say the {' or the '.join(unclear)}"
    fix = lines_to_add(hints, *(_LINES_TO_ASK_FOR[key] for key in unclear))
    if not (series.has_two_columns and hints.place):
        raise InputError(f"{problem}. {fix}")
    if objection := _objection_to_assuming(series, points, unclear):
        raise InputError(f"{problem}. {objection} {fix}")

    reading = " and ".join(_ASSUMED[key].description for key in unclear)
    keys = ", ".join(f'{key} = "{_ASSUMED[key].value}"' for key in unclear)
    log.warn(f"{problem}, so it is read as {reading}. If that is right, settle it in the [[curve]] with {keys}.")
    return replace(
        series, unit=series.unit or _ASSUMED["unit"].value, quantity=series.quantity or _ASSUMED["quantity"].value
    )


def _objection_to_assuming(series: Series, points: Points, unclear: dict[str, str]) -> str:
    """Return a sentence on what speaks against reading a plain table as annual rates against g, or "" if nothing does.

    `unclear` has the heading of the levels under "unit" and that of the values under "quantity", if each is unclear.
    """
    if any(_may_mean_otherwise(text, of_values=key == "quantity") for key, text in unclear.items()):
        return "It has words or numbers that may change its meaning."
    if "quantity" in unclear and _levels_off(points):
        return "The values level off as probabilities do."
    rates = to_rates(points.values, series.years or 1, series.quantity or "rate")
    levels = points.levels * UNITS[series.unit or "g"]
    if is_implausible_hazard(levels, rates):
        return f"As annual rates against g, the levels are too high to be true. {_likely_unit(levels, rates)}"
    return ""


def _may_mean_otherwise(text: str, *, of_values: bool) -> bool:
    """Tell whether an unclear heading of the levels, or `of_values`, hints at something other than g or a rate."""
    heading = read_heading(text)
    if heading.doubtful or _DIGIT_OR_PERCENT.search(heading.rest) or _NOT_A_RATE.search(text.lower()):
        return True
    return of_values and bool(heading.unit or heading.names_level)


def _likely_unit(levels: Array, rates: Array) -> str:
    """Return a sentence on the unit that curves which are too high may be in, judged once in 10,000 years."""
    levels, rates = np.broadcast_arrays(levels, rates)
    level = float(np.nanmax(levels[rates > 1e-4]))
    # So rare a motion is about three times a usual strong one.
    unit, factor = likeliest_unit("sa", level / 3)
    return f"If they are in {unit}, the level of {level:g} is {level * factor:.3g} g."


def _levels_off(points: Points) -> bool:
    """Tell whether a single curve flattens at its lowest levels as probabilities do, toward 1 or toward 100."""
    present = ~np.isnan(points.levels + points.values) & (points.levels > 0)
    order = np.argsort(points.levels[present])
    levels = points.levels[present][order]
    values = points.values[present][order]
    if len(values) < 2 or not any(0.9 * certainty < values[0] <= certainty for certainty in _CERTAINTY.values()):
        return False
    return bool(values[1] >= values[0] * (levels[1] / levels[0]) ** -0.3)  # a log-log slope of -0.3 or flatter


def _require_years(series: Series, hints: Hints) -> None:
    """Refuse probabilities whose time is not known, since they cannot become rates."""
    if series.quantity not in _CERTAINTY or series.years is not None:
        return
    heading = series.headings[1]
    cause = ""
    if heading.startswith("poe-") or "~" in heading:  # the engine's curves and spectra
        cause = " Its first line gives no investigation_time: restore the export's comment line, or say it."
    raise InputError(
        f'{series.name}: "{heading}" holds probabilities, but not in how many years.{cause} '
        + lines_to_add(hints, _LINES_TO_ASK_FOR["years"])
    )


def _check_numbers(series: Series, points: Points) -> None:
    """Refuse too many levels, and the first level or value that is out of range."""
    levels, values = np.broadcast_arrays(np.atleast_2d(points.levels), np.atleast_2d(points.values))  # [site, point]
    limits.enforce(levels.shape[1], limits.CURVE_LEVELS, f"levels in {series.name}", "Keep fewer.")
    lowest = 1e-300 if series.quantity == "return_period" else 0
    highest = _CERTAINTY.get(series.quantity or "", math.inf)
    faults = np.argwhere((values < lowest) | (values > highest) | (levels < 0) | (levels >= _LEVEL_LIMIT))
    if not len(faults):
        return

    site, point = faults[0]
    place = points.places[site] if points.places else series.name
    if points.lines:
        place += f", line {points.lines[point]}"
    level = levels[site, point]
    if not 0 <= level < _LEVEL_LIMIT:
        raise InputError(f'{place}: "{level:g}" is not an intensity level. Correct it.')
    if series.quantity == "probability":
        expected = 'a probability. For percent, put % in the heading or say quantity = "percent"'
    elif series.quantity == "percent":
        expected = "a percentage"
    else:
        expected = "positive"
    raise InputError(f"{place}: {values[site, point]:g} at the level {level:g} must be {expected}.")


def _warn_if_mislabelled(series: Series, points: Points, curves: CurveSet, log: RunLog) -> None:
    """Warn when the numbers suggest that the stated unit or quantity is wrong."""
    is_acceleration = (series.imt or "").upper().startswith(("PGA", "SA"))
    is_typed = any(series.headings) or bool(points.lines)
    if is_typed and is_acceleration and is_implausible_hazard(curves.levels, curves.rates):
        problem = f"read in {series.unit}, its accelerations are too high to be true"
        log.warn(f"{series.name}: {problem}. Check the unit. {_likely_unit(curves.levels, curves.rates)}")
    if series.unit in _SMALL_UNITS and 0 < np.nanmax(points.levels, initial=0) <= 2 * RANGES["sa"].doubtful:
        highest = np.nanmax(curves.levels)
        log.warn(f"{series.name}: read in {series.unit}, its highest level is only {highest:.2g} g. Is it in g?")
    if series.quantity == "rate" and points.lines and _levels_off(points) and np.nanmax(curves.rates) > 0.98:
        log.warn(
            f"{series.name}: the values level off as probabilities do, but are read as annual rates. If they are "
            "probabilities, say so, and in how many years."
        )
