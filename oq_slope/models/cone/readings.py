"""Making a CPT sounding usable, as cones record it: with void marks, zero drift, repeated depths, gaps and wide steps.

Nothing is mended silently. Each kind of repair gives a message that names the depths, and the lines if they are known.
The limits here are our choice. They lie well beyond what cones read in any soil.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.common.formatting import some_of
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError

# In kPa, the least and the most that a cone reads. A sleeve friction just below 0 is the drift of its zero.
_TIP_RANGE = (1e-6, 150_000)
_SLEEVE_RANGE = (-100, 5_000)
_PORE_RANGE = (-150, 6_000)
_WEAKEST_PEAK = 200  # kPa: some tip resistance of any sounding passes this
# The median of the sleeve friction over the tip resistance: the least and the most, and the most that is usual.
_FRICTION_RATIO = (0.0005, 0.2)
_USUAL_FRICTION_RATIO = 0.1
_VOID_MARK = re.compile(r"-?(99+(\.9+)?|3276[78])")  # "-9999", "999.99" or "-32768"

_DEEPEST = 200  # m
_BACKLASH = 0.05  # m by which the depth may step back when a rod is added
_LONGEST_STEP = 0.2  # m; wider steps are resampled
_FINE_STEP = 0.05  # m
_SHORTEST_GAP = 0.3  # m, and three usual steps: a longer stretch without readings is a gap


class Channel(NamedTuple):
    """One quantity of a sounding as it was recorded, with NaN where there is no number."""

    values: Array
    heading: str  # what messages call it
    factor: float = 1.0  # into m or kPa


@dataclass(frozen=True, kw_only=True)
class ConeReadings:
    """A sounding's depths in m, which increase, and at each its tip resistance, sleeve friction and u2 in kPa."""

    depth: Array
    qc: Array
    sleeve: Array
    u2: Array

    def at(self, rows: Array) -> "ConeReadings":
        """Return the readings with these indices."""
        return ConeReadings(depth=self.depth[rows], qc=self.qc[rows], sleeve=self.sleeve[rows], u2=self.u2[rows])


class _Places(NamedTuple):
    """Where each recorded row stands."""

    depth: Array
    lines: Sequence[int]  # empty if the readings are not from a text

    def of(self, is_meant: Array) -> str:
        """Return the runs of some rows in words, such as "3 to 5.8 m (lines 16 to 30)"."""
        rows = np.flatnonzero(is_meant)
        texts = []
        for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
            ends = dict.fromkeys([int(run[0]), int(run[-1])])
            text = " to ".join(f"{self.depth[row]:g}" for row in ends) + " m"
            if self.lines:
                text += f" (line{'s' * (len(ends) > 1)} {' to '.join(str(self.lines[row]) for row in ends)})"
            texts.append(text)
        return some_of(texts, 8)


def usable_readings(
    *, depth: Channel, qc: Channel, sleeve: Channel, u2: Channel | None = None, lines: Sequence[int] = (), log: RunLog
) -> ConeReadings:
    """Return the readings that can be used, and say what was left out or mended. Refuse a sounding in wrong units."""
    limits.enforce(len(depth.values), limits.SOIL_LAYERS, "readings", "Keep one sounding, at steps of 1 cm or more.")
    places = _Places(_depths(depth, lines, log), lines)
    tip = _pressures(qc, _TIP_RANGE, places)
    friction = _pressures(sleeve, _SLEEVE_RANGE, places)
    for channel, values in ((qc, tip), (sleeve, friction)):
        if np.isnan(values).any():
            log.warn(
                f"{channel.heading} is empty, void or beyond what a cone reads at {places.of(np.isnan(values))}. "
                "Those readings are left out."
            )
    is_usable = ~np.isnan(tip + friction)
    if len(np.unique(places.depth[is_usable])) < 2:
        raise InputError(f"a sounding needs {qc.heading} and {sleeve.heading} at two depths or more.")
    _check_units(tip[is_usable], friction[is_usable], qc.heading, sleeve.heading, log)
    if (has_drifted := is_usable & (friction < 0)).any():
        log.warn(
            f"{sleeve.heading} is below 0 at {places.of(has_drifted)}. That is taken for zero drift, and set to 0."
        )

    pore = np.zeros(len(tip)) if u2 is None else _pore_pressures(u2, is_usable, places, log)
    readings = ConeReadings(depth=places.depth, qc=tip, sleeve=np.maximum(friction, 0), u2=pore)
    return _one_for_each_depth(readings.at(np.flatnonzero(is_usable)), log)


