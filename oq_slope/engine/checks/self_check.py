"""Rebuilding the engine's own mean hazard curves from the rates that the slope step used."""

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

WARN_ABOVE, REFUSE_ABOVE = 0.01, 0.05
_MOST_SITES = 10
# Outside these, the engine's single-precision probabilities do not give its rates to 0.1%.
_LOWEST_RATE, HIGHEST_PROBABILITY = 1e-7, 0.999

Rates = Mapping[tuple[str, int], Array]  # by measure and branch: [checked site, level] annual rates of exceedance


class SelfCheck:
    """Of the job's measures, it takes those that the run uses, and the nearest one for each that is not listed."""

    def __init__(
        self,
        tree: LogicTree,
        sites: Sequence[Site],
        measures: Collection[Measure],
        amplification: SiteAmplification | None,
        log: RunLog,
    ) -> None:
        """With `amplification`, the rates that are to be checked are those on rock."""
        self.tree, self.calculation, self.amplification, self.log = tree, tree.calculation, amplification, log
        self.job = job = self.calculation.job
        self.ids = np.array([site.id for site in sites])
        self.levels: dict[str, Array] = {}  # ln levels, by measure
        self.sites = _spanning(self.ids)
        if "mean" not in job.hazard_stats() and "hcurves-rlzs" not in self.calculation.dstore:
            log.warn(
                "The job has no mean hazard curve, so the self-check cannot cover its rates and weights. Set "
                "mean = true."
            )
            return
        for imt in _choose_measures(list(job.imtls), measures):
            levels = self._job_levels(imt)
            self.levels[imt] = amplification.kernel_levels(levels) if self._is_kernel and amplification else levels
        # From the site with the least hazard to the one with the most.
        stored, index = self._stored_curves()
        hazard = stored[:, index, list(job.imtls).index(next(iter(self.levels)))].sum(axis=-1)
        ranked = self.ids[np.argsort(hazard[self.ids], kind="stable")]
        self.sites = _spanning(ranked)

    @property
    def _is_kernel(self) -> bool:
        return bool(self.amplification and self.amplification.is_kernel)

    def _job_levels(self, imt: str) -> Array:
        return np.array(self.calculation.groups[0].maker.loglevels[imt], float)

    def _stored_curves(self) -> tuple[Any, int]:
        """The engine's [site, curve, measure, level] dataset, and the mean's index if it holds statistics."""
        stats, dstore = list(self.job.hazard_stats()), self.calculation.dstore
        if "mean" in stats and "hcurves-stats" in dstore:
            return dstore["hcurves-stats"], stats.index("mean")
        return dstore["hcurves-rlzs"], 0

    def _engine_probabilities(self, imt: str, sites: Array, weights: Array) -> Array:
        stored, index = self._stored_curves()
        column = list(self.job.imtls).index(imt)
        if stored.name.endswith("stats"):
            return np.array(stored[:, index, column][sites], float)
        return np.array([weights @ stored[site, :, column] for site in sites], float)

    def _our_probabilities(self, imt: str, site: int, by_branch: Array, membership: Any, weights: Array) -> Array:
        """Averaged as the engine did, so that any misfit is a real one."""
        amplification = self.amplification
        if amplification and amplification.is_kernel:
            by_branch = amplification.kernel_rates(site, imt, by_branch, self._job_levels(imt))
        expected = self.job.investigation_time * (membership @ by_branch)
        if amplification and not amplification.is_kernel:
            expected = -np.log1p(-np.minimum(amplification.convolved(site, imt, -np.expm1(-expected)), 1 - 1e-16))
        return -np.expm1(-weights @ expected) if self.job.use_rates else weights @ -np.expm1(-expected)

    def _misfits(self, imt: str, rates: Rates, noise: float) -> Array:
        years = self.job.investigation_time
        realizations = self.tree.realizations([imt])
        weights = realizations.weights(imt)
        by_branch = np.zeros((len(self.sites), self.calculation.branch_count, len(self.levels[imt])))
        for (name, branch), part in rates.items():
            if name == imt:
                by_branch[:, branch] = part
        pairs = zip(self.sites.tolist(), by_branch, strict=True)
        ours = np.array([self._our_probabilities(imt, *pair, realizations.membership, weights) for pair in pairs])
        theirs = self._engine_probabilities(imt, self.sites, weights)
        usable = np.minimum(ours, theirs) < HIGHEST_PROBABILITY
        ours, theirs = (-np.log1p(-np.minimum(part, 1 - 1e-12)) / years for part in (ours, theirs))
        usable &= np.maximum(ours, theirs) > _LOWEST_RATE
        if ours.any() and not usable.any():
            self.log.warn(f"The self-check found no {imt} level with a rate to compare. Widen the job's levels.")
        resolution = (noise + self.job.use_rates) * np.finfo(np.float32).eps / years
        return np.maximum(np.abs(ours - theirs) - resolution, 0)[usable] / np.maximum(theirs[usable], _LOWEST_RATE)

    def compare(self, rates: Rates, rebuilt_from: str, advice: str) -> None:
        """Raises InputError, with the `advice`, if a curve is missed by more than REFUSE_ABOVE."""
        # The engine subtracts from 1 in single precision for each such group, and once more with use_rates.
        noise = sum(group.is_dependent for group in self.calculation.groups)
        for imt in self.levels:
            misfits = self._misfits(imt, rates, noise)
            misfit = float(misfits.max(initial=0))
            record_curve_check(self.log, imt, len(misfits), misfit)
            finding = f"the engine's {imt} hazard curve, rebuilt from {rebuilt_from}, is off by {misfit:.1%}"
            judge_misfit(misfit, finding, advice, self.calculation.name, self.log)
        if self.levels:
            self.log.self_check["sites"] = self.log.self_check.get("sites", 0) + len(self.sites)

    def sites_below(self, imt: str, mean_rates: Array) -> Array:
        """Of all the run's sites, those whose [site id, level] mean rates are too low for the engine's mean curve.

        A mean of probabilities can only lower the rate, so this needs no realizations.
        """
        weights = self.tree.realizations([imt]).weights(imt)
        theirs = np.minimum(self._engine_probabilities(imt, self.ids, weights), HIGHEST_PROBABILITY)
        theirs = -np.log1p(-theirs) / self.job.investigation_time
        return self.ids[(mean_rates[self.ids] < (1 - REFUSE_ABOVE) * theirs - 10 * _LOWEST_RATE).any(axis=1)]


