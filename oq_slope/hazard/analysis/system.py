"""How often one earthquake slides several slopes of a route at once, which only simulated earthquakes can tell."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.hazard.rates.occurrence import SiteHazard
from oq_slope.hazard.rates.simulation import Simulation
from oq_slope.hazard.results.tables import SystemRows
from oq_slope.hazard.study import Branches, Slope, Study, Term
from oq_slope.hazard.sums.event_sums import event_probabilities

MOST_COUNTED = 50  # slopes that slide together
_EVENTS_AT_ONCE = 2_000
_UNLIKELY = 1e-7  # a slope with a smaller chance of the least displacement is taken to stand


class _Member(NamedTuple):
    """One slope of the system, under one displacement model of one tectonic setting."""

    simulation: Simulation
    terms: list[Term]  # one for each branch of Ts
    ky: Branches


def system_rows(
    hazards: Sequence[SiteHazard], slopes: Mapping[int, Sequence[Slope]], study: Study
) -> SystemRows | None:
    """Return the annual rate at which at least so many slopes slide further than each displacement in one earthquake.

    A setting's displacement model is the same for all the slopes, while their ky and Ts vary independently. `slopes`
    is keyed by site id. The result is None unless two stable slopes stand on simulated hazard.
    """
    standing: list[tuple[Simulation, Slope]] = []
    for hazard in hazards:
        if simulation := hazard.simulation:
            standing += [(simulation, slope) for slope in slopes.get(hazard.site.id, ()) if not slope.is_unstable]
    if len(standing) < 2:
        return None
    displacements = np.array(study.displacements)
    most = min(len(standing), MOST_COUNTED)
    total = np.zeros((most, len(displacements)))
    for setting in hazards[0].settings:
        for model, weight in study.models[setting]:
            members = []
            for simulation, slope in standing:
                terms = [term for term in study.terms(slope.response, [setting]) if term.model is model]
                members.append(_Member(simulation, [replace(term, model_weight=1.0) for term in terms], slope.ky))
            total += weight * _rates_of_at_least(members, setting, displacements, most)
    counts = np.tile(np.arange(1, most + 1), len(displacements))
    return SystemRows(displacement_cm=np.repeat(displacements, most), at_least=counts, annual_rate=total.T.ravel())


def _rates_of_at_least(members: Sequence[_Member], setting: str, displacements: Array, most: int) -> Array:
    """Return the rate at which a setting's earthquakes slide at least 1 to `most` slopes: [count - 1, displacement]."""
    numbers = np.unique(np.concatenate([member.simulation.events[setting].number for member in members]))
    total = np.zeros((most, len(displacements)))
    for start in range(0, len(numbers), _EVENTS_AT_ONCE):
        rates, at_least = _counts_by_event(
            members, setting, numbers[start : start + _EVENTS_AT_ONCE], displacements, most
        )
        total += np.tensordot(rates, at_least[:, 1:], 1)
    return total


def _counts_by_event(
    members: Sequence[_Member], setting: str, numbers: Array, displacements: Array, most: int
) -> tuple[Array, Array]:
    """Return the earthquakes' rates, and the [event, count, displacement] chance that at least so many slopes slide.

    Given an earthquake's motions the slopes slide independently, so they are added to the count one at a time.
    """
    # An earthquake has one rate, so where a tree's weights differ by measure those of the first slope serve for all.
    weighed_at = members[0].terms[0].shaking.primary
    rates = np.zeros(len(numbers))
    at_least = np.zeros((len(numbers), most + 1, len(displacements)), np.float32)
    at_least[:, 0] = 1
    for index, (simulation, terms, ky) in enumerate(members):
        numbers_at_site = simulation.events[setting].number
        rows = slice(*numbers_at_site.searchsorted([numbers[0], numbers[-1] + 1]))
        chances = event_probabilities(simulation, terms, ky, displacements, rows).astype(np.float32)
        likely = chances[:, 0] > _UNLIKELY
        events = numbers.searchsorted(numbers_at_site[rows][likely])
        rates[events] = simulation.rates[setting, weighed_at][rows][likely]
        highest_count = min(index + 1, most)
        before = at_least[events, : highest_count + 1]
        after = before[:, 1:] + chances[likely, None] * (before[:, :-1] - before[:, 1:])
        at_least[events, 1 : highest_count + 1] = after * (after > 1e-20)  # smaller numbers are slow, and mean nothing
    return rates, at_least
