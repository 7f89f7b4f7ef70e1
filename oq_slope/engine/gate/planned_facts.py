"""The facts of a job.ini that has not run yet."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from openquake.baselib import hdf5, performance
from openquake.commonlib import readinput

from oq_slope.common.arrays import Array
from oq_slope.config.regions import Seismicity
from oq_slope.engine import compat
from oq_slope.engine.caches import forget_interpolations
from oq_slope.engine.calculations.calculation import Calculation, calculation_path, open_if_whole
from oq_slope.engine.calculations.depths import seismicity
from oq_slope.engine.facts import NO_REGION, JobFacts, ModelTree, measures_among, sites_by_label
from oq_slope.engine.gate import features
from oq_slope.engine.gate.calculation_facts import calculation_facts, parameter_facts, tree_branches
from oq_slope.engine.gate.datastore_facts import stored_sites
from oq_slope.engine.gmm.trial import TRIAL_MAG, trial_mag
from oq_slope.engine.jobs.job import Job
from oq_slope.errors import InputError
from oq_slope.formats.layouts.oq_datastore import makes_fields
from oq_slope.models.measures import Measure

_OTHER_TRIAL_MAGS = (8.0, 5.0)  # for a job without sources, whose magnitudes are not known


def planned_facts(job: Job, opened: ExitStack) -> JobFacts:
    """Return what can be known of a job without running it. `opened` closes any calculation that it builds on."""
    forget_interpolations()
    with job.reading():
        oqparam = job.oqparam
        parent = _finished_parent(job, opened)
        if parent:
            return replace(calculation_facts(parent), name=str(job.path), mode=oqparam.calculation_mode)
        sources = _SourceModel(job)
        measures = _measures(oqparam)
        regions = _regions(oqparam)
        sites = _sites(job)
        trees = []
        for label, site_ids in sites_by_label(compat.site_labels(oqparam), sites).items():
            gsim_tree = compat.read_gsim_tree(oqparam, regions or [NO_REGION], label)
            branches = tree_branches(gsim_tree, regions or (), oqparam, sources.trial_mags)
            trees.append(ModelTree(label=label, site_ids=site_ids, branches=branches))
        return JobFacts(
            **parameter_facts(oqparam),
            name=str(job.path),
            mode=oqparam.calculation_mode,
            has_run=False,
            made_by=compat.ENGINE_VERSION,
            keeps_hazard=bool(oqparam.ground_motion_fields) or not makes_fields(oqparam.calculation_mode),
            measures=measures,
            regions=regions,
            seismicity=sources.seismicity,
            sites=sites,
            site_model=readinput.get_site_model(oqparam) if "site_model" in oqparam.inputs else None,
            trees=trees,
        )


class _SourceModel:
    """A job's seismic sources. A large model is slow to read, so it is read only on the way to an error."""

    def __init__(self, job: Job) -> None:
        self._job = job

    @cached_property
    def _groups(self) -> Any:
        """The engine's source groups, read on first use."""
        with self._job.reading():
            return readinput.get_composite_source_model(self._job.oqparam).src_groups

    def seismicity(self, region: str) -> Seismicity | None:
        """Return how deep and large a region's earthquakes are, or None if it has no sources."""
        return seismicity(self._groups, region)

    def trial_mags(self, region: str) -> Iterator[float]:
        """Yield the magnitudes at which to try a region's ground-motion models, beginning with the usual magnitude."""
        yield TRIAL_MAG
        # Only a model that fails there is worth the wait for the job's own magnitudes.
        if features.has_sources(self._job.oqparam.inputs):
            sources = [source for group in self._groups for source in group if source.tectonic_region_type == region]
            yield trial_mag(mag for source in sources for mag in source.get_mags())
        else:
            yield from _OTHER_TRIAL_MAGS


def _earlier_files(job: Job) -> list[Path]:
    """Return the HDF5 files that the job builds on: its parent calculation, or the fields that it imports."""
    oqparam = job.oqparam
    parent = oqparam.hazard_calculation_id  # a calculation's number, or a file's name
    if isinstance(parent, int):
        return [calculation_path(parent)]
    names = [Path(oqparam.base_path, parent)] if parent else oqparam.inputs.get("gmfs", ())
    paths = [Path(name) for name in names]
    return [path for path in paths if path.suffix == ".hdf5"]


