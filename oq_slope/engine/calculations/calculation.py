"""Opening a calculation through the engine, and reading its sites, source groups and logic tree."""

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
from oq_slope.engine.facts import NO_REGION
from oq_slope.errors import InputError
from oq_slope.formats.layouts.oq_datastore import identity, sites_of
from oq_slope.hazard.rates.occurrence import Site

GRIDDED_POINTS = "point sources merged by ps_grid_spacing"  # stands in place of a source's name


@dataclass(frozen=True, kw_only=True)
class Group:
    """One of a calculation's source groups: sources of one tectonic region type that the engine computes together.

    The group under each of its ground-motion models is a branch. Branches are numbered across all the groups, as in the
    engine's stored rates, and the hazard of a realization is the sum of its branches.

    Attributes
    ----------
    sources : SourceGroup
        The engine's group, which iterates over its sources.
    maker : ContextMaker
        Builds the group's rupture-site contexts, and holds its ground-motion models.
    """

    sources: Any
    maker: Any

    @property
    def id(self) -> int:
        """The engine's number for the group (grp_id)."""
        return int(self.sources[0].grp_id)

    @property
    def region(self) -> str:
        """The group's tectonic region type."""
        return str(self.sources[0].tectonic_region_type)  # the maker has "*" if the job names one gsim

    @property
    def is_dependent(self) -> bool:
        """Whether the group's sources or ruptures are mutually exclusive, or form a cluster."""
        return bool(self.sources.atomic)

    def branches(self) -> list[tuple[int, Any, Array]]:
        """Return each branch's number, its ground-motion model, and the numbers of the realizations that take it."""
        pairs = zip(self.maker.gid.tolist(), self.maker.gsims.items(), strict=True)
        return [(branch, gsim, np.asarray(realizations, int)) for branch, (gsim, realizations) in pairs]


class Calculation:
    """A calculation's datastore, with its logic tree, source groups and sites, each of which is read on first use.

    Use `open_calculation` for a file. A job that builds on a parent (--hc) keeps only part of its data in its own
    file. The datastore falls back to the parent's for the rest, and `holder_of` tells which file has what.

    Parameters
    ----------
    dstore : DataStore
        The engine's open datastore.
    in_job : bool
        Whether the engine is still running this calculation, with the slope step as its post-processor.
    label : str, optional
        One of the job's site_labels. The calculation then has that label's ground-motion logic tree.

    Attributes
    ----------
    name : str
        The path of the datastore, for messages.
    job : OqParam
        The job's parameters.
    identity : dict
        The engine's version, and the calculation's date and checksum.
    opened : ExitStack
        Closes the calculation whose fields this calculation imports.
    """

    def __init__(self, dstore: Any, in_job: bool = False, label: str | None = None) -> None:
        self.dstore = dstore
        self.in_job = in_job
        self.label = label
        self.name = str(dstore.filename)
        self.job = dstore["oqparam"]
        self.identity = identity(dstore.hdf5)
        self._labelled: dict[str, Calculation] = {}
        self.opened = ExitStack()

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Turn a failure to read the calculation, which another version may have made, into an InputError."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            raise _unreadable(self.name, self.identity["generated_by"], error) from error

    @cached_property
    def full_lt(self) -> Any:
        """The engine's full logic tree, of source models and ground-motion models."""
        forget_interpolations()
        with self.reading():
            full_lt = self.dstore["full_lt"]
            if not hasattr(full_lt, "gsim_lt"):
                raise InputError(
                    f"{self.name}: the calculation joins the ruptures of several hazard models, each with a logic tree "
                    "of its own. Give the calculation of one model."
                )
            full_lt = full_lt.init()
            if self.label:
                full_lt = compat.labelled_tree(self.dstore, full_lt, self.label)
            _restore_mixtures(full_lt.gsim_lt, self.job, self.label)
            return full_lt

    def with_label(self, label: str | None) -> "Calculation":
        """Return the calculation as the sites with one of its site_labels see it. None is the default tree."""
        if not label:
            return self
        if label not in self._labelled:
            self._labelled[label] = Calculation(self.dstore, in_job=self.in_job, label=label)
        return self._labelled[label]

    def holder_of(self, key: str) -> "Calculation":
        """Return the calculation whose own file holds a key: this one, or else the nearest parent that has it."""
        dstore = self.dstore
        while key not in dstore.hdf5 and dstore.parent != ():
            dstore = dstore.parent.open("r")
        if dstore is self.dstore or key not in dstore.hdf5:
            return self
        return Calculation(dstore)

    @cached_property
    def origin_of_fields(self) -> "Calculation":
        """The calculation that made the ground-motion fields: this calculation, a parent, or one that it imports.

        An import keeps the motions but loses their earthquakes and weights, so the original serves while it is there.
        """
        holder = self.holder_of("gmf_data")
        imported = [Path(name) for name in holder.job.inputs.get("gmfs", ())]
        if len(imported) == 1:
            original = open_if_whole(imported[0], "gmf_data", self.opened)
            if original and _has_same_fields(holder, original):
                return original.origin_of_fields
        return holder

    @cached_property
    def groups(self) -> list[Group]:
        """The source groups that have any sources."""
        with self.reading():
            pairs = compat.read_groups(self.dstore, self.full_lt)
            return [Group(sources=sources, maker=maker) for sources, maker in pairs]

    @cached_property
    def sitecol(self) -> Any:
        """The engine's collection of all the sites of the stored rates, in which a site's id is its row.

        A risk job uses only some of these sites.
        """
        with self.reading():
            holder = self.holder_of("_rates").dstore
            all_sites = holder["complete"] if "complete" in holder.hdf5 else holder["sitecol"]
            job_sites = self.dstore["sitecol"]
            return job_sites if len(job_sites) == len(all_sites) else all_sites

    @cached_property
    def sites(self) -> list[Site]:
        """The sites of `sitecol`, as the hazard layer's records."""
        return sites_of(self.sitecol.array, self.sitecol.array.dtype.names)

    @property
    def branch_count(self) -> int:
        """The number of branches in all the groups. See `Group`."""
        return 1 + max(int(group.maker.gid.max()) for group in self.groups)

    @cached_property
    def sources(self) -> tuple[list[str], Array]:
        """The names of the seismic sources, and an array that gives the index of the name for each source's `id`.

        The engine gives an id to each variant and fragment of a source, so many ids can share a name.
        """
        name_by_id = {}
        for group in self.groups:
            # The engine merges a group's points by place, whatever their zones, and leaves lone ones as they were.
            is_gridded = any(source.code == b"p" for source in group.sources)  # "p" is merged, and "P" a lone point
            for source in group.sources:
                is_merged = is_gridded and source.code in b"pP"
                name_by_id[source.id] = GRIDDED_POINTS if is_merged else source_name(source.source_id)
        names, name_indices = np.unique(list(name_by_id.values()), return_inverse=True)
        index_by_id = np.zeros(max(name_by_id) + 1, int)
        index_by_id[list(name_by_id)] = name_indices
        return names.tolist(), index_by_id

    @property
    def has_contexts(self) -> bool:
        """Whether the datastore keeps every rupture-site context, as it does up to max_sites_disagg sites."""
        return "rup" in self.dstore and len(self.sites) <= self.job.max_sites_disagg