def _depths(depth: Channel, lines: Sequence[int], log: RunLog) -> Array:
    """Return the depths in m, and refuse those that are impossible or that start again."""
    depths = depth.values * depth.factor
    if (depths <= 0).all() and depths[-1] < depths[0]:
        log.warn(f"{depth.heading} is negative, and is taken as the depth below the ground's surface.")
        depths = -depths

    def refuse(row: int, problem: str) -> InputError:
        place = f"line {lines[row]}" if lines else f"reading {row + 1}"
        return InputError(f"{place}: {depth.heading} is {depth.values[row]:g}, {problem}")

    is_impossible = ~((depths >= 0) & (depths <= _DEEPEST))
    if is_impossible.any():
        raise refuse(int(is_impossible.argmax()), f"but must lie from 0 to {_DEEPEST} m. Check it, and its unit.")
    steps_back = depths < np.maximum.accumulate(depths) - _BACKLASH - 1e-9
    if steps_back.any():
        problem = "which is above an earlier reading. The depths must increase: keep one sounding, from the top down."
        raise refuse(int(steps_back.argmax()), problem)
    return depths


def _pressures(channel: Channel, limits_kpa: tuple[float, float], places: _Places) -> Array:
    """Return a channel in kPa, with NaN for each void or impossible reading. Refuse it if most are far too high."""
    values = channel.values
    is_mark = np.array([bool(_VOID_MARK.fullmatch(f"{value:.10g}")) for value in values.tolist()], bool)
    # A mark that could be a reading, such as 9999 kPa, is void only if it stands twice in a row.
    equals_next = np.append(values[1:] == values[:-1], False)
    is_repeated = (equals_next | np.roll(equals_next, 1)) & ((values < 0) | (values >= 999))
    kpa = np.where(is_mark & is_repeated, np.nan, values * channel.factor)
    low, high = limits_kpa
    is_too_high = (kpa > high) & ~is_mark
    if 2 * is_too_high.sum() > (~np.isnan(kpa) & ~is_mark).sum():
        raise InputError(
            f"{channel.heading} is {np.median(kpa[is_too_high]) / 1000:.3g} MPa or so at {places.of(is_too_high)}, but "
            f"cones read at most {high / 1000:g} MPa. Its numbers are probably in kPa: correct its unit."
        )
    return np.where((kpa >= low) & (kpa <= high), kpa, np.nan)


def _check_units(tip: Array, friction: Array, tip_heading: str, sleeve_heading: str, log: RunLog) -> None:
    """Refuse a tip resistance that is too low throughout, and a friction ratio that no soil has."""
    if tip.max() < _WEAKEST_PEAK:
        raise InputError(f"the largest {tip_heading} is {tip.max():g} kPa, which looks like MPa. Correct its unit.")
    if not (friction > 0).any():
        log.warn(f"{sleeve_heading} is never above 0, so clay cannot be told from sand.")
        return
    ratio = float(np.median((friction / tip)[friction > 0]))
    problem = (
        f"the friction ratio, {sleeve_heading} over {tip_heading}, is about {100 * ratio:.2g}%, where soils have 0.1% "
        "to 10%. Check the units of both: one is often in kPa and the other in MPa."
    )
    if not _FRICTION_RATIO[0] <= ratio <= _FRICTION_RATIO[1]:
        raise InputError(problem)
    if ratio > _USUAL_FRICTION_RATIO:
        log.warn(problem)


