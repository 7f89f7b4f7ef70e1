"""What every displacement model declares and returns, and the checks on its use."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from oq_slope.common.arrays import Array, checked
from oq_slope.common.run_log import RunLog, warnings_to_caller
from oq_slope.errors import InputError, suggest
from oq_slope.models.formula import Line, sum_of
from oq_slope.models.measures import SA, SECONDARY_MEASURES, Measure
from oq_slope.models.plausible_motions import unit_cautions
from oq_slope.models.pulses import NEAR_FAULT_KM, PULSE_ADVICE, PULSE_MODELS

TECTONIC_SETTINGS = ("crustal", "interface", "intraslab")

# The inputs that an equation may take: the unit of each, and its symbol in the report.
UNITS = {"ky": "g", "ts": "s", "sa": "g", "pga": "g", "pgv": "cm/s", "ia": "m/s", "h_ratio": "", "mag": "", "tm": "s"}
SYMBOLS = {
    "ky": "ky",
    "ts": "Ts",
    "sa": "Sa",
    "pga": "PGA",
    "pgv": "PGV",
    "ia": "Ia",
    "h_ratio": "h",
    "mag": "M",
    "tm": "Tm",
}

KY_MIN, KY_MAX = 0.001, 5.0  # in g: the span over which ky is searched and tabulated
MAG_MAX = 10.0

EXCEEDANCE_LINE = Line("P", "(1 - P0) * (1 - Phi((ln(d) - ln_D) / sigma))")  # `Displacement.exceedance` as text
ALWAYS_SLIDES_LINE = Line("P0", "0")  # for a model without a probability of negligible displacement


@dataclass(frozen=True)
class Displacement:
    """The distribution of a slope's displacement: negligible with probability `p_zero`, and otherwise lognormal.

    `Model.predict` returns it, with every attribute in the shape to which the inputs broadcast.

    Attributes
    ----------
    p_zero : float or ndarray
        The probability that the displacement is negligible, which means no more than the model's `threshold_cm`.
    ln_median : float or ndarray
        The natural logarithm of the median, in cm, of the displacements that are not negligible.
    sigma : float or ndarray
        The standard deviation of the natural logarithm of those displacements.

    Examples
    --------
    >>> import numpy as np
    >>> from oq_slope import Displacement
    >>> displacement = Displacement(p_zero=0.2, ln_median=np.log(10), sigma=0.7)
    >>> print(f"{displacement.median:.1f} cm")
    10.0 cm
    """

    p_zero: Array
    ln_median: Array
    sigma: Array

    @property
    def median(self) -> Array:
        """The median, in cm, of the displacements that are not negligible.

        It has no meaning where `p_zero` is 1. The median of the whole distribution is ``quantile(0.5)``.
        """
        return np.exp(self.ln_median)

    def exceedance(self, displacement_cm: ArrayLike) -> Array:
        """Return the probability that the slope slides further than a displacement.

        Parameters
        ----------
        displacement_cm : float or array_like
            The displacement, in cm. An array broadcasts against the distribution's shape.

        Returns
        -------
        float or ndarray
            The probability, which is at most ``1 - p_zero``.

        Raises
        ------
        InputError
            If a displacement is not a finite number above 0.

        Examples
        --------
        >>> import numpy as np
        >>> from oq_slope import Displacement
        >>> Displacement(p_zero=0.2, ln_median=np.log(10), sigma=0.7).exceedance([10, 30]).round(3).tolist()
        [0.4, 0.047]
        """
        ln_d = np.log(checked("the displacement", displacement_cm))
        return (1 - self.p_zero) * ndtr((self.ln_median - ln_d) / self.sigma)

    def quantile(self, level: ArrayLike) -> Array:
        """Return a quantile of the whole distribution, negligible displacements included.

        Parameters
        ----------
        level : float or array_like
            The probability of not exceeding the result, such as 0.84. An array broadcasts against the distribution's
            shape.

        Returns
        -------
        float or ndarray
            The displacement in cm, or 0 where the level falls among the negligible displacements.

        Raises
        ------
        InputError
            If a level is not above 0 and at most 1.

        Examples
        --------
        >>> import numpy as np
        >>> from oq_slope import Displacement
        >>> Displacement(p_zero=0.2, ln_median=np.log(10), sigma=0.7).quantile([0.16, 0.6, 0.84]).round(1).tolist()
        [0.0, 10.0, 18.0]
        """
        above_p_zero = checked("the quantile", level, most=1) - self.p_zero
        with np.errstate(divide="ignore", invalid="ignore"):
            nonzero = np.exp(self.ln_median + self.sigma * ndtri(above_p_zero / (1 - self.p_zero)))
        return np.where(above_p_zero > 0, nonzero, 0.0)[()]  # [()] turns an array without axes into a number


class DisplacementEquation(ABC):
    """The form of a built-in model's equation, which both computes a displacement and writes itself out.

    A subclass is a frozen dataclass whose fields are the coefficients. Both methods read those fields, so that no
    coefficient is typed twice. tests/models/test_written.py checks, for every built-in model, that the two agree.

    A form in which a weaker slope can get less displacement may also define `turning_ky(ts, sa)`, as `BrayEquation`
    does.
    """

    @abstractmethod
    def __call__(self, *args: Any, **kwargs: Any) -> Displacement:
        """Return the displacement. The arguments are the arrays named in `Model.inputs`, passed by keyword."""

    @abstractmethod
    def lines(self) -> list[Line]:
        """Return the equations as text. They define ln_D, sigma and P0 from the inputs' `SYMBOLS`."""


