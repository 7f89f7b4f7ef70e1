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


def _conditional_value(model, row):
    """Return a conditional model's median and standard deviation, with the accelerations' scatter carried through."""
    quake = Earthquake(
        mag=row.mag,
        rrup=row.rrup,
        vs30=row.vs30,
        rjb_over_fault=row.rjb if row.hanging_wall == 1 else np.inf,
        dip=np.nan_to_num(row.dip, nan=90),
    )
    linear = model.equation(quake)
    medians_and_sigmas = {PGA: (row.pga, row.sigma_pga), S1: (row.sa1, row.sigma_sa), CAV: (row.cav_gs, 0)}
    moments = {}
    for measure in linear.slopes:
        measure_median, measure_sigma = medians_and_sigmas.get(measure, (row.sa_tpgv, row.sigma_sa))
        moments[measure] = (np.log(measure_median), np.nan_to_num(measure_sigma))
    mean, sigma = linear.marginal(moments)
    if row.rho_pga_sa1 == 0.464:  # that program's own choice for subduction, where ours is 0.52 everywhere
        rho_change = 0.464 - between(PGA, S1)
        variance_change = 2 * rho_change * linear.slopes[PGA] * row.sigma_pga * linear.slopes[S1] * row.sigma_sa
        sigma = np.sqrt(sigma**2 + variance_change)
    median = np.exp(mean)
    if row.quantity == "cav_m_s":
        median *= 9.81  # ours is in g s
    return median, sigma


def _our_value(row):
    """Return our value for a row and its standard deviation, if it has one. None if the model is not implemented."""
    if row.model in CONDITIONALS:
        return _conditional_value(CONDITIONALS[row.model], row)
    if row.model in BUILT_IN:
        model = BUILT_IN[row.model]
        displacement = model.predict(**{name: getattr(row, name) for name in model.inputs})
        return displacement.median, displacement.sigma
    if row.model == "Bradley2015Ia":
        return with_arias(row.period), None
    if row.model == "Bradley2012CAV":
        return between(CAV, SA(row.period)), None
    if row.model == "JibsonEtAl2000Failure":
        return failure_probability(row.d_cm), None
    return None


def other_programs():
    """Yield checks of the rows of measure_values.csv whose model is implemented."""
    for row in pd.read_csv(support.DATA / "measure_values.csv").itertuples():
        ours = _our_value(row)
        if ours is None:
            continue
        value, sigma = ours
        case = f"{row.model}, row {row.Index + 1}, {row.computed_with.split()[0]}"
        yield within_percent(f"{case}: {row.quantity}", row.value, value, 0.5)
        if not np.isnan(row.sigma_ln):
            yield within_percent(f"{case}: sigma", row.sigma_ln, sigma, 0.5)
