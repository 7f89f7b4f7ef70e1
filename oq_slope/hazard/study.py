"""What to compute: the slopes, buildings and map, and the displacement models that apply to each tectonic setting."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Self

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.errors import InputError
from oq_slope.hazard.damage import DamageState
from oq_slope.hazard.rates.grids import Secondary, Shaking
from oq_slope.hazard.results.kinds import BUILDING, MAP, SCENARIO, SLOPE, ResultKind
from oq_slope.hazard.results.targets import MEDIAN, SCENARIO_TARGETS, Target
from oq_slope.models.base import Model, mean_period, primary_measure, secondary_measure, turning_ky
from oq_slope.models.building_settlement import Liquefaction
from oq_slope.models.cone.sounding import Sounding
from oq_slope.models.correlation import Correlation, with_arias
from oq_slope.models.measures import IA, SECONDARY_MEASURES


@dataclass(frozen=True)
class Branches:
    """The alternative values of one uncertain quantity, such as ky, with weights that sum to 1."""

    values: tuple[float, ...]
    weights: tuple[float, ...]

    @classmethod
    def single(cls, value: float) -> Self:
        """Return the one branch of a value that is certain."""
        return cls((value,), (1.0,))

    @classmethod
    def lognormal(cls, mean: float, cov: float) -> Self:
        """Return three values, equally spaced in the logarithm, with exactly this mean and coefficient of variation.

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
        """Return the branches with every value multiplied by a factor."""
        return Branches(tuple(factor * value for value in self.values), self.weights)

    def items(self) -> list[tuple[float, float]]:
        """Return each value with its weight."""
        return list(zip(self.values, self.weights, strict=True))

    @property
    def mean(self) -> float:
        """The weighted mean of the values."""
        return float(np.dot(self.values, self.weights))

    @property
    def central(self) -> float:
        """The value that is nearest to the mean."""
        return min(self.values, key=lambda value: abs(value - self.mean))


@dataclass(frozen=True, kw_only=True)
class SlopeResponse:
    """How a slope responds to shaking, which is all about it but its strength. This decides the motions it needs."""

    ts: Branches  # the period of the sliding mass, in s
    amplification: float = 1.0  # a factor on the whole ground motion, for topography
    tm: float | None = None  # the motion's mean period in s, if it is not to be estimated from each earthquake
    h_ratio: float | None = None  # the slide's depth over the slope's height


@dataclass(frozen=True, kw_only=True)
class Slope:
    """One slope at one site."""

    name: str
    ky: Branches  # the yield coefficient, in g
    response: SlopeResponse
    damage: tuple[DamageState, ...] = ()  # from the mildest

    @property
    def is_unstable(self) -> bool:
        """Whether any branch of ky is 0 or less, so that the slope fails without an earthquake."""
        return min(self.ky.values) <= 0


@dataclass(frozen=True, kw_only=True)
class MapRequest:
    """The map that is wanted. Its cells respond alike and differ only in ky, which the terrain gives later."""

    response: SlopeResponse
    displacements: tuple[float, ...]  # in cm: the rates of exceeding these are mapped
    whole_curves: bool = False  # keep each site's hazard curves too, which a soil with several branches needs


@dataclass(frozen=True, kw_only=True)
class Building:
    """A building on shallow foundations, over soil that may liquefy."""

    name: str
    q: float  # the contact pressure, in kPa
    b: float  # the foundation's width, in m
    ground: Sounding | Liquefaction  # a CPT sounding, or an LBS and HL that hold in every earthquake

    def liquefaction(self, ln_pga: Array, mag: float) -> tuple[Array, Array]:
        """Return the settlement index LBS, and the thickness HL in m that liquefies, at each PGA of one magnitude."""
        if isinstance(self.ground, Sounding):
            return self.ground(ln_pga, mag)
        return np.full(ln_pga.shape, self.ground.lbs), np.full(ln_pga.shape, self.ground.hl)


@dataclass(frozen=True, kw_only=True)
class Term:
    """One displacement model at one Ts in one tectonic setting. A slope's mean hazard is a weighted sum of terms."""

    setting: str
    model: Model
    shaking: Shaking
    ts: float
    model_weight: float = 1.0
    ts_weight: float = 1.0
    tm: float | None = None
    h_ratio: float | None = None

    @property
    def weight(self) -> float:
        """The term's weight among those of its tectonic setting."""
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


