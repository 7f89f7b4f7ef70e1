"""Deterministic scenarios: one case or a table of them, under one model or several."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from oq_slope.common import limits
from oq_slope.common.arrays import checked
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError, located
from oq_slope.formats.reading.headings import UNITS, VELOCITIES
from oq_slope.formats.reading.rows import CellKind
from oq_slope.formats.reading.user_tables import ACCELERATION, MAGNITUDE, SECONDS, Column, read_table
from oq_slope.models.base import Model, checked_input, complete_inputs, predict_displacement
from oq_slope.models.coefficient import scenario_coefficient
from oq_slope.models.plausible_motions import refuse_impossible_motion, unit_cautions

# The numbers of a case, named as the command's options and a table's columns are.
INPUTS = ("ky", "ts", "sa", "pga", "pgv", "mag", "tm", "rrup", "ia", "h_ratio")  # as `Model.predict` takes them
QUESTIONS = ("threshold", "allowable", "epsilon")  # they ask for more than the displacement: see `solve_case`

_CENTIMETRES = {"cm": 1.0, "mm": 0.1, "m": 100.0, "in": 2.54}
_UNITS = {
    **dict.fromkeys(("ky", "sa", "pga"), ACCELERATION),
    **dict.fromkeys(("ts", "tm"), SECONDS),
    **dict.fromkeys(("threshold", "allowable"), _CENTIMETRES),
    "pgv": {unit: UNITS[unit] for unit in VELOCITIES},
    "mag": MAGNITUDE,
    "rrup": {"km": 1.0},
    "ia": {"m/s": 1.0, "cm/s": 0.01},
}
_COLUMNS = (
    *(Column(name=name, units=_UNITS.get(name, {})) for name in (*INPUTS, *QUESTIONS)),
    Column(name="name", also="case", kind=CellKind.NAME),
    Column(name="model", kind=CellKind.OTHER),
)


@dataclass(frozen=True, kw_only=True)
class ScenarioCase:
    """One slope in one earthquake.

    Attributes
    ----------
    values : mapping of str to float
        Those of the `INPUTS` and `QUESTIONS` that the user gave.
    name : str
        The case's name in its table, or else its number there.
    model : str
        The model that the case's row names. Empty if the command's models apply.
    place : str
        The file and line of the case, for messages. Empty for a case from the command line.
    """

    values: Mapping[str, float]
    name: str = ""
    model: str = ""
    place: str = ""


def read_cases(path: Path, defaults: Mapping[str, float], log: RunLog) -> Iterator[ScenarioCase]:
    """Yield a case for each row of a table. A column overrides the default of its name, except in a blank cell."""
    table = read_table(path, _COLUMNS, log)
    limits.enforce(len(table), limits.CASES, f"cases in {path}", "Split the table, or use arrays in Python.")
    numbers = {name: table.numbers(name, blank=True).tolist() for name in (*INPUTS, *QUESTIONS) if name in table}
    blanks = [""] * len(table)
    names = table.text("name") if "name" in table else blanks
    models = table.text("model") if "model" in table else blanks
    for row in range(len(table)):
        row_values = {name: column[row] for name, column in numbers.items() if not math.isnan(column[row])}
        with located(table.place(row)):
            for name, value in row_values.items():
                _check_value(name, value, table.heading(name))
        yield ScenarioCase(
            values={**defaults, **row_values},
            name=names[row] or str(row + 1),
            model=models[row],
            place=table.place(row),
        )


def _check_value(name: str, value: float, called: str) -> None:
    """Refuse an impossible value of one of the `INPUTS` or `QUESTIONS`, by the name that the user `called` it."""
    if name in INPUTS:
        checked_input(name, value, called)
        refuse_impossible_motion(name, value, called)
    elif name != "epsilon":
        checked(called, value)
    elif not abs(value) <= 5:
        raise InputError(f"{called} is added to ln D and must lie between -5 and 5, not {value:g}.")


def solve_case(model: Model, values: Mapping[str, float], log: RunLog) -> dict[str, Any]:
    """Return the results of a case under one model, by the names that the command prints.

    With "ky" in `values`, they describe the displacement, and with "threshold" too, the probability of exceeding that
    many cm. With "allowable", in cm, they hold the seismic coefficient, for which "epsilon" is added to ln D.
    """
    if "ky" not in values and ("allowable" not in values or "threshold" in values):
        raise InputError(
            "ky is missing. Give it. Only the seismic coefficient for an allowable displacement needs no ky."
        )
    inputs = {name: values[name] for name in INPUTS if name in values}
    for name, value in inputs.items():
        refuse_impossible_motion(name, value)
    for caution in unit_cautions(inputs):  # a seismic coefficient alone may not get to the model's own cautions
        log.warn(caution)
    results: dict[str, Any] = {}
    with np.errstate(all="ignore"):  # NumPy's warnings about an equation's arithmetic are not for the command's user
        if "ky" in values:
            results |= _displacement_results(model, inputs, threshold_cm=values.get("threshold"), log=log)
        if "allowable" in values:
            epsilon = values.get("epsilon", 0.0)
            results |= _coefficient_results(model, inputs, allowable_cm=values["allowable"], epsilon=epsilon, log=log)
    return results


def _displacement_results(
    model: Model, inputs: Mapping[str, float], *, threshold_cm: float | None, log: RunLog
) -> dict[str, float]:
    """Return the distribution of the displacement, its percentiles and, if asked, its chance to exceed a threshold."""
    displacement = predict_displacement(model, inputs, log)
    numbers = {"p_zero": displacement.p_zero, "median_cm": displacement.median, "sigma_ln": displacement.sigma}
    for percent in (16, 50, 84):
        numbers[f"d{percent}_cm"] = displacement.quantile(percent / 100)
    if threshold_cm is not None:
        numbers["p_exceed"] = displacement.exceedance(checked("threshold", threshold_cm))
    return {name: float(number) for name, number in numbers.items()}


def _coefficient_results(
    model: Model, inputs: Mapping[str, float], *, allowable_cm: float, epsilon: float, log: RunLog
) -> dict[str, Any]:
    """Return the seismic coefficient for an allowable displacement, and its status."""
    _check_value("allowable", allowable_cm, "allowable")
    _check_value("epsilon", epsilon, "epsilon")
    completed = complete_inputs(model, {**inputs, "ky": 1.0})  # any ky will do, since it is the unknown
    k, status = scenario_coefficient(model, completed, allowable_cm=allowable_cm, epsilon=epsilon)
    if status == "ok":
        predict_displacement(model, {**inputs, "ky": k}, log)  # only to warn if k is outside the model's range
    return {"k": k, "k_status": status}
