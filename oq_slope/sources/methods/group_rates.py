"""The `curves` method on a calculation: the rates that it stored for each source group serve as the curves."""

from collections.abc import Iterable, Sequence

from oq_slope.config.plan import Plan
from oq_slope.hazard.rates.curve import Curve
from oq_slope.hazard.rates.occurrence import Site, SiteHazard
from oq_slope.models.measures import Measure
from oq_slope.sources.base import HazardSource
from oq_slope.sources.methods.calculation import ClassicalSource
from oq_slope.sources.methods.curves import curve_hazards


class GroupRateSource(ClassicalSource):
    method = "curves"
    spread, warm_up = HazardSource.spread, HazardSource.warm_up  # the work is too light to send away

    def hazards(self, plan: Plan) -> Iterable[Sequence[SiteHazard]]:
        from oq_slope.engine.rates.stored_rates import setting_curves

        soil = self.gate.amplification
        by_setting = setting_curves(self.calculation, self.gate.settings or {}, soil, self.log)

        def curve_of(site: Site, setting: str, measure: Measure) -> Curve:
            return by_setting[setting][measure].curve(site.id, self.log)

        rock = curve_hazards(self.name, by_setting, curve_of, plan, self.config, self.log)
        return [[soil.on_soil(one, {measure for _, measure in one.curves}) if soil else one for one in rock]]
