"""Liquefaction under a building from a CPT sounding: the settlement index LBS and the thickness HL that liquefies.

liquepy, which is optional and so imported late, gives the safety factor (Boulanger and Idriss 2014) and the shear
strain (Zhang et al. 2004). `liquefaction_of_cpt` serves one earthquake, and `Sounding` the many of a hazard integral.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from oq_slope.common.arrays import Array, checked
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.models.building_settlement import Liquefaction, index_weights, liquefaction_of_layers
from oq_slope.models.cone.readings import Channel, resampled, usable_readings, warn_of_unsounded_ground
from oq_slope.models.plausible_motions import unit_cautions

# liquepy caps the safety factor here, where its strain is not yet 0, and gives dry soil this value too.
_SAFETY_CAP = 2

# The values at which `Sounding` tabulates. The strain is linear between these relative densities.
_SAFETY_FACTORS = np.linspace(0, _SAFETY_CAP, 401)
_DENSITIES = np.linspace(0, 1, 11)
_LN_PGA = np.arange(np.log(0.01), np.log(10), 0.04)


def assess_triggering(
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
    log: RunLog,
) -> Any:
    """Make a sounding's readings usable, and return liquepy's assessment of whether the soil at each liquefies.

    `oq_slope.settlement.from_cpt` explains the arguments.
    """
    try:
        import liquepy
    except ImportError:
        raise InputError('a CPT sounding needs liquepy. Run: pip install "oq-slope[cpt]"') from None
    water = float(checked("water_depth", water_depth, zero_allowed=True))
    readings = usable_readings(**_channels(depth=depth, qc=qc, sleeve=sleeve, u2=u2), log=log)
    footing = float(checked("embedment", embedment, zero_allowed=True))
    warn_of_unsounded_ground(readings.depth, water_depth=water, embedment=footing, log=log)
    for caution in unit_cautions({"pga": checked("pga", pga)}):
        log.warn(caution)
    fine = resampled(readings, log)
    ratio = float(checked("area_ratio", area_ratio, most=1))
    cpt = liquepy.field.CPT(fine.depth, fine.qc, fine.sleeve, fine.u2, water, ratio)
    with np.errstate(all="ignore"):
        return liquepy.trigger.run_bi2014(cpt, float(checked("pga", pga)), float(checked("mag", mag, most=10)))


def _channels(**arrays: ArrayLike) -> dict[str, Any]:
    """Return the depths and the pressures of a sounding as channels of one length. A single u2 holds at every depth."""
    try:
        values = {name: np.asarray(array, float) for name, array in arrays.items()}
    except (TypeError, ValueError):
        raise InputError("depth, qc, sleeve and u2 must be numbers.") from None
    if values["u2"].size == 1:
        values["u2"] = np.full(values["depth"].shape, values["u2"].item())
    if values["depth"].ndim != 1 or len(values["depth"]) < 2 or len({array.shape for array in values.values()}) > 1:
        raise InputError("give one qc and one sleeve friction for each of two or more depths, which must increase.")
    return {name: Channel(array, name) for name, array in values.items()}


def _layer_edges(depths: Array) -> Array:
    """Return the edges of a layer around each reading. They lie midway between readings, and on the first and last."""
    return np.concatenate([depths[:1], (depths[:-1] + depths[1:]) / 2, depths[-1:]])


def liquefaction_of_cpt(*, embedment: float, log: RunLog, **sounding_and_earthquake: Any) -> Liquefaction:
    """Do the work of `oq_slope.settlement.from_cpt`, and put the warnings in a log.

    The other arguments are those of `assess_triggering`.
    """
    # This comes first, since it says so if liquepy is missing.
    triggering = assess_triggering(embedment=embedment, log=log, **sounding_and_earthquake)
    from liquepy.trigger import calc_relative_density_zhang_2002, calc_shear_strain_zhang_2004

    with np.errstate(all="ignore"):
        safety = triggering.factor_of_safety
        density = calc_relative_density_zhang_2002(triggering.q_c1n_cs)
        strain_percent = 100 * calc_shear_strain_zhang_2004(safety, density)
    edges = _layer_edges(triggering.depth)
    return liquefaction_of_layers(
        top=edges[:-1],
        bottom=edges[1:],
        fs=safety,
        shear_strain=np.where(safety >= _SAFETY_CAP, 0.0, strain_percent),
        embedment=embedment,
        log=log,
    )


@cache
def _strain_table() -> Array:
    """Return the shear strain in percent, as [relative density, safety factor].

    liquepy takes one value at a time, which is slow, so it is asked only once.
    """
    from liquepy.trigger import calc_shear_strain_zhang_2004

    safety = np.maximum(_SAFETY_FACTORS, 1e-3)
    with np.errstate(all="ignore"):
        table = np.array([100 * calc_shear_strain_zhang_2004(safety, density) for density in _DENSITIES])
    return np.where(_SAFETY_FACTORS < _SAFETY_CAP, table, 0.0)


class _LiquefactionByPGA(NamedTuple):
    """A sounding's LBS and HL against the PGA, at one magnitude."""

    lbs: Array  # at each of _LN_PGA
    ln_trigger_pga: Array  # [layer], in rising order: ln of the PGA at which each layer liquefies
    hl: Array  # [layer + 1]: the thickness, in m, when none, one, two and so on of those layers have liquefied


