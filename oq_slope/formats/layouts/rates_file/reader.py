"""Reading a rates file. Every value is checked, since the file may come from anyone."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from pydantic import TypeAdapter, ValidationError
from scipy import sparse

from oq_slope.common import limits
from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog, checksum_of
from oq_slope.errors import InputError, located
from oq_slope.formats.layouts.rates_file.layout import (
    DEPENDENT,
    FORMAT_VERSION,
    INDEPENDENT,
    SECONDARY_NAMES,
    RatesDescription,
    TreeNames,
    holds_rates,
)
from oq_slope.formats.reading.own_output import RATES_FILE
from oq_slope.formats.reading.plain_hdf5 import DamagedFile, PlainArrays, plain_arrays
from oq_slope.hazard.rates.grids import LN_LEVELS
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.hazard.rates.realizations import Node, Realizations
from oq_slope.hazard.rates.site_response import SiteResponse
from oq_slope.hazard.ruptures.kept import KeptMotions, KeptSite
from oq_slope.hazard.ruptures.motions import Motions
from oq_slope.models.base import TECTONIC_SETTINGS
from oq_slope.models.conditional import CONDITIONALS
from oq_slope.models.measures import SA

# No ground-motion model gives values outside these. They also bound the work that a file can ask for.
_MEAN, _SIGMA = (-500.0, 30.0), (1e-12, 8.0)
_RUPTURE_RANGES = {"rate": (0, 1e9), "mag": (-2, 11), "dist": (0, 40_000), "mean": _MEAN, "sigma": _SIGMA}
_MAG_DECIMALS = 5  # single precision would move a magnitude such as 6.2 across the edge of its bin

Columns = dict[str, Array]


def is_rates_file(path: Path) -> bool:
    """Return whether a file is a rates file. One with that name counts even if damaged, so that the error says so."""
    if path.name.lower().startswith(Path(RATES_FILE).stem):
        return True
    with suppress(OSError, RuntimeError, KeyError, TypeError), h5py.File(path, "r") as file:
        return holds_rates(file.attrs)
    return False


def read_rates(path: Path, log: RunLog) -> "RatesFile":
    """Return the contents of a rates file, or raise InputError if it is damaged, too large or of a newer format."""
    with located(path):
        try:
            with plain_arrays(path, limits.RATES_FILE_BYTES) as arrays:
                _check_format(arrays.file.attrs)
                rates = RatesFile(arrays)
        except DamagedFile as damage:
            raise InputError(
                f"this rates file is damaged or incomplete ({damage}). Copy it again from the results that it came "
                "with, or run the calculation's slope step again."
            ) from None
    log.checksums[str(path.absolute())] = checksum_of(path)
    return rates


def _check_format(attributes: Any) -> None:
    if not holds_rates(attributes):
        raise InputError(f"this is not a rates file of oq-slope. Give the {RATES_FILE} that a run has written.")
    stored = attributes.get_id("format_version")
    if stored.dtype.kind not in "iu" or stored.shape != () or attributes["format_version"] < 1:
        raise DamagedFile("its format_version is not a whole number above 0")
    if (version := int(attributes["format_version"])) > FORMAT_VERSION:
        raise InputError(
            f"this rates file has format {version}, from a newer oq-slope. This version reads formats up to "
            f"{FORMAT_VERSION}. Upgrade oq-slope."
        )


class RatesFile:
    """The checked contents of a rates file, which are held in memory.

    Attributes
    ----------
    description : RatesDescription
        The provenance of the rates, and the names that belong to the arrays.
    sites : list of Site
        All the sites of the job, whether or not the file has their rates.
    index : dict of array
        The columns of the index, which has a row for each site, tectonic setting and period.
    """

    def __init__(self, arrays: PlainArrays) -> None:
        self.description = description = _read_description(arrays)
        self.sites = _read_sites(arrays, description.site_names)
        self._trees = [_read_tree(arrays, f"trees/{number}", names) for number, names in enumerate(description.trees)]
        self._tree_of_site = _integers(arrays, "sites/tree", (len(self.sites),), -1, len(self._trees) - 1)
        self.index = _read_index(arrays, site_count=len(self.sites), setting_count=len(description.settings))
        self._check_trees_cover_the_index()
        self._ruptures = {table: self._read_ruptures(arrays, table) for table in (INDEPENDENT, DEPENDENT)}
        self._stops = {table: np.cumsum(self.index[table]) for table in self._ruptures}
        self._soil: Columns = {}
        if arrays.has("soil"):
            shape = (len(self.index["site"]), len(LN_LEVELS))
            self._soil["mean"] = _numbers(arrays, "soil/mean", shape, *_MEAN)
            self._soil["sigma"] = _numbers(arrays, "soil/sigma", shape, 0, _SIGMA[1])

    def _check_trees_cover_the_index(self) -> None:
        """Refuse an entry whose site has no logic tree, or whose tree has no weights for the entry's period."""
        tree_numbers = self._tree_of_site[self.index["site"]]
        if (tree_numbers < 0).any():
            raise DamagedFile("a site has rates but no logic tree")
        for number, period in set(zip(tree_numbers.tolist(), self.index["period"].tolist(), strict=True)):
            tree = self._trees[number]
            factors = [by_measure.get(str(SA(period)), 0.0) for by_measure in tree.factors.values()]
            if not np.sum(tree.base_weights * np.prod(np.broadcast_arrays(1.0, *factors), axis=0)) > 0:
                raise DamagedFile(f"a logic tree has no weights for {SA(period)}")

    def _read_ruptures(self, arrays: PlainArrays, table: str) -> Columns:
        """Return the columns of one table of ruptures, which has none if the index counts no rows for it."""
        counts = self.index[table]
        shape = (int(counts.sum()),)
        if not shape[0]:
            return {}
        columns = {name: _numbers(arrays, f"{table}/{name}", shape, *span) for name, span in _RUPTURE_RANGES.items()}
        last_source = max(len(self.description.source_names) - 1, 0)
        columns["source"] = _integers(arrays, f"{table}/source", shape, 0, last_source)
        branch_counts = np.array([names.branches for names in self.description.trees], np.int32)
        last_branch = np.repeat(branch_counts[self._tree_of_site[self.index["site"]]] - 1, counts)
        columns["branch"] = _integers(arrays, f"{table}/branch", shape, 0, last_branch)
        for name in SECONDARY_NAMES:
            is_kept = np.repeat(self.index[f"with_{name}"] > 0, counts)
            if is_kept.any():
                columns |= _read_moments(arrays, table, name, is_kept)
        if arrays.has(f"{table}/range_check_mean"):
            columns |= _read_moments(arrays, table, "range_check", np.zeros(shape, bool))
        if table == DEPENDENT:
            columns["rate_factor"] = _numbers(arrays, f"{table}/rate_factor", (*shape, len(LN_LEVELS)), 0, 1e30)
        return columns

    @cached_property
    def _entries_by_site(self) -> dict[int, list[int]]:
        """The rows of the index, by the id of their site."""
        entries: dict[int, list[int]] = {}
        for entry, row in enumerate(self.index["site"].tolist()):
            entries.setdefault(self.sites[row].id, []).append(entry)
        return entries

    def has_rates_at(self, site: Site) -> bool:
        """Return whether the file keeps any rates at one of the job's sites."""
        return site.id in self._entries_by_site

    def kept_at(self, site: Site) -> KeptSite:
        """Return all that the file keeps at a site. The motions are still in single precision."""
        entries = self._entries_by_site[site.id]
        motions = {}
        for entry in entries:
            setting = self.description.settings[self.index["setting"][entry]]
            motions[setting, SA(float(self.index["period"][entry]))] = self._motions_of(entry, site)
        tree = self._trees[self._tree_of_site[self.index["site"][entries[0]]]]
        return KeptSite(site=site, realizations=tree, truncation=self.description.truncation, motions=motions)

    def _motions_of(self, entry: int, site: Site) -> KeptMotions:
        """Return the motions of one row of the index."""
        names = [name for name in SECONDARY_NAMES if self.index[f"with_{name}"][entry]]
        parts = []
        for table, columns in self._ruptures.items():
            if count := self.index[table][entry]:
                rows = slice(self._stops[table][entry] - count, self._stops[table][entry])
                parts.append(_motions_from({name: values[rows] for name, values in columns.items()}, names, site))
        soil = {name: values[entry].astype(float) for name, values in self._soil.items()}
        return KeptMotions(
            parts=parts,
            secondaries=tuple(SECONDARY_NAMES[name] for name in names),
            by_distance=bool(self.index["by_distance"][entry]),
            is_period_gap=bool(self.index["period_gap"][entry]),
            soil=SiteResponse(**soil) if soil else None,
        )


