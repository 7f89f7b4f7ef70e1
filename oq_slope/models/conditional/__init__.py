"""Conditional ground-motion models: a measure that a hazard lacks, from the accelerations that it has."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.models.building_settlement import CAV_POWER, SA1_POWER
from oq_slope.models.correlation import between
from oq_slope.models.measures import CAV, CAV_DP, IA, PGA, PGV, SA, SETTLEMENT_IM, Measure

S1 = SA(1.0)


class Earthquake(NamedTuple):
    """One magnitude, seen from several sites or at several places."""

    mag: float
    rrup: Array | float
    vs30: Array | float
    rjb_over_fault: Array | float = np.inf  # Rjb on the hanging wall, and infinite elsewhere
    dip: Array | float = 90.0


class Linear(NamedTuple):
    """ln Y = constant + the sum of slope x ln X, with this deviation."""

    constant: Array | float
    slopes: Mapping[Measure, float]
    sigma: float

    def marginal(self, moments: Mapping[Measure, Array]) -> tuple[Array, Array]:
        """The mean and deviation of ln Y, from those of each ln X."""
        mean = self.constant + sum(slope * moments[one][0] for one, slope in self.slopes.items())
        shared = sum(slope * moments[one][1] * self.rise(moments, one) for one, slope in self.slopes.items())
        return np.asarray(mean), np.sqrt(self.sigma**2 + shared)

    def rise(self, moments: Mapping[Measure, Array], other: Measure) -> Array:
        """How much ln Y rises with each epsilon of an acceleration, if its own residual is independent of that."""
        parts = (slope * moments[one][1] * between(one, other) for one, slope in self.slopes.items())
        return np.asarray(sum(parts))


@dataclass(frozen=True)
class Conditional:
    name: str
    measure: Measure
    setting: str  # empty for all
    reference: str
    programs: tuple[str, ...]  # independent ones whose coefficients agree; the papers were not seen
    equation: Callable[[Earthquake], Linear] = field(repr=False)
    largest_mag: float | None = None

    @property
    def chain_names(self) -> list[str]:
        """The names of the published models that this one consists of, in the order in which they are applied."""
        if not isinstance(self.equation, _SettlementChain):
            return [self.name]
        return [link.name for link in (self.equation.cav, self.equation.standardised) if link]

    def report_use(self, largest_mag: float, log: RunLog) -> None:
        if len(self.programs) == 1:
            log.warn(f"The coefficients of {self.name} rest on one source, the program {self.programs[0]}.")
        if self.largest_mag and largest_mag > self.largest_mag:
            log.warn(f"{self.name} holds up to magnitude {self.largest_mag:g}, and is used up to {largest_mag:g}.")

    def linear(self, mag: float) -> Linear:
        """For its inputs and slopes, which depend on the magnitude alone."""
        return self.equation(Earthquake(mag, 1.0, 1.0))


@dataclass(frozen=True)
class Velocity:
    a: tuple[float, ...]  # a1 to a8
    pivots: tuple[float, float, float, float, float]  # of three magnitude terms, of the slope, and of Vs30
    given: Measure | tuple[float, float]  # or ln T of Sa, as a line in magnitude
    sigma: tuple[float, float]  # at magnitudes 5 and 7

    def __call__(self, quake: Earthquake) -> Linear:
        (a1, a2, a3, a4, a5, a6, a7, a8), (linear, square, of_site, of_slope, vs30), mag = (
            self.a,
            self.pivots,
            quake.mag,
        )
        given = (
            self.given
            if isinstance(self.given, Measure)
            else SA(round(float(np.exp(self.given[0] + self.given[1] * mag)), 3))
        )
        slope = a2 if mag < 5 else a3 if mag > 7.5 else a2 + (a3 - a2) * (mag - of_slope) / 2.5
        constant = a1 + a4 * (mag - linear) + a5 * (square - mag) ** 2
        constant = (
            constant
            + a6 * np.log(quake.rrup + 5 * np.exp(0.4 * (mag - 6)))
            + (a7 + a8 * (mag - of_site)) * np.log(quake.vs30 / vs30)
        )
        return Linear(constant, {given: slope}, float(np.interp(mag, (5, 7), self.sigma)))


@dataclass(frozen=True)
class Arias:
    c: tuple[float, float, float, float, float]
    sigma: tuple[float, ...]  # one, or at magnitudes 3 to 7
    hanging_wall: float = 0.0

    def __call__(self, quake: Earthquake) -> Linear:
        c1, c2, c3, c4, c5 = self.c
        constant = (
            c1
            + c2 * np.log(quake.vs30)
            + c3 * quake.mag
            + self.hanging_wall * np.clip(2 - quake.rjb_over_fault / 5, 0, 1)
        )
        return Linear(
            constant, {PGA: c4, S1: c5}, float(np.interp(quake.mag, 3 + np.arange(len(self.sigma)), self.sigma))
        )


@dataclass(frozen=True)
class CumulativeVelocity:
    c: tuple[float, float, float, float, float]  # for m/s
    sigmas: tuple[float, float]  # between and within events
    is_crustal: bool = False

    def __call__(self, quake: Earthquake) -> Linear:
        c1, c2, c3, c4, c5 = self.c
        constant = c1 + c2 * np.log(quake.vs30) + c3 * quake.mag - np.log(9.81)
        if self.is_crustal:
            small = np.clip(quake.mag - 6.5, -1, 0)
            tapers = (90 - np.maximum(quake.dip, 30)) / 45 * (1 + 0.2 * small - 0.8 * small**2)
            constant = (
                constant
                - 0.0026 * np.log(np.maximum(quake.rrup, 0.1))
                + 0.17 * tapers * np.maximum(1 - quake.rjb_over_fault / 15, 0)
            )
        return Linear(constant, {PGA: c4} | ({S1: c5} if c5 else {}), float(np.hypot(*self.sigmas)))


def _standardised(quake: Earthquake) -> Linear:
    return Linear(
        0.0072 - 0.067 * max(quake.mag - 6.5, 0) - 0.0033 * quake.rrup, {CAV: 1.115}, float(np.hypot(0.115, 0.147))
    )


_CRUSTAL, _BHASIN, _LIU = (6, 8.5, 5, 5, 425), "Abrahamson and Bhasin (2020)", "Liu, in the programs GMMs_CGMMs"
_CAV_PROGRAMS = ("Seismic-Hazard", "OpenQuake")
_INTERFACE_SIGMA, _INTRASLAB_SIGMA = float(np.hypot(0.22, 0.33)), float(np.hypot(0.21, 0.31))

# The first for a measure and a setting is its default.
# fmt: off
CONDITIONALS = {model.name: model for model in (
    Conditional("AbrahamsonBhasin2020", PGV, "crustal", _BHASIN, ("OpenQuake", "pygmm", "nshmp-haz", "GMMs_CGMMs"),
                Velocity((5.39, 0.799, 0.654, 0.479, -0.062, -0.359, -0.134, 0.023), _CRUSTAL, (-4.09, 0.66),
                          (0.33, 0.33)), largest_mag=8.5),
    Conditional("AbrahamsonBhasin2020SA1", PGV, "crustal", _BHASIN, ("OpenQuake", "pygmm"),
                Velocity((4.80, 0.82, 0.55, 0.27, 0.054, -0.382, -0.21, 0), _CRUSTAL, S1, (0.30, 0.42)), 8.5),
    Conditional("AbrahamsonBhasin2020PGA", PGV, "crustal", _BHASIN, ("OpenQuake", "pygmm"),
                Velocity((4.77, 0.738, 0.484, 0.275, -0.036, -0.332, -0.44, 0), _CRUSTAL, PGA, (0.34, 0.49)), 8.5),
    Conditional("LiuPGVInterface", PGV, "interface", _LIU, ("GMMs_CGMMs",),
                Velocity((7.12, 0.633, 0.674, 0.66, -0.038, -0.51, 0.018, 0.093), (8.4, 10, 8.4, 5.5, 450),
                          (-4.06, 0.57), (_INTERFACE_SIGMA, _INTERFACE_SIGMA))),
    Conditional("LiuPGVIntraslab", PGV, "intraslab", _LIU, ("GMMs_CGMMs",),
                Velocity((6.12, 0.76, 0.71, 0.77, 0.017, -0.57, -0.12, -0.01), (7.2, 10, 7.2, 5.5, 460),
                          (-2.32, 0.28), (_INTRASLAB_SIGMA, _INTRASLAB_SIGMA))),
    Conditional("AbrahamsonEtAl2016", IA, "crustal", "Abrahamson et al. (2016)", ("pygeems",),
                Arias((0.47, -0.28, 0.50, 1.52, 0.21), (0.40, 0.39, 0.37, 0.33, 0.40), hanging_wall=0.09)),
    Conditional("MacedoEtAl2019Interface", IA, "interface", "Macedo et al. (2019)", ("OpenQuake", "Seismic-Hazard"),
                Arias((0.85, -0.36, 0.53, 1.54, 0.17), (0.36,))),
    Conditional("MacedoEtAl2019Intraslab", IA, "intraslab", "Macedo et al. (2019)", ("OpenQuake", "Seismic-Hazard"),
                Arias((-0.74, -0.24, 0.66, 1.58, 0.14), (0.33,))),
    Conditional("MacedoEtAl2021", CAV, "crustal", "Macedo et al. (2021)", _CAV_PROGRAMS,
                CumulativeVelocity((1.79, -0.47, 0.57, 0.67, 0), (0.17, 0.26), is_crustal=True)),
    Conditional("LiuMacedo2022Interface", CAV, "interface", "Liu and Macedo (2022)", _CAV_PROGRAMS,
                CumulativeVelocity((2.37, -0.27, 0.41, 0.62, 0.14), (0.14, 0.25))),
    Conditional("LiuMacedo2022Intraslab", CAV, "intraslab", "Liu and Macedo (2022)", _CAV_PROGRAMS,
                CumulativeVelocity((1.50, -0.23, 0.49, 0.63, 0.12), (0.17, 0.25))),
    Conditional("CampbellBozorgnia2011", CAV_DP, "", "Campbell and Bozorgnia (2011), with the velocity check",
                ("Seismic-Hazard", "gmms", "GMMs_CGMMs"), _standardised),
)}
# fmt: on


class Policy(NamedTuple):
    """Where a branch of the hazard gets a measure."""

    own: bool  # from its own ground-motion model, if that has it
    fallback: Conditional | None


def conditionals_for(measure: Measure, setting: str) -> list[Conditional]:
    return [model for model in CONDITIONALS.values() if model.measure == measure and model.setting in ("", setting)]


@dataclass(frozen=True)
class _SettlementChain:
    standardised: Conditional
    cav: Conditional | None

    def __call__(self, quake: Earthquake) -> Linear:
        outer = self.standardised.equation(quake)
        inner = self.cav.equation(quake) if self.cav else Linear(0.0, {CAV: 1.0}, 0.0)
        power = CAV_POWER * outer.slopes[CAV]
        slopes = {one: power * slope for one, slope in inner.slopes.items()}
        slopes[S1] = slopes.get(S1, 0.0) + SA1_POWER
        sigma = float(np.hypot(CAV_POWER * outer.sigma, power * inner.sigma))
        return Linear(CAV_POWER * outer.constant + power * inner.constant, slopes, sigma)


def settlement_im_model(standardised: Conditional, cav: Conditional | None) -> Conditional:
    """The chain from a branch's accelerations, or without `cav` from its own CAV, to what settlement takes."""
    name = f"{standardised.name} on {cav.name if cav else 'its own CAV'}"
    return Conditional(
        name, SETTLEMENT_IM, "", standardised.reference, standardised.programs, _SettlementChain(standardised, cav)
    )
