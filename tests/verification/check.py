from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    case: str
    theirs: float
    ours: float
    tolerance: float
    relative: bool = False

    @property
    def agrees(self):
        return abs(self.ours - self.theirs) <= self.tolerance * (abs(self.theirs) if self.relative else 1) + 1e-12


def within_percent(case, theirs, ours, percent):
    return Check(case, float(theirs), float(ours), percent / 100, relative=True)


def within(case, theirs, ours, tolerance):
    return Check(case, float(theirs), float(ours), tolerance)
