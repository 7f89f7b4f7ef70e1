"""Rigid, decoupled and coupled sliding under one record.

`slide` is the public function. It checks the description of the mass (`describe_mass`), finds the period and damping
that the mass has under the record (`Mass.under`), and returns a `Sliding`, which runs the kernel when a result is read.
Code within the package takes those steps itself, and passes its log to `final_slip` or `slip_history`.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from oq_slope.common.arrays import Array, checked
from oq_slope.common.run_log import RunLog, warnings_to_caller
from oq_slope.errors import InputError, suggest
from oq_slope.models.measures import CM_PER_G
from oq_slope.models.sliding_mass import period_from_height
from oq_slope.records.falling_ky import FallingKy
from oq_slope.records.record import SHORTEST_PERIOD, Record
from oq_slope.records.soil import LARGEST_STRAIN, STRAIN_ADVICE, Soil, SoilState

METHODS = ("rigid", "decoupled", "coupled")  # in the order of the kernel's RIGID, DECOUPLED and COUPLED
_NO_HISTORY = np.empty((3, 0))  # tells the kernel to store nothing


@dataclass(frozen=True, eq=False)
class Sliding:
    """The sliding of a mass under one record, as `slide` returns it.

    Each result is computed when it is first read. `ky`, `period`, `damping` and `displacement_cm` have the shape to
    which the `ky` and `ts` of the call broadcast, written `[...]` here. The time histories have one more axis, last.

    Attributes
    ----------
    record : Record
        The ground motion.
    method : str
        "rigid", "decoupled" or "coupled".
    ky : ndarray
        The yield coefficient in g, `[...]`.
    period : ndarray
        The period of the mass in s, after any softening of the soil, `[...]`. It is 0 for a rigid block.
    damping : ndarray
        The damping ratio of the soil and the base together, `[...]`.
    strain_percent : ndarray
        The effective shear strain of a soil that softens, `[...]`. It is NaN for linear soil and a rigid block.
    displacement_cm : float or ndarray
        The final displacement in cm, `[...]`.
    time : ndarray
        The time of each sample in s, `[sample]`.
    acceleration, velocity, displacement : ndarray
        The time histories in g, cm/s and cm, `[..., sample]`.

    Warns
    -----
    UserWarning
        When a result is computed without numba. The numbers are the same, but come slowly.

    Examples
    --------
    A pulse of 0.3 g ends after 0.5 s, when the block has come a third of its way:

    >>> import oq_slope
    >>> sliding = oq_slope.slide(oq_slope.Record([0.3] * 51, dt=0.01), ky=0.1)
    >>> print(f"{sliding.displacement[-1]:.1f} cm at {sliding.time[-1]} s, and {sliding.displacement_cm:.1f} cm in all")
    24.5 cm at 0.5 s, and 73.5 cm in all
    """

    record: Record
    method: str
    ky: Array
    period: Array
    damping: Array
    strain_percent: Array = field(default_factory=lambda: np.array(np.nan))

    @cached_property
    def displacement_cm(self) -> Array:
        """The displacement in cm when the block comes to rest, which may be after the record's end."""
        if "_history" in vars(self):  # the kernel has run already
            return self._history.final_cm
        with warnings_to_caller() as log:
            return final_slip(self, log)

    @cached_property
    def _history(self) -> "SlipHistory":
        with warnings_to_caller() as log:
            return slip_history(self, log)

    @property
    def time(self) -> Array:
        """The time of each sample of the histories, in s."""
        return self.record.time

    @property
    def acceleration(self) -> Array:
        """The average acceleration of the sliding mass at each sample, in g."""
        return self._history.acceleration_g

    @property
    def velocity(self) -> Array:
        """The velocity of the slip at each sample, in cm/s."""
        return self._history.velocity_cm_s

    @property
    def displacement(self) -> Array:
        """The slip so far at each sample, in cm."""
        return self._history.displacement_cm


@dataclass(frozen=True, eq=False, kw_only=True)
class SlipHistory:
    """The final displacement and the time histories from one run of the kernel.

    Attributes
    ----------
    final_cm : ndarray
        The displacement when the block comes to rest, with the shape of ky.
    series : ndarray
        `[..., 3, sample]`, in the kernel's units: the mass's acceleration in g, the slip's velocity in g s, and the
        slip in g s2.
    """

    final_cm: Array
    series: Array

    @property
    def acceleration_g(self) -> Array:
        """The average acceleration of the sliding mass, `[..., sample]`."""
        return self.series[..., 0, :]

    @property
    def velocity_cm_s(self) -> Array:
        """The velocity of the slip, `[..., sample]`."""
        return CM_PER_G * self.series[..., 1, :]

    @property
    def displacement_cm(self) -> Array:
        """The slip so far, `[..., sample]`."""
        return CM_PER_G * self.series[..., 2, :]


