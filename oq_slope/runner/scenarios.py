"""Deterministic scenarios: one case or a table of them, under one model or several."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from oq_slope.common.arrays import checked
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.reading.delimited import read_table
from oq_slope.models.base import Model, complete_inputs, predict_displacement
from oq_slope.models.coefficient import scenario_coefficient

# The numbers of a case, named as the command's options and a table's columns are.
INPUTS = ("ky", "ts", "sa", "pga", "pgv", "mag", "tm", "rrup", "ia", "h_ratio")  # as `Model.predict` takes them
QUESTIONS = ("threshold", "allowable", "epsilon")  # they ask for more than the displacement: see `solve_case`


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
    known_columns = (*INPUTS, *QUESTIONS, "name", "model")
    table = read_table(path, log, header_has=known_columns)
    table.require()
    table.warn_unused(known_columns, log)
    numbers = {name: table.numbers(name, blank=True).tolist() for name in (*INPUTS, *QUESTIONS) if name in table}
    blanks = [""] * len(table)
    names = table.text("name") if "name" in table else blanks
    models = table.text("model") if "model" in table else blanks
    for row, line in enumerate(table.lines):
        row_values = {name: column[row] for name, column in numbers.items() if not math.isnan(column[row])}
        yield ScenarioCase(
            values={**defaults, **row_values},
            name=names[row] or str(row + 1),
            model=models[row],
            place=f"{path}, line {line}",
        )


def solve_case(model: Model, values: Mapping[str, float], log: RunLog) -> dict[str, Any]:
    """Return the results of a case under one model, by the names that the command prints.

    With "ky" in `values`, they describe the displacement, and with "threshold" too, the probability of exceeding that
    many cm. With "allowable", in cm, they hold the seismic coefficient, for which "epsilon" is added to ln D.
    """
    if "ky" not in values and ("allowable" not in values or "threshold" in values):
        raise InputError("ky is missing. Give it; only a seismic coefficient (allowable) can do without.")
    inputs = {name: values[name] for name in INPUTS if name in values}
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
    allowable_cm = float(checked("allowable", allowable_cm))
    if not abs(epsilon) <= 5:
        raise InputError(f"epsilon is added to ln D and must lie between -5 and 5, not {epsilon:g}.")
    checked_inputs = complete_inputs(model, {**inputs, "ky": 1.0})  # any ky will do, since it is the unknown
    k, status = scenario_coefficient(model, checked_inputs, allowable_cm=allowable_cm, epsilon=epsilon)
    if status == "ok":
        predict_displacement(model, {**inputs, "ky": k}, log)  # only to warn if k is outside the model's range
    return {"k": k, "k_status": status}
