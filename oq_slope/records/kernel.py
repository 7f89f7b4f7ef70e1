"""The stick-slip block on one shear mode, stepped exactly for motion that is linear between samples.

The sliding mass is a uniform layer that vibrates in its first shear mode, on a base that can slip downhill. With `a`
the ground's acceleration, the mode's displacement `u` and the slip `s` obey

    stuck, or decoupled:   u'' + drag u' + stiffness u = -participation a
    slipping, coupled:     (1 - participation mode_mean) u'' + drag u' + stiffness u = -participation ky
    slipping:              s'' = a + mode_mean u'' - ky

The slip starts when the mass's mean acceleration, a + mode_mean u'', passes ky, and stops when s' falls to zero. Either
event is called a switch. For a rigid block, participation and mode_mean are zero.

Within a step the motion is its Taylor series, which needs no special case for heavy damping. Steps are cut short
enough that the series is exact to rounding.

Accelerations are in g and times in s, so velocities are in g s and displacements in g s2. The names are:

    u, v        the mode's displacement and velocity
    a, rise     the ground's acceleration at the start of a step, and its rate of change
    s, speed    the slip and its velocity
    omega       the mode's circular frequency in rad/s; stiffness is omega^2, and drag is 2 damping omega
    terms       `[_TERMS]`: the coefficients of the powers of t in u

Numba compiles these functions if it is installed. They are the inner loop of every analysis, so they keep to scalars.
"""

import math
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.compiling import compiled

RIGID, DECOUPLED, COUPLED = range(3)
IS_COMPILED = find_spec("numba") is not None

_PARTICIPATION = 4 / math.pi  # how strongly the base drives the mode
_MODE_MEAN = 2 / math.pi  # the mean of the mode's shape over the height
_RESIDUAL_MASS = 1 - _PARTICIPATION * _MODE_MEAN  # the part of the mass that the mode leaves out
_TERMS = 18  # of the Taylor series
_LONGEST_PHASE = 0.35  # radians of the stuck mode in one step
_SEARCH_POINTS = 8  # the times within a step at which a switch is looked for
_BISECTIONS = 20  # that then find its time, to about a ten-millionth of the step
_MOST_SWITCHES = 8  # in one step
_NO_SWITCH = -1.0  # in place of a switch's time
_STEP_WHILE_KY_CHANGES_S = 0.00025  # ky is held for a step, at its value for the slip in the middle of that step
_PEAK_STEPS = 4  # into which a step is cut to find the peak of the mass's acceleration
_LONGEST_TAIL_S = 60.0  # the longest that the block is followed once the record has ended


class _SlidingSystem(NamedTuple):
    """The constants in the equations of motion, which the module's docstring gives."""

    ky: float
    stiffness: float
    drag: float
    participation: float
    mode_mean: float
    is_coupled: bool
    slipping_force: float  # on the mode during a coupled slip, when the base passes on only the friction


class _StepStart(NamedTuple):
    """The motion of the ground, the mode and the block at the start of a step, or of what is left of it."""

    a: float
    rise: float
    u: float
    v: float
    s: float
    speed: float
    slipping: bool


def _compiled(function: Any, *, inline: bool = False) -> Any:
    """Compile a function with numba, or return it as it is if numba is not installed."""
    if not IS_COMPILED:
        return function
    return compiled(inline="always" if inline else "never")(function)


def _inlined(function: Any) -> Any:
    """Compile a small function into its callers, which saves a call in the innermost loop."""
    return _compiled(function, inline=True)


@_compiled
def _fill_series(terms: Array, u: float, v: float, force: float, rise: float, stiffness: float, drag: float) -> None:
    """Fill `terms` with the Taylor series of u'' + drag u' + stiffness u = force + rise t, starting from u and v."""
    terms[0], terms[1] = u, v
    for n in range(_TERMS - 2):
        load = 0.0  # the coefficient of t^n on the right-hand side
        if n == 0:
            load = force
        elif n == 1:
            load = rise
        terms[n + 2] = (load - drag * (n + 1) * terms[n + 1] - stiffness * terms[n]) / ((n + 1) * (n + 2))


