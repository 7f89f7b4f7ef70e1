"""Mean hazard curves by setting, from the rates that the engine stored for each source group."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.engine import compat
from oq_slope.engine.calculations.amplification import SiteAmplification
from oq_slope.engine.calculations.calculation import Calculation
from oq_slope.engine.calculations.logic_tree import LogicTree
from oq_slope.engine.checks.self_check import SelfCheck
from oq_slope.engine.facts import sites_by_label
from oq_slope.errors import InputError
from oq_slope.formats.curves.curve_set import CurveSet
from oq_slope.models.measures import Measure, parse_measure

_CHUNK_ROWS = 5_000_000


@dataclass(frozen=True, kw_only=True)
class _StoredRows:
    """Some rows of the engine's table of rates. Each array is [row]."""

    site: Array  # the site's id
    column: Array  # the level's place among those of all the job's measures, one measure after another
    branch: Array
    expected: Array  # the expected number of exceedances in the investigation time


def setting_curves(
    calculation: Calculation, settings: Mapping[str, str], amplification: SiteAmplification | None, log: RunLog
) -> dict[str, dict[Measure, CurveSet]]:
    """Return the mean hazard curves of all the sites, by setting and by each acceleration that the job lists.

    `settings` is keyed by tectonic region type. With `amplification`, the curves are those on rock. Raises InputError
    if the stored rates do not add up to the engine's own mean curves.
    """
    job = calculation.job
    imts = list(job.imtls)
    accelerations = {}
    for imt in imts:
        measure = parse_measure(imt)
        if measure and measure.is_acceleration:
            accelerations[measure] = imt
    setting_names = sorted(set(settings.values()))

    labelled_sites = sites_by_label(compat.site_labels(job), calculation.sitecol.array)
    by_tree = (
        _mean_rates(
            LogicTree(calculation.with_label(label), settings),
            site_ids=site_ids,
            setting_names=setting_names,
            accelerations=accelerations,
            amplification=amplification,
            log=log,
        )
        for label, site_ids in labelled_sites.items()
    )
    rates = np.asarray(sum(by_tree))  # [setting, site, measure, level]
    return {
        setting: {
            measure: CurveSet(
                name=f"{calculation.name}, {setting} {imt}",
                sites=calculation.sites,
                levels=np.array(job.imtls[imt], float),
                rates=rates[index, :, imts.index(imt)],
            )
            for measure, imt in accelerations.items()
        }
        for index, setting in enumerate(setting_names)
    }


def _mean_rates(
    tree: LogicTree,
    *,
    site_ids: set[int],
    setting_names: Sequence[str],
    accelerations: Mapping[Measure, str],
    amplification: SiteAmplification | None,
    log: RunLog,
) -> Array:
    """Return the checked mean annual rates of exceedance under one logic tree: [setting, site, measure, level].

    They are 0 outside `site_ids`, at the sites that take another tree. The measures are all those of the job, but only
    the `accelerations`, which are given with the job's names for them, have rates.
    """
    calculation = tree.calculation
    job = calculation.job
    imts = list(job.imtls)
    realizations = tree.realizations(accelerations)
    weights = np.zeros((len(imts), calculation.branch_count))
    for measure, imt in accelerations.items():
        weights[imts.index(imt)] = realizations.branch_weights(measure)
    setting_of_branch = np.zeros(calculation.branch_count, int)
    for group in calculation.groups:
        setting_of_branch[group.maker.gid] = setting_names.index(tree.settings[group.region])

    sites = [site for site in calculation.sites if site.id in site_ids]
    check = SelfCheck(tree, sites, accelerations, amplification, log)
    level_count = len(job.imtls[imts[0]])
    means = np.zeros((len(setting_names), len(calculation.sites), len(imts), level_count))
    checked_rates = np.zeros((len(imts), calculation.branch_count, len(check.checked_sites), level_count))
    for rows in _stored_rates(calculation):
        imt_index, level = np.divmod(rows.column, level_count)
        rate = np.isin(rows.site, list(site_ids)) * rows.expected / job.investigation_time
        cells = (setting_of_branch[rows.branch], rows.site, imt_index, level)
        np.add.at(means, cells, rate * weights[imt_index, rows.branch])

        is_checked = np.isin(rows.site, check.checked_sites)
        checked_site = check.checked_sites.searchsorted(rows.site[is_checked])
        cells = (imt_index[is_checked], rows.branch[is_checked], checked_site, level[is_checked])
        np.add.at(checked_rates, cells, rate[is_checked])

    _check_rates(check, checked_rates, means, accelerations)
    return means


def _check_rates(check: SelfCheck, checked_rates: Array, means: Array, accelerations: Mapping[Measure, str]) -> None:
    """Raise InputError if the stored rates miss the engine's mean curves, as they do when a file of them is absent.

    `checked_rates` are [measure, branch, checked site, level], and `means` are [setting, site, measure, level].
    """
    calculation = check.calculation
    imts = list(calculation.job.imtls)
    advice = (
        f"A large job keeps its rates in the folder {Path(calculation.name).stem} beside the calculation. Copy that "
        "too, or leave out --method."
    )
    by_branch = {
        (imt, branch): checked_rates[imts.index(imt), branch]
        for imt in check.ln_levels
        for branch in range(calculation.branch_count)
    }
    check.compare(by_branch, "the stored rates", advice)
    if check.amplification:  # the means are on rock, and the engine's curves on soil
        return
    for imt in check.ln_levels.keys() & accelerations.values():
        incomplete = check.sites_below(imt, means[:, :, imts.index(imt)].sum(axis=0))
        if len(incomplete):
            raise InputError(
                f"{calculation.name}: the {imt} rates of {len(incomplete):,} site(s) are incomplete. {advice}"
            )


def _stored_rates(calculation: Calculation) -> Iterator[_StoredRows]:
    """Yield the rates in the calculation's file, and then those that a large job keeps in a folder beside it."""
    with calculation.reading():
        table = calculation.dstore.getitem("_rates")
        yield from _in_chunks(table)
        folder = Path(table.file.filename).with_suffix("")
        for path in sorted(folder.glob("*.hdf5")):
            with h5py.File(path, "r") as file:
                yield from _in_chunks(file["_rates"])


def _in_chunks(table: h5py.Group) -> Iterator[_StoredRows]:
    """Yield a table of rates a few million rows at a time, which bounds the memory that it takes."""
    for start in range(0, len(table["rate"]), _CHUNK_ROWS):
        rows = slice(start, start + _CHUNK_ROWS)
        yield _StoredRows(
            site=table["sid"][rows], column=table["lid"][rows], branch=table["gid"][rows], expected=table["rate"][rows]
        )
