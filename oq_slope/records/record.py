"""One component of ground motion, and its intensity measures."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from oq_slope.common import limits
from oq_slope.common.arrays import Array, checked
from oq_slope.errors import InputError
from oq_slope.models.measures import CM_PER_G

SHORTEST_PERIOD = 0.001  # s; a stiffer oscillator counts as rigid
_SHORTEST_STEP_S = 1e-5
_LONGEST_STEP_S = 0.1
_SA_DAMPING = 0.05
_CAV_DP_THRESHOLD_G = 0.025


def _running_integral(values: Array, dt: float) -> Array:
    """Return the integral up to each sample, by the trapezoidal rule."""
    return np.concatenate([[0.0], np.cumsum(values[1:] + values[:-1]) * dt / 2])


@dataclass(frozen=True, eq=False)
class Record:
    """One component of ground acceleration, sampled at even steps.

    Make a record from an array, or read it from a file with `read_record`. Its intensity measures are `pga`, `pgv`,
    `arias`, `cav`, `cav_dp`, `duration`, `tm` and `sa`.

    Parameters
    ----------
    acceleration : array_like
        The acceleration in g, `[sample]`.
    dt : float
        The time step in s, from 0.00001 to 0.1.
    name : str, default "record"
        What messages call the record. For a record that was read, it is the file's path.
    vertical : bool, default False
        Whether the component is vertical.
    magnitude : float, optional
        The magnitude of the earthquake.
    setting : str, optional
        The tectonic setting of the earthquake: "crustal", "interface" or "intraslab".
    motion : str, optional
        A label that is shared by the components that one instrument recorded of one earthquake.
    component : str, optional
        The name that the record's file gives the component, such as "090" or "UP".
    rrup : float, optional
        The distance to the rupture, in km.
    scale : float, default 1
        The factor by which `scaled` has multiplied the accelerations so far.

    Raises
    ------
    InputError
        If `acceleration` is not a list of two or more finite numbers or is too long, or if `dt` is out of range.

    Examples
    --------
    >>> import numpy as np
    >>> import oq_slope
    >>> time = np.arange(0, 5, 0.01)
    >>> record = oq_slope.Record(0.3 * np.sin(2 * np.pi * time / 0.5), dt=0.01)
    >>> print(f"PGA {record.pga:.2f} g, PGV {record.pgv:.0f} cm/s, mean period {record.tm:.1f} s")
    PGA 0.30 g, PGV 47 cm/s, mean period 0.5 s
    """

    acceleration: Array
    dt: float
    name: str = "record"
    _: KW_ONLY
    vertical: bool = False
    magnitude: float | None = None
    setting: str | None = None
    motion: str = ""
    component: str = ""
    rrup: float | None = None
    scale: float = 1.0

    def __post_init__(self) -> None:
        values = np.ascontiguousarray(self.acceleration, float)
        if values.ndim != 1 or len(values) < 2 or not np.isfinite(values).all():
            raise InputError(f"{self.name}: a record is a list of two or more finite accelerations.")
        limits.enforce(len(values), limits.RECORD_POINTS, f"points in {self.name}", "Cut it to the strong shaking.")
        if not _SHORTEST_STEP_S <= self.dt <= _LONGEST_STEP_S:
            raise InputError(
                f"{self.name}: its time step is {self.dt:g}. Give it in seconds, up to {_LONGEST_STEP_S:g}."
            )
        # The class is frozen, and the compiled kernel needs floats.
        object.__setattr__(self, "acceleration", values)
        object.__setattr__(self, "dt", float(self.dt))

    def scaled(self, factor: float) -> "Record":
        """Return a copy of the record with every acceleration multiplied by a factor.

        Parameters
        ----------
        factor : float
            The scale factor. A negative factor reverses the polarity.

        Returns
        -------
        Record
            The scaled record, whose `scale` includes the factor. Its other attributes are unchanged.

        Examples
        --------
        >>> import oq_slope
        >>> oq_slope.Record([0.1, -0.2], dt=0.01).scaled(-2).acceleration.tolist()
        [-0.2, 0.4]
        """
        return replace(self, acceleration=factor * self.acceleration, scale=factor * self.scale)

    @property
    def time(self) -> Array:
        """The time of each sample in s, starting from 0."""
        return self.dt * np.arange(len(self.acceleration))

    @cached_property
    def pga(self) -> float:
        """The peak ground acceleration, in g."""
        return float(np.abs(self.acceleration).max())

    @cached_property
    def pgv(self) -> float:
        """The peak ground velocity in cm/s, integrated from rest with no correction of the baseline."""
        return CM_PER_G * float(np.abs(_running_integral(self.acceleration, self.dt)).max())

    @cached_property
    def _energy(self) -> Array:
        """The integral of the squared acceleration up to each sample, in g2 s."""
        return _running_integral(self.acceleration**2, self.dt)

    @property
    def arias(self) -> float:
        """The Arias intensity, in m/s."""
        return np.pi / 2 * CM_PER_G / 100 * float(self._energy[-1])

    @property
    def duration(self) -> float:
        """The significant duration D5-95 in s: the time from 5% to 95% of the Arias intensity."""
        start_and_end = np.interp(np.array([0.05, 0.95]) * self._energy[-1], self._energy, self.time)
        return float(np.ptp(start_and_end))

    @property
    def cav(self) -> float:
        """The cumulative absolute velocity (CAV), in g s."""
        return float(_running_integral(np.abs(self.acceleration), self.dt)[-1])

    @property
    def cav_dp(self) -> float:
        """The CAV of the one-second windows that reach 0.025 g, in g s. No further threshold is applied."""
        absolute = np.abs(self.acceleration)
        window_starts = np.round(np.arange(0, self.time[-1], 1.0) / self.dt).astype(int)
        edges = np.unique(np.append(window_starts, len(absolute) - 1))  # as indices of samples
        # The sample at an edge belongs to the windows on both sides of it.
        window_peaks = np.maximum(np.maximum.reduceat(absolute, edges[:-1]), absolute[edges[1:]])
        window_cavs = np.diff(_running_integral(absolute, self.dt)[edges])
        return float(window_cavs @ (window_peaks >= _CAV_DP_THRESHOLD_G))

    @property
    def tm(self) -> float:
        """The mean period in s, from the Fourier amplitudes between 0.25 and 20 Hz. It is NaN if there are none."""
        hertz = np.fft.rfftfreq(len(self.acceleration), self.dt)
        band = (hertz >= 0.25) & (hertz <= 20)
        power = np.abs(np.fft.rfft(self.acceleration))[band] ** 2
        return float(power @ (1 / hertz[band]) / power.sum()) if power.any() else np.nan

    def sa(self, period: ArrayLike) -> Array:
        """Return the 5%-damped spectral acceleration at one or several periods.

        Parameters
        ----------
        period : float or array_like
            The oscillator's period in s. A period of 0, or any below 0.001 s, gives the PGA.

        Returns
        -------
        float or ndarray
            The pseudo-spectral acceleration in g, with the shape of `period`.

        Raises
        ------
        InputError
            If a period is negative, or is not a finite number.

        Examples
        --------
        A sine wave with a period of 0.5 s puts the oscillator of that period into resonance:

        >>> import numpy as np
        >>> import oq_slope
        >>> time = np.arange(0, 5, 0.01)
        >>> record = oq_slope.Record(0.3 * np.sin(2 * np.pi * time / 0.5), dt=0.01)
        >>> record.sa([0, 0.5]).round(1).tolist()
        [0.3, 2.8]
        """
        periods = checked("the period", period, zero_allowed=True)
        return np.vectorize(self._sa_at, otypes=[float])(periods)[()]  # [()] gives a number for a single period

    def _sa_at(self, period: float) -> float:
        """Return the spectral acceleration in g at a single period."""
        from oq_slope.records.kernel import peak_response

        if period < SHORTEST_PERIOD:
            return self.pga
        omega = 2 * np.pi / period
        return float(omega**2 * peak_response(self.acceleration, self.dt, omega, _SA_DAMPING))