@_inlined
def _evaluate_series(terms: Array, t: float) -> tuple[float, float, float]:
    """Return u, u' and u'' at a time t into the step, by Horner's rule."""
    u = v = half_acceleration = 0.0
    for n in range(_TERMS - 1, -1, -1):
        half_acceleration = half_acceleration * t + v
        v = v * t + u
        u = u * t + terms[n]
    return u, v, 2 * half_acceleration


@_compiled
def _transition(step: float, stiffness: float, drag: float) -> Array:
    """Return the matrix, `[2, 4]`, that turns (u, v, force, rise) at the start of a step into (u, v) at its end."""
    terms = np.empty(_TERMS)
    matrix = np.empty((2, 4))
    for column in range(4):
        # The equation is linear, so a column is the response to a unit value of one of the four.
        _fill_series(
            terms,
            u=1.0 if column == 0 else 0.0,
            v=1.0 if column == 1 else 0.0,
            force=1.0 if column == 2 else 0.0,
            rise=1.0 if column == 3 else 0.0,
            stiffness=stiffness,
            drag=drag,
        )
        matrix[0, column], matrix[1, column], _ = _evaluate_series(terms, step)
    return matrix


@_compiled
def _steps_per_sample(dt: float, omega: float, damping: float) -> int:
    """Return the number of steps into which a record's time step must be cut for the series to be exact."""
    return max(math.ceil(dt * omega * max(1.0, 2 * damping) / _LONGEST_PHASE), 1)


@_compiled
def peak_response(acceleration: Array, dt: float, omega: float, damping: float) -> float:
    """Return the largest displacement of a linear oscillator in g s2, between the samples too.

    `acceleration` is `[sample]`, in g every `dt` seconds. `omega` is in rad/s, and `damping` is a ratio.
    """
    steps = _steps_per_sample(dt, omega, damping)
    step = dt / steps
    matrix = _transition(step, omega**2, 2 * damping * omega)
    u = v = peak = 0.0
    for sample in range(len(acceleration) - 1):
        rise = (acceleration[sample + 1] - acceleration[sample]) / dt
        for index in range(steps):
            a = acceleration[sample] + rise * step * index
            next_u = matrix[0, 0] * u + matrix[0, 1] * v + matrix[0, 2] * a + matrix[0, 3] * rise
            next_v = matrix[1, 0] * u + matrix[1, 1] * v + matrix[1, 2] * a + matrix[1, 3] * rise
            if v * next_v < 0:  # it turns within the step, at a place found by taking v as linear
                peak = max(peak, abs(u + 0.5 * step * v * v / (v - next_v)))
            u, v = next_u, next_v
            peak = max(peak, abs(u))
    return peak


@_compiled
def peak_mass_acceleration(acceleration: Array, dt: float, omega: float, damping: float) -> float:
    """Return the largest absolute mean acceleration in g of a mass that does not slide. See `peak_response`."""
    steps = _PEAK_STEPS * _steps_per_sample(dt, omega, damping)
    step = dt / steps
    matrix = _transition(step, omega**2, 2 * damping * omega)
    u = v = peak = 0.0
    for sample in range(len(acceleration) - 1):
        rise = (acceleration[sample + 1] - acceleration[sample]) / dt
        for index in range(steps):
            a = acceleration[sample] + rise * step * index
            next_u = matrix[0, 0] * u + matrix[0, 1] * v - _PARTICIPATION * (matrix[0, 2] * a + matrix[0, 3] * rise)
            v = matrix[1, 0] * u + matrix[1, 1] * v - _PARTICIPATION * (matrix[1, 2] * a + matrix[1, 3] * rise)
            u = next_u
            resistance = 2 * damping * omega * v + omega**2 * u
            peak = max(peak, abs(_RESIDUAL_MASS * (a + rise * step) - _MODE_MEAN * resistance))
    return peak


@_inlined
def _ky_at(ky_table: Array, s: float) -> float:
    """Return ky at a slip. It is linear between the table's points, and keeps its last value beyond them."""
    after = np.searchsorted(ky_table[0], s, side="right")
    if after == ky_table.shape[1]:
        return ky_table[1, -1]
    part = (s - ky_table[0, after - 1]) / (ky_table[0, after] - ky_table[0, after - 1])
    return ky_table[1, after - 1] + part * (ky_table[1, after] - ky_table[1, after - 1])


