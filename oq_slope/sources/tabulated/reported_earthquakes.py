"""Splitting hazard curves by the slope file's table of earthquakes, which comes from a report's deaggregation.

The rows of a return period hold at the level of shaking which the total hazard has at that return period.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.config.plan import Plan
from oq_slope.config.tables.earthquake_table import SHARE_ROUNDING, EarthquakeGroup, settings_of_groups
from oq_slope.errors import InputError
from oq_slope.hazard.rates.curve import BinnedCurve, Curve, add_curves
from oq_slope.hazard.rates.mixtures import EarthquakeMixture, blended, split_by_mixtures
from oq_slope.hazard.rates.periods import neighbours
from oq_slope.models.measures import Measure
from oq_slope.sources.tabulated.magnitudes import warn_of_distant_period

# Both limits are our choice.
_LEAST_SUM = 0.8  # rows that explain less of a total curve cannot stand for all of it
_SHARE_MISFIT = 0.15  # by which a setting's share in the table may differ from its share in the curves


def review_table(config: Config, plan: Plan, log: RunLog, *, splits_total: bool) -> None:
    """Say how the table is used, and name the shares that do not add up. Raises InputError if it cannot be used.

    `splits_total` says that the curves are totals, and not already by tectonic setting.
    """
    groups = config.earthquakes
    settings = settings_of_groups(groups)
    _check_settings_have_curves(settings, config, plan, log)
    for group in groups:
        if splits_total or set(plan.settings) <= group.setting_shares.keys():
            _check_sum(group, log, splits_total=splits_total)
    for setting in sorted(config.keys.magnitudes.keys() & settings):
        log.warn(
            f"{config.name}: magnitudes.{setting} is not used, since the table of earthquakes gives them. Remove that "
            "line."
        )
    if len(plan.sites) > 1:
        log.warn(
            f"The table of earthquakes is applied to all {len(plan.sites):,} sites, though a deaggregation holds for "
            "one. Far from that site the results can err either way: run each site with its own table."
        )

    use = "splits the total hazard by setting, and gives" if splits_total else "gives each setting's curve"
    years = sorted({group.return_period for group in groups})
    if len(years) == 1:
        reach = f"Its rows for {years[0]:,.10g} years are applied at every level of shaking."
    else:
        reach = (
            f"Its rows are interpolated from {years[0]:,.10g} to {years[-1]:,.10g} years, and the nearest rows are "
            "used beyond that range."
        )
    log.note(f"The table of earthquakes {use} its magnitudes and distances. {reach}")


def _check_settings_have_curves(settings: Sequence[str], config: Config, plan: Plan, log: RunLog) -> None:
    """Name the table's settings that have no hazard curve. If one setting has all the curves, they may be totals."""
    if not (without_curves := [setting for setting in settings if setting not in plan.settings]):
        return
    names = " and ".join(without_curves)
    problem = f"{config.name}: the table of earthquakes has {names} rows, but there is no {names} hazard curve."
    if config.keys.curve and len(plan.settings) == 1:
        raise InputError(
            f'{problem} If the [[curve]] is the total hazard, give it setting = "total". Otherwise, add a [[curve]] '
            "for each setting, or remove those rows."
        )
    log.warn(f"{problem} Those rows add nothing, so the result is too low if they matter. Add the missing curve.")


def _check_sum(group: EarthquakeGroup, log: RunLog, *, splits_total: bool) -> None:
    """Name shares that fall short of 1. The rest of the hazard is taken to be like the rows."""
    total = sum(group.shares)
    if total >= 1 - SHARE_ROUNDING - 1e-9:
        return
    problem = f"{group.place}: the shares at {group.label} add up to {total:.3g}, and not to 1."
    if splits_total and total < _LEAST_SUM:
        raise InputError(
            f"{problem} Add rows for the rest of the hazard. If the rest is like the rows that are there, scale "
            "their shares to add up to 1."
        )
    log.warn(
        f"{problem} The rest is taken to be like the rows that are there, so the result is too low if the missing "
        "earthquakes are larger. Add rows for them."
    )


