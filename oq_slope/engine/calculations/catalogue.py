"""The simulated earthquakes behind a calculation's ground-motion fields, and the rate of each."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.engine.calculations.calculation import Calculation, source_name
from oq_slope.engine.calculations.logic_tree import measures_with_weights, realization_weights
from oq_slope.engine.facts import NO_REGION
from oq_slope.errors import InputError
from oq_slope.models.measures import Measure

REGION_SHIFT = 24  # the engine packs a rupture's tectonic region type into the high bits of trt_smr


@dataclass(frozen=True, kw_only=True)
class Catalogue:
    """The events, by rising number. Every array but `ruptures` and the weights has a row for each event."""

    number: Array
    realization: Array
    rupture: Array  # row in `ruptures`
    mag: Array  # NaN without ruptures
    region: Array  # index in `regions`
    source: Array  # index in `sources`
    regions: list[str]
    sources: list[str]
    ruptures: Array  # the engine's records, by rising id; empty if the fields come from a file
    weights: Array  # [realization], which sum to 1
    weights_by_measure: Mapping[Measure, Array]  # where the logic tree has weights of its own for a measure
    years: float | None  # simulated in each realization; None in a scenario

    def rates(self, measure: Measure | None = None) -> Array:
        """Return each event's annual rate at a measure's weights. In a scenario, return its probability."""
        weights = self.weights_by_measure.get(measure, self.weights) if measure else self.weights
        if self.years is not None:
            return weights[self.realization] / self.years
        shares = weights[self.realization] / np.bincount(self.realization)[self.realization]
        return shares / shares.sum()


def text_of(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def is_imported(origin: Calculation) -> bool:
    """Return whether the fields were read from files whose own calculation is not at hand."""
    return "gmfs" in origin.job.inputs


def investigation_time(origin: Calculation) -> float | None:
    """Return the investigation time in which the events were simulated. A child's own setting does not change it."""
    recorded = origin.dstore.getitem("gmf_data").attrs.get("investigation_time") if is_imported(origin) else None
    return float(recorded) if recorded else origin.holder_of("events").job.investigation_time


def event_magnitudes(origin: Calculation) -> dict[str, list[float]]:
    """Return the magnitudes of the simulated earthquakes, for each tectonic region type that has any."""
    if not len(ruptures := _ruptures(origin)):
        return {NO_REGION: []}
    names, index = _rupture_regions(origin, ruptures)
    return {names[number]: np.unique(ruptures["mag"][index == number]).tolist() for number in np.unique(index)}


def read_catalogue(origin: Calculation, measures: Collection[Measure], scenario: bool, log: RunLog) -> Catalogue:
    """Return the events of the calculation that made some fields, with weights for these measures."""
    dstore = origin.dstore
    with origin.reading():
        events, ruptures = np.sort(dstore["events"][:], order="id"), _ruptures(origin)
        weights = np.array(dstore["weights"][:], float) if "weights" in dstore and not is_imported(origin) else [1.0]
        regions, region = _rupture_regions(origin, ruptures)
        sources, source = _rupture_sources(origin, ruptures) if not scenario else ([], np.zeros(len(ruptures), int))
        by_measure = {
            measure: realization_weights(origin.full_lt, str(measure))
            for measure in measures
            if str(measure) in measures_with_weights(origin.full_lt)
        }
        years = None if scenario else _simulated_years(origin, log)
        rupture = mag = zeros = np.zeros(len(events), int)
        if len(ruptures):
            rupture = ruptures["id"].searchsorted(events["rup_id"])
            mag = np.round(ruptures["mag"][rupture].astype(float), 4)
    if by_measure:
        log.note(f"The fields take the logic tree's own weights for {', '.join(map(str, sorted(by_measure)))}.")
    return Catalogue(
        number=events["id"],
        realization=events["rlz_id"].astype(int),
        rupture=rupture,
        mag=mag if len(ruptures) else np.full(len(events), np.nan),
        region=region[rupture] if len(ruptures) else zeros,
        source=source[rupture] if len(ruptures) else zeros,
        regions=regions,
        sources=sources,
        ruptures=ruptures,
        weights=np.divide(weights, np.sum(weights)),
        weights_by_measure=by_measure,
        years=years,
    )


def _ruptures(origin: Calculation) -> Array:
    """Return the records of the ruptures by rising id, or none if the fields were not drawn from ruptures."""
    job, dstore = origin.job, origin.dstore
    from_shakemap = getattr(job, "shakemap_uri", None) or getattr(job, "shakemap_id", None)
    if from_shakemap or "ruptures" not in dstore or not len(dstore["ruptures"]):
        return np.zeros(0)
    return np.sort(dstore["ruptures"][:], order="id")


