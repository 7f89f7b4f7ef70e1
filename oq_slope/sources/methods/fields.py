"""The `fields` method: the ground-motion fields of an event-based, scenario or ShakeMap calculation."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.config.plan import Plan
from oq_slope.errors import InputError, located
from oq_slope.formats.layouts.oq_datastore import is_scenario, makes_fields
from oq_slope.hazard.rates.field_hazard import FieldHazard, motions_between_periods
from oq_slope.hazard.rates.occurrence import Site, SiteHazard
from oq_slope.hazard.rates.periods import MissingMeasure, acceleration_bracket, is_period_gap
from oq_slope.hazard.rates.simulation import SiteEvents
from oq_slope.models.base import TECTONIC_SETTINGS
from oq_slope.models.measures import PGV, Measure
from oq_slope.sources.coverage import check_needs_no_distance
from oq_slope.sources.hazard_input import HazardInput
from oq_slope.sources.methods.calculation import CalculationSource
from oq_slope.sources.pgv_unit import check_pgv_of_fields

if TYPE_CHECKING:
    from oq_slope.engine.calculations.catalogue import Catalogue
    from oq_slope.engine.calculations.fields import FieldRows

# For each measure that is wanted, the one or two stored measures that give it, with their weights in ln T.
Brackets = Mapping[Measure, Mapping[Measure, float]]

_FEW_FIELDS = 100  # in a scenario


@dataclass(frozen=True, kw_only=True)
class _StoredFields:
    """The part of a calculation's fields that a plan needs.

    Attributes
    ----------
    catalogue : Catalogue
        The simulated earthquakes, or events.
    rows : FieldRows
        The stored motions. A row is one event at one site.
    brackets : mapping
        For each wanted measure, the stored measures that give it.
    default_rates : array, [event]
        Each event's annual rate under the logic tree's default weights, or in a scenario its probability.
    measure_rates : mapping
        The [event] rates at the wanted measures for which the logic tree has other weights.
    years : float
        The years of equally likely events that would be as good a sample. They are infinite for a scenario.
    """

    catalogue: "Catalogue"
    rows: "FieldRows"
    brackets: Brackets
    default_rates: Array
    measure_rates: Mapping[Measure, Array]
    years: float

    def ln_motions(self, measure: Measure, row_numbers: Array, rates: Array) -> Array:
        """Return the logarithm of a wanted measure in some rows of one site, whose events have these rates."""
        bracket = self.brackets[measure]
        stored = [np.log(np.maximum(self.rows.motions[end][row_numbers], 1e-10)) for end in sorted(bracket)]
        if len(stored) == 1:
            return stored[0]
        short, long = stored
        return motions_between_periods(short, long, bracket[max(bracket)], rates)


class _RowFinder:
    """An index of the fields' rows, by site and tectonic setting."""

    def __init__(self, rows: "FieldRows", event_settings: Array) -> None:
        """`event_settings` holds each event's index in TECTONIC_SETTINGS."""
        keys = rows.site.astype(np.int64) * len(TECTONIC_SETTINGS) + event_settings[rows.event]
        # Sorted by site, setting and event, the rows of one site and setting lie together.
        self._order = np.lexsort((rows.event, keys))
        self._sorted_keys = keys[self._order]

    def row_numbers(self, site: Site, setting: str) -> Array:
        """Return the numbers of the rows of one site and setting, in the order of their events."""
        key = site.id * len(TECTONIC_SETTINGS) + TECTONIC_SETTINGS.index(setting)
        start, stop = self._sorted_keys.searchsorted([key, key + 1])
        return self._order[start:stop]


