"""One component of ground motion, and its intensity measures."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from oq_slope.common import limits
from oq_slope.common.arrays import Array, checked
from oq_slope.errors import InputError
from oq_slope.models.measures import CM_PER_G

SHORTEST_PERIOD = 0.001
_STEPS_S = (1e-5, 0.1)


def _integral(values: Array, dt: float) -> Array:
    return np.concatenate([[0.0], np.cumsum(values[1:] + values[:-1]) * dt / 2])


@dataclass(frozen=True, eq=False)
class Record:
    """Acceleration in g, every `dt` seconds."""

    acceleration: Array
    dt: float
    name: str = "record"
    _: KW_ONLY
    vertical: bool = False
    magnitude: float | None = None
    setting: str | None = None
    motion: str = ""  # the same for the components that one instrument recorded of one earthquake

    def __post_init__(self) -> None:
        values = np.ascontiguousarray(self.acceleration, float)
        if values.ndim != 1 or len(values) < 2 or not np.isfinite(values).all():
            raise InputError(f"{self.name}: a record is a list of two or more finite accelerations.")
        limits.enforce(len(values), limits.RECORD_POINTS, f"points in {self.name}", "Cut it to the strong shaking.")
        if not _STEPS_S[0] <= self.dt <= _STEPS_S[1]:
            raise InputError(f"{self.name}: its time step is {self.dt:g}. Give it in seconds, up to {_STEPS_S[1]:g}.")
        object.__setattr__(self, "acceleration", values)
        object.__setattr__(self, "dt", float(self.dt))

    def scaled(self, factor: float) -> "Record":
        """A negative factor reverses its polarity."""
        return replace(self, acceleration=factor * self.acceleration)

    @property
    def time(self) -> Array:
        return self.dt * np.arange(len(self.acceleration))

    @cached_property
    def pga(self) -> float:
        """In g."""
        return float(np.abs(self.acceleration).max())

    @cached_property
    def pgv(self) -> float:
        """In cm/s."""
        return CM_PER_G * float(np.abs(_integral(self.acceleration, self.dt)).max())

    @cached_property
    def _energy(self) -> Array:
        return _integral(self.acceleration**2, self.dt)

    @property
    def arias(self) -> float:
        """In m/s."""
        return np.pi / 2 * CM_PER_G / 100 * float(self._energy[-1])

    @property
    def duration(self) -> float:
        """From 5% to 95% of the Arias intensity, in s."""
        return float(np.ptp(np.interp(np.array([0.05, 0.95]) * self._energy[-1], self._energy, self.time)))

    @property
    def cav(self) -> float:
        """In g s."""
        return float(_integral(np.abs(self.acceleration), self.dt)[-1])

    @property
    def cav_dp(self) -> float:
        """The CAV of the one-second windows that reach 0.025 g, in g s. No further threshold is applied."""
        size = np.abs(self.acceleration)
        edges = np.unique(np.append(np.round(np.arange(0, self.time[-1], 1.0) / self.dt).astype(int), len(size) - 1))
        peaks = np.maximum(np.maximum.reduceat(size, edges[:-1]), size[edges[1:]])
        return float(np.diff(_integral(size, self.dt)[edges]) @ (peaks >= 0.025))

    @property
    def tm(self) -> float:
        """The mean period, from the Fourier amplitudes between 0.25 and 20 Hz, in s. NaN if there are none."""
        hertz = np.fft.rfftfreq(len(self.acceleration), self.dt)
        band = (hertz >= 0.25) & (hertz <= 20)
        power = np.abs(np.fft.rfft(self.acceleration))[band] ** 2
        return float(power @ (1 / hertz[band]) / power.sum()) if power.any() else np.nan

    def sa(self, period: ArrayLike) -> Array:
        """The 5%-damped spectral acceleration in g. A period of 0 gives the PGA."""
        from oq_slope.records.kernel import peak_response

        def at(seconds: float) -> float:
            if seconds < SHORTEST_PERIOD:
                return self.pga
            omega = 2 * np.pi / seconds
            return float(omega**2 * peak_response(self.acceleration, self.dt, omega, 0.05))

        return np.vectorize(at, otypes=[float])(checked("the period", period, zero_allowed=True))[()]
