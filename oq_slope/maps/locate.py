"""Where each raster cell lies among the hazard sites, and so which sites' hazard it takes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from rasterio.windows import Window
from scipy.spatial import Delaunay, KDTree, QhullError

from oq_slope.common.array_rows import ArrayRows
from oq_slope.common.arrays import Array
from oq_slope.common.geography import EARTH_RADIUS_KM, cartesian
from oq_slope.maps.grid import Grid, on_lattice

_GAP_SPACINGS = 4.0  # a triangle this many site spacings long spans a hole or a bay in the sites
_OUTLINE_MARGIN = 0.002  # of the spacing; a point this near to the outline of the sites is among them
_LATTICE_KM = 2.0  # cells are projected exactly this far apart, and linearly in between
_LARGEST_LATTICE_STEP = 64  # cells
_FAR_KM = 1e9  # stands for a point that cannot be projected
NO_TRIANGLE = -1


@dataclass(frozen=True, kw_only=True)
class Located(ArrayRows):
    """The places of the hazard that serve some points.

    Attributes
    ----------
    places, weights : ndarray
        The indices of three places and their weights, `[point, 3]`. They mean nothing where no place serves.
    is_covered : ndarray
        Whether any place serves the point, `[point]`.
    triangle : ndarray
        The index of the triangle that the point lies in, or `NO_TRIANGLE`, `[point]`.
    """

    places: Array
    weights: Array
    is_covered: Array
    triangle: Array


class Locator:
    """The weights with which the cells of a grid take the hazard of the sites around them.

    A cell inside a triangle of sites is interpolated linearly between the three. Any other cell takes the nearest site,
    if that is within reach. The work is done in a stereographic plane about the sites, so the raster's coordinate
    system does not matter.

    Parameters
    ----------
    lon, lat : ndarray
        The sites in degrees, `[site]`. NaN stands for a hazard curve that names no place, and so holds everywhere.
    grid : Grid
        The map's grid.
    reach_km : float
        How far a site serves outside the triangles. It always reaches half of a cell's diagonal.
    """

    def __init__(self, lon: Array, lat: Array, grid: Grid, reach_km: float) -> None:
        middle_row = np.array([grid.height / 2])
        middle_column = np.array([grid.width / 2])
        if np.isnan(lon).all():
            middle_lon, middle_lat = grid.degrees(middle_row, middle_column)
            lon, lat = middle_lon[0], middle_lat[0]
            reach_km = np.inf
        self._grid = grid
        self._axes = _local_axes(lon, lat)
        sites = _on_plane(lon, lat, self._axes)
        self._tree = KDTree(sites)
        self.triangles = _triangulate(sites, self._tree)
        corners = _on_plane(*grid.degrees(np.array([0, 1]) + middle_row, np.array([0, 1]) + middle_column), self._axes)
        self._cell_diagonal_km = float(np.linalg.norm(corners[1, 1] - corners[0, 0]))
        self._reach_km = max(reach_km, self._cell_diagonal_km / 2)

    def project(self, rows: Array, columns: Array) -> Array:
        """Return points of the plane in km, `[row, column, 2]`, from positions that are counted in cells."""
        lon, lat = self._grid.degrees(rows, columns)
        return _on_plane(lon, lat, self._axes)

    def centres(self, window: Window) -> Array:
        """Return the centres of a window's cells as points of the plane in km, `[row, column, 2]`."""
        step = int(np.clip(_LATTICE_KM / max(self._cell_diagonal_km, 1e-9), 1, _LARGEST_LATTICE_STEP))
        return on_lattice(window, step, self.project)

    def locate(self, points: Array) -> Located:
        """Return the places that serve each point of the plane, `[point, 2]`."""
        if self.triangles:
            located = self.triangles.locate(points)
        else:
            located = Located(
                places=np.zeros((len(points), 3), np.int32),
                weights=np.zeros((len(points), 3), np.float32),
                is_covered=np.zeros(len(points), bool),
                triangle=np.full(len(points), NO_TRIANGLE),
            )
        outside = np.flatnonzero(~located.is_covered)
        distance, nearest = self._tree.query(points[outside], distance_upper_bound=self._reach_km)
        in_reach = np.isfinite(distance)
        reached = outside[in_reach]
        located.places[reached] = nearest[in_reach, None]
        located.weights[reached] = (1, 0, 0)
        located.is_covered[reached] = True
        return located


