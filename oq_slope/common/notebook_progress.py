"""Showing the stages of a run in a notebook, where neither the log nor a terminal's bars are seen."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from oq_slope.common import progress

_REFRESH_SECONDS = 0.5


@contextmanager
def notebook_progress() -> Iterator[None]:
    """Keep a line for each running stage under the notebook's cell until the block ends. Elsewhere, do nothing."""
    ipython = sys.modules.get("IPython")  # a notebook has imported it already
    if not ipython or not hasattr(ipython.get_ipython(), "kernel"):
        yield
        return
    handle = ipython.display.display({"text/plain": "Working"}, raw=True, display_id=True)
    has_ended = threading.Event()
    refresher = threading.Thread(target=_refresh, args=(handle, has_ended), daemon=True)
    refresher.start()
    try:
        yield
    finally:
        has_ended.set()
        refresher.join()
        handle.update({"text/plain": ""}, raw=True)


def _refresh(handle: Any, has_ended: threading.Event) -> None:
    """Update the lines that a display handle shows, until the work has ended."""
    while not has_ended.wait(_REFRESH_SECONDS):
        stages = list(progress.running)
        lines = [f"{'  ' * depth}{stage.label}: {stage.outlook()}" for depth, stage in enumerate(stages)]
        handle.update({"text/plain": "\n".join(lines) or "Working"}, raw=True)
