"""Evaluating the job's ground-motion models at measures of our own choosing.

In the engine's words, a `gsim` is a ground-motion model, an `imt` is the name of a measure, and a `maker` is the
ContextMaker of a source group. The contexts that a model is given in one call always share one magnitude.
"""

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
_MANY_PERIODS = 8  # from this many on, the spectrum is interpolated where it proves smooth


class Mixture(NamedTuple):
    """The distribution of ground motions, as a weighted mixture of lognormals. Most models give just one lognormal."""

    weights: Array  # [lognormal]
    moments: Array  # of the logarithm: [lognormal, mean or deviation, measure, context]

    def medians(self) -> Array:
        """Return the exponential of the lognormals' weighted mean: [measure, context]."""
        return np.exp(np.tensordot(self.weights, self.moments[:, 0], 1))


@dataclass(frozen=True, kw_only=True)
class MeasureBlend:
    """A measure as a weighted sum, in logarithms, of measures that a model gives."""

    weights: Mapping[str, float]  # by the engine's name of each measure
    ln_factor: float = 0.0  # added to the mean, to convert the unit
    is_period_gap: bool = False  # the measures that it blends lie on either side of the spectrum's peak

    @classmethod
    def as_given(cls, imt: str) -> Self:
        """Return the blend that takes a measure just as the model gives it."""
        return cls(weights={imt: 1.0})


@dataclass(frozen=True, kw_only=True)
class BranchModel:
    """A branch's ground-motion model, with the way in which it gives each measure.

    Attributes
    ----------
    number : int
        The engine's number for the branch.
    gsim : GMPE
        The engine's model, which may be an average of several `single_models`.
    blends : mapping
        By measure, the blend for each of the single models. A measure that is not listed is taken as it is given.
    conditionals : mapping
        By measure, the conditional model that stands in where the branch does not give the measure itself.
    vs30 : array, [site id]
        The Vs30 in m/s, for the conditional models.
    """

    number: int
    gsim: Any
    blends: Mapping[Measure, Sequence[MeasureBlend]]
    conditionals: Mapping[Measure, Conditional]
    vs30: Array

    def mixture(self, maker: Any, contexts: Array, measures: Sequence[Measure]) -> Mixture:
        """Return the distribution of some sorted measures, each from the model itself or from a conditional model."""
        derived = [measure for measure in measures if measure in self.conditionals]
        if not derived:
            return self._direct_mixture(maker, contexts, measures)
        earthquake = self._earthquake(maker, contexts)
        equations = {measure: self.conditionals[measure].equation(earthquake) for measure in derived}
        inputs = {measure for equation in equations.values() for measure in equation.slopes}
        direct_measures = sorted(inputs.union(measures).difference(derived))
        direct = self._direct_mixture(maker, contexts, direct_measures)

        # Each measure's moments are [mean or deviation, lognormal, context].
        by_measure = dict(zip(direct_measures, np.moveaxis(direct.moments, (2, 1), (0, 1)), strict=True))
        by_measure |= {measure: np.array(equation.marginal(by_measure)) for measure, equation in equations.items()}
        moments = np.array([by_measure[measure] for measure in measures])
        return Mixture(weights=direct.weights, moments=np.moveaxis(moments, (0, 1), (2, 1)))

    def is_as_given(self, measure: Measure) -> bool:
        """Return whether `mixture` gives a measure as the engine would, with nothing converted or derived."""
        if measure in self.conditionals:
            return False
        return all(blend == MeasureBlend.as_given(str(measure)) for blend in self.blends.get(measure, ()))

    def as_given(self, maker: Any, contexts: Array, imt: str) -> Mixture:
        """Return the distribution of one measure as the engine itself used it, with nothing converted."""
        weights = []
        moments = []
        for share, gsim in single_models(self.gsim):
            mixture = evaluate_gmm(maker, gsim, [MeasureBlend.as_given(imt)], contexts)
            weights.append(share * mixture.weights)
            moments.append(mixture.moments)
        return Mixture(weights=np.concatenate(weights), moments=np.concatenate(moments))

    def _earthquake(self, maker: Any, contexts: Array) -> Earthquake:
        """Return the contexts as a conditional model takes them, with as much of the fault's shape as they hold."""
        geometry = {}
        if {"rx", "rjb"} <= set(maker.REQUIRES_DISTANCES):
            geometry["rjb_over_fault"] = np.where(contexts["rx"] > 0, contexts["rjb"], np.inf)
        if "dip" in maker.REQUIRES_RUPTURE_PARAMETERS:
            geometry["dip"] = contexts["dip"]
        mag = float(contexts["mag"][0])
        return Earthquake(mag=mag, rrup=contexts["rrup"], vs30=self.vs30[contexts["sids"]], **geometry)

    def _direct_mixture(self, maker: Any, contexts: Array, measures: Sequence[Measure]) -> Mixture:
        """Return the distribution of some sorted measures that need no conditional model."""
        weights = []
        moments = []
        for index, (share, gsim) in enumerate(single_models(self.gsim)):
            blends = [
                self.blends[measure][index] if measure in self.blends else MeasureBlend.as_given(str(measure))
                for measure in measures
            ]
            moments.append(_moments_from_few_contexts(maker, gsim, blends, measures, contexts))
            weights.append(share * _lognormal_weights(gsim))
        joined = np.concatenate(moments) if len(moments) > 1 else moments[0]
        return Mixture(weights=np.concatenate(weights), moments=joined)


