"""A second opinion on sliding-block analyses: what the published displacement model gives for the same motions.

The two need not agree. A published model is a regression over many slopes and records, and the analyses behind it were
set up in ways that are not fully published. docs/records.md has the measured comparison.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from oq_slope.common.run_log import RunLog
from oq_slope.config.schema import DEFAULT_MODELS
from oq_slope.models.base import predict_displacement, primary_measure
from oq_slope.models.catalogue import get_model
from oq_slope.records.motions import Motion, spectral_acceleration

_FAR_RATIO = 2.0  # a suite whose median ratio is further than this from 1, either way, gets a warning


class PublishedMedian(NamedTuple):
    """The median displacement that a published model gives for one motion."""

    model: str
    displacement_cm: float  # 0 if the model says that a negligible displacement is more likely than not
    threshold_cm: float  # up to which the model counts a displacement as negligible


def published_median(motion: Motion, ky: float, ts: float, log: RunLog) -> PublishedMedian | None:
    """Return the median of the default model of a motion's setting, or None if the motion's magnitude is unknown."""
    record = motion[0]
    if record.magnitude is None:
        log.note(
            "A record without a magnitude gets no published_cm, the published model's displacement for comparison. To "
            "add it, list the records in a table with the columns record, magnitude and setting."
        )
        return None
    if record.setting is None:
        log.note("For published_cm, a record is taken as crustal unless the column setting of a table says otherwise.")
    model = get_model(DEFAULT_MODELS[record.setting or "crustal"])
    sa = spectral_acceleration(motion, primary_measure(model, ts).period)
    pgv = float(np.exp(np.mean([np.log(component.pgv) for component in motion]))) if record.pgv else None
    model_log = RunLog()
    inputs = {"ky": ky, "ts": ts, "sa": sa, "pgv": pgv, "mag": record.magnitude, "rrup": record.rrup}
    prediction = predict_displacement(model, inputs, model_log)
    for caution in model_log.warnings:
        log.note(f"About published_cm, for one or more records: {caution}")
    median_cm = float(prediction.median) if prediction.p_zero < 0.5 else 0.0
    return PublishedMedian(model=model.name, displacement_cm=median_cm, threshold_cm=model.threshold_cm)


def compare_with_published(
    pairs: Sequence[tuple[float, PublishedMedian | None]], log: RunLog, *, about: str, is_ky_constant: bool = True
) -> str:
    """Return a sentence on how far some analyses lie from the published medians, or "" if there are none.

    Each pair is an analysed displacement in cm, and the published median for it. `about` opens any warning. A motion
    counts if either value is above the model's threshold, and a value below the threshold counts as the threshold.
    """
    known = [(analysed, published) for analysed, published in pairs if published]
    if not known:
        return ""
    models = " and ".join(sorted({published.model for _, published in known}))
    ratios = [
        max(analysed, published.threshold_cm) / max(published.displacement_cm, published.threshold_cm)
        for analysed, published in known
        if max(analysed, published.displacement_cm) > published.threshold_cm
    ]
    if not ratios:
        return f"The published model ({models}) finds the displacement negligible too."
    ratio = float(np.median(ratios))
    spread = f" (the median of {len(ratios)} ratios, from {min(ratios):.2g} to {max(ratios):.2g})" if ratios[1:] else ""
    at_ky = "" if is_ky_constant else " at the first ky"
    if ratio < 1 / _FAR_RATIO:
        log.warn(
            f"{about} It gives only {ratio:.2g} times the median of {models}, so it may be on the unsafe side. Do not "
            "design to the lower value without a reason that is particular to this slope."
        )
    elif ratio > _FAR_RATIO and is_ky_constant:
        log.warn(f"{about} It gives {ratio:.2g} times the median of {models}. Check the damping and the records.")
    return f"The analysis gives {ratio:.2g} times the published median of {models}{at_ky}{spread}."
