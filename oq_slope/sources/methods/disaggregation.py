"""The `disaggregation` method: each bin's own hazard curve, from a ladder of disaggregated levels."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.config.plan import Plan
from oq_slope.config.regions import only_setting, settings_of
from oq_slope.errors import InputError, located
from oq_slope.formats.contents import ASK_FOR_BINS, Bin, DisaggregatedLevel, Disaggregation, Hints
from oq_slope.formats.curves.account import account, account_note
from oq_slope.formats.curves.selection import choose, other_measures, two_calculations
from oq_slope.hazard.rates.curve import BinnedCurve
from oq_slope.hazard.rates.curve_hazard import LazySpectrum, TabulatedHazard
from oq_slope.hazard.rates.occurrence import Site, SiteHazard
from oq_slope.models.base import TECTONIC_SETTINGS
from oq_slope.models.measures import PGV, Measure, parse_measure
from oq_slope.sources.base import HazardSource
from oq_slope.sources.hazard_input import HazardInput
from oq_slope.sources.tabulated.binned_curves import binned_curve, check_same_hazard
from oq_slope.sources.tabulated.estimated_pgv import estimated_pgv
from oq_slope.sources.tabulated.spectra import check_distances, check_tabulated, site_hazard

_WIDE_NEAR_BIN_KM = 8.0
_WIDE_MAG_BIN = 0.5


class DisaggregationSource(HazardSource):
    method = "disaggregation"

    def __init__(self, given: HazardInput, config: Config, log: RunLog) -> None:
        super().__init__(given, config, log)
        assert given.contents
        self.contents = contents = given.contents
        self.by_id = _best_files(contents.disaggregations, self.name)
        usable = any(parse_measure(one.imt or "") for one in contents.series)
        choices = choose(contents, Hints(), self.name, log, with_seconds=True) if usable else []
        self.curves = {choice.measure: choice for choice in choices if not choice.part}

    @classmethod
    def serves(cls, given: HazardInput) -> bool:
        return bool(given.contents and given.contents.disaggregations)

    def sites(self) -> Sequence[Site]:
        """The bins' files do not name their sites, but the curves of the same calculation do."""
        sites = []
        for one, *_ in self.by_id.values():
            named = [choice.curves for choice in list(self.curves.values())[:1]]
            index = named[0].index_of(one.site, one.origin) if named else None
            sites.append(one.site if index is None else replace(one.site, name=named[0].sites[index].name))
        return sites

    def settings(self, sites: Sequence[Site]) -> Iterable[str]:
        self.rungs = {site.id: [rung for one in self.by_id[site.id] for rung in one.read()] for site in sites}
        sources = [self.by_id[site.id][0] for site in sites]
        established = self.gate.settings if self.gate else None
        self.by_region = _settings(self.name, sources, self.rungs, established, self.config, self.log)
        return self.by_region.values()

    def hazards(self, plan: Plan) -> Iterable[Sequence[SiteHazard]]:
        contents, config, log = self.contents, self.config, self.log
        every = {key for rungs in self.rungs.values() for rung in rungs for key in rung.bins}
        bins = sorted(key for key in every if key[0] in self.by_region)
        setting = np.array([self.by_region[region] for region, _, _ in bins])
        mag, dist = (np.array([key[axis] for key in bins], float) for axis in (1, 2))
        dist[dist < 0] = np.nan
        check_tabulated(config, plan, "disaggregation")
        check_distances(config, plan, not np.isnan(dist).any())
        with_pgv = {key for key, need in plan.needs.items() if PGV in need.secondaries}
        _describe_bins(mag, dist, plan, config, log)

        hazards = []
        for site in plan.sites:
            by_measure = defaultdict(list)
            for rung in self.rungs[site.id]:
                if measure := parse_measure(rung.imt):
                    by_measure[measure].append(rung)
            spectrum = LazySpectrum(by_measure, partial(self._binned, site, by_measure, bins, (setting, mag, dist)))
            estimated = {
                setting: measure
                for setting, measure in sorted(with_pgv)
                if site.id in plan.needs[setting, measure].sites
                and (policy := config.policies[setting, PGV]).fallback
                and not (policy.own and PGV in spectrum)
            }
            hazard = site_hazard(self.name, site, dict.fromkeys(plan.settings, spectrum), plan, log, estimated)
            _check_reach(hazard, plan, bool(estimated), log)
            curves, model_names = dict(hazard.curves), []
            for key in estimated.items():
                with located(self.name):
                    curves[key[0], PGV], model = estimated_pgv(key[0], spectrum, hazard.curves[key], config, log)
                model_names += model.chain_names
            hazards.append(replace(hazard, curves=curves, conditional_models=model_names))
        used = [series for choice in self.curves.values() for series in choice.used]
        log.note(account_note(self.name, account(contents, used, plan.sites)), routine=True)
        return [hazards]

    def _binned(
        self,
        site: Site,
        rungs: Mapping[Measure, Sequence[DisaggregatedLevel]],
        bins: Sequence[Bin],
        axes: tuple[Array, Array, Array],
        measure: Measure,
    ) -> BinnedCurve:
        curve, source = None, self.by_id[site.id][0]
        if choice := self.curves.get(measure):
            curves = choice.curves
            if (index := curves.index_of(source.site, source.origin)) is None:
                raise InputError(
                    f"{curves.name} has no row for the disaggregated site ({site.lon:g}, {site.lat:g}). Use the "
                    f"{measure} curve of the same calculation."
                )
            curve = curves.curve(index, self.log)
            if source.origin and curves.origin and source.origin != curves.origin:
                check_same_hazard(rungs[measure], curve, curves.name, self.log)
        curve, ln_share_levels, shares = binned_curve(rungs[measure], bins, curve, self.log)
        return BinnedCurve(curve, *axes, ln_share_levels, shares)


