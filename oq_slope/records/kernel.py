"""The stick-slip block on one shear mode, stepped exactly for motion that is linear between samples.

Accelerations are in g and time in s. u is the mode's displacement, v its velocity, and s the slip. Within a step the
motion is its Taylor series, which needs no special case for heavy damping; steps are cut short enough that the series
is exact to rounding.
"""

import math
from importlib.util import find_spec
from typing import Any

import numpy as np

from oq_slope.common.arrays import Array

RIGID, DECOUPLED, COUPLED = range(3)
IS_COMPILED = find_spec("numba") is not None

_DRIVE, _AVERAGE = 4 / math.pi, 2 / math.pi  # how the base drives the mode, and the mode's mean over the height
_BASE_MASS = 1 - _DRIVE * _AVERAGE  # the part of the mass that the mode leaves out
_TERMS = 20
_LONGEST_PHASE = 0.35  # radians of the stuck mode in one step
_LOOKS, _HALVINGS, _MOST_SWITCHES = 8, 36, 8
_AFTERWARDS_S = 60.0  # the longest that the block is followed once the record has ended


def _compiled(function: Any) -> Any:
    if not IS_COMPILED:
        return function
    from numba import njit

    return njit(cache=True, nogil=True)(function)


@_compiled
def _series(terms: Array, u: float, v: float, force: float, rise: float, stiffness: float, drag: float) -> None:
    """The powers of t in u, for u'' + drag u' + stiffness u = force + rise t."""
    terms[0], terms[1] = u, v
    for n in range(_TERMS - 2):
        driven = force if n == 0 else rise if n == 1 else 0.0
        terms[n + 2] = (driven - drag * (n + 1) * terms[n + 1] - stiffness * terms[n]) / ((n + 1) * (n + 2))


@_compiled
def _at(terms: Array, t: float) -> tuple[float, float, float]:
    """u, u' and u''."""
    u = v = half = 0.0
    for n in range(_TERMS - 1, -1, -1):
        half, v, u = half * t + v, v * t + u, u * t + terms[n]
    return u, v, 2 * half


@_compiled
def _transition(step: float, stiffness: float, drag: float) -> Array:
    """[u or v after a step, from u, v, force or rise]."""
    terms, matrix = np.empty(_TERMS), np.empty((2, 4))
    for cause in range(4):
        _series(terms, 1.0 * (cause == 0), 1.0 * (cause == 1), 1.0 * (cause == 2), 1.0 * (cause == 3), stiffness, drag)
        matrix[0, cause], matrix[1, cause], _ = _at(terms, step)
    return matrix


@_compiled
def _pieces(dt: float, omega: float, damping: float) -> int:
    return max(math.ceil(dt * omega * max(1.0, 2 * damping) / _LONGEST_PHASE), 1)


@_compiled
def peak_response(acceleration: Array, dt: float, omega: float, damping: float) -> float:
    """The largest displacement of an oscillator, in g s2, between the samples too."""
    pieces, stiffness, drag = _pieces(dt, omega, damping), omega**2, 2 * damping * omega
    step = dt / pieces
    m = _transition(step, stiffness, drag)
    u = v = peak = 0.0
    for sample in range(len(acceleration) - 1):
        rise = (acceleration[sample + 1] - acceleration[sample]) / dt
        for piece in range(pieces):
            a = acceleration[sample] + rise * step * piece
            next_u = m[0, 0] * u + m[0, 1] * v + m[0, 2] * a + m[0, 3] * rise
            next_v = m[1, 0] * u + m[1, 1] * v + m[1, 2] * a + m[1, 3] * rise
            if v * next_v < 0:
                peak = max(peak, abs(u + 0.5 * step * v * v / (v - next_v)))
            u, v = next_u, next_v
            peak = max(peak, abs(u))
    return peak


@_compiled
def _overshoot(
    terms: Array, t: float, a: float, rise: float, ky: float, share: float, slipping: bool, speed: float
) -> float:
    """Positive once the block should have started, or stopped."""
    _, v, pull = _at(terms, t)
    if slipping:
        return -(speed + (a - ky + 0.5 * rise * t) * t + share * (v - terms[1]))
    return a + rise * t + share * pull - ky


