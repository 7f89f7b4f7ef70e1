"""The `disaggregation` method: a hazard curve for each bin of earthquakes, from a series of disaggregated levels."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.config.plan import Plan
from oq_slope.config.regions import only_setting, settings_of
from oq_slope.errors import InputError, located
from oq_slope.formats.contents import ASK_FOR_BINS, Bin, DisaggregatedLevel, Disaggregation, Hints
from oq_slope.formats.curves.account import account, account_note
from oq_slope.formats.curves.selection import Choice, choose, other_measures, two_calculations
from oq_slope.hazard.rates.curve import BinnedCurve, Curve
from oq_slope.hazard.rates.curve_hazard import LazySpectrum, Spectrum, TabulatedHazard
from oq_slope.hazard.rates.occurrence import Site, SiteHazard
from oq_slope.models.base import TECTONIC_SETTINGS
from oq_slope.models.measures import PGV, Measure, parse_measure
from oq_slope.sources.base import HazardSource
from oq_slope.sources.coverage import check_needs_no_distance
from oq_slope.sources.hazard_input import HazardInput
from oq_slope.sources.tabulated.binned_curves import EarthquakeBins, binned_curve, check_same_hazard
from oq_slope.sources.tabulated.estimated_pgv import estimated_pgv
from oq_slope.sources.tabulated.spectra import site_hazard

_WIDE_NEAR_BIN_KM = 8.0
_WIDE_MAG_BIN = 0.5


@dataclass(frozen=True, kw_only=True)
class _SiteLevels:
    """What the disaggregations of some sites hold."""

    by_site: Mapping[int, Sequence[DisaggregatedLevel]]  # by site id, the levels of all the measures
    settings: Mapping[str, str]  # by tectonic region type; "" stands for a file without that axis

    def bins(self) -> EarthquakeBins:
        """Return every bin that any site has, in the regions that have a setting."""
        all_keys = {key for levels in self.by_site.values() for level in levels for key in level.bins}
        keys: list[Bin] = sorted((region, mag, dist) for region, mag, dist in all_keys if region in self.settings)
        distances = np.array([dist for _, _, dist in keys], float)
        return EarthquakeBins(
            keys=keys,
            setting=np.array([self.settings[region] for region, _, _ in keys]),
            mag=np.array([mag for _, mag, _ in keys], float),
            dist=np.where(distances < 0, np.nan, distances),
        )


class DisaggregationSource(HazardSource):
    """The engine's disaggregation by magnitude and distance, from its exports or its calculation.

    Attributes
    ----------
    contents : Contents
        All that the input holds.
    files : dict
        By site id, the disaggregation files that are used.
    curves : dict
        By measure, the total hazard curves that come with the disaggregation.
    """

    method = "disaggregation"
    gives_secondary_measures = True
    uses_conditional_models = True
    gives_distances = True  # if the bins have that axis

    def __init__(self, hazard_input: HazardInput, config: Config, log: RunLog) -> None:
        super().__init__(hazard_input, config, log)
        assert hazard_input.contents
        self.contents = hazard_input.contents
        self.files = _best_files(self.contents.disaggregations, self.name)
        self.curves: dict[Measure, Choice] = {}
        if any(parse_measure(series.imt or "") for series in self.contents.series):
            choices = choose(self.contents, Hints(), self.name, log, with_secondary=True)
            self.curves = {choice.measure: choice for choice in choices if not choice.part}
        # Both `settings` and `build_hazards` need the bins, and whichever comes first reads them.
        self._levels_at = cache(self._read_levels)

    @classmethod
    def serves(cls, hazard_input: HazardInput) -> bool:
        """Return whether the input holds a disaggregation of the engine."""
        return bool(hazard_input.contents and hazard_input.contents.disaggregations)

    def sites(self) -> Sequence[Site]:
        """Return the disaggregated sites. Their files do not name them, but the curves of the same calculation do."""
        first_files = [files[0] for files in self.files.values()]
        if not self.curves:
            return [file.site for file in first_files]
        curves = next(iter(self.curves.values())).curves
        sites = []
        for file in first_files:
            row = curves.index_of(file.site, file.origin)
            sites.append(file.site if row is None else replace(file.site, name=curves.sites[row].name))
        return sites

    def settings(self, sites: Sequence[Site]) -> Iterable[str]:
        """Return the settings of the tectonic region types in these sites' bins."""
        return self._levels_at(tuple(site.id for site in sites)).settings.values()

    def build_hazards(self, plan: Plan) -> Iterable[Sequence[SiteHazard]]:
        """Return one batch of all the sites, in which every site has the same bins."""
        levels = self._levels_at(tuple(site.id for site in plan.sites))
        bins = levels.bins()
        if np.isnan(bins.dist).any():
            check_needs_no_distance(self.config, plan)
        _describe_bins(bins.mag, bins.dist, plan, self.config, self.log)
        hazards = [self._site_hazard(site, levels.by_site[site.id], bins, plan) for site in plan.sites]
        used = [series for choice in self.curves.values() for series in choice.used]
        self.log.note(account_note(self.name, account(self.contents, used, plan.sites)), routine=True)
        return [hazards]

    def given_curves(self, site: Site) -> Mapping[Measure, Curve]:
        """Return the hazard curves of the accelerations that come with the disaggregation."""
        file, totals = self.files[site.id][0], {}
        for measure, choice in self.curves.items():
            with suppress(InputError):  # a flaw in a curve that no result needs does no harm
                curves = (choice if choice.used else choice.fresh_copy()).curves
                if measure.is_acceleration and (row := curves.index_of(file.site, file.origin)) is not None:
                    totals[measure] = curves.curve(row, RunLog())
        return totals

    def _read_levels(self, site_ids: tuple[int, ...]) -> _SiteLevels:
        """Read the files of some sites. Those of other sites are left alone, since most may have no slope."""
        by_site = {site_id: [level for file in self.files[site_id] for level in file.read()] for site_id in site_ids}
        all_levels = [level for levels in by_site.values() for level in levels]
        first_files = [self.files[site_id][0] for site_id in site_ids]
        return _SiteLevels(by_site=by_site, settings=self._region_settings(first_files, all_levels))

    def _region_settings(self, files: Sequence[Disaggregation], levels: Sequence[DisaggregatedLevel]) -> dict[str, str]:
        """Return the setting of each tectonic region type in the bins. "" stands for a file without that axis."""
        job_settings = self.gate.settings if self.gate else None
        if job_settings and len(set(job_settings.values())) == 1:
            [setting] = set(job_settings.values())  # whatever the bins call the region, or if they do not
            return {region: setting for level in levels for region, _, _ in level.bins}

        active_regions = sorted(
            {region for level in levels for (region, _, _), rate in level.bins.items() if rate > 0 and region}
        )
        settings = {}
        if job_settings:
            settings = {region: job_settings[region] for region in active_regions}
        elif active_regions:
            settings = settings_of(active_regions, self.config, self.log)
        for file in files:
            if "trt" in file.columns:
                continue
            problem = f"{self.name}: the disaggregation has no TRT axis. {ASK_FOR_BINS}"
            settings[""] = only_setting(self.config, problem, self.log)
            if len(file.regions) > 1:
                self.log.warn(
                    f"These tectonic region types all count as {settings['']}: {', '.join(file.regions)}. To tell them "
                    "apart, disaggregate by TRT_Mag_Dist."
                )
        if not settings:  # there is no hazard at all, so any setting will do
            return {region: TECTONIC_SETTINGS[0] for region, _, _ in levels[0].bins}
        return settings

    def _site_hazard(
        self, site: Site, levels: Sequence[DisaggregatedLevel], bins: EarthquakeBins, plan: Plan
    ) -> TabulatedHazard:
        """Return a site's hazard at the measures that it needs, with PGV estimated where that is called for."""
        by_measure = defaultdict(list)
        for level in levels:
            if measure := parse_measure(level.imt):
                by_measure[measure].append(level)
        spectrum = LazySpectrum(by_measure, partial(self._binned_curve, site, by_measure, bins))
        to_estimate = _pgv_to_estimate(site, spectrum, plan, self.config)
        spectra = dict.fromkeys(plan.settings, spectrum)
        hazard = site_hazard(self.name, site, spectra, plan, self.log, without_pgv=to_estimate)
        _check_reach(hazard, plan, bool(to_estimate), self.log)

        curves = dict(hazard.curves)
        model_names: list[str] = []
        for setting, acceleration in to_estimate.items():
            with located(self.name):
                primary = hazard.curves[setting, acceleration]
                curves[setting, PGV], model = estimated_pgv(setting, spectrum, primary, self.config, self.log)
            model_names += model.chain_names
        return replace(hazard, curves=curves, conditional_models=model_names)

    def _binned_curve(
        self,
        site: Site,
        by_measure: Mapping[Measure, Sequence[DisaggregatedLevel]],
        bins: EarthquakeBins,
        measure: Measure,
    ) -> BinnedCurve:
        """Return a measure's hazard curve at a site, split into the bins."""
        levels = by_measure[measure]
        return binned_curve(levels, bins, self._total_curve(site, measure, levels), self.log)

    def _total_curve(self, site: Site, measure: Measure, levels: Sequence[DisaggregatedLevel]) -> Curve | None:
        """Return the hazard curve that goes with a measure's disaggregated levels, or None if the input has none."""
        if measure not in self.curves:
            return None
        curves = self.curves[measure].curves
        file = self.files[site.id][0]
        row = curves.index_of(file.site, file.origin)
        if row is None:
            raise InputError(
                f"{curves.name} has no row for the disaggregated site ({site.lon:g}, {site.lat:g}). Use the "
                f"{measure} curve of the same calculation."
            )
        curve = curves.curve(row, self.log)
        if file.origin and curves.origin and file.origin != curves.origin:
            check_same_hazard(levels, curve, curves.name, self.log)
        return curve