def compare_shares(groups: Sequence[EarthquakeGroup], curves: Mapping[str, Curve], of: Measure, log: RunLog) -> None:
    """Warn where the table's shares contradict those of `curves`, each setting's hazard of the measure `of`."""
    total = add_curves(list(curves.values()))
    for group in groups:
        rate = 1 / group.return_period
        if not group.states_shares or not len(total.rates) or not total.rates[-1] <= rate <= total.rates[0]:
            continue
        ln_level = total.level_at(np.array([rate]))
        differences = []
        for setting, stated in group.setting_shares.items():
            found = float(curves[setting](ln_level)[0]) / rate if setting in curves else stated
            if abs(found - stated) > _SHARE_MISFIT:
                differences.append(
                    f"{setting} earthquakes have {stated:.0%} in the table and {found:.0%} in the curves"
                )
        if differences:
            other_period = "" if group.measure else " If the table is for another spectral period, give it an imt."
            log.warn(
                f"{group.place}: the shares at {group.label} contradict the {of} curves by setting: "
                f"{'; '.join(differences)}. The curves' own split is used. Check that the table and the curves are "
                f"for one site and one hazard model.{other_period}"
            )


def split_by_table(
    curve: Curve, total: Curve, measure: Measure, groups: Sequence[EarthquakeGroup], log: RunLog
) -> BinnedCurve:
    """Return a measure's curve with a bin for each row of the groups. `total` is the hazard of all the settings.

    Between two measures that have rows, the shares are interpolated in ln T.
    """
    parts = []
    for of_rows, weight in _measure_weights(groups, measure, log).items():
        mixtures = _placed_mixtures([group for group in groups if group.measure == of_rows], total, log)
        parts.append((split_by_mixtures(curve, mixtures), weight))
    return blended(parts)


def groups_of_setting(groups: Sequence[EarthquakeGroup], setting: str) -> list[EarthquakeGroup]:
    """Return the groups in which a setting has a share, with the rows of that setting alone."""
    return [
        group._replace(rows=tuple(row for row in group.rows if row.setting == setting))
        for group in groups
        if group.setting_shares.get(setting)
    ]


def _measure_weights(groups: Sequence[EarthquakeGroup], wanted: Measure, log: RunLog) -> Mapping[Measure | None, float]:
    """Return the measures whose rows stand for the wanted measure, with their weights."""
    listed = sorted({group.measure for group in groups if group.measure})
    if not listed:
        return {None: 1.0}
    if wanted not in listed and listed[0] < wanted < listed[-1]:
        return dict(neighbours(listed, wanted).items())
    nearest = min(listed, key=wanted.distance_from)
    warn_of_distant_period(wanted, nearest, log)
    return {nearest: 1.0}


def _placed_mixtures(groups: Sequence[EarthquakeGroup], total: Curve, log: RunLog) -> list[EarthquakeMixture]:
    """Return the mixture of each group, at its level of the total hazard. The groups come by rising return period.

    Of the groups that lie beyond one end of the curve, only the nearest is used.
    """
    rates = np.array([1 / group.return_period for group in groups])
    within = np.clip(rates, total.rates[-1], total.rates[0])
    ln_levels = total.level_at(within)
    mixtures = {}
    for index in np.argsort(np.abs(np.log(rates / within)), kind="stable").tolist():
        group, ln_level = groups[index], float(ln_levels[index])
        if ln_level in mixtures:
            log.note(f"{group.place}: the rows for {group.label} lie beyond the hazard curve, and are not used.")
            continue
        shares = np.array(group.shares)
        rows = [row for row, share in zip(group.rows, shares, strict=True) if share]
        mixtures[ln_level] = EarthquakeMixture(
            ln_level=ln_level,
            setting=np.array([row.setting for row in rows]),
            mag=np.array([row.mag for row in rows]),
            dist=np.array([np.nan if row.dist_km is None else row.dist_km for row in rows]),
            share=shares[shares > 0],
        )
    return [mixtures[ln_level] for ln_level in sorted(mixtures)]
