"""Each bin's PGV curve for a disaggregation that has none, from its curves of Sa and a conditional model."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.errors import InputError
from oq_slope.hazard.rates.curve import BinnedCurve, Curve
from oq_slope.hazard.rates.curve_hazard import Spectrum, curve_for
from oq_slope.hazard.rates.grids import LN_EDGES, LN_LEVELS
from oq_slope.hazard.rates.periods import MissingMeasure, bracket
from oq_slope.models.conditional import Conditional, Earthquake, conditionals_for
from oq_slope.models.measures import PGV, Measure

_LN_PGV = np.arange(np.log(1e-3), np.log(3000), 0.1)  # the levels of the estimated curves, in cm/s


def estimated_pgv(
    setting: str, spectrum: Spectrum, primary: BinnedCurve, config: Config, log: RunLog
) -> tuple[BinnedCurve, Conditional]:
    """Return the PGV curve of each of a setting's bins, and the conditional model that estimated the curves.

    `primary` is the curve of an acceleration with which PGV is used. It says which bins have any hazard.
    """
    bins = primary.of_setting(setting)
    vs30 = config.keys.vs30
    if vs30 is None:
        raise InputError(
            f"the disaggregation has no PGV for a model that needs it. To estimate it, add the site's Vs30 to "
            f"{config.name}, such as:\n    vs30 = 760"
        )
    if np.isnan(bins.dist).any():
        raise InputError("PGV cannot be estimated without distances. Ask for disagg_outputs = TRT_Mag_Dist.")
    mags = np.unique(bins.mag[bins.shares.any(axis=1)]).tolist() or [float(bins.mag[0])]
    model = conditional_model_for(setting, mags, spectrum, config, "Disaggregate PGV, or periods that span those.")

    interpolation_log = RunLog()  # each magnitude may take another period, and one warning is enough for them all
    rates = np.zeros((len(bins.mag), len(_LN_PGV)))  # [bin, PGV level]
    for mag in mags:
        acceleration = input_measure(model, mag)
        of_mag = bins.mag == mag
        linear = model.equation(Earthquake(mag=mag, rrup=bins.dist[of_mag], vs30=vs30))
        curve = curve_for(spectrum, acceleration, interpolation_log, setting).of_setting(setting)
        # Below the first level the shares are only held, which would add earthquakes to bins that have no more.
        occurring = -np.diff(curve(np.maximum(LN_EDGES, curve.ln_share_levels[0]))[of_mag], axis=1)  # [bin, node]
        mean_ln_pgv = np.asarray(linear.constant)[:, None] + linear.slopes[acceleration] * LN_LEVELS  # [bin, node]
        exceeding = ndtr((mean_ln_pgv[..., None] - _LN_PGV) / linear.sigma)  # [bin, node, PGV level]
        rates[of_mag] = np.einsum("bn,bnv->bv", occurring, exceeding)

    log.note(f"The {setting} PGV is estimated for each bin by {model.name}, at a Vs30 of {vs30:g} m/s.")
    warn_of_sparse_periods(setting, interpolation_log, log)
    model.report_use(max(mags), log)
    total = np.minimum.accumulate(np.maximum(rates.sum(axis=0), 1e-30))
    pgv = replace(bins, curve=Curve(ln_levels=_LN_PGV, rates=total), ln_share_levels=_LN_PGV, shares=rates / total)
    return pgv, model


def warn_of_sparse_periods(setting: str, interpolation_log: RunLog, log: RunLog) -> None:
    """Give one warning in place of all those from interpolating a conditional model's accelerations."""
    if interpolation_log.warnings:
        log.warn(
            f"The periods from which the {setting} PGV is interpolated are far apart, so the PGV is likely to be too "
            "low. Give the hazard at more periods."
        )


def conditional_model_for(setting: str, mags: list[float], spectrum: Spectrum, config: Config, fix: str) -> Conditional:
    """Return the model that [conditional] names, or else the first whose periods the spectrum spans.

    `mags` are the bins' rising magnitudes, on which a model's period may depend. `fix` ends the error if none
    serves.
    """
    policy = config.policies[setting, PGV]
    assert policy.fallback
    models = conditionals_for(PGV, setting) if policy.own else [policy.fallback]
    for model in models:
        if all(_spans(spectrum, input_measure(model, mag)) for mag in mags):
            return model
    needed = " to ".join(dict.fromkeys(str(input_measure(policy.fallback, mag)) for mag in (mags[0], mags[-1])))
    raise InputError(
        f"{policy.fallback.name} estimates the {setting} PGV from {needed}, but the hazard has only "
        f"{', '.join(map(str, sorted(spectrum)))}. {fix}"
    )


def input_measure(model: Conditional, mag: float) -> Measure:
    """Return the acceleration from which a conditional model estimates PGV at a magnitude."""
    [measure] = model.linear(mag).slopes
    return measure


def _spans(spectrum: Spectrum, measure: Measure) -> bool:
    """Return whether a spectrum has a measure, or periods from which it can be interpolated."""
    try:
        bracket(spectrum, measure, RunLog(), "")
    except MissingMeasure:
        return False
    return True
