"""The simulated earthquakes behind a calculation's ground-motion fields, and the rate of each.

An event is one occurrence of a rupture, in one realization of the logic tree, and has one field. Here and in the other
modules about fields, `origin` is the calculation that made the fields: see `Calculation.origin_of_fields`.
"""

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
    """The events of a calculation's fields, by rising number.

    Attributes
    ----------
    number : array of int, [event]
        The engine's id of each event.
    realization : array of int, [event]
        The index in `weights`.
    rupture : array of int, [event]
        The row in `ruptures`.
    mag : array, [event]
        The moment magnitude, or NaN without ruptures.
    region, source : array of int, [event]
        The indices in `regions` and `sources`.
    regions, sources : list of str
        The names of the tectonic region types and of the seismic sources.
    ruptures : structured array, [rupture]
        The engine's records, by rising id. It is empty if the fields come from a file.
    weights : array, [realization]
        The default weights, which sum to 1.
    weights_by_measure : mapping
        The weights that replace them, for each measure that the logic tree gives particular weights.
    years : float or None
        The time that is simulated in each realization, or None in a scenario.
    """

    number: Array
    realization: Array
    rupture: Array
    mag: Array
    region: Array
    source: Array
    regions: list[str]
    sources: list[str]
    ruptures: Array
    weights: Array
    weights_by_measure: Mapping[Measure, Array]
    years: float | None

    def rates(self, measure: Measure | None = None) -> Array:
        """Return each event's annual rate at a measure's weights. In a scenario, return its probability."""
        weights = self.weights_by_measure.get(measure, self.weights) if measure else self.weights
        if self.years is not None:
            return weights[self.realization] / self.years
        shares = weights[self.realization] / np.bincount(self.realization)[self.realization]
        return shares / shares.sum()


def text_of(value: Any) -> str:
    """Return a stored name as text, whether the datastore gives it as bytes or not."""
    return value.decode() if isinstance(value, bytes) else str(value)


def is_imported(origin: Calculation) -> bool:
    """Return whether the fields were read from files whose own calculation is not at hand."""
    return "gmfs" in origin.job.inputs


def investigation_time(origin: Calculation) -> float | None:
    """Return the investigation time in which the events were simulated. A child's own setting does not change it."""
    if is_imported(origin):
        recorded = origin.dstore.getitem("gmf_data").attrs.get("investigation_time")
        if recorded:
            return float(recorded)
    return origin.holder_of("events").job.investigation_time


def event_magnitudes(origin: Calculation) -> dict[str, list[float]]:
    """Return the magnitudes of the simulated earthquakes, for each tectonic region type that has any."""
    ruptures = _ruptures(origin)
    if not len(ruptures):
        return {NO_REGION: []}
    names, index = _rupture_regions(origin, ruptures)
    return {names[number]: np.unique(ruptures["mag"][index == number]).tolist() for number in np.unique(index)}


def read_catalogue(origin: Calculation, measures: Collection[Measure], scenario: bool, log: RunLog) -> Catalogue:
    """Return the events of the calculation that made some fields, with weights for these measures.

    If the calculation is a `scenario`, the events have no seismic sources and span no time.
    """
    with origin.reading():
        events = np.sort(origin.dstore["events"][:], order="id")
        ruptures = _ruptures(origin)
        weights = _default_weights(origin)
        regions, region_of_rupture = _rupture_regions(origin, ruptures)
        if scenario:
            sources: list[str] = []
            source_of_rupture = np.zeros(len(ruptures), int)
        else:
            sources, source_of_rupture = _rupture_sources(origin, ruptures)
        weights_by_measure = _weights_by_measure(origin, measures)
        years = None if scenario else _simulated_years(origin, log)
        if len(ruptures):
            rupture = ruptures["id"].searchsorted(events["rup_id"])
            mag = np.round(ruptures["mag"][rupture].astype(float), 4)
            region = region_of_rupture[rupture]
            source = source_of_rupture[rupture]
        else:
            rupture = region = source = np.zeros(len(events), int)
            mag = np.full(len(events), np.nan)
    if weights_by_measure:
        names = ", ".join(map(str, sorted(weights_by_measure)))
        log.note(f"The fields take the logic tree's own weights for {names}.")
    return Catalogue(
        number=events["id"],
        realization=events["rlz_id"].astype(int),
        rupture=rupture,
        mag=mag,
        region=region,
        source=source,
        regions=regions,
        sources=sources,
        ruptures=ruptures,
        weights=weights,
        weights_by_measure=weights_by_measure,
        years=years,
    )


def _default_weights(origin: Calculation) -> Array:
    """Return the stored weights of the realizations, scaled to sum to 1. An import has a single realization."""
    if "weights" not in origin.dstore or is_imported(origin):
        return np.ones(1)
    weights = np.array(origin.dstore["weights"][:], float)
    return weights / weights.sum()


def _weights_by_measure(origin: Calculation, measures: Collection[Measure]) -> dict[Measure, Array]:
    """Return the realizations' weights at each of the measures that the logic tree gives particular weights."""
    return {
        measure: realization_weights(origin.full_lt, str(measure))
        for measure in measures
        if str(measure) in measures_with_weights(origin.full_lt)
    }


