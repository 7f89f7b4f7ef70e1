"""Joining a slope file to a hazard's sites and settings: which slope stands where, and what it needs."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.geography import nearest
from oq_slope.common.run_log import RunLog
from oq_slope.config.building_keys import BuildingEntry
from oq_slope.config.load import Config
from oq_slope.config.schema import DEFAULT_QUANTILES, SlopeEntry
from oq_slope.errors import InputError, located, suggest
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.hazard.study import Branches, MapRequest, Slope, Study, Term
from oq_slope.hazard.sums.pseudo import central_terms
from oq_slope.models.base import TECTONIC_SETTINGS, unused_pgv_limit
from oq_slope.models.conditional import Policy
from oq_slope.models.measures import PGA, SETTLEMENT_IM, Measure

FEW_SITES = 10  # up to here, deaggregation and quantiles are computed without being asked for
_FEW_PAIRS = 200  # of slope and site: up to here, so is the hazard at other ky

SiteKy = Callable[[str], Array]  # from one of SITE_MODEL_KY to each site's ky


@dataclass
class Need:
    """What is wanted of one setting for one acceleration."""

    sites: set[int] = field(default_factory=set)
    required: bool = False  # otherwise only the pseudo-probabilistic comparison wants it
    secondaries: tuple[Measure, ...] = ()  # wanted jointly with it
    by_distance: bool = False
    checks_pgv: bool = False  # a model that does not take PGV has a range of it, to be assessed if that can be done


@dataclass(frozen=True)
class Plan:
    study: Study
    settings: tuple[str, ...]
    sites: tuple[Site, ...]  # those with something to compute
    slopes: Mapping[int, Sequence[Slope]]  # by site id
    policies: Mapping[tuple[str, Measure], Policy] = field(default_factory=dict)  # by setting and secondary measure

    @cached_property
    def _sites_by_slope(self) -> dict[Slope, list[int]]:
        """Slopes that differ only in name and ky need the same of the hazard, so one stands for all."""
        sites = defaultdict(list)
        for site, slopes in self.slopes.items():
            for slope in slopes:
                sites[Slope("", Branches.single(1), slope.ts, slope.amplification, slope.tm, slope.h_ratio)].append(
                    site
                )
        return sites

    def at_sites(self, ids: Collection[int]) -> "Plan":
        slopes = {site: own for site, own in self.slopes.items() if site in ids}
        return replace(self, sites=tuple(site for site in self.sites if site.id in ids), slopes=slopes)

    def terms(self, with_map: bool = True) -> Iterator[Term]:
        for slope in [*self._sites_by_slope, *([self.study.map.slope] if self.study.map and with_map else [])]:
            yield from self.study.terms(slope, self.settings)

    @cached_property
    def needs(self) -> dict[tuple[str, Measure], Need]:
        """By setting and measure."""
        needs: dict[tuple[str, Measure], Need] = defaultdict(Need)
        wanted = list(self._sites_by_slope.items())
        if self.study.map:
            wanted.append((self.study.map.slope, [site.id for site in self.sites]))
        for slope, sites in wanted:
            for term in self.study.terms(slope, self.settings):
                need = needs[term.setting, term.shaking.primary]
                need.sites.update(sites)
                need.required = True
                if secondary := term.shaking.secondary:
                    need.secondaries = tuple(sorted({*need.secondaries, secondary.measure}))
                need.by_distance |= term.shaking.by_distance
                need.checks_pgv |= self.study.deaggregate and unused_pgv_limit(term.model) is not None
        if built_on := {site.id for site in self.sites} & self.study.buildings.keys():
            for need in (needs[setting, PGA] for setting in self.settings):
                need.sites.update(built_on)
                need.required, need.secondaries = True, tuple(sorted({*need.secondaries, SETTLEMENT_IM}))
        for slope, sites in self._sites_by_slope.items():
            for term in central_terms(self.study.terms(slope, self.settings), slope):
                for setting in self.settings:
                    needs[setting, term.shaking.primary].sites.update(sites)
        return dict(sorted(needs.items()))


def make_plan(
    config: Config,
    sites: Sequence[Site],
    settings_at: Callable[[Sequence[Site]], Iterable[str]],
    log: RunLog,
    *,
    has_tree: bool = False,
    scenario: bool = False,
    site_ky: SiteKy | None = None,
) -> Plan:
    """`has_tree` says that the hazard's own logic tree is known, not just its mean.

    `settings_at` gives the settings that have earthquakes, at the sites that have something to compute.
    """
    keys = config.keys
    slopes = defaultdict(list)
    with located(config.name):
        for entry, indices in zip(config.slopes, _locate(config.slopes, config, sites, log), strict=True):
            if isinstance(entry.ky, Branches):
                all_ky = [entry.ky] * len(indices)
            elif site_ky:
                all_ky = [Branches.single(ky) for ky in site_ky(entry.ky)[indices].tolist()]
            else:
                raise InputError(
                    f'ky = "{entry.ky}" needs a calculation with a site model, and the ruptures or curves method.'
                )
            for index, ky in zip(indices, all_ky, strict=True):
                slopes[sites[index].id].append(
                    Slope(entry.name, ky, entry.ts, entry.amplification, entry.tm, entry.h_ratio)
                )
        located_buildings = _locate(keys.building, config, sites, log)
    buildings = defaultdict(list)
    for planned, indices in zip(keys.building, located_buildings, strict=True):
        building = planned.build(config.path, log)
        for index in indices:
            buildings[sites[index].id].append(building)
    few = 0 < len(slopes) <= FEW_SITES
    quantiles = keys.quantiles if keys.quantiles is not None else DEFAULT_QUANTILES if few and has_tree else ()
    if quantiles and not has_tree and not scenario:
        log.warn("The quantiles cover ky, Ts and the displacement models only: the ground-motion hazard is a mean.")
    request = None
    if keys.map:
        open_slope = Slope(
            "map", Branches.single(np.nan), keys.map.ts, keys.map.amplification, keys.map.tm, keys.map.h_ratio
        )
        request = MapRequest(open_slope, tuple(keys.map.displacements_cm), config.has_soil_branches)
    study = Study(
        config.models,
        config.correlations,
        tuple(keys.return_periods),
        tuple(keys.displacements_cm),
        tuple(quantiles),
        tuple(keys.allowable_displacements_cm),
        deaggregate=few if keys.deaggregation is None else keys.deaggregation,
        max_branches=keys.max_branches,
        seed=keys.seed,
        map=request,
        buildings=dict(buildings),
        settlements=tuple(keys.settlements_mm),
        sweeps_ky=(few or sum(map(len, slopes.values())) <= _FEW_PAIRS)
        if keys.deaggregation is None
        else keys.deaggregation,
    )
    if scenario:
        for key in {"return_periods", "quantiles", "allowable_displacements_cm"} & keys.model_fields_set:
            log.note(f"A scenario has no rates, so {key} is not used.")
        # With probabilities in place of rates, the median is the value whose "return period" is 2.
        study = replace(study, return_periods=(2.0,), quantiles=(), allowable=(), scenario=True)
    used = tuple(site for site in sites if request or site.id in slopes or site.id in buildings)
    present = set(settings_at(used))
    plan = Plan(
        study,
        tuple(setting for setting in TECTONIC_SETTINGS if setting in present),
        used,
        dict(slopes),
        config.policies,
    )
    with located(config.name):
        _ = plan.needs  # raises if a correlation does not reach a period
    return plan


def _check_alone(by_slope: Mapping[str, int], sites: Sequence[Site]) -> None:
    """Sites at one place differ in their soil, which a slope's coordinates do not tell."""
    at_place = defaultdict(list)
    for site in sites:
        at_place[site.lon, site.lat].append(site)
    for name, index in by_slope.items():
        if len(same := at_place[sites[index].lon, sites[index].lat]) > 1:
            names = [f'"{site.name}"' for site in same if site.name]
            fix = f"Name one as its site: {', '.join(names)}" if names else "Give each a custom_site_id, and name one"
            raise InputError(f'{len(same)} hazard sites lie at the place of the slope "{name}". {fix}.')


