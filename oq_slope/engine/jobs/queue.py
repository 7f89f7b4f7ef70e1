"""Checking the engine's queue, in which a job that was killed keeps its place for ever."""

import logging
import socket
from datetime import UTC, datetime, timedelta
from typing import Any

import psutil
from openquake.baselib import config
from openquake.commonlib import logs

from oq_slope.errors import InputError

_RUNNING = "SELECT * FROM job WHERE status IN ('executing', 'submitted') AND host=?x AND is_running=1 AND pid > 0"
_CLOCK_SLACK = timedelta(minutes=1)


def check_queue() -> None:
    """Raise InputError if a new job would wait for a job that will never end, and log any job that it may wait for."""
    if not int(config.distribution.serialize_jobs):  # then jobs do not wait for each other
        return
    jobs = logs.dbcmd(_RUNNING, socket.gethostname())
    dead_ids = " ".join(str(job.id) for job in jobs if not _is_alive(job))
    if dead_ids:
        raise InputError(
            f"the engine would wait for ever for job {dead_ids}, which was killed but is still listed as running. "
            f"Clear it, then try again:\n    oq abort {dead_ids}"
        )
    for job in jobs:
        logging.getLogger("oq_slope").info(
            "Job %d is running (process %d), and the engine may wait for it. To stop it: oq abort %d",
            job.id,
            job.pid,
            job.id,
        )


def _is_alive(job: Any) -> bool:
    """Return whether the process of a job, which is a row of the engine's database, still runs."""
    try:
        process = psutil.Process(job.pid)
        process_start = datetime.fromtimestamp(process.create_time(), UTC)
        is_zombie = process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return True
    job_start = job.start_time if isinstance(job.start_time, datetime) else datetime.fromisoformat(job.start_time)
    # A process that began after the job is another program, which has been given the same process id.
    return not is_zombie and process_start < job_start.replace(tzinfo=UTC) + _CLOCK_SLACK