@_compiled
def _switch_time(
    terms: Array, span: float, a: float, rise: float, ky: float, share: float, slipping: bool, speed: float
) -> float:
    """-1 if there is none within the span."""
    if not slipping and _overshoot(terms, 0.0, a, rise, ky, share, slipping, speed) > 0:
        return 0.0
    for look in range(_LOOKS):
        early, late = span * look / _LOOKS, span * (look + 1) / _LOOKS
        if _overshoot(terms, late, a, rise, ky, share, slipping, speed) > 0:
            for _ in range(_HALVINGS):
                middle = (early + late) / 2
                if _overshoot(terms, middle, a, rise, ky, share, slipping, speed) > 0:
                    late = middle
                else:
                    early = middle
            return late
    return -1.0


@_compiled
def slip(acceleration: Array, dt: float, ky: float, omega: float, damping: float, method: int, history: Array) -> float:
    """The final slip in g s2. `history`, unless empty, takes the mass's acceleration, the speed and the slip."""
    share, drive = (0.0, 0.0) if method == RIGID else (_AVERAGE, _DRIVE)
    pieces, stiffness, drag = _pieces(dt, omega, damping), omega**2, 2 * damping * omega
    step, count, terms = dt / pieces, len(acceleration), np.empty(_TERMS)
    stuck, free = _transition(step, stiffness, drag), _transition(step, stiffness / _BASE_MASS, drag / _BASE_MASS)
    held, direct = -drive * ky / _BASE_MASS, 1 - share * drive  # a coupled slip passes on only the friction
    u = v = speed = s = 0.0
    slipping = False
    for sample in range(count + int(_AFTERWARDS_S / dt)):
        if sample < history.shape[1]:
            mean = direct * acceleration[sample] - share * (drag * v + stiffness * u)
            history[0, sample], history[1, sample], history[2, sample] = ky if slipping else min(mean, ky), speed, s
        start = rise = 0.0
        if sample < count - 1:
            start, rise = acceleration[sample], (acceleration[sample + 1] - acceleration[sample]) / dt
        elif not slipping and share * (omega + drag) * math.sqrt(stiffness * u * u + v * v) < ky:
            break
        for piece in range(pieces):
            a = start + rise * step * piece
            if slipping and method == COUPLED:
                next_u = free[0, 0] * u + free[0, 1] * v + free[0, 2] * held
                next_v = free[1, 0] * u + free[1, 1] * v + free[1, 2] * held
            else:
                next_u = stuck[0, 0] * u + stuck[0, 1] * v - drive * (stuck[0, 2] * a + stuck[0, 3] * rise)
                next_v = stuck[1, 0] * u + stuck[1, 1] * v - drive * (stuck[1, 2] * a + stuck[1, 3] * rise)
            before = direct * a - share * (drag * v + stiffness * u) - ky
            after = direct * (a + rise * step) - share * (drag * next_v + stiffness * next_u) - ky
            # Most steps are far from a switch, and are done with that.
            if slipping:
                next_speed = speed + (a - ky + 0.5 * rise * step) * step + share * (next_v - v)
                if next_speed > 0 and not (before < 0 < after and speed + step * before / direct < 0):
                    s += (speed - share * v + (0.5 * (a - ky) + rise * step / 6) * step) * step + share * (next_u - u)
                    u, v, speed = next_u, next_v, next_speed
                    continue
            elif (
                max(before, after)
                + share * step * stiffness * abs(next_v - v) / 4
                + share * step * drag * abs(rise) * step * omega
                < 0
            ):
                u, v = next_u, next_v
                continue
            left = step
            for switches in range(_MOST_SWITCHES + 1):
                if slipping and method == COUPLED:
                    _series(terms, u, v, held, 0.0, stiffness / _BASE_MASS, drag / _BASE_MASS)
                else:
                    _series(terms, u, v, -drive * a, -drive * rise, stiffness, drag)
                switch = (
                    _switch_time(terms, left, a, rise, ky, share, slipping, speed)
                    if switches < _MOST_SWITCHES
                    else -1.0
                )
                t = left if switch < 0 else switch
                next_u, next_v, _ = _at(terms, t)
                if slipping:
                    s += max((speed - share * v + (0.5 * (a - ky) + rise * t / 6) * t) * t + share * (next_u - u), 0.0)
                    speed = max(speed + (a - ky + 0.5 * rise * t) * t + share * (next_v - v), 0.0)
                u, v, a, left = next_u, next_v, a + rise * t, left - t
                if switch < 0:
                    break
                slipping, speed = not slipping, 0.0
    return s
