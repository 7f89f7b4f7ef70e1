"""Estimating PGV for plain hazard curves, from the spectrum, the earthquakes behind it and the site's Vs30."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.config.plan import Plan
from oq_slope.errors import InputError
from oq_slope.hazard.rates.conditional_pgv import ConditionalPgv, epsilons, uniform_levels
from oq_slope.hazard.rates.curve import BinnedCurve
from oq_slope.hazard.rates.curve_hazard import Spectrum, TabulatedHazard, curve_for
from oq_slope.hazard.rates.grids import LN_LEVELS
from oq_slope.models.conditional import Conditional, Earthquake
from oq_slope.models.measures import PGV
from oq_slope.sources.tabulated.estimated_pgv import conditional_model_for, input_measure, warn_of_sparse_periods

_VS30_MISFIT = 0.05  # by which the slope file's Vs30 may differ from that of the curves


def check_secondaries(config: Config, plan: Plan, labelled_vs30: str | None, log: RunLog) -> None:
    """Refuse a displacement model whose secondary measure cannot be estimated for hazard curves.

    `labelled_vs30` is the Vs30 that the curves' file states, if any.
    """
    for term in plan.terms():
        if not term.shaking.secondary:
            continue
        measure = term.shaking.secondary.measure
        problem = f"{config.name}: {term.model.name} needs Sa and {measure} jointly, which hazard curves do not give."
        others = "Choose a model in Sa or PGA alone, or use a disaggregation or a calculation."
        if measure != PGV or not config.policies[term.setting, PGV].fallback:
            raise InputError(f"{problem} {others}")
        if config.keys.vs30 is None:
            raise InputError(
                f"{problem} {others} Or let PGV be estimated. That needs the earthquakes' distances, from a "
                "deaggregation or from [[earthquake]] rows, and the site's Vs30 in m/s at the top of the slope file:"
                f"\n    vs30 = {labelled_vs30 or 760}"
            )
    with suppress(ValueError):  # a label that is no number
        if config.keys.vs30 and labelled_vs30 and abs(config.keys.vs30 / float(labelled_vs30) - 1) > _VS30_MISFIT:
            log.warn(
                f"{config.name} has vs30 = {config.keys.vs30:g}, but the curves are for {labelled_vs30} m/s. That key "
                "is used only to estimate PGV, and does not adjust the curves to another Vs30. Use curves for your "
                "Vs30."
            )


def with_estimated_pgv(
    hazard: TabulatedHazard, spectra: Mapping[str, Spectrum], plan: Plan, config: Config, log: RunLog
) -> TabulatedHazard:
    """Return a site's hazard with PGV where a model takes it, and where it can be had to check a model's range."""
    estimates = {}
    model_names: list[str] = []
    for (setting, measure), binned in hazard.curves.items():
        need, bins = plan.needs[setting, measure], binned.of_setting(setting)
        if not len(bins.curve.rates) or not len(bins.mag):
            continue
        if PGV in need.secondaries:
            estimates[setting, measure], model = _estimate(setting, bins, spectra[setting], config, log)
            model_names += model.chain_names
            model.report_use(float(bins.mag.max()), log)
            log.note(
                f"The curves have no PGV, so the {setting} PGV is estimated by {model.name} from the spectrum, each "
                f"earthquake's magnitude and distance, and a Vs30 of {config.keys.vs30:g} m/s."
            )
        elif need.checks_pgv and config.keys.vs30 and config.policies[setting, PGV].fallback:
            with suppress(InputError):  # the review of the results says that the range was not assessed
                estimates[setting, measure], model = _estimate(setting, bins, spectra[setting], config, RunLog())
                log.note(f"To check a model's range, the {setting} PGV is estimated by {model.name}.", routine=True)
    return replace(hazard, conditional_pgv=estimates, conditional_models=list(dict.fromkeys(model_names)))


def _estimate(
    setting: str, bins: BinnedCurve, spectrum: Spectrum, config: Config, log: RunLog
) -> tuple[ConditionalPgv, Conditional]:
    """Return the PGV of one setting's bins, and the conditional model that gave it."""
    assert config.keys.vs30
    if np.isnan(bins.dist).any():
        raise InputError(
            f"{config.name}: a {setting} model needs PGV, which cannot be estimated without the earthquakes' "
            f"distances. Give [[earthquake]] rows for that setting, each with its dist_km."
        )
    mags = np.unique(bins.mag).tolist()
    model = conditional_model_for(setting, mags, spectrum, config, "Give curves at periods that span those.")
    uniform_ln_pgv = np.zeros((len(bins.mag), len(LN_LEVELS)))
    slope, sigma = np.zeros((2, len(bins.mag)))
    interpolation_log = RunLog()  # each magnitude may take another period, and one warning is enough for them all
    levels_of = {}
    for mag in mags:
        acceleration = input_measure(model, mag)
        if acceleration not in levels_of:
            other = curve_for(spectrum, acceleration, interpolation_log, setting).curve
            levels_of[acceleration] = uniform_levels(bins.curve, other)
        if (ln_levels := levels_of[acceleration]) is None:
            raise InputError(
                f"the {setting} PGV is estimated from {acceleration}, whose curve has no rates in common with the "
                "slope's. Give the same return periods at every spectral period."
            )
        of_mag = bins.mag == mag
        linear = model.equation(Earthquake(mag=mag, rrup=bins.dist[of_mag], vs30=config.keys.vs30))
        slope[of_mag], sigma[of_mag] = linear.slopes[acceleration], linear.sigma
        uniform_ln_pgv[of_mag] = np.asarray(linear.constant)[:, None] + linear.slopes[acceleration] * ln_levels
    warn_of_sparse_periods(setting, interpolation_log, log)
    estimate = ConditionalPgv(uniform_ln_pgv=uniform_ln_pgv, slope=slope, sigma=sigma, epsilon=epsilons(bins.curve))
    return estimate, model
