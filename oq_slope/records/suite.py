"""The analysis of a suite of records: both polarities of each, and the two components of a motion combined."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.formatting import some_of
from oq_slope.common.run_log import RunLog
from oq_slope.records.cores import in_threads
from oq_slope.records.motions import Motion
from oq_slope.records.sliding import Mass, Sliding, SlipHistory, slip_history

PERIOD_RATIO = 1.3  # of the degraded period to Ts, as in the default models
NEGLIGIBLE_CM = 0.5
_USUAL_SCALES = (0.25, 4.0)


def inverted(sliding: Sliding) -> Sliding:
    """Return the sliding under the record's other polarity. The soil softens alike either way, so it is kept."""
    return replace(sliding, record=sliding.record.scaled(-1))


def combine_components(displacements: Sequence[Sequence[Array]]) -> Array:
    """Return a motion's displacement: the average of its components in each polarity, and of those two the larger.

    `displacements` is `[component, polarity, ...]`, and the result is `[...]`.
    """
    return np.mean(displacements, axis=0).max(axis=0)


@dataclass(frozen=True, kw_only=True)
class ComponentAnalysis:
    """The sliding under one scaled record, in both polarities.

    Attributes
    ----------
    sliding : Sliding
        The scaled record as given, the ky, and the period and damping that the mass has under the record.
    normal, inverse : SlipHistory
        The results for the record as given, and with its sign changed.
    """

    sliding: Sliding
    normal: SlipHistory
    inverse: SlipHistory

    @property
    def ends_while_sliding(self) -> bool:
        """Whether, in either polarity, more than about 1% of the displacement comes after the record's end."""
        return any(1.01 * slip.displacement_cm[-1] + 0.01 < slip.final_cm for slip in (self.normal, self.inverse))


@dataclass(frozen=True, kw_only=True)
class MotionAnalysis:
    """The sliding under each component of one motion, after all were multiplied by `scale`."""

    scale: float
    components: list[ComponentAnalysis]

    @property
    def combined_cm(self) -> float:
        """The displacement that stands for the motion, as `combine_components` defines it."""
        displacements = [(component.normal.final_cm, component.inverse.final_cm) for component in self.components]
        return float(combine_components(displacements))

    def rows(self, sa_period: float) -> list[dict[str, Any]]:
        """Return a row of sliding.csv for each component, with the scaled record's Sa at `sa_period` (s)."""
        return [self._row(component, sa_period) for component in self.components]

    def _row(self, component: ComponentAnalysis, sa_period: float) -> dict[str, Any]:
        """Return one component's displacements and intensity measures, by the names of their columns."""
        record = component.sliding.record
        mean_period = record.tm
        return {
            "record": Path(record.name).name,
            "scale": record.scale,
            "pga_g": record.pga,
            "normal_cm": float(component.normal.final_cm),
            "inverse_cm": float(component.inverse.final_cm),
            "combined_cm": self.combined_cm,
            "components": len(self.components),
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
            "tm_s": None if np.isnan(mean_period) else mean_period,
            "period_s": float(component.sliding.period),
            "damping": float(component.sliding.damping),
        }


def analyse_suite(
    motions: Sequence[Motion], scales: Sequence[float], mass: Mass, ky: float, log: RunLog
) -> list[MotionAnalysis]:
    """Slide a mass under each motion, multiplied by its factor in `scales`, and keep the time histories."""

    def analyse(case: tuple[Motion, float], case_log: RunLog) -> MotionAnalysis:
        """Slide the mass under both polarities of each component of one motion."""
        motion, scale = case
        slidings = [mass.under(record.scaled(scale), ky, case_log) for record in motion]
        components = [
            ComponentAnalysis(
                sliding=sliding,
                normal=slip_history(sliding, case_log),
                inverse=slip_history(inverted(sliding), case_log),
            )
            for sliding in slidings
        ]
        return MotionAnalysis(scale=scale, components=components)

    _warn_of_unusual_scales(motions, scales, log)
    method_log = RunLog()  # warnings about the method come after those about the records
    analyses = in_threads(analyse, list(zip(motions, scales, strict=True)), method_log, "Sliding-block analyses")
    for analysis in analyses:
        for component in analysis.components:
            if component.ends_while_sliding:
                name = component.sliding.record.name
                log.warn(f"{name} ends while the mass slides. The ground is taken to be still from then on.")
    log.repeat(method_log)
    return analyses


def _warn_of_unusual_scales(motions: Sequence[Motion], scales: Sequence[float], log: RunLog) -> None:
    """Name the motions that are scaled so far that they may be unlike real ones."""
    low, high = _USUAL_SCALES
    unusual = [
        f"{Path(motion[0].name).name} ({scale * motion[0].scale:.2g})"
        for motion, scale in zip(motions, scales, strict=True)
        if not low <= scale * motion[0].scale <= high
    ]
    if unusual:
        listed = some_of(unusual, 10)
        log.warn(f"Scale factors outside {low:g} to {high:g} may make a record unlike a real one: {listed}.")


def describe_suite(analyses: Sequence[MotionAnalysis]) -> str:
    """Return a sentence or two on the median and the scatter of the motions' combined displacements."""
    displacements = np.array([analysis.combined_cm for analysis in analyses])
    noun = "motions" if len(displacements) > 1 else "motion"
    text = f"Median of {len(displacements)} {noun}: {np.median(displacements):.3g} cm."
    not_negligible = displacements[displacements > NEGLIGIBLE_CM]
    if len(not_negligible) > 1:
        scatter = np.log(not_negligible).std(ddof=1)
        text += f" Of the {len(not_negligible)} above {NEGLIGIBLE_CM:g} cm, ln D has a deviation of {scatter:.2f}."
    return text
