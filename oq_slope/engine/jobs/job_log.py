"""The engine's log while we run its job: kept in a file, and read for progress."""

import logging
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from oq_slope.common.progress import Stage, stage

_TASKS = re.compile(r"Sent \d+ (?P<sent>\w+) tasks|(?P<name>\w+) +(?P<percent>\d+)% ")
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


class _Progress(logging.Handler):
    """The engine tells its progress only in its log."""

    def __init__(self) -> None:
        super().__init__()
        self.open, self.tasks, self.stage, self.told_of_memory = ExitStack(), "", Stage(""), False

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if message.startswith("Memory occupation") and not self.told_of_memory:
            self.told_of_memory = True
            logging.getLogger("oq_slope").warning("The engine waits until more memory is free.")
        if not (found := _TASKS.match(message)) or (name := found["sent"] or found["name"]) == "slope_task":
            return
        if found["sent"] or name != self.tasks:
            self.open.close()
            self.tasks, self.stage = name, self.open.enter_context(stage(_LABELS.get(name, name), announced=False))
        self.stage.reach(int(found["percent"] or 0) / 100)
        if self.stage.fraction == 1:
            self.open.close()


@contextmanager
def logged(job: Any, path: Path) -> Iterator[None]:
    """The engine adds handlers to the root logger, and on a failure removes everyone's."""
    root, progress = logging.getLogger(), _Progress()
    handlers, level = list(root.handlers), root.level
    if not handlers:  # else the program has chosen what it wants logged
        root.setLevel(logging.INFO)
    job.log_file = str(path)
    root.addHandler(progress)
    try:
        logging.getLogger("oq_slope").info("The engine logs to %s", path)
        with stage("Running the engine"), progress.open:
            yield
    finally:
        root.handlers = handlers
        root.setLevel(level)
        for handler in getattr(job, "handlers", ()):
            handler.close()
