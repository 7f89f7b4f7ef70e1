"""A suite of records: both polarities of each, and the two components of a motion combined."""

import itertools
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.formatting import some_of
from oq_slope.common.progress import tracked
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.records.record import Record
from oq_slope.records.sliding import Mass, Sliding

PERIOD_RATIO = 1.3  # of the degraded period to Ts, as in the default models
NEGLIGIBLE_CM = 0.5
_USUAL_SCALES = (0.25, 4.0)

Motion = tuple[Record, ...]  # one horizontal component, or the two of one instrument
Item = TypeVar("Item")
Result = TypeVar("Result")


def on_all_cores(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """The kernel frees the interpreter, so threads are enough."""
    cases = list(items)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        try:
            return list(tracked(pool.map(function, cases), "Sliding-block analyses", len(cases)))
        finally:
            pool.shutdown(cancel_futures=True)  # or Ctrl-C would wait for them all


def motions_of(records: Sequence[Record], log: RunLog) -> list[Motion]:
    groups: dict[str | int, list[Record]] = defaultdict(list)
    seen: dict[int, list[tuple[str, Array]]] = {}  # by length
    for index, record in enumerate(records):
        if not record.pga:
            raise InputError(f"{record.name} holds nothing but zeros.")
        shape = record.acceleration / record.acceleration[np.abs(record.acceleration).argmax()]
        twins = seen.setdefault(len(shape), [])
        if twin := next((name for name, other in twins if np.abs(other - shape).max() < 1e-3), None):
            log.warn(f"{record.name} is a copy of {twin}, perhaps scaled, and is left out.")
            continue
        twins.append((record.name, shape))
        groups[record.motion or index].append(record)
    for name, group in groups.items():
        if len(group) > 2:
            log.warn(f'"{name}" has {len(group)} horizontal components, so each counts by itself.')
    return [motion for group in groups.values() for motion in ([tuple(group)] if len(group) <= 2 else zip(group))]


def spectral_acceleration(motion: Motion, period: float) -> float:
    """The geometric mean of its components, which is what a hazard curve holds."""
    return float(np.exp(np.mean([np.log(record.sa(period)) for record in motion])))


def both_ways(record: Record, mass: Mass, ky: Array | float) -> tuple[Sliding, Sliding]:
    normal = mass.under(record, ky)  # the soil softens alike either way
    return normal, Sliding(record.scaled(-1), normal.method, normal.ky, normal.period, normal.damping)


def combined(slidings: Sequence[tuple[Sliding, Sliding]]) -> Array:
    """The components' average in each polarity, and of those the larger."""
    return np.mean([[one.displacement_cm for one in pair] for pair in slidings], axis=0).max(axis=0)


@dataclass(frozen=True)
class MotionAnalysis:
    """One motion."""

    scale: float
    slidings: list[tuple[Sliding, Sliding]]  # of each component, as given and reversed

    def rows(self, sa_period: float) -> list[dict[str, Any]]:
        return [
            {
                "record": Path(record.name).name,
                "scale": self.scale,
                "pga_g": record.pga,
                "normal_cm": float(normal.displacement_cm),
                "inverse_cm": float(inverse.displacement_cm),
                "combined_cm": float(combined(self.slidings)),
                "components": len(self.slidings),
                "magnitude": record.magnitude,
                "points": len(record.acceleration),
                "dt_s": record.dt,
                "sa_period_s": sa_period,
                "sa_g": float(record.sa(sa_period)),
                "pgv_cm_s": record.pgv,
                "arias_m_s": record.arias,
                "cav_g_s": record.cav,
                "cav_dp_g_s": record.cav_dp,
                "d5_95_s": record.duration,
                "tm_s": None if np.isnan(tm := record.tm) else tm,
                "period_s": float(normal.period),
                "damping": float(normal.damping),
            }
            for normal, inverse in self.slidings
            for record in [normal.record]
        ]


def analyse_suite(
    motions: Sequence[Motion], scales: Sequence[float], mass: Mass, ky: float, log: RunLog
) -> list[MotionAnalysis]:
    def analyse(case: tuple[Motion, float]) -> MotionAnalysis:
        slidings = [both_ways(record.scaled(case[1]), mass, ky) for record in case[0]]
        for one in itertools.chain(*slidings):
            if 1.01 * one.displacement[-1] + 0.01 < one.displacement_cm:  # in this order, the kernel runs once
                log.warn(f"{one.record.name} ends while the mass slides. The ground is taken to be still from then on.")
        return MotionAnalysis(case[1], slidings)

    low, high = _USUAL_SCALES
    if odd := [
        f"{Path(one[0].name).name} ({scale:.2g})"
        for one, scale in zip(motions, scales, strict=True)
        if not low <= scale <= high
    ]:
        log.warn(f"Scale factors outside {low:g} to {high:g} may make a record unlike a real one: {some_of(odd, 10)}.")
    return on_all_cores(analyse, zip(motions, scales, strict=True))


def describe_suite(analysed: Sequence[MotionAnalysis]) -> str:
    values = np.array([combined(one.slidings) for one in analysed])
    text = f"Median of {len(values)} motion{'s' * (len(values) > 1)}: {np.median(values):.3g} cm."
    if len(sliding := values[values > NEGLIGIBLE_CM]) > 1:
        scatter = np.log(sliding).std(ddof=1)
        text += f" Of the {len(sliding)} above {NEGLIGIBLE_CM:g} cm, ln D has a deviation of {scatter:.2f}."
    return text
