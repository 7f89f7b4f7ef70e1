"""The results of the slope kind: everything that is reported for one slope under a hazard with annual rates."""

from collections.abc import Iterator, Mapping
from functools import cache, partial

import numpy as np

from oq_slope.common.arrays import Array, weighted_quantiles
from oq_slope.hazard.analysis import evidence
from oq_slope.hazard.analysis.evidence import DesignValue, design_value
from oq_slope.hazard.analysis.ky_sweep import KY_FACTORS, sweep_rows
from oq_slope.hazard.results import status, tables
from oq_slope.hazard.results.status import Evidence
from oq_slope.hazard.results.tables import ResultRow
from oq_slope.hazard.results.targets import Target
from oq_slope.hazard.study import Branches
from oq_slope.hazard.sums import slope_tree
from oq_slope.hazard.sums.contributions import DesignContributions, design_contributions, design_motions
from oq_slope.hazard.sums.deaggregation import deaggregate
from oq_slope.hazard.sums.design import DISPLACEMENTS, solve
from oq_slope.hazard.sums.pseudo import GroundMotionHazard
from oq_slope.hazard.sums.slope_hazard import ON_GRID, REQUESTED, SlopeHazard
from oq_slope.models.base import TECTONIC_SETTINGS
from oq_slope.models.coefficient import largest_root


def slope_rows(slope_hazard: SlopeHazard) -> tuple[list[ResultRow], dict[Target, float]]:
    """Return all the rows of one slope, and its mean design displacement in cm at each target."""
    study = slope_hazard.study
    rows: list[ResultRow] = list(_coefficient_rows(slope_hazard))
    if slope_hazard.slope.is_unstable:
        return [*rows, *map(_unstable_row, study.targets)], {}

    motion = GroundMotionHazard(slope_hazard)
    pseudo_cm = {}
    for target in study.targets:
        pseudo_cm[target], by_model = motion.pseudo_probabilistic(target.years)
        if study.deaggregate:
            rows += by_model

    total = slope_hazard.mean_curves.sum(axis=0)
    design = {target: design_value(slope_hazard, solve(total[ON_GRID], target), target) for target in study.targets}
    design_cm = {target: value.displacement_cm for target, value in design.items()}
    rows += _curve_rows(slope_hazard, "mean", np.vstack([slope_hazard.mean_curves, total]))
    for target, value in design.items():
        rows.append(_design_row("mean", target, value, pseudo_cm[target]))
        rows += _sampling_rows(slope_hazard, target, value.displacement_cm)
    if study.quantiles:
        rows += _quantile_rows(slope_hazard, pseudo_cm)
    rows += _deaggregation_rows(slope_hazard, {target: value for target, value in design_cm.items() if value > 0})
    if study.deaggregate and slope_hazard.has_hazard:
        rows += _motion_deaggregation_rows(motion)
        rows += _sensitivity_rows(slope_hazard)
        rows += _ky_curve_rows(slope_hazard)
    rows += sweep_rows(slope_hazard, threshold_cm=slope_hazard.threshold_cm)
    return rows, design_cm


def _design_row(stat: str, target: Target, value: DesignValue, pseudo_cm: float) -> tables.DesignRow:
    return tables.DesignRow(
        stat=stat,
        return_period=target.years,
        displacement_cm=value.displacement_cm,
        pseudo_probabilistic_cm=pseudo_cm,
        status=value.status,
    )


def _unstable_row(target: Target) -> tables.DesignRow:
    return _design_row("mean", target, DesignValue(np.nan, status.decide(Evidence(is_unstable=True))), np.nan)


def _curve_rows(slope_hazard: SlopeHazard, stat: str, curves: Array) -> Iterator[ResultRow]:
    """Yield the rows of one statistic's curves, which are [the three tectonic settings and the total, displacement]."""
    study = slope_hazard.study
    for setting, rates in zip((*TECTONIC_SETTINGS, "total"), curves, strict=True):
        yield tables.CurveRows(
            setting=setting, stat=stat, displacement_cm=np.array(study.displacements), annual_rate=rates[REQUESTED]
        )
        if study.deaggregate and (stat == "mean" or setting == "total"):
            yield tables.PlotCurveRows(
                setting=setting, stat=stat, displacement_cm=DISPLACEMENTS, annual_rate=rates[ON_GRID]
            )


