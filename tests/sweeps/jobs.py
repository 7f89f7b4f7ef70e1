"""Every classical job among the engine's own tests passes the self-check within 1%, or is refused by name."""

import logging
import sys
from collections import Counter

import oq_slope
from tests import support
from tests.support import self_check_of
from tests.sweeps import each_in_a_new_process, qa_jobs, save_counts

MODES = r"classical\w*|disaggregation"
UNLISTED = {"name": "unlisted", "ky": 0.1, "ts": 0.337}  # no job lists its period, so a sample of sources is checked
# The refusals that are expected: words of the message, and the label under which they are counted.
REASONS = {
    "aftershock rates": "aftershock rates",
    "hazard curves read from a file": "hazard curves read from a file",
    "does not give": "a ground-motion model without PGA or Sa",
    "vertical motion": "a model of vertical motion",
}


def slope_file(calculation):
    """Return a slope file whose slope needs the job's first acceleration, if the job lists any."""
    from openquake.commonlib import datastore

    from oq_slope.models.measures import parse_measure

    with datastore.read(str(calculation)) as dstore:
        regions = list(dstore["source_mags"]) if "source_mags" in dstore else []
        measures = list(map(parse_measure, dstore["oqparam"].imtls))
    period = next((measure.period for measure in measures if measure and measure.is_acceleration), 0)
    return {"slope": [support.RIGID | {"ts": period / 1.3}], "settings": dict.fromkeys(regions, "crustal")}


def self_check(calculation, config):
    """Return the record of a run's self-check, with a second slope at an unlisted period if the models give that."""
    try:
        results = oq_slope.run(calculation, config | {"slope": [*config["slope"], UNLISTED]})
    except oq_slope.InputError as error:
        if "self-check" in str(error):
            raise
        results = oq_slope.run(calculation, config)
    return self_check_of(results)


def outcome(job):
    """Return the label of a job's outcome, the misfit of its hazard curves, and that of its sampled sources or None."""
    with qa_jobs.finished(job) as calculation:
        if calculation is None:
            return qa_jobs.NOT_RUN, 0.0, None
        config = slope_file(calculation)
        try:
            check = self_check(calculation, config)
        except oq_slope.InputError as error:
            return qa_jobs.refusal(job, error, REASONS), 0.0, None
        failure = qa_jobs.refusal_before_running(job, config)
        if failure:
            return failure, 0.0, None
    curves = check.get("misfit", 0.0)
    sample = check.get("sample", {}).get("misfit")
    if not check.get("points") and sample is None:
        return "no hazard to compare", 0.0, None
    label = "closed" if max(curves, sample or 0) <= 0.01 else f"FAILED: {job} is off"
    return label, curves, sample


def main():
    """Run the sweep, save its counts, and exit with a status of 1 if any job failed."""
    import openquake.calculators.base  # noqa: F401  (once, for every fork)

    from oq_slope.engine.compat import ENGINE_VERSION

    logging.disable(logging.ERROR)
    jobs = qa_jobs.jobs_of(MODES)
    labels, curves, samples = zip(*each_in_a_new_process(outcome, jobs), strict=True)
    qa_jobs.report(jobs, labels, "closed")
    samples = [misfit for misfit in samples if misfit is not None]
    counts = {"engine": ENGINE_VERSION, "outcomes": dict(Counter(labels)), "worst": round(max(curves), 4)}
    save_counts("jobs", counts | {"sampled": len(samples), "worst_sampled": round(max(samples), 4)})
    sys.exit(any(label.startswith("FAILED") for label in labels))


if __name__ == "__main__":
    main()
