"""Models that do not rest on an acceleration alone: those in Arias intensity, and Cho and Rathje's in PGV."""

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.errors import InputError
from oq_slope.models.base import Displacement, Model
from oq_slope.models.rigid import JIBSON_2007, RIGID_RANGES, SAYGILI_2008, Quartic, sliding

_LN_10 = np.log(10)
_SHALLOW, _SHALLOW_PERIODS = 0.6, (0.10, 1.8)


def _always(ln_median: Array, sigma: Array | float) -> Displacement:
    return Displacement(np.zeros(()), ln_median, np.asarray(sigma))


def _jibson_2000(ky: Array, ia: Array) -> Displacement:
    return _always(1.521 * np.log(ia) - 1.993 * np.log(ky) - 1.546 * _LN_10, 0.375 * _LN_10)


def _jibson_2007(ky: Array, ia: Array) -> Displacement:
    return _always(2.401 * np.log(ia) - 3.481 * np.log(ky) - 3.230 * _LN_10, 0.656 * _LN_10)


def _jibson_2007_ratio(ky: Array, pga: Array, ia: Array) -> Displacement:
    ln_median = 0.561 * np.log(ia) - 3.833 * np.log(ky / pga) - 1.474 * _LN_10
    return sliding(ky / pga, np.where(ky < pga, ln_median, -np.inf), 0.616 * _LN_10)


def _cho_rathje(ky: Array, ts: Array, pgv: Array, h_ratio: Array) -> Displacement:
    shallow, (low, high) = h_ratio <= _SHALLOW, _SHALLOW_PERIODS
    if np.any(shallow & ((ts < low) | (ts > high))):
        raise InputError(
            f"with h_ratio up to {_SHALLOW}, ChoRathje2022 needs a ts from {low:g} to {high:g} s. Beyond those, it "
            "would give less displacement for more PGV."
        )
    t, x, v = np.log(np.clip(ts, low, high)), np.log(ky), np.log(pgv)
    ln_median = np.where(
        shallow,
        -1.01 + 1.57 * t - 0.25 * x + (0.81 - 1.05 * t - 0.60 * t**2) * v,
        -4.50 - 1.37 * x + (1.51 + 0.10 * x) * v,
    )
    return _always(
        ln_median, np.hypot(0.139, np.where(shallow, 0.26 - 0.14 * t, 0.40 + 0.16 * np.maximum(np.log(ky / 0.2), 0)))
    )


_NO_THRESHOLD = "It gives some displacement even where the PGA is below ky."

# fmt: off
MODELS = (
    Model("JibsonEtAl2000", setting="crustal", reference="Jibson et al. (2000), as in SLAMMER and OpenQuake.",
          inputs=("ky", "ia"), equation=_jibson_2000, remark=f"{_NO_THRESHOLD} Its sigma rests on one source."),
    Model("Jibson2007Ia", setting="crustal", reference=JIBSON_2007, inputs=("ky", "ia"), equation=_jibson_2007,
          remark=_NO_THRESHOLD),
    Model("Jibson2007IaRatio", setting="crustal", reference=JIBSON_2007, inputs=("ky", "pga", "ia"),
          equation=_jibson_2007_ratio),
    Model("SaygiliRathje2008Ia", setting="crustal", reference=SAYGILI_2008, ranges=RIGID_RANGES,
          inputs=("ky", "pga", "ia"), remark="Its sigma rests on one source.",
          equation=Quartic((2.39, -5.24, -18.78, 42.01, -29.15), ln_pga=-1.56, ln_ia=1.38, sigma=(0.46, 0.56))),
    Model("ChoRathje2022", setting="crustal", reference="Cho and Rathje (2022), as in OpenQuake and pygeems.",
          inputs=("ky", "ts", "pgv", "h_ratio"), equation=_cho_rathje,
          remark=f"Its ts is 4H/Vs for the whole slope's height. {_NO_THRESHOLD} Its sigma rests on one source."),
)
# fmt: on
