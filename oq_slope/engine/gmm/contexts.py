"""Rupture-site contexts, arranged so that the ground-motion models run fast on them.

A context is the engine's record of one rupture as one site sees it: the magnitude, the distances, the parameters of the
rupture and of the site, and the rate. Contexts come as structured arrays.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from openquake.hazardlib.site import site_param_dt

from oq_slope.common.arrays import Array, group_rows

_MOST_WAITING = 500_000  # contexts held at once
_LONGEST_RUN = 100_000  # contexts of one magnitude, per call of a model
_SHARE_FROM = 5_000  # contexts; among fewer, each is evaluated
_MOST_DISTINCT = 0.7  # as a share of the contexts; with more, sharing saves too little
_DISTANCE_STEP = 5e-4  # contexts whose distances agree to this fraction share one evaluation
NOT_DISTANCES = {"rvolc", "rcdpp", "clon", "clat", "azimuth", "azimuthcp"}  # though the engine lists them as such
_ALWAYS_SHOWN = {"probs_occur", "clon", "clat"}
# The fields that identify or weigh a context, and do not change its ground motion.
_LABELS = {"sids", "src_id", "rup_id", "grp_id", "weight", "occurrence_rate", "probs_occur", "member", "rupture_weight"}


def stored_contexts(dstore: Any, sites: Array, with_probabilities: bool) -> dict[int, Any]:
    """Return the contexts that a calculation has stored, by the id of their source group.

    They are in double precision, and in an order that does not depend on which task finished first. Each has the
    parameters of its row of `sites`. `with_probabilities` also reads the probabilities of occurrence, which only
    ruptures that are not Poissonian need.
    """
    columns = {name: data[:] for name, data in dstore["rup"].items() if name != "probs_occur" or with_probabilities}
    order = np.lexsort([columns[name] for name in ("occurrence_rate", "rrup", "rup_id", "sids", "mag", "grp_id")])
    columns = {name: values[order] for name, values in columns.items()}
    site_columns = {name: sites[name][columns["sids"]] for name in sites.dtype.names or ()}
    columns = site_columns | columns
    # The engine stores every rupture parameter as a single-precision number, even those that are flags.
    fields = [
        (name, site_param_dt.get(name, float) if values.dtype == np.float32 else values.dtype)
        for name, values in columns.items()
    ]
    contexts = np.rec.fromarrays(list(columns.values()), dtype=fields)
    group_ids, starts = np.unique(columns["grp_id"], return_index=True)
    return dict(zip(group_ids.tolist(), np.split(contexts, starts[1:]), strict=False))


def as_shown_to(maker: Any, contexts: Any) -> Any:
    """Return stored contexts with only the columns that the engine shows to the models of one ContextMaker.

    The stored contexts have the columns of every region. Some models add a term whenever they see its column, as
    ParkerEtAl2020 does with z2pt5, so the other regions' columns must stay hidden.
    """
    names = [name for name in contexts.dtype.names if name in maker.defaultdict or name in _ALWAYS_SHOWN]
    return np.rec.fromarrays([contexts[name] for name in names], dtype=[(name, contexts.dtype[name]) for name in names])


def by_magnitude(blocks: Iterable[Any]) -> Iterator[Array]:
    """Regroup blocks of contexts into long runs of one magnitude.

    The magnitudes are rounded to three decimals in the blocks themselves, which saves a copy.
    """
    waiting: dict[tuple[Any, float], list[Array]] = defaultdict(list)  # by dtype and magnitude
    waiting_count = 0
    for block in map(np.asarray, blocks):
        block["mag"] = np.round(block["mag"], 3)
        for part in _split_by_magnitude(block):
            waiting[block.dtype, float(part["mag"][0])].append(part)
        waiting_count += len(block)
        if waiting_count > _MOST_WAITING:
            yield from _runs(waiting.values())
            waiting.clear()
            waiting_count = 0
    yield from _runs(waiting.values())


def _split_by_magnitude(block: Array) -> list[Array]:
    """Return a block's contexts in one part for each magnitude, from the smallest magnitude to the largest."""
    if not len(block):
        return []
    if (np.diff(block["mag"]) < 0).any():
        block = block[np.argsort(block["mag"], kind="stable")]
    return np.split(block, 1 + np.flatnonzero(np.diff(block["mag"])))


def _runs(parts_by_magnitude: Iterable[list[Array]]) -> Iterator[Array]:
    """Join the parts of each magnitude, and yield them in runs that are short enough for one call of a model."""
    for parts in parts_by_magnitude:
        contexts = _joined(parts)
        for start in range(0, len(contexts), _LONGEST_RUN):
            yield contexts[start : start + _LONGEST_RUN]


def _joined(parts: list[Array]) -> Array:
    """Return arrays of contexts that have the same fields as one array."""
    if len(parts) == 1:
        return parts[0]
    dtype = parts[0].dtype
    if dtype.hasobject:
        return np.concatenate(parts)
    # As raw bytes, because numpy joins records field by field.
    return np.frombuffer(bytearray().join(part.tobytes() for part in parts), dtype)


def representatives(contexts: Array, distances: set[str]) -> tuple[Array, Array | slice]:
    """Return one context of each set that a model cannot tell apart, and each context's place among those.

    On a grid of like sites, most rupture-site pairs repeat. The fields named in `distances` need only agree closely.
    If sharing would save little, every context stands for itself.
    """
    if len(contexts) < _SHARE_FROM:
        return contexts, slice(None)
    keys = []
    for name in set(contexts.dtype.names or ()) - _LABELS:
        values = contexts[name]
        if name in distances:
            keys.append(np.round(np.arcsinh(values) / _DISTANCE_STEP))
        elif (values != values[0]).any():
            keys.append(pd.factorize(values)[0])
    place, member = group_rows(*map(np.nan_to_num, keys))
    if len(member) < _MOST_DISTINCT * len(contexts):
        return contexts[member], place
    return contexts, slice(None)
