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
from oq_slope.models.measures import Measure, parse_measure

NO_MODEL = "[FromFile]"  # the engine's gsim for a job that has a logic tree, or takes its motions from a file
NO_REGION = "*"  # the engine's name for the region of a job that has `gsim =` in place of a logic tree


@dataclass(frozen=True, kw_only=True)
class ModelBranch:
    """One ground-motion model of one tectonic region type.

    Attributes
    ----------
    region : str
        The tectonic region type.
    definition : str
        The model as the logic tree gives it, such as "[BooreEtAl2014]".
    counts_at : callable
        Takes a measure, and returns whether the model has any weight for it.
    gsim, maker
        The engine's model and its ContextMaker. They are None without the engine.
    trial_mags : callable
        Returns the magnitudes at which to try the model, until it proves sound at one of them. A None among them stands
        for one of the ContextMaker's magnitudes.
    """

    region: str
    definition: str
    counts_at: Callable[[Measure], bool]
    gsim: Any = None
    maker: Any = None
    trial_mags: Callable[[], Iterable[float | None]] = lambda: [None]


@dataclass(frozen=True, kw_only=True)
class ModelTree:
    """The ground-motion models that some of a job's sites take. Only site_labels give a job more than one tree."""

    label: str | None  # None for the default tree
    site_ids: Collection[int]
    branches: Sequence[ModelBranch]


@dataclass(frozen=True, kw_only=True)
class Parent:
    """The calculation whose hazard a job takes over, with --hc or gmfs_file."""

    name: str
    sites: Array  # the stored hazard goes by these sites' numbers


@dataclass(frozen=True, kw_only=True)
class JobFacts:
    """What the gate knows of a job. If the job has a `parent`, all but its name, mode and sites are the parent's.

    Attributes
    ----------
    name : str
        The path of the job.ini or the calculation, for messages.
    mode : str
        The job's calculation_mode.
    has_run : bool
        Whether the job's hazard has been computed.
    made_by : str
        The version of the engine that ran the job, or that will.
    read_by : str or None
        The version of the engine that reads the job now, or None without the engine.
    parameters : mapping
        The parameters that the job sets, by name.
    inputs : mapping
        The job's files, by their keys without "_file".
    unknown_parameters : sequence of str
        The parameters and files that `gate.features` does not list.
    keeps_hazard : bool
        Whether the job has stored its curves or fields, or will.
    investigation_time : float or None
        In years.
    measures : sequence of Measure, or None
        The measures of the curves or fields. None until a job that imports them has run.
    regions : sequence of str, or None
        The tectonic region types that have earthquakes. None if they are not known yet.
    seismicity : callable, optional
        Takes a tectonic region type, and returns how deep and large its earthquakes are, for suggesting its setting.
    sites : structured array, [site]
        The engine's site collection.
    site_model : structured array, optional
        The job's site model, which may have more columns and other places than `sites`.
    parent : Parent, optional
        The calculation whose hazard the job takes over.
    trees : sequence of ModelTree
        The ground-motion models, with the sites that take them.
    source_groups, source_branch_sets : sequence
        The engine's source groups and the branch sets of its source-model logic tree, where a finished classical
        calculation has them.
    oqparam : optional
        The engine's object for the parameters.
    """

    name: str
    mode: str
    has_run: bool = True
    made_by: str
    read_by: str | None
    parameters: Mapping[str, Any]
    inputs: Mapping[str, Any]
    unknown_parameters: Sequence[str] = ()
    keeps_hazard: bool = True
    investigation_time: float | None
    measures: Sequence[Measure] | None
    regions: Sequence[str] | None
    seismicity: Callable[[str], Seismicity | None] | None = None
    sites: Array
    site_model: Array | None = None
    parent: Parent | None = None
    trees: Sequence[ModelTree] = ()
    source_groups: Sequence[Any] = ()
    source_branch_sets: Sequence[Any] = ()
    oqparam: Any = field(default=None, repr=False)

    @property
    def branches(self) -> list[ModelBranch]:
        """The ground-motion models of all the trees."""
        return [branch for tree in self.trees for branch in tree.branches]


def release(version: str) -> tuple[int, ...]:
    """Return the major and minor number of an engine's version.

    >>> release("3.25.1-git4f2a")
    (3, 25)
    """
    return tuple(int(part) for part in re.findall(r"\d+", version)[:2])


def measures_among(imts: Iterable[str]) -> list[Measure]:
    """Return the measures that some of the engine's names stand for, leaving out those that no model takes."""
    return [measure for measure in map(parse_measure, imts) if measure]


def sites_by_label(labels: Mapping[str, int] | None, sites: Array) -> dict[str | None, set[int]]:
    """Return the ids of the sites that take each label's logic tree. None stands for the default tree.

    `labels` is the job's site_labels, which gives each label the number that its sites have in the column ilabel.
    A label without sites is left out.
    """
    has_labels = labels and "ilabel" in (sites.dtype.names or ())
    site_numbers = sites["ilabel"] if has_labels else np.zeros(len(sites))
    label_by_number = {0: None} | {number: label for label, number in (labels or {}).items()}
    ids_by_label = {
        label: set(sites["sids"][site_numbers == number].tolist()) for number, label in label_by_number.items()
    }
    return {label: ids for label, ids in ids_by_label.items() if ids}