def _best_files(files: Sequence[Disaggregation], name: str) -> dict[int, list[Disaggregation]]:
    """Return, by site id, the files with the most useful axes. Old engines write a file for each measure and level."""
    names_by_origin = {file.origin: file.name for file in files if file.origin}
    if len(names_by_origin) > 1:
        first, other, *_ = names_by_origin.values()
        raise two_calculations(first, other)
    by_site = defaultdict(list)
    for file in files:
        if not file.imt or parse_measure(file.imt):
            by_site[file.site.id].append(file)
    if not by_site:
        raise other_measures(name, [file.imt or "" for file in files])

    best = {}
    for site_id, site_files in sorted(by_site.items()):
        most_useful = max(site_files, key=_usefulness)
        chosen = [file for file in site_files if _usefulness(file) == _usefulness(most_useful)]
        if "imt" in most_useful.columns:  # such a file holds all the measures, so there should be only one
            chosen = [file for file in chosen if file.columns == most_useful.columns]
            if len(chosen) > 1:
                raise InputError(f"{chosen[0].name} and {chosen[1].name} are both for site {site_id}. Remove one.")
        best[site_id] = chosen
    return best


def _usefulness(file: Disaggregation) -> tuple[bool, bool, bool, int]:
    """Return a file's rank: regions count most, then being the mean, then distances, then having few other axes."""
    columns = file.columns
    return "trt" in columns, "mean" in columns, "dist" in columns, -len({"eps", "lon", "lat"} & columns)


