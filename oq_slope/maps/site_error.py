"""An estimate of the error that comes from interpolating linearly between a map's sites.

Displacement falls about exponentially with distance from a fault, and peaks over it. So the true value in the middle of
each side of a triangle is estimated from logarithms, with a correction for the bend that the sites further along that
line show. Within the triangle, the error rises from 0 at the corners to those values.

A peak that leaves no trace at any site cannot be seen.
"""

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.formatting import rounded
from oq_slope.common.run_log import RunLog
from oq_slope.hazard.results.targets import LARGEST_CM
from oq_slope.maps.locate import Located, SiteTriangles
from oq_slope.maps.overview import CLASS_EDGES_CM

_SMALL_CM = 1.0  # errors are relative to at least this, since a displacement near 0 has no useful logarithm
# Errors are tabulated by displacement and not by ky, so that one table serves every soil and Vs30.
_LEVELS_CM = np.geomspace(_SMALL_CM / 2, LARGEST_CM, 64)
# What the middle of a side lies off the straight line, as a part of the second difference at its ends. The first is
# exact for a parabola. A sharp ridge gives 1/2, but the ridge over a fault is rounded.
_SMOOTH_BEND, _RIDGE_BEND = 0.125, 0.35
_NUDGE = 0.02  # of a side; a point on the outline of the sites is moved this far in
_SIDES_AT_ONCE = 20_000

_ERROR_STEP = 0.001  # of the tally's histogram
_ERROR_BINS = 10_000
_WORST_SHARE = 0.01  # of the cells; the error that this share exceeds stands for the map
_WARNING_ERROR, _WANTED_ERROR = 0.2, 0.1


class SiteError:
    """The estimated error of any cell, from each site's displacement in cm at rising ky, `[site, ky]`.

    Attributes
    ----------
    sees_bends : bool
        Whether any three sites lie in a row, without which no peak between two sites can show.
    """

    def __init__(self, triangles: SiteTriangles, displacement_cm: Array) -> None:
        self._triangles = triangles
        self._displacement_cm = displacement_cm
        self._logarithms = np.log(displacement_cm + _SMALL_CM)
        self.sees_bends = False
        # Side k of a triangle lies opposite its corner k.
        ends = np.stack([np.roll(triangles.corners, 1, axis=1), np.roll(triangles.corners, 2, axis=1)], axis=-1)
        sides, side_of = np.unique(np.sort(ends.reshape(-1, 2), axis=1), axis=0, return_inverse=True)
        parts = [sides[start : start + _SIDES_AT_ONCE] for start in range(0, len(sides), _SIDES_AT_ONCE)]
        by_side = np.concatenate([self._ln_errors_in_the_middle(*part.T) for part in parts])  # [side, level]
        self._table = np.swapaxes(by_side[side_of.reshape(-1, 3)], 1, 2).reshape(-1, 3)  # [triangle x level, side]

    def of_cells(self, located: Located, displacement_cm: Array) -> Array:
        """Return the size of the relative error in some cells' displacements, or NaN outside the triangles."""
        per_ln = np.float32((len(_LEVELS_CM) - 1) / np.log(_LEVELS_CM[-1] / _LEVELS_CM[0]))
        ln_ratio = np.log(np.maximum(displacement_cm / np.float32(_LEVELS_CM[0]), 1))
        level = np.minimum((ln_ratio * per_ln + 0.5).astype(np.int32), len(_LEVELS_CM) - 1)
        first, second, third = self._table.take(located.triangle * len(_LEVELS_CM) + level, axis=0).T
        a, b, c = located.weights.T
        error = np.abs(np.expm1(4 * (first * b * c + second * a * c + third * a * b))) * (displacement_cm > 0)
        return np.where(located.triangle < 0, np.float32(np.nan), error)

    def _ln_errors_in_the_middle(self, start: Array, end: Array) -> Array:
        """Return ln(interpolated / true) in the middle of the sides between these sites, `[side, level]`."""
        points = self._triangles.points
        step = points[end] - points[start]
        before = [self._logarithms_at(points[start] - count * step, step) for count in (2, 1)]
        after = [self._logarithms_at(points[end] + count * step, step) for count in (1, 2)]
        in_a_row = np.array([*before, self._logarithms[start], self._logarithms[end], *after])  # [6, side, ky]
        bends = np.diff(in_a_row, 2, axis=0)
        self.sees_bends |= bool(np.isfinite(bends).any())
        true_cm = np.exp(in_a_row[2:4].mean(axis=0) + _rise_in_the_middle(bends)) - _SMALL_CM
        interpolated_cm = (self._displacement_cm[start] + self._displacement_cm[end]) / 2
        ln_errors = np.log(np.maximum(interpolated_cm, _SMALL_CM) / np.maximum(true_cm, _SMALL_CM))
        rising_cm = np.maximum.accumulate(interpolated_cm[:, ::-1], axis=1)  # from the strongest slope on
        rows = zip(rising_cm, ln_errors[:, ::-1], strict=True)
        return np.array([np.interp(_LEVELS_CM, at_cm, errors) for at_cm, errors in rows], np.float32)

    def _logarithms_at(self, points: Array, steps: Array) -> Array:
        """Return the logarithms interpolated at some points, `[point, ky]`, with NaN outside the triangles."""
        is_inside = self._triangles.locate(points).is_covered
        nudged = self._triangles.moved_inwards(points, _NUDGE * np.hypot(*steps.T))
        located = self._triangles.locate(np.where(is_inside[:, None], points, nudged))
        values = np.einsum("pc,pck->pk", located.weights, self._logarithms[located.places])
        return np.where(located.is_covered[:, None], values, np.nan)


