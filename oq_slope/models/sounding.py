"""A CPT sounding's LBS and HL in any earthquake, quickly enough for a hazard integral."""

from functools import cache
from typing import Any

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.models.building_settlement import index_weights, layer_edges, trigger

_SAFETY, _DENSITY = np.linspace(0, 2, 401), np.linspace(0, 1, 11)  # the strain is linear between these densities
_LN_PGA = np.arange(np.log(0.01), np.log(10), 0.04)


@cache
def _strains() -> Array:
    """In percent: [density, safety factor]. liquepy takes one value at a time, so it is asked once."""
    from liquepy.trigger import calc_shear_strain_zhang_2004

    with np.errstate(all="ignore"):
        table = np.array([100 * calc_shear_strain_zhang_2004(np.maximum(_SAFETY, 1e-3), one) for one in _DENSITY])
    return np.where(_SAFETY < 2, table, 0.0)


class Sounding:
    """As `from_cpt` has it. The soil is assessed once, since only the demand depends on the earthquake."""

    def __init__(self, embedment: float, **readings: Any) -> None:
        found = trigger(pga=1.0, mag=7.5, **readings)  # it says so if liquepy is missing
        from liquepy.trigger import calc_relative_density_zhang_2002

        edges, sandy = layer_edges(found.depth), found.i_c <= found.i_c_limit
        self.soil = {
            name: np.asarray(getattr(found, name))[sandy] for name in ("depth", "q_c1n_cs", "sigma_v", "sigma_veff")
        }
        self.resistance = (found.k_sigma * found.crr_m7p5)[sandy]
        self.thickness, self.weights = np.diff(edges)[sandy], index_weights(edges[:-1], edges[1:], embedment)[sandy]
        density = calc_relative_density_zhang_2002(self.soil["q_c1n_cs"])
        self.strains = (
            np.maximum(1 - np.abs(density[:, None] - _DENSITY) / _DENSITY[1], 0) @ _strains()
        )  # [layer, safety]
        self._by_magnitude: dict[float, tuple[Array, Array, Array]] = {}

    def _tabulated(self, mag: float) -> tuple[Array, Array, Array]:
        """LBS at _LN_PGA; the rising ln PGA at which the layers liquefy; and the thickness up to each."""
        from liquepy.trigger import boulanger_and_idriss_2014 as method

        soil = self.soil
        demand = method.calc_csr(soil["sigma_veff"], soil["sigma_v"], 1.0, method.calc_rd(soil["depth"], mag))
        with np.errstate(divide="ignore"):
            needed = np.nan_to_num(self.resistance * method.calc_msf(mag, soil["q_c1n_cs"]) / demand, nan=np.inf)
        place = np.minimum(needed[:, None] * np.exp(-_LN_PGA) / _SAFETY[1], len(_SAFETY) - 1)
        lbs = self.weights @ np.take_along_axis(self.strains, np.round(place).astype(np.intp), axis=1)
        order = np.argsort(needed)
        return lbs, np.log(needed[order]), np.append(0.0, self.thickness[order].cumsum())

    def __call__(self, ln_pga: Array, mag: float) -> tuple[Array, Array]:
        if mag not in self._by_magnitude:
            self._by_magnitude[mag] = self._tabulated(mag)
        lbs, thresholds, thickness = self._by_magnitude[mag]
        return np.interp(ln_pga, _LN_PGA, lbs), thickness[thresholds.searchsorted(ln_pga, "right")]
