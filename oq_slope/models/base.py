"""What every displacement model declares and returns."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from oq_slope.common.arrays import Array, checked
from oq_slope.errors import InputError, suggest
from oq_slope.models.measures import SA, SECONDARY_MEASURES, Measure
from oq_slope.models.pulses import NEAR_FAULT_KM, PULSE_ADVICE, PULSE_MODELS

TECTONIC_SETTINGS = ("crustal", "interface", "intraslab")
UNITS = {"ky": "g", "ts": "s", "sa": "g", "pga": "g", "pgv": "cm/s", "ia": "m/s", "h_ratio": "", "mag": "", "tm": "s"}
KY_MIN, KY_MAX = 0.001, 5.0  # the span over which ky is searched and tabulated
MAG_MAX = 10.0


@dataclass(frozen=True)
class Displacement:
    """Negligible with probability `p_zero`; otherwise lognormal, in cm."""

    p_zero: Array
    ln_median: Array
    sigma: Array

    @property
    def median(self) -> Array:
        """Median of the nonzero part, which has no meaning where `p_zero` is 1."""
        return np.exp(self.ln_median)

    def exceedance(self, displacement_cm: ArrayLike) -> Array:
        """The probability of sliding further than this."""
        ln_d = np.log(checked("the displacement", displacement_cm))
        return (1 - self.p_zero) * ndtr((self.ln_median - ln_d) / self.sigma)

    def quantile(self, level: ArrayLike) -> Array:
        """A percentile of the mixed distribution: 0 where it falls among the negligible displacements."""
        excess = checked("the quantile", level, most=1) - self.p_zero
        with np.errstate(divide="ignore", invalid="ignore"):
            nonzero = np.exp(self.ln_median + self.sigma * ndtri(excess / (1 - self.p_zero)))
        return np.where(excess > 0, nonzero, 0.0)[()]


def mean_period(mag: Array, rrup: Array) -> Array:
    """Median Tm on rock, in s (Rathje et al. 2004)."""
    return np.exp(-1.00 + 0.18 * (np.minimum(mag, 7.25) - 6) + 0.0038 * rrup)


@dataclass(frozen=True, eq=False)
class Model:
    """A displacement model.

    `equation` takes the arrays named in `inputs` as keywords. Sa is taken at `period_ratio` x Ts.
    `ranges` holds the data range of an input as (low, high), with None for an unknown end.
    """

    name: str
    _: KW_ONLY
    setting: str
    reference: str
    inputs: tuple[str, ...]
    equation: Callable[..., Displacement] = field(repr=False)
    period_ratio: float = 0.0
    threshold_cm: float = 0.0
    ranges: Mapping[str, tuple[float | None, float | None]] = field(default_factory=dict)
    pgv_breaks: tuple[float, ...] = ()  # where the equation jumps, so that no quadrature panel straddles it
    remark: str = ""
    superseded_by: str = ""

    def __post_init__(self) -> None:
        if self.setting not in TECTONIC_SETTINGS:
            raise InputError(
                f'{self.name}: unknown setting "{self.setting}". {suggest(self.setting, TECTONIC_SETTINGS)}'
            )
        for name in (*self.inputs, *self.ranges):
            if name not in UNITS:
                raise InputError(f'{self.name}: unknown input "{name}". {suggest(name, UNITS)}')
        counts = [len(set(self.inputs) & names) for names in ({"sa", "pga"}, {"pgv", "ia"})]
        if "ky" not in self.inputs or max(counts) != 1:
            raise InputError(
                f"{self.name}: the inputs must hold ky, and either sa or pga, either pgv or ia, or one of each."
            )
        if ("sa" in self.inputs) != (self.period_ratio > 0):
            raise InputError(f"{self.name}: give a period_ratio with sa, and none with pga.")

    def predict(
        self,
        *,
        ky: ArrayLike,
        ts: ArrayLike | None = None,
        sa: ArrayLike | None = None,
        pga: ArrayLike | None = None,
        pgv: ArrayLike | None = None,
        mag: ArrayLike | None = None,
        tm: ArrayLike | None = None,
        rrup: ArrayLike | None = None,
        ia: ArrayLike | None = None,
        h_ratio: ArrayLike | None = None,
    ) -> Displacement:
        """The displacement in a scenario. Arrays broadcast; use outside the model's range warns."""
        raw = {"ky": ky, "ts": ts, "sa": sa, "pga": pga, "pgv": pgv, "mag": mag, "tm": tm, "rrup": rrup}
        given = complete_inputs(self, raw | {"ia": ia, "h_ratio": h_ratio})
        for caution in cautions(self, given):
            warnings.warn(caution, stacklevel=2)
        result = evaluate(self, given)
        parts = np.broadcast_arrays(result.p_zero, result.ln_median, result.sigma, *given.values())[:3]
        return Displacement(*(np.array(part, float)[()] for part in parts))


