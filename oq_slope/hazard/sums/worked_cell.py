"""One term of the hazard sum, small enough for a reviewer to check on a calculator."""

from dataclasses import dataclass

import numpy as np

from oq_slope.hazard.study import Term
from oq_slope.hazard.sums.convolution import cell_inputs, probabilities
from oq_slope.hazard.sums.slope_hazard import SlopeHazard


@dataclass(frozen=True, kw_only=True)
class WorkedCell:
    """One cell of one term's table of rates, with all that the report needs to work out its part of a rate."""

    slope: str
    site_id: int
    term: Term
    ky_weight: float
    inputs: dict[str, float]  # of the displacement model
    occurrence_rate: float  # of the cell, per year
    displacement_cm: float
    total_rate: float  # of exceeding that displacement, from all the cells


def largest_cell(slope_hazard: SlopeHazard, displacement_cm: float) -> WorkedCell | None:
    """Return the cell that adds most to the rate of a displacement at the central ky, or None if nothing slides."""
    ky_branches, level = slope_hazard.slope.ky, np.array([displacement_cm])
    ky = ky_branches.central
    largest_rate, largest = 0.0, None
    for term in slope_hazard.terms:
        table = slope_hazard.mean_table(term)
        if not table.rates.size:
            continue
        rates = term.weight * table.rates[0] * probabilities(table, term, ky, level)[:, 0]
        if rates.max() > largest_rate:
            largest_rate, largest = rates.max(), (term, table, int(rates.argmax()))
    if largest is None:
        return None

    term, table, cell = largest
    inputs = cell_inputs(table, term, ky)
    return WorkedCell(
        slope=slope_hazard.slope.name,
        site_id=slope_hazard.site_hazard.site.id,
        term=term,
        ky_weight=dict(ky_branches.items())[ky],
        inputs={name: float(np.broadcast_to(inputs[name], table.mag.shape)[cell]) for name in term.model.inputs},
        occurrence_rate=table.rates[0, cell],
        displacement_cm=displacement_cm,
        total_rate=float(ky_branches.weights @ slope_hazard.rates_for(ky_branches.values, level)[:, 0]),
    )
