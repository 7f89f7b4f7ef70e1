"""How often one earthquake slides several slopes of a route at once."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from oq_slope.common.arrays import Array
from oq_slope.hazard.rates.field_hazard import FieldHazard
from oq_slope.hazard.results.tables import System
from oq_slope.hazard.study import Branches, Slope, Study, Term

MOST_COUNTED = 50
_EVENTS_AT_ONCE = 2_000
_UNLIKELY = 1e-7  # a slope with a smaller chance of the least displacement is taken to stand

Member = tuple[FieldHazard, list[Term], Branches]


def _at_least(members: Sequence[Member], setting: str, displacements: Array, most: int) -> Array:
    """[count - 1, displacement]. Given the earthquake's motions, the slopes slide independently."""
    numbers = np.unique(np.concatenate([hazard.events[setting].number for hazard, _, _ in members]))
    # An earthquake has one rate, so where a tree's weights differ by measure those of the first slope serve for all.
    weighed_at = members[0][1][0].shaking.primary
    total = np.zeros((most, len(displacements)))
    for some in (numbers[start : start + _EVENTS_AT_ONCE] for start in range(0, len(numbers), _EVENTS_AT_ONCE)):
        rates, reached = np.zeros(len(some)), np.zeros((len(some), most + 1, len(displacements)), np.float32)
        reached[:, 0] = 1  # the chance that at least so many of the slopes so far have slid
        for index, (hazard, terms, ky) in enumerate(members):
            events = hazard.events[setting]
            rows = slice(*events.number.searchsorted([some[0], some[-1] + 1]))
            chances = hazard.chances(terms, ky, displacements, rows).astype(np.float32)
            likely = chances[:, 0] > _UNLIKELY
            which, counts = some.searchsorted(events.number[rows][likely]), min(index + 1, most)
            rates[which] = hazard.rates[setting, weighed_at][rows][likely]
            before = reached[which, : counts + 1]
            after = before[:, 1:] + chances[likely, None] * (before[:, :-1] - before[:, 1:])
            reached[which, 1 : counts + 1] = after * (after > 1e-20)  # smaller numbers are slow, and mean nothing
        total += np.tensordot(rates, reached[:, 1:], 1)
    return total


def system_table(
    hazards: Sequence[FieldHazard], slopes: Mapping[int, Sequence[Slope]], study: Study
) -> pd.DataFrame | None:
    """A setting's displacement model is the same for all the slopes, and their ky and Ts vary independently."""
    pairs = [
        (hazard, slope) for hazard in hazards for slope in slopes.get(hazard.site.id, ()) if min(slope.ky.values) > 0
    ]
    if len(pairs) < 2:
        return None
    displacements, most = np.array(study.displacements), min(len(pairs), MOST_COUNTED)
    total = np.zeros((most, len(displacements)))
    for setting in hazards[0].settings:
        for model, weight in study.models[setting]:
            members = [
                (
                    hazard,
                    [replace(t, model_weight=1.0) for t in study.terms(slope, [setting]) if t.model is model],
                    slope.ky,
                )
                for hazard, slope in pairs
            ]
            total += weight * _at_least(members, setting, displacements, most)
    counts = np.tile(np.arange(1, most + 1), len(displacements))
    return pd.DataFrame(System(np.repeat(displacements, most), counts, total.T.ravel())._asdict())