def model_name(gsim: Any) -> str:
    """Return a model's name for a message, with the start of its arguments, or with the model that it wraps."""
    wrapped = getattr(gsim, "gmpe", None)
    if wrapped:
        return f"{type(gsim).__name__} of {model_name(wrapped)}"
    heading, _, arguments = str(gsim).partition("\n")
    name = heading.strip("[]")
    arguments = " ".join(arguments.split())
    return f"{name} ({arguments[:80]})" if arguments else name


def has_weight(gsim: Any, imt: str) -> bool:
    """Return whether a model counts for a measure. A weight of 0 is the engine's way to say that it does not."""
    weight = getattr(gsim, "weight", None)
    return not weight or weight.dic.get(imt) != 0


def single_models(gsim: Any) -> list[tuple[float, Any]]:
    """Return the weight and model of each part of a branch whose probabilities the engine averages. Most have one."""
    if not (hasattr(gsim, "weights") and hasattr(gsim, "gsims")):
        return [(1.0, gsim)]
    parts = zip(gsim.weights, gsim.gsims, strict=True)
    return [(share * weight, model) for share, part in parts for weight, model in single_models(part)]


def evaluate_gmm(
    maker: Any, gsim: Any, blends: Sequence[MeasureBlend], contexts: Array, checked: bool = True
) -> Mixture:
    """Return a single model's distribution of the measure of each blend, evaluated at every context.

    Raises InputError if the model fails. If `checked`, it also does so for a mean or a deviation that is absurd.
    """
    imts = list(dict.fromkeys(imt for blend in blends for imt in blend.weights))
    try:
        model_maker = compat.maker_for(maker, gsim, imts)
        # A copy, so that a model that writes to its contexts cannot change the next one's result.
        engine_moments = model_maker.get_4MN([contexts.copy().view(np.recarray)], gsim)[:2]
    except (Exception, SystemExit) as error:  # some models exit on a measure that they lack
        raise _refusal(gsim, f"fails on {' or '.join(imts)}", contexts, f"{error!r:.120}") from None
    imts = list(model_maker.imtls)  # the engine sorts them
    if checked:
        _check_moments(gsim, imts, contexts, engine_moments)

    columns = {imt: column for column, imt in enumerate(imts)}
    moments = np.zeros((2, len(blends), len(contexts)))  # [mean or deviation, measure, context]
    for row, blend in enumerate(blends):
        moments[0, row] = blend.ln_factor
        for imt, weight in blend.weights.items():
            moments[:, row] += weight * engine_moments[:, columns[imt]]
    np.maximum(moments[1], 1e-9, out=moments[1])
    return Mixture(weights=_lognormal_weights(gsim), moments=_lognormal_moments(gsim, moments))


def _lognormal_weights(gsim: Any) -> Array:
    """Return the weight of each lognormal in a single model's distribution, in the order of `_lognormal_moments`."""
    if hasattr(gsim, "weights_signs"):
        return np.array([weight for weight, _ in gsim.weights_signs])
    if getattr(gsim, "mixture_model", None):
        return np.array(gsim.mixture_model["weights"])
    return np.ones(1)


def _lognormal_moments(gsim: Any, moments: Array) -> Array:
    """Return the [mean or deviation, measure, context] moments for each lognormal of a model just evaluated.

    A model with `weights_signs` shifts its mean by the `adj` that the engine has left on it. A model with a
    `mixture_model` scales its deviation.
    """
    mean, sigma = moments
    if hasattr(gsim, "weights_signs"):
        return np.array([(mean + sign * gsim.adj, sigma) for _, sign in gsim.weights_signs])
    if getattr(gsim, "mixture_model", None):
        return np.array([(mean, sigma * factor) for factor in gsim.mixture_model["factors"]])
    return moments[None]


