"""The `shakemap` method: a ShakeMap's own files, whose nodes are the sites of a scenario. It needs no engine."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.common.geography import nearest
from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.config.plan import Plan
from oq_slope.config.regions import only_setting
from oq_slope.errors import InputError
from oq_slope.formats.curves.account import account_note
from oq_slope.formats.layouts.shakemap import COMPONENT_NOTE, read_shakemap, shakemap_account, shakemap_files
from oq_slope.hazard.rates.occurrence import Site, SiteHazard
from oq_slope.hazard.rates.periods import MissingMeasure, bracket, is_period_gap
from oq_slope.hazard.rates.realizations import Realizations
from oq_slope.hazard.rates.shakemap_hazard import ShakeMapHazard
from oq_slope.models.measures import PGA, Measure
from oq_slope.models.pulses import NEAR_FAULT_KM, PULSE_ADVICE, PULSE_MODELS
from oq_slope.sources.base import HazardSource
from oq_slope.sources.hazard_input import CalculationInput, HazardFiles, HazardInput

_MARGIN_NODES = 3  # around the terrain; the estimate of the error between nodes looks two nodes further
_WEAKEST_MOTION = 1e-6  # stands for a median that the file rounds to 0


class ShakeMapSource(HazardSource):
    """The medians and deviations at a ShakeMap's nodes, which are integrated exactly and not sampled."""

    method = "shakemap"
    scenario = True
    gives_secondary_measures = True

    def __init__(self, hazard_input: HazardInput, config: Config, log: RunLog) -> None:
        super().__init__(hazard_input, config, log)
        self.shakemap = read_shakemap(hazard_input.path, log)
        log.note(account_note(self.shakemap.name, shakemap_account(self.shakemap)))
        log.hazard_identity |= self.shakemap.identity
        self._setting = only_setting(config, f"{self.name}: a ShakeMap does not say its tectonic setting.", log)
        self._is_near_terrain: Array | None = None  # [node]

    @classmethod
    def serves(cls, hazard_input: HazardInput) -> bool:
        """Return whether the input is a ShakeMap's file, or a folder or a zip that holds one."""
        is_files = isinstance(hazard_input, HazardFiles) and not isinstance(hazard_input, CalculationInput)
        return is_files and bool(shakemap_files(hazard_input.path))

    def focus_on(self, terrain_points: Callable[[], tuple[Array, Array]]) -> None:
        """Keep only the nodes around a map's terrain, since a ShakeMap may have half a million."""
        shakemap = self.shakemap
        lon, lat = terrain_points()
        reach_deg = self.config.keys.map.reach_km / 111 if self.config.keys.map else 0.0
        reaches = (reach_deg / max(np.cos(np.radians(np.abs(lat).max())), 0.01), reach_deg)
        self._is_near_terrain = np.ones(len(shakemap.lon), bool)
        axes = ((shakemap.lon, shakemap.beside(lon)), (shakemap.lat, lat))
        for (nodes, terrain), spacing, reach in zip(axes, shakemap.spacing_deg, reaches, strict=True):
            margin = _MARGIN_NODES * spacing + reach
            self._is_near_terrain &= (nodes >= terrain.min() - margin) & (nodes <= terrain.max() + margin)
        if not self._is_near_terrain.any():
            raise InputError(
                f"{self.config.name}: the map's terrain lies outside the ShakeMap, which spans "
                f"{shakemap.describe_extent()}. Check the terrain's coordinate system."
            )

    def sites(self) -> Sequence[Site]:
        """Return the nodes that the map and the slopes need. A site's id is its row in the file, counted from 0."""
        shakemap = self.shakemap
        is_needed = np.full(len(shakemap.lon), any(slope.site is None for slope in self.config.slopes))
        if self._is_near_terrain is not None:
            is_needed = self._is_near_terrain.copy()
        is_needed[self._nodes_of_slopes()] = True
        fix = "Split the terrain, or give each slope its site."
        limits.enforce(is_needed.sum(), limits.SHAKEMAP_NODES, f"nodes of {self.name} to compute", fix)
        all_vs30 = np.zeros(len(is_needed)) if shakemap.vs30 is None else shakemap.vs30
        return [
            Site(
                id=node,
                lon=round((float(shakemap.lon[node]) + 180) % 360 - 180, 5),
                lat=float(shakemap.lat[node]),
                vs30=float(all_vs30[node]) if all_vs30[node] > 0 else None,
            )
            for node in np.flatnonzero(is_needed).tolist()
        ]

    def _nodes_of_slopes(self) -> list[int]:
        """Return the node nearest to each slope that has a place, and refuse a slope beyond the grid's edge."""
        if named := [slope for slope in self.config.slopes if isinstance(slope.site, str)]:
            raise InputError(f'{self.name}: its nodes have no names. Give the slope "{named[0].name}" its [lon, lat].')
        slopes = [slope for slope in self.config.slopes if slope.site is not None]
        if not slopes:
            return []
        lon, lat = np.array([slope.site for slope in slopes]).T
        is_covered = self.shakemap.covers(lon, lat)
        if not is_covered.all():
            raise InputError(
                f'the slope "{slopes[is_covered.argmin()].name}" lies beyond the edge of the ShakeMap, which spans '
                f"{self.shakemap.describe_extent()}. Check its place (longitude first), or leave it out."
            )
        return nearest(self.shakemap.lon, self.shakemap.lat, lon, lat)[0].tolist()

    def settings(self, sites: Sequence[Site]) -> Iterable[str]:
        """Return the one setting that the slope file names."""
        return [self._setting]

    def build_hazards(self, plan: Plan) -> Iterable[Sequence[SiteHazard]]:
        """Return one batch of all the sites."""
        brackets = self._brackets(plan)
        nodes = [site.id for site in plan.sites]
        motions = {measure: self._ln_motion(weights, nodes) for measure, weights in brackets.items()}
        gaps = {measure for measure in brackets if is_period_gap(self.shakemap.medians, measure)}
        magnitudes = self._magnitudes(plan)
        self.log.note(COMPONENT_NOTE)
        if self._setting == "crustal" and not any(term.model.name in PULSE_MODELS for term in plan.terms()):
            self.log.note(
                f"A ShakeMap does not say which places are within {NEAR_FAULT_KM:g} km of the rupture. {PULSE_ADVICE}"
            )
        realizations = Realizations.mean_only()
        hazards = [
            ShakeMapHazard(
                site=site,
                settings=plan.settings,
                motions={measure: (means[row], sigmas[row]) for measure, (means, sigmas) in motions.items()},
                magnitudes=magnitudes,
                realizations=realizations,
                period_gaps=gaps,
            )
            for row, site in enumerate(plan.sites)
        ]
        return [hazards]

    def _brackets(self, plan: Plan) -> dict[Measure, Mapping[Measure, float]]:
        """Return, for each measure that the plan requires, the ShakeMap's measures that give it and their weights."""
        required = {
            each for (_, primary), need in plan.needs.items() if need.required for each in (primary, *need.secondaries)
        }
        brackets: dict[Measure, Mapping[Measure, float]] = {}
        for measure in sorted(required):
            try:
                brackets[measure] = bracket(self.shakemap.medians, measure, self.log, f"{measure} is interpolated")
            except MissingMeasure:
                held = ", ".join(map(str, sorted(self.shakemap.medians))) or "no motion but intensity"
                raise InputError(
                    f"{self.name}: the displacement models need {measure}, but the ShakeMap has {held}. Choose another "
                    "model or period."
                ) from None
        return brackets

    def _ln_motion(self, weights: Mapping[Measure, float], nodes: list[int]) -> tuple[Array, Array]:
        """Return the mean and the deviation of a motion's logarithm at some nodes, from the measures that give it."""
        means, sigmas = np.zeros(len(nodes)), np.zeros(len(nodes))
        for measure, weight in weights.items():
            means += weight * np.log(np.maximum(self.shakemap.medians[measure][nodes], _WEAKEST_MOTION))
            sigmas += weight * self._sigma(measure)[nodes]
        return means, sigmas

    def _sigma(self, measure: Measure) -> Array:
        """Return a measure's deviation at every node, or what must stand for it if the files lack it."""
        sigmas = self.shakemap.sigmas
        if measure in sigmas:
            return sigmas[measure]
        lack = f"{self.name} gives no uncertainty of {measure}"
        fix = "Put the ShakeMap's uncertainty.xml beside it."
        if PGA in sigmas:
            self.log.warn(f"{lack}, so that of PGA stands for it. {fix}")
            return sigmas[PGA]
        self.log.warn(
            f"{lack}, so its median is taken as certain. The chance of a large displacement is too low. {fix}"
        )
        return np.zeros(len(self.shakemap.lon))

    def _magnitudes(self, plan: Plan) -> list[tuple[float, float]]:
        """Return the slope file's magnitudes with their weights, or else the ShakeMap's one."""
        own = self.shakemap.magnitude
        if stated := self.config.keys.magnitudes.get(self._setting):
            if own is not None and abs(stated.mean - own) > 0.05:
                self.log.note(f"The magnitude is the slope file's {stated.mean:g}, and not the ShakeMap's {own:g}.")
            return list(stated.items())
        if own is not None:
            self.log.note(f"The magnitude is the ShakeMap's, {own:g}.")
        elif any("mag" in term.model.inputs for term in plan.terms()):
            raise InputError(
                f"{self.name} gives no magnitude. Add it to {self.config.name}, for example:\n    [magnitudes]\n    "
                f"{self._setting} = 7.0"
            )
        return [(own or np.nan, 1.0)]