def evaluate(model: Model, values: Mapping[str, ArrayLike]) -> Displacement:
    """The model's equation on inputs that are already known to be valid."""
    return model.equation(**{name: np.asarray(values[name]) for name in model.inputs})


def primary_measure(model: Model, ts: float) -> Measure:
    return SA(round(model.period_ratio * ts, 4))


def secondary_measure(model: Model) -> Measure | None:
    return next((measure for measure, kind in SECONDARY_MEASURES.items() if kind.input_name in model.inputs), None)


def unused_pgv_limit(model: Model) -> float | None:
    """The top of its range of PGV, if it has one although it does not take PGV."""
    return None if "pgv" in model.inputs else model.ranges.get("pgv", (None, None))[1]


def turning_ky(model: Model, ts: ArrayLike, sa: ArrayLike = 1.0) -> Array:
    """The ky below which the fitted equation gives a weaker slope less displacement."""
    turning = getattr(model.equation, "turning_ky", None)
    return np.maximum(KY_MIN, turning(np.asarray(ts), np.asarray(sa)) if turning else 0.0)


def outside(bounds: tuple[float | None, float | None], value: ArrayLike) -> Array:
    low, high = bounds
    slack = 1e-9  # a value on the limit, give or take rounding, is inside
    below = np.less(value, -np.inf if low is None else low - slack)
    return below | np.greater(value, np.inf if high is None else high + slack)


def describe_range(name: str, bounds: tuple[float | None, float | None]) -> str:
    low, high = bounds
    span = f"up to {high:g}" if low is None else f"from {low:g}" if high is None else f"{low:g} to {high:g}"
    return f"{name} {span} {UNITS[name]}".strip()


def describe_ranges(model: Model) -> str:
    return "; ".join(describe_range(name, bounds) for name, bounds in model.ranges.items()) or "none confirmed"


def describe_motion(model: Model) -> str:
    acceleration = f"Sa({model.period_ratio:g} Ts)" if model.period_ratio else "PGA"
    motions = [acceleration] if {"sa", "pga"} & set(model.inputs) else []
    return " and ".join([*motions, *map(str, filter(None, [secondary_measure(model)]))])


def usage_cautions(model: Model, ts: ArrayLike) -> list[str]:
    """Reasons to doubt this model for a slope of this period, whatever the earthquake."""
    found = []
    if model.superseded_by:
        found.append(f"{model.name} is superseded by {model.superseded_by}.")
    if "ts" not in model.inputs and np.any(np.greater(ts, 0)):
        found.append(f"{model.name} is a rigid-block model: it ignores the slope's period.")
    return found


def cautions(model: Model, given: Mapping[str, Array]) -> list[str]:
    ts = given.get("ts", 0.0)
    found = usage_cautions(model, ts)
    for name, bounds in model.ranges.items():
        if name in given and outside(bounds, given[name]).any():
            found.append(f"{model.name} is used outside its data range ({describe_range(name, bounds)}).")
    if np.any(given["ky"] < turning_ky(model, ts, given.get("sa", 1.0))):
        found.append(f"ky is below the turning point of {model.name}: the displacement is too low.")
    is_near_fault = model.setting == "crustal" and np.any(given.get("rrup", np.inf) <= NEAR_FAULT_KM)
    if is_near_fault and model.name not in PULSE_MODELS:
        found.append(f"The earthquake is within {NEAR_FAULT_KM:g} km. {PULSE_ADVICE}")
    return found


def complete_inputs(model: Model, raw: Mapping[str, ArrayLike | None]) -> dict[str, Array]:
    """Check a scenario's inputs, and derive those that follow from the others."""
    given = {
        name: checked(name, value, zero_allowed=name in ("ts", "rrup"), most=MAG_MAX if name == "mag" else np.inf)
        for name, value in raw.items()
        if value is not None
    }
    try:
        np.broadcast_shapes(*(value.shape for value in given.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {value.shape}" for name, value in given.items())
        raise InputError(f"the inputs' shapes do not broadcast: {shapes}.") from None
    if "sa" in model.inputs and "sa" not in given and "pga" in given:
        given.setdefault("ts", np.array(0.0))
    if "ts" in given and not given["ts"].any():  # on a rigid block Sa and PGA are the same thing
        for missing, other in (("sa", "pga"), ("pga", "sa")):
            if missing not in given and other in given:
                given[missing] = given[other]
    if "tm" not in given and {"mag", "rrup"} <= given.keys():
        given["tm"] = mean_period(given["mag"], given["rrup"])
    hints = {"sa": f"sa (at {model.period_ratio:g} Ts)", "tm": "tm (or mag and rrup)"}
    if needed := [hints.get(name, name) for name in model.inputs if name not in given]:
        raise InputError(f"{model.name} needs {', '.join(needed)}.")
    return given