def _motions_from(columns: Columns, secondary_names: Sequence[str], site: Site) -> Motions:
    """Return some rows of a table of ruptures as motions in double precision."""
    values = {name: columns[name].astype(float) for name in _RUPTURE_RANGES}
    values["mag"] = values["mag"].round(_MAG_DECIMALS)
    unknown = np.full(len(values["rate"]), np.nan)
    if secondary_names:
        for moment in ("mean", "sigma", "rise"):
            by_measure = [columns.get(f"{name}_{moment}", unknown) for name in secondary_names]
            values[f"secondary_{moment}"] = np.column_stack(by_measure).astype(float)
    if "range_check_mean" in columns:
        values |= {f"pgv_{moment}": columns[f"range_check_{moment}"].astype(float) for moment in ("mean", "sigma")}
    motions = Motions(
        site=np.full(len(unknown), site.id),
        branch=columns["branch"],
        source=columns["source"],
        rate_factor=columns.get("rate_factor"),
        **values,
    )
    return motions if motions.rate.all() else motions.take(np.flatnonzero(motions.rate))


def _read_description(arrays: PlainArrays) -> RatesDescription:
    content = arrays.read("description", kinds="u", shape=(None,))
    limits.enforce(content.nbytes, limits.MARKUP_BYTES, "bytes of description", "Keep fewer sites in it.")
    try:
        description = TypeAdapter(RatesDescription).validate_json(content.tobytes())
    except ValidationError:
        raise DamagedFile("its description cannot be understood") from None
    settings = {*description.settings, *(setting for tree in description.trees for setting, _ in tree.factors)}
    if not description.settings or not settings <= set(description.settings) & set(TECTONIC_SETTINGS):
        raise DamagedFile("its description names an unknown tectonic setting")
    if not set(description.conditional_models) <= CONDITIONALS.keys():
        raise InputError("this rates file rests on a conditional model that this oq-slope lacks. Upgrade oq-slope.")
    return description


