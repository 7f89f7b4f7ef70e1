"""The facts of a finished calculation, read through the engine."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from openquake.hazardlib.contexts import ContextMaker

from oq_slope.engine import compat
from oq_slope.engine.calculations.calculation import Calculation
from oq_slope.engine.calculations.catalogue import event_magnitudes, investigation_time
from oq_slope.engine.calculations.depths import seismicity
from oq_slope.engine.calculations.fields import field_columns
from oq_slope.engine.calculations.logic_tree import has_tree_weight
from oq_slope.engine.facts import (
    NO_MODEL,
    NO_REGION,
    JobFacts,
    ModelBranch,
    ModelTree,
    Parent,
    measures_among,
    sites_by_label,
)
from oq_slope.engine.gate import features
from oq_slope.engine.gmm.trial import trial_mag
from oq_slope.formats.layouts.oq_datastore import makes_fields
from oq_slope.models.measures import Measure


def calculation_facts(calculation: Calculation) -> JobFacts:
    """Return the facts of a calculation of any mode."""
    with calculation.reading():
        if makes_fields(calculation.job.calculation_mode):
            return _field_facts(calculation)
        return _classical_facts(calculation)


def _classical_facts(calculation: Calculation) -> JobFacts:
    """Return the facts of a calculation whose hazard is curves: a classical job, or one that begins with such a job."""
    job = calculation.job
    has_curves = "hcurves-stats" in calculation.dstore or "hcurves-rlzs" in calculation.dstore
    groups = calculation.groups if has_curves else []  # otherwise the gate says what is missing
    sites_of_label = sites_by_label(compat.site_labels(job), calculation.sitecol.array)
    trees = []
    if groups:
        for label, site_ids in sites_of_label.items():
            branches = _group_branches(calculation.with_label(label))
            trees.append(ModelTree(label=label, site_ids=site_ids, branches=branches))
    source_groups = [group.sources for group in groups]
    return JobFacts(
        **_common_facts(calculation, origin=calculation),
        parent=_parent(calculation, calculation.holder_of("_rates")),
        keeps_hazard=has_curves,
        measures=measures_among(job.imtls),
        regions=list(dict.fromkeys(group.region for group in groups)),
        seismicity=partial(seismicity, source_groups),
        trees=trees,
        source_groups=source_groups,
        source_branch_sets=getattr(calculation.full_lt.source_model_lt, "branchsets", []) if groups else [],
    )


def _field_facts(calculation: Calculation) -> JobFacts:
    """Return the facts of a calculation whose hazard is ground-motion fields, mostly from the fields' origin."""
    origin = calculation.origin_of_fields
    if "gmf_data" not in origin.dstore:
        return JobFacts(**_common_facts(calculation, origin), keeps_hazard=False, measures=[], regions=None)
    measures = list(field_columns(origin))
    mags_by_region = event_magnitudes(origin)
    branches = tree_branches(
        origin.full_lt.gsim_lt, mags_by_region, origin.job, lambda region: [trial_mag(mags_by_region[region])]
    )
    site_ids = set(origin.dstore["sitecol"].sids.tolist()) | set(calculation.dstore["sitecol"].sids.tolist())
    common = _common_facts(calculation, origin)
    common["investigation_time"] = investigation_time(origin)
    return JobFacts(
        **common,
        parent=_parent(calculation, origin),
        measures=measures,
        regions=list(mags_by_region),
        trees=[ModelTree(label=None, site_ids=site_ids, branches=branches)],
    )


def _common_facts(calculation: Calculation, origin: Calculation) -> dict[str, Any]:
    """Return the facts that every mode has, as keywords of JobFacts.

    `origin` is the calculation whose parameters shaped the motions.
    """
    dstore = calculation.dstore
    return parameter_facts(origin.job) | {
        "name": calculation.name,
        "mode": calculation.job.calculation_mode,
        "made_by": str(origin.dstore.hdf5.attrs.get("engine_version")),
        "sites": dstore["sitecol"].array if "sitecol" in dstore else np.zeros(0),
        "site_model": dstore["site_model"][:] if "site_model" in dstore else None,
    }


def parameter_facts(job: Any) -> dict[str, Any]:
    """Return the facts that the engine's OqParam gives, as keywords of JobFacts."""
    # The job also holds the engine's working values, which its class does not declare as a Param.
    declared = vars(type(job))
    parameters = {key: value for key, value in vars(job).items() if type(declared.get(key)).__name__ == "Param"}
    return {
        "read_by": compat.ENGINE_VERSION,
        "parameters": parameters,
        "inputs": job.inputs,
        "unknown_parameters": [key for key in [*parameters, *job.inputs] if not features.is_classified(key)],
        "investigation_time": job.investigation_time,
        "oqparam": job,
    }


def _parent(calculation: Calculation, holder: Calculation) -> Parent | None:
    """Return the calculation that holds the hazard as a Parent, or None if that is the calculation itself."""
    if holder.name == calculation.name or "sitecol" not in holder.dstore:
        return None
    return Parent(name=holder.name, sites=holder.dstore["sitecol"].array)


def _group_branches(calculation: Calculation) -> list[ModelBranch]:
    """Return each model that a realization takes, with the ContextMaker of one of its source groups."""
    branches = {}
    for group in calculation.groups:
        for _, gsim, realizations in group.branches():
            if len(realizations):
                branches[group.region, gsim] = ModelBranch(
                    region=group.region,
                    definition=str(gsim),
                    counts_at=partial(has_tree_weight, calculation.full_lt, group.region, gsim),
                    gsim=gsim,
                    maker=group.maker,
                )
    return list(branches.values())


def tree_branches(
    gsim_tree: Any, regions: Iterable[str], job: Any, trial_mags: Callable[[str], Iterable[float]]
) -> list[ModelBranch]:
    """Return the ground-motion models of these regions, each with a ContextMaker that serves for a trial earthquake.

    `gsim_tree` is the engine's ground-motion logic tree, and `job` its OqParam. `trial_mags` takes a region, and gives
    the magnitudes at which to try the region's models.
    """
    parameters = {
        "imtls": {imt: [1.0] for imt in job.imtls or ["PGA"]},
        "truncation_level": getattr(job, "truncation_level", 99.0),
        "mags": [f"{trial_mag(()):.2f}"],
    }
    model_branches = []
    for region in regions:
        branches = _branches_of_region(gsim_tree, region)
        if not branches:
            continue
        maker = ContextMaker(region, [branch.gsim for branch in branches], parameters)
        model_branches += [
            ModelBranch(
                region=region,
                definition=str(branch.gsim),
                counts_at=partial(_has_weight, branch),
                gsim=branch.gsim,
                maker=maker,
                trial_mags=partial(trial_mags, region),
            )
            for branch in branches
        ]
    return model_branches


def _branches_of_region(gsim_tree: Any, region: str) -> list[Any]:
    """Return the engine's branches that apply to a region and have a real model. NO_REGION matches every region."""
    branches = [branch for branch in gsim_tree.branches if region == NO_REGION or branch.trt in (region, NO_REGION)]
    return [branch for branch in branches if str(branch.gsim) != NO_MODEL]


def _has_weight(branch: Any, measure: Measure) -> bool:
    """Return whether a branch of the engine's ground-motion logic tree has a weight above 0 for a measure."""
    return bool(branch.weight[str(measure)] > 0)
