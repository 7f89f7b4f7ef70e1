"""Each site's hazard from a hazard curve for each tectonic setting, whether from files or from a calculation."""

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.config.plan import Plan
from oq_slope.config.tables.earthquake_table import settings_of_groups
from oq_slope.formats.contents import Contents
from oq_slope.hazard.rates.curve import BinnedCurve, Curve, add_curves
from oq_slope.hazard.rates.curve_hazard import LazySpectrum, Spectrum, TabulatedHazard, curve_for
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.hazard.rates.periods import MissingMeasure, acceleration_bracket
from oq_slope.models.measures import Measure
from oq_slope.sources.coverage import check_needs_no_distance
from oq_slope.sources.tabulated.curve_pgv import check_secondaries, with_estimated_pgv
from oq_slope.sources.tabulated.magnitudes import CurveMagnitudes
from oq_slope.sources.tabulated.reported_earthquakes import (
    compare_shares,
    groups_of_setting,
    review_table,
    split_by_table,
)
from oq_slope.sources.tabulated.spectra import site_hazard

_NEGLIGIBLE_SHARE = 0.001  # of the rate
_NO_HAZARD = Curve(np.array([]), np.array([]))


@dataclass(frozen=True, kw_only=True)
class SettingCurves:
    """A hazard curve for each site, tectonic setting and measure. Each curve is read only if it is needed.

    Attributes
    ----------
    name : str
        What messages call the hazard.
    measures : mapping
        By setting, the measures that have a curve.
    curve_at : callable
        Returns the curve of a site, a setting and a measure.
    are_totals : bool
        Whether every setting has the total hazard as its curve, which the table of earthquakes then splits.
    contents : Contents, optional
        What came with the curves, whose deaggregations and curves by magnitude give their magnitudes.
    part_settings : mapping, optional
        The tectonic setting of each part of the curves' files.
    vs30 : str, optional
        The Vs30 with which the curves are labelled. A deaggregation must be for that Vs30 too.
    """

    name: str
    measures: Mapping[str, Collection[Measure]]
    curve_at: Callable[[Site, str, Measure], Curve]
    are_totals: bool = False
    contents: Contents = field(default_factory=Contents)
    part_settings: Mapping[str, str] = field(default_factory=dict)
    vs30: str | None = None


def curve_hazards(curves: SettingCurves, plan: Plan, config: Config, log: RunLog) -> list[TabulatedHazard]:
    """Return the hazard at each of a plan's sites, with every curve split by magnitude."""
    check_secondaries(config, plan, curves.vs30, log)
    if config.earthquakes:
        review_table(config, plan, log, splits_total=curves.are_totals)
    elif not curves.contents.deaggregations:
        check_needs_no_distance(config, plan)
    for setting in (config.keys.models.keys() | config.keys.magnitudes.keys()) - set(plan.settings):
        log.warn(
            f"{config.name} names {setting}, but there is no {setting} hazard curve: it adds nothing. If such "
            "earthquakes reach the site, the result is too low: add their curve."
        )
    hazards = [_hazard_at(site, curves, plan, config, log) for site in plan.sites]
    # The deaggregations may not reach every site and setting.
    with_hazard = [binned for hazard in hazards for binned in hazard.curves.values() if len(binned.curve.rates)]
    if any(np.isnan(binned.dist).any() for binned in with_hazard):
        check_needs_no_distance(config, plan)
    return hazards


