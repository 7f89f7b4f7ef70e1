"""Rebuilding the engine's own mean hazard curves from the rates that the slope step used.

If the rebuilt curves match, then the rates, the weights of the logic tree and any site amplification were all read as
the engine meant them. sample_check.py covers the measures for which the job has no curve.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.engine.calculations.amplification import SiteAmplification
from oq_slope.engine.calculations.logic_tree import LogicTree
from oq_slope.errors import InputError
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.models.measures import Measure, parse_measure

# Limits on the relative misfit of a rate.
WARN_ABOVE = 0.01
REFUSE_ABOVE = 0.05

# Outside these, the engine's single-precision probabilities do not give its rates to 0.1%.
_LOWEST_RATE = 1e-7  # per year
HIGHEST_PROBABILITY = 0.999

_MOST_SITES = 10

# By the measure's name and the branch's number, the annual rates of exceedance: [checked site, level].
RatesByBranch = Mapping[tuple[str, int], Array]


class SelfCheck:
    """The check of a run's rates against the engine's own mean hazard curves.

    Making it chooses the measures and sites to check. The caller computes its rates there, and `compare` judges them.

    Parameters
    ----------
    tree : LogicTree
        The logic tree of the calculation.
    sites : sequence of Site
        The run's sites that take this tree.
    measures : collection of Measure
        The measures that the run uses. For an acceleration that the job does not list, the nearest is checked.
    amplification : SiteAmplification or None
        The job's site amplification. With it, the rates that are to be checked are those on rock.
    log : RunLog
        Takes the record of the check, and any warnings.

    Attributes
    ----------
    ln_levels : dict
        By the name of each checked measure, the logarithms of the levels at which rates are wanted: [level]. It is
        empty if the job has no mean curve.
    checked_sites : array, [checked site]
        The sorted ids of a few sites, which range from the least hazard to the most.
    """

    def __init__(
        self,
        tree: LogicTree,
        sites: Sequence[Site],
        measures: Collection[Measure],
        amplification: SiteAmplification | None,
        log: RunLog,
    ) -> None:
        self.tree = tree
        self.calculation = tree.calculation
        self.job = tree.calculation.job
        self.amplification = amplification
        self.log = log
        self.site_ids = np.array([site.id for site in sites])
        self.ln_levels: dict[str, Array] = {}
        if "mean" in self.job.hazard_stats() or "hcurves-rlzs" in self.calculation.dstore:
            imts = _choose_measures(list(self.job.imtls), measures)
            self.ln_levels = {imt: self._wanted_ln_levels(imt) for imt in imts}
            self.checked_sites = _spanning(self._sites_by_hazard(imts[0]))
        else:
            log.warn(
                "The job has no mean hazard curve, so the self-check cannot cover its rates and weights. Set "
                "mean = true."
            )
            self.checked_sites = _spanning(self.site_ids)

    def compare(self, rates: RatesByBranch, rebuilt_from: str, advice: str) -> None:
        """Rebuild the engine's curves from the rates, and record in the log how closely they match.

        `rebuilt_from` names the origin of the rates in a message. Raises InputError, with the `advice`, if a curve is
        missed by more than REFUSE_ABOVE.
        """
        for imt in self.ln_levels:
            misfits = self._misfits(imt, rates)
            misfit = float(misfits.max(initial=0))
            record_curve_check(self.log, imt, len(misfits), misfit)
            finding = f"the engine's {imt} hazard curve, rebuilt from {rebuilt_from}, is off by {misfit:.1%}"
            judge_misfit(misfit, finding, advice, self.calculation.name, self.log)
        if self.ln_levels:
            self.log.self_check["sites"] = self.log.self_check.get("sites", 0) + len(self.checked_sites)

    def sites_below(self, imt: str, mean_rates: Array) -> Array:
        """Return the ids of all the run's sites whose [site id, level] mean rates are too low for the engine's curve.

        A mean of probabilities can only lower the rate, so this needs no realizations.
        """
        weights = self.tree.realizations([imt]).weights(imt)
        probabilities = np.minimum(self._engine_probabilities(imt, self.site_ids, weights), HIGHEST_PROBABILITY)
        engine_rates = -np.log1p(-probabilities) / self.job.investigation_time
        is_too_low = mean_rates[self.site_ids] < (1 - REFUSE_ABOVE) * engine_rates - 10 * _LOWEST_RATE
        return self.site_ids[is_too_low.any(axis=1)]

    def _job_ln_levels(self, imt: str) -> Array:
        return np.array(self.calculation.groups[0].maker.loglevels[imt], float)

    def _wanted_ln_levels(self, imt: str) -> Array:
        """Return the logarithms of the job's levels, or of the levels on rock that a kernel amplification needs."""
        ln_levels = self._job_ln_levels(imt)
        if self.amplification and self.amplification.is_kernel:
            return self.amplification.kernel_levels(ln_levels)
        return ln_levels

    def _sites_by_hazard(self, imt: str) -> Array:
        """Return the ids of the run's sites, from the least hazard at one measure to the most."""
        curves, index = self._stored_curves()
        hazard = curves[:, index, list(self.job.imtls).index(imt)].sum(axis=-1)
        return self.site_ids[np.argsort(hazard[self.site_ids], kind="stable")]

    def _stored_curves(self) -> tuple[Any, int]:
        """Return the engine's [site, curve, measure, level] dataset, and the index of the mean curve in it.

        Without a stored mean, the curves are those of the realizations, and the index is 0.
        """
        stats = list(self.job.hazard_stats())
        dstore = self.calculation.dstore
        if "mean" in stats and "hcurves-stats" in dstore:
            return dstore["hcurves-stats"], stats.index("mean")
        return dstore["hcurves-rlzs"], 0

    def _engine_probabilities(self, imt: str, site_ids: Array, weights: Array) -> Array:
        """Return the engine's mean probabilities of exceedance: [site, level]. `weights` are [realization]."""
        curves, index = self._stored_curves()
        column = list(self.job.imtls).index(imt)
        if curves.name.endswith("stats"):
            return np.array(curves[:, index, column][site_ids], float)
        return np.array([weights @ curves[site_id, :, column] for site_id in site_ids], float)

    def _our_probabilities(self, imt: str, site_id: int, rates: Array, membership: Any, weights: Array) -> Array:
        """Return a site's mean probabilities of exceedance, from its [branch, level] annual rates: [level].

        They are amplified and averaged as the engine did, so that any misfit is a real one. `membership` is
        [realization, branch], and `weights` are [realization].
        """
        amplification = self.amplification
        if amplification and amplification.is_kernel:
            rates = amplification.kernel_rates(site_id, imt, rates, self._job_ln_levels(imt))
        expected = self.job.investigation_time * (membership @ rates)  # exceedances: [realization, level]
        if amplification and not amplification.is_kernel:
            on_soil = amplification.convolved(site_id, imt, -np.expm1(-expected))
            expected = -np.log1p(-np.minimum(on_soil, 1 - 1e-16))
        if self.job.use_rates:
            return -np.expm1(-weights @ expected)
        return weights @ -np.expm1(-expected)

    def _misfits(self, imt: str, rates: RatesByBranch) -> Array:
        """Return the relative misfit of the rebuilt rate at each checked site and level that can be compared."""
        realizations = self.tree.realizations([imt])
        weights = realizations.weights(imt)
        by_site = np.zeros((len(self.checked_sites), self.calculation.branch_count, len(self.ln_levels[imt])))
        for (rates_imt, branch), branch_rates in rates.items():
            if rates_imt == imt:
                by_site[:, branch] = branch_rates
        our_curves = [
            self._our_probabilities(imt, site_id, site_rates, realizations.membership, weights)
            for site_id, site_rates in zip(self.checked_sites.tolist(), by_site, strict=True)
        ]
        our_probabilities = np.array(our_curves)
        engine_probabilities = self._engine_probabilities(imt, self.checked_sites, weights)

        our_rates = self._annual_rates(our_probabilities)
        engine_rates = self._annual_rates(engine_probabilities)
        usable = np.minimum(our_probabilities, engine_probabilities) < HIGHEST_PROBABILITY
        usable &= np.maximum(our_rates, engine_rates) > _LOWEST_RATE
        if our_rates.any() and not usable.any():
            self.log.warn(
                f"The self-check found no {imt} level with a rate to compare. Give the job a wider range of intensity "
                "levels."
            )
        differences = np.maximum(np.abs(our_rates - engine_rates) - self._engine_resolution(), 0)
        return differences[usable] / np.maximum(engine_rates[usable], _LOWEST_RATE)

    def _annual_rates(self, probabilities: Array) -> Array:
        return -np.log1p(-np.minimum(probabilities, 1 - 1e-12)) / self.job.investigation_time

    def _engine_resolution(self) -> float:
        """Return the difference in an annual rate that the engine's own rounding can explain.

        The engine subtracts from 1 in single precision for each dependent group, and once more with use_rates.
        """
        subtractions = sum(group.is_dependent for group in self.calculation.groups) + self.job.use_rates
        return subtractions * np.finfo(np.float32).eps / self.job.investigation_time


