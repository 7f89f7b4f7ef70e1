"""One slope at one site: the convolution of each term, and their weighted sums."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.hazard.rates.grids import Shaking
from oq_slope.hazard.rates.occurrence import SiteHazard
from oq_slope.hazard.study import Branches, Slope, Study, Term, lowest_ky, threshold_cm
from oq_slope.hazard.sums.convolution import convolve, convolve_each
from oq_slope.hazard.sums.design import DISPLACEMENTS
from oq_slope.hazard.sums.rate_table import KeyedBlock, RateTable, keyed_blocks, tabulate_keyed, tabulate_rows
from oq_slope.models.base import TECTONIC_SETTINGS

_KEPT_BYTES = 60_000_000


class EndShares(NamedTuple):
    """How much hangs on the ends of tabulated hazard curves, as shares of 1 / return period."""

    first_level: float  # sliding at the first level
    last_level: float
    unresolved: float  # motions beyond the last level that would add to the result if they were strong enough
    continued: float  # sliding by motions beyond the end of a table that was continued
    past_table: float  # the rate of those motions


class SiteTables:
    """A site's tables of rates, each built once for all the slopes there."""

    def __init__(self, hazard: SiteHazard) -> None:
        self.hazard = hazard
        self._tables: dict[tuple[str, Shaking], tuple[RateTable, RateTable]] = {}
        self._placed: dict[tuple[str, Shaking], list[KeyedBlock]] = {}

    def placed(self, setting: str, shaking: Shaking) -> Iterator[KeyedBlock]:
        """The occurrence rates, kept for the deaggregation unless they are too many."""
        if (setting, shaking) in self._placed:
            yield from self._placed[setting, shaking]
            return
        kept: list[KeyedBlock] = []
        size = 0
        for part in keyed_blocks(self.hazard.occurrence(setting, shaking), shaking):
            size += 3 * part.block.rate.nbytes + (0 if part.secondary_shares is None else part.secondary_shares.nbytes)
            kept = [*kept, part] if size <= _KEPT_BYTES else []
            yield part
        if size <= _KEPT_BYTES:
            self._placed[setting, shaking] = kept

    def keep_only(self, shakings: Collection[Shaking]) -> None:
        """Free what the next slope does not need: a levee's hundreds of periods would fill the memory."""
        primaries = {shaking.primary for shaking in shakings}
        for held in (self._tables, self._placed):
            for key in [key for key in held if key[1].primary not in primaries]:
                del held[key]

    def _both(self, setting: str, shaking: Shaking) -> tuple[RateTable, RateTable]:
        if (setting, shaking) not in self._tables:
            table = tabulate_keyed(self.placed(setting, shaking), shaking)
            weights = self.hazard.realizations.branch_weights(shaking.primary)
            self._tables[setting, shaking] = table, table.combined(weights)
        return self._tables[setting, shaking]

    def by_branch(self, setting: str, shaking: Shaking) -> RateTable:
        return self._both(setting, shaking)[0]

    def mean(self, setting: str, shaking: Shaking) -> RateTable:
        return self._both(setting, shaking)[1]


class SlopeHazard:
    def __init__(self, tables: SiteTables, slope: Slope, study: Study) -> None:
        self.tables, self.slope, self.study = tables, slope, study
        self.hazard = tables.hazard
        self.realizations = self.hazard.realizations
        self.terms = study.terms(slope, self.hazard.settings)
        tables.keep_only([term.shaking for term in self.terms])
        self.lowest_ky = lowest_ky(self.terms)
        self.threshold_cm = threshold_cm(self.terms)
        self.displacements = np.concatenate([DISPLACEMENTS, study.displacements])
        self._curves: dict[float, Array] = {}

    @cached_property
    def has_hazard(self) -> bool:
        return any(self.tables.mean(term.setting, term.shaking).rates.any() for term in self.terms)

    @cached_property
    def branch_rates(self) -> list[Array]:
        """For each term: [ky, branch of the hazard, displacement]. Any realization is a sum of these."""
        all_rates = []
        for term in self.terms:
            table = self.tables.by_branch(term.setting, term.shaking)
            shape = (
                len(self.slope.ky.values),
                self.realizations.membership.shape[1],
                len(self.displacements),
            )
            rates = np.zeros(shape)
            rates[:, table.row_labels] = list(convolve_each(table, term, self.slope.ky.values, self.displacements))
            all_rates.append(rates)
        return all_rates

    def term_means(self, among: Array | None = None) -> Iterator[tuple[Term, Array]]:
        """Each term's [ky, displacement] rates, averaged over all realizations or some."""
        for term, rates in zip(self.terms, self.branch_rates, strict=True):
            yield term, self.realizations.branch_weights(term.shaking.primary, among) @ rates

    @cached_property
    def mean_curves(self) -> Array:
        """[setting, displacement]."""
        curves = np.zeros((len(TECTONIC_SETTINGS), len(self.displacements)))
        for term, rates in self.term_means():
            curves[TECTONIC_SETTINGS.index(term.setting)] += term.weight * (self.slope.ky.weights @ rates)
        return curves

    def _by_setting(self, all_ky: Sequence[float], displacements: Array) -> Array:
        curves = np.zeros((len(all_ky), len(TECTONIC_SETTINGS), len(displacements)))
        for term in self.terms:
            table = self.tables.mean(term.setting, term.shaking)
            for row, rates in zip(curves, convolve_each(table, term, all_ky, displacements), strict=True):
                row[TECTONIC_SETTINGS.index(term.setting)] += term.weight * rates[0]
        return curves

    def rates_for(self, all_ky: Sequence[float], displacements: Array) -> Array:
        """The mean total rate of exceedance if the slope had each of these ky: [ky, displacement]."""
        return self._by_setting(all_ky, displacements).sum(axis=1)

    def curves_for(self, all_ky: Sequence[float]) -> Array:
        """The same by setting, and computed once for each ky: [ky, setting, DISPLACEMENTS]."""
        new = [ky for ky in dict.fromkeys(all_ky) if ky not in self._curves]
        self._curves.update(zip(new, self._by_setting(new, DISPLACEMENTS), strict=True))
        return np.reshape(
            [self._curves[ky] for ky in all_ky], (len(all_ky), len(TECTONIC_SETTINGS), len(DISPLACEMENTS))
        )

    @cached_property
    def _end_tables(self) -> list[tuple[Term, RateTable]]:
        ends = ((t, tabulate_rows(self.hazard.curve_ends(t.setting, t.shaking), t.shaking)) for t in self.terms)
        return [(term, table) for term, table in ends if len(table.row_labels)]

    def end_shares(self, ky: Branches, displacement: float, return_period: float) -> EndShares | None:
        """None unless the hazard is tabulated."""
        if not self._end_tables:
            return None
        sliding, occurring = np.zeros(3), np.zeros(3)
        for term, table in self._end_tables:
            occurring[table.row_labels] += term.weight * table.rates.sum(axis=1)
            for value, weight in ky.items():
                rates = convolve(table, term, value, np.array([displacement]))
                sliding[table.row_labels] += term.weight * weight * rates[:, 0]
        (first, last, continued), (_, beyond, past_table) = (return_period * np.array([sliding, occurring])).tolist()
        return EndShares(first, last, max(beyond - last, 0.0), continued, past_table)
