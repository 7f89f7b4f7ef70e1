"""Evaluating the job's ground-motion models at measures of our own choosing."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.engine import compat
from oq_slope.engine.gmm.contexts import NOT_DISTANCES, representatives
from oq_slope.engine.gmm.interpolation import across_distance, across_periods
from oq_slope.errors import InputError
from oq_slope.models.conditional import Conditional, Earthquake
from oq_slope.models.measures import SA, Measure

_LARGEST_SIGMA = 2.0  # of the logarithm; published models stay under 1.3
_LARGEST_MEDIAN_G = 100.0
_MANY_PERIODS = 8


class Mixture(NamedTuple):
    """Of lognormals: just one, for most models."""

    weights: Array
    moments: Array  # of the logarithm: [lognormal, mean or deviation, measure, context]

    def medians(self) -> Array:
        return np.exp(np.tensordot(self.weights, self.moments[:, 0], 1))


@dataclass(frozen=True)
class MeasureBlend:
    """A measure as a weighted sum, in logarithms, of measures that a model gives."""

    weights: Mapping[str, float]
    ln_factor: float = 0.0
    is_period_gap: bool = False  # the measures that it blends lie on either side of the spectrum's peak

    @classmethod
    def as_given(cls, imt: str) -> Self:
        return cls({imt: 1.0})


def model_name(gsim: Any) -> str:
    if wrapped := getattr(gsim, "gmpe", None):
        return f"{type(gsim).__name__} of {model_name(wrapped)}"
    name, _, arguments = str(gsim).partition("\n")
    return name.strip("[]") + (f" ({' '.join(arguments.split())[:80]})" if arguments.strip() else "")


def has_weight(gsim: Any, imt: str) -> bool:
    """A weight of 0 for a measure is the engine's way to say that a model does not cover it."""
    weight = getattr(gsim, "weight", None)
    return not weight or weight.dic.get(imt) != 0


def single_models(gsim: Any) -> list[tuple[float, Any]]:
    """The models whose probabilities the engine averages for one branch, with their weights. Usually just one."""
    if not (hasattr(gsim, "weights") and hasattr(gsim, "gsims")):
        return [(1.0, gsim)]
    pairs = zip(gsim.weights, gsim.gsims, strict=True)
    return [(share * weight, model) for share, part in pairs for weight, model in single_models(part)]


def evaluate_gmm(
    maker: Any, gsim: Any, blends: Sequence[MeasureBlend], contexts: Array, checked: bool = True
) -> Mixture:
    """A single model's distribution. Contexts share one magnitude."""
    imts = list(dict.fromkeys(imt for blend in blends for imt in blend.weights))
    try:
        own = compat.maker_for(maker, gsim, imts)
        # A copy, so that a model that writes to its contexts cannot change the next one's result.
        moments = own.get_4MN([contexts.copy().view(np.recarray)], gsim)[:2]
    except (Exception, SystemExit) as error:  # some models exit on a measure that they lack
        raise _refusal(gsim, f"fails on {' or '.join(imts)}", contexts, f"{error!r:.120}") from None
    imts = list(own.imtls)  # the engine sorts them
    if checked:
        _check(gsim, imts, contexts, *moments)
    columns = {imt: column for column, imt in enumerate(imts)}
    found = np.zeros((2, len(blends), len(contexts)))
    for row, blend in enumerate(blends):
        found[0, row] = blend.ln_factor
        for imt, weight in blend.weights.items():
            found[:, row] += weight * moments[:, columns[imt]]
    mean, sigma = found
    np.maximum(sigma, 1e-9, out=sigma)
    if hasattr(gsim, "weights_signs"):
        weights, signs = np.transpose(gsim.weights_signs)
        return Mixture(weights, np.array([(mean + sign * gsim.adj, sigma) for sign in signs]))
    if mixture := getattr(gsim, "mixture_model", None):
        return Mixture(
            np.array(mixture["weights"]), np.array([(mean, sigma * factor) for factor in mixture["factors"]])
        )
    return Mixture(np.ones(1), found[None])


def _check(gsim: Any, imts: list[str], contexts: Array, means: Array, sigmas: Array) -> None:
    extremes = means.min(axis=1), means.max(axis=1), sigmas.min(axis=1), sigmas.max(axis=1)
    for imt, (low, high, narrowest, widest) in zip(imts, np.transpose(extremes).tolist(), strict=True):
        if not math.isfinite(low + high + widest) or low == high == 0:
            raise _refusal(gsim, f"gives no number for {imt}", contexts)
        most = _LARGEST_SIGMA * (2 if imt == "IA" else 1)  # it grows as the square of the motion
        if imt.startswith(("PGA", "PGV", "SA", "IA")) and not 0 <= narrowest <= widest <= most:
            worst = narrowest if narrowest < 0 else widest
            raise _refusal(gsim, f"gives ln {imt} a standard deviation of {worst:.3g}", contexts)
        if imt.startswith(("PGA", "SA")) and high > math.log(_LARGEST_MEDIAN_G):
            raise _refusal(gsim, f"gives a median {imt} above {_LARGEST_MEDIAN_G:g} g", contexts)


