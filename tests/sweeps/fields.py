"""Every job with fields among the engine's own tests agrees with a direct sum within 1%, or is refused by name."""

import logging
import sys
import warnings
from collections import Counter

import numpy as np
import pandas as pd

import oq_slope
from tests import support
from tests.support import self_check_of
from tests.sweeps import each_in_a_new_process, qa_jobs, save_counts

MODES = r"event_based\w*|scenario\w*|ebrisk|multi_risk"
MAG = 7.0  # for fields without ruptures
DISPLACEMENTS = [0.5, 2, 10]
# The refusals that are expected: words of the message, and the label under which they are counted.
REASONS = {
    "keeps no ground-motion fields": "no fields are kept",
    "the fields have only": "fields without PGA or Sa",
    "calculation_mode is multi_risk": "perils read from files (multi_risk)",
    "several hazard models": "ruptures of several hazard models",
    "vertical motion": "a model of vertical motion",
}


def stored_fields(dstore):
    """Return the first acceleration's period, and each of its values with the place, magnitude and rate of its row.

    The engine's datastore reads them, and none of the plugin's code. Returns None if there are none.
    """
    imts = dstore.getitem("gmf_data").attrs["imts"].split() if "gmf_data" in dstore else []
    imt = next((imt for imt in imts if imt == "PGA" or imt.startswith("SA(")), None)
    if imt is None:
        return None
    events = stored_events(dstore)
    holder = dstore if "gmf_data" in dstore.hdf5 else dstore.parent  # whose site numbers the fields have
    sites = pd.DataFrame(holder["sitecol"].array[["sids", "lon", "lat"]]).set_index("sids").round(5)
    rows = dstore.read_df("gmf_data")[["sid", "eid", imt]].rename(columns={imt: "motion"})
    table = rows.join(events[["rate", "mag"]], on="eid").join(sites, on="sid", how="inner")
    period = 0.0 if imt == "PGA" else float(imt[3:-1])
    return period, table[table.motion > 0]


def stored_events(dstore):
    """Return the events by id, each with its magnitude and its annual rate, or in a scenario its probability."""
    job = dstore["oqparam"]
    events = pd.DataFrame(dstore["events"][:]).set_index("id")
    weights = np.array(dstore["weights"][:], float)
    events["rate"] = (weights / weights.sum())[events.rlz_id]
    if job.calculation_mode.startswith("scenario"):
        events["rate"] /= events.groupby("rlz_id").rate.transform("size")
        events["rate"] /= events.rate.sum()
    elif "gmfs" in job.inputs:
        events["rate"] = 1 / dstore.getitem("gmf_data").attrs["effective_time"]
    else:
        events["rate"] /= job.investigation_time * job.ses_per_logic_tree_path
    events["mag"] = MAG
    if "ruptures" in dstore and len(dstore["ruptures"]) and not job.shakemap_uri:
        mags = pd.Series(dstore["ruptures"]["mag"].astype(float), dstore["ruptures"]["id"])
        events["mag"] = mags[events.rup_id].to_numpy()
    return events


def direct_sums(table, slope):
    """Return the rate of exceeding each displacement, by place and displacement."""
    inputs = {"ky": slope["ky"], "ts": slope["ts"], "sa": table.motion.astype(float), "mag": table.mag}
    chances = oq_slope.get_model("BrayMacedo2019").predict(**inputs).exceedance(np.array(DISPLACEMENTS)[:, None])
    by_row = pd.DataFrame(chances.T * table.rate.to_numpy()[:, None], columns=DISPLACEMENTS)
    return by_row.groupby([table.lon.to_numpy(), table.lat.to_numpy()]).sum().stack()


def our_sums(results):
    """Return the plugin's own figures for what `direct_sums` gives."""
    if len(results.scenario):
        curves = results.tables["slope_scenario_curves"].rename(columns={"probability": "annual_rate"})
    else:
        curves = support.mean(results.curves).query("setting == 'total'")
    return curves.groupby(["lon", "lat", "displacement_cm"]).annual_rate.sum()


def outcome(job):
    """Return the label of a job's outcome, and the largest relative difference from the direct sums.

    The third item is whether the self-check compared the fields with their medians.
    """
    from openquake.commonlib import datastore

    with qa_jobs.finished(job) as calculation:
        if calculation is None:
            return qa_jobs.NOT_RUN, 0.0, False
        with datastore.read(str(calculation)) as dstore:
            period, table = stored_fields(dstore) or (0.0, None)
            regions = [*dstore.getitem("full_lt").attrs.get("trts", ()), *dstore.get("source_mags", ())]
        ky = 0.1 if table is None else float(np.clip(table.motion.max() / 5, 0.01, 0.3))
        slope = {"name": "slope", "ky": ky, "ts": period / 1.3}
        config = {"slope": [slope], "displacements_cm": DISPLACEMENTS, "deaggregation": False}
        config |= {"settings": dict.fromkeys(regions, "crustal"), "magnitudes": {"crustal": MAG}}
        try:
            results = oq_slope.run(calculation, config)
        except oq_slope.InputError as error:
            return qa_jobs.refusal(job, error, REASONS), 0.0, False
        failure = qa_jobs.refusal_before_running(job, config)
        if failure:
            return failure, 0.0, False
    ours = our_sums(results)
    direct = direct_sums(table, slope).reindex(ours.index, fill_value=0.0)
    # Rates that are less than a hundredth of one event's lie in the far tail of the displacement model.
    larger = np.maximum(ours, direct)
    differences = (abs(ours - direct) / larger)[larger > table.rate.min() / 100]
    if not len(differences):
        return "no motion that slides a slope", 0.0, False
    label = "agrees" if differences.max() <= 0.01 else f"FAILED: {job} is off by {differences.max():.1%}"
    return label, float(differences.max()), "medians" in self_check_of(results)["fields"]


def main():
    """Run the sweep, save its counts, and exit with a status of 1 if any job failed."""
    import openquake.calculators.base  # noqa: F401  (once, for every fork)

    from oq_slope.engine.compat import ENGINE_VERSION

    logging.disable(logging.ERROR)
    warnings.simplefilter("ignore")
    jobs = qa_jobs.jobs_of(MODES)
    labels, differences, medians = zip(*each_in_a_new_process(outcome, jobs), strict=True)
    qa_jobs.report(jobs, labels, "agrees")
    counts = {"engine": ENGINE_VERSION, "outcomes": dict(Counter(labels)), "worst": round(max(differences), 4)}
    save_counts("fields", counts | {"with_medians": sum(medians)})
    sys.exit(any(label.startswith("FAILED") for label in labels))


if __name__ == "__main__":
    main()
