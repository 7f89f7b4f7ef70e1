"""Spreading the work on a suite of records over the computer's cores.

The kernel releases Python's global lock, so threads are enough for the analyses. Parsing text and drawing figures hold
that lock, so they need processes, which take about a second to start.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from oq_slope.common.progress import tracked
from oq_slope.common.run_log import RunLog

_Input = TypeVar("_Input")
_Output = TypeVar("_Output")
_MOST_PROCESSES = 8  # each takes memory, and more gain little on a suite


def in_threads(
    function: Callable[[_Input, RunLog], _Output], inputs: Sequence[_Input], log: RunLog, label: str
) -> list[_Output]:
    """Call a function on each input in threads, and return the results in order. `label` names the work."""
    return list(_results(ThreadPoolExecutor(os.cpu_count()), function, inputs, log, label))


def in_processes(
    function: Callable[[_Input, RunLog], _Output],
    inputs: Sequence[_Input],
    log: RunLog,
    label: str,
    *,
    is_worth_it: bool,
    meanwhile: Callable[[], object] | None = None,
) -> Iterator[_Output]:
    """Yield a function's result for each input in order, from other processes if the work `is_worth_it`.

    The function and the inputs must be picklable. `meanwhile` is other work, for this process to do while it waits.
    """
    count = min(os.cpu_count() or 1, len(inputs), _MOST_PROCESSES)
    if is_worth_it and count > 1:
        # A forked process could inherit a lock that another thread holds, and Windows cannot fork.
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), initializer=_follow_parent)
        yield from _results(pool, function, inputs, log, label, meanwhile)
    else:
        yield from (function(case, log) for case in tracked(inputs, label))


def _results(
    pool: Executor,
    function: Callable[[_Input, RunLog], _Output],
    inputs: Sequence[_Input],
    log: RunLog,
    label: str,
    meanwhile: Callable[[], object] | None = None,
) -> Iterator[_Output]:
    """Yield the results from a pool. Each call has a separate log, so that the order of the warnings is fixed."""
    try:
        outcomes = pool.map(partial(_with_new_log, function), inputs)
        if meanwhile:
            meanwhile()
        for output, case_log in tracked(outcomes, label, len(inputs)):
            log.repeat(case_log)
            log.checksums.update(case_log.checksums)
            yield output
    finally:
        pool.shutdown(cancel_futures=True)  # or Ctrl-C would wait for them all


def _with_new_log(function: Callable[[_Input, RunLog], _Output], case: _Input) -> tuple[_Output, RunLog]:
    log = RunLog()
    return function(case, log), log


def _follow_parent() -> None:
    """Make a worker leave Ctrl-C to the main process, and end when that process does, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)
