"""Evaluating the job's ground-motion models at measures of our own choosing."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from oq_slope.arrays import Array
from oq_slope.engine import compat
from oq_slope.errors import InputError
from oq_slope.hazard.measure import PGV, imt_name

Component = tuple[float, Array, Array]  # weight, then mean and deviation of the logarithm: [measure, context]

_PLAUSIBLE = {
    "vs30": 760,
    "z1pt0": 40,
    "z2pt5": 0.6,
    "dip": 60,
    "width": 15,
    "hypo_depth": 15,
    "ztor": 5,
    "zbot": 20,
}


def model_name(gsim: Any) -> str:
    return " ".join(str(gsim).split())[:80]


def has_weight(gsim: Any, imt: str) -> bool:
    """A weight of 0 for a measure is the engine's way to say that a model does not cover it."""
    weight = getattr(gsim, "weight", None)
    return not weight or weight.dic.get(imt) != 0


class MotionModel:
    """One model, set up for some measures."""

    def __init__(self, maker: Any, gsim: Any, imts: list[str]) -> None:
        self.gsim, self.imts = gsim, imts
        self.maker = compat.maker_for(maker, gsim, imts)
        self.order = [list(self.maker.imtls).index(imt) for imt in imts]  # the engine sorts them
        self.parts = []
        if hasattr(gsim, "weights") and hasattr(gsim, "gsims"):  # the engine averages these models' probabilities
            self.parts = [MotionModel(maker, part, imts) for part in gsim.gsims]

    def components(self, contexts: Any) -> Iterator[Component]:
        """The distribution as a mixture of lognormals: one, for most models. Contexts share one magnitude."""
        gsim = self.gsim
        if self.parts:
            for share, part in zip(gsim.weights, self.parts, strict=True):
                for weight, mean, sigma in part.components(contexts):
                    yield share * weight, mean, sigma
            return
        mean, sigma = self.maker.get_4MN([contexts], gsim)[:2, self.order]
        if hasattr(gsim, "weights_signs"):
            yield from ((weight, mean + sign * gsim.adj, sigma) for weight, sign in gsim.weights_signs)
        elif hasattr(gsim, "mixture_model"):
            mixture = zip(gsim.mixture_model["weights"], gsim.mixture_model["factors"], strict=True)
            yield from ((weight, mean, sigma * factor) for weight, factor in mixture)
        else:
            yield 1.0, mean, sigma


def _evaluates(maker: Any, gsim: Any, imt: str) -> bool:
    contexts = maker.new_ctx(1)
    mag = float(maker.mags[len(maker.mags) // 2]) if len(maker.mags) else 7.0
    for name, value in (_PLAUSIBLE | {"mag": mag} | dict.fromkeys({"rrup", *maker.REQUIRES_DISTANCES}, 50)).items():
        if name in contexts.dtype.names:
            contexts[name] = value
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            list(MotionModel(maker, gsim, [imt]).components(contexts))
    except Exception:
        return False
    return True


def supports(maker: Any, gsim: Any, imt: str) -> bool:
    declared = {kind.__name__ for kind in gsim.DEFINED_FOR_INTENSITY_MEASURE_TYPES}
    if declared and imt.split("(")[0] not in declared:
        return False
    # Period ranges are not declared, so try. If the job's own measure fails too, the trial rupture is to blame.
    return _evaluates(maker, gsim, imt) or not _evaluates(maker, gsim, next(iter(maker.imtls)))


def check_support(maker: Any, gsims: list[Any], period: float, pgv: bool) -> None:
    primary = imt_name(period)
    for gsim in gsims:
        for imt in [primary, imt_name(PGV)] if pgv else [primary]:
            if has_weight(gsim, primary) and not supports(maker, gsim, imt):
                fix = "a displacement model without PGV" if imt != primary else "a displacement model at another period"
                raise InputError(
                    f'the ground-motion model {model_name(gsim)} of "{maker.trt}" does not give {imt}, which the '
                    f"slope file needs. Replace it in the logic tree, or choose {fix}."
                )
