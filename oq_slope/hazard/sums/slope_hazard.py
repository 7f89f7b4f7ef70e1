"""The displacement hazard of one slope at one site: the convolution of each term, and their weighted sums."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.hazard.rates.occurrence import CurveEnd
from oq_slope.hazard.results.status import EndShares
from oq_slope.hazard.results.targets import Target
from oq_slope.hazard.study import Branches, Slope, Study, Term, lowest_ky, threshold_cm
from oq_slope.hazard.sums.convolution import convolve, convolve_each
from oq_slope.hazard.sums.design import DISPLACEMENTS
from oq_slope.hazard.sums.rate_table import RateTable, tabulate_rows
from oq_slope.hazard.sums.site_tables import SiteRateTables
from oq_slope.models.base import TECTONIC_SETTINGS

# A slope's curves run over the grid on which design values are solved, and then over the study's displacements.
ON_GRID = slice(len(DISPLACEMENTS))
REQUESTED = slice(len(DISPLACEMENTS), None)


class SlopeHazard:
    """The displacement hazard of one slope at one site. Each sum is computed when it is first asked for.

    Attributes
    ----------
    site_hazard : SiteHazard
        The ground-motion hazard at the site.
    rate_tables : SiteRateTables
        That hazard as tables of rates. Making a SlopeHazard frees the tables that its slope does not need.
    terms : list of Term
        The slope's displacement models and periods in each tectonic setting.
    lowest_ky : float
        The lowest ky that all those models can use.
    threshold_cm : float
        The displacement below which they all call it negligible.
    displacements : array
        The levels of its curves in cm, which ON_GRID and REQUESTED divide.
    """

    def __init__(self, rate_tables: SiteRateTables, slope: Slope, study: Study) -> None:
        self.rate_tables = rate_tables
        self.slope = slope
        self.study = study
        self.site_hazard = rate_tables.site_hazard
        self.realizations = self.site_hazard.realizations
        self.terms = study.terms(slope.response, self.site_hazard.settings)
        self.lowest_ky = lowest_ky(self.terms)
        self.threshold_cm = threshold_cm(self.terms)
        self.displacements = np.concatenate([DISPLACEMENTS, study.displacements])
        self._curves_by_ky: dict[float, Array] = {}
        rate_tables.keep_only([term.shaking for term in self.terms])

    def mean_table(self, term: Term) -> RateTable:
        """Return the table of the mean rates with which a term is convolved."""
        return self.rate_tables.mean(term.setting, term.shaking)

    @cached_property
    def has_hazard(self) -> bool:
        """Whether any earthquake reaches the site."""
        return any(self.mean_table(term).rates.any() for term in self.terms)

    @cached_property
    def has_period_gap(self) -> bool:
        """Whether any of the slope's accelerations was interpolated under the spectrum's peak."""
        return any(term.shaking.primary in self.site_hazard.period_gaps for term in self.terms)

    @cached_property
    def branch_rates(self) -> list[Array]:
        """For each term, the rates of exceedance as [ky, branch, displacement]. Any realization is a sum of these."""
        all_ky, branch_count = self.slope.ky.values, self.realizations.membership.shape[1]
        by_term = []
        for term in self.terms:
            table = self.rate_tables.by_branch(term.setting, term.shaking)
            rates = np.zeros((len(all_ky), branch_count, len(self.displacements)))
            rates[:, table.row_labels] = list(convolve_each(table, term, all_ky, self.displacements))
            by_term.append(rates)
        return by_term

    def term_means(self, among: Array | None = None) -> Iterator[tuple[Term, Array]]:
        """Yield each term with its [ky, displacement] rates, averaged over all realizations or those in a mask."""
        for term, rates in zip(self.terms, self.branch_rates, strict=True):
            yield term, self.realizations.branch_weights(term.shaking.primary, among) @ rates

    @cached_property
    def mean_curves(self) -> Array:
        """The mean annual rates of exceedance: [tectonic setting, displacement]."""
        curves = np.zeros((len(TECTONIC_SETTINGS), len(self.displacements)))
        for term, rates in self.term_means():
            curves[TECTONIC_SETTINGS.index(term.setting)] += term.weight * (self.slope.ky.weights @ rates)
        return curves

    def rates_for(self, all_ky: Sequence[float], displacements: Array) -> Array:
        """Return the mean total rate of exceedance if the slope had each of these ky: [ky, displacement]."""
        return self._by_setting(all_ky, displacements).sum(axis=1)

    def curves_for(self, all_ky: Sequence[float]) -> Array:
        """Return the mean curves if the slope had each of these ky: [ky, setting, DISPLACEMENTS]. They are cached."""
        new_ky = [ky for ky in dict.fromkeys(all_ky) if ky not in self._curves_by_ky]
        self._curves_by_ky.update(zip(new_ky, self._by_setting(new_ky, DISPLACEMENTS), strict=True))
        shape = (len(all_ky), len(TECTONIC_SETTINGS), len(DISPLACEMENTS))
        return np.reshape([self._curves_by_ky[ky] for ky in all_ky], shape)

    def _by_setting(self, all_ky: Sequence[float], displacements: Array) -> Array:
        """Return the mean rates of exceedance at each ky: [ky, tectonic setting, displacement]."""
        curves = np.zeros((len(all_ky), len(TECTONIC_SETTINGS), len(displacements)))
        for term in self.terms:
            convolved = convolve_each(self.mean_table(term), term, all_ky, displacements)
            for by_setting, rates in zip(curves, convolved, strict=True):
                by_setting[TECTONIC_SETTINGS.index(term.setting)] += term.weight * rates[0]
        return curves

    @cached_property
    def _end_tables(self) -> list[tuple[Term, RateTable]]:
        """Each term with a table that has a row for each `CurveEnd`. There are none unless the hazard is tabulated."""
        tables = []
        for term in self.terms:
            table = tabulate_rows(self.site_hazard.curve_ends(term.setting, term.shaking), term.shaking)
            if len(table.row_labels):
                tables.append((term, table))
        return tables

    def end_shares(self, ky: Branches, displacement_cm: float, target: Target) -> EndShares | None:
        """Return how much of a result hangs on the ends of the hazard's curves, or None if it is not tabulated."""
        if not self._end_tables:
            return None
        sliding, occurring = np.zeros(len(CurveEnd)), np.zeros(len(CurveEnd))
        for term, table in self._end_tables:
            occurring[table.row_labels] += term.weight * table.rates.sum(axis=1)
            for value, weight in ky.items():
                rates = convolve(table, term, value, np.array([displacement_cm]))
                sliding[table.row_labels] += term.weight * weight * rates[:, 0]
        return shares_of_target(sliding, occurring, target.exceedance)


def shares_of_target(sliding: Array, occurring: Array, exceedance: float | Array) -> EndShares:
    """Return the shares of a target's rate, from the [CurveEnd, ...] rates of sliding and of the motions."""
    last_level = sliding[CurveEnd.LAST_LEVEL] / exceedance
    return EndShares(
        first_level=sliding[CurveEnd.FIRST_LEVEL] / exceedance,
        last_level=last_level,
        unresolved=np.maximum(occurring[CurveEnd.LAST_LEVEL] / exceedance - last_level, 0.0),
        continued=sliding[CurveEnd.CONTINUED] / exceedance,
        past_table=occurring[CurveEnd.CONTINUED] / exceedance,
    )
