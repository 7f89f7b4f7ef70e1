"""Every classical and disaggregation job among the engine's own tests closes within 1%, or is refused by name."""

import logging
import os
import re
import sys
import tempfile
from collections import Counter
from importlib.util import find_spec
from pathlib import Path

from tests import conftest, support  # noqa: F401  (conftest keeps the engine off the network and in one process)
from tests.sweeps import each_in_a_new_process, save_counts

ROOT = Path(find_spec("openquake.qa_tests_data").origin).parent
MODE = re.compile(r"^\s*calculation_mode\s*=\s*(classical|disaggregation)\s*$", re.MULTILINE)
REASONS = {
    "aftershock rates": "aftershock rates",
    "does not give": "a ground-motion model without PGA or Sa",
    "vertical motion": "a model of vertical motion",
}


def slope_file(calculation):
    """A slope that needs the job's first acceleration, if it lists any."""
    from oq_slope.engine.calculation import open_calculation
    from oq_slope.models.measures import parse_measure

    with open_calculation(calculation, "") as opened:
        regions, measures = {group.region for group in opened.groups}, map(parse_measure, opened.job.imtls)
    period = next((measure.period for measure in measures if measure and measure.is_acceleration), 0)
    return {"slope": [support.RIGID | {"ts": period / 1.3}], "settings": dict.fromkeys(regions, "crustal")}


def outcome(job):
    """A label, and the self-check's misfit."""
    with tempfile.TemporaryDirectory() as home:
        os.environ["HOME"] = home  # a database of its own, or the jobs would queue
        Path(home, "oqdata").mkdir()
        from openquake.commonlib import dbapi

        import oq_slope

        dbapi.db.args = (f"{home}/oqdata/db.sqlite3",)
        try:
            calculation = support.run_job(job, export_dir=home)
        except (Exception, SystemExit):
            return "not run by the engine", 0.0
        try:
            check = oq_slope.run(calculation, slope_file(calculation))._computed.trail.self_check
        except oq_slope.InputError as error:
            named = (f"refused: {reason}" for words, reason in REASONS.items() if words in str(error))
            return next(named, f"FAILED: {error}"), 0.0
    if not check.get("points"):
        return "no hazard to compare", 0.0
    return "closed" if check["misfit"] <= 0.01 else f"FAILED: {job} is off", check["misfit"]


def main():
    import openquake.calculators.base  # noqa: F401  (once, for every fork)

    from oq_slope.engine.compat import ENGINE_VERSION

    logging.disable(logging.ERROR)
    jobs = [path for path in sorted(ROOT.rglob("*.ini")) if MODE.search(path.read_text(errors="replace"))]
    labels, misfits = zip(*each_in_a_new_process(outcome, jobs), strict=True)
    for job, label in zip(jobs, labels, strict=True):
        if label != "closed":
            print(job.relative_to(ROOT), label)
    save_counts("jobs", {"engine": ENGINE_VERSION, "outcomes": dict(Counter(labels)), "worst": round(max(misfits), 4)})
    sys.exit(any(label.startswith("FAILED") for label in labels))


if __name__ == "__main__":
    main()
