"""Grouping the records of a suite into motions.

A record is one component. A motion is what one instrument recorded of one earthquake: one or two horizontal records.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.records.record import Record

_COPY_TOLERANCE = 1e-3  # of the peak; two records that differ by less at every sample are copies

Motion = tuple[Record, ...]  # one horizontal component, or the two of one instrument


def motions_of(records: Sequence[Record], log: RunLog, *, keeps_scales: bool = False) -> list[Motion]:
    """Group records into motions by their `motion` attribute, leaving out any copy of an earlier record.

    `keeps_scales` says that the analysis keeps the records' relative strength. A file that a table lists at several
    scales is then run at each of them.
    """
    groups: dict[str | int, list[Record]] = defaultdict(list)
    for index, record in enumerate(_without_copies(records, log, keeps_scales=keeps_scales)):
        groups[record.motion or index].append(record)  # a record that names no motion stands alone
    motions: list[Motion] = []
    for name, components in groups.items():
        if len(components) == 2 and _share_a_direction(*components):
            first, second = components
            log.warn(
                f'{first.name} and {second.name} are both the component "{first.component}", so they are no pair. Each '
                "counts as a separate motion."
            )
            motions += [(first,), (second,)]
        elif len(components) <= 2:
            motions.append(tuple(components))
        else:
            log.warn(
                f'"{name}" has {len(components)} horizontal components, so each counts by itself, as a separate '
                "motion. Check for duplicates."
            )
            motions += [(record,) for record in components]
    return motions


def _share_a_direction(first: Record, second: Record) -> bool:
    """Tell whether two records name one and the same component, as two versions of a recording do."""
    name = first.component.lower()
    return name == second.component.lower() and name not in ("", "h", "horizontal")


def _without_copies(records: Sequence[Record], log: RunLog, *, keeps_scales: bool) -> list[Record]:
    """Return the records that are not scaled or inverted copies of earlier ones, and refuse a record of zeros."""
    originals = []
    waveforms_by_length: dict[int, list[tuple[Record, Array]]] = defaultdict(list)
    for record in records:
        if not record.pga:
            raise InputError(f"{record.name} holds nothing but zeros.")
        signed_peak = record.acceleration[np.abs(record.acceleration).argmax()]
        waveform = record.acceleration / signed_peak
        earlier = waveforms_by_length[len(waveform)]
        alike = [other for other, shape in earlier if np.abs(shape - waveform).max() < _COPY_TOLERANCE]
        is_new_scale = all(other.name == record.name and other.scale != record.scale for other in alike)
        if alike and not (keeps_scales and is_new_scale):
            log.warn(f"{record.name} is a copy of {alike[0].name}, perhaps scaled, and is left out.")
            continue
        if alike:
            log.note(f"{record.name} is listed at several scales. Each counts as a motion in the suite's median.")
        earlier.append((record, waveform))
        originals.append(record)
    return originals


def spectral_acceleration(motion: Motion, period: float) -> float:
    """Return a motion's Sa in g as the geometric mean of its components, which is what a hazard curve holds."""
    return float(np.exp(np.mean([np.log(record.sa(period)) for record in motion])))
