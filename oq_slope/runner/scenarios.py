"""Deterministic scenarios: one case or a table of them, under one model or several."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from oq_slope.common.arrays import checked
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.reading.table import read_table
from oq_slope.models.base import Model, complete_inputs
from oq_slope.models.coefficient import scenario_coefficient

INPUTS = ("ky", "ts", "sa", "pga", "pgv", "mag", "tm", "rrup", "ia", "h_ratio")
QUESTIONS = ("threshold", "allowable", "epsilon")


@dataclass(frozen=True)
class ScenarioCase:
    values: Mapping[str, float]  # INPUTS and QUESTIONS
    name: str = ""
    model: str = ""
    place: str = ""  # file and line


def read_cases(path: Path, defaults: Mapping[str, float], log: RunLog) -> Iterator[ScenarioCase]:
    """A column overrides the default of the same name, except where its cell is blank."""
    known = (*INPUTS, *QUESTIONS, "name", "model")
    table = read_table(path, log, header_has=known)
    table.require()
    table.warn_unused(known, log)
    numbers = {name: table.numbers(name, blank=True).tolist() for name in (*INPUTS, *QUESTIONS) if name in table}
    names, models = (table.text(column) if column in table else [""] * len(table) for column in ("name", "model"))
    for row, line in enumerate(table.lines):
        own = {name: values[row] for name, values in numbers.items() if not math.isnan(values[row])}
        yield ScenarioCase({**defaults, **own}, names[row] or str(row + 1), models[row], f"{path}, line {line}")


def solve_case(model: Model, values: Mapping[str, float]) -> dict[str, Any]:
    inputs = {name: values[name] for name in INPUTS if name in values}
    results: dict[str, Any] = {}
    if "ky" in inputs:
        found = model.predict(**inputs)
        numbers = {"p_zero": found.p_zero, "median_cm": found.median, "sigma_ln": found.sigma}
        numbers |= {f"d{percent}_cm": found.quantile(percent / 100) for percent in (16, 50, 84)}
        if "threshold" in values:
            numbers["p_exceed"] = found.exceedance(checked("threshold", values["threshold"]))
        results = {name: float(number) for name, number in numbers.items()}
    elif "allowable" not in values or "threshold" in values:
        raise InputError("ky is missing. Give it; only a seismic coefficient (allowable) can do without.")
    if "allowable" in values:
        allowable, epsilon = float(checked("allowable", values["allowable"])), values.get("epsilon", 0.0)
        if not abs(epsilon) <= 5:
            raise InputError(f"epsilon is added to ln D and must lie between -5 and 5, not {epsilon:g}.")
        given = complete_inputs(model, {**inputs, "ky": 1.0})
        results["k"], results["k_status"] = scenario_coefficient(model, given, allowable, epsilon)
        if results["k_status"] == "ok":
            model.predict(**{**inputs, "ky": results["k"]})  # warns if k is outside the model's range
    return results
