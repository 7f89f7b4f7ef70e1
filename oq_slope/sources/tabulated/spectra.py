"""From a site's curves at the tabulated periods to its curves at the periods that its slopes need."""

from collections.abc import Collection, Mapping

from oq_slope.common.run_log import RunLog
from oq_slope.config.plan import Plan
from oq_slope.errors import InputError, located
from oq_slope.hazard.rates.curve_hazard import Spectrum, TabulatedHazard, curve_for
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.hazard.rates.periods import MissingMeasure, is_period_gap
from oq_slope.models.measures import PGV, Measure
from oq_slope.sources.pgv_unit import check_pgv_of_curves


def site_hazard(
    name: str,
    site: Site,
    spectra: Mapping[str, Spectrum],
    plan: Plan,
    log: RunLog,
    without_pgv: Collection[str] = (),
    advice: str = "",
) -> TabulatedHazard:
    """Return a site's hazard at the measures that the plan needs there. Raises InputError if any is out of reach.

    `name` is the hazard's, for messages. `spectra` holds the tabulated curves by tectonic setting. The settings in
    `without_pgv` are left without PGV, for the caller to estimate. `advice` says where to get a missing period.
    """
    needs = {key: need for key, need in plan.needs.items() if site.id in need.sites}
    curves = {}
    missing = {}
    period_gaps = set()
    for (setting, primary), need in needs.items():
        secondaries = [measure for measure in need.secondaries if measure != PGV or setting not in without_pgv]
        for measure in (primary, *secondaries):
            try:
                curves[setting, measure] = curve_for(spectra[setting], measure, log, f"{name}, {setting}")
            except MissingMeasure:
                if need.required:
                    missing[measure] = setting
                continue
            if is_period_gap(spectra[setting], measure):
                period_gaps.add(measure)
    if missing:
        raise _missing_measures(name, missing, spectra, advice)

    for (setting, primary), need in needs.items():
        if PGV in need.secondaries and setting not in without_pgv:
            with located(name):
                check_pgv_of_curves(curves[setting, PGV].curve, curves[setting, primary].curve, primary)
    return TabulatedHazard(site=site, settings=plan.settings, curves=curves, period_gaps=period_gaps)


def _missing_measures(
    name: str, missing: Mapping[Measure, str], spectra: Mapping[str, Spectrum], advice: str
) -> InputError:
    """Return the error for required measures that are out of reach. `missing` gives a setting that lacks each."""
    setting = next(iter(missing.values()))
    available = ", ".join(map(str, sorted(spectra[setting]))) or "other measures"
    compute_them = "Compute those; `oq-slope check` prints the job's lines."
    return InputError(
        f"{name}: the slopes need {', '.join(map(str, sorted(missing)))}, but the "
        f"{setting} hazard has only {available}. "
        f"Periods are interpolated, never extrapolated. {advice or compute_them}"
    )