def _best_files(files: Sequence[Disaggregation], name: str) -> dict[int, list[Disaggregation]]:
    """For each site, the files with the most useful axes. Old engines write one for each measure and level."""

    def merit(one: Disaggregation) -> tuple[bool, bool, bool, int]:
        columns = one.columns
        return "trt" in columns, "mean" in columns, "dist" in columns, -len({"eps", "lon", "lat"} & columns)

    if len(origins := {one.origin: one.name for one in files if one.origin}) > 1:
        raise two_calculations(*list(origins.values())[:2])
    by_site = defaultdict(list)
    for one in files:
        if not one.imt or parse_measure(one.imt):
            by_site[one.site.id].append(one)
    if not by_site:
        raise other_measures(name, [one.imt or "" for one in files])
    best = {}
    for site, own in sorted(by_site.items()):
        first = max(own, key=merit)
        best[site] = [one for one in own if merit(one) == merit(first)]
        if "imt" in first.columns:
            best[site] = same = [one for one in best[site] if one.columns == first.columns]
            if len(same) > 1:
                raise InputError(f"{same[0].name} and {same[1].name} are both for site {site}. Remove one.")
    return best


def _check_reach(hazard: TabulatedHazard, plan: Plan, estimates_pgv: bool, log: RunLog) -> None:
    """Say where the ladder of disaggregated levels ends, since each bin's share is only held beyond it."""
    log.note(
        "Between the disaggregated levels each bin's share is interpolated, and beyond them it is held.", routine=True
    )
    periods = plan.study.return_periods
    for (_, measure), binned in hazard.curves.items():
        if not len(binned.curve.rates):
            continue
        frequent, rare = binned.curve(binned.ln_share_levels[[0, -1]])
        if frequent * min(periods) < 1 / 2 or rare * max(periods) > 2:
            log.warn(
                f"A return period lies beyond the disaggregated {measure} levels, so its mix of "
                "earthquakes is assumed. Widen poes_disagg."
            )
        # The copula needs each bin's whole rate of earthquakes, which only a low level of shaking shows.
        if (measure == PGV or estimates_pgv) and frequent < min(0.1, binned.curve.rates[0] / 4):
            log.warn(
                "The ladder of disaggregated levels stops short of frequent motions, which makes Sa-PGV results "
                "less exact. Use the poes_disagg that `oq-slope check` prints, or models without PGV."
            )


def _settings(
    name: str,
    sources: Sequence[Disaggregation],
    rungs: Mapping[int, Sequence[DisaggregatedLevel]],
    established: Mapping[str, str] | None,
    config: Config,
    log: RunLog,
) -> dict[str, str]:
    """By tectonic region type; "" stands for a file without that axis. `established` are the gate's, for a job."""
    every = [rung for site_rungs in rungs.values() for rung in site_rungs]
    active = sorted({key[0] for rung in every for key, rate in rung.bins.items() if rate > 0 and key[0]})
    if established and len(set(established.values())) == 1:  # whatever the bins call the region, or if they do not
        [setting] = set(established.values())
        return {key[0]: setting for rung in every for key in rung.bins}
    if established:
        settings = {region: established[region] for region in active}
    else:
        settings = settings_of(active, config, log) if active else {}
    for source in sources:
        if "trt" not in source.columns:
            settings[""] = only_setting(config, f"{name}: the disaggregation has no TRT axis. {ASK_FOR_BINS}", log)
            if len(source.regions) > 1:
                log.warn(f"These tectonic region types all count as {settings['']}: {', '.join(source.regions)}.")
    return settings or {key[0]: TECTONIC_SETTINGS[0] for key in every[0].bins}  # no hazard at all


def _describe_bins(mag: Array, dist: Array, plan: Plan, config: Config, log: RunLog) -> None:
    log.note("Each bin's earthquakes are taken at its central magnitude and distance.", routine=True)
    if config.keys.magnitudes:
        log.warn(f"{config.name}: [magnitudes] is not used, since the disaggregation gives the magnitudes.")
    if (width := np.diff(np.unique(mag)).max(initial=0)) > _WIDE_MAG_BIN + 1e-6:
        log.warn(f"Magnitude bins are up to {width:.2g} wide, and displacement is sensitive to magnitude.")
    if any(term.shaking.secondary for term in plan.terms()):
        log.note("Sa and PGV are joined by a Gaussian copula on each bin's two curves.", routine=True)
        if not (nearest := 2 * dist.min()) <= _WIDE_NEAR_BIN_KM:
            bins = "Without distance bins" if np.isnan(nearest) else f"With distance bins {nearest:g} km wide"
            log.warn(
                f"{bins}, part of the Sa-PGV correlation is hidden: bins this wide make vector results low, which is "
                "the unsafe side. Use the bins that `oq-slope check` prints, or the ruptures method."
            )
