"""Conditional models, and the displacement models that use their measures, against other programs."""

import numpy as np
import pandas as pd

from oq_slope.models.catalogue import BUILT_IN
from oq_slope.models.conditional import CONDITIONALS, S1, Earthquake
from oq_slope.models.correlation import between, with_arias
from oq_slope.models.infinite_slope import failure_probability
from oq_slope.models.measures import CAV, PGA, SA
from tests import support
from tests.verification.check import within_percent


def _ours(row):
    """The value, and its deviation if it has one."""
    if model := CONDITIONALS.get(row.model):
        linear = model.equation(
            Earthquake(
                row.mag,
                row.rrup,
                row.vs30,
                row.rjb if row.hanging_wall == 1 else np.inf,
                np.nan_to_num(row.dip, nan=90),
            )
        )
        given = {PGA: (row.pga, row.sigma_pga), S1: (row.sa1, row.sigma_sa), CAV: (row.cav_gs, 0)}
        moments = {one: given.get(one, (row.sa_tpgv, row.sigma_sa)) for one in linear.slopes}
        mean, sigma = linear.marginal(
            {one: (np.log(value), np.nan_to_num(own)) for one, (value, own) in moments.items()}
        )
        if row.rho_pga_sa1 == 0.464:  # that program's own choice for subduction, where ours is 0.52 everywhere
            sigma = np.sqrt(
                sigma**2
                + 2 * (0.464 - between(PGA, S1)) * linear.slopes[PGA] * row.sigma_pga * linear.slopes[S1] * row.sigma_sa
            )
        return np.exp(mean) * (9.81 if row.quantity == "cav_m_s" else 1), sigma
    if model := BUILT_IN.get(row.model):
        found = model.predict(**{name: getattr(row, name) for name in model.inputs})
        return found.median, found.sigma
    others = {
        "Bradley2015Ia": lambda: with_arias(row.period),
        "Bradley2012CAV": lambda: between(CAV, SA(row.period)),
        "JibsonEtAl2000Failure": lambda: failure_probability(row.d_cm),
    }
    return (others[row.model](), None) if row.model in others else None


def other_programs():
    for row in pd.read_csv(support.DATA / "measure_values.csv").itertuples():
        if ours := _ours(row):
            case = f"{row.model}, row {row.Index + 1}, {row.computed_with.split()[0]}"
            yield within_percent(f"{case}: {row.quantity}", row.value, ours[0], 0.5)
            if not np.isnan(row.sigma_ln):
                yield within_percent(f"{case}: sigma", row.sigma_ln, ours[1], 0.5)