def source_name(source_id: str) -> str:
    """Return a source's name in the source model, without what the engine adds for each variant and fragment."""
    return re.sub(r"[;:.]\d+|!.*", "", source_id)


def open_if_whole(path: Path, key: str, opened: ExitStack) -> Calculation | None:
    """Open a file if it is a whole calculation with this key, and leave it to `opened` to close.

    Return None for any other file, such as a file of exported fields.
    """
    if not path.is_file() or not h5py.is_hdf5(path):
        return None
    with h5py.File(path, "r") as file:
        if not all(name in file for name in ("oqparam", "full_lt", "weights", "sitecol", key)):
            return None
    try:
        return opened.enter_context(open_calculation(path, "another engine"))
    except InputError:  # engine 3.23 opens only a file whose name is like calc_12.hdf5
        return None


def _has_same_fields(importer: Calculation, original: Calculation) -> bool:
    """Return whether imported fields are those that the original has now, judged by a thousand of their rows."""
    imported_fields = importer.dstore.getitem("gmf_data")
    original_fields = original.dstore.getitem("gmf_data")
    row_count = len(imported_fields["sid"])
    rows = slice(None, None, max(row_count // 1000, 1))
    columns = [name for name in imported_fields.attrs["__pdcolumns__"].split() if name in original_fields]
    if row_count != len(original_fields["sid"]):
        return False
    return all(np.array_equal(imported_fields[name][rows], original_fields[name][rows]) for name in columns)


def _restore_mixtures(stored_tree: Any, job: Any, label: str | None) -> None:
    """Give the models of a stored ground-motion logic tree their mixture_model again, in place.

    The datastore drops a model's mixture_model, so it is looked up in the logic tree's file.
    """
    path = Path(job.inputs.get("gsim_logic_tree", ""))
    has_mixtures = "mixture_model" in job.gsim or (path.is_file() and b"mixture_model" in path.read_bytes())
    if not has_mixtures:
        return
    branches = compat.read_gsim_tree(job, [NO_REGION], label).branches
    models_in_file = {(branch.trt, str(branch.gsim)): branch.gsim for branch in branches}
    for branch in stored_tree.branches:
        model_in_file = models_in_file.get((branch.trt, str(branch.gsim)))
        mixture = getattr(model_in_file, "mixture_model", None)
        if mixture:
            branch.gsim.mixture_model = mixture


def _unreadable(name: str, made_by: str, error: Exception) -> InputError:
    """Return the error, with advice, for a calculation that the installed engine fails to read."""
    return InputError(
        f"{name}: the installed engine ({compat.ENGINE_VERSION}) cannot read this calculation, made by {made_by} "
        f"({error!r:.200}). Use the engine that made it, run the job again, or give its CSV exports."
    )


def calculation_path(calc_id: int) -> Path:
    """Return the path of a calculation's datastore, from the engine's database or else in its data folder."""
    try:
        job = logs.dbcmd("get_job", calc_id)
    except Exception:  # no database yet
        job = None
    return Path(f"{job.ds_calc_dir}.hdf5") if job else Path(logs.get_datadir(), f"calc_{calc_id}.hdf5")


@contextmanager
def open_calculation(path: Path, made_by: str) -> Iterator[Calculation]:
    """Open a datastore for reading, and close it afterwards. Raises InputError if the engine cannot read it.

    `made_by` names the engine that made the calculation, for that message.
    """
    try:
        calculation = Calculation(datastore.read(str(path.absolute())))
    except Exception as error:
        raise _unreadable(str(path), made_by, error) from error
    try:
        with calculation.opened:
            yield calculation
    finally:
        calculation.dstore.close()
