"""Mean hazard curves by setting, from the rates that the engine stored for each source group."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import h5py
import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.engine.calculations.amplification import SiteAmplification
from oq_slope.engine.calculations.calculation import Calculation
from oq_slope.engine.calculations.logic_tree import LogicTree
from oq_slope.engine.checks.self_check import SelfCheck
from oq_slope.engine.facts import sites_by_label
from oq_slope.errors import InputError
from oq_slope.formats.curves.curve_set import CurveSet
from oq_slope.models.measures import Measure, parse_measure

_CHUNK_ROWS = 5_000_000


def setting_curves(
    calculation: Calculation, settings: Mapping[str, str], amplification: SiteAmplification | None, log: RunLog
) -> dict[str, dict[Measure, CurveSet]]:
    """By setting and measure. With `amplification`, they are those on rock."""
    job = calculation.job
    measures = {measure: imt for imt in job.imtls if (measure := parse_measure(imt)) and measure.is_acceleration}
    names = sorted(set(settings.values()))
    rates = sum(
        _mean_rates(LogicTree(calculation.with_label(label), settings), ids, names, measures, amplification, log)
        for label, ids in sites_by_label(getattr(job, "site_labels", None), calculation.sitecol.array).items()
    )
    return {
        name: {
            measure: CurveSet(
                f"{calculation.name}, {name} {imt}",
                calculation.sites,
                np.array(job.imtls[imt], float),
                np.asarray(rates)[index, :, list(job.imtls).index(imt)],
            )
            for measure, imt in measures.items()
        }
        for index, name in enumerate(names)
    }


def _mean_rates(
    tree: LogicTree,
    ids: set[int],
    names: Sequence[str],
    measures: Mapping[Measure, str],
    amplification: SiteAmplification | None,
    log: RunLog,
) -> Array:
    """[setting, site, measure, level], with zeros at the sites that take another logic tree."""
    calculation, job = tree.calculation, tree.calculation.job
    imts, branches = list(job.imtls), calculation.branch_count
    realizations = tree.realizations(measures)
    weights = np.zeros((len(imts), branches))
    for measure, imt in measures.items():
        weights[imts.index(imt)] = realizations.branch_weights(measure)
    setting_of = np.zeros(branches, int)
    for group in calculation.groups:
        setting_of[group.maker.gid] = names.index(tree.settings[group.region])

    check = SelfCheck(tree, [site for site in calculation.sites if site.id in ids], measures, amplification, log)
    levels = len(job.imtls[imts[0]])
    means = np.zeros((len(names), len(calculation.sites), len(imts), levels))
    checked = np.zeros((len(imts), branches, len(check.sites), levels))
    for site, column, branch, expected in _stored_rates(calculation):
        (which, level), rate = np.divmod(column, levels), np.isin(site, list(ids)) * expected / job.investigation_time
        np.add.at(means, (setting_of[branch], site, which, level), rate * weights[which, branch])
        own = np.isin(site, check.sites)
        np.add.at(checked, (which[own], branch[own], check.sites.searchsorted(site[own]), level[own]), rate[own])

    advice = (
        f"A large job keeps its rates in the folder {Path(calculation.name).stem} beside the calculation. Copy that "
        "too, or leave out --method."
    )
    by_branch = {(imt, branch): checked[imts.index(imt), branch] for imt in check.levels for branch in range(branches)}
    check.compare(by_branch, "the stored rates", advice)
    for imt in set() if amplification else check.levels.keys() & measures.values():
        if len(short := check.sites_below(imt, means[:, :, imts.index(imt)].sum(axis=0))):
            raise InputError(f"{calculation.name}: the {imt} rates of {len(short):,} site(s) are incomplete. {advice}")
    return means


def _stored_rates(calculation: Calculation) -> Iterator[tuple[Array, ...]]:
    """Site, column of the levels, branch, and expected number in the investigation time."""

    def chunks(stored: h5py.Group) -> Iterator[tuple[Array, ...]]:
        for start in range(0, len(stored["rate"]), _CHUNK_ROWS):
            yield tuple(stored[key][start : start + _CHUNK_ROWS] for key in ("sid", "lid", "gid", "rate"))

    with calculation.reading():
        stored = calculation.dstore.getitem("_rates")
        yield from chunks(stored)
        for path in sorted(Path(stored.file.filename).with_suffix("").glob("*.hdf5")):  # large jobs spill there
            with h5py.File(path, "r") as file:
                yield from chunks(file["_rates"])
