"""Measures of ground motion, as named values."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

CM_PER_G = 980.665  # per second squared
PGA_PERIOD = 0.01  # where PGA sits on a logarithmic period axis
PEAK_FROM = 0.1  # a line from PGA to a longer period than this can cut under the spectrum's peak


@dataclass(frozen=True, order=True)
class Measure:
    """Printed as the engine names it.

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
        return self.kind == "SA"

    def distance_from(self, other: "Measure") -> float:
        """Between two accelerations, in ln T."""
        return abs(math.log(max(self.period, PGA_PERIOD) / max(other.period, PGA_PERIOD)))


def SA(period: float) -> Measure:
    return Measure("SA", period)


PGA, PGV, IA = SA(0.0), Measure("PGV"), Measure("IA")
CAV, CAV_DP = Measure("CAV"), Measure("CAVdp")  # in g s
SETTLEMENT_IM = Measure("CAVdp with SA(1.0)")  # their product, at the powers that building settlement gives them


class SecondaryKind(NamedTuple):
    """A measure that a model may take together with an acceleration."""

    input_name: str  # in the model's equation
    span: tuple[float, float]  # over which it is integrated; the ends take what lies beyond
    power: float  # it grows as this power of a factor on the whole motion


SECONDARY_MEASURES = {PGV: SecondaryKind("pgv", (0.2, 2000.0), 1.0), IA: SecondaryKind("ia", (1e-4, 300.0), 2.0)}


def parse_measure(text: str) -> Measure | None:
    """None for a measure that no model takes.

    >>> parse_measure("sa(0,2)") == SA(0.2), parse_measure("MMI")
    (True, None)
    """
    text = re.sub(r"\s", "", text).upper()
    if match := re.fullmatch(r"SA[(\[](\d+[.,]?\d*|\.\d+)S?[)\]]", text):
        return SA(float(match[1].replace(",", ".")))
    if match := re.fullmatch(r"SA(\d+)P(\d+)", text):  # as the USGS writes it
        return SA(float(f"{match[1]}.{match[2]}"))
    return {"PGA": PGA, "PGV": PGV, "IA": IA}.get(text)