def _pgv_to_estimate(site: Site, spectrum: Spectrum, plan: Plan, config: Config) -> dict[str, Measure]:
    """Return the settings whose PGV a conditional model must give, each with an acceleration that is used with PGV."""
    to_estimate = {}
    for (setting, measure), need in sorted(plan.needs.items()):
        if PGV not in need.secondaries or site.id not in need.sites:
            continue
        policy = config.policies[setting, PGV]
        uses_disaggregated_pgv = policy.own and PGV in spectrum
        if policy.fallback and not uses_disaggregated_pgv:
            to_estimate[setting] = measure
    return to_estimate


def _check_reach(hazard: TabulatedHazard, plan: Plan, estimates_pgv: bool, log: RunLog) -> None:
    """Warn if the disaggregated levels end too soon, since each bin's share is only held beyond them."""
    log.note(
        "Between the disaggregated levels each bin's share is interpolated, and beyond them it stays constant.",
        routine=True,
    )
    return_periods = plan.study.return_periods
    for (_, measure), binned in hazard.curves.items():
        if not len(binned.curve.rates):
            continue
        highest_rate, lowest_rate = binned.curve(binned.ln_share_levels[[0, -1]])
        if highest_rate * min(return_periods) < 1 / 2 or lowest_rate * max(return_periods) > 2:
            log.warn(
                f"A return period lies beyond the disaggregated {measure} levels, so its mix of "
                "earthquakes is assumed, which can err either way. Widen poes_disagg."
            )
        # The copula needs each bin's whole rate of earthquakes, which only a low level of shaking shows.
        if (measure == PGV or estimates_pgv) and highest_rate < min(0.1, binned.curve.rates[0] / 4):
            log.warn(
                "The ladder of disaggregated levels stops short of frequent motions, which makes Sa-PGV results less "
                "exact. Use the poes_disagg that `oq-slope check` prints, or models without PGV."
            )


def _describe_bins(mag: Array, dist: Array, plan: Plan, config: Config, log: RunLog) -> None:
    """Note how the bins are used, and warn if they are too wide. `mag` and `dist` in km are their centres."""
    log.note("Each bin's earthquakes are taken at its central magnitude and distance.", routine=True)
    if config.keys.magnitudes:
        log.warn(f"{config.name}: [magnitudes] is not used, since the disaggregation gives the magnitudes.")
    mag_width = np.diff(np.unique(mag)).max(initial=0)
    if mag_width > _WIDE_MAG_BIN + 1e-6:
        log.warn(
            f"Magnitude bins are up to {mag_width:.2g} wide, and displacement is sensitive to magnitude, so it can err "
            "either way. Use the mag_bin_width that `oq-slope check` prints."
        )
    if not any(term.shaking.secondary for term in plan.terms()):
        return
    log.note("Sa and PGV are joined by a Gaussian copula on each bin's two curves.", routine=True)
    nearest_width = 2 * dist.min()
    if nearest_width <= _WIDE_NEAR_BIN_KM:
        return
    bins = "Without distance bins" if np.isnan(nearest_width) else f"With distance bins {nearest_width:g} km wide"
    log.warn(
        f"{bins}, part of the Sa-PGV correlation is hidden: bins this wide make vector results low (the results of "
        "Sa-PGV models), which is the unsafe side. Use the bins that `oq-slope check` prints, or the ruptures method."
    )
