"""The numbers behind the report's live charts, in the form that `templates/explorer.js` reads.

The script knows no model. It only interpolates between these numbers.
"""

import base64
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from oq_slope.hazard.results.kinds import ResultKind
from oq_slope.hazard.results.status import SOUND, STATUS_MEANINGS
from oq_slope.models.base import TECTONIC_SETTINGS
from oq_slope.output.cases import Case, CaseKey

ChartEntry = dict[str, Any]  # the JSON of one case

_MOST_CASES = 1_000
_STATUSES = ["ok", *STATUS_MEANINGS]  # a status is stored as a letter: "a" for the first of these, and so on


class _Packing(NamedTuple):
    """How positive numbers are stored in 16 bits: as whole steps down from the logarithm of the largest possible."""

    ln_largest: int
    steps_per_unit: int


_RATES = _Packing(ln_largest=10, steps_per_unit=1000)
_SIZES = _Packing(ln_largest=9, steps_per_unit=4000)  # of displacement or settlement
_ZERO = 65535  # the last step stands for 0


def encodings() -> dict[str, Any]:
    """Return what the script needs in order to unpack the numbers and the statuses of the entries."""
    return {
        "packing": {"rates": _RATES, "sizes": _SIZES, "zero": _ZERO},
        "statuses": [{"name": name, "doubt": "" if name in SOUND else STATUS_MEANINGS[name]} for name in _STATUSES],
    }


def largest_cases(design: pd.DataFrame, kind: ResultKind, column: str) -> dict[CaseKey, int]:
    """Return the cases that get a chart, from the one that moves most, each with its place among all the cases."""
    sizes = design.groupby(kind.key_columns, sort=False)[column].max().astype(float)
    places = np.argsort(-sizes.to_numpy(), kind="stable")[:_MOST_CASES]
    return {CaseKey(*sizes.index[place]): int(place) for place in places}


def case_entry(case: Case, place: int, *, sizes: ArrayLike, statuses: ArrayLike, ky: float | None = None) -> ChartEntry:
    """Return the start of a case's entry, with its value and its status at each target. A building has no ky."""
    entry = {"name": case.label, "place": place, "quantity": case.kind.quantity.capitalize(), "unit": case.kind.unit}
    if ky is not None:
        entry["ky"] = ky
    return entry | {"sizes": _numbers(sizes), "statuses": _letters(statuses)}


def curve_entry(levels: ArrayLike, exceedances: ArrayLike, parts: int = len(TECTONIC_SETTINGS)) -> ChartEntry:
    """Return the curves of an entry. `exceedances` is [part, level], or [ky, part, level] for the slider.

    The parts add up to the total. They are the tectonic settings, or just one.
    """
    return {"x": _numbers(levels), "parts": parts, "rates": _packed(exceedances, _RATES)}


def hazard_curve_entry(curves: pd.DataFrame, kind: ResultKind) -> ChartEntry:
    """Return the curves of an entry without a slider, from a case's mean hazard curves."""
    return curve_entry(curves[kind.value_column].unique(), curves[curves.setting != "total"].annual_rate)


def slider_entry(sweep_curves: pd.DataFrame, sweep_design: pd.DataFrame) -> ChartEntry:
    """Return the curves and the design values of an entry at each stop of the slider for ky."""
    stops = sweep_curves.ky.unique()
    rates = sweep_curves[list(TECTONIC_SETTINGS)].to_numpy(float)
    rates = rates.reshape(len(stops), -1, len(TECTONIC_SETTINGS))  # [ky, level, setting]
    by_target = [rows for _, rows in sweep_design.groupby("exceedance", sort=False)]
    return curve_entry(sweep_curves.displacement_cm.unique(), rates.transpose(0, 2, 1)) | {
        "span": [stops[0], stops[-1]],
        "sweptSizes": [_packed(rows.displacement_cm, _SIZES) for rows in by_target],
        "sweptStatuses": [_letters(rows.status) for rows in by_target],
    }


def _packed(values: ArrayLike, packing: _Packing) -> str:
    """Return numbers as base64 of their 16-bit codes."""
    logarithms = np.log(np.maximum(np.asarray(values, float), 1e-300))
    codes = np.minimum(packing.steps_per_unit * (packing.ln_largest - logarithms), _ZERO)
    return base64.b64encode(np.round(codes).astype("<u2").tobytes()).decode()


def _numbers(values: ArrayLike) -> list[float | None]:
    """Return numbers to six digits, with None for NaN, which JSON lacks."""
    return [None if np.isnan(value) else float(f"{value:.6g}") for value in np.asarray(values, float)]


def _letters(statuses: ArrayLike) -> str:
    return "".join(chr(ord("a") + _STATUSES.index(status)) for status in np.asarray(statuses))
