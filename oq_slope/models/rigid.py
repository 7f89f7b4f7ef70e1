"""Rigid-block models in PGA. Each depends on the ratio r = ky / PGA, and gives no sliding once r reaches 1."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from oq_slope.common.arrays import Array
from oq_slope.models.base import Displacement, DisplacementEquation, Model
from oq_slope.models.formula import Line, measured_from, sum_of

LN_10 = np.log(10)
_QUARTIC_REFERENCE_MAG = 6.0

BLOCK_P_ZERO_LINES = (Line("P0", "0", "r < 1"), Line("P0", "1", "r >= 1"))  # `block_displacement` as text


def block_displacement(*, ratio: Array, ln_median: Array, sigma: Array | float) -> Displacement:
    """Return the displacement of a block that slides only while `ratio`, ky over the peak acceleration, is below 1.

    A block whose ky reaches the peak acceleration does not move, whatever the equation gives there.
    """
    return Displacement(p_zero=np.where(ratio < 1, 0.0, 1.0), ln_median=ln_median, sigma=np.asarray(sigma))


def rigid_block_lines(*, ln_d: str, sigma: str) -> list[Line]:
    """Return the equations of a rigid block as text, given the expressions that hold while it slides."""
    return [Line("r", "ky / PGA"), *BLOCK_P_ZERO_LINES, Line("ln_D", ln_d, "r < 1"), Line("sigma", sigma, "r < 1")]


def _terms_in_ratio(coefficients: Sequence[float]) -> list[tuple[float, str]]:
    """Pair the coefficients of a polynomial in r, lowest power first, with the text of their powers of r."""
    return list(zip(coefficients, ("", "r", "r**2", "r**3", "r**4"), strict=False))


@dataclass(frozen=True, kw_only=True)
class Quartic(DisplacementEquation):
    """The form of Saygili and Rathje: ln D is a quartic in r = ky / PGA, plus terms in the motion and the magnitude.

    Attributes
    ----------
    ratio : tuple of float
        The coefficients of the quartic in r, lowest power first.
    ln_pga, ln_pgv, ln_ia : float
        The coefficients of the logarithms of PGA in g, PGV in cm/s and Arias intensity in m/s.
    mag : float
        The coefficient of the magnitude less 6.
    sigma : tuple of float
        The standard deviation of ln D, as the coefficients of a polynomial in r, lowest power first.
    """

    ratio: tuple[float, ...]
    ln_pga: float
    ln_pgv: float = 0.0
    ln_ia: float = 0.0
    mag: float = 0.0
    sigma: tuple[float, ...]

    def ln_median(
        self,
        ky: Array,
        pga: Array,
        pgv: Array | float = 1.0,
        ia: Array | float = 1.0,
        mag: Array | float = _QUARTIC_REFERENCE_MAG,
    ) -> Array:
        """Return ln D, even where r reaches 1. An input that is left at its default adds nothing."""
        motion_terms = self.ln_pga * np.log(pga) + self.ln_pgv * np.log(pgv) + self.ln_ia * np.log(ia)
        return polyval(ky / pga, self.ratio) + motion_terms + self.mag * (mag - _QUARTIC_REFERENCE_MAG)

    def ln_median_text(self, *, pga: str = "PGA", pgv: str = "PGV") -> str:
        """Return ln D as text. The flexible models put other symbols in place of PGA and PGV."""
        other_terms = [
            (self.ln_pga, f"ln({pga})"),
            (self.ln_pgv, f"ln({pgv})"),
            (self.ln_ia, "ln(Ia)"),
            (self.mag, measured_from("M", _QUARTIC_REFERENCE_MAG)),
        ]
        return sum_of(_terms_in_ratio(self.ratio) + other_terms)

    def __call__(self, ky: Array, pga: Array, **other_inputs: Array) -> Displacement:
        ratio = ky / pga
        ln_median = np.where(ratio < 1, self.ln_median(ky, pga, **other_inputs), -np.inf)
        # Past r = 1 nothing slides; holding r there only keeps the unused deviation positive.
        sigma = polyval(np.minimum(ratio, 1), self.sigma)
        return block_displacement(ratio=ratio, ln_median=ln_median, sigma=sigma)

    def lines(self) -> list[Line]:
        return rigid_block_lines(ln_d=self.ln_median_text(), sigma=sum_of(_terms_in_ratio(self.sigma)))


@dataclass(frozen=True, kw_only=True)
class PowerLaw(DisplacementEquation):
    """The form of Ambraseys and Menu, and of Jibson: D is a product of powers of r = ky / PGA and of 1 - r.

    log10 D = const + log_margin log10(1 - r) + log_ratio log10(r) + mag M, with the standard deviation `sigma_log10`.
    """

    const: float
    log_margin: float
    log_ratio: float
    mag: float = 0.0
    sigma_log10: float

    def __call__(self, ky: Array, pga: Array, mag: Array | float = 0.0) -> Displacement:
        ratio = ky / pga
        with np.errstate(divide="ignore", invalid="ignore"):
            log_d = self.const + self.log_margin * np.log10(1 - ratio) + self.log_ratio * np.log10(ratio)
        ln_median = np.where(ratio < 1, LN_10 * (log_d + self.mag * mag), -np.inf)
        return block_displacement(ratio=ratio, ln_median=ln_median, sigma=LN_10 * self.sigma_log10)

    def lines(self) -> list[Line]:
        terms = [(self.const, ""), (self.log_margin, "log10(1 - r)"), (self.log_ratio, "log10(r)"), (self.mag, "M")]
        return rigid_block_lines(ln_d=f"ln(10) * ({sum_of(terms)})", sigma=f"{self.sigma_log10} * ln(10)")


SAYGILI_2008 = (
    "Saygili and Rathje (2008). Empirical predictive models for earthquake-induced sliding displacements of "
    "slopes. J. Geotech. Geoenviron. Eng. 134(6), 790-803."
)
_RATHJE_2009 = (
    "Rathje and Saygili (2009). Probabilistic assessment of earthquake-induced sliding displacements of "
    "natural slopes. Bull. N. Z. Soc. Earthq. Eng. 42(1), 18-27."
)
JIBSON_2007 = (
    "Jibson (2007). Regression models for estimating coseismic landslide displacement. Eng. Geol. 91, 209-218."
)
_AMBRASEYS_1988 = (
    "Ambraseys and Menu (1988). Earthquake-induced ground displacements. Earthq. Eng. Struct. Dyn. 16(7), 985-1006."
)
RIGID_RANGES = {"ky": (0.05, 0.30)}

# The flexible models build on these two equations.
PGV_2008 = Quartic(ratio=(-1.56, -4.58, -20.84, 44.75, -30.50), ln_pga=-0.64, ln_pgv=1.55, sigma=(0.405, 0.524))
MAG_2009 = Quartic(ratio=(4.89, -4.85, -19.64, 42.49, -29.06), ln_pga=0.72, mag=0.89, sigma=(0.732, 0.789, -0.539))

MODELS = (
    Model(
        "SaygiliRathje2008",
        setting="crustal",
        reference=SAYGILI_2008,
        ranges=RIGID_RANGES,
        inputs=("ky", "pga"),
        equation=Quartic(ratio=(5.52, -4.43, -20.39, 42.61, -28.74), ln_pga=0.72, sigma=(1.13,)),
    ),
    Model(
        "SaygiliRathje2008PGV",
        setting="crustal",
        reference=SAYGILI_2008,
        ranges=RIGID_RANGES,
        inputs=("ky", "pga", "pgv"),
        equation=PGV_2008,
    ),
    Model(
        "RathjeSaygili2009",
        setting="crustal",
        reference=_RATHJE_2009,
        ranges=RIGID_RANGES,
        inputs=("ky", "pga", "mag"),
        equation=MAG_2009,
    ),
    Model(
        "Jibson2007",
        setting="crustal",
        reference=JIBSON_2007,
        inputs=("ky", "pga"),
        equation=PowerLaw(const=0.215, log_margin=2.341, log_ratio=-1.438, sigma_log10=0.510),
    ),
    Model(
        "Jibson2007Mag",
        setting="crustal",
        reference=JIBSON_2007,
        ranges={"mag": (5.3, 7.6)},
        inputs=("ky", "pga", "mag"),
        equation=PowerLaw(const=-2.710, log_margin=2.335, log_ratio=-1.478, mag=0.424, sigma_log10=0.454),
    ),
    Model(
        "AmbraseysMenu1988",
        setting="crustal",
        reference=_AMBRASEYS_1988,
        inputs=("ky", "pga"),
        equation=PowerLaw(const=0.90, log_margin=2.53, log_ratio=-1.09, sigma_log10=0.30),
    ),
)