def _read_sites(arrays: PlainArrays, names: Sequence[str]) -> list[Site]:
    shape = (len(names),)
    ids = _integers(arrays, "sites/id", shape, 0, 2**31 - 1).tolist()
    lons = _numbers(arrays, "sites/lon", shape, -360, 360).tolist()
    lats = _numbers(arrays, "sites/lat", shape, -90, 90).tolist()
    all_vs30 = _numbers(arrays, "sites/vs30", shape, 0, 1e6, may_be_unknown=True).tolist()
    if len(set(ids)) < len(ids):
        raise DamagedFile("two sites have one id")
    return [
        Site(id=site_id, lon=lon, lat=lat, name=name, vs30=vs30 if vs30 > 0 else None)
        for site_id, lon, lat, name, vs30 in zip(ids, lons, lats, names, all_vs30, strict=True)
    ]


def _read_tree(arrays: PlainArrays, group: str, names: TreeNames) -> Realizations:
    weights = _numbers(arrays, f"{group}/weight", (None,), 0, 2).astype(float)
    count = len(weights)
    members = _integers(arrays, f"{group}/members", (None, 2), 0, np.array([count - 1, names.branches - 1]))
    last_labels = np.array([len(node.labels) - 1 for node in names.nodes], int)[:, None]
    choices = _integers(arrays, f"{group}/choices", (len(names.nodes), count), -1, last_labels)
    factors: dict[str, dict[str, Array]] = {}
    all_factors = _numbers(arrays, f"{group}/factors", (len(names.factors), count), 0, 2)
    for (setting, imt), values in zip(names.factors, all_factors, strict=True):
        factors.setdefault(setting, {})[imt] = values
    return Realizations(
        membership=sparse.csr_matrix((np.ones(len(members)), tuple(members.T)), shape=(count, names.branches)),
        base_weights=weights,
        factors=factors,
        nodes=tuple(
            Node(name=node.name, labels=tuple(node.labels), choice=choice)
            for node, choice in zip(names.nodes, choices, strict=True)
        ),
    )