def _pore_pressures(u2: Channel, is_usable: Array, places: _Places, log: RunLog) -> Array:
    """Return the pore pressure in kPa. Where it is void, it is interpolated between readings, and 0 beyond them."""
    pore = _pressures(u2, _PORE_RANGE, places)
    is_known = ~np.isnan(pore)
    if not is_known.any():
        log.warn(f"{u2.heading} is empty or void throughout, so the tip resistance is not corrected for pore pressure.")
        return np.zeros(len(pore))
    if (is_usable & ~is_known).any():
        log.warn(
            f"{u2.heading} is empty, void or beyond what a cone reads at {places.of(is_usable & ~is_known)}. It is "
            "interpolated between its readings, and taken as 0 beyond them."
        )
    rows = np.arange(len(pore))
    return np.interp(rows, rows[is_known], pore[is_known], left=0, right=0)


def _one_for_each_depth(readings: ConeReadings, log: RunLog) -> ConeReadings:
    """Return the readings by rising depth, with those at one depth averaged."""
    depths, depth_of_row, counts = np.unique(readings.depth, return_inverse=True, return_counts=True)
    if (counts > 1).any():
        log.note(f"Readings at one depth are averaged: at {some_of([f'{d:g}' for d in depths[counts > 1]], 8)} m.")
    qc, sleeve, u2 = (
        np.bincount(depth_of_row, values) / counts for values in (readings.qc, readings.sleeve, readings.u2)
    )
    return ConeReadings(depth=depths, qc=qc, sleeve=sleeve, u2=u2)


def warn_of_unsounded_ground(depths: Array, *, water_depth: float, embedment: float, log: RunLog) -> None:
    """Warn of ground below the water table that has no readings: above the first, in a gap, or all of it."""
    steps = np.diff(depths)
    usual_step = float(np.median(steps))
    if depths[0] > water_depth + max(usual_step, 0.1) + 1e-9:
        log.warn(
            f"The sounding has no readings above {depths[0]:g} m, as after pre-drilling, but the water table is at "
            f"{water_depth:g} m. The ground between counts as not liquefying, so the settlement may be far too low: "
            "shallow soil affects it most. Add rows for that ground."
        )
    is_gap = (steps > max(3 * usual_step, _SHORTEST_GAP) + 1e-9) & (depths[1:] > water_depth)
    if is_gap.any():
        gaps = some_of(
            [f"{top:g} to {bottom:g} m" for top, bottom in zip(depths[:-1][is_gap], depths[1:][is_gap], strict=True)], 8
        )
        log.warn(
            f"The sounding has no readings from {gaps}. The nearest reading is used for that ground, so the settlement "
            "can err either way."
        )
    if depths[-1] <= max(water_depth, embedment):
        log.warn(
            f"The sounding ends at {depths[-1]:g} m, above the water table or the foundation, so it says nothing of "
            "the ground that could settle."
        )


def resampled(readings: ConeReadings, log: RunLog) -> ConeReadings:
    """Return the readings with each wide step cut into fine steps, in which the nearest reading is repeated.

    The stress, and the weight of a layer in LBS, change too much within a wide step for one depth to stand for it.
    """
    depths = readings.depth
    steps = np.diff(depths)
    is_wide = steps > _LONGEST_STEP + 1e-6
    if not is_wide.any():
        return readings
    log.note(
        f"The sounding has steps of up to {steps.max():.2g} m, so it is resampled at about {_FINE_STEP:g} m. Each new "
        "depth takes the nearest reading."
    )
    # With an odd number of parts, the edge between two layers falls midway between the two readings.
    parts = np.where(is_wide, 2 * np.ceil((steps / _FINE_STEP - 1) / 2 - 1e-9) + 1, 1).astype(int)
    positions = np.concatenate([*(row + np.arange(count) / count for row, count in enumerate(parts)), [len(steps)]])
    nearest = readings.at(np.round(positions).astype(int))
    return replace(nearest, depth=np.interp(positions, np.arange(len(depths)), depths))
