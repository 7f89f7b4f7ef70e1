"""The `ruptures` method: a calculation's own ruptures, ground-motion models and logic tree."""

from collections.abc import Iterable, Sequence

from oq_slope.config.plan import Plan
from oq_slope.hazard.rates.occurrence import SiteHazard
from oq_slope.sources.methods.calculation import ClassicalSource


class RuptureSource(ClassicalSource):
    method = "ruptures"
    has_tree = True
    serves_buildings = True

    def hazards(self, plan: Plan) -> Iterable[Sequence[SiteHazard]]:
        from oq_slope.engine.rates.integration import integrate_ruptures

        return integrate_ruptures(self.calculation, self.gate, plan)