@_inlined
def _overshoot(system: _SlidingSystem, start: _StepStart, terms: Array, t: float) -> float:
    """Return a number that is positive if, by the time t into the step, the block should have switched.

    For a slipping block it is the speed with its sign changed. For a stuck block it is the mean acceleration less ky.
    """
    _, v, mode_acceleration = _evaluate_series(terms, t)
    if start.slipping:
        return -(start.speed + (start.a - system.ky + 0.5 * start.rise * t) * t + system.mode_mean * (v - start.v))
    return start.a + start.rise * t + system.mode_mean * mode_acceleration - system.ky


@_compiled
def _switch_time(system: _SlidingSystem, start: _StepStart, terms: Array, span: float) -> float:
    """Return the time of the first switch within the next `span` seconds, or `_NO_SWITCH`."""
    if not start.slipping and _overshoot(system, start, terms, 0.0) > 0:
        return 0.0
    for point in range(_SEARCH_POINTS):
        early = span * point / _SEARCH_POINTS
        late = span * (point + 1) / _SEARCH_POINTS
        if _overshoot(system, start, terms, late) > 0:
            for _ in range(_BISECTIONS):
                middle = (early + late) / 2
                if _overshoot(system, start, terms, middle) > 0:
                    late = middle
                else:
                    early = middle
            return late
    return _NO_SWITCH


@_compiled
def _step_through_switches(system: _SlidingSystem, start: _StepStart, terms: Array, step: float) -> _StepStart:
    """Return the motion at the end of a step in which the block may start or stop, taking one switch at a time.

    `terms` is only space to work in, which saves allocating it at each call.
    """
    ky, mode_mean = system.ky, system.mode_mean
    time_left = step
    for switches in range(_MOST_SWITCHES + 1):
        a, rise, u, v, s, speed, slipping = start
        if slipping and system.is_coupled:
            force = system.slipping_force
            force_rise = 0.0
            stiffness = system.stiffness / _RESIDUAL_MASS
            drag = system.drag / _RESIDUAL_MASS
        else:
            force = -system.participation * a
            force_rise = -system.participation * rise
            stiffness = system.stiffness
            drag = system.drag
        _fill_series(terms, u=u, v=v, force=force, rise=force_rise, stiffness=stiffness, drag=drag)
        switch = _switch_time(system, start, terms, time_left) if switches < _MOST_SWITCHES else _NO_SWITCH
        t = time_left if switch == _NO_SWITCH else switch
        next_u, next_v, _ = _evaluate_series(terms, t)
        if slipping:
            s += max((speed - mode_mean * v + (0.5 * (a - ky) + rise * t / 6) * t) * t + mode_mean * (next_u - u), 0.0)
            speed = max(speed + (a - ky + 0.5 * rise * t) * t + mode_mean * (next_v - v), 0.0)
        if switch != _NO_SWITCH:
            slipping = not slipping
            speed = 0.0
        start = _StepStart(a=a + rise * t, rise=rise, u=next_u, v=next_v, s=s, speed=speed, slipping=slipping)
        time_left -= t
        if switch == _NO_SWITCH:
            break
    return start


