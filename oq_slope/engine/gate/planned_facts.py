"""The facts of a job.ini that has not run yet."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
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
from oq_slope.engine.facts import NO_REGION, JobFacts, ModelTree, sites_by_label
from oq_slope.engine.gate import features
from oq_slope.engine.gate.calculation_facts import calculation_facts, parameter_facts, tree_branches
from oq_slope.engine.gate.datastore_facts import stored_sites
from oq_slope.engine.gmm.trial import TRIAL_MAG, trial_mag
from oq_slope.engine.jobs.job import Job
from oq_slope.errors import InputError
from oq_slope.formats.layouts.oq_datastore import makes_fields
from oq_slope.models.measures import Measure, parse_measure

_OTHER_TRIAL_MAGS = (8.0, 5.0)


def planned_facts(job: Job, opened: ExitStack) -> JobFacts:
    """Return what can be known of a job without running it. `opened` closes any calculation that it builds on."""
    forget_interpolations()
    with job.reading():
        oqparam = job.job
        if parent := _finished_parent(job, opened):
            return replace(calculation_facts(parent), name=str(job.path), mode=oqparam.calculation_mode)

        @cache
        def source_groups() -> Any:  # slow for a large model, so read only on the way to an error
            with job.reading():
                return readinput.get_composite_source_model(oqparam).src_groups

        def seismicity_of(region: str) -> Seismicity | None:
            return seismicity(source_groups(), region)

        def trial_mags(region: str) -> Iterator[float]:
            yield TRIAL_MAG
            # Only a model that fails there is worth the wait for the job's own magnitudes.
            if features.has_sources(oqparam.inputs):
                sources = (source for group in source_groups() for source in group)
                yield trial_mag(mag for one in sources if one.tectonic_region_type == region for mag in one.get_mags())
            else:
                yield from _OTHER_TRIAL_MAGS

        measures, regions, sites = _measures(oqparam), _regions(oqparam), _sites(job)
        trees = []
        for label, site_ids in sites_by_label(compat.site_labels(oqparam), sites).items():
            gsim_tree = compat.read_gsim_tree(oqparam, regions or [NO_REGION], label)
            branches = tree_branches(gsim_tree, regions or (), oqparam, trial_mags)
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
            seismicity=seismicity_of,
            sites=sites,
            site_model=readinput.get_site_model(oqparam) if "site_model" in oqparam.inputs else None,
            trees=trees,
        )


def _earlier_files(job: Job) -> list[Path]:
    """Return the HDF5 files that the job builds on: its parent calculation, or the fields that it imports."""
    parent = job.job.hazard_calculation_id
    if isinstance(parent, int):
        return [calculation_path(parent)]
    names = [Path(job.job.base_path, parent)] if parent else map(Path, job.job.inputs.get("gmfs", ()))
    return [path for path in names if path.suffix == ".hdf5"]


def _finished_parent(job: Job, opened: ExitStack) -> Calculation | None:
    """Return the calculation that holds the job's hazard already, if it builds on one."""
    earlier = _earlier_files(job)
    for path in earlier:
        if not path.is_file():
            raise InputError(f"{path}: the job builds on this calculation, but it is not there. Run that one first.")
    key = "gmf_data" if makes_fields(job.job.calculation_mode) else "_rates"
    return open_if_whole(earlier[0], key, opened) if len(earlier) == 1 else None


def _measures(oqparam: Any) -> list[Measure] | None:
    """Return None if the measures are those of a file of fields, or of a parent that has not run."""
    if not oqparam.imtls and features.has_risk_models(oqparam.inputs):
        readinput.get_crmodel(oqparam)  # gives the job the measures of its vulnerability or fragility functions
    if not oqparam.imtls or oqparam.hazard_calculation_id or "gmfs" in oqparam.inputs:
        return None
    return [measure for imt in oqparam.imtls if (measure := parse_measure(imt))]


def _regions(oqparam: Any) -> list[str] | None:
    """Return None if only the run can tell which regions have earthquakes."""
    if features.has_sources(oqparam.inputs):
        discarded = [region.strip() for region in oqparam.discard_trts.split(",")]
        regions = [region for region in readinput.get_full_lt(oqparam).gsim_lt.values if region not in discarded]
        if regions == [NO_REGION]:  # one model for whatever the sources hold
            return sorted(readinput.get_source_model_lt(oqparam).tectonic_region_types)
        return regions
    if oqparam.hazard_calculation_id or oqparam.impact:
        return None
    regions = list(readinput.get_gsim_lt(oqparam).values) if "gmfs" not in oqparam.inputs else [NO_REGION]
    return regions if len(regions) == 1 else None


def _sites(job: Job) -> Array:
    """Return the sites of the job, or else those of what it builds on."""
    oqparam, found = job.job, []
    for path in _earlier_files(job):
        with h5py.File(path, "r") as file:
            found += [stored_sites(file)] if "sitecol" in file else []
    has_own = bool(oqparam.sites or oqparam.region or {"sites", "site_model"} & oqparam.inputs.keys())
    if found and not has_own:
        return found[0] if len(found) == 1 else _merged(found)
    if str(oqparam.hazard_calculation_id).endswith(".ini") and not has_own:
        parent = Job(Path(oqparam.base_path, oqparam.hazard_calculation_id))
        if parent.job.sites or {"sites", "site_model", "exposure"} & parent.job.inputs.keys():
            return _sites(parent)
    oqparam.req_site_params = set()
    # Without a file to keep its site model in, the engine fails to lay a grid over one.
    with tempfile.TemporaryDirectory() as folder, hdf5.File(str(Path(folder, "sites.hdf5")), "w") as scratch:
        performance.init_performance(scratch)
        sites = readinput.get_site_collection(oqparam, scratch)
    if sites is None:
        raise InputError(f"{job.path}: the job has no sites. Give it sites, a site model or an exposure.")
    return sites.array


def _merged(collections: list[Array]) -> Array:
    """Return the places of several files' sites as one collection, as the engine merges them."""
    places = dict.fromkeys(place for sites in collections for place in sites[["lon", "lat"]].tolist())
    rows = [(number, *place) for number, place in enumerate(places)]
    return np.array(rows, [("sids", int), ("lon", float), ("lat", float)])
