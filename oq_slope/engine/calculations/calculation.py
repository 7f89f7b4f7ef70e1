"""A finished calculation, read through the engine."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from openquake.commonlib import datastore, logs

from oq_slope.common.arrays import Array
from oq_slope.engine import compat
from oq_slope.engine.caches import forget_interpolations
from oq_slope.errors import InputError
from oq_slope.formats.layouts.oq_datastore import identity, sites_of
from oq_slope.hazard.rates.occurrence import Site

GRIDDED_POINTS = "point sources merged by ps_grid_spacing"


@dataclass(frozen=True)
class Group:
    """A source group. Each of its ground-motion models is a branch, numbered as in the engine."""

    sources: Any
    maker: Any

    @property
    def id(self) -> int:
        return int(self.sources[0].grp_id)

    @property
    def region(self) -> str:
        return str(self.sources[0].tectonic_region_type)  # the maker has "*" if the job names one gsim

    @property
    def is_dependent(self) -> bool:
        """Its sources or ruptures are mutually exclusive, or a cluster."""
        return bool(self.sources.atomic)

    def branches(self) -> list[tuple[int, Any, Array]]:
        """Branch number, model and realizations."""
        pairs = zip(self.maker.gid.tolist(), self.maker.gsims.items(), strict=True)
        return [(branch, gsim, np.asarray(members, int)) for branch, (gsim, members) in pairs]


class Calculation:
    def __init__(self, dstore: Any, in_job: bool = False, label: str | None = None) -> None:
        """With one of the job's site_labels, it has that label's ground-motion logic tree."""
        self.dstore, self.in_job, self.label = dstore, in_job, label
        self.name = str(dstore.filename)
        self.job = dstore["oqparam"]
        self.identity = identity(dstore.hdf5)
        self._labelled: dict[str, Calculation] = {}
        self.opened = ExitStack()  # closes the calculation whose fields this one imports

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Turn a failure to read another version's calculation into advice."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            raise _unreadable(self.name, self.identity["generated_by"], error) from error

    @cached_property
    def full_lt(self) -> Any:
        forget_interpolations()
        with self.reading():
            full_lt = self.dstore["full_lt"]
            if not hasattr(full_lt, "gsim_lt"):
                raise InputError(
                    f"{self.name}: the calculation joins the ruptures of several hazard models, each with a logic tree "
                    "of its own. Give the calculation of one model."
                )
            full_lt = compat.labelled_tree(self.dstore, full_lt.init(), self.label) if self.label else full_lt.init()
            _restore_mixtures(full_lt.gsim_lt, self.job, self.label)
            return full_lt

    def with_label(self, label: str | None) -> "Calculation":
        """Return the calculation as the sites with one of its site_labels see it. None is the default tree."""
        if label and label not in self._labelled:
            self._labelled[label] = Calculation(self.dstore, self.in_job, label)
        return self._labelled[label] if label else self

    def holder_of(self, key: str) -> "Calculation":
        """Return the calculation whose own file holds a key: this one, or else the nearest parent that has it."""
        dstore = self.dstore
        while key not in dstore.hdf5 and dstore.parent != ():
            dstore = dstore.parent.open("r")
        return Calculation(dstore) if dstore is not self.dstore and key in dstore.hdf5 else self

    @cached_property
    def origin_of_fields(self) -> "Calculation":
        """The calculation that made this one's ground-motion fields: itself, a parent, or one that it imports.

        An import keeps the motions but loses their earthquakes and weights, so its source serves while it is there.
        """
        holder = self.holder_of("gmf_data")
        imported = [Path(name) for name in holder.job.inputs.get("gmfs", ())]
        source = open_if_whole(imported[0], "gmf_data", self.opened) if len(imported) == 1 else None
        return source.origin_of_fields if source and _has_same_fields(holder, source) else holder

    @cached_property
    def groups(self) -> list[Group]:
        with self.reading():
            return [Group(*pair) for pair in compat.read_groups(self.dstore, self.full_lt)]

    @cached_property
    def sitecol(self) -> Any:
        """All the sites of the stored rates, so that a site's id is its row. A risk job uses only some of them."""
        with self.reading():
            holder = self.holder_of("_rates").dstore
            whole = holder["complete"] if "complete" in holder.hdf5 else holder["sitecol"]
            own = self.dstore["sitecol"]
            return own if len(own) == len(whole) else whole

    @cached_property
    def sites(self) -> list[Site]:
        return sites_of(self.sitecol.array, self.sitecol.array.dtype.names)

    @property
    def branch_count(self) -> int:
        return 1 + max(int(group.maker.gid.max()) for group in self.groups)

    @cached_property
    def sources(self) -> tuple[list[str], Array]:
        """Source names, and the name's index for each of the engine's variants and fragments of a source."""
        by_id = {}
        for group in self.groups:
            # The engine merges a group's points by place, whatever their zones, and leaves lone ones as they were.
            gridded = any(source.code == b"p" for source in group.sources)
            for source in group.sources:
                merged = gridded and source.code in b"pP"
                by_id[source.id] = GRIDDED_POINTS if merged else source_name(source.source_id)
        names, found = np.unique(list(by_id.values()), return_inverse=True)
        index = np.zeros(max(by_id) + 1, int)
        index[list(by_id)] = found
        return names.tolist(), index

    @property
    def has_contexts(self) -> bool:
        return "rup" in self.dstore and len(self.sites) <= self.job.max_sites_disagg


