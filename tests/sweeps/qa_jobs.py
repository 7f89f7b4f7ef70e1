"""Finding and running the jobs among the engine's own tests."""

import os
import re
from contextlib import contextmanager, redirect_stdout, suppress
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import oq_slope
from tests import conftest, support  # noqa: F401  (conftest keeps the engine off the network and in one process)

ROOT = Path(find_spec("openquake.qa_tests_data").origin).parent
NOT_RUN = "not run by the engine"
PARENT_NAMES = re.compile(r"haz|_h\.|pre|ses|rup|job1|job\.ini")  # how the engine's tests name a job's parent


def jobs_of(modes):
    """Return the job files whose calculation_mode matches a pattern."""
    mode = re.compile(rf"^\s*calculation_mode\s*=\s*({modes})\s*$", re.MULTILINE)
    return [
        path for path in sorted(ROOT.rglob("*.ini")) if mode.search(path.read_text(encoding="utf-8", errors="replace"))
    ]


@contextmanager
def finished(job):
    """Run a job in a home of its own, or else as the child of a job beside it. Yield its datastore, or None."""
    from openquake.baselib import config
    from openquake.commonlib import dbapi

    with TemporaryDirectory() as home, redirect_stdout(None):
        os.environ.update(support.at_home(home))
        Path(home, "oqdata").mkdir()
        dbapi.db.args = (f"{home}/oqdata/db.sqlite3",)
        config.distribution.serialize_jobs = 0  # or a job would wait for one that has failed
        yield _run_alone_or_as_a_child(job, home)


def _run_alone_or_as_a_child(job, export_dir):
    """Return the datastore of the first way in which the engine runs a job, or None if it runs in no way."""
    with suppress(Exception, SystemExit):
        return support.run_job(job, export_dir=export_dir)
    for parent in sorted(job.parent.glob("*.ini")):
        if parent != job and PARENT_NAMES.search(parent.name):
            with suppress(Exception, SystemExit):
                parent_calculation = support.run_job(parent, export_dir=export_dir)
                return support.run_job(job, parent_calculation, export_dir=export_dir)
    return None


def refusal(job, error, reasons):
    """Return the label of a refusal whose words are among the keys of `reasons`, or else of a failure."""
    named = (f"refused: {reason}" for words, reason in reasons.items() if words in str(error))
    return next(named, f"FAILED: {job}: {error}")


def refusal_before_running(job, config):
    """Return what `check` has against a job that needs no parent, or None."""
    from openquake.commonlib import datastore

    from oq_slope.runner.request import RunRequest

    with datastore.read(str(support.last_calculation())) as dstore:
        had_parent = dstore["oqparam"].hazard_calculation_id
    if had_parent and "hazard_calculation_id" not in job.read_text(encoding="utf-8", errors="replace"):
        return None
    try:
        RunRequest(job, config, None).check()
    except oq_slope.InputError as error:
        return f"FAILED: {job} is refused before it runs, but not afterwards: {error}"
    return None


def report(jobs, labels, usual):
    """Print each job whose outcome has another label than the `usual` label."""
    for job, label in zip(jobs, labels, strict=True):
        if label != usual:
            print(job.relative_to(ROOT), label)
