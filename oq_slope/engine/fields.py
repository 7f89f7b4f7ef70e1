"""The ground-motion fields of an event-based, scenario or ShakeMap calculation."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.engine.calculation import Calculation, source_name
from oq_slope.errors import InputError
from oq_slope.models.measures import Measure, parse_measure

_CHUNK_ROWS = 2_000_000
_REGION_SHIFT = 24  # the engine packs a rupture's tectonic region type into the high bits of trt_smr


@dataclass(frozen=True)
class Catalogue:
    """The events, by the engine's numbers."""

    number: Array
    rate: Array  # per year; in a scenario, the field's probability
    mag: Array  # NaN without ruptures
    region: Array  # index in `regions`
    source: Array  # index in `sources`
    regions: list[str]  # "*" stands for none that is known
    sources: list[str]
    ruptures: int
    years: float  # of equally likely events that would be as good a sample


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def field_columns(calculation: Calculation) -> dict[Measure, str]:
    if "gmf_data" not in calculation.dstore:
        raise InputError(f"{calculation.name} holds no ground-motion fields. Run it with ground_motion_fields = true.")
    group = calculation.dstore.getitem("gmf_data")
    imts = _text(group.attrs["imts"]).split()
    columns = {imt: imt if imt in group else f"gmv_{index}" for index, imt in enumerate(imts)}  # the second to 3.23
    return {measure: column for imt, column in columns.items() if (measure := parse_measure(imt))}


def read_catalogue(calculation: Calculation, scenario: bool) -> Catalogue:
    dstore, job = calculation.dstore, calculation.job
    with calculation.reading():
        events = np.sort(dstore["events"][:], order="id")
        weights = dstore["weights"][:] if "weights" in dstore else np.ones(1)
        rate = (weights / weights.sum())[events["rlz_id"]]
        if scenario:
            rate = rate / np.bincount(events["rlz_id"])[events["rlz_id"]]
            rate /= rate.sum()
        elif job.investigation_time:
            rate = rate / (job.investigation_time * job.ses_per_logic_tree_path)
        else:
            raise InputError(f"{calculation.name}: the job has no investigation_time, so its events have no rates.")
        years, zeros = np.inf if scenario else float(rate.sum() / (rate @ rate)), np.zeros(len(events), int)
        from_shakemap = getattr(job, "shakemap_uri", None) or getattr(job, "shakemap_id", None)
        if from_shakemap or "ruptures" not in dstore or not len(dstore["ruptures"]):
            return Catalogue(events["id"], rate, zeros * np.nan, zeros, zeros, ["*"], [], 0, years)
        ruptures = np.sort(dstore["ruptures"][:], order="id")
        own = ruptures[ruptures["id"].searchsorted(events["rup_id"])]
        regions = [_text(name) for name in dstore.getitem("full_lt").attrs["trts"]]
        region = (own["trt_smr"] >> _REGION_SHIFT).astype(int) if len(regions) > 1 else zeros
        source, sources = zeros, []
        if "source_info" in dstore and not scenario:
            info = dstore["source_info"][:]
            names, index = np.unique([source_name(_text(one)) for one in info["source_id"]], return_inverse=True)
            source, sources = index[own["source_id"]], names.tolist()
    mag = np.round(own["mag"].astype(float), 4)
    return Catalogue(events["id"], rate, mag, region, source, regions, sources, len(ruptures), years)


def read_fields(
    calculation: Calculation, sites: Collection[int], columns: Mapping[Measure, str]
) -> tuple[Array, Array, dict[Measure, Array]]:
    """The site, the event and the motions of each row at these sites."""
    names, parts, count = ["sid", "eid", *columns.values()], [], 0
    with calculation.reading():
        group = calculation.dstore.getitem("gmf_data")
        for rows in (slice(start, start + _CHUNK_ROWS) for start in range(0, max(len(group["sid"]), 1), _CHUNK_ROWS)):
            wanted = np.isin(group["sid"][rows], list(sites))
            count += int(wanted.sum()) * len(columns)
            limits.enforce(
                count, limits.FIELD_VALUES, f"ground motions in {calculation.name}", "Raise minimum_intensity."
            )
            parts.append([group[name][rows][wanted] for name in names])
    site, event, *motions = map(np.concatenate, zip(*parts, strict=True))
    if not all(np.isfinite(values).all() for values in motions):
        raise InputError(f"{calculation.name}: some ground motions are not numbers. Check its ground-motion models.")
    return site, event, dict(zip(columns, motions, strict=True))
