"""Making the plan of a run, by joining a slope file to the sites and tectonic settings of a hazard."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.config.map_keys import MapEntry
from oq_slope.config.placing import place_entries
from oq_slope.config.plan import ExtraRates, Plan, SiteKy
from oq_slope.config.rates_keys import RatesKeys
from oq_slope.config.schema import DEFAULT_QUANTILES, SlopeEntry
from oq_slope.errors import InputError, located
from oq_slope.formats.layouts.rates_file.layout import SECONDARY_NAMES
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.hazard.results.kinds import SCENARIO, SLOPE
from oq_slope.hazard.study import Branches, Building, MapRequest, Slope, SlopeResponse, Study
from oq_slope.models.base import TECTONIC_SETTINGS
from oq_slope.models.measures import SA

FEW_SITES = 10  # up to here, deaggregation and quantiles are computed without being asked for
_FEW_PAIRS = 200  # of slope and site: up to here, so is the hazard at other ky
_SHOWN_SITES = 3  # whose ground motion the report draws
_SITES_IN_DETAIL = 50  # up to here, a rates file that [rates] asks for keeps what a deaggregation needs
_KEYS_THAT_NEED_RATES = ("return_periods", "quantiles", "design_life_years")


def make_plan(
    config: Config,
    sites: Sequence[Site],
    settings_at: Callable[[Sequence[Site]], Iterable[str]],
    log: RunLog,
    *,
    has_tree: bool = False,
    can_deaggregate: bool = True,
    writes_rates: bool = False,
    scenario: bool = False,
    site_ky: SiteKy | None = None,
) -> Plan:
    """Return the plan for a slope file on a hazard. Raises InputError if the two do not fit.

    Parameters
    ----------
    config : Config
        The slope file.
    sites : sequence of Site
        All the hazard's sites.
    settings_at : callable
        Gives the tectonic settings that have earthquakes, at the sites that have something to compute.
    log : RunLog
        Takes the notes and warnings.
    has_tree : bool
        Whether the hazard's logic tree is known, and not just its mean.
    can_deaggregate : bool
        Whether the hazard tells its earthquakes apart well enough for a full deaggregation.
    writes_rates : bool
        Whether the run writes a rates file, so that it follows the slope file's [rates].
    scenario : bool
        Whether the hazard is one earthquake, with probabilities in place of annual rates.
    site_ky : callable, optional
        Gives each site's ky from the job's site model, for the slopes that ask for it.
    """
    with located(config.name):
        slopes = _slopes_by_site(config, sites, site_ky, log)
        building_sites = place_entries(config.keys.building, sites, config.keys.max_site_distance_km, log)
    buildings = defaultdict(list)
    for entry, indices in zip(config.keys.building, building_sites, strict=True):
        building = entry.build(config.path, log)
        for index in indices:
            buildings[sites[index].id].append(building)

    study = _study(config, slopes, dict(buildings), log, has_tree=has_tree, scenario=scenario)
    if not can_deaggregate:
        study = replace(study, deaggregate=False)
    rates_keys = config.keys.rates
    if rates_keys.asks_for_more and not writes_rates:
        log.note(
            "[rates] is not used: only a run by the ruptures method on a job or a calculation writes a rates file."
        )
    keeps_more = writes_rates and rates_keys.asks_for_more
    uses_all_sites = study.map or (keeps_more and rates_keys.periods)
    used_sites = tuple(site for site in sites if uses_all_sites or site.id in slopes or site.id in buildings)
    present = set(settings_at(used_sites))
    plan = Plan(
        study=replace(study, shown_sites=_shown_sites(sorted({*slopes, *buildings}), used_sites)),
        settings=tuple(setting for setting in TECTONIC_SETTINGS if setting in present),
        sites=used_sites,
        slopes=slopes,
        policies=config.policies,
        extra=_extra_rates(rates_keys, len(used_sites)) if keeps_more else ExtraRates(),
    )
    with located(config.name):
        _ = plan.needs  # raises if a correlation does not reach a period
    return plan


def _shown_sites(with_subjects: Sequence[int], used_sites: Sequence[Site]) -> tuple[int, ...]:
    """Return the ids of a few sites, spread over those that have a slope or a building, or else over a map's."""
    ids = with_subjects or [site.id for site in used_sites]
    count = min(len(ids), _SHOWN_SITES)
    return tuple(ids[(2 * number + 1) * len(ids) // (2 * count)] for number in range(count))


def _extra_rates(keys: RatesKeys, site_count: int) -> ExtraRates:
    return ExtraRates(
        accelerations=tuple(SA(round(period, 4)) for period in keys.periods),  # rounded as a slope's period is
        secondaries=tuple(SECONDARY_NAMES[name] for name in keys.measures),
        deaggregation=site_count <= _SITES_IN_DETAIL if keys.deaggregation is None else keys.deaggregation,
    )


def _response_of(entry: SlopeEntry | MapEntry) -> SlopeResponse:
    return SlopeResponse(ts=entry.ts, amplification=entry.amplification, tm=entry.tm, h_ratio=entry.h_ratio)


def _slopes_by_site(
    config: Config, sites: Sequence[Site], site_ky: SiteKy | None, log: RunLog
) -> dict[int, list[Slope]]:
    """Return the slope file's slopes by the id of their site. A slope that names no site stands at every site."""
    slopes = defaultdict(list)
    places = place_entries(config.slopes, sites, config.keys.max_site_distance_km, log)
    for entry, indices in zip(config.slopes, places, strict=True):
        if isinstance(entry.ky, Branches):
            ky_at_sites = [entry.ky for _ in indices]
        elif site_ky:
            ky_at_sites = [Branches.single(ky) for ky in site_ky(entry.ky)[indices].tolist()]
        else:
            raise InputError(
                f'ky = "{entry.ky}" needs a calculation with a site model, and the ruptures or curves method.'
            )
        response = _response_of(entry)
        for index, ky in zip(indices, ky_at_sites, strict=True):
            slopes[sites[index].id].append(Slope(name=entry.name, ky=ky, response=response, damage=entry.damage))
    return dict(slopes)


def _study(
    config: Config,
    slopes: Mapping[int, Sequence[Slope]],
    buildings: Mapping[int, Sequence[Building]],
    log: RunLog,
    *,
    has_tree: bool,
    scenario: bool,
) -> Study:
    """Return the study that a slope file asks for. What it leaves open depends on the number of slopes and sites."""
    keys = config.keys
    has_few_sites = 0 < len(slopes) <= FEW_SITES
    if keys.deaggregation is None:
        deaggregate = has_few_sites
        sweeps_ky = has_few_sites or sum(map(len, slopes.values())) <= _FEW_PAIRS
    else:
        deaggregate = sweeps_ky = keys.deaggregation
    if scenario:
        for key in _KEYS_THAT_NEED_RATES:
            if key in keys.model_fields_set:
                log.note(f"A scenario has no rates, so {key} is not used.")
        if keys.allowable_displacements_cm:
            log.note("A scenario has no rates, so allowable_displacements_cm is not used for seismic coefficients.")
    elif keys.design_life_years and (keys.map or buildings):
        log.note("design_life_years applies to slopes, and is not used for a map or a building.")
    map_request = None
    if keys.map:
        map_request = MapRequest(
            response=_response_of(keys.map),
            displacements=tuple(keys.map.displacements_cm),
            whole_curves=config.has_soil_branches,
        )
    return Study(
        models=config.models,
        correlations=config.correlations,
        slope_kind=SCENARIO if scenario else SLOPE,
        return_periods=() if scenario else tuple(keys.return_periods),
        displacements=tuple(keys.displacements_cm),
        allowable=tuple(keys.allowable_displacements_cm),
        design_life_years=None if scenario else keys.design_life_years,
        quantiles=() if scenario else _quantiles(keys.quantiles, has_few_sites, has_tree, log),
        deaggregate=deaggregate,
        sweeps_ky=sweeps_ky,
        max_branches=keys.max_branches,
        seed=keys.seed,
        map=map_request,
        buildings=buildings,
        settlements=tuple(keys.settlements_mm),
    )


def _quantiles(asked: Sequence[float] | None, has_few_sites: bool, has_tree: bool, log: RunLog) -> tuple[float, ...]:
    """Return the quantiles to compute. Unless the slope file says, they need few sites and the hazard's logic tree."""
    if asked is None:
        return tuple(DEFAULT_QUANTILES) if has_few_sites and has_tree else ()
    if asked and not has_tree:
        log.warn(
            "The quantiles cover ky, Ts and the displacement models only: the ground-motion hazard is a mean. So the "
            "quantiles lie too close together. For the whole spread, run the job with the ruptures method."
        )
    return tuple(asked)
