"""The facts of a finished calculation, as far as its datastore tells them without the engine."""

from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.engine.facts import JobFacts, ModelBranch, ModelTree, measures_among
from oq_slope.errors import InputError
from oq_slope.formats.layouts.oq_datastore import job_parameters, open_datastore
from oq_slope.models.measures import Measure


def datastore_facts(path: Path) -> JobFacts:
    """Return the facts of a calculation. Its models are known by name only, and its regions are left open."""
    with open_datastore(path) as file:
        parameters = job_parameters(file)
        sites = stored_sites(file)
        gsim_tree = file["full_lt/gsim_lt"][:] if "full_lt/gsim_lt" in file else ()
        made_by = str(file.attrs.get("engine_version"))
    branches = [
        ModelBranch(
            region=row["trt"].decode(), definition=row["uncertainty"].decode(), counts_at=partial(_has_weight, row)
        )
        for row in gsim_tree
    ]
    return JobFacts(
        name=str(path),
        mode=parameters["calculation_mode"],
        made_by=made_by,
        read_by=None,
        parameters=parameters,
        inputs=parameters["inputs"],
        investigation_time=parameters.get("investigation_time"),
        measures=measures_among(parameters.get("hazard_imtls", ())),
        regions=None,
        sites=sites,
        trees=[ModelTree(label=None, site_ids=set(sites["sids"].tolist()), branches=branches)],
    )


def stored_sites(file: h5py.File) -> Array:
    """Return a file's site collection as a structured array."""
    if "sitecol" not in file:
        raise InputError(f"{file.filename} holds no sites. Run the job that made it again, with sites.")
    stored = file["sitecol"]
    if isinstance(stored, h5py.Dataset):  # engines before 3.11
        return stored[:]
    dtype = [(name, column.dtype) for name, column in stored.items()]
    return np.rec.fromarrays([column[:] for column in stored.values()], dtype=dtype)


def _has_weight(branch: Any, measure: Measure) -> bool:
    """Return whether a row of the stored ground-motion logic tree has a weight above 0 for a measure."""
    column = str(measure) if str(measure) in branch.dtype.names else "weight"
    return bool(branch[column] > 0)