class Sounding:
    """A CPT sounding whose LBS and HL can be had in any earthquake, quickly enough for a hazard integral.

    It follows the procedure of `liquefaction_of_cpt`. The soil's resistance is assessed once, since only the demand
    depends on the earthquake.

    Parameters
    ----------
    embedment : float
        The depth of the foundation, in m.
    **readings
        The arguments of `assess_triggering`, without `pga` and `mag`.

    Attributes
    ----------
    soil : dict of str to ndarray
        The depth, normalised tip resistance and vertical stresses of each [layer], under liquepy's names. Only the
        layers that are sandy enough to liquefy are kept.
    resistance : ndarray
        The cyclic resistance ratio of each [layer] at magnitude 7.5, corrected for the overburden.
    thickness : ndarray
        The thickness of each [layer], in m.
    weights : ndarray
        What each [layer] adds to LBS for each percent of shear strain.
    strains : ndarray
        The shear strain in percent, as [layer, safety factor].
    """

    def __init__(self, embedment: float, **readings: Any) -> None:
        # This comes first, since it says so if liquepy is missing.
        triggering = assess_triggering(pga=1.0, mag=7.5, embedment=embedment, **readings)
        from liquepy.trigger import calc_relative_density_zhang_2002

        is_sandy = triggering.i_c <= triggering.i_c_limit
        self.soil = {
            name: np.asarray(getattr(triggering, name))[is_sandy]
            for name in ("depth", "q_c1n_cs", "sigma_v", "sigma_veff")
        }
        with np.errstate(all="ignore"):
            self.resistance = (triggering.k_sigma * triggering.crr_m7p5)[is_sandy]
            density = calc_relative_density_zhang_2002(self.soil["q_c1n_cs"])
        edges = _layer_edges(triggering.depth)
        self.thickness = np.diff(edges)[is_sandy]
        self.weights = index_weights(edges[:-1], edges[1:], embedment)[is_sandy]
        # Linear interpolation between the table's densities, as a matrix [layer, relative density].
        interpolation = np.maximum(1 - np.abs(density[:, None] - _DENSITIES) / _DENSITIES[1], 0)
        self.strains = interpolation @ _strain_table()
        self._by_magnitude: dict[float, _LiquefactionByPGA] = {}

    def __call__(self, ln_pga: Array, mag: float) -> tuple[Array, Array]:
        """Return LBS, and HL in m, at each logarithm of the PGA in g, for one magnitude."""
        if mag not in self._by_magnitude:
            self._by_magnitude[mag] = self._tabulate(mag)
        table = self._by_magnitude[mag]
        liquefied_layers = table.ln_trigger_pga.searchsorted(ln_pga, "right")
        return np.interp(ln_pga, _LN_PGA, table.lbs), table.hl[liquefied_layers]

    def _trigger_pga(self, mag: float) -> Array:
        """Return the PGA, in g, at which each [layer] has a safety factor of 1."""
        from liquepy.trigger import boulanger_and_idriss_2014 as procedure

        soil = self.soil
        stress_reduction = procedure.calc_rd(soil["depth"], mag)
        demand_at_1_g = procedure.calc_csr(soil["sigma_veff"], soil["sigma_v"], 1.0, stress_reduction)
        with np.errstate(divide="ignore"):
            resistance = self.resistance * procedure.calc_msf(mag, soil["q_c1n_cs"])
            return np.nan_to_num(resistance / demand_at_1_g, nan=np.inf)

    def _tabulate(self, mag: float) -> _LiquefactionByPGA:
        """Return LBS and HL against the PGA, at one magnitude."""
        trigger_pga = self._trigger_pga(mag)
        safety = trigger_pga[:, None] * np.exp(-_LN_PGA)  # [layer, PGA]
        position = np.minimum(safety / _SAFETY_FACTORS[1], len(_SAFETY_FACTORS) - 1)
        strains = np.take_along_axis(self.strains, np.round(position).astype(np.intp), axis=1)  # [layer, PGA]
        weakest_first = np.argsort(trigger_pga)
        return _LiquefactionByPGA(
            lbs=self.weights @ strains,
            ln_trigger_pga=np.log(trigger_pga[weakest_first]),
            hl=np.append(0.0, self.thickness[weakest_first].cumsum()),
        )
