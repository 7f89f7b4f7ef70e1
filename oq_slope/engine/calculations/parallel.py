"""Running tasks through the engine's Starmap, which spreads them over the user's cores or cluster."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar

from openquake.baselib import config
from openquake.baselib.parallel import Starmap, oq_distribute
from openquake.baselib.workerpool import WorkerMaster

from oq_slope.errors import InputError

if TYPE_CHECKING:  # a worker that only convolves rates need not import the engine's models, which takes seconds
    from oq_slope.engine.calculations.calculation import Calculation

Result = TypeVar("Result")


def slope_task(number: int, function: Callable[..., Any], arguments: tuple[Any, ...], monitor: Any) -> tuple[int, Any]:
    """Call a function on a worker, and return the task's number with the result or the InputError.

    The engine names the tasks in its log after this function, and passes each task a `monitor`.
    """
    try:
        return number, function(*arguments)
    except InputError as error:  # returned, or the engine would bury the message in a traceback
        return number, error


def _check_workers() -> None:
    """Raise InputError if the engine is set to use a cluster whose workers are not running.

    Only a job starts a cluster's workers, and tasks sent to none would wait for minutes.
    """
    mode = oq_distribute()
    if mode == "slurm" or (mode == "zmq" and not WorkerMaster(config.zworkers).status()):
        raise InputError(
            f"the engine is set to use {mode} workers, but none are running outside a job. Set the environment "
            "variable OQ_DISTRIBUTE to processpool to use this machine's cores, or give the job.ini."
        )


def _import_analysis() -> None:
    """Import the modules that the tasks will need."""
    import_module("oq_slope.hazard.analysis.batch")
    import_module("oq_slope.hazard.rates.kernels")


def start_local_workers() -> None:
    """Start the engine's pool of processes, if it uses a pool, so that they import our code ahead of the tasks."""
    if oq_distribute() == "processpool":
        Starmap.init()
        for _ in range(os.cpu_count() or 1):
            Starmap.pool.apply_async(_import_analysis)


def in_order(
    function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], calculation: "Calculation"
) -> Iterator[Result]:
    """Yield the function's result for each tuple of arguments in `tasks`, computed by the engine's workers.

    The results come in the order of the tasks, so that sums come out the same however the work was spread.
    """
    if len(tasks) < 2:
        yield from (function(*arguments) for arguments in tasks)
        return
    if not calculation.in_job:
        _check_workers()
    numbered = [(number, function, arguments) for number, arguments in enumerate(tasks)]
    timings = calculation.dstore.hdf5 if calculation.in_job else None
    waiting = {}  # the results that have come ahead of their turn, by the task's number
    next_number = 0
    for number, result in Starmap(slope_task, numbered, h5=timings):
        waiting[number] = result
        while next_number in waiting and not isinstance(waiting[next_number], InputError):
            yield waiting.pop(next_number)
            next_number += 1
    if waiting:  # the next result is an error, raised only now so that no task is left to report to a closed socket
        raise waiting[next_number]


@contextmanager
def workers(*, in_job: bool) -> Iterator[None]:
    """Stop the engine's pool of workers afterwards, except inside a job, where the engine stops the pool itself."""
    try:
        yield
    finally:
        if not in_job:
            Starmap.shutdown()