def _rise_in_the_middle(bends: Array) -> Array:
    """Return how far the middle of a side lies above the straight line between its ends.

    `bends` is `[4, ...]`: the second differences one step before the side, at its two ends, and one step after it. NaN
    stands for one that is unknown.
    """
    outer_before, at_start, at_end, outer_after = bends
    at_start, at_end = _known_or_other(at_start, at_end), _known_or_other(at_end, at_start)
    outer = (_known_or_other(outer_before, outer_after) + _known_or_other(outer_after, outer_before)) / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        # The harmonic mean is small unless both ends bend alike, so a ridge beside the side does not count.
        bend = np.where(at_start * at_end > 0, 2 * at_start * at_end / (at_start + at_end), 0.0)
        smoothness = np.nan_to_num(np.clip(outer / bend, 0, 1), nan=0.5)  # 1 if the bend goes on beyond the side
    part = np.where(bend < 0, _RIDGE_BEND + smoothness * (_SMOOTH_BEND - _RIDGE_BEND), _SMOOTH_BEND)
    return -part * bend


def _known_or_other(values: Array, other: Array) -> Array:
    return np.where(np.isnan(values), other, values)


class ErrorTally:
    """A histogram of the estimated errors of the cells that slide further than the lowest class."""

    def __init__(self) -> None:
        self._counts = np.zeros(_ERROR_BINS, np.int64)
        self._without_estimate = 0

    def add(self, errors: Array, displacement_cm: Array) -> None:
        """Count some cells."""
        errors = errors[displacement_cm >= CLASS_EDGES_CM[0]]
        known = errors[~np.isnan(errors)]
        self._without_estimate += len(errors) - len(known)
        bins = np.minimum(known / _ERROR_STEP, _ERROR_BINS - 1).astype(np.int32)
        self._counts += np.bincount(bins, minlength=_ERROR_BINS)

    def describe(self, estimate: SiteError | None, spacing_km: float, log: RunLog, *, can_add_sites: bool) -> str:
        """Return a sentence or two on the error, and warn if it matters and closer sites would help."""
        sliding = f"cells that slide over {CLASS_EDGES_CM[0]} cm"
        if not self._counts.any():
            if self._without_estimate:
                return f"The {sliding} take one site's hazard, so the error from their distance to it is not estimated."
            return ""
        shares = np.cumsum(self._counts) / self._counts.sum()
        typical, worst = _ERROR_STEP * (shares.searchsorted([0.5, 1 - _WORST_SHARE]) + 0.5)
        text = (
            f"Interpolating between sites {rounded(spacing_km, 2)} km apart gives an estimated error of "
            f"{rounded(100 * typical, 2)}% in the typical one of the {sliding}, and {rounded(100 * worst, 2)}% in the "
            "worst hundredth."
        )
        if worst > _WARNING_ERROR and can_add_sites:
            # The error falls as the square of the spacing in a smooth field, and only as the spacing over a fault.
            closer_km = spacing_km * (_WANTED_ERROR / worst) ** (2 / 3)
            log.warn(
                f"The hazard changes too fast between neighbouring sites. {text} The map is too low over a fault that "
                f"lies between sites, and too high beside it. Use a spacing of {rounded(closer_km, 1)} km or less "
                "where map_site_error.tif is large."
            )
        if estimate and not estimate.sees_bends:
            text += " The sites are too few to show any peak between them."
        if self._without_estimate:
            text += f" It is not estimated for {self._without_estimate:,} such cells that take one site's hazard."
        return text