def final_slip(sliding: Sliding, log: RunLog, falling_ky: FallingKy | None = None) -> Array:
    """Return the displacement in cm when the block comes to rest, without storing any time history.

    `falling_ky` takes the place of the sliding's constant ky.
    """
    return _run_kernel(sliding, log, series=None, falling_ky=falling_ky)


def slip_history(sliding: Sliding, log: RunLog, falling_ky: FallingKy | None = None) -> SlipHistory:
    """Return the time histories of the sliding, with its final displacement."""
    series = np.zeros((*np.shape(sliding.ky), 3, len(sliding.record.acceleration)))
    final_cm = _run_kernel(sliding, log, series=series, falling_ky=falling_ky)
    return SlipHistory(final_cm=final_cm, series=series)


def peak_seismic_coefficient(sliding: Sliding) -> float:
    """Return kmax in g for a single period: the peak of the mass's mean acceleration if it does not slide."""
    from oq_slope.records.kernel import peak_mass_acceleration

    record = sliding.record
    if not sliding.period:
        return record.pga
    omega = 2 * np.pi / float(sliding.period)
    return float(peak_mass_acceleration(record.acceleration, record.dt, omega, float(sliding.damping)))


def _run_kernel(sliding: Sliding, log: RunLog, *, series: Array | None, falling_ky: FallingKy | None) -> Array:
    """Return the final displacement in cm for each ky and period, and fill `series`, `[..., 3, sample]`, if given."""
    from oq_slope.records import kernel

    if not kernel.IS_COMPILED:
        log.warn('The analysis runs uncompiled, and slowly. Run: pip install "oq-slope[records]"')
    final_cm = np.empty(np.shape(sliding.ky))
    for index in np.ndindex(final_cm.shape):
        period = float(sliding.period[index])
        if period:
            method = METHODS.index(sliding.method)
            omega = 2 * np.pi / period
            damping = float(sliding.damping[index])
        else:
            method = kernel.RIGID
            omega = damping = 0.0
        if falling_ky:
            ky_table = np.array([falling_ky.displacement_cm / CM_PER_G, falling_ky.ky])
        else:
            ky_table = np.array([[0.0], [sliding.ky[index]]])
        final_cm[index] = CM_PER_G * kernel.slip(
            acceleration=sliding.record.acceleration,
            dt=sliding.record.dt,
            ky_table=ky_table,
            omega=omega,
            damping=damping,
            method=method,
            history=_NO_HISTORY if series is None else series[index],
        )
    return final_cm[()]  # a plain number for a single ky


@dataclass(frozen=True, kw_only=True)
class Mass:
    """A checked description of the sliding mass, apart from its ky.

    Attributes
    ----------
    ts : ndarray
        The period in s before any softening, in any shape. A period of 0 stands for a rigid block.
    method : str
        One of `METHODS`.
    soil : Soil
        How the period and the damping follow the shaking.
    has_unused_inputs : bool
        Whether the user gave a period or a soil to the rigid method, which uses neither.
    """

    ts: Array
    method: str
    soil: Soil
    has_unused_inputs: bool = False

    def under(self, record: Record, ky: ArrayLike, log: RunLog) -> Sliding:
        """Return the sliding of this mass under a record, for each pair of `ky` (g) and `ts` as they broadcast."""
        if self.has_unused_inputs:
            log.warn(
                "A rigid block has no period and no soil, so those are not used. Remove those inputs, or choose "
                "another method."
            )
        # Softening the soil takes many passes over the record, so it is done once for each distinct period.
        distinct_ts, which = np.unique(self.ts, return_inverse=True)
        rigid = SoilState(period=0.0, damping=0.0, strain_percent=np.nan)
        states = [self.soil.state_under(record, ts, log) if ts else rigid for ts in distinct_ts.tolist()]
        by_ts = [np.array(values)[which].reshape(self.ts.shape) for values in zip(*states, strict=True)]
        ky = checked("ky", ky)
        try:
            ky, period, damping, strain = np.broadcast_arrays(ky, *by_ts)
        except ValueError:
            raise InputError("the shapes of ky and ts do not broadcast.") from None
        return Sliding(record=record, method=self.method, ky=ky, period=period, damping=damping, strain_percent=strain)


