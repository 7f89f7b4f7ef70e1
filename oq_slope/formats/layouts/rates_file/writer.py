"""Writing a rates file, from the hazards of a run as its batches of sites come."""

import io
import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import h5py
import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.formats.layouts.rates_file.layout import (
    DEPENDENT,
    FORMAT_NAME,
    FORMAT_VERSION,
    INDEPENDENT,
    SECONDARY_NAMES,
    NodeNames,
    Provenance,
    RatesDescription,
    TreeNames,
)
from oq_slope.hazard.rates.occurrence import Site, SiteHazard
from oq_slope.hazard.rates.realizations import Realizations
from oq_slope.hazard.ruptures.kept import KeptMotions, KeptSite
from oq_slope.hazard.ruptures.motions import Motions
from oq_slope.models.measures import Measure

_CHUNK_VALUES = 250_000
_NAME_OF_SECONDARY = {measure: name for name, measure in SECONDARY_NAMES.items()}

Columns = dict[str, Array]


class RatesWriter:
    """Collects the motions of some of a job's `sites` in single precision, and makes the file of them.

    Attributes
    ----------
    size : int
        The bytes of the motions that have been added.
    """

    def __init__(self, sites: Sequence[Site], settings: Sequence[str]) -> None:
        self.size = 0
        self._sites = sites
        self._settings = list(settings)
        self._row_of_site = {site.id: row for row, site in enumerate(sites)}
        self._tree_of_site = np.full(len(sites), -1, np.int32)
        self._trees: list[Realizations] = []
        self._truncation = 0.0
        self._source_names: Sequence[str] = ()
        self._conditional_models: dict[str, None] = {}
        self._index: dict[str, list[Any]] = defaultdict(list)
        self._pieces: dict[str, list[Columns]] = {INDEPENDENT: [], DEPENDENT: [], "soil": []}

    def add(self, hazards: Iterable[SiteHazard]) -> None:
        """Add the hazards of some sites."""
        for hazard in hazards:
            kept = KeptSite.from_hazard(hazard)
            row = self._row_of_site[kept.site.id]
            if not self._trees or self._trees[-1] is not kept.realizations:  # the sites come tree by tree
                self._trees.append(kept.realizations)
            self._tree_of_site[row] = len(self._trees) - 1
            self._truncation, self._source_names = kept.truncation, hazard.source_names
            self._conditional_models |= dict.fromkeys(hazard.conditional_models)
            for (setting, measure), motions in kept.motions.items():
                self._add_entry(row, setting, measure, motions)

    def _add_entry(self, site_row: int, setting: str, measure: Measure, motions: KeptMotions) -> None:
        """Add one row to the index, and its ruptures to the tables."""
        entry = {
            "site": site_row,
            "setting": self._settings.index(setting),
            "period": float(measure.period),
            "by_distance": int(motions.by_distance),
            "period_gap": int(motions.is_period_gap),
            INDEPENDENT: 0,
            DEPENDENT: 0,
        }
        entry |= {f"with_{name}": int(other in motions.secondaries) for name, other in SECONDARY_NAMES.items()}
        for part in motions.parts:
            table = INDEPENDENT if part.rate_factor is None else DEPENDENT
            entry[table] += len(part.rate)
            self._add_piece(table, _columns_of(part, motions.secondaries))
        if motions.soil:
            self._add_piece("soil", {"mean": motions.soil.mean[None], "sigma": motions.soil.sigma[None]})
        for name, value in entry.items():
            self._index[name].append(value)

    def _add_piece(self, table: str, columns: Columns) -> None:
        piece = {name: values.astype("i4" if values.dtype.kind in "iu" else "f4") for name, values in columns.items()}
        self._pieces[table].append(piece)
        self.size += sum(values.nbytes for values in piece.values())

    def file_content(self, provenance: Provenance, *, has_tree: bool, has_deaggregation: bool) -> bytes:
        """Return the bytes of the file. The writer gives up its motions as it goes, so it serves only once."""
        description = RatesDescription(
            provenance=provenance,
            settings=self._settings,
            truncation=self._truncation,
            has_tree=has_tree,
            has_deaggregation=has_deaggregation,
            site_names=[site.name for site in self._sites],
            source_names=list(self._source_names),
            conditional_models=list(self._conditional_models),
            trees=[_names_of(tree) for tree in self._trees],
        )
        image = io.BytesIO()  # HDF5 copes badly with a full disk, so it writes to memory
        # From HDF5 1.10 on, the file's own structure has checksums too.
        with h5py.File(image, "w", libver=("v110", "v110")) as file:
            file.attrs["format"] = np.bytes_(FORMAT_NAME)
            file.attrs["format_version"] = FORMAT_VERSION
            _put(file, "", {"description": np.frombuffer(json.dumps(asdict(description)).encode("utf-8"), np.uint8)})
            _put(file, "sites", self._site_columns())
            _put(file, "index", {name: np.array(values) for name, values in self._index.items()})
            for number, tree in enumerate(self._trees):
                _put(file, f"trees/{number}", _arrays_of(tree))
            for table, pieces in self._pieces.items():
                _put_joined(file, table, pieces)
        return image.getvalue()

    def _site_columns(self) -> Columns:
        return {
            "id": np.array([site.id for site in self._sites]),
            "lon": np.array([site.lon for site in self._sites]),
            "lat": np.array([site.lat for site in self._sites]),
            "vs30": np.array([site.vs30 or np.nan for site in self._sites]),
            "tree": self._tree_of_site,
        }


