"""The analysis of a suite of records: both polarities of each, and the two components of a motion combined."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.formatting import some_of
from oq_slope.common.run_log import RunLog
from oq_slope.records.cores import in_threads
from oq_slope.records.falling_ky import FallingKy
from oq_slope.records.motions import Motion
from oq_slope.records.published import PublishedMedian, published_median
from oq_slope.records.record import Record
from oq_slope.records.sliding import Mass, Sliding, SlipHistory, final_slip, peak_seismic_coefficient, slip_history
from oq_slope.records.soil import LARGEST_STRAIN, STRAIN_ADVICE

PERIOD_RATIO = 1.3  # of the degraded period to Ts, as in the default models
NEGLIGIBLE_CM = 0.5
_USUAL_SCALES = (0.25, 4.0)
_LEAST_OFFSET = 0.002  # of ky; a smaller mean acceleration cannot change a displacement by much
_BASELINE_LIMIT = 0.05  # the relative change in displacement at which an offset gets a warning
_LEAST_CHANGE_CM = 0.1


@dataclass(frozen=True, eq=False, kw_only=True)
class SlidingCase:
    """One combination of a mass and a yield coefficient, to be run under every motion.

    Attributes
    ----------
    mass : Mass
        The mass, with a single period.
    ky : float
        The yield coefficient in g, before any slip.
    falling_ky : FallingKy or None
        How ky changes with the slip, if it does.
    """

    mass: Mass
    ky: float
    falling_ky: FallingKy | None = None

    def describe(self) -> str:
        """Return a sentence that names the method, ky and the mass."""
        mass = self.mass
        ky = self.falling_ky.describe() if self.falling_ky else f"ky {self.ky:.3g}"
        period_and_soil = f", Ts {float(mass.ts):.3g} s, {mass.soil.kind} soil" if mass.ts else ""
        return f"{mass.method.capitalize()} analysis with {ky}{period_and_soil}."


@dataclass(frozen=True, kw_only=True)
class ComponentAnalysis:
    """The sliding under one scaled record, in both polarities.

    Attributes
    ----------
    sliding : Sliding
        The scaled record as given, the ky, and the period, damping and strain that the mass has under the record.
    falling_ky : FallingKy or None
        How ky changes with the slip, if it does.
    measures : dict
        The scaled record's intensity measures, by the names of their columns.
    normal_cm, inverse_cm : float
        The displacements for the record as given, and with its sign changed.
    kmax : float
        The peak of the mass's mean acceleration in g, if it does not slide.
    ends_while_sliding : bool
        Whether, in either polarity, more than about 1% of the displacement comes after the record's end.
    baseline_effect : str
        The record's name and what its baseline's offset does to the displacement, or "" if it does little.
    """

    sliding: Sliding
    falling_ky: FallingKy | None
    measures: dict[str, Any]
    normal_cm: float
    inverse_cm: float
    kmax: float
    ends_while_sliding: bool
    baseline_effect: str

    def histories(self, log: RunLog) -> list[SlipHistory]:
        """Return the time histories in the normal and the inverse polarity. They are too large to keep."""
        return [slip_history(sliding, log, self.falling_ky) for sliding in (self.sliding, inverted(self.sliding))]


@dataclass(frozen=True, kw_only=True)
class MotionAnalysis:
    """The sliding under each component of one scaled motion, and what the published model gives for that motion."""

    components: list[ComponentAnalysis]
    published: PublishedMedian | None

    @property
    def combined_cm(self) -> float:
        """The displacement that stands for the motion, as `combine_components` defines it."""
        return float(combine_components([(each.normal_cm, each.inverse_cm) for each in self.components]))


@dataclass(frozen=True, kw_only=True)
class SuiteAnalysis:
    """One case under all the motions of a suite."""

    case: SlidingCase
    motions: list[MotionAnalysis]

    @property
    def components(self) -> list[ComponentAnalysis]:
        """The analyses of all the records, in the order of the rows."""
        return [component for motion in self.motions for component in motion.components]

    def rows(self) -> list[dict[str, Any]]:
        """Return a row of sliding.csv for each record. None stands for a value that is unknown or has no meaning."""
        return [self._row(motion, component) for motion in self.motions for component in motion.components]

    def _row(self, motion: MotionAnalysis, component: ComponentAnalysis) -> dict[str, Any]:
        sliding = component.sliding
        record = sliding.record
        return {
            "record": Path(record.name).name,
            "scale": record.scale,
            "pga_g": record.pga,
            "normal_cm": component.normal_cm,
            "inverse_cm": component.inverse_cm,
            "combined_cm": motion.combined_cm,
            "components": len(motion.components),
            "magnitude": record.magnitude,
            **component.measures,
            "period_s": float(sliding.period),
            "damping": float(sliding.damping),
            "ky": self.case.ky,
            "method": self.case.mass.method,
            "average_cm": (component.normal_cm + component.inverse_cm) / 2,
            "kmax": component.kmax,
            "strain_percent": _number_or_none(float(sliding.strain_percent)),
            "published_cm": motion.published.displacement_cm if motion.published else None,
            "rrup_km": record.rrup,
        }


def _number_or_none(value: float) -> float | None:
    return None if np.isnan(value) else value


def inverted(sliding: Sliding) -> Sliding:
    """Return the sliding under the record's other polarity. The soil softens alike either way, so it is kept."""
    return replace(sliding, record=sliding.record.scaled(-1))


