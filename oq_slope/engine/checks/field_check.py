"""The self-check of ground-motion fields: each thing that gives an event its rate and place, by a second route."""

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

_SAME = 1e-4  # the engine stores weights in single precision
_SITES_FOR_CURVES, _SITES_FOR_MEDIANS = 10, 3
# Half of the fields lie on each side of the median. The check fails if a share of even 0.6 would give what is found
# less often than once in a million times.
_LOPSIDED_SHARE, _FALSE_ALARM = 0.6, 1e-6
_ON_THE_MEDIAN = 1e-3


def check_catalogue(origin: Calculation, catalogue: Catalogue, log: RunLog) -> None:
    """Check the weights against the logic tree, and the simulated time against the engine's record of it."""
    agreed = []
    if not is_imported(origin):
        with origin.reading():
            _check_weights(origin, catalogue)
            agreed.append("weights")
            if catalogue.years is not None and _check_time(origin, catalogue.years, len(catalogue.weights)):
                agreed.append("time")
    else:
        log.note(
            "The fields are imported from a file, which does not say how they were made. Their ground-motion models "
            "and weights cannot be checked."
        )
    log.self_check["fields"] = {"agreed": agreed}


def _check_weights(origin: Calculation, catalogue: Catalogue) -> None:
    tree = origin.full_lt
    expected = tree.weights[:, -1] if tree.num_samples else realization_weights(tree, "weight")
    if catalogue.realization.max(initial=0) >= len(catalogue.weights):
        raise _failure(origin, "some events belong to a realization that has no weight")
    if len(expected) != len(catalogue.weights) or not np.allclose(catalogue.weights, expected, rtol=_SAME, atol=1e-9):
        raise _failure(origin, "the stored weights of the realizations are not those of the logic tree")


def _check_time(origin: Calculation, years: float, realizations: int) -> bool:
    """Return whether there was anything to compare the time with."""
    sampler = origin.holder_of("events")
    events, checked = sampler.dstore["events"], False
    if "ses_id" in events.dtype.names:
        # The engine deals the events out at random to its event sets, so the highest number shows how many there are.
        highest, sets = int(events["ses_id"].max()), sampler.job.ses_per_logic_tree_path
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
    pairs = np.sort(rows.site.astype(np.int64) * len(catalogue.number) + rows.event)
    if not np.diff(pairs).all():
        raise _failure(origin, "a site has two motions for one event")
    log.self_check["fields"]["agreed"].insert(0, "site numbers")
    with origin.reading():
        computed = set(origin.dstore["sitecol"].sids.tolist())
        sites = [site for site in sites if site.id in computed]
        _check_curves(origin, catalogue, rows, _spread(sites, _SITES_FOR_CURVES), log)
    _check_medians(origin, catalogue, rows, _spread(sites, _SITES_FOR_MEDIANS), log)


def _spread(sites: Sequence[Site], most: int) -> list[Site]:
    places = np.linspace(0, len(sites) - 1, min(most, len(sites))).round().astype(int)
    return [sites[place] for place in places]


def _check_curves(
    origin: Calculation, catalogue: Catalogue, rows: FieldRows, sites: Sequence[Site], log: RunLog
) -> None:
    job, file = origin.job, origin.dstore.hdf5
    statistics = list(job.hazard_stats())
    has_own_time = catalogue.years == (job.investigation_time or 0) * job.ses_per_logic_tree_path
    if not (job.hazard_curves_from_gmfs and "hcurves-stats" in file and "mean" in statistics and has_own_time):
        return
    site_rows = origin.dstore["sitecol"].sids.searchsorted([site.id for site in sites])
    stored = file["hcurves-stats"][:, statistics.index("mean")][site_rows]  # [site, measure, level]
    # Some releases of the engine average a sampled tree's curves equally, whatever the weights of its samples.
    averagings = [catalogue.weights]
    if job.number_of_logic_tree_samples:
        averagings.append(np.full(len(catalogue.weights), 1 / len(catalogue.weights)))
    for measure in rows.motions:
        imt = str(measure)
        levels, theirs = np.array(job.imtls[imt]), stored[:, list(job.imtls).index(imt)].astype(float)
        rates = np.array([_rates_by_realization(catalogue, rows, site, measure, levels) for site in sites])
        probabilities = -np.expm1(-job.investigation_time * rates)  # [site, realization, level]
        misfits = min((_misfits(weights @ probabilities, theirs) for weights in averagings), key=_largest)
        record_curve_check(log, imt, len(misfits), _largest(misfits))
        finding = f"the engine's {imt} hazard curve, rebuilt from the fields, is off by {_largest(misfits):.1%}"
        judge_misfit(_largest(misfits), finding, DAMAGED, origin.name, log)
    log.self_check["sites"] = len(sites)


