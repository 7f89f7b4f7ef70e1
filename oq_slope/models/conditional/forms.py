"""The equations of the conditional models, for PGV, Arias intensity, CAV and CAVdp.

A coefficient is named after the factors that it multiplies. Those with a default are the same in every published model
of their form. Accelerations are in g, distances in km and Vs30 in m/s.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.models.conditional.base import S1, ConditionalEquation, Earthquake, Linear
from oq_slope.models.formula import Line, added, measured_from, sum_of
from oq_slope.models.measures import CAV, PGA, SA, Measure

_GRAVITY = 9.81  # in m/s2


@dataclass(frozen=True, kw_only=True)
class SigmaByMagnitude:
    """A standard deviation that is linear between its values at some magnitudes, and held beyond them."""

    mags: tuple[float, ...]
    sigmas: tuple[float, ...]

    def __call__(self, mag: float) -> float:
        """Return the standard deviation at a magnitude."""
        return float(np.interp(mag, self.mags, self.sigmas))

    def terms(self) -> list[tuple[float, str]]:
        """Return the terms for `sum_of`: the first value, and a ramp for each interval of magnitude."""
        terms = [(self.sigmas[0], "")]
        for (start, at_start), (stop, at_stop) in itertools.pairwise(zip(self.mags, self.sigmas, strict=True)):
            gradient = (at_stop - at_start) / (stop - start)
            terms.append((gradient, f"min(max(M - {start:g}, 0), {stop - start:g})"))
        return terms


def _sigma_at(sigma: float | SigmaByMagnitude, mag: float) -> float:
    """Return the value at a magnitude of a standard deviation that may or may not depend on it."""
    return sigma(mag) if isinstance(sigma, SigmaByMagnitude) else sigma


def _sigma_line(sigma: float | SigmaByMagnitude) -> Line:
    """Return as text a standard deviation that may or may not depend on the magnitude."""
    terms = sigma.terms() if isinstance(sigma, SigmaByMagnitude) else [(sigma, "")]
    return Line("sigma", sum_of((round(coefficient, 5), factor) for coefficient, factor in terms))


@dataclass(frozen=True, kw_only=True)
class PeriodByMagnitude:
    """A spectral period T, in s, that grows with the magnitude: ln T = const + mag M."""

    const: float
    mag: float

    def __call__(self, mag: float) -> Measure:
        """Return Sa at the period of a magnitude."""
        return SA(round(float(np.exp(self.const + self.mag * mag)), 3))

    def line(self) -> Line:
        """Return the period as text."""
        ln_period = sum_of([(self.const, ""), (self.mag, "M")])
        return Line("T", f"exp({ln_period})")


@dataclass(frozen=True, kw_only=True)
class VelocityPivots:
    """The reference values from which the terms of `Velocity` measure the magnitude and Vs30."""

    mag: float  # in the term that is linear in magnitude
    mag2: float  # in the term that is quadratic in magnitude
    site_mag: float  # in the coefficient of ln Vs30
    acceleration_mag: float  # in the coefficient of the acceleration's logarithm
    vs30: float


@dataclass(frozen=True, kw_only=True)
class Velocity(ConditionalEquation):
    """PGV in cm/s from one acceleration, in the form of Abrahamson and Bhasin (2020).

    Attributes
    ----------
    acceleration : Measure or PeriodByMagnitude
        The acceleration that the model takes: a fixed measure, or Sa at a period that depends on the magnitude.
    const : float
        The constant, a1.
    ln_acceleration_small, ln_acceleration_large : float
        The coefficient of the acceleration's logarithm below `small_mag`, a2, and above `large_mag`, a3. Between those
        magnitudes, it is linear in the magnitude.
    mag, mag2 : float
        The coefficients of the magnitude, a4, and of its square, a5.
    ln_distance : float
        The coefficient, a6, of the logarithm of the rupture distance plus a near-source distance.
    ln_vs30, mag_ln_vs30 : float
        The coefficients of ln Vs30, a7, and of its product with the magnitude, a8.
    pivots : VelocityPivots
        The reference magnitudes and Vs30 of those terms.
    sigma : float or SigmaByMagnitude
        The standard deviation of ln PGV, given the acceleration.
    near_source_km, near_source_growth, near_source_mag : float
        The near-source distance is near_source_km exp(near_source_growth (M - near_source_mag)).
    """

    acceleration: Measure | PeriodByMagnitude
    const: float
    ln_acceleration_small: float
    ln_acceleration_large: float
    mag: float
    mag2: float
    ln_distance: float
    ln_vs30: float
    mag_ln_vs30: float = 0.0
    pivots: VelocityPivots
    sigma: float | SigmaByMagnitude
    small_mag: float = 5.0
    large_mag: float = 7.5
    near_source_km: float = 5.0
    near_source_growth: float = 0.4
    near_source_mag: float = 6.0

    def __call__(self, quake: Earthquake) -> Linear:
        mag = quake.mag
        pivots = self.pivots
        source_terms = self.const + self.mag * (mag - pivots.mag) + self.mag2 * (pivots.mag2 - mag) ** 2
        near_source_km = self.near_source_km * np.exp(self.near_source_growth * (mag - self.near_source_mag))
        distance_term = self.ln_distance * np.log(quake.rrup + near_source_km)
        site_term = (self.ln_vs30 + self.mag_ln_vs30 * (mag - pivots.site_mag)) * np.log(quake.vs30 / pivots.vs30)
        acceleration = self.acceleration if isinstance(self.acceleration, Measure) else self.acceleration(mag)
        return Linear(
            constant=source_terms + distance_term + site_term,
            slopes={acceleration: self._slope(mag)},
            sigma=_sigma_at(self.sigma, mag),
        )

    def lines(self) -> list[Line]:
        if isinstance(self.acceleration, Measure):
            period_lines = []
            acceleration = "Sa1" if self.acceleration.period else "PGA"
        else:
            period_lines = [self.acceleration.line()]
            acceleration = "Sa"
        pivots = self.pivots
        near_source = f"{self.near_source_km:g} * exp({self.near_source_growth:g} * (M - {self.near_source_mag:g}))"
        source_and_distance = [
            (self.const, ""),
            (self.mag, measured_from("M", pivots.mag)),
            (self.mag2, f"({pivots.mag2:g} - M)**2"),
            (self.ln_distance, f"ln(R + {near_source})"),
        ]
        site = sum_of([(self.ln_vs30, ""), (self.mag_ln_vs30, measured_from("M", pivots.site_mag))])
        ln_pgv = added(sum_of(source_and_distance), f"({site}) * ln(Vs30 / {pivots.vs30:g})", f"b * ln({acceleration})")
        return [*period_lines, *self._slope_lines(), Line("ln_PGV", ln_pgv), _sigma_line(self.sigma)]

    def _slope(self, mag: float) -> float:
        """Return the coefficient of the acceleration's logarithm at a magnitude."""
        if mag < self.small_mag:
            return self.ln_acceleration_small
        if mag > self.large_mag:
            return self.ln_acceleration_large
        change = self.ln_acceleration_large - self.ln_acceleration_small
        width = self.large_mag - self.small_mag
        return self.ln_acceleration_small + change * (mag - self.pivots.acceleration_mag) / width

    def _slope_lines(self) -> list[Line]:
        """Return the lines of text that define b, the coefficient of the acceleration's logarithm."""
        gradient = (self.ln_acceleration_large - self.ln_acceleration_small) / (self.large_mag - self.small_mag)
        mag = measured_from("M", self.pivots.acceleration_mag)
        ramp = sum_of([(self.ln_acceleration_small, ""), (round(gradient, 10), mag)])
        return [
            Line("b", f"{self.ln_acceleration_small}", f"M < {self.small_mag:g}"),
            Line("b", ramp, f"M >= {self.small_mag:g} and M <= {self.large_mag:g}"),
            Line("b", f"{self.ln_acceleration_large}", f"M > {self.large_mag:g}"),
        ]


