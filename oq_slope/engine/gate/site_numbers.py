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
_SAME_VS30 = 0.01


def hazard_sites(facts: JobFacts, method: str, log: RunLog) -> Array:
    """Return the job's sites, numbered as its stored hazard numbers them. Raises InputError if it lacks one."""
    own, parent = facts.sites, facts.parent
    if parent is None:
        return own
    log.note(f"The job's hazard is that of {parent.name}, on which it builds.", routine=True)
    rows = np.minimum(parent.sites["sids"].searchsorted(own["sids"]), len(parent.sites) - 1)
    if all(np.array_equal(own[name], parent.sites[name][rows]) for name in ("sids", "lon", "lat")):
        _check_same_soil(own, parent, rows)
        return own
    if method != "fields":
        raise InputError(
            f"the job has sites of its own, but takes its rates from its parent {parent.name}, which numbers its sites "
            "differently. The engine's results then belong to other places. Give the parent, or run the job without it."
        )
    rows = _rows_at_the_same_places(own, parent)
    _check_same_soil(own, parent, rows)
    renumbered = own.copy()
    renumbered["sids"] = parent.sites["sids"][rows]
    if not np.array_equal(renumbered["sids"], own["sids"]):
        log.note(
            f"The fields go by the site numbers of the parent {parent.name}, so each site takes the parent's fields at "
            "its place, and site_id is the parent's number."
        )
    return renumbered[np.argsort(renumbered["sids"])]


def _rows_at_the_same_places(own: Array, parent: Parent) -> Array:
    rows, distances = nearest(parent.sites["lon"], parent.sites["lat"], own["lon"], own["lat"])
    farthest = int(distances.argmax())
    if distances[farthest] > _SAME_PLACE_KM:
        raise InputError(
            f"the job takes its fields from its parent {parent.name}, which has no site at "
            f"({own['lon'][farthest]:g}, {own['lat'][farthest]:g}): the nearest is {distances[farthest]:.3g} km away. "
            "Give the parent, or run the job without it."
        )
    places = np.column_stack([parent.sites["lon"], parent.sites["lat"]])
    _, place, sharing = np.unique(places, axis=0, return_inverse=True, return_counts=True)
    if (sharing[place.ravel()[rows]] > 1).any() or len(np.unique(rows)) < len(rows):
        raise InputError(
            f"the job takes its fields from its parent {parent.name}, but several sites share a place, so they cannot "
            "be paired. Give the parent."
        )
    return rows


def _check_same_soil(own: Array, parent: Parent, rows: Array) -> None:
    if not all("vs30" in (sites.dtype.names or ()) for sites in (own, parent.sites)):
        return
    wanted, computed = own["vs30"], parent.sites["vs30"][rows]
    differs = (wanted > 0) & (computed > 0) & (np.abs(wanted - computed) > _SAME_VS30 * computed)
    if differs.any():
        row = int(differs.argmax())
        raise InputError(
            f"the job has a Vs30 of {wanted[row]:g} m/s at ({own['lon'][row]:g}, {own['lat'][row]:g}), but takes its "
            f"hazard from its parent {parent.name}, which was computed for {computed[row]:g} m/s. Run the job without "
            "the parent."
        )
