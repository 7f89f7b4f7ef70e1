"""The `fields` method: the ground-motion fields of an event-based, scenario or ShakeMap calculation."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.config.plan import Plan
from oq_slope.errors import InputError
from oq_slope.formats.layouts.oq_datastore import is_scenario, makes_fields
from oq_slope.hazard.rates.field_hazard import FieldHazard, motions_between_periods
from oq_slope.hazard.rates.occurrence import SiteHazard
from oq_slope.hazard.rates.periods import MissingMeasure, acceleration_bracket, is_period_gap
from oq_slope.hazard.rates.plausibility import pgv_ratio_limits
from oq_slope.hazard.rates.simulation import SiteEvents
from oq_slope.models.base import TECTONIC_SETTINGS
from oq_slope.models.measures import PGV, Measure
from oq_slope.sources.hazard_input import HazardInput
from oq_slope.sources.methods.calculation import JobSource
from oq_slope.sources.tabulated.spectra import check_distances

if TYPE_CHECKING:
    from oq_slope.engine.calculations.catalogue import Catalogue
    from oq_slope.engine.calculations.fields import FieldRows

Recipes = dict[Measure, dict[Measure, float]]  # for each measure, those of the fields that give it, with weights


def field_recipes(available: Collection[Measure], plan: Plan, log: RunLog) -> Recipes:
    """Return how the fields give each measure of a plan. The gate has seen to it that they give the required ones."""
    recipes = {}
    for (_, primary), need in plan.needs.items():
        for measure in (primary, *need.secondaries):
            with suppress(MissingMeasure):
                recipes[measure] = acceleration_bracket(available, measure, log)
    return recipes


class FieldSource(JobSource):
    method, correlates = "fields", False

    def __init__(self, given: HazardInput, config: Config, log: RunLog) -> None:
        super().__init__(given, config, log)
        self.origin = given.calculation.origin_of_fields
        self.name, self.scenario = given.calculation.name, is_scenario(given.mode)

    @classmethod
    def serves(cls, given: HazardInput) -> bool:
        return makes_fields(given.mode)

    def hazards(self, plan: Plan) -> Iterable[Sequence[SiteHazard]]:
        from oq_slope.engine.calculations.catalogue import read_catalogue
        from oq_slope.engine.calculations.fields import read_fields
        from oq_slope.engine.checks.field_check import check_catalogue, check_fields

        check_distances(self.config, plan, has_distance=False)
        recipes = field_recipes(self.gate.facts.measures or (), plan, self.log)
        stored = sorted({measure for recipe in recipes.values() for measure in recipe})
        self.catalogue: Catalogue = read_catalogue(self.origin, stored, self.scenario, self.log)
        check_catalogue(self.origin, self.catalogue, self.log)
        rows = read_fields(self.origin, self.catalogue, [site.id for site in plan.sites], stored)
        check_fields(self.origin, self.catalogue, rows, plan.sites, self.log)
        rates = self._weighted_rates(recipes)
        # The years of equally likely events that would be as good a sample, at the measure whose sample is poorest.
        samples = [*rates.values()] or [self.catalogue.rates()]
        years = np.inf if self.scenario else min(float(sample.sum() / (sample @ sample)) for sample in samples)
        self._review(plan, rows, years)
        return [self._site_hazards(plan, rows, recipes, rates, years)]

    def _weighted_rates(self, recipes: Recipes) -> dict[Measure, Array]:
        """Return each event's rate at the measures that have weights of their own in the logic tree.

        A period between two listed ones takes its share of each one's weights.
        """
        catalogue = self.catalogue
        return {
            measure: np.sum([share * catalogue.rates(part) for part, share in recipe.items()], axis=0)
            for measure, recipe in recipes.items()
            if recipe.keys() & catalogue.weights_by_measure.keys()
        }

    def _site_hazards(
        self, plan: Plan, rows: "FieldRows", recipes: Recipes, rates: Mapping[Measure, Array], years: float
    ) -> list[FieldHazard]:
        from oq_slope.engine.calculations.field_ruptures import near_fault_rows

        catalogue, settings, mag = self.catalogue, self.gate.settings or {}, self._magnitudes(plan)
        of_region = np.array(
            [TECTONIC_SETTINGS.index(settings.get(name, TECTONIC_SETTINGS[0])) for name in catalogue.regions]
        )
        is_crustal = of_region[catalogue.region] == TECTONIC_SETTINGS.index("crustal")
        is_near = near_fault_rows(self.origin, catalogue, rows, plan.sites, is_crustal)
        # Sorted by site, setting and event, the rows of one site and setting lie together.
        key = rows.site.astype(np.int64) * len(TECTONIC_SETTINGS) + of_region[catalogue.region[rows.event]]
        order = np.lexsort((rows.event, key))
        key, default_rates, hazards = key[order], catalogue.rates(), []
        period_gaps = {measure for measure in recipes if is_period_gap(self.gate.facts.measures or (), measure)}
        for site in plan.sites:
            events, motions, own_rates = {}, {}, {}
            for setting in plan.settings:
                first = site.id * len(TECTONIC_SETTINGS) + TECTONIC_SETTINGS.index(setting)
                own = order[slice(*key.searchsorted([first, first + 1]))]
                event = rows.event[own]
                events[setting] = SiteEvents(
                    number=event, mag=mag[event], source=catalogue.source[event], is_near_fault=is_near[own]
                )
                default = default_rates[event]
                for measure, recipe in recipes.items():
                    own_rates[setting, measure] = rate = rates[measure][event] if measure in rates else default
                    short, *long = (np.log(np.maximum(rows.motions[part][own], 1e-10)) for part in sorted(recipe))
                    weight = recipe[max(recipe)]
                    motions[setting, measure] = motions_between_periods(short, long[0], weight, rate) if long else short
            hazards.append(
                FieldHazard(
                    site=site,
                    settings=plan.settings,
                    events=events,
                    motions=motions,
                    rates=own_rates,
                    source_names=catalogue.sources,
                    simulated_years=years,
                    period_gaps=period_gaps,
                )
            )
        return hazards

    def _magnitudes(self, plan: Plan) -> Array:
        given = self.config.keys.magnitudes
        if len(self.catalogue.ruptures):
            if given:
                self.log.warn(f"{self.config.name}: [magnitudes] is not used, since the ruptures give them.")
            return self.catalogue.mag
        [setting] = plan.settings
        if setting in given and len(given[setting].values) == 1:
            self.log.note(f"The magnitude is taken as {given[setting].mean:g}.", routine=True)
            return np.full(len(self.catalogue.mag), given[setting].mean)
        if any("mag" in term.model.inputs for term in plan.terms()):
            raise InputError(
                f"{self.name} holds fields without their earthquake. Give its one magnitude in {self.config.name}, for "
                f"example:\n    [magnitudes]\n    {setting} = 7.0"
            )
        return self.catalogue.mag

    def _review(self, plan: Plan, rows: "FieldRows", years: float) -> None:
        log, catalogue, shaken = self.log, self.catalogue, set(np.unique(rows.site).tolist())
        span = "" if self.scenario else f", which stand for {years:,.0f} years"
        log.note(f"The job has {len(catalogue.number):,} ground-motion fields{span}.", routine=True)
        if self.scenario and len(np.unique(catalogue.mag[~np.isnan(catalogue.mag)])) > 1:
            log.warn("The scenario has several ruptures. The results mix them, each by its number of fields.")
        if self.scenario and len(catalogue.number) < 100:
            log.warn(f"{len(catalogue.number)} fields sample the motion poorly. Raise number_of_ground_motion_fields.")
        if calm := sum(site.id not in shaken for site in plan.sites):
            log.warn(f"{calm:,} site(s) have no field: they lie beyond maximum_distance, or below minimum_intensity.")
        for (_, primary), need in plan.needs.items():
            if PGV in need.secondaries:
                self._check_pgv(primary, rows.motions)

    def _check_pgv(self, primary: Measure, motions: Mapping[Measure, Array]) -> None:
        nearest = min((one for one in motions if one.is_acceleration), key=lambda one: abs(one.period - primary.period))
        ratios = motions[PGV] / np.maximum(motions[nearest], 1e-10)
        low, high = pgv_ratio_limits(nearest.period, mag=5.0)
        # One branch in another unit shows as a group of absurd values, which scatter alone does not give.
        if len(ratios) and ((ratios < low / 20) | (ratios > high * 20)).mean() > 0.02:
            raise InputError(
                f"{self.name}: in many fields PGV is out of all proportion to {nearest}. Check the ground-motion "
                "models' PGV unit, or choose a displacement model without PGV."
            )