@_compiled
def slip(
    acceleration: Array, dt: float, ky_table: Array, omega: float, damping: float, method: int, history: Array
) -> float:
    """Return the final slip of a block in g s2, following it to rest after the record's end.

    Parameters
    ----------
    acceleration : ndarray
        The ground's acceleration in g, `[sample]`.
    dt : float
        The record's time step in s.
    ky_table : ndarray
        `[2, point]`: slips in g s2 that rise from 0, and ky in g at each. A constant ky has one point.
    omega, damping : float
        The mode's circular frequency in rad/s, and its damping ratio. Both are 0 for a rigid block.
    method : int
        RIGID, DECOUPLED or COUPLED.
    history : ndarray
        `[3, sample]`, which is filled with the mass's mean acceleration, the slip's speed and the slip. Pass an array
        of `[3, 0]` to store nothing.
    """
    participation = 0.0 if method == RIGID else _PARTICIPATION
    mode_mean = 0.0 if method == RIGID else _MODE_MEAN
    ground_share = 1 - mode_mean * participation  # of the ground's acceleration, in the stuck mass's mean acceleration
    stiffness = omega**2
    drag = 2 * damping * omega
    is_coupled = method == COUPLED
    ky = ky_table[1, 0]
    does_ky_change = (ky_table[1] != ky).any()
    slipping_force = -participation * ky / _RESIDUAL_MASS
    steps = _steps_per_sample(dt, omega, damping)
    if does_ky_change:
        steps = max(steps, math.ceil(dt / _STEP_WHILE_KY_CHANGES_S))
    step = dt / steps
    stuck = _transition(step, stiffness, drag)
    coupled = _transition(step, stiffness / _RESIDUAL_MASS, drag / _RESIDUAL_MASS)
    terms = np.empty(_TERMS)
    samples = len(acceleration)

    u = v = speed = s = 0.0
    slipping = False
    for sample in range(samples + int(_LONGEST_TAIL_S / dt)):
        if sample < history.shape[1]:
            mean_acceleration = ground_share * acceleration[sample] - mode_mean * (drag * v + stiffness * u)
            history[0, sample] = ky if slipping else min(mean_acceleration, ky)
            history[1, sample] = speed
            history[2, sample] = s
        a_at_sample = rise = 0.0  # the ground is still after the record
        if sample < samples - 1:
            a_at_sample = acceleration[sample]
            rise = (acceleration[sample + 1] - acceleration[sample]) / dt
        elif not slipping and mode_mean * (omega + drag) * math.sqrt(stiffness * u * u + v * v) < ky:
            break  # the mode has too little energy left to start another slip

        for index in range(steps):
            if does_ky_change:
                ky = _ky_at(ky_table, s + 0.5 * speed * step)
                slipping_force = -participation * ky / _RESIDUAL_MASS
            # First take the whole step as if nothing switched. Most steps are far from a switch, and that is all.
            a = a_at_sample + rise * step * index
            if slipping and is_coupled:
                next_u = coupled[0, 0] * u + coupled[0, 1] * v + coupled[0, 2] * slipping_force
                next_v = coupled[1, 0] * u + coupled[1, 1] * v + coupled[1, 2] * slipping_force
            else:
                next_u = stuck[0, 0] * u + stuck[0, 1] * v - participation * (stuck[0, 2] * a + stuck[0, 3] * rise)
                next_v = stuck[1, 0] * u + stuck[1, 1] * v - participation * (stuck[1, 2] * a + stuck[1, 3] * rise)
            # By how much a stuck mass's mean acceleration exceeds ky, at the step's start and at its end.
            excess = ground_share * a - mode_mean * (drag * v + stiffness * u) - ky
            next_excess = ground_share * (a + rise * step) - mode_mean * (drag * next_v + stiffness * next_u) - ky
            if slipping:
                next_speed = speed + (a - ky + 0.5 * rise * step) * step + mode_mean * (next_v - v)
                # A block that slows and then speeds up again may have stopped in between.
                if next_speed > 0 and not (excess < 0 < next_excess and speed + step * excess / ground_share < 0):
                    slip_of_centre = (speed - mode_mean * v + (0.5 * (a - ky) + rise * step / 6) * step) * step
                    s += slip_of_centre + mode_mean * (next_u - u)  # the centre of mass, and the base relative to it
                    u, v, speed = next_u, next_v, next_speed
                    continue
            else:
                # The two margins allow for a peak of the acceleration between the ends of the step.
                stiffness_margin = mode_mean * step * stiffness * abs(next_v - v) / 4
                drag_margin = mode_mean * step * drag * abs(rise) * step * omega
                if max(excess, next_excess) + stiffness_margin + drag_margin < 0:
                    u, v = next_u, next_v
                    continue
            system = _SlidingSystem(
                ky=ky,
                stiffness=stiffness,
                drag=drag,
                participation=participation,
                mode_mean=mode_mean,
                is_coupled=is_coupled,
                slipping_force=slipping_force,
            )
            start = _StepStart(a=a, rise=rise, u=u, v=v, s=s, speed=speed, slipping=slipping)
            _, _, u, v, s, speed, slipping = _step_through_switches(system, start, terms, step)
    return s
