"""What to compute: slopes, their branches, and the models that apply to each setting."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.errors import InputError
from oq_slope.hazard.rates.grids import Secondary, Shaking
from oq_slope.models.base import Model, mean_period, primary_measure, secondary_measure, turning_ky
from oq_slope.models.building_settlement import Liquefaction
from oq_slope.models.correlation import Correlation, with_arias
from oq_slope.models.measures import IA, SECONDARY_MEASURES
from oq_slope.models.sounding import Sounding


@dataclass(frozen=True)
class Branches:
    """Alternative values of one quantity. The weights sum to 1."""

    values: tuple[float, ...]
    weights: tuple[float, ...]

    @classmethod
    def single(cls, value: float) -> Self:
        return cls((value,), (1.0,))

    @classmethod
    def lognormal(cls, mean: float, cov: float) -> Self:
        """Three values, equally spaced in the logarithm, with exactly this mean and cov.

        With Gauss-Hermite weights and values (1/q, 1, q), 1 + cov^2 = 3 (1 + 2c^2) / (2 + c)^2,
        where c = (q + 1/q) / 2.
        """
        if cov == 0:
            return cls.single(mean)
        moment = 1 + cov**2
        c = (2 * moment + math.sqrt(27 * moment - 18)) / (6 - moment)
        q = c + math.sqrt(max(c * c - 1, 0))
        middle = 3 * mean / (2 + c)
        return cls((middle / q, middle, middle * q), (1 / 6, 2 / 3, 1 / 6))

    def scaled(self, factor: float) -> "Branches":
        return Branches(tuple(factor * value for value in self.values), self.weights)

    def items(self) -> list[tuple[float, float]]:
        return list(zip(self.values, self.weights, strict=True))

    @property
    def mean(self) -> float:
        return float(np.dot(self.values, self.weights))

    @property
    def central(self) -> float:
        """The branch nearest to the mean."""
        return min(self.values, key=lambda value: abs(value - self.mean))


@dataclass(frozen=True)
class Slope:
    name: str
    ky: Branches  # 0 or less: statically unstable
    ts: Branches
    amplification: float = 1.0
    tm: float | None = None
    h_ratio: float | None = None  # the slide's depth over the slope's height


@dataclass(frozen=True)
class Building:
    name: str
    q: float
    b: float
    ground: Sounding | Liquefaction

    def liquefaction(self, ln_pga: Array, mag: float) -> tuple[Array, Array]:
        """LBS and HL."""
        if isinstance(self.ground, Sounding):
            return self.ground(ln_pga, mag)
        return np.full(ln_pga.shape, self.ground.lbs), np.full(ln_pga.shape, self.ground.hl)


@dataclass(frozen=True)
class Term:
    """One model at one Ts in one setting. The mean hazard is the weighted sum of the terms."""

    setting: str
    model: Model
    model_weight: float
    ts: float
    ts_weight: float
    tm: float | None
    shaking: Shaking
    h_ratio: float | None = None

    @property
    def weight(self) -> float:
        return self.model_weight * self.ts_weight

    def model_inputs(
        self, *, ky: float | Array, motion: Array, secondary: Array | None, mag: Array, dist: Array | None = None
    ) -> dict[str, Any]:
        """Return the inputs of the model by name, for some amplified accelerations and the earthquakes behind them.

        The distances in km serve to estimate the mean period, if the model takes one and the slope gives none.
        """
        inputs = {"ky": ky, "ts": self.ts, "sa": motion, "pga": motion, "mag": mag, "h_ratio": self.h_ratio}
        if self.shaking.secondary:
            inputs[SECONDARY_MEASURES[self.shaking.secondary.measure].input_name] = secondary
        if self.shaking.by_distance:
            assert dist is not None
            inputs["tm"] = mean_period(mag, dist)
        else:
            inputs["tm"] = self.tm
        return inputs


@dataclass(frozen=True)
class MapRequest:
    """A slope whose ky is left open, and the displacements whose rates are mapped."""

    slope: Slope
    displacements: tuple[float, ...]
    whole_curves: bool = False  # soil branches need them


@dataclass(frozen=True)
class Study:
    models: Mapping[str, tuple[tuple[Model, float], ...]]
    correlations: Mapping[str, Correlation]
    return_periods: tuple[float, ...]
    displacements: tuple[float, ...]
    quantiles: tuple[float, ...]
    allowable: tuple[float, ...]
    deaggregate: bool
    max_branches: int
    seed: int
    map: MapRequest | None = None
    scenario: bool = False
    buildings: Mapping[int, Sequence[Building]] = field(default_factory=dict)  # by site id
    settlements: tuple[float, ...] = ()  # mm
    sweeps_ky: bool = False

    def terms(self, slope: Slope, settings: Iterable[str]) -> list[Term]:
        return [
            Term(
                setting, model, weight, ts, ts_weight, slope.tm, self._shaking(slope, setting, model, ts), slope.h_ratio
            )
            for setting in settings
            for ts, ts_weight in slope.ts.items()
            for model, weight in self.models[setting]
        ]

    def _shaking(self, slope: Slope, setting: str, model: Model, ts: float) -> Shaking:
        primary, secondary = primary_measure(model, ts), None
        if "h_ratio" in model.inputs and slope.h_ratio is None:
            raise InputError(f"{model.name} needs each slope's h_ratio: the slide's depth over the slope's height.")
        if (measure := secondary_measure(model)) == IA:
            secondary = Secondary(IA, with_arias(primary.period))
        elif measure:
            # One set of breaks lets the setting's vector models share their table of rates.
            breaks = tuple(sorted({value for other, _ in self.models[setting] for value in other.pgv_breaks}))
            secondary = Secondary(measure, self.correlations[setting](primary.period), breaks)
        return Shaking(primary, slope.amplification, secondary, by_distance="tm" in model.inputs and slope.tm is None)


def lowest_ky(terms: Iterable[Term]) -> float:
    """The highest turning point among the terms, at an acceleration of 1 g."""
    return max(float(turning_ky(term.model, term.ts)) for term in terms)


def threshold_cm(terms: Iterable[Term]) -> float:
    """The displacement below which all the terms' models call it negligible."""
    return min(term.model.threshold_cm for term in terms)