def _rupture_sources(origin: Calculation, ruptures: Array) -> tuple[list[str], Array]:
    """Return the names of the seismic sources, and each rupture's index among them."""
    if not len(ruptures) or "source_info" not in origin.dstore:
        return [], np.zeros(len(ruptures), int)
    ids = origin.dstore["source_info"][:]["source_id"]
    names, index = np.unique([source_name(text_of(one)) for one in ids], return_inverse=True)
    return names.tolist(), index[ruptures["source_id"]]


def _rupture_regions(origin: Calculation, ruptures: Array) -> tuple[list[str], Array]:
    """Return the names of the tectonic region types, and each rupture's index among them."""
    zeros = np.zeros(len(ruptures), int)
    if not len(ruptures):
        return [NO_REGION], zeros
    names = list(origin.full_lt.gsim_lt.values)
    if len(names) > 1:
        return names, (ruptures["trt_smr"] >> REGION_SHIFT).astype(int)
    if names != [NO_REGION] or "source_mags" not in origin.dstore:
        return names, zeros
    # With `gsim =` the logic tree has no regions, but the sources still have theirs.
    names = list(origin.dstore["source_mags"])
    if len(names) == 1:
        return names, zeros
    regions_by_source = defaultdict(set)
    for row in origin.dstore["full_lt/source_data"][:]:
        regions_by_source[source_name(text_of(row["source"]))].add(text_of(row["trt"]))
    sources, source = _rupture_sources(origin, ruptures)
    index = np.zeros(len(sources), int)
    for number in np.unique(source):
        if len(found := regions_by_source[sources[number]] & set(names)) != 1:
            raise InputError(
                f'{origin.name}: with one gsim for all sources, the tectonic region type of "{sources[number]}" cannot '
                "be told. Give the job a gsim_logic_tree_file."
            )
        index[number] = names.index(found.pop())
    return names, index[source]


def _simulated_years(origin: Calculation, log: RunLog) -> float:
    """Return the years that each realization's events span."""
    if is_imported(origin):
        return _imported_years(origin, log)
    sampler = origin.holder_of("events")
    years = sampler.job.investigation_time * sampler.job.ses_per_logic_tree_path
    if origin.job.ses_per_logic_tree_path != sampler.job.ses_per_logic_tree_path:
        log.warn(
            f"The job has ses_per_logic_tree_path = {origin.job.ses_per_logic_tree_path}, but its earthquakes are "
            f"those of its parent {sampler.name}, which has {sampler.job.ses_per_logic_tree_path}. These results take "
            "the parent's; the engine's own rates do not."
        )
    return float(years)


def _imported_years(origin: Calculation, log: RunLog) -> float:
    """An import puts all its events in one realization, which must then span the years of them all."""
    job, files = origin.job, [Path(name) for name in origin.job.inputs["gmfs"]]
    claimed = (job.investigation_time or 0) * job.ses_per_logic_tree_path * max(job.number_of_logic_tree_samples, 1)
    if len(files) == 1 and files[0].suffix == ".hdf5":  # the engine has copied the file's record
        recorded = {float(origin.dstore.getitem("gmf_data").attrs.get("effective_time", 0))}
    else:
        recorded = {_effective_time(path) for path in files}
    if len(recorded - {0.0}) > 1:
        spans = " and ".join(f"{years:,.0f}" for years in sorted(recorded - {0.0}))
        raise InputError(
            f"{origin.name}: its files of fields have an effective_time of {spans} years, so their events do not have "
            "one rate. Give each file's own calculation."
        )
    if not (years := max(recorded)):
        log.note(
            f"The imported fields do not record their time. They are taken to span the job's {claimed:,.0f} years: "
            "investigation_time x ses_per_logic_tree_path x any number_of_logic_tree_samples."
        )
        return float(claimed)
    if not np.isclose(years, claimed) and claimed:
        log.warn(
            f"The imported fields record an effective_time of {years:,.0f} years, where this job gives {claimed:,.0f}. "
            "The recorded time is used. If they are of several realizations, the import has lost their weights, and "
            "they count equally: give the calculation that made the fields."
        )
    return years


def _effective_time(path: Path) -> float:
    """Return the years that a file of fields says that it spans, or 0 if it does not say or is gone."""
    if not path.is_file() or not h5py.is_hdf5(path):
        return 0.0
    with h5py.File(path, "r") as file:
        return float(file["gmf_data"].attrs.get("effective_time", 0))
