"""Building the contexts of many alike point sources in one call of the engine.

An area source becomes thousands of points that differ only in their place and their rates. The engine builds each
point's contexts in a call of its own, and at a few dozen sites nearly all that time is the overhead of the calls.

But a point's ruptures look the same from a site as another point's do from a site at the same distance and bearing. So
the globe is turned to bring each point onto the first, carrying the sites with it, and the engine is asked once, for
the first point and all those copies of the sites. The geometry is still the engine's, and nothing is approximated.
"""

import pickle
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from openquake.hazardlib.tom import PoissonTOM

from oq_slope.common.arrays import Array
from oq_slope.common.geography import cartesian
from oq_slope.engine import compat

# A model that asks for anything else, such as the hypocentre's longitude, could tell that the globe was turned.
_DISTANCES = {"rrup", "rjb", "rx", "ry0", "rhypo", "repi"}
_RUPTURE_PARAMETERS = {"mag", "strike", "dip", "rake", "width", "ztor", "zbot", "hypo_depth"}
_PLACE = {"lon", "lat"}

# The attributes of a point source that do not shape its ruptures. All the others must be equal.
_OWN_ATTRIBUTES = {
    *("location", "mfd", "scaling_rate", "source_id", "name", "id", "offset", "checksum", "branch"),
    *("num_ruptures", "_num_ruptures", "nsites", "esites", "nctxs", "weight", "dt", "radius", "smweight", "samples"),
}
_MOST_PAIRS = 100_000  # of a rupture of one magnitude and a copy of a site, in one call


def may_share_calls(maker: Any, source: Any) -> bool:
    """Return whether a source is a plain point, whose ruptures a ContextMaker's models see only from the site."""
    return (
        source.code == b"P"
        and type(source.temporal_occurrence_model) is PoissonTOM
        and _DISTANCES.issuperset(maker.REQUIRES_DISTANCES)
        and _RUPTURE_PARAMETERS.issuperset(maker.REQUIRES_RUPTURE_PARAMETERS)
        and _PLACE.isdisjoint(maker.REQUIRES_SITES_PARAMETERS)
    )


def build_contexts(maker: Any, sites: Any, sources: Sequence[Any]) -> Iterator[Any]:
    """Yield the blocks of contexts that `compat.build_contexts` would, though in another order."""
    by_shape = defaultdict(list)
    one_by_one = []
    # The engine builds other contexts for a few sites than for many, and it would take the copies for many.
    has_many_sites = len(sites.complete) > maker.max_sites_disagg
    for source in sources:
        if has_many_sites and may_share_calls(maker, source):
            by_shape[_shape_of(source)].append(source)
        else:
            one_by_one.append(source)
    for points in by_shape.values():
        step = max(_MOST_PAIRS // (len(sites) * points[0].count_nphc()), 1)
        for start in range(0, len(points), step):
            together = points[start : start + step]
            if len(together) > 1 and len(together) * len(sites) > maker.max_sites_disagg:
                yield from _contexts_of_alike(maker, sites, together)
            else:
                one_by_one += together
    if one_by_one:
        yield from compat.build_contexts(maker, sites, one_by_one)


def _shape_of(point: Any) -> bytes:
    """Return a key that is equal for two points only if their ruptures have the same magnitudes and geometry."""
    shared = {name: value for name, value in vars(point).items() if name not in _OWN_ATTRIBUTES}
    return pickle.dumps(([mag for mag, _ in point.get_annual_occurrence_rates()], point.location.z, shared))


def _contexts_of_alike(maker: Any, sites: Any, points: Sequence[Any]) -> Iterator[Any]:
    """Yield the contexts of some alike points at the engine's collection of `sites`."""
    # Each is [point, magnitude].
    mags, rates = np.array([point.get_annual_occurrence_rates() for point in points]).transpose(2, 0, 1)
    factors = rates / rates[0]
    source_ids = np.array([point.id for point in points])
    offsets = np.array([point.offset for point in points])
    for block in compat.build_contexts(maker, _copies_of(sites, points), [points[0]]):
        block = np.asarray(block)
        point, site = np.divmod(block["sids"], len(sites))
        distinct, mag_of_row = np.unique(block["mag"], return_inverse=True)
        column = np.abs(mags[0] - distinct[:, None]).argmin(axis=1)[mag_of_row]
        block["occurrence_rate"] *= factors[point, column]
        block["sids"] = sites.sids[site]
        block["src_id"] = source_ids[point]
        block["rup_id"] = offsets[point]
        yield block


def _copies_of(sites: Any, points: Sequence[Any]) -> Any:
    """Return a collection with a copy of the sites for each point, placed around the first point as around that one."""
    axes = _local_axes(*np.array([(point.location.x, point.location.y) for point in points]).T)
    local = np.einsum("pij,sj->psi", axes, cartesian(sites.lons, sites.lats))  # [point, site, east or north or up]
    x, y, z = (local.reshape(-1, 3) @ axes[0]).T
    copies = object.__new__(type(sites))  # as the engine makes a part of a collection
    copies.array = np.tile(sites.array, len(points))
    copies.array["sids"] = np.arange(len(copies.array))
    copies.array["lon"] = np.degrees(np.arctan2(y, x))
    copies.array["lat"] = np.degrees(np.arctan2(z, np.hypot(x, y)))
    copies.complete = copies
    return copies


def _local_axes(lon: Array, lat: Array) -> Array:
    """Return the unit vectors that point east, north and up at each place: [place, direction, 3]."""
    up = cartesian(lon, lat)
    up /= np.linalg.norm(up, axis=1, keepdims=True)
    east = np.column_stack([-np.sin(np.radians(lon)), np.cos(np.radians(lon)), np.zeros(len(lon))])
    return np.stack([east, np.cross(up, east), up], axis=1)
