"""The sliding mass's period and damping under a record: as given, or softened to match its strain."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from oq_slope.common.arrays import checked
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError, suggest
from oq_slope.models.measures import CM_PER_G
from oq_slope.records.record import Record

REFERENCE_STRAINS = {"linear": math.inf, "darendeli": 0.0502, "hyperbolic": 0.05}  # in percent

LARGEST_STRAIN = 1.0  # in percent; equivalent-linear analysis is not meant for more
STRAIN_ADVICE = (
    "Equivalent-linear soil is not meant for such strains. It softens so far that it can shield the mass from the "
    "shaking, so the displacement may be too low. Compare it with linear soil, or use a nonlinear analysis."
)

# The equivalent-linear iteration.
_EFFECTIVE_STRAIN_RATIO = 0.65  # of the peak strain
_STRAIN_TOLERANCE = 1e-3  # the relative change at which the strain has settled
_MOST_ITERATIONS = 100
_FULL_STEPS = 15  # iterations that take the new strain as it is
_PARTIAL_STEP = 0.3  # the part of the change that later iterations take

# Darendeli (2001) for PI 15, 1 atm, OCR 1, 1 Hz and 10 cycles.
_CURVATURE = 0.919
_SMALL_STRAIN_DAMPING = 0.8005 + 0.0129 * 15  # percent
_MASING_SCALE = 0.6329 - 0.0057 * math.log(10)
_PEAK_DAMPING_STRAIN = 2.8  # percent; at larger strains the damping is held at its peak


def _masing_damping(strain_ratio: float) -> float:
    """Return the damping of a hyperbolic loop in percent, from the ratio of the strain to the reference strain."""
    if strain_ratio < 1e-3:  # where the closed form cancels
        return 100 / math.pi * 2 * strain_ratio / 3
    return 100 / math.pi * (4 * (1 + strain_ratio) * (strain_ratio - math.log1p(strain_ratio)) / strain_ratio**2 - 2)


def degraded(soil: str, strain: float, reference: float) -> tuple[float, float]:
    """Return G / Gmax and the damping ratio of "hyperbolic" or "darendeli" soil at a shear strain.

    `strain` and the soil's `reference` strain are both in percent.
    """
    strain_ratio = strain / reference
    if soil == "hyperbolic":
        modulus_ratio = 1 / (1 + strain_ratio)
        damping_percent = 1 + 0.62 * modulus_ratio**0.1 * _masing_damping(strain_ratio)
    else:
        modulus_ratio = 1 / (1 + strain_ratio**_CURVATURE)
        capped_ratio = min(strain_ratio, _PEAK_DAMPING_STRAIN / REFERENCE_STRAINS["darendeli"])
        hyperbolic = _masing_damping(capped_ratio)
        masing = 1.0222 * hyperbolic - 0.00676 * hyperbolic**2 + 0.0000615 * hyperbolic**3  # for Darendeli's curvature
        damping_percent = _SMALL_STRAIN_DAMPING + _MASING_SCALE * (1 + capped_ratio**_CURVATURE) ** -0.1 * masing
    return modulus_ratio, damping_percent / 100


def _effective_strain(record: Record, *, period: float, damping: float, height: float) -> float:
    """Return the shear strain in percent that governs the softening of a mass that does not slide.

    It is a fixed part of the peak strain of the first mode, which is at the base. `height` is in m.
    """
    from oq_slope.records.kernel import peak_response

    oscillator_peak = peak_response(record.acceleration, record.dt, 2 * math.pi / period, damping)  # g s2
    top_displacement_m = 4 / math.pi * oscillator_peak * CM_PER_G / 100
    return 100 * _EFFECTIVE_STRAIN_RATIO * math.pi / 2 * top_displacement_m / height


class SoilState(NamedTuple):
    """The period and damping that a mass has under one record, and the strain that gives them."""

    period: float  # in s
    damping: float  # the ratio, for the soil and the base together
    strain_percent: float  # the effective shear strain; NaN for soil that does not soften


@dataclass(frozen=True, kw_only=True)
class Soil:
    """The soil of a sliding mass and the base under it, which decide the mass's period and damping.

    Attributes
    ----------
    kind : str
        "linear", or one of the soils that soften: "darendeli" and "hyperbolic".
    damping : float
        The damping ratio of linear soil. For a soil that softens, it only starts the iteration.
    height : float or None
        The height of the mass in m.
    vs_base : float or None
        The shear-wave velocity below the mass in m/s. None or infinity stands for a rigid base.
    reference_strain : float or None
        The strain in percent at which G is half of Gmax. None takes the value in `REFERENCE_STRAINS`.
    """

    kind: str = "linear"
    damping: float = 0.05
    height: float | None = None
    vs_base: float | None = None
    reference_strain: float | None = None

    def __post_init__(self) -> None:
        if self.kind not in REFERENCE_STRAINS:
            raise InputError(f'unknown soil "{self.kind}". {suggest(self.kind, REFERENCE_STRAINS)}')
        checked("damping, as a ratio,", self.damping, zero_allowed=True, most=0.9)
        if self.reference_strain is not None:
            if self.kind == "linear":
                raise InputError(
                    "a reference strain needs the soil darendeli or hyperbolic. Choose one of them, or leave the "
                    "strain out."
                )
            if not 0.003 <= self.reference_strain <= 3:
                raise InputError(
                    f"the reference strain is in percent, such as 0.05, and cannot be {self.reference_strain:g}."
                )
        if self.vs_base is not None and self.vs_base != math.inf:
            checked("vs_base", self.vs_base)
        if self.height is None and (self.kind != "linear" or self.vs_base not in (None, math.inf)):
            raise InputError("a soil that softens, or a base that is not rigid, needs the mass's height and vs.")

    def state_under(self, record: Record, ts: float, log: RunLog) -> SoilState:
        """Return the period, damping and strain that a mass of initial period `ts`, in s, has under a record.

        A soil that softens is iterated, without sliding, until its stiffness and damping match its strain.
        """
        period = ts
        damping = self.damping + self._base_damping(ts)
        if self.kind == "linear" or self.height is None:
            return SoilState(period, damping, math.nan)
        reference_strain = self.reference_strain or REFERENCE_STRAINS[self.kind]
        strain = 0.0
        for iteration in range(_MOST_ITERATIONS):
            new_strain = _effective_strain(record, period=period, damping=damping, height=self.height)
            has_settled = abs(new_strain - strain) <= _STRAIN_TOLERANCE * new_strain
            if iteration < _FULL_STEPS:
                strain = new_strain
            else:  # near a resonance, full steps can jump back and forth for ever
                strain += _PARTIAL_STEP * (new_strain - strain)
            modulus_ratio, soil_damping = degraded(self.kind, strain, reference_strain)
            period = ts / math.sqrt(modulus_ratio)
            damping = soil_damping + self._base_damping(period)
            if has_settled:
                return SoilState(period, damping, strain)
        log.warn(
            f"{record.name}: the soil's strain did not settle, so the last iteration's strain is used. Compare the "
            "result with linear soil."
        )
        return SoilState(period, damping, strain)

    def _base_damping(self, period: float) -> float:
        """Return the damping ratio that SLAMMER adds for a base that is not rigid.

        It follows the ratio of the base's shear-wave velocity to that of the mass, which is 4 height / period.
        """
        if self.vs_base is None or self.height is None:
            return 0.0
        velocity_ratio = self.vs_base * period / (4 * self.height)
        return min(0.2, 0.55016 * velocity_ratio**-0.9904)