@dataclass(frozen=True, eq=False)
class Model:
    """A displacement model: its equation, the inputs that it takes and the limits of its use.

    `get_model` returns the built-in models. Make a `Model` yourself to register one from another package.

    Parameters
    ----------
    name : str
        The name by which slope files and commands choose the model.
    setting : {"crustal", "interface", "intraslab"}
        The tectonic setting that the model is meant for.
    reference : str
        The publication or program that the model comes from.
    inputs : tuple of str
        The arguments of `equation`: "ky"; either "sa" or "pga", either "pgv" or "ia", or one of each; and any of "ts",
        "mag", "tm" and "h_ratio". `predict` gives their meanings and units.
    equation : callable
        Takes the arrays named in `inputs` as keywords, and returns a `Displacement`.
    period_ratio : float, optional
        Sa is taken at this multiple of Ts. Give it with "sa", and not otherwise.
    threshold_cm : float, optional
        The displacement, in cm, up to which the model counts a displacement as negligible.
    ranges : mapping of str to (float or None, float or None), optional
        The range of the model's data for an input, as (low, high) with None for an unknown end. Use outside it warns.
    pgv_breaks : tuple of float, optional
        The values of PGV, in cm/s, at which the equation jumps, so that no panel of the integration straddles a jump.
    remark : str, optional
        What `oq-slope models` and the report should add about the model.
    superseded_by : str, optional
        The name of the model that replaces this model. Using a superseded model warns.

    Raises
    ------
    InputError
        If the setting or an input is unknown, or if `inputs` or `period_ratio` breaks the rules above.

    Examples
    --------
    The numbers in this equation are made up.

    >>> import numpy as np
    >>> from oq_slope import Displacement, Model
    >>> def equation(ky, pga):
    ...     return Displacement(p_zero=np.where(ky < pga, 0.0, 1.0), ln_median=2 * np.log(pga / ky), sigma=0.8)
    >>> model = Model("MyModel", setting="crustal", reference="Author (year)", inputs=("ky", "pga"), equation=equation)
    >>> print(f"{model.predict(ky=0.1, pga=0.4).median:.0f} cm")
    16 cm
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
    pgv_breaks: tuple[float, ...] = ()
    remark: str = ""
    superseded_by: str = ""

    def __post_init__(self) -> None:
        """Refuse a declaration that the hazard integral could not use."""
        if self.setting not in TECTONIC_SETTINGS:
            raise InputError(
                f'{self.name}: unknown setting "{self.setting}". {suggest(self.setting, TECTONIC_SETTINGS)}'
            )
        for name in (*self.inputs, *self.ranges):
            if name not in UNITS:
                raise InputError(f'{self.name}: unknown input "{name}". {suggest(name, UNITS)}')
        accelerations = set(self.inputs) & {"sa", "pga"}
        other_measures = set(self.inputs) & {"pgv", "ia"}
        if "ky" not in self.inputs or max(len(accelerations), len(other_measures)) != 1:
            raise InputError(
                f"{self.name}: the inputs must hold ky and a ground motion: one of sa and pga, or one of pgv and ia, "
                "or one from each pair."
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
        """Return the distribution of a slope's displacement in a given earthquake.

        Give the arguments that the model's `inputs` name. Others are checked, and may earn a warning, but do not enter
        the equation. Arrays broadcast against each other.

        Parameters
        ----------
        ky : float or array_like
            The slope's yield coefficient, in g.
        ts : float or array_like, optional
            The period of the sliding mass, in s. 0 is a rigid block, for which `sa` and `pga` stand for each other.
            A model in Sa that is given `pga`, but neither `sa` nor `ts`, takes the block as rigid.
        sa : float or array_like, optional
            The spectral acceleration at `period_ratio` times `ts`, in g.
        pga : float or array_like, optional
            The peak ground acceleration, in g.
        pgv : float or array_like, optional
            The peak ground velocity, in cm/s.
        mag : float or array_like, optional
            The moment magnitude, at most 10.
        tm : float or array_like, optional
            The mean period of the motion, in s. Without it, `mag` and `rrup` give the median for rock of Rathje et al.
            (2004).
        rrup : float or array_like, optional
            The distance to the rupture, in km. It serves to estimate `tm`, and to warn near a fault.
        ia : float or array_like, optional
            The Arias intensity, in m/s.
        h_ratio : float or array_like, optional
            The depth of the slide over the height of the slope.

        Returns
        -------
        Displacement
            The distribution, in the shape to which the arguments broadcast.

        Raises
        ------
        InputError
            If an input that the model needs is missing, if the shapes do not broadcast, or if a value is not finite
            and positive. Only `ts` and `rrup` may be 0.

        Warns
        -----
        UserWarning
            If an input is outside the model's data range, ky is below the model's turning point, the model is
            superseded, a rigid-block model is given a period, or a crustal model that was not fitted to velocity
            pulses is used within 15 km of the rupture.

        Examples
        --------
        >>> import oq_slope
        >>> model = oq_slope.get_model("BrayEtAl2018")
        >>> displacement = model.predict(ky=0.14, ts=0.33, sa=0.47, mag=9)
        >>> displacement.quantile([0.16, 0.5, 0.84]).round().tolist()
        [5.0, 11.0, 23.0]
        >>> model.predict(ky=[0.1, 0.2], ts=0.33, sa=0.47, mag=9).median.shape
        (2,)
        """
        inputs = {
            "ky": ky,
            "ts": ts,
            "sa": sa,
            "pga": pga,
            "pgv": pgv,
            "mag": mag,
            "tm": tm,
            "rrup": rrup,
            "ia": ia,
            "h_ratio": h_ratio,
        }
        with warnings_to_caller() as log:
            return predict_displacement(self, inputs, log)


# Using a model


def evaluate(model: Model, values: Mapping[str, ArrayLike]) -> Displacement:
    """Return a model's displacement for inputs that are already known to be valid, without checks or warnings.

    The result's arrays broadcast against each other, but need not have the same shape.
    """
    return model.equation(**{name: np.asarray(values[name]) for name in model.inputs})


def predict_displacement(model: Model, raw: Mapping[str, ArrayLike | None], log: RunLog) -> Displacement:
    """Do the work of `Model.predict`, whose arguments `raw` holds by name, and put the warnings in a log."""
    inputs = complete_inputs(model, raw)
    for caution in _scenario_cautions(model, inputs):
        log.warn(caution)
    result = evaluate(model, inputs)
    p_zero, ln_median, sigma, *_ = np.broadcast_arrays(result.p_zero, result.ln_median, result.sigma, *inputs.values())
    return Displacement(p_zero=_float_copy(p_zero), ln_median=_float_copy(ln_median), sigma=_float_copy(sigma))


def _float_copy(values: Array) -> Array:
    """Return a writable copy of an array as floats, or a plain number if the array has no axes."""
    return np.array(values, float)[()]


def complete_inputs(model: Model, raw: Mapping[str, ArrayLike | None]) -> dict[str, Array]:
    """Check a scenario's inputs, and add those that follow from the others. None in `raw` is an input not given."""
    inputs = _checked_inputs(raw)
    if "sa" in model.inputs and "sa" not in inputs and "pga" in inputs:
        inputs.setdefault("ts", np.array(0.0))
    if "ts" in inputs and not inputs["ts"].any():  # on a rigid block Sa and PGA are the same thing
        if "pga" in inputs:
            inputs.setdefault("sa", inputs["pga"])
        if "sa" in inputs:
            inputs.setdefault("pga", inputs["sa"])
    if "tm" not in inputs and "mag" in inputs and "rrup" in inputs:
        inputs["tm"] = mean_period(inputs["mag"], inputs["rrup"])

    hints = {"sa": f"sa (at {model.period_ratio:g} Ts)", "tm": "tm (or mag and rrup)"}
    missing = [hints.get(name, name) for name in model.inputs if name not in inputs]
    if missing:
        raise InputError(f"{model.name} needs {', '.join(missing)}.")
    return inputs


