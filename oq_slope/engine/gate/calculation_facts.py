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
from oq_slope.engine.facts import NO_MODEL, NO_REGION, JobFacts, ModelBranch, ModelTree, Parent, sites_by_label
from oq_slope.engine.gate import features
from oq_slope.engine.gmm.trial import trial_mag
from oq_slope.formats.layouts.oq_datastore import makes_fields
from oq_slope.models.measures import Measure, parse_measure


def calculation_facts(calculation: Calculation) -> JobFacts:
    """Return the facts of a calculation of any mode."""
    with calculation.reading():
        if makes_fields(calculation.job.calculation_mode):
            return _field_facts(calculation)
        return _classical_facts(calculation)


def _classical_facts(calculation: Calculation) -> JobFacts:
    job = calculation.job
    has_curves = "hcurves-stats" in calculation.dstore or "hcurves-rlzs" in calculation.dstore
    groups = calculation.groups if has_curves else []  # otherwise the gate says what is missing
    trees = []
    for label, site_ids in sites_by_label(compat.site_labels(job), calculation.sitecol.array).items():
        if groups:
            branches = _group_branches(calculation.with_label(label))
            trees.append(ModelTree(label=label, site_ids=site_ids, branches=branches))
    source_groups = [group.sources for group in groups]
    return JobFacts(
        **_common_facts(calculation, calculation),
        parent=_parent(calculation, calculation.holder_of("_rates")),
        keeps_hazard=has_curves,
        measures=[measure for imt in job.imtls if (measure := parse_measure(imt))],
        regions=list(dict.fromkeys(group.region for group in groups)),
        seismicity=partial(seismicity, source_groups),
        trees=trees,
        source_groups=source_groups,
        source_branch_sets=getattr(calculation.full_lt.source_model_lt, "branchsets", []) if groups else [],
    )


def _field_facts(calculation: Calculation) -> JobFacts:
    origin = calculation.origin_of_fields
    if "gmf_data" not in origin.dstore:
        return JobFacts(**_common_facts(calculation, origin), keeps_hazard=False, measures=[], regions=None)
    measures, mags = list(field_columns(origin)), event_magnitudes(origin)
    branches = tree_branches(origin.full_lt.gsim_lt, mags, origin.job, lambda region: [trial_mag(mags[region])])
    site_ids = set(origin.dstore["sitecol"].sids.tolist()) | set(calculation.dstore["sitecol"].sids.tolist())
    common = _common_facts(calculation, origin)
    common["investigation_time"] = investigation_time(origin)
    return JobFacts(
        **common,
        parent=_parent(calculation, origin),
        measures=measures,
        regions=list(mags),
        trees=[ModelTree(label=None, site_ids=site_ids, branches=branches)],
    )


def _common_facts(calculation: Calculation, origin: Calculation) -> dict[str, Any]:
    """Return the facts that every mode has. `origin` is the calculation whose parameters shaped the motions."""
    dstore = calculation.dstore
    return parameter_facts(origin.job) | {
        "name": calculation.name,
        "mode": calculation.job.calculation_mode,
        "made_by": str(origin.dstore.hdf5.attrs.get("engine_version")),
        "sites": dstore["sitecol"].array if "sitecol" in dstore else np.zeros(0),
        "site_model": dstore["site_model"][:] if "site_model" in dstore else None,
    }


def parameter_facts(job: Any) -> dict[str, Any]:
    """Return the facts that the engine's parameters give, as keywords of JobFacts."""
    # The job also holds the engine's working values, which are not parameters of its class.
    given = {key: value for key, value in vars(job).items() if type(vars(type(job)).get(key)).__name__ == "Param"}
    return {
        "read_by": compat.ENGINE_VERSION,
        "parameters": given,
        "inputs": job.inputs,
        "unknown_parameters": [key for key in (*given, *job.inputs) if not features.is_classified(key)],
        "investigation_time": job.investigation_time,
        "oqparam": job,
    }


def _parent(calculation: Calculation, holder: Calculation) -> Parent | None:
    if holder.name == calculation.name or "sitecol" not in holder.dstore:
        return None
    return Parent(name=holder.name, sites=holder.dstore["sitecol"].array)


def _group_branches(calculation: Calculation) -> list[ModelBranch]:
    """Return each model that a realization takes, with the ContextMaker of one of its source groups."""
    branches = {}
    for group in calculation.groups:
        for _, gsim, members in group.branches():
            if len(members):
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
    """Return the models of these regions, each with a ContextMaker that serves for a trial earthquake."""
    parameters = {
        "imtls": {imt: [1.0] for imt in job.imtls or ["PGA"]},
        "truncation_level": getattr(job, "truncation_level", 99.0),
        "mags": [f"{trial_mag(()):.2f}"],
    }
    found = []
    for region in regions:
        own = [branch for branch in gsim_tree.branches if region == NO_REGION or branch.trt in (region, NO_REGION)]
        if own := [branch for branch in own if str(branch.gsim) != NO_MODEL]:
            maker = ContextMaker(region, [branch.gsim for branch in own], parameters)
            found += [
                ModelBranch(
                    region=region,
                    definition=str(branch.gsim),
                    counts_at=partial(_has_weight, branch),
                    gsim=branch.gsim,
                    maker=maker,
                    trial_mags=partial(trial_mags, region),
                )
                for branch in own
            ]
    return found


def _has_weight(branch: Any, measure: Measure) -> bool:
    return bool(branch.weight[str(measure)] > 0)