def _sampling_rows(slope_hazard: SlopeHazard, target: Target, displacement_cm: float) -> Iterator[ResultRow]:
    """Yield how well the hazard resolves a design value: the shares at its curves' ends, or its number of events."""
    ky = slope_hazard.slope.ky
    if ends := evidence.end_shares(slope_hazard, ky, displacement_cm, target):
        yield tables.CurveEndsRow(
            return_period=target.years,
            first_level_share=ends.first_level,
            last_level_share=ends.last_level,
            unresolved_share=ends.unresolved,
            continued_share=ends.continued,
        )
    if slope_hazard.site_hazard.simulation:
        events = evidence.carrying_events(slope_hazard, ky, displacement_cm)
        yield tables.EventCountRow(return_period=target.years, events=round(events, 1))


def _quantile_rows(slope_hazard: SlopeHazard, pseudo_cm: Mapping[Target, float]) -> Iterator[ResultRow]:
    """Yield the curves and the design displacements of each quantile over the logic tree."""
    quantiles = slope_hazard.study.quantiles
    branches = slope_tree.branch_curves(slope_hazard)
    total = branches.rates.sum(axis=0)  # [displacement, end branch]
    curves = np.zeros((len(quantiles), len(TECTONIC_SETTINGS) + 1, len(slope_hazard.displacements)))
    curves[:, :-1, REQUESTED] = weighted_quantiles(branches.rates[:, REQUESTED], branches.weights, quantiles)
    curves[:, -1] = weighted_quantiles(total, branches.weights, quantiles)
    # Curves never rise, so the quantile of the branches' design values lies on the quantile curve.
    solutions = {
        target: weighted_quantiles(solve(total[ON_GRID].T, target), branches.weights, quantiles) for target in pseudo_cm
    }
    for index, quantile in enumerate(quantiles):
        stat = f"quantile-{quantile:g}"
        yield from _curve_rows(slope_hazard, stat, curves[index])
        for target, by_quantile in solutions.items():
            yield _design_row(stat, target, design_value(slope_hazard, by_quantile[index], target), pseudo_cm[target])


def _coefficient_rows(slope_hazard: SlopeHazard) -> Iterator[tables.CoefficientRow]:
    """Yield the ky at which each allowable displacement has each return period."""
    allowable = slope_hazard.study.allowable

    @cache  # the searches for different targets try the same ky at first
    def rates_at(ky: float) -> Array:
        return slope_hazard.rates_for([ky], np.array(allowable))[0]

    def excess_rate(index: int, target: Target, ky: float) -> float:
        return float(rates_at(ky)[index] - target.solvable_exceedance)

    for target in slope_hazard.study.targets:
        for index, allowable_cm in enumerate(allowable):
            k, search = largest_root(partial(excess_rate, index, target), slope_hazard.lowest_ky)
            about_k = evidence.hazard_evidence(slope_hazard, Branches.single(k), allowable_cm, target)._replace(
                # A target that is too rare is searched at a higher rate, which tells nothing of the turning point.
                is_below_turning_point=search == "below_turning_point" and not target.is_too_rare,
                is_beyond_range=search == "beyond_range" or target.is_too_rare,
            )
            yield tables.CoefficientRow(
                return_period=target.years,
                allowable_cm=allowable_cm,
                k=k if slope_hazard.has_hazard else 0.0,
                status=status.decide(about_k),
            )


def _deaggregation_rows(slope_hazard: SlopeHazard, design_cm: Mapping[Target, float]) -> Iterator[ResultRow]:
    """Yield which earthquakes give the design displacements, and how much lies outside the models' data."""
    if not design_cm:
        return
    by_period = {target.years: displacement for target, displacement in design_cm.items()}
    contributions = design_contributions(slope_hazard, np.array(list(by_period.values())))
    total_rates = contributions.by_setting.sum(axis=0)
    for (setting, model, limit), rates in contributions.outside.items():
        for return_period, fraction in zip(by_period, rates / total_rates, strict=True):
            yield tables.ValidityRow(
                return_period=return_period, setting=setting, model=model, limit=limit, fraction_outside=fraction
            )
    if slope_hazard.study.deaggregate:
        yield from _rows_by_bin(slope_hazard, contributions, by_period)
    else:
        yield from _rows_by_setting(contributions, by_period)


