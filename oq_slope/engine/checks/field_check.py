"""The self-check of ground-motion fields, which finds each event's rate and each motion's place by a second route."""

from collections.abc import Sequence

import numpy as np
from scipy.special import bdtrc

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.engine.calculations.calculation import Calculation
from oq_slope.engine.calculations.catalogue import Catalogue, is_imported
from oq_slope.engine.calculations.field_ruptures import MedianMotions
from oq_slope.engine.calculations.fields import DAMAGED, FieldRows
from oq_slope.engine.calculations.logic_tree import realization_weights
from oq_slope.engine.checks.self_check import HIGHEST_PROBABILITY, judge_misfit, record_curve_check
from oq_slope.engine.failures import ENGINE_FAILURES, reason_of
from oq_slope.errors import InputError
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.models.measures import Measure

_SAME = 1e-4  # a relative difference; the engine stores weights in single precision
_SITES_FOR_CURVES = 10
_SITES_FOR_MEDIANS = 3
# Half of the fields lie on each side of the median. The check fails if a share of even 0.6 would give what is found
# less often than once in a million times.
_LOPSIDED_SHARE = 0.6
_FALSE_ALARM = 1e-6
_ON_THE_MEDIAN = 1e-3  # a motion within this fraction of the median lies on neither side
_COMPARISONS = ("site numbers", "weights", "time")  # with the job's records, in the order in which they are reported


def check_catalogue(origin: Calculation, catalogue: Catalogue, log: RunLog) -> None:
    """Check the weights against the logic tree, and the simulated time against the engine's record of it."""
    if is_imported(origin):
        log.note(
            "The fields are imported from a file, which does not say how they were made. Their ground-motion models "
            "and weights cannot be checked."
        )
        return
    with origin.reading():
        _check_weights(origin, catalogue)
        _record_agreement("weights", log)
        if catalogue.years is not None and _check_time(origin, catalogue.years, len(catalogue.weights)):
            _record_agreement("time", log)


def _record_agreement(comparison: str, log: RunLog) -> None:
    """Add one of _COMPARISONS to the log's record of what agreed."""
    record = log.self_check.setdefault("fields", {"agreed": []})
    record["agreed"] = [name for name in _COMPARISONS if name == comparison or name in record["agreed"]]


def _check_weights(origin: Calculation, catalogue: Catalogue) -> None:
    """Raise InputError unless the stored weights are the logic tree's, and each event's realization has one."""
    tree = origin.full_lt
    expected = tree.weights[:, -1] if tree.num_samples else realization_weights(tree, "weight")
    if catalogue.realization.max(initial=0) >= len(catalogue.weights):
        raise _failure(origin, "some events belong to a realization that has no weight")
    if len(expected) != len(catalogue.weights) or not np.allclose(catalogue.weights, expected, rtol=_SAME, atol=1e-9):
        raise _failure(origin, "the stored weights of the realizations are not those of the logic tree")


def _check_time(origin: Calculation, years: float, realizations: int) -> bool:
    """Raise InputError if the simulated `years` of each realization disagree with the events or the engine's record.

    Return whether there was anything to compare the time with.
    """
    sampler = origin.holder_of("events")
    events = sampler.dstore["events"]
    checked = False
    if "ses_id" in events.dtype.names:
        # The engine deals the events out at random to its event sets, so the highest number shows how many there are.
        highest = int(events["ses_id"].max())
        sets = sampler.job.ses_per_logic_tree_path
        if highest > sets or (highest / sets) ** len(events) < _FALSE_ALARM:
            raise _failure(origin, f"the events fill {highest:,} event sets, where the job has {sets:,}")
        checked = True
    recorded = origin.dstore.getitem("gmf_data").attrs.get("effective_time")
    if recorded and origin.job.ses_per_logic_tree_path == sampler.job.ses_per_logic_tree_path:
        if not np.isclose(recorded, years * realizations, rtol=_SAME):
            raise _failure(
                origin,
                f"the fields record an effective_time of {recorded:,.0f} years, where the job's investigation_time, "
                f"ses_per_logic_tree_path and realizations give {years * realizations:,.0f}",
            )
        checked = True
    return checked


