"""What every conditional ground-motion model declares, takes and returns."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.models import correlation
from oq_slope.models.formula import Line
from oq_slope.models.measures import SA, Measure

S1 = SA(1.0)


class Earthquake(NamedTuple):
    """Earthquakes of one magnitude, seen from several sites or at several places. The arrays broadcast.

    Attributes
    ----------
    mag : float
        The moment magnitude.
    rrup : float or ndarray
        The distance to the rupture, in km.
    vs30 : float or ndarray
        The site's Vs30, in m/s.
    rjb_over_fault : float or ndarray
        The Joyner-Boore distance in km for a site on the hanging wall, and infinite elsewhere.
    dip : float or ndarray
        The rupture's dip, in degrees.
    """

    mag: float
    rrup: Array | float
    vs30: Array | float
    rjb_over_fault: Array | float = np.inf
    dip: Array | float = 90.0


class Linear(NamedTuple):
    """A conditional model in given earthquakes: ln Y = constant + the sum of slope x ln X, over the measures X.

    Attributes
    ----------
    constant : float or ndarray
        The terms that do not depend on the ground motion, in the shape of the `Earthquake`.
    slopes : mapping of Measure to float
        The coefficient of the logarithm of each measure X that the model takes.
    sigma : float
        The standard deviation of ln Y, given every X.
    """

    constant: Array | float
    slopes: Mapping[Measure, float]
    sigma: float

    def marginal(self, moments: Mapping[Measure, Array]) -> tuple[Array, Array]:
        """Return the mean and the standard deviation of ln Y, with the scatter of every X carried through.

        `moments` holds the mean and the standard deviation of each ln X, as [2, ...].
        """
        mean = self.constant + sum(slope * moments[measure][0] for measure, slope in self.slopes.items())
        inherited_variance = sum(
            slope * moments[measure][1] * self.rise(moments, measure) for measure, slope in self.slopes.items()
        )
        return np.asarray(mean), np.sqrt(self.sigma**2 + inherited_variance)

    def rise(self, moments: Mapping[Measure, Array], other: Measure) -> Array:
        """Return how much the mean of ln Y rises with each epsilon of the acceleration `other`.

        This takes the model's residual as independent of that acceleration. `moments` is as in `marginal`.
        """
        rises = (
            slope * moments[measure][1] * correlation.between(measure, other) for measure, slope in self.slopes.items()
        )
        return np.asarray(sum(rises))


class ConditionalEquation(ABC):
    """The form of a conditional model's equation, which both computes and writes itself out.

    A subclass is a frozen dataclass whose fields are the coefficients. Both methods read those fields, so that no
    coefficient is typed twice.
    """

    @abstractmethod
    def __call__(self, quake: Earthquake) -> Linear:
        """Return the model in these earthquakes, as a linear function of the logarithms of the measures it takes."""

    @abstractmethod
    def lines(self) -> list[Line]:
        """Return the equations as text. They define the logarithm of the model's measure, and sigma."""


@dataclass(frozen=True)
class Conditional:
    """A conditional ground-motion model, which estimates one measure from others in the same earthquake.

    Attributes
    ----------
    name : str
        The name by which a slope file chooses the model.
    measure : Measure
        The measure that the model gives.
    setting : str
        The tectonic setting that the model is meant for. Empty if it serves all.
    reference : str
        The model's authors and year.
    programs : tuple of str
        The independent programs whose coefficients agree with these. The papers were not seen.
    equation : ConditionalEquation
        The equation with its coefficients.
    largest_mag : float or None
        The magnitude up to which the model holds, if one is stated.
    links : tuple of str
        For a chain of published models, their names in the order in which they are applied. Otherwise empty.
    """

    name: str
    _: KW_ONLY
    measure: Measure
    setting: str
    reference: str
    programs: tuple[str, ...]
    equation: ConditionalEquation = field(repr=False)
    largest_mag: float | None = None
    links: tuple[str, ...] = ()

    @property
    def chain_names(self) -> list[str]:
        """The names of the published models that this model consists of, in the order in which they are applied."""
        return list(self.links) or [self.name]

    def report_use(self, largest_mag: float, log: RunLog) -> None:
        """Warn if the coefficients have a single source, or if a run's largest magnitude is beyond the model's."""
        if len(self.programs) == 1:
            log.warn(
                f"The coefficients of {self.name} rest on one source, the program {self.programs[0]}. They can err "
                "either way: for a design, check them against the paper."
            )
        if self.largest_mag and largest_mag > self.largest_mag:
            log.warn(
                f"{self.name} holds up to magnitude {self.largest_mag:g}, but is used up to {largest_mag:g}. It can "
                f"err either way there. Prefer a hazard that has {self.measure} itself."
            )

    def linear(self, mag: float) -> Linear:
        """Return the model at a magnitude, to learn which measures it takes and with what slopes.

        Those depend on the magnitude alone. The constant is that of an arbitrary site, and has no meaning.
        """
        return self.equation(Earthquake(mag=mag, rrup=1.0, vs30=1.0))


class Policy(NamedTuple):
    """Where a branch of the hazard gets a measure, such as PGV.

    Attributes
    ----------
    own : bool
        Whether to take the measure from the branch's ground-motion model, if that model has it.
    fallback : Conditional or None
        The conditional model to use otherwise.
    """

    own: bool
    fallback: Conditional | None
