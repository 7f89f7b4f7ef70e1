"""What the `curves` and `disaggregation` methods share."""

from collections.abc import Collection, Mapping

import numpy as np

from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.config.plan import Plan
from oq_slope.errors import InputError, located
from oq_slope.hazard.rates.curve import Curve
from oq_slope.hazard.rates.curve_hazard import Spectrum, TabulatedHazard, curve_for
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.hazard.rates.periods import MissingMeasure, is_period_gap
from oq_slope.hazard.rates.plausibility import pgv_ratio_limits
from oq_slope.models.measures import PGV, Measure

_DESIGN_RATE = 1e-3


def site_hazard(
    name: str, site: Site, spectra: Mapping[str, Spectrum], plan: Plan, log: RunLog, estimated: Collection[str] = ()
) -> TabulatedHazard:
    """From each setting's curves at the available periods to those at the needed ones.

    The settings in `estimated` are left without PGV, for the caller to add.
    """
    curves, missing, period_gaps = {}, {}, set()
    for (setting, measure), need in plan.needs.items():
        if site.id in need.sites:
            for wanted in (measure, *(one for one in need.secondaries if one != PGV or setting not in estimated)):
                try:
                    curves[setting, wanted] = curve_for(spectra[setting], wanted, log, f"{name}, {setting}")
                except MissingMeasure:
                    if need.required:
                        missing[wanted] = setting
                    continue
                if is_period_gap(spectra[setting], wanted):
                    period_gaps.add(wanted)
    if missing:
        setting = next(iter(missing.values()))
        available = ", ".join(map(str, sorted(spectra[setting]))) or "other measures"
        raise InputError(
            f"{name}: the slopes need {', '.join(map(str, sorted(missing)))}, but the "
            f"{setting} hazard has only {available}. "
            "Periods are interpolated, never extrapolated. Compute those; `oq-slope check` prints the job's lines."
        )
    for (setting, measure), need in plan.needs.items():
        if PGV in need.secondaries and site.id in need.sites and setting not in estimated:
            with located(name):
                _check_pgv(curves[setting, PGV].curve, curves[setting, measure].curve, measure)
    return TabulatedHazard(site=site, settings=plan.settings, curves=curves, period_gaps=period_gaps)


def _check_pgv(velocity: Curve, acceleration: Curve, measure: Measure) -> None:
    """Some of the engine's models give PGV in another unit, and its outputs do not say so."""
    if not len(velocity.rates) or not len(acceleration.rates):
        return
    highest, lowest = min(velocity.rates[0], acceleration.rates[0]), max(velocity.rates[-1], acceleration.rates[-1])
    rate = np.clip(np.array(_DESIGN_RATE), lowest, highest)
    ratio = float(np.exp(velocity.level_at(rate) - acceleration.level_at(rate)))
    low, high = pgv_ratio_limits(measure.period, mag=6.0)
    if not low <= ratio <= high:
        raise InputError(
            f"at the same rate, the hazard has a PGV of {ratio:.3g} for each g of {measure}, where {low:.0f} "
            f"to {high:.0f} cm/s is plausible. Check the ground-motion models' PGV unit. Give the calculation, or "
            "choose a displacement model without PGV."
        )


def check_tabulated(config: Config, plan: Plan, method: str) -> None:
    for term in plan.terms():
        if term.shaking.secondary and method == "curves":
            raise InputError(
                f"{config.name}: {term.model.name} needs Sa and {term.shaking.secondary.measure} jointly, which hazard "
                "curves do not give. Choose a model in Sa or PGA alone, or use a disaggregation or a calculation."
            )


def check_distances(config: Config, plan: Plan, has_distance: bool) -> None:
    for term in plan.terms():
        if term.shaking.by_distance and not has_distance:
            raise InputError(
                f"{config.name}: {term.model.name} needs the mean period, and this hazard has no distances to "
                "estimate it from. Give the slope a tm."
            )