def _hazard_at(site: Site, curves: SettingCurves, plan: Plan, config: Config, log: RunLog) -> TabulatedHazard:
    """Return one site's hazard. Its curves are first interpolated to the needed periods, and then split."""
    curve_of = cache(partial(curves.curve_at, site))

    def unsplit_curve(setting: str, measure: Measure) -> BinnedCurve:
        curve = _NO_HAZARD if setting in negligible else curve_of(setting, measure)
        return _as_one_bin(curve, setting)

    def curves_by_setting(measure: Measure) -> dict[str, Curve]:
        return {setting: curve_of(setting, measure) for setting in plan.settings if measure in curves.measures[setting]}

    negligible = (
        _negligible_settings(site, curves, curves_by_setting, plan, config, log) if curves.part_settings else []
    )
    spectra = {
        setting: LazySpectrum(curves.measures[setting], partial(unsplit_curve, setting)) for setting in plan.settings
    }
    advice = curves.contents.requests.periods
    unsplit = site_hazard(curves.name, site, spectra, plan, log, without_pgv=plan.settings, advice=advice)
    magnitudes = CurveMagnitudes(
        site=site,
        contents=curves.contents,
        part_settings=curves.part_settings,
        curves_by_setting=curves_by_setting,
        vs30=curves.vs30,
        config=config,
        log=log,
    )
    if config.earthquakes and not curves.are_totals and site == plan.sites[0] and unsplit.curves:
        _compare_with_table(spectra, next(iter(unsplit.curves))[1], config, log)
    split = {}
    for (setting, measure), binned in unsplit.curves.items():
        groups = config.earthquakes if curves.are_totals else groups_of_setting(config.earthquakes, setting)
        if not groups or not len(binned.curve.rates):
            split[setting, measure] = magnitudes.split(setting, measure, binned.curve)
            continue
        total = binned.curve if curves.are_totals else add_curves(list(_curves_at(spectra, measure).values()))
        split[setting, measure] = split_by_table(binned.curve, total, measure, groups, log)
        if curves.contents.deaggregations:
            log.warn(
                f"{curves.contents.deaggregations[0].name} is not used for the {setting} earthquakes, since the table "
                f"in {config.name} gives them. To use the file, remove those rows from the table."
            )
    return with_estimated_pgv(replace(unsplit, curves=split), spectra, plan, config, log)


def _curves_at(spectra: Mapping[str, Spectrum], measure: Measure) -> dict[str, Curve]:
    """Return the hazard curve of a measure for each setting whose periods reach it."""
    curves = {}
    for setting, spectrum in spectra.items():
        with suppress(MissingMeasure):
            curves[setting] = curve_for(spectrum, measure, RunLog(), setting).curve
    return curves


def _compare_with_table(spectra: Mapping[str, Spectrum], needed: Measure, config: Config, log: RunLog) -> None:
    """Compare the table's shares with the curves by setting, at the rows' own measure or else at the needed one."""
    for of_rows in dict.fromkeys(group.measure for group in config.earthquakes):
        curves = _curves_at(spectra, of_rows or needed)
        if curves.keys() == spectra.keys():
            groups = [group for group in config.earthquakes if group.measure == of_rows]
            compare_shares(groups, curves, of_rows or needed, log)


def _negligible_settings(
    site: Site,
    curves: SettingCurves,
    curves_by_setting: Callable[[Measure], Mapping[str, Curve]],
    plan: Plan,
    config: Config,
    log: RunLog,
) -> list[str]:
    """Return the settings that hardly reach a site, as Cascadia hardly reaches Los Angeles, and note them.

    They are left out, so that nobody is asked for their magnitudes. One that the slope file names is kept, unless it
    has too few points to be interpolated.
    """
    negligible = []
    for setting in plan.settings:
        measures: set[Measure] = set()
        for (of_setting, wanted), need in plan.needs.items():
            if of_setting == setting and site.id in need.sites:
                with suppress(MissingMeasure):  # which is refused later, if it is required
                    measures |= acceleration_bracket(curves.measures[setting], wanted, RunLog()).keys()
        own = [curves_by_setting(measure)[setting] for measure in measures]
        is_named = setting in {*config.keys.models, *config.keys.magnitudes, *settings_of_groups(config.earthquakes)}
        if not any(len(curve.rates) for curve in own) or (is_named and all(len(curve.rates) > 1 for curve in own)):
            continue
        if max(_largest_share(setting, curves_by_setting(measure)) for measure in measures) < _NEGLIGIBLE_SHARE:
            negligible.append(setting)
            log.note(
                f"{curves.name}: the {setting} earthquakes are left out where they give under "
                f"{_NEGLIGIBLE_SHARE:.1%} of the rate at every level of shaking."
            )
    return negligible


def _largest_share(setting: str, curves: Mapping[str, Curve]) -> float:
    """Return the largest share of the rate that a setting has among the settings' curves, at any of its levels."""
    own = curves[setting]
    return float(np.max(own.rates / sum(curve(own.ln_levels) for curve in curves.values()), initial=0))


def _as_one_bin(curve: Curve, setting: str) -> BinnedCurve:
    """Return a curve whose earthquakes all lie in one bin, of unknown magnitude and distance."""
    unknown = np.array([np.nan])
    return BinnedCurve(
        curve=curve,
        setting=np.array([setting]),
        mag=unknown,
        dist=unknown,
        ln_share_levels=np.zeros(1),
        shares=np.ones((1, 1)),
    )