def _finished_parent(job: Job, opened: ExitStack) -> Calculation | None:
    """Return the calculation that holds the job's hazard already, if it builds on one."""
    earlier = _earlier_files(job)
    for path in earlier:
        if not path.is_file():
            raise InputError(f"{path}: the job builds on this calculation, but it is not there. Run that one first.")
    key = "gmf_data" if makes_fields(job.oqparam.calculation_mode) else "_rates"
    return open_if_whole(earlier[0], key, opened) if len(earlier) == 1 else None


def _measures(oqparam: Any) -> list[Measure] | None:
    """Return the job's measures, or None if they are those of a file of fields or of a parent that has not run."""
    if not oqparam.imtls and features.has_risk_models(oqparam.inputs):
        readinput.get_crmodel(oqparam)  # gives the job the measures of its vulnerability or fragility functions
    if not oqparam.imtls or oqparam.hazard_calculation_id or "gmfs" in oqparam.inputs:
        return None
    return measures_among(oqparam.imtls)


def _regions(oqparam: Any) -> list[str] | None:
    """Return the tectonic region types that have earthquakes, or None if only the run can tell."""
    if features.has_sources(oqparam.inputs):
        discarded = [region.strip() for region in oqparam.discard_trts.split(",")]
        regions = [region for region in readinput.get_full_lt(oqparam).gsim_lt.values if region not in discarded]
        if regions == [NO_REGION]:  # one model for whatever the sources hold
            return sorted(readinput.get_source_model_lt(oqparam).tectonic_region_types)
        return regions
    if oqparam.hazard_calculation_id or oqparam.impact:
        return None
    if "gmfs" in oqparam.inputs:
        return [NO_REGION]
    regions = list(readinput.get_gsim_lt(oqparam).values)
    return regions if len(regions) == 1 else None


def _sites(job: Job) -> Array:
    """Return the site collection of the job, or if it gives no sites, that of what it builds on."""
    oqparam = job.oqparam
    earlier_sites = _sites_of_earlier_files(job)
    gives_sites = bool(oqparam.sites or oqparam.region or {"sites", "site_model"} & oqparam.inputs.keys())
    if earlier_sites and not gives_sites:
        return earlier_sites[0] if len(earlier_sites) == 1 else _merged(earlier_sites)
    if str(oqparam.hazard_calculation_id).endswith(".ini") and not gives_sites:
        parent = Job(Path(oqparam.base_path, oqparam.hazard_calculation_id))
        if parent.oqparam.sites or {"sites", "site_model", "exposure"} & parent.oqparam.inputs.keys():
            return _sites(parent)
    return _read_site_collection(job)


def _sites_of_earlier_files(job: Job) -> list[Array]:
    """Return the site collection of each HDF5 file that the job builds on, where the file has sites."""
    collections = []
    for path in _earlier_files(job):
        with h5py.File(path, "r") as file:
            if "sitecol" in file:
                collections.append(stored_sites(file))
    return collections


def _read_site_collection(job: Job) -> Array:
    """Return the sites that the engine builds from the job's own files. Raises InputError if there are none."""
    oqparam = job.oqparam
    oqparam.req_site_params = {"vs30"} if (oqparam.reference_vs30_value or 0) > 0 else set()
    # Without a file to keep its site model in, the engine fails to lay a grid over one.
    with tempfile.TemporaryDirectory() as folder, hdf5.File(str(Path(folder, "sites.hdf5")), "w") as scratch:
        performance.init_performance(scratch)
        sites = readinput.get_site_collection(oqparam, scratch)
    if sites is None:
        raise InputError(f"{job.path}: the job has no sites. Give it sites, a site model or an exposure.")
    if oqparam.override_vs30 and "vs30" in sites.array.dtype.names:  # the engine does this as the job starts
        if len(sites) == 1:
            sites.array["vs30"] = -999  # which marks a site as one to multiply
        sites = sites.multiply(oqparam.override_vs30)
    return sites.array


def _merged(collections: list[Array]) -> Array:
    """Return the places of several files' sites as one collection, as the engine merges them."""
    places = dict.fromkeys(place for sites in collections for place in sites[["lon", "lat"]].tolist())
    rows = [(number, *place) for number, place in enumerate(places)]
    return np.array(rows, [("sids", int), ("lon", float), ("lat", float)])
