"""Models that do not rest on an acceleration alone: those in Arias intensity, and Cho and Rathje's in PGV."""

from dataclasses import dataclass

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.errors import InputError
from oq_slope.models.base import ALWAYS_SLIDES_LINE, Displacement, DisplacementEquation, Model
from oq_slope.models.formula import Line, sum_of
from oq_slope.models.rigid import (
    JIBSON_2007,
    LN_10,
    RIGID_RANGES,
    SAYGILI_2008,
    Quartic,
    block_displacement,
    rigid_block_lines,
)


def _always_sliding(*, ln_median: Array, sigma: Array | float) -> Displacement:
    """Return a displacement that is never negligible."""
    return Displacement(p_zero=np.zeros(()), ln_median=ln_median, sigma=np.asarray(sigma))


@dataclass(frozen=True, kw_only=True)
class AriasPowerLaw(DisplacementEquation):
    """Jibson's form in Arias intensity and ky. It takes no acceleration, so the block always slides.

    log10 D = log_ia log10(Ia) + log_ky log10(ky) + const, with the standard deviation `sigma_log10`.
    """

    log_ia: float
    log_ky: float
    const: float
    sigma_log10: float

    def __call__(self, ky: Array, ia: Array) -> Displacement:
        ln_median = self.log_ia * np.log(ia) + self.log_ky * np.log(ky) + self.const * LN_10
        return _always_sliding(ln_median=ln_median, sigma=self.sigma_log10 * LN_10)

    def lines(self) -> list[Line]:
        log_d = sum_of([(self.log_ia, "log10(Ia)"), (self.log_ky, "log10(ky)"), (self.const, "")], decimals=3)
        return [Line("ln_D", f"ln(10) * ({log_d})"), Line("sigma", f"{self.sigma_log10} * ln(10)"), ALWAYS_SLIDES_LINE]


@dataclass(frozen=True, kw_only=True)
class AriasRatioPowerLaw(DisplacementEquation):
    """Jibson's form in Arias intensity and r = ky / PGA. The block slides only while r is below 1.

    log10 D = log_ia log10(Ia) + log_ratio log10(r) + const, with the standard deviation `sigma_log10`.
    """

    log_ia: float
    log_ratio: float
    const: float
    sigma_log10: float

    def __call__(self, ky: Array, pga: Array, ia: Array) -> Displacement:
        ratio = ky / pga
        ln_median = self.log_ia * np.log(ia) + self.log_ratio * np.log(ratio) + self.const * LN_10
        return block_displacement(
            ratio=ratio, ln_median=np.where(ky < pga, ln_median, -np.inf), sigma=self.sigma_log10 * LN_10
        )

    def lines(self) -> list[Line]:
        log_d = sum_of([(self.log_ia, "log10(Ia)"), (self.log_ratio, "log10(r)"), (self.const, "")], decimals=3)
        return rigid_block_lines(ln_d=f"ln(10) * ({log_d})", sigma=f"{self.sigma_log10} * ln(10)")


@dataclass(frozen=True, kw_only=True)
class ShallowSlide:
    """Cho and Rathje's equations for a shallow slide. A coefficient is named after the factors that it multiplies.

    The slide's part of the standard deviation is sigma_const + sigma_ln_ts ln(Ts).
    """

    const: float
    ln_ts: float
    ln_ky: float
    ln_pgv: float
    ln_ts_ln_pgv: float
    ln_ts2_ln_pgv: float
    sigma_const: float
    sigma_ln_ts: float

    def ln_median(self, *, ln_ky: Array, ln_ts: Array, ln_pgv: Array) -> Array:
        """Return ln D."""
        pgv_power = self.ln_pgv + self.ln_ts_ln_pgv * ln_ts + self.ln_ts2_ln_pgv * ln_ts**2
        return self.const + self.ln_ts * ln_ts + self.ln_ky * ln_ky + pgv_power * ln_pgv

    def ln_median_text(self) -> str:
        """Return ln D as text."""
        slope_terms = [(self.const, ""), (self.ln_ts, "ln(Ts)"), (self.ln_ky, "ln(ky)")]
        pgv_power = [(self.ln_pgv, ""), (self.ln_ts_ln_pgv, "ln(Ts)"), (self.ln_ts2_ln_pgv, "ln(Ts)**2")]
        return f"{sum_of(slope_terms, decimals=2)} + ({sum_of(pgv_power, decimals=2)}) * ln(PGV)"

    def sigma(self, ln_ts: Array) -> Array:
        """Return the slide's part of the standard deviation."""
        return self.sigma_const + self.sigma_ln_ts * ln_ts

    def sigma_text(self) -> str:
        """Return the slide's part of the standard deviation as text."""
        return sum_of([(self.sigma_const, ""), (self.sigma_ln_ts, "ln(Ts)")], decimals=2)