def check_fields(
    origin: Calculation, catalogue: Catalogue, rows: FieldRows, sites: Sequence[Site], log: RunLog
) -> None:
    """Check the motions that were read against the job's hazard curves, and against the medians at their places."""
    pairs = np.sort(rows.site.astype(np.int64) * len(catalogue.number) + rows.event)  # a number for a site and event
    if not np.diff(pairs).all():
        raise _failure(origin, "a site has two motions for one event")
    _record_agreement("site numbers", log)
    with origin.reading():
        computed_ids = set(origin.dstore["sitecol"].sids.tolist())
        sites = [site for site in sites if site.id in computed_ids]
        _check_curves(origin, catalogue, rows, _spread(sites, _SITES_FOR_CURVES), log)
    _check_medians(origin, catalogue, rows, _spread(sites, _SITES_FOR_MEDIANS), log)


def _spread(sites: Sequence[Site], most: int) -> list[Site]:
    """Return at most this many of the sites, evenly spread over their order."""
    positions = np.linspace(0, len(sites) - 1, min(most, len(sites))).round().astype(int)
    return [sites[position] for position in positions]


def _check_curves(
    origin: Calculation, catalogue: Catalogue, rows: FieldRows, sites: Sequence[Site], log: RunLog
) -> None:
    """Rebuild the engine's mean hazard curves from the fields at these sites, if the job computed such curves."""
    job = origin.job
    file = origin.dstore.hdf5
    statistics = list(job.hazard_stats())
    has_mean_curves = job.hazard_curves_from_gmfs and "hcurves-stats" in file and "mean" in statistics
    times_agree = catalogue.years == (job.investigation_time or 0) * job.ses_per_logic_tree_path
    if not (has_mean_curves and times_agree):
        return
    site_rows = origin.dstore["sitecol"].sids.searchsorted([site.id for site in sites])
    stored = file["hcurves-stats"][:, statistics.index("mean")][site_rows]  # [site, measure, level]
    # Some releases of the engine average a sampled tree's curves equally, whatever the weights of its samples.
    averagings = [catalogue.weights]
    if job.number_of_logic_tree_samples:
        averagings.append(np.full(len(catalogue.weights), 1 / len(catalogue.weights)))
    for measure in rows.motions:
        imt = str(measure)
        levels = np.array(job.imtls[imt])
        engine_curves = stored[:, list(job.imtls).index(imt)].astype(float)
        rates = np.array([_rates_by_realization(catalogue, rows, site, measure, levels) for site in sites])
        probabilities = -np.expm1(-job.investigation_time * rates)  # [site, realization, level]
        misfits = min((_misfits(weights @ probabilities, engine_curves) for weights in averagings), key=_largest)
        record_curve_check(log, imt, len(misfits), _largest(misfits))
        finding = f"the engine's {imt} hazard curve, rebuilt from the fields, is off by {_largest(misfits):.1%}"
        judge_misfit(_largest(misfits), finding, DAMAGED, origin.name, log)
    log.self_check["sites"] = len(sites)


def _rates_by_realization(catalogue: Catalogue, rows: FieldRows, site: Site, measure: Measure, levels: Array) -> Array:
    """Return the annual rates of exceedance at one site: [realization, level]."""
    at_site = rows.site == site.id
    event = rows.event[at_site]
    reached = levels.searchsorted(rows.motions[measure][at_site], side="right")  # how many levels each motion reaches
    by_level_reached = np.zeros((len(catalogue.weights), len(levels) + 1))
    np.add.at(by_level_reached, (catalogue.realization[event], reached), catalogue.rates()[event])
    exceeding = np.cumsum(by_level_reached[:, ::-1], axis=1)[:, ::-1][:, 1:]
    return exceeding / np.maximum(catalogue.weights, 1e-300)[:, None]


