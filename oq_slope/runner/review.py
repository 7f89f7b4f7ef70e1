"""The notes and warnings about a plan and its results. Each covers all the sites in one sentence.

A review only reads: the numbers and their statuses are settled before it.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from oq_slope.common.run_log import RunLog
from oq_slope.config.plan import Plan
from oq_slope.hazard.analysis.near_fault import NearFaultShare
from oq_slope.hazard.results.frames import Tables
from oq_slope.hazard.results.status import MATTERING_SHARE, OUTSIDE_LIMIT, SOUND, STATUS_ADVICE, STATUS_MEANINGS
from oq_slope.hazard.study import Study
from oq_slope.models.base import describe_range, outside, unused_pgv_limit, usage_cautions
from oq_slope.models.bray import TOO_LOW_ABOVE_PGV_RANGE
from oq_slope.models.building_settlement import ANALYSED
from oq_slope.models.cone.sounding import Sounding
from oq_slope.models.measures import PGV
from oq_slope.models.pulses import NEAR_FAULT_KM, PULSE_ADVICE

# The shares of a design rate above which there is a warning.
END_LIMIT, LAST_LEVEL_LIMIT = 0.02, 0.1  # from the ends of a hazard curve

_STRONG_KY = 1.5  # in g; a larger ky is probably in another unit
_LIKELY = 0.01  # a probability in the design life
_WORTH_SAYING = 0.0005  # a smaller share prints as 0.0%


def review_plan(plan: Plan, correlates: bool, log: RunLog) -> None:
    """Warn of models that do not suit the slopes. `correlates` says that the slope file's correlations are used."""
    for term in plan.terms():
        model = term.model
        for caution in usage_cautions(model, term.ts):
            log.warn(caution)
        if model.setting != term.setting:
            log.warn(
                f"{model.name} was fitted to {model.setting} earthquakes, but is used for {term.setting} ones, so it "
                f"can err either way. `oq-slope models` lists the {term.setting} models."
            )
        if term.shaking.by_distance:
            log.note(f"{model.name} takes Tm as the median for rock of Rathje et al. (2004).", routine=True)
    if correlates:
        _note_correlations(plan, log)
    strongest = max((slope.ky.mean for slopes in plan.slopes.values() for slope in slopes), default=0)
    if strongest > _STRONG_KY:
        log.warn(
            f"ky reaches {strongest:.3g}. Check that it is in g: in m/s2 or in percent, it makes the displacement far "
            "too low."
        )


def _note_correlations(plan: Plan, log: RunLog) -> None:
    """Note the correlation of PGV with each acceleration, by tectonic setting."""
    by_setting = defaultdict(list)
    for term in plan.terms():
        secondary = term.shaking.secondary
        if secondary and secondary.measure == PGV:
            by_setting[term.setting].append(f"{secondary.rho:.3f} with {term.shaking.primary}")
    for setting, pairs in by_setting.items():
        listed = ", ".join(list(dict.fromkeys(pairs))[:9])
        log.note(f"Correlation of {setting} PGV ({plan.study.correlations[setting].name}): {listed}.", routine=True)


def review_results(tables: Tables, plan: Plan, log: RunLog) -> None:
    """Warn of every doubtful status, and of what else a reviewer should know about the results."""
    study, design = plan.study, _of_the_mean(tables["slope_design"])
    if study.buildings:
        _review_buildings(tables["settlement_summary"], study, log)
    _review_statuses(tables, study, log)
    if (design.pseudo_probabilistic_cm.isna() & (design.status != "unstable")).any():
        log.note(
            "The pseudo-probabilistic displacement is blank: not every setting has the period that it needs.",
            routine=True,
        )
    _review_validity(tables["slope_validity"], plan, log)
    _review_coefficients(tables["slope_coefficients"], plan, log)
    _review_lifetime(tables["slope_lifetime_doubts"], log)
    _review_damage(tables["slope_damage"], log)
    _review_curve_ends(tables["slope_curve_ends"], log)
    _note_fewest_events(tables["slope_events"], design, log)
    if misfits := [f"{imt} {misfit:+.1%}" for imt, misfit in log.bin_misfits.items() if abs(misfit) >= _WORTH_SAYING]:
        log.note(
            f"At their worst level, the bins' sum differs from the hazard curve by: {', '.join(misfits)}.",
            routine=True,
        )
    most_branches = max(tables["slope_properties"].branches, default=0)
    if study.quantiles and most_branches > study.max_branches:
        log.warn(
            f"The logic tree has {most_branches:,} branches. The quantiles come from a sample of "
            f"{study.max_branches:,} (seed {study.seed}), and can err a little either way; the mean uses them all. To "
            "use more, raise max_branches."
        )


