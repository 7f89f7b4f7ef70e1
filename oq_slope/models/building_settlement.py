"""Liquefaction-induced settlement of a building on shallow foundations (Macedo 2017, thesis, chapter 5).

Lengths are in m, pressures and strengths in kPa, and settlements in mm. The names are the thesis's symbols: `q` is the
foundation's contact pressure, `b` its width, `hl` the thickness that liquefies, and `lbs` the liquefaction building
settlement index. `oq_slope.settlement` is the public face of this module.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from oq_slope.common.arrays import Array, checked
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.models.formula import Line, added, sum_of
from oq_slope.models.plausible_motions import unit_cautions

# The (low, high, unit) of each quantity in the analyses behind eq. 5.9: the thesis's table 5.1.
ANALYSED = {"q": (20, 240, "kPa"), "b": (6, 24, "m"), "hl": (1, 18, "m")}


class Settlement(NamedTuple):
    """The settlement of a building: its median, and its 16% and 84% values.

    Attributes
    ----------
    median_mm : float or ndarray
        The median, in mm.
    d16_mm, d84_mm : float or ndarray
        The settlements, in mm, that are not exceeded with probabilities of 16% and 84%.

    Examples
    --------
    >>> from oq_slope import settlement
    >>> shear = settlement.Settlement(median_mm=160, d16_mm=100, d84_mm=270)
    >>> print(settlement.total_settlement(shear, volumetric=40).d84_mm)
    310.0
    """

    median_mm: Array
    d16_mm: Array
    d84_mm: Array


class Liquefaction(NamedTuple):
    """How much of the ground under a building liquefies, as the two numbers that `shear_settlement` takes.

    Attributes
    ----------
    lbs : float
        The liquefaction building settlement index LBS: the integral over depth, below the foundation, of the shear
        strain in percent divided by the depth.
    hl : float
        The thickness HL that liquefies, in m.

    Examples
    --------
    >>> from oq_slope import settlement
    >>> settlement.from_layers(top=2, bottom=3, fs=0.6, shear_strain=30, embedment=1)
    Liquefaction(lbs=12.0, hl=1.0)
    """

    lbs: float
    hl: float


@dataclass(frozen=True, kw_only=True)
class BuildingAndGroundTerms:
    """The terms of ln S that describe the building and its ground: all of eq. 5.9 but the ground motion.

    A coefficient is named after the factor that it multiplies. The constant and the coefficient of LBS each have a
    value for LBS up to `lbs_limit` (low) and a value above it (high). `ln_tanh_hl` multiplies ln(tanh(HL / hl_scale)).
    """

    lbs_limit: float
    const_low: float
    lbs_low: float
    const_high: float
    lbs_high: float
    ln_q: float
    ln_q2: float
    b: float
    ln_tanh_hl: float
    hl_scale: float

    def __call__(self, q: Array | float, b: Array | float, hl: Array, lbs: Array) -> Array:
        """Return the sum of the terms, which is minus infinity where nothing liquefies."""
        lbs_terms = np.where(
            lbs > self.lbs_limit, self.const_high + self.lbs_high * lbs, self.const_low + self.lbs_low * lbs
        )
        with np.errstate(divide="ignore"):
            ln_q = np.log(q)
            hl_term = self.ln_tanh_hl * np.log(np.tanh(hl / self.hl_scale))
        return lbs_terms + self.ln_q * ln_q + self.ln_q2 * ln_q**2 + self.b * b + hl_term

    def lines(self) -> list[Line]:
        """Return the lines of text that define ln S, in which G is the term in the ground motion."""
        terms = [
            (self.ln_q, "ln(Q)"),
            (self.ln_q2, "ln(Q)**2"),
            (self.b, "B"),
            (self.ln_tanh_hl, f"ln(tanh(HL / {self.hl_scale:g}))"),
        ]
        return [
            Line("c", sum_of([(self.const_low, ""), (self.lbs_low, "LBS")]), f"LBS <= {self.lbs_limit:g}"),
            Line("c", sum_of([(self.const_high, ""), (self.lbs_high, "LBS")]), f"LBS > {self.lbs_limit:g}"),
            Line("ln_S", added("c", sum_of(terms), "G")),
        ]


# Eq. 5.9: ln S = ln_site_term + CAV_POWER ln CAVdp + SA1_POWER ln Sa(1 s), with the standard deviation SIGMA.
ln_site_term = BuildingAndGroundTerms(
    lbs_limit=16,
    const_low=-8.35,
    lbs_low=0.072,
    const_high=-7.48,
    lbs_high=0.014,
    ln_q=4.59,
    ln_q2=-0.42,
    b=-0.02,
    ln_tanh_hl=0.58,
    hl_scale=6,
)
CAV_POWER = 0.84
SA1_POWER = 0.41
_STIFF_VS30 = 360.0  # m/s
SIGMA = 0.50

MOTION_LINE = Line("G", sum_of([(CAV_POWER, "ln(CAVdp)"), (SA1_POWER, "ln(Sa1)")]))
SETTLEMENT_LINES = (*ln_site_term.lines(), Line("S", "exp(ln_S)"), Line("sigma", f"{SIGMA}"))


def predict_shear_settlement(
    *, q: ArrayLike, b: ArrayLike, hl: ArrayLike, lbs: ArrayLike, cav: ArrayLike, sa1: ArrayLike, log: RunLog
) -> Settlement:
    """Do the work of `oq_slope.settlement.shear_settlement`, and put the warnings in a log."""
    inputs = {
        "q": checked("q", q),
        "b": checked("b", b),
        "hl": checked("hl", hl, zero_allowed=True),
        "lbs": checked("lbs", lbs, zero_allowed=True),
    }
    for name, (low, high, unit) in ANALYSED.items():
        if ((inputs[name] < low) | (inputs[name] > high)).any():
            log.warn(
                f"{name} is outside the {low} to {high} {unit} of the analyses behind eq. 5.9, so the settlement is "
                "extrapolated. Check it by another method."
            )
    motion = {"cav": checked("cav", cav, zero_allowed=True), "sa1": checked("sa1", sa1)}
    for caution in unit_cautions(motion):
        log.warn(caution)
    shaking = motion["cav"] ** CAV_POWER * motion["sa1"] ** SA1_POWER
    median = np.exp(ln_site_term(**inputs)) * shaking
    return Settlement(median_mm=median, d16_mm=median * np.exp(-SIGMA), d84_mm=median * np.exp(SIGMA))


def total_settlement(shear: Settlement, *, volumetric: ArrayLike = 0, ejecta: ArrayLike = 0) -> Settlement:
    """Return the total settlement: the shear-induced, volumetric and ejecta-induced parts together (eq. 5.10).

    As in the thesis, the medians add up, and so do the low ends and the high ends.

    Parameters
    ----------
    shear : Settlement
        The shear-induced settlement, from `shear_settlement`.
    volumetric, ejecta : float or (float, float, float), optional
        The volumetric settlement and the settlement from ejecta, in mm. Each is one number, or (median, low, high).

    Returns
    -------
    Settlement
        The total, in mm.

    Raises
    ------
    InputError
        If a part is negative, or is neither one number nor a median with a lower and a higher value.

    Examples
    --------
    >>> from oq_slope import settlement
    >>> shear = settlement.Settlement(median_mm=160, d16_mm=100, d84_mm=270)
    >>> total = settlement.total_settlement(shear, volumetric=(220, 150, 290), ejecta=60)
    >>> print(total.median_mm, total.d16_mm, total.d84_mm)
    440.0 310.0 620.0
    """
    other_parts = _median_low_high("volumetric", volumetric) + _median_low_high("ejecta", ejecta)
    median, low, high = (shear_mm + other_mm for shear_mm, other_mm in zip(shear, other_parts, strict=True))
    return Settlement(median_mm=median, d16_mm=low, d84_mm=high)


def _median_low_high(name: str, settlement_mm: ArrayLike) -> Array:
    """Return a part of the settlement as [median, low, high]. A single number stands for all three."""
    values = checked(name, settlement_mm, zero_allowed=True)
    if values.size != 1 and (values.shape != (3,) or not values[1] <= values[0] <= values[2]):
        raise InputError(f"{name} must be one number, or three: the median, a lower and a higher value.")
    return np.broadcast_to(values, 3)


def bearing_safety_factor(
    *,
    q: ArrayLike,
    b: ArrayLike,
    crust_strength: ArrayLike,
    residual_strength: ArrayLike,
    crust_thickness: ArrayLike,
    unit_weight: ArrayLike,
    embedment: ArrayLike,
) -> Array:
    """Return the bearing capacity after liquefaction over the contact pressure (eqs. 5.4 and 5.5).

    The foundation stands in a crust over liquefied soil. Large movements are possible when the factor is below 1.0 for
    a light building, or below 1.5 for a heavy or tall one, and `shear_settlement` may then be too low. Arrays
    broadcast.

    Parameters
    ----------
    q : float or array_like
        The foundation's contact pressure, in kPa.
    b : float or array_like
        The foundation's width, in m.
    crust_strength : float or array_like
        The shear strength of the crust, in kPa.
    residual_strength : float or array_like
        The residual shear strength of the liquefied soil, in kPa.
    crust_thickness : float or array_like
        The thickness of the crust, in m.
    unit_weight : float or array_like
        The unit weight of the crust, in kN/m3.
    embedment : float or array_like
        The depth of the foundation, in m.

    Returns
    -------
    float or ndarray
        The factor of safety.

    Raises
    ------
    InputError
        If a value is not finite and positive. Only `crust_thickness` and `embedment` may be 0.

    Examples
    --------
    >>> from oq_slope import settlement
    >>> factor = settlement.bearing_safety_factor(
    ...     q=100, b=10, crust_strength=40, residual_strength=10, crust_thickness=2, unit_weight=18, embedment=1
    ... )
    >>> print(f"{factor:.2f}")
    0.82
    """
    crust = checked("crust_strength", crust_strength)
    residual = checked("residual_strength", residual_strength)
    thickness = checked("crust_thickness", crust_thickness, zero_allowed=True)
    width = checked("b", b)
    overburden = checked("unit_weight", unit_weight) * checked("embedment", embedment, zero_allowed=True)

    bearing_factor = 5.14
    ratio = np.minimum(residual / crust, 1)  # past 1 the crust's own capacity governs, whatever the adhesion
    adhesion = crust * (0.612 + 0.96 * ratio - 0.58 * ratio**2)
    punching = bearing_factor * residual + 2 * adhesion * thickness / width
    return (np.minimum(punching, bearing_factor * crust) + overburden) / checked("q", q)


def liquefaction_of_layers(
    *, top: ArrayLike, bottom: ArrayLike, fs: ArrayLike, shear_strain: ArrayLike, embedment: float, log: RunLog
) -> Liquefaction:
    """Do the work of `oq_slope.settlement.from_layers`, and put the warnings in a log."""
    arguments = {"top": top, "bottom": bottom, "fs": fs, "shear_strain": shear_strain}
    columns = [np.atleast_1d(checked(name, values, zero_allowed=True)) for name, values in arguments.items()]
    if len({column.shape for column in columns}) > 1 or columns[0].ndim > 1:
        raise InputError("top, bottom, fs and shear_strain must each have one value per layer.")
    by_depth = np.argsort(columns[0])
    tops, bottoms, safety, strain = (column[by_depth] for column in columns)

    next_tops = np.append(tops[1:], np.inf)
    is_misplaced = (bottoms <= tops) | (bottoms > next_tops + 1e-9)
    if is_misplaced.any():
        layer = is_misplaced.argmax()
        raise InputError(f"the layer from {tops[layer]:g} to {bottoms[layer]:g} m is inverted or overlaps the next.")
    if 0 < strain[safety < 0.8].max(initial=0) < 1:
        log.warn(
            "the liquefied layers' shear strains are all below 1. They are read in percent. If they are fractions, "
            "multiply them by 100, or the settlement is too low."
        )

    lbs = strain @ index_weights(tops, bottoms, embedment)
    hl = np.sum((bottoms - tops)[safety <= 1])
    return Liquefaction(lbs=float(lbs), hl=float(hl))


def index_weights(tops: Array, bottoms: Array, embedment: float) -> Array:
    """Return what each layer adds to LBS for each percent of shear strain (eq. 5.7).

    That is the thickness of the layer's part below the foundation, over the depth of the middle of that part.
    """
    counted_tops = np.clip(checked("embedment", embedment, zero_allowed=True), tops, bottoms)
    return (bottoms - counted_tops) / ((counted_tops + bottoms) / 2)


def warn_of_stiff_ground(vs30: float, log: RunLog) -> None:
    """Warn if the hazard at a building is for a Vs30, in m/s, too stiff to be the surface of a soil that liquefies."""
    if vs30 > _STIFF_VS30:
        log.warn(
            f"A building stands on a Vs30 of {vs30:g} m/s, which is rock's or that of very stiff soil. "
            "Settlement needs the motion at the surface of the soil that liquefies: give the job that Vs30."
        )
