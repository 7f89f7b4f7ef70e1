"""Rigid-block models, and their extension to flexible masses by Rathje and Antonakos."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from oq_slope.common.arrays import Array
from oq_slope.models.base import Displacement, Model

_LN_10 = np.log(10)


def sliding(ratio: Array, ln_median: Array, sigma: Array | float) -> Displacement:
    """A block whose ky reaches the peak acceleration does not move, whatever the equation gives there."""
    return Displacement(np.where(ratio < 1, 0.0, 1.0), ln_median, np.asarray(sigma))


@dataclass(frozen=True)
class Quartic:
    """ln D and its deviation as polynomials in r = ky / PGA, lowest power first."""

    ratio: tuple[float, ...]
    ln_pga: float
    sigma: tuple[float, ...]
    ln_pgv: float = 0.0
    ln_ia: float = 0.0
    mag: float = 0.0

    def ln_median(
        self, ky: Array, pga: Array, pgv: Array | float = 1.0, ia: Array | float = 1.0, mag: Array | float = 6.0
    ) -> Array:
        of_motion = self.ln_pga * np.log(pga) + self.ln_pgv * np.log(pgv) + self.ln_ia * np.log(ia)
        return polyval(ky / pga, self.ratio) + of_motion + self.mag * (mag - 6)

    def __call__(self, ky: Array, pga: Array, **others: Array) -> Displacement:
        ratio = ky / pga
        ln_median = np.where(ratio < 1, self.ln_median(ky, pga, **others), -np.inf)
        # Past r = 1 nothing slides; holding r there only keeps the unused deviation positive.
        return sliding(ratio, ln_median, polyval(np.minimum(ratio, 1), self.sigma))


@dataclass(frozen=True)
class PowerLaw:
    """log10 D = const + a log10(1 - r) + b log10 r + c M."""

    const: float
    log_margin: float
    log_ratio: float
    sigma_log10: float
    mag: float = 0.0

    def __call__(self, ky: Array, pga: Array, mag: Array | float = 0.0) -> Displacement:
        ratio = ky / pga
        with np.errstate(divide="ignore", invalid="ignore"):
            log_d = self.const + self.log_margin * np.log10(1 - ratio) + self.log_ratio * np.log10(ratio)
        ln_median = np.where(ratio < 1, _LN_10 * (log_d + self.mag * mag), -np.inf)
        return sliding(ratio, ln_median, _LN_10 * self.sigma_log10)


PGA_2008 = Quartic((5.52, -4.43, -20.39, 42.61, -28.74), ln_pga=0.72, sigma=(1.13,))
PGV_2008 = Quartic((-1.56, -4.58, -20.84, 44.75, -30.50), ln_pga=-0.64, ln_pgv=1.55, sigma=(0.405, 0.524))
MAG_2009 = Quartic((4.89, -4.85, -19.64, 42.49, -29.06), ln_pga=0.72, mag=0.89, sigma=(0.732, 0.789, -0.539))


def flexible_response(pga: Array, ts: Array, tm: Array) -> tuple[Array, Array]:
    """Median kmax in g, and k-velmax / PGV (Rathje and Antonakos 2010, eqs. 1 and 2)."""
    for_kmax = np.log(np.maximum(ts / tm / 0.1, 1))
    for_velocity = np.log(np.maximum(ts / tm / 0.2, 1))
    softening = 0.702 * for_kmax - 0.076 * for_kmax**2
    # kmax peaks at PGA = 1 / softening. Beyond the data (1 g) it is held instead of falling.
    pga = np.minimum(pga, np.maximum(1, 1 / np.maximum(softening, 1e-9)))
    kmax = pga * np.exp(0.459 * for_kmax - 0.228 * for_kmax**2 - softening * pga)
    return kmax, np.exp(0.240 * for_velocity - (0.091 + 0.171 * pga) * for_velocity**2)


def _flexible(ky: Array, ts: Array, pga: Array, mag: Array, tm: Array) -> Displacement:
    kmax, _ = flexible_response(pga, ts, tm)
    ln_median = MAG_2009.ln_median(ky, kmax, mag=mag) + np.where(ts <= 1.5, 3.69 * ts - 1.22 * ts**2, 2.78)
    return sliding(ky / kmax, ln_median, 0.694 + 0.322 * ky / kmax)


def _flexible_pgv(ky: Array, ts: Array, pga: Array, pgv: Array, tm: Array) -> Displacement:
    kmax, velocity_ratio = flexible_response(pga, ts, tm)
    ln_median = PGV_2008.ln_median(ky, kmax, pgv=pgv * velocity_ratio) + np.where(ts <= 0.5, 1.42 * ts, 0.71)
    return sliding(ky / kmax, ln_median, 0.40 + 0.284 * ky / kmax)


SAYGILI_2008 = (
    "Saygili and Rathje (2008). Empirical predictive models for earthquake-induced sliding displacements of "
    "slopes. J. Geotech. Geoenviron. Eng. 134(6), 790-803."
)
_RATHJE_2009 = (
    "Rathje and Saygili (2009). Probabilistic assessment of earthquake-induced sliding displacements of "
    "natural slopes. Bull. N. Z. Soc. Earthq. Eng. 42(1), 18-27."
)
_RATHJE_2011 = (
    "Rathje and Antonakos (2011). A unified model for predicting earthquake-induced sliding displacements of "
    "rigid and flexible slopes. Eng. Geol. 122, 51-60. Equations from their conference paper of 2010."
)
JIBSON_2007 = (
    "Jibson (2007). Regression models for estimating coseismic landslide displacement. Eng. Geol. 91, 209-218."
)
_AMBRASEYS_1988 = (
    "Ambraseys and Menu (1988). Earthquake-induced ground displacements. Earthq. Eng. Struct. Dyn. 16(7), 985-1006."
)
RIGID_RANGES = {"ky": (0.05, 0.30)}
_FLEXIBLE_RANGES = {**RIGID_RANGES, "pga": (None, 1.0), "ts": (None, 1.5)}
_MEDIANS = "Tm, kmax and k-velmax are taken at their medians. Above 1 g, kmax is not allowed to fall."

# fmt: off
MODELS = (
    Model("SaygiliRathje2008", setting="crustal", reference=SAYGILI_2008, ranges=RIGID_RANGES,
          inputs=("ky", "pga"), equation=PGA_2008),
    Model("SaygiliRathje2008PGV", setting="crustal", reference=SAYGILI_2008, ranges=RIGID_RANGES,
          inputs=("ky", "pga", "pgv"), equation=PGV_2008),
    Model("RathjeSaygili2009", setting="crustal", reference=_RATHJE_2009, ranges=RIGID_RANGES,
          inputs=("ky", "pga", "mag"), equation=MAG_2009),
    Model("Jibson2007", setting="crustal", reference=JIBSON_2007,
          inputs=("ky", "pga"), equation=PowerLaw(0.215, 2.341, -1.438, sigma_log10=0.510)),
    Model("Jibson2007Mag", setting="crustal", reference=JIBSON_2007, ranges={"mag": (5.3, 7.6)},
          inputs=("ky", "pga", "mag"), equation=PowerLaw(-2.710, 2.335, -1.478, sigma_log10=0.454, mag=0.424)),
    Model("AmbraseysMenu1988", setting="crustal", reference=_AMBRASEYS_1988,
          inputs=("ky", "pga"), equation=PowerLaw(0.90, 2.53, -1.09, sigma_log10=0.30)),
    Model("RathjeAntonakos2011", setting="crustal", reference=_RATHJE_2011, ranges=_FLEXIBLE_RANGES,
          inputs=("ky", "ts", "pga", "mag", "tm"), equation=_flexible, remark=_MEDIANS),
    Model("RathjeAntonakos2011PGV", setting="crustal", reference=_RATHJE_2011, ranges=_FLEXIBLE_RANGES,
          inputs=("ky", "ts", "pga", "pgv", "tm"), equation=_flexible_pgv, remark=_MEDIANS),
)
# fmt: on
