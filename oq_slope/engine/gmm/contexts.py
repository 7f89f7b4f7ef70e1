"""Rupture-site contexts, arranged so that the ground-motion models run fast on them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from openquake.hazardlib.site import site_param_dt

from oq_slope.common.arrays import Array, group_rows

_BATCH = 500_000  # contexts held at once
_RUN = 100_000  # of one magnitude, per call of a model
_SHARE_FROM = 5_000
_DISTANCE_STEP = 5e-4  # contexts whose distances agree to this fraction share one evaluation
NOT_DISTANCES = {"rvolc", "rcdpp", "clon", "clat", "azimuth", "azimuthcp"}  # though the engine lists them as such
_ALWAYS_SHOWN = {"probs_occur", "clon", "clat"}
_LABELS = {"sids", "src_id", "rup_id", "grp_id", "weight", "occurrence_rate", "probs_occur", "member", "rupture_weight"}


def stored_contexts(dstore: Any, sites: Array, with_probabilities: bool) -> dict[int, Any]:
    """By source group, in double precision, in an order that does not depend on which task finished first."""
    columns = {name: data[:] for name, data in dstore["rup"].items() if name != "probs_occur" or with_probabilities}
    order = np.lexsort([columns[name] for name in ("occurrence_rate", "rrup", "rup_id", "sids", "mag", "grp_id")])
    columns = {name: values[order] for name, values in columns.items()}
    columns = {name: sites[name][columns["sids"]] for name in sites.dtype.names or ()} | columns
    # The engine stores every rupture parameter as a single-precision number, even those that are flags.
    kinds = [
        (name, site_param_dt.get(name, float) if values.dtype == np.float32 else values.dtype)
        for name, values in columns.items()
    ]
    contexts = np.rec.fromarrays(list(columns.values()), dtype=kinds)
    groups, starts = np.unique(columns["grp_id"], return_index=True)
    return dict(zip(groups.tolist(), np.split(contexts, starts[1:]), strict=False))


def as_shown_to(maker: Any, contexts: Any) -> Any:
    """Return stored contexts with only the columns that the engine shows to the models of one ContextMaker.

    The stored contexts have the columns of every region. Some models add a term whenever they see its column, as
    ParkerEtAl2020 does with z2pt5, so the other regions' columns must stay hidden.
    """
    names = [name for name in contexts.dtype.names if name in maker.defaultdict or name in _ALWAYS_SHOWN]
    return np.rec.fromarrays([contexts[name] for name in names], dtype=[(name, contexts.dtype[name]) for name in names])


def by_magnitude(contexts: Iterable[Any]) -> Iterator[Array]:
    """Regroup contexts into long runs of one magnitude."""
    waiting: dict[tuple[Any, float], list[Any]] = defaultdict(list)
    count = 0

    def runs() -> Iterator[Array]:
        for (dtype, _), parts in waiting.items():
            if len(parts) > 1 and dtype.hasobject:
                parts = [np.concatenate(parts)]
            elif len(parts) > 1:  # as raw bytes, because numpy joins records field by field
                parts = [np.frombuffer(bytearray().join(part.tobytes() for part in parts), dtype)]
            for start in range(0, len(parts[0]), _RUN):
                yield parts[0][start : start + _RUN]
        waiting.clear()

    for block in contexts:
        block = np.asarray(block)
        block["mag"] = mags = np.round(block["mag"], 3)
        if (np.diff(mags) < 0).any():
            block = block[np.argsort(mags, kind="stable")]
        for part in np.split(block, 1 + np.flatnonzero(np.diff(block["mag"]))) if len(block) else ():
            waiting[block.dtype, float(part["mag"][0])].append(part)
        count += len(block)
        if count > _BATCH:
            yield from runs()
            count = 0
    yield from runs()


def representatives(contexts: Array, distances: set[str]) -> tuple[Array, Array | slice]:
    """One of each set of contexts that a model cannot tell apart, and each context's place among those.

    On a grid of like sites, most rupture-site pairs repeat.
    """
    if len(contexts) >= _SHARE_FROM:
        keys = []
        for name in set(contexts.dtype.names or ()) - _LABELS:
            values = contexts[name]
            if name in distances:
                keys.append(np.round(np.arcsinh(values) / _DISTANCE_STEP))
            elif (values != values[0]).any():
                keys.append(pd.factorize(values)[0])
        place, member = group_rows(*map(np.nan_to_num, keys))
        if len(member) < 0.7 * len(contexts):
            return contexts[member], place
    return contexts, slice(None)
