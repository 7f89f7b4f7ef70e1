"""Targets: the places at which a hazard curve of displacement is read, and the range in which it can be read."""

from dataclasses import dataclass
from typing import Self

SMALLEST_CM, LARGEST_CM = 0.01, 5000.0  # the displacements between which a design value is solved
LOWEST_RATE = 1e-9  # per year; a rarer target is read at this rate instead, and its result is flagged


@dataclass(frozen=True, kw_only=True)
class Target:
    """A place at which a curve is read: a return period of a hazard, or a percentile of a scenario.

    Attributes
    ----------
    exceedance : float
        The height at which the curve is read: an annual rate of exceedance, or a scenario's probability.
    return_period : float or None
        In years. A scenario has none.
    label : str
        The target in words.

    Examples
    --------
    >>> Target.at_return_period(2500)
    Target(exceedance=0.0004, return_period=2500, label='2,500 years')
    >>> Target.at_percentile(84)
    Target(exceedance=0.16, return_period=None, label='84th percentile')
    """

    exceedance: float
    return_period: float | None
    label: str

    @classmethod
    def at_return_period(cls, years: float) -> Self:
        """Return the target for the displacement that is exceeded once in so many years, on average."""
        return cls(exceedance=1 / years, return_period=years, label=f"{years:,.10g} years")

    @classmethod
    def at_percentile(cls, percent: int) -> Self:
        """Return the target for a percentile of a scenario's displacement."""
        return cls(exceedance=(100 - percent) / 100, return_period=None, label=f"{percent}th percentile")

    @property
    def years(self) -> float:
        """The return period, for code that only ever sees a hazard and never a scenario."""
        assert self.return_period is not None
        return self.return_period

    @property
    def is_too_rare(self) -> bool:
        """Whether the target lies below the lowest rate at which results are reported."""
        return self.exceedance < LOWEST_RATE

    @property
    def solvable_exceedance(self) -> float:
        """The exceedance, but no lower than the lowest rate at which results are reported."""
        return max(self.exceedance, LOWEST_RATE)


PERCENTILE_16, MEDIAN, PERCENTILE_84 = (Target.at_percentile(percent) for percent in (16, 50, 84))
SCENARIO_TARGETS = (PERCENTILE_16, MEDIAN, PERCENTILE_84)
