"""Distances between places on a spherical Earth."""

import numpy as np

from oq_slope.common.arrays import Array

EARTH_RADIUS_KM = 6371.0


def cartesian(lon: Array, lat: Array) -> Array:
    """Return the position of each place from the Earth's centre, as [..., 3] in km, given its coordinates in degrees.

    Over the distances that matter here, the chord between two positions is as long as its arc.
    """
    lon, lat = np.radians(lon), np.radians(lat)
    return EARTH_RADIUS_KM * np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def nearest(lon: Array, lat: Array, to_lon: Array, to_lat: Array) -> tuple[Array, Array]:
    """Return, for each place (to_lon, to_lat), the index of the nearest place (lon, lat) and its distance in km."""
    from scipy.spatial import KDTree  # slow to import, and most runs have one site

    distances, indices = KDTree(cartesian(lon, lat)).query(cartesian(to_lon, to_lat))
    return indices, distances