@dataclass(frozen=True, kw_only=True)
class Arias(ConditionalEquation):
    """Arias intensity in m/s, from PGA and Sa(1 s).

    `hanging_wall` is added to ln Ia in full up to a Joyner-Boore distance of `taper_km` on the hanging wall, and falls
    to 0 at twice that distance. `sigma` is the standard deviation of ln Ia, given the accelerations.
    """

    const: float
    ln_vs30: float
    mag: float
    ln_pga: float
    ln_sa1: float
    sigma: float | SigmaByMagnitude
    hanging_wall: float = 0.0
    taper_km: float = 5.0

    def __call__(self, quake: Earthquake) -> Linear:
        taper = np.clip(2 - quake.rjb_over_fault / self.taper_km, 0, 1)
        return Linear(
            constant=self.const + self.ln_vs30 * np.log(quake.vs30) + self.mag * quake.mag + self.hanging_wall * taper,
            slopes={PGA: self.ln_pga, S1: self.ln_sa1},
            sigma=_sigma_at(self.sigma, quake.mag),
        )

    def lines(self) -> list[Line]:
        terms = [
            (self.const, ""),
            (self.ln_vs30, "ln(Vs30)"),
            (self.mag, "M"),
            (self.ln_pga, "ln(PGA)"),
            (self.ln_sa1, "ln(Sa1)"),
            (self.hanging_wall, f"min(max(2 - Rh / {self.taper_km:g}, 0), 1)"),
        ]
        return [Line("ln_Ia", sum_of(terms)), _sigma_line(self.sigma)]


