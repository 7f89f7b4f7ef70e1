"""The plan of a run: which slope stands at which site, and which ground motions the hazard must therefore give."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from oq_slope.common.arrays import Array
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.hazard.study import Slope, SlopeResponse, Study, Term, central_terms
from oq_slope.models.base import unused_pgv_limit
from oq_slope.models.conditional import Policy
from oq_slope.models.measures import PGA, SETTLEMENT_IM, Measure

SiteKy = Callable[[str], Array]  # from a name in SITE_MODEL_KY, such as "crit_accel", to each site's ky


@dataclass(kw_only=True)
class Need:
    """What a run wants of the hazard for one acceleration in one tectonic setting.

    Attributes
    ----------
    sites : set of int
        The ids of the sites at which it is wanted.
    required : bool
        Whether a displacement model takes it. Otherwise only the pseudo-probabilistic comparison wants it, and a source
        of hazard may leave it out.
    secondaries : tuple of Measure
        The measures, such as PGV, that are wanted jointly with it.
    by_distance : bool
        Whether a model needs each earthquake's distance.
    checks_pgv : bool
        Whether a model that does not take PGV has a range of PGV, which is assessed if the hazard allows.
    """

    sites: set[int] = field(default_factory=set)
    required: bool = False
    secondaries: tuple[Measure, ...] = ()
    by_distance: bool = False
    checks_pgv: bool = False

    def require(self, sites: Collection[int], secondary: Measure | None) -> None:
        """Record that a model takes the acceleration at these sites, jointly with any secondary measure."""
        self.sites.update(sites)
        self.required = True
        if secondary:
            self.secondaries = tuple(sorted({*self.secondaries, secondary}))


@dataclass(frozen=True, kw_only=True)
class ExtraRates:
    """What the rates file is to keep beyond the needs of the run's results.

    Attributes
    ----------
    accelerations : tuple of Measure
        Further accelerations, at every site and in every tectonic setting.
    secondaries : tuple of Measure
        The measures to keep jointly with every acceleration. That of a building's settlement goes with PGA alone.
    deaggregation : bool
        Whether the branches, the seismic sources and the distances stay apart, though the run may not need that.
    """

    accelerations: tuple[Measure, ...] = ()
    secondaries: tuple[Measure, ...] = ()
    deaggregation: bool = False


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A slope file joined to the sites and tectonic settings of a hazard. A source of hazard reads `needs` from it.

    Attributes
    ----------
    study : Study
        The choices that hold for all the slopes, with the buildings and the map.
    settings : tuple of str
        The tectonic settings that have earthquakes.
    sites : tuple of Site
        The sites that have something to compute.
    slopes : mapping
        The slopes, by the id of their site.
    policies : mapping
        By tectonic setting and secondary measure, where a hazard that lacks the measure gets it.
    extra : ExtraRates
        What is computed only for the rates file.
    """

    study: Study
    settings: tuple[str, ...]
    sites: tuple[Site, ...]
    slopes: Mapping[int, Sequence[Slope]]
    policies: Mapping[tuple[str, Measure], Policy] = field(default_factory=dict)
    extra: ExtraRates = ExtraRates()

    @property
    def keeps_sources(self) -> bool:
        """Whether the ruptures of different seismic sources and distance bins must stay apart."""
        return self.study.deaggregate or self.extra.deaggregation

    @property
    def keeps_branches(self) -> bool:
        """Whether the branches of the hazard's logic tree must stay apart."""
        return self.keeps_sources or bool(self.study.quantiles)

    @property
    def slope_count(self) -> int:
        """The number of slope-site pairs."""
        return sum(len(at_site) for at_site in self.slopes.values())

    @property
    def has_damage_states(self) -> bool:
        """Whether any slope has states of damage."""
        return any(slope.damage for at_site in self.slopes.values() for slope in at_site)

    def at_sites(self, ids: Collection[int]) -> "Plan":
        """Return the part of the plan that lies at some sites."""
        slopes = {site_id: at_site for site_id, at_site in self.slopes.items() if site_id in ids}
        return replace(self, sites=tuple(site for site in self.sites if site.id in ids), slopes=slopes)

    def terms(self, with_map: bool = True) -> Iterator[Term]:
        """Yield the terms of the slopes, and of the map if asked. Slopes that differ only in ky yield theirs once."""
        for response in self._sites_by_response:
            yield from self.study.terms(response, self.settings)
        if self.study.map and with_map:
            yield from self.study.terms(self.study.map.response, self.settings)

    @cached_property
    def needs(self) -> dict[tuple[str, Measure], Need]:
        """What is wanted of the hazard, by tectonic setting and acceleration, in their sorted order."""
        study = self.study
        needs: dict[tuple[str, Measure], Need] = defaultdict(Need)
        for response, sites in self._responses_with_sites():
            for term in study.terms(response, self.settings):
                need, secondary = needs[term.setting, term.shaking.primary], term.shaking.secondary
                need.require(sites, secondary.measure if secondary else None)
                need.by_distance |= term.shaking.by_distance
                need.checks_pgv |= study.deaggregate and unused_pgv_limit(term.model) is not None
        if sites_with_buildings := {site.id for site in self.sites} & study.buildings.keys():
            for setting in self.settings:
                needs[setting, PGA].require(sites_with_buildings, SETTLEMENT_IM)
        # The pseudo-probabilistic displacement needs the total hazard, so each of its periods in every setting.
        for response, sites in self._sites_by_response.items():
            for term in central_terms(study.terms(response, self.settings), response):
                for setting in self.settings:
                    needs[setting, term.shaking.primary].sites.update(sites)
        self._add_extra_rates(needs)
        return dict(sorted(needs.items()))

    def _add_extra_rates(self, needs: dict[tuple[str, Measure], Need]) -> None:
        """Add what only the rates file wants to the needs, which make a new Need for a key that they lack."""
        all_sites = [site.id for site in self.sites]
        for setting in self.settings:
            for primary in self.extra.accelerations:
                needs[setting, primary].require(all_sites, None)
            if SETTLEMENT_IM in self.extra.secondaries:
                needs[setting, PGA].require(all_sites, SETTLEMENT_IM)
        for need in needs.values():
            need.secondaries = tuple(sorted({*need.secondaries, *(set(self.extra.secondaries) - {SETTLEMENT_IM})}))
            need.checks_pgv |= self.extra.deaggregation

    @cached_property
    def _sites_by_response(self) -> dict[SlopeResponse, list[int]]:
        """The sites of the slopes that respond alike, and that therefore need the same of the hazard."""
        sites = defaultdict(list)
        for site_id, slopes in self.slopes.items():
            for slope in slopes:
                sites[slope.response].append(site_id)
        return sites

    def _responses_with_sites(self) -> Iterator[tuple[SlopeResponse, list[int]]]:
        """Yield each response of a slope with its sites, and then that of the map with all the sites."""
        yield from self._sites_by_response.items()
        if self.study.map:
            yield self.study.map.response, [site.id for site in self.sites]
