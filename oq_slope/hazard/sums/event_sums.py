"""Sums over simulated earthquakes one by one, for the results that a table of rates cannot give."""

from collections.abc import Sequence

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.hazard.rates.simulation import Simulation
from oq_slope.hazard.study import Branches, Term
from oq_slope.models.base import evaluate


def event_probabilities(
    simulation: Simulation, terms: Sequence[Term], ky: Branches, displacements: Array, events: slice = slice(None)
) -> Array:
    """Return each earthquake's probability of sliding the slope further than each displacement: [event, displacement].

    The terms must belong to one tectonic setting, and `events` selects among that setting's earthquakes.
    """
    total = np.zeros((1, len(displacements)))
    for term in terms:
        shaking = term.shaking
        ln_motion = simulation.ln_motions[term.setting, shaking.primary][events, None]
        motion = shaking.amplification * np.exp(ln_motion.astype(float))
        secondary = None
        if shaking.secondary:
            ln_secondary = simulation.ln_motions[term.setting, shaking.secondary.measure][events, None]
            secondary = np.exp(ln_secondary + shaking.secondary_shift)
        mag = simulation.events[term.setting].mag[events, None]
        for value, weight in ky.items():
            inputs = term.model_inputs(ky=value, motion=motion, secondary=secondary, mag=mag)
            total = total + term.weight * weight * evaluate(term.model, inputs).exceedance(displacements)
    return total


def effective_events(simulation: Simulation, terms: Sequence[Term], ky: Branches, displacement_cm: float) -> float:
    """Return the number of equal earthquakes that would give a displacement's rate with the same sampling error."""
    by_setting = {setting: np.zeros(len(events.number)) for setting, events in simulation.events.items()}
    for term in terms:
        probability = event_probabilities(simulation, [term], ky, np.array([displacement_cm]))[:, 0]
        by_setting[term.setting] += simulation.rates[term.setting, term.shaking.primary] * probability
    rates = np.concatenate(list(by_setting.values()))
    return float(rates.sum() ** 2 / max(rates @ rates, 1e-300))