def _locate(
    entries: Sequence[SlopeEntry | BuildingEntry], config: Config, sites: Sequence[Site], log: RunLog
) -> list[list[int]]:
    """For each slope, the indices of its sites."""
    lon, lat = np.array([(site.lon, site.lat) for site in sites]).T
    placed = [entry for entry in entries if isinstance(entry.site, tuple)]
    by_place: dict[str, int] = {}
    if placed and not np.isnan(lon).any():
        indices, distances = nearest(lon, lat, *np.array([entry.site for entry in placed]).T)
        worst = int(distances.argmax())
        site = sites[indices[worst]]
        gap = f'"{placed[worst].name}" is {distances[worst]:.3g} km from the nearest hazard site'
        if distances[worst] > max(config.keys.max_site_distance_km, 0.01):
            raise InputError(
                f"the slope {gap} ({site.lon:g}, {site.lat:g}). Check its place (longitude first), or raise "
                "max_site_distance_km."
            )
        if distances[worst] > 0.1:
            log.warn(f"Each slope takes the hazard of the nearest site. At the farthest, {gap}.")
        by_place = {entry.name: index for entry, index in zip(placed, indices.tolist(), strict=True)}
        _check_alone(by_place, sites)
    by_name = defaultdict(list)
    for index, site in enumerate(sites):
        by_name[site.name.lower()].append(index)

    def indices_of(entry: SlopeEntry | BuildingEntry) -> list[int]:
        if not isinstance(entry.site, str):
            return [by_place[entry.name]] if entry.name in by_place else list(range(len(sites)))
        if len(by_name.get(entry.site.lower(), ())) > 1:
            raise InputError(f'several sites are named "{entry.site}". Give the slope "{entry.name}" its [lon, lat].')
        if not entry.site or entry.site.lower() not in by_name:
            names = [site.name for site in sites if site.name][:1000]
            fix = suggest(entry.site, names)[:300] if names else "The sites have no names: give [lon, lat]."
            raise InputError(f'the slope "{entry.name}" is at the unknown site "{entry.site}". {fix}')
        return by_name[entry.site.lower()]

    return [indices_of(entry) for entry in entries]
