"""Running tasks on the engine's Starmap, so on the user's cores or cluster."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any, TypeVar

from openquake.baselib import config
from openquake.baselib.parallel import Starmap, oq_distribute
from openquake.baselib.workerpool import WorkerMaster

from oq_slope.engine.calculations.calculation import Calculation
from oq_slope.errors import InputError

Result = TypeVar("Result")


def slope_task(number: int, function: Callable[..., Any], arguments: tuple[Any, ...], monitor: Any) -> tuple[int, Any]:
    try:
        return number, function(*arguments)
    except InputError as error:  # returned, or the engine would bury the message in a traceback
        return number, error


def _check_workers() -> None:
    """Only a job starts a cluster's workers, and tasks sent to none would wait for minutes."""
    mode = oq_distribute()
    if mode == "slurm" or (mode == "zmq" and not WorkerMaster(config.zworkers).status()):
        raise InputError(
            f"the engine is set to use {mode} workers, but none are running outside a job. Set "
            "OQ_DISTRIBUTE=processpool to use this machine's cores, or give the job.ini."
        )


def _import_analysis() -> None:
    import_module("oq_slope.hazard.analysis.batch")
    import_module("oq_slope.hazard.rates.kernels")


def start_local_workers() -> None:
    if oq_distribute() == "processpool":
        Starmap.init()
        for _ in range(os.cpu_count() or 1):
            Starmap.pool.apply_async(_import_analysis)


def in_order(
    function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], calculation: Calculation
) -> Iterator[Result]:
    """Results in the order of the tasks, so that sums come out the same however the work was spread."""
    if len(tasks) < 2:
        yield from (function(*arguments) for arguments in tasks)
        return
    if not calculation.in_job:
        _check_workers()
    numbered = [(number, function, arguments) for number, arguments in enumerate(tasks)]
    timings = calculation.dstore.hdf5 if calculation.in_job else None
    early, turn = {}, 0
    for number, result in Starmap(slope_task, numbered, h5=timings):
        early[number] = result
        while turn in early and not isinstance(early[turn], InputError):
            yield early.pop(turn)
            turn += 1
    if early:  # raised only now, so that no task is left to report to a closed socket
        raise early[turn]


@contextmanager
def workers(calculation: Calculation) -> Iterator[None]:
    """Inside a job the engine stops its own pool."""
    try:
        yield
    finally:
        if not calculation.in_job:
            Starmap.shutdown()
