"""Where each raster cell lies among the hazard sites."""

from typing import Any

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from oq_slope.common.arrays import Array
from oq_slope.common.geography import EARTH_RADIUS_KM, cartesian
from oq_slope.maps.grid import Grid, on_lattice

_GAP = 4.0  # a triangle this many site spacings long spans a hole or a bay in the sites
_LATTICE_KM = 2.0  # cells are projected exactly this far apart, and linearly in between
_FAR_KM = 1e9


class Locator:
    """Works in a stereographic plane about the sites, so the raster's coordinate system does not matter."""

    def __init__(self, lon: Array, lat: Array, grid: Grid, reach_km: float) -> None:
        self.grid = grid
        if np.isnan(lon).all():  # a curve that names no place holds everywhere
            lon, lat = (part[0] for part in grid.degrees(np.array([grid.height / 2]), np.array([grid.width / 2])))
            reach_km = np.inf
        up = cartesian(lon, lat).mean(axis=0)
        east = np.cross([0, 0, 1], up) if np.hypot(*up[:2]) > 1e-6 else np.array([1.0, 0, 0])
        self.axes = np.array([axis / np.linalg.norm(axis) for axis in (east, np.cross(up, east), up)])
        self.sites = self._plane(lon, lat)
        self.tree = KDTree(self.sites)
        middle = self.project(np.array([0, 1]) + grid.height / 2, np.array([0, 1]) + grid.width / 2)
        self.cell_km = float(np.linalg.norm(middle[1, 1] - middle[0, 0]))  # a cell's diagonal
        self.reach_km = max(reach_km, self.cell_km / 2)
        self.mesh: Any = None
        try:
            self.mesh = Delaunay(self.sites)
        except (QhullError, ValueError):  # fewer than three sites, or all on a line
            return
        corners = self.sites[self.mesh.simplices]
        longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
        spacing = self.tree.query(self.sites, 2)[0][:, 1]
        # The middle spacing of the three, so that one remote site does not cover the ground on its way.
        limit = _GAP * np.maximum(np.median(spacing[self.mesh.simplices], axis=1), np.median(spacing))
        self.usable = np.append(longest <= limit, False)  # -1 is no triangle
        self.barycentric = self.mesh.transform.reshape(-1, 6).T

    def _plane(self, lon: Array, lat: Array) -> Array:
        with np.errstate(all="ignore"):
            local = cartesian(lon, lat) @ self.axes.T
            plane = 2 * local[..., :2] / (1 + local[..., 2:] / EARTH_RADIUS_KM)
        return np.where(np.isfinite(plane), plane, _FAR_KM)

    def project(self, rows: Array, columns: Array) -> Array:
        """[row, column, 2] in km, from positions counted in cells."""
        return self._plane(*self.grid.degrees(rows, columns))

    def centres(self, window: Any) -> Array:
        """[row, column, 2] in km."""
        return on_lattice(window, int(np.clip(_LATTICE_KM / max(self.cell_km, 1e-9), 1, 64)), self.project)

    def weights(self, points: Array) -> tuple[Array, Array, Array]:
        """For [n, 2] points: three sites [n, 3], their weights [n, 3], and whether the point has any."""
        if self.mesh is None:
            sites, weights = np.zeros((len(points), 3), int), np.zeros((len(points), 3), np.float32)
            covered = np.zeros(len(points), bool)
        else:
            triangle = self.mesh.find_simplex(points)
            covered, sites = self.usable[triangle], self.mesh.simplices.take(triangle, axis=0)
            a, b, c, d, x0, y0 = self.barycentric.take(triangle, axis=1)
            x, y = points[:, 0] - x0, points[:, 1] - y0
            first, second = a * x + b * y, c * x + d * y
            weights = np.column_stack([first, second, 1 - first - second]).astype(np.float32)
        others = np.flatnonzero(~covered)
        distance, nearest = self.tree.query(points[others], distance_upper_bound=self.reach_km)
        near = others[np.isfinite(distance)]
        sites[near], weights[near], covered[near] = nearest[np.isfinite(distance), None], (1, 0, 0), True
        return sites, weights, covered
