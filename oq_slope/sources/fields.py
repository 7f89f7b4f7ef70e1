"""The `fields` method: the ground-motion fields of an event-based, scenario or ShakeMap calculation."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.trail import Trail
from oq_slope.config.load import Config
from oq_slope.config.plan import Plan
from oq_slope.config.regions import only_setting, settings_of
from oq_slope.errors import InputError
from oq_slope.formats.oq_datastore import is_scenario, makes_fields, sites_of
from oq_slope.hazard.curve_hazard import MissingMeasure, acceleration_bracket
from oq_slope.hazard.field_hazard import Events, FieldHazard, between_periods
from oq_slope.hazard.occurrence import Site, SiteHazard
from oq_slope.hazard.plausibility import pgv_ratio_limits
from oq_slope.hazard.rows import Tables
from oq_slope.hazard.system import system_table
from oq_slope.models.base import SETTINGS
from oq_slope.models.measures import PGV, Measure
from oq_slope.sources.base import HazardSource
from oq_slope.sources.given import Given
from oq_slope.sources.spectra import check_distances

if TYPE_CHECKING:
    from oq_slope.engine.fields import Catalogue

Recipes = dict[Measure, dict[Measure, float]]  # for each measure, those of the fields that give it, with weights


def field_recipes(available: Collection[Measure], plan: Plan, name: str, trail: Trail) -> Recipes:
    recipes, missing = {}, set()
    for (_, primary), need in plan.needs.items():
        for measure in (primary, *need.seconds):
            try:
                recipes[measure] = acceleration_bracket(available, measure, trail)
            except MissingMeasure:
                missing |= {measure} if need.required else set()
    if missing:
        raise InputError(
            f"{name}: the slopes need {', '.join(map(str, sorted(missing)))}, but the fields have only "
            f"{', '.join(map(str, sorted(available))) or 'other measures'}. Add those to intensity_measure_types."
        )
    return recipes


class FieldSource(HazardSource):
    method, correlates = "fields", False

    def __init__(self, given: Given, config: Config, trail: Trail) -> None:
        super().__init__(given, config, trail)
        self.calculation = calculation = given.calculation
        self.name, self.scenario = calculation.name, is_scenario(given.mode)
        from oq_slope.engine import compat, features
        from oq_slope.engine.fields import field_columns, read_catalogue
        from oq_slope.engine.site_model import site_ky

        compat.check_version(trail)
        features.check_job(calculation.job, self.name, trail)
        self.columns = field_columns(calculation)
        self.catalogue: Catalogue = read_catalogue(calculation, self.scenario)
        model = calculation.dstore["site_model"][:] if "site_model" in calculation.dstore else None
        with calculation.reading():
            self.site_array = calculation.dstore["sitecol"].array  # not those that a ShakeMap leaves out
        self.site_ky = site_ky(model, self.site_array, trail)
        self.by_region = self._settings()

    def _settings(self) -> dict[str, str]:
        regions = [self.catalogue.regions[index] for index in np.unique(self.catalogue.region)]
        if regions != ["*"]:
            return settings_of(regions, self.config, self.trail)
        return {"*": only_setting(self.config, f"{self.name} does not say its tectonic region type.", self.trail)}

    @classmethod
    def serves(cls, given: Given) -> bool:
        return makes_fields(given.mode)

    def sites(self) -> Sequence[Site]:
        return sites_of(self.site_array, self.site_array.dtype.names)

    def settings(self, sites: Sequence[Site]) -> Iterable[str]:
        return self.by_region.values()

    def hazards(self, plan: Plan) -> Iterable[Sequence[SiteHazard]]:
        from oq_slope.engine.fields import read_fields

        check_distances(self.config, plan, has_distance=False)
        recipes, catalogue = field_recipes(self.columns, plan, self.name, self.trail), self.catalogue
        columns = {measure: self.columns[measure] for recipe in recipes.values() for measure in recipe}
        site, number, motions = read_fields(self.calculation, [one.id for one in plan.sites], columns)
        self._review(plan, motions, set(np.unique(site).tolist()))
        event = catalogue.number.searchsorted(number)
        of_region = np.array([SETTINGS.index(self.by_region.get(name, SETTINGS[0])) for name in catalogue.regions])
        key = site.astype(np.int64) * len(SETTINGS) + of_region[catalogue.region[event]]
        order = np.lexsort((event, key))
        key, mag = key[order], self._magnitudes(plan)
        self.built = []
        for one in plan.sites:
            events, own = {}, {}
            for setting in plan.settings:
                first = one.id * len(SETTINGS) + SETTINGS.index(setting)
                rows = order[slice(*key.searchsorted([first, first + 1]))]
                rows = rows[catalogue.rate[event[rows]] > 0]
                which = event[rows]
                events[setting] = Events(which, catalogue.rate[which], mag[which], catalogue.source[which])
                for measure, recipe in recipes.items():
                    logs = [np.log(np.maximum(motions[part][rows], 1e-10)) for part in sorted(recipe)]
                    weight, rates = recipe[max(recipe)], events[setting].rate
                    own[setting, measure] = (
                        logs[0] if len(logs) == 1 else between_periods(logs[0], logs[1], weight, rates)
                    )
            self.built.append(FieldHazard(one, plan.settings, events, own, catalogue.sources, catalogue.years))
        return [self.built]

    def joint_tables(self, plan: Plan) -> Tables:
        if self.scenario or (table := system_table(self.built, plan.slopes, plan.study)) is None:
            return {}
        if not self.calculation.job.ground_motion_correlation_model and len(plan.slopes) > 1:
            self.trail.warn(
                "The job has no ground_motion_correlation_model, so nearby sites shake more independently than they "
                "do in nature: in slope_system.csv, the rates of many slopes at once are low."
            )
        return {"system": table}

    def _magnitudes(self, plan: Plan) -> Array:
        given = self.config.keys.magnitudes
        if self.catalogue.ruptures:
            if given:
                self.trail.warn(f"{self.config.name}: [magnitudes] is not used, since the ruptures give them.")
            return self.catalogue.mag
        [setting] = plan.settings
        if setting in given and len(given[setting].values) == 1:
            self.trail.note(f"The magnitude is taken as {given[setting].mean:g}.", routine=True)
            return np.full(len(self.catalogue.mag), given[setting].mean)
        if any("mag" in term.model.inputs for term in plan.terms()):
            raise InputError(
                f"{self.name} holds fields without their earthquake. Give its one magnitude in {self.config.name}, for "
                f"example:\n    [magnitudes]\n    {setting} = 7.0"
            )
        return self.catalogue.mag

    def _review(self, plan: Plan, motions: Mapping[Measure, Array], shaken: set[int]) -> None:
        trail, job, catalogue = self.trail, self.calculation.job, self.catalogue
        span = "" if self.scenario else f", which stand for {catalogue.years:,.0f} years"
        trail.note(f"The job has {len(catalogue.number):,} ground-motion fields{span}.", routine=True)
        if self.scenario and len(np.unique(catalogue.mag[~np.isnan(catalogue.mag)])) > 1:
            trail.warn("The scenario has several ruptures. The results mix them, each by its number of fields.")
        if self.scenario and len(catalogue.number) < 100:
            trail.warn(
                f"{len(catalogue.number)} fields sample the motion poorly. Raise number_of_ground_motion_fields."
            )
        if calm := sum(site.id not in shaken for site in plan.sites):
            trail.warn(f"{calm:,} site(s) have no field: they lie beyond maximum_distance, or below minimum_intensity.")
        slopes = [slope for own in plan.slopes.values() for slope in own if min(slope.ky.values) > 0]
        weakest = min((min(slope.ky.values) / slope.amplification for slope in slopes), default=np.inf)
        for imt, least in job.minimum_intensity.items():
            if least > 1e-6 and (imt in job.imtls or imt == "default") and imt != "PGV":
                say = trail.warn if least > weakest / 2 or (plan.study.map and least > 0.02) else trail.note
                say(
                    f"The job drops motions below {least:g} g ({imt}), so the result is low for a ky under about "
                    f"{2 * least:g}."
                )
            elif least > 1e-6 and imt != "PGV":
                trail.warn(f"The job drops the fields in which {imt} is below {least:g}, so the result can be low.")
        for (_, primary), need in plan.needs.items():
            if PGV in need.seconds:
                self._check_pgv(primary, motions)
            for second in need.seconds:
                trail.warn(
                    f"Sa and {second} are taken as each field has them. The engine correlates at most their "
                    f"between-event parts, so Sa-{second} results from fields are low. A classical job has no such "
                    "loss."
                )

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
