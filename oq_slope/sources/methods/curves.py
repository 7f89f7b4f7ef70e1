"""The `curves` method: a hazard curve for each setting, with magnitudes from a deaggregation or the slope file."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.config.plan import Plan
from oq_slope.errors import InputError, located
from oq_slope.formats.contents import PublishedDeaggregation
from oq_slope.formats.curves.curve_set import CurveSet
from oq_slope.formats.curves.selection import Choice
from oq_slope.formats.reading.headings import same_label
from oq_slope.hazard.rates.curve import BinnedCurve, Curve, add_curves
from oq_slope.hazard.rates.curve_hazard import LazySpectrum, TabulatedHazard
from oq_slope.hazard.rates.occurrence import Site, SiteHazard
from oq_slope.models.measures import Measure
from oq_slope.sources.base import HazardSource
from oq_slope.sources.hazard_input import HazardInput
from oq_slope.sources.tabulated.magnitudes import CurveMagnitudes
from oq_slope.sources.tabulated.parts import Parts, check_sums, listed_parts, source_parts
from oq_slope.sources.tabulated.spectra import check_distances, check_tabulated, site_hazard

CurveOf = Callable[[Site, str, Measure], Curve]  # for a setting


class CurveSource(HazardSource):
    method = "curves"

    @classmethod
    def serves(cls, given: HazardInput) -> bool:
        return given.is_empty or bool(given.contents and given.contents.series)

    def justify_default(self) -> None:
        if reason := self.given.contents and self.given.contents.no_disaggregation:
            if not self.config.keys.magnitudes:
                raise InputError(reason)
            self.log.warn(f"Only the hazard curves are used: {reason}")

    @cached_property
    def parts(self) -> Parts:
        if contents := self.given.contents:
            return source_parts(self.name, contents, self.config, self.log)
        return listed_parts(self.config, self.log)

    @cached_property
    def _reference(self) -> CurveSet:
        """The curves whose sites are the run's. One measure of each file and setting is enough to look at."""
        first = [choices[0].curves for _, _, choices in self.parts.files]
        return max(first, key=lambda one: (one.has_places, len(one.sites)))

    def sites(self) -> Sequence[Site]:
        sites = self._reference.sites
        if len({(site.lon, site.lat, site.name) for site in sites}) < len(sites):
            self.log.warn(f"{self._reference.name} has several rows for one place, and nothing tells them apart.")
        return sites

    def settings(self, sites: Sequence[Site]) -> Iterable[str]:
        return self.parts.choices

    def hazards(self, plan: Plan) -> Iterable[Sequence[SiteHazard]]:
        name, parts = self.config.name if self.given.is_empty else self.name, self.parts

        def at_site(site: Site, curves: CurveSet) -> Curve:
            return curves.curve(self._row(curves, site, len(plan.sites)), self.log)

        @cache
        def check(site: Site, measure: Measure) -> None:
            check_sums(parts, measure, partial(at_site, site), self.log)

        def curve_of(site: Site, setting: str, measure: Measure) -> Curve:
            found = [at_site(site, choice.curves) for choice in parts.choices[setting][measure]]
            check(site, measure)
            with located(f"{setting} {measure}"):
                return add_curves(found)

        everything = [choice for _, _, choices in parts.files for choice in choices]
        vs30 = _one_vs30([one for one in everything if len(one.candidates) == 1 or one.used], name)
        hazards = curve_hazards(name, parts.choices, curve_of, plan, self.config, self.log, parts.deaggregations, vs30)
        parts.give_account(self.log)
        return [hazards]

    def _row(self, curves: CurveSet, site: Site, site_count: int) -> int:
        if curves is self._reference:
            return site.id
        if not curves.has_places and len(curves.sites) == 1:
            if site_count > 1:
                raise InputError(
                    f"{curves.name} is one site's curve, but other files hold several. Give the slope a site."
                )
            return 0
        if (index := curves.index_of(site, self._reference.origin)) is None:
            raise InputError(f"{curves.name} has no row for ({site.lon:g}, {site.lat:g}). Use files of the same sites.")
        if site.name and (other := curves.sites[index].name) and other.lower() != site.name.lower():
            self.log.warn(
                f'"{other}" of {curves.name} is taken for the site "{site.name}", which is at the same place.'
            )
        return index


def _one_vs30(choices: Sequence[Choice], name: str) -> str | None:
    """Files for one place must not mix soils."""
    by_choice = [{one.labels["vs30"] for one in choice.candidates if "vs30" in one.labels} for choice in choices]
    single = sorted({value for values in by_choice if len(values) == 1 for value in values})
    if single and not all(same_label(value, single[0]) for value in single):
        raise InputError(f"{name}: the curves are for different Vs30 values ({', '.join(single)}). Use one.")
    return next(iter(single), None)


def curve_hazards(
    name: str,
    measures: Mapping[str, Iterable[Measure]],
    curve_of: CurveOf,
    plan: Plan,
    config: Config,
    log: RunLog,
    deaggregations: Sequence[PublishedDeaggregation] = (),
    vs30: str | None = None,
) -> list[TabulatedHazard]:
    """`measures` has those that each setting offers."""
    check_tabulated(config, plan, "curves")
    check_distances(config, plan, bool(deaggregations))
    for setting in (config.keys.models.keys() | config.keys.magnitudes.keys()) - set(plan.settings):
        log.warn(f"{config.name} names {setting}, but there is no {setting} hazard curve: it adds nothing.")

    def at(site: Site) -> TabulatedHazard:
        own = cache(partial(curve_of, site))

        def whole(setting: str, measure: Measure) -> BinnedCurve:
            unknown = np.array([np.nan])
            return BinnedCurve(
                own(setting, measure), np.array([setting]), unknown, unknown, np.zeros(1), np.ones((1, 1))
            )

        def by_setting(measure: Measure) -> dict[str, Curve]:
            return {setting: own(setting, measure) for setting in plan.settings if measure in measures[setting]}

        spectra = {setting: LazySpectrum(measures[setting], partial(whole, setting)) for setting in plan.settings}
        hazard = site_hazard(name, site, spectra, plan, log)
        magnitudes = CurveMagnitudes(site, deaggregations, by_setting, vs30, config, log)
        return replace(hazard, curves={key: magnitudes.split(*key, one.curve) for key, one in hazard.curves.items()})

    hazards = [at(site) for site in plan.sites]
    with_hazard = [one for hazard in hazards for one in hazard.curves.values() if len(one.curve.rates)]
    check_distances(config, plan, not any(np.isnan(one.dist).any() for one in with_hazard))
    return hazards
