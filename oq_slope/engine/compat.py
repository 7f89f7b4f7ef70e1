"""The calls and stored names that differ between the supported engine versions (3.23, 3.25 and 3.26).

A new difference belongs here, with a test for the feature in place of the version's number where that is possible.

This module imports the engine, so these differences, which must be known without it, lie elsewhere:

- `gate.features` lists the tested versions, and the parameters and kinds of source that they have.
- `gmm.model_names` knows the release in which a model's unit of PGV was mended.
- `gate.datastore_facts` and the layouts in `oq_slope.formats` read the files of older engines too.

A few other places serve every version by one rule, and name the version in a comment: `open_if_whole` in
`calculations.calculation`, the known sites in `calculations.fields`, and the mean curves in `checks.field_check`.
"""

from collections.abc import Iterator
from typing import Any

from openquake import baselib
from openquake.commonlib import readinput
from openquake.hazardlib import contexts
from openquake.hazardlib.calc.filters import SourceFilter
from openquake.hazardlib.gsim import gmpe_table
from openquake.hazardlib.gsim_lt import GsimLogicTree
from openquake.hazardlib.site import site_param_dt

ENGINE_VERSION: str = baselib.__version__

# Columns that this engine's site models cannot hold, with the values that its landslide jobs use in their place.
FIXED_SITE_COLUMNS = {} if "slab_thickness" in site_param_dt else {"slab_thickness": 2.5}


def read_groups(dstore: Any, full_lt: Any) -> list[tuple[Any, Any]]:
    """Return each of a calculation's source groups that has any sources, with the group's ContextMaker."""
    if hasattr(contexts, "ContextMakerSequence"):
        from openquake.hazardlib.source_group import read_csm

        groups = read_csm(dstore, full_lt).src_groups
        makers = contexts.read_cmakers(dstore, full_lt).to_array()
    else:  # 3.23
        source_model = dstore["_csm"]
        source_model.full_lt = full_lt
        groups = source_model.src_groups
        makers = contexts.read_cmakers(dstore, source_model)
    return [(group, makers[group.sources[0].grp_id]) for group in groups if group.sources]


def site_labels(job: Any) -> dict[str, int] | None:
    """Return the number of each of an OqParam's site labels, or None under engine 3.23, which has no labels."""
    return getattr(job, "site_labels", None)


def labelled_tree(dstore: Any, full_lt: Any, label: str) -> Any:
    """Return the full logic tree that the sites with one of the job's site_labels take."""
    return contexts.read_full_lt_by_label(dstore, full_lt)[label]  # 3.23 has no labels


def read_gsim_tree(job: Any, regions: list[str], label: str | None) -> Any:
    """Return the ground-motion logic tree of some tectonic region types, from the job's file and not its datastore.

    `job` is the engine's OqParam. `label` is one of its site_labels, or None for the default tree.
    """
    if label:
        return GsimLogicTree.read_dict(job.inputs["gsim_logic_tree"], regions)[label]
    return readinput.get_gsim_lt(job, regions)


def build_contexts(maker: Any, sites: Any, sources: list[Any]) -> Iterator[Any]:
    """Yield blocks of the sources' rupture-site contexts, from the code that built them for the hazard curves."""
    builder_class = getattr(contexts, "RmapMaker", None) or contexts.PmapMaker
    # A maker keeps the distances from fault sections to the sites that it last saw, so each call takes a copy.
    maker = maker.copy(dparam={}, defaultdict=dict(maker.defaultdict))
    builder = builder_class(maker, SourceFilter(sites, maker.maximum_distance), sources)
    builder.fewsites = False  # otherwise it keeps every context
    for source in sources:
        if source.code != b"F":  # only a multi-fault source has sections
            maker.dparam = {}
        for block in builder.gen_ctxs(source):
            if source.code in b"pP":  # among many sites the engine leaves a point's ruptures without numbers
                block["rup_id"] = source.offset
            yield block


def maker_for(maker: Any, gsim: Any, imts: list[str]) -> Any:
    """Return a copy of a ContextMaker that evaluates a single ground-motion model, for the measures `imts`."""
    from openquake.baselib.general import DictArray

    new_maker = maker.copy(gsims={gsim: []}, imtls=DictArray({imt: [1.0] for imt in imts}))
    tabulate_model(gsim, new_maker)
    return new_maker


def tabulate_model(gsim: Any, maker: Any) -> None:
    """Prepare a model for a ContextMaker's measures. Engine 3.23 tabulates a table-based model ahead."""
    if hasattr(gsim, "set_tables"):
        gsim.set_tables(maker.mags, maker.imtls)


def clear_table_cache() -> None:
    """Empty the cache of the table-based ground-motion models, if this engine has such a cache."""
    cached_lookup = getattr(gmpe_table, "interp_table", None)
    if cached_lookup:
        cached_lookup.cache_clear()


def field_column(gmf_data: Any, imt: str, position: int) -> str:
    """Return the name of the column of `gmf_data` that holds a measure, which has this position among the job's."""
    return imt if imt in gmf_data else f"gmv_{position}"  # up to 3.23 the columns are numbered


def ruptures_with_fields(dstore: Any) -> Any:
    """Return the ids of the ruptures whose fields a calculation computed. It passes over small and far ones."""
    key = "gmf_data/rup_info" if "gmf_data/rup_info" in dstore.hdf5 else "ruptimes"  # its name from 3.26 on
    return dstore[key]["rup_id"]