def judge_misfit(misfit: float, finding: str, advice: str, name: str, log: RunLog) -> None:
    """Warn of a self-check's relative misfit, or refuse the calculation `name` with the `advice` if it is large."""
    if not misfit <= REFUSE_ABOVE:
        raise InputError(f"{name}: the self-check failed: {finding}. {advice}")
    if misfit > WARN_ABOVE:
        log.warn(f"Self-check: {finding}. The displacement rates may be off by as much.")


def record_curve_check(log: RunLog, imt: str, points: int, misfit: float) -> None:
    """Add one of the engine's hazard curves to the run's record of those that were rebuilt."""
    check = log.self_check
    check["imt"] = ", ".join(dict.fromkeys([*filter(None, check.get("imt", "").split(", ")), imt]))
    check["points"], check["misfit"] = check.get("points", 0) + points, max(check.get("misfit", 0.0), misfit)


def _spanning(site_ids: Array) -> Array:
    """Return the ids of a few sites, evenly spread over this order, sorted."""
    return np.unique(site_ids[np.linspace(0, len(site_ids) - 1, _MOST_SITES).round().astype(int)])


def _choose_measures(listed: Sequence[str], measures: Collection[Measure]) -> list[str]:
    known = {measure: imt for imt in listed if (measure := parse_measure(imt)) is not None}
    accelerations = [measure for measure in known if measure.is_acceleration]
    chosen = dict.fromkeys(known[measure] for measure in sorted(measures) if measure in known)
    for measure in sorted(measures):
        if measure not in known and measure.is_acceleration and accelerations:
            chosen[known[min(accelerations, key=measure.distance_from)]] = None
    return list(chosen) or list(listed[:1])
