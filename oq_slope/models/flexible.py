"""The models of Rathje and Antonakos, which extend rigid-block models to flexible sliding masses.

The response of the mass replaces the ground motion in a rigid-block equation: its peak seismic coefficient kmax takes
the place of PGA, and k-velmax that of PGV. A term in the period Ts is then added to ln D.
"""

from dataclasses import dataclass

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.models.base import Displacement, DisplacementEquation, Model
from oq_slope.models.formula import Line, added, sum_of
from oq_slope.models.rigid import BLOCK_P_ZERO_LINES, MAG_2009, PGV_2008, RIGID_RANGES, Quartic, block_displacement

_LARGEST_PGA = 1.0  # in g, in the models' data


@dataclass(frozen=True, kw_only=True)
class FlexibleResponse:
    """The median response of a flexible mass, from the PGA and the ratio of its period to the motion's, Ts / Tm.

    With x = ln(Ts / Tm / kmax_rigid_ratio) and y = ln(Ts / Tm / velocity_rigid_ratio), neither taken below 0:

        ln(kmax / PGA) = kmax_x x + kmax_x2 x^2 - (softening_x x + softening_x2 x^2) PGA
        ln(k-velmax / PGV) = velocity_y y - (velocity_y2 + velocity_y2_pga PGA) y^2
    """

    kmax_rigid_ratio: float  # the Ts / Tm up to which kmax is the PGA
    kmax_x: float
    kmax_x2: float
    softening_x: float
    softening_x2: float
    velocity_rigid_ratio: float  # the Ts / Tm up to which k-velmax is the PGV
    velocity_y: float
    velocity_y2: float
    velocity_y2_pga: float

    def __call__(self, pga: Array, ts: Array, tm: Array) -> tuple[Array, Array]:
        """Return kmax in g and the ratio k-velmax / PGV, from the PGA in g and the periods in s."""
        x = np.log(np.maximum(ts / tm / self.kmax_rigid_ratio, 1))
        y = np.log(np.maximum(ts / tm / self.velocity_rigid_ratio, 1))
        softening = self.softening_x * x + self.softening_x2 * x**2
        # kmax peaks at PGA = 1 / softening. Beyond the data it is held instead of falling.
        held_pga = np.minimum(pga, np.maximum(_LARGEST_PGA, 1 / np.maximum(softening, 1e-9)))
        kmax = held_pga * np.exp(self.kmax_x * x + self.kmax_x2 * x**2 - softening * held_pga)
        velocity_ratio = np.exp(self.velocity_y * y - (self.velocity_y2 + self.velocity_y2_pga * held_pga) * y**2)
        return kmax, velocity_ratio

    def kmax_lines(self) -> list[Line]:
        """Return the lines of text that define kmax, and from it r and P0. A is the PGA as it is held."""
        x_terms = sum_of([(self.kmax_x, "x"), (self.kmax_x2, "x**2")])
        return [
            Line("x", f"ln(max(Ts / Tm / {self.kmax_rigid_ratio:g}, 1))"),
            Line("s", sum_of([(self.softening_x, "x"), (self.softening_x2, "x**2")])),
            Line("A", f"min(PGA, max({_LARGEST_PGA:g}, 1 / s))", "s > 0"),
            Line("A", "PGA", "s <= 0"),
            Line("kmax", f"A * exp({x_terms} - s * A)"),
            Line("r", "ky / kmax"),
            *BLOCK_P_ZERO_LINES,
        ]

    def velocity_lines(self) -> list[Line]:
        """Return the lines of text that define V, which is k-velmax. They follow `kmax_lines`, whose A they use."""
        linear = sum_of([(self.velocity_y, "y")], decimals=3)
        quadratic = sum_of([(self.velocity_y2, ""), (self.velocity_y2_pga, "A")])
        return [
            Line("y", f"ln(max(Ts / Tm / {self.velocity_rigid_ratio:g}, 1))"),
            Line("V", f"PGV * exp({linear} - ({quadratic}) * y**2)"),
        ]


# Rathje and Antonakos (2010), eqs. 1 and 2.
flexible_response = FlexibleResponse(
    kmax_rigid_ratio=0.1,
    kmax_x=0.459,
    kmax_x2=-0.228,
    softening_x=0.702,
    softening_x2=-0.076,
    velocity_rigid_ratio=0.2,
    velocity_y=0.240,
    velocity_y2=0.091,
    velocity_y2_pga=0.171,
)