def describe_mass(
    *,
    ts: ArrayLike | None = None,
    method: str | None = None,
    damping: float = 0.05,
    soil: str = "linear",
    height: float | None = None,
    vs: float | None = None,
    vs_base: float | None = None,
    reference_strain: float | None = None,
) -> Mass:
    """Check what the user says of the sliding mass, and fill in the defaults. `slide` explains the parameters."""
    periods = checked("ts", 0.0 if ts is None else ts, zero_allowed=True, most=20)
    if height is not None:
        height = float(checked("height", height))
    if vs is not None:
        vs = float(checked("vs", vs))
    if height and vs:
        layer_period = np.asarray(period_from_height(height, vs, shape="layer"))
        if ts is not None and not np.allclose(periods, layer_period, rtol=0.01):
            raise InputError(
                f"height and vs give a period of {layer_period:.3g} s, which is not ts. Give two of the three."
            )
        periods = layer_period
    elif vs or (height and ts is None):
        raise InputError("height and vs go together. Give both, or ts.")

    default_method = "coupled" if periods.any() else "rigid"
    method = (method or default_method).lower()
    if method not in METHODS:
        raise InputError(f'unknown method "{method}". {suggest(method, METHODS)}')
    if method != "rigid" and ts is None and not periods.any():
        raise InputError(f"the {method} method needs the mass's period. Give ts, or height and vs.")
    if method == "rigid" and (periods.any() or soil != "linear"):
        return Mass(ts=0 * periods, method=method, soil=Soil(), has_unused_inputs=True)
    if ((periods > 0) & (periods < SHORTEST_PERIOD)).any():
        raise InputError(f"ts must be 0, or at least {SHORTEST_PERIOD:g} s.")
    return Mass(
        ts=periods,
        method=method,
        soil=Soil(
            kind=soil.lower(), damping=damping, height=height, vs_base=vs_base, reference_strain=reference_strain
        ),
    )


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
    """Slide a mass downhill under a record's positive accelerations.

    The mass is one shear mode on a block that sticks and slips. For the other polarity, pass `record.scaled(-1)`.

    Parameters
    ----------
    record : Record
        One horizontal component of ground motion.
    ky : float or array_like
        The yield coefficient in g, above 0. Arrays of `ky` and `ts` broadcast.
    ts : float or array_like, optional
        The period of the sliding mass in s, before any softening: 0 for a rigid block, or from 0.001 to 20.
        Without it, the period is 4 `height` / `vs`, or the block is rigid.
    method : {"rigid", "decoupled", "coupled"}, optional
        The default is "coupled" if the mass has a period, and "rigid" if not. In a coupled analysis the slip changes
        the response of the mass, and in a decoupled analysis it does not.
    damping : float, default 0.05
        The damping ratio of linear soil, from 0 to 0.9.
    soil : {"linear", "darendeli", "hyperbolic"}, default "linear"
        The last two are equivalent-linear: they soften to match the strain that the record causes, and need `height`.
        "darendeli" has the curves of Darendeli (2001), and "hyperbolic" those of SLAMMER.
    height : float, optional
        The height of the sliding mass in m. It goes with `vs` or `ts`.
    vs : float, optional
        The shear-wave velocity of the mass in m/s. It needs `height`.
    vs_base : float, optional
        The shear-wave velocity below the mass in m/s, which adds SLAMMER's damping for a base that is not rigid.
        It needs `height`. By default the base is rigid.
    reference_strain : float, optional
        The reference strain of a soil that softens, in percent, from 0.003 to 3. The default is 0.0502 for
        "darendeli" and 0.05 for "hyperbolic".

    Returns
    -------
    Sliding
        Its `displacement_cm` is the final displacement. It also has the time histories `acceleration` (g),
        `velocity` (cm/s) and `displacement` (cm), at each `time` (s).

    Raises
    ------
    InputError
        If a value is out of range, if the values contradict each other or leave the mass's period unknown, or if the
        shapes of `ky` and `ts` do not broadcast.

    Warns
    -----
    UserWarning
        If the record is a vertical component, if the rigid method is given a period or a soil, or if the soil's
        strain passes 1% or does not settle.

    Examples
    --------
    >>> import numpy as np
    >>> import oq_slope
    >>> time = np.arange(0, 5, 0.01)
    >>> record = oq_slope.Record(0.3 * np.sin(2 * np.pi * time / 0.5), dt=0.01)
    >>> print(f"{oq_slope.slide(record, ky=0.1).displacement_cm:.0f} cm")
    44 cm

    Two yield coefficients, each for three periods:

    >>> sliding = oq_slope.slide(record, ky=[[0.1], [0.2]], ts=[0.0, 0.2, 0.4])
    >>> sliding.displacement_cm.shape, sliding.velocity.shape
    ((2, 3), (2, 3, 500))
    """
    with warnings_to_caller() as log:
        if record.vertical:
            log.warn(f"{record.name} is a vertical component, and is used as if it were horizontal.")
        mass = describe_mass(
            ts=ts,
            method=method,
            damping=damping,
            soil=soil,
            height=height,
            vs=vs,
            vs_base=vs_base,
            reference_strain=reference_strain,
        )
        sliding = mass.under(record, ky, log)
        if (sliding.strain_percent > LARGEST_STRAIN).any():
            strain = np.nanmax(sliding.strain_percent)
            log.warn(f"{record.name}: the soil's strain reaches {strain:.2g}%. {STRAIN_ADVICE}")
        return sliding
