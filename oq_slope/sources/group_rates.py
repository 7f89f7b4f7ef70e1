"""The `curves` method on a calculation: the rates that it stored for each source group serve as the curves."""

from collections.abc import Iterable, Sequence

from oq_slope.config.plan import Plan
from oq_slope.errors import located
from oq_slope.hazard.occurrence import SiteHazard
from oq_slope.sources.base import HazardSource
from oq_slope.sources.calculation import ClassicalSource
from oq_slope.sources.curves import curve_hazards


class GroupRateSource(ClassicalSource):
    method = "curves"
    spread, warm_up = HazardSource.spread, HazardSource.warm_up  # the work is too light to send away

    def hazards(self, plan: Plan) -> Iterable[Sequence[SiteHazard]]:
        from oq_slope.engine.amplification import job_amplification
        from oq_slope.engine.stored_rates import setting_curves

        with located(self.name):
            soil = job_amplification(self.calculation.job, self.calculation.sitecol.array, self.trail)
        soil = None if soil and soil.is_kernel else soil  # the kernel method stores rates on soil
        by_setting = setting_curves(self.calculation, self.by_region, soil, self.trail)
        sets = {setting: {measure: [one] for measure, one in found.items()} for setting, found in by_setting.items()}
        rock = curve_hazards(self.name, sets, plan, self.config, self.trail)
        return [[soil.on_soil(one, {measure for _, measure in one.curves}) if soil else one for one in rock]]