def combine_components(displacements: Sequence[Sequence[Array | float]]) -> Array:
    """Return a motion's displacement: the average of its components in each polarity, and of those two the larger.

    `displacements` is `[component, polarity, ...]`, and the result is `[...]`.
    """
    return np.array(displacements).mean(axis=0).max(axis=0)


def analyse_suite(
    motions: Sequence[Motion],
    scales: Sequence[float],
    cases: Sequence[SlidingCase],
    sa_periods: Sequence[float],
    log: RunLog,
) -> list[SuiteAnalysis]:
    """Run each case under each motion, multiplied by its factor in `scales`.

    `sa_periods` has the period in s at which each motion's Sa is reported.
    """
    _warn_of_unusual_scales(motions, scales, log)
    method_log = RunLog()  # warnings about the method come after those about the records
    inputs = list(zip(motions, scales, sa_periods, strict=True))
    by_motion = in_threads(partial(_analyse_motion, cases=cases), inputs, method_log, "Sliding-block analyses")
    suites = [
        SuiteAnalysis(case=case, motions=[by_case[index] for by_case in by_motion]) for index, case in enumerate(cases)
    ]
    _warn_of_doubtful_records([component for suite in suites for component in suite.components], log)
    log.repeat(method_log)
    return suites


def _analyse_motion(
    inputs: tuple[Motion, float, float], log: RunLog, *, cases: Sequence[SlidingCase]
) -> list[MotionAnalysis]:
    """Return the analysis of each case under one motion, given with its scale factor and the period of its Sa."""
    unscaled, scale, sa_period = inputs
    motion = tuple(record.scaled(scale) for record in unscaled)
    measures = [_intensity_measures(record, sa_period) for record in motion]
    return [
        MotionAnalysis(
            components=[_analyse_record(*pair, case, log) for pair in zip(motion, measures, strict=True)],
            published=published_median(motion, case.ky, float(case.mass.ts), log),
        )
        for case in cases
    ]


def _intensity_measures(record: Record, sa_period: float) -> dict[str, Any]:
    """Return a record's size and intensity measures, by the names of their columns."""
    return {
        "points": len(record.acceleration),
        "dt_s": record.dt,
        "sa_period_s": sa_period,
        "sa_g": float(record.sa(sa_period)),
        "pgv_cm_s": record.pgv,
        "arias_m_s": record.arias,
        "cav_g_s": record.cav,
        "cav_dp_g_s": record.cav_dp,
        "d5_95_s": record.duration,
        "tm_s": _number_or_none(record.tm),
    }


