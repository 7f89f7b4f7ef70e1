"""A rates file as a source of hazard: the ruptures method, with the motions that an earlier run has kept."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from oq_slope.common.formatting import some_of
from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.config.plan import Need, Plan
from oq_slope.config.rates_keys import rates_lines
from oq_slope.config.regions import contradicted_regions
from oq_slope.errors import InputError
from oq_slope.formats.layouts.rates_file.layout import SECONDARY_NAMES
from oq_slope.hazard.rates.occurrence import Site, SiteHazard
from oq_slope.hazard.rates.periods import MissingMeasure, PeriodWeights, are_far_apart, is_period_gap, period_weights
from oq_slope.hazard.rates.realizations import Realizations
from oq_slope.hazard.ruptures.between_periods import interpolated
from oq_slope.hazard.ruptures.kept import KeptMotions, KeptSite
from oq_slope.models.building_settlement import warn_of_stiff_ground
from oq_slope.models.measures import PGA_PERIOD, Measure
from oq_slope.sources.base import HazardSource
from oq_slope.sources.hazard_input import HazardInput, RatesInput

_SITES_IN_A_BATCH = 200
_MOST_LISTED = 6  # measures or sites in one message
_MOST_ADVISED_PERIODS = 40  # for more, the advice gives this many, between which the others are interpolated

_WeightsByNeed = dict[tuple[str, Measure], PeriodWeights]  # by tectonic setting and wanted acceleration


class KeptRateSource(HazardSource):
    """The pooled ruptures of a calculation, as hazard_rates.hdf5 keeps them. It needs no engine."""

    method = "ruptures"
    gives_secondary_measures = True
    uses_conditional_models = True
    gives_distances = True
    serves_buildings = True

    def __init__(self, hazard_input: HazardInput, config: Config, log: RunLog) -> None:
        super().__init__(hazard_input, config, log)
        assert isinstance(hazard_input, RatesInput)
        self.file = hazard_input.rates
        self.description = self.file.description
        self.provenance = self.description.provenance
        self.has_tree = self.description.has_tree
        self.can_deaggregate = self.description.has_deaggregation
        self._check_fixed_choices()
        self.provenance.repeat_in(log)

    @classmethod
    def serves(cls, hazard_input: HazardInput) -> bool:
        """Return whether the input is a rates file."""
        return isinstance(hazard_input, RatesInput)

    def sites(self) -> Sequence[Site]:
        """Return all the job's sites, so that a slope is never moved to a kept site from a nearer one."""
        return self.file.sites

    def settings(self, sites: Sequence[Site]) -> Iterable[str]:
        """Return the tectonic settings of the job."""
        return self.description.settings

    def build_hazards(self, plan: Plan) -> Iterable[Sequence[SiteHazard]]:
        """Refuse a plan that needs more than the file keeps, and return an iterator over batches of sites."""
        if absent := [site for site in plan.sites if not self.file.has_rates_at(site)]:
            places = some_of([f"site {site.id} ({site.lon:g}, {site.lat:g})" for site in absent], _MOST_LISTED)
            raise self._lacks(f"rates at {places}", plan, ", or give each slope a `site` that the file keeps")
        self._check_deaggregation(plan)
        under_buildings = [site.vs30 or 0.0 for site in plan.sites if site.id in plan.study.buildings]
        warn_of_stiff_ground(max(under_buildings, default=0.0), self.log)
        weights = {site.id: self._weights_at(site, plan) for site in plan.sites}
        self._describe_interpolation(weights.values())
        return self._batches(plan, weights)

    # What the file cannot give.

    def _check_fixed_choices(self) -> None:
        """Refuse a [settings] or a [conditional] that differs from the choices with which the rates were computed."""
        fix = "Leave it out, or run the calculation with this slope file."
        for region, setting in contradicted_regions(self.provenance.regions, self.config).items():
            raise InputError(
                f'{self.config.name}: [settings] gives "{region}" another setting, but {self.name} was computed with '
                f"it as {setting}, and cannot tell the regions apart again. {fix}"
            )
        for measure, by_setting in self.config.keys.conditional.items():
            for setting, name in by_setting.items():
                if (
                    name.strip().lower()
                    != self.provenance.conditional.get(measure, {}).get(setting, "").strip().lower()
                ):
                    raise InputError(
                        f'{self.config.name}: conditional.{measure}.{setting} is "{name}", but {self.name} was '
                        f"computed without that choice. {fix}"
                    )

    def _check_deaggregation(self, plan: Plan) -> None:
        """Refuse a slope file that asks for a deaggregation that the file cannot give, or else note its absence."""
        if self.can_deaggregate or not plan.slopes or self.config.keys.deaggregation is False:
            return
        if self.config.keys.deaggregation:
            raise self._lacks("the sources and distances that a deaggregation needs", plan, deaggregation=True)
        self.log.note(
            f"{self.name} does not keep the earthquakes' sources and distances, so the results are deaggregated by "
            "tectonic setting alone. To keep them, run the calculation with deaggregation = true under [rates]."
        )

    def _lacks(self, what: str, plan: Plan, otherwise: str = "", deaggregation: bool = False) -> InputError:
        """Return the error for something that the file lacks, with the lines that would keep what the plan needs."""
        required = {key: need for key, need in plan.needs.items() if need.required}
        periods = {measure.period for _, measure in required}
        if len(periods) > _MOST_ADVISED_PERIODS:
            inner = np.geomspace(max(min(periods), PGA_PERIOD), max(periods), _MOST_ADVISED_PERIODS)[1:-1]
            periods = {min(periods), *inner.round(3).tolist(), max(periods)}
        secondaries = {measure for need in required.values() for measure in need.secondaries}
        lines = rates_lines(
            [*periods, *self.provenance.periods_asked],
            [
                *self.provenance.measures_asked,
                *(name for name, measure in SECONDARY_NAMES.items() if measure in secondaries),
            ],
            deaggregation=deaggregation or any(need.by_distance for need in required.values()),
        )
        return InputError(
            f"{self.name} does not keep {what}. Run the calculation ({self.provenance.calculation}) again with these "
            f"lines in its slope file, and use the rates file that it writes{otherwise}:{lines}"
        )

    # Which kept periods give the wanted periods.

    def _weights_at(self, site: Site, plan: Plan) -> _WeightsByNeed:
        """Return how the file gives each acceleration that is wanted at a site, or refuse one that is required."""
        kept = self.file.kept_at(site).motions
        weights = {}
        for (setting, wanted), need in plan.needs.items():
            if site.id not in need.sites:
                continue
            in_setting = {measure: motions for (of_setting, measure), motions in kept.items() if of_setting == setting}
            usable = [measure for measure, motions in in_setting.items() if _serves(motions, need)]
            try:
                weights[setting, wanted] = period_weights(usable, wanted)
            except MissingMeasure:
                if need.required:
                    raise self._lacks(_missing_text(setting, wanted, need, in_setting, site), plan) from None
        return weights

    def _describe_interpolation(self, weights_by_site: Iterable[_WeightsByNeed]) -> None:
        """Say which accelerations are interpolated between which, and warn where that is doubtful."""
        wanted_between: dict[tuple[Measure, ...], set[Measure]] = defaultdict(set)
        for by_need in weights_by_site:
            for (_, wanted), weights in by_need.items():
                if wanted not in weights.straight:
                    wanted_between[tuple(weights.straight)].add(wanted)
        close = []
        for kept, all_wanted in sorted(wanted_between.items()):
            wanted_text = some_of(sorted(all_wanted), _MOST_LISTED)
            if len(kept) == 1:
                self.log.note(f"{kept[0]} stands for {wanted_text}: the periods are within 2%.")
                continue
            text = f"{wanted_text} between {kept[0]} and {kept[1]}"
            if are_far_apart(*kept):
                self.log.warn(
                    f"The motions are interpolated at {text}. Those periods are far apart, so a peak of the spectrum "
                    "between them is missed, and the displacements can be much too low. Keep closer periods under "
                    "[rates]."
                )
            else:
                close.append(text)
            if {str(measure) for measure in (*kept, *all_wanted)} & set(self.provenance.measures_with_weights):
                self.log.warn(
                    "The weights of the job's logic tree depend on the period, and they are interpolated too. A run "
                    "on the calculation takes the tree's own or default weights instead, so it can differ either way."
                )
        if close:
            self.log.note(f"The rates file lacks some periods, so the motions are interpolated: {some_of(close, 4)}.")

    # The hazard of each site.

    def _batches(self, plan: Plan, weights: dict[int, _WeightsByNeed]) -> Iterator[list[SiteHazard]]:
        has_secondaries = any(need.secondaries for need in plan.needs.values())
        for start in range(0, len(plan.sites), _SITES_IN_A_BATCH):
            yield [
                _as_wanted(self.file.kept_at(site), weights[site.id], plan).to_hazard(
                    settings=plan.settings,
                    source_names=self.description.source_names,
                    conditional_models=self.description.conditional_models if has_secondaries else (),
                )
                for site in plan.sites[start : start + _SITES_IN_A_BATCH]
            ]


