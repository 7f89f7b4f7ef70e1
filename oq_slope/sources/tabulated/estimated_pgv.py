"""Each bin's PGV curve for a disaggregation that has none, from its curves of Sa and a conditional model."""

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

_LN_PGV = np.arange(np.log(1e-3), np.log(3000), 0.1)


def _input(model: Conditional, mag: float) -> Measure:
    [measure] = model.linear(mag).slopes
    return measure


def _model(setting: str, mags: list[float], spectrum: Spectrum, config: Config) -> Conditional:
    """Unless one is named, the first whose periods the disaggregation spans."""
    policy = config.policies[setting, PGV]
    assert policy.fallback
    for model in conditionals_for(PGV, setting) if policy.own else [policy.fallback]:
        try:
            for mag in mags:
                bracket(spectrum, _input(model, mag), RunLog(), "")
        except MissingMeasure:
            continue
        return model
    needed = " to ".join(dict.fromkeys(str(_input(policy.fallback, mag)) for mag in (mags[0], mags[-1])))
    raise InputError(
        f"{policy.fallback.name} estimates the {setting} PGV from {needed}, but the disaggregation has only "
        f"{', '.join(map(str, sorted(spectrum)))}. Disaggregate PGV, or periods that span those."
    )


def estimated_pgv(
    setting: str, spectrum: Spectrum, primary: BinnedCurve, config: Config, log: RunLog
) -> tuple[BinnedCurve, Conditional]:
    """Return the PGV curve of each of a setting's bins, and the conditional model that estimated the curves."""
    own = primary.of_setting(setting)
    if config.keys.vs30 is None:
        raise InputError(
            f"the disaggregation has no PGV for a model that needs it. To estimate it, add the site's Vs30 to "
            f"{config.name}, such as:\n    vs30 = 760"
        )
    if np.isnan(own.dist).any():
        raise InputError("PGV cannot be estimated without distances. Ask for disagg_outputs = TRT_Mag_Dist.")
    mags = np.unique(own.mag[own.shares.any(axis=1)]).tolist() or [float(own.mag[0])]
    model, rates, remarks = _model(setting, mags, spectrum, config), np.zeros((len(own.mag), len(_LN_PGV))), RunLog()
    for mag in mags:
        given, bins = _input(model, mag), own.mag == mag
        linear = model.equation(Earthquake(mag, own.dist[bins], config.keys.vs30))
        curve = curve_for(spectrum, given, remarks, setting).of_setting(setting)
        # Below the ladder the shares are only held, which would add earthquakes to bins that have no more.
        occurring = -np.diff(curve(np.maximum(LN_EDGES, curve.ln_share_levels[0]))[bins], axis=1)
        means = np.asarray(linear.constant)[:, None] + linear.slopes[given] * LN_LEVELS
        rates[bins] = np.einsum("bn,bnv->bv", occurring, ndtr((means[..., None] - _LN_PGV) / linear.sigma))
    log.note(f"The {setting} PGV is estimated for each bin by {model.name}, at a Vs30 of {config.keys.vs30:g} m/s.")
    if remarks.warnings:
        log.warn(f"The periods from which the {setting} PGV is interpolated are far apart. Disaggregate more of them.")
    model.report_use(max(mags), log)
    total = np.minimum.accumulate(np.maximum(rates.sum(axis=0), 1e-30))
    return BinnedCurve(Curve(_LN_PGV, total), own.setting, own.mag, own.dist, _LN_PGV, rates / total), model