def source_name(source_id: str) -> str:
    """Without what the engine adds for each variant and fragment."""
    return re.sub(r"[;:.]\d+|!.*", "", source_id)


def open_if_whole(path: Path, key: str, opened: ExitStack) -> Calculation | None:
    """Open a file that is a calculation with this key. Return None for any other, such as one of exported fields."""
    if not path.is_file() or not h5py.is_hdf5(path):
        return None
    with h5py.File(path, "r") as file:
        if not all(name in file for name in ("oqparam", "full_lt", "weights", "sitecol", key)):
            return None
    try:
        return opened.enter_context(open_calculation(path, "another engine"))
    except InputError:  # engine 3.23 opens only a file whose name is like calc_12.hdf5
        return None


def _has_same_fields(copy: Calculation, source: Calculation) -> bool:
    """Return whether an import is of the file as it is now, judged by a thousand of its rows."""
    ours, theirs = (calculation.dstore.getitem("gmf_data") for calculation in (copy, source))
    rows = slice(None, None, max(len(ours["sid"]) // 1000, 1))
    shared = [name for name in ours.attrs["__pdcolumns__"].split() if name in theirs]
    return len(ours["sid"]) == len(theirs["sid"]) and all(
        np.array_equal(ours[name][rows], theirs[name][rows]) for name in shared
    )


def _restore_mixtures(stored_tree: Any, job: Any, label: str | None) -> None:
    """The datastore drops a model's mixture_model, so look it up in the logic tree's file."""
    path = Path(job.inputs.get("gsim_logic_tree", ""))
    if "mixture_model" in job.gsim or (path.is_file() and b"mixture_model" in path.read_bytes()):
        branches = compat.read_gsim_tree(job, ["*"], label).branches
        original = {(branch.trt, str(branch.gsim)): branch.gsim for branch in branches}
        for branch in stored_tree.branches:
            if mixture := getattr(original.get((branch.trt, str(branch.gsim))), "mixture_model", None):
                branch.gsim.mixture_model = mixture


def _unreadable(name: str, made_by: str, error: Exception) -> InputError:
    return InputError(
        f"{name}: the installed engine ({compat.ENGINE_VERSION}) cannot read this calculation, made by {made_by} "
        f"({error!r:.200}). Use the engine that made it, run the job again, or give its CSV exports."
    )


def calculation_path(calc_id: int) -> Path:
    try:
        job = logs.dbcmd("get_job", calc_id)
    except Exception:  # no database yet
        job = None
    return Path(f"{job.ds_calc_dir}.hdf5") if job else Path(logs.get_datadir(), f"calc_{calc_id}.hdf5")


@contextmanager
def open_calculation(path: Path, made_by: str) -> Iterator[Calculation]:
    try:
        calculation = Calculation(datastore.read(str(path.absolute())))
    except Exception as error:
        raise _unreadable(str(path), made_by, error) from error
    try:
        with calculation.opened:
            yield calculation
    finally:
        calculation.dstore.close()
