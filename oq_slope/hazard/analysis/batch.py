"""Everything that is reported for the slopes at a site, as rows of the result tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from oq_slope.common.arrays import Array, weighted_quantiles
from oq_slope.common.progress import tracked
from oq_slope.hazard.analysis.ky_sweep import KY_FACTORS, sweep_rows
from oq_slope.hazard.analysis.ky_table import KyTable, tabulate_ky
from oq_slope.hazard.analysis.near_fault import NearFaultShare, map_shares, slope_shares
from oq_slope.hazard.analysis.settlement_hazard import building_rows
from oq_slope.hazard.analysis.status import carrying_events, end_shares, judged, sample_status
from oq_slope.hazard.rates.occurrence import SiteHazard
from oq_slope.hazard.results import tables as rows
from oq_slope.hazard.results.tables import Row, Tables, to_tables
from oq_slope.hazard.study import Branches, Slope, Study
from oq_slope.hazard.sums import deaggregation, slope_tree
from oq_slope.hazard.sums.design import (
    DISPLACEMENTS,
    LARGEST_CM,
    LOWEST_RATE,
    SCENARIO_CHANCES,
    solve,
)
from oq_slope.hazard.sums.pseudo import GroundMotionHazard
from oq_slope.hazard.sums.slope_hazard import SiteTables, SlopeHazard
from oq_slope.hazard.sums.worked_cell import WorkedCell, largest_cell
from oq_slope.models.base import TECTONIC_SETTINGS
from oq_slope.models.coefficient import largest_root

_GRID = slice(len(DISPLACEMENTS))
_REQUESTED = slice(len(DISPLACEMENTS), None)
_EXAMPLE_KY, _EXAMPLE_CM = Branches.single(0.1), 5.0  # for a map, which has no slope of its own


@dataclass(frozen=True)
class BatchResults:
    tables: Tables
    ky_table: KyTable | None
    worked: WorkedCell | None  # of the first slope that slides
    near_fault: NearFaultShare | None  # the largest
    period_gaps: set[str]
    conditional_models: list[str]


def analyse(hazards: Sequence[SiteHazard], slopes: Mapping[int, Sequence[Slope]], study: Study) -> BatchResults:
    """`slopes` is keyed by site id."""
    found, worked = [], None
    near: list[NearFaultShare] = []
    for hazard in hazards:
        site, tables = hazard.site, SiteTables(hazard)
        for slope in tracked(slopes.get(site.id, ()), "Slopes"):
            key, analysis = rows.Key(slope.name, site.id, site.lon, site.lat), SlopeHazard(tables, slope, study)
            own = list(_slope_rows(analysis))
            found += [(key, row) for row in own]
            near += slope_shares(hazard, slope, study, _mean_design(own))
            if not worked and (displacement := _largest_result(own)):
                worked = largest_cell(analysis, displacement)
        if study.map and not worked:
            example = replace(study.map.slope, ky=_EXAMPLE_KY)
            worked = largest_cell(SlopeHazard(tables, example, study), _EXAMPLE_CM)
        for building in study.buildings.get(site.id, ()):
            key = rows.Key(building.name, site.id, site.lon, site.lat)
            found += [(key, row) for row in building_rows(hazard, building, study)]
    ky_table = None
    if study.map:
        ky_table = tabulate_ky(hazards, study, study.map)
        near += map_shares(hazards, study.map, study, ky_table)
    return BatchResults(
        to_tables(found),
        ky_table,
        worked,
        max(near, key=lambda one: one.share, default=None),
        {str(measure) for hazard in hazards for measure in hazard.period_gaps},
        [name for hazard in hazards for name in hazard.conditional_models],
    )


def _mean_design(own: Sequence[Row]) -> dict[float, float]:
    """A slope's displacements by return period. A scenario gives its 84th percentile, by the inverse of its chance."""
    design = {}
    for row in own:
        if isinstance(row, rows.Design) and row.stat == "mean":
            design[row.return_period] = row.displacement_cm
        elif isinstance(row, rows.Scenario):
            design[1 / SCENARIO_CHANCES[-1]] = row.d84_cm
    return design


