"""Evaluating the job's ground-motion models at measures of our own choosing."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.engine import compat
from oq_slope.errors import InputError
from oq_slope.models.measures import Measure

_LARGEST_SIGMA = 2.0  # of the logarithm; published models stay under 1.3
_LARGEST_MEDIAN_G = 100.0


class Component(NamedTuple):
    """One lognormal of a mixture."""

    weight: float
    mean: Array  # of the logarithm: [measure, context]
    sigma: Array


@dataclass(frozen=True)
class Recipe:
    """A measure as a weighted sum, in logarithms, of measures that a model gives."""

    weights: Mapping[str, float]
    ln_factor: float = 0.0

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


def evaluate(
    maker: Any, gsim: Any, recipes: Sequence[Recipe], contexts: Array, checked: bool = True
) -> Iterator[Component]:
    """A single model's distribution as a mixture of lognormals: one, for most. Contexts share one magnitude."""
    imts = list(dict.fromkeys(imt for recipe in recipes for imt in recipe.weights))
    try:
        own = compat.maker_for(maker, gsim, imts)
        # A copy, so that a model that writes to its contexts cannot change the next one's result.
        moments = own.get_4MN([contexts.copy().view(np.recarray)], gsim)[:2]
    except (Exception, SystemExit) as error:  # some models exit on a measure that they lack
        raise _refusal(gsim, f"fails on {' or '.join(imts)}", contexts, f"{error!r:.120}") from None
    imts = list(own.imtls)  # the engine sorts them
    if checked:
        _check(gsim, imts, contexts, *moments)
    mean, sigma = np.zeros((2, len(recipes), len(contexts)))
    for row, recipe in enumerate(recipes):
        mean[row] = recipe.ln_factor
        for imt, weight in recipe.weights.items():
            mean[row] += weight * moments[0, imts.index(imt)]
            sigma[row] += weight * moments[1, imts.index(imt)]
    np.maximum(sigma, 1e-9, out=sigma)
    if hasattr(gsim, "weights_signs"):
        yield from (Component(weight, mean + sign * gsim.adj, sigma) for weight, sign in gsim.weights_signs)
    elif hasattr(gsim, "mixture_model"):
        mixture = zip(gsim.mixture_model["weights"], gsim.mixture_model["factors"], strict=True)
        yield from (Component(weight, mean, sigma * factor) for weight, factor in mixture)
    else:
        yield Component(1.0, mean, sigma)


def _check(gsim: Any, imts: list[str], contexts: Array, means: Array, sigmas: Array) -> None:
    for imt, mean, sigma in zip(imts, means, sigmas, strict=True):
        low, high = mean.min(), mean.max()
        if not np.isfinite([low, high, sigma.max()]).all() or low == high == 0:
            raise _refusal(gsim, f"gives no number for {imt}", contexts)
        if imt.startswith(("PGA", "PGV", "SA")) and not 0 <= sigma.min() <= sigma.max() <= _LARGEST_SIGMA:
            worst = sigma.min() if sigma.min() < 0 else sigma.max()
            raise _refusal(gsim, f"gives ln {imt} a standard deviation of {worst:.3g}", contexts)
        if imt.startswith(("PGA", "SA")) and high > np.log(_LARGEST_MEDIAN_G):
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
    recipes: Mapping[Measure, Sequence[Recipe]]  # by measure, for each of `single_models`

    def components(self, maker: Any, contexts: Array, measures: Sequence[Measure]) -> list[Component]:
        by_model = zip(*(self.recipes[measure] for measure in measures), strict=True)
        return self._mixed(maker, contexts, list(by_model))

    def as_given(self, maker: Any, contexts: Array, imt: str) -> list[Component]:
        """What the engine itself used, with nothing converted."""
        return self._mixed(maker, contexts, [[Recipe.as_given(imt)]] * len(single_models(self.gsim)))

    def _mixed(self, maker: Any, contexts: Array, recipes: Sequence[Sequence[Recipe]]) -> list[Component]:
        return [
            component._replace(weight=share * component.weight)
            for (share, gsim), own in zip(single_models(self.gsim), recipes, strict=True)
            for component in evaluate(maker, gsim, own, contexts)
        ]