@dataclass(frozen=True, kw_only=True)
class Study:
    """The choices that hold for all the slopes of a run. Most of them are keys of the slope file.

    Attributes
    ----------
    models : mapping
        By tectonic setting, the displacement models with their weights.
    correlations : mapping
        By tectonic setting, the correlation of ln PGV with ln Sa.
    slope_kind : ResultKind
        SLOPE if the hazard has annual rates, and SCENARIO if it is one earthquake.
    return_periods : tuple of float
        In years. A scenario has none.
    displacements, allowable : tuple of float
        In cm: the levels at which curves are written, and those against which the slopes are judged.
        The slope file calls them displacements_cm and allowable_displacements_cm.
    design_life_years : float or None
        The time for which probabilities are wanted. A scenario has none.
    quantiles : tuple of float
        The quantiles over the logic tree that are wanted besides the mean.
    deaggregate : bool
        Whether each slope gets a full deaggregation and its sensitivities, or only its shares by tectonic setting.
    sweeps_ky : bool
        Whether each slope is also computed at other ky, for the report's slider.
    shown_sites : tuple of int
        The ids of the few sites whose ground-motion hazard the report draws.
    max_branches, seed : int
        A larger logic tree is sampled for the quantiles, with this seed.
    map : MapRequest or None
        The map, if one is wanted.
    buildings : mapping
        The buildings, by the id of their site.
    settlements : tuple of float
        In mm: the levels at which the buildings' curves are written.
    """

    models: Mapping[str, tuple[tuple[Model, float], ...]]
    correlations: Mapping[str, Correlation]
    slope_kind: ResultKind = SLOPE
    return_periods: tuple[float, ...] = ()
    displacements: tuple[float, ...] = ()
    allowable: tuple[float, ...] = ()
    design_life_years: float | None = None
    quantiles: tuple[float, ...] = ()
    deaggregate: bool = False
    sweeps_ky: bool = False
    shown_sites: tuple[int, ...] = ()
    max_branches: int
    seed: int
    map: MapRequest | None = None
    buildings: Mapping[int, Sequence[Building]] = field(default_factory=dict)
    settlements: tuple[float, ...] = ()

    @property
    def kinds(self) -> list[ResultKind]:
        """The kinds of result that the study gives."""
        kinds = [self.slope_kind]
        if self.buildings:
            kinds.append(BUILDING)
        if self.map:
            kinds.append(MAP)
        return kinds

    @property
    def targets(self) -> Sequence[Target]:
        """Where the curves of the slopes and the buildings are read."""
        return curve_targets(self.slope_kind, self.return_periods)

    @property
    def map_targets(self) -> Sequence[Target]:
        """Where the curves of the map's cells are read."""
        return map_targets(self.slope_kind, self.return_periods)

    def terms(self, response: SlopeResponse, settings: Iterable[str]) -> list[Term]:
        """Return a slope's terms: each of its periods under each displacement model of each tectonic setting."""
        return [
            Term(
                setting=setting,
                model=model,
                shaking=self._shaking(response, setting, model, ts),
                ts=ts,
                model_weight=model_weight,
                ts_weight=ts_weight,
                tm=response.tm,
                h_ratio=response.h_ratio,
            )
            for setting in settings
            for ts, ts_weight in response.ts.items()
            for model, model_weight in self.models[setting]
        ]

    def _shaking(self, response: SlopeResponse, setting: str, model: Model, ts: float) -> Shaking:
        """Return what a model asks of the ground motion, for a slope with this period."""
        if "h_ratio" in model.inputs and response.h_ratio is None:
            raise InputError(f"{model.name} needs each slope's h_ratio: the slide's depth over the slope's height.")
        primary, measure = primary_measure(model, ts), secondary_measure(model)
        secondary = None
        if measure == IA:
            secondary = Secondary(measure=IA, rho=with_arias(primary.period))
        elif measure:
            # One set of breaks lets the setting's vector models share their table of rates.
            breaks = tuple(sorted({value for other, _ in self.models[setting] for value in other.pgv_breaks}))
            secondary = Secondary(measure=measure, rho=self.correlations[setting](primary.period), breaks=breaks)
        return Shaking(
            primary=primary,
            amplification=response.amplification,
            secondary=secondary,
            by_distance="tm" in model.inputs and response.tm is None,
        )


def curve_targets(slope_kind: ResultKind, return_periods: Iterable[float]) -> Sequence[Target]:
    """Return the targets of a slope: three percentiles in a scenario, and otherwise the return periods."""
    if slope_kind == SCENARIO:
        return SCENARIO_TARGETS
    return [Target.at_return_period(years) for years in return_periods]


def map_targets(slope_kind: ResultKind, return_periods: Iterable[float]) -> Sequence[Target]:
    """Return the targets of a map, each of which becomes a layer. A scenario's map shows only the median."""
    return [MEDIAN] if slope_kind == SCENARIO else curve_targets(slope_kind, return_periods)


def central_terms(terms: Iterable[Term], response: SlopeResponse) -> list[Term]:
    """Return the terms at the slope's best-estimate Ts, which the pseudo-probabilistic displacement uses."""
    return [term for term in terms if term.ts == response.ts.central]


def lowest_ky(terms: Iterable[Term]) -> float:
    """Return the lowest ky that all the terms can use: their highest turning point, at an acceleration of 1 g."""
    return max(_turning_ky_at_1g(term.model, term.ts) for term in terms)


@lru_cache(maxsize=4096)  # every site asks again
def _turning_ky_at_1g(model: Model, ts: float) -> float:
    return float(turning_ky(model, ts))


def threshold_cm(terms: Iterable[Term]) -> float:
    """Return the displacement below which all the terms' models call it negligible."""
    return min(term.model.threshold_cm for term in terms)
