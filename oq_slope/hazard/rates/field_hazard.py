"""Occurrence rates from ground-motion fields: each simulated earthquake is a scenario with one known motion."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from oq_slope.common.array_rows import ArrayRows
from oq_slope.common.arrays import Array, group_rows
from oq_slope.hazard.rates.grids import LN_LEVELS, STEP, SUBSTEPS, Shaking
from oq_slope.hazard.rates.occurrence import Occurrence, Site, SiteHazard
from oq_slope.hazard.rates.realizations import Realizations
from oq_slope.hazard.study import Branches, Term
from oq_slope.models.base import evaluate
from oq_slope.models.measures import SECONDARY_MEASURES, Measure

_SECONDARY_STEP = 0.05


@dataclass(frozen=True)
class SiteEvents(ArrayRows):
    """Those of one setting that shake one site, by rising number."""

    number: Array  # the same at every site
    mag: Array
    source: Array
    is_near_fault: Array  # whether its rupture is known to lie within NEAR_FAULT_KM of the site


@dataclass(frozen=True)
class FieldHazard(SiteHazard):
    site: Site
    settings: tuple[str, ...]
    events: Mapping[str, SiteEvents]  # by setting
    motions: Mapping[tuple[str, Measure], Array]  # logarithms, by setting and measure
    # Per year, or in a scenario the field's probability. A logic tree's weights may differ from measure to measure.
    rates: Mapping[tuple[str, Measure], Array]
    source_names: Sequence[str] = ()
    simulated_years: float = np.inf
    realizations: Realizations = field(default_factory=Realizations.mean_only)
    period_gaps: Collection[Measure] = ()

    def covers(self, setting: str, measure: Measure) -> bool:
        return (setting, measure) in self.motions

    def occurrence(self, setting: str, shaking: Shaking) -> Iterator[Occurrence]:
        rates = self.rates[setting, shaking.primary]
        if not rates.any():
            return
        counted = slice(None) if rates.all() else np.flatnonzero(rates)
        events, rates = self.events[setting].take(counted), rates[counted]
        ln_motion = self.motions[setting, shaking.primary][counted] + np.log(shaking.amplification)
        place = np.clip((ln_motion - LN_LEVELS[0]) / STEP, 0, len(LN_LEVELS) - 1.000001) * SUBSTEPS
        lower = place.astype(np.int64)
        keys = [events.source, np.round(np.nan_to_num(events.mag) * 100).astype(np.int64), lower]
        if shaking.secondary:
            ln_secondary = self.motions[setting, shaking.secondary.measure][counted] + shaking.secondary_shift
            keys.append(np.round(ln_secondary / _SECONDARY_STEP).astype(np.int64))
        row, one = group_rows(*keys)
        count = len(one)
        total, upper = (np.bincount(row, rates * share, count) for share in (1.0, place - lower))
        # Each pool of events gives two rows: its share at the fine node below, and that at the one above.
        node, substep = np.divmod(np.concatenate([lower[one], lower[one] + 1]), SUBSTEPS)
        block = Occurrence(
            branch=np.zeros(2 * count, int),
            source=np.tile(events.source[one], 2),
            mag=np.tile(events.mag[one], 2),
            dist=np.full(2 * count, np.nan),
            node=node[:, None],
            rate=np.concatenate([total - upper, upper])[:, None],
            substep=substep,
        )
        if shaking.secondary:
            mean = np.bincount(row, rates * ln_secondary, count) / total
            block = replace(block, secondary_mean=np.tile(mean, 2)[:, None], secondary_sigma=np.zeros((2 * count, 1)))
        yield block

    def near_fault(self, setting: str, shaking: Shaking) -> Iterator[Occurrence]:
        key = setting, shaking.primary
        near_rates = self.rates[key] * self.events[setting].is_near_fault
        return replace(self, rates={key: near_rates}).occurrence(setting, shaking)

    def chances(self, terms: Sequence[Term], ky: Branches, displacements: Array, rows: slice = slice(None)) -> Array:
        """[event, displacement]: each one's probability of sliding further, summed over terms of one setting."""
        total = np.zeros((1, len(displacements)))
        for term in terms:
            shaking = term.shaking
            motion = shaking.amplification * np.exp(
                self.motions[term.setting, shaking.primary][rows, None].astype(float)
            )
            inputs: dict[str, Any] = {
                "ts": term.ts,
                "tm": term.tm,
                "h_ratio": term.h_ratio,
                "sa": motion,
                "pga": motion,
            }
            inputs["mag"] = self.events[term.setting].mag[rows, None]
            if secondary := shaking.secondary:
                ln_secondary = self.motions[term.setting, secondary.measure][rows, None] + shaking.secondary_shift
                inputs[SECONDARY_MEASURES[secondary.measure].input_name] = np.exp(ln_secondary)
            for value, weight in ky.items():
                total = total + term.weight * weight * evaluate(term.model, inputs | {"ky": value}).exceedance(
                    displacements
                )
        return total

    def carrying_events(self, terms: Sequence[Term], ky: Branches, displacement: float) -> float:
        """The number of equal events that would give the rate of exceedance with the same sampling error."""
        parts = {setting: np.zeros(len(self.events[setting].number)) for setting in self.settings}
        for term in terms:
            chances = self.chances([term], ky, np.array([displacement]))[:, 0]
            parts[term.setting] += self.rates[term.setting, term.shaking.primary] * chances
        rates = np.concatenate(list(parts.values()))
        return float(rates.sum() ** 2 / max(rates @ rates, 1e-300))


def motions_between_periods(short: Array, long: Array, weight: float, rates: Array) -> Array:
    """Logarithms at constant rate, as for curves. Averaging each event's own two would narrow their scatter."""
    orders = [np.argsort(values, kind="stable") for values in (short, long)]
    shares = [np.cumsum(rates[order]) - rates[order] / 2 for order in orders]
    nearer, found = round(weight), np.empty_like(short)
    if len(found):
        low, high = (
            np.interp(shares[nearer], at, one[order])
            for at, one, order in zip(shares, (short, long), orders, strict=True)
        )
        found[orders[nearer]] = low + weight * (high - low)
    return found