def _check_moments(gsim: Any, imts: list[str], contexts: Array, moments: Array) -> None:
    """Raise InputError if a model's [mean or deviation, measure, context] moments are missing or absurd."""
    means, sigmas = moments
    extremes = np.column_stack([means.min(axis=1), means.max(axis=1), sigmas.min(axis=1), sigmas.max(axis=1)])
    for imt, (low, high, narrowest, widest) in zip(imts, extremes.tolist(), strict=True):
        if not math.isfinite(low + high + widest) or low == high == 0:
            raise _refusal(gsim, f"gives no number for {imt}", contexts)
        largest_sigma = 2 * _LARGEST_SIGMA if imt == "IA" else _LARGEST_SIGMA  # IA grows as the square of the motion
        if imt.startswith(("PGA", "PGV", "SA", "IA")) and not 0 <= narrowest <= widest <= largest_sigma:
            worst = narrowest if narrowest < 0 else widest
            raise _refusal(gsim, f"gives ln {imt} a standard deviation of {worst:.3g}", contexts)
        if imt.startswith(("PGA", "SA")) and high > math.log(_LARGEST_MEDIAN_G):
            raise _refusal(gsim, f"gives a median {imt} above {_LARGEST_MEDIAN_G:g} g", contexts)


def _refusal(gsim: Any, fault: str, contexts: Array, detail: str = "") -> InputError:
    """Return the error for a model's `fault`, which is a phrase such as "gives no number for PGA"."""
    in_brackets = f" ({detail})" if detail else ""
    return InputError(
        f"the ground-motion model {model_name(gsim)} {fault} at magnitude {contexts['mag'][0]:g}{in_brackets}. "
        "Check its site parameters and its range, or replace it in the logic tree."
    )


def _moments_from_few_contexts(
    maker: Any, gsim: Any, blends: Sequence[MeasureBlend], measures: Sequence[Measure], contexts: Array
) -> Array:
    """Return a single model's moments at every context, from an evaluation at as few contexts as will serve.

    A model of one distance is interpolated in that distance, where it proves smooth. Otherwise contexts that the model
    cannot tell apart share an evaluation. The result is [lognormal, mean or deviation, measure, context].
    """
    evaluate = partial(_moments_from_few_periods, maker, gsim, blends, measures)
    distances = set(gsim.REQUIRES_DISTANCES)
    if len(distances) == 1 and not distances & NOT_DISTANCES:
        [distance] = distances
        parameters = (set(gsim.REQUIRES_RUPTURE_PARAMETERS) | set(maker.REQUIRES_SITES_PARAMETERS)) - {"sids"}
        moments = across_distance(evaluate, contexts, distance, parameters & set(contexts.dtype.names or ()))
        if moments is not None:
            return moments
    distinct, place = representatives(contexts, {"rrup", *maker.REQUIRES_DISTANCES} - NOT_DISTANCES)
    return evaluate(distinct)[..., place]


def _moments_from_few_periods(
    maker: Any, gsim: Any, blends: Sequence[MeasureBlend], measures: Sequence[Measure], contexts: Array
) -> Array:
    """Return a single model's moments at some sorted measures, with a long spectrum interpolated where it is smooth.

    There is one blend for each measure. The result is [lognormal, mean or deviation, measure, context].
    """

    def at_blends(wanted: Sequence[MeasureBlend]) -> Array:
        return evaluate_gmm(maker, gsim, wanted, contexts).moments

    def at_periods(periods: list[float]) -> Array:
        return at_blends([MeasureBlend.as_given(str(SA(period))) for period in periods])

    start = _start_of_spectrum(blends, measures)
    if len(measures) - start >= _MANY_PERIODS:
        with suppress(InputError):  # a model that cannot give a period in between
            spectrum = across_periods(at_periods, [measure.period for measure in measures[start:]])
            if start == 0:
                return spectrum
            return np.concatenate([at_blends(blends[:start]), spectrum], axis=-2)
    return at_blends(blends)


def _start_of_spectrum(blends: Sequence[MeasureBlend], measures: Sequence[Measure]) -> int:
    """Return the index from which the sorted measures are all periods that the model gives as they are."""
    for index in reversed(range(len(measures))):
        measure = measures[index]
        if not measure.period or blends[index] != MeasureBlend.as_given(str(measure)):
            return index + 1
    return 0
