"""Whether the job's ground-motion models and site amplification give what the slopes need."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from oq_slope.common.trail import Trail
from oq_slope.config.plan import Need
from oq_slope.engine.amplification import Amplification
from oq_slope.engine.ground_motion import Recipe, single_models
from oq_slope.engine.trial import Trial
from oq_slope.errors import InputError
from oq_slope.models.measures import Measure


@dataclass
class Candidate:
    """A ground-motion model of the logic tree. `recipes` is filled for the measures for which it is needed."""

    setting: str
    maker: Any
    gsim: Any
    counts_at: Callable[[Measure], bool]  # whether it has any weight for a measure
    recipes: dict[Measure, list[Recipe]] = field(default_factory=dict)


def supported_needs(
    needs: Mapping[tuple[str, Measure], Need],
    candidates: Sequence[Candidate],
    site: Any,
    amplification: Amplification | None,
    trail: Trail,
    mag: float | None = None,
) -> dict[tuple[str, Measure], Need]:
    """Optional needs are dropped if unmet. `mag` is the trial's, where the job's own magnitudes are not known."""
    trials = [
        [Trial(candidate.maker, gsim, site, trail, mag) for _, gsim in single_models(candidate.gsim)]
        for candidate in candidates
    ]
    for candidate, own in zip(candidates, trials, strict=True):
        for trial in own:
            trial.try_spectrum([measure for setting, measure in needs if setting == candidate.setting])
    supported = {}
    for (setting, measure), need in needs.items():
        try:
            for wanted in (measure, *need.seconds):
                if amplification:
                    amplification.columns_for(wanted)
                for candidate, own in zip(candidates, trials, strict=True):
                    if candidate.setting == setting and candidate.counts_at(measure):
                        candidate.recipes[wanted] = [trial.recipe(wanted) for trial in own]
            supported[setting, measure] = need
        except InputError:
            if need.required:
                raise
    return supported
