"""The `disaggregation` method: each bin's own hazard curve, from a ladder of disaggregated levels."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.trail import Trail
from oq_slope.config.load import Config
from oq_slope.config.plan import Plan
from oq_slope.config.regions import settings_of
from oq_slope.errors import InputError
from oq_slope.formats.oq_disaggregation import Bin, Rung
from oq_slope.formats.published import ASK_FOR_BINS, Disaggregation, Published
from oq_slope.hazard.curve import BinnedCurve, Curve
from oq_slope.hazard.curve_hazard import TabulatedHazard
from oq_slope.hazard.occurrence import Site, SiteHazard
from oq_slope.models.base import SETTINGS
from oq_slope.models.measures import PGV, Measure, parse_measure
from oq_slope.sources.base import HazardSource
from oq_slope.sources.given import Given
from oq_slope.sources.ladder import binned_curve
from oq_slope.sources.spectra import check_tabulated, site_hazard

_WIDE_NEAR_BIN_KM = 8.0
_WIDE_MAG_BIN = 0.5


class DisaggregationSource(HazardSource):
    method = "disaggregation"

    def __init__(self, given: Given, config: Config, trail: Trail) -> None:
        super().__init__(given, config, trail)
        assert given.published
        self.published = given.published
        self.by_id = {one.site.id: one for one in self.published.disaggregations}

    @classmethod
    def serves(cls, given: Given) -> bool:
        return bool(given.published and given.published.disaggregations)

    def sites(self) -> Sequence[Site]:
        return [one.site for one in self.by_id.values()]

    def settings(self, sites: Sequence[Site]) -> Iterable[str]:
        self.rungs = {site.id: self.by_id[site.id].read() for site in sites}
        sources = [self.by_id[site.id] for site in sites]
        self.by_region = _settings(self.published, sources, self.rungs, self.config, self.trail)
        return self.by_region.values()

    def hazards(self, plan: Plan) -> Iterable[Sequence[SiteHazard]]:
        published, config, trail = self.published, self.config, self.trail
        every = {key for rungs in self.rungs.values() for rung in rungs for key in rung.bins}
        bins = sorted(key for key in every if key[0] in self.by_region)
        setting = np.array([self.by_region[region] for region, _, _ in bins])
        mag, dist = (np.array([key[axis] for key in bins], float) for axis in (1, 2))
        dist[dist < 0] = np.nan
        check_tabulated(config, plan, "disaggregation", has_distance=not np.isnan(dist).any())
        if published.no_pgv and any(PGV in need.seconds for need in plan.needs.values()):
            raise InputError(published.no_pgv)
        _describe_bins(mag, dist, plan, config, trail)

        hazards = []
        for site in plan.sites:
            by_measure = defaultdict(list)
            for rung in self.rungs[site.id]:
                if measure := parse_measure(rung.imt):
                    by_measure[measure].append(rung)
            spectrum = _Spectrum(published, self.by_id[site.id], by_measure, bins, (setting, mag, dist), trail)
            hazards.append(site_hazard(published.name, site, dict.fromkeys(plan.settings, spectrum), plan, trail))
        _check_reach(hazards, plan, trail)
        return [hazards]


def _check_reach(hazards: Sequence[TabulatedHazard], plan: Plan, trail: Trail) -> None:
    """Say where the ladder of disaggregated levels ends, since each bin's share is only held beyond it."""
    trail.note("Between the disaggregated levels each bin's share is interpolated, and beyond them it is held.")
    periods = plan.study.return_periods
    for hazard in hazards:
        for (_, measure), binned in hazard.curves.items():
            if not len(binned.curve.rates):
                continue
            frequent, rare = binned.curve(binned.ladder[[0, -1]])
            if frequent * min(periods) < 1 / 2 or rare * max(periods) > 2:
                trail.warn(
                    f"A return measure lies beyond the disaggregated {measure} levels, so its mix of "
                    "earthquakes is assumed. Widen poes_disagg."
                )
            # The copula needs each bin's whole rate of earthquakes, which only a low level of shaking shows.
            if measure == PGV and frequent < min(0.1, binned.curve.rates[0] / 4):
                trail.warn(
                    "The ladder of disaggregated levels stops short of frequent motions, which makes Sa-PGV results "
                    "less exact. Use the poes_disagg that `oq-slope check` prints, or models without PGV."
                )


