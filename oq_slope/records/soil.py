"""The sliding mass's period and damping under a record: as given, or softened to match its strain."""

import math
import warnings
from dataclasses import dataclass

from oq_slope.common.arrays import checked
from oq_slope.errors import InputError, suggest
from oq_slope.models.measures import CM_PER_G
from oq_slope.records.record import Record

REFERENCE_STRAINS = {"linear": math.inf, "darendeli": 0.0502, "hyperbolic": 0.05}  # in percent
_EFFECTIVE_STRAIN = 0.65
_SETTLED, _MOST_ITERATIONS, _PLAIN_ITERATIONS = 1e-3, 100, 15
# Darendeli (2001) for PI 15, 1 atm, OCR 1, 1 Hz and 10 cycles.
_LEAST_DAMPING, _MASING_SCALE, _PEAK_DAMPING_STRAIN = 0.8005 + 0.0129 * 15, 0.6329 - 0.0057 * math.log(10), 2.8


def _masing(x: float) -> float:
    """The damping of a hyperbolic loop, in percent."""
    if x < 1e-3:  # where the closed form cancels
        return 100 / math.pi * 2 * x / 3
    return 100 / math.pi * (4 * (1 + x) * (x - math.log1p(x)) / x**2 - 2)


def degraded(soil: str, strain: float, reference: float) -> tuple[float, float]:
    """G / Gmax and the damping ratio, at a strain in percent."""
    if soil == "hyperbolic":
        modulus = 1 / (1 + strain / reference)
        return modulus, (1 + 0.62 * modulus**0.1 * _masing(strain / reference)) / 100
    held = min(strain / reference, _PEAK_DAMPING_STRAIN / REFERENCE_STRAINS["darendeli"])
    masing = _masing(held)
    masing = 1.0222 * masing - 0.00676 * masing**2 + 0.0000615 * masing**3
    damping = _LEAST_DAMPING + _MASING_SCALE * (1 + held**0.919) ** -0.1 * masing
    return 1 / (1 + (strain / reference) ** 0.919), damping / 100


@dataclass(frozen=True)
class Soil:
    kind: str = "linear"
    damping: float = 0.05
    height: float | None = None  # m
    vs_base: float | None = None  # m/s; None for a rigid base
    reference_strain: float | None = None  # percent

    def __post_init__(self) -> None:
        if self.kind not in REFERENCE_STRAINS:
            raise InputError(f'unknown soil "{self.kind}". {suggest(self.kind, REFERENCE_STRAINS)}')
        checked("damping, as a ratio,", self.damping, zero_allowed=True, most=0.9)
        if self.reference_strain is not None:
            if self.kind == "linear":
                raise InputError("a reference strain needs the soil darendeli or hyperbolic.")
            if not 0.003 <= self.reference_strain <= 3:
                raise InputError(
                    f"the reference strain is in percent, such as 0.05, and cannot be {self.reference_strain:g}."
                )
        if self.vs_base is not None and self.vs_base != math.inf:
            checked("vs_base", self.vs_base)
        if self.height is None and (self.kind != "linear" or self.vs_base not in (None, math.inf)):
            raise InputError("a soil that softens, or a base that is not rigid, needs the mass's height and vs.")

    def _base_damping(self, period: float) -> float:
        if self.vs_base is None or self.height is None:
            return 0.0
        return min(0.2, 0.55016 * (self.vs_base * period / (4 * self.height)) ** -0.9904)

    def under(self, record: Record, ts: float) -> tuple[float, float]:
        """The period and the total damping ratio."""
        from oq_slope.records.kernel import peak_response

        period, damping = ts, self.damping + self._base_damping(ts)
        if self.kind == "linear" or self.height is None:
            return period, damping
        reference, strain = self.reference_strain or REFERENCE_STRAINS[self.kind], 0.0
        for iteration in range(_MOST_ITERATIONS):
            top = (
                4
                / math.pi
                * peak_response(record.acceleration, record.dt, 2 * math.pi / period, damping)
                * CM_PER_G
                / 100
            )
            found = 100 * _EFFECTIVE_STRAIN * math.pi / 2 * top / self.height
            settled = abs(found - strain) <= _SETTLED * found
            # Near a resonance, full steps can jump back and forth for ever.
            strain = found if iteration < _PLAIN_ITERATIONS else strain + 0.3 * (found - strain)
            modulus, own_damping = degraded(self.kind, strain, reference)
            period = ts / math.sqrt(modulus)
            damping = own_damping + self._base_damping(period)
            if settled:
                return period, damping
        warnings.warn(f"{record.name}: the soil's strain did not settle, so its last value is used.", stacklevel=2)
        return period, damping