def _read_index(arrays: PlainArrays, *, site_count: int, setting_count: int) -> Columns:
    index = {"site": _integers(arrays, "index/site", (None,), 0, site_count - 1)}
    shape = index["site"].shape
    index["setting"] = _integers(arrays, "index/setting", shape, 0, setting_count - 1)
    index["period"] = _numbers(arrays, "index/period", shape, 0, 1000)
    for name in ("by_distance", "period_gap", *(f"with_{name}" for name in SECONDARY_NAMES)):
        index[name] = _integers(arrays, f"index/{name}", shape, 0, 1)
    for table in (INDEPENDENT, DEPENDENT):
        index[table] = _integers(arrays, f"index/{table}", shape, 0, 2**31 - 1)
    entries = np.column_stack([index["site"], index["setting"], index["period"]])
    if not len(entries) or len(np.unique(entries, axis=0)) < len(entries):
        raise DamagedFile("its index is empty, or lists an entry twice")
    return index


def _read_moments(arrays: PlainArrays, table: str, name: str, is_kept: Array) -> Columns:
    """Return the columns of a secondary measure, which may be NaN in the rows where it is not kept."""
    shape = is_kept.shape
    mean = _numbers(arrays, f"{table}/{name}_mean", shape, *_MEAN, may_be_unknown=~is_kept)
    sigma = _numbers(arrays, f"{table}/{name}_sigma", shape, *_SIGMA, may_be_unknown=np.isnan(mean))
    columns = {f"{name}_mean": mean, f"{name}_sigma": sigma}
    if arrays.has(f"{table}/{name}_rise"):
        columns[f"{name}_rise"] = _numbers(arrays, f"{table}/{name}_rise", shape, -sigma, sigma, may_be_unknown=True)
    return columns


def _numbers(
    arrays: PlainArrays,
    path: str,
    shape: tuple[int | None, ...],
    low: float | Array,
    high: float | Array,
    may_be_unknown: bool | Array = False,
) -> Array:
    """Return an array of real numbers, which must lie from `low` to `high`, or be NaN where they may be unknown."""
    values = arrays.read(path, kinds="f", shape=shape)
    if not (((values >= low) & (values <= high)) | (np.isnan(values) & may_be_unknown)).all():
        raise DamagedFile(f"{path} holds an impossible value")
    return values


def _integers(arrays: PlainArrays, path: str, shape: tuple[int | None, ...], low: int, high: int | Array) -> Array:
    """Return an array of whole numbers, which must lie from `low` to `high`."""
    values = arrays.read(path, kinds="iu", shape=shape)
    if not ((values >= low) & (values <= high)).all():
        raise DamagedFile(f"{path} holds an impossible value")
    return values.astype(np.int32, copy=False)