class _Spectrum(Mapping[Measure, BinnedCurve]):
    """Built measure by measure on use, so that a flaw in a measure that nobody needs does no harm."""

    def __init__(
        self,
        published: Published,
        source: Disaggregation,
        rungs: Mapping[Measure, Sequence[Rung]],
        bins: Sequence[Bin],
        axes: tuple[Array, Array, Array],
        trail: Trail,
    ) -> None:
        self.published, self.source, self.rungs = published, source, rungs
        self.bins, self.axes, self.trail = bins, axes, trail
        self.built: dict[Measure, BinnedCurve] = {}

    def __iter__(self) -> Iterator[Measure]:
        return iter(self.rungs)

    def __len__(self) -> int:
        return len(self.rungs)

    def __contains__(self, measure: object) -> bool:
        return measure in self.rungs

    def __getitem__(self, measure: Measure) -> BinnedCurve:
        if measure not in self.built:
            curve, ladder, shares = binned_curve(self.rungs[measure], self.bins, self._curve(measure), self.trail)
            self.built[measure] = BinnedCurve(curve, *self.axes, ladder, shares)
        return self.built[measure]

    def _curve(self, measure: Measure) -> Curve | None:
        curve_set, site = self.published.curves.get(measure), self.source.site
        if curve_set is None:
            return None
        if (index := curve_set.index_of(site)) is None:
            raise InputError(
                f"{curve_set.name} has no row for the disaggregated site ({site.lon:g}, {site.lat:g}). Use the "
                f"{measure} curve of the same calculation."
            )
        return curve_set.curve(index, self.trail)


def _settings(
    published: Published,
    sources: Sequence[Disaggregation],
    rungs: Mapping[int, Sequence[Rung]],
    config: Config,
    trail: Trail,
) -> dict[str, str]:
    """By tectonic region type; "" stands for a file without that axis."""
    every = [rung for site_rungs in rungs.values() for rung in site_rungs]
    active = sorted({key[0] for rung in every for key, rate in rung.bins.items() if rate > 0 and key[0]})
    settings = settings_of(active, config, trail) if active else {}
    for source in sources:
        if not source.has_region_axis:
            settings[""] = only_setting(config, f"{published.name}: the disaggregation has no TRT axis", trail)
            if len(source.regions) > 1:
                trail.warn(f"These tectonic region types all count as {settings['']}: {', '.join(source.regions)}.")
    return settings or {key[0]: SETTINGS[0] for key in every[0].bins}  # no hazard at all


def only_setting(config: Config, problem: str, trail: Trail) -> str:
    if config.only_setting is None:
        raise InputError(
            f"{problem}, so its earthquakes cannot be told apart by setting. {ASK_FOR_BINS} If they are all of one "
            f'setting, name only that one in {config.name}, for example:\n    [models]\n    crustal = "BrayMacedo2019"'
        )
    trail.note(f"All earthquakes are taken as {config.only_setting}, the slope file's only setting.")
    return config.only_setting


def _describe_bins(mag: Array, dist: Array, plan: Plan, config: Config, trail: Trail) -> None:
    trail.note("Each bin's earthquakes are taken at its central magnitude and distance.")
    if config.keys.magnitudes:
        trail.warn(f"{config.name}: [magnitudes] is not used, since the disaggregation gives the magnitudes.")
    if (width := np.diff(np.unique(mag)).max(initial=0)) > _WIDE_MAG_BIN + 1e-6:
        trail.warn(f"Magnitude bins are up to {width:.2g} wide, and displacement is sensitive to magnitude.")
    if any(term.shaking.second for term in plan.terms()):
        trail.note("Sa and PGV are joined by a Gaussian copula on each bin's two curves.")
        if not (nearest := 2 * dist.min()) <= _WIDE_NEAR_BIN_KM:
            bins = "Without distance bins" if np.isnan(nearest) else f"With distance bins {nearest:g} km wide"
            trail.warn(
                f"{bins}, part of the Sa-PGV correlation is hidden: bins this wide make vector results low, which is "
                "the unsafe side. Use the bins that `oq-slope check` prints, or the ruptures method."
            )
