"""The `curves` method: a hazard curve for each setting, with magnitudes from the slope file."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from oq_slope.common.trail import Trail
from oq_slope.config.load import Config
from oq_slope.config.plan import Plan
from oq_slope.errors import InputError, located
from oq_slope.formats.curve_set import CurveSet, parse_curves
from oq_slope.formats.text import read_text
from oq_slope.hazard.curve import BinnedCurve, Curve, add_curves
from oq_slope.hazard.curve_hazard import TabulatedHazard
from oq_slope.hazard.occurrence import Site, SiteHazard
from oq_slope.hazard.study import Branches
from oq_slope.models.measures import Measure, parse_measure
from oq_slope.sources.base import HazardSource
from oq_slope.sources.disaggregation import only_setting
from oq_slope.sources.given import Given
from oq_slope.sources.spectra import check_tabulated, site_hazard

CurveSets = Mapping[str, Mapping[Measure, Sequence[CurveSet]]]  # by setting and measure: files that add up


def listed_curves(config: Config, trail: Trail) -> CurveSets:
    """The files that the slope file lists as [[curve]]."""
    sets: dict[str, dict[Measure, list[CurveSet]]] = defaultdict(lambda: defaultdict(list))
    seen = set()
    for number, entry in enumerate(config.keys.curve, 1):
        path, place = config.path(entry.file), f"{config.name}: curve[{number}]"
        curve_set = parse_curves(read_text(path, trail), str(path), trail)
        named = [imt for imt in (entry.imt, curve_set.imt) if imt]
        if not named:
            raise InputError(
                f'{place}: {entry.file} does not say which measure it holds. Add one like imt = "SA(1.0)".'
            )
        measures = [parse_measure(imt) for imt in named]
        if measures[0] is None or measures[-1] is None:
            raise InputError(f"{place}: the displacement models need PGA or SA(T), not {named[measures.index(None)]}.")
        if measures[0] != measures[-1]:
            raise InputError(f"{place}: imt is {named[0]}, but {entry.file} holds {named[-1]}. Correct or remove imt.")
        if path.resolve() in seen:
            raise InputError(f"{place}: {entry.file} is listed twice, and would count twice. Remove one.")
        seen.add(path.resolve())
        sets[entry.setting][measures[0]].append(curve_set)
    for setting, by_measure in sets.items():
        if len({len(files) for files in by_measure.values()}) > 1:
            counts = ", ".join(f"{len(files)} for {measure}" for measure, files in by_measure.items())
            trail.warn(f"The {setting} measures have different numbers of files ({counts}). Is one missing?")
    return sets


class CurveSource(HazardSource):
    method = "curves"

    @classmethod
    def serves(cls, given: Given) -> bool:
        return given.is_empty or bool(given.published and given.published.curves)

    def justify_default(self) -> None:
        if reason := self.given.published and self.given.published.no_disaggregation:
            if not self.config.keys.magnitudes:
                raise InputError(reason)
            self.trail.warn(f"Only the hazard curves are used: {reason}")

    @cached_property
    def sets(self) -> CurveSets:
        if not (published := self.given.published):
            return listed_curves(self.config, self.trail)
        setting = only_setting(self.config, f"{self.name}: a hazard curve is the total of all sources", self.trail)
        return {setting: {measure: [curve_set] for measure, curve_set in published.curves.items()}}

    def sites(self) -> Sequence[Site]:
        files = [one for by_measure in self.sets.values() for group in by_measure.values() for one in group]
        return max(files, key=lambda one: (not np.isnan(one.sites[0].lon), len(one.sites))).sites

    def settings(self, sites: Sequence[Site]) -> Iterable[str]:
        return self.sets

    def hazards(self, plan: Plan) -> Iterable[Sequence[SiteHazard]]:
        name = self.config.name if self.given.is_empty else self.name
        return [curve_hazards(name, self.sets, plan, self.config, self.trail)]


def curve_hazards(name: str, sets: CurveSets, plan: Plan, config: Config, trail: Trail) -> list[TabulatedHazard]:
    check_tabulated(config, plan, "curves", has_distance=False)
    magnitudes = {setting: _magnitudes(config, setting, trail) for setting in plan.settings}
    for setting in (config.keys.models.keys() | config.keys.magnitudes.keys()) - set(plan.settings):
        trail.warn(f"{config.name} names {setting}, but there is no {setting} hazard curve: it adds nothing.")
    hazards = []
    for site in plan.sites:
        spectra: dict[str, dict[Measure, BinnedCurve]] = defaultdict(dict)
        for setting in plan.settings:
            mags = magnitudes[setting]
            bins = (
                np.full(len(mags.values), setting),
                np.array(mags.values),
                np.full(len(mags.values), np.nan),
            )
            for measure, group in sets[setting].items():
                parts = [_site_curve(one, site, len(plan.sites), trail) for one in group]
                with located(f"{name}, {setting} {measure}"):
                    total = add_curves(parts)
                spectra[setting][measure] = BinnedCurve(total, *bins, np.zeros(1), np.array(mags.weights)[:, None])
        hazards.append(site_hazard(name, site, spectra, plan, trail))
    return hazards


def _site_curve(curve_set: CurveSet, site: Site, site_count: int, trail: Trail) -> Curve:
    if np.isnan(curve_set.sites[0].lon):
        if site_count > 1:
            raise InputError(
                f"{curve_set.name} is one site's curve, but other files hold several. Give the slope a site."
            )
        return curve_set.curve(0, trail)
    if (index := curve_set.index_of(site)) is None:
        raise InputError(f"{curve_set.name} has no row for ({site.lon:g}, {site.lat:g}). Use files of the same sites.")
    return curve_set.curve(index, trail)


def _magnitudes(config: Config, setting: str, trail: Trail) -> Branches:
    if given := config.keys.magnitudes.get(setting):
        listed = ", ".join(f"M {mag:g} ({weight:.0%})" for mag, weight in given.items())
        trail.note(f"At every level of shaking, {setting} earthquakes are taken as {listed}.")
        return given
    for model, _ in config.models[setting]:
        if "mag" in model.inputs:
            raise InputError(
                f"{config.name}: {model.name} needs a magnitude, which hazard curves do not give. Add the one that "
                f"controls the hazard, for example:\n    [magnitudes]\n    {setting} = 7.0"
            )
    return Branches.single(np.nan)
