"""Rates of occurrence from ground-motion fields, in which each simulated earthquake has one known motion."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from oq_slope.common.arrays import Array, group_rows
from oq_slope.hazard.rates.grids import LN_LEVELS, STEP, SUBSTEPS, Shaking
from oq_slope.hazard.rates.occurrence import Occurrence, Site, SiteHazard
from oq_slope.hazard.rates.realizations import Realizations
from oq_slope.hazard.rates.simulation import Simulation, SiteEvents
from oq_slope.models.measures import Measure

_SECONDARY_STEP = 0.05  # earthquakes are pooled if the logarithms of their secondary measures agree within this


@dataclass(frozen=True, kw_only=True)
class FieldHazard(SiteHazard):
    """The hazard that simulated earthquakes give at one site. `Simulation` describes the arrays."""

    site: Site
    settings: tuple[str, ...]
    events: Mapping[str, SiteEvents]
    motions: Mapping[tuple[str, Measure], Array]  # logarithms
    rates: Mapping[tuple[str, Measure], Array]
    simulated_years: float = np.inf
    source_names: Sequence[str] = ()
    realizations: Realizations = field(default_factory=Realizations.mean_only)
    period_gaps: Collection[Measure] = ()

    @property
    def simulation(self) -> Simulation:
        """The earthquakes one by one, with their motions and rates."""
        return Simulation(events=self.events, ln_motions=self.motions, rates=self.rates, years=self.simulated_years)

    def covers(self, setting: str, measure: Measure) -> bool:
        """Return whether the fields give this acceleration."""
        return (setting, measure) in self.motions

    def occurrence(self, setting: str, shaking: Shaking) -> Iterator[Occurrence]:
        """Yield one block, in which earthquakes of one source, magnitude and motion are pooled."""
        rates = self.rates[setting, shaking.primary]
        if not rates.any():
            return
        counted = slice(None) if rates.all() else np.flatnonzero(rates)
        ln_motion = self.motions[setting, shaking.primary][counted] + np.log(shaking.amplification)
        ln_secondary = None
        if shaking.secondary:
            ln_secondary = self.motions[setting, shaking.secondary.measure][counted] + shaking.secondary_shift
        yield _pooled_on_the_grid(self.events[setting].take(counted), rates[counted], ln_motion, ln_secondary)

    def near_fault(self, setting: str, shaking: Shaking) -> Iterator[Occurrence]:
        """Yield the rates of the earthquakes whose ruptures are known to be near."""
        key = setting, shaking.primary
        near_rates = self.rates[key] * self.events[setting].is_near_fault
        return replace(self, rates={key: near_rates}).occurrence(setting, shaking)


def _pooled_on_the_grid(events: SiteEvents, rates: Array, ln_motion: Array, ln_secondary: Array | None) -> Occurrence:
    """Share each earthquake's rate between the two nearest nodes of the fine grid. All arrays are [event]."""
    place = np.clip((ln_motion - LN_LEVELS[0]) / STEP, 0, len(LN_LEVELS) - 1.000001) * SUBSTEPS
    lower_node = place.astype(np.int64)
    keys = [events.source, np.round(np.nan_to_num(events.mag) * 100).astype(np.int64), lower_node]
    if ln_secondary is not None:
        keys.append(np.round(ln_secondary / _SECONDARY_STEP).astype(np.int64))
    pool, member = group_rows(*keys)
    count = len(member)
    pool_rate = np.bincount(pool, rates, count)
    upper_rate = np.bincount(pool, rates * (place - lower_node), count)

    # Each pool gives two rows: its share at the fine node below, and its share at the node above.
    node, substep = np.divmod(np.concatenate([lower_node[member], lower_node[member] + 1]), SUBSTEPS)
    block = Occurrence(
        branch=np.zeros(2 * count, int),
        source=np.tile(events.source[member], 2),
        mag=np.tile(events.mag[member], 2),
        dist=np.full(2 * count, np.nan),
        node=node[:, None],
        rate=np.concatenate([pool_rate - upper_rate, upper_rate])[:, None],
        substep=substep,
    )
    if ln_secondary is None:
        return block
    mean = np.bincount(pool, rates * ln_secondary, count) / pool_rate
    return replace(block, secondary_mean=np.tile(mean, 2)[:, None], secondary_sigma=np.zeros((2 * count, 1)))


def motions_between_periods(short: Array, long: Array, weight: float, rates: Array) -> Array:
    """Return each earthquake's ln Sa at a period between two, interpolated at constant rate as hazard curves are.

    Averaging the two motions of each earthquake would narrow their scatter. Instead, an earthquake keeps its rank at
    the nearer period. `weight` is that of the longer period, and the arrays are [event].
    """
    between = np.empty_like(short)
    if not len(between):
        return between
    orders = [np.argsort(ln_motion, kind="stable") for ln_motion in (short, long)]
    rates_below = [np.cumsum(rates[order]) - rates[order] / 2 for order in orders]
    nearer = round(weight)
    at_short = np.interp(rates_below[nearer], rates_below[0], short[orders[0]])
    at_long = np.interp(rates_below[nearer], rates_below[1], long[orders[1]])
    between[orders[nearer]] = at_short + weight * (at_long - at_short)
    return between
