"""Intensity measures of ground motion, such as PGA, Sa at a period and PGV, as values that compare and sort."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

CM_PER_G = 980.665  # 1 g, in cm/s2
PGA_PERIOD = 0.01  # in s: where PGA sits on a logarithmic period axis
PEAK_FROM = 0.1  # in s: a line from PGA to a longer period than this can cut under the spectrum's peak
# In s. Most ground-motion models have coefficients at these periods, so their spectra can bend there.
ROUND_PERIODS = (0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.75, 1, 1.5, 2, 2.5, 3, 4, 5, 7.5)


@dataclass(frozen=True, order=True)
class Measure:
    """An intensity measure. It prints as the engine names it.

    Attributes
    ----------
    kind : str
        "SA" for an acceleration, PGA included, and otherwise the measure's name.
    period : float
        The spectral period of an acceleration, in s. It is 0 for PGA, and for every other kind.

    Examples
    --------
    >>> print(SA(0.2), SA(0), PGV)
    SA(0.2) PGA PGV
    """

    kind: str
    period: float = 0.0

    def __str__(self) -> str:
        if not self.is_acceleration:
            return self.kind
        return f"SA({float(self.period)})" if self.period else "PGA"

    @property
    def is_acceleration(self) -> bool:
        """Whether this is PGA or a spectral acceleration."""
        return self.kind == "SA"

    def distance_from(self, other: "Measure") -> float:
        """Return how far apart the periods of two accelerations lie, in ln T."""
        return abs(math.log(max(self.period, PGA_PERIOD) / max(other.period, PGA_PERIOD)))


def SA(period: float) -> Measure:
    """Return the spectral acceleration at a period in s. At 0 it is PGA."""
    return Measure("SA", period)


PGA = SA(0.0)  # in g, as Sa is
PGV = Measure("PGV")  # in cm/s
IA = Measure("IA")  # Arias intensity, in m/s
CAV = Measure("CAV")  # cumulative absolute velocity, in g s
CAV_DP = Measure("CAVdp")  # standardised CAV, in g s
SETTLEMENT_IM = Measure("CAVdp with SA(1.0)")  # their product, at the powers that building settlement gives them


class SecondaryKind(NamedTuple):
    """How the hazard integral treats a measure that a model may take together with an acceleration.

    Attributes
    ----------
    input_name : str
        The measure's name among the inputs of a model's equation.
    span : (float, float)
        The values between which the measure is integrated. The ends take what lies beyond.
    power : float
        If the whole motion is multiplied by a factor, the measure is multiplied by this power of the factor.
    """

    input_name: str
    span: tuple[float, float]
    power: float


SECONDARY_MEASURES = {
    PGV: SecondaryKind(input_name="pgv", span=(0.2, 2000.0), power=1.0),
    IA: SecondaryKind(input_name="ia", span=(1e-4, 300.0), power=2.0),
}


def parse_measure(text: str) -> Measure | None:
    """Return the measure that a text names, or None if it names no measure that a displacement model takes.

    >>> parse_measure("sa(0,2)") == SA(0.2), parse_measure("MMI")
    (True, None)
    """
    text = re.sub(r"\s", "", text).upper()
    if match := re.fullmatch(r"SA[(\[](\d+[.,]?\d*|\.\d+)S?[)\]]", text):
        return SA(float(match[1].replace(",", ".")))
    if match := re.fullmatch(r"SA(\d+)P(\d+)", text):  # as the USGS writes it
        return SA(float(f"{match[1]}.{match[2]}"))
    return {"PGA": PGA, "PGV": PGV, "IA": IA}.get(text)
