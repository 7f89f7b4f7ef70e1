"""Choosing the ladder of periods for an integration, and judging it at each site. See hazard/ruptures/ladder.py."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import cache

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.config.plan import Need, Plan
from oq_slope.engine.rates.rupture_sums import SettingAndMeasure
from oq_slope.hazard.rates.realizations import Realizations
from oq_slope.hazard.ruptures.ladder import TOLERANCE, Span, exceedance_rates, spans_of
from oq_slope.hazard.ruptures.motions import Motions
from oq_slope.models.measures import Measure

# The rarest motions that are judged in full have this share of the rarest design rate. Rarer ones give little of it.
_RAREST_SHARE = 0.1

SiteMotions = Mapping[SettingAndMeasure, Sequence[Motions]]
Mixtures = dict[SettingAndMeasure, dict[Measure, float]]


class SharedPeriods:
    """The periods of a plan that may take their rates from a ladder, and the record of how well that has served.

    Parameters
    ----------
    plan : Plan
        The plan. The periods of its map and its [rates] are never shared, since whole results hang on each.
    needs : mapping
        The needs that may be shared at all. A need with a secondary measure is not, since the misfit of a span says
        nothing of a joint hazard.
    """

    def __init__(self, plan: Plan, needs: Mapping[SettingAndMeasure, Need]) -> None:
        exact = set(plan.extra.accelerations)
        if plan.study.map:
            exact |= {term.shaking.primary for term in plan.study.terms(plan.study.map.response, plan.settings)}
        alike = defaultdict(list)
        for (setting, measure), need in sorted(needs.items()):
            if measure.period and measure not in exact and not need.secondaries:
                alike[setting, frozenset(need.sites), need.by_distance, need.checks_pgv].append(measure)
        self._spans: list[tuple[str, Span]] = [
            (setting, span) for (setting, *_), measures in alike.items() for span in spans_of(measures)
        ]
        self._rarest_rate = _RAREST_SHARE / max(plan.study.return_periods)
        self._shared: set[Measure] = set()
        self._worst_misfit = 0.0

    @property
    def between(self) -> set[SettingAndMeasure]:
        """The needs that are integrated only if their span fails."""
        return {(setting, measure) for setting, span in self._spans for measure in span.between}

    def mixtures_at(self, motions: SiteMotions, realizations: Realizations, truncation: float) -> Mixtures:
        """Return the weights of the rungs for each period whose span serves at a site, given its rungs' motions."""

        @cache
        def exceeding(setting: str, measure: Measure) -> Array:
            return exceedance_rates(motions[setting, measure], realizations.branch_weights(measure), truncation)

        mixtures: Mixtures = {}
        for setting, span in self._spans:
            if (setting, span.rungs[0]) not in motions:
                continue  # the span is for other sites
            by_rung = [exceeding(setting, rung) for rung in span.rungs]
            misfit = span.misfit(by_rung, scale=np.maximum(by_rung[1], self._rarest_rate))
            if misfit <= TOLERANCE:
                mixtures |= {(setting, measure): weights for measure, weights in span.mixtures().items()}
                self._shared.update(span.between)
                self._worst_misfit = max(self._worst_misfit, misfit)
        return mixtures

    def describe(self, all_measures: Collection[Measure], log: RunLog) -> None:
        """Note how many periods were shared, and the largest misfit that was measured."""
        if self._shared:
            log.note(
                f"Of the slopes' {len(all_measures):,} periods, {len(self._shared):,} take their rates from the two "
                "nearest of the others. Across twice that gap, the rates of the ground motion were measured to be "
                f"within {max(self._worst_misfit, 1e-4):.2%} of the exact ones.",
                routine=True,
            )
