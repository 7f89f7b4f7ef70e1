"""Checking that the curves which are added up hold every earthquake once."""

import itertools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.curves.curve_set import CurveSet
from oq_slope.hazard.rates.curve import Curve
from oq_slope.models.measures import Measure
from oq_slope.sources.tabulated.parts import Parts

_SUM_MISFIT = 0.03  # by which parts may miss their total
_HIDDEN_TOTAL_MISFIT = _SUM_MISFIT / 6  # within which a curve counts as the sum of some others
_MOST_COMPARED = 8  # curves, since every combination of them is tried


def check_sums(parts: Parts, measure: Measure, at_site: Callable[[CurveSet], Curve], log: RunLog) -> None:
    """Refuse parts that miss their total, and a curve that is the sum of other curves which are used too.

    `at_site` returns the curve of the site that is being checked.
    """
    totals = [split for split in parts.totals if split.total.measure == measure]
    for total, its_parts in totals:
        misfit = _misfit(at_site(total.curves), [at_site(part.curves) for part in its_parts])
        if misfit is not None and abs(misfit) > _SUM_MISFIT:
            raise InputError(
                f"{total.curves.name}: the parts {', '.join(part.part for part in its_parts)} miss this total by "
                f"{misfit:+.0%}. One is missing, or is not a part. Restore it, or list each as a [[curve]]."
            )
    used = [choice for by_measure in parts.choices.values() for choice in by_measure.get(measure, ())]
    if totals or not 2 < len(used) <= _MOST_COMPARED:
        return
    curves = {}
    for choice in used:
        curve = at_site(choice.curves)
        if len(curve.rates):
            curves[choice.curves.name] = curve
    for name in curves:
        _check_is_no_total(name, curves, log)


def _check_is_no_total(name: str, curves: Mapping[str, Curve], log: RunLog) -> None:
    """Refuse the named curve if it is the sum of two or more of the other curves. If that could be chance, warn."""
    suspect = curves[name]
    others = [other for other in curves if other != name]
    for size in range(2, len(others) + 1):
        for names in itertools.combinations(others, size):
            misfit = _misfit(suspect, [curves[other] for other in names])
            if misfit is None or abs(misfit) > _HIDDEN_TOTAL_MISFIT:
                continue
            text = f"{name} is the sum of {' and '.join(names)}"
            shares = np.array([curves[other](suspect.ln_levels) / suspect.rates for other in names])  # [curve, level]
            if np.ptp(shares, axis=1).max() > _SUM_MISFIT:  # scaled copies of one curve may add up by chance
                raise InputError(f"{text}, so the hazard would count twice. List the total or its parts.")
            log.warn(f"{text}. If it is their total, the hazard counts twice.")


def _misfit(total: Curve, parts: Sequence[Curve]) -> float | None:
    """Return the worst relative difference of the parts' sum from the total, at the levels where all are tabulated.

    The result is None if there is nothing to compare, and -1 if only one of the two sides has any hazard.
    """
    parts = [part for part in parts if len(part.rates)]
    if not parts and not len(total.rates):
        return None
    if not parts or not len(total.rates):
        return -1.0
    start = max(part.ln_levels[0] for part in parts)
    table_ends = [curve.ln_continued or curve.ln_levels[-1] for curve in (total, *parts) if curve.ln_zero is None]
    end = min(table_ends, default=np.inf)
    ln_levels = total.ln_levels[total.rates > 1e-7]
    ln_levels = ln_levels[(ln_levels >= start - 1e-6) & (ln_levels <= end + 1e-6)]
    if len(ln_levels) < 2:
        return None
    part_rates = [part(np.minimum(ln_levels, part.ln_zero or part.ln_levels[-1])) for part in parts]
    misfits = np.sum(part_rates, axis=0) / total(ln_levels) - 1
    return float(misfits[np.abs(misfits).argmax()])