def review_near_fault(shares: Sequence[NearFaultShare], log: RunLog) -> None:
    """Warn if crustal earthquakes near enough for a velocity pulse matter to any result."""
    worst = max(shares, key=lambda near: near.share, default=None)
    if worst is None or worst.share <= MATTERING_SHARE:
        return
    where = f"{worst.subject} at site {worst.site_id}"
    if worst.target.return_period is None:
        finding = f"The scenario's rupture lies within {NEAR_FAULT_KM:g} km of {where}."
    else:
        finding = (
            f"Up to {worst.share:.0%} of a design rate comes from crustal earthquakes within {NEAR_FAULT_KM:g} km: "
            f"{where}, {worst.target.return_period:g} years."
        )
    log.warn(
        f"{finding} {PULSE_ADVICE} To use one, name it as the crustal model under [models]. Both need PGV. For "
        "hazard curves, add the site's vs30 to the slope file, so that PGV can be estimated."
    )


def _of_the_mean(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table without the rows of any quantiles."""
    return table[table.stat == "mean"] if "stat" in table else table


def _place_of_largest(table: pd.DataFrame, values: pd.Series) -> str:
    """Return, in words, the slope, site and return period of the row at which some values are largest."""
    row = table.iloc[int(np.argmax(values))]
    return f'"{row.slope}" at site {row.site_id}, {row.return_period:g} years'


def _review_statuses(tables: Tables, study: Study, log: RunLog) -> None:
    """Warn of how many results of each kind have each doubtful status."""
    for kind in study.kinds:
        for name, noun in kind.status_tables.items():
            table = _of_the_mean(tables[name])
            for status, rows in table[~table.status.isin(SOUND)].groupby("status"):
                log.warn(
                    f"{len(rows)} {noun}(s) have the status {status}: {STATUS_MEANINGS[status]}. "
                    f"{STATUS_ADVICE[status]}"
                )


def _review_buildings(summary: pd.DataFrame, study: Study, log: RunLog) -> None:
    """Say what a building's settlement leaves out, and warn where its model or its soil does not suit."""
    log.note(
        "A building's settlement is the shear-induced part only: volumetric settlement and ejecta must be added. CAVdp "
        "is never set to 0 by its thresholds, which errs on the high side."
    )
    for buildings in study.buildings.values():
        for building in buildings:
            if not isinstance(building.ground, Sounding):
                log.warn(
                    f'"{building.name}" has fixed LBS and HL, as if even weak shaking liquefied its soil. That makes '
                    "frequent settlements too high. To avoid that, give the building a cone sounding, with the key cpt."
                )
    ranges = ", ".join(f"{key} {low} to {high} {unit}" for key, (low, high, unit) in ANALYSED.items())
    for name, share in summary.groupby("building").fraction_outside.max().items():
        if share > OUTSIDE_LIMIT:
            log.warn(
                f'Up to {share:.0%} of a design rate of "{name}" comes from outside the model\'s analyses ({ranges}). '
                "The settlement can err either way there. Check it by another method."
            )


def _review_validity(validity: pd.DataFrame, plan: Plan, log: RunLog) -> None:
    """Warn where much of a design rate comes from outside a model's data, and note a range that was not assessed."""
    with_pgv_range = {term.model.name for term in plan.terms() if unused_pgv_limit(term.model)} & set(validity.model)
    assessed = {row.model for row in validity.itertuples() if row.limit.startswith("pgv")}
    if unassessed := sorted(with_pgv_range - assessed):
        log.note(
            f"The PGV range of {' and '.join(unassessed)} is not assessed. That needs a full deaggregation, and either "
            "ruptures, or curves with the site's vs30, the earthquakes' distances and periods of up to 3 s.",
            routine=True,
        )
    for (model, limit), rows in validity[validity["limit"] != "any"].groupby(["model", "limit"]):
        largest = rows.fraction_outside.max()
        if largest > OUTSIDE_LIMIT:
            log.warn(
                f"Up to {largest:.0%} of a design rate comes from outside the data range of {model} ({limit}): "
                f"{_place_of_largest(rows, rows.fraction_outside)}. {_range_advice(model, limit)}"
            )


def _range_advice(model: str, limit: str) -> str:
    """Return which way a model errs beyond one limit of its data, and what to do about it."""
    if model in TOO_LOW_ABOVE_PGV_RANGE and limit.startswith("pgv"):
        return (
            "The model gives displacements that are too low there. Use its Sa-PGV version from Macedo, Bray and Liu "
            "(2023): `oq-slope models --template sa_pgv.toml` writes a form for that paper's coefficients."
        )
    if "turning point" in limit:
        return "The displacement is too low there. Check it with another model, or by sliding records."
    return "The model is extrapolated there, and can err either way. Compare it with another model."


def _review_coefficients(coefficients: pd.DataFrame, plan: Plan, log: RunLog) -> None:
    """Warn of seismic coefficients that lie outside the range of ky of a model that gave them."""
    found = coefficients[coefficients.status.isin(["ok", "outside_range"])]
    for model in dict.fromkeys(term.model for term in plan.terms()):
        bounds = model.ranges.get("ky", (None, None))
        beyond = found[outside(bounds, found.k.to_numpy(float))]
        if len(beyond):
            log.warn(
                f"{len(beyond)} seismic coefficient(s) lie outside the data range of {model.name} "
                f"({describe_range('ky', bounds)}), such as {beyond.k.max():.3g} for "
                f"{_place_of_largest(beyond, beyond.k)}. They can err either way. Check them with another "
                "model, or fit one for that ky."
            )


def _review_lifetime(doubts: pd.DataFrame, log: RunLog) -> None:
    """Name the displacements whose probability in the design life is in doubt. Only a likely one earns a warning."""
    for status, rows in doubts.groupby("status"):
        levels = ", ".join(f"{level:g}" for level in sorted(rows.displacement_cm.unique()))
        text = f"In the design life, the probabilities for {levels} cm have the status {status}: "
        text += f"{STATUS_MEANINGS[status]}."
        if rows.probability.max() > _LIKELY:
            log.warn(f"{text} {STATUS_ADVICE[status]}")
        else:
            log.note(text)


def _review_damage(damage: pd.DataFrame, log: RunLog) -> None:
    """Warn if a graver state of damage comes out more likely than a milder one."""
    chance = damage.annual_rate.astype(float).fillna(damage.probability.astype(float))
    rises = chance.groupby([damage.slope, damage.site_id]).diff() > 0
    if rises.any():
        row = damage[rises].iloc[0]
        log.warn(
            f'"{row.slope}" reaches the state "{row.state}" more often than the milder state before it, since their '
            "fragility curves cross. One of the two rates is wrong. Give the states betas that are more alike."
        )


def _review_curve_ends(ends: pd.DataFrame, log: RunLog) -> None:
    """Warn if tabulated hazard curves start too high, stop too early or had to be continued."""
    if not len(ends):
        return
    for end, shares in (("first", ends.first_level_share), ("last", ends.last_level_share)):
        if shares.max() >= _WORTH_SAYING:
            log.note(f"The hazard curves' {end} level gives up to {shares.max():.1%} of a design rate.", routine=True)
    if ends.continued_share.max():
        place = _place_of_largest(ends, ends.continued_share)
        log.warn(
            "The hazard table ends early, and its last log-log slope is continued. Motions beyond the table give "
            f"up to {ends.continued_share.max():.0%} of a design rate ({place}). Real curves steepen, so the result "
            "tends to be too high. Ask for the hazard at longer return periods."
        )
    if ends.first_level_share.max() > END_LIMIT:
        place = _place_of_largest(ends, ends.first_level_share)
        log.warn(
            f"The hazard curve starts too high, so the result is low ({place}). Frequent, weak motions are missing. "
            "Add lower levels."
        )
    beyond = ends.last_level_share + ends.unresolved_share
    if ends.unresolved_share.max() > END_LIMIT or beyond.max() > LAST_LEVEL_LIMIT:
        log.warn(
            f"The hazard curve stops too early: the rate at its last level is {beyond.max():.0%} of a design rate "
            f"({_place_of_largest(ends, beyond)}). Stronger motions are treated as equal to that level, so the result "
            "can be low. Add higher levels."
        )


def _note_fewest_events(events: pd.DataFrame, design: pd.DataFrame, log: RunLog) -> None:
    """Note the largest sampling error among the design displacements that simulated earthquakes give."""
    if not len(events):
        return
    sliding = events.merge(design.loc[design.displacement_cm > 0, ["slope", "site_id", "return_period"]])
    if not len(sliding):
        return
    fewest = sliding.events.min()
    error = f"{1 / np.sqrt(fewest):.0%}" if fewest else "100%"
    log.note(
        f"As few as {fewest:,.0f} simulated earthquakes, in effect, determine a design rate, for a sampling error of "
        f"{error}: {_place_of_largest(sliding, -sliding.events)}."
    )