def judge_misfit(misfit: float, finding: str, advice: str, name: str, log: RunLog) -> None:
    """Warn of a self-check's relative misfit, or refuse the calculation `name` with the `advice` if it is large."""
    if not misfit <= REFUSE_ABOVE:  # so that NaN is refused too
        raise InputError(f"{name}: the self-check failed: {finding}. {advice}")
    if misfit > WARN_ABOVE:
        log.warn(f"Self-check: {finding}. The displacement rates may be off by as much.")


def record_curve_check(log: RunLog, imt: str, points: int, misfit: float) -> None:
    """Add one of the engine's hazard curves to the run's record of those that were rebuilt.

    `points` is the number of rates that were compared, and `misfit` their largest relative difference.
    """
    record = log.self_check
    imts = record["imt"].split(", ") if record.get("imt") else []
    if imt not in imts:
        imts.append(imt)
    record["imt"] = ", ".join(imts)
    record["points"] = record.get("points", 0) + points
    record["misfit"] = max(record.get("misfit", 0.0), misfit)


def _spanning(site_ids: Array) -> Array:
    """Return the sorted ids of a few sites, which are evenly spread over the order of `site_ids`."""
    return np.unique(site_ids[np.linspace(0, len(site_ids) - 1, _MOST_SITES).round().astype(int)])


def _choose_measures(listed: Sequence[str], used: Collection[Measure]) -> list[str]:
    """Return the names of the measures to check, among those that the job lists.

    They are the measures that the run uses, and the nearest acceleration to each that is not listed. If that gives
    none, the job's first measure is checked.
    """
    imt_of = {}
    for imt in listed:
        measure = parse_measure(imt)
        if measure is not None:
            imt_of[measure] = imt
    accelerations = [measure for measure in imt_of if measure.is_acceleration]
    chosen = [imt_of[measure] for measure in sorted(used) if measure in imt_of]
    for measure in sorted(used):
        if measure not in imt_of and measure.is_acceleration and accelerations:
            nearest = min(accelerations, key=measure.distance_from)
            chosen.append(imt_of[nearest])
    return list(dict.fromkeys(chosen)) or list(listed[:1])