def _misfits(rebuilt: Array, stored: Array) -> Array:
    """Return the relative differences in rate between two sets of probabilities, where they can be compared."""
    usable = (np.maximum(rebuilt, stored) > 0) & (np.minimum(rebuilt, stored) < HIGHEST_PROBABILITY)
    rebuilt_rates, stored_rates = (-np.log1p(-np.minimum(curves[usable], 1 - 1e-12)) for curves in (rebuilt, stored))
    beyond_rounding = np.maximum(np.abs(rebuilt_rates - stored_rates) - np.finfo(np.float32).eps, 0)
    return beyond_rounding / np.maximum(rebuilt_rates, stored_rates)


def _largest(misfits: Array) -> float:
    """Return the largest misfit, or 0 if nothing could be compared."""
    return float(misfits.max(initial=0))


def _check_medians(
    origin: Calculation, catalogue: Catalogue, rows: FieldRows, sites: Sequence[Site], log: RunLog
) -> None:
    """Check that the fields at these sites scatter about the ground-motion models' medians for the sites' places.

    A site's number says nothing of where its motions were computed, but the medians at its place do.
    """
    job = origin.job
    drops_by_other_measures = any(imt not in job.imtls and imt != "default" for imt in job.minimum_intensity)
    if not len(catalogue.ruptures) or drops_by_other_measures or {"amplification", "station_data"} & set(job.inputs):
        return  # the fields do not scatter about the models' medians
    measures = list(rows.motions)
    try:
        medians = MedianMotions(origin, catalogue, measures)
        samples = [medians.of_strongest_events(site) for site in sites]
    except ENGINE_FAILURES as error:
        log.note(f"The self-check could not compute the medians of the fields. {reason_of(error)}")
        return
    counts: dict[str, int] = {}  # of the motions that were compared, by measure
    for site, (events, medians_by_measure) in zip(sites, samples, strict=True):
        at_site = rows.site == site.id
        for measure, median in zip(measures, medians_by_measure, strict=True):
            motions = np.zeros(len(catalogue.number))  # a missing row was below minimum_intensity
            motions[rows.event[at_site]] = rows.motions[measure][at_site]
            minimum = job.minimum_intensity.get(str(measure), job.minimum_intensity.get("default", 0))
            # Only where the median is above the minimum is a missing row sure to lie below the median.
            ratios = (motions[events] / median)[median > 1.01 * max(minimum, 1e-10)]
            if _LOPSIDED_SHARE ** len(ratios) < _FALSE_ALARM:  # with fewer, the check could not fail
                _check_both_sides(ratios, site, measure, origin)
                counts[str(measure)] = counts.get(str(measure), 0) + len(ratios)
    if counts:
        log.self_check["fields"]["medians"] = {"imts": list(counts), "fields": min(counts.values())}


def _check_both_sides(ratios: Array, site: Site, measure: Measure, origin: Calculation) -> None:
    """Raise InputError if too many of the ratios of motion to median lie on one side of 1 for chance to explain."""
    sides = {"above": ratios > 1 + _ON_THE_MEDIAN, "below": ratios < 1 - _ON_THE_MEDIAN}
    for side, on_side in sides.items():
        chance_of_so_many = bdtrc(on_side.sum() - 1, len(ratios), _LOPSIDED_SHARE)  # the binomial's upper tail
        if chance_of_so_many < _FALSE_ALARM:
            raise _failure(
                origin,
                f"at site {site.id} ({site.lon:g}, {site.lat:g}), {on_side.mean():.0%} of {len(ratios):,} fields have "
                f"{measure} {side} the ground-motion models' median for that place, where half should. They are not "
                "the motions of that site",
            )


def _failure(origin: Calculation, finding: str) -> InputError:
    """Return the error for a failed self-check, which says what was found and what to do."""
    return InputError(f"{origin.name}: the self-check failed: {finding}. {DAMAGED}")