def _refusal(gsim: Any, fault: str, contexts: Array, detail: str = "") -> InputError:
    return InputError(
        f"the ground-motion model {model_name(gsim)} {fault} at magnitude {contexts['mag'][0]:g}"
        f"{f' ({detail})' if detail else ''}. Check its site parameters and its range, or replace it in the logic tree."
    )


@dataclass(frozen=True)
class BranchModel:
    """A branch's ground-motion model, and how each of its single models gives each period."""

    number: int
    gsim: Any
    blends: Mapping[Measure, Sequence[MeasureBlend]]  # by measure, for each of `single_models`
    conditionals: Mapping[Measure, Conditional]  # for the measures that it does not give itself
    vs30: Array  # by site id

    def mixture(self, maker: Any, contexts: Array, measures: Sequence[Measure]) -> Mixture:
        """`measures` are sorted. Contexts share one magnitude."""
        if not (derived := [measure for measure in measures if measure in self.conditionals]):
            return self._own(maker, contexts, measures)
        quake = Earthquake(float(contexts["mag"][0]), contexts["rrup"], self.vs30[contexts["sids"]])
        if {"rx", "rjb"} <= set(maker.REQUIRES_DISTANCES):
            quake = quake._replace(rjb_over_fault=np.where(contexts["rx"] > 0, contexts["rjb"], np.inf))
        if "dip" in maker.REQUIRES_RUPTURE_PARAMETERS:
            quake = quake._replace(dip=contexts["dip"])
        equations = {measure: self.conditionals[measure].equation(quake) for measure in derived}
        given = sorted({*measures, *(one for linear in equations.values() for one in linear.slopes)} - set(derived))
        weights, moments = self._own(maker, contexts, given)
        found = dict(zip(given, np.moveaxis(moments, (2, 1), (0, 1)), strict=True))  # each [moment, lognormal, context]
        found |= {measure: np.array(linear.marginal(found)) for measure, linear in equations.items()}
        return Mixture(weights, np.moveaxis(np.array([found[measure] for measure in measures]), (0, 1), (2, 1)))

    def _own(self, maker: Any, contexts: Array, measures: Sequence[Measure]) -> Mixture:
        weights, moments = [], []
        for index, (share, gsim) in enumerate(single_models(self.gsim)):
            blends = [
                self.blends[one][index] if one in self.blends else MeasureBlend.as_given(str(one)) for one in measures
            ]
            own = _economically(maker, gsim, blends, measures, contexts)
            weights.append(share * own.weights)
            moments.append(own.moments)
        return Mixture(np.concatenate(weights), np.concatenate(moments) if len(moments) > 1 else moments[0])

    def is_as_given(self, measure: Measure) -> bool:
        return measure not in self.conditionals and all(
            blend == MeasureBlend.as_given(str(measure)) for blend in self.blends.get(measure, ())
        )

    def as_given(self, maker: Any, contexts: Array, imt: str) -> Mixture:
        """What the engine itself used, with nothing converted."""
        shares, models = zip(*single_models(self.gsim), strict=True)
        weights, moments = zip(
            *(evaluate_gmm(maker, gsim, [MeasureBlend.as_given(imt)], contexts) for gsim in models), strict=True
        )
        return Mixture(np.concatenate(list(map(np.multiply, shares, weights))), np.concatenate(moments))


def _economically(
    maker: Any, gsim: Any, blends: Sequence[MeasureBlend], measures: Sequence[Measure], contexts: Array
) -> Mixture:
    weights = np.ones(1)

    def as_blends(rows: Array, own: Sequence[MeasureBlend]) -> Array:
        nonlocal weights
        weights, moments = evaluate_gmm(maker, gsim, own, rows)
        return moments

    def at_periods(rows: Array, periods: list[float]) -> Array:
        return as_blends(rows, [MeasureBlend.as_given(str(SA(period))) for period in periods])

    # The sorted measures end with the spectrum that the model gives as it is.
    start = len(measures)
    while start and measures[start - 1].period and blends[start - 1] == MeasureBlend.as_given(str(measures[start - 1])):
        start -= 1

    def at_contexts(rows: Array) -> Array:
        if len(measures) - start >= _MANY_PERIODS:
            with suppress(InputError):  # a model that cannot give a period in between
                spectrum = across_periods(partial(at_periods, rows), [one.period for one in measures[start:]])
                return np.concatenate([as_blends(rows, blends[:start]), spectrum], axis=-2) if start else spectrum
        return as_blends(rows, blends)

    moments = None
    if len(distances := set(gsim.REQUIRES_DISTANCES)) == 1 and not distances & NOT_DISTANCES:
        others = (set(gsim.REQUIRES_RUPTURE_PARAMETERS) | set(maker.REQUIRES_SITES_PARAMETERS)) - {"sids"}
        moments = across_distance(at_contexts, contexts, distances.pop(), others & set(contexts.dtype.names or ()))
    if moments is None:
        distinct, place = representatives(contexts, {"rrup", *maker.REQUIRES_DISTANCES} - NOT_DISTANCES)
        moments = at_contexts(distinct)[..., place]
    return Mixture(weights, moments)