@dataclass(frozen=True, kw_only=True)
class DeepSlide:
    """Cho and Rathje's equations for a deep slide. A coefficient is named after the factors that it multiplies.

    The slide's part of the standard deviation is sigma_const, plus sigma_ln_ky ln(ky / sigma_ky) above `sigma_ky`.
    """

    const: float
    ln_ky: float
    ln_pgv: float
    ln_ky_ln_pgv: float
    sigma_const: float
    sigma_ln_ky: float
    sigma_ky: float

    def ln_median(self, *, ln_ky: Array, ln_pgv: Array) -> Array:
        """Return ln D."""
        pgv_power = self.ln_pgv + self.ln_ky_ln_pgv * ln_ky
        return self.const + self.ln_ky * ln_ky + pgv_power * ln_pgv

    def ln_median_text(self) -> str:
        """Return ln D as text."""
        slope_terms = [(self.const, ""), (self.ln_ky, "ln(ky)")]
        pgv_power = [(self.ln_pgv, ""), (self.ln_ky_ln_pgv, "ln(ky)")]
        return f"{sum_of(slope_terms, decimals=2)} + ({sum_of(pgv_power, decimals=2)}) * ln(PGV)"

    def sigma(self, ky: Array) -> Array:
        """Return the slide's part of the standard deviation."""
        return self.sigma_const + self.sigma_ln_ky * np.maximum(np.log(ky / self.sigma_ky), 0)

    def sigma_text(self) -> str:
        """Return the slide's part of the standard deviation as text."""
        return sum_of([(self.sigma_const, ""), (self.sigma_ln_ky, f"max(ln(ky / {self.sigma_ky:g}), 0)")], decimals=2)


@dataclass(frozen=True, kw_only=True)
class ChoRathjeEquation(DisplacementEquation):
    """The form of Cho and Rathje in PGV, which has one set of equations for shallow slides and one for deep slides.

    Attributes
    ----------
    shallow : ShallowSlide
        The equations for an h_ratio up to `shallow_h_ratio`.
    deep : DeepSlide
        The equations for a larger h_ratio.
    shallow_periods : (float, float)
        The range of Ts, in s, outside which a shallow slide is refused.
    common_sigma : float
        The part of the standard deviation that both depths share. Its square adds to that of the slide's part.
    """

    shallow: ShallowSlide
    deep: DeepSlide
    shallow_h_ratio: float
    shallow_periods: tuple[float, float]
    common_sigma: float

    def __call__(self, ky: Array, ts: Array, pgv: Array, h_ratio: Array) -> Displacement:
        is_shallow = h_ratio <= self.shallow_h_ratio
        low, high = self.shallow_periods
        if np.any(is_shallow & ((ts < low) | (ts > high))):
            raise InputError(
                f"with h_ratio up to {self.shallow_h_ratio}, ChoRathje2022 needs a ts from {low:g} to {high:g} s. "
                "Beyond those, it would give less displacement for more PGV."
            )
        ln_ts = np.log(np.clip(ts, low, high))  # a deep slide does not use Ts, which may then be 0
        ln_ky = np.log(ky)
        ln_pgv = np.log(pgv)
        ln_median = np.where(
            is_shallow,
            self.shallow.ln_median(ln_ky=ln_ky, ln_ts=ln_ts, ln_pgv=ln_pgv),
            self.deep.ln_median(ln_ky=ln_ky, ln_pgv=ln_pgv),
        )
        slide_sigma = np.where(is_shallow, self.shallow.sigma(ln_ts), self.deep.sigma(ky))
        return _always_sliding(ln_median=ln_median, sigma=np.hypot(self.common_sigma, slide_sigma))

    def lines(self) -> list[Line]:
        if_shallow = f"h <= {self.shallow_h_ratio:g}"
        if_deep = f"h > {self.shallow_h_ratio:g}"
        return [
            Line("ln_D", self.shallow.ln_median_text(), if_shallow),
            Line("ln_D", self.deep.ln_median_text(), if_deep),
            Line("sigma", f"sqrt({self.common_sigma}**2 + ({self.shallow.sigma_text()})**2)", if_shallow),
            Line("sigma", f"sqrt({self.common_sigma}**2 + ({self.deep.sigma_text()})**2)", if_deep),
            ALWAYS_SLIDES_LINE,
        ]