def _largest_result(own: Sequence[Row]) -> float:
    """To three digits, as the report gives it."""
    values = _mean_design(own).values()
    return float(f"{max((value for value in values if value > 0), default=0):.3g}")


def _slope_rows(analysis: SlopeHazard) -> Iterator[Row]:
    slope, study = analysis.slope, analysis.study
    yield rows.Properties(slope.ky.mean, slope.ts.mean, slope.amplification, slope_tree.count_branches(analysis))
    if study.scenario:
        yield from _scenario_rows(analysis)
        yield from sweep_rows(analysis)
        return
    yield from _coefficient_rows(analysis)
    if min(slope.ky.values) <= 0:
        for period in study.return_periods:
            yield rows.Design("mean", period, np.nan, np.nan, "unstable")
        return

    motion = GroundMotionHazard(analysis)
    pseudo = {}
    for period in study.return_periods:
        pseudo[period], scenarios = motion.pseudo_probabilistic(period)
        for term, *values in scenarios if study.deaggregate else ():
            yield rows.PseudoProbabilistic(period, term.setting, term.model.name, str(term.shaking.primary), *values)
    total = analysis.mean_curves.sum(axis=0)
    design = {period: judged(analysis, solve(total[_GRID], period), period) for period in study.return_periods}
    yield from _curve_rows(analysis, "mean", np.vstack([analysis.mean_curves, total]))
    for period, (displacement, status) in design.items():
        yield rows.Design("mean", period, displacement, pseudo[period], status)
        if (shares := end_shares(analysis, slope.ky, displacement, period)) is not None:
            yield rows.CurveEnds(period, shares.first_level, shares.last_level, shares.unresolved, shares.continued)
        if simulation := analysis.hazard.simulation:
            yield rows.Events(period, round(carrying_events(analysis, simulation, slope.ky, displacement), 1))
    if study.quantiles:
        yield from _quantile_rows(analysis, pseudo)
    yield from _deaggregation_rows(analysis, {period: d for period, (d, _) in design.items() if d > 0})
    if study.deaggregate and analysis.has_hazard:
        yield from _motion_rows(motion)
        yield from _sensitivity_rows(analysis)
    yield from sweep_rows(analysis)


def _scenario_rows(analysis: SlopeHazard) -> Iterator[Row]:
    ky = analysis.slope.ky
    if min(ky.values) <= 0:
        yield rows.Scenario(np.nan, np.nan, np.nan, np.nan, "unstable")
        return
    curve = analysis.mean_curves.sum(axis=0)
    sliding = float(ky.weights @ analysis.rates_for(ky.values, np.array([1e-30]))[:, 0])
    d16, d50, d84 = (float(solve(curve[_GRID], 1 / exceeded)) for exceeded in SCENARIO_CHANCES)
    status = "beyond_range" if d84 >= LARGEST_CM * (1 - 1e-9) else "ok"
    status = (
        "no_hazard"
        if not analysis.has_hazard
        else "below_turning_point"
        if min(ky.values) < analysis.lowest_ky
        else status
    )
    yield rows.Scenario(max(1 - sliding, 0.0), d16, d50, d84, status)
    yield rows.ScenarioCurves(np.array(analysis.study.displacements), curve[_REQUESTED])


def _curve_rows(analysis: SlopeHazard, stat: str, curves: Array) -> Iterator[Row]:
    """`curves` holds the three settings, then the total."""
    for setting, rates in zip((*TECTONIC_SETTINGS, "total"), curves, strict=True):
        yield rows.Curves(setting, stat, np.array(analysis.study.displacements), rates[_REQUESTED])
        if analysis.study.deaggregate and (stat == "mean" or setting == "total"):
            yield rows.PlotCurves(setting, stat, DISPLACEMENTS, rates[_GRID])


