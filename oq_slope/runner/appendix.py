"""The report's appendix: a run's equations, inputs and worked lines, as plain text that is stored with its results."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from oq_slope.common.formatting import rounded
from oq_slope.config.load import Config
from oq_slope.config.plan import Plan
from oq_slope.hazard.study import Branches, SlopeResponse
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
    """Return the entry of each displacement model that the run uses. A run of buildings alone uses none."""
    if not plan.slopes and not plan.study.map:
        return []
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
        for setting in plan.settings
        for model, weight in plan.study.models[setting]
    ]


def other_models(plan: Plan, conditional_models: Iterable[str]) -> Iterator[dict[str, Any]]:
    """Yield the entries of the other models on which the results rest, with the conditional models that are named."""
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
    for name in conditional_models:
        model = CONDITIONALS[name]
        yield described(model.name, written.conditional_lines(model), f"{model.reference}. {_CONDITIONAL_SYMBOLS}")


def _listed(branches: Branches) -> str:
    """Return the values of some branches as text, with their weights if there are several."""
    if len(branches.values) == 1:
        return rounded(branches.values[0], 4)
    return ", ".join(f"{rounded(value, 4)} ({rounded(weight)})" for value, weight in branches.items())


def slopes_as_read(plan: Plan) -> list[list[str]]:
    """Return a table of text, with a header, of the first slopes and of the map as the run understood them."""
    at_sites = ((site_id, slope) for site_id, slopes in plan.slopes.items() for slope in slopes)
    rows = [
        [slope.name, str(site_id), _listed(slope.ky), *_response_cells(slope.response, plan)]
        for site_id, slope in itertools.islice(at_sites, _MOST_SLOPES)
    ]
    if plan.study.map:
        rows.append(["map", "all", "each cell's", *_response_cells(plan.study.map.response, plan)])
    if not rows:
        return []
    return [["Slope", "Site", "ky (weight)", "Ts in s (weight)", "Ground motion"], *rows]


def earthquakes_as_read(config: Config) -> list[list[str]]:
    """Return a table of text, with a header, of the slope file's earthquakes as the run understood them."""
    rows = []
    for group in config.earthquakes:
        for row, share in zip(group.rows, group.shares, strict=True):
            distance = "-" if row.dist_km is None else rounded(row.dist_km, 4)
            years, measure = rounded(group.return_period, 10), str(group.measure or "all")
            rows.append([measure, years, row.setting, rounded(row.mag, 4), distance, f"{share:.1%}"])
    return [["Motion", "Years", "Setting", "M", "R (km)", "Share"], *rows] if rows else []


def ground(stated: str, plan: Plan, config: Config) -> str:
    """Return the ground for which the hazard holds, in words. `stated` is what its curves are labelled with."""
    if all_vs30 := [site.vs30 for site in plan.sites if site.vs30]:
        return f"Vs30 {' to '.join(dict.fromkeys(rounded(vs30, 4) for vs30 in (min(all_vs30), max(all_vs30))))} m/s"
    if stated:
        return stated
    if config.keys.vs30:
        return f"Vs30 {config.keys.vs30:g} m/s, by the slope file"
    return "The hazard does not state its Vs30. Check that it is for the ground under the slope."


def _response_cells(response: SlopeResponse, plan: Plan) -> list[str]:
    """Return a slope's periods, and the measures of ground motion that it needs, as text."""
    measures = set()
    for term in plan.study.terms(response, plan.settings):
        measures.add(term.shaking.primary)
        if term.shaking.secondary:
            measures.add(term.shaking.secondary.measure)
    return [_listed(response.ts), ", ".join(map(str, sorted(measures)))]


def worked_lines(cell: WorkedCell | None, settlement_summary: pd.DataFrame, plan: Plan) -> Iterator[dict[str, Any]]:
    """Yield the lines to check on a calculator: one cell of a slope's sum, and one building's median settlement."""
    if cell:
        yield _worked_slope(cell)
    settling = settlement_summary[settlement_summary.scenario_mm > 0]
    if len(settling):
        yield _worked_building(next(settling.itertuples()), plan)


def _as_printed(values: Mapping[str, float]) -> dict[str, float]:
    """Return values to the five digits that are printed, so that a reviewer starts from the same numbers."""
    return {name: float(f"{value:.5g}") for name, value in values.items()}


def _worked_slope(cell: WorkedCell) -> dict[str, Any]:
    """Return the steps from one cell's inputs to its part of a displacement's annual rate."""
    term, inputs = cell.term, _as_printed(cell.inputs)
    predicted = evaluate(term.model, inputs)
    lines = written.displacement_lines(term.model)
    if not lines:  # a model that another package defines by its code: start from what that code gives
        results = {"ln_D": predicted.ln_median, "sigma": predicted.sigma, "P0": predicted.p_zero}
        lines = [Line(name, f"{float(value):.5g}") for name, value in results.items()]
    symbols = {written.SYMBOLS[name]: value for name, value in inputs.items()}
    known, steps = work_out([*lines, written.EXCEEDANCE], symbols | {"d": cell.displacement_cm})

    weight = term.weight * cell.ky_weight
    rate = weight * cell.occurrence_rate * known["P"]
    listed = ", ".join(f"{written.SYMBOLS[name]} = {value:g} {UNITS[name]}".strip() for name, value in inputs.items())
    product = f" {_TIMES} ".join(f"{factor:.5g}" for factor in (weight, cell.occurrence_rate, known["P"]))
    return {
        "case": f'"{cell.slope}" at site {cell.site_id}, with d = {cell.displacement_cm:g} cm. At this ky, the '
        f"cell that adds most is {term.setting}, under {term.model.name}: {listed}.",
        "steps": [*steps, f"weight {_TIMES} rate {_TIMES} P = {product} = {rate:.5g}"],
        "result": f"The program's own P is {predicted.exceedance(cell.displacement_cm):.5g}. All the cells and "
        f"branches together give {cell.total_rate:.4g}, of which this one is {rate / cell.total_rate:.2%}.",
    }


def _worked_building(row: Any, plan: Plan) -> dict[str, Any]:
    """Return the steps to the median settlement of one row of settlement_summary."""
    [building] = [building for building in plan.study.buildings[row.site_id] if building.name == row.building]
    ln_motion = np.log(row.scenario_mm) - ln_site_term(building.q, building.b, row.hl, row.lbs)
    inputs = _as_printed({"Q": building.q, "B": building.b, "HL": row.hl, "LBS": row.lbs, "G": float(ln_motion)})
    _, steps = work_out(written.SETTLEMENT, inputs)
    return {
        "case": f'"{row.building}" at site {row.site_id}, under the {row.return_period:,.10g}-year PGA of '
        f"{row.pga_g:.3g} g and its mean magnitude of {row.mag:.2f}, with the mean G at that PGA: "
        f"{', '.join(f'{name} = {value:g}' for name, value in inputs.items())}.",
        "steps": steps,
        "result": f"The program's own scenario settlement is {row.scenario_mm:.4g} mm.",
    }
