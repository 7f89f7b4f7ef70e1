"""The equations and inputs of a run, as plain text that is stored with its results."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from oq_slope.common.formatting import rounded
from oq_slope.config.plan import Plan
from oq_slope.hazard.study import Branches
from oq_slope.hazard.sums.worked_cell import WorkedCell
from oq_slope.models import written
from oq_slope.models.base import UNITS, describe_motion, describe_ranges, evaluate
from oq_slope.models.building_settlement import ln_site_term
from oq_slope.models.conditional import CONDITIONALS
from oq_slope.models.formula import Line, described, shown, work_out

_MOST_SLOPES = 40
_TIMES = "\N{MULTIPLICATION SIGN}"
_CONDITIONAL_SYMBOLS = (
    "R is the rupture distance, and Rh the Joyner-Boore distance on a hanging wall and infinite elsewhere, in km. "
    "Sa1 is Sa(1 s), and Sa is taken at T. CAV is in g s."
)


def displacement_models(plan: Plan) -> list[dict[str, Any]]:
    return [
        {
            "setting": setting,
            "name": model.name,
            "weight": weight,
            "motion": describe_motion(model),
            "ranges": describe_ranges(model),
            "reference": model.reference,
            "remark": model.remark,
            "equations": shown(written.displacement_lines(model)),
            "threshold_cm": model.threshold_cm,
        }
        for setting in (plan.settings if plan.slopes or plan.study.map else ())
        for model, weight in plan.study.models[setting]
    ]


def other_models(plan: Plan, conditional_models: list[str]) -> Iterator[dict[str, Any]]:
    if any(term.shaking.by_distance for term in plan.terms()):
        yield described("Mean period", [written.MEAN_PERIOD], "Rathje et al. (2004). R is the distance in km.")
    if plan.study.buildings:
        yield described(
            "Building settlement",
            [written.SETTLEMENT_MOTION, *written.SETTLEMENT],
            "Macedo (2017), eq. 5.9. S is the median in mm, Q the contact pressure in kPa, B the width and HL the "
            "thickness that liquefies in m, LBS the settlement index, CAVdp in g s, and Sa1 is Sa(1 s) in g. "
            "P is the chance that a lognormal settlement with this median and deviation exceeds d.",
        )
    for model in (CONDITIONALS[name] for name in dict.fromkeys(conditional_models)):
        yield described(model.name, written.conditional_lines(model), f"{model.reference}. {_CONDITIONAL_SYMBOLS}")


def _listed(branches: Branches) -> str:
    if len(branches.values) == 1:
        return rounded(branches.values[0], 4)
    return ", ".join(f"{rounded(value, 4)} ({rounded(weight)})" for value, weight in branches.items())


def slope_rows(plan: Plan) -> list[list[str]]:
    """A header, and the first slopes as the run understood them."""
    placed = ((str(site), slope) for site, slopes in plan.slopes.items() for slope in slopes)
    mapped = [("all", plan.study.map.slope)] if plan.study.map else []
    rows = []
    for site, slope in [*itertools.islice(placed, _MOST_SLOPES), *mapped]:
        shakings = [term.shaking for term in plan.study.terms(slope, plan.settings)]
        measures = {one.primary for one in shakings} | {one.secondary.measure for one in shakings if one.secondary}
        ky = "each cell's" if np.isnan(slope.ky.mean) else _listed(slope.ky)
        rows.append([slope.name, site, ky, _listed(slope.ts), ", ".join(map(str, sorted(measures)))])
    return rows and [["Slope", "Site", "ky (weight)", "Ts in s (weight)", "Ground motion"], *rows]


def _as_printed(values: Mapping[str, float]) -> dict[str, float]:
    return {name: float(f"{value:.5g}") for name, value in values.items()}


def worked_slope(cell: WorkedCell) -> dict[str, Any]:
    term, inputs = cell.term, _as_printed(cell.inputs)
    predicted = evaluate(term.model, inputs)
    results = {"ln_D": predicted.ln_median, "sigma": predicted.sigma, "P0": predicted.p_zero}
    lines = written.displacement_lines(term.model) or [Line(name, f"{float(x):.5g}") for name, x in results.items()]
    symbols = {written.SYMBOLS[name]: value for name, value in inputs.items()}
    known, steps = work_out([*lines, written.EXCEEDANCE], symbols | {"d": cell.displacement_cm})
    weight = term.weight * cell.ky_weight
    rate = weight * cell.occurrence_rate * known["P"]
    given = ", ".join(f"{written.SYMBOLS[name]} = {value:g} {UNITS[name]}".strip() for name, value in inputs.items())
    product = f" {_TIMES} ".join(f"{factor:.5g}" for factor in (weight, cell.occurrence_rate, known["P"]))
    return {
        "case": f'"{cell.slope}" at site {cell.site_id}, with d = {cell.displacement_cm:g} cm. At this ky, the '
        f"cell that adds most is {term.setting}, under {term.model.name}: {given}.",
        "steps": [*steps, f"weight {_TIMES} rate {_TIMES} P = {product} = {rate:.5g}"],
        "result": f"The program's own P is {predicted.exceedance(cell.displacement_cm):.5g}. All the cells and "
        f"branches together give {cell.total_rate:.4g}, of which this one is {rate / cell.total_rate:.2%}.",
    }


def worked_building(summary: pd.DataFrame, plan: Plan) -> dict[str, Any]:
    """The scenario settlement of the first building that has one."""
    for row in summary[summary.scenario_mm > 0].head(1).itertuples():
        [building] = [one for one in plan.study.buildings[row.site_id] if one.name == row.building]
        motion = np.log(row.scenario_mm) - ln_site_term(building.q, building.b, row.hl, row.lbs)
        inputs = _as_printed({"Q": building.q, "B": building.b, "HL": row.hl, "LBS": row.lbs, "G": float(motion)})
        return {
            "case": f'"{row.building}" at site {row.site_id}, under the {row.return_period:,.10g}-year PGA of '
            f"{row.pga_g:.3g} g and its mean magnitude of {row.mag:.2f}, with the mean G at that PGA: "
            f"{', '.join(f'{name} = {value:g}' for name, value in inputs.items())}.",
            "steps": work_out(written.SETTLEMENT, inputs)[1],
            "result": f"The program's own scenario settlement is {row.scenario_mm:.4g} mm.",
        }
    return {}