def is_from_shakemap(job: Any) -> bool:
    """Tell whether the engine's parameters are those of a job that draws its fields from a ShakeMap."""
    return bool(getattr(job, "shakemap_uri", None) or getattr(job, "shakemap_id", None) or "shakemap" in job.inputs)


def _ruptures(origin: Calculation) -> Array:
    """Return the records of the ruptures by rising id, or none if the fields were not drawn from ruptures."""
    dstore = origin.dstore
    if is_from_shakemap(origin.job) or "ruptures" not in dstore or not len(dstore["ruptures"]):
        return np.zeros(0)
    return np.sort(dstore["ruptures"][:], order="id")


def _rupture_sources(origin: Calculation, ruptures: Array) -> tuple[list[str], Array]:
    """Return the names of the seismic sources, and each rupture's index among them."""
    if not len(ruptures) or "source_info" not in origin.dstore:
        return [], np.zeros(len(ruptures), int)
    source_ids = origin.dstore["source_info"][:]["source_id"]
    names, index = np.unique([source_name(text_of(source_id)) for source_id in source_ids], return_inverse=True)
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
    return names, _regions_from_sources(origin, ruptures, names)


def _regions_from_sources(origin: Calculation, ruptures: Array, regions: list[str]) -> Array:
    """Return each rupture's index in `regions`, from the tectonic region type of its source."""
    regions_by_source = defaultdict(set)
    for row in origin.dstore["full_lt/source_data"][:]:
        regions_by_source[source_name(text_of(row["source"]))].add(text_of(row["trt"]))
    sources, source_of_rupture = _rupture_sources(origin, ruptures)
    region_of_source = np.zeros(len(sources), int)
    for number in np.unique(source_of_rupture):
        possible_regions = regions_by_source[sources[number]] & set(regions)
        if len(possible_regions) != 1:
            raise InputError(
                f'{origin.name}: with one gsim for all sources, the tectonic region type of "{sources[number]}" cannot '
                "be told. Give the job a gsim_logic_tree_file."
            )
        region_of_source[number] = regions.index(possible_regions.pop())
    return region_of_source[source_of_rupture]


def _simulated_years(origin: Calculation, log: RunLog) -> float:
    """Return the years that each realization's events span."""
    if is_imported(origin):
        return _imported_years(origin, log)
    sampler = origin.holder_of("events")  # the calculation that sampled the events, which may be a parent
    years = sampler.job.investigation_time * sampler.job.ses_per_logic_tree_path
    if origin.job.ses_per_logic_tree_path != sampler.job.ses_per_logic_tree_path:
        log.warn(
            f"The job has ses_per_logic_tree_path = {origin.job.ses_per_logic_tree_path}, but its earthquakes are "
            f"those of its parent {sampler.name}, which has {sampler.job.ses_per_logic_tree_path}. These results take "
            "the parent's value, so they differ from the engine's rates."
        )
    return float(years)


def _imported_years(origin: Calculation, log: RunLog) -> float:
    """Return the years that imported fields span: as their files record it, or else as the job gives it.

    An import puts all its events in one realization, which must then span the years of them all.
    """
    job = origin.job
    job_years = (job.investigation_time or 0) * job.ses_per_logic_tree_path * max(job.number_of_logic_tree_samples, 1)
    years = _recorded_years(origin)
    if not years:
        log.note(
            f"The imported fields do not record their time. They are taken to span the job's {job_years:,.0f} years: "
            "investigation_time x ses_per_logic_tree_path x any number_of_logic_tree_samples."
        )
        return float(job_years)
    if not np.isclose(years, job_years) and job_years:
        log.warn(
            f"The imported fields record an effective_time of {years:,.0f} years, where this job gives "
            f"{job_years:,.0f}. The recorded time is used. If the fields come from several realizations, the import "
            "has lost their weights, and they count equally: give the calculation that made the fields."
        )
    return years


def _recorded_years(origin: Calculation) -> float:
    """Return the effective_time that the imported files record, or 0 if none does. Raises InputError if they differ."""
    files = [Path(name) for name in origin.job.inputs["gmfs"]]
    if len(files) == 1 and files[0].suffix == ".hdf5":  # the engine has copied the file's record
        recorded = {float(origin.dstore.getitem("gmf_data").attrs.get("effective_time", 0))}
    else:
        recorded = {_effective_time(path) for path in files}
    if len(recorded - {0.0}) > 1:
        spans = " and ".join(f"{years:,.0f}" for years in sorted(recorded - {0.0}))
        raise InputError(
            f"{origin.name}: its files of fields have an effective_time of {spans} years, so their events do not have "
            "one rate. Give the calculation that made each file, one at a time."
        )
    return max(recorded)


def _effective_time(path: Path) -> float:
    """Return the years that a file of fields says that it spans, or 0 if it does not say or is gone."""
    if not path.is_file() or not h5py.is_hdf5(path):
        return 0.0
    with h5py.File(path, "r") as file:
        return float(file["gmf_data"].attrs.get("effective_time", 0))