def checked_input(name: str, value: ArrayLike, called: str) -> Array:
    """Return the input of a model with this name as an array, or refuse it by the name that the user `called` it."""
    return checked(called, value, zero_allowed=name in ("ts", "rrup"), most=MAG_MAX if name == "mag" else np.inf)


def _checked_inputs(raw: Mapping[str, ArrayLike | None]) -> dict[str, Array]:
    """Return the inputs that are not None as arrays, refusing impossible values and shapes that do not broadcast."""
    inputs = {name: checked_input(name, value, name) for name, value in raw.items() if value is not None}
    try:
        np.broadcast_shapes(*(value.shape for value in inputs.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {value.shape}" for name, value in inputs.items())
        raise InputError(f"the inputs' shapes do not broadcast: {shapes}.") from None
    return inputs


# The ground motion that a model takes


def primary_measure(model: Model, ts: float) -> Measure:
    """Return the acceleration that a model takes for a slope of period `ts`, in s: PGA, or Sa at a multiple of `ts`."""
    return SA(round(model.period_ratio * ts, 4))


def secondary_measure(model: Model) -> Measure | None:
    """Return PGV or Arias intensity if the model takes either, and None if it takes only an acceleration."""
    for measure, kind in SECONDARY_MEASURES.items():
        if kind.input_name in model.inputs:
            return measure
    return None


@dataclass(frozen=True, kw_only=True)
class MeanPeriodEquation:
    """The median of a motion's mean period Tm: ln Tm is linear in the distance, and in the magnitude up to a limit."""

    const: float
    mag: float
    rrup: float
    reference_mag: float
    largest_mag: float  # beyond which Tm stops growing

    def __call__(self, mag: Array, rrup: Array) -> Array:
        """Return Tm in s, from the magnitude and the rupture distance in km."""
        mag_term = self.mag * (np.minimum(mag, self.largest_mag) - self.reference_mag)
        return np.exp(self.const + mag_term + self.rrup * rrup)

    def line(self) -> Line:
        """Return the equation as text."""
        mag = f"(min(M, {self.largest_mag:g}) - {self.reference_mag:g})"
        ln_tm = sum_of([(self.const, ""), (self.mag, mag), (self.rrup, "R")], decimals=2)
        return Line("Tm", f"exp({ln_tm})")


# On rock (Rathje et al. 2004).
mean_period = MeanPeriodEquation(const=-1.00, mag=0.18, rrup=0.0038, reference_mag=6, largest_mag=7.25)


# The limits of a model's use


def unused_pgv_limit(model: Model) -> float | None:
    """Return the largest PGV, in cm/s, in the data of a model that does not take PGV. None if it declares none."""
    if "pgv" in model.inputs:
        return None
    _, high = model.ranges.get("pgv", (None, None))
    return high


def turning_ky(model: Model, ts: ArrayLike, sa: ArrayLike = 1.0) -> Array:
    """Return the ky below which the fitted equation gives a weaker slope less displacement, and at least `KY_MIN`.

    This turning point depends on the period `ts`, in s, and on the spectral acceleration `sa`, in g.
    """
    find_turning_ky = getattr(model.equation, "turning_ky", None)
    ky = find_turning_ky(np.asarray(ts), np.asarray(sa)) if find_turning_ky else 0.0
    return np.maximum(KY_MIN, ky)


def outside(bounds: tuple[float | None, float | None], value: ArrayLike) -> Array:
    """Return whether each value lies outside a data range (low, high), either end of which may be None."""
    low, high = bounds
    slack = 1e-5  # a value on the limit is inside, even if a model file has rounded that limit to six digits
    below = np.less(value, -np.inf if low is None else low - slack * abs(low))
    above = np.greater(value, np.inf if high is None else high + slack * abs(high))
    return below | above


def usage_cautions(model: Model, ts: ArrayLike) -> list[str]:
    """Return the reasons to doubt a model for a slope of period `ts`, whatever the earthquake."""
    cautions = []
    if model.superseded_by:
        cautions.append(
            f"{model.name} is superseded by {model.superseded_by}. Use that, unless you are repeating older work."
        )
    if "ts" not in model.inputs and np.any(np.greater(ts, 0)):
        cautions.append(
            f"{model.name} is a rigid-block model: it ignores the slope's period. Its displacement is too low for a "
            "mass that resonates, and too high for a deep mass. Choose a model that takes ts."
        )
    return cautions


def _scenario_cautions(model: Model, inputs: Mapping[str, Array]) -> list[str]:
    """Return the reasons to doubt a model for a given slope and earthquake."""
    ts = inputs.get("ts", 0.0)
    cautions = usage_cautions(model, ts)
    cautions += unit_cautions(inputs)
    for name, bounds in model.ranges.items():
        if name in inputs and outside(bounds, inputs[name]).any():
            cautions.append(f"{model.name} is used outside its data range ({describe_range(name, bounds)}).")
    if np.any(inputs["ky"] < turning_ky(model, ts, inputs.get("sa", 1.0))):
        cautions.append(f"ky is below the turning point of {model.name}: the displacement is too low.")
    is_near_fault = model.setting == "crustal" and np.any(inputs.get("rrup", np.inf) <= NEAR_FAULT_KM)
    if is_near_fault and model.name not in PULSE_MODELS:
        cautions.append(f"The earthquake is within {NEAR_FAULT_KM:g} km. {PULSE_ADVICE}")
    return cautions


# A model in words


def describe_range(name: str, bounds: tuple[float | None, float | None]) -> str:
    """Return the data range of an input in words, such as "ky 0.05 to 0.3 g"."""
    low, high = bounds
    if low is None:
        span = f"up to {high:g}"
    elif high is None:
        span = f"from {low:g}"
    else:
        span = f"{low:g} to {high:g}"
    return f"{name} {span} {UNITS[name]}".strip()


def describe_ranges(model: Model) -> str:
    """Return all the data ranges of a model in words."""
    return "; ".join(describe_range(name, bounds) for name, bounds in model.ranges.items()) or "none confirmed"


def describe_motion(model: Model) -> str:
    """Return the measures of ground motion that a model takes, such as "Sa(1.3 Ts) and PGV"."""
    measures = []
    if "sa" in model.inputs or "pga" in model.inputs:
        measures.append(f"Sa({model.period_ratio:g} Ts)" if model.period_ratio else "PGA")
    if secondary := secondary_measure(model):
        measures.append(str(secondary))
    return " and ".join(measures)
