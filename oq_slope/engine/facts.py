"""What is true of an OpenQuake job, in one form whether the job has run or not. This module does not need the engine.

Three readers give these facts, and they only describe: `planned_facts` reads a job.ini, `calculation_facts` a
calculation through the engine, and `datastore_facts` a calculation without it. The gate alone judges them.
"""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.config.regions import Seismicity
from oq_slope.models.measures import Measure

NO_MODEL = "[FromFile]"  # the engine's gsim for a job that has a logic tree, or takes its motions from a file
NO_REGION = "*"  # the engine's name for the region of a job that has `gsim =` in place of a logic tree


@dataclass(frozen=True, kw_only=True)
class ModelBranch:
    """One ground-motion model of one tectonic region type."""

    region: str
    definition: str  # as in the logic tree, such as "[BooreEtAl2014]"
    counts_at: Callable[[Measure], bool]  # whether it has any weight for a measure
    gsim: Any = None  # the engine's model and its ContextMaker; None without the engine
    maker: Any = None
    # The magnitudes at which to try the model, until it proves sound at one. None takes one of the maker's own.
    trial_mags: Callable[[], Iterable[float | None]] = lambda: [None]


@dataclass(frozen=True, kw_only=True)
class ModelTree:
    """The ground-motion models that some of a job's sites take. Only site_labels give a job more than one tree."""

    label: str | None
    site_ids: Collection[int]
    branches: Sequence[ModelBranch]


@dataclass(frozen=True, kw_only=True)
class Parent:
    """The calculation whose hazard a job takes over, with --hc or gmfs_file."""

    name: str
    sites: Array  # the stored hazard goes by these sites' numbers


@dataclass(frozen=True, kw_only=True)
class JobFacts:
    """What the gate knows of a job. If the job has a `parent`, all but its name, mode and sites are the parent's."""

    name: str
    mode: str  # calculation_mode
    has_run: bool = True
    made_by: str  # the version of the engine that ran the job, or that will
    read_by: str | None  # the version of the engine that reads it now; None without the engine
    parameters: Mapping[str, Any]  # those that the job sets
    inputs: Mapping[str, Any]  # its files, by their keys without "_file"
    unknown_parameters: Sequence[str] = ()
    keeps_hazard: bool = True  # whether it has stored its curves or fields, or will
    investigation_time: float | None
    measures: Sequence[Measure] | None  # of its curves or fields; None until a job that imports them has run
    regions: Sequence[str] | None  # those with earthquakes; None if that is not known yet
    seismicity: Callable[[str], Seismicity | None] | None = None
    sites: Array  # the engine's site collection, as a structured array
    site_model: Array | None = None
    parent: Parent | None = None
    trees: Sequence[ModelTree] = ()
    source_groups: Sequence[Any] = ()  # the engine's, where a finished classical calculation has them
    source_branch_sets: Sequence[Any] = ()
    oqparam: Any = field(default=None, repr=False)  # the engine's object for the parameters

    @property
    def branches(self) -> list[ModelBranch]:
        return [branch for tree in self.trees for branch in tree.branches]


def release(version: str) -> tuple[int, ...]:
    """Return the major and minor number of an engine's version.

    >>> release("3.25.1-git4f2a")
    (3, 25)
    """
    return tuple(int(part) for part in re.findall(r"\d+", version)[:2])


def sites_by_label(labels: Mapping[str, int] | None, sites: Array) -> dict[str | None, set[int]]:
    """Return the ids of the sites that take each label's logic tree. None stands for the default tree."""
    numbers = sites["ilabel"] if labels and "ilabel" in (sites.dtype.names or ()) else np.zeros(len(sites))
    names = {0: None} | {number: label for label, number in (labels or {}).items()}
    found = {label: set(sites["sids"][numbers == number].tolist()) for number, label in names.items()}
    return {label: ids for label, ids in found.items() if ids}
