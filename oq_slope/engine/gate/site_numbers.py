"""The numbers by which a job's stored hazard knows its sites.

A job that builds on a parent (--hc) numbers its own sites from 0, while the stored hazard keeps the parent's numbers.
The engine pairs the two by number, and so gives a site the hazard of another place.
"""

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.geography import nearest
from oq_slope.common.run_log import RunLog
from oq_slope.engine.facts import JobFacts, Parent
from oq_slope.errors import InputError

_SAME_PLACE_KM = 0.01
_SAME_VS30 = 0.01  # a relative difference


def hazard_sites(facts: JobFacts, method: str, log: RunLog) -> Array:
    """Return the job's sites, numbered as its stored hazard numbers them.

    Raises InputError if the stored hazard lacks one of the sites, or is for other soil there.
    """
    sites = facts.sites
    parent = facts.parent
    if parent is None:
        return sites
    log.note(f"The job's hazard is that of {parent.name}, on which it builds.", routine=True)
    rows = np.minimum(parent.sites["sids"].searchsorted(sites["sids"]), len(parent.sites) - 1)
    if all(np.array_equal(sites[name], parent.sites[name][rows]) for name in ("sids", "lon", "lat")):
        _check_same_soil(sites, parent, rows)
        return sites
    if method != "fields":
        raise InputError(
            f"the job has sites of its own, but takes its rates from its parent {parent.name}, which numbers its sites "
            "differently. The engine's results then belong to other places. Give the parent, or run the job without it."
        )
    rows = _rows_at_the_same_places(sites, parent)
    _check_same_soil(sites, parent, rows)
    renumbered = sites.copy()
    renumbered["sids"] = parent.sites["sids"][rows]
    if not np.array_equal(renumbered["sids"], sites["sids"]):
        log.note(
            f"The fields are stored under the site numbers of the parent {parent.name}, so each site takes the "
            "parent's fields at its place, and site_id is the parent's number."
        )
    return renumbered[np.argsort(renumbered["sids"])]


def _rows_at_the_same_places(sites: Array, parent: Parent) -> Array:
    """Return the row of the parent's site at each site's place. Raises InputError unless they pair one to one."""
    rows, distances = nearest(parent.sites["lon"], parent.sites["lat"], sites["lon"], sites["lat"])
    farthest = int(distances.argmax())
    if distances[farthest] > _SAME_PLACE_KM:
        raise InputError(
            f"the job takes its fields from its parent {parent.name}, which has no site at "
            f"({sites['lon'][farthest]:g}, {sites['lat'][farthest]:g}): the nearest is {distances[farthest]:.3g} km "
            "away. Give the parent, or run the job without it."
        )
    places = np.column_stack([parent.sites["lon"], parent.sites["lat"]])
    _, place_of_row, sites_at_place = np.unique(places, axis=0, return_inverse=True, return_counts=True)
    shared_in_parent = (sites_at_place[place_of_row.ravel()[rows]] > 1).any()
    shared_in_job = len(np.unique(rows)) < len(rows)
    if shared_in_parent or shared_in_job:
        raise InputError(
            f"the job takes its fields from its parent {parent.name}, but several sites share a place, so they cannot "
            "be paired. Give the parent."
        )
    return rows


def _check_same_soil(sites: Array, parent: Parent, rows: Array) -> None:
    """Refuse a site whose Vs30 is not that of its row in the parent, for which the hazard was computed."""
    if not all("vs30" in (collection.dtype.names or ()) for collection in (sites, parent.sites)):
        return
    wanted = sites["vs30"]
    computed = parent.sites["vs30"][rows]
    differs = (wanted > 0) & (computed > 0) & (np.abs(wanted - computed) > _SAME_VS30 * computed)
    if differs.any():
        row = int(differs.argmax())
        raise InputError(
            f"the job has a Vs30 of {wanted[row]:g} m/s at ({sites['lon'][row]:g}, {sites['lat'][row]:g}), but takes "
            f"its hazard from its parent {parent.name}, which was computed for {computed[row]:g} m/s. Run the job "
            "without the parent."
        )