@dataclass(frozen=True, kw_only=True)
class FlexibleInMagnitude(DisplacementEquation):
    """A rigid-block equation in PGA and magnitude, applied to kmax, plus a term that is quadratic in Ts.

    Attributes
    ----------
    rigid : Quartic
        The rigid-block equation. Its standard deviation is not used.
    ts, ts2 : float
        The coefficients of Ts and of its square, which apply up to `ts_limit`.
    ts_limit : float
        The period, in s, above which `long_period_term` is added in their place.
    sigma_const, sigma_ratio : float
        The standard deviation of ln D is sigma_const + sigma_ratio ky / kmax.
    """

    rigid: Quartic
    ts: float
    ts2: float
    ts_limit: float
    long_period_term: float
    sigma_const: float
    sigma_ratio: float

    def __call__(self, ky: Array, ts: Array, pga: Array, mag: Array, tm: Array) -> Displacement:
        kmax, _ = flexible_response(pga, ts, tm)
        period_term = np.where(ts <= self.ts_limit, self.ts * ts + self.ts2 * ts**2, self.long_period_term)
        return block_displacement(
            ratio=ky / kmax,
            ln_median=self.rigid.ln_median(ky, kmax, mag=mag) + period_term,
            sigma=self.sigma_const + self.sigma_ratio * ky / kmax,
        )

    def lines(self) -> list[Line]:
        return [
            *flexible_response.kmax_lines(),
            Line("c", sum_of([(self.ts, "Ts"), (self.ts2, "Ts**2")]), f"Ts <= {self.ts_limit:g}"),
            Line("c", f"{self.long_period_term}", f"Ts > {self.ts_limit:g}"),
            Line("ln_D", added(self.rigid.ln_median_text(pga="kmax"), "c")),
            Line("sigma", sum_of([(self.sigma_const, ""), (self.sigma_ratio, "r")])),
        ]


@dataclass(frozen=True, kw_only=True)
class FlexibleInPGV(DisplacementEquation):
    """A rigid-block equation in PGA and PGV, applied to kmax and k-velmax, plus a term that is linear in Ts.

    The attributes mean what they do in `FlexibleInMagnitude`.
    """

    rigid: Quartic
    ts: float
    ts_limit: float
    long_period_term: float
    sigma_const: float
    sigma_ratio: float

    def __call__(self, ky: Array, ts: Array, pga: Array, pgv: Array, tm: Array) -> Displacement:
        kmax, velocity_ratio = flexible_response(pga, ts, tm)
        period_term = np.where(ts <= self.ts_limit, self.ts * ts, self.long_period_term)
        return block_displacement(
            ratio=ky / kmax,
            ln_median=self.rigid.ln_median(ky, kmax, pgv=pgv * velocity_ratio) + period_term,
            sigma=self.sigma_const + self.sigma_ratio * ky / kmax,
        )

    def lines(self) -> list[Line]:
        period_term = f"min({self.ts} * Ts, {self.long_period_term})"  # the two meet at ts_limit
        return [
            *flexible_response.kmax_lines(),
            *flexible_response.velocity_lines(),
            Line("ln_D", added(self.rigid.ln_median_text(pga="kmax", pgv="V"), period_term)),
            Line("sigma", sum_of([(self.sigma_const, ""), (self.sigma_ratio, "r")], decimals=2)),
        ]


_RATHJE_2011 = (
    "Rathje and Antonakos (2011). A unified model for predicting earthquake-induced sliding displacements of "
    "rigid and flexible slopes. Eng. Geol. 122, 51-60. Equations from their conference paper of 2010."
)
_RANGES = {**RIGID_RANGES, "pga": (None, _LARGEST_PGA), "ts": (None, 1.5)}
_MEDIANS = "Tm, kmax and k-velmax are taken at their medians. Above 1 g, kmax is not allowed to fall."

MODELS = (
    Model(
        "RathjeAntonakos2011",
        setting="crustal",
        reference=_RATHJE_2011,
        ranges=_RANGES,
        inputs=("ky", "ts", "pga", "mag", "tm"),
        equation=FlexibleInMagnitude(
            rigid=MAG_2009,
            ts=3.69,
            ts2=-1.22,
            ts_limit=1.5,
            long_period_term=2.78,
            sigma_const=0.694,
            sigma_ratio=0.322,
        ),
        remark=_MEDIANS,
    ),
    Model(
        "RathjeAntonakos2011PGV",
        setting="crustal",
        reference=_RATHJE_2011,
        ranges=_RANGES,
        inputs=("ky", "ts", "pga", "pgv", "tm"),
        equation=FlexibleInPGV(
            rigid=PGV_2008, ts=1.42, ts_limit=0.5, long_period_term=0.71, sigma_const=0.40, sigma_ratio=0.284
        ),
        remark=_MEDIANS,
    ),
)
