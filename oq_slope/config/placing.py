"""Finding the hazard site of each slope or building, by its coordinates or by the site's name."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from oq_slope.common.geography import nearest
from oq_slope.common.run_log import RunLog
from oq_slope.config.building_keys import BuildingEntry
from oq_slope.config.schema import SlopeEntry
from oq_slope.errors import InputError, suggest
from oq_slope.hazard.rates.occurrence import Site

_Entry = SlopeEntry | BuildingEntry


def place_entries(
    entries: Sequence[_Entry], sites: Sequence[Site], max_distance_km: float, log: RunLog
) -> list[list[int]]:
    """Return the indices of each entry's sites.

    An entry stands at every site if it names none, or if it has coordinates and the hazard has no places.
    """
    nearest_site = _nearest_sites(entries, sites, max_distance_km, log)
    sites_by_name = defaultdict(list)
    for index, site in enumerate(sites):
        sites_by_name[site.name.lower()].append(index)

    places = []
    for entry in entries:
        if isinstance(entry.site, str):
            places.append([_named_site(entry.name, entry.site, sites_by_name, sites)])
        elif entry.name in nearest_site:
            places.append([nearest_site[entry.name]])
        else:
            places.append(list(range(len(sites))))
    return places


def _nearest_sites(
    entries: Sequence[_Entry], sites: Sequence[Site], max_distance_km: float, log: RunLog
) -> dict[str, int]:
    """Return, by the name of each entry that has coordinates, the index of its nearest site."""
    site_lon, site_lat = np.array([(site.lon, site.lat) for site in sites]).T
    with_place = [entry for entry in entries if isinstance(entry.site, tuple)]
    if not with_place or np.isnan(site_lon).any():
        return {}
    lon, lat = np.array([entry.site for entry in with_place]).T
    indices, distances_km = nearest(site_lon, site_lat, lon, lat)

    farthest = int(distances_km.argmax())
    site = sites[indices[farthest]]
    gap = f'"{with_place[farthest].name}" is {distances_km[farthest]:.3g} km from the nearest hazard site'
    if distances_km[farthest] > max(max_distance_km, 0.01):
        raise InputError(
            f"the slope {gap} ({site.lon:g}, {site.lat:g}). Check its place (longitude first), or raise "
            "max_site_distance_km."
        )
    if distances_km[farthest] > 0.1:
        log.warn(
            f"Each slope takes the hazard of the nearest site. At the farthest, {gap}. Near a fault the hazard can "
            "differ either way over that distance: if so, compute it at the slope."
        )
    nearest_site = {entry.name: index for entry, index in zip(with_place, indices.tolist(), strict=True)}
    _refuse_shared_places(nearest_site, sites)
    return nearest_site


def _refuse_shared_places(nearest_site: Mapping[str, int], sites: Sequence[Site]) -> None:
    """Refuse a place that has several sites. They differ in their soil, which a slope's coordinates do not tell."""
    sites_by_place = defaultdict(list)
    for site in sites:
        sites_by_place[site.lon, site.lat].append(site)
    for name, index in nearest_site.items():
        at_place = sites_by_place[sites[index].lon, sites[index].lat]
        if len(at_place) > 1:
            names = [f'"{site.name}"' for site in at_place if site.name]
            fix = f"Name one as its site: {', '.join(names)}" if names else "Give each a custom_site_id, and name one"
            if not names and all(site.vs30 for site in at_place):
                fix = "They differ in Vs30. Leave out the slope's site to get a result for each"
            raise InputError(f'{len(at_place)} hazard sites lie at the place of the slope "{name}". {fix}.')


def _named_site(entry_name: str, site_name: str, sites_by_name: Mapping[str, list[int]], sites: Sequence[Site]) -> int:
    """Return the index of the one site that has a name, in any letter case."""
    indices = sites_by_name.get(site_name.lower(), [])
    if len(indices) > 1:
        raise InputError(f'several sites are named "{site_name}". Give the slope "{entry_name}" its [lon, lat].')
    if not site_name or not indices:
        names = [site.name for site in sites if site.name][:1000]
        fix = suggest(site_name, names)[:300] if names else "The sites have no names: give [lon, lat]."
        raise InputError(f'the slope "{entry_name}" is at the unknown site "{site_name}". {fix}')
    return indices[0]