def _serves(motions: KeptMotions, need: Need) -> bool:
    """Return whether kept motions have the secondary measures and the distances that a need asks for."""
    return set(need.secondaries) <= set(motions.secondaries) and (motions.by_distance or not need.by_distance)


def _missing_text(setting: str, wanted: Measure, need: Need, kept: dict[Measure, KeptMotions], site: Site) -> str:
    """Return a phrase that names what a need lacks, and what the file has instead."""
    companions = [str(measure) for measure in need.secondaries] + ["distances"] * need.by_distance
    jointly = f" jointly with {' and '.join(companions)}" if companions else ""
    held = some_of(sorted(kept), 2 * _MOST_LISTED) or "nothing"
    if companions and not any(_serves(motions, need) for motions in kept.values()):
        held += f", without {' and '.join(companions)}"
    return f"{wanted}{jointly} for {setting} earthquakes. At site {site.id} it has {held}"


def _as_wanted(kept: KeptSite, weights: _WeightsByNeed, plan: Plan) -> KeptSite:
    """Return a site's motions at the accelerations of the plan, from those that the file keeps."""
    motions = {}
    for (setting, wanted), of_need in weights.items():
        secondaries = plan.needs[setting, wanted].secondaries
        by_measure = {measure: kept.motions[setting, measure].with_only(secondaries) for measure in of_need.measures}
        if len(by_measure) == 1:
            [motions[setting, wanted]] = by_measure.values()
            continue
        between = interpolated(by_measure, of_need)
        is_gap = between.is_period_gap or is_period_gap(of_need.straight, wanted)
        motions[setting, wanted] = replace(between, is_period_gap=is_gap)
    by_wanted = {wanted: of_need.straight for (_, wanted), of_need in weights.items()}
    return replace(kept, motions=motions, realizations=_with_weights_at(kept.realizations, by_wanted))


def _with_weights_at(tree: Realizations, weights: dict[Measure, dict[Measure, float]]) -> Realizations:
    """Return a logic tree whose weights depend on the measure, with those weights at the wanted accelerations."""
    if not tree.factors:
        return tree
    factors = {
        setting: {
            str(wanted): np.sum([weight * by_imt[str(measure)] for measure, weight in by_measure.items()], axis=0)
            for wanted, by_measure in weights.items()
        }
        for setting, by_imt in tree.factors.items()
    }
    return replace(tree, factors=factors)