_NO_THRESHOLD = "It gives some displacement even where the PGA is below ky."

MODELS = (
    Model(
        "JibsonEtAl2000",
        setting="crustal",
        reference="Jibson et al. (2000), as in SLAMMER and OpenQuake.",
        inputs=("ky", "ia"),
        equation=AriasPowerLaw(log_ia=1.521, log_ky=-1.993, const=-1.546, sigma_log10=0.375),
        remark=f"{_NO_THRESHOLD} Its sigma rests on one source.",
    ),
    Model(
        "Jibson2007Ia",
        setting="crustal",
        reference=JIBSON_2007,
        inputs=("ky", "ia"),
        equation=AriasPowerLaw(log_ia=2.401, log_ky=-3.481, const=-3.230, sigma_log10=0.656),
        remark=_NO_THRESHOLD,
    ),
    Model(
        "Jibson2007IaRatio",
        setting="crustal",
        reference=JIBSON_2007,
        inputs=("ky", "pga", "ia"),
        equation=AriasRatioPowerLaw(log_ia=0.561, log_ratio=-3.833, const=-1.474, sigma_log10=0.616),
    ),
    Model(
        "SaygiliRathje2008Ia",
        setting="crustal",
        reference=SAYGILI_2008,
        ranges=RIGID_RANGES,
        inputs=("ky", "pga", "ia"),
        equation=Quartic(ratio=(2.39, -5.24, -18.78, 42.01, -29.15), ln_pga=-1.56, ln_ia=1.38, sigma=(0.46, 0.56)),
        remark="Its sigma rests on one source.",
    ),
    Model(
        "ChoRathje2022",
        setting="crustal",
        reference="Cho and Rathje (2022), as in OpenQuake and pygeems.",
        inputs=("ky", "ts", "pgv", "h_ratio"),
        equation=ChoRathjeEquation(
            shallow=ShallowSlide(
                const=-1.01,
                ln_ts=1.57,
                ln_ky=-0.25,
                ln_pgv=0.81,
                ln_ts_ln_pgv=-1.05,
                ln_ts2_ln_pgv=-0.60,
                sigma_const=0.26,
                sigma_ln_ts=-0.14,
            ),
            deep=DeepSlide(
                const=-4.50,
                ln_ky=-1.37,
                ln_pgv=1.51,
                ln_ky_ln_pgv=0.10,
                sigma_const=0.40,
                sigma_ln_ky=0.16,
                sigma_ky=0.2,
            ),
            shallow_h_ratio=0.6,
            shallow_periods=(0.10, 1.8),
            common_sigma=0.139,
        ),
        remark=f"Its ts is 4H/Vs for the whole slope's height. {_NO_THRESHOLD} Its sigma rests on one source.",
    ),
)
