"""Rigid, decoupled and coupled sliding under one record."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from oq_slope.common.arrays import Array, checked
from oq_slope.errors import InputError, suggest
from oq_slope.models.measures import CM_PER_G
from oq_slope.models.sliding_mass import period_from_height
from oq_slope.records.record import SHORTEST_PERIOD, Record
from oq_slope.records.soil import Soil

METHODS = ("rigid", "decoupled", "coupled")  # in the kernel's order
_NO_HISTORY = np.empty((3, 0))


@dataclass(frozen=True, eq=False)
class Sliding:
    """What `slide` returns. The time histories have one more axis than `displacement_cm`, and are computed on use."""

    record: Record
    method: str
    ky: Array
    period: Array  # after any softening
    damping: Array  # with the base's

    def _run(self, histories: Array | None) -> Array:
        from oq_slope.records import kernel

        if not kernel.IS_COMPILED:
            warnings.warn(
                'The analysis runs uncompiled, and slowly. Run: pip install "oq-slope[records]"', stacklevel=3
            )
        found, record = np.empty(np.shape(self.ky)), self.record
        for index in np.ndindex(found.shape):
            period, history = float(self.period[index]), _NO_HISTORY if histories is None else histories[index]
            mode = (
                (2 * np.pi / period, float(self.damping[index]), METHODS.index(self.method))
                if period
                else (0.0, 0.0, kernel.RIGID)
            )
            found[index] = CM_PER_G * kernel.slip(record.acceleration, record.dt, float(self.ky[index]), *mode, history)
        return found[()]

    @cached_property
    def displacement_cm(self) -> Array:
        """When the block comes to rest, which may be after the record's end."""
        return self._traced[0] if "_traced" in vars(self) else self._run(None)

    @cached_property
    def _traced(self) -> tuple[Array, Array]:
        histories = np.zeros((*np.shape(self.ky), 3, len(self.record.acceleration)))
        return self._run(histories), histories

    @property
    def time(self) -> Array:
        return self.record.time

    @property
    def acceleration(self) -> Array:
        """Of the sliding mass on average, in g."""
        return self._traced[1][..., 0, :]

    @property
    def velocity(self) -> Array:
        """Of the slip, in cm/s."""
        return CM_PER_G * self._traced[1][..., 1, :]

    @property
    def displacement(self) -> Array:
        """In cm."""
        return CM_PER_G * self._traced[1][..., 2, :]


@dataclass(frozen=True)
class Mass:
    """A checked description of the sliding mass, but for its ky."""

    ts: Array
    method: str
    soil: Soil

    def under(self, record: Record, ky: ArrayLike) -> Sliding:
        distinct, which = np.unique(self.ts, return_inverse=True)
        modes = np.array([self.soil.under(record, ts) if ts else (0.0, 0.0) for ts in distinct.tolist()])
        yields, shaped = checked("ky", ky), [part[which].reshape(self.ts.shape) for part in modes.T]
        try:
            ky, period, damping = np.broadcast_arrays(yields, *shaped)
        except ValueError:
            raise InputError("the shapes of ky and ts do not broadcast.") from None
        return Sliding(record, self.method, ky, period, damping)


def describe_mass(
    ts: ArrayLike | None = None,
    method: str | None = None,
    damping: float = 0.05,
    soil: str = "linear",
    height: float | None = None,
    vs: float | None = None,
    vs_base: float | None = None,
    reference_strain: float | None = None,
) -> Mass:
    periods = checked("ts", 0.0 if ts is None else ts, zero_allowed=True, most=20)
    height, vs = (
        None if value is None else float(checked(name, value)) for name, value in (("height", height), ("vs", vs))
    )
    if height and vs:
        derived = np.asarray(period_from_height(height, vs, shape="layer"))
        if ts is not None and not np.allclose(periods, derived, rtol=0.01):
            raise InputError(f"height and vs give a period of {derived:.3g} s, which is not ts. Give two of the three.")
        periods = derived
    elif vs or (height and ts is None):
        raise InputError("height and vs go together. Give both, or ts.")
    method = (method or ("coupled" if periods.any() else "rigid")).lower()
    if method not in METHODS:
        raise InputError(f'unknown method "{method}". {suggest(method, METHODS)}')
    if method != "rigid" and ts is None and not periods.any():
        raise InputError(f"the {method} method needs the mass's period. Give ts, or height and vs.")
    if method == "rigid" and (periods.any() or soil != "linear"):
        warnings.warn("A rigid block has no period and no soil, so those are not used.", stacklevel=3)
        return Mass(0 * periods, method, Soil())
    if ((periods > 0) & (periods < SHORTEST_PERIOD)).any():
        raise InputError(f"ts must be 0, or at least {SHORTEST_PERIOD:g} s.")
    return Mass(periods, method, Soil(soil.lower(), damping, height, vs_base, reference_strain))


def slide(
    record: Record,
    ky: ArrayLike,
    ts: ArrayLike | None = None,
    *,
    method: str | None = None,
    damping: float = 0.05,
    soil: str = "linear",
    height: float | None = None,
    vs: float | None = None,
    vs_base: float | None = None,
    reference_strain: float | None = None,
) -> Sliding:
    """Slide a mass downhill under the record's positive accelerations. Arrays of `ky` and `ts` broadcast.

    `height` is in m, `vs` and `vs_base` in m/s, and `reference_strain` in percent.
    """
    if record.vertical:
        warnings.warn(f"{record.name} is a vertical component, and is used as if it were horizontal.", stacklevel=2)
    return describe_mass(ts, method, damping, soil, height, vs, vs_base, reference_strain).under(record, ky)
