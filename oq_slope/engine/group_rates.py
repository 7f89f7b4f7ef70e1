"""Mean hazard curves by setting, from the rates that the engine stored for each source group."""

from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np

from oq_slope.engine.calculation import Calculation
from oq_slope.engine.logic_tree import LogicTree
from oq_slope.errors import InputError
from oq_slope.hazard.measure import parse_imt
from oq_slope.readers.curves import CurveSet

_CHUNK_ROWS = 5_000_000


def setting_curves(calculation: Calculation, settings: Mapping[str, str]) -> dict[str, dict[float, CurveSet]]:
    """By setting and period."""
    job, dstore = calculation.job, calculation.dstore
    imts = list(job.imtls)
    periods = {period: imt for imt in imts if (period := parse_imt(imt)) is not None}
    realizations = LogicTree(calculation, settings).realizations(periods)
    weights = np.zeros((len(imts), calculation.branch_count))
    for period, imt in periods.items():
        weights[imts.index(imt)] = realizations.branch_weights(period) / job.investigation_time
    names = sorted(set(settings.values()))
    setting_of = np.zeros(calculation.branch_count, int)
    for group in calculation.groups:
        setting_of[group.maker.gid] = names.index(settings[group.region])
    if len(names) > 1 and calculation.groups[0].maker.trt == "*":
        raise InputError(f"{calculation.name}: with one gsim for all sources, the rates are not kept by setting.")

    levels = len(job.imtls[imts[0]])
    rates = np.zeros((len(names), len(calculation.sites), len(imts) * levels))

    def add(stored: h5py.Group) -> None:
        for start in range(0, len(stored["rate"]), _CHUNK_ROWS):
            site, level, branch, rate = (
                stored[key][start : start + _CHUNK_ROWS] for key in ("sid", "lid", "gid", "rate")
            )
            np.add.at(rates, (setting_of[branch], site, level), rate * weights[level // levels, branch])

    with calculation.reading():
        stored = dstore.getitem("_rates")
        add(stored)
        for path in sorted(Path(stored.file.filename).with_suffix("").glob("*.hdf5")):  # large jobs spill there
            with h5py.File(path, "r") as file:
                add(file["_rates"])
    by_measure = rates.reshape(len(names), len(calculation.sites), len(imts), levels)
    return {
        name: {
            period: CurveSet(
                f"{calculation.name}, {name} {imt}",
                imt,
                calculation.sites,
                np.array(job.imtls[imt], float),
                by_measure[index, :, imts.index(imt)],
            )
            for period, imt in periods.items()
        }
        for index, name in enumerate(names)
    }