class SiteTriangles:
    """The Delaunay triangles between the sites, of which those that span a gap are not used.

    Attributes
    ----------
    points : ndarray
        The sites on the plane in km, `[site, 2]`.
    corners : ndarray
        The sites of each triangle, `[triangle, 3]`.
    spacing_km : float
        The usual distance from a site to its nearest neighbour.
    """

    def __init__(self, mesh: Any, tree: KDTree) -> None:
        corners = tree.data[mesh.simplices]  # [triangle, 3, 2]
        longest_edge = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
        spacing = tree.query(tree.data, 2)[0][:, 1]  # from each site to its nearest neighbour
        # The middle spacing of the three, so that one remote site does not cover the ground on its way.
        local_spacing = np.median(spacing[mesh.simplices], axis=1)
        longest_allowed = _GAP_SPACINGS * np.maximum(local_spacing, np.median(spacing))
        self.points: Array = tree.data
        self.corners: Array = mesh.simplices
        self.spacing_km = float(np.median(spacing))
        self._middle = tree.data.mean(axis=0)
        self._mesh = mesh
        self._is_usable = np.append(longest_edge <= longest_allowed, False)  # the index -1 stands for no triangle
        # [6, triangle]: a 2 by 2 matrix that gives two barycentric weights, and then the third corner.
        self._barycentric = mesh.transform.reshape(-1, 6).T

    def moved_inwards(self, points: Array, distance_km: Array | float) -> Array:
        """Return points, `[point, 2]`, moved some way towards the middle of the sites."""
        inwards = self._middle - points
        return points + inwards * (distance_km / np.maximum(np.hypot(*inwards.T), 1e-9))[:, None]

    def locate(self, points: Array) -> Located:
        """Return each point's triangle and its barycentric weights. A point is covered if that triangle is usable."""
        triangle = self._mesh.find_simplex(points)
        # A parallel curves in the plane, so a point on the outer row of a grid of sites can lie just outside them.
        missed = np.flatnonzero(triangle < 0)
        if len(missed):
            points = points.copy()
            points[missed] = self.moved_inwards(points[missed], _OUTLINE_MARGIN * self.spacing_km)
            triangle[missed] = self._mesh.find_simplex(points[missed])
        a, b, c, d, corner_x, corner_y = self._barycentric.take(triangle, axis=1)
        x = points[:, 0] - corner_x
        y = points[:, 1] - corner_y
        first = a * x + b * y
        second = c * x + d * y
        weights = np.column_stack([first, second, 1 - first - second]).astype(np.float32)
        is_covered = self._is_usable[triangle]
        triangle[~is_covered] = NO_TRIANGLE
        return Located(
            places=self.corners.take(triangle, axis=0), weights=weights, is_covered=is_covered, triangle=triangle
        )


def _triangulate(sites: Array, tree: KDTree) -> SiteTriangles | None:
    """Return the triangles between sites, `[site, 2]`, or None if there are fewer than three or all lie on a line."""
    try:
        mesh = Delaunay(sites)
    except (QhullError, ValueError):
        return None
    return SiteTriangles(mesh, tree)


def _local_axes(lon: Array, lat: Array) -> Array:
    """Return the unit vectors east, north and up, `[3, 3]`, at the middle of the sites."""
    up = cartesian(lon, lat).mean(axis=0)
    is_at_pole = not np.hypot(*up[:2]) > 1e-6
    east = np.array([1.0, 0, 0]) if is_at_pole else np.cross([0, 0, 1], up)
    north = np.cross(up, east)
    return np.array([axis / np.linalg.norm(axis) for axis in (east, north, up)])


def _on_plane(lon: Array, lat: Array, axes: Array) -> Array:
    """Return the stereographic projection of points in km, `[..., 2]`, about the place that has these `axes`."""
    with np.errstate(all="ignore"):
        local = cartesian(lon, lat) @ axes.T
        plane = 2 * local[..., :2] / (1 + local[..., 2:] / EARTH_RADIUS_KM)
    return np.where(np.isfinite(plane), plane, _FAR_KM)