def _quantile_rows(analysis: SlopeHazard, pseudo: Mapping[float, float]) -> Iterator[Row]:
    levels = analysis.study.quantiles
    stats = [f"quantile-{level:g}" for level in levels]
    branches = slope_tree.branch_curves(analysis)
    total = branches.rates.sum(axis=0)
    curves = np.zeros((len(levels), len(TECTONIC_SETTINGS) + 1, len(analysis.displacements)))
    curves[:, :-1, _REQUESTED] = weighted_quantiles(branches.rates[:, _REQUESTED], branches.weights, levels)
    curves[:, -1] = weighted_quantiles(total, branches.weights, levels)
    # Curves never rise, so the quantile of the branches' design values lies on the quantile curve.
    solved = {p: weighted_quantiles(solve(total[_GRID].T, p), branches.weights, levels) for p in pseudo}
    for index, stat in enumerate(stats):
        yield from _curve_rows(analysis, stat, curves[index])
        for period, solutions in solved.items():
            displacement, status = judged(analysis, solutions[index], period)
            yield rows.Design(stat, period, displacement, pseudo[period], status)


def _coefficient_rows(analysis: SlopeHazard) -> Iterator[Row]:
    allowable = analysis.study.allowable
    rates_for = cache(lambda ky: analysis.rates_for([ky], np.array(allowable))[0])

    def excess(index: int, period: float, ky: float) -> float:
        return float(rates_for(ky)[index] - max(1 / period, LOWEST_RATE))

    for period in analysis.study.return_periods:
        for index, limit in enumerate(allowable):
            k, status = largest_root(partial(excess, index, period), analysis.lowest_ky)
            if not analysis.has_hazard:
                k, status = 0.0, "no_hazard"
            elif 1 / period < LOWEST_RATE:
                status = "beyond_range"
            elif status == "ok":
                status = sample_status(analysis, Branches.single(k), limit, period) or status
            yield rows.Coefficients(period, limit, k, status)


def _deaggregation_rows(analysis: SlopeHazard, design: Mapping[float, float]) -> Iterator[Row]:
    if not design:
        return
    contributions = deaggregation.DesignContributions(analysis, np.array(list(design.values())))
    totals = contributions.by_setting.sum(axis=0)
    for label, rates in contributions.outside.items():
        for period, fraction in zip(design, rates / totals, strict=True):
            yield rows.Validity(period, *label, fraction)
    if not analysis.study.deaggregate:
        for (period, displacement), rates in zip(design.items(), contributions.by_setting.T, strict=True):
            for setting, fraction in zip(TECTONIC_SETTINGS, rates / rates.sum(), strict=True):
                yield rows.Deagg(period, displacement, setting, mag=np.nan, dist=np.nan, eps=np.nan, fraction=fraction)
        return
    yield from deaggregation.design_motions(analysis.tables, contributions.kernels, list(design))
    all_parts = deaggregation.deaggregate(analysis.tables, contributions.kernels)
    for (period, displacement), parts in zip(design.items(), all_parts, strict=True):
        yield rows.Deagg(period, displacement, **parts.bin_fractions()._asdict())
        yield from parts.scenarios(period, "displacement")
        if names := analysis.hazard.source_names:
            yield parts.source_fractions(period, names)


def _motion_rows(motion: GroundMotionHazard) -> Iterator[Row]:
    levels = {period: motion.level(motion.measure, period) for period in motion.analysis.study.return_periods}
    levels = {period: level for period, level in levels.items() if level > 0}
    if not levels:
        return
    all_parts = deaggregation.deaggregate(motion.analysis.tables, motion.kernels(levels.values()))
    for (period, level), parts in zip(levels.items(), all_parts, strict=True):
        yield rows.MotionDeagg(period, str(motion.measure), level, **parts.bin_fractions()._asdict())
        yield from parts.scenarios(period, "ground_motion")


def _sensitivity_rows(analysis: SlopeHazard) -> Iterator[Row]:
    branches = list(slope_tree.conditional_curves(analysis))
    all_ky = [ky for ky in analysis.slope.ky.mean * KY_FACTORS if ky >= analysis.lowest_ky]
    curves = [rates[_GRID] for *_, rates in branches] + list(analysis.curves_for(all_ky).sum(axis=1))
    solved = {period: solve(np.array(curves), period) for period in analysis.study.return_periods if curves}
    for index, (node, branch, _) in enumerate(branches):
        for period, solutions in solved.items():
            yield rows.Sensitivity(period, node, branch, *judged(analysis, solutions[index], period))
    for index, ky in enumerate(all_ky, len(branches)):
        for period, solutions in solved.items():
            yield rows.KyCurves(period, ky, *judged(analysis, solutions[index], period, Branches.single(ky)))
