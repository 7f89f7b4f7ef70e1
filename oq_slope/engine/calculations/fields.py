"""Reading the ground-motion fields of an event-based, scenario or ShakeMap calculation."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.engine import compat
from oq_slope.engine.calculations.calculation import Calculation
from oq_slope.engine.calculations.catalogue import Catalogue, text_of
from oq_slope.errors import InputError
from oq_slope.models.measures import Measure, parse_measure

_CHUNK_ROWS = 2_000_000
DAMAGED = "The calculation is damaged, or does not belong with its parent. Run the job again."


@dataclass(frozen=True, kw_only=True)
class FieldRows:
    """The stored motions at some sites. Each row is one event at one site."""

    site: Array  # [row]: the site's id
    event: Array  # [row]: the event's index in the Catalogue
    motions: Mapping[Measure, Array]  # each [row]


def field_columns(origin: Calculation) -> dict[Measure, str]:
    """Return the name of the stored column of each measure that a displacement model may take."""
    gmf_data = origin.dstore.getitem("gmf_data")
    columns = {}
    for position, imt in enumerate(text_of(gmf_data.attrs["imts"]).split()):
        measure = parse_measure(imt)
        if measure:
            columns[measure] = compat.field_column(gmf_data, imt, position)
    return columns


def read_fields(
    origin: Calculation, catalogue: Catalogue, site_ids: Collection[int], measures: Collection[Measure]
) -> FieldRows:
    """Return the motions at these sites. Raises InputError if any row is of an unknown site or event."""
    columns = {measure: column for measure, column in field_columns(origin).items() if measure in measures}
    site, event_numbers, *motions = _read_rows_at_sites(origin, site_ids, list(columns.values()))
    if not all(np.isfinite(values).all() for values in motions):
        raise InputError(f"{origin.name}: some ground motions are not numbers. Check its ground-motion models.")
    event = np.minimum(catalogue.number.searchsorted(event_numbers), len(catalogue.number) - 1)
    unknown = event_numbers[catalogue.number[event] != event_numbers]
    if len(unknown):
        raise InputError(
            f"{origin.name}: the self-check failed: the fields have the event number {unknown[0]}, which is none of "
            f"the job's events. {DAMAGED}"
        )
    return FieldRows(site=site, event=event, motions=dict(zip(columns, motions, strict=True)))


def _read_rows_at_sites(origin: Calculation, site_ids: Collection[int], motion_columns: list[str]) -> list[Array]:
    """Return the site's id, the event's number and each column of motions, for the stored rows at these sites.

    The rows are read in chunks, so that those of other sites never fill the memory.
    """
    names = ["sid", "eid", *motion_columns]
    chunks = []
    motion_count = 0
    with origin.reading():
        gmf_data = origin.dstore.getitem("gmf_data")
        known_sites = _all_site_ids(origin)
        for start in range(0, max(len(gmf_data["sid"]), 1), _CHUNK_ROWS):
            rows = slice(start, start + _CHUNK_ROWS)
            stored_sites = gmf_data["sid"][rows]
            unknown = stored_sites[~np.isin(stored_sites, known_sites)]
            if len(unknown):
                raise InputError(
                    f"{origin.name}: the self-check failed: the fields have the site number {unknown[0]}, which is "
                    f"none of the job's sites. {DAMAGED}"
                )
            wanted = np.isin(stored_sites, list(site_ids))
            motion_count += int(wanted.sum()) * len(motion_columns)
            limits.enforce(
                motion_count, limits.FIELD_VALUES, f"ground motions in {origin.name}", "Raise minimum_intensity."
            )
            chunks.append([gmf_data[name][rows][wanted] for name in names])
    return [np.concatenate(column) for column in zip(*chunks, strict=True)]


def _all_site_ids(origin: Calculation) -> Array:
    """Return the ids of the job's sites, and of those that it computes but does not list.

    Those are its stations, and under engine 3.23 the other sites of its parent.
    """
    dstore = origin.dstore
    stores = [dstore] if dstore.parent == () else [dstore, dstore.parent]
    collections = [store[key] for store in stores for key in ("sitecol", "complete") if key in store]
    return np.unique(np.concatenate([sites.sids for sites in collections]))