@dataclass(frozen=True, kw_only=True)
class CrustalTerms:
    """The terms in distance and in the hanging wall that only the crustal model of CAV has.

    Attributes
    ----------
    ln_rrup : float
        The coefficient of the logarithm of the rupture distance, which is not taken below `least_rrup`.
    hanging_wall : float
        The coefficient of W, the product of a taper in dip, a taper in magnitude and a taper in distance.
    least_dip, reference_dip : float
        The taper in dip is 0 on a vertical fault and 1 at `reference_dip`. It is held below `least_dip`. In degrees.
    full_mag, mag_taper_u, mag_taper_u2 : float
        The taper in magnitude is 1 + mag_taper_u u + mag_taper_u2 u^2, with u = M - full_mag held between -1 and 0.
    taper_km : float
        The Joyner-Boore distance at which the taper in distance has fallen from 1 to 0.
    """

    ln_rrup: float
    least_rrup: float
    hanging_wall: float
    least_dip: float
    reference_dip: float
    full_mag: float
    mag_taper_u: float
    mag_taper_u2: float
    taper_km: float

    def distance_term(self, quake: Earthquake) -> Array:
        """Return what the distance adds to ln CAV."""
        return self.ln_rrup * np.log(np.maximum(quake.rrup, self.least_rrup))

    def hanging_wall_term(self, quake: Earthquake) -> Array:
        """Return what a place on the hanging wall adds to ln CAV."""
        u = np.clip(quake.mag - self.full_mag, -1, 0)
        mag_taper = 1 + self.mag_taper_u * u + self.mag_taper_u2 * u**2
        dip_taper = (90 - np.maximum(quake.dip, self.least_dip)) / (90 - self.reference_dip)
        distance_taper = np.maximum(1 - quake.rjb_over_fault / self.taper_km, 0)
        return self.hanging_wall * (dip_taper * mag_taper) * distance_taper

    def terms(self) -> list[tuple[float, str]]:
        """Return the two terms for `sum_of`."""
        return [(self.ln_rrup, f"ln(max(R, {self.least_rrup:g}))"), (self.hanging_wall, "W")]

    def taper_lines(self) -> list[Line]:
        """Return the lines of text that define W."""
        dip_taper = f"90 - max(dip, {self.least_dip:g})"
        mag_taper = sum_of([(1, ""), (self.mag_taper_u, "u"), (self.mag_taper_u2, "u**2")])
        distance_taper = f"max(1 - Rh / {self.taper_km:g}, 0)"
        return [
            Line("u", f"min(max(M - {self.full_mag:g}, -1), 0)"),
            Line("W", f"({dip_taper}) * ({mag_taper}) * {distance_taper} / {90 - self.reference_dip:g}"),
        ]


@dataclass(frozen=True, kw_only=True)
class CumulativeVelocity(ConditionalEquation):
    """The cumulative absolute velocity CAV, in g s, from PGA and, unless `ln_sa1` is 0, from Sa(1 s).

    The coefficients are those for CAV in m/s, and the result is converted. The standard deviation of ln CAV, given the
    accelerations, has a part between events and a part within them.
    """

    const: float
    ln_vs30: float
    mag: float
    ln_pga: float
    ln_sa1: float = 0.0
    sigma_between: float
    sigma_within: float
    crustal: CrustalTerms | None = None

    def __call__(self, quake: Earthquake) -> Linear:
        constant = self.const + self.ln_vs30 * np.log(quake.vs30) + self.mag * quake.mag - np.log(_GRAVITY)
        if self.crustal:
            constant = constant + self.crustal.distance_term(quake) + self.crustal.hanging_wall_term(quake)
        slopes = {PGA: self.ln_pga}
        if self.ln_sa1:
            slopes[S1] = self.ln_sa1
        return Linear(constant=constant, slopes=slopes, sigma=float(np.hypot(self.sigma_between, self.sigma_within)))

    def lines(self) -> list[Line]:
        lines = []
        terms = [
            (self.const, ""),
            (self.ln_vs30, "ln(Vs30)"),
            (self.mag, "M"),
            (self.ln_pga, "ln(PGA)"),
            (self.ln_sa1, "ln(Sa1)"),
        ]
        if self.crustal:
            lines += self.crustal.taper_lines()
            terms += self.crustal.terms()
        lines.append(Line("ln_CAV", f"{sum_of(terms)} - ln({_GRAVITY})"))
        lines.append(Line("sigma", f"sqrt({self.sigma_between}**2 + {self.sigma_within}**2)"))
        return lines


@dataclass(frozen=True, kw_only=True)
class StandardisedVelocity(ConditionalEquation):
    """The standardised cumulative absolute velocity CAVdp from CAV, both in g s.

    `mag` multiplies the excess of the magnitude over `hinge_mag`. The standard deviation of ln CAVdp, given CAV, has
    the two parts `sigmas`, whose squares add.
    """

    const: float
    ln_cav: float
    mag: float
    hinge_mag: float
    rrup: float
    sigmas: tuple[float, float]

    def __call__(self, quake: Earthquake) -> Linear:
        return Linear(
            constant=self.const + self.mag * max(quake.mag - self.hinge_mag, 0) + self.rrup * quake.rrup,
            slopes={CAV: self.ln_cav},
            sigma=float(np.hypot(*self.sigmas)),
        )

    def lines(self) -> list[Line]:
        terms = [
            (self.const, ""),
            (self.ln_cav, "ln(CAV)"),
            (self.mag, f"max(M - {self.hinge_mag:g}, 0)"),
            (self.rrup, "R"),
        ]
        variance = added(*(f"{sigma}**2" for sigma in self.sigmas))
        return [Line("ln_CAVdp", sum_of(terms)), Line("sigma", f"sqrt({variance})")]
