"""The `disaggregation` method: each bin's own hazard curve, from a ladder of disaggregated levels."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.trail import Trail
from oq_slope.config.load import Config
from oq_slope.config.plan import Plan, make_plan
from oq_slope.config.regions import settings_of
from oq_slope.errors import InputError
from oq_slope.formats.oq_disaggregation import Bin, Rung
from oq_slope.formats.published import ASK_FOR_BINS, Disaggregation, Published
from oq_slope.hazard.curve import BinnedCurve, Curve
from oq_slope.hazard.curve_hazard import TabulatedHazard
from oq_slope.models.base import SETTINGS
from oq_slope.models.measures import PGV, Measure, parse_measure
from oq_slope.sources.ladder import binned_curve
from oq_slope.sources.spectra import check_tabulated, site_hazard

_WIDE_NEAR_BIN_KM = 8.0
_WIDE_MAG_BIN = 0.5


def prepare(published: Published, config: Config, trail: Trail) -> tuple[Plan, list[TabulatedHazard]]:
    by_id = {one.site.id: one for one in published.disaggregations}
    sites = [one.site for one in by_id.values()]
    # The sites are needed before the settings are known, and only those with a slope are read.
    wanted = make_plan(config, sites, SETTINGS[:1], Trail()).sites
    rungs = {site.id: by_id[site.id].read() for site in wanted}
    bins = sorted({key for site_rungs in rungs.values() for rung in site_rungs for key in rung.bins})
    settings = _settings(published, [by_id[site.id] for site in wanted], rungs, config, trail)
    bins = [key for key in bins if key[0] in settings]
    present = [setting for setting in SETTINGS if setting in settings.values()]
    plan = make_plan(config, sites, present, trail)
    setting = np.array([settings[region] for region, _, _ in bins])
    mag, dist = (np.array([key[axis] for key in bins], float) for axis in (1, 2))
    dist[dist < 0] = np.nan
    check_tabulated(config, plan, "disaggregation", has_distance=not np.isnan(dist).any())
    if published.no_pgv and any(need.seconds for need in plan.needs.values()):
        raise InputError(published.no_pgv)
    _describe_bins(mag, dist, plan, config, trail)

    hazards = []
    for site in plan.sites:
        by_measure = defaultdict(list)
        for rung in rungs[site.id]:
            if (measure := parse_measure(rung.imt)) is not None:
                by_measure[measure].append(rung)
        spectrum = _Spectrum(published, by_id[site.id], by_measure, bins, (setting, mag, dist), trail)
        hazards.append(site_hazard(published.name, site, dict.fromkeys(present, spectrum), plan, trail))
    _check_reach(hazards, plan, trail)
    return plan, hazards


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
