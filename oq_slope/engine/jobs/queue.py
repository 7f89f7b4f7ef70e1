"""The engine's queue, in which a job that was killed keeps its place for ever."""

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
    """Stop if a new job would wait for one that will never end."""
    jobs = logs.dbcmd(_RUNNING, socket.gethostname()) if int(config.distribution.serialize_jobs) else []
    if dead := " ".join(str(job.id) for job in jobs if not _is_alive(job)):
        raise InputError(
            f"the engine would wait for ever for job {dead}, which was killed but is still listed as running. Clear "
            f"it, then try again:\n    oq abort {dead}"
        )
    for job in jobs:
        logging.getLogger("oq_slope").info(
            "Job %d is running (process %d), and the engine may wait for it. To stop it: oq abort %d",
            *(job.id, job.pid, job.id),
        )


def _is_alive(job: Any) -> bool:
    try:
        process = psutil.Process(job.pid)
        born, is_zombie = datetime.fromtimestamp(process.create_time(), UTC), process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return True
    started = job.start_time if isinstance(job.start_time, datetime) else datetime.fromisoformat(job.start_time)
    return not is_zombie and born < started.replace(tzinfo=UTC) + _CLOCK_SLACK  # else the number was used again
