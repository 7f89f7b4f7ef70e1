"""One term of the hazard sum, small enough to check by hand."""

from typing import NamedTuple

import numpy as np

from oq_slope.hazard.study import Term
from oq_slope.hazard.sums.convolution import cell_inputs, probabilities
from oq_slope.hazard.sums.slope_hazard import SlopeHazard


class WorkedCell(NamedTuple):
    slope: str
    site_id: int
    term: Term
    ky_weight: float
    inputs: dict[str, float]  # the model's
    occurrence_rate: float
    displacement_cm: float
    total_rate: float  # of exceeding it, from all the cells


def largest_cell(analysis: SlopeHazard, displacement_cm: float) -> WorkedCell | None:
    """The one that adds most to the rate of this displacement, at the central ky. None if nothing slides."""
    branches, level = analysis.slope.ky, np.array([displacement_cm])
    ky, found = branches.central, []
    for term in analysis.terms:
        if (table := analysis.tables.mean(term.setting, term.shaking)).rates.size:
            rates = term.weight * table.rates[0] * probabilities(table, term, ky, level)[:, 0]
            found.append((rates.max(), int(rates.argmax()), term, table))
    if not any(rate for rate, *_ in found):
        return None
    _, cell, term, table = max(found, key=lambda candidate: candidate[0])
    everywhere = cell_inputs(table, term, ky)
    inputs = {name: float(np.broadcast_to(everywhere[name], table.mag.shape)[cell]) for name in term.model.inputs}
    total = float(branches.weights @ analysis.rates_for(branches.values, level)[:, 0])
    place = analysis.slope.name, analysis.hazard.site.id
    return WorkedCell(*place, term, dict(branches.items())[ky], inputs, table.rates[0, cell], displacement_cm, total)