def _analyse_record(record: Record, measures: dict[str, Any], case: SlidingCase, log: RunLog) -> ComponentAnalysis:
    """Slide one case under both polarities of a scaled record."""
    sliding = case.mass.under(record, case.ky, log)
    normal, inverse = (slip_history(each, log, case.falling_ky) for each in (sliding, inverted(sliding)))
    return ComponentAnalysis(
        sliding=sliding,
        falling_ky=case.falling_ky,
        measures=measures,
        normal_cm=float(normal.final_cm),
        inverse_cm=float(inverse.final_cm),
        kmax=peak_seismic_coefficient(sliding),
        ends_while_sliding=any(1.01 * slip.displacement_cm[-1] + 0.01 < slip.final_cm for slip in (normal, inverse)),
        baseline_effect=baseline_effect(sliding, log, case.falling_ky),
    )


def baseline_effect(sliding: Sliding, log: RunLog, falling_ky: FallingKy | None = None) -> str:
    """Return words on how far a record's mean acceleration changes a single sliding, or "" if it does little.

    The ground ends at rest, so a sound record's mean is zero. The sliding is run again with the mean taken off.
    """
    record = sliding.record
    offset = float(record.acceleration.mean())
    if abs(offset) < _LEAST_OFFSET * float(falling_ky.ky.min() if falling_ky else sliding.ky):
        return ""
    corrected = replace(sliding, record=replace(record, acceleration=record.acceleration - offset))
    for as_given, without in ((sliding, corrected), (inverted(sliding), inverted(corrected))):
        given_cm, without_cm = final_slip(as_given, log, falling_ky), final_slip(without, log, falling_ky)
        if abs(given_cm - without_cm) > max(_BASELINE_LIMIT * float(without_cm), _LEAST_CHANGE_CM):
            return f"{Path(record.name).name} ({offset:.2g} g: {given_cm:.3g} cm, or {without_cm:.3g} cm without it)"
    return ""


def warn_of_baselines(effects: Sequence[str], log: RunLog) -> None:
    """Warn of the records whose `baseline_effect` is not empty."""
    if listed := list(filter(None, effects)):
        log.warn(
            f"An offset of the baseline changes the displacement by over {_BASELINE_LIMIT:.0%}: {some_of(listed, 5)}. "
            "The records are run as they are. Correct their baselines, unless they are pulses made on purpose."
        )


def _warn_of_doubtful_records(components: Sequence[ComponentAnalysis], log: RunLog) -> None:
    """Warn of records that end too early, have an offset, or strain the soil too far. Each is named once."""
    strains: dict[str, float] = {}
    effects: dict[str, str] = {}
    for component in components:
        name = component.sliding.record.name
        if component.ends_while_sliding:
            log.warn(
                f"{name} ends while the mass slides. The ground is taken to be still from then on, so the displacement "
                "may be a little low."
            )
        strain = float(component.sliding.strain_percent)
        if strain > strains.get(name, LARGEST_STRAIN):
            strains[name] = strain
        effects[name] = effects.get(name) or component.baseline_effect
    warn_of_baselines(list(effects.values()), log)
    if strains:
        listed = some_of([f"{Path(name).name} ({strain:.2g}%)" for name, strain in strains.items()], 10)
        log.warn(f"The soil's effective strain passes {LARGEST_STRAIN:g}% under {listed}. {STRAIN_ADVICE}")


def _warn_of_unusual_scales(motions: Sequence[Motion], scales: Sequence[float], log: RunLog) -> None:
    """Name the motions that are scaled so far that they may be unlike real ones."""
    low, high = _USUAL_SCALES
    totals = [(motion[0], scale * motion[0].scale) for motion, scale in zip(motions, scales, strict=True)]
    unusual = [f"{Path(record.name).name} ({total:.2g})" for record, total in totals if not low <= total <= high]
    if unusual:
        listed = some_of(unusual, 10)
        log.warn(f"Scale factors outside {low:g} to {high:g} may make a record unlike a real one: {listed}.")
