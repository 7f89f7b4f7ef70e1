"""A slope's period and dynamic strength (Bray and Macedo 2023, sections 3.2 and 3.4)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from oq_slope.common.arrays import Array, checked
from oq_slope.errors import InputError, suggest

_PERIOD_FACTORS = {"layer": 4.0, "triangular": 2.6}


class SlicedMass(NamedTuple):
    ts: float
    vs: float
    effective_height: float


def period_from_height(height: ArrayLike, vs: ArrayLike, *, shape: str) -> Array:
    """Ts in s: 4H/Vs for a long `layer`, 2.6H/Vs for a `triangular` mass. H in m, Vs in m/s."""
    if shape not in _PERIOD_FACTORS:
        raise InputError(f'unknown shape "{shape}". {suggest(shape, _PERIOD_FACTORS)}')
    return _PERIOD_FACTORS[shape] * checked("height", height) / checked("vs", vs)


def period_from_slices(heights: ArrayLike, vs: ArrayLike, masses: ArrayLike) -> SlicedMass:
    """Mass-weighted Ts (s), Vs (m/s) and effective height H' (m) of a mass cut into vertical slices.

    Only the proportions of `masses` matter, so areas serve where the unit weight is uniform.
    """
    height, velocity, mass = checked("heights", heights), checked("vs", vs), checked("masses", masses)
    if height.ndim != 1 or not height.size or mass.shape != height.shape or velocity.size not in (1, height.size):
        raise InputError("give one height and one mass for each slice, and one vs for all or for each.")
    ts = float(np.average(period_from_height(height, velocity, shape="layer"), weights=mass))
    mean_vs = float(np.average(np.broadcast_to(velocity, height.shape), weights=mass))
    return SlicedMass(ts, mean_vs, ts * mean_vs / _PERIOD_FACTORS["layer"])


def dynamic_strength(
    static_strength: ArrayLike,
    *,
    rate: ArrayLike,
    cyclic: ArrayLike,
    progressive: ArrayLike,
    deformation: ArrayLike,
) -> Array:
    """Dynamic peak undrained strength of a clay (the paper's eq. 1), in the unit of the static one.

    The factors stand for loading rate, cyclic degradation, progressive failure and distributed shear.
    """
    return (
        checked("static_strength", static_strength)
        * checked("rate", rate)
        * checked("cyclic", cyclic)
        * checked("progressive", progressive)
        * checked("deformation", deformation)
    )