def _rates_by_realization(catalogue: Catalogue, rows: FieldRows, site: Site, measure: Measure, levels: Array) -> Array:
    """Return the annual rates of exceedance at one site: [realization, level]."""
    here = rows.site == site.id
    event, reached = rows.event[here], levels.searchsorted(rows.motions[measure][here], side="right")
    by_level_reached = np.zeros((len(catalogue.weights), len(levels) + 1))
    np.add.at(by_level_reached, (catalogue.realization[event], reached), catalogue.rates()[event])
    exceeding = np.cumsum(by_level_reached[:, ::-1], axis=1)[:, ::-1][:, 1:]
    return exceeding / np.maximum(catalogue.weights, 1e-300)[:, None]


def _misfits(ours: Array, theirs: Array) -> Array:
    """Return the relative differences in rate between two sets of probabilities, where they can be compared."""
    usable = (np.maximum(ours, theirs) > 0) & (np.minimum(ours, theirs) < HIGHEST_PROBABILITY)
    ours, theirs = (-np.log1p(-np.minimum(part[usable], 1 - 1e-12)) for part in (ours, theirs))
    return np.maximum(np.abs(ours - theirs) - np.finfo(np.float32).eps, 0) / np.maximum(ours, theirs)


def _largest(misfits: Array) -> float:
    return float(misfits.max(initial=0))


def _check_medians(
    origin: Calculation, catalogue: Catalogue, rows: FieldRows, sites: Sequence[Site], log: RunLog
) -> None:
    """A site's number says nothing of where its motions were computed. The models' medians at its place do."""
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
    counts: dict[str, int] = {}
    for site, (events, by_measure) in zip(sites, samples, strict=True):
        here = rows.site == site.id
        for measure, median in zip(measures, by_measure, strict=True):
            motions = np.zeros(len(catalogue.number))  # a missing row was below minimum_intensity
            motions[rows.event[here]] = rows.motions[measure][here]
            least = job.minimum_intensity.get(str(measure), job.minimum_intensity.get("default", 0))
            ratios = (motions[events] / median)[median > 1.01 * max(least, 1e-10)]
            if _LOPSIDED_SHARE ** len(ratios) < _FALSE_ALARM:  # with fewer, the check could not fail
                _check_both_sides(ratios, site, measure, origin)
                counts[str(measure)] = counts.get(str(measure), 0) + len(ratios)
    if counts:
        log.self_check["fields"]["medians"] = {"imts": list(counts), "fields": min(counts.values())}


def _check_both_sides(ratios: Array, site: Site, measure: Measure, origin: Calculation) -> None:
    sides = {"above": ratios > 1 + _ON_THE_MEDIAN, "below": ratios < 1 - _ON_THE_MEDIAN}
    for side, found in sides.items():
        if bdtrc(found.sum() - 1, len(ratios), _LOPSIDED_SHARE) < _FALSE_ALARM:
            raise _failure(
                origin,
                f"at site {site.id} ({site.lon:g}, {site.lat:g}), {found.mean():.0%} of {len(ratios):,} fields have "
                f"{measure} {side} the ground-motion models' median for that place, where half should. They are not "
                "the motions of that site",
            )


def _failure(origin: Calculation, finding: str) -> InputError:
    return InputError(f"{origin.name}: the self-check failed: {finding}. {DAMAGED}")
