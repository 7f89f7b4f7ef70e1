"""Notes and warnings about a study and its results. Each covers all the sites in one sentence."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from oq_slope.common.run_log import RunLog
from oq_slope.config.plan import Plan
from oq_slope.hazard.analysis.ky_table import KyTable
from oq_slope.hazard.analysis.near_fault import NearFaultShare
from oq_slope.hazard.results.tables import Tables
from oq_slope.hazard.study import Slope
from oq_slope.hazard.sums.design import SOUND, STATUS_MEANINGS
from oq_slope.models.base import unused_pgv_limit, usage_cautions
from oq_slope.models.building_settlement import ANALYSED
from oq_slope.models.measures import PGV
from oq_slope.models.pulses import NEAR_FAULT_KM, PULSE_ADVICE
from oq_slope.models.sounding import Sounding

OUTSIDE_LIMIT = 0.2
END_LIMIT, LAST_LEVEL_LIMIT = 0.02, 0.1
NEAR_FAULT_LIMIT = 0.2  # of a design rate
_STRONG_KY = 1.5
_WORTH_SAYING = 0.0005  # a smaller share prints as 0.0%


def review_plan(plan: Plan, correlates: bool, log: RunLog) -> None:
    periods: dict[tuple[str, str], dict[str, None]] = {}
    for term in plan.terms():
        model = term.model
        for caution in usage_cautions(model, term.ts):
            log.warn(caution)
        if model.setting != term.setting:
            log.warn(f"{model.name} was fitted to {model.setting} earthquakes, but is used for {term.setting} ones.")
        if term.shaking.by_distance:
            log.note(f"{model.name} takes Tm as the median for rock of Rathje et al. (2004).", routine=True)
        if correlates and (secondary := term.shaking.secondary) and secondary.measure == PGV:
            name = plan.study.correlations[term.setting].name
            pairs = periods.setdefault((term.setting, name), {})
            pairs[f"{secondary.rho:.3f} with {term.shaking.primary}"] = None
    for (setting, name), pairs in periods.items():
        log.note(f"Correlation of {setting} PGV ({name}): {', '.join(list(pairs)[:9])}.", routine=True)
    strongest = max((slope.ky.mean for slopes in plan.slopes.values() for slope in slopes), default=0)
    if strongest > _STRONG_KY:
        log.warn(f"ky reaches {strongest:.3g}. Check that it is in g.")


def mark_period_gaps(tables: Tables, ky_table: KyTable | None, plan: Plan, period_gaps: set[str]) -> None:
    if not period_gaps:
        return

    def has_gap(slope: Slope) -> bool:
        return any(str(term.shaking.primary) in period_gaps for term in plan.study.terms(slope, plan.settings))

    names = {slope.name for slopes in plan.slopes.values() for slope in slopes if has_gap(slope)}
    for table in tables.values():
        if "status" in table and "slope" in table:
            table.loc[table.slope.isin(names) & table.status.isin(SOUND), "status"] = "period_gap"
    if plan.study.map and ky_table and ky_table.doubtful is not None and has_gap(plan.study.map.slope):
        ky_table.doubtful[:] = True


def _where(row: pd.Series) -> str:
    return f'"{row.slope}" at site {row.site_id}, {row.return_period:g} years'


def _sliding(table: pd.DataFrame, design: pd.DataFrame) -> pd.DataFrame:
    keys = ["slope", "site_id", "return_period"]
    return table.merge(design.loc[design.displacement_cm > 0, keys]) if len(table) else table


def review_near_fault(shares: Sequence[NearFaultShare], plan: Plan, log: RunLog) -> None:
    """Warn if crustal earthquakes near enough for a velocity pulse matter to any result."""
    worst = max(shares, key=lambda one: one.share, default=None)
    if worst is None or worst.share <= NEAR_FAULT_LIMIT:
        return
    where = f"the map at site {worst.site_id}" if worst.slope is None else f'"{worst.slope}" at site {worst.site_id}'
    if plan.study.scenario:
        finding = f"The scenario's rupture lies within {NEAR_FAULT_KM:g} km of {where}."
    else:
        finding = (
            f"Up to {worst.share:.0%} of a design rate comes from crustal earthquakes within {NEAR_FAULT_KM:g} km: "
            f"{where}, {worst.return_period:g} years."
        )
    log.warn(
        f"{finding} {PULSE_ADVICE} To use one, name it as the crustal model under [models]. Both need PGV, which "
        "hazard curves do not give."
    )


def _review_buildings(tables: Tables, plan: Plan, log: RunLog) -> None:
    log.note(
        "A building's settlement is the shear-induced part only: volumetric settlement and ejecta come on top. CAVdp "
        "is never set to 0 by its thresholds, which errs on the high side."
    )
    for building in (one for own in plan.study.buildings.values() for one in own):
        if not isinstance(building.ground, Sounding):
            log.warn(
                f'"{building.name}" has fixed LBS and HL, as if even weak shaking liquefied its soil. A cpt avoids '
                "that."
            )
    for name, share in tables["settlement_summary"].groupby("building").fraction_outside.max().items():
        if share > OUTSIDE_LIMIT:
            ranges = ", ".join(f"{key} {low} to {high} {unit}" for key, (low, high, unit) in ANALYSED.items())
            log.warn(
                f'Up to {share:.0%} of a design rate of "{name}" comes from outside the model\'s analyses ({ranges}).'
            )


def review_results(tables: Tables, plan: Plan, log: RunLog) -> None:
    if plan.study.buildings:
        _review_buildings(tables, plan, log)
    design = tables["design"][tables["design"].stat == "mean"]
    results = {
        "design displacement": design,
        "seismic coefficient": tables["coefficients"],
        "scenario": tables["scenario"],
        "design settlement": tables["settlement_design"],
    }
    for name, table in results.items():
        for status, rows in table[~table.status.isin(SOUND)].groupby("status"):
            log.warn(f"{len(rows)} {name}(s) have the status {status}: {STATUS_MEANINGS[status]}.")
    if (design.pseudo_probabilistic_cm.isna() & (design.status != "unstable")).any():
        log.note(
            "The pseudo-probabilistic displacement is blank: not every setting has the period that it needs.",
            routine=True,
        )

    validity = tables["validity"]
    limited = {term.model.name for term in plan.terms() if unused_pgv_limit(term.model)} & set(validity.model)
    if unassessed := sorted(limited - {row.model for row in validity.itertuples() if row.limit.startswith("pgv")}):
        log.note(
            f"The PGV range of {' and '.join(unassessed)} is assessed only in a full deaggregation of ruptures.",
            routine=True,
        )
    for (model, limit), rows in validity[validity["limit"] != "any"].groupby(["model", "limit"]):
        worst = rows.iloc[int(np.argmax(rows.fraction_outside))]
        if worst.fraction_outside > OUTSIDE_LIMIT:
            log.warn(
                f"Up to {worst.fraction_outside:.0%} of a design rate comes from outside the data range of {model} "
                f"({limit}): {_where(worst)}."
            )

    if len(ends := tables["curve_ends"]):
        first, last = ends.first_level_share.max(), ends.last_level_share.max()
        for end, share in (("first", first), ("last", last)):
            if share >= _WORTH_SAYING:
                log.note(f"The hazard curves' {end} level gives up to {share:.1%} of a design rate.", routine=True)
        if continued := ends.continued_share.max():
            log.warn(
                "The hazard table ends early, and its last log-log slope is continued. Motions beyond the table give "
                f"up to {continued:.0%} of a design rate ({_where(ends.iloc[int(np.argmax(ends.continued_share))])})."
            )
        if first > END_LIMIT:
            worst = ends.iloc[int(np.argmax(ends.first_level_share))]
            log.warn(f"The hazard curve starts too high, so the result is low ({_where(worst)}). Add lower levels.")
        beyond = ends.last_level_share + ends.unresolved_share
        if ends.unresolved_share.max() > END_LIMIT or beyond.max() > LAST_LEVEL_LIMIT:
            log.warn(
                f"The hazard curve stops too early: the rate at its last level is {beyond.max():.0%} of a design rate "
                f"({_where(ends.iloc[int(np.argmax(beyond))])}). Stronger motions count as that level, so the result "
                "can be low. Add higher levels."
            )
    if len(events := _sliding(tables["events"], design)):
        least = events.iloc[int(np.argmin(events.events))]
        error = f"{1 / np.sqrt(least.events):.0%}" if least.events else "100%"
        log.note(
            f"At the least, {least.events:,.0f} events carry a design rate, for a sampling error of {error}: "
            f"{_where(least)}."
        )
    if misfits := [f"{imt} {misfit:+.1%}" for imt, misfit in log.bin_misfits.items() if abs(misfit) >= _WORTH_SAYING]:
        log.note(f"At their worst level, the bins close on the hazard curve to: {', '.join(misfits)}.", routine=True)

    study = plan.study
    if study.quantiles and (most := max(tables["properties"].branches, default=0)) > study.max_branches:
        log.warn(
            f"The tree has {most:,} branches. The quantiles come from a sample of {study.max_branches:,} (seed "
            f"{study.seed}); the mean uses them all."
        )