class FieldSource(CalculationSource):
    """The motions that a calculation simulated, each with the rate of its earthquake."""

    method = "fields"
    gives_secondary_measures = True
    correlates = False  # each field holds all its measures already
    reuses_map_table = True

    def __init__(self, hazard_input: HazardInput, config: Config, log: RunLog) -> None:
        super().__init__(hazard_input, config, log)
        self.origin = self.calculation.origin_of_fields
        self.scenario = is_scenario(hazard_input.mode)

    @classmethod
    def serves(cls, hazard_input: HazardInput) -> bool:
        """Return whether the input is a calculation of a mode that makes ground-motion fields."""
        return makes_fields(hazard_input.mode)

    def build_hazards(self, plan: Plan) -> Iterable[Sequence[SiteHazard]]:
        """Return one batch of all the sites, since results for a system of slopes need the sites together."""
        check_needs_no_distance(self.config, plan)  # before the fields, which take long to read
        fields = self._read(plan)
        self._review(plan, fields)
        return [self._site_hazards(plan, fields)]

    def _read(self, plan: Plan) -> _StoredFields:
        """Return the fields at the plan's sites and measures, after checking them against the job."""
        from oq_slope.engine.calculations.catalogue import is_from_shakemap, read_catalogue
        from oq_slope.engine.calculations.fields import read_fields
        from oq_slope.engine.calculations.shakemap_fields import with_shakemap_medians
        from oq_slope.engine.checks.field_check import check_catalogue, check_fields

        brackets = _brackets(self.gate.facts.measures or (), plan, self.log)
        stored_measures = sorted({measure for bracket in brackets.values() for measure in bracket})
        catalogue = read_catalogue(self.origin, stored_measures, self.scenario, self.log)
        check_catalogue(self.origin, catalogue, self.log)
        rows = read_fields(self.origin, catalogue, [site.id for site in plan.sites], stored_measures)
        check_fields(self.origin, catalogue, rows, plan.sites, self.log)
        if is_from_shakemap(self.origin.job):
            rows = with_shakemap_medians(self.origin, rows, plan.sites, self.log)

        default_rates = catalogue.rates()
        measure_rates = _measure_rates(catalogue, brackets)
        years = np.inf
        if not self.scenario:  # the measure whose sample is poorest decides
            samples = list(measure_rates.values()) or [default_rates]
            years = min(float(rates.sum() / (rates @ rates)) for rates in samples)
        return _StoredFields(
            catalogue=catalogue,
            rows=rows,
            brackets=brackets,
            default_rates=default_rates,
            measure_rates=measure_rates,
            years=years,
        )

    def _review(self, plan: Plan, fields: _StoredFields) -> None:
        """Say what the fields stand for, warn if they are a poor sample, and refuse a PGV in the wrong unit."""
        log = self.log
        count = len(fields.catalogue.number)
        span = "" if self.scenario else f", which stand for {fields.years:,.0f} years"
        log.note(f"The job has {count:,} ground-motion fields{span}.", routine=True)
        mag = fields.catalogue.mag
        if self.scenario and len(np.unique(mag[~np.isnan(mag)])) > 1:
            log.warn("The scenario has several ruptures. The results mix them, each by its number of fields.")
        if self.scenario and count < _FEW_FIELDS:
            log.warn(
                f"{count} fields sample the motion poorly, so the results can err either way. Raise "
                "number_of_ground_motion_fields."
            )
        shaken = set(np.unique(fields.rows.site).tolist())
        if calm := sum(site.id not in shaken for site in plan.sites):
            log.warn(f"{calm:,} site(s) have no field: they lie beyond maximum_distance, or below minimum_intensity.")
        for (_, primary), need in plan.needs.items():
            if PGV in need.secondaries:
                with located(self.name):
                    check_pgv_of_fields(fields.rows.motions, primary)

    def _site_hazards(self, plan: Plan, fields: _StoredFields) -> list[FieldHazard]:
        """Return each site's events, motions and rates, by tectonic setting."""
        from oq_slope.engine.calculations.field_ruptures import near_fault_rows

        catalogue = fields.catalogue
        mag = self._magnitudes(plan, catalogue)
        event_settings = self._event_settings(catalogue)
        is_crustal = event_settings == TECTONIC_SETTINGS.index("crustal")
        is_near = near_fault_rows(self.origin, catalogue, fields.rows, plan.sites, is_crustal)
        finder = _RowFinder(fields.rows, event_settings)
        period_gaps = {measure for measure in fields.brackets if is_period_gap(self.gate.facts.measures or (), measure)}

        hazards = []
        for site in plan.sites:
            events = {}
            motions = {}
            rates = {}
            for setting in plan.settings:
                row_numbers = finder.row_numbers(site, setting)
                event = fields.rows.event[row_numbers]
                events[setting] = SiteEvents(
                    number=event, mag=mag[event], source=catalogue.source[event], is_near_fault=is_near[row_numbers]
                )
                default_rates = fields.default_rates[event]  # one array serves all the measures that have no others
                for measure in fields.brackets:
                    rate = fields.measure_rates[measure][event] if measure in fields.measure_rates else default_rates
                    rates[setting, measure] = rate
                    motions[setting, measure] = fields.ln_motions(measure, row_numbers, rate)
            hazards.append(
                FieldHazard(
                    site=site,
                    settings=plan.settings,
                    events=events,
                    motions=motions,
                    rates=rates,
                    source_names=catalogue.sources,
                    simulated_years=fields.years,
                    period_gaps=period_gaps,
                )
            )
        return hazards

    def _event_settings(self, catalogue: "Catalogue") -> Array:
        """Return the index of each event's setting in TECTONIC_SETTINGS: [event]."""
        settings = self.gate.settings or {}
        by_region = [TECTONIC_SETTINGS.index(settings.get(name, TECTONIC_SETTINGS[0])) for name in catalogue.regions]
        return np.array(by_region)[catalogue.region]

    def _magnitudes(self, plan: Plan, catalogue: "Catalogue") -> Array:
        """Return each event's magnitude. Fields without ruptures take the slope file's, or NaN if no model needs it."""
        stated = self.config.keys.magnitudes
        if len(catalogue.ruptures):
            if stated:
                self.log.warn(f"{self.config.name}: [magnitudes] is not used, since the ruptures give the magnitudes.")
            return catalogue.mag
        [setting] = plan.settings
        if setting in stated and len(stated[setting].values) == 1:
            self.log.note(f"The magnitude is taken as {stated[setting].mean:g}.", routine=True)
            return np.full(len(catalogue.mag), stated[setting].mean)
        if any("mag" in term.model.inputs for term in plan.terms()):
            raise InputError(
                f"{self.name} holds fields without their earthquake. Give its one magnitude in {self.config.name}, for "
                f"example:\n    [magnitudes]\n    {setting} = 7.0"
            )
        return catalogue.mag


def _brackets(stored: Collection[Measure], plan: Plan, log: RunLog) -> Brackets:
    """Return how the stored measures give each measure of a plan. The gate has made sure of the required ones."""
    brackets = {}
    for (_, primary), need in plan.needs.items():
        for measure in (primary, *need.secondaries):
            with suppress(MissingMeasure):
                brackets[measure] = acceleration_bracket(stored, measure, log)
    return brackets


def _measure_rates(catalogue: "Catalogue", brackets: Brackets) -> dict[Measure, Array]:
    """Return each event's rate at the measures for which the logic tree has weights other than its defaults.

    A period between two stored periods takes its share of the weights of each.
    """
    return {
        measure: np.sum([share * catalogue.rates(stored) for stored, share in bracket.items()], axis=0)
        for measure, bracket in brackets.items()
        if bracket.keys() & catalogue.weights_by_measure.keys()
    }