def _rows_by_bin(
    slope_hazard: SlopeHazard, contributions: DesignContributions, design_cm: Mapping[float, float]
) -> Iterator[ResultRow]:
    """Yield the full deaggregation of the design displacements, which are keyed by return period."""
    yield from design_motions(slope_hazard.rate_tables, contributions.probabilities, list(design_cm))
    deaggregations = deaggregate(slope_hazard.rate_tables, contributions.probabilities)
    for (return_period, displacement_cm), deaggregation in zip(design_cm.items(), deaggregations, strict=True):
        yield tables.DeaggregationRows(
            return_period=return_period, displacement_cm=displacement_cm, **deaggregation.bin_fractions()._asdict()
        )
        yield from deaggregation.mean_earthquakes(return_period, "displacement")
        if source_names := slope_hazard.site_hazard.source_names:
            yield deaggregation.source_fractions(return_period, source_names)


def _rows_by_setting(
    contributions: DesignContributions, design_cm: Mapping[float, float]
) -> Iterator[tables.DeaggregationRows]:
    """Yield each tectonic setting's share of the design displacements, which is all that a run of many sites keeps."""
    unknown = np.full(len(TECTONIC_SETTINGS), np.nan)
    for (return_period, displacement_cm), rates in zip(design_cm.items(), contributions.by_setting.T, strict=True):
        yield tables.DeaggregationRows(
            return_period=return_period,
            displacement_cm=displacement_cm,
            setting=np.array(TECTONIC_SETTINGS, object),
            mag=unknown,
            dist=unknown,
            eps=unknown,
            fraction=rates / rates.sum(),
        )


def _motion_deaggregation_rows(motion: GroundMotionHazard) -> Iterator[ResultRow]:
    """Yield which earthquakes give the ground motion of each return period, for comparison."""
    levels = {years: motion.level(motion.measure, years) for years in motion.slope_hazard.study.return_periods}
    levels = {years: level for years, level in levels.items() if level > 0}
    if not levels:
        return
    deaggregations = deaggregate(motion.slope_hazard.rate_tables, motion.exceedance_by_cell(levels.values()))
    for (years, level), deaggregation in zip(levels.items(), deaggregations, strict=True):
        yield tables.MotionDeaggregationRows(
            return_period=years, imt=str(motion.measure), level_g=level, **deaggregation.bin_fractions()._asdict()
        )
        yield from deaggregation.mean_earthquakes(years, "ground_motion")


def _sensitivity_rows(slope_hazard: SlopeHazard) -> Iterator[tables.SensitivityRow]:
    """Yield the design displacements if each branch of the logic tree in turn were certain."""
    branches = list(slope_tree.certain_branches(slope_hazard))
    if not branches:
        return
    curves = np.array([branch.rates[ON_GRID] for branch in branches])
    solutions = {target: solve(curves, target) for target in slope_hazard.study.targets}
    for index, branch in enumerate(branches):
        for target, by_branch in solutions.items():
            value = design_value(slope_hazard, by_branch[index], target)
            yield tables.SensitivityRow(
                return_period=target.years, node=branch.node, branch=branch.branch, **value._asdict()
            )


def _ky_curve_rows(slope_hazard: SlopeHazard) -> Iterator[tables.KyCurveRow]:
    """Yield the design displacements if ky were known exactly, from a quarter of its mean to four times its mean."""
    all_ky = [ky for ky in slope_hazard.slope.ky.mean * KY_FACTORS if ky >= slope_hazard.lowest_ky]
    curves = slope_hazard.curves_for(all_ky).sum(axis=1)
    solutions = {target: solve(curves, target) for target in slope_hazard.study.targets}
    for index, ky in enumerate(all_ky):
        for target, by_ky in solutions.items():
            value = design_value(slope_hazard, by_ky[index], target, Branches.single(ky))
            yield tables.KyCurveRow(return_period=target.years, ky=ky, **value._asdict())
