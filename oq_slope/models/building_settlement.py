"""Liquefaction-induced settlement of a building on shallow foundations (Macedo 2017, thesis, chapter 5).

Lengths are in m, pressures and strengths in kPa, settlements in mm.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from oq_slope.common.arrays import Array, checked
from oq_slope.errors import InputError

__all__ = [
    "Liquefaction",
    "Settlement",
    "bearing_safety_factor",
    "from_cpt",
    "from_layers",
    "shear_settlement",
    "total_settlement",
]

SIGMA, CAV_POWER, SA1_POWER = 0.50, 0.84, 0.41
ANALYSED = {"q": (20, 240, "kPa"), "b": (6, 24, "m"), "hl": (1, 18, "m")}  # the thesis's table 5.1


class Settlement(NamedTuple):
    median_mm: Array
    d16_mm: Array
    d84_mm: Array


class Liquefaction(NamedTuple):
    lbs: float  # the building settlement index
    hl: float  # the thickness that liquefies


def ln_site_term(q: Array | float, b: Array | float, hl: Array, lbs: Array) -> Array:
    """All of eq. 5.9 but the ground motion. Minus infinity where nothing liquefies."""
    of_index = np.where(lbs > 16, -7.48 + 0.014 * lbs, -8.35 + 0.072 * lbs)
    with np.errstate(divide="ignore"):
        return of_index + 4.59 * np.log(q) - 0.42 * np.log(q) ** 2 - 0.02 * b + 0.58 * np.log(np.tanh(hl / 6))


def shear_settlement(
    *, q: ArrayLike, b: ArrayLike, hl: ArrayLike, lbs: ArrayLike, cav: ArrayLike, sa1: ArrayLike
) -> Settlement:
    """Eq. 5.9, from contact pressure, width, HL, LBS, CAVdp in g-s and Sa(1 s) in g. Arrays broadcast."""
    given = {"q": checked("q", q), "b": checked("b", b), "hl": checked("hl", hl, zero_allowed=True)}
    index = checked("lbs", lbs, zero_allowed=True)
    for name, (low, high, unit) in ANALYSED.items():
        if ((given[name] < low) | (given[name] > high)).any():
            warnings.warn(f"{name} is outside the {low} to {high} {unit} of the analyses behind eq. 5.9.", stacklevel=2)
    shaking = checked("cav", cav, zero_allowed=True) ** CAV_POWER * checked("sa1", sa1) ** SA1_POWER
    median = np.exp(ln_site_term(given["q"], given["b"], given["hl"], index)) * shaking
    return Settlement(median, median * np.exp(-SIGMA), median * np.exp(SIGMA))


def total_settlement(shear: Settlement, *, volumetric: ArrayLike = 0, ejecta: ArrayLike = 0) -> Settlement:
    """Eq. 5.10. Each other part is one number, or (median, low, high); as in the thesis, the ends add up."""
    others = np.zeros(3)
    for name, part in (("volumetric", volumetric), ("ejecta", ejecta)):
        values = checked(name, part, zero_allowed=True)
        if values.size != 1 and (values.shape != (3,) or not values[1] <= values[0] <= values[2]):
            raise InputError(f"{name} must be one number, or three: the median, a lower and a higher value.")
        others += values
    return Settlement(*(own + other for own, other in zip(shear, others, strict=True)))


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
    """Eqs. 5.4 and 5.5: bearing capacity after liquefaction over contact pressure. Unit weight in kN/m3."""
    crust, residual = (
        checked("crust_strength", crust_strength),
        checked("residual_strength", residual_strength),
    )
    ratio = np.minimum(residual / crust, 1)  # past 1 the crust's own capacity governs, whatever the adhesion
    adhesion = crust * (0.612 + 0.96 * ratio - 0.58 * ratio**2)
    punching = 5.14 * residual + 2 * adhesion * checked(
        "crust_thickness", crust_thickness, zero_allowed=True
    ) / checked("b", b)
    overburden = checked("unit_weight", unit_weight) * checked("embedment", embedment, zero_allowed=True)
    return (np.minimum(punching, 5.14 * crust) + overburden) / checked("q", q)


def from_layers(
    *, top: ArrayLike, bottom: ArrayLike, fs: ArrayLike, shear_strain: ArrayLike, embedment: float
) -> Liquefaction:
    """LBS (eq. 5.7) and HL from layers with their safety factor against liquefaction and shear strain in percent.

    As in the thesis, each layer counts at its mid-depth, so near the surface the layers should be thin.
    """
    named = {"top": top, "bottom": bottom, "fs": fs, "shear_strain": shear_strain}
    columns = [np.atleast_1d(checked(name, values, zero_allowed=True)) for name, values in named.items()]
    if len({column.shape for column in columns}) > 1 or columns[0].ndim > 1:
        raise InputError("top, bottom, fs and shear_strain must each have one value per layer.")
    tops, bottoms, safety, strain = (column[np.argsort(columns[0])] for column in columns)
    for layer in np.flatnonzero((bottoms <= tops) | (bottoms > np.append(tops[1:], np.inf) + 1e-9))[:1]:
        raise InputError(f"the layer from {tops[layer]:g} to {bottoms[layer]:g} m is inverted or overlaps the next.")
    if 0 < strain[safety < 0.8].max(initial=0) < 1:
        warnings.warn("the liquefied layers' shear strains are all below 1. They are read in percent.", stacklevel=2)
    lbs = strain @ index_weights(tops, bottoms, embedment)
    return Liquefaction(float(lbs), float(np.sum((bottoms - tops)[safety <= 1])))


def index_weights(tops: Array, bottoms: Array, embedment: float) -> Array:
    """What each layer's strain adds to LBS."""
    below = np.clip(checked("embedment", embedment, zero_allowed=True), tops, bottoms)
    return (bottoms - below) / ((below + bottoms) / 2)


