"""Liquefaction-induced settlement of a building on shallow foundations, in a given earthquake.

The procedure and the equation numbers are those of Macedo (2017), thesis, chapter 5. Describe the ground with
`from_layers` or `from_cpt`, pass the result to `shear_settlement`, and add the other parts with `total_settlement`.
`bearing_safety_factor` tells whether the settlement may be underestimated.

Lengths are in m, pressures and strengths in kPa, and settlements in mm.
"""

from numpy.typing import ArrayLike

from oq_slope.common.run_log import warnings_to_caller
from oq_slope.models.building_settlement import (
    Liquefaction,
    Settlement,
    bearing_safety_factor,
    liquefaction_of_layers,
    predict_shear_settlement,
    total_settlement,
)
from oq_slope.models.cone.sounding import liquefaction_of_cpt

__all__ = [
    "Liquefaction",
    "Settlement",
    "bearing_safety_factor",
    "from_cpt",
    "from_layers",
    "shear_settlement",
    "total_settlement",
]


def shear_settlement(
    *, q: ArrayLike, b: ArrayLike, hl: ArrayLike, lbs: ArrayLike, cav: ArrayLike, sa1: ArrayLike
) -> Settlement:
    """Return the shear-induced settlement of a building on liquefied ground (eq. 5.9).

    Arrays broadcast against each other.

    Parameters
    ----------
    q : float or array_like
        The foundation's contact pressure, in kPa.
    b : float or array_like
        The foundation's width, in m.
    hl : float or array_like
        The thickness that liquefies, in m. Where it is 0, so is the settlement.
    lbs : float or array_like
        The liquefaction building settlement index. `from_layers` and `from_cpt` give it, together with `hl`.
    cav : float or array_like
        The standardised cumulative absolute velocity CAVdp, in g s.
    sa1 : float or array_like
        The spectral acceleration at 1 s, in g.

    Returns
    -------
    Settlement
        The median and the 16% and 84% values, in mm.

    Raises
    ------
    InputError
        If a value is not finite and positive. Only `hl`, `lbs` and `cav` may be 0.

    Warns
    -----
    UserWarning
        If a value lies outside the analyses behind the equation, which cover a `q` of 20 to 240 kPa, a `b` of 6 to
        24 m and an `hl` of 1 to 18 m.

    Examples
    --------
    The thesis's table 5.3 gives 70 to 190 mm for this building.

    >>> from oq_slope import settlement
    >>> shear = settlement.shear_settlement(q=60, b=15, hl=10, lbs=62, cav=1.0, sa1=0.9)
    >>> print(f"{shear.median_mm:.0f} mm, from {shear.d16_mm:.0f} to {shear.d84_mm:.0f}")
    116 mm, from 71 to 192
    """
    with warnings_to_caller() as log:
        return predict_shear_settlement(q=q, b=b, hl=hl, lbs=lbs, cav=cav, sa1=sa1, log=log)


def from_layers(
    *, top: ArrayLike, bottom: ArrayLike, fs: ArrayLike, shear_strain: ArrayLike, embedment: float
) -> Liquefaction:
    """Return the settlement index LBS (eq. 5.7) and the thickness HL that liquefies, from a table of soil layers.

    As in the thesis, each layer counts at its mid-depth, so near the surface the layers should be thin. The layers may
    come in any order.

    Parameters
    ----------
    top, bottom : array_like
        The depths of each layer's top and bottom, in m.
    fs : array_like
        Each layer's factor of safety against liquefaction. The layers with a factor of 1 or less make up HL.
    shear_strain : array_like
        Each layer's shear strain, in percent.
    embedment : float
        The depth of the foundation, in m. Soil above it adds nothing to LBS.

    Returns
    -------
    Liquefaction
        `lbs` and `hl`, as `shear_settlement` takes them.

    Raises
    ------
    InputError
        If a value is negative or not finite, if the arrays differ in length, or if a layer is inverted or overlaps the
        next.

    Warns
    -----
    UserWarning
        If the strains of the liquefied layers are all below 1, which suggests that they are not in percent.

    Examples
    --------
    >>> from oq_slope import settlement
    >>> settlement.from_layers(top=[2, 3], bottom=[3, 5], fs=[0.6, 0.9], shear_strain=[30, 10], embedment=1)
    Liquefaction(lbs=17.0, hl=3.0)
    """
    with warnings_to_caller() as log:
        return liquefaction_of_layers(
            top=top, bottom=bottom, fs=fs, shear_strain=shear_strain, embedment=embedment, log=log
        )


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
    """Return the settlement index LBS and the thickness HL that liquefies, from a CPT sounding.

    This needs `oq-slope[cpt]`. liquepy gives the safety factor (Boulanger and Idriss) and the shear strain (Zhang et
    al. 2004, with that paper's relative density; the thesis averages three other correlations).

    A reading that is NaN, a void mark such as -9999, or beyond what a cone reads is left out. Steps wider than 0.2 m
    are resampled.

    Parameters
    ----------
    depth : array_like
        The depths of two or more readings, in m, in increasing order.
    qc : array_like
        The tip resistance at each depth, in kPa.
    sleeve : array_like
        The sleeve friction at each depth, in kPa.
    u2 : float or array_like, optional
        The pore pressure at each depth, in kPa.
    water_depth : float
        The depth of the water table, in m.
    pga : float
        The peak ground acceleration, in g.
    mag : float
        The moment magnitude.
    embedment : float
        The depth of the foundation, in m. Soil above it adds nothing to LBS.
    area_ratio : float, optional
        The cone's area ratio, at most 1.

    Returns
    -------
    Liquefaction
        `lbs` and `hl`, as `shear_settlement` takes them.

    Raises
    ------
    InputError
        If liquepy is not installed, if a value is impossible, if the readings do not match the depths, or if the size
        of `qc` or the ratio of `sleeve` to it shows a wrong unit.

    Warns
    -----
    UserWarning
        If readings are void or have drifted below 0, or if ground below the water table has no readings. Also, as
        `from_layers` does, if the strains of the liquefied soil are all below 1%.

    Examples
    --------
    A loose layer lies between 3 and 6 m, in dense sand.

    >>> import numpy as np
    >>> from oq_slope import settlement
    >>> depth = np.arange(0.05, 12, 0.1)
    >>> qc = np.where((depth > 3) & (depth < 6), 2_500, 30_000)
    >>> soil = settlement.from_cpt(depth=depth, qc=qc, sleeve=0.004 * qc, water_depth=2, pga=0.45, mag=7, embedment=1)
    >>> print(f"{soil.hl:.1f} m")
    3.0 m
    """
    with warnings_to_caller() as log:
        return liquefaction_of_cpt(
            depth=depth,
            qc=qc,
            sleeve=sleeve,
            u2=u2,
            water_depth=water_depth,
            pga=pga,
            mag=mag,
            embedment=embedment,
            area_ratio=area_ratio,
            log=log,
        )
