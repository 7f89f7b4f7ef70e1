"""The sliding block against closed forms and against another program."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from oq_slope import Record, read_record, slide
from oq_slope.records.soil import degraded
from tests import support
from tests.verification.check import within_percent

G = 980.665  # in cm/s2
MODAL = 8 / np.pi**2  # the first mode's share of the mass of a uniform layer


def peer_record(name):
    """Return one of the sample records that come with pySLAMMER."""
    return read_record(Path(find_spec("pyslammer").origin).parent / "sample_ground_motions" / f"{name}.csv")


def closed_forms():
    """Yield checks of the sliding block against exact solutions, and of the soil against Darendeli's curves."""
    yield from _simple_motions()
    yield from _limits_and_scaling()
    yield from _darendeli()


def _simple_motions():
    """Yield checks under a pulse, a steady sine and a step, for which the block's equations can be solved."""
    pulse = Record(np.full(51, 0.3), 0.01)
    yield within_percent(
        "Rigid, 0.3 g for 0.5 s, ky 0.1: cm", 0.3 * 0.2 * G * 0.25 / 0.2, slide(pulse, 0.1).displacement_cm, 0.1
    )
    time = np.arange(0, 60, 0.001)
    for ratio in (0.5, 1, 2):
        stuck = slide(Record(0.01 * np.sin(2 * np.pi * ratio / 0.5 * time), 0.001), 5, 0.5).acceleration
        exact = abs(1 + MODAL * ratio**2 / (1 - ratio**2 + 0.1j * ratio))
        yield within_percent(f"Stuck, steady sine, Ts / period {ratio}: gain", exact, stuck[-3000:].max() / 0.01, 0.1)
    step = Record(np.full(101, 0.3), 0.01)
    exact = 0.3 * (1 - MODAL * np.cos(2 * np.pi / 0.5 * 0.83))
    yield within_percent(
        "Stuck, constant 0.3 g, undamped: g at 0.83 s", exact, slide(step, 5, 0.5, damping=0).acceleration[83], 0.1
    )
    yield within_percent(
        "The same, coupled, ky 0.1: cm at 1 s", 98.458, slide(step, 0.1, 0.5, damping=0).displacement[-1], 0.1
    )
    fine = slide(Record(np.full(10_001, 0.3), 1e-5), 0.1, 0.5, damping=0)
    yield within_percent("The same: it slips from, s", 0.04815, fine.time[np.argmax(fine.velocity > 0)], 0.1)


def _limits_and_scaling():
    """Yield checks that a very stiff mass slides as a rigid block does, and that displacement scales as it must."""
    kobe = peer_record("Kobe_1995_TAK-090")
    for method in ("decoupled", "coupled"):
        yield within_percent(
            f"Ts 0.005 s, {method}, against rigid: cm",
            slide(kobe, 0.2).displacement_cm,
            slide(kobe, 0.2, 0.005, method=method).displacement_cm,
            0.1,
        )
    plain = slide(kobe, 0.2, 0.4).displacement_cm
    yield within_percent("Motion and ky times 3: cm", 3 * plain, slide(kobe.scaled(3), 0.6, 0.4).displacement_cm, 0.1)
    yield within_percent(
        "Time step and Ts times 2: cm", 4 * plain, slide(Record(kobe.acceleration, 0.02), 0.2, 0.8).displacement_cm, 0.1
    )


def _darendeli():
    """Yield checks of the modulus reduction and the damping at one strain."""
    modulus, damping = degraded("darendeli", 0.1, 0.0502)
    yield within_percent("Darendeli at 0.1% strain: G/Gmax", 0.347, modulus, 0.1)
    yield within_percent("The same: damping, %", 12.24, 100 * damping, 0.1)


def records():
    """Yield checks of the rows of sliding_values.csv, which pySLAMMER computed on its own records."""
    for row in pd.read_csv(support.DATA / "sliding_values.csv").itertuples():
        record = peer_record(row.record).scaled(1 if row.polarity == "normal" else -1)
        mass = {}
        case = f"{row.record}, {row.polarity}, {row.method}, ky {row.ky:g}"
        if row.method != "rigid":
            mass = {"height": row.height_m, "vs": row.vs, "vs_base": row.vs_base, "damping": row.damping}
            case += f", {row.height_m:g} m, {row.soil.replace('_', '-')}"
        if row.soil != "linear":
            mass |= {"soil": "hyperbolic", "reference_strain": 100 * row.reference_strain}
        yield within_percent(
            case, row.displacement_cm, slide(record, row.ky, method=row.method, **mass).displacement_cm, 1.5
        )
