"""One comparison of a number from this code with a number from outside it."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Check:
    """A row of the verification page: the outside value `theirs` and our value `ours` for a named case.

    The tolerance is a share of `theirs` if `relative`, and otherwise in the unit of the values.
    """

    case: str
    theirs: float
    ours: float
    tolerance: float
    relative: bool = False

    @property
    def agrees(self):
        """Whether the two values differ by no more than the tolerance."""
        allowed = self.tolerance * abs(self.theirs) if self.relative else self.tolerance
        return abs(self.ours - self.theirs) <= allowed + 1e-12


def within_percent(case, theirs, ours, percent):
    """Return a check whose tolerance is a percentage of the outside value."""
    return Check(case=case, theirs=float(theirs), ours=float(ours), tolerance=percent / 100, relative=True)


def within(case, theirs, ours, tolerance):
    """Return a check whose tolerance is in the unit of the values."""
    return Check(case=case, theirs=float(theirs), ours=float(ours), tolerance=tolerance)
