"""The motions of ruptures at a period that lies between kept periods.

Ruptures are pooled at each period separately, so the rows of two periods do not correspond. But within one branch,
source, magnitude bin and distance bin, the ruptures that shake hardest at one period also do at the next. So the rows
are sorted by their medians and paired at equal cumulative rate, and each pair is interpolated. Simply mixing the two
periods' rates would widen the scatter, and overstate the rare motions.
"""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace

import numpy as np

from oq_slope.common.arrays import Array, group_rows
from oq_slope.hazard.rates.grids import LN_LEVELS, STEP
from oq_slope.hazard.rates.occurrence import DIST_BIN, bin_index
from oq_slope.hazard.rates.periods import PeriodWeights
from oq_slope.hazard.rates.site_response import SiteResponse
from oq_slope.hazard.ruptures.kept import KeptMotions
from oq_slope.hazard.ruptures.motions import POOL_WIDTHS, Motions
from oq_slope.hazard.ruptures.rupture_hazard import interpolated_along_rows
from oq_slope.models.measures import Measure

_LABELS = ("site", "branch", "source")
_THINNEST_SHARE = 1e-13  # of a group's rate; a thinner slice is only the rounding of two equal sums


def interpolated(by_measure: Mapping[Measure, KeptMotions], weights: PeriodWeights) -> KeptMotions:
    """Return the motions at a period, from those at each of `weights.measures`, which have the same secondaries."""
    kept = [by_measure[measure] for measure in weights.straight]
    by_distance = all(motions.by_distance for motions in by_measure.values())
    parts = []
    for is_dependent in (False, True):
        alike = {
            measure: part
            for measure, motions in by_measure.items()
            for part in motions.parts
            if (part.rate_factor is not None) == is_dependent
        }
        if alike.keys() & weights.straight.keys():
            parts.append(_paired(alike, weights, by_distance).pooled(by_distance))
    soil = None
    if responses := [(motions.soil.mean, motions.soil.sigma) for motions in kept if motions.soil]:
        mean, sigma = np.tensordot(list(weights.straight.values()), responses, 1)
        soil = SiteResponse(mean=mean, sigma=sigma)
    return KeptMotions(
        parts=parts,
        secondaries=kept[0].secondaries,
        by_distance=by_distance,
        is_period_gap=any(motions.is_period_gap for motions in kept),
        soil=soil,
    )


def _paired(by_measure: Mapping[Measure, Motions], weights: PeriodWeights, by_distance: bool) -> Motions:
    """Return the interpolated motions, with a row for each slice of a group's rate that no period's rows divide."""
    by_period = list(by_measure.values())
    groups, group_count = _groups(by_period, by_distance)
    totals = np.array(
        [np.bincount(group, part.rate, group_count) for group, part in zip(groups, by_period, strict=True)]
    )
    orders, ends = zip(*map(_cumulative_places, by_period, groups, totals), strict=True)
    cuts = np.unique(np.concatenate([np.arange(group_count + 1), *ends]))
    widths, middles = np.diff(cuts), (cuts[:-1] + cuts[1:]) / 2
    slice_totals = totals[:, middles.astype(np.intp).clip(max=group_count - 1)]  # [period, slice], of the slice's group

    # A model can lack a weight at some period, and so have no rows there. The neighbour that has them then stands in.
    straight = np.array([[weights.straight.get(measure, 0.0)] for measure in by_measure]) * (slice_totals > 0)
    used = (widths > _THINNEST_SHARE) & straight.any(axis=0)
    widths, middles, slice_totals = widths[used], middles[used], slice_totals[:, used]
    straight = straight[:, used] / straight[:, used].sum(axis=0)

    rows = [
        part.take(order[end.searchsorted(middles).clip(max=len(order) - 1)])
        for part, order, end in zip(by_period, orders, ends, strict=True)
    ]
    columns = {"rate": widths * (straight * slice_totals).sum(axis=0)}
    for name in (field.name for field in fields(Motions) if field.name not in ("rate", "rate_factor")):
        values = [getattr(part, name) for part in rows]
        if name in _LABELS:
            columns[name] = np.array(values)[straight.argmax(axis=0), np.arange(len(widths))]
        elif all(column is not None for column in values):
            columns[name] = np.einsum("ps,ps...->s...", straight, values)
    has_all_periods = (slice_totals > 0).sum(axis=0) == len(weights.measures)
    if weights.parabolas and has_all_periods.any():
        means = {measure: part.mean for measure, part in zip(by_measure, rows, strict=True)}
        columns["mean"] += has_all_periods * _bend(means, weights)
    paired = Motions(**columns)
    if rows[0].rate_factor is None:
        return paired
    factors = [_factors_shifted_to(part, paired.mean) for part in rows]
    return replace(paired, rate_factor=np.einsum("ps,psn->sn", straight, factors))


def _bend(means: Mapping[Measure, Array], weights: PeriodWeights) -> Array:
    """Return how far the spectrum of each row's medians lies above the straight line between the two neighbours.

    A spectrum usually bends down, so the line alone would cut under it, on the unsafe side. But a kink at one neighbour
    would make that side's parabola overshoot. So the gentler of the two bends is taken, and none if they disagree.
    A lone parabola cannot tell a bend from a kink, so half of its bend is taken.
    """

    def at(by_measure: Mapping[Measure, float]) -> Array:
        return np.sum([weight * means[measure] for measure, weight in by_measure.items()], axis=0)

    bends = np.array([at(parabola) - at(weights.straight) for parabola in weights.parabolas])
    if len(bends) == 1:
        return bends[0] / 2
    return np.maximum(bends.min(axis=0), 0) + np.minimum(bends.max(axis=0), 0)


def _groups(by_period: Sequence[Motions], by_distance: bool) -> tuple[list[Array], int]:
    """Return the number of each row's group at each period, and the count of the groups."""

    def joined(name: str) -> Array:
        return np.concatenate([getattr(part, name) for part in by_period])

    keys = [joined("branch"), joined("source"), bin_index(joined("mag"), POOL_WIDTHS["mag"])]
    if by_distance:
        keys.append(bin_index(joined("dist"), DIST_BIN))
    group, member = group_rows(*keys)
    return np.split(group, np.cumsum([len(part.rate) for part in by_period])[:-1]), len(member)


def _cumulative_places(part: Motions, group: Array, totals: Array) -> tuple[Array, Array]:
    """Return the order of the rows by group and falling median, and where each ends on an axis of cumulative rate.

    On that axis, group n runs from n to n + 1.
    """
    order = np.lexsort((-part.mean, group))
    group = group[order]
    cumulative = np.cumsum(part.rate[order] / totals[group])
    groups_before = np.cumsum(totals > 0)[group] - 1
    return order, group + np.clip(cumulative - groups_before, 0, 1)


def _factors_shifted_to(part: Motions, mean: Array) -> Array:
    """Return the [row, node] rate factors of dependent ruptures, moved along the levels as far as their means move."""
    assert part.rate_factor is not None
    places = np.arange(len(LN_LEVELS)) + ((part.mean - mean) / STEP)[:, None]
    return interpolated_along_rows(part.rate_factor, places)