def layer_edges(depths: Array) -> Array:
    return np.concatenate([depths[:1], (depths[:-1] + depths[1:]) / 2, depths[-1:]])


def from_cpt(
    *,
    depth: ArrayLike,
    qc: ArrayLike,
    sleeve: ArrayLike,
    u2: ArrayLike = 0,
    water_depth: float,
    pga: float,
    mag: float,
    embedment: float,
    area_ratio: float = 0.8,
) -> Liquefaction:
    """LBS and HL from a sounding, with qc, sleeve friction and u2 in kPa. Needs `oq-slope[cpt]`.

    liquepy gives the safety factor (Boulanger and Idriss) and the shear strain (Zhang et al. 2004, with that
    paper's relative density; the thesis averages three other correlations).
    """
    found = trigger(
        depth=depth, qc=qc, sleeve=sleeve, u2=u2, water_depth=water_depth, pga=pga, mag=mag, area_ratio=area_ratio
    )
    from liquepy.trigger import calc_relative_density_zhang_2002, calc_shear_strain_zhang_2004

    with np.errstate(all="ignore"):
        safety = found.factor_of_safety
        strain = 100 * calc_shear_strain_zhang_2004(safety, calc_relative_density_zhang_2002(found.q_c1n_cs))
    # liquepy caps the safety factor at 2, where its strain is not yet 0, and gives dry soil that cap too.
    strain, edges = np.where(safety >= 2, 0.0, strain), layer_edges(found.depth)
    return from_layers(top=edges[:-1], bottom=edges[1:], fs=safety, shear_strain=strain, embedment=embedment)


def trigger(
    *,
    depth: ArrayLike,
    qc: ArrayLike,
    sleeve: ArrayLike,
    u2: ArrayLike = 0,
    water_depth: float,
    pga: float,
    mag: float,
    area_ratio: float = 0.8,
) -> Any:
    """liquepy's assessment of a sounding, once its readings are checked."""
    try:
        import liquepy
    except ImportError:
        raise InputError('a CPT sounding needs liquepy. Run: pip install "oq-slope[cpt]"') from None
    depths, tip, friction = (
        checked("depth", depth, zero_allowed=True),
        checked("qc", qc),
        checked("sleeve", sleeve, zero_allowed=True),
    )
    if (
        depths.ndim != 1
        or len(depths) < 2
        or (np.diff(depths) <= 0).any()
        or not depths.shape == tip.shape == friction.shape
    ):
        raise InputError("give one qc and one sleeve friction for each of two or more depths, which must increase.")
    if tip.max() < 200:
        raise InputError(f"the largest qc is {tip.max():g} kPa, which looks like MPa. Convert it.")
    water = float(checked("water_depth", water_depth, zero_allowed=True))
    pore = np.broadcast_to(np.asarray(u2, float), depths.shape).copy()
    sounding = liquepy.field.CPT(depths, tip, friction, pore, water, float(checked("area_ratio", area_ratio, most=1)))
    with np.errstate(all="ignore"):
        return liquepy.trigger.run_bi2014(sounding, float(checked("pga", pga)), float(checked("mag", mag, most=10)))