def _columns_of(part: Motions, secondaries: Sequence[Measure]) -> Columns:
    """Return the motions under the names of the file's columns."""
    columns = {name: getattr(part, name) for name in ("branch", "source", "rate", "mag", "dist", "mean", "sigma")}
    for column, measure in enumerate(secondaries):
        for moment in ("mean", "sigma", "rise"):
            if (values := getattr(part, f"secondary_{moment}")) is not None:
                columns[f"{_NAME_OF_SECONDARY[measure]}_{moment}"] = values[:, column]
    if part.pgv_mean is not None and part.pgv_sigma is not None:
        columns |= {"range_check_mean": part.pgv_mean, "range_check_sigma": part.pgv_sigma}
    if part.rate_factor is not None:
        columns["rate_factor"] = part.rate_factor
    return columns


def _names_of(tree: Realizations) -> TreeNames:
    return TreeNames(
        branches=tree.membership.shape[1],
        nodes=[NodeNames(name=node.name, labels=list(node.labels)) for node in tree.nodes],
        factors=[(setting, imt) for setting, by_measure in tree.factors.items() for imt in sorted(by_measure)],
    )


def _arrays_of(tree: Realizations) -> Columns:
    """Return the arrays of a logic tree, whose rows are in the order of `_names_of`."""
    members = tree.membership.tocoo()
    factors = [by_measure[imt] for by_measure in tree.factors.values() for imt in sorted(by_measure)]
    return {
        "weight": tree.base_weights,
        "members": np.column_stack([members.row, members.col]).astype(np.int32),
        "choices": np.array([node.choice for node in tree.nodes], np.int32).reshape(len(tree.nodes), len(tree)),
        "factors": np.array(factors, float).reshape(len(factors), len(tree)),
    }


def _put_joined(file: h5py.File, table: str, pieces: Sequence[Columns]) -> None:
    """Write the pieces of a table as whole columns, and empty them. A piece that lacks a column gives NaN there."""
    counts = [len(piece["mean"]) for piece in pieces]
    for name in dict.fromkeys(name for piece in pieces for name in piece):
        values = [
            piece.pop(name) if name in piece else np.full(count, np.nan, np.float32)
            for piece, count in zip(pieces, counts, strict=True)
        ]
        _put(file, table, {name: np.concatenate(values)})


def _put(file: h5py.File, group: str, columns: Mapping[str, Array]) -> None:
    """Write arrays with checksums, by which a reader notices damage. An empty array cannot have any."""
    for name, values in columns.items():
        if not values.size:
            file.create_dataset(f"{group}/{name}", data=values)
            continue
        chunk_count = -(-values.size // _CHUNK_VALUES)
        chunks = (-(-len(values) // chunk_count), *values.shape[1:])
        file.create_dataset(f"{group}/{name}", data=values, chunks=chunks, fletcher32=True)
