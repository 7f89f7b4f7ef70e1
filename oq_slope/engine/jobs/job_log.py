"""Keeping the engine's log in a file while it runs a job, and reading the job's progress from that log."""

import logging
import re
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from oq_slope.common.progress import Stage, stage

# The engine logs "Sent 8 classical tasks" as it starts a batch of tasks, and then lines like "classical  25% ".
_TASK_MESSAGE = re.compile(r"Sent \d+ (?P<sent>\w+) tasks|(?P<name>\w+) +(?P<percent>\d+)% ")
_TIME_FORMAT = "%Y-%m-%d %H:%M:%S"
# What the user is shown, by the name of the engine's task.
_LABELS = {
    "read_source_model": "Reading the sources",
    "preclassical": "Weighing the sources",
    "classical": "Hazard curves",
    "classical_disagg": "Hazard curves",
    "postclassical": "Statistics of the curves",
    "compute_disagg": "Disaggregation",
    "sample_ruptures": "Sampling the ruptures",
    "event_based": "Ground-motion fields",
}


class _ProgressHandler(logging.Handler):
    """Shows each batch of the engine's tasks as a stage of the run. The engine tells its progress only in its log."""

    def __init__(self) -> None:
        super().__init__()
        self.open_stage = ExitStack()  # closing it ends the current stage
        self._stage = Stage("")
        self._task_name = ""
        self._has_told_of_memory = False

    def emit(self, record: logging.LogRecord) -> None:
        """Follow one of the engine's messages, if it tells of progress or of a wait for memory."""
        message = record.getMessage()
        if message.startswith("Memory occupation") and not self._has_told_of_memory:
            self._has_told_of_memory = True
            logging.getLogger("oq_slope").warning("The engine waits until more memory is free.")
        match = _TASK_MESSAGE.match(message)
        if not match:
            return
        task_name = match["sent"] or match["name"]
        if task_name == "slope_task":  # our own tasks, in `calculations.parallel`
            return
        if match["sent"] or task_name != self._task_name:
            self._start_stage(task_name)
        self._stage.reach(int(match["percent"] or 0) / 100)
        if self._stage.fraction == 1:
            self.open_stage.close()

    def _start_stage(self, task_name: str) -> None:
        """End the current stage, and start the stage of a new batch of tasks."""
        self.open_stage.close()
        self._stage = self.open_stage.enter_context(stage(_LABELS.get(task_name, task_name), announced=False))
        self._task_name = task_name


@contextmanager
def logged(job: Any, path: Path) -> Iterator[None]:
    """Send the log of a job from the engine's `create_jobs` to a file, and show the job's progress meanwhile.

    The root logger is restored afterwards, since the engine adds handlers to it, and on a failure removes everyone's.
    """
    root = logging.getLogger()
    original_handlers = list(root.handlers)
    original_level = root.level
    if not original_handlers:  # else the program has chosen what it wants logged
        root.setLevel(logging.INFO)
    # The engine would open a log file in the local code page. Finding this handler, it adds none for the terminal.
    log_file = logging.FileHandler(path, encoding="utf-8", errors="backslashreplace")
    log_file.setFormatter(logging.Formatter(f"[%(asctime)s #{job.calc_id} %(levelname)s] %(message)s", _TIME_FORMAT))
    progress = _ProgressHandler()
    root.addHandler(log_file)
    root.addHandler(progress)
    try:
        logging.getLogger("oq_slope").info("The engine logs to %s", path)
        with stage("Running the engine"), progress.open_stage:
            yield
    except Exception:  # the engine has removed the file's handler by now
        log_file.handle(logging.makeLogRecord({"levelname": "ERROR", "msg": traceback.format_exc()}))
        raise
    finally:
        log_file.close()
        root.handlers = original_handlers
        root.setLevel(original_level)
