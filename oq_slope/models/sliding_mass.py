"""A slope's period and dynamic strength (Bray and Macedo 2023, sections 3.2 and 3.4)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from oq_slope.common.arrays import Array, checked
from oq_slope.errors import InputError, suggest

_PERIOD_FACTORS = {"layer": 4.0, "triangular": 2.6}  # Ts over H/Vs, by the shape of the mass


class SlicedMass(NamedTuple):
    """The properties of a sliding mass as a whole, from those of its slices.

    Attributes
    ----------
    ts : float
        The mass-weighted period, in s.
    vs : float
        The mass-weighted shear-wave velocity, in m/s.
    effective_height : float
        The height H', in m, of a layer with this period and velocity.
    """

    ts: float
    vs: float
    effective_height: float


def period_from_height(height: ArrayLike, vs: ArrayLike, *, shape: str) -> Array:
    """Return the period Ts of a sliding mass, from its height and its shear-wave velocity.

    Parameters
    ----------
    height : float or array_like
        The height H of the mass, in m.
    vs : float or array_like
        The shear-wave velocity Vs of the mass, in m/s. Arrays broadcast.
    shape : {"layer", "triangular"}
        Ts is 4H/Vs for a long layer, and 2.6H/Vs for a triangular mass.

    Returns
    -------
    float or ndarray
        The period, in s.

    Raises
    ------
    InputError
        If the shape is unknown, or if a height or a velocity is not finite and positive.

    Examples
    --------
    >>> import oq_slope
    >>> print(f"{oq_slope.period_from_height(57, 450, shape='triangular'):.2f} s")
    0.33 s
    """
    if shape not in _PERIOD_FACTORS:
        raise InputError(f'unknown shape "{shape}". {suggest(shape, _PERIOD_FACTORS)}')
    return _PERIOD_FACTORS[shape] * checked("height", height) / checked("vs", vs)


def period_from_slices(heights: ArrayLike, vs: ArrayLike, masses: ArrayLike) -> SlicedMass:
    """Return the period Ts of a sliding mass that is cut into vertical slices.

    Each slice has the period of a layer, 4H/Vs, and those periods are averaged by mass.

    Parameters
    ----------
    heights : array_like
        The height of each slice, in m.
    vs : float or array_like
        The shear-wave velocity, in m/s: one for all the slices, or one for each.
    masses : array_like
        The mass of each slice. Only the proportions matter, so areas serve where the unit weight is uniform.

    Returns
    -------
    SlicedMass
        A named tuple of the mass-weighted `ts` in s and `vs` in m/s, and the `effective_height` H' in m.

    Raises
    ------
    InputError
        If a value is not finite and positive, or if the arrays differ in length.

    Examples
    --------
    >>> import oq_slope
    >>> mass = oq_slope.period_from_slices(heights=[10, 30, 20], vs=300, masses=[1, 3, 2])
    >>> print(f"{mass.ts:.3f} s, {mass.effective_height:.1f} m")
    0.311 s, 23.3 m
    """
    height = checked("heights", heights)
    velocity = checked("vs", vs)
    mass = checked("masses", masses)
    if height.ndim != 1 or not height.size or mass.shape != height.shape or velocity.size not in (1, height.size):
        raise InputError("give one height and one mass for each slice, and one vs for all or for each.")
    ts = float(np.average(period_from_height(height, velocity, shape="layer"), weights=mass))
    mean_vs = float(np.average(np.broadcast_to(velocity, height.shape), weights=mass))
    return SlicedMass(ts=ts, vs=mean_vs, effective_height=ts * mean_vs / _PERIOD_FACTORS["layer"])


def dynamic_strength(
    static_strength: ArrayLike,
    *,
    rate: ArrayLike,
    cyclic: ArrayLike,
    progressive: ArrayLike,
    deformation: ArrayLike,
) -> Array:
    """Return the dynamic peak undrained strength of a clay (Bray and Macedo 2023, eq. 1).

    This is the static strength times four factors. Arrays broadcast.

    Parameters
    ----------
    static_strength : float or array_like
        The static undrained strength, in any unit.
    rate : float or array_like
        The factor for the rate of loading.
    cyclic : float or array_like
        The factor for cyclic degradation.
    progressive : float or array_like
        The factor for progressive failure.
    deformation : float or array_like
        The factor for distributed shear deformation.

    Returns
    -------
    float or ndarray
        The dynamic strength, in the unit of `static_strength`.

    Raises
    ------
    InputError
        If a value is not finite and positive.

    Examples
    --------
    >>> import oq_slope
    >>> print(f"{oq_slope.dynamic_strength(100, rate=1.4, cyclic=0.8, progressive=0.9, deformation=0.9):.0f}")
    91
    """
    return (
        checked("static_strength", static_strength)
        * checked("rate", rate)
        * checked("cyclic", cyclic)
        * checked("progressive", progressive)
        * checked("deformation", deformation)
    )
