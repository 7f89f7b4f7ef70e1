"""The `curves` method on a calculation: the rates that it stored for each source group serve as the curves."""

from collections.abc import Iterable, Sequence

from oq_slope.config.plan import Plan
from oq_slope.hazard.rates.curve import Curve
from oq_slope.hazard.rates.occurrence import Site, SiteHazard
from oq_slope.models.measures import Measure
from oq_slope.sources.coverage import check_needs_no_secondary
from oq_slope.sources.methods.calculation import ClassicalSource
from oq_slope.sources.tabulated.curve_hazards import SettingCurves, curve_hazards


class GroupRateSource(ClassicalSource):
    """The mean hazard curve of each tectonic setting in a classical calculation.

    It does not use the engine's workers, since the work is too light to send away.
    """

    method = "curves"
    gives_distances = True  # if a table of earthquakes has them
    gives_secondary_measures = True  # PGV, by a conditional model
    uses_conditional_models = True
    uses_earthquake_table = True

    def build_hazards(self, plan: Plan) -> Iterable[Sequence[SiteHazard]]:
        """Return one batch of all the sites. If the job amplifies its motions, the hazard is that on soil."""
        from oq_slope.engine.rates.stored_rates import setting_curves

        amplification = self.gate.amplification
        if amplification:
            check_needs_no_secondary(self.config, plan, "the job's site amplification does not give")
        by_setting = setting_curves(self.calculation, self.gate.settings or {}, amplification, self.log)

        def curve_at(site: Site, setting: str, measure: Measure) -> Curve:
            return by_setting[setting][measure].curve(site.id, self.log)

        curves = SettingCurves(name=self.name, measures=by_setting, curve_at=curve_at)
        on_rock = curve_hazards(curves, plan, self.config, self.log)
        if not amplification:
            return [on_rock]
        return [[amplification.on_soil(hazard, {measure for _, measure in hazard.curves}) for hazard in on_rock]]
